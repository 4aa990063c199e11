//! The seasonal model: the range that a series kept to at each hour of the day, over the last days, and
//! the daily and weekly peaks that are due.

use serde::{Deserialize, Serialize};

use super::constants::DAILY;
use crate::stats::compact::{Compact, Float};

/// The lowest and highest of some values.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Range {
    pub low: f32,
    pub high: f32,
}

impl Range {
    const EMPTY: Self = Self { low: f32::INFINITY, high: f32::NEG_INFINITY };

    fn is_empty(self) -> bool {
        self.low > self.high
    }

    fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub(super) fn middle(self) -> f64 {
        f64::from(self.low).midpoint(self.high.into())
    }

    /// How far `value` lies above the range, or below it as a negative number.
    pub(super) fn excess(self, value: f64) -> f64 {
        (value - f64::from(self.high)).max(0.0) + (value - f64::from(self.low)).min(0.0)
    }

    fn moved(self, by: f32) -> Self {
        Self { low: self.low + by, high: self.high + by }
    }

    fn pack(self) -> [Bound; 2] {
        if self.is_empty() { [Bound::BLANK; 2] } else { [self.low, self.high].map(Bound::new) }
    }

    fn unpack([low, high]: [Bound; 2]) -> Self {
        if low == Bound::BLANK { Self::EMPTY } else { Self { low: low.value(), high: high.value() } }
    }
}

/// The upper half of an `f32`'s bits: under 0.4% of error, in half the memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Bound(u16);

impl Bound {
    fn new(value: f32) -> Self {
        Self((value.to_bits().saturating_add(0x8000) >> 16) as u16)
    }

    fn value(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}

impl Float for Bound {
    const SIGN: u32 = 0x8000;
    /// Infinity, which no value reaches.
    const BLANK: Self = Self(0x7f80);

    fn to_bits(self) -> u32 {
        self.0.into()
    }

    fn from_bits(bits: u32) -> Self {
        Self(bits as u16)
    }
}

const HOURS: usize = 24;

/// The days of a week, which is as far back as an envelope of levels reaches.
pub(super) const WEEK: usize = 7;

/// For each hour of the day, its range on the last `DAYS` days, newest first.
///
/// A value is usual if `RANK` of those days reached it. With `WIDE`, an hour's range takes in the hours on
/// either side, so that a habit may come early or late, as it does when the clocks change.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Stored")]
pub(super) struct Envelope<const DAYS: usize, const RANK: usize, const WIDE: bool> {
    /// Hours × days × low and high.
    #[serde(with = "crate::state::packed")]
    bounds: Compact<Bound>,
    /// The hour under way, and the two before it.
    open: [Range; 3],
    usual: Range,
    /// For each hour, a bit for each of the last eight days: it peaked, as it had a week before.
    #[serde(with = "crate::state::packed", skip_serializing_if = "Vec::is_empty")]
    weekly: Vec<u8>,
    /// The peak that was due in the hours just filed, and did not come.
    #[serde(skip_serializing_if = "Option::is_none")]
    missed: Option<f32>,
    /// Whether the hour under way holds a weekly peak.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    peaked: bool,
}

/// Version 2 of the section has a plain `past` in place of the `bounds`.
#[derive(Deserialize)]
struct Stored {
    #[serde(default, with = "crate::state::packed")]
    bounds: Compact<Bound>,
    #[serde(default, with = "crate::state::packed")]
    past: Vec<[[u8; 2]; 2]>,
    open: [Range; 3],
    usual: Range,
    #[serde(default, with = "crate::state::packed")]
    weekly: Vec<u8>,
    #[serde(default)]
    missed: Option<f32>,
    #[serde(default)]
    peaked: bool,
}

impl<const DAYS: usize, const RANK: usize, const WIDE: bool> From<Stored> for Envelope<DAYS, RANK, WIDE> {
    fn from(Stored { mut bounds, past, open, usual, weekly, missed, peaked }: Stored) -> Self {
        if !past.is_empty() {
            let range = |day: [[u8; 2]; 2]| Range::unpack(day.map(|bits| Bound(u16::from_le_bytes(bits))));
            bounds = past.into_iter().map(range).flat_map(Range::pack).collect();
        }
        Self { bounds, open, usual, weekly, missed, peaked }
    }
}

impl<const DAYS: usize, const RANK: usize, const WIDE: bool> Default for Envelope<DAYS, RANK, WIDE> {
    fn default() -> Self {
        let (bounds, weekly) = Default::default();
        Self { bounds, open: [Range::EMPTY; 3], usual: Range::EMPTY, weekly, missed: None, peaked: false }
    }
}

impl<const DAYS: usize, const RANK: usize, const WIDE: bool> Envelope<DAYS, RANK, WIDE> {
    /// The range for the hour under way, once an earlier day has shown one.
    pub(super) fn usual(&self) -> Option<Range> {
        (!self.usual.is_empty()).then_some(self.usual)
    }

    /// The same for `hour` and those on either side, which `WIDE` needs no help for.
    pub(super) fn around(&self, hour: i64) -> Option<Range> {
        let sides = || Self::ranked(self.days(hour - 1)).join(Self::ranked(self.days(hour + 1)));
        self.usual().map(|usual| usual.join(sides()))
    }

    /// Whether `value` may be part of a weekly peak, or the way into or out of it.
    pub(super) fn is_weekly(&self, value: f64) -> bool {
        self.peaked && self.usual.excess(value).abs() < f64::from(self.usual.high - self.usual.low) / 2.0
    }

    /// The height of a daily or weekly peak that has just failed to come.
    pub(super) fn missed(&self) -> Option<f64> {
        self.missed.map(f64::from)
    }

    pub(super) fn add(&mut self, value: f64) {
        self.open[0] = self.open[0].join(Range { low: value as f32, high: value as f32 });
    }

    /// Files the hour `from`, and looks up the hour `to`. Both count from the epoch. With `tall`, it
    /// also watches for the peaks that are at least that high.
    pub(super) fn turn(&mut self, from: i64, to: i64, tall: Option<f32>) {
        self.missed = None;
        // Whole rounds of a long gap would leave every day where it is.
        let round = (HOURS * DAYS) as i64;
        for hour in from..to.min(from + round + (to - from) % round) {
            let [now, last, before] = self.open;
            let (hour, own, range) =
                if WIDE { (hour - 1, last, now.join(last).join(before)) } else { (hour, now, now) };
            // An hour without data of its own would pass for a whole day's word on it.
            if !own.is_empty() {
                if let Some(tall) = tall {
                    self.watch_peaks(hour, range.high, tall);
                    self.missed.take_if(|_| now.is_empty() || before.is_empty());
                }
                self.file(hour, range);
            } else if DAYS == WEEK && !self.bounds.is_empty() {
                // The same day of last week stands in, which keeps the weekdays in their places.
                self.file(hour, self.days(hour)[DAYS - 1]);
                self.note_weekly(hour, self.was_weekly(hour, WEEK - 1));
            }
            self.open = [Range::EMPTY, now, last];
        }
        let days = self.days(to);
        let ranked = Self::ranked(days);
        // A weekend or a weekly job is too rare to rank, so the same day of last week counts alone.
        self.usual = days.get(WEEK - 1).map_or(ranked, |&last_week| ranked.join(last_week));
        self.peaked = self.was_weekly(to, WEEK - 1);
    }

    /// Compares the highest value around `hour`, which is about to be filed, with the peak that was due.
    ///
    /// A peak is due only in the middle one of the three hours that take it in, so one that comes an hour
    /// early or late is not missed.
    fn watch_peaks(&mut self, hour: i64, reached: f32, tall: f32) {
        let nearby = [self.highs(hour - 1), self.highs(hour), self.highs(hour + 1)];
        let highs = |other: i64| nearby[(other - hour + 1) as usize].into_iter();
        // The hour before has already been filed for today.
        let around = highs(hour - 1).skip(1).chain(highs(hour)).chain(highs(hour + 1));
        let (lowest, highest) = around
            .filter(|high| high.is_finite())
            .fold((f32::MAX, f32::MIN), |(lowest, highest), high| (lowest.min(high), highest.max(high)));
        let is_daily =
            highs(hour).take(DAILY).all(f32::is_finite) && lowest - reached > 2.0 * (highest - lowest);

        let last_week = highs(hour).nth(WEEK - 1).unwrap_or(f32::NEG_INFINITY);
        let weekdays = highs(hour).take(WEEK - 1).fold(f32::MIN, f32::max);
        let (stood_out, came) = (last_week - weekdays > tall, reached > last_week.midpoint(weekdays));
        let around = [(hour - 1, WEEK), (hour, WEEK - 1), (hour + 1, WEEK - 1)];
        let is_weekly = stood_out && around.iter().all(|&(hour, day)| self.was_weekly(hour, day));

        let due = if is_weekly && !came { Some(last_week) } else { is_daily.then_some(lowest) };
        self.missed = due.filter(|due| due - reached > tall);
        self.note_weekly(hour, stood_out && came);
    }

    fn was_weekly(&self, hour: i64, day: usize) -> bool {
        self.weekly.get(of_day(hour)).is_some_and(|bits| bits >> day & 1 == 1)
    }

    fn note_weekly(&mut self, hour: i64, peaked: bool) {
        // Most series have no weekly peak, and so need no room for one.
        if peaked {
            self.weekly.resize(HOURS, 0);
        }
        if let Some(bits) = self.weekly.get_mut(of_day(hour)) {
            *bits = *bits << 1 | u8::from(peaked);
        }
    }

    /// Adds `by` to all that is remembered.
    pub(super) fn shift(&mut self, by: f32) {
        let moved = |bound: Bound| if bound == Bound::BLANK { bound } else { Bound::new(bound.value() + by) };
        self.bounds = self.bounds.iter().map(moved).collect();
        self.open = self.open.map(|range| range.moved(by));
        self.usual = self.usual.moved(by);
        self.missed = self.missed.map(|due| due + by);
    }

    /// An hour's range on each day, newest first.
    fn days(&self, hour: i64) -> [Range; DAYS] {
        let (mut bounds, mut days) = ([[Bound::BLANK; 2]; DAYS], [Range::EMPTY; DAYS]);
        self.bounds.read(2 * DAYS * of_day(hour), 1, bounds.as_flattened_mut());
        days.iter_mut().zip(bounds).for_each(|(day, bounds)| *day = Range::unpack(bounds));
        days
    }

    /// The same for its high ends alone.
    fn highs(&self, hour: i64) -> [f32; DAYS] {
        let mut bounds = [Bound::BLANK; DAYS];
        self.bounds.read(2 * DAYS * of_day(hour) + 1, 2, &mut bounds);
        bounds.map(|high| Range::unpack([high; 2]).high)
    }

    /// Makes `range` the newest day of `hour`, and lets go of the oldest.
    fn file(&mut self, hour: i64, range: Range) {
        let (first, all) = (2 * DAYS * of_day(hour), 2 * DAYS * HOURS);
        self.bounds.shift_up(first..first + 2 * DAYS, 2);
        (first..).zip(range.pack()).for_each(|(index, bound)| self.bounds.set(index, bound, all));
    }

    /// What several days reached is usual: one bad day must not excuse the next.
    fn ranked(days: [Range; DAYS]) -> Range {
        let known = days.iter().filter(|day| !day.is_empty()).count();
        let rank = known.div_ceil(2).clamp(1, RANK) - 1;
        // The furthest few so far, furthest first.
        let mut furthest = [Range::EMPTY; RANK];
        for mut day in days {
            for kept in &mut furthest {
                (*kept, day) =
                    (kept.join(day), Range { low: kept.low.max(day.low), high: kept.high.min(day.high) });
            }
        }
        furthest[rank]
    }
}

fn of_day(hour: i64) -> usize {
    hour.rem_euclid(HOURS as i64) as usize
}
