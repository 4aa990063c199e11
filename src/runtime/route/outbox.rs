//! What the router writes: blocks, marks and labels to the routed topic, and dead letters.

use std::fmt::Write as _;

use rdkafka::{
    Message,
    message::{Header, OwnedHeaders},
    producer::BaseRecord,
};

use crate::{
    Config, Error, Incident, Result,
    config::kafka::{Kafka, SHARD},
    model::{DropReason, Drops, Feedback, Record, stable_hash},
    runtime::{
        publisher::Publisher,
        topics::Topics,
        wire::{self, Block, LONGEST_NAME, Mark},
    },
};

/// A dead letter's value is cut here, to fit Kafka's default limit.
const LONGEST_LETTER: usize = 900_000;

pub(super) struct Outbox<'a> {
    kafka: &'a Kafka,
    routed: &'a str,
    pub publisher: Publisher,
    pub drops: Drops,
    /// One for each partition of the routed topic.
    blocks: Vec<Block>,
    bytes: Vec<u8>,
    shard: String,
    /// Why a full block could not be sent. No mark may follow it.
    failure: Option<Error>,
}

/// The partition, of so many, that a host's samples go to, and its shard if the group is split.
/// A group's state stays on its partition, so this must never change.
fn place(kafka: &Kafka, partitions: usize, group: &str, host: &str) -> (usize, Option<u64>) {
    let shard = kafka.shard_of(group, host);
    let first = stable_hash(group) % partitions as u64;
    ((first + shard.unwrap_or(0)) as usize % partitions, shard)
}

impl<'a> Outbox<'a> {
    pub(super) fn new(config: &'a Config, topics: &'a Topics) -> Result<Self> {
        Ok(Self {
            kafka: &config.kafka,
            routed: &topics.routed,
            publisher: Publisher::gapless(config)?,
            drops: Drops::default(),
            blocks: (0..topics.partitions).map(|_| Block::default()).collect(),
            bytes: Vec::new(),
            shard: String::new(),
            failure: None,
        })
    }

    pub(super) fn add(&mut self, record: Record<'_>) {
        if record.longest_name() > LONGEST_NAME {
            return self.drops.add(DropReason::NameTooLong, record.points().len());
        }
        let Self { kafka, routed, publisher, blocks, bytes, shard: name, failure, .. } = self;
        let (partition, shard) = place(kafka, blocks.len(), record.group, record.host);
        let group = shard.map_or(record.group, |shard| {
            name.clear();
            // Writing to a string cannot fail.
            let _ = write!(name, "{}{SHARD}{shard}", record.group);
            name
        });
        blocks[partition].add(group, record, |block| {
            block.take(bytes);
            if failure.is_none() {
                *failure = send(routed, publisher, partition, bytes).err();
            }
        });
    }

    pub(super) fn send_blocks(&mut self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        for (partition, block) in self.blocks.iter_mut().enumerate().filter(|(_, block)| !block.is_empty()) {
            block.take(&mut self.bytes);
            send(self.routed, &self.publisher, partition, &self.bytes)?;
        }
        Ok(())
    }

    pub(super) fn send_mark(&mut self, mark: &Mark) -> Result<()> {
        mark.encode(&mut self.bytes);
        self.broadcast()
    }

    /// Only the partition that has a host knows its group, so a label goes to all.
    pub(super) fn send_label(&mut self, incident: &Incident) -> Result<()> {
        wire::encode_label(incident, &mut self.bytes);
        self.broadcast()
    }

    /// `offset` is its place in the feedback topic.
    pub(super) fn send_feedback(&mut self, offset: i64, feedback: &Feedback) -> Result<()> {
        wire::encode_feedback(offset, feedback, &mut self.bytes);
        self.broadcast()
    }

    fn broadcast(&self) -> Result<()> {
        (0..self.blocks.len())
            .try_for_each(|partition| send(self.routed, &self.publisher, partition, &self.bytes))
    }

    pub(super) fn send_dead_letter(
        &self,
        message: &impl Message,
        reason: DropReason,
        why: &str,
    ) -> Result<()> {
        let Some(topic) = &self.kafka.dead_letter_topic else { return Ok(()) };
        let value = message.payload().unwrap_or_default();
        let facts = [
            ("foreshock.topic", message.topic().to_owned()),
            ("foreshock.partition", message.partition().to_string()),
            ("foreshock.offset", message.offset().to_string()),
            ("foreshock.bytes", value.len().to_string()),
            ("foreshock.reason", reason.name().to_owned()),
            ("foreshock.why", why.chars().take(2000).collect()),
        ];
        let header = |headers: OwnedHeaders, (key, value): &(&str, String)| {
            headers.insert(Header { key, value: Some(value) })
        };
        let letter = BaseRecord::to(topic).payload(&value[..value.len().min(LONGEST_LETTER)]);
        let key = message.key().filter(|key| key.len() <= 4096);
        self.publisher
            .put(BaseRecord { key, ..letter.headers(facts.iter().fold(OwnedHeaders::new(), header)) })
    }
}

fn send(routed: &str, publisher: &Publisher, partition: usize, bytes: &[u8]) -> Result<()> {
    publisher.put(BaseRecord::to(routed).partition(partition as i32).payload(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_keeps_its_partition_from_release_to_release() {
        // XXH3's published hash of no bytes is 0x2d06800538d394c2.
        assert_eq!(place(&Kafka::default(), 256, "", "any"), (0xc2, None));
    }

    #[test]
    fn the_shards_of_a_group_are_even_and_on_partitions_of_their_own() {
        let kafka = Config::from_toml("kafka.shards.web = 4").unwrap().kafka;
        let mut hosts = std::collections::BTreeMap::<_, usize>::new();
        (0..4000)
            .for_each(|host| *hosts.entry(place(&kafka, 8, "web", &format!("web-{host}"))).or_default() += 1);
        let partitions: std::collections::BTreeSet<_> = hosts.keys().map(|place| place.0).collect();
        assert_eq!((hosts.len(), partitions.len()), (4, 4));
        assert!(hosts.values().all(|count| (900..1100).contains(count)), "{hosts:?}");
    }
}
