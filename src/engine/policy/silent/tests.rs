//! Hosts that come and go, at a step of five minutes, and the alerts on their silence.

use std::ops::Range;

use crate::{AlertKind, Batch, Config, Engine, Kind, Status, model::time::MINUTE};

const END: i64 = 200;
const FIRED: Status = Status::Firing;
const RESOLVED: Status = Status::Resolved;

type Life = (String, Range<i64>);

fn pod(number: usize) -> String {
    let letter = |index: usize| char::from(b"bcdfghjklm"[index % 10]);
    format!("api-7d9f8b6c5d-x2k{}{}", letter(number / 10), letter(number))
}

fn machine(number: usize) -> String {
    format!("web-{number:02}")
}

/// Hosts with these lives, in steps. Eight in all are there from the start: the rest of them stay to the end.
fn fleet(name: fn(usize) -> String, lives: &[(i64, i64)]) -> Vec<Life> {
    let steady = 8 - lives.iter().filter(|life| life.0 == 0).count();
    let all = lives.iter().copied().chain(std::iter::repeat_n((0, END), steady));
    all.enumerate().map(|(number, (from, to))| (name(number), from..to)).collect()
}

/// Each record's step, status and number of hosts. The engine is restored from its state now and then.
fn records(lives: &[Life]) -> Vec<(i64, Status, usize)> {
    let config = Config::default().without_detectors();
    let (mut engine, mut records) = (Engine::new(&config), Vec::new());
    for step in 0..END {
        let mut batch = Batch::default();
        for (host, _) in lives.iter().filter(|(_, life)| life.contains(&step)) {
            batch.start("g", host, step * 5 * MINUTE);
            batch.push("up", Kind::Gauge, 1.0);
        }
        engine.push(&batch);
        for alert in engine.advance((step * 5 + 6) * MINUTE).iter().flat_map(|report| report.alerts()) {
            assert_eq!(alert.kind, AlertKind::HostSilent);
            records.push((alert.timestamp / (5 * MINUTE), alert.status, alert.hosts.len()));
        }
        if step % 17 == 0 {
            engine = Engine::restore(&config, &engine.save()).unwrap();
        }
    }
    records
}

#[test]
fn a_replaced_host_is_not_dead() {
    for name in [pod, machine] {
        let at_once = [[(0, 50); 8], [(50, END); 8]].concat();
        let rolling: Vec<_> = (0..8).flat_map(|at| [(0, 50 + 2 * at), (48 + 2 * at, END)]).collect();
        for lives in [&at_once[..], &rolling, &[(0, 50), (53, END)]] {
            assert_eq!(records(&fleet(name, lives)), [], "{} {lives:?}", name(0));
        }
    }
}

#[test]
fn a_new_host_replaces_only_one() {
    assert_eq!(records(&fleet(machine, &[(0, 50), (0, 50), (50, END)])), [(54, FIRED, 1)]);
}

#[test]
fn a_machine_is_not_replaced_by_one_that_came_with_it() {
    assert_eq!(records(&fleet(machine, &[(46, 50), (46, END)])), [(54, FIRED, 1)]);
}

#[test]
fn a_machine_that_is_added_at_another_time_hides_no_death() {
    for added in [20, 90] {
        assert_eq!(records(&fleet(machine, &[(0, 50), (added, END)])), [(54, FIRED, 1)]);
    }
}

#[test]
fn a_dead_pod_is_told_until_its_replacement_comes_or_for_an_hour() {
    assert_eq!(records(&fleet(pod, &[(0, 50), (60, END)])), [(54, FIRED, 1), (60, RESOLVED, 1)]);
    assert_eq!(records(&fleet(pod, &[(0, 50)])), [(54, FIRED, 1), (67, RESOLVED, 1)]);
}

#[test]
fn a_scale_in_is_no_death() {
    // Whichever pod goes, the workload is back at its size.
    assert_eq!(records(&fleet(pod, &[(0, 80), (30, END)])), []);
    assert_eq!(records(&fleet(pod, &[(0, 80); 3])), []);
    assert_eq!(records(&fleet(machine, &[(30, 60), (30, 60), (100, 130)])), []);
}

#[test]
fn a_death_is_told_in_a_group_that_scales() {
    let peaks = [(30, 60), (30, 60)];
    assert_eq!(records(&fleet(pod, &[&peaks[..], &[(0, 100)]].concat()))[0], (104, FIRED, 1));
    assert_eq!(records(&fleet(machine, &[&peaks[..], &[(0, 45)]].concat()))[0], (49, FIRED, 1));
}

#[test]
fn machines_that_stop_together_and_most_of_a_workload_are_told() {
    assert_eq!(records(&fleet(machine, &[(0, 50); 3])), [(54, FIRED, 3)]);
    assert_eq!(records(&fleet(pod, &[(0, 50); 6]))[0], (54, FIRED, 6));
    assert_eq!(records(&fleet(machine, &[(30, 60)])), [(64, FIRED, 1)]);
}
