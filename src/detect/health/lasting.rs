//! Departures that last, told from spikes that do not.

use serde::{Deserialize, Serialize};

use super::constants::FULL_AT_ONCE;

/// How fast a [`Lasting`] follows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    /// The newest step's share.
    share: f64,
    /// The most that a step counts for, as a multiple of the mean so far and [`FULL_AT_ONCE`].
    reach: f64,
}

impl Pace {
    /// Outside the range of other days there is little noise to average away.
    pub(super) const DRIFT: Self = Self { share: 0.15, reach: 2.0 };
    /// The distance from the peers carries all the noise, and noise persists for many steps.
    pub(super) const STRAY: Self = Self { share: 0.03, reach: 1.5 };
}

/// A running mean of departures that grows by a share of itself at most, so that no short spike lasts.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Lasting(f32);

impl Lasting {
    pub(super) fn add(&mut self, departure: f64, pace: Pace) {
        let size = self.get().abs();
        let reach = pace.reach * (size + FULL_AT_ONCE);
        // A departure that has gone is let go of, and a large one at once, so that its alert can end.
        let share = match size > 4.0 * departure.abs() {
            true if size > 4.0 * FULL_AT_ONCE => 0.5,
            true if size > FULL_AT_ONCE => Pace::DRIFT.share,
            _ => pace.share,
        };
        let mean = self.get() + share * (departure.clamp(-reach, reach) - self.get());
        // Left to fade, it would become subnormal, and slow.
        self.0 = if mean.abs() < 1e-3 { 0.0 } else { mean as f32 };
    }

    pub(super) fn get(self) -> f64 {
        self.0.into()
    }
}
