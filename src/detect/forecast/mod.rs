//! The forecast, after Gu and Wang, "Online Anomaly Prediction for Robust Cluster Systems" (ICDE 2009).
//!
//! A Markov chain says where each counter is heading, and a naive Bayes classifier for each cause says
//! whether that looks like an incident. A group shares both, so one host's incident protects the rest.

mod archive;
mod bins;
mod calibration;
mod chain;
mod classifier;
mod constants;
mod detector;
mod events;
mod history;
mod lessons;
mod precedent;
mod rules;
mod scale;
#[cfg(test)]
mod tests;
mod train;
mod warning;
mod yardstick;

use serde::{Deserialize, Serialize};

use self::{
    archive::Archive,
    constants::STRIDES,
    history::History,
    lessons::{Label, Source},
    rules::Rules,
    scale::Scale,
};
use crate::{
    config::{Tuning, alerts::Rule},
    model::{Detector, Finding, Findings, Frame, Incident, Millis, Readiness, Relayout, stable_hash, time},
};

/// One group's forecast. Until it has seen or been told of an incident, it only keeps the history.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Forecast {
    history: History,
    archive: Archive,
    rules: Rules,
    /// Finest first; none until the first incident.
    scales: Vec<Scale>,
    /// Whether the lessons are measured by each host's yardsticks. The first incident settles it.
    is_relative: bool,
}

/// Whether to depart from the paper where the settings allow.
fn departs(tuning: &Tuning) -> bool {
    tuning.alerts.rule == Rule::Calibrated
}

impl Forecast {
    pub(crate) fn relayout(&mut self, change: &Relayout) {
        self.history.relayout(change);
        self.rules.relayout(change);
        self.scales.iter_mut().for_each(|scale| scale.relayout(change));
        if change.counters.changed() {
            self.archive.relayout(&change.counters);
        }
    }

    pub(crate) fn step(&mut self, frame: &Frame, tuning: &Tuning) -> Findings {
        self.observe(frame, tuning);
        self.train_if_due(frame, tuning);
        Findings { detector: Detector::Forecast, hosts: self.judge(frame, tuning) }
    }

    pub(crate) fn observe(&mut self, frame: &Frame, tuning: &Tuning) {
        let settings = &tuning.detectors.forecast;
        self.record(frame, tuning);
        for incident in self.rules.step(frame, &settings.rules, settings.horizon.get()) {
            self.learn(&incident, Source::Rule, frame, tuning);
        }
        for incident in events::reported(frame, &self.history) {
            self.overhear(&incident, frame, tuning);
        }
        if let Some(finest) = self.scales.first_mut() {
            finest.sample(&self.history, frame, settings, |host| self.rules.is_open(host));
        }
    }

    fn record(&mut self, frame: &Frame, tuning: &Tuning) {
        self.history.push(frame, tuning.detectors.forecast.history.get());
        if self.is_relative {
            self.history.renew_yardsticks(&frame.meanings);
        }
    }

    /// Learns an incident that has ended, and says whether any of it was in the history. Of the frame,
    /// only the names, the meanings and the step are read.
    pub(crate) fn teach(&mut self, incident: &Incident, frame: &Frame, tuning: &Tuning) -> bool {
        self.learn(incident, Source::Person, frame, tuning)
    }

    /// Learns an incident that nobody labelled.
    fn overhear(&mut self, incident: &Incident, frame: &Frame, tuning: &Tuning) {
        if tuning.detectors.forecast.self_taught && departs(tuning) {
            self.learn(incident, Source::Witness, frame, tuning);
        }
    }

    fn learn(&mut self, incident: &Incident, source: Source, frame: &Frame, tuning: &Tuning) -> bool {
        if incident.start >= incident.end || !time::VALID.contains(&incident.start) {
            return false;
        }
        let (settings, is_first) = (&tuning.detectors.forecast, self.scales.is_empty());
        let is_relative = if is_first { settings.relative && departs(tuning) } else { self.is_relative };
        let mut past = self.past(incident, frame, settings.reach());
        if let Some(past) = past.as_mut().filter(|_| is_relative) {
            let lead_up = incident.start - settings.reach() as Millis * frame.step;
            past.measure(&frame.meanings, lead_up, &self.history);
        }
        let missing = STRIDES.iter().skip(self.scales.len());
        self.scales.extend(missing.map(|&stride| Scale::new(stride, frame.hosts.len())));
        let label =
            Label { incident, source, past: past.as_ref(), step: frame.step, reach: settings.reach() };
        let mut is_known = false;
        for scale in &mut self.scales {
            if scale.lessons.learn(&label) {
                scale.heard(source);
                is_known = true;
            }
        }
        if is_first && !is_known {
            self.scales.clear();
        } else if is_relative && !std::mem::replace(&mut self.is_relative, true) {
            self.history.renew_yardsticks(&frame.meanings);
        }
        is_known
    }

    /// The fullest history of the incident's host around its start.
    fn past(&self, incident: &Incident, frame: &Frame, reach: usize) -> Option<History> {
        let around = incident.start - reach as Millis * frame.step..incident.end;
        let host = frame.hosts.binary_search_by(|name| (**name).cmp(&incident.host)).ok();
        let live = host.map(|_| self.history.steps_within(&around));
        match self.archive.best(stable_hash(&incident.host), incident.start, &around) {
            Some((steps, archived)) if Some(steps) > live => Some(archived.clone()),
            _ => Some(self.history.of_host(host?)),
        }
    }

    /// Keeps the host's history as it is now, for a label that may come when it has been thinned out.
    fn remember(&mut self, frame: &Frame, host: usize) {
        self.archive.keep(stable_hash(&frame.hosts[host]), self.history.of_host(host), frame.hosts.len());
    }

    /// A slower scale works only on the causes that are too slow for the one before.
    pub(crate) fn train_if_due(&mut self, frame: &Frame, tuning: &Tuning) {
        let settings = &tuning.detectors.forecast;
        let count = if departs(tuning) { settings.scales.get() } else { 1 };
        let mut causes = None;
        for (index, scale) in self.scales.iter_mut().enumerate() {
            if scale.assign(causes) {
                if index > 0 {
                    scale.sample(&self.history, frame, settings, |host| self.rules.is_open(host));
                }
                scale.train_if_due(frame, settings);
            }
            causes = Some(if index + 1 < count { scale.slow_causes() } else { Vec::new() });
        }
    }

    /// A step of the paper's experiment, in which a trained model is tested on other hosts.
    #[cfg(test)]
    pub(crate) fn judge_without_learning(&mut self, frame: &Frame, tuning: &Tuning) {
        self.record(frame, tuning);
        self.judge(frame, tuning);
    }

    fn judge(&mut self, frame: &Frame, tuning: &Tuning) -> Vec<Option<Finding>> {
        let mut findings = vec![None; frame.hosts.len()];
        self.scales.iter_mut().for_each(|scale| scale.judge(&self.history, frame, tuning, &mut findings));
        findings
    }

    pub(crate) fn readiness(&self) -> Readiness {
        match self.scales.first() {
            None => Readiness::Idle(self.rules.excuse().into()),
            Some(_) if self.scales.iter().any(|scale| scale.readiness() == Readiness::Ready) => {
                Readiness::Ready
            }
            Some(finest) => finest.readiness(),
        }
    }
}
