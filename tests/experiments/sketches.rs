//! What sketches save and what they lose: agents, a coordinator and engines, with no bus between them.

use std::{collections::BTreeMap, f64::consts::TAU};

use crate::{
    Config, Engine,
    agent::test_fleet::{TestFleet, Volume},
    files::Counters,
    model::{
        Batch, Detector, Kind, Millis, sketch_counter,
        time::{DAY, MINUTE},
    },
    simulate::{Fleet, Scenario, Size},
};

const STEP: Millis = 5 * MINUTE;
const WINDOW: usize = (DAY / STEP) as usize;

fn config(dimensions: usize, seed: u64) -> Config {
    let others = ["forecast", "pca", "soft_pca", "tukey", "lof", "baseline", "health"];
    let off = others.map(|name| format!("detectors.{name}.enabled = false\n")).concat();
    let sketch = format!("{{ enabled = true, dimensions = {dimensions}, seed = {seed} }}");
    Config::from_toml(&format!("{off}time.step = '5m'\nagent = {{ interval = '5m', sketch = {sketch} }}"))
        .unwrap()
}

/// The last sign score of each host after these steps.
fn sign_scores(steps: &[Batch]) -> Vec<f64> {
    let mut engine = Engine::new(&config(1, 0));
    steps.iter().for_each(|batch| engine.push(batch));
    let reports = engine.finish();
    let scores = reports.last().unwrap().scores().filter(|score| score.detector == Detector::Sign);
    scores.map(|score| score.score).collect()
}

/// A day of steps with every counter kept, and standardized by its true moments over that day.
/// They bear the names of a sketch, so that the engine takes them as they are.
fn standardized(day: &[Batch]) -> Vec<Batch> {
    let mut columns = BTreeMap::<&str, Vec<f64>>::new();
    for point in day.iter().flat_map(Batch::records).flat_map(|record| record.points()) {
        columns.entry(point.counter).or_default().push(point.value.as_f64());
    }
    let scale = |(dim, (name, values)): (usize, (_, Vec<f64>))| {
        let (mean, variance) = (mean(&values), covariance(&values, &values));
        (name, (sketch_counter(dim), mean, variance.sqrt().max(f64::MIN_POSITIVE)))
    };
    let scales: BTreeMap<&str, _> = columns.into_iter().enumerate().map(scale).collect();
    let step = |samples: &Batch| {
        let mut batch = Batch::default();
        for record in samples.records() {
            batch.start(record.group, record.host, record.time);
            for point in record.points() {
                let (name, mean, deviation) = &scales[point.counter];
                batch.push(name, Kind::Gauge, (point.value.as_f64() - mean) / deviation);
            }
        }
        batch
    };
    day.iter().map(step).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn covariance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    let (mean_a, mean_b) = (mean(a), mean(b));
    a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum::<f64>() / a.len() as f64
}

/// Parts of the full traffic, from the first join on, and the fit of the last day's sign scores.
#[derive(Debug, Clone, Copy)]
struct Figures {
    values_saved: f64,
    /// The same over the last day alone, when the agents' windows have filled.
    values_saved_on_last_day: f64,
    bytes_saved: f64,
    /// Reports and orders alone.
    control_values: f64,
    /// With each order counted once for every agent that reads it.
    values_saved_with_fan_out: f64,
    r_squared: f64,
}

fn measure(steps: &[Batch], dimensions: usize, seed: u64) -> Figures {
    let (mut agents, mut full) = (TestFleet::new(&config(dimensions, seed)), Volume::default());
    steps.iter().flat_map(Batch::records).for_each(|record| full += Volume::of_record(record));
    let (earlier, last_day) = steps.split_at(steps.len() - WINDOW);
    for samples in earlier {
        agents.step(samples);
    }
    let sent_earlier = agents.records.values + agents.reports.values + agents.orders.values;
    let sent: Vec<Batch> = last_day.iter().map(|samples| agents.step(samples)).collect();
    let full_last_day = last_day.iter().map(Batch::samples).sum::<usize>() as f64;
    let (sketched, exact) = (sign_scores(&sent), sign_scores(&standardized(last_day)));
    let TestFleet { records, reports, orders, .. } = agents;
    assert_eq!(exact.len(), agents.agents());
    let from_agents = records.values + reports.values;
    Figures {
        values_saved: 1.0 - (from_agents + orders.values) / full.values,
        values_saved_on_last_day: 1.0 - (from_agents + orders.values - sent_earlier) / full_last_day,
        bytes_saved: 1.0 - (records.bytes + reports.bytes + orders.bytes) / full.bytes,
        control_values: (reports.values + orders.values) / full.values,
        values_saved_with_fan_out: 1.0 - (from_agents + orders.values * agents.agents() as f64) / full.values,
        r_squared: covariance(&sketched, &exact).powi(2)
            / (covariance(&sketched, &sketched) * covariance(&exact, &exact)),
    }
}

fn medians(title: &str, runs: impl Iterator<Item = Figures>) -> Figures {
    let runs: Vec<Figures> = runs.collect();
    let median = |figure: fn(&Figures) -> f64| {
        let mut values: Vec<f64> = runs.iter().map(figure).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let medians = Figures {
        values_saved: median(|run| run.values_saved),
        values_saved_on_last_day: median(|run| run.values_saved_on_last_day),
        bytes_saved: median(|run| run.bytes_saved),
        control_values: median(|run| run.control_values),
        values_saved_with_fan_out: median(|run| run.values_saved_with_fan_out),
        r_squared: median(|run| run.r_squared),
    };
    let fits: Vec<f64> = runs.iter().map(|run| run.r_squared).collect();
    println!("{title}: {medians:.4?}; R² by seed {fits:.3?}");
    medians
}

/// Two days of 260 hosts × 123 counters, with a daily wave of this height added to each counter.
fn simulated(scenario: &str, wave: f64, seed: u64) -> Vec<Batch> {
    let size = Size { hosts: 260, counters: 123, steps: 2 * WINDOW };
    let mut fleet = Fleet::new(Scenario::named(scenario).unwrap(), size, seed).unwrap();
    let (mut steps, mut rows) = (Vec::new(), Vec::new());
    while let Some(time) = fleet.next_rows(&mut rows) {
        let mut batch = Batch::default();
        for (host, row) in fleet.hosts.iter().zip(rows.chunks_exact(size.counters)) {
            batch.start("default", host, time);
            for (index, (counter, value)) in fleet.counters.iter().zip(row).enumerate() {
                let phase = (time % DAY) as f64 / DAY as f64 + (index % 4) as f64 / 24.0;
                batch.push(counter, Kind::Gauge, ((value + wave * (TAU * phase).sin()) * 1e4).round() / 1e4);
            }
        }
        steps.push(batch);
    }
    steps
}

#[test]
#[ignore = "needs a minute"]
fn experiment_sketches_save_nine_values_in_ten_after_the_first_day_and_keep_the_sign_scores() {
    let dimensions = Config::default().agent.sketch.dimensions.get();
    let runs = (1..=5).map(|seed| measure(&simulated("offset", 2.0, seed), dimensions, seed));
    let found = medians("offset", runs);
    assert!(found.values_saved_on_last_day >= 0.9 && found.r_squared >= 0.95, "{found:?}");
}

#[test]
#[ignore = "needs the shared data"]
fn experiment_sketches_of_real_services() {
    let shared = std::path::PathBuf::from(std::env::var_os("FORESHOCK_SHARED").expect("FORESHOCK_SHARED"));
    let mut file =
        Counters::open(&[shared.join("data/jumpstarter-2/metrics.csv.gz")], &config(1, 0)).unwrap();
    let (mut batch, mut by_time) = (Batch::default(), BTreeMap::<Millis, Batch>::new());
    while by_time.len() <= 14 * WINDOW && file.next(&mut batch).unwrap() {
        batch.records().for_each(|record| by_time.entry(record.time).or_default().append(record));
    }
    let steps: Vec<Batch> = by_time.into_values().take(14 * WINDOW).collect();
    for dimensions in [1, 5] {
        let title = format!("jumpstarter-2 in {dimensions} dimensions");
        let found = medians(&title, (1..=5).map(|seed| measure(&steps, dimensions, seed)));
        assert!(found.control_values < 0.05, "{found:?}");
    }
}
