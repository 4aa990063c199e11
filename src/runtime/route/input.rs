//! Reading an input partition's messages, and what becomes of each.

use std::{collections::BTreeMap, time::Duration};

use rdkafka::{
    Message as KafkaMessage, Offset,
    consumer::base_consumer::PartitionQueue,
    error::{KafkaError, RDKafkaErrorCode},
    message::{Headers, OwnedMessage},
};

use super::{
    note::Note,
    outbox::Outbox,
    sightings::Sightings,
    source::{Now, Source},
};
use crate::kafka::failure;
use crate::{
    Batch, Config, Error, Millis, Result,
    decode::{Decoder, Message, Refusal},
    model::{
        DropReason, Drops,
        text::printable,
        time::{MINUTE, SECOND, rfc3339},
    },
    runtime::{
        feedback, labels,
        member::{Context, Member},
        topics::Topics,
        wire::{Partition, UNKNOWN},
    },
    sink::metrics::Metrics,
};

/// The most messages of one partition before the next has its turn.
const TURN: usize = 512;

/// An input partition that this worker has.
pub(super) struct Input {
    pub source: Source,
    /// What the routed topic and the consumer group were last told.
    pub marked: Millis,
    pub committed: (i64, String),
    /// Since when it has had unread messages, has been free to read them, and has been given none.
    pub starved_since: Option<Millis>,
    /// A queue of its own: one that is not read fills up and is no longer fetched.
    queue: PartitionQueue<Context>,
    /// A message that waits for the schema registry, and when to try it again.
    waiting: Option<(OwnedMessage, Millis)>,
}

impl Input {
    /// It must be made before the partition is assigned, on the thread that reads it.
    pub(super) fn new(member: &Member, (topic, index): &Partition, source: Source) -> Result<Self> {
        let queue = member.consumer.split_partition_queue(topic, *index);
        let mut queue =
            queue.ok_or_else(|| Error::failed(format!("cannot read {topic} partition {index}")))?;
        let reader = std::thread::current();
        queue.set_nonempty_callback(move || reader.unpark());
        Ok(Self {
            source,
            marked: UNKNOWN,
            committed: (-1, String::new()),
            starved_since: None,
            queue,
            waiting: None,
        })
    }

    pub(super) fn offset(&self) -> Offset {
        Offset::Offset(self.source.next)
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }
}

/// Turns messages into blocks.
pub(super) struct Reader<'a> {
    metrics: &'a Metrics,
    pub outbox: Outbox<'a>,
    feedback: Option<&'a str>,
    topics: BTreeMap<&'a str, Topic>,
    batch: Batch,
    drops: Drops,
}

struct Topic {
    /// `None` for the labels and the feedback.
    decoder: Option<Decoder>,
    /// Since the metrics were last updated.
    messages: u64,
    samples: u64,
    refused: u64,
    /// When a warning about this topic is next allowed.
    quiet_until: Millis,
    sightings: Sightings,
}

impl Topic {
    fn may_warn(&mut self, now: Now) -> bool {
        let may = now.steady >= self.quiet_until;
        if may {
            self.quiet_until = now.steady + MINUTE;
        }
        may
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(config: &'a Config, own: &'a Topics, metrics: &'a Metrics) -> Result<Self> {
        let topic = |decoder| Topic {
            decoder,
            messages: 0,
            samples: 0,
            refused: 0,
            quiet_until: 0,
            sightings: Sightings::default(),
        };
        let mut topics = BTreeMap::from([(own.labels.as_str(), topic(None))]);
        topics.extend(own.feedback.as_deref().map(|name| (name, topic(None))));
        for name in &config.kafka.topics {
            topics.insert(name, topic(Some(Decoder::new(config, name)?)));
        }
        Ok(Self {
            metrics,
            outbox: Outbox::new(config, own)?,
            feedback: own.feedback.as_deref(),
            topics,
            batch: Batch::default(),
            drops: Drops::default(),
        })
    }

    /// Routes the messages that have arrived, until they come to `room` samples. Gives both counts.
    pub(super) fn read(
        &mut self,
        partition: &Partition,
        input: &mut Input,
        room: usize,
        now: Now,
    ) -> Result<(usize, usize)> {
        let Some((name, mut topic)) = self.topics.remove_entry(partition.0.as_str()) else {
            return Ok((0, 0));
        };
        let (mut messages, mut samples) = (0, 0);
        while messages < TURN && samples < room {
            let Some(count) = self.read_one(partition, &mut topic, input, now)? else { break };
            (messages, samples) = (messages + 1, samples + count);
        }
        if messages > 0 && topic.decoder.is_some() {
            input.source.update(now);
        }
        topic.messages += messages as u64;
        topic.samples += samples as u64;
        self.topics.insert(name, topic);
        Ok((messages, samples))
    }

    fn read_one(
        &mut self,
        partition: &Partition,
        topic: &mut Topic,
        input: &mut Input,
        now: Now,
    ) -> Result<Option<usize>> {
        let Input { source, queue, waiting, .. } = input;
        if let Some((message, due)) = waiting {
            if now.steady < *due {
                return Ok(None);
            }
            *due = now.steady + SECOND;
            let taken = self.take(message, topic, source, now)?;
            waiting.take_if(|_| taken.is_some());
            return Ok(taken);
        }
        match queue.poll(Duration::ZERO) {
            Some(Ok(message)) => {
                let taken = self.take(&message, topic, source, now)?;
                if taken.is_none() {
                    *waiting = Some((message.detach(), now.steady + SECOND));
                }
                Ok(taken)
            }
            Some(Err(cause)) => {
                let error = failure(format_args!("read {} partition {}", partition.0, partition.1), &cause);
                if error.is_usage()
                    || cause == KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset)
                {
                    return Err(error);
                }
                if topic.may_warn(now) {
                    tracing::warn!("{error}");
                }
                Ok(None)
            }
            None => Ok(None),
        }
    }

    /// Gives the number of samples, or `None` if the message has to be offered again.
    fn take(
        &mut self,
        message: &impl KafkaMessage,
        topic: &mut Topic,
        source: &mut Source,
        now: Now,
    ) -> Result<Option<usize>> {
        self.batch.clear();
        let outcome = match &mut topic.decoder {
            Some(decoder) => decode(decoder, message, &mut self.batch, &mut self.drops),
            None if Some(message.topic()) == self.feedback => self.take_feedback(message)?,
            None => self.take_label(message.payload())?,
        };
        match outcome {
            Ok(()) => {
                source.read(&self.batch, now);
                self.batch.records().for_each(|record| self.outbox.add(record));
            }
            Err(Refusal::Wait { why }) => {
                if topic.may_warn(now) {
                    tracing::warn!("{} waits: {}", place(message), printable(&why));
                }
                return Ok(None);
            }
            Err(Refusal::Bad { reason, why }) => {
                topic.refused += 1;
                if topic.may_warn(now) {
                    let so_far = topic.refused;
                    tracing::warn!(
                        "skipped {} ({so_far} of this topic so far): {}",
                        place(message),
                        printable(&why)
                    );
                }
                self.outbox.send_dead_letter(message, reason, &why)?;
            }
        }
        source.next = message.offset() + 1;
        Ok(Some(self.batch.samples()))
    }

    fn take_label(&mut self, payload: Option<&[u8]>) -> Result<Result<(), Refusal>> {
        match labels::decode(payload.unwrap_or_default()) {
            Ok(incident) => {
                let (start, end) = (rfc3339(incident.start), rfc3339(incident.end));
                tracing::info!(host = ?incident.host, cause = ?incident.cause, %start, %end, "read a label");
                self.outbox.send_label(&incident).map(Ok)
            }
            Err(why) => {
                self.drops.add(DropReason::Undecodable, 1);
                Ok(Err(Refusal::Bad { reason: DropReason::Undecodable, why }))
            }
        }
    }

    /// A tombstone only frees the topic's room.
    fn take_feedback(&mut self, message: &impl KafkaMessage) -> Result<Result<(), Refusal>> {
        match message.payload().map(feedback::decode) {
            None => Ok(Ok(())),
            Some(Ok(feedback)) => {
                tracing::info!(about = feedback.key(), action = ?feedback.action, feedback.undo, by = ?feedback.by, "read feedback");
                self.outbox.send_feedback(message.offset(), &feedback).map(Ok)
            }
            Some(Err(why)) => {
                self.drops.add(DropReason::Undecodable, 1);
                Ok(Err(Refusal::Bad { reason: DropReason::Undecodable, why }))
            }
        }
    }

    /// Routes the records that a partition's last owner read and held.
    pub(super) fn inherit(&mut self, note: &Note, now: Now) {
        note.release(now.wall, &mut self.drops, |record| self.outbox.add(record));
    }

    /// Brings the metrics up to date.
    pub(super) fn count(&mut self, now: Now) {
        let metrics = self.metrics;
        for (name, topic) in &mut self.topics {
            metrics.messages.with_label_values(&[name]).inc_by(std::mem::take(&mut topic.messages));
            metrics.samples.inc_by(std::mem::take(&mut topic.samples));
            if let Some(decoder) = &topic.decoder {
                topic.sightings.tell(name, decoder, metrics, now.steady);
            }
        }
        self.drops.absorb(&mut self.outbox.drops);
        metrics.count_drops(&std::mem::take(&mut self.drops));
    }
}

fn decode(
    decoder: &mut Decoder,
    message: &impl KafkaMessage,
    batch: &mut Batch,
    drops: &mut Drops,
) -> Result<(), Refusal> {
    // Reading them costs as much as a short message does, even if there are none.
    let headers = decoder.may_need_headers(message.payload().unwrap_or_default()).then(|| message.headers());
    let headers: Vec<(&str, &[u8])> = headers.flatten().map_or_else(Vec::new, |headers| {
        let readable = (0..headers.count()).filter_map(|index| headers.try_get(index));
        readable.map(|header| (header.key, header.value.unwrap_or_default())).collect()
    });
    let (value, time) = (message.payload(), message.timestamp().to_millis());
    decoder.decode(Message { value, time, headers: &headers, host: None }, batch, drops)
}

fn place(message: &impl KafkaMessage) -> String {
    format!("offset {} of {} partition {}", message.offset(), message.topic(), message.partition())
}
