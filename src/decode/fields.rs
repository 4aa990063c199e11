//! The lists of fields that lines of each series have had, so that a line like an earlier one costs only its numbers.

use foldhash::HashMap;

use crate::model::Shape;

/// The bytes that are remembered. Past them the lists start afresh.
const REMEMBERED: usize = 4 << 20;
/// About what a field takes beside its name.
const FIELD_BYTES: usize = 64;
/// One measurement may come in several lines, each with fields of its own.
const LISTS_A_SERIES: usize = 8;

/// Fields that were all numbers, and were all kept.
#[derive(Debug)]
pub(super) struct FieldList {
    /// What stands before each value: a comma but for the first, the name, and the equals sign.
    pub leads: Vec<Box<[u8]>>,
    pub shape: Shape,
}

#[derive(Debug, Default)]
pub(super) struct FieldLists {
    /// By all else that a counter's name and its filtering depend on.
    lists: HashMap<Box<str>, Vec<FieldList>>,
    remembered: usize,
}

impl FieldLists {
    pub(super) fn of(&self, series: &str) -> &[FieldList] {
        self.lists.get(series).map_or(&[], Vec::as_slice)
    }

    pub(super) fn add(&mut self, series: &str, list: FieldList) {
        if self.remembered > REMEMBERED {
            *self = Self::default();
        }
        self.remembered += series.len() + 2 * list.shape.names().len() + FIELD_BYTES * list.leads.len();
        self.lists.entry(series.into()).or_default().push(list);
    }

    /// Not if its fields keep changing, since each list would then be tried in vain.
    pub(super) fn has_room(&self, series: &str) -> bool {
        self.of(series).len() < LISTS_A_SERIES
    }
}
