//! From lessons to classifiers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use statrs::function::gamma::gamma_ur;

use super::{
    bins::{Bins, quantile, sorted},
    calibration::{Calibration, Course},
    chain::Chain,
    classifier::{Classifier, Symptom},
    constants::SIGNIFICANCE,
    history::Row,
    lessons::{Episode, Sample, Source},
};
use crate::config::detectors::forecast::Forecast as Settings;

/// The settings that shape a classifier.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Form {
    pub horizon: usize,
    pub bins: usize,
    pub tail_bins: bool,
    pub trend: bool,
    pub sceptical: bool,
}

impl Form {
    pub(super) fn of(settings: &Settings) -> Self {
        let Settings { horizon, bins, tail_bins, trend, sceptical, .. } = *settings;
        Self { horizon: horizon.get(), bins: bins.get(), tail_bins, trend, sceptical }
    }
}

/// Everything that one training reads.
pub(super) struct Training<'a> {
    pub form: Form,
    pub episodes: &'a [Episode],
    pub normal: Vec<&'a Sample>,
    pub recovering: Vec<&'a Sample>,
}

impl Training<'_> {
    /// One classifier for each cause, or for each of `only`, in the order of their names.
    pub(super) fn classifiers(&self, width: usize, only: Option<&[String]>) -> Vec<Classifier> {
        let normal: Vec<Vec<f32>> = (0..width)
            .map(|counter| sorted(self.normal.iter().map(|sample| sample.row.values[counter])))
            .collect();
        let mut causes: BTreeMap<&str, Vec<&Episode>> = BTreeMap::new();
        for episode in self.episodes.iter().filter(|one| only.is_none_or(|only| only.contains(&one.cause))) {
            causes.entry(&episode.cause).or_default().push(episode);
        }
        let classifier = |(cause, own): (&str, Vec<&Episode>)| {
            let symptom = |counter: usize| self.symptom(counter, &normal[counter], &own);
            let symptoms: Vec<_> = (0..width).filter_map(symptom).collect();
            let is_slow = symptoms.iter().any(|symptom| began_earlier(symptom.counter, &own));
            let is_witnessed = own.iter().all(|episode| episode.source == Source::Witness);
            let untried = Classifier {
                cause: cause.into(),
                symptoms,
                calibration: Calibration::default(),
                is_slow,
                is_witnessed,
            };
            Classifier { calibration: self.calibrate(&untried, &own), ..untried }
        };
        causes.into_iter().map(classifier).collect()
    }

    fn symptom(&self, counter: usize, normal: &[f32], own: &[&Episode]) -> Option<Symptom> {
        let Form { horizon, trend, sceptical, .. } = self.form;
        let incident: Vec<f32> = own.iter().flat_map(|episode| during(episode, counter)).collect();
        if normal.is_empty() || incident.is_empty() || (sceptical && !stands_out(counter, normal, own)) {
            return None;
        }
        let bins = self.bins(counter, normal, own);
        let ratios = log_ratios(&bins, normal, &incident, sceptical.then_some(own.len()));
        let per_bin = 1 + usize::from(trend);
        let worth: Vec<f32> =
            ratios.into_iter().flat_map(|ratio| std::iter::repeat_n(ratio, per_bin)).collect();
        let symptom = Symptom { counter, bins, trend, table: Vec::new(), usual: quantile(normal, 0.5) };
        let table = self.chain(&symptom, worth.len()).expectations(worth, horizon);
        Some(Symptom { table, ..symptom })
    }

    fn bins(&self, counter: usize, normal: &[f32], own: &[&Episode]) -> Bins {
        let value = |row: &Row| row.values[counter];
        if self.form.tail_bins {
            let troubled = sorted(own.iter().flat_map(|episode| &episode.rows).map(value));
            return Bins::with_tails(normal, &troubled, self.form.bins);
        }
        let troubled = self.episodes.iter().flat_map(|episode| &episode.rows).map(value);
        Bins::equal_depth(&sorted(troubled.chain(normal.iter().copied())), self.form.bins)
    }

    fn chain(&self, symptom: &Symptom, states: usize) -> Chain {
        let state = |row: &Row| symptom.state(row.values[symptom.counter], row.rising[symptom.counter]);
        let mut chain = Chain::new(states);
        for sample in self.normal.iter().chain(&self.recovering) {
            if let Some((from, to)) = state(&sample.row).zip(sample.next.as_ref().and_then(state)) {
                chain.observe(from, to);
            }
        }
        for episode in self.episodes {
            let mut last = None;
            for now in episode.rows.iter().map(state) {
                if let Some((from, to)) = std::mem::replace(&mut last, now).zip(now) {
                    chain.observe(from, to);
                }
            }
        }
        chain
    }

    fn calibrate(&self, classifier: &Classifier, own: &[&Episode]) -> Calibration {
        let mut margins = vec![0.0; self.form.horizon + 1];
        let mut peak =
            |row: &Row| classifier.margins(&row.values, |counter| row.rising[counter], &mut margins);
        let normal =
            self.normal.iter().filter_map(|sample| Some((peak(&sample.row)?, sample.weight))).collect();
        let course = |episode: &&Episode| {
            let mut before: Vec<f32> = episode.rows.iter().map(|row| peak(row).unwrap_or(f32::NAN)).collect();
            Course { during: before.split_off(episode.onset), before }
        };
        Calibration::new(normal, &own.iter().map(course).collect::<Vec<_>>())
    }
}

/// A counter's values within the incident itself.
fn during(episode: &Episode, counter: usize) -> impl Iterator<Item = f32> {
    episode.rows[episode.onset..].iter().map(move |row| row.values[counter]).filter(|value| !value.is_nan())
}

/// Whether, in half of the incidents, the counter had left its usual range and come half of its way by the
/// first step of the lead-up, and then went on.
fn began_earlier(counter: usize, own: &[&Episode]) -> bool {
    let had_begun = |episode: &&&Episode| {
        let value = |index: usize| episode.rows[index].values[counter];
        let ([low, high], course) =
            (episode.usual[counter], [0, episode.onset / 2, episode.onset].map(value));
        let rose = |far: f32, near: f32, [first, middle, last]: [f32; 3]| {
            near < first && first < middle && middle < last && far.midpoint(last) < first
        };
        rose(low, high, course) || rose(-high, -low, course.map(|value| -value))
    };
    2 * own.iter().filter(had_begun).count() >= own.len()
}

/// Fisher's test of whether the incidents lie to one side of normal running. Each counts once, since
/// its steps are far from independent, and for nothing if the value is usual for its own host.
fn stands_out(counter: usize, normal: &[f32], own: &[&Episode]) -> bool {
    let surprise = |as_far: usize| ((normal.len() + 1) as f64 / (as_far + 1) as f64).ln();
    let (mut low, mut high, mut incidents) = (0.0, 0.0, 0.0);
    for episode in own {
        let middle = quantile(&sorted(during(episode, counter)), 0.5);
        if middle.is_nan() {
            continue;
        }
        incidents += 1.0;
        let [least, most] = episode.usual[counter];
        if !(least..=most).contains(&middle) {
            low += surprise(normal.partition_point(|&value| value <= middle));
            high += surprise(normal.len() - normal.partition_point(|&value| value < middle));
        }
    }
    let surprise = f64::max(low, high);
    surprise > 0.0 && gamma_ur(incidents, surprise) < SIGNIFICANCE
}

/// ℓ for each bin: log P(bin | cause) − log P(bin | normal), by the m-estimate with one imaginary step
/// in each bin. Given the number of `incidents`, the cause's estimate adds one imaginary incident that
/// looks like normal running instead, so that few incidents cannot rule out much.
fn log_ratios(bins: &Bins, normal: &[f32], incident: &[f32], incidents: Option<usize>) -> Vec<f32> {
    let shares = |values: &[f32], imaginary: f32| {
        let mut counts = vec![imaginary; bins.len()];
        values.iter().for_each(|&value| counts[bins.of(value)] += 1.0);
        let total: f32 = counts.iter().sum();
        counts.into_iter().map(move |count| count / total)
    };
    let pairs = shares(incident, if incidents.is_some() { 0.0 } else { 1.0 }).zip(shares(normal, 1.0));
    let doubt = incidents.map_or(0.0, |incidents| 1.0 / (incidents + 1) as f32);
    pairs.map(|(cause, normal)| ((1.0 - doubt) * cause / normal + doubt).ln()).collect()
}
