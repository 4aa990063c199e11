//! Finds hosts with wrong clocks while the rows are still in the order in which they were written.
//!
//! Sorting would hide them: a host that is two hours ahead looks like any other once its rows have
//! been moved two hours down the file.

use std::ops::RangeInclusive;

use foldhash::HashMap;

use crate::model::{Millis, Record, stable_hash, time::DAY};

/// How often in a row a host must be off by the same amount. In shuffled rows that is all but impossible.
const STREAK: u32 = 10;

/// Watches records go by.
#[derive(Debug, Default)]
pub(super) struct StrayFinder {
    skew: Millis,
    hosts: HashMap<u64, Host>,
    /// The last two turns of the current file.
    before: Option<Turn>,
    current: Option<Turn>,
}

/// Records of one host that follow each other.
#[derive(Debug, Clone, Copy)]
struct Turn {
    host: u64,
    first: Millis,
    last: Millis,
}

#[derive(Debug)]
struct Host {
    name: String,
    span: RangeInclusive<Millis>,
    streak: Option<Streak>,
    /// The stretches of its own time in which it was wrong.
    wrong: Vec<RangeInclusive<Millis>>,
}

#[derive(Debug)]
struct Streak {
    offset: Millis,
    turns: u32,
    span: RangeInclusive<Millis>,
}

/// The stretches in which hosts' clocks were wrong.
#[derive(Debug, Default)]
pub(super) struct Strays(HashMap<String, Vec<RangeInclusive<Millis>>>);

impl StrayFinder {
    pub(super) fn new(skew: Millis) -> Self {
        Self { skew, ..Self::default() }
    }

    pub(super) fn see(&mut self, record: Record<'_>) {
        let (host, time) = (stable_hash(record.host), record.time);
        if let Some(turn) = self.current.as_mut().filter(|turn| turn.host == host) {
            (turn.first, turn.last) = (turn.first.min(time), turn.last.max(time));
            return;
        }
        let next = Turn { host, first: time, last: time };
        let fresh = || Host { name: record.host.into(), span: time..=time, streak: None, wrong: Vec::new() };
        self.hosts.entry(host).or_insert_with(fresh);
        self.end_turn(Some(next));
    }

    /// Judges the current turn by its neighbours, if they are two other hosts that agree.
    fn end_turn(&mut self, next: Option<Turn>) {
        let before = std::mem::replace(&mut self.before, self.current);
        let Some(turn) = std::mem::replace(&mut self.current, next) else { return };
        let Some(host) = self.hosts.get_mut(&turn.host) else { return };
        host.span = widened(&host.span, turn);
        // The first and the last turn of all have one neighbour, and so can go on with a streak.
        let (before, next) = match (before, next) {
            (Some(before), Some(next)) if before.host != next.host => (before, next),
            (None, Some(only)) | (Some(only), None) => (only, only),
            _ => return,
        };
        let lengths = (turn.last - turn.first) + (before.last - before.first);
        let slack = self.skew + 2 * (next.first - before.first).abs() + lengths;
        let offset = turn.first - before.first;
        match &mut host.streak {
            Some(streak)
                if offset.abs() > self.skew && (offset - streak.offset).abs() <= slack.min(offset.abs()) =>
            {
                (streak.turns, streak.span) =
                    (streak.turns + u32::from(offset.abs() > slack), widened(&streak.span, turn));
            }
            _ => {
                host.end_streak();
                host.streak = (offset.abs() > slack).then_some(Streak {
                    offset,
                    turns: 1,
                    span: turn.first..=turn.last,
                });
            }
        }
    }

    pub(super) fn finish(mut self) -> Strays {
        self.end_turn(None);
        let mut hosts: Vec<Host> = self.hosts.into_values().collect();
        hosts.iter_mut().for_each(Host::end_streak);
        // A host that is done a day before any other starts. One that starts after them is the clock's to find.
        hosts.sort_by_key(|host| *host.span.start());
        if let [first, second, third, ..] = &mut hosts[..]
            && first.span.end() + DAY.max(self.skew) < *second.span.start()
            && third.span.start() <= second.span.end()
        {
            first.wrong = vec![first.span.clone()];
        }
        Strays(
            hosts
                .into_iter()
                .filter(|host| !host.wrong.is_empty())
                .map(|host| (host.name, host.wrong))
                .collect(),
        )
    }
}

impl Host {
    fn end_streak(&mut self) {
        self.wrong
            .extend(self.streak.take().filter(|streak| streak.turns >= STREAK).map(|streak| streak.span));
    }
}

fn widened(span: &RangeInclusive<Millis>, turn: Turn) -> RangeInclusive<Millis> {
    turn.first.min(*span.start())..=turn.last.max(*span.end())
}

impl Strays {
    pub(super) fn has(&self, host: &str, time: Millis) -> bool {
        !self.0.is_empty()
            && self.0.get(host).is_some_and(|wrong| wrong.iter().any(|span| span.contains(&time)))
    }

    /// The hosts, by name.
    pub(super) fn hosts(&self) -> Vec<&str> {
        let mut hosts: Vec<&str> = self.0.keys().map(String::as_str).collect();
        hosts.sort_unstable();
        hosts
    }
}
