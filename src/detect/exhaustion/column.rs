//! One counter across the group: which of its hosts are running out.

use serde::{Deserialize, Serialize};

use super::{
    constants::{
        DAILY_WINDOWS, FADE_A_DAY, FULL, HYSTERESIS, IN_USE, LEAST_HOSTS, LIKELY, OWN_DRIFT, PAST_FAMILIAR,
        REACH, REFILL_WITHIN, SHARED_DRIFT, SHARED_PACE, SLACK, WARMED_UP, WINDOW,
    },
    course::{Course, Stage, follow},
    floors::{Climb, Floors, Share},
    ladder::{SCALES, Tick, blocks},
    series::{Kind, Series},
};
use crate::{
    model::{
        Millis,
        time::{DAY, SECOND},
    },
    stats::order::Quantile,
};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Column {
    pub kind: Kind,
    #[serde(with = "crate::state::packed")]
    pub hosts: Vec<Series>,
}

/// The medians of a column's hosts at one scale.
#[derive(Debug, Clone, Copy)]
struct Peers {
    pace: f32,
    level: f32,
    plateau: f32,
}

/// One step's judgement of a column.
struct Judge<'a> {
    hosts: &'a [Series],
    tick: &'a Tick,
    kind: Kind,
    horizon: Millis,
    /// For each scale and window, worked out when a climb first needs them.
    peers: [[Option<Option<Peers>>; DAILY_WINDOWS.len()]; SCALES],
}

impl Column {
    /// `sample` gives a host's value and capacity. What runs out after `horizon` is not warned of.
    pub(super) fn step(
        &mut self,
        tick: &Tick,
        horizon: Millis,
        sample: impl Fn(usize) -> (f64, Option<f64>),
    ) {
        let kind = self.kind;
        let mut reporting = Vec::with_capacity(self.hosts.len());
        for (host, series) in self.hosts.iter_mut().enumerate() {
            let (value, capacity) = sample(host);
            if tick.days > 0 {
                series.fade(tick.days as f32 * FADE_A_DAY);
            }
            reporting.push(series.observe(tick, kind, value, capacity));
        }
        let mut judge = Judge { hosts: &self.hosts, tick, kind, horizon, peers: Default::default() };
        let climbs = self.hosts.iter().enumerate().filter(|(host, _)| reporting[*host]);
        let climbs: Vec<_> =
            climbs.filter_map(|(host, series)| Some((host, judge.course(series)?))).collect();
        let mut climbs = climbs.into_iter().peekable();
        let brimming = self.hosts.iter().filter(|series| series.is_full()).count();
        let all_jump =
            brimming >= LEAST_HOSTS && 2 * brimming >= reporting.iter().filter(|&&seen| seen).count();
        for (host, series) in self.hosts.iter_mut().enumerate() {
            follow(series, climbs.next_if(|climb| climb.0 == host).map(|climb| climb.1), all_jump, tick);
        }
    }

    /// The time that a warning gives a host, or else the one that a steady climb over days does.
    pub(super) fn time_left(&self, host: usize, now: Millis, step: Millis) -> Option<Millis> {
        let series = Some(&self.hosts[host]).filter(|series| series.has_limit(self.kind))?;
        if let Some(course) = series.course.as_ref().filter(|course| course.warns()) {
            return Some((course.due[1] - now).max(0));
        }
        let (floors, block) = series.scales.iter().zip(blocks(step)).find(|(_, block)| *block >= DAY)?;
        let pace = floors.steady_pace(DAILY_WINDOWS[1])?;
        Some(((1.0 - series.level.get()?) / pace * block as f32) as Millis)
    }
}

impl Judge<'_> {
    /// The climb that says most. Of two scales that tell one story, the longer has seen more of the daily
    /// cycle, and is believed unless the end is within two of its blocks.
    fn course(&mut self, series: &Series) -> Option<Course> {
        let now = self.tick.now;
        let mut best: Option<Course> = None;
        for scale in 0..SCALES {
            let Some(longer) = self.course_at(series, scale) else { continue };
            let is_better = |shorter: Course| {
                let (short, long) = (shorter.due[1] - now, longer.due[1] - now);
                let is_surer = long < short || (long < 2 * short && short > 2 * self.tick.blocks[scale]);
                longer.stage > shorter.stage || (longer.stage == shorter.stage && is_surer)
            };
            best = best.filter(|&shorter| !is_better(shorter)).or(Some(longer));
        }
        best
    }

    fn course_at(&mut self, series: &Series, scale: usize) -> Option<Course> {
        let (floors, block, now) = (&series.scales[scale], self.tick.blocks[scale], self.tick.now);
        let windows = &DAILY_WINDOWS[..if block >= DAY { DAILY_WINDOWS.len() } else { 1 }];
        let (window, climb) =
            windows.iter().enumerate().find_map(|(nth, &blocks)| Some((nth, floors.climb(blocks)?)))?;
        // The tail of a curve that levels off looks straight from close by.
        let is_tail = |(longer, length): (&Floors, Millis)| {
            longer.levelling(WINDOW).is_some_and(|speed| speed / length as f32 >= climb.speed / block as f32)
        };
        if series.scales.iter().zip(self.tick.blocks).skip(scale + 1).any(is_tail) {
            return None;
        }
        let (level, length) = (series.level.get()?, climb.blocks as Millis * block);
        // A rising block has its floor at its start.
        let floor = (floors.latest()? + climb.speed * (1.0 + self.tick.progress(scale))).min(level);
        // It is the top of the daily cycle that meets the limit first.
        let peak =
            floors.peak().filter(|&peak| block >= DAY && peak < FULL).map_or(level, |peak| peak.max(level));
        let leads = leads(&climb, floor, peak).map(|blocks| (blocks * block as f32).min(1e15) as Millis);
        let has_limit = series.has_limit(self.kind);
        let ease = if series.course.as_ref().is_some_and(|course| course.warns()) { HYSTERESIS } else { 1.0 };
        if has_limit && leads[1] as f32 > ease * (REACH * length as f32).min(self.horizon as f32) {
            return None;
        }

        let hosts = self.hosts;
        let peers = *self.peers[scale][window].get_or_insert_with(|| medians(hosts, scale, climb.blocks));
        let began = now - length - block;
        let held = series.held(self.tick, began - REFILL_WITHIN, began);
        let plateau = series.scales[scale..].iter().filter_map(|floors| floors.plateau()).fold(0.0, f32::max);
        let is_shared = peers.is_some_and(|peers| peers.pace >= SHARED_PACE * climb.speed);
        let own = peers.filter(|_| !is_shared);
        let (stage, bar) = if has_limit {
            // A host that leaves its peers behind needs no record high to be suspect.
            let group = peers.map_or(0.0, |peers| peers.plateau);
            let least = if self.kind.warms_up { WARMED_UP } else { IN_USE };
            let familiar = own.map_or(plateau.max(group).max(least), |peers| peers.level);
            (Stage::Filling, familiar.max(held) + PAST_FAMILIAR)
        } else {
            let (lasts, grows) = if own.is_some() { OWN_DRIFT } else { SHARED_DRIFT };
            (
                Stage::Drifting,
                if length < lasts { f32::MAX } else { climb.from.max(held) * (1.0 + grows / ease) },
            )
        };
        let course = Course {
            stage,
            due: leads.map(|lead| now + lead),
            began,
            expires: now + length / 2,
            from: series.course.iter().map(|old| old.from).fold(Share::new(climb.from), Share::min),
            top: series.level,
            speed: climb.speed * SECOND as f32 / block as f32,
            is_shared,
            is_current: true,
        };
        let is_early = has_limit && !series.has_seen_a_day(self.tick) && course.probability(level) < LIKELY;
        let is_habitual = is_early || floor <= series.habit(began) + PAST_FAMILIAR;
        (floor > bar).then_some(if is_habitual {
            Course { stage: Stage::Habitual, ..course }
        } else {
            course
        })
    }
}

/// The blocks that are left: at the least, most likely, and at the most.
fn leads(climb: &Climb, floor: f32, peak: f32) -> [f32; 3] {
    let likely = (1.0 - peak) / climb.speed;
    let slack = SLACK.0 + SLACK.1 * (likely / climb.blocks as f32).min(REACH);
    [(FULL - peak).max(0.0) / climb.fastest / slack, likely, (1.0 - floor) / climb.slowest * slack]
}

fn medians(hosts: &[Series], scale: usize, blocks: usize) -> Option<Peers> {
    let median = |of: &dyn Fn(&Series) -> Option<f32>| {
        let mut values: Vec<f64> = hosts.iter().filter_map(of).map(f64::from).collect();
        Quantile::Lower
            .select(&mut values, 0.5)
            .filter(|_| values.len() >= LEAST_HOSTS)
            .map(|median| median as f32)
    };
    Some(Peers {
        pace: median(&|series| series.scales[scale].pace(blocks))?,
        level: median(&|series| series.scales[0].latest()).unwrap_or(0.0),
        plateau: median(&|series| series.scales[scale].plateau()).unwrap_or(0.0),
    })
}
