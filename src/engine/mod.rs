//! The engine: samples, labels and watermarks in; findings and alerts out.
//!
//! It has no I/O, no clock and no randomness, and never looks ahead. Its results depend neither on
//! the order in which on-time samples arrive nor on the number of threads.

mod align;
mod clock;
mod feedback;
mod footprint;
mod group;
mod pace;
mod policy;
mod report;
mod snapshot;
mod suite;
mod triage;

use std::{collections::BTreeMap, sync::Arc};

use rayon::prelude::*;

use self::{align::Gate, group::Group};
pub(crate) use self::{
    clock::Clock,
    footprint::{IDLE_BYTES, bytes_a_series},
    pace::Advance,
    report::{GroupStatus, HistoryView, StepView, Watcher},
    triage::{AlertEntry, Verdicts},
};
pub(crate) use crate::state::Section;
use crate::{
    Config,
    model::{Batch, DropReason, Drops, Feedback, Incident, Millis, Name, Record, time},
};
pub use report::StepReport;

/// Fewer series close sooner than other threads wake.
const PARALLEL_SERIES: usize = 8192;

/// Every group's frames, detectors and alerts.
///
/// ```
/// use foreshock::{Batch, Config, Engine, Kind};
///
/// let mut engine = Engine::new(&Config::default());
/// let mut batch = Batch::default();
/// for minute in 0..20 {
///     batch.start("web", "web-1", minute * 60_000);
///     batch.push("cpu_percent", Kind::Gauge, 40.0);
/// }
/// engine.push(&batch);
/// // Steps stay open for 30 s past their end, so the watermark of 15:30 closes 15 of them.
/// assert_eq!(engine.advance(930_000).len(), 15);
/// assert!(engine.finish().iter().all(|report| report.alerts().is_empty()));
/// ```
pub struct Engine {
    config: Config,
    groups: BTreeMap<Name, Group>,
    /// Steps that end at or before this time are closed.
    complete: Millis,
    /// Incidents whose end some group has not reached yet.
    labels: Labels,
    /// The last word on each scope that was muted, until it is due to end.
    mutes: Vec<Feedback>,
    /// Hosts times counters, summed over the groups.
    series: usize,
    most_series: usize,
    drops: Drops,
    /// The incidents that were used and let go, since the count was last taken.
    taught: u64,
    watchers: Vec<Arc<dyn Watcher>>,
}

/// Each waiting incident, and whether a group has used it.
type Labels = BTreeMap<Incident, bool>;

impl Engine {
    /// An engine that has seen nothing.
    pub fn new(config: &Config) -> Self {
        Self {
            config: config.clone(),
            groups: BTreeMap::new(),
            complete: Millis::MIN,
            labels: Labels::new(),
            mutes: Vec::new(),
            series: 0,
            most_series: config.limits.series(),
            drops: Drops::default(),
            taught: 0,
            watchers: Vec::new(),
        }
    }

    /// Takes in samples, in any order. Repeats are harmless; samples for a closed step are dropped.
    pub fn push(&mut self, batch: &Batch) {
        batch.records().for_each(|record| self.push_record(record));
    }

    pub(crate) fn push_record(&mut self, record: Record<'_>) {
        let Self { config, groups, series, drops, .. } = self;
        let refusal = if !time::VALID.contains(&record.time) {
            DropReason::BadTime
        } else if let Some(group) = groups.get_mut(record.group) {
            return group.push(
                record,
                &mut Gate { config, complete: self.complete, series, most_series: self.most_series, drops },
            );
        } else if record.group.len() > config.limits.name_bytes.get() {
            DropReason::NameTooLong
        } else if groups.len() >= config.limits.groups.get() {
            DropReason::TooManyGroups
        } else {
            let name = Name::from(record.group);
            groups.insert(name.clone(), Group::new(name, config));
            return self.push_record(record);
        };
        drops.add(refusal, record.points().len());
    }

    /// Teaches the forecast an incident. It is used at the first step that starts at or after its end.
    pub fn label(&mut self, incident: Incident) {
        let mut used = false;
        for group in self.groups.values_mut().filter(|group| group.closed() >= Some(incident.end)) {
            used |= group.teach(&incident);
        }
        *self.labels.entry(incident).or_default() |= used;
    }

    /// Closes the steps that ended `time.lateness` or more before `watermark`, the time that all
    /// input has reached. The reports are sorted by time, then by group.
    pub fn advance(&mut self, watermark: Millis) -> Vec<StepReport> {
        let complete = watermark.saturating_sub(self.config.time.lateness.millis()).min(time::VALID.end);
        if complete <= self.complete.max(0) {
            return Vec::new();
        }
        self.complete = complete;
        let mut reports = self.close(|_| complete);
        self.forget_groups(|_| complete, &mut reports);
        self.retire_labels(complete);
        reports
    }

    /// Closes every open step, as at the end of the input.
    pub fn finish(&mut self) -> Vec<StepReport> {
        let reports = self.close(|_| 2 * time::VALID.end);
        let last = self.groups.values().filter_map(Group::closed).max().unwrap_or_default();
        self.count_unmatched(last);
        reports
    }

    /// Closes each group's steps up to the time that is `complete` for it.
    fn close(&mut self, complete: impl Fn(&str) -> Millis + Sync) -> Vec<StepReport> {
        let Self { config, labels, mutes, watchers, .. } = self;
        let mut due: Vec<&mut Group> =
            self.groups.values_mut().filter(|group| group.is_due(complete(&group.name))).collect();
        let close =
            |group: &mut &mut Group| group.advance(complete(&group.name), config, labels, mutes, watchers);
        let outcomes: Vec<_> =
            if due.len() > 1 && due.iter().map(|group| group.series()).sum::<usize>() >= PARALLEL_SERIES {
                due.par_iter_mut().map(close).collect()
            } else {
                due.iter_mut().map(close).collect()
            };
        if !outcomes.is_empty() {
            self.count_series();
        }
        let mut reports = Vec::new();
        for mut outcome in outcomes {
            reports.append(&mut outcome.reports);
            self.drops.absorb(&mut outcome.drops);
            self.labels.extend(outcome.learned.into_iter().map(|incident| (incident, true)));
        }
        reports.sort_by_key(StepReport::time);
        reports
    }

    fn count_series(&mut self) {
        self.series = self.groups.values().map(Group::series).sum();
    }

    fn forget_groups(&mut self, complete: impl Fn(&str) -> Millis, reports: &mut Vec<StepReport>) {
        let before = self.groups.len();
        self.groups.retain(|name, group| {
            let expired = group.has_expired(complete(name), &self.config);
            if expired {
                reports.extend(group.expiry(&self.config).and_then(|time| group.final_report(time)));
                self.watchers.iter().for_each(|watcher| watcher.forget(name));
            }
            !expired
        });
        if self.groups.len() != before {
            self.count_series();
            reports.sort_by(|a, b| (a.time(), a.group()).cmp(&(b.time(), b.group())));
        }
    }

    /// Lets go of the incidents that every group has had its chance to use.
    fn retire_labels(&mut self, complete: Millis) {
        if self.labels.first_key_value().is_some_and(|(incident, _)| incident.end <= complete) {
            let slowest = self.groups.values().map(|group| group.closed().unwrap_or(Millis::MIN)).min();
            self.count_unmatched(slowest.unwrap_or(Millis::MIN));
        }
    }

    fn count_unmatched(&mut self, up_to: Millis) {
        let mut unmatched = 0;
        self.labels.retain(|incident, used| {
            let waits = incident.end > up_to;
            unmatched += usize::from(!waits && !*used);
            self.taught += u64::from(!waits && *used);
            waits
        });
        self.drops.add(DropReason::UnmatchedLabel, unmatched);
    }

    /// What was left out since the last call.
    pub(crate) fn take_drops(&mut self) -> Drops {
        std::mem::take(&mut self.drops)
    }

    /// The incidents that the forecast has learned from since the last call.
    pub(crate) fn take_taught(&mut self) -> u64 {
        std::mem::take(&mut self.taught)
    }

    pub(crate) fn status(&self) -> Vec<GroupStatus> {
        self.groups.values().map(Group::status).collect()
    }

    /// Shows the past alerts, the mutes and every step from now on to one more watcher.
    pub(crate) fn watch(&mut self, watcher: Arc<dyn Watcher>) {
        self.groups.values().for_each(|group| group.show_history(&*watcher));
        self.mutes.iter().for_each(|mute| watcher.mute(mute));
        self.watchers.push(watcher);
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Engine").field("groups", &self.groups.len()).field("series", &self.series).finish()
    }
}
