//! For tests: agents and their coordinator, with no bus between them.

use std::{collections::BTreeMap, ops::AddAssign};

use super::{
    protocol::{Coordinator, Message},
    scheduler::Scheduler,
};
use crate::{
    Config,
    decode::native::write_json,
    model::{Batch, Record, time::SECOND},
};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Volume {
    pub values: f64,
    pub bytes: f64,
}

impl Volume {
    fn of(values: usize, bytes: &[u8]) -> Self {
        Self { values: values as f64, bytes: bytes.len() as f64 }
    }

    pub(crate) fn of_record(record: Record<'_>) -> Self {
        let mut bytes = Vec::new();
        write_json(record, &mut bytes);
        Self::of(record.points().len(), &bytes)
    }
}

impl AddAssign for Volume {
    fn add_assign(&mut self, more: Self) {
        self.values += more.values;
        self.bytes += more.bytes;
    }
}

/// A group's agents in sketch mode, their coordinator, and all that they have sent.
pub(crate) struct TestFleet {
    config: Config,
    pub(super) schedulers: BTreeMap<String, Scheduler>,
    coordinator: Coordinator,
    pub records: Volume,
    pub reports: Volume,
    pub orders: Volume,
}

impl TestFleet {
    pub(crate) fn new(config: &Config) -> Self {
        let (schedulers, records, reports, orders) = Default::default();
        Self {
            config: config.clone(),
            schedulers,
            coordinator: Coordinator::new(config, 0),
            records,
            reports,
            orders,
        }
    }

    pub(crate) fn agents(&self) -> usize {
        self.schedulers.len()
    }

    /// What the agents send for these samples, all of one time. Then they talk until all is said.
    pub(crate) fn step(&mut self, samples: &Batch) -> Batch {
        let (mut sent, mut now) = (Batch::default(), 0);
        for sample in samples.records() {
            let scheduler = self.schedulers.entry(sample.host.into());
            scheduler.or_insert_with(|| Scheduler::new(sample.host, &self.config)).shape(sample, &mut sent);
            now = sample.time;
        }
        sent.records().for_each(|record| self.records += Volume::of_record(record));
        let (mut quiet, mut has_news) = (0, true);
        while quiet < 2 {
            (now, quiet) = (now + SECOND, quiet + 1);
            if std::mem::take(&mut has_news) {
                for report in
                    self.schedulers.values_mut().filter_map(|scheduler| scheduler.node()?.report(now))
                {
                    self.reports += Volume::of(report.values(), &report.encode());
                    self.coordinator.receive(now, report).unwrap();
                }
            }
            for control in self.coordinator.tick(now).controls {
                self.orders += Volume::of(control.values(), &control.encode());
                self.schedulers.values_mut().for_each(|scheduler| scheduler.obey(now, &control));
                (quiet, has_news) = (0, true);
            }
        }
        sent
    }
}
