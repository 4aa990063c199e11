//! One host's score: its counters' readings, pooled in each view and then across the views.

use serde::{Deserialize, Serialize};

use super::{
    cohorts::Membership,
    constants::*,
    envelope::Envelope,
    peers::Crowd,
    relations::Relations,
    series::{Moment, Reading, Series},
    standing::{Apart, Standing, contrast},
    stillness::Stillness,
};
use crate::{
    config::detectors::health::{Health as Settings, View},
    model::{Meaning, Millis, Moves, Side},
};

/// The views that have an energy, in the order of the arrays below.
const VIEWS: [View; 4] = [View::Season, View::Jump, View::Relations, View::Peers];
const SEASON: usize = 0;
const JUMP: usize = 1;
const RELATIONS: usize = 2;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Host {
    pub series: Vec<Series>,
    pub standings: Vec<Standing>,
    relations: Relations,
    /// Each view's smoothed mean over the counters.
    energy: [f64; 4],
    slow_jumps: f64,
    change: f64,
    /// The steps in a row at which it was grossly off.
    gross: u8,
    stillness: Stillness,
    /// The relations' energy at each hour of the day, and the hour of its latest entry.
    habit: Envelope<4, 3, false>,
    hour: i64,
    /// When it was first judged.
    pub since: Option<Millis>,
    pub membership: Membership,
    /// Set by the alert rule.
    pub held: bool,
    pub standing: Option<Apart>,
    /// The latest step's result.
    #[serde(skip)]
    pub signs: Option<Signs>,
}

/// What the alert rule judges a host by at one step.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Signs {
    /// The sum of the views' logarithms, which is highest where they agree.
    pub agreement: f64,
    /// How much of the host has just changed: the mean part of its counters.
    pub change: f64,
    /// The number of counters that were judged.
    pub counters: f64,
    /// The largest lasting departure of a counter, from its past or its peers, in usual sizes.
    pub lasting: Option<f64>,
    /// Several counters are far off, and have been for some steps.
    pub gross: bool,
    /// Its values have stopped changing.
    pub stuck: bool,
    /// Close peers show that it is plainly wrong, so its level is not to become its normal.
    pub astray: bool,
    /// Whether it has peers of its kind.
    pub has_peers: bool,
    /// Whether they are so close that what is routine for them is routine for it.
    pub close: bool,
    pub apart: Option<Apart>,
}

/// Room for one host's step, kept from host to host.
#[derive(Default)]
pub(super) struct Scratch {
    readings: Vec<Option<Reading>>,
    moves: Vec<f32>,
    unexplained: Vec<f32>,
}

/// What is the same for all hosts of a cohort at one step.
pub(super) struct Context<'a> {
    pub crowds: Vec<Option<Crowd>>,
    pub meanings: &'a [Meaning],
    pub settings: &'a Settings,
    pub likeness: Likeness,
}

/// How alike the hosts of a cohort are.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Likeness {
    /// They are of one kind, and so a measure for each other.
    pub kin: bool,
    /// They lie within a factor of two on most counters.
    pub close: bool,
}

/// How far `size` lies outside a range to either side of zero.
fn beyond(size: f64, range: f64) -> f64 {
    (size.abs() - range).max(0.0)
}

/// A square that levels off.
fn capped(size: f64) -> f64 {
    CAP * size * size / (CAP + size * size)
}

/// A square that grows ever more slowly, and never stops.
fn softened(size: f64) -> f64 {
    CAP * f64::from((1.0 + (size * size / CAP) as f32).ln())
}

/// The trace added keeps an energy that fades from becoming subnormal, and slow.
fn smooth(energy: &mut f64, newest: f64, share: f64) {
    *energy += share * (newest + 1e-12 - *energy);
}

impl Host {
    pub(super) fn relayout(&mut self, counters: &Moves) {
        counters.apply(&mut self.series, Series::default);
        counters.apply(&mut self.standings, Standing::default);
        self.relations.relayout(counters);
        self.standing.take_if(|_| counters.changed());
    }

    /// A new host that starts with what this one knows of noise and habits. `rows` are their latest samples.
    pub(super) fn heir(&self, [own, row]: [&[f64]; 2], hour: i64) -> Self {
        let samples = self.series.iter().zip(own).zip(row);
        Self {
            series: samples.map(|((series, &own), &sample)| series.inherited(own, sample, hour)).collect(),
            standings: vec![Standing::default(); row.len()],
            relations: self.relations.clone(),
            habit: self.habit.clone(),
            hour: self.hour,
            membership: self.membership,
            ..Self::default()
        }
    }

    /// Each counter's recent level; NaN where it has none.
    pub(super) fn levels(&self) -> Vec<f64> {
        self.series.iter().map(|series| series.level().unwrap_or(f64::NAN)).collect()
    }

    /// Forgets its place among the peers, since they are others now.
    pub(super) fn leave_peers(&mut self) {
        self.series.iter_mut().for_each(Series::leave_peers);
        self.standings.fill(Standing::default());
        self.standing = None;
    }

    /// Scores a row, and learns from it.
    pub(super) fn step(&mut self, row: &[f64], context: &Context<'_>, now: Moment, scratch: &mut Scratch) {
        let Scratch { readings, moves, unexplained } = scratch;
        readings.clear();
        moves.clear();
        for (counter, (series, &value)) in self.series.iter_mut().zip(row).enumerate() {
            let (crowd, meaning, warm) =
                (context.crowds[counter], &context.meanings[counter], series.is_warm());
            let reading = if value.is_nan() {
                series.skip();
                None
            } else {
                Some(series.step(value, crowd, meaning, now)).filter(|_| warm && meaning.bad != Side::None)
            };
            moves.push(reading.and_then(Reading::related_move).map_or(f32::NAN, |size| size as f32));
            readings.push(reading);
            if let Some(crowd) = crowd.filter(|_| now.learning && !value.is_nan()) {
                self.standings[counter].learn(contrast(value, crowd.median), now.memory);
            }
        }
        if readings.iter().all(Option::is_none) {
            return;
        }
        unexplained.resize(row.len(), 0.0);
        self.relations.step(moves, unexplained, now);

        let judged = row.iter().zip(&*readings).filter(|(_, reading)| reading.is_some());
        let stuck = self.stillness.step(judged.map(|(&value, _)| value));
        self.signs = Some(Signs { stuck, ..self.pool(row, readings, unexplained, context, now) });
    }

    fn pool(
        &mut self,
        row: &[f64],
        readings: &[Option<Reading>],
        unexplained: &[f32],
        context: &Context<'_>,
        now: Moment,
    ) -> Signs {
        let Likeness { kin, close } = context.likeness;
        let mut gains = VIEWS.map(|view| f64::from(context.settings.uses(view)));
        gains[RELATIONS] /= self.habit(now);
        let (mut sums, mut change, mut wildest, mut grossly_off) = ([0.0; 4], 0.0, 0.0f64, 0.0);
        let mut signs = Signs { has_peers: kin, close, ..Signs::default() };
        for (counter, series) in self.series.iter_mut().enumerate() {
            series.blame = 0.0;
            let Some(mut reading) = readings[counter] else { continue };
            reading.peers *= f64::from(kin);
            let (drift, stray) = (series.drift().abs(), series.stray().abs() * f64::from(kin));
            let broken = series.unexplained(unexplained[counter].into(), now) * f64::from(reading.admitted);
            let peers = beyond(reading.peers, PEER_RANGE);
            let parts = [capped(reading.season), capped(reading.jump), softened(broken), capped(peers)];
            sums = std::array::from_fn(|view| sums[view] + parts[view]);
            // What has become a lasting departure is no change any more.
            let part = SEASON_WEIGHT * capped(beyond(reading.season, drift)) * gains[SEASON]
                + capped(reading.sudden) * gains[JUMP];
            (change, wildest) = (change + part, wildest.max(part));

            let own = reading.season.abs().max(reading.sudden.abs());
            let largest = own.max(reading.peers.abs());
            let is_enough = largest >= GROSS_ALONE && context.meanings[counter].bad != Side::Both;
            if largest >= GROSS && own >= SUSPECT {
                grossly_off += if is_enough { f64::INFINITY } else { 1.0 };
            }
            let lasting = Some(drift.max(STRAY_WEIGHT * stray));
            if series.is_settled() && context.settings.uses(View::Lasting) && signs.lasting < lasting {
                let (value, expected) = (row[counter], series.expected(row[counter]));
                let median = context.crowds[counter].filter(|_| close).map(|crowd| crowd.median);
                let off = |level: f64| median.map_or(0.0, |median| contrast(level, median).abs());
                // A host that comes back to its close peers has been mended.
                if off(expected) <= off(value) + MENDED {
                    signs.lasting = lasting;
                    // Where nobody knows which way is bad, less is usually less work.
                    let may_be_worse = value > expected || context.meanings[counter].bad == Side::Low;
                    signs.astray = may_be_worse && stray > SUSPECT && off(value) > off(expected).max(PLAINLY);
                }
            }
            // A counter that stood still while the others moved is unexplained too, but is not the one to name.
            let broken = broken.abs().min(reading.movement.abs());
            series.blame =
                (reading.season.abs() + reading.jump.abs() + peers + broken + drift.max(stray)) as f32;
        }
        let counters = readings.iter().flatten().count() as f64;
        self.energy.iter_mut().zip(sums).for_each(|(energy, sum)| smooth(energy, sum / counters, SHARE));
        smooth(&mut self.slow_jumps, sums[JUMP] / counters, SLOW_SHARE);
        let shared_among = counters.min((FEW * counters).sqrt());
        // Relations also break under a habit that comes at another hour, or in the echo of one wild counter.
        // So they count only as far as the other counters have left their own ranges.
        let broken = beyond(self.energy[RELATIONS] * gains[RELATIONS], RELATIONS_RANGE);
        let broken = broken.min(BACKED * (change - wildest) / shared_among);
        smooth(&mut self.change, (change - WILD * wildest) / (shared_among - WILD) + broken, CHANGE_SHARE);
        let several = (SEVERAL * counters.sqrt()).max(FEWEST_GROSS).min(counters);
        self.gross = if grossly_off >= several { self.gross.saturating_add(1) } else { 0 };

        Signs {
            agreement: self.agreement(gains),
            change: self.change,
            counters,
            gross: self.gross >= GROSS_STEPS,
            apart: self.standing.filter(|_| context.settings.uses(View::Standing)),
            ..signs
        }
    }

    fn agreement(&self, gains: [f64; 4]) -> f64 {
        let views = (0..VIEWS.len()).map(|view| (self.energy[view] * gains[view], SCORE_TERMS[view]));
        let terms = views.chain([(self.slow_jumps * gains[JUMP], SLOW_TERM), (self.change, CHANGE_TERM)]);
        terms.map(|(energy, (weight, quiet))| weight * (energy / quiet).ln_1p()).sum()
    }

    /// From 1 up: the factor by which the relations are broken at this hour on most days.
    fn habit(&mut self, now: Moment) -> f64 {
        if self.hour != now.hour {
            self.habit.turn(std::mem::replace(&mut self.hour, now.hour), now.hour, None);
        }
        if now.learning {
            self.habit.add(self.energy[RELATIONS]);
        }
        self.habit.usual().map_or(1.0, |range| (f64::from(range.high) / HABIT).max(1.0))
    }
}
