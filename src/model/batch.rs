//! Decoded samples on their way to the engine, in buffers that are used again and again.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Millis, Shape, ShapeId, shape::Column};

/// A sample's value. Integers stay exact, so that large running totals difference without loss.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Number {
    /// A floating-point value; NaN and the infinities are gaps.
    Float(f64),
    /// A signed integer.
    Int(i64),
    /// An unsigned integer.
    Unsigned(u64),
}

impl Number {
    #[inline]
    pub(crate) fn as_f64(self) -> f64 {
        match self {
            Self::Float(value) => value,
            Self::Int(value) => value as f64,
            Self::Unsigned(value) => value as f64,
        }
    }

    /// `self - earlier`, exact when both are integers.
    #[inline]
    pub(crate) fn minus(self, earlier: Self) -> f64 {
        if let (Self::Float(now), Self::Float(then)) = (self, earlier) {
            return now - then;
        }
        // Making a float of 128 bits is slow, and seldom needed.
        if let (Self::Int(now), Self::Int(then)) = (self, earlier)
            && let Some(change) = now.checked_sub(then)
        {
            return change as f64;
        }
        match (self.as_integer(), earlier.as_integer()) {
            (Some(now), Some(then)) => (now - then) as f64,
            _ => self.as_f64() - earlier.as_f64(),
        }
    }

    fn as_integer(self) -> Option<i128> {
        match self {
            Self::Float(_) => None,
            Self::Int(value) => Some(value.into()),
            Self::Unsigned(value) => Some(value.into()),
        }
    }
}

impl From<f64> for Number {
    fn from(value: f64) -> Self {
        Self::Float(value)
    }
}

/// What a counter's values mean, as far as its source says.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Kind {
    /// The source does not say; the engine judges by the name and the behaviour.
    #[default]
    Unknown,
    /// A level or a ready-made rate: averaged over a step, never differenced.
    Gauge,
    /// An amount since the previous report: summed over a step, then taken per second.
    Delta,
    /// A running total: differenced into a rate per second, across resets.
    Total,
}

/// A list of records, each one host's samples at one time.
///
/// ```
/// use foreshock::{Batch, Kind};
///
/// let mut batch = Batch::default();
/// batch.start("web", "web-17", 1_772_444_100_000);
/// batch.push("cpu_percent", Kind::Gauge, 41.5);
/// assert_eq!(batch.samples(), 1);
/// ```
#[derive(Debug, Clone, Default)]
pub struct Batch {
    text: String,
    heads: Vec<Head>,
    columns: Vec<Column>,
    values: Vec<Number>,
}

#[derive(Debug, Clone)]
struct Head {
    group: Range<usize>,
    host: Range<usize>,
    time: Millis,
    /// Where its columns begin. It has one for each value, and may share them with other records.
    columns: usize,
    values: Range<usize>,
    shape: Option<ShapeId>,
}

/// A shape that a batch holds for many records, until it is cleared.
#[derive(Debug, Clone)]
pub(crate) struct KeptShape {
    columns: Range<usize>,
    id: ShapeId,
}

impl Batch {
    /// Starts a record, to which [`push`](Self::push) adds samples.
    pub fn start(&mut self, group: &str, host: &str, time: Millis) {
        let (group, host) = (self.keep(group), self.keep(host));
        let (columns, values) = (self.columns.len(), self.values.len()..self.values.len());
        self.heads.push(Head { group, host, time, columns, values, shape: None });
    }

    /// Adds a sample to the record that was started last. Without one it has no effect.
    #[inline]
    pub fn push(&mut self, counter: &str, kind: Kind, value: impl Into<Number>) {
        self.push_joined(&[counter], kind, value.into());
    }

    /// Like [`push`](Self::push), for a name that comes in pieces.
    #[inline]
    pub(crate) fn push_joined(&mut self, counter: &[&str], kind: Kind, value: Number) {
        let Some(head) = self.heads.last_mut() else { return };
        let from = self.text.len();
        for piece in counter {
            // The joints and empty suffixes of names are not worth a call to copy them.
            match *piece.as_bytes() {
                [] => {}
                [byte @ ..0x80] => self.text.push(byte.into()),
                _ => self.text.push_str(piece),
            }
        }
        self.columns.push(Column { counter: from..self.text.len(), kind });
        self.values.push(value);
        (head.values.end, head.shape) = (self.values.len(), None);
    }

    /// Like [`push`](Self::push), for a sample of each of the shape's counters.
    pub(crate) fn push_all(&mut self, shape: &Shape, values: &[Number]) {
        let Some(last) = self.heads.len().checked_sub(1).filter(|_| values.len() == shape.len()) else {
            return;
        };
        let (id, head) = (self.keep_shape(shape).id, &mut self.heads[last]);
        self.values.extend_from_slice(values);
        (head.shape, head.values.end) = (head.values.is_empty().then_some(id), self.values.len());
    }

    pub(crate) fn keep_shape(&mut self, shape: &Shape) -> KeptShape {
        let (first, names) = (self.columns.len(), self.keep(shape.names()));
        self.columns.extend(shape.columns_from(names.start));
        KeptShape { columns: first..self.columns.len(), id: shape.id() }
    }

    /// Adds a whole record, which takes no further sample. `None` if `values` do not fit the shape.
    pub(crate) fn add(
        &mut self,
        group: &str,
        host: &str,
        time: Millis,
        shape: &KeptShape,
        values: &[Number],
    ) -> Option<()> {
        if values.len() != shape.columns.len() {
            return None;
        }
        let (group, host, first) = (self.keep(group), self.keep(host), self.values.len());
        self.values.extend_from_slice(values);
        let (columns, values) = (shape.columns.start, first..self.values.len());
        self.heads.push(Head { group, host, time, columns, values, shape: Some(shape.id) });
        Some(())
    }

    /// The number of samples in all records.
    pub fn samples(&self) -> usize {
        self.values.len()
    }

    /// Empties the batch and keeps its memory.
    pub fn clear(&mut self) {
        self.text.clear();
        self.heads.clear();
        self.columns.clear();
        self.values.clear();
    }

    /// The number of records.
    pub(crate) fn len(&self) -> usize {
        self.heads.len()
    }

    /// Keeps the first `records` records, as after a message that failed halfway. Kept shapes are lost.
    pub(crate) fn truncate(&mut self, records: usize) {
        if let Some(first_cut) = self.heads.get(records) {
            self.text.truncate(first_cut.group.start);
            self.values.truncate(first_cut.values.start);
            self.heads.truncate(records);
            let used = self.heads.iter().map(|head| head.columns + head.values.len()).next_back();
            self.columns.truncate(used.unwrap_or(0));
        }
    }

    /// Copies a record from another batch.
    #[cfg(test)]
    pub(crate) fn append(&mut self, record: Record<'_>) {
        self.start(record.group, record.host, record.time);
        for point in record.points() {
            self.push(point.counter, point.kind, point.value);
        }
    }

    pub(crate) fn records(&self) -> impl ExactSizeIterator<Item = Record<'_>> + Clone {
        self.heads.iter().map(|head| self.record(head))
    }

    pub(crate) fn last(&self) -> Option<Record<'_>> {
        self.heads.last().map(|head| self.record(head))
    }

    fn record(&self, head: &Head) -> Record<'_> {
        Record {
            group: &self.text[head.group.clone()],
            host: &self.text[head.host.clone()],
            time: head.time,
            shape: head.shape,
            text: &self.text,
            columns: &self.columns[head.columns..][..head.values.len()],
            values: &self.values[head.values.clone()],
        }
    }

    fn keep(&mut self, name: &str) -> Range<usize> {
        self.text.push_str(name);
        self.text.len() - name.len()..self.text.len()
    }
}

/// One host's samples at one time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Record<'a> {
    pub group: &'a str,
    pub host: &'a str,
    pub time: Millis,
    /// Where it is known. Records with the same one have the same counters and kinds, in the same order.
    pub shape: Option<ShapeId>,
    pub values: &'a [Number],
    text: &'a str,
    columns: &'a [Column],
}

impl<'a> Record<'a> {
    pub(crate) fn points(&self) -> impl ExactSizeIterator<Item = Point<'a>> + Clone + use<'a> {
        let text = self.text;
        self.columns.iter().zip(self.values).map(move |(column, &value)| Point {
            counter: &text[column.counter.clone()],
            kind: column.kind,
            value,
        })
    }

    /// The bytes of the longest among its group's, its host's and its counters' names.
    pub(crate) fn longest_name(&self) -> usize {
        let counters = self.columns.iter().map(|column| column.counter.len());
        counters.fold(self.group.len().max(self.host.len()), usize::max)
    }
}

/// One sample of a [`Record`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Point<'a> {
    pub counter: &'a str,
    pub kind: Kind,
    pub value: Number,
}
