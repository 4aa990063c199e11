//! Every host's recent counters, kept because labels come after the fact.

use std::{
    collections::VecDeque,
    ops::{Range, RangeInclusive},
};

use serde::{Deserialize, Serialize};

use super::{
    bins::{quantile, sorted},
    constants::{FENCE, FEWEST_USUAL, LEVELS, TREND_STEPS, TYPICAL_HOSTS, USUAL_STEPS},
    yardstick::Yardstick,
};
use crate::{
    model::{Frame, Meaning, Millis, Moves, Relayout},
    stats::compact::Compact,
};

/// One host's counters at one step. A gap is NaN.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Row {
    #[serde(with = "crate::state::packed")]
    pub values: Vec<f32>,
    #[serde(with = "crate::state::packed")]
    pub rising: Vec<bool>,
}

impl Row {
    pub(super) fn new(values: Vec<f32>, earlier: &[f32]) -> Self {
        Self { rising: values.iter().zip(earlier).map(|(now, then)| now > then).collect(), values }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.values.iter().all(|value| value.is_nan())
    }

    pub(super) fn relayout(&mut self, counters: &Moves) {
        counters.apply(&mut self.values, || f32::NAN);
        counters.apply(&mut self.rising, || false);
    }
}

/// A step that is still kept.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Kept {
    pub time: Millis,
    /// How many frames came before it.
    pub ordinal: u64,
    slot: usize,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Stored")]
pub(super) struct History {
    /// For each host and counter, a value for each slot.
    #[serde(rename = "series", with = "crate::state::packed")]
    hosts: Vec<Vec<Compact<f32>>>,
    width: usize,
    /// Oldest first within a level; each level is older than the one before.
    levels: [VecDeque<Kept>; LEVELS],
    free: Vec<usize>,
    slots: usize,
    frames: u64,
    /// For each host, one for each counter. Without them, counters are measured in their own units.
    #[serde(with = "crate::state::packed")]
    yardsticks: Vec<Vec<Yardstick>>,
}

/// Versions 2 and 3 of the section have `hosts`, each a plain table of slots × counters.
#[derive(Deserialize)]
struct Stored {
    #[serde(default, with = "crate::state::packed")]
    series: Vec<Vec<Compact<f32>>>,
    #[serde(default, with = "crate::state::packed")]
    hosts: Vec<Vec<f32>>,
    width: usize,
    levels: [VecDeque<Kept>; LEVELS],
    free: Vec<usize>,
    slots: usize,
    frames: u64,
    #[serde(default, with = "crate::state::packed")]
    yardsticks: Vec<Vec<Yardstick>>,
}

impl From<Stored> for History {
    fn from(Stored { mut series, hosts, width, levels, free, slots, frames, yardsticks }: Stored) -> Self {
        let by_counter = |table: Vec<f32>| {
            (0..width).map(|counter| table.iter().copied().skip(counter).step_by(width).collect()).collect()
        };
        series.extend(hosts.into_iter().map(by_counter));
        Self { hosts: series, width, levels, free, slots, frames, yardsticks }
    }
}

impl History {
    pub(super) fn relayout(&mut self, change: &Relayout) {
        self.width = change.counters.len();
        change.hosts.apply(&mut self.hosts, Vec::new);
        self.hosts.iter_mut().for_each(|host| change.counters.apply(host, Compact::default));
        change.hosts.apply(&mut self.yardsticks, Vec::new);
        if change.counters.changed() {
            for host in self.yardsticks.iter_mut().filter(|host| !host.is_empty()) {
                change.counters.apply(host, || Yardstick::NONE);
            }
        }
    }

    /// Adds a frame, and thins out those more than `full` steps old.
    pub(super) fn push(&mut self, frame: &Frame, full: usize) {
        let thinned = full.div_ceil(3);
        for level in 0..LEVELS {
            let room = if level == 0 { full - 1 } else { thinned };
            while self.levels[level].len() > room {
                let Some(old) = self.levels[level].pop_front() else { break };
                match self.levels.get_mut(level + 1) {
                    Some(next) if old.ordinal % (2 << level) == 0 => next.push_back(old),
                    _ => self.free.push(old.slot),
                }
            }
        }
        let slot = self.free.pop().unwrap_or(self.slots);
        self.slots = self.slots.max(slot + 1);
        for (index, host) in self.hosts.iter_mut().enumerate() {
            Compact::prefetch(host, slot);
            for (series, &value) in host.iter_mut().zip(frame.row(index)) {
                series.set(slot, value as f32, thinned);
            }
        }
        self.levels[0].push_back(Kept { time: frame.time, ordinal: self.frames, slot });
        self.frames += 1;
    }

    /// The steps that are kept, oldest first.
    pub(super) fn kept(&self) -> impl DoubleEndedIterator<Item = Kept> {
        self.levels.iter().rev().flatten().copied()
    }

    pub(super) fn frames(&self) -> u64 {
        self.frames
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn steps_within(&self, times: &Range<Millis>) -> usize {
        self.kept().filter(|kept| times.contains(&kept.time)).count()
    }

    /// A history of one host alone, in the counters' own units.
    pub(super) fn of_host(&self, host: usize) -> Self {
        let (hosts, levels) = (vec![self.hosts[host].clone()], self.levels.clone());
        Self { hosts, levels, free: Vec::new(), yardsticks: Vec::new(), ..*self }
    }

    /// Gives a lone host its yardsticks against `group`. One with no sample before `calm` may have been in
    /// trouble all along, so where its level is far from all of its peers', that is not taken for usual.
    pub(super) fn measure(&mut self, meanings: &[Meaning], calm: Millis, group: &Self) {
        let has_past = self.kept().any(|kept| {
            kept.time < calm && (0..self.width).any(|counter| !self.raw(0, kept, counter).is_nan())
        });
        let levels = group.medians();
        let mut offsets = self.offsets(0, &self.even(), &levels);
        for (offset, peers) in offsets.iter_mut().zip(&levels).filter(|_| !has_past) {
            if !bulk(peers).contains(&(quantile(peers, 0.5) + *offset)) {
                *offset = 0.0;
            }
        }
        self.yardsticks = vec![Yardstick::all(meanings, &offsets, |counter| self.latest(0, counter))];
    }

    /// Gives yardsticks to the hosts that have none, and now and then new ones to all.
    pub(super) fn renew_yardsticks(&mut self, meanings: &[Meaning]) {
        self.yardsticks.resize_with(self.hosts.len(), Vec::new);
        let is_due = self.frames.is_multiple_of(USUAL_STEPS);
        if !is_due && !self.yardsticks.iter().any(Vec::is_empty) {
            return;
        }
        let (even, levels) = (self.even(), self.medians());
        for host in 0..self.hosts.len() {
            if is_due || self.yardsticks[host].is_empty() {
                let offsets = self.offsets(host, &even, &levels);
                self.yardsticks[host] =
                    Yardstick::all(meanings, &offsets, |counter| self.latest(host, counter));
            }
        }
    }

    /// For each counter, the earlier medians of some of the hosts, sorted.
    fn medians(&self) -> Vec<Vec<f32>> {
        let (even, hosts) =
            (self.even(), (0..self.hosts.len()).step_by(self.hosts.len() / TYPICAL_HOSTS + 1));
        let medians = |counter| {
            hosts.clone().map(|host| quantile(&self.earlier(host, counter, &even), 0.5)).collect::<Vec<_>>()
        };
        (0..self.width).map(|counter| sorted(medians(counter).into_iter())).collect()
    }

    /// For each counter, how far the host's usual range lies from the median of `levels`. It is 0 for a host
    /// that is like its peers or new, since an estimate of its level would only add noise.
    fn offsets(&self, host: usize, steps: &[Kept], levels: &[Vec<f32>]) -> Vec<f32> {
        let offset = |(counter, peers): (usize, &Vec<f32>)| {
            let (own, typical) = (self.earlier(host, counter, steps), quantile(peers, 0.5));
            let offset = typical.max(quantile(&own, 0.1)).min(quantile(&own, 0.9)) - typical;
            if own.len() < FEWEST_USUAL || offset.is_nan() { 0.0 } else { offset }
        };
        levels.iter().enumerate().map(offset).collect()
    }

    fn latest(&self, host: usize, counter: usize) -> f32 {
        let mut values = self.kept().rev().map(|step| self.raw(host, step, counter));
        values.find(|value| !value.is_nan()).unwrap_or(f32::NAN)
    }

    /// Steps that are evenly spaced over the history.
    fn even(&self) -> Vec<Kept> {
        let every = 1 << (self.frames / USUAL_STEPS).clamp(1, USUAL_STEPS).ilog2();
        self.kept().filter(|kept| kept.ordinal % every == 0).collect()
    }

    /// A series' values at the older two thirds of `steps`, sorted. The rest may be leading up to an incident.
    fn earlier(&self, host: usize, counter: usize, steps: &[Kept]) -> Vec<f32> {
        let mut values: Vec<f32> = steps.iter().map(|&step| self.raw(host, step, counter)).collect();
        values.retain(|value| !value.is_nan());
        values.truncate(values.len() - values.len() / 3);
        sorted(values.into_iter())
    }

    /// Whether the latest value is like those of the host's own past.
    pub(super) fn is_usual(&self, host: usize, counter: usize) -> bool {
        let earlier = self.earlier(host, counter, &self.even());
        earlier.len() >= FEWEST_USUAL && bulk(&earlier).contains(&self.latest(host, counter))
    }

    /// Whether hosts are measured by their own yardsticks.
    pub(super) fn is_relative(&self, host: usize) -> bool {
        self.yardsticks.get(host).is_some_and(|all| !all.is_empty())
    }

    pub(super) fn yardstick(&self, host: usize, counter: usize) -> Yardstick {
        self.yardsticks.get(host).and_then(|all| all.get(counter)).copied().unwrap_or(Yardstick::OWN_UNITS)
    }

    /// A host's counter in its own units.
    pub(super) fn raw(&self, host: usize, step: Kept, counter: usize) -> f32 {
        self.hosts[host][counter].get(step.slot)
    }

    /// All its counters, by its yardsticks.
    pub(super) fn measures(&self, host: usize, step: Kept) -> impl Iterator<Item = f32> {
        let values = self.hosts[host].iter().map(move |series| series.get(step.slot)).enumerate();
        values.map(move |(counter, value)| self.yardstick(host, counter).measure(value))
    }

    /// The step against which the trend at `step` is taken, at a scale of `stride` steps.
    pub(super) fn trend_base(&self, step: Kept, stride: usize) -> Kept {
        let base =
            self.kept().rev().find(|kept| kept.ordinal + (TREND_STEPS * stride) as u64 <= step.ordinal);
        base.or_else(|| self.kept().next()).unwrap_or(step)
    }

    pub(super) fn row(&self, host: usize, step: Kept, stride: usize) -> Row {
        let earlier: Vec<f32> = self.measures(host, self.trend_base(step, stride)).collect();
        Row::new(self.measures(host, step).collect(), &earlier)
    }

    /// A host's rows at `count` times from `first`, `stride` steps apart. Steps that were thinned out are
    /// interpolated; those that never were, or are too old, are blank.
    pub(super) fn track(
        &self,
        host: usize,
        first: Millis,
        count: usize,
        (step, stride): (Millis, usize),
    ) -> Vec<Row> {
        let kept: Vec<Kept> = self.kept().collect();
        let at = |time: Millis| -> Option<Vec<f32>> {
            let after = kept.partition_point(|kept| kept.time < time);
            let late = *kept.get(after)?;
            if late.time == time {
                return Some(self.measures(host, late).collect());
            }
            let early = *kept.get(after.checked_sub(1)?)?;
            let was_thinned =
                late.time - early.time <= 2 * step * (late.ordinal - early.ordinal - 1) as Millis;
            let share = (time - early.time) as f32 / (late.time - early.time) as f32;
            let ends = self.measures(host, early).zip(self.measures(host, late));
            was_thinned.then(|| ends.map(|(early, late)| early + share * (late - early)).collect())
        };
        let values: Vec<Vec<f32>> = (0..count + TREND_STEPS)
            .map(|index| first + (index as Millis - TREND_STEPS as Millis) * stride as Millis * step)
            .map(|time| at(time).unwrap_or_else(|| vec![f32::NAN; self.width]))
            .collect();
        values[TREND_STEPS..].iter().zip(&values).map(|(now, then)| Row::new(now.clone(), then)).collect()
    }
}

/// Where the bulk of some sorted values lies. The nearer quartile gives the spread, since incidents that
/// nobody labelled may have pulled the other away.
fn bulk(sorted: &[f32]) -> RangeInclusive<f32> {
    let [low, middle, high] = [0.25, 0.5, 0.75].map(|share| quantile(sorted, share));
    let reach = FENCE * (middle - low).min(high - middle);
    middle - reach..=middle + reach
}
