//! One input partition's progress in event time. It does no I/O, and is told the time.
//!
//! A source says how far its partition has been read, and no more: who is still expected is for detection to
//! say. With unread messages, it vouches for the time of its slowest writer. Read to its end, it vouches for
//! that of its fastest, and for what the others have settled: the time of messages which were in the log
//! `kafka.idle_after` ago. So a partition that wakes a moment after the others loses nothing.

use std::collections::VecDeque;

use super::{note::Note, writers::Writers};
use crate::{
    Config,
    model::{
        Batch, Millis,
        time::{MINUTE, VALID},
    },
};

/// In a backlog, a writer counts for this long after its last record. Most agents flush within it.
const QUIET: Millis = 2 * MINUTE;

/// The two clocks of a worker.
#[derive(Debug, Clone, Copy)]
pub(in crate::runtime) struct Now {
    /// Since any fixed moment, and never set back.
    pub steady: Millis,
    pub wall: Millis,
}

#[derive(Debug)]
pub(in crate::runtime) struct Source {
    /// The next offset to read.
    pub next: i64,
    /// The time that it vouches for. It may go back.
    pub reached: Option<Millis>,
    /// The time that sources at their end may vouch for on its word.
    pub settled: Option<Millis>,
    /// How long ago the records were made that it was last given, if it lags by no more than is waited for. Else 0.
    pub delay: Millis,
    /// When it last read a message, or else was first seen at its end.
    last_read: Option<Millis>,
    lateness: Millis,
    writers: Writers,
    idle_after: Millis,
    skew: Millis,
    reach: Millis,
    /// What its last owner vouched for.
    inherited: Option<Millis>,
    inherited_delay: Millis,
    /// What all sources had settled at its last sighting.
    follows: Option<Millis>,
    sightings: VecDeque<Sighting>,
    /// The samples that are routed and wait for slower sources, by the time that they brought it to.
    ahead: VecDeque<(Option<Millis>, usize)>,
    lead: usize,
    /// The samples that are not in `ahead` yet.
    untallied: usize,
}

#[derive(Debug, Clone, Copy)]
struct Sighting {
    at: Millis,
    end: i64,
    fastest: Option<Millis>,
}

impl Source {
    pub(in crate::runtime) fn new(config: &Config, next: i64, note: &Note) -> Self {
        Self {
            next,
            reached: None,
            settled: None,
            delay: note.delay,
            last_read: None,
            lateness: config.time.lateness.millis(),
            writers: Writers::default(),
            idle_after: config.kafka.idle_after.millis(),
            skew: config.time.clock_skew.millis(),
            reach: config.time.max_wait.millis() + config.time.lateness.millis(),
            inherited: note.reached,
            inherited_delay: note.delay,
            follows: None,
            sightings: VecDeque::new(),
            ahead: VecDeque::new(),
            lead: 0,
            untallied: 0,
        }
    }

    /// Takes note of one message's records.
    pub(in crate::runtime) fn read(&mut self, batch: &Batch, now: Now) {
        for record in batch.records().filter(|record| VALID.contains(&record.time)) {
            // Of a record from the far future, all that is known is that it was written by now.
            self.writers.add(
                record.host,
                record.values.len(),
                if record.time - now.wall > self.skew { now.wall } else { record.time },
                now.wall,
            );
        }
        self.last_read = Some(now.steady);
        self.untallied += batch.samples();
    }

    /// Brings `reached` up to date, after a turn of reading or a sighting.
    pub(in crate::runtime) fn update(&mut self, now: Now) {
        self.writers.settle();
        let is_at_end = self.sightings.back().is_some_and(|sighting| self.next >= sighting.end);
        if is_at_end || self.writers.is_due() {
            self.writers.tally(self.reach, QUIET);
        }
        let slowest = self.writers.span().map(|span| span.0);
        self.reached = if is_at_end { self.fastest().max(self.follows) } else { slowest }.min(Some(now.wall));
        if is_at_end {
            self.measure_delay(now);
        }
        if self.untallied > 0 {
            self.lead += self.untallied;
            self.ahead.push_back((self.reached, std::mem::take(&mut self.untallied)));
        }
    }

    fn measure_delay(&mut self, now: Now) {
        let quiet = now.steady - *self.last_read.get_or_insert(now.steady);
        // It goes by the records' times, so that it grows while the partition stands still or falls further behind.
        if let Some((age, time)) = self.writers.age_and_time() {
            // Lateness alone allows for a short delay.
            let lags = age >= self.lateness / 2 && now.wall - quiet - time <= self.reach;
            self.delay = if lags { now.wall - time } else { 0 };
        } else if self.inherited_delay > 0 {
            self.delay = self.inherited_delay + quiet;
        }
        if quiet > self.reach {
            self.delay = 0;
        }
    }

    /// Whether the partition was last seen to hold more.
    pub(super) fn has_unread(&self) -> bool {
        self.sightings.back().is_some_and(|sighting| self.next < sighting.end)
    }

    fn fastest(&self) -> Option<Millis> {
        self.writers.span().map(|span| span.1).or(self.inherited)
    }

    /// The samples that it has routed past `floor`, the time that every source has reached.
    pub(in crate::runtime) fn lead(&mut self, floor: Option<Millis>) -> usize {
        while let Some(&(_, samples)) =
            self.ahead.front().filter(|(time, _)| (*time).min(self.reached) <= floor)
        {
            self.lead -= samples;
            self.ahead.pop_front();
        }
        self.lead
    }

    /// Takes note of where the partition ends.
    pub(in crate::runtime) fn sight(&mut self, end: i64, now: Now) {
        let (ripe, fastest) = (now.steady - self.idle_after, self.fastest());
        self.sightings.push_back(Sighting { at: now.steady, end, fastest });
        while self.sightings.get(1).is_some_and(|sighting| sighting.at <= ripe) {
            self.sightings.pop_front();
        }
        if let Some(old) = self.sightings.front().filter(|sighting| sighting.at <= ripe) {
            self.settled = if self.next <= old.end { fastest } else { old.fastest.or(self.settled) };
        }
    }

    /// Lets it follow `settled`, the latest that any source had settled before its last sighting.
    pub(in crate::runtime) fn follow(&mut self, settled: Option<Millis>, now: Now) {
        self.follows = settled;
        self.update(now);
    }

    /// The brokers do not answer, so the partition may hold anything.
    pub(in crate::runtime) fn lose_sight(&mut self, now: Now) {
        self.sightings.clear();
        self.update(now);
    }

    pub(in crate::runtime) fn note(&self, topic_id: Option<u128>) -> Note {
        let mut note = Note::new(self.reached, self.settled, topic_id);
        note.delay = self.delay;
        note
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{
        Kind,
        time::{DAY, HOUR, SECOND},
    };

    const T: Millis = 1_700_000_000_000;
    const FLEET: &[&str] = &["a", "b", "c"];

    fn at(seconds: Millis) -> Now {
        Now { steady: seconds * SECOND, wall: T + seconds * SECOND }
    }

    fn source() -> Source {
        Source::new(&Config::default(), 0, &Note::default())
    }

    /// Reads a message from each host.
    fn read(source: &mut Source, hosts: &[&str], time: Millis) {
        for host in hosts {
            let mut batch = Batch::default();
            batch.start("g", host, T + time);
            batch.push("v", Kind::Gauge, 1.0);
            source.read(&batch, at(0));
            source.next += 1;
        }
        source.update(at(0));
    }

    /// What it vouches for with so many messages unread, once the others have settled the present.
    fn reached(source: &mut Source, unread: i64, seconds: Millis) -> Option<Millis> {
        source.sight(source.next + unread, at(seconds));
        source.follow(Some(T), at(seconds));
        source.reached.map(|time| time - T)
    }

    #[test]
    fn a_partition_follows_the_others_only_when_it_is_seen_to_be_read_to_its_end() {
        let mut source = source();
        assert_eq!(reached(&mut source, 3, 0), None);
        read(&mut source, FLEET, -HOUR);
        assert!(reached(&mut source, 1, 600) <= Some(-HOUR));
        assert_eq!(reached(&mut source, 0, 601), Some(0));
        source.lose_sight(at(602));
        assert!(source.reached <= Some(T - HOUR));
    }

    #[test]
    fn a_backlog_is_settled_as_it_is_read_and_fresh_messages_only_later() {
        let mut source = source();
        source.sight(3, at(0));
        read(&mut source, FLEET, -HOUR);
        source.sight(3, at(6));
        assert_eq!(source.settled, Some(T - HOUR));
        read(&mut source, FLEET, -HOUR + MINUTE);
        source.sight(6, at(7));
        assert_eq!(source.settled, Some(T - HOUR));
        source.sight(6, at(12));
        assert_eq!(source.settled, Some(T - HOUR + MINUTE));
    }

    #[test]
    fn a_backlog_goes_by_its_slowest_writer_whose_clock_is_not_far_off() {
        let mut source = source();
        for time in (-2000..-1000).map(|minute| minute * MINUTE) {
            read(&mut source, FLEET, time);
            read(&mut source, &["fast"], time + 3 * HOUR);
            read(&mut source, &["unset"], time - 400 * DAY);
            read(&mut source, &["lagging"], time - 3 * MINUTE);
        }
        assert_eq!(reached(&mut source, 1, 0), Some(-1004 * MINUTE));
    }

    #[test]
    fn a_host_that_wrote_once_holds_back_a_backlog_of_large_records_only_briefly() {
        let (mut source, mut batch) = (source(), Batch::default());
        read(&mut source, &["passing"], -HOUR);
        for minute in -60..-10 {
            batch.clear();
            for host in FLEET {
                batch.start("g", host, T + minute * MINUTE);
                (0..1000).for_each(|_| batch.push("v", Kind::Gauge, 1.0));
            }
            source.read(&batch, at(0));
            source.update(at(0));
        }
        assert_eq!(reached(&mut source, 1, 0), Some(-11 * MINUTE));
    }

    #[test]
    fn no_clock_takes_a_partition_past_the_present() {
        let mut source = source();
        read(&mut source, FLEET, 3 * HOUR);
        read(&mut source, &["d"], 5 * MINUTE);
        assert_eq!(reached(&mut source, 0, 1), Some(SECOND));
    }

    #[test]
    fn the_slowest_source_has_no_lead_even_after_its_time_went_back() {
        let mut source = source();
        read(&mut source, &["a"], -HOUR);
        assert_eq!(source.lead(Some(T - DAY)), 1);
        read(&mut source, &["a"], -2 * HOUR);
        assert_eq!(source.lead(source.reached), 0);
    }
}
