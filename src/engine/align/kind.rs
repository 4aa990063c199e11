//! Whether a counter is a level, an amount or a running total.
//!
//! The config decides; failing that the source's metadata, then the catalogue, then the behaviour.
//! Behaviour can make a total of a counter once, and can refute a total once and for good.

use serde::{Deserialize, Serialize};

use crate::{
    catalogue::Claim,
    model::{Basis, Kind, Reading},
};

/// Rises that mark a series as climbing. A level with any noise has fallen long before.
pub(super) const RISES: u8 = 30;
/// The same for a large value whose name or source says that it counts something.
const RISES_IF_EXPECTED: u8 = 6;
const LARGE: f64 = 1e4;
/// Fewer dips refute no total: a scrape can be stale, and a restart can come early.
const DIPS_TO_REFUTE: u64 = 3;

/// How a counter has moved, over all of a group's hosts.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Habit {
    /// Series seen, and those of them that have risen often enough to judge.
    pub series: u64,
    pub climbers: u64,
    pub rises: u64,
    /// Falls to under half, as at a restart.
    pub resets: u64,
    /// Smaller falls, which a running total never makes.
    pub dips: u64,
    /// Whether it had dipped too often for a total when the last step closed. Unlike the counts, this
    /// does not change within a step, so the order of the hosts cannot matter.
    pub wavers: bool,
    /// Whether anything but its behaviour speaks for a total.
    #[serde(skip)]
    is_expected: bool,
}

impl Habit {
    /// The rises after which a series at `value` counts as climbing.
    pub(super) fn rises_to_judge(&self, value: f64) -> u8 {
        if self.is_expected && value >= LARGE { RISES_IF_EXPECTED } else { RISES }
    }

    /// Whether most series climb, with at most one restart in 50 rises and one dip in 500.
    fn climbs(&self) -> bool {
        self.climbers > 0 && self.climbers * 2 >= self.series && self.hardly_falls()
    }

    fn hardly_falls(&self) -> bool {
        (self.dips * 10 + self.resets) * 50 <= self.rises
    }

    /// Whether it has dipped more than once in so many `rises`.
    fn dips_once_in(&self, rises: u64) -> bool {
        self.dips * rises > self.rises
    }
}

/// All that is known of a counter's kind.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct KindState {
    #[serde(skip)]
    claim: Claim,
    /// The source's word. Should hosts disagree, the last in the order of [`Kind`] wins.
    pub stated: Kind,
    pub habit: Habit,
    acts_as_total: bool,
    /// It was taken for a total, and fell as none does.
    #[serde(default)]
    is_refuted: bool,
}

impl KindState {
    pub(super) fn set_claim(&mut self, claim: Claim) {
        self.claim = claim;
        self.habit.is_expected = claim != Claim::None || self.stated == Kind::Total;
    }

    /// As it was before its first sample.
    pub(super) fn afresh(&self) -> Self {
        let mut fresh = Self::default();
        fresh.set_claim(self.claim);
        fresh
    }

    /// Weighs the behaviour so far.
    pub(super) fn reconsider(&mut self) {
        let Reading { kind, basis } = self.reading();
        self.habit.wavers = self.habit.dips_once_in(100);
        self.set_claim(self.claim);
        let dips = self.habit.dips >= DIPS_TO_REFUTE;
        match basis {
            Basis::Climbs => self.is_refuted = dips && self.habit.wavers,
            // An export may hold rates under their totals' names.
            Basis::Listed(_) | Basis::Named if kind == Kind::Total => {
                self.is_refuted = dips && self.habit.dips_once_in(10);
            }
            Basis::Assumed | Basis::Falls if !self.is_refuted => self.acts_as_total = self.habit.climbs(),
            _ => {}
        }
    }

    /// Starts from what the inference saw of the samples that are about to be read again.
    pub(super) fn adopt(&mut self, mut inferred: Self) {
        inferred.reconsider();
        (self.acts_as_total, self.is_refuted) = (inferred.acts_as_total, inferred.is_refuted);
    }

    /// Whether, after about so many `samples` a series, more of them may well show it to be a total.
    pub(super) fn is_in_doubt(&self, samples: u32) -> bool {
        let Habit { series, rises, .. } = self.habit;
        let mostly_rises = rises * 2 >= series * u64::from(samples);
        self.reading().basis == Basis::Assumed
            && mostly_rises
            && self.habit.hardly_falls()
            && !self.habit.climbs()
    }

    pub(super) fn reading(&self) -> Reading {
        let (kind, basis) = match (self.claim, self.stated) {
            (Claim::Configured(kind), _) => (kind, Basis::Configured),
            (Claim::Listed { kind, source, overrules }, stated)
                if stated == Kind::Unknown || (overrules && stated != kind && stated != Kind::Delta) =>
            {
                (kind, Basis::Listed(source))
            }
            (Claim::Named(kind), Kind::Unknown) => (kind, Basis::Named),
            (_, Kind::Unknown) if self.acts_as_total => (Kind::Total, Basis::Climbs),
            (_, Kind::Unknown) if self.habit.dips > 0 && !self.habit.hardly_falls() => {
                (Kind::Gauge, Basis::Falls)
            }
            (_, Kind::Unknown) => (Kind::Gauge, Basis::Assumed),
            (_, stated) => (stated, Basis::Stated),
        };
        if self.is_refuted && kind == Kind::Total && !matches!(basis, Basis::Configured | Basis::Stated) {
            return Reading { kind: Kind::Gauge, basis: Basis::Falls };
        }
        Reading { kind, basis }
    }
}
