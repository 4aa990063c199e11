//! Routers and a detecting task around the real sources, wire format and detection, with lists for topics.

use std::collections::BTreeMap;

use rand::{RngExt, rngs::ChaCha8Rng};

use super::fleet::Message;
use crate::{
    Alert, Batch, Config, Millis,
    engine::Section,
    runtime::{
        detect::Detection,
        route::{Note, Now, Source},
        wire::{self, Block, Mark, Roster, UNKNOWN},
    },
};

const TOPIC: &str = "in";
/// The turns of reading between two ticks of the clock.
const TURNS: usize = 20;

/// An input partition.
#[derive(Default)]
struct Partition {
    log: Vec<Message>,
    /// `None` while no router has it.
    source: Option<Source>,
    committed: (i64, Note),
    unowned_until: Millis,
}

/// A step as it was told.
pub(super) struct Step {
    pub at: Millis,
    /// Each present host's first value.
    pub values: BTreeMap<String, f64>,
}

pub(super) struct App {
    config: Config,
    rng: ChaCha8Rng,
    partitions: Vec<Partition>,
    routed: Vec<Vec<u8>>,
    pub detection: Detection,
    position: usize,
    told: usize,
    checkpoint: (usize, Vec<Section>),
    pub alerts: Vec<Alert>,
    pub steps: BTreeMap<(String, Millis), Step>,
}

impl App {
    pub(super) fn new(config: &Config, partitions: usize, rng: ChaCha8Rng) -> Self {
        let detection = Detection::new(config);
        Self {
            config: config.clone(),
            rng,
            partitions: (0..partitions).map(|_| Partition::default()).collect(),
            routed: Vec::new(),
            checkpoint: (0, detection.sections().collect()),
            detection,
            position: 0,
            told: 0,
            alerts: Vec::new(),
            steps: BTreeMap::new(),
        }
    }

    pub(super) fn produce(&mut self, message: Message) {
        self.partitions[message.partition].log.push(message);
    }

    /// The router of the partitions that `has` picks is gone, and the next one starts at `until`.
    pub(super) fn lose_router(&mut self, has: impl Fn(usize) -> bool, until: Millis) {
        for (_, partition) in self.partitions.iter_mut().enumerate().filter(|(index, _)| has(*index)) {
            (partition.source, partition.unowned_until) = (None, until.max(partition.unowned_until));
        }
    }

    pub(super) fn save(&mut self) {
        self.checkpoint = (self.position, self.detection.sections().collect());
    }

    /// Detection goes back to its checkpoint.
    pub(super) fn restore(&mut self, config: &Config) {
        self.config = config.clone();
        self.detection = Detection::from_sections(config, self.checkpoint.1.iter().cloned()).unwrap();
        self.position = self.checkpoint.0;
    }

    /// A second's work, by a worker whose clock says `wall`.
    pub(super) fn tick(&mut self, steady: Millis, wall: Millis) {
        let now = Now { steady, wall };
        self.fetch_ends(now);
        self.mark(now);
        for _ in 0..TURNS {
            if !self.read(now) {
                break;
            }
            self.mark(now);
        }
        for partition in &mut self.partitions {
            if let Some(source) = partition.source.as_ref().filter(|_| self.rng.random_bool(0.5)) {
                partition.committed = (source.next, Note::parse(&source.note(None).text()).unwrap());
            }
        }
        self.detect(steady);
    }

    fn fetch_ends(&mut self, now: Now) {
        let mut settled = None;
        for Partition { log, source, committed, unowned_until } in &mut self.partitions {
            if now.steady >= *unowned_until {
                let source =
                    source.get_or_insert_with(|| Source::new(&self.config, committed.0, &committed.1));
                source.sight(log.len() as i64, now);
            }
            settled = settled.max(source.as_ref().map_or(committed.1.settled, |source| source.settled));
        }
        let sources = self.partitions.iter_mut().filter_map(|partition| partition.source.as_mut());
        sources.for_each(|source| source.follow(settled, now));
    }

    /// Reads some of what each partition holds, and says whether any had more.
    fn read(&mut self, now: Now) -> bool {
        let reached =
            |one: &Partition| one.source.as_ref().map_or(one.committed.1.reached, |source| source.reached);
        let floor = self.partitions.iter().map(reached).min().flatten();
        let share = self.config.kafka.read_ahead.get() / self.partitions.len();
        let (mut block, mut batch, mut has_more) = (Block::default(), Batch::default(), false);
        for Partition { log, source, .. } in &mut self.partitions {
            let Some(source) = source else { continue };
            let unread = &log[source.next as usize..];
            if unread.is_empty() || source.lead(floor) >= share {
                continue;
            }
            has_more = true;
            for message in unread.iter().take(self.rng.random_range(0..200)) {
                batch.clear();
                message.add_to(&mut batch);
                source.read(&batch, now);
                source.next += 1;
                batch.records().for_each(|record| block.add(record.group, record, |_| unreachable!()));
            }
            source.update(now);
        }
        if !block.is_empty() {
            self.routed.push(Vec::new());
            block.take(self.routed.last_mut().unwrap());
        }
        has_more
    }

    fn mark(&mut self, now: Now) {
        let roster =
            Roster { surveyed_at: now.wall, topics: [(TOPIC.into(), self.partitions.len() as i32)].into() };
        let owned =
            (0..).zip(&self.partitions).filter_map(|(index, one)| Some((index, one.source.as_ref()?)));
        let (reached, delays): (Vec<_>, _) = owned
            .map(|(index, one)| (((TOPIC.into(), index), one.reached.unwrap_or(UNKNOWN)), one.delay))
            .unzip();
        if !reached.is_empty() {
            self.routed.push(Vec::new());
            Mark { read_at: now.wall, roster, reached, delays }.encode(self.routed.last_mut().unwrap());
        }
    }

    fn detect(&mut self, at: Millis) {
        let mut batch = Batch::default();
        while let Some(bytes) = self.routed.get(self.position) {
            let reports = self.detection.apply(wire::decode(bytes, &mut batch).unwrap(), &batch);
            self.position += 1;
            if self.position <= self.told {
                continue;
            }
            for report in reports {
                let frame = &report.frame;
                let values =
                    frame.reporting().map(|row| (frame.hosts[row].to_string(), frame.values[[row, 0]]));
                let step = Step { at, values: values.collect() };
                self.steps.entry((report.group.to_string(), frame.time)).or_insert(step);
                if !report.alerts.is_empty() {
                    self.told = self.position;
                    self.alerts.extend(report.alerts);
                }
            }
        }
    }
}
