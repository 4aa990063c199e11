//! The health score as the engine and the alert policy see it.

use super::{
    Health, Signs,
    constants::{SUSPECT, WARM_UP},
    peers::quantile,
};
use crate::{
    Result,
    config::Tuning,
    detect::{Advice, Detect},
    model::{Band, Detector, Direction, Evidence, Findings, Frame, Readiness, Relayout},
    state::{Saved, Section},
};

/// What lies behind the health score's findings at the latest step.
pub(crate) trait Breakdown {
    fn signs(&self, host: usize) -> Option<Signs>;

    /// The number of the host's cohort, which stays the same while the cohort lasts.
    fn cohort(&self, host: usize) -> usize;

    /// The counters that are off on a host.
    fn departures(&self, frame: &Frame, host: usize) -> Vec<Departure>;

    /// The hosts on which a counter has left its past level, in this direction.
    fn moved(&self, counter: usize, direction: Direction) -> Vec<usize>;
}

/// A counter that is not where it was expected.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Departure {
    pub counter: usize,
    /// The value less the expected one, in the counter's units.
    pub by: f64,
    /// Its part in the finding.
    pub weight: f64,
}

/// On this scale a wild counter leaves room for a second that is clearly off, and none for noise.
fn weight(blame: f32) -> f64 {
    (f64::from(blame) / SUSPECT).powi(2).ln_1p()
}

impl Saved for Health {
    const VERSION: u16 = 3;

    /// The envelopes read their earlier form themselves.
    fn migrate(old: &Section) -> Result<Self> {
        old.decode()
    }
}

impl Detect for Health {
    fn relayout(&mut self, change: &Relayout) {
        self.follow(change);
    }

    fn step(&mut self, group: &str, frame: &Frame, tuning: &Tuning) -> Vec<Findings> {
        vec![self.judge(group, frame, tuning)]
    }

    fn evidence(&self, _: Detector, frame: &Frame, host: usize, tuning: &Tuning) -> Vec<Evidence> {
        let Some(state) = self.hosts.get(host) else { return Vec::new() };
        let apart = state.standing.filter(|apart| apart.size >= 1.0).and_then(|apart| {
            let peers = (0..self.hosts.len()).filter(|&peer| self.cohort(peer) == self.cohort(host));
            Some((apart, quantile(&mut frame.across(peers, apart.counter), 0.5)?))
        });
        let total: f64 = state.series.iter().map(|series| weight(series.blame)).sum();
        let stuck = state.signs.is_some_and(|signs| signs.stuck);
        let parts =
            state.series.iter().zip(frame.row(host)).enumerate().filter_map(|(at, (series, &value))| {
                let (expected, weight) = match apart.filter(|(apart, _)| apart.counter == at) {
                    // A difference that is no fault leads only while nothing else is off.
                    Some((apart, median)) => (median, if apart.worse { 10.0 * (1.0 + total) } else { 1.0 }),
                    None => (series.expected(value), weight(series.blame) + if stuck { 0.01 } else { 0.0 }),
                };
                let matters = stuck || tuning.alerts.meaning(frame, at).matters(value, expected);
                matters.then_some((&*frame.counters[at], value, expected, weight))
            });
        Evidence::top(parts)
    }

    fn readiness(&self, _: &Frame, _: &Tuning) -> Vec<(Detector, Readiness)> {
        vec![(Detector::Health, Readiness::after(self.steps, u64::from(WARM_UP) + 1))]
    }

    fn advise(&mut self, advice: &Advice) {
        advice.accept.iter().for_each(|&host| self.accept_host(host));
        for (at, host) in self.hosts.iter_mut().enumerate() {
            host.held = advice.hold.binary_search(&at).is_ok();
        }
        if let Some(hosts) = advice.accept_shared {
            self.accept_shared(hosts);
        }
    }

    fn usual(&self, _: &Frame, host: usize, counter: usize, _: &Tuning) -> Option<Band> {
        self.hosts.get(host)?.series.get(counter)?.usual()
    }

    fn breakdown(&self) -> Option<&dyn Breakdown> {
        Some(self)
    }
}

impl Breakdown for Health {
    fn signs(&self, host: usize) -> Option<Signs> {
        self.hosts.get(host)?.signs
    }

    fn cohort(&self, host: usize) -> usize {
        self.hosts.get(host).map_or(0, |host| host.membership.cohort)
    }

    fn departures(&self, frame: &Frame, host: usize) -> Vec<Departure> {
        let series = self.hosts.get(host).into_iter().flat_map(|host| &host.series);
        let departure = |(counter, (series, &value)): (usize, (&super::Series, &f64))| {
            let by = value - series.expected(value);
            (f64::from(series.blame) >= SUSPECT && by.is_finite()).then(|| Departure {
                counter,
                by,
                weight: weight(series.blame),
            })
        };
        series.zip(frame.row(host)).enumerate().filter_map(departure).collect()
    }

    fn moved(&self, counter: usize, direction: Direction) -> Vec<usize> {
        self.shifted(counter, direction).collect()
    }
}
