//! Whose agents a worker asks for full counters after a step. Pure.

use std::collections::BTreeSet;

use super::protocol::{Control, Order};
use crate::{
    config::agent::Detail,
    engine::StepView,
    model::{Detector, SKETCH, stable_hash, time::floor},
};

/// The healthy peers whose counters a suspect's are set beside, in a group that sends sketches.
const WITNESSES: usize = 5;

/// The request that this step calls for, if any. It is repeated for as long as it is needed.
pub(super) fn request(view: &StepView<'_>, settings: &Detail) -> Option<Control> {
    let (frame, length) = (view.frame, settings.length.millis());
    if length == 0 {
        return None;
    }
    let alerted: BTreeSet<&str> =
        view.open_alerts().flat_map(|alert| &alert.hosts).map(String::as_str).collect();
    let mut suspects: BTreeSet<&str> = view.suspects().map(|host| &**host).collect();
    // A warning that people know of already needs its request only renewed.
    let is_renewal = frame.time - floor(frame.time, (length / 2).max(1)) < frame.step;
    for found in view.findings.iter().filter(|found| found.detector == Detector::Forecast) {
        let warned =
            frame.hosts.iter().zip(&found.hosts).filter(|(_, one)| one.is_some_and(|one| one.flagged));
        suspects.extend(warned.map(|(host, _)| &**host).filter(|host| is_renewal || !alerted.contains(host)));
    }
    if suspects.is_empty() {
        return None;
    }
    let mut witnesses: Vec<&str> = Vec::new();
    if frame.counters.iter().any(|counter| counter.starts_with(SKETCH)) {
        let reporting = frame.reporting().map(|host| &*frame.hosts[host]);
        witnesses.extend(reporting.filter(|host| !suspects.contains(host) && !alerted.contains(host)));
        witnesses.sort_by_cached_key(|host| stable_hash(host));
        witnesses.truncate(WITNESSES);
    }
    let hosts = suspects.into_iter().take(settings.hosts.get()).chain(witnesses).map(str::to_owned).collect();
    let order = Order::Detail { hosts, interval: settings.interval.millis(), length };
    Some(Control { group: Some(view.group.to_owned()), order })
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};

    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;
    use crate::{
        Alert, Batch, Config, Direction, Engine, Kind, Status,
        agent::test_fleet::TestFleet,
        engine::Watcher,
        model::{Millis, time::MINUTE},
    };

    const START: Millis = 1_772_409_600_000;
    const HOSTS: usize = 24;
    const FAULT: Millis = 300;

    struct Asker(Detail, Mutex<Vec<Control>>);

    impl Watcher for Asker {
        fn step(&self, view: &StepView<'_>) {
            self.1.lock().unwrap().extend(request(view, &self.0));
        }
    }

    /// The alerts that fire, and how many hosts send real counters at each step, when `c07` of `h03` jumps.
    fn story(rule: &str, agents_listen: bool) -> (Vec<Alert>, Vec<usize>) {
        let agent = "{ interval = '1m', sketch = { enabled = true, window = '4h' } }";
        // As published, PCA flags healthy hosts now and then.
        let text = format!("alerts.rule = '{rule}'\ndetectors.pca.enabled = false\nagent = {agent}");
        let config = Config::from_toml(&text).unwrap();
        let (mut fleet, mut engine) = (TestFleet::new(&config), Engine::new(&config));
        let asker = Arc::new(Asker(config.agent.detail.clone(), Mutex::default()));
        engine.watch(asker.clone());
        let (mut random, mut alerts, mut detailed) = (ChaCha8Rng::seed_from_u64(1), Vec::new(), Vec::new());
        for step in 0..FAULT + 250 {
            let (time, mut samples) = (START + step * MINUTE, Batch::default());
            for host in 0..HOSTS {
                samples.start("default", &format!("h{host:02}"), time);
                for counter in 0..12 {
                    let level = if step >= FAULT && (host, counter) == (3, 7) { 300.0 } else { 100.0 };
                    samples.push(
                        &format!("c{counter:02}"),
                        Kind::Gauge,
                        level + random.random_range(-1.0..1.0),
                    );
                }
            }
            let sent = fleet.step(&samples);
            detailed
                .push(sent.records().filter(|sent| sent.points().any(|one| one.counter == "c00")).count());
            engine.push(&sent);
            alerts.extend(engine.advance(time + 45_000).iter().flat_map(|report| report.alerts()).cloned());
            for control in asker.1.lock().unwrap().drain(..).filter(|_| agents_listen) {
                fleet.schedulers.values_mut().for_each(|scheduler| scheduler.obey(time + 45_000, &control));
            }
        }
        alerts.retain(|alert| alert.status == Status::Firing);
        (alerts, detailed)
    }

    #[test]
    fn an_alert_about_a_sketch_names_the_real_counter_and_the_agents_then_drop_back() {
        for rule in ["calibrated", "published"] {
            let (alerts, detailed) = story(rule, true);
            assert!(!alerts.is_empty(), "{rule}");
            for Alert { hosts, evidence, summary, .. } in &alerts {
                assert_eq!(hosts, &["h03"], "{rule}: {summary}");
                assert_eq!((&*evidence[0].counter, evidence[0].direction), ("c07", Direction::High));
                assert!(
                    (evidence[0].value - 300.0).abs() < 1.0 && (evidence[0].expected - 100.0).abs() < 1.0
                );
                assert!(summary.contains("c07") && !summary.contains(SKETCH), "{summary}");
            }
            let (before, after) = detailed[1..].split_at(FAULT as usize - 1);
            assert_eq!(
                (before.iter().max(), after.iter().max()),
                (Some(&0), Some(&(1 + WITNESSES))),
                "{rule}"
            );
            assert_eq!(after.last(), Some(&0), "{rule}");
        }
    }

    #[test]
    fn an_alert_fires_all_the_same_when_no_detail_comes() {
        let (alerts, _) = story("calibrated", false);
        assert_eq!(alerts[0].hosts, ["h03"]);
        assert!(alerts[0].summary.ends_with("no counters came in time to say why"), "{}", alerts[0].summary);
        assert!(alerts[0].timestamp < START + (FAULT + 30) * MINUTE);
    }
}
