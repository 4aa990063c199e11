//! Times the engine for `benches/run`: `HOSTS COUNTERS WARM_STEPS TIMED_STEPS [CONFIG [SWING [NOISE]]]`.
//!
//! Each counter is 100, with a daily swing (none by default) and Gaussian noise (1 by default) of the given sizes.
//! Prints the seconds that a timed step took to close, which is all of the detectors' work and the
//! making of the frame, and the seconds with the pushing of its samples too.

use std::{error::Error, time::Instant};

use foreshock::{Batch, Config, Engine, Incident, Kind, Millis};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

const STEP: Millis = 300_000;
const START: Millis = 1_772_409_600_000;

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    let number = |index: usize, usual: usize| args.get(index).map_or(Ok(usual), |text| text.parse());
    let (hosts, counters, warm, timed) = (number(0, 500)?, number(1, 20)?, number(2, 50)?, number(3, 50)?);
    let (swing, noise) = (number(5, 0)? as f64, number(6, 1)? as f64);
    let mut engine = Engine::new(&Config::from_toml(args.get(4).map_or("", String::as_str))?);
    let hosts: Vec<String> = (0..hosts).map(|host| format!("host-{host:06}")).collect();
    let counters: Vec<String> = (0..counters).map(|counter| format!("counter_{counter:03}")).collect();
    // The forecast idles until it has been taught something.
    engine.label(Incident::new(&hosts[0], START + 20 * STEP, START + 25 * STEP, "planted"));

    let (mut rng, mut batch) = (ChaCha8Rng::seed_from_u64(1), Batch::default());
    let (mut closing, mut pushing) = (0.0, 0.0);
    for step in 0..warm + timed {
        let (time, weight) = (START + step as Millis * STEP, f64::from(step >= warm) / timed as f64);
        let cycle = swing * (step as f64 / 288.0 * std::f64::consts::TAU).sin();
        for (index, host) in hosts.iter().enumerate() {
            let level = if index == 0 && (20..25).contains(&step) { 110.0 } else { 100.0 };
            batch.clear();
            batch.start("fleet", host, time);
            for counter in &counters {
                batch.push(
                    counter,
                    Kind::Gauge,
                    level + cycle + noise * rng.sample::<f64, _>(StandardNormal),
                );
            }
            let started = Instant::now();
            engine.push(&batch);
            pushing += weight * started.elapsed().as_secs_f64();
        }
        let started = Instant::now();
        engine.advance(time + STEP + 60_000);
        closing += weight * started.elapsed().as_secs_f64();
    }
    println!("{closing} {}", closing + pushing);
    Ok(())
}
