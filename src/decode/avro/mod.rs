//! Avro messages: finds each one's writer's schema from its framing, and reads it with that.

mod container;
mod datum;
mod fingerprint;
mod registry;

use std::path::Path;

pub(crate) use container::Container;
pub(super) use fingerprint::{Fingerprint, fingerprints};

use self::{
    datum::Writer,
    registry::{Id, Registry},
};
use super::{
    Format, document,
    fault::{Fault, Outcome},
    native,
    sink::Sink,
    wire::take_array,
};
use crate::{Error, Result, config::input::Input};

/// Headers that carry a schema's id, and so leave the value bare.
const CONFLUENT: &str = "__value_schema_id";
const APICURIO_GLOBAL: &str = "apicurio.value.globalId";
const APICURIO_CONTENT: &str = "apicurio.value.contentId";

/// The schemas that a decoder can get.
pub(super) struct Schemas {
    /// With their fingerprints: those of `input.avro_schemas`, and last that of Foreshock's own record.
    local: Vec<([Fingerprint; 2], Writer)>,
    /// Whether a message with no id is a bare datum of the one schema in `input.avro_schemas`.
    is_bare: bool,
    registry: Option<Registry>,
    id_bytes: usize,
}

impl Schemas {
    pub(super) fn new(input: &Input) -> Result<Self> {
        let mut writers = input.avro_schemas.iter().map(|path| load(path)).collect::<Result<Vec<_>>>()?;
        writers.push(Writer::parse(native::SCHEMA, &[]).map_err(Error::failed)?);
        Ok(Self {
            local: writers.into_iter().map(|writer| (fingerprints(&writer.root), writer)).collect(),
            is_bare: input.format == Some(Format::Avro) && input.avro_schemas.len() == 1,
            registry: Registry::new(&input.registry)?,
            id_bytes: input.registry.id_bytes.get(),
        })
    }

    pub(super) fn has_registry(&self) -> bool {
        self.registry.is_some()
    }

    /// Whether a header or a known fingerprint shows the message to be Avro, whatever else it looks like.
    pub(super) fn claims(&self, bytes: &[u8], headers: &[(&str, &[u8])]) -> bool {
        self.single_object(bytes).is_some() || id_in(headers).is_some()
    }

    pub(super) fn read(
        &mut self,
        mut bytes: &[u8],
        headers: &[(&str, &[u8])],
        sink: &mut Sink<'_>,
    ) -> Outcome {
        let id = match (id_in(headers), self.single_object(bytes), bytes) {
            (Some(id), ..) if self.registry.is_some() || !self.is_bare => id?,
            (_, Some((writer, datum)), _) => return read_whole(writer, datum, sink),
            _ if self.is_bare => return read_whole(&self.local[0].1, bytes, sink),
            (.., [0xc3, 0x01, ..]) => {
                return Err(Fault::bad(
                    "no schema has its fingerprint; add the writer's to input.avro_schemas",
                ));
            }
            _ => prefix(&mut bytes, self.id_bytes)?,
        };
        let Some(registry) = &mut self.registry else {
            return Err(Fault::bad(format!("{id} is in a Schema Registry; set input.registry.url")));
        };
        read_whole(registry.writer(id)?, bytes, sink)
            .map_err(|fault| fault.reword(|why| format!("with {id} {why}")))
    }

    fn single_object<'a>(&self, bytes: &'a [u8]) -> Option<(&Writer, &'a [u8])> {
        let (fingerprint, datum) = bytes.strip_prefix(&[0xc3, 0x01])?.split_first_chunk()?;
        self.local.iter().find(|(known, _)| known.contains(fingerprint)).map(|(_, writer)| (writer, datum))
    }
}

fn load(path: &Path) -> Result<Writer> {
    let place = format!("input.avro_schemas: {}", path.display());
    let text = std::fs::read_to_string(path)
        .map_err(|cause| Error::usage(format!("{place}: {cause}")).with_help("check the path"))?;
    Writer::parse(text.trim_start_matches('\u{feff}'), &[]).map_err(|cause| {
        Error::usage(format!("{place} is not an Avro schema: {cause}"))
            .with_help("give the writer's .avsc file, with every type defined in it")
    })
}

fn id_in(headers: &[(&str, &[u8])]) -> Option<Outcome<Id>> {
    let number = |bytes: &[u8]| match bytes.len() {
        4 | 8 => Ok(bytes.iter().fold(0, |id, &byte| id << 8 | u64::from(byte))),
        _ => Err(Fault::bad("the schema id in its header has neither 4 nor 8 bytes")),
    };
    headers.iter().rev().find_map(|&(key, mut value)| match key {
        CONFLUENT => Some(prefix(&mut value, 4)),
        APICURIO_GLOBAL => Some(number(value).map(Id::Global)),
        APICURIO_CONTENT => Some(number(value).map(Id::Content)),
        _ => None,
    })
}

/// Takes the magic byte and the id from the start of `bytes`.
fn prefix(bytes: &mut &[u8], id_bytes: usize) -> Outcome<Id> {
    match take_array(bytes)? {
        [0] if id_bytes == 8 => Ok(Id::Global(u64::from_be_bytes(take_array(bytes)?))),
        [0] => Ok(Id::Content(u32::from_be_bytes(take_array(bytes)?).into())),
        [1] => Ok(Id::Guid(u128::from_be_bytes(take_array(bytes)?))),
        _ => Err(Fault::bad("it names no schema; for bare Avro give the one schema in input.avro_schemas")),
    }
}

/// Avro has no field tags, so bytes left over are the only sign of a wrong schema.
fn read_whole<'a>(writer: &'a Writer, mut bytes: &'a [u8], sink: &mut Sink<'_>) -> Outcome {
    let datum = writer.read(&mut bytes, sink.limits())?;
    if !bytes.is_empty() {
        return Err(Fault::bad(format!(
            "{} bytes are left over, so the schema is not the writer's",
            bytes.len()
        )));
    }
    document::read(&datum, None, &mut Format::Avro, sink)
}
