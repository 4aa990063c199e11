mod teaching;

use proptest::{prelude::*, test_runner::RngSeed};

use super::{
    Forecast,
    bins::{Bins, sorted},
    chain::Chain,
    lessons::Episode,
};
use crate::{
    Config,
    config::Tuning,
    model::{Direction, Findings, Frame, Incident, Moves, Prediction, Readiness, Relayout, time::MINUTE},
};

/// A forecast that is fed one-minute steps, and follows their shape as the engine would have it do.
struct Rig {
    forecast: Forecast,
    tuning: Tuning,
    frame: Frame,
    steps: i64,
}

impl Rig {
    fn new(settings: &str) -> Self {
        let tuning = (*Config::from_toml(settings).unwrap().tuning("")).clone();
        Self { forecast: Forecast::default(), tuning, frame: Frame::of_rows(0, &[]), steps: 0 }
    }

    fn step(&mut self, rows: &[Vec<f64>]) -> Findings {
        self.feed(Frame::of_rows(self.steps, rows))
    }

    fn feed(&mut self, frame: Frame) -> Findings {
        self.forecast.relayout(&Relayout {
            hosts: Moves::between(&self.frame.hosts, &frame.hosts),
            counters: Moves::between(&self.frame.counters, &frame.counters),
        });
        (self.frame, self.steps) = (frame, self.steps + 1);
        self.forecast.step(&self.frame, &self.tuning)
    }

    fn teach(&mut self, host: usize, steps: std::ops::Range<i64>, cause: &str) -> bool {
        let incident = Incident::new(format!("h{host:04}"), steps.start * MINUTE, steps.end * MINUTE, cause);
        self.forecast.teach(&incident, &self.frame, &self.tuning)
    }

    /// Runs [`fleet`] up to `end`, and gives each host and step with a warning.
    fn run(&mut self, end: i64, leaks: &[(usize, i64)]) -> Vec<(usize, i64)> {
        let mut warned = Vec::new();
        for step in self.steps..end {
            self.step(&fleet(step, leaks));
            warned.extend((0..HOSTS).filter(|&host| self.forecast.warns(host)).map(|host| (host, step)));
        }
        warned
    }

    /// Host 5 has leaked until it was full at step 140, and that was labelled at step 150.
    fn taught() -> Self {
        let mut rig = Self::new("");
        rig.run(150, &[(5, 140)]);
        assert!(rig.teach(5, 140..150, "leak"));
        rig
    }

    fn episodes(&self) -> impl Iterator<Item = &Episode> {
        self.forecast.scales.iter().take(1).flat_map(|finest| &finest.lessons.episodes)
    }

    fn prediction(&self, host: usize) -> Prediction {
        self.forecast.warning(&self.frame, host, &self.tuning).unwrap().prediction
    }

    fn causes(&self) -> Vec<&str> {
        self.episodes().map(|episode| &*episode.cause).collect()
    }
}

const HOSTS: usize = 6;

/// Memory (`c000`) and three counters that follow a load which differs among the hosts. Each leak is a
/// host and the step at which its memory is full: it fills for 40 steps, and is mended after 10 more.
fn fleet(step: i64, leaks: &[(usize, i64)]) -> Vec<Vec<f64>> {
    let row = |host: usize| {
        let noise =
            |counter: u8| crate::model::stable_hash(&format!("{step} {host} {counter}")) as u8 as f64 / 255.0;
        let leak =
            leaks.iter().find(|(leaker, full)| *leaker == host && (full - 40..full + 10).contains(&step));
        let leaked = leak.map_or(0.0, |(_, full)| 2.0 * (step - full + 40).min(40) as f64);
        let load = 10.0 * (host + 1) as f64;
        vec![20.0 + leaked + noise(0), load + noise(1), load + noise(2), load + noise(3)]
    };
    (0..HOSTS).map(row).collect()
}

#[test]
fn the_published_arithmetic_matches_a_case_worked_by_hand() {
    let mut rig = Rig::new(
        "alerts.rule = 'published'\n[detectors.forecast]\nhorizon = 2\nbins = 2\nhistory = 200\n\
         tail_bins = false\ntrend = false\nsceptical = false",
    );
    // 100 normal steps, 4 that lead up, and 4 of an incident. The second counter mirrors the first.
    for value in [0.0, 0.0, 0.0, 1.0].repeat(25).into_iter().chain([0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]) {
        rig.step(&[vec![value, 1.0 - value]]);
    }
    assert!(rig.teach(0, 104..108, "full"));
    // Incident: 0 and 4 steps in the two bins; normal: 75 and 25; and one imaginary step in each.
    let now = [f64::ln((1.0 / 6.0) / (76.0 / 102.0)), f64::ln((5.0 / 6.0) / (26.0 / 102.0))];
    // 0 was followed by 0 on 51 steps and by 1 on 26; 1 was followed by 0 on 25 and by 1 on 5.
    let later = |[low, high]: [f64; 2]| [(51.0 * low + 26.0 * high) / 77.0, (25.0 * low + 5.0 * high) / 30.0];
    let expected = [now, later(now), later(later(now))];

    for (row, bin, counters) in [([0.0, 1.0], 0, 2.0), ([1.0, 0.0], 1, 2.0), ([1.0, f64::NAN], 1, 1.0)] {
        let finding = rig.step(&[row.to_vec()]).hosts[0].unwrap();
        let margins = rig.forecast.scales[0].reading(&rig.forecast.history, 0).unwrap().margins;
        assert_eq!(margins.len(), 3);
        for (margin, expected) in margins.into_iter().zip(expected) {
            assert!((f64::from(margin) - counters * expected[bin]).abs() < 1e-5, "{row:?}: {margin}");
        }
        assert_eq!(finding.flagged, bin == 1);
    }
}

#[test]
fn a_state_that_was_never_left_stays_where_it_is() {
    let mut chain = Chain::new(3);
    [(0, 0), (0, 1), (1, 2)].into_iter().for_each(|(from, to)| chain.observe(from, to));
    let table = chain.expectations(vec![0.0, 2.0, 8.0], 2);
    assert_eq!(table, [[0.0, 1.0, 4.5], [2.0, 8.0, 8.0], [8.0, 8.0, 8.0]].concat());
}

#[test]
fn bins_are_of_equal_depth_and_ties_merge_them() {
    let cases: [(&str, &[f32], &[usize]); 6] = [
        ("an outlier", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 1e30], &[2, 2, 2, 2]),
        ("mostly zero", &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 9.0], &[7, 1]),
        ("mostly full", &[1.0, 9.0, 9.0, 9.0, 9.0, 9.0, 9.0, 9.0], &[1, 7]),
        ("neighbouring floats", &[1.000_000_1, 1.000_000_2], &[1, 1]),
        ("all equal", &[3.0; 8], &[8]),
        ("all missing", &[f32::NAN; 8], &[0]),
    ];
    for (name, values, expected) in cases {
        let values = sorted(values.iter().copied());
        let bins = Bins::equal_depth(&values, 4);
        let mut depths = vec![0; bins.len()];
        values.iter().for_each(|&value| depths[bins.of(value)] += 1);
        assert_eq!(depths, expected, "{name}");
    }
}

#[test]
fn without_labels_it_gives_no_score_and_says_why() {
    let rule = |counter| {
        format!("detectors.forecast.rules = [{{ counter = '{counter}', above = 1e9, cause = 'x' }}]")
    };
    let cases =
        [(String::new(), "`foreshock label`"), (rule("queue"), "no counter"), (rule("c*"), "has held yet")];
    for (settings, reason) in cases {
        let mut rig = Rig::new(&settings);
        rig.run(100, &[]);
        assert_eq!(rig.step(&fleet(100, &[])).hosts, [None; HOSTS]);
        assert!(
            matches!(rig.forecast.readiness(), Readiness::Idle(text) if text.contains(reason)),
            "{reason}"
        );
    }
}

#[test]
fn one_incident_on_the_busiest_host_protects_the_idlest_and_troubles_no_other() {
    let mut rig = Rig::taught();
    let warned = rig.run(385, &[(0, 400)]);
    assert!(warned.iter().all(|&(host, step)| host == 0 && step > 360), "{warned:?}");

    let warning = rig.forecast.warning(&rig.frame, 0, &rig.tuning).unwrap();
    let Prediction { cause, lead, range, probability } = rig.prediction(0);
    assert_eq!(cause, "leak");
    assert!((lead.unwrap() / MINUTE).abs_diff(16) <= 4, "{lead:?}");
    assert!(range.is_some_and(|[early, late]| (early..late).contains(&(16 * MINUTE))), "{range:?}");
    assert!((probability.unwrap() - 2.0 / 3.0).abs() < 1e-9, "{probability:?}");
    let [evidence] = &warning.evidence[..] else { panic!("{:?}", warning.evidence) };
    assert_eq!((&*evidence.counter, evidence.direction), ("c000", Direction::High));
    assert!((20.0..21.0).contains(&evidence.expected));
}

#[test]
fn an_incident_that_no_counter_showed_teaches_nothing() {
    let mut rig = Rig::new("");
    rig.run(150, &[]);
    assert!(rig.teach(5, 140..150, "power cut"));
    assert_eq!(rig.run(300, &[]), []);
    assert!(matches!(rig.forecast.readiness(), Readiness::Idle(text) if text.contains("stands out")));
}

#[test]
fn incidents_that_came_abruptly_raise_no_warning_and_it_says_so() {
    let mut rig = Rig::new("");
    for step in 0..320 {
        let mut rows = fleet(step, &[]);
        rows[5][0] += if step % 150 >= 140 { 80.0 } else { 0.0 };
        let findings = rig.step(&rows);
        assert!(step != 150 || rig.teach(5, 140..150, "crash"));
        assert!(!rig.forecast.warns(5));
        assert_eq!(findings.hosts[5].is_some_and(|finding| finding.score > 0.0), (290..300).contains(&step));
    }
    assert!(matches!(rig.forecast.readiness(), Readiness::Idle(text) if text.contains("abruptly")));
}

#[test]
fn incidents_that_nobody_labels_do_not_dull_it() {
    let leaks: Vec<_> = (0..12).map(|nth| (nth as usize % HOSTS, 300 + 70 * nth)).collect();
    let warned = Rig::taught().run(1100, &leaks);
    assert!(leaks.iter().all(|&(host, full)| warned.contains(&(host, full - 15))), "{warned:?}");
}

#[test]
fn a_label_that_comes_after_the_history_was_thinned_still_teaches() {
    let mut rig = Rig::new("");
    rig.run(400, &[(5, 140)]);
    assert!(rig.teach(5, 140..150, "leak"));
    let warned = rig.run(490, &[(0, 500)]);
    assert!(warned.contains(&(0, 489)) && warned.iter().all(|&(host, _)| host == 0), "{warned:?}");
}

#[test]
fn a_label_that_the_history_does_not_hold_is_refused() {
    let mut rig = Rig::new("detectors.forecast.history = 8");
    rig.run(400, &[]);
    let far = i64::MAX / MINUTE;
    let cases =
        [(HOSTS, 390..395), (0, 10..20), (0, 500..510), (0, 390..390), (0, -far..390), (0, far - 1..far)];
    for (host, steps) in cases {
        assert!(!rig.teach(host, steps.clone(), "x"), "{host} {steps:?}");
    }
    assert!(rig.causes().is_empty());
}

#[test]
fn an_early_label_waits_for_enough_normal_running() {
    let mut rig = Rig::new("");
    rig.run(20, &[(5, 10)]);
    assert!(rig.teach(5, 10..20, "leak"));
    rig.run(21, &[]);
    assert!(matches!(rig.forecast.readiness(), Readiness::WarmingUp { .. }));
    rig.run(30, &[]);
    assert_eq!(rig.forecast.readiness(), Readiness::Ready);
}

const FULL_RULE: &str = "detectors.forecast.rules = [{ counter = 'c000', above = 100, cause = 'full' }]";

#[test]
fn a_rule_labels_only_what_holds_in_most_of_its_steps() {
    let mut rig = Rig::new(FULL_RULE);
    let mut feed = |held: &str| {
        held.chars().for_each(|mark| drop(rig.step(&[vec![if mark == '#' { 101.0 } else { 0.0 }]])));
        rig.episodes().map(|episode| episode.rows.len() - episode.onset).collect::<Vec<_>>()
    };
    assert_eq!(feed("......##...##...#.#......"), [0; 0]);
    assert_eq!(feed("#.####.##....."), [9]);
    // A long one is learned while it lasts, and is still one incident when it ends.
    assert_eq!(feed(&"#".repeat(30)), [9, 22]);
    assert_eq!(feed("#####....."), [9, 35]);
}

#[test]
fn a_rule_alone_teaches_and_a_person_may_rename_its_incident() {
    let mut rig = Rig::new(FULL_RULE);
    let warned = rig.run(290, &[(5, 140), (0, 300)]);
    assert!(warned.contains(&(0, 289)));
    assert_eq!(rig.causes(), ["full"]);
    for _ in 0..2 {
        assert!(rig.teach(5, 138..152, "leak"));
        assert_eq!(rig.causes(), ["leak"]);
    }
    rig.run(291, &[(0, 300)]);
    assert_eq!(rig.prediction(0).cause, "leak");
}

#[test]
fn a_rare_cause_outlives_a_flood_of_another() {
    let mut rig = Rig::taught();
    for step in 150..250 {
        rig.forecast.observe(&Frame::of_rows(step, &fleet(step, &[])), &rig.tuning);
        assert!(rig.teach(1, step..step + 1, "noise"));
    }
    assert_eq!((rig.causes().len(), rig.causes()[0]), (64, "leak"));
}

#[test]
fn what_has_become_normal_stops_being_warned_of() {
    let mut rig = Rig::taught();
    let mut warns = Vec::new();
    for step in 150..900 {
        let mut rows = fleet(step, &[]);
        rows.iter_mut().for_each(|row| row[0] += if step >= 300 { 60.0 } else { 0.0 });
        rig.step(&rows);
        warns.push(rig.forecast.warns(0));
    }
    assert!(warns[150..170].contains(&true) && !warns[550..].contains(&true));
}

#[test]
fn it_follows_hosts_and_counters_that_come_and_go() {
    let mut rig = Rig::taught();
    rig.run(160, &[]);
    for step in 160..290 {
        let rows = fleet(step, &[(0, 300)]).into_iter().map(|row| vec![7.0, row[0], row[3]]);
        let mut frame = Frame::of_rows(step, &rows.take(3).collect::<Vec<_>>());
        frame.hosts = ["a-newcomer", "h0001", "h0002"].map(Into::into).into();
        frame.counters = ["added", "c000", "c003"].map(Into::into).into();
        rig.feed(frame);
    }
    assert_eq!([0, 1, 2].map(|host| rig.forecast.warns(host)), [true, false, false]);
    assert_eq!(rig.forecast.evidence(&rig.frame, 0, &rig.tuning)[0].counter, "c000");
}

#[test]
fn a_restored_forecast_goes_on_as_if_it_had_not_stopped() {
    let (mut straight, mut restored) = (Rig::taught(), Rig::taught());
    for step in 150..420 {
        if step % 50 == 0 {
            restored.forecast = crate::state::round_trip(&restored.forecast);
        }
        let rows = fleet(step, &[(0, 400)]);
        assert_eq!(straight.step(&rows), restored.step(&rows));
    }
}

#[test]
fn an_unlabelled_group_keeps_under_500_bytes_a_series_and_next_to_nothing_for_a_constant() {
    let size = |value: fn(f64) -> f64| {
        let mut rig = Rig::new("");
        (0..3000).for_each(|step| drop(rig.step(&[vec![value(step.into()); 400]])));
        crate::state::ToSection::to_section(&rig.forecast, String::new()).bytes.len() / 400
    };
    let (busy, constant) = (size(|step| 100.0 + 30.0 * step.sin()), size(|_| 1.0));
    assert!((350..500).contains(&busy) && constant < 40, "{busy} {constant}");
}

fn any_value() -> impl Strategy<Value = f64> {
    prop_oneof![Just(f64::NAN), Just(0.0), Just(1e30), Just(-1e30), Just(1e-50), -5.0..5.0]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_values_labels_and_settings_give_finite_scores_and_true_probabilities(
        steps in prop::collection::vec((prop::collection::vec(any_value(), 6), 0..40_i64, 0..12_usize), 100),
        (horizon, bins, history) in (1..30, 2..20, 8..60),
        (tail_bins, trend, sceptical) in any::<(bool, bool, bool)>(),
    ) {
        let mut rig = Rig::new(&format!(
            "{FULL_RULE}\n\
             detectors.forecast.horizon = {horizon}\ndetectors.forecast.bins = {bins}\n\
             detectors.forecast.history = {history}\ndetectors.forecast.tail_bins = {tail_bins}\n\
             detectors.forecast.trend = {trend}\ndetectors.forecast.sceptical = {sceptical}"
        ));
        for (values, ago, dice) in steps {
            rig.steps += if dice == 11 { ago } else { 0 };
            let rows: Vec<_> = values.chunks(2).map(|row| row[..if dice == 10 { 1 } else { 2 }].to_vec()).collect();
            let findings = rig.step(&rows);
            prop_assert!(findings.hosts.iter().flatten().all(|finding| finding.score.is_finite()));
            for host in 0..3 {
                let warning = rig.forecast.warning(&rig.frame, host, &rig.tuning);
                prop_assert_eq!(warning.is_some(), rig.forecast.warns(host));
                prop_assert!(warning.is_none_or(|it| (0.0..1.0).contains(&it.prediction.probability.unwrap())));
            }
            if dice == 0 {
                rig.teach(0, rig.steps - ago - 3..rig.steps - ago, ["a", "b"][ago as usize % 2]);
            }
        }
    }
}
