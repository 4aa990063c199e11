//! The worker's side of the protocol, over all groups. It stores nothing: a new one calls the roll.

use std::collections::BTreeMap;

use super::{
    group::{Group, Synchronization},
    message::{Control, Epoch, Order, Report, ReportBody},
};
use crate::{
    Config,
    config::limits::Limits,
    model::{DropReason, Millis},
};

/// The state of whichever worker holds the reports topic.
#[derive(Debug)]
pub(in crate::agent) struct Coordinator {
    timeout: Millis,
    limits: Limits,
    epochs: Epoch,
    groups: BTreeMap<String, Group>,
    /// At least as many as the series held; a tick makes it exact.
    series: usize,
    has_called_roll: bool,
}

/// What a tick brought about.
#[derive(Debug, Default)]
pub(in crate::agent) struct Outcome {
    pub controls: Vec<Control>,
    /// Each with its group's name.
    pub synchronizations: Vec<(String, Synchronization)>,
}

impl Coordinator {
    pub(in crate::agent) fn new(config: &Config, now: Millis) -> Self {
        Self {
            timeout: config.agent.sketch.timeout.millis(),
            limits: config.limits.clone(),
            epochs: now.unsigned_abs(),
            groups: BTreeMap::new(),
            series: 0,
            has_called_roll: false,
        }
    }

    /// The agents that count towards their groups' moments.
    #[cfg(test)]
    pub(in crate::agent) fn agents(&self) -> usize {
        self.groups.values().map(Group::present).sum()
    }

    /// For a report that joins with other dimensions or another seed than its group, one of that group.
    pub(in crate::agent) fn at_odds_with(&self, report: &Report) -> Option<&str> {
        let ReportBody::Join { terms, .. } = &report.body else { return None };
        self.groups.get(&report.group)?.at_odds_with(&report.host, terms)
    }

    /// Takes in a report, unless that would pass a limit.
    pub(in crate::agent) fn receive(&mut self, now: Millis, report: Report) -> Result<(), DropReason> {
        let group = self.groups.get(&report.group);
        let held = group.and_then(|group| group.counters_of(&report.host));
        let brought = match &report.body {
            ReportBody::Join { moments, .. }
            | ReportBody::Violation { moments }
            | ReportBody::Answer { moments, .. } => moments.len(),
            ReportBody::Heartbeat | ReportBody::Leave => 0,
        };
        // What a report adds is known only once it is taken in, so a member may overshoot by one report.
        let grows = held.is_none_or(|held| held > self.limits.counters.get());
        let limits = &self.limits;
        let refusals = [
            (report.group.len().max(report.host.len()) > limits.name_bytes.get(), DropReason::NameTooLong),
            (group.is_none() && self.groups.len() >= limits.groups.get(), DropReason::TooManyGroups),
            (held.is_none() && group.map_or(0, Group::hosts) >= limits.hosts.get(), DropReason::TooManyHosts),
            (grows && brought + held.unwrap_or(0) > limits.counters.get(), DropReason::TooManyCounters),
            (brought > limits.counters.get(), DropReason::TooManyCounters),
            (held.is_none() && self.series + brought > limits.series(), DropReason::TooManySeries),
        ];
        if let Some((_, reason)) = refusals.into_iter().find(|(applies, _)| *applies) {
            return Err(reason);
        }
        self.series += if held.is_none() { brought } else { 0 };
        let group = self.groups.entry(report.group.clone()).or_insert_with(|| Group::new(self.timeout));
        group.receive(now, report);
        Ok(())
    }

    /// Acts on the reports so far, and on the time. Call it a few times a second.
    pub(in crate::agent) fn tick(&mut self, now: Millis) -> Outcome {
        let mut outcome = Outcome::default();
        if !std::mem::replace(&mut self.has_called_roll, true) {
            outcome.controls.push(Control { group: None, order: Order::RollCall { hosts: Vec::new() } });
        }
        let mut orders = Vec::new();
        for (name, group) in &mut self.groups {
            let done = group.tick(now, &mut self.epochs, &mut orders);
            outcome.synchronizations.extend(done.map(|done| (name.clone(), done)));
            outcome
                .controls
                .extend(orders.drain(..).map(|order| Control { group: Some(name.clone()), order }));
        }
        self.groups.retain(|_, group| group.hosts() > 0);
        self.series = self.groups.values().map(Group::series).sum();
        outcome
    }
}
