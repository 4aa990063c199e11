//! Gathers samples that come in any order, and notes where they came from.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{
    BATCH_SAMPLES, Counters, Flow, listed,
    sort::{RUN_BYTES, Sorter},
    strays::StrayFinder,
};
use crate::{
    Config, Result,
    decode::Sighting,
    model::{Batch, Drops},
};

/// A file or topic that was read.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct Input {
    pub name: String,
    pub format: String,
    /// How many there were of what `unit` names: rows, messages, records or series.
    pub count: u64,
    pub unit: &'static str,
}

/// What is known of some counters beside their samples.
#[derive(Debug, Default)]
pub(crate) struct Origin {
    pub inputs: Vec<Input>,
    /// The agents and exporters that were recognised.
    pub sources: Vec<Sighting>,
    /// The counters that the config leaves out.
    pub excluded: BTreeSet<String>,
    /// The columns of tables that are neither counters nor names.
    pub unused_columns: BTreeSet<String>,
}

impl Origin {
    /// Adds what one input held, and logs each source when it is first seen.
    pub(crate) fn sight(&mut self, sightings: Vec<Sighting>) {
        for sighting in &sightings {
            if sighting.is_wholly_excluded(&sightings) {
                tracing::warn!("{}", sighting.warning());
            }
            match self.sources.iter_mut().find(|known| known.source == sighting.source) {
                Some(known) => known.absorb(sighting),
                None if sighting.title.is_some() => {
                    tracing::info!("recognised {sighting}");
                    self.sources.push(sighting.clone());
                }
                None => {}
            }
        }
    }
}

/// Readers add to `batch` and `drops`, and call [`relieve`](Self::relieve) as they go.
pub(crate) struct Intake {
    pub(super) batch: Batch,
    pub(super) drops: Drops,
    pub(super) origin: Origin,
    sorter: Sorter,
    finder: StrayFinder,
}

impl Intake {
    pub(crate) fn new(config: &Config) -> Self {
        let (batch, drops, origin) = Default::default();
        let finder = StrayFinder::new(config.time.clock_skew.millis());
        Self { batch, drops, origin, sorter: Sorter::new(RUN_BYTES), finder }
    }

    /// Hands a full batch to the sorter.
    pub(super) fn relieve(&mut self) -> Result<()> {
        if self.batch.samples().max(self.batch.len()) < BATCH_SAMPLES { Ok(()) } else { self.hand_over() }
    }

    fn hand_over(&mut self) -> Result<()> {
        self.batch.records().for_each(|record| self.finder.see(record));
        self.sorter.take(&mut self.batch)
    }

    pub(super) fn leave_out<'a>(&mut self, counters: impl Iterator<Item = &'a str>) {
        self.origin.excluded.extend(counters.map(String::from));
    }

    /// The number of samples so far.
    pub(crate) fn samples(&self) -> u64 {
        self.sorter.samples() + self.batch.samples() as u64
    }

    /// All that was gathered, in time order.
    pub(crate) fn finish(mut self) -> Result<Counters> {
        self.hand_over()?;
        let (flow, strays) = (self.sorter.finish()?, self.finder.finish());
        if let hosts @ [_, ..] = &strays.hosts()[..] {
            let hosts = listed(hosts);
            tracing::warn!(
                "the times of {hosts} are far from the other hosts' and are set aside; see time.clock_skew"
            );
        }
        Ok(Counters { flow: Flow::Sorted(flow, strays), drops: self.drops, origin: self.origin })
    }
}
