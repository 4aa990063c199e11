//! A host that keeps sending the same values, as when its exporter serves a page that is not renewed.

use serde::{Deserialize, Serialize};

use super::constants::{FEWEST_STILL, LONGER};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Stillness {
    /// A hash of the latest row.
    row: u64,
    /// The rows since the last change, and the most that there have been.
    run: u32,
    longest: u32,
    changes: u32,
}

impl Stillness {
    /// Takes a row, and says whether the host is stuck.
    pub(super) fn step(&mut self, values: impl Iterator<Item = f64>) -> bool {
        let (mut row, mut busy) = (0u64, false);
        for value in values.filter(|value| !value.is_nan()) {
            row = (row.rotate_left(5) ^ value.to_bits()).wrapping_mul(0x517c_c1b7_2722_0a95);
            busy |= value != 0.0;
        }
        if std::mem::replace(&mut self.row, row) == row {
            self.run = self.run.saturating_add(1);
        } else {
            // One outage must not excuse the next of the same length.
            self.longest = self.longest.max(self.run.min(self.limit()));
            (self.run, self.changes) = (0, self.changes.saturating_add(1));
        }
        // Nothing but zeros is a host with no work.
        busy && self.changes >= FEWEST_STILL * LONGER && self.run >= self.limit()
    }

    fn limit(self) -> u32 {
        FEWEST_STILL.max(self.longest.saturating_mul(LONGER))
    }
}
