//! Turns the bytes of a message into samples. One file a format; only the registry client does I/O.

mod avro;
mod clock;
mod collectd;
mod decimal;
mod detect;
mod document;
mod fault;
mod fields;
mod filter;
mod flat;
mod graphite;
mod influx;
mod json;
mod mapping;
mod metricbeat;
pub(crate) mod native;
mod otlp;
mod plan;
mod prometheus;
mod sink;
mod sources;
mod subject;
mod telegraf;
#[cfg(test)]
mod tests;
mod unpack;
mod vector;
mod wire;

pub(crate) use avro::Container;
pub(crate) use mapping::{Labelled, Mapping};
pub(crate) use prometheus::{Contents, Labels, OWN_SERIES, Request, Types, is_own};
pub(crate) use sources::Sighting;

use self::{
    detect::Look,
    fault::{Fault, Outcome},
    sink::Sink,
};
pub(crate) use crate::config::input::Format;
use crate::{
    Config, Result,
    model::{Batch, DropReason, Drops, Millis},
};

/// One message of a topic or a file.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Message<'a> {
    /// `None` for a tombstone.
    pub value: Option<&'a [u8]>,
    /// The time of samples that carry none: the Kafka record's.
    pub time: Option<Millis>,
    /// The Kafka record's headers, which may name an Avro schema.
    pub headers: &'a [(&'a str, &'a [u8])],
    /// The host of samples that name none.
    pub host: Option<&'a str>,
}

impl<'a> Message<'a> {
    pub(crate) fn of(value: &'a [u8]) -> Self {
        Self { value: Some(value), ..Self::default() }
    }
}

/// Why a message added nothing to the batch.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Refusal {
    /// The message is at fault. It has been counted; go on with the next.
    Bad { reason: DropReason, why: String },
    /// The Schema Registry is at fault. Nothing has been counted; offer the same message again later.
    Wait { why: String },
}

/// Decodes the messages of one topic or file.
pub(crate) struct Decoder {
    mapping: Mapping,
    readers: Readers,
}

/// What the formats remember from message to message.
struct Readers {
    avro: avro::Schemas,
    types: prometheus::Types,
    lines: influx::Reader,
    templates: Vec<graphite::Template>,
    seen: Option<Format>,
}

impl Decoder {
    /// The `topic` chooses among `input.topics`; a file has an empty one.
    pub(crate) fn new(config: &Config, topic: &str) -> Result<Self> {
        let mapping = Mapping::with(config.input.of_topic(topic)?, &config.limits);
        let input = &mapping.input;
        let readers = Readers {
            avro: avro::Schemas::new(input)?,
            types: prometheus::Types::default(),
            lines: influx::Reader::default(),
            templates: input.graphite_templates.iter().map(|text| graphite::Template::new(text)).collect(),
            seen: None,
        };
        Ok(Self { mapping, readers })
    }

    /// Adds all of a message's samples to `batch`, or none, and counts in `drops` what it leaves out.
    pub(crate) fn decode(
        &mut self,
        message: Message<'_>,
        batch: &mut Batch,
        drops: &mut Drops,
    ) -> Result<(), Refusal> {
        let Some(bytes) = message.value.filter(|bytes| !bytes.is_empty()) else {
            drops.add(
                if message.value.is_none() { DropReason::NullMessage } else { DropReason::EmptyMessage },
                1,
            );
            return Ok(());
        };
        let mut sink = Sink::new(&mut self.mapping, batch, &message);
        let read = self.readers.read(bytes, message.headers, &mut sink);
        sink.finish(read, drops)
    }

    /// Headers serve only to name an Avro schema in a registry. With no registry they can only explain a refusal.
    pub(crate) fn may_need_headers(&self, value: &[u8]) -> bool {
        let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        self.readers.avro.has_registry() || !value.iter().take(16).all(is_text)
    }

    /// The format of the last message that had one.
    pub(crate) fn format(&self) -> Option<Format> {
        self.readers.seen
    }

    /// The sources that were recognised, each with what became of its samples so far.
    pub(crate) fn sightings(&self) -> Vec<Sighting> {
        self.mapping.sightings()
    }

    /// The names of the counters that were left out, in order.
    pub(crate) fn left_out(&self) -> impl Iterator<Item = &str> {
        self.mapping.left_out()
    }
}

impl Readers {
    fn read(&mut self, bytes: &[u8], headers: &[(&str, &[u8])], sink: &mut Sink<'_>) -> Outcome {
        let (set, most) = (sink.input().format, sink.limits().message_bytes.get());
        if bytes.len() > most {
            return Err(Fault::too_large("its size is"));
        }
        let unpacked;
        let (bytes, look) = match set {
            Some(Format::Avro) => (bytes, Look::Binary(Format::Avro)),
            None if self.avro.claims(bytes, headers) => (bytes, Look::Binary(Format::Avro)),
            _ => match detect::look(bytes) {
                Look::Packed(packing) => {
                    unpacked = packing.unpack(bytes, most)?;
                    (&unpacked[..], detect::look(&unpacked))
                }
                look => (bytes, look),
            },
        };
        let mut format = set.or(look.format()).ok_or_else(|| Fault::bad(detect::describe(bytes)))?;
        let text = || match look {
            Look::Text(_, text) => Ok(text),
            _ => std::str::from_utf8(bytes)
                .map_err(|cause| Fault::bad(format!("byte {} is not UTF-8", cause.valid_up_to() + 1))),
        };
        sink.set_format(format);
        let read = match format {
            Format::Influx => text().and_then(|text| self.lines.read(text, sink)),
            Format::Graphite => text().and_then(|text| graphite::read(text, &self.templates, sink)),
            Format::PrometheusText => text().and_then(|text| prometheus::read_text(text, sink)),
            Format::RemoteWrite => prometheus::read_write(bytes, &mut self.types, sink),
            Format::Otlp => otlp::read_protobuf(bytes, sink),
            Format::Avro => self.avro.read(bytes, headers, sink),
            _ => text().and_then(|text| document::read_text(text, set, &mut format, sink)),
        };
        self.seen = Some(format);
        read.map_err(|fault| {
            fault.reword(|why| detect::explain(why, format, set.is_some(), bytes, sink.limits()))
        })
    }
}
