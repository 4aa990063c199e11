//! A group's hosts × counters at one step, and how that shape changes.

use std::sync::Arc;

use ndarray::Array2;

use super::{Capacity, Meaning, Millis, Name};

/// A group at one step. Hosts and counters are sorted by name, whatever order they arrived in.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Frame {
    /// The start of the step. Steps in which no host reported have no frame.
    pub time: Millis,
    /// The length of a step; it never changes for a group.
    pub step: Millis,
    pub hosts: Arc<[Name]>,
    pub counters: Arc<[Name]>,
    /// One for each counter, renewed only when the layout changes.
    pub meanings: Arc<[Meaning]>,
    /// Hosts × counters in row-major order, totals as rates. A gap is NaN; the rest is within ±1e30.
    pub values: Array2<f64>,
    /// Whether each host sent anything in this step.
    pub present: Vec<bool>,
}

impl Frame {
    pub(crate) fn row(&self, host: usize) -> &[f64] {
        let width = self.counters.len();
        let all = self.values.as_slice().unwrap_or_default();
        all.get(host * width..(host + 1) * width).unwrap_or_default()
    }

    /// A counter's values on these hosts, without the gaps.
    pub(crate) fn across(&self, hosts: impl IntoIterator<Item = usize>, counter: usize) -> Vec<f64> {
        hosts.into_iter().map(|host| self.row(host)[counter]).filter(|value| !value.is_nan()).collect()
    }

    /// What a host's counter runs out against at this step, if it has a limit and that is known.
    pub(crate) fn capacity(&self, host: usize, counter: usize) -> Option<f64> {
        let capacity = match self.meanings.get(counter)?.limit?.capacity {
            Capacity::Constant(capacity) => capacity,
            Capacity::Column(column) => *self.row(host).get(column)?,
            Capacity::Unknown => return None,
        };
        Capacity::is_real(capacity).then_some(capacity)
    }

    /// A value of a host's counter in words: `92% of 64 GiB`, `120 ms`.
    pub(crate) fn say(&self, host: usize, counter: usize, value: f64) -> String {
        let meaning = self.meanings.get(counter).cloned().unwrap_or_default();
        meaning.say_of(value, self.capacity(host, counter))
    }

    /// The meanings of `counters` counters of which nothing is known.
    #[cfg(test)]
    pub(crate) fn unknown_meanings(counters: usize) -> Arc<[Meaning]> {
        vec![Meaning::default(); counters].into()
    }

    /// The indexes of the hosts that reported.
    pub(crate) fn reporting(&self) -> impl Iterator<Item = usize> {
        (0..self.hosts.len()).filter(|&host| self.present[host])
    }

    /// A frame of hosts `h0000…` and counters `c000…` with these rows, at the given one-minute step.
    #[cfg(test)]
    pub(crate) fn of_rows(index: i64, rows: &[Vec<f64>]) -> Self {
        let width = rows.first().map_or(0, Vec::len);
        Self {
            time: index * 60_000,
            step: 60_000,
            hosts: (0..rows.len()).map(|host| format!("h{host:04}").into()).collect(),
            counters: (0..width).map(|counter| format!("c{counter:03}").into()).collect(),
            meanings: Self::unknown_meanings(width),
            values: Array2::from_shape_fn((rows.len(), width), |(host, counter)| rows[host][counter]),
            present: rows.iter().map(|row| row.iter().any(|value| !value.is_nan())).collect(),
        }
    }
}

/// Hosts or counters came or went: for each new index, the old one, or `None` for a newcomer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Relayout {
    pub hosts: Moves,
    pub counters: Moves,
}

/// The change along one axis of a frame.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Moves {
    pub from: Vec<Option<usize>>,
    /// The length of the axis before.
    pub before: usize,
}

impl Moves {
    /// The moves from one sorted list of names to another.
    pub(crate) fn between(old: &[Name], new: &[Name]) -> Self {
        Self { from: new.iter().map(|name| old.binary_search(name).ok()).collect(), before: old.len() }
    }

    pub(crate) fn len(&self) -> usize {
        self.from.len()
    }

    pub(crate) fn changed(&self) -> bool {
        self.len() != self.before || self.from.iter().any(Option::is_none)
    }

    /// Rearranges `items`, which has one item for each old index, and makes the newcomers'.
    pub(crate) fn apply<T>(&self, items: &mut Vec<T>, mut fresh: impl FnMut() -> T) {
        if self.changed() || items.len() != self.len() {
            let mut old: Vec<Option<T>> = std::mem::take(items).into_iter().map(Some).collect();
            let mut take = |index: usize| old.get_mut(index).and_then(Option::take);
            *items =
                self.from.iter().map(|from| from.and_then(&mut take).unwrap_or_else(&mut fresh)).collect();
        }
    }
}

impl Relayout {
    /// The change from nothing to `frame`'s shape, for state that starts late.
    pub(crate) fn fresh(frame: &Frame) -> Self {
        Self { hosts: Moves::between(&[], &frame.hosts), counters: Moves::between(&[], &frame.counters) }
    }
}
