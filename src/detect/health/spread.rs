//! The usual size of a residual, learned as it streams by.

use serde::{Deserialize, Serialize};

use super::constants::{LARGEST_SIZE, UNLIMITED_SAMPLES};

/// A running mean of squares: of all samples at first, then with a fading memory.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Spread {
    size: f32,
    count: u32,
}

impl Spread {
    /// The root of the mean square.
    pub(super) fn size(self) -> f64 {
        self.size.into()
    }

    pub(super) fn count(self) -> u32 {
        self.count
    }

    /// The same size, held only as firmly as `count` samples would hold it.
    pub(super) fn worth(self, count: u32) -> Self {
        Self { count: self.count.min(count), ..self }
    }

    /// `residual` in units of the usual size, which is taken to be at least `floor`.
    pub(super) fn standardize(self, residual: f64, floor: f64) -> f64 {
        (residual / self.size().max(floor)).clamp(-LARGEST_SIZE, LARGEST_SIZE)
    }

    /// Learns `steps` residuals of this size, each counting for at most `limit` usual sizes.
    pub(super) fn learn(&mut self, residual: f64, steps: u32, limit: f64, memory: u32) {
        let size = self.size();
        let limited = self.count > UNLIMITED_SAMPLES && size > 0.0;
        let residual = if limited { residual.abs().min(limit * size) } else { residual };
        self.count = (self.count + steps).min(memory.max(steps));
        let share = f64::from(steps) / f64::from(self.count);
        self.size = (size * size + share * (residual * residual - size * size)).sqrt() as f32;
    }
}
