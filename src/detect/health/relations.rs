//! How a host's counters move together: each is predicted from the others by ridge regression.

use serde::{Deserialize, Serialize};

use super::{
    constants::{BLOCK_COUNTERS, REFIT_STEPS, RIDGE, STEP_LIMIT},
    series::Moment,
};
use crate::model::Moves;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Relations {
    blocks: Vec<Block>,
    steps: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Block {
    width: usize,
    /// The lower triangle, row by row.
    #[serde(with = "crate::state::packed")]
    covariance: Vec<f32>,
    /// The inverse of the ridged covariance, in full.
    #[serde(with = "crate::state::packed")]
    precision: Vec<f32>,
}

fn triangle(row: usize, column: usize) -> usize {
    let (row, column) = (row.max(column), row.min(column));
    row * (row + 1) / 2 + column
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Relations {
    /// Keeps what is known of each pair of counters that shares a block before and after.
    pub(super) fn relayout(&mut self, counters: &Moves) {
        if !counters.changed() && !self.blocks.is_empty() {
            return;
        }
        let old = std::mem::take(&mut self.blocks);
        let old_width = old.first().map_or(1, |block| block.width);
        let known = |a: Option<usize>, b: Option<usize>| {
            let (a, b) = a.zip(b).filter(|(a, b)| a / old_width == b / old_width)?;
            old.get(a / old_width)?.covariance.get(triangle(a % old_width, b % old_width)).copied()
        };
        let width = counters.len().div_ceil(counters.len().div_ceil(BLOCK_COUNTERS).max(1)).max(1);
        for from in counters.from.chunks(width) {
            let pairs = (0..from.len()).flat_map(|row| (0..=row).map(move |column| (row, column)));
            let unrelated = |row, column| f32::from(row == column);
            let mut covariance = Vec::with_capacity(triangle(from.len(), 0));
            covariance.extend(pairs.map(|(a, b)| known(from[a], from[b]).unwrap_or(unrelated(a, b))));
            let mut block = Block { width: from.len(), covariance, precision: Vec::new() };
            block.fit();
            self.blocks.push(block);
        }
    }

    /// Writes what the other counters leave unexplained of each of `moves`, and learns from them.
    /// A NaN in `moves` is a gap, and is replaced by its prediction.
    pub(super) fn step(&mut self, moves: &mut [f32], unexplained: &mut [f32], now: Moment) {
        self.steps += u64::from(now.learning);
        let width = self.blocks.first().map_or(1, |block| block.width);
        // Counting the start as a block's worth of unrelated steps keeps the first fits from being exact.
        let share = 1.0 / (self.steps + width as u64).min(now.memory.into()) as f32;
        let refit = self.steps.is_multiple_of(REFIT_STEPS.into()) || self.steps.is_power_of_two();
        let parts = moves.chunks_mut(width).zip(unexplained.chunks_mut(width));
        for (block, (moves, unexplained)) in self.blocks.iter_mut().zip(parts) {
            block.fill_gaps(moves, unexplained);
            let distance = block.explain(moves, unexplained);
            if !now.learning {
                continue;
            }
            block.learn(moves, share, (STEP_LIMIT as f32 * block.width as f32 / distance.max(1e-9)).min(1.0));
            if refit {
                block.fit();
            }
        }
    }
}

impl Block {
    fn fill_gaps(&self, moves: &mut [f32], gaps: &mut [f32]) {
        if !moves.iter().any(|value| value.is_nan()) {
            return;
        }
        gaps.copy_from_slice(moves);
        moves.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
        // Gauss-Seidel sweeps towards the gaps' conditional mean.
        for _ in 0..3 {
            for (at, row) in self.precision.chunks(self.width).enumerate() {
                if gaps[at].is_nan() {
                    moves[at] -= dot(row, moves) / row[at];
                }
            }
        }
    }

    /// Returns the squared Mahalanobis distance.
    fn explain(&self, moves: &[f32], unexplained: &mut [f32]) -> f32 {
        unexplained.fill(0.0);
        for (row, value) in self.precision.chunks(self.width).zip(moves) {
            unexplained.iter_mut().zip(row).for_each(|(sum, weight)| *sum += weight * value);
        }
        let distance = dot(moves, unexplained);
        for (sum, diagonal) in unexplained.iter_mut().zip(self.precision.iter().step_by(self.width + 1)) {
            *sum /= diagonal;
        }
        distance
    }

    fn learn(&mut self, moves: &[f32], share: f32, weight: f32) {
        for (at, value) in moves.iter().enumerate() {
            let row = &mut self.covariance[triangle(at, 0)..=triangle(at, at)];
            for (cell, other) in row.iter_mut().zip(moves) {
                *cell += share * (weight * value * other - *cell);
            }
        }
    }

    /// Inverts in place by Gauss-Jordan sweeps, which need no pivoting on a positive definite matrix.
    fn fit(&mut self) {
        let width = self.width;
        let ridged = |at: usize| {
            let (row, column) = (at / width, at % width);
            f64::from(self.covariance[triangle(row, column)]) + if row == column { RIDGE } else { 0.0 }
        };
        let mut matrix: Vec<f64> = (0..width * width).map(ridged).collect();
        let mut pivot_row = vec![0.0; width];
        for pivot in 0..width {
            pivot_row.copy_from_slice(&matrix[pivot * width..][..width]);
            // Pairs carried over a relayout need not fit together; the ridge is the least a pivot can be.
            let divisor = std::mem::replace(&mut pivot_row[pivot], 1.0).max(RIDGE);
            pivot_row.iter_mut().for_each(|cell| *cell /= divisor);
            for row in matrix.chunks_mut(width) {
                let factor = std::mem::take(&mut row[pivot]);
                row.iter_mut().zip(&pivot_row).for_each(|(cell, above)| *cell -= factor * above);
            }
            matrix[pivot * width..][..width].copy_from_slice(&pivot_row);
        }
        self.precision = matrix.into_iter().map(|cell| cell as f32).collect();
    }
}
