//! What a classifier's margins meant on the steps that it was trained on.
//!
//! Naive Bayes counts related counters many times over, so its own posterior is nearly always 0 or
//! 1. The threshold and the probability are read from experience instead.

use serde::{Deserialize, Serialize};

use super::{
    bins::{quantile, sorted},
    constants::{CLEARANCE_SHARE, LEAST_CLEARANCE, NOTICE_STEPS, STRAY_SHARE, SUSPECT_SHARE},
};

/// The peak margins of an episode's steps. NaN where there was nothing to judge.
pub(super) struct Course {
    pub before: Vec<f32>,
    pub during: Vec<f32>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Calibration {
    /// The peak margin from which it warns under the calibrated rule.
    pub threshold: f32,
    /// The peak margin from which a step is taken for part of an incident, labelled or not.
    pub conviction: f32,
    /// Whether half of the incidents gave notice. If not, it could only tell of what has happened.
    pub foresees: bool,
    /// The most steps before an incident at which one had passed the threshold.
    #[serde(default)]
    pub notice: usize,
    /// Each peak margin of normal running, highest first, and the host-steps that reached it.
    #[serde(with = "crate::state::packed")]
    normal: Vec<(f32, f32)>,
    /// The peak margins in incidents and their lead-ups, lowest first.
    #[serde(with = "crate::state::packed")]
    troubled: Vec<f32>,
    incidents: usize,
}

impl Calibration {
    /// `normal` has the peak margin of each normal step, and the host-steps that it stands for.
    pub(super) fn new(mut normal: Vec<(f32, f32)>, courses: &[Course]) -> Self {
        normal.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.total_cmp(&b.1)));
        let during = || courses.iter().flat_map(|course| course.during.iter().copied());
        let typical = quantile(&sorted(during()), 0.5);
        let count = |share: f64| (normal.len() as f64 * share) as usize;
        let suspects = normal.partition_point(|(peak, _)| *peak >= typical / 2.0);
        let strays = count(STRAY_SHARE).max(if suspects <= count(SUSPECT_SHARE) { suspects } else { 0 });
        let floor = normal.get(strays).map_or(0.0, |(peak, _)| peak.max(0.0));
        let threshold = floor + LEAST_CLEARANCE.max(CLEARANCE_SHARE * (typical - floor));
        let gave_notice = |course: &&Course| {
            course
                .before
                .last_chunk::<NOTICE_STEPS>()
                .is_some_and(|last| last.iter().all(|&peak| peak >= threshold))
        };
        let notice = |course: &Course| {
            course.before.iter().skip_while(|&&peak| peak.is_nan() || peak < threshold).count()
        };
        let mut reached = 0.0;
        let running = normal.chunk_by(|a, b| a.0 == b.0).map(|tied| {
            reached += tied.iter().map(|(_, weight)| weight).sum::<f32>();
            (tied[0].0, reached)
        });
        Self {
            threshold,
            conviction: threshold.max(threshold.midpoint(typical)),
            foresees: 2 * courses.iter().filter(gave_notice).count() >= courses.len(),
            notice: courses.iter().map(notice).max().unwrap_or(0),
            normal: running.collect(),
            troubled: sorted(courses.iter().flat_map(|course| course.before.iter().copied()).chain(during())),
            incidents: courses.len(),
        }
    }

    /// The share of the steps with such a peak that were in an incident or led up to one. By the rule
    /// of succession, n incidents can make it no surer than (n + 1) / (n + 2).
    pub(super) fn probability(&self, peak: f32) -> f64 {
        let peak = self.troubled.last().map_or(peak, |highest| highest.min(peak));
        let hits = self.troubled.iter().filter(|&&troubled| troubled >= peak).count() as f64;
        let misses = self.normal.iter().take_while(|normal| normal.0 >= peak).last();
        let share = hits / (hits + misses.map_or(0.0, |normal| f64::from(normal.1))).max(1.0);
        share * (self.incidents + 1) as f64 / (self.incidents + 2) as f64
    }
}
