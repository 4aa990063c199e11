//! The second stage: a task for each partition of the routed topic that the group gives this worker.
//!
//! The group's consumer only holds the partitions. Each task reads its own on its own thread, so a long
//! restore or checkpoint delays neither the others nor a rebalance.

mod capacity;
mod checkpoint;
mod detection;
pub(super) mod naming;
mod store;
mod task;
mod time;
mod told;

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicI64, Ordering::Relaxed},
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};

use rdkafka::{
    Offset,
    consumer::{CommitMode, Consumer},
};

pub(super) use self::capacity::Capacity;
#[cfg(test)]
pub(super) use self::detection::Detection;
use super::{
    member::{Change, Member, list},
    probes::{Heartbeat, STALLED},
    supervisor::{Outcome, SHUTDOWN_TIMEOUT, Supervisor, join_within},
    topics::Topics,
    wire::Partition,
};
use crate::kafka::{consumer_config, failure};
use crate::{
    Alert, Config, Result,
    engine::Watcher,
    sink::{alertmanager::Alertmanager, metrics::Metrics},
};

const COMMIT_EVERY: Duration = Duration::from_secs(5);

pub(super) const JOINING: &str = "joining the detecting group, or restoring state";

/// Called with each alert record once it is committed.
pub(crate) type OnAlert = Box<dyn Fn(&Alert) + Send + Sync>;

/// Who hears of steps and alerts, beside the alert topic.
pub(super) struct Sinks {
    pub watchers: Vec<Arc<dyn Watcher>>,
    pub alertmanager: Option<Alertmanager>,
    pub on_alert: OnAlert,
    /// Where a backfill ends. Of the alerts before it, only those that outlast it are told.
    pub history_end: Option<crate::Millis>,
}

/// What detection needs.
#[derive(Clone)]
pub(super) struct Stage {
    pub config: Arc<Config>,
    pub topics: Arc<Topics>,
    pub metrics: Arc<Metrics>,
    pub sinks: Arc<Sinks>,
    pub capacity: Arc<Capacity>,
    pub heartbeat: Arc<Heartbeat>,
    pub supervisor: Supervisor,
}

/// What a task and the group's thread tell each other.
#[derive(Debug, Default)]
struct Lease {
    is_revoked: AtomicBool,
    /// The partition may have another owner already, so nothing more may be written.
    is_lost: AtomicBool,
    is_restored: AtomicBool,
    /// There is something to read, and it does not come.
    is_stalled: AtomicBool,
    position: AtomicI64,
}

/// The running tasks. Dropping it ends them.
struct Tasks<'a> {
    stage: &'a Stage,
    running: BTreeMap<Partition, (Arc<Lease>, JoinHandle<()>)>,
}

impl Stage {
    /// Detects until the worker stops.
    pub(super) fn run(&self) -> Outcome {
        let member = Member::join(consumer_config(&self.config, "detect", &[])?, &[&self.topics.routed])?;
        let mut tasks = Tasks { stage: self, running: BTreeMap::new() };
        let (mut has_joined, mut committed) = (false, Instant::now());
        while !self.supervisor.shutdown.is_requested() {
            match member.poll(Duration::from_millis(100))? {
                Some(Change::Assigned(partitions)) => {
                    member.answer(|_| Offset::End)?;
                    let paused =
                        list(&partitions, |_| Offset::Invalid).and_then(|list| member.consumer.pause(&list));
                    paused.map_err(|cause| failure("hold the routed topic", &cause))?;
                    partitions.into_iter().try_for_each(|partition| tasks.start(partition))?;
                    has_joined = true;
                    tasks.log_share();
                }
                Some(Change::Revoked(partitions)) => {
                    if member.is_evicted() {
                        tracing::warn!("the detecting group evicted this worker, which now joins again");
                    }
                    tasks.end(&partitions, member.is_evicted());
                    member.answer(|_| Offset::Invalid)?;
                    tasks.log_share();
                }
                None => {}
            }
            let is_restored = tasks.running.values().all(|(lease, _)| lease.is_restored.load(Relaxed));
            let is_stalled = tasks.running.values().any(|(lease, _)| lease.is_stalled.load(Relaxed));
            self.heartbeat
                .beat((!has_joined || !is_restored).then_some(JOINING).or(is_stalled.then_some(STALLED)));
            if committed.elapsed() >= COMMIT_EVERY && self.metrics.kafka_up.get() == 1 {
                tasks.commit(&member, CommitMode::Async);
                if let Err(error) = self.topics.look(&self.config) {
                    tracing::warn!("{error}");
                }
                committed = Instant::now();
            }
        }
        if self.metrics.kafka_up.get() == 1 {
            tasks.commit(&member, CommitMode::Sync);
        }
        Ok(())
    }
}

impl Tasks<'_> {
    fn start(&mut self, partition: Partition) -> Result<()> {
        let (index, lease) = (partition.1, Arc::<Lease>::default());
        if index >= self.stage.topics.partitions {
            tracing::warn!("{} has gained partition {index}, which stays unused", partition.0);
            return Ok(());
        }
        self.stage.metrics.set_starting(index, true);
        let (held, shutdown) = (lease.clone(), self.stage.supervisor.shutdown.clone());
        let is_wanted = move || !held.is_revoked.load(Relaxed) && !shutdown.is_requested();
        let (Stage { config, topics, metrics, sinks, capacity, .. }, held, wanted) =
            (self.stage.clone(), lease.clone(), is_wanted.clone());
        let work = move || {
            let context = task::Context {
                config: &config,
                topics: &topics,
                metrics: &metrics,
                sinks: &sinks,
                capacity: &capacity,
                lease: &held,
            };
            task::run(context, index, &wanted)
        };
        let thread = self.stage.supervisor.spawn("detect", format!("detect-{index}"), is_wanted, work)?;
        self.running.insert(partition, (lease, thread));
        Ok(())
    }

    /// Waits for the tasks' last checkpoints.
    fn end(&mut self, partitions: &[Partition], is_lost: bool) {
        let (leases, threads): (Vec<_>, Vec<_>) =
            partitions.iter().filter_map(|one| self.running.remove(one)).unzip();
        for lease in &leases {
            lease.is_lost.store(is_lost, Relaxed);
            lease.is_revoked.store(true, Relaxed);
        }
        partitions.iter().for_each(|(_, index)| self.stage.metrics.set_starting(*index, false));
        if !join_within(&threads, SHUTDOWN_TIMEOUT) {
            tracing::warn!("a last checkpoint is overdue; the next owner goes on from the one before it");
            leases.iter().for_each(|lease| lease.is_lost.store(true, Relaxed));
        }
    }

    /// These offsets show the group's lag to tools, and a lost state topic to the next worker. A failure
    /// costs little.
    fn commit(&self, member: &Member, mode: CommitMode) {
        let position = |partition: &Partition| self.running[partition].0.position.load(Relaxed);
        let begun: Vec<_> = self.running.keys().filter(|one| position(one) > 0).collect();
        if !begun.is_empty() {
            let _ = list(begun, |one| Offset::Offset(position(one)))
                .and_then(|list| member.consumer.commit(&list, mode));
        }
    }

    fn log_share(&self) {
        tracing::info!("detecting on {} of {} partitions", self.running.len(), self.stage.topics.partitions);
    }
}

impl Drop for Tasks<'_> {
    fn drop(&mut self) {
        self.stage.heartbeat.beat(Some(JOINING));
        self.end(&self.running.keys().cloned().collect::<Vec<_>>(), false);
    }
}

#[cfg(test)]
mod tests {
    use super::{checkpoint::Records, detection::Detection};
    use crate::Config;

    /// A partition of a worker's state topic, as `kcat -C -f '%k %S\n%s'` prints it.
    fn fixture() -> Records {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-topic-1.bin");
        let (dump, mut records) = (std::fs::read(path).unwrap(), Records::default());
        let mut rest = &dump[..];
        while let Some(end) = rest.iter().position(|&byte| byte == b'\n') {
            let head = str::from_utf8(rest.split_off(..=end).unwrap()).unwrap();
            let (key, length) = head.trim().split_once(' ').unwrap();
            records.add(
                (dump.len() - rest.len()) as i64,
                key.as_bytes(),
                length.parse().ok().map(|length: usize| rest.split_off(..length).unwrap()),
            );
        }
        records
    }

    #[test]
    fn a_state_topic_of_version_1_is_read() {
        let recovered = fixture().recover().unwrap();
        let checkpoint = recovered.checkpoint.unwrap();
        assert!(!recovered.fell_back && (1..=checkpoint.offset).contains(&recovered.told));
        let sections: Vec<_> = checkpoint.into_sections().collect();
        assert!(sections.iter().any(|section| section.key == "policy/web"));
        // The groups' sections have a version and a fixture of their own.
        let sections = sections.into_iter().filter(|section| !section.key.contains('/'));
        let detection = Detection::from_sections(&Config::default(), sections).unwrap();
        // The input ended at 2026-03-02T00:29:00Z.
        assert_eq!(detection.watermark(), Some(1_772_411_340_000));
    }
}
