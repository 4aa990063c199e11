//! One counter of one host: what it is expected to show, and how far off it is.

use serde::{Deserialize, Serialize};

use super::{
    constants::*,
    envelope::{Envelope, Range, WEEK},
    lasting::{Lasting, Pace},
    peers::{Crowd, Link},
    spread::Spread,
};
use crate::model::{Band, Meaning, Side};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Series {
    /// Values are kept as distances from this, so that a large level costs no precision.
    origin: f64,
    recent: f64,
    mean: f64,
    /// The hour of the latest sample, from the epoch.
    hour: i64,
    levels: Envelope<WEEK, 3, true>,
    jumps: Envelope<4, 2, false>,
    /// The usual jumps of this hour and those on either side.
    #[serde(default)]
    around: Option<Range>,
    level_spread: Spread,
    jump_spread: Spread,
    unexplained_spread: Spread,
    link: Link,
    waiting: Waiting,
    /// The lasting departures from the host's own past and from its peers.
    drift: Lasting,
    stray: Lasting,
    /// Whether an open alert keeps the present level from being learned.
    frozen: bool,
    /// The hours for which the past is still no measure, since a new level was accepted.
    excused: u8,
    /// Its part in the host's score at the latest step.
    pub blame: f32,
    /// What the view that objects most expected at the latest step, from the origin.
    expected: f32,
    /// The steps that its host has reported without it since its latest sample.
    #[serde(skip_serializing_if = "is_zero", default)]
    gap: u8,
}

fn is_zero(count: &u8) -> bool {
    *count == 0
}

/// Departures that wait to be learned.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Waiting {
    steps: u32,
    /// Sums of squares.
    level: f64,
    peers: f64,
}

/// How far off a sample is in each view, in usual sizes, with its sign.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    /// Outside the range of this hour on other days.
    pub season: f64,
    /// The move from the recent level, outside the range of such moves at this hour.
    pub jump: f64,
    /// The same outside those of the hours on either side too: a habit that comes early or late is no fault.
    pub sudden: f64,
    /// That move in full.
    pub movement: f64,
    /// Away from the host's usual place among its peers.
    pub peers: f64,
    /// Whether the move is one that matters.
    pub admitted: bool,
}

/// What all series of a host share at one step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Moment {
    pub hour: i64,
    /// The steps that a spread remembers.
    pub memory: u32,
    /// Whether an alert is open on the host, so that what it is about must not be learned.
    pub held: bool,
    pub learning: bool,
}

impl Reading {
    /// The move that the relations are shown. A large one that does not matter is a gap to them, or it
    /// would be blamed on the other counters.
    pub(super) fn related_move(self) -> Option<f64> {
        (self.admitted || self.movement.abs() < SUSPECT).then_some(self.movement.clamp(-ECHO, ECHO))
    }
}

impl Series {
    /// The series of a new host, as noisy as this one of a peer. It is at `sample` while this is at `own`.
    pub(super) fn inherited(&self, own: f64, sample: f64, hour: i64) -> Self {
        if !self.is_settled() || sample.is_nan() {
            return Self::default();
        }
        let mut link = self.link.inherited();
        link.shift(-self.recent);
        Self {
            // If the peer is in the middle of a job, so is the new host.
            origin: if own.is_nan() { sample } else { sample - (own - self.origin - self.recent) },
            hour,
            jumps: self.jumps.clone(),
            around: self.around,
            level_spread: self.level_spread.worth(WARM_UP),
            jump_spread: self.jump_spread.worth(WARM_UP),
            unexplained_spread: self.unexplained_spread.worth(WARM_UP),
            link,
            excused: FIRST_DAY,
            ..Self::default()
        }
    }

    /// The level of the last steps, once there is one.
    pub(super) fn level(&self) -> Option<f64> {
        (self.jump_spread.count() > 0).then_some(self.origin + self.recent)
    }

    /// Forgets its place among the peers, since they are others now.
    pub(super) fn leave_peers(&mut self) {
        (self.stray, self.link, self.waiting) = Default::default();
    }

    pub(super) fn skip(&mut self) {
        self.gap = (self.gap + 1).min(SPARSE - 1);
    }

    pub(super) fn is_warm(&self) -> bool {
        self.jump_spread.count() >= WARM_UP
    }

    pub(super) fn is_settled(&self) -> bool {
        self.jump_spread.count() >= SETTLED
    }

    /// What the view that objects most expected. A counter that is not below zero is not expected to be.
    pub(super) fn expected(&self, value: f64) -> f64 {
        let expected = self.origin + f64::from(self.expected);
        if value >= 0.0 && self.origin + self.mean >= 0.0 { expected.max(0.0) } else { expected }
    }

    pub(super) fn drift(&self) -> f64 {
        self.drift.get()
    }

    pub(super) fn stray(&self) -> f64 {
        self.stray.get()
    }

    pub(super) fn usual(&self) -> Option<Band> {
        let range = self.level_range();
        self.is_warm().then(|| Band {
            low: self.origin + f64::from(range.low),
            middle: self.origin + range.middle(),
            high: self.origin + f64::from(range.high),
        })
    }

    /// The least usual size: the smallest change that matters is never more than suspect.
    fn floor(&self, meaning: &Meaning) -> f64 {
        ((self.origin + self.mean).abs() * RESOLUTION).max(meaning.least_change / SUSPECT).max(1e-30)
    }

    fn level_range(&self) -> Range {
        self.levels.usual().unwrap_or_else(|| plain_range(self.mean, self.level_spread))
    }

    /// The departure from the place among the peers, in usual sizes; 0 while that is unknown.
    pub(super) fn departure(&self, value: f64, median: f64, meaning: &Meaning) -> f64 {
        let off =
            |expected| self.link.spread.standardize(value - self.origin - expected, self.floor(meaning));
        self.link.expected(median).map_or(0.0, off)
    }

    /// Judges a sample, and then learns from it.
    pub(super) fn step(
        &mut self,
        sample: f64,
        crowd: Option<Crowd>,
        meaning: &Meaning,
        now: Moment,
    ) -> Reading {
        if self.jump_spread.count() == 0 {
            (self.origin, self.hour) = (sample, now.hour);
        }
        if self.hour != now.hour {
            // What is never judged needs no past.
            if meaning.bad == Side::None {
                (self.levels, self.jumps) = Default::default();
            }
            self.turn(now.hour, self.floor(meaning));
        }
        let (value, range) = (sample - self.origin, self.level_range());
        let sizes_outside =
            |value| self.level_spread.standardize(range.excess(value), self.floor(meaning)).abs();
        let recovers = self.frozen && sizes_outside(value) < 1.0 && sizes_outside(self.recent) > RECOVERY;
        // The ranges of jumps reach back only some days, so they would not know a weekly peak.
        if recovers || self.levels.is_weekly(value) {
            self.recent = value;
        }
        let by_peers = crowd.and_then(|crowd| Some((self.link.expected(crowd.median)?, crowd.discord)));
        let reading =
            if self.is_warm() { self.judge(value, range, by_peers, meaning) } else { Reading::default() };
        let steps = 1 + std::mem::take(&mut self.gap);
        for _ in (0..steps).filter(|_| self.jump_spread.count() >= SETTLED) {
            self.drift.add(reading.season, Pace::DRIFT);
            self.stray.add(reading.peers, Pace::STRAY);
        }

        let (drift, stray) = (self.drift().abs(), self.stray().abs());
        let (own, peers) = (reading.season.abs().max(drift), reading.peers.abs().max(stray));
        self.expected = match (by_peers, self.missed(value)) {
            (_, Some(due)) => due,
            (Some((expected, _)), _) if peers > own.max(SUSPECT) => expected,
            _ if own > SUSPECT || (own > 0.0 && own >= reading.jump.abs()) => range.middle(),
            _ => self.recent,
        } as f32;
        let jump = value - self.recent;
        self.recent += jump / RECENT.min(f64::from(self.jump_spread.count() + 1));
        self.frozen = now.held && drift.max(stray) > if self.frozen { SLIGHT } else { SUSPECT };
        if now.learning {
            self.jumps.add(jump);
            self.jump_spread.learn(jump, 1, SPIKE_LIMIT, now.memory);
            self.learn_level(value, range, crowd, own.max(peers) > SUSPECT || stray > SLIGHT, now.memory);
        }
        reading
    }

    /// `by_peers` is what the peers lead one to expect, and their [`Crowd::discord`].
    fn judge(&self, value: f64, range: Range, by_peers: Option<(f64, f64)>, meaning: &Meaning) -> Reading {
        let (jump, floor) = (value - self.recent, self.floor(meaning));
        let admits = |expected: f64| meaning.matters(self.origin + value, self.origin + expected);
        let mut reading = Reading {
            movement: self.jump_spread.standardize(jump, floor),
            // The end of a move that does not matter is a move the other way, but only back into the range.
            admitted: admits(self.recent)
                && (range.excess(self.recent) == 0.0 || admits(value - range.excess(value))),
            ..Reading::default()
        };
        if reading.admitted {
            let usual = self.jumps.usual().unwrap_or_else(|| plain_range(0.0, self.jump_spread));
            reading.jump = self.jump_spread.standardize(usual.excess(jump), floor);
            reading.sudden = self.jump_spread.standardize(self.around.unwrap_or(usual).excess(jump), floor);
        }
        if let Some(due) = self.missed(value).filter(|&due| admits(due)) {
            reading.season = self.level_spread.standardize(value - due, floor).min(-MISSED);
        } else if self.excused == 0 && admits(range.middle()) {
            reading.season = self.level_spread.standardize(range.excess(value), floor);
        }
        if let Some((expected, discord)) = by_peers.filter(|&(expected, _)| admits(expected)) {
            reading.peers = self.link.spread.standardize(value - expected, floor) / discord;
        }
        // With no yesterday a morning looks like a fault, so what the peers do not confirm counts for less.
        if self.levels.usual().is_none() {
            let confirmed =
                |own: f64| own.signum() * reading.peers.abs().clamp(own.abs() / UNSEEN, own.abs());
            reading.season = confirmed(reading.season);
            reading.sudden = if by_peers.is_some() { confirmed(reading.sudden) } else { reading.sudden };
        }
        reading
    }

    /// The peak that has failed to come, unless `value` is that peak come late.
    fn missed(&self, value: f64) -> Option<f64> {
        self.levels.missed().filter(|&due| self.excused == 0 && value < due)
    }

    /// What the other counters leave unexplained of this step's move, in its usual sizes.
    pub(super) fn unexplained(&mut self, rest: f64, now: Moment) -> f64 {
        let tried = self.unexplained_spread.count() >= WARM_UP / 3;
        let size = if tried { self.unexplained_spread.standardize(rest, LEAST_UNEXPLAINED) } else { 0.0 };
        if now.learning {
            self.unexplained_spread.learn(rest, 1, SPIKE_LIMIT, now.memory);
        }
        size
    }

    fn learn_level(&mut self, value: f64, range: Range, crowd: Option<Crowd>, suspect: bool, memory: u32) {
        if self.frozen {
            self.waiting = Waiting::default();
            return;
        }
        self.levels.add(value);
        let off_level = if self.excused == 0 { value - range.middle() } else { self.level_spread.size() };
        let off_peers = crowd.map_or(self.link.spread.size(), |crowd| self.link.error(value, crowd.median));
        self.waiting.steps += 1;
        self.waiting.level += off_level * off_level;
        self.waiting.peers += off_peers * off_peers;
        if suspect && self.waiting.steps <= PROBATION {
            return;
        }
        let Waiting { steps, level, peers } = std::mem::take(&mut self.waiting);
        let size = |squares: f64| (squares / f64::from(steps)).sqrt();
        self.level_spread.learn(size(level), steps, LEVEL_LIMIT, memory);
        self.mean += (value - self.mean) / f64::from(self.level_spread.count());
        if let Some(crowd) = crowd {
            self.link.spread.learn(size(peers), steps, LEVEL_LIMIT, memory);
            self.link.learn(value, crowd.median);
        }
    }

    /// Whether the level is away from its past, and on which side.
    pub(super) fn moved(&self) -> Option<bool> {
        (self.drift().abs() > SUSPECT).then(|| self.drift() > 0.0)
    }

    pub(super) fn is_frozen(&self) -> bool {
        self.frozen
    }

    /// Takes the present level as the new normal.
    pub(super) fn accept(&mut self) {
        (self.excused, self.frozen, self.mean) = (RELEARNING, false, self.recent);
        (self.drift, self.stray, self.link, self.waiting) = Default::default();
    }

    fn turn(&mut self, hour: i64, floor: f64) {
        let size = self.level_spread.size().max(floor);
        self.levels.turn(self.hour, hour, Some((TALL * size) as f32));
        self.jumps.turn(self.hour, hour, None);
        self.around = self.jumps.around(hour);
        self.excused = (i64::from(self.excused) - (hour - self.hour)).max(0) as u8;
        self.hour = hour;
        // The envelope's error is a share of the distance from the origin, so the origin follows the series.
        let middle = self.levels.usual().map_or(self.mean, Range::middle);
        if middle.abs() > 16.0 * size {
            let by = f64::from(middle as f32);
            self.levels.shift(-by as f32);
            self.link.shift(-by);
            (self.origin, self.recent, self.mean) = (self.origin + by, self.recent - by, self.mean - by);
        }
    }
}

fn plain_range(middle: f64, spread: Spread) -> Range {
    let reach = PLAIN_RANGE * spread.size();
    Range { low: (middle - reach) as f32, high: (middle + reach) as f32 }
}
