//! The counters that a record has. Agents repeat them in message after message, so each stage works out what
//! they mean once, and then handles only the numbers.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Kind;

/// A hash of a shape's names and kinds. It is never stored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct ShapeId(u64);

/// A counter, as a place in some text, and its kind.
#[derive(Debug, Clone)]
pub(super) struct Column {
    pub counter: Range<usize>,
    pub kind: Kind,
}

/// Counters and their kinds, in order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Shape {
    names: String,
    columns: Vec<Column>,
    id: ShapeId,
}

impl Shape {
    pub(crate) fn push(&mut self, counter: &str, kind: Kind) {
        self.columns.push(Column { counter: self.names.len()..self.names.len() + counter.len(), kind });
        self.names.push_str(counter);
        self.id.0 = xxh3_64_with_seed(counter.as_bytes(), self.id.0.wrapping_add(kind as u64));
    }

    pub(crate) fn clear(&mut self) {
        self.names.clear();
        self.columns.clear();
        self.id = ShapeId::default();
    }

    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn id(&self) -> ShapeId {
        self.id
    }

    /// Its names, end to end.
    pub(crate) fn names(&self) -> &str {
        &self.names
    }

    /// Its columns, in a text that has its names from `start` on.
    pub(super) fn columns_from(&self, start: usize) -> impl Iterator<Item = Column> {
        let moved = move |name: &Range<usize>| start + name.start..start + name.end;
        self.columns.iter().map(move |column| Column { counter: moved(&column.counter), kind: column.kind })
    }
}
