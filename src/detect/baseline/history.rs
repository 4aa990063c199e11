//! A ring of one value a slot, in at most two bytes each, and in one if they stay within a factor of two.

use serde::{Deserialize, Serialize};

use crate::stats::{compact::Compact, short::Short};

/// `value` as a history would give it back. Only like is compared with like, so a constant never deviates.
pub(super) fn rounded(value: f64) -> f64 {
    Short::new(value).value()
}

/// A place in a ring of `length` slots.
#[derive(Debug, Clone, Copy)]
pub(super) struct Position {
    pub index: usize,
    pub length: usize,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Stored")]
pub(super) struct History {
    /// The ring from the place of its first value on.
    #[serde(with = "crate::state::packed")]
    ring: Compact<Short>,
    first: u32,
    peak: u16,
}

/// Version 2 of the section has plain `slots`.
#[derive(Deserialize)]
struct Stored {
    #[serde(default, with = "crate::state::packed")]
    ring: Compact<Short>,
    #[serde(default, with = "crate::state::packed")]
    slots: Vec<Short>,
    first: u32,
    peak: u16,
}

impl From<Stored> for History {
    fn from(Stored { ring, slots, first, peak }: Stored) -> Self {
        Self { ring: if slots.is_empty() { ring } else { slots.into_iter().collect() }, first, peak }
    }
}

impl History {
    /// The ring grows by this many slots at a time, so a young series takes little memory.
    const GROWTH: usize = 24;

    fn offset(&self, Position { index, length }: Position) -> usize {
        let first = self.first as usize;
        if index < first { (index + length).saturating_sub(first) } else { index - first }
    }

    pub(super) fn get(&self, position: Position) -> Option<f64> {
        Some(self.ring.get(self.offset(position))).filter(|slot| *slot != Short::GAP).map(Short::value)
    }

    pub(super) fn put(&mut self, position: Position, value: Option<f64>) {
        if self.ring.is_empty() {
            self.first = position.index as u32;
        }
        let position = self.offset(position);
        if position >= self.ring.len() && value.is_none() {
            return;
        }
        let (old, new) = (self.ring.get(position), value.map_or(Short::GAP, Short::new));
        self.ring.set(position, new, Self::GROWTH);
        if new.size() >= self.peak {
            self.peak = new.size();
        } else if old.size() == self.peak {
            self.peak = self.ring.iter().map(Short::size).max().unwrap_or(0);
        }
    }

    /// The greatest absolute value.
    pub(super) fn peak(&self) -> f64 {
        Short::from_size(self.peak).value()
    }

    pub(super) fn values(&self) -> impl Iterator<Item = f64> {
        self.ring.iter().filter(|slot| *slot != Short::GAP).map(Short::value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(index: usize) -> Position {
        Position { index, length: 672 }
    }

    #[test]
    fn a_series_that_starts_late_in_the_ring_takes_no_room_for_the_rest() {
        let mut history = History::default();
        history.put(at(671), Some(1.0));
        history.put(at(0), Some(2.0));
        assert_eq!([670, 671, 0].map(|index| history.get(at(index))), [None, Some(1.0), Some(2.0)]);
        assert_eq!(history.ring.len(), History::GROWTH);
    }

    #[test]
    fn a_tiny_negative_value_is_zero_and_not_a_gap() {
        let mut history = History::default();
        history.put(at(1), Some(-1e-20));
        assert_eq!((history.get(at(0)), history.get(at(1))), (None, Some(0.0)));
    }

    #[test]
    fn the_peak_falls_when_its_value_is_overwritten() {
        let mut history = History::default();
        history.put(at(0), Some(-9.0));
        history.put(at(1), Some(4.0));
        assert_eq!(history.peak(), 9.0);
        history.put(at(0), None);
        assert_eq!(history.peak(), 4.0);
    }
}
