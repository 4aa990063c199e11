//! Cutting a counter's values into bins.

use serde::{Deserialize, Serialize};

use super::constants::TAIL;
use crate::stats::order::Quantile;

/// The values that are not gaps, in rising order.
pub(super) fn sorted(values: impl Iterator<Item = f32>) -> Vec<f32> {
    let mut values: Vec<f32> = values.filter(|value| !value.is_nan()).collect();
    values.sort_unstable_by(f32::total_cmp);
    values
}

/// The value with `share` of `sorted` below it, or NaN if there is none.
pub(super) fn quantile(sorted: &[f32], share: f64) -> f32 {
    Quantile::Empirical.of_sorted(sorted, share) as f32
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Bins {
    /// Rising. A value on an edge is in the bin below it.
    #[serde(with = "crate::state::packed")]
    edges: Vec<f32>,
}

impl Bins {
    /// `count` bins with as many of the values in each. Tied values merge bins.
    pub(super) fn equal_depth(sorted: &[f32], count: usize) -> Self {
        Self::with_edges(even_cuts(sorted, count).collect())
    }

    /// About `count` bins, most of them of equal depth in the steps around incidents. Those are so
    /// rare that bins of equal depth overall put a whole ramp, and much normal running, in the last.
    pub(super) fn with_tails(normal: &[f32], troubled: &[f32], count: usize) -> Self {
        let tails = [TAIL, 1.0 - TAIL].into_iter().filter_map(|share| cut(normal, share));
        let rest = (count - count / 4).saturating_sub(1).max(2);
        Self::with_edges(even_cuts(normal, count / 4).chain(tails).chain(even_cuts(troubled, rest)).collect())
    }

    fn with_edges(mut edges: Vec<f32>) -> Self {
        edges.sort_unstable_by(f32::total_cmp);
        edges.dedup();
        Self { edges }
    }

    pub(super) fn len(&self) -> usize {
        self.edges.len() + 1
    }

    /// The bin of a value that is not a gap.
    pub(super) fn of(&self, value: f32) -> usize {
        // Counting has no branch to mispredict, and beats a search at these lengths.
        self.edges.iter().map(|&edge| u32::from(edge < value)).sum::<u32>() as usize
    }
}

fn even_cuts(sorted: &[f32], count: usize) -> impl Iterator<Item = f32> {
    (1..count).filter_map(move |nth| cut(sorted, nth as f64 / count as f64))
}

/// The edge between two different values that comes nearest to having `share` of them below it.
fn cut(sorted: &[f32], share: f64) -> Option<f32> {
    let wanted = (sorted.len() as f64 * share).round() as usize;
    let tied = *sorted.get(wanted).or(sorted.last())?;
    let ends =
        [sorted.partition_point(|&value| value < tied), sorted.partition_point(|&value| value <= tied)];
    let inside = ends.into_iter().filter(|end| (1..sorted.len()).contains(end));
    let end = inside.min_by_key(|end| end.abs_diff(wanted))?;
    // Between neighbouring floats the midpoint may round up, which would put both in one bin.
    Some(sorted[end - 1].midpoint(sorted[end]).min(sorted[end].next_down()))
}
