//! The memory that an engine is expected to take, from the measurements in `docs/methods/performance.md`.

use super::Engine;
use crate::{config::Tuning, model::Name};

/// The memory of a worker that watches nothing, with its buffers and the page's recent steps.
pub(crate) const IDLE_BYTES: u64 = 64 << 20;

/// What the engine and each detector that is switched on keep for one busy counter of one host, once warm.
pub(crate) fn bytes_a_series(tuning: &Tuning) -> u64 {
    let detectors = &tuning.detectors;
    let parts = [
        (true, 200),
        (detectors.health.enabled, 1400),
        (detectors.baseline.enabled, 1000),
        (detectors.forecast.enabled, 480),
        (detectors.compares_peers(), 320),
    ];
    parts.iter().filter(|(enabled, _)| *enabled).map(|(_, bytes)| bytes).sum()
}

impl Engine {
    /// Hosts times counters, summed over the groups.
    pub(crate) fn series(&self) -> usize {
        self.series
    }

    /// The series and the name of the group that has most.
    pub(crate) fn largest_group(&self) -> Option<(usize, Name)> {
        self.groups
            .values()
            .map(|group| (group.series(), &group.name))
            .max()
            .map(|(series, name)| (series, name.clone()))
    }

    /// Refuses new series beyond these, as it does beyond `limits.series`.
    pub(crate) fn limit_series(&mut self, most: usize) {
        self.most_series = most.min(self.config.limits.series());
    }
}
