//! The tuning constants of the forecast, each with its reason.

use crate::model::Millis;

// The time scales.

/// The steps that one step stands for at each time scale. The history holds the lead-ups of no slower one.
pub(super) const STRIDES: [usize; 3] = [1, 4, 16];

// The history.

/// The first level keeps every step, and each later one every second step of the level before.
pub(super) const LEVELS: usize = 6;
/// A counter is rising if it is higher than it was this many steps before.
pub(super) const TREND_STEPS: usize = 8;
/// A host's usual level is read from about this many evenly spaced steps, and renewed as often.
pub(super) const USUAL_STEPS: u64 = 1 << (LEVELS - 1);
/// A group's usual level is read from at most this many hosts.
pub(super) const TYPICAL_HOSTS: usize = 32;
/// Fewer steps than this say nothing of what is usual.
pub(super) const FEWEST_USUAL: usize = 4;
/// A value is usual within so many times a quartile's distance from the median: Tukey's fences, if symmetric.
pub(super) const FENCE: f32 = 4.0;

// The archive.

/// A group keeps one history for each host, within these bounds.
pub(super) const FEWEST_ARCHIVED: usize = 8;
pub(super) const MOST_ARCHIVED: usize = 64;

// Incidents that counters report.

/// By the step that reports it, the memory is free again. So the incident is taken to be the steps before.
pub(super) const LAST_STEPS: Millis = 2;
/// More at one step are a rollout or an outage, which no one host's counters led up to.
pub(super) const MOST_A_STEP: usize = 3;

// The lessons.

/// Beyond this many incidents, the oldest of the commonest cause gives way.
pub(super) const MOST_EPISODES: usize = 64;
/// The hosts that are sampled each step until the window is full, or more if the history is short. From then
/// on it is one, so that the window spans as many steps as it has transitions, whatever the size of the group.
pub(super) const FILLING_HOSTS: usize = 16;

// Training.

/// The share of normal running that lies in each tail bin.
pub(super) const TAIL: f64 = 0.01;
/// A counter is a symptom if chance would put the incidents as far to one side less often than this.
pub(super) const SIGNIFICANCE: f64 = 0.02;
/// With fewer steps of normal running, nothing can be told to be rare.
pub(super) const LEAST_NORMAL: usize = 60;
/// The horizons for which a host may look as if in an incident before that counts as normal.
pub(super) const PATIENCE_HORIZONS: usize = 6;
/// The steps for which an incident that nobody labelled may wait to be trained on. They can come in floods.
pub(super) const WITNESS_WAIT: usize = 10;
/// What normal running has shown more than twice as often as incidents have is no warning.
pub(super) const LEAST_CHANCE: f64 = 1.0 / 3.0;

// The threshold.

/// Some incidents go unlabelled. So this share of normal running may pass the threshold, and up to
/// the second share if it is at least half as high as a typical incident.
pub(super) const STRAY_SHARE: f64 = 0.001;
pub(super) const SUSPECT_SHARE: f64 = 0.01;
/// The threshold lies this share of the way from the top of normal running to a typical incident,
/// and at least so many nats above it.
pub(super) const CLEARANCE_SHARE: f32 = 0.15;
pub(super) const LEAST_CLEARANCE: f32 = 1.0;
/// An incident gave notice if this many steps before it all passed the threshold.
pub(super) const NOTICE_STEPS: usize = 2;

// The warning.

/// The steps of each episode from which the lead time is read.
pub(super) const NEAREST_STEPS: usize = 3;
/// The episodes of a cause from which its distance is read.
pub(super) const NEAREST_EPISODES: usize = 2;
/// The range leaves out this share of the precedents' leads at either end.
pub(super) const OUTLYING: f64 = 0.1;
/// It is then widened by this factor and one step, since the next incident need not keep to a few past ones.
pub(super) const SLACK: f64 = 1.25;
/// A counter had a part in an incident if it moved by this share of its capacity, or else of its value.
pub(super) const MARKED: f64 = 0.1;
