//! The messages of the routed topic, as in `schemas/routed.avsc`.
//!
//! They are written and read by hand, because apache-avro allocates for every value.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::model::{Batch, Feedback, Incident, Kind, Millis, Number, Record, Shape, ShapeId};

/// Blocks and labels have not changed since the first version. Its workers must refuse the rest, not skip it.
const FIRST_VERSION: i64 = 1;
const VERSION: i64 = 2;
const BLOCK: i64 = 0;
const MARK: i64 = 1;
const LABEL: i64 = 2;
const FEEDBACK: i64 = 3;
const KINDS: [Kind; 4] = [Kind::Unknown, Kind::Gauge, Kind::Delta, Kind::Total];

/// A block is sent at this size, and a record is cut into rows of it. With names of at most
/// [`LONGEST_NAME`], no block comes near Kafka's default limit of 1 MiB.
const FULL: usize = 128 << 10;
pub(super) const LONGEST_NAME: usize = 128 << 10;
const LONGEST_VALUE: usize = 11;

/// A router marks each of its partitions at least this often, in milliseconds.
pub(super) const HEARTBEAT: Millis = 1000;
/// What a partition has reached while its router cannot say.
pub(super) const UNKNOWN: Millis = Millis::MIN;

/// A topic and one of its partitions.
pub(super) type Partition = (String, i32);

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Routed {
    /// Its records are in the batch.
    Block,
    Mark(Mark),
    /// A mark of version 1. Its times never go back, and steps close by them alone.
    FirstMark(Mark),
    Label(Incident),
    /// With its offset in the feedback topic.
    Feedback(i64, Box<Feedback>),
}

/// How far input partitions have been read. It follows all that was read from them.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Mark {
    /// When, by the wall clock, the progress was seen.
    pub read_at: Millis,
    pub roster: Roster,
    pub reached: Vec<(Partition, Millis)>,
    /// For each of those, how old its records are when they come, if it lags. Else 0.
    pub delays: Vec<Millis>,
}

/// The partitions that a step has to wait for.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Roster {
    /// When, by the wall clock, they were counted.
    pub surveyed_at: Millis,
    pub topics: BTreeMap<String, i32>,
}

impl Roster {
    pub(super) fn partitions(&self) -> impl Iterator<Item = Partition> {
        self.topics.iter().flat_map(|(topic, &count)| (0..count).map(|index| (topic.clone(), index)))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unreadable {
    Newer,
    Damaged,
}

#[inline]
fn put_long(out: &mut Vec<u8>, value: i64) {
    let mut rest = ((value << 1) ^ (value >> 63)).cast_unsigned();
    while rest >= 0x80 {
        out.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    out.push(rest as u8);
}

#[inline]
fn put_text(out: &mut Vec<u8>, text: &str) {
    put_long(out, text.len() as i64);
    out.extend_from_slice(text.as_bytes());
}

/// The branches 0, 1 and 2 of the union are written as Avro writes them: doubled.
#[inline]
fn put_value(out: &mut Vec<u8>, value: Number) {
    let (branch, [a, b, c, d, e, f, g, h]) = match value {
        Number::Float(value) => (0, value.to_le_bytes()),
        Number::Unsigned(value) => (4, value.to_le_bytes()),
        Number::Int(value) => {
            out.push(2);
            return put_long(out, value);
        }
    };
    out.extend_from_slice(&[branch, a, b, c, d, e, f, g, h]);
}

/// An array of `count` items, which `write` puts.
fn put_array(out: &mut Vec<u8>, count: usize, write: impl FnOnce(&mut Vec<u8>)) {
    if count > 0 {
        put_long(out, count as i64);
        write(out);
    }
    out.push(0);
}

fn start(out: &mut Vec<u8>, body: i64) {
    out.clear();
    put_long(out, if matches!(body, BLOCK | LABEL) { FIRST_VERSION } else { VERSION });
    put_long(out, body);
}

impl Mark {
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        start(out, MARK);
        put_long(out, self.read_at);
        put_long(out, self.roster.surveyed_at);
        put_array(out, self.roster.topics.len(), |out| {
            for (topic, &count) in &self.roster.topics {
                put_text(out, topic);
                put_long(out, count.into());
            }
        });
        put_array(out, self.reached.len(), |out| {
            for ((topic, index), time) in &self.reached {
                put_text(out, topic);
                put_long(out, (*index).into());
                put_long(out, *time);
            }
        });
        put_array(out, self.delays.len(), |out| self.delays.iter().for_each(|delay| put_long(out, *delay)));
    }
}

pub(super) fn encode_label(incident: &Incident, out: &mut Vec<u8>) {
    start(out, LABEL);
    put_text(out, &incident.host);
    put_long(out, incident.start);
    put_long(out, incident.end);
    put_text(out, &incident.cause);
}

pub(super) fn encode_feedback(offset: i64, feedback: &Feedback, out: &mut Vec<u8>) {
    start(out, FEEDBACK);
    put_long(out, offset);
    put_text(out, &super::feedback::encode(feedback));
}

/// Gathers rows. It allocates only for a list of counters that the block has not had.
#[derive(Debug, Default)]
pub(super) struct Block {
    shapes: Vec<u8>,
    known: HashMap<Box<[u8]>, usize>,
    /// The same for the records whose shape is known.
    by_id: HashMap<ShapeId, usize>,
    rows: Vec<u8>,
    row_count: usize,
    /// The shape under way.
    columns: Vec<u8>,
}

impl Block {
    /// Adds `record` under the name `group`, calling `full` whenever the block has to be taken.
    pub(super) fn add(&mut self, group: &str, record: Record<'_>, mut full: impl FnMut(&mut Self)) {
        if let Some(&shape) = record.shape.and_then(|id| self.by_id.get(&id)) {
            self.put_row(group, record, shape, record.values);
            return self.take_if_full(&mut full);
        }
        let mut first = 0;
        for (point, end) in record.points().zip(1..) {
            put_text(&mut self.columns, point.counter);
            put_long(&mut self.columns, point.kind as i64);
            if end == record.values.len() || self.columns.len() + LONGEST_VALUE * (end - first) >= FULL {
                let shape = self.end_shape(end - first);
                self.by_id.extend(
                    record.shape.filter(|_| end - first == record.values.len()).map(|id| (id, shape)),
                );
                self.put_row(group, record, shape, &record.values[std::mem::replace(&mut first, end)..end]);
                self.take_if_full(&mut full);
            }
        }
    }

    fn take_if_full(&mut self, full: &mut impl FnMut(&mut Self)) {
        if self.shapes.len() + self.rows.len() >= FULL {
            full(self);
        }
    }

    /// The number of the shape under way, which has so many columns.
    fn end_shape(&mut self, count: usize) -> usize {
        let shape = self.known.get(&self.columns[..]).copied().unwrap_or_else(|| {
            put_array(&mut self.shapes, count, |out| out.extend_from_slice(&self.columns));
            self.known.insert(self.columns[..].into(), self.known.len());
            self.known.len() - 1
        });
        self.columns.clear();
        shape
    }

    fn put_row(&mut self, group: &str, record: Record<'_>, shape: usize, values: &[Number]) {
        put_text(&mut self.rows, group);
        put_text(&mut self.rows, record.host);
        put_long(&mut self.rows, record.time);
        put_long(&mut self.rows, shape as i64);
        put_array(&mut self.rows, values.len(), |out| values.iter().for_each(|&value| put_value(out, value)));
        self.row_count += 1;
    }

    pub(super) fn is_empty(&self) -> bool {
        self.row_count == 0
    }

    /// Writes the block as a message, and empties it.
    pub(super) fn take(&mut self, out: &mut Vec<u8>) {
        start(out, BLOCK);
        put_array(out, self.known.len(), |out| out.append(&mut self.shapes));
        put_array(out, std::mem::take(&mut self.row_count), |out| out.append(&mut self.rows));
        self.known.clear();
        self.by_id.clear();
    }
}

/// Reads a message, and replaces the records of `batch` with those that it holds.
pub(super) fn decode(bytes: &[u8], batch: &mut Batch) -> Result<Routed, Unreadable> {
    batch.clear();
    let mut reader = Reader(bytes);
    let routed = match reader.long() {
        Some(FIRST_VERSION) => reader.body(batch).map(|routed| match routed {
            Routed::Mark(mark) => Routed::FirstMark(mark),
            other => other,
        }),
        Some(VERSION) => reader.body(batch),
        // A version is one byte below the printable ones, so stray text is not taken for a later release's.
        Some(3..=4) => return Err(Unreadable::Newer),
        _ => None,
    };
    routed.filter(|_| reader.0.is_empty()).ok_or(Unreadable::Damaged)
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn body(&mut self, batch: &mut Batch) -> Option<Routed> {
        match self.long()? {
            BLOCK => self.block(batch).map(|()| Routed::Block),
            MARK => self.mark().map(Routed::Mark),
            LABEL => {
                Some(Routed::Label(Incident::new(self.text()?, self.long()?, self.long()?, self.text()?)))
            }
            FEEDBACK => Some(Routed::Feedback(
                self.long()?,
                super::feedback::decode(self.text()?.as_bytes()).ok()?.into(),
            )),
            _ => None,
        }
    }

    fn block(&mut self, batch: &mut Batch) -> Option<()> {
        let (mut shape, mut shapes, mut values) = (Shape::default(), Vec::new(), Vec::new());
        self.array(|reader| {
            shape.clear();
            reader.array(|reader| {
                shape.push(reader.text()?, *KINDS.get(reader.number::<usize>()?)?);
                Some(())
            })?;
            shapes.push(batch.keep_shape(&shape));
            Some(())
        })?;
        self.array(|reader| {
            let (group, host, time) = (reader.text()?, reader.text()?, reader.long()?);
            let shape = shapes.get(reader.number::<usize>()?)?;
            values.clear();
            reader.array(|reader| reader.value().map(|value| values.push(value)))?;
            batch.add(group, host, time, shape, &values)
        })
    }

    fn mark(&mut self) -> Option<Mark> {
        let read_at = self.long()?;
        let (mut roster, mut reached) =
            (Roster { surveyed_at: self.long()?, ..Roster::default() }, Vec::new());
        self.array(|reader| {
            roster.topics.insert(reader.text()?.into(), reader.number()?);
            Some(())
        })?;
        self.array(|reader| {
            reached.push(((reader.text()?.into(), reader.number()?), reader.long()?));
            Some(())
        })?;
        let mut delays = Vec::new();
        // Version 1 ends here.
        if !self.0.is_empty() {
            self.array(|reader| reader.long().map(|delay| delays.push(delay)))?;
        }
        Some(Mark { read_at, roster, reached, delays })
    }

    #[inline]
    fn value(&mut self) -> Option<Number> {
        match self.long()? {
            0 => self.eight().map(f64::from_le_bytes).map(Number::Float),
            1 => self.long().map(Number::Int),
            2 => self.eight().map(u64::from_le_bytes).map(Number::Unsigned),
            _ => None,
        }
    }

    fn array(&mut self, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        while let count @ 1.. = self.number::<usize>()? {
            (0..count).try_for_each(|_| item(self))?;
        }
        Some(())
    }

    #[inline(always)]
    fn long(&mut self) -> Option<i64> {
        let bits = prost::encoding::decode_varint(&mut self.0).ok()?;
        Some((bits >> 1).cast_signed() ^ -(bits & 1).cast_signed())
    }

    fn number<T: TryFrom<i64>>(&mut self) -> Option<T> {
        self.long()?.try_into().ok()
    }

    fn eight(&mut self) -> Option<[u8; 8]> {
        self.0.split_off(..8)?.try_into().ok()
    }

    fn text(&mut self) -> Option<&'a str> {
        let length = self.number::<usize>()?;
        str::from_utf8(self.0.split_off(..length)?).ok()
    }
}

#[cfg(test)]
mod tests {
    use apache_avro::Schema;
    use serde_json::json;

    use super::*;

    fn messages(batch: &Batch) -> Vec<Vec<u8>> {
        let (mut block, mut messages) = (Block::default(), Vec::new());
        let mut take = |block: &mut Block| {
            messages.push(Vec::new());
            block.take(messages.last_mut().unwrap());
        };
        batch.records().for_each(|record| block.add(record.group, record, &mut take));
        take(&mut block);
        messages
    }

    fn sample_block() -> Vec<u8> {
        let mut batch = Batch::default();
        for host in ["a", "b"] {
            batch.start("web", host, 60_000);
            batch.push("cpu", Kind::Gauge, 0.5);
            batch.push("sent", Kind::Total, Number::Int(-3));
        }
        batch.start("db", "é", 0);
        batch.push("big", Kind::Delta, Number::Unsigned(258));
        messages(&batch).remove(0)
    }

    fn sample_mark() -> Mark {
        let roster = Roster { surveyed_at: 2, topics: [("in".into(), 4)].into() };
        Mark { read_at: 1, roster, reached: vec![(("in".into(), 3), Millis::MAX)], delays: vec![5] }
    }

    fn samples(batch: &Batch) -> Vec<String> {
        let line =
            |record: Record<'_>, point| format!("{} {} {} {point:?}", record.group, record.host, record.time);
        batch.records().flat_map(|record| record.points().map(move |point| line(record, point))).collect()
    }

    #[test]
    fn the_avro_library_reads_each_message_by_the_published_schema() {
        let schema = Schema::parse_str(include_str!("../../schemas/routed.avsc")).unwrap();
        let body = |bytes: &[u8]| {
            let reader = apache_avro::reader::datum::GenericDatumReader::builder(&schema).build().unwrap();
            serde_json::Value::try_from(reader.read_value(&mut &bytes[..]).unwrap()).unwrap()["body"].take()
        };
        let row =
            |host| json!({"group": "web", "host": host, "time": 60_000, "shape": 0, "values": [0.5, -3]});
        let expected = json!({
            "shapes": [
                [{"counter": "cpu", "kind": "gauge"}, {"counter": "sent", "kind": "total"}],
                [{"counter": "big", "kind": "delta"}],
            ],
            "rows": [
                row("a"),
                row("b"),
                {"group": "db", "host": "é", "time": 0, "shape": 1, "values": [[2, 1, 0, 0, 0, 0, 0, 0]]},
            ],
        });
        assert_eq!(body(&sample_block()), expected);
        let mut bytes = Vec::new();
        sample_mark().encode(&mut bytes);
        assert_eq!(body(&bytes)["reached"], json!([{"topic": "in", "partition": 3, "time": i64::MAX}]));
        encode_label(&Incident::new("a", 1, 2, "leak"), &mut bytes);
        assert_eq!(body(&bytes), json!({"host": "a", "start": 1, "end": 2, "cause": "leak"}));
        let feedback = Feedback::new(crate::model::Action::Noise, "ab", "me", 0);
        encode_feedback(7, &feedback, &mut bytes);
        let json = r#"{"action":"noise","alert":"ab","by":"me","at":"1970-01-01T00:00:00Z"}"#;
        assert_eq!((bytes[0], body(&bytes)), (4, json!({"offset": 7, "json": json})));
        assert_eq!(decode(&bytes, &mut Batch::default()), Ok(Routed::Feedback(7, feedback.into())));
    }

    #[test]
    fn messages_of_each_version_are_read() {
        let mut batch = Batch::default();
        let block = b"\x02\x00\x02\x02\x06cpu\x02\x00\x00\x02\x06web\x02a\x0a\x00\x02\x02\x0e\x00\x00";
        assert_eq!(decode(block, &mut batch), Ok(Routed::Block));
        assert_eq!(samples(&batch), [r#"web a 5 Point { counter: "cpu", kind: Gauge, value: Int(7) }"#]);
        let mark =
            b"\x02\x02\x02\x04\x02\x04in\x08\x00\x02\x04in\x06\xfe\xff\xff\xff\xff\xff\xff\xff\xff\x01\x00";
        assert_eq!(
            decode(mark, &mut batch),
            Ok(Routed::FirstMark(Mark { delays: Vec::new(), ..sample_mark() }))
        );
        assert_eq!(
            decode(&[b"\x04", &mark[1..], b"\x02\x0a\x00"].concat(), &mut batch),
            Ok(Routed::Mark(sample_mark()))
        );
        let label = Incident::new("a", 1, 2, "leak");
        assert_eq!(decode(b"\x02\x04\x02a\x02\x04\x08leak", &mut batch), Ok(Routed::Label(label)));
    }

    #[test]
    fn a_huge_record_is_cut_into_messages_that_kafka_takes() {
        let (mut batch, long) = (Batch::default(), "x".repeat(LONGEST_NAME));
        batch.start(&long[..100], "a", 0);
        (0..30).for_each(|index| batch.push(&long[index..], Kind::Gauge, index as f64));
        (0..50_000).for_each(|index| batch.push(&index.to_string(), Kind::Total, Number::Unsigned(!index)));
        let (mut read, mut back) = (Vec::new(), Batch::default());
        for message in messages(&batch) {
            assert!(message.len() < 1_000_000);
            decode(&message, &mut back).unwrap();
            read.extend(samples(&back));
        }
        assert!(read == samples(&batch));
    }

    #[test]
    fn records_of_a_known_shape_are_written_as_any_others_are() {
        let (mut plain, mut shaped, mut shape) = (Batch::default(), Batch::default(), Shape::default());
        ["cpu", "load"].into_iter().for_each(|counter| shape.push(counter, Kind::Gauge));
        for time in 0..20_000 {
            let values = [Number::Float(0.5), Number::Int(time)];
            plain.start("web", "a", time);
            ["cpu", "load"]
                .into_iter()
                .zip(values)
                .for_each(|(counter, value)| plain.push(counter, Kind::Gauge, value));
            shaped.start("web", "a", time);
            shaped.push_all(&shape, &values);
        }
        assert!(shaped.records().all(|record| record.shape.is_some()));
        assert!(messages(&plain).len() > 2 && messages(&plain) == messages(&shaped));
    }

    #[test]
    fn a_cut_or_foreign_message_is_refused() {
        let (whole, mut batch) = (sample_block(), Batch::default());
        for length in 0..whole.len() {
            assert_eq!(decode(&whole[..length], &mut batch), Err(Unreadable::Damaged));
        }
        assert_eq!(decode(b"cpu,host=a v=1", &mut batch), Err(Unreadable::Damaged));
        assert_eq!(decode(b"\x06\x00", &mut batch), Err(Unreadable::Newer));
    }
}
