//! Finds a host's peers from the data: the roles and hardware generations within a group.
//!
//! Hosts are alike if nearly all of their counters lie within a factor of two. Enough alike hosts are a
//! cohort, and every other host belongs to the cohort that is nearest, so an odd host still has peers.

use serde::{Deserialize, Serialize};

use super::{
    constants::{FEWEST_PEERS, MOST_KINDS, ODD_SHARE, PATIENCE, UNLIKE},
    peers::quantile,
    standing::contrast,
};
use crate::model::Meaning;

/// A host's cohort.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Membership {
    pub cohort: usize,
    /// The reviews in a row that have put it elsewhere.
    doubts: u8,
}

/// A host as a review sees it.
pub(super) struct Profile {
    /// Each counter's recent level; NaN where it has none.
    pub levels: Vec<f64>,
    pub cohort: usize,
    /// Whether it may shape a cohort. Hosts with the same fault must not become each other's peers.
    pub sound: bool,
}

/// A cohort's number, and the levels of its typical host.
struct Centre {
    cohort: usize,
    levels: Vec<f64>,
}

impl Membership {
    /// Takes a review's word, and says whether the host has moved. A host with no past moves at once.
    pub(super) fn follow(&mut self, cohort: usize, is_new: bool) -> bool {
        self.doubts = if cohort == self.cohort { 0 } else { self.doubts + 1 };
        let moves = self.doubts >= if is_new { 1 } else { PATIENCE };
        if moves {
            *self = Self { cohort, doubts: 0 };
        }
        moves
    }
}

/// How unlike two hosts are: the share of counters on which they are far apart, then their mean contrast.
pub(super) fn distance(a: &[f64], b: &[f64], meanings: &[Meaning]) -> (f64, f64) {
    let (mut far, mut sum, mut count) = (0.0, 0.0, 0.0);
    for ((&a, &b), meaning) in a.iter().zip(b).zip(meanings).filter(|((a, b), _)| !(*a + *b).is_nan()) {
        let size = if (a - b).abs() > meaning.least_change { contrast(a, b).abs() } else { 0.0 };
        (far, sum, count) = (far + f64::from(size > UNLIKE), sum + size, count + 1.0);
    }
    if count == 0.0 { (1.0, 1.0) } else { (far / count, sum / count) }
}

fn centre(cohort: usize, members: &[&Profile]) -> Option<Centre> {
    let width = members.first().filter(|_| members.len() >= FEWEST_PEERS)?.levels.len();
    let mut column = Vec::with_capacity(members.len());
    let median = |counter: usize| {
        column.clear();
        column.extend(members.iter().map(|host| host.levels[counter]).filter(|level| !level.is_nan()));
        quantile(&mut column, 0.5).unwrap_or(f64::NAN)
    };
    Some(Centre { cohort, levels: (0..width).map(median).collect() })
}

/// The cohort in which each host belongs now. Cohorts keep their numbers from one review to the next.
pub(super) fn review(hosts: &[Profile], meanings: &[Meaning]) -> Vec<usize> {
    let alike = |a: &[f64], b: &[f64]| distance(a, b, meanings).0 <= ODD_SHARE;
    let sound = || hosts.iter().filter(|host| host.sound);
    let known = hosts.iter().map(|host| host.cohort + 1).max().unwrap_or(0);
    let present = (0..known).filter_map(|cohort| {
        centre(cohort, &sound().filter(|host| host.cohort == cohort).collect::<Vec<_>>())
    });

    // Each host follows the first leader that it is like, or becomes one. The present cohorts lead first.
    let mut kinds: Vec<(Vec<f64>, Option<usize>, Vec<&Profile>)> =
        present.map(|centre| (centre.levels, Some(centre.cohort), Vec::new())).collect();
    for host in sound() {
        match kinds.iter().position(|(leader, ..)| alike(&host.levels, leader)) {
            Some(kind) => kinds[kind].2.push(host),
            None if kinds.len() < MOST_KINDS => kinds.push((host.levels.clone(), None, vec![host])),
            None => {}
        }
    }
    kinds.retain(|(.., members)| members.len() >= FEWEST_PEERS);

    let taken: Vec<usize> = kinds.iter().filter_map(|(_, cohort, _)| *cohort).collect();
    let mut free = (0..).filter(|cohort| !taken.contains(cohort));
    let mut centres: Vec<Centre> = Vec::new();
    for (_, cohort, members) in &kinds {
        let found = cohort.or_else(|| free.next()).and_then(|cohort| centre(cohort, members));
        centres.extend(found.filter(|new| !centres.iter().any(|old| alike(&new.levels, &old.levels))));
    }
    let nearest = |host: &Profile| {
        let distances =
            centres.iter().map(|centre| (distance(&host.levels, &centre.levels, meanings).1, centre.cohort));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, cohort)| cohort)
    };
    hosts.iter().map(|host| if host.sound { nearest(host) } else { host.cohort }).collect()
}
