//! Raw samples that wait for their step to close.

use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize, Serializer};

use super::{part, registry::Id};
use crate::{
    model::{Kind, Millis, Number, ShapeId},
    state::packed::Packable,
};

/// Samples in runs of one host and time, as they arrived. Runs of one shape share their columns.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(from = "Stored")]
pub(super) struct Samples {
    pub runs: Vec<Run>,
    pub columns: Vec<Column>,
    values: Vec<Number>,
    shapes: HashMap<ShapeId, Known>,
}

#[derive(Debug, Clone)]
pub(super) struct Run {
    pub host: Id,
    pub time: Millis,
    first_column: usize,
    values: Range<usize>,
}

/// Which series a sample is of, and what its source says of it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Column {
    pub counter: Id,
    pub kind: Kind,
    pub part: part::Key,
}

#[derive(Debug, Clone, Copy)]
struct Known {
    first_column: usize,
    newest: Millis,
}

impl Samples {
    pub(super) fn with_room(samples: usize) -> Self {
        Self { values: Vec::with_capacity(samples), ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub(super) fn push(&mut self, column: Column, value: Number) {
        self.columns.push(column);
        self.values.push(value);
    }

    /// Makes a run of the samples pushed since the last run, if there are any. `shape` is that of all of them.
    pub(super) fn end_run(&mut self, host: Id, time: Millis, shape: Option<ShapeId>) {
        let values = self.runs.last().map_or(0, |run| run.values.end)..self.values.len();
        if !values.is_empty() {
            let first_column = self.columns.len() - values.len();
            self.shapes.extend(shape.map(|id| (id, Known { first_column, newest: time })));
            self.runs.push(Run { host, time, first_column, values });
        }
    }

    /// Adds a run, if an earlier one had its shape. Gives its columns if it is the newest of those, and else none.
    #[inline]
    pub(super) fn repeat(
        &mut self,
        host: Id,
        time: Millis,
        shape: ShapeId,
        values: &[Number],
    ) -> Option<&[Column]> {
        let Known { first_column, newest } = self.shapes.get_mut(&shape)?;
        let columns = self.columns.get(*first_column..*first_column + values.len())?;
        let first = self.values.len();
        self.values.extend_from_slice(values);
        self.runs.push(Run { host, time, first_column: *first_column, values: first..self.values.len() });
        let is_newest = time > *newest;
        *newest = time.max(*newest);
        Some(if is_newest { columns } else { &[] })
    }

    #[inline]
    pub(super) fn of(&self, run: &Run) -> impl Iterator<Item = (Column, Number)> {
        self.columns[run.first_column..].iter().copied().zip(self.values[run.values.clone()].iter().copied())
    }
}

/// Each sample is saved with its column. Both lists are saved by position: a change takes a migration.
#[derive(Default, Serialize, Deserialize)]
struct Stored {
    #[serde(with = "crate::state::packed")]
    runs: Vec<StoredRun>,
    #[serde(with = "crate::state::packed")]
    samples: Vec<(Column, Number)>,
}

#[derive(Serialize, Deserialize)]
struct StoredRun {
    host: Id,
    time: Millis,
    from: usize,
    to: usize,
}

impl Packable for StoredRun {}
impl Packable for Column {}
impl Packable for Number {}

impl From<Stored> for Samples {
    fn from(Stored { runs, samples }: Stored) -> Self {
        let run =
            |StoredRun { host, time, from, to }| Run { host, time, first_column: from, values: from..to };
        let (columns, values) = samples.into_iter().unzip();
        Self { runs: runs.into_iter().map(run).collect(), columns, values, shapes: HashMap::default() }
    }
}

impl Serialize for Samples {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut stored = Stored::default();
        for run in &self.runs {
            let from = stored.samples.len();
            stored.samples.extend(self.of(run));
            stored.runs.push(StoredRun { host: run.host, time: run.time, from, to: stored.samples.len() });
        }
        stored.serialize(to)
    }
}
