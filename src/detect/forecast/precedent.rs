//! The moments before past incidents that were most like the present one.
//!
//! Classifiers that are each trained against normal running tell causes apart badly: the one with the
//! most symptoms wins. So they decide whether to warn, and precedent says of what, and how soon.

use serde::{Deserialize, Serialize};

use super::{
    bins::{quantile, sorted},
    classifier::Classifier,
    constants::{NEAREST_EPISODES, NEAREST_STEPS},
    lessons::Episode,
};
use crate::model::Moves;

/// A distance between rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Likeness {
    /// For each counter, one over its spread around incidents and its usual range together, so that one
    /// which only wanders counts for little; 0 if it is no cause's symptom.
    #[serde(with = "crate::state::packed")]
    scales: Vec<f32>,
}

/// How one cause's episodes compare with a row.
pub(super) struct Precedent {
    pub distance: f32,
    /// The steps that its incidents took to come from there, fewest first. Never empty.
    pub leads: Vec<usize>,
}

impl Likeness {
    pub(super) fn new(episodes: &[Episode], classifiers: &[Classifier], width: usize) -> Self {
        let symptoms = classifiers.iter().flat_map(|classifier| &classifier.symptoms);
        Self::of_counters(episodes, symptoms.map(|symptom| symptom.counter), width)
    }

    pub(super) fn of_counters(
        episodes: &[Episode],
        counters: impl Iterator<Item = usize>,
        width: usize,
    ) -> Self {
        let mut scales = vec![0.0; width];
        counters.for_each(|counter| scales[counter] = 1.0);
        for (counter, scale) in scales.iter_mut().enumerate().filter(|(_, scale)| **scale > 0.0) {
            let values = episodes.iter().flat_map(|episode| &episode.rows).map(|row| row.values[counter]);
            let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
            for value in values.filter(|value| !value.is_nan()).map(f64::from) {
                (count, sum, squares) = (count + 1.0, sum + value, squares + value * value);
            }
            let widths = episodes.iter().map(|episode| episode.usual[counter][1] - episode.usual[counter][0]);
            let usual = quantile(&sorted(widths), 0.5).max(0.0);
            let inverse = ((squares / count - (sum / count).powi(2)).sqrt() as f32 + usual).recip();
            *scale = if inverse.is_finite() { inverse } else { 0.0 };
        }
        Self { scales }
    }

    pub(super) fn relayout(&mut self, counters: &Moves) {
        counters.apply(&mut self.scales, || 0.0);
    }

    /// The mean squared difference over the symptoms that both rows have.
    fn distance(&self, one: &[f32], other: &[f32]) -> Option<f32> {
        let (mut count, mut sum) = (0.0, 0.0);
        for ((one, other), scale) in one.iter().zip(other).zip(&self.scales) {
            let difference = (one - other) * scale;
            if *scale > 0.0 && !difference.is_nan() {
                (count, sum) = (count + 1.0, sum + difference * difference);
            }
        }
        (count > 0.0).then(|| sum / count)
    }

    pub(super) fn precedent(&self, values: &[f32], episodes: &[Episode], cause: &str) -> Option<Precedent> {
        let (mut distances, mut leads) = (Vec::new(), Vec::new());
        for episode in episodes.iter().filter(|episode| episode.cause == cause) {
            let steps = episode.rows.iter().enumerate().filter_map(|(index, row)| {
                Some((self.distance(values, &row.values)?, episode.onset.saturating_sub(index)))
            });
            let mut steps: Vec<_> = steps.collect();
            steps.sort_by(|a, b| a.0.total_cmp(&b.0));
            distances.extend(steps.first().map(|step| step.0));
            leads.extend(steps.iter().take(NEAREST_STEPS).map(|step| step.1));
        }
        distances.sort_unstable_by(f32::total_cmp);
        distances.truncate(NEAREST_EPISODES);
        leads.sort_unstable();
        let distance = distances.iter().sum::<f32>() / distances.len() as f32;
        (!leads.is_empty()).then_some(Precedent { distance, leads })
    }
}
