//! Gives real counters to an alert about a host that sends only a sketch.
//!
//! Such an alert is held back while its host is a suspect. A worker asks the agents of suspects, and of a
//! few healthy peers, for all of their counters; those in which they differ become the evidence.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{
    AlertCondition, AlertDetails,
    ledger::{Ledger, Source},
};
use crate::{
    model::{AlertKind, DETAIL, Evidence, Frame, Millis, Name, SKETCH, time::MINUTE},
    stats::order::median,
};

/// The steps of detail that are compared.
const DETAIL_STEPS: u8 = 3;

/// An alert waits no longer than this many steps, and this long for the request to go round.
const LONGEST_WAIT: (Millis, Millis) = (6, 2 * MINUTE);

/// A warning is worth little once the incident is at hand, so it waits for at most its lead over this.
const LEAD_DIVISOR: Millis = 3;

/// A counter that is nearer to the peers' than this many of their standard deviations is no evidence.
const LEAST_DEVIATION: f64 = 2.0;

/// Peers that agree exactly are taken to differ by this part of the values compared.
const LEAST_SPREAD: f64 = 0.01;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Drilldown {
    held: BTreeMap<(Source, Name), Held>,
    /// The hosts whose alerts fired or were held at the latest step.
    #[serde(skip)]
    suspects: BTreeSet<Name>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Held {
    details: AlertDetails,
    until: Millis,
    /// The steps at which the host has sent detail.
    looks: u8,
    contrasts: BTreeMap<Name, Contrast>,
}

/// One counter of a suspect beside that of its peers, as sums over steps.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Contrast {
    steps: f64,
    value: f64,
    expected: f64,
    squared_gap: f64,
    peer_variance: f64,
}

impl crate::state::Saved for Drilldown {}

impl Drilldown {
    pub(super) fn suspects(&self) -> &BTreeSet<Name> {
        &self.suspects
    }

    /// Takes out of `conditions` the details that name no real counter, and puts back what has waited enough.
    pub(super) fn enrich(
        &mut self,
        frame: &Frame,
        conditions: &mut Vec<(Source, AlertCondition)>,
        ledger: &Ledger,
        is_muted: impl Fn(&str) -> bool,
    ) {
        self.suspects.clear();
        for (source, AlertCondition { key, details }) in conditions.iter_mut() {
            let Some(fresh) = details.as_ref().filter(|details| {
                details.kind != AlertKind::HostSilent
                    && !ledger.is_open(*source, key)
                    && !details.hosts.iter().all(|host| is_muted(host))
            }) else {
                continue;
            };
            self.suspects.extend(fresh.hosts.iter().cloned());
            let earlier = self.held.remove(&(*source, key.clone()));
            if let Some(details) = details.take_if(|details| lacks_counters(details, frame)) {
                let held = match earlier {
                    Some(earlier) => Held { details, ..earlier },
                    None => Held::new(details, frame),
                };
                self.held.insert((*source, key.clone()), held);
            }
        }
        if self.held.is_empty() {
            return;
        }
        self.suspects.extend(self.held.values().flat_map(|held| held.details.hosts.iter().cloned()));
        let alerted: BTreeSet<&str> =
            ledger.open().flat_map(|alert| &alert.hosts).map(String::as_str).collect();
        let is_healthy = |name: &Name| !self.suspects.contains(name) && !alerted.contains(&**name);
        let detailed = senders(frame, DETAIL);
        let peers: Vec<usize> =
            detailed.iter().copied().filter(|&host| is_healthy(&frame.hosts[host])).collect();

        for ((source, key), mut held) in std::mem::take(&mut self.held) {
            let subject = held.details.hosts.iter().filter_map(|name| frame.hosts.binary_search(name).ok());
            if let Some(host) = subject.into_iter().find(|host| detailed.contains(host)) {
                held.compare(frame, host, &peers);
            }
            match conditions.iter_mut().find(|(from, condition)| (*from, &condition.key) == (source, &key)) {
                Some(_) if held.looks <= DETAIL_STEPS && frame.time < held.until => {
                    self.held.insert((source, key), held);
                }
                Some((_, condition)) => condition.details = Some(held.release(frame)),
                // It is over already, and is told all the same.
                None => conditions.push((source, AlertCondition { key, details: Some(held.release(frame)) })),
            }
        }
    }
}

/// The hosts that have a value for the first counter whose name starts with `prefix`.
fn senders(frame: &Frame, prefix: &str) -> Vec<usize> {
    let column = frame.counters.partition_point(|name| **name < *prefix);
    match frame.counters.get(column) {
        Some(name) if name.starts_with(prefix) => {
            frame.reporting().filter(|&host| !frame.row(host)[column].is_nan()).collect()
        }
        _ => Vec::new(),
    }
}

fn is_real(counter: &str) -> bool {
    !counter.starts_with(SKETCH) && counter != DETAIL
}

fn lacks_counters(details: &AlertDetails, frame: &Frame) -> bool {
    match &details.evidence[..] {
        [] => senders(frame, SKETCH).iter().any(|&host| details.hosts.contains(&frame.hosts[host])),
        evidence => !evidence.iter().all(|one| is_real(&one.counter)),
    }
}

impl Held {
    fn new(details: AlertDetails, frame: &Frame) -> Self {
        let longest = LONGEST_WAIT.0 * frame.step + LONGEST_WAIT.1;
        let wait = details
            .prediction
            .as_ref()
            .and_then(|prediction| prediction.lead)
            .map_or(longest, |lead| longest.min(lead / LEAD_DIVISOR));
        Self { details, until: frame.time + wait, looks: 0, contrasts: BTreeMap::new() }
    }

    fn compare(&mut self, frame: &Frame, host: usize, peers: &[usize]) {
        self.looks = self.looks.saturating_add(1);
        // In the first step of detail, a rate reaches back to whenever its total was last sent.
        if self.looks == 1 {
            return;
        }
        for (column, (name, &value)) in frame.counters.iter().zip(frame.row(host)).enumerate() {
            let mut others = frame.across(peers.iter().copied(), column);
            if value.is_nan() || others.len() < 2 || !is_real(name) {
                continue;
            }
            let Some(expected) = median(&mut others) else { continue };
            let squares: f64 = others.iter().map(|other| (other - expected).powi(2)).sum();
            let floor = LEAST_SPREAD * value.abs().max(expected.abs());
            let contrast = self.contrasts.entry(name.clone()).or_default();
            contrast.steps += 1.0;
            contrast.value += value;
            contrast.expected += expected;
            contrast.squared_gap += (value - expected).powi(2);
            contrast.peer_variance += (squares / (others.len() - 1) as f64).max(floor * floor);
        }
    }

    fn release(self, frame: &Frame) -> AlertDetails {
        let Self { mut details, contrasts, .. } = self;
        let parts = contrasts.iter().map(|(name, sums)| {
            let deviation = (sums.squared_gap / sums.peer_variance).sqrt();
            (&**name, sums.value / sums.steps, sums.expected / sums.steps, deviation)
        });
        let mut evidence = Evidence::top(parts.filter(|part| part.3 >= LEAST_DEVIATION));
        if let Some(host) = details.hosts.first().and_then(|host| frame.hosts.binary_search(host).ok()) {
            Evidence::explain(&mut evidence, frame, host);
        }
        if evidence.is_empty() {
            evidence = details.evidence.iter().filter(|one| is_real(&one.counter)).cloned().collect();
        }
        // A summary ends with its counters, each after a semicolon.
        let lead = details.summary.split("; ").take_while(|part| {
            !part.contains(SKETCH) && !details.evidence.iter().any(|one| part.starts_with(&one.counter))
        });
        let mut summary = lead.collect::<Vec<_>>().join("; ");
        if summary.is_empty() {
            summary = format!("{}: its sketch is unusual", details.hosts.join(", "));
        }
        summary += &match (evidence.is_empty(), contrasts.is_empty()) {
            (false, _) => Evidence::clause(&evidence),
            (true, false) => "; no one counter stands out".into(),
            (true, true) => "; no counters came in time to say why".into(),
        };
        (details.summary, details.evidence) = (summary, evidence);
        details
    }
}
