//! A task's connection to Kafka: it reads one partition at a time, and writes alerts and state.

use std::time::{Duration, Instant};

use rdkafka::{
    ClientConfig, Message as _, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, RDKafkaErrorCode},
    message::BorrowedMessage,
    producer::BaseRecord,
};

use super::{
    checkpoint::{Log, Records, write_told},
    told,
};
use crate::kafka::{ErrorLog, consumer_config, create, failure, log_in};
use crate::{
    Alert, Config, Error, Result,
    config::kafka::Guarantee,
    runtime::{publisher::Publisher, topics::Topics},
    sink::alerts,
};

const TIMEOUT: Duration = Duration::from_secs(30);
/// A large checkpoint is many transactions, so that none outlasts its time limit.
const TRANSACTION_BYTES: usize = 32 << 20;
/// Reading through this many records that are not wanted is quicker than fetching from another offset.
const READ_THROUGH: i64 = 64;

/// Reads a task's partition of the state topic, or of the routed topic.
pub(super) struct Reader {
    consumer: BaseConsumer<ErrorLog>,
    settings: ClientConfig,
    partition: i32,
    topic: String,
}

/// What came of waiting for a message.
pub(super) enum Next<'a> {
    Message(BorrowedMessage<'a>),
    End,
    Nothing,
}

impl Reader {
    pub(super) fn new(config: &Config, partition: i32) -> Result<Self> {
        Self::with(config, partition, &[])
    }

    /// One that fetches in large strides, and does not linger at the end.
    pub(super) fn for_restore(config: &Config, partition: i32) -> Result<Self> {
        let defaults = [
            ("queued.max.messages.kbytes", "16384"),
            ("max.partition.fetch.bytes", "8388608"),
            ("fetch.wait.max.ms", "10"),
        ];
        Self::with(config, partition, &defaults)
    }

    /// One that fetches little, and does not linger either.
    pub(super) fn for_glance(config: &Config, partition: i32) -> Result<Self> {
        Self::with(config, partition, &[("fetch.wait.max.ms", "10")])
    }

    fn with(config: &Config, partition: i32, defaults: &[(&str, &str)]) -> Result<Self> {
        let mut client = consumer_config(config, "detect", defaults)?;
        client.set("enable.partition.eof", "true").set("auto.offset.reset", "error");
        // Every task has a reader, and a few blocks in hand keep it busy.
        for (key, value) in [("max.partition.fetch.bytes", "262144"), ("queued.min.messages", "4")] {
            if client.get(key).is_none() {
                client.set(key, value);
            }
        }
        Ok(Self {
            consumer: create(&client, ErrorLog::default())?,
            settings: client,
            partition,
            topic: String::new(),
        })
    }

    /// The first offset of this partition of `topic`, and the one past its last.
    pub(super) fn bounds(&self, topic: &str) -> Result<(i64, i64)> {
        // One that only checks for other writers is never polled.
        log_in(&self.settings, self.consumer.client())?;
        let bounds = self.consumer.fetch_watermarks(topic, self.partition, TIMEOUT);
        bounds.map_err(|cause| failure(format_args!("find the end of {topic}"), &cause))
    }

    /// The offset of this partition of `topic` that the detecting group last committed.
    pub(super) fn committed(&self, topic: &str) -> Option<i64> {
        let mut list = TopicPartitionList::new();
        list.add_partition(topic, self.partition);
        let found = self.consumer.committed_offsets(list, TIMEOUT).ok()?;
        found.elements().first()?.offset().to_raw().filter(|&offset| offset > 0)
    }

    pub(super) fn start(&mut self, topic: &str, offset: i64) -> Result<()> {
        self.topic = topic.to_owned();
        let mut list = TopicPartitionList::new();
        let added = list.add_partition_offset(topic, self.partition, Offset::Offset(offset));
        added
            .and_then(|()| self.consumer.assign(&list))
            .map_err(|cause| failure(format_args!("read {topic}"), &cause))
    }

    pub(super) fn next(&self, wait: Duration) -> Result<Next<'_>> {
        match self.consumer.poll(wait) {
            Some(Ok(message)) => Ok(Next::Message(message)),
            Some(Err(KafkaError::PartitionEOF(_))) => Ok(Next::End),
            Some(Err(cause)) => {
                let error = failure(format_args!("read {} partition {}", self.topic, self.partition), &cause);
                let is_adrift = cause.rdkafka_error_code() == Some(RDKafkaErrorCode::AutoOffsetReset);
                if error.is_usage() || is_adrift { Err(error) } else { Ok(Next::Nothing) }
            }
            None => Ok(Next::Nothing),
        }
    }

    /// The messages from `position` on, if the broker says so at once.
    pub(super) fn lag(&self, position: i64) -> Option<i64> {
        let (_, end) =
            self.consumer.fetch_watermarks(&self.topic, self.partition, Duration::from_secs(1)).ok()?;
        Some((end - position).max(0))
    }

    /// All records of the state topic, or `None` once they are no longer `wanted`.
    pub(super) fn read_state(mut self, topic: &str, is_wanted: impl Fn() -> bool) -> Result<Option<Records>> {
        let (mut records, (low, high)) = (Records::default(), self.bounds(topic)?);
        if low == high {
            return Ok(Some(records));
        }
        self.start(topic, low)?;
        // Transaction markers take offsets too, so the last offset may never be seen.
        while let Some(message) = self.await_next(&is_wanted)? {
            records.add(message.offset(), message.key().unwrap_or_default(), message.payload());
        }
        while is_wanted()
            && let missing @ [_, ..] = &records.missing()[..]
        {
            for run in missing.chunk_by(|before, after| after - before <= READ_THROUGH) {
                self.start(topic, run[0])?;
                for &offset in run {
                    let mut found = std::iter::from_fn(|| self.await_next(&is_wanted).transpose());
                    let found = found
                        .find(|next| next.as_ref().map_or(true, |next| next.offset() >= offset))
                        .transpose()?;
                    let is_filled =
                        found.is_some_and(|found| records.fill(offset, found.payload().unwrap_or_default()));
                    if !is_filled && is_wanted() {
                        return Err(Error::failed(format!("{topic} changed during a restore")));
                    }
                }
            }
        }
        Ok(is_wanted().then_some(records))
    }

    /// `None` at the end of the partition, or once no message is wanted.
    fn await_next(&self, is_wanted: impl Fn() -> bool) -> Result<Option<BorrowedMessage<'_>>> {
        let started = Instant::now();
        while is_wanted() {
            match self.next(Duration::from_millis(100))? {
                Next::Message(message) => return Ok(Some(message)),
                Next::End => break,
                Next::Nothing if started.elapsed() > TIMEOUT => {
                    return Err(Error::failed(format!("{} stopped answering during a restore", self.topic)));
                }
                Next::Nothing => {}
            }
        }
        Ok(None)
    }
}

/// Writes a task's alerts and state. All that is written between two syncs arrives, or none of it.
pub(super) struct Writer<'a> {
    config: &'a Config,
    topics: &'a Topics,
    partition: i32,
    publisher: Publisher,
    /// The bytes since the last sync; `None` if nothing has been written.
    unsynced: Option<usize>,
    /// Without transactions: a reader, and the end of the state as this task left it.
    end_check: Option<(Reader, i64)>,
}

impl<'a> Writer<'a> {
    /// Fences the partition's earlier owners. The state may be read only after that.
    pub(super) fn new(config: &'a Config, topics: &'a Topics, partition: i32) -> Result<Self> {
        let (id, end_check) = match config.kafka.guarantee {
            Guarantee::ExactlyOnce => (Some(format!("{}.detect-{partition}", config.app)), None),
            Guarantee::AtLeastOnce => {
                let reader = Reader::new(config, partition)?;
                let (_, end) = reader.bounds(&topics.state)?;
                (None, Some((reader, end)))
            }
        };
        Ok(Self {
            config,
            topics,
            partition,
            publisher: Publisher::new(config, id.as_deref())?,
            unsynced: None,
            end_check,
        })
    }

    /// Writes alerts, with the mark that they are all that was due before the routed `offset`.
    pub(super) fn tell(&mut self, alerts: &[&Alert], offset: i64) -> Result<()> {
        for alert in alerts {
            let bytes = alerts::encode(alert, &self.config.kafka)?;
            self.put(BaseRecord::to(&self.topics.alerts).key(alert.id.as_bytes()).payload(&bytes[..]))?;
        }
        if self.end_check.is_some() {
            // With no transaction, the mark must not arrive before the alerts that it covers.
            self.publisher.flush()?;
        }
        alerts.iter().try_for_each(|alert| told::write(self, alert))?;
        write_told(self, offset)?;
        self.sync()
    }

    fn put(&mut self, record: BaseRecord<'_, [u8], [u8]>) -> Result<()> {
        if self.unsynced.is_none() {
            if let Some((reader, end)) = &self.end_check
                && reader.bounds(&self.topics.state)?.1 != *end
            {
                return Err(Error::failed("another worker has written this partition's state"));
            }
            self.publisher.begin()?;
        }
        *self.unsynced.get_or_insert(0) += record.payload.map_or(0, <[u8]>::len);
        self.publisher.put(record)
    }
}

impl Log for Writer<'_> {
    fn write(&mut self, key: &str, value: Option<&[u8]>) -> Result<()> {
        let record = BaseRecord::to(&self.topics.state).partition(self.partition).key(key.as_bytes());
        self.put(BaseRecord { payload: value, ..record.headers(super::naming::headers(self.config)) })?;
        if self.unsynced > Some(TRANSACTION_BYTES) { self.sync() } else { Ok(()) }
    }

    fn sync(&mut self) -> Result<()> {
        if self.unsynced.take().is_some() {
            self.publisher.commit()?;
            if let Some((reader, end)) = &mut self.end_check {
                *end = reader.bounds(&self.topics.state)?.1;
            }
        }
        Ok(())
    }
}
