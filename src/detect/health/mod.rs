//! The health score: each host against its own seasonal past, the relations among its counters, and its peers.
//!
//! It needs no labels, and scores each frame before it learns from it. `docs/methods/health.md` has the method.

mod cohorts;
mod constants;
mod detector;
mod envelope;
mod host;
mod lasting;
mod peers;
mod relations;
mod series;
mod spread;
mod standing;
mod stillness;

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use cohorts::Profile;
use constants::{DONORS, FEWEST_PEERS, REVIEW_STEPS, TASK_SERIES, WARM_UP, WRONG_SCORE};
pub(crate) use detector::{Breakdown, Departure};
pub(crate) use host::Signs;
use host::{Context, Host, Likeness, Scratch};
use peers::Crowd;
use series::{Moment, Series};
use standing::Bars;

use crate::{
    config::{Tuning, alerts::CounterRule, detectors::health::View},
    model::{
        Detector, Direction, Finding, Findings, Frame, Meaning, Millis, Relayout,
        time::{DAY, HOUR},
    },
    stats::order::column_quantiles,
};

/// One group's state.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Health {
    hosts: Vec<Host>,
    steps: u64,
    /// For each cohort.
    likeness: Vec<Likeness>,
    #[serde(skip)]
    meanings: Option<Meanings>,
}

/// What each counter means to the score, and what that was made from.
#[derive(Debug, Clone)]
struct Meanings {
    resolved: Arc<[Meaning]>,
    known: Arc<[Meaning]>,
    rules: Vec<CounterRule>,
}

/// The steps that the usual sizes remember: three weeks, within what estimates need and `f32` resolves.
fn memory(step: Millis) -> u32 {
    (21 * DAY / step).clamp(1000, 100_000) as u32
}

impl Health {
    /// Scores the frame and then learns from it.
    fn judge(&mut self, group: &str, frame: &Frame, tuning: &Tuning) -> Findings {
        let (alerts, settings) = (&tuning.alerts, &tuning.detectors.health);
        let (meanings, active) = (self.meanings(frame, tuning), alerts.active(frame));
        let (hour, memory) = (frame.time.div_euclid(HOUR), memory(frame.step));
        self.welcome(frame, &active, &meanings);
        let members = self.members(&active);
        let context = |(cohort, members): (usize, &Vec<usize>)| Context {
            crowds: self.crowds(frame, if settings.uses(View::Peers) { members } else { &[] }, &meanings),
            meanings: &meanings,
            settings,
            likeness: self.likeness.get(cohort).copied().unwrap_or_default(),
        };
        let contexts: Vec<Context<'_>> = members.iter().enumerate().map(context).collect();
        let step = |scratch: &mut Scratch, (at, host): (usize, &mut Host)| {
            host.signs = None;
            if active[at] {
                let learning = !alerts.pauses_learning(group, &frame.hosts[at], frame.time);
                let now = Moment { hour, memory, held: host.held, learning };
                host.step(frame.row(at), &contexts[host.membership.cohort], now, scratch);
            }
        };
        let task = TASK_SERIES.div_ceil(frame.counters.len().max(1));
        self.hosts.par_iter_mut().enumerate().with_min_len(task).for_each_init(Scratch::default, step);
        // State from before there were cohorts is reviewed at once.
        if self.steps.is_multiple_of(REVIEW_STEPS) || self.likeness.is_empty() {
            self.find_apart(frame, &members, &contexts);
            self.regroup(frame, &active, &meanings);
        }
        self.steps += 1;
        let finding = |signs: Signs| {
            let worse = signs.apart.filter(|apart| apart.worse).map_or(0.0, |apart| 2.0 * apart.size - 1.0);
            let wrong = worse.clamp(f64::from(signs.stuck), 2.0);
            Finding { score: signs.agreement + WRONG_SCORE * wrong, p_value: None, flagged: false }
        };
        Findings {
            detector: Detector::Health,
            hosts: self.hosts.iter().map(|host| host.signs.map(finding)).collect(),
        }
    }

    fn follow(&mut self, change: &Relayout) {
        change.hosts.apply(&mut self.hosts, Host::default);
        self.hosts.iter_mut().for_each(|host| host.relayout(&change.counters));
        self.meanings = None;
    }

    fn meanings(&mut self, frame: &Frame, tuning: &Tuning) -> Arc<[Meaning]> {
        let rules = &tuning.alerts.counters;
        self.meanings.take_if(|made| made.rules != *rules || !Arc::ptr_eq(&made.known, &frame.meanings));
        let make = || Meanings {
            resolved: (0..frame.counters.len())
                .map(|counter| tuning.alerts.meaning(frame, counter))
                .collect(),
            known: frame.meanings.clone(),
            rules: rules.clone(),
        };
        self.meanings.get_or_insert_with(make).resolved.clone()
    }

    /// Starts each new host from the peer that it is most like, so that it needs no warm-up.
    fn welcome(&mut self, frame: &Frame, active: &[bool], meanings: &[Meaning]) {
        let new: Vec<usize> =
            (0..active.len()).filter(|&at| active[at] && self.hosts[at].since.is_none()).collect();
        if new.is_empty() {
            return;
        }
        let can_give = |host: &Host| {
            let has_peers = self.likeness.get(host.membership.cohort).is_some_and(|likeness| likeness.kin);
            has_peers && !host.held && host.series.iter().any(Series::is_settled)
        };
        let mut donors: Vec<usize> = (0..active.len()).filter(|&at| can_give(&self.hosts[at])).collect();
        // Hosts that have gone know only of an earlier time of day.
        donors.sort_by_key(|&at| !active[at]);
        donors.truncate(donors.iter().filter(|&&at| active[at]).count().clamp(1, DONORS));
        let levels: Vec<Vec<f64>> = donors.iter().map(|&at| self.hosts[at].levels()).collect();
        for at in new {
            let distances = levels.iter().map(|levels| cohorts::distance(frame.row(at), levels, meanings).1);
            if let Some((_, &donor)) = distances.zip(&donors).min_by(|a, b| a.0.total_cmp(&b.0)) {
                self.hosts[at] = self.hosts[donor]
                    .heir([donor, at].map(|host| frame.row(host)), frame.time.div_euclid(HOUR));
            }
            self.hosts[at].since = Some(frame.time);
        }
    }

    /// The active hosts of each cohort.
    fn members(&self, active: &[bool]) -> Vec<Vec<usize>> {
        let cohorts = self.hosts.iter().map(|host| host.membership.cohort + 1).max().unwrap_or(0);
        let mut members = vec![Vec::new(); cohorts];
        for (at, host) in self.hosts.iter().enumerate().filter(|&(at, _)| active[at]) {
            members[host.membership.cohort].push(at);
        }
        members
    }

    fn crowds(&self, frame: &Frame, members: &[usize], meanings: &[Meaning]) -> Vec<Option<Crowd>> {
        let quantiles = |table: Vec<f64>, share: f64| {
            let all = column_quantiles(table, meanings.len(), share).into_iter();
            all.map(|(hosts, quantile)| quantile.filter(|_| hosts >= FEWEST_PEERS))
        };
        let rows: Vec<&[f64]> = members.iter().map(|&at| frame.row(at)).collect();
        let medians: Vec<Option<f64>> = quantiles(rows.concat(), 0.5).collect();
        let mut departures = Vec::with_capacity(rows.len() * meanings.len());
        for (&at, row) in members.iter().zip(rows) {
            let cells = self.hosts[at].series.iter().zip(row).zip(medians.iter().zip(meanings));
            departures.extend(cells.map(|((series, &value), (median, meaning))| match median {
                Some(median) if !value.is_nan() => series.departure(value, *median, meaning).abs(),
                _ => f64::NAN,
            }));
        }
        // Three quarters of normal noise lie within 1.15 of its usual size.
        let crowd = |(median, far): (Option<f64>, Option<f64>)| {
            Some(Crowd { median: median?, discord: (far? / 1.15).max(1.0) })
        };
        medians.into_iter().zip(quantiles(departures, 0.75)).map(crowd).collect()
    }

    fn find_apart(&mut self, frame: &Frame, members: &[Vec<usize>], contexts: &[Context<'_>]) {
        self.likeness.clear();
        for (members, Context { crowds, meanings, .. }) in members.iter().zip(contexts) {
            let standings: Vec<_> = members.iter().map(|&at| &self.hosts[at].standings[..]).collect();
            let bars = Bars::of(&standings, frame.counters.len());
            self.likeness.push(Likeness { kin: bars.kin, close: bars.close });
            for &at in members {
                let host = &self.hosts[at];
                let matters = |counter: usize| {
                    let both = host.series[counter].level().zip(crowds[counter]);
                    both.is_some_and(|(level, crowd)| meanings[counter].matters(level, crowd.median))
                };
                self.hosts[at].standing = bars.furthest(&host.standings, meanings, matters);
            }
        }
    }

    /// Moves hosts to the cohorts that they belong in.
    fn regroup(&mut self, frame: &Frame, active: &[bool], meanings: &[Meaning]) {
        let hosts: Vec<usize> = (0..active.len()).filter(|&at| active[at]).collect();
        let profile = |host: &Host| Profile {
            levels: host.levels(),
            cohort: host.membership.cohort,
            sound: !host.held,
        };
        let profiles: Vec<Profile> = hosts.iter().map(|&at| profile(&self.hosts[at])).collect();
        let before = self.members(active);
        let mut traffic = Vec::new();
        for (&at, cohort) in hosts.iter().zip(cohorts::review(&profiles, meanings)) {
            let host = &mut self.hosts[at];
            let is_new = host.since.is_none_or(|since| frame.time - since < i64::from(WARM_UP) * frame.step);
            let from = host.membership.cohort;
            if host.membership.follow(cohort, is_new) {
                host.leave_peers();
                traffic.extend([from, cohort]);
            }
        }
        // A quarter of a cohort coming or going moves its medians, and with them everybody's place.
        for (cohort, members) in before.iter().enumerate() {
            if 4 * traffic.iter().filter(|&&moved| moved == cohort).count() > members.len() {
                members.iter().for_each(|&at| self.hosts[at].leave_peers());
            }
        }
    }

    /// The hosts on which a counter has left its past level, in this direction.
    fn shifted(&self, counter: usize, direction: Direction) -> impl Iterator<Item = usize> {
        let side = Some(direction == Direction::High);
        let has_moved = move |host: &Host| host.signs.is_some() && host.series[counter].moved() == side;
        (0..self.hosts.len()).filter(move |&host| has_moved(&self.hosts[host]))
    }

    /// Takes the levels that an alert has held on a host as its new normal.
    fn accept_host(&mut self, host: usize) {
        let series = self.hosts.get_mut(host).into_iter().flat_map(|host| &mut host.series);
        series.filter(|series| series.is_frozen()).for_each(Series::accept);
    }

    /// Takes the levels of each counter that has moved on at least `hosts` hosts as the group's new normal.
    fn accept_shared(&mut self, hosts: usize) {
        for counter in 0..self.hosts.first().map_or(0, |host| host.series.len()) {
            let is_shared = |&side: &Direction| self.shifted(counter, side).count() >= hosts;
            if [Direction::High, Direction::Low].iter().any(is_shared) {
                let free =
                    self.hosts.iter_mut().filter(|host| !(host.held && host.series[counter].is_frozen()));
                free.for_each(|host| host.series[counter].accept());
            }
        }
    }
}
