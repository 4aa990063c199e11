//! The seasonal model: the range that a series kept to at each hour of the day, over the last days, and
//! the daily and weekly peaks that are due.

use serde::{Deserialize, Serialize};

use super::constants::DAILY;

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

    /// Keeps the upper half of each bound's bits: under 0.4% of error, in half the memory.
    fn pack(self) -> Packed {
        let half = |bound: f32| ((bound.to_bits().saturating_add(0x8000) >> 16) as u16).to_le_bytes();
        [half(self.low), half(self.high)]
    }

    fn unpack(packed: Packed) -> Self {
        let [low, high] = packed.map(|half| f32::from_bits(u32::from(u16::from_le_bytes(half)) << 16));
        Self { low, high }
    }
}

type Packed = [[u8; 2]; 2];

const HOURS: usize = 24;

/// The days of a week, which is as far back as an envelope of levels reaches.
pub(super) const WEEK: usize = 7;

/// For each hour of the day, its range on the last `DAYS` days, newest first.
///
/// A value is usual if `RANK` of those days reached it. With `WIDE`, an hour's range takes in the hours on
/// either side, so that a habit may come early or late, as it does when the clocks change.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Envelope<const DAYS: usize, const RANK: usize, const WIDE: bool> {
    #[serde(with = "crate::state::packed")]
    past: Vec<Packed>,
    /// The hour under way, and the two before it.
    open: [Range; 3],
    usual: Range,
    /// For each hour, a bit for each of the last eight days: it peaked, as it had a week before.
    #[serde(default, with = "crate::state::packed")]
    weekly: Vec<u8>,
    /// The peak that was due in the hours just filed, and did not come.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    missed: Option<f32>,
    /// Whether the hour under way holds a weekly peak.
    #[serde(default)]
    peaked: bool,
}

impl<const DAYS: usize, const RANK: usize, const WIDE: bool> Default for Envelope<DAYS, RANK, WIDE> {
    fn default() -> Self {
        let (past, weekly) = Default::default();
        Self { past, open: [Range::EMPTY; 3], usual: Range::EMPTY, weekly, missed: None, peaked: false }
    }
}

impl<const DAYS: usize, const RANK: usize, const WIDE: bool> Envelope<DAYS, RANK, WIDE> {
    /// The range for the hour under way, once an earlier day has shown one.
    pub(super) fn usual(&self) -> Option<Range> {
        (!self.usual.is_empty()).then_some(self.usual)
    }

    /// The same for `hour` and those on either side, which `WIDE` needs no help for.
    pub(super) fn around(&self, hour: i64) -> Option<Range> {
        let sides = || self.look_up(hour - 1).join(self.look_up(hour + 1));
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
                self.past.resize(HOURS * DAYS, Range::EMPTY.pack());
                if let Some(tall) = tall {
                    self.watch_peaks(hour, range.high, tall);
                    self.missed.take_if(|_| now.is_empty() || before.is_empty());
                }
                let days = &mut self.past[Self::days(hour)];
                days.rotate_right(1);
                days[0] = range.pack();
            } else if DAYS == WEEK && !self.past.is_empty() {
                // The same day of last week stands in, which keeps the weekdays in their places.
                self.past[Self::days(hour)].rotate_right(1);
                self.note_weekly(hour, self.was_weekly(hour, WEEK - 1));
            }
            self.open = [Range::EMPTY, now, last];
        }
        let ranked = self.look_up(to);
        // A weekend or a weekly job is too rare to rank, so the same day of last week counts alone.
        let last_week = self.past.get(Self::days(to)).and_then(|days| days.get(WEEK - 1));
        self.usual = last_week.map_or(ranked, |&day| ranked.join(Range::unpack(day)));
        self.peaked = self.was_weekly(to, WEEK - 1);
    }

    /// Compares the highest value around `hour`, which is about to be filed, with the peak that was due.
    ///
    /// A peak is due only in the middle one of the three hours that take it in, so one that comes an hour
    /// early or late is not missed.
    fn watch_peaks(&mut self, hour: i64, reached: f32, tall: f32) {
        let highs = |hour: i64| self.past[Self::days(hour)].iter().map(|&day| Range::unpack(day).high);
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
        self.weekly.get(Self::days(hour).start / DAYS).is_some_and(|bits| bits >> day & 1 == 1)
    }

    fn note_weekly(&mut self, hour: i64, peaked: bool) {
        // Most series have no weekly peak, and so need no room for one.
        if peaked {
            self.weekly.resize(HOURS, 0);
        }
        if let Some(bits) = self.weekly.get_mut(Self::days(hour).start / DAYS) {
            *bits = *bits << 1 | u8::from(peaked);
        }
    }

    /// Adds `by` to all that is remembered.
    pub(super) fn shift(&mut self, by: f32) {
        for packed in &mut self.past {
            *packed = Range::unpack(*packed).moved(by).pack();
        }
        self.open = self.open.map(|range| range.moved(by));
        self.usual = self.usual.moved(by);
        self.missed = self.missed.map(|due| due + by);
    }

    fn days(hour: i64) -> std::ops::Range<usize> {
        let first = hour.rem_euclid(HOURS as i64) as usize * DAYS;
        first..first + DAYS
    }

    /// What several days reached is usual: one bad day must not excuse the next.
    fn look_up(&self, hour: i64) -> Range {
        let Some(days) = self.past.get(Self::days(hour)) else { return Range::EMPTY };
        let days: [Range; DAYS] = std::array::from_fn(|day| Range::unpack(days[day]));
        let known = days.iter().filter(|day| !day.is_empty()).count();
        let rank = known.div_ceil(2).clamp(1, RANK) - 1;
        let (mut lows, mut highs) = (days.map(|day| day.low), days.map(|day| day.high));
        lows.sort_unstable_by(f32::total_cmp);
        highs.sort_unstable_by(|a, b| b.total_cmp(a));
        Range { low: lows[rank], high: highs[rank] }
    }
}
