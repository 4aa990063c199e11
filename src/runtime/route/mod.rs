//! The first stage: decodes the input, and sends each group's samples to one partition of the routed topic.
//!
//! It delivers at least once. That is enough, since the engine ignores a repeated sample and a mark is
//! true however often it is sent.

mod input;
mod note;
mod offsets;
mod outbox;
mod sightings;
mod source;
mod writers;

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, CommitMode, Consumer},
};

use self::input::{Input, Reader};
pub(super) use self::source::Now;
#[cfg(test)]
pub(super) use self::{note::Note, source::Source};
use super::{
    member::{Change, Member},
    probes::{HOPELESS_STALL, Heartbeat, STALL, STALLED},
    supervisor::{Outcome, Shutdown},
    topics::Topics,
    wire::{HEARTBEAT, Mark, Partition, Roster, UNKNOWN},
};
use crate::kafka::{ErrorLog, client_config, consumer_config, create, failure};
use crate::{
    Config, Error, Millis, Result,
    clock::{steady_clock, wall_clock},
    decode::Decoder,
    model::time::SECOND,
    sink::metrics::Metrics,
};

const MARK_EVERY: Millis = 50;
const FETCH_ENDS_EVERY: Millis = 250;
const COMMIT_EVERY: Millis = SECOND;
/// How often to look for the others' progress while all that can be read is held back for it.
const EAGERLY: Millis = 20;

const DEFAULTS: [(&str, &str); 5] = [
    // A partition whose queue was full is fetched again only when the fetch for the others has returned. The
    // labels are nearly always among those and empty, so this must be shorter than a full queue lasts.
    ("fetch.wait.max.ms", "20"),
    // Each partition has a queue, and a queued message takes several times its own size.
    ("max.partition.fetch.bytes", "262144"),
    ("queued.max.messages.kbytes", "512"),
    ("queued.min.messages", "1500"),
    ("topic.metadata.refresh.interval.ms", "5000"),
];

/// Refuses settings under which nothing could be routed.
pub(super) fn check(config: &Config) -> Result<()> {
    client_config(config)?;
    if config.kafka.topics.is_empty() {
        return Err(
            Error::usage("no input topic is named").with_help("give --topic NAME, or set kafka.topics")
        );
    }
    config.kafka.topics.iter().try_for_each(|topic| Decoder::new(config, topic).map(drop))
}

pub(super) const JOINING: &str = "joining the routing group";

/// What routing needs.
pub(super) struct Stage {
    pub config: Arc<Config>,
    pub topics: Arc<Topics>,
    pub metrics: Arc<Metrics>,
    pub heartbeat: Arc<Heartbeat>,
    pub shutdown: Shutdown,
    /// The id of each input topic when this worker first saw it. It outlives a restart of the stage.
    pub first_ids: Mutex<BTreeMap<String, u128>>,
}

impl Stage {
    /// Routes until the worker stops.
    pub(super) fn run(&self) -> Outcome {
        let mut router = Router::new(self)?;
        while !self.shutdown.is_requested() {
            router.turn()?;
        }
        // With Kafka away there is no use in waiting: the next owner reads the same input again.
        if self.metrics.kafka_up.get() == 1 {
            router.commit(CommitMode::Sync)?;
        }
        Ok(())
    }
}

struct Router<'a> {
    config: &'a Config,
    topics: &'a Topics,
    metrics: &'a Metrics,
    heartbeat: &'a Heartbeat,
    /// Before `member`, whose consumer their queues keep alive.
    inputs: BTreeMap<Partition, Input>,
    member: Member,
    has_joined: bool,
    /// Asks about offsets on a connection of its own, where no fetch is waiting.
    probe: BaseConsumer<ErrorLog>,
    reader: Reader<'a>,
    roster: Roster,
    /// The partitions of each topic when this worker first looked.
    first_roster: BTreeMap<String, i32>,
    /// The id of each topic, if the brokers give ids.
    ids: BTreeMap<String, u128>,
    first_ids: &'a Mutex<BTreeMap<String, u128>>,
    /// The making of the routed topic that it writes to.
    routed_generation: u64,
    others: offsets::Others,
    /// When each chore was last done.
    last: Chores,
    unmarked_samples: usize,
    /// When the oldest message that no mark covers was read.
    unmarked_since: Option<Millis>,
}

struct Chores {
    mark: Millis,
    /// A mark of every partition, moved or not. `None` makes one due.
    heartbeat: Option<Millis>,
    ends: Millis,
    roster: Millis,
    ids: Millis,
    commit: Millis,
    /// Since when Kafka has not answered, and whether that has been logged.
    outage: Option<(Millis, bool)>,
}

impl<'a> Router<'a> {
    fn new(stage: &'a Stage) -> Result<Self> {
        let Stage { config, topics: own, metrics, heartbeat, .. } = stage;
        heartbeat.beat(Some(JOINING));
        let mut client = consumer_config(config, "route", &DEFAULTS)?;
        let probe = create(&client, ErrorLog::default())?;
        // A lost position starts the stage over, and the assignment then says what was lost.
        client.set("auto.offset.reset", "error");
        let mut topics: Vec<&str> = config.kafka.topics.iter().map(String::as_str).collect();
        topics.push(&own.labels);
        topics.extend(own.feedback.as_deref());
        topics.sort_unstable();
        topics.dedup();
        let now = steady_clock();
        let mut router = Self {
            config,
            topics: own,
            metrics,
            heartbeat,
            inputs: BTreeMap::new(),
            member: Member::join(client, &topics)?,
            has_joined: false,
            probe,
            reader: Reader::new(config, own, metrics)?,
            roster: Roster {
                surveyed_at: 0,
                topics: topics.iter().map(|&topic| (topic.into(), -1)).collect(),
            },
            first_roster: BTreeMap::new(),
            ids: BTreeMap::new(),
            first_ids: &stage.first_ids,
            routed_generation: own.generation().routed,
            others: offsets::Others::default(),
            last: Chores {
                mark: now,
                heartbeat: None,
                ends: now - FETCH_ENDS_EVERY,
                roster: now,
                ids: now,
                commit: now,
                outage: None,
            },
            unmarked_samples: 0,
            unmarked_since: None,
        };
        router.count_partitions().inspect_err(|_| metrics.kafka_up.set(0))?;
        router.first_roster = router.roster.topics.clone();
        Ok(router)
    }

    fn now(&self) -> Now {
        Now { steady: steady_clock(), wall: wall_clock() }
    }

    fn is_heartbeat_due(&self) -> bool {
        self.last.heartbeat.is_none_or(|last| steady_clock() - last >= HEARTBEAT)
    }

    fn turn(&mut self) -> Result<()> {
        match self.member.poll(Duration::ZERO)? {
            Some(Change::Assigned(partitions)) => self.take_on(partitions)?,
            Some(Change::Revoked(partitions)) => self.give_up(&partitions)?,
            None => {}
        }
        // Blocks are judged by the wall clock's last reading, so after any pause a mark goes first.
        if self.is_heartbeat_due() {
            self.fetch_ends()?;
            self.mark()?;
        }
        let (now, read_ahead) = (self.now(), self.config.kafka.read_ahead.get());
        let floor =
            self.inputs.values().map(|input| input.source.reached).chain(self.others.floor).min().flatten();
        let share = read_ahead.div_ceil(self.inputs.len().max(1));
        let is_congested = self.reader.outbox.publisher.is_congested();
        // A topic that does not answer may come back as another, whose offsets mean something else.
        let may_read = !is_congested && self.last.outage.is_none();
        let (mut messages, mut is_held) = (0, false);
        for (partition, input) in &mut self.inputs {
            if !may_read {
                input.starved_since = None;
                continue;
            }
            let room = share.saturating_sub(input.source.lead(floor));
            let (count, samples) = self.reader.read(partition, input, room, now)?;
            (messages, is_held) = (messages + count, is_held || room == 0);
            self.unmarked_samples += samples;
            let is_starved = count == 0 && room > 0 && !input.is_waiting() && input.source.has_unread();
            input.starved_since = is_starved.then(|| input.starved_since.unwrap_or(now.steady));
        }
        if messages > 0 {
            self.unmarked_since.get_or_insert(now.wall);
        }

        let fetch_every = if is_held && messages == 0 { EAGERLY } else { FETCH_ENDS_EVERY };
        if now.steady - self.last.ends >= fetch_every {
            self.fetch_ends()?;
        }
        if now.steady - self.last.mark >= MARK_EVERY || self.unmarked_samples >= read_ahead {
            self.mark()?;
        }
        // Other workers pace themselves by what is committed.
        let commit_every = if self.others.floor.is_some() { MARK_EVERY } else { COMMIT_EVERY };
        if now.steady - self.last.commit >= commit_every {
            self.commit(CommitMode::Async)?;
        }
        let is_stalled = self.check_progress(now)?;
        self.heartbeat.beat((!self.has_joined).then_some(JOINING).or(is_stalled.then_some(STALLED)));
        if is_congested {
            self.reader.outbox.publisher.serve(Duration::from_millis(2))?;
        } else if messages == 0 {
            self.reader.outbox.publisher.serve(Duration::ZERO)?;
            let pause = if is_held { EAGERLY } else { MARK_EVERY };
            std::thread::park_timeout(Duration::from_millis(pause.unsigned_abs()));
        }
        Ok(())
    }

    /// Says whether a partition is stalled, and fails if the stage has to start over.
    fn check_progress(&self, now: Now) -> Result<bool> {
        if self.topics.generation().routed != self.routed_generation {
            return Err(Error::failed(format!("{} is a new topic", self.topics.routed)));
        }
        let starved =
            self.inputs.iter().filter_map(|(partition, input)| Some((input.starved_since?, partition)));
        let Some((since, (topic, index))) = starved.min() else { return Ok(false) };
        let length = Duration::from_millis(now.steady.abs_diff(since));
        if length >= HOPELESS_STALL {
            return Err(Error::failed(format!(
                "{topic} partition {index} has unread messages, and none comes"
            )));
        }
        Ok(length >= STALL)
    }

    fn take_on(&mut self, partitions: Vec<Partition>) -> Result<()> {
        self.count_partitions()?;
        self.check_ids()?;
        for (partition, source) in self.locate(partitions)? {
            let input = Input::new(&self.member, &partition, source)?;
            self.inputs.insert(partition, input);
        }
        let inputs = &self.inputs;
        self.member.answer(|partition| inputs.get(partition).map_or(Offset::Stored, Input::offset))?;
        (self.has_joined, self.last.heartbeat) = (true, None);
        self.log_share();
        self.fetch_ends()
    }

    fn give_up(&mut self, partitions: &[Partition]) -> Result<()> {
        if self.member.is_evicted() {
            tracing::warn!("the routing group evicted this worker, which now joins again");
        } else {
            self.commit(CommitMode::Sync)?;
        }
        partitions.iter().for_each(|partition| self.forget(partition));
        self.member.answer(|_| Offset::Invalid)?;
        self.log_share();
        self.fetch_ends()
    }

    fn forget(&mut self, partition: &Partition) {
        self.inputs.remove(partition);
        let labels = ["route", &partition.0, &partition.1.to_string()];
        // It fails only for a series that was never set.
        let _ = self.metrics.lag.remove_label_values(&labels);
    }

    fn log_share(&self) {
        let is_input = |(topic, _): &Partition| self.topics.has_counters(topic);
        let (own, all) =
            (self.inputs.keys().filter(|own| is_input(own)), self.roster.partitions().filter(is_input));
        tracing::info!("routing {} of {} input partitions", own.count(), all.count());
    }

    /// Sends all that has been read, and then how far that goes.
    fn mark(&mut self) -> Result<()> {
        let now = self.now();
        (self.last.mark, self.unmarked_samples) = (now.steady, 0);
        let has_read = self.unmarked_since.is_some();
        let read_at = self.unmarked_since.take().unwrap_or(now.wall);
        self.reader.count(now);
        self.reader.outbox.send_blocks()?;
        let is_heartbeat = self.is_heartbeat_due();
        if is_heartbeat {
            self.last.heartbeat = Some(now.steady);
        }
        let moved = self.inputs.iter_mut().filter_map(|(partition, input)| {
            let time = input.source.reached.unwrap_or(UNKNOWN);
            let has_moved = std::mem::replace(&mut input.marked, time) != time;
            (has_moved || has_read || is_heartbeat).then(|| ((partition.clone(), time), input.source.delay))
        });
        let (reached, delays): (Vec<_>, _) = moved.unzip();
        if reached.is_empty() {
            return Ok(());
        }
        self.reader.outbox.send_mark(&Mark { read_at, roster: self.roster.clone(), reached, delays })
    }

    fn commit(&mut self, mode: CommitMode) -> Result<()> {
        self.mark()?;
        self.last.commit = self.last.mark;
        // In an outage the loop must go on, to keep the probes true.
        let timeout = Duration::from_secs(if matches!(mode, CommitMode::Sync) { 10 } else { 1 });
        if !self.reader.outbox.publisher.flush_within(timeout)? {
            self.last.commit = steady_clock();
            return Ok(());
        }
        // One that was not waited for may have failed, so all are sent again now and then.
        let everything =
            matches!(mode, CommitMode::Sync) || self.last.roster > self.last.commit - COMMIT_EVERY;
        let mut list = TopicPartitionList::new();
        for ((topic, index), input) in &mut self.inputs {
            let position = (input.source.next, input.source.note(self.ids.get(topic).copied()).text());
            if everything || position != input.committed {
                let mut entry = list.add_partition(topic, *index);
                entry
                    .set_offset(Offset::Offset(position.0))
                    .map_err(|cause| failure("commit offsets", &cause))?;
                entry.set_metadata(&position.1);
                input.committed = position;
            }
        }
        if list.count() > 0
            && let Err(cause) = self.member.consumer.commit(&list, mode)
        {
            tracing::info!("the next owner will read some input again: {cause}");
        }
        Ok(())
    }
}

impl Drop for Router<'_> {
    fn drop(&mut self) {
        self.heartbeat.beat(Some(JOINING));
        self.inputs.keys().cloned().collect::<Vec<_>>().iter().for_each(|partition| self.forget(partition));
    }
}
