//! One partition's loop: restore, work the routed log, tell its alerts once, and take checkpoints.

mod recovery;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use rdkafka::Message as _;

use super::{
    Capacity, Lease, Sinks,
    checkpoint::{ChunkStore, Recovered},
    detection::Detection,
    store::{Next, Reader, Writer},
    told::Told,
};
use crate::{
    Alert, Batch, Config, Error, Millis, Result, StepReport,
    clock::wall_clock,
    engine::GroupStatus,
    model::{
        DropReason, Drops, Name,
        text::{compact, counted, printable},
    },
    runtime::{
        backfill::PastAlerts,
        supervisor::{Halt, Outcome},
        topics::Topics,
        watch::Generation,
        wire::{self, Routed, Unreadable},
    },
    sink::metrics::{Metrics, seconds},
};

/// While messages keep coming, alerts are gathered for this long into one transaction.
const TELL_EVERY: Duration = Duration::from_millis(200);
const SHOW_EVERY: Duration = Duration::from_millis(250);
const LAG_EVERY: Duration = Duration::from_secs(2);

/// What a task is handed.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub config: &'a Config,
    pub topics: &'a Topics,
    pub metrics: &'a Metrics,
    pub sinks: &'a Sinks,
    pub capacity: &'a Capacity,
    pub lease: &'a Lease,
}

/// Works `partition` for as long as it `is_wanted`.
pub(super) fn run(context: Context<'_>, partition: i32, is_wanted: &impl Fn() -> bool) -> Outcome {
    let Context { config, topics, metrics, lease, .. } = context;
    topics.look_at_state(config)?;
    let (writer, started) = (Writer::new(config, topics, partition)?, Instant::now());
    let Some(records) = Reader::for_restore(config, partition)?.read_state(&topics.state, is_wanted)? else {
        return Ok(());
    };
    let restored =
        records.recover().and_then(|recovered| Task::restore(context, partition, writer, recovered));
    let mut task = restored.map_err(|error| Halt::Fatal(about(&topics.state, partition, &error)))?;
    metrics.restore_duration.observe(started.elapsed().as_secs_f64());

    let mut reader = Reader::new(config, partition)?;
    task.find_place(&reader)?;
    reader.start(&topics.routed, task.position)?;
    task.show();
    lease.is_restored.store(true, Relaxed);
    while is_wanted() {
        task.turn(&reader)?;
    }
    // With Kafka away there is no use in waiting: the next owner works the same log again.
    if !lease.is_lost.load(Relaxed) && metrics.kafka_up.get() == 1 {
        task.checkpoint()?;
    }
    Ok(())
}

fn about(topic: &str, partition: i32, error: &Error) -> Error {
    let placed = Error::failed(format!("{topic} partition {partition}: {error}"));
    placed.with_help(error.help().unwrap_or("give another --app to learn afresh"))
}

struct Task<'a> {
    config: &'a Config,
    topics: &'a Topics,
    metrics: &'a Metrics,
    sinks: &'a Sinks,
    capacity: &'a Capacity,
    partition: i32,
    lease: &'a Lease,
    writer: Writer<'a>,
    store: ChunkStore,
    detection: Detection,
    past: PastAlerts,
    batch: Batch,
    /// The next offset of the routed partition.
    position: i64,
    /// The alerts of the messages before this offset have been written.
    told: i64,
    alerts: Told,
    /// Whether the state topic held nothing for this partition.
    began_empty: bool,
    generation: Generation,
    /// When the routed partition last gave a message, or was seen to hold none.
    heard: Instant,
    /// Whether Alertmanager has been given the alerts that were open at `told`.
    is_announced: bool,
    /// The steps that are closed and not committed, and since when the first has waited.
    closed: Vec<Closed>,
    waiting_since: Instant,
    /// The position and the time of the last checkpoint.
    saved: (i64, Instant),
    /// The position and the time when the metrics were last updated.
    shown: (Option<i64>, Instant),
    lag_shown: Instant,
    /// Each group's last step since then.
    latest: BTreeMap<Name, StepReport>,
    groups: BTreeSet<Name>,
}

struct Closed {
    group: Name,
    time: Millis,
    step: Millis,
    alerts: Vec<Alert>,
    /// When the input that closed it was read.
    read_at: Millis,
}

impl<'a> Task<'a> {
    fn restore(
        context: Context<'a>,
        partition: i32,
        writer: Writer<'a>,
        recovered: Recovered,
    ) -> Result<Self> {
        let Context { config, topics, metrics, sinks, capacity, lease } = context;
        let Recovered { store, told, alerts, is_empty, checkpoint, fell_back } = recovered;
        if fell_back {
            tracing::warn!(partition, "one of the two saved checkpoints is damaged; going on from the other");
        }
        let (mut detection, mut position) = (Detection::new(config), 0);
        if let Some(checkpoint) = checkpoint {
            if checkpoint.partitions != topics.partitions {
                let (routed, was, is) = (&topics.routed, checkpoint.partitions, topics.partitions);
                tracing::warn!(
                    partition,
                    "{routed} went from {was} to {is} partitions: groups that move learn afresh"
                );
            }
            let bytes = checkpoint.bytes();
            (position, detection) =
                (checkpoint.offset, Detection::from_sections(config, checkpoint.into_sections())?);
            let groups = detection.engine.group_names().count();
            metrics.checkpoint_bytes.with_label_values(&[partition.to_string()]).set(bytes as i64);
            if groups > 0 {
                tracing::info!(
                    partition,
                    "restored {} from {}B",
                    counted(groups, "group"),
                    compact(bytes as f64)
                );
            }
        }
        sinks.watchers.iter().for_each(|watcher| detection.engine.watch(watcher.clone()));
        capacity.share(partition, &mut detection.engine);
        let now = Instant::now();
        Ok(Self {
            config,
            topics,
            metrics,
            sinks,
            capacity,
            partition,
            lease,
            writer,
            store,
            past: PastAlerts::new(sinks.history_end, &detection.engine),
            detection,
            batch: Batch::default(),
            position,
            told,
            alerts,
            began_empty: is_empty,
            generation: topics.generation(),
            heard: now,
            is_announced: false,
            closed: Vec::new(),
            waiting_since: now,
            saved: (position, now),
            shown: (None, now),
            lag_shown: now,
            latest: BTreeMap::new(),
            groups: BTreeSet::new(),
        })
    }

    fn turn(&mut self, reader: &Reader) -> Outcome {
        self.follow_topics()?;
        if !self.is_announced && self.position >= self.told {
            self.reconcile()?;
            self.announce();
        }
        let wait = if self.closed.is_empty() { SHOW_EVERY / 2 } else { Duration::ZERO };
        let is_busy = match reader.next(wait)? {
            Next::Message(message) => {
                self.work(message.offset(), message.payload().unwrap_or_default())?;
                true
            }
            Next::End => {
                self.show_lag(0);
                false
            }
            Next::Nothing => false,
        };
        self.check_for_stall(reader, is_busy)?;
        if !is_busy || self.waiting_since.elapsed() >= TELL_EVERY {
            self.tell()?;
        }
        if self.saved.1.elapsed() >= self.config.checkpoint.every.duration() {
            self.checkpoint()?;
        }
        if self.shown.1.elapsed() >= SHOW_EVERY {
            self.tell()?;
            self.show();
        }
        if is_busy && self.lag_shown.elapsed() >= LAG_EVERY {
            self.lag_shown = Instant::now();
            reader.lag(self.position).inspect(|&lag| self.show_lag(lag));
        }
        Ok(())
    }

    fn work(&mut self, offset: i64, bytes: &[u8]) -> Outcome {
        let (routed, metrics) = (&self.topics.routed, self.metrics);
        let message = match wire::decode(bytes, &mut self.batch) {
            Ok(message) => message,
            Err(Unreadable::Newer) => {
                let error = Error::failed(format!("offset {offset} was written by a newer Foreshock"));
                return Err(Halt::Fatal(about(
                    routed,
                    self.partition,
                    &error.with_help("run that release or a later one"),
                )));
            }
            Err(Unreadable::Damaged) => {
                let mut drops = Drops::default();
                drops.add(DropReason::Undecodable, 1);
                metrics.count_drops(&drops);
                tracing::warn!(
                    "skipped offset {offset} of {routed} partition {}: no worker wrote it",
                    self.partition
                );
                self.position = offset + 1;
                return Ok(());
            }
        };
        let (read_at, started) =
            (if let Routed::Mark(mark) = &message { mark.read_at } else { 0 }, Instant::now());
        if matches!(message, Routed::Feedback(..)) {
            // It closes no step, and yet changes the groups' figures.
            self.shown.0 = None;
        }
        self.capacity.share(self.partition, &mut self.detection.engine);
        let reports = self.detection.apply(message, &self.batch);
        self.position = offset + 1;

        // What is worked a second time was counted the first time.
        let engine = &mut self.detection.engine;
        let (is_new, mut drops, taught) = (offset >= self.told, engine.take_drops(), engine.take_taught());
        if self.topics.partitions > 1 {
            // Every partition is given every label, so one that is of no use here may be of use elsewhere.
            drops.forgive(DropReason::UnmatchedLabel);
            drops.forgive(DropReason::UnmatchedFeedback);
        }
        if is_new {
            metrics.labels_taught.inc_by(taught);
            metrics.count_drops(&drops);
        }
        let each = started.elapsed().as_secs_f64() / reports.len().max(1) as f64;
        for mut report in reports {
            metrics.step_duration.observe(each);
            self.past.screen(&mut report);
            if is_new {
                if self.closed.is_empty() {
                    self.waiting_since = Instant::now();
                }
                let (group, alerts) = (report.group.clone(), std::mem::take(&mut report.alerts));
                self.closed.push(Closed {
                    group,
                    time: report.time(),
                    step: report.frame.step,
                    alerts,
                    read_at,
                });
            }
            self.latest.insert(report.group.clone(), report);
        }
        Ok(())
    }

    /// Commits the alerts of the closed steps, and only then lets anyone else know of them.
    fn tell(&mut self) -> Result<()> {
        if self.closed.iter().any(|closed| !closed.alerts.is_empty()) {
            self.check_state_topic()?;
        }
        self.closed.iter_mut().for_each(|closed| closed.alerts.retain(|alert| self.alerts.admit(alert)));
        let alerts: Vec<&Alert> = self.closed.iter().flat_map(|closed| &closed.alerts).collect();
        if !alerts.is_empty() {
            self.writer.tell(&alerts, self.position)?;
            self.told = self.position;
        }
        for Closed { group, time, step, alerts, read_at } in self.closed.drain(..) {
            for alert in &alerts {
                self.metrics.count_alert(alert, wall_clock() - read_at);
                tracing::info!(id = %alert.id, status = ?alert.status, "{}", printable(&alert.summary));
                (self.sinks.on_alert)(alert);
            }
            if let Some(alertmanager) = &self.sinks.alertmanager {
                alertmanager.committed(&group, time, step, &alerts);
            }
            self.groups.insert(group);
        }
        Ok(())
    }

    fn announce(&mut self) {
        self.is_announced = true;
        let Some(alertmanager) = &self.sinks.alertmanager else { return };
        for GroupStatus { name, closed, step, open_alerts, .. } in self.detection.engine.status() {
            if let Some((time, step)) = closed.zip(step) {
                alertmanager.committed(&name, time, step, &open_alerts);
                self.groups.insert(name);
            }
        }
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.tell()?;
        if self.position != self.saved.0 {
            self.check_state_topic()?;
            self.save()?;
            if self.is_announced {
                self.alerts.prune(&mut self.writer)?;
            }
            if let Some(offset) = self.store.oldest_offset() {
                self.topics.trim(self.partition, offset.min(self.position));
            }
        }
        self.saved = (self.position, Instant::now());
        Ok(())
    }

    fn save(&mut self) -> Result<()> {
        let (config, metrics, topics, started) = (self.config, self.metrics, self.topics, Instant::now());
        let (place, chunk_bytes) = ((self.position, topics.partitions), config.checkpoint.chunk_bytes.get());
        let sizes = self.store.save(&mut self.writer, self.detection.sections(), place, chunk_bytes)?;
        let (label, took) = ([self.partition.to_string()], started.elapsed());
        metrics.checkpoint_duration.observe(took.as_secs_f64());
        metrics.checkpoint_bytes.with_label_values(&label).set(sizes.whole as i64);
        metrics.checkpoint_written.inc_by(sizes.written as u64);
        metrics.checkpoint_time.with_label_values(&label).set(seconds(wall_clock()));
        tracing::debug!(
            self.partition,
            self.position,
            sizes.whole,
            sizes.written,
            ?took,
            "took a checkpoint"
        );
        Ok(())
    }

    fn show_lag(&mut self, lag: i64) {
        let labels = ["detect", &self.topics.routed, &self.partition.to_string()];
        self.metrics.lag.with_label_values(&labels).set(lag);
        self.lag_shown = Instant::now();
    }

    /// Brings the metrics up to date.
    fn show(&mut self) {
        let (metrics, label) = (self.metrics, self.partition.to_string());
        self.lease.position.store(self.position, Relaxed);
        if self.shown.0 != Some(self.position) {
            // Most messages close no step, and a status costs as much as the groups are many.
            let has_changed = !self.detection.engine.group_names().eq(&self.groups);
            if self.shown.0.is_none() || !self.latest.is_empty() || has_changed {
                let statuses = self.detection.engine.status();
                self.groups = statuses.iter().map(|status| status.name.clone()).collect();
                metrics.show(self.partition, statuses, &std::mem::take(&mut self.latest));
            }
            metrics.show_offsets(self.partition, self.detection.offsets());
            if let Some(time) = self.detection.watermark() {
                metrics.watermark.with_label_values(&[&label]).set(seconds(time));
                metrics.set_starting(self.partition, false);
            }
        }
        self.shown = (Some(self.position), Instant::now());
    }
}

impl Drop for Task<'_> {
    fn drop(&mut self) {
        self.lease.is_restored.store(false, Relaxed);
        self.capacity.release(self.partition);
        self.metrics.hide(&self.topics.routed, self.partition);
        for group in self.groups.iter().chain(self.latest.keys()) {
            self.sinks.watchers.iter().for_each(|watcher| watcher.forget(group));
            self.sinks.alertmanager.iter().for_each(|alertmanager| alertmanager.release(group));
        }
    }
}
