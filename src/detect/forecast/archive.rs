//! The histories of hosts as they were around their alerts. People label those days later, if at all.

use std::{collections::VecDeque, ops::Range};

use serde::{Deserialize, Serialize};

use super::{
    constants::{FEWEST_ARCHIVED, MOST_ARCHIVED},
    history::History,
};
use crate::model::{Millis, Moves, Relayout};

/// The hash of a host's name, and a history of that host alone. Oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Archive(VecDeque<(u64, History)>);

impl Archive {
    pub(super) fn relayout(&mut self, counters: &Moves) {
        let change = Relayout { hosts: Moves { from: vec![Some(0)], before: 1 }, counters: counters.clone() };
        self.0.iter_mut().for_each(|(_, history)| history.relayout(&change));
    }

    pub(super) fn keep(&mut self, host: u64, history: History, group_size: usize) {
        // One alert resolves as the next fires.
        self.0.retain(|(other, old)| *other != host || old.frames() != history.frames());
        self.0.push_back((host, history));
        self.0.drain(..self.0.len().saturating_sub(group_size.clamp(FEWEST_ARCHIVED, MOST_ARCHIVED)));
    }

    /// Of the host's histories that reach `start`, the one that has the most steps `around` it, and that number.
    pub(super) fn best(&self, host: u64, start: Millis, around: &Range<Millis>) -> Option<(usize, &History)> {
        let own = self.0.iter().filter(|(other, _)| *other == host).map(|(_, history)| history);
        let reaching =
            own.filter(|history| history.kept().next_back().is_some_and(|last| last.time >= start));
        reaching.map(|history| (history.steps_within(around), history)).max_by_key(|(steps, _)| *steps)
    }
}
