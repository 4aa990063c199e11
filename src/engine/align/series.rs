//! One series' samples in a step, reduced to a single value.

use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};

use super::kind::Habit;
use crate::model::{Kind, Millis, Number, time::SECOND};

/// What a series carries from step to step.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Series {
    last: Option<Number>,
    pub time: Millis,
    /// The latest rise a second.
    rate: f32,
    rises: u8,
}

/// Sums over one series' samples in a step, for whichever kind it turns out to be.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    /// The newest sample, which a duplicate may yet replace.
    waiting: Option<(Millis, Number)>,
    count: u32,
    sum: f64,
    increase: f64,
    elapsed: Millis,
    /// The times of the first sample and of the last.
    span: (Millis, Millis),
}

impl Series {
    /// Whether it has had a sample since `time`.
    pub(super) fn reported_since(&self, time: Millis) -> bool {
        self.last.is_some() && self.time >= time
    }
}

impl Tally {
    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_none() && self.count == 0
    }

    /// Takes samples in time order, and says whether this one was the first for its time.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        time: Millis,
        value: Number,
        series: &mut Series,
        habit: &mut Habit,
    ) -> bool {
        match &mut self.waiting {
            Some((held, kept)) if *held == time => {
                // The larger of two values for one time wins, so that their order does not matter.
                if value.minus(*kept) > 0.0 {
                    *kept = value;
                }
                false
            }
            _ => {
                self.settle(series, habit);
                self.waiting = Some((time, value));
                true
            }
        }
    }

    /// Counts the waiting sample; due after the last [`add`](Self::add).
    #[inline(always)]
    pub(super) fn settle(&mut self, series: &mut Series, habit: &mut Habit) {
        let Some((time, value)) = self.waiting.take() else { return };
        let level = value.as_f64();
        self.span = (if self.count == 0 { time } else { self.span.0 }, time);
        self.count += 1;
        self.sum += level;
        let Some(last) = series.last else {
            habit.series += 1;
            (series.last, series.time) = (Some(value), time);
            return;
        };
        let (change, elapsed) = (value.minus(last), time - series.time);
        // After a change to a longer step, a sample that was read before may be taken again.
        if elapsed <= 0 {
            return;
        }
        let per_second = |amount: f64| amount * SECOND as f64 / elapsed as f64;
        // A level rises as often as it falls, so no branch turns on that alone.
        let (has_risen, has_fallen) = (change > 0.0, change < 0.0);
        let has_halved = level >= 0.0 && level < last.as_f64() / 2.0;
        let may_overtake = elapsed <= 2 * SECOND && series.rises == u8::MAX && !habit.wavers;
        if !(has_halved || may_overtake) || !has_fallen {
            habit.rises += u64::from(has_risen);
            habit.dips += u64::from(has_fallen);
            let rates = [per_second(change) as f32, series.rate].map(f32::to_bits);
            series.rate = f32::from_bits(select_unpredictable(has_risen, rates[0], rates[1]));
            self.increase += change.max(0.0);
            self.elapsed += select_unpredictable(has_fallen, 0, elapsed);
            if series.rises != u8::MAX && has_risen {
                series.rises += 1;
                if series.rises >= habit.rises_to_judge(level) {
                    (series.rises, habit.climbers) = (u8::MAX, habit.climbers + 1);
                }
            }
        } else if has_halved {
            habit.resets += 1;
            // A restart counts up from zero. Far more than that is a swapped device, and no rate.
            if per_second(level) <= 10.0 * f64::from(series.rate) {
                self.increase += level;
                self.elapsed += elapsed;
            }
        } else {
            // Two scrapers of one total can overtake each other.
            return;
        }
        (series.last, series.time) = (Some(value), time);
    }

    /// The step's value, or NaN.
    #[inline]
    pub(super) fn value(&self, kind: Kind, step: Millis) -> f64 {
        match kind {
            _ if self.count == 0 => f64::NAN,
            Kind::Total if self.elapsed == 0 => f64::NAN,
            Kind::Total => self.increase * SECOND as f64 / self.elapsed as f64,
            Kind::Delta => {
                // Jitter can bring one more report into a step, and with it one more interval.
                let reports = Millis::from(self.count);
                let covered = (self.span.1 - self.span.0) * reports / (reports - 1).max(1);
                self.sum * SECOND as f64 / covered.max(step) as f64
            }
            Kind::Gauge | Kind::Unknown => self.sum / f64::from(self.count),
        }
    }
}
