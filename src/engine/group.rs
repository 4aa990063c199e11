//! One group's way from samples to alerts.

use std::sync::Arc;

use super::{
    GroupStatus, Labels, StepReport, StepView, Watcher,
    align::{Aligner, Closed, Gate},
    policy::Policy,
    suite::Suite,
    triage::{Learners, Triage},
};
use crate::{
    Config,
    config::Tuning,
    model::{Drops, Feedback, Incident, Millis, Name, Record, time},
};

/// Steps that a group has to come back in once it is due to be forgotten. After an outage of the
/// whole bus, every group is due at once.
const GRACE_STEPS: Millis = 30;

pub(super) struct Group {
    pub name: Name,
    pub tuning: Arc<Tuning>,
    pub aligner: Aligner,
    pub suite: Suite,
    pub policy: Policy,
    pub triage: Triage,
    /// The watermark at which it was first seen to be due to be forgotten.
    pub overdue: Option<Millis>,
    /// The hosts that are heard though their samples miss the steps that close next. It is not saved.
    pub excused: Vec<Name>,
}

/// What came of closing a group's steps.
#[derive(Default)]
pub(super) struct Outcome {
    pub reports: Vec<StepReport>,
    pub drops: Drops,
    pub learned: Vec<Incident>,
}

impl Group {
    pub(super) fn new(name: Name, config: &Config) -> Self {
        let (aligner, suite, policy, triage) = Default::default();
        Self {
            tuning: config.tuning(&name),
            name,
            aligner,
            suite,
            policy,
            triage,
            overdue: None,
            excused: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, record: Record<'_>, gate: &mut Gate<'_>) {
        self.aligner.push(record, gate);
    }

    pub(super) fn is_due(&self, complete: Millis) -> bool {
        self.aligner.is_due(complete)
    }

    /// The start of the last closed step.
    pub(super) fn closed(&self) -> Option<Millis> {
        self.aligner.closed()
    }

    pub(super) fn series(&self) -> usize {
        self.aligner.series()
    }

    pub(super) fn advance(
        &mut self,
        complete: Millis,
        config: &Config,
        labels: &Labels,
        mutes: &[Feedback],
        watchers: &[Arc<dyn Watcher>],
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let mut before = self.closed().unwrap_or(Millis::MIN);
        while let Some(Closed { frame, change, provisional }) =
            self.aligner.next(complete, config, &mut outcome.drops)
        {
            let Self { name, tuning, suite, policy, triage, .. } = self;
            suite.prepare(&frame, change.as_ref(), tuning);
            policy.prepare(&frame, change.as_ref(), tuning);
            policy.excuse(&frame, &self.excused);
            triage.prepare(change.as_ref());
            let ended = labels.range(Incident::new("", Millis::MIN, before + 1, "")..).map(|label| label.0);
            let ended = ended.take_while(|incident| incident.end <= frame.time);
            let is_used =
                |incident: &&Incident| suite.teach(incident, &frame, tuning) | triage.teach(incident, &frame);
            outcome.learned.extend(ended.filter(is_used).cloned());
            before = frame.time;

            let mut findings = suite.step(name, &frame, tuning);
            let alerts = if provisional {
                findings.clear();
                Vec::new()
            } else {
                let (alerts, advice) = policy.step(name, &frame, &findings, suite, tuning);
                suite.advise(&advice);
                suite.remember(&frame, &alerts);
                let alerts = triage.step((name, &frame, tuning), alerts, policy, mutes);
                triage.confirm_ended(&mut Learners { policy, suite, frame: &frame, tuning });
                alerts
            };
            let view = StepView {
                group: name,
                frame: &frame,
                findings: &findings,
                alerts: &alerts,
                suite,
                policy,
                triage,
                tuning,
            };
            watchers.iter().for_each(|watcher| watcher.step(&view));
            let answers: Vec<_> = watchers.iter().flat_map(|watcher| watcher.answers(&view)).collect();
            outcome.reports.push(StepReport { group: name.clone(), frame, findings, alerts });
            for answer in &answers {
                self.answer(answer, watchers);
            }
        }
        self.aligner.take_notices().log(&self.name);
        outcome
    }

    /// Teaches an incident whose end has passed, and says whether any detector could use it.
    pub(super) fn teach(&mut self, incident: &Incident) -> bool {
        let Some(frame) = self.aligner.outline() else { return false };
        self.suite.teach(incident, &frame, &self.tuning) | self.triage.teach(incident, &frame)
    }

    /// The step at which the group is due to be forgotten, unless it reports.
    pub(super) fn expiry(&self, config: &Config) -> Option<Millis> {
        let step = self.aligner.step()?;
        Some(time::floor(self.closed()? + config.time.forget_after.millis(), step) + step)
    }

    pub(super) fn has_expired(&mut self, complete: Millis, config: &Config) -> bool {
        if !self.aligner.is_drained() || self.expiry(config) > Some(complete) {
            self.overdue = None;
            return false;
        }
        complete >= *self.overdue.get_or_insert(complete) + GRACE_STEPS * self.aligner.step().unwrap_or(0)
    }

    /// A last report that resolves the open alerts, if there are any.
    pub(super) fn final_report(&mut self, time: Millis) -> Option<StepReport> {
        let mut frame = self.aligner.outline()?;
        let alerts = self.policy.close(&self.name, time);
        (frame.time, frame.hosts, frame.present) = (time, Arc::default(), Vec::new());
        frame.values = ndarray::Array2::zeros((0, frame.counters.len()));
        let alerts = self.triage.close(alerts, &frame);
        (!alerts.is_empty()).then(|| StepReport {
            group: self.name.clone(),
            frame,
            findings: Vec::new(),
            alerts,
        })
    }

    pub(super) fn status(&self) -> GroupStatus {
        let frame = self.aligner.outline();
        let frame = frame.as_ref();
        let excluded = |frame| self.suite.detectors().flat_map(|detector| detector.excluded(frame)).collect();
        GroupStatus {
            name: self.name.clone(),
            step: self.aligner.step(),
            closed: self.closed(),
            hosts: frame.map_or(0, |frame| frame.hosts.len()),
            counters: frame.map(|frame| frame.counters.clone()).unwrap_or_default(),
            own_labels: self.aligner.own_labels(),
            untold: self.policy.untold(),
            cohorts: frame.map(|frame| self.suite.cohorts(frame)).unwrap_or_default(),
            excluded: frame.map(excluded).unwrap_or_default(),
            readiness: frame.map(|frame| self.suite.readiness(frame, &self.tuning)).unwrap_or_default(),
            open_alerts: self.triage.open_alerts().cloned().collect(),
            verdicts: self.triage.verdicts(),
        }
    }
}
