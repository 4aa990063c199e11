//! One group's event time: which hosts it expects, and how far they let its steps close.

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{
    Rules,
    gate::Now,
    host::{Host, Moment, Offset, Stream},
};
use crate::{
    Millis,
    engine::Advance,
    model::{Name, time::HOUR},
};

/// In a backlog, a host is overdue once its group has reported this many times without it. Hosts that
/// flush their buffers in turn make two rounds at most.
const MISSED_ROUNDS: u64 = 4;
/// Only some of a host's records go by a slow way, so the next may take this many times as long to come.
const TRAIL_TOLERANCES: Millis = 3;
/// A group counts as spread over partitions for this long after a record came out of order.
const SPREAD_FOR: Millis = HOUR;
/// In a backlog, no host is waited for through more samples than this. They take about 300 MB.
const MOST_SAMPLES: u64 = 1 << 23;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct GroupClock {
    hosts: IndexMap<Name, Host, RandomState>,
    /// When the group was last heard.
    heard: Moment,
    /// The hosts that have moved on in this round, and those that could.
    moved: usize,
    expected: usize,
    /// The medians over the expected hosts.
    middle: Option<Millis>,
    stride: Millis,
    pause: Millis,
    /// After an outage of the whole group, its hosts have until this active time to come back.
    grace_until: Millis,
    /// Its hosts' records come out of order, so each host may write to any partition, a lagging one too.
    spread_until: Option<Millis>,
    /// After an outage, by the steady clock: until then any host may bring its buffer, also one that had died.
    #[serde(default)]
    flushing_until: Millis,
    /// The end of its last closed step.
    pub closed_until: Option<Millis>,
    /// How far the input had come when the group was last heard. `None` until the next mark.
    last_seen: Option<Millis>,
}

/// What a record is heard under.
#[derive(Clone, Copy)]
pub(super) struct Hearing<'a> {
    pub rules: &'a Rules,
    pub now: Now,
    pub samples: u64,
}

/// A group's time at a mark.
pub(super) struct Standing {
    pub advance: Advance,
    /// Whether it has samples past its watermark that wait for a slower host.
    pub is_waiting: bool,
}

impl GroupClock {
    pub(super) fn len(&self) -> usize {
        self.hosts.len()
    }

    pub(super) fn find(&self, host: &str) -> Option<usize> {
        self.hosts.get_index_of(host)
    }

    /// Takes note of a record whose host [`find`](Self::find) has looked for, and gives the time to file it under.
    /// `None` sets it aside.
    pub(super) fn hear(
        &mut self,
        (name, index): (&str, Option<usize>),
        stamp: Millis,
        at: Hearing<'_>,
    ) -> Option<Millis> {
        self.wake(at);
        let index = index.unwrap_or_else(|| self.hosts.insert_full(name.into(), Host::default()).0);
        let time = self.correct(index, stamp, at);
        let (rules, heard) = (at.rules, self.heard);
        let ahead = at.now.wall.map_or(0, |wall| time - wall);
        let present = self.middle.or(at.now.wall).map(|present| present + self.tolerance(rules));
        self.hosts[index].heard = heard.active;
        if ahead > rules.skew {
            self.hosts[index].excused_until = present;
            return None;
        }
        if self.follow(index, time, at) {
            if Some(time) < self.closed_until {
                self.hosts[index].excused_until = present;
            } else if ahead > self.tolerance(rules) {
                self.hosts[index].excused_until = Some(time);
            }
        }
        if self.moved >= self.expected - (self.expected + 1) / 4 && self.moved > 0 {
            (self.moved, self.heard.round) = (0, heard.round + 1);
            self.take_census(at);
        }
        Some(time)
    }

    fn wake(&mut self, at: Hearing<'_>) {
        let (silence, tolerance) = (at.now.steady - self.heard.steady, self.tolerance(at.rules));
        let usual = self.stride.max(self.pause).max(at.rules.idle_after);
        self.heard.active += silence.min(usual);
        let is_outage = silence > tolerance && !self.hosts.is_empty();
        if is_outage {
            self.grace_until = self.heard.active + tolerance;
        }
        // A worker that comes back in an outage first reads what came before it, and the flush follows.
        let is_second_gap = at.now.steady <= self.flushing_until && silence > 2 * usual;
        if is_outage || is_second_gap {
            self.flushing_until = at.now.steady + tolerance;
        }
        (self.heard.steady, self.heard.samples, self.last_seen) = (at.now.steady, at.samples, None);
    }

    /// How far from the right time a sound host's record may be when it comes.
    fn tolerance(&self, rules: &Rules) -> Millis {
        self.stride.max(self.pause) + rules.lateness
    }

    /// Follows the offset of a host's clock, and takes it off if the record would otherwise be lost.
    fn correct(&mut self, index: usize, stamp: Millis, at: Hearing<'_>) -> Millis {
        let Some(wall) = at.now.wall else { return stamp };
        let (rules, tolerance) = (at.rules, self.tolerance(at.rules));
        let (middle, host) = (self.middle, &mut self.hosts[index]);
        if host.shift != 0 {
            let time = stamp - host.shift;
            let is_near =
                |right: Millis| (time - right).abs() <= tolerance.max(host.shift.abs().min(rules.skew) / 2);
            if is_near(wall) || middle.is_some_and(is_near) {
                return time;
            }
            (host.shift, host.offset) = (0, None);
        }
        let is_late = Some(stamp) < self.closed_until;
        // In a backlog, partitions are read in turns, so to be behind the others says little.
        let behind = middle.filter(|&middle| is_late || rules.is_live(middle, wall));
        let amount = match behind {
            _ if stamp - wall > tolerance => Some(stamp - wall),
            Some(middle) if middle - stamp > tolerance => Some(stamp - middle),
            _ => None,
        };
        host.offset = amount.map(|amount| Offset::follow(host.offset, amount, stamp, tolerance));
        if let Some(Offset { amount, is_steady: true, .. }) = host.offset
            && (amount > rules.skew || is_late && -amount > rules.reach())
            && Some(stamp - amount) >= self.closed_until
        {
            *host = Host { shift: amount, main: None, trail: None, ..*host };
        }
        stamp - host.shift
    }

    /// Adds a record to its stream, and says whether it shows the host to be alive. A repeat does not.
    fn follow(&mut self, index: usize, time: Millis, at: Hearing<'_>) -> bool {
        let (rules, heard) = (at.rules, self.heard);
        let is_live = at.now.wall.is_some_and(|wall| rules.is_live(time, wall));
        let Some(main) = &self.hosts[index].main else {
            self.hosts[index].main = Some(Stream::new(time, heard, is_live));
            self.expected += 1;
            return true;
        };
        if time > main.newest {
            self.moved += usize::from(main.heard.round != heard.round || main.stride.get() == 0);
            self.expected += usize::from(self.is_overdue(main, at));
            self.hosts[index].main.iter_mut().for_each(|main| main.advance(time, heard, is_live, rules.skew));
            return true;
        }
        if time < main.newest {
            self.spread_until = self.spread_until.max(Some(main.newest + SPREAD_FOR));
        }
        let has_lapsed = |trail: &Stream| heard.active - trail.heard.active > self.patience(trail, rules);
        let is_new = self.hosts[index].trail.as_ref().is_none_or(has_lapsed);
        if time == main.newest || is_new && main.before_flush(heard).is_none_or(|reached| time >= reached) {
            return false;
        }
        match &mut self.hosts[index].trail {
            Some(trail) if time > trail.newest && !is_new => trail.advance(time, heard, is_live, rules.skew),
            Some(_) if !is_new => return false,
            trail => *trail = Some(Stream::trail(time, heard, is_live)),
        }
        // Input that is read again comes in one burst. A clock that was set back goes on ticking.
        self.hosts[index].trail.as_ref().is_some_and(|trail| trail.pause.get() > 0 && !is_new)
    }

    /// How long a stream may be quiet. Half of its pause again allows for an agent's jitter.
    fn patience(&self, stream: &Stream, rules: &Rules) -> Millis {
        let stride = Some(stream.stride.get()).filter(|&stride| stride > 0).unwrap_or(self.stride);
        if stream.is_trail {
            return TRAIL_TOLERANCES * self.tolerance(rules);
        }
        stride.max((stream.pause.get() * 3 / 2).min(rules.max_wait)) + rules.lateness
    }

    fn is_overdue(&self, stream: &Stream, at: Hearing<'_>) -> bool {
        let (rules, then, patience) = (at.rules, stream.heard, self.patience(stream, at.rules));
        if self.heard.active - then.active > patience {
            return true;
        }
        // The wall clock says little of a backlog, which is read faster than it was written.
        if at.now.wall.is_some_and(|wall| rules.is_live(stream.newest, wall)) {
            return false;
        }
        let is_left_behind = self.heard.round - then.round > MISSED_ROUNDS
            && self.middle.is_some_and(|middle| middle - stream.newest > patience);
        let has_ended = !stream.was_live && self.is_at_rest(at);
        at.samples - then.samples > MOST_SAMPLES || !self.is_in_grace() && is_left_behind || has_ended
    }

    fn is_in_grace(&self) -> bool {
        self.heard.active < self.grace_until
    }

    /// Whether nothing has come for longer than usual, as at the end of history that was loaded.
    pub(super) fn is_at_rest(&self, at: Hearing<'_>) -> bool {
        let usual =
            if self.is_in_grace() { self.stride.max(self.pause) } else { self.stride.min(self.pause) };
        at.now.steady - self.heard.steady > 2 * usual.min(at.rules.max_wait).max(at.rules.idle_after)
    }

    /// Counts the hosts that are expected, and takes their medians.
    fn take_census(&mut self, at: Hearing<'_>) {
        let mains = self.hosts.values().filter_map(|host| host.main.as_ref());
        let expected: Vec<&Stream> = mains.filter(|main| !self.is_overdue(main, at)).collect();
        let median = |of: fn(&Stream) -> Millis| {
            let mut values: Vec<Millis> = expected.iter().map(|stream| of(stream)).collect();
            (!values.is_empty()).then(|| *values.select_nth_unstable(expected.len() / 2).1)
        };
        let medians =
            (median(|one| one.vouched), median(|one| one.stride.get()), median(|one| one.pause.get()));
        self.expected = expected.len();
        if let (Some(middle), Some(stride), Some(pause)) = medians {
            self.middle = Some(middle.min(at.now.wall.unwrap_or(middle)));
            (self.stride, self.pause) = (stride, pause);
        }
    }

    /// Whether a stream is so far behind, or has been for so long, that steps close without it.
    fn is_given_up(&self, stream: &Stream, rules: &Rules) -> bool {
        let has_lasted = |since| self.heard.round - since > MISSED_ROUNDS && !self.is_in_grace();
        stream.astray_since.is_some_and(has_lasted)
            || self.closed_until.is_some_and(|closed| closed - stream.newest > rules.reach())
    }

    /// Judges the streams that were heard since the last mark.
    fn review(&mut self, input: Millis, at: Hearing<'_>) {
        self.take_census(at);
        let (rules, middle, round) = (at.rules, self.middle, self.heard.round);
        let streams = self.hosts.values_mut().flat_map(|host| host.main.iter_mut().chain(&mut host.trail));
        for stream in streams.filter(|stream| stream.is_delayed.is_none()) {
            stream.is_delayed = Some(input - stream.newest > rules.lateness / 2);
            let is_astray = middle.is_some_and(|middle| middle - stream.newest > rules.reach());
            stream.astray_since = is_astray.then(|| stream.astray_since.unwrap_or(round));
        }
        let forgotten = middle.map(|middle| middle - rules.forget_after);
        self.hosts.retain(|_, host| {
            let is_recent = |time: Millis| Some(time) >= forgotten;
            host.streams().map(|stream| stream.newest).chain(host.excused_until).any(is_recent)
        });
        self.last_seen = Some(input);
    }

    /// How far the group's steps may close, now that all input has been read up to `input`, and a lagging
    /// partition may yet bring records from `lagging` on.
    pub(super) fn stand(&mut self, (input, lagging): (Millis, Millis), at: Hearing<'_>) -> Standing {
        if self.last_seen.is_none() {
            self.review(input, at);
        }
        let rules = at.rules;
        // A prompt host sends nothing before its next stride, and the input's own time allows for lateness.
        let allows = |stream: &Stream| match stream.is_delayed {
            _ if stream.is_trail => stream.vouched + self.stride + rules.lateness / 2,
            Some(false) => stream.vouched + stream.stride.get() + rules.lateness,
            _ => stream.vouched,
        };
        let streams = || self.hosts.values().flat_map(Host::streams);
        let awaited = streams().filter(|one| !self.is_overdue(one, at) && !self.is_given_up(one, rules));
        let own =
            awaited.map(allows).min().filter(|_| rules.max_wait > 0).or_else(|| streams().map(allows).max());
        let is_abandoned = self.unheard_for(input) > rules.forget_after;
        let watermark = own.filter(|_| !is_abandoned).map_or(input, |own| own.min(input));
        let watermark = if Some(watermark) < self.spread_until { watermark.min(lagging) } else { watermark };
        let watermark = self
            .closed_until
            .filter(|_| self.awaits_flush(at))
            .map_or(watermark, |closed| closed.min(watermark));
        let excused = self.hosts.iter().filter(|(_, host)| host.excused_until > self.closed_until);
        Standing {
            advance: Advance { watermark, excused: excused.map(|(name, _)| name.clone()).collect() },
            is_waiting: watermark < input && streams().any(|stream| stream.vouched > watermark),
        }
    }

    /// Whether the group is in an outage, or just out of one. Its buffers may then come in any order.
    fn awaits_flush(&self, at: Hearing<'_>) -> bool {
        let Hearing { rules, now, .. } = at;
        // A flush ends in the present. An older backlog is not held up, and so takes no more memory.
        let is_live = |stream: &Stream| now.wall.is_some_and(|wall| rules.is_live(stream.newest, wall));
        (now.steady <= self.flushing_until || now.steady - self.heard.steady > self.tolerance(rules))
            && rules.max_wait > 0
            && self.hosts.values().flat_map(Host::streams).any(is_live)
    }

    /// How far the input has come since the group's next report was due.
    pub(super) fn unheard_for(&self, input: Millis) -> Millis {
        self.last_seen.map_or(0, |seen| input - seen.max(self.middle.unwrap_or(seen)) - self.stride)
    }

    /// The hosts that are heard and whose times are steadily off, and by how much.
    pub(super) fn offsets(&self, rules: &Rules) -> impl Iterator<Item = (&Name, Millis)> {
        let recent = self.heard.active - self.tolerance(rules);
        self.hosts.iter().filter_map(move |(name, host)| {
            let offset = host.offset.filter(|offset| offset.is_steady)?;
            (host.heard >= recent).then_some((name, offset.amount))
        })
    }
}
