//! What the router asks the brokers: which partitions there are, where they end, and how far the other
//! workers have come.

use std::{sync::PoisonError, time::Duration};

use rdkafka::{Offset, TopicPartitionList, consumer::Consumer, error::KafkaResult};

use super::{FETCH_ENDS_EVERY, Router, note::Note, source::Source};
use crate::{
    Error, Millis, Result,
    clock::{steady_clock, wall_clock},
    config::kafka::Start,
    kafka::{failure, identify},
    model::time::SECOND,
    runtime::{
        member::list,
        topics::{count_partitions, resume_at},
        wire::Partition,
    },
};

const TIMEOUT: Duration = Duration::from_secs(5);
const ROSTER_EVERY: Millis = 5 * SECOND;
/// A shorter silence is a leader's election, and not worth a warning.
const OUTAGE: Millis = 3 * SECOND;

/// The progress of the input partitions that this worker does not have.
#[derive(Debug, Default)]
pub(super) struct Others {
    /// What the slowest has reached, if there are any.
    pub floor: Option<Option<Millis>>,
    settled: Option<Millis>,
}

fn offsets(list: &TopicPartitionList) -> KafkaResult<Vec<i64>> {
    list.elements()
        .iter()
        .map(|entry| entry.error().map(|()| entry.offset().to_raw().unwrap_or(-1)))
        .collect()
}

impl Router<'_> {
    pub(super) fn count_partitions(&mut self) -> Result<()> {
        let surveyed_at = wall_clock();
        for (topic, count) in &mut self.roster.topics {
            let found = count_partitions(&self.probe, topic, TIMEOUT)?;
            if found == 0 && *count != 0 {
                tracing::warn!(
                    "the topic {topic} does not exist; check --topic, or create it and it will be read"
                );
            }
            // A broker that is starting may deny a topic, and steps must not close without it.
            if found > 0 || *count < 0 || self.inputs.keys().all(|(own, _)| own != topic) {
                *count = found;
            }
        }
        (self.roster.surveyed_at, self.last.roster) = (surveyed_at, steady_clock());
        Ok(())
    }

    /// Fails if a topic has been deleted and made again. librdkafka would go on at the old offsets, or stall.
    pub(super) fn check_ids(&mut self) -> Result<()> {
        self.last.ids = steady_clock();
        for topic in self.roster.topics.keys() {
            let Some(id) = identify(self.probe.client(), topic, TIMEOUT).id() else { continue };
            self.first_ids.lock().unwrap_or_else(PoisonError::into_inner).entry(topic.clone()).or_insert(id);
            if *self.ids.entry(topic.clone()).or_insert(id) != id {
                for (_, index) in self.inputs.keys().filter(|(own, _)| own == topic) {
                    let unread =
                        self.metrics.lag.with_label_values(&["route", topic, &index.to_string()]).get();
                    self.metrics.lost.with_label_values(&[topic]).inc_by(unread.unsigned_abs());
                }
                return Err(Error::failed(format!(
                    "{topic} was deleted and made again, so it is read from its start"
                )));
            }
        }
        Ok(())
    }

    /// Where each of `partitions` begins or ends.
    fn bounds<'p>(
        &self,
        partitions: impl IntoIterator<Item = &'p Partition>,
        end: Offset,
    ) -> KafkaResult<Vec<i64>> {
        let asked = list(partitions, |_| end)?;
        if asked.count() == 0 {
            Ok(Vec::new())
        } else {
            offsets(&self.probe.offsets_for_times(asked, TIMEOUT)?)
        }
    }

    /// The offset and the note that are committed for each of `partitions`.
    fn committed(&self, partitions: &[Partition]) -> KafkaResult<Vec<(i64, Note)>> {
        if partitions.is_empty() {
            return Ok(Vec::new());
        }
        let found = self.probe.committed_offsets(list(partitions, |_| Offset::Invalid)?, TIMEOUT)?;
        let notes: Vec<_> = found.elements().iter().map(|entry| Note::parse(entry.metadata())).collect();
        Ok(offsets(&found)?.into_iter().zip(notes.into_iter().map(Option::unwrap_or_default)).collect())
    }

    /// Picks up `partitions` where their last owner left them.
    pub(super) fn locate(&mut self, partitions: Vec<Partition>) -> Result<Vec<(Partition, Source)>> {
        let unknown = |cause| failure("find where to read the input", &cause);
        let committed = self.committed(&partitions).map_err(unknown)?;
        let lows = self.bounds(&partitions, Offset::Beginning).map_err(unknown)?;
        let highs = self.bounds(&partitions, Offset::End).map_err(unknown)?;
        let now = self.now();
        let found = partitions.into_iter().zip(committed).zip(lows.into_iter().zip(highs));
        let sources = found.map(|(((topic, index), (offset, note)), (low, high))| {
            let is_old_input =
                self.topics.has_counters(&topic) && self.first_roster.get(&topic) > Some(&index);
            let (id, first_ids) =
                (self.ids.get(&topic), self.first_ids.lock().unwrap_or_else(PoisonError::into_inner));
            if note.topic_id.zip(id).is_some_and(|(was, is)| was != *is) {
                tracing::warn!("the offset of {topic} partition {index} is in an earlier topic of that name");
                return ((topic, index), Source::new(self.config, low, &Note::default()));
            }
            let is_old_input = is_old_input && first_ids.get(&topic) == id;
            let next = match offset {
                0.. => resume_at((&topic, index), offset, (low, high), &self.metrics.lost),
                _ if is_old_input && self.config.kafka.start == Start::Latest => high,
                _ => low,
            };
            self.reader.inherit(&note, now);
            ((topic, index), Source::new(self.config, next, &note))
        });
        Ok(sources.collect())
    }

    /// Updates the lag, and lets partitions that are read to their end keep up with the rest.
    pub(super) fn fetch_ends(&mut self) -> Result<()> {
        let started = steady_clock();
        let (was_away, ends) = (self.last.outage.is_some(), self.look_around());
        let now = self.now();
        self.last.ends = now.steady;
        self.metrics.kafka_up.set(ends.is_ok().into());
        let ends = match (ends, &mut self.last.outage) {
            (Err(error), _) if error.is_usage() => return Err(error),
            (Err(error), outage) => {
                let (since, is_logged) = outage.get_or_insert((started, false));
                if now.steady - *since >= OUTAGE && !std::mem::replace(is_logged, true) {
                    let cause = self.probe.context().last().map_or(error.to_string(), |(_, reason)| reason);
                    tracing::warn!("Kafka does not answer, and the worker waits for it: {cause}");
                }
                let inputs = self.inputs.iter_mut().filter(|((topic, _), _)| self.topics.has_counters(topic));
                inputs.for_each(|(_, input)| input.source.lose_sight(now));
                return Ok(());
            }
            (Ok(ends), outage) => {
                outage
                    .take()
                    .filter(|&(_, is_logged)| is_logged)
                    .inspect(|_| tracing::info!("Kafka is back"));
                ends
            }
        };

        if now.steady - self.last.ids >= FETCH_ENDS_EVERY || was_away {
            self.check_ids()?;
        }

        // The position has passed the transaction markers, which are never seen as messages.
        let positions =
            self.member.consumer.position().map_err(|cause| failure("find the position", &cause))?;
        let (mut sources, mut settled) = (Vec::new(), self.others.settled);
        for (((topic, index), input), end) in self.inputs.iter_mut().zip(ends) {
            if let Some(Offset::Offset(next)) = positions.find_partition(topic, *index).map(|at| at.offset())
                && !input.is_waiting()
            {
                input.source.next = input.source.next.max(next);
            }
            let labels = ["route", topic, &index.to_string()];
            self.metrics.lag.with_label_values(&labels).set((end - input.source.next).max(0));
            if !self.topics.has_counters(topic) {
                // Steps wait for the labels and feedback that were there at the start, and never for later ones.
                input.source.reached =
                    input.source.reached.or((input.source.next >= end).then_some(Millis::MAX));
                continue;
            }
            input.source.sight(end, now);
            settled = settled.max(input.source.settled);
            sources.push(&mut input.source);
        }
        sources.into_iter().for_each(|source| source.follow(settled, now));
        Ok(())
    }

    /// The ends of this worker's partitions, as they were after the others' progress was read.
    fn look_around(&mut self) -> Result<Vec<i64>> {
        while self.probe.poll(Duration::ZERO).is_some() {}
        if steady_clock() - self.last.roster >= ROSTER_EVERY {
            self.count_partitions()?;
        }
        let unknown = |cause| failure("ask for the input's offsets", &cause);
        let foreign: Vec<_> = self.roster.partitions().filter(|one| !self.inputs.contains_key(one)).collect();
        let notes = self.committed(&foreign).map_err(unknown)?;
        self.others = Others {
            floor: notes.iter().map(|(_, note)| note.reached).min(),
            settled: notes.iter().filter_map(|(_, note)| note.settled).max(),
        };
        self.bounds(self.inputs.keys(), Offset::End).map_err(unknown)
    }
}
