//! The `[detectors.forecast]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    config::{Count, Pattern},
};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Forecast {
    /// Whether it runs.
    pub enabled: bool,
    /// The steps that it looks ahead.
    pub horizon: Count<1, 500>,
    /// The bins into which each counter is cut.
    pub bins: Count<2, 64>,
    /// Whether most bins go to the values around incidents. Otherwise all are of equal depth overall.
    pub tail_bins: bool,
    /// Whether the Markov chains tell a counter that is rising from one that is not.
    pub trend: bool,
    /// Whether an incident counts as one observation, not one for each step, and only the counters
    /// that stand out in it are used. This is what lets a single incident teach.
    pub sceptical: bool,
    /// Whether it learns from the incidents that it sees: a limit reached, an OOM kill, a restart.
    pub self_taught: bool,
    /// Whether counters are measured as shares of their capacity, or else from each host's usual level.
    /// A group keeps the measure in which it learned its first incident.
    pub relative: bool,
    /// The time scales. Each looks four times as far ahead as the last, for the causes too slow for that.
    pub scales: Count<1, 3>,
    /// The transitions of normal running that the Markov chains keep, the oldest giving way.
    pub window: Count<64, 1_000_000>,
    /// The steps from one training to the next. A new label starts one at once.
    pub retrain: Count<1, 1_000_000>,
    /// The latest steps that are all kept for labels that come late. Older ones are thinned out,
    /// and reach back 21 times as far. Each costs up to 11 bytes a series.
    pub history: Count<8, 100_000>,
    /// Conditions on a counter that label incidents by themselves.
    pub rules: Vec<LabelRule>,
}

impl Default for Forecast {
    fn default() -> Self {
        Self {
            enabled: true,
            horizon: Count::of(20),
            bins: Count::of(16),
            tail_bins: true,
            trend: true,
            sceptical: true,
            self_taught: true,
            relative: true,
            scales: Count::of(3),
            window: Count::of(2048),
            retrain: Count::of(240),
            history: Count::of(48),
            rules: Vec::new(),
        }
    }
}

/// A host is in an incident while the condition has held in most of its last `steps` steps.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LabelRule {
    /// A glob; the condition holds if it does for any counter that matches.
    pub counter: Pattern,
    /// The condition holds above this value.
    pub above: Option<f64>,
    /// The condition holds below this value.
    pub below: Option<f64>,
    /// The steps of which most must meet it.
    #[serde(default = "default_steps")]
    pub steps: Count<1, 64>,
    /// The cause that the incident is given.
    pub cause: String,
}

fn default_steps() -> Count<1, 64> {
    Count::of(5)
}

impl LabelRule {
    /// Whether the condition holds for a value. It never does for a gap.
    pub(crate) fn holds(&self, value: f64) -> bool {
        self.above.is_some_and(|bound| value > bound) || self.below.is_some_and(|bound| value < bound)
    }
}

impl Forecast {
    /// The steps before an incident in which a warning is a true one: twice the horizon.
    pub(crate) fn reach(&self) -> usize {
        2 * self.horizon.get()
    }

    pub(super) fn check(&self) -> Result<()> {
        let is_usable = |rule: &&LabelRule| rule.above.or(rule.below).is_some_and(f64::is_finite);
        match self.rules.iter().find(|rule| !is_usable(rule)) {
            None => Ok(()),
            Some(rule) => Err(Error::usage(format!(
                "detectors.forecast.rules: the rule for {:?} has no bound",
                rule.cause
            ))
            .with_help("give it a number as above or below")),
        }
    }
}
