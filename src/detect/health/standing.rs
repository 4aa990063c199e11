//! Hosts that have stood far apart from a close group all along, and so have no change to find.

use serde::{Deserialize, Serialize};

use super::constants::{FAR, FEWEST_CLOSE, GAP, KIN, MENDED_STEPS, NEAR, WARM_UP};
use crate::model::{Meaning, Role, Side};

/// The difference as a share of the sum: like a log ratio, but from -1 to 1. Zero has no multiples, so
/// a counter that most hosts do not use, such as a leader's, sets nobody apart.
pub(super) fn contrast(value: f64, median: f64) -> f64 {
    if median == 0.0 { 0.0 } else { (value - median) / (value.abs() + median.abs()) }
}

/// A series' mean contrast with its peers.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Standing {
    overall: f32,
    recent: f32,
    count: u32,
}

impl Standing {
    pub(super) fn learn(&mut self, contrast: f64, memory: u32) {
        self.count = (self.count + 1).min(memory);
        self.overall += (contrast as f32 - self.overall) / self.count as f32;
        self.recent += (contrast as f32 - self.recent) / MENDED_STEPS.min(self.count as f32);
    }

    fn overall(self) -> Option<f64> {
        (self.count >= 2 * WARM_UP).then_some(self.overall.into())
    }

    /// The contrast that holds both overall and of late: a nightly job has only the second.
    fn held(self) -> f64 {
        // The recent mean is the noisier, so it need only show that the contrast has not gone.
        let recent = 2.0 * f64::from(self.recent);
        self.overall().map_or(0.0, |overall| overall.clamp(recent.min(0.0), recent.max(0.0)))
    }
}

/// How close a group is.
pub(super) struct Bars {
    /// For each counter, the contrast at which a host stands apart. A loose group has none.
    bars: Vec<Option<f64>>,
    /// Whether the ordinary hosts lie within [`KIN`] on most counters.
    pub kin: bool,
    /// Whether they lie within [`FAR`] on most.
    pub close: bool,
}

impl Bars {
    pub(super) fn of(hosts: &[&[Standing]], counters: usize) -> Self {
        let mut column = Vec::with_capacity(hosts.len());
        let range = |counter: usize| {
            column.clear();
            column.extend(hosts.iter().filter_map(|host| host[counter].overall()));
            let count = column.len();
            (count >= FEWEST_CLOSE && column.iter().any(|&contrast| contrast != 0.0)).then(|| {
                let mut nth = |at: usize| *column.select_nth_unstable_by(at, f64::total_cmp).1;
                // Up to a sixth of the hosts may be faulty; more than that are a kind of their own.
                nth(count - 1 - (count / 6).max(1)) - nth(count / 10)
            })
        };
        let ranges: Vec<Option<f64>> = (0..counters).map(range).collect();
        let mostly_within = |limit: f64| {
            let within = ranges.iter().flatten().filter(|&&range| range < limit).count();
            within > 0 && 2 * within >= ranges.iter().flatten().count()
        };
        let (close, gap) = (mostly_within(FAR), GAP + (counters as f64).ln() / 2.0);
        let bar = |range: &Option<f64>| range.filter(|_| close).map(|range| FAR.max(gap * range));
        Self { bars: ranges.iter().map(bar).collect(), kin: mostly_within(KIN), close }
    }

    /// The counter on which a host is furthest apart, of those on which it is worse, or else of all.
    /// `matters` says whether its difference from the peers on a counter is one that matters.
    pub(super) fn furthest(
        &self,
        host: &[Standing],
        meanings: &[Meaning],
        matters: impl Fn(usize) -> bool,
    ) -> Option<Apart> {
        let compared =
            || self.bars.iter().enumerate().filter_map(|(at, bar)| Some((at, host[at].held(), (*bar)?)));
        // A host with more of most things, or with more work, has another load rather than a fault.
        let has_other_load = |side: f64| {
            let along = || compared().filter(move |&(_, contrast, _)| contrast * side > FAR / 2.0);
            along().count() > (compared().count() / 2).max(1)
                || (side > 0.0 && along().any(|(at, ..)| meanings[at].role == Role::Load))
        };
        let excused = [has_other_load(-1.0), has_other_load(1.0)];
        let apart = compared().filter(|&(at, ..)| matters(at)).map(|(counter, contrast, bar)| {
            let meaning = &meanings[counter];
            // How full a resource is differs by design; when it runs out is another detector's matter.
            let knows_worse = meaning.bad != Side::Both && meaning.limit.is_none();
            let size = contrast.abs() / bar;
            Apart {
                counter,
                size,
                worse: knows_worse && !excused[usize::from(contrast > 0.0)] && size > NEAR,
            }
        });
        apart.max_by(|a, b| a.worse.cmp(&b.worse).then(a.size.total_cmp(&b.size)))
    }
}

/// How a host has always differed from its peers.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Apart {
    pub counter: usize,
    /// Its contrast as a share of the bar.
    pub size: f64,
    /// Whether it is known to be the worse for it.
    pub worse: bool,
}
