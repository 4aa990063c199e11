//! What the forecast says of a host: the cause, the time left, and why.

use super::{
    Forecast,
    bins::sorted,
    constants::{MARKED, OUTLYING, SLACK},
    lessons::{Episode, Source},
    precedent::Likeness,
    scale::Scale,
};
use crate::{
    config::{Tuning, alerts::Rule},
    detect::Warning,
    model::{Detector, Evidence, Frame, Millis, Prediction},
};

impl Forecast {
    /// Whether an incident is expected on the host, as of the latest step.
    pub(crate) fn warns(&self, host: usize) -> bool {
        self.scales.iter().any(|scale| scale.warns(host))
    }

    /// That of the finest scale that has the incident within its horizon, or else of the slowest that warns.
    pub(crate) fn warning(&self, frame: &Frame, host: usize, tuning: &Tuning) -> Option<Warning> {
        let mut slowest = None;
        for scale in self.scales.iter().filter(|scale| scale.warns(host)) {
            let Some(warning) = self.warning_at(scale, frame, host, tuning) else { continue };
            let horizon = (tuning.detectors.forecast.horizon.get() * scale.lessons.stride()) as Millis;
            if warning.prediction.lead <= Some(horizon * frame.step) {
                return Some(warning);
            }
            slowest = Some(warning);
        }
        slowest
    }

    fn warning_at(&self, scale: &Scale, frame: &Frame, host: usize, tuning: &Tuning) -> Option<Warning> {
        let (verdict, rule) = (scale.reading(&self.history, host)?, tuning.alerts.rule);
        let diagnose = || scale.diagnosis(&self.history, host);
        let diagnosis = (rule == Rule::Calibrated).then(diagnose).flatten();
        let (named, steps, range) = match &diagnosis {
            Some((named, leads)) => (named, leads[leads.len() / 2], Some(range(leads))),
            None => (&verdict, verdict.margins.iter().position(|&margin| margin >= 0.0)?, None),
        };
        let length = |steps: usize| (steps * scale.lessons.stride()) as Millis * frame.step;
        let (cause, probability) = (&named.classifier.cause, verdict.probability());
        let prediction = Prediction {
            cause: cause.clone(),
            lead: Some(length(steps)),
            range: range.map(|range| range.map(length)),
            probability: Some(probability),
        };
        let what = if cause.is_empty() { "an incident" } else { cause };
        let when = if steps == 0 {
            "looks to be under way".into()
        } else {
            format!("expected {}", prediction.when())
        };
        Some(Warning {
            detector: Detector::Forecast,
            statement: format!("{what} {when}, {:.0}% likely", probability * 100.0),
            prediction,
            is_critical: steps == 0,
            is_shared: false,
            score: verdict.score(rule),
            evidence: if named.peak > 0.0 { named } else { &verdict }.evidence(&self.history, frame, host),
        })
    }

    /// The counters that speak for the nearest cause.
    pub(crate) fn evidence(&self, frame: &Frame, host: usize, _: &Tuning) -> Vec<Evidence> {
        let scale = self.scales.iter().find(|scale| scale.warns(host)).or(self.scales.first());
        let reading = scale.and_then(|scale| scale.reading(&self.history, host));
        reading.map(|reading| reading.evidence(&self.history, frame, host)).unwrap_or_default()
    }

    /// Of the labelled incidents before which `counter` moved markedly, the cause of the one most like the
    /// present. It needs no model, since labels often begin when the symptoms are over, as at a crash.
    pub(super) fn resembles(&self, host: usize, counter: &str, frame: &Frame) -> Option<String> {
        let counter = frame.counters.iter().position(|name| **name == *counter)?;
        let yardstick = self.history.yardstick(host, counter);
        let moved = |episode: &&Episode| {
            let values = sorted(episode.rows.iter().map(|row| yardstick.value(row.values[counter])));
            values.first().zip(values.last()).is_some_and(|(&least, &most)| {
                f64::from(most - least) > MARKED * frame.capacity(host, counter).unwrap_or(most.into())
            })
        };
        let episodes = &self.scales.first()?.lessons.episodes;
        let named = episodes.iter().filter(|one| one.source > Source::Witness && !one.cause.is_empty());
        let now: Vec<f32> = self.history.measures(host, self.history.kept().next_back()?).collect();
        let likeness = Likeness::of_counters(episodes, 0..now.len(), now.len());
        let distance =
            |one: &Episode| Some(likeness.precedent(&now, std::slice::from_ref(one), &one.cause)?.distance);
        let candidates = named.filter(moved).filter_map(|one| Some((distance(one)?, one)));
        candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, nearest)| nearest.cause.clone())
    }
}

/// The least and the most steps to expect, from the precedents' `leads`, which are sorted.
fn range(leads: &[usize]) -> [usize; 2] {
    let skipped = (leads.len() as f64 * OUTLYING) as usize;
    let [least, most] = [skipped, leads.len() - 1 - skipped].map(|index| leads[index] as f64);
    [(least / SLACK - 1.0) as usize, (most * SLACK + 1.0).ceil() as usize]
}
