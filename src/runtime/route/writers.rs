//! The hosts that have lately written to one input partition, and their times.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::model::{Millis, stable_hash};

/// The records whose hosts vote on the partition's time. A relay's burst is seldom longer.
const WINDOW: u64 = 4096;
/// Or those that hold this many samples, since all that comes after the slowest host's record waits in memory.
const WINDOW_SAMPLES: u64 = 1 << 17;
/// A host is dropped after this many records of others, though the median stands still. It bounds memory.
const MOST_HOSTS: u64 = 1 << 18;
/// The hosts that vote on its delay: enough to outvote a few wrong clocks, and few enough to be recent.
const WITNESSES: usize = 15;

#[derive(Debug, Default)]
pub(super) struct Writers {
    hosts: HashMap<u64, Writer>,
    /// Not in `hosts` yet. Many insertions in a row wait for memory together.
    latest: Vec<(u64, Writer)>,
    /// The last few hosts, the time of each one's last record, and when that was read.
    witnesses: VecDeque<(u64, Millis, Millis)>,
    /// Counts records, and their samples.
    turn: u64,
    samples: u64,
    /// The turn of the last tally, and what it found.
    tallied: u64,
    median: Option<Millis>,
    span: Option<(Millis, Millis)>,
}

#[derive(Debug, Clone, Copy)]
struct Writer {
    /// That of its last record, so a clock that is mended is believed at once.
    time: Millis,
    turn: u64,
    samples: u64,
    /// The partition's median when it wrote.
    median: Option<Millis>,
}

impl Writers {
    pub(super) fn add(&mut self, host: &str, samples: usize, time: Millis, wall: Millis) {
        let host = stable_hash(host);
        let replaced = self.witnesses.iter().rposition(|(known, ..)| *known == host);
        replaced
            .or((self.witnesses.len() == WITNESSES).then_some(0))
            .and_then(|at| self.witnesses.remove(at));
        self.witnesses.push_back((host, time, wall));
        (self.turn, self.samples) = (self.turn + 1, self.samples + samples as u64);
        self.latest.pop_if(|last| last.0 == host);
        self.latest
            .push((host, Writer { time, turn: self.turn, samples: self.samples, median: self.median }));
    }

    /// Due after a turn of reading, and before anything is asked.
    pub(super) fn settle(&mut self) {
        self.latest.drain(..).for_each(|(host, writer)| _ = self.hosts.insert(host, writer));
    }

    /// Whether a tally is worth its cost while records keep coming.
    pub(super) fn is_due(&self) -> bool {
        8 * (self.turn - self.tallied) >= self.hosts.len() as u64
    }

    /// The times of the slowest host and of the fastest. One that wrote more than `reach` behind the median
    /// does not count, nor one that has been quiet while the median moved by `quiet`.
    pub(super) fn tally(&mut self, reach: Millis, quiet: Millis) -> Option<(Millis, Millis)> {
        if self.tallied == self.turn {
            return self.span;
        }
        let (turn, samples) = (self.turn, self.samples);
        let is_recent =
            |writer: &Writer| writer.turn + WINDOW > turn && writer.samples + WINDOW_SAMPLES > samples;
        let mut votes: Vec<Millis> =
            self.hosts.values().filter(|one| is_recent(one)).map(|one| one.time).collect();
        let middle = votes.len().checked_sub(1)? / 2;
        let median = *votes.select_nth_unstable(middle).1;
        let (mut slowest, mut fastest) = (median, median);
        self.hosts.retain(|_, writer| {
            let then = *writer.median.get_or_insert(median);
            let stays =
                is_recent(writer) || (median - then).abs() <= quiet && writer.turn + MOST_HOSTS > turn;
            if stays && writer.time >= then - reach {
                (slowest, fastest) = (slowest.min(writer.time), fastest.max(writer.time));
            }
            stays
        });
        // At first, a host that is behind may not have been seen yet.
        let unseen = if turn < WINDOW && samples < WINDOW_SAMPLES { reach } else { 0 };
        (self.tallied, self.median, self.span) = (turn, Some(median), Some((slowest - unseen, fastest)));
        self.span
    }

    /// The medians over the last hosts' records: of how old they were when they were read, and of their times.
    pub(super) fn age_and_time(&self) -> Option<(Millis, Millis)> {
        let median = |of: fn(&(u64, Millis, Millis)) -> Millis| {
            let mut values: Vec<Millis> = self.witnesses.iter().map(of).collect();
            values.sort_unstable();
            values.get(values.len() / 2).copied()
        };
        median(|(_, time, read)| read - time).zip(median(|(_, time, _)| -time).map(|time| -time))
    }

    /// What the last tally found.
    pub(super) fn span(&self) -> Option<(Millis, Millis)> {
        self.span
    }
}
