//! A worker's figures, in Prometheus's text format. `docs/metrics.md` lists them.

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, MutexGuard, PoisonError},
};

use prometheus::{
    GaugeVec, Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    TextEncoder, core::Collector, exponential_buckets,
};

use crate::{
    Alert, AlertKind, Detector, Error, Millis, Result, Status, StepReport,
    config::http::{Http, link},
    engine::GroupStatus,
    model::{DropReason, Drops, Name, NoteReason, Readiness, text::printable, time::spoken},
};

const KINDS: [AlertKind; 4] = [
    AlertKind::PredictedIncident,
    AlertKind::PeerOutlier,
    AlertKind::BaselineDeviation,
    AlertKind::HostSilent,
];

/// The firing alerts that have a series of their own, and how much of a summary its label holds.
const LISTED_ALERTS: usize = 200;
const SUMMARY_CHARS: usize = 200;

pub(crate) struct Metrics {
    pub registry: Registry,
    pub messages: IntCounterVec,
    pub samples: IntCounter,
    pub source_excluded: IntGaugeVec,
    pub labels_taught: IntCounter,
    pub lost: IntCounterVec,
    pub lag: IntGaugeVec,
    pub watermark: GaugeVec,
    pub kafka_up: IntGauge,
    pub series_capacity: IntGauge,
    pub restarts: IntCounterVec,
    pub step_duration: Histogram,
    pub alert_delay: Histogram,
    pub checkpoint_duration: Histogram,
    pub checkpoint_bytes: IntGaugeVec,
    pub checkpoint_written: IntCounter,
    pub checkpoint_time: GaugeVec,
    pub restore_duration: Histogram,
    dropped: IntCounterVec,
    alerts: IntCounterVec,
    top_hosts: usize,
    /// The address of the page, if there is one.
    page: Option<String>,
    /// The partitions that this worker has, and that have no watermark yet.
    starting: Mutex<BTreeSet<i32>>,
    /// By partition: the group, the name and the offset of each host whose times are steadily off.
    offsets: Mutex<BTreeMap<i32, Offsets>>,
    /// By partition of the routed topic.
    groups: Mutex<BTreeMap<i32, BTreeMap<Name, Group>>>,
}

type Offsets = Vec<(Name, Name, Millis)>;

struct Group {
    status: GroupStatus,
    /// The worst few of each detector at the last step.
    scores: Vec<(Detector, Name, f64)>,
}

/// A time or a length of time in Prometheus's unit.
pub(crate) fn seconds(time: Millis) -> f64 {
    time as f64 / 1000.0
}

/// A line of the text format in which no label acts on a terminal. The format has no escape for such
/// characters, so each becomes the text of one, with its backslash doubled.
fn without_controls(line: &str) -> String {
    if matches!(printable(line), Cow::Borrowed(_)) {
        return line.into();
    }
    let shown = |c: char| match printable(c.encode_utf8(&mut [0; 4])) {
        Cow::Borrowed(_) => c.to_string(),
        Cow::Owned(escape) => format!("\\{escape}"),
    };
    line.chars().map(shown).collect()
}

/// Makes metrics in a registry.
struct Maker<'a>(&'a Registry);

impl Maker<'_> {
    fn add<M: Collector + Clone + 'static>(&self, metric: prometheus::Result<M>) -> Result<M> {
        let added = metric.and_then(|metric| self.0.register(Box::new(metric.clone())).map(|()| metric));
        added.map_err(|cause| Error::failed(format!("cannot make a metric: {cause}")))
    }

    fn about(name: &str, help: &str) -> Opts {
        Opts::new(name, help).namespace("foreshock")
    }

    fn counters(&self, name: &str, labels: &[&str], help: &str) -> Result<IntCounterVec> {
        self.add(IntCounterVec::new(Self::about(name, help), labels))
    }

    fn counts(&self, name: &str, labels: &[&str], help: &str) -> Result<IntGaugeVec> {
        self.add(IntGaugeVec::new(Self::about(name, help), labels))
    }

    fn gauges(&self, name: &str, labels: &[&str], help: &str) -> Result<GaugeVec> {
        self.add(GaugeVec::new(Self::about(name, help), labels))
    }

    /// Its buckets double from `least` seconds to over a minute.
    fn durations(&self, name: &str, least: f64, help: &str) -> Result<Histogram> {
        let buckets = exponential_buckets(least, 2.0, (60.0 / least).log2() as usize + 2);
        let about = HistogramOpts::from(Self::about(name, help));
        self.add(buckets.and_then(|buckets| Histogram::with_opts(about.buckets(buckets))))
    }
}

impl Metrics {
    /// Shows the scores of `top_hosts` hosts for each detector.
    pub(crate) fn new(top_hosts: usize) -> Result<Self> {
        let registry = Registry::new();
        let make = Maker(&registry);
        let counter = |name, help| make.add(IntCounter::with_opts(Maker::about(name, help)));
        let build = make.counts("build_info", &["version"], "Always 1.")?;
        build.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
        let metrics = Self {
            messages: make.counters("messages_total", &["topic"], "Messages read from the input.")?,
            samples: counter("samples_total", "Samples decoded from the input.")?,
            source_excluded: make.counts(
                "source_excluded",
                &["topic", "source"],
                "Whether every sample of a source is excluded.",
            )?,
            labels_taught: counter("labels_taught_total", "Labels that the forecast has learned from.")?,
            dropped: make.counters("dropped_total", &["reason"], "Messages, samples or labels left out.")?,
            lost: make.counters(
                "lost_messages_total",
                &["topic"],
                "Messages deleted before they were read.",
            )?,
            lag: make.counts("lag_messages", &["stage", "topic", "partition"], "Messages not read yet.")?,
            watermark: make.gauges(
                "watermark_timestamp_seconds",
                &["partition"],
                "The event time that all input has reached.",
            )?,
            series_capacity: make.add(IntGauge::with_opts(Maker::about(
                "series_capacity",
                "The series that fit the worker's memory.",
            )))?,
            kafka_up: make.add(IntGauge::with_opts(Maker::about("kafka_up", "Whether Kafka answers.")))?,
            restarts: make.counters("restarts_total", &["stage"], "Restarts of a stage after a failure.")?,
            alerts: make.counters("alerts_total", &["kind", "status"], "Alert records committed.")?,
            step_duration: make.durations(
                "step_duration_seconds",
                1.0 / 8192.0,
                "The work on a group's step.",
            )?,
            alert_delay: make.durations(
                "alert_delay_seconds",
                1.0 / 128.0,
                "From reading the input that closes a step to committing its alert.",
            )?,
            checkpoint_duration: make.durations(
                "checkpoint_duration_seconds",
                1.0 / 128.0,
                "The pause of a partition for a checkpoint.",
            )?,
            checkpoint_bytes: make.counts(
                "checkpoint_bytes",
                &["partition"],
                "The size of the saved state.",
            )?,
            checkpoint_written: counter(
                "checkpoint_written_bytes_total",
                "State that changed and was written.",
            )?,
            checkpoint_time: make.gauges(
                "checkpoint_timestamp_seconds",
                &["partition"],
                "When the last checkpoint was taken.",
            )?,
            restore_duration: make.durations(
                "restore_duration_seconds",
                1.0 / 128.0,
                "The time to read and load a partition's state.",
            )?,
            top_hosts,
            page: None,
            starting: Mutex::default(),
            offsets: Mutex::default(),
            groups: Mutex::default(),
            registry,
        };
        // A counter that is born at 1 shows no increase.
        for (kind, status) in KINDS.iter().flat_map(|kind| [(kind, "firing"), (kind, "resolved")]) {
            metrics.alerts.with_label_values(&[kind.name(), status]);
        }
        for stage in ["route", "detect"] {
            metrics.restarts.with_label_values(&[stage]);
        }
        for reason in DropReason::ALL {
            metrics.dropped.with_label_values(&[reason.name()]);
        }
        Ok(metrics)
    }

    /// Gives each firing alert's series a link to the page.
    pub(crate) fn linking_to(self, http: &Http) -> Self {
        Self { page: http.page.then(|| http.address()), ..self }
    }

    /// Counts drops, and logs a reason the first time that it comes up.
    pub(crate) fn count_drops(&self, drops: &Drops) {
        for (reason, count) in drops.iter() {
            let counter = self.dropped.with_label_values(&[reason.name()]);
            if counter.get() == 0 {
                tracing::info!("left out: {}; foreshock_dropped_total counts them", reason.explanation());
            }
            counter.inc_by(count);
        }
    }

    pub(crate) fn count_alert(&self, alert: &Alert, delay: Millis) {
        let status = if alert.status == Status::Firing { "firing" } else { "resolved" };
        self.alerts.with_label_values(&[alert.kind.name(), status]).inc();
        self.alert_delay.observe(seconds(delay.max(0)));
    }

    /// Replaces the groups of a partition. One with no report in `latest` keeps its scores.
    pub(crate) fn show(
        &self,
        partition: i32,
        statuses: Vec<GroupStatus>,
        latest: &BTreeMap<Name, StepReport>,
    ) {
        let mut fresh: BTreeMap<_, _> =
            latest.iter().map(|(name, report)| (name, self.worst(report))).collect();
        let mut partitions = self.groups();
        let mut old = partitions.remove(&partition).unwrap_or_default();
        let groups = statuses.into_iter().map(|status| {
            let scores = fresh.remove(&status.name).or_else(|| Some(old.remove(&status.name)?.scores));
            (status.name.clone(), Group { status, scores: scores.unwrap_or_default() })
        });
        partitions.insert(partition, groups.collect());
    }

    /// Replaces a partition's hosts whose times are steadily off, and logs those that are new.
    pub(crate) fn show_offsets(&self, partition: i32, offsets: Offsets) {
        let mut all = self.offsets.lock().unwrap_or_else(PoisonError::into_inner);
        let known: BTreeSet<_> =
            all.get(&partition).into_iter().flatten().map(|one| (&one.0, &one.1)).collect();
        let new = offsets.iter().filter(|(group, host, _)| !known.contains(&(group, host)));
        for (group, host, offset) in new.take(self.top_hosts) {
            let way = if *offset > 0 {
                "ahead: its clock is fast"
            } else {
                "behind: its clock or its path is slow"
            };
            tracing::warn!(?group, ?host, "its times are steadily {} {way}", spoken(offset.abs()));
        }
        all.insert(partition, offsets);
    }

    /// While any partition is starting, no watermark is shown: the least of the others would overstate it.
    pub(crate) fn set_starting(&self, partition: i32, is_starting: bool) {
        let mut starting = self.starting.lock().unwrap_or_else(PoisonError::into_inner);
        if is_starting {
            starting.insert(partition);
        } else {
            starting.remove(&partition);
        }
    }

    /// The watermark of each partition that has one.
    pub(crate) fn watermarks(&self) -> Vec<Millis> {
        let families = self.watermark.collect();
        let series = families.iter().flat_map(|family| family.get_metric());
        series.map(|one| (one.get_gauge().get_value() * 1000.0).round() as Millis).collect()
    }

    /// Removes the series of a partition that this worker no longer has.
    pub(crate) fn hide(&self, routed_topic: &str, partition: i32) {
        self.groups().remove(&partition);
        self.show_offsets(partition, Vec::new());
        let label = partition.to_string();
        // Removing a series that was never set is the only way to fail.
        let _ = self.lag.remove_label_values(&["detect", routed_topic, &label]);
        let _ = self.watermark.remove_label_values(&[&label]);
        let _ = self.checkpoint_bytes.remove_label_values(&[&label]);
        let _ = self.checkpoint_time.remove_label_values(&[&label]);
    }

    fn groups(&self) -> MutexGuard<'_, BTreeMap<i32, BTreeMap<Name, Group>>> {
        self.groups.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn worst(&self, report: &StepReport) -> Vec<(Detector, Name, f64)> {
        let mut worst = Vec::new();
        for findings in &report.findings {
            let hosts = report.frame.hosts.iter().zip(&findings.hosts);
            let scores = hosts.filter_map(|(host, finding)| Some((host, (*finding)?.score))).collect();
            worst.extend(self.top(scores).map(|(host, score)| (findings.detector, host.clone(), score)));
        }
        worst
    }

    fn top<T>(&self, mut scores: Vec<(T, f64)>) -> impl Iterator<Item = (T, f64)> {
        scores.sort_by(|a, b| b.1.total_cmp(&a.1));
        scores.into_iter().take(self.top_hosts)
    }

    /// The body of `/metrics`.
    pub(crate) fn text(&self) -> Result<String> {
        // The groups' series are made afresh, so that none outlives its group or host.
        let groups = Registry::new();
        self.describe_groups(&Maker(&groups))?;
        self.describe_alerts(&Maker(&groups))?;
        self.describe_offsets(&Maker(&groups))?;
        let is_starting = !self.starting.lock().unwrap_or_else(PoisonError::into_inner).is_empty();
        let mut families = [self.registry.gather(), groups.gather()].concat();
        families.retain(|family| !is_starting || family.name() != self.watermark.desc()[0].fq_name);
        let text =
            TextEncoder.encode_to_string(&families).map_err(|cause| Error::failed(cause.to_string()))?;
        Ok(text.split_terminator('\n').map(|line| without_controls(line) + "\n").collect())
    }

    fn describe_alerts(&self, make: &Maker<'_>) -> Result<()> {
        let labels = ["alert_id", "group", "host", "kind", "severity", "summary", "link"];
        let start = make.gauges("alert_start_timestamp_seconds", &labels, "When a firing alert fired.")?;
        let partitions = self.groups();
        let groups = partitions.values().flat_map(BTreeMap::values);
        let mut alerts: Vec<&Alert> = groups.flat_map(|group| &group.status.open_alerts).collect();
        alerts.sort_by_key(|alert| std::cmp::Reverse(alert.starts_at));
        for alert in alerts.into_iter().take(LISTED_ALERTS) {
            let host = if let [host] = &alert.hosts[..] { host.as_str() } else { "" };
            let summary: String = alert.summary.chars().take(SUMMARY_CHARS).collect();
            let link = self.page.as_ref().map(|page| link(page, alert)).unwrap_or_default();
            let labels =
                [&*alert.id, &alert.group, host, alert.kind.name(), alert.severity.name(), &summary, &link];
            start.with_label_values(&labels).set(seconds(alert.starts_at));
        }
        Ok(())
    }

    fn describe_offsets(&self, make: &Maker<'_>) -> Result<()> {
        let help = "How far a host's times are steadily ahead, or if negative behind.";
        let gauges = make.gauges("host_clock_offset_seconds", &["group", "host"], help)?;
        let all = self.offsets.lock().unwrap_or_else(PoisonError::into_inner);
        let by_size = all.values().flatten().map(|one| (one, seconds(one.2.abs()))).collect();
        for ((group, host, offset), _) in self.top(by_size) {
            gauges.with_label_values(&[&**group, &**host]).set(seconds(*offset));
        }
        Ok(())
    }

    fn describe_groups(&self, make: &Maker<'_>) -> Result<()> {
        let last =
            make.gauges("group_last_step_timestamp_seconds", &["group"], "The last closed step's start.")?;
        let step = make.gauges("group_step_seconds", &["group"], "The length of a step.")?;
        let hosts = make.gauges("group_hosts", &["group"], "Hosts that are not forgotten.")?;
        let series = make.gauges("group_series", &["group"], "Hosts times counters.")?;
        let open = make.gauges("open_alerts", &["group", "kind"], "Alerts that are firing.")?;
        let verdicts =
            make.gauges("verdicts", &["group", "verdict"], "Alerts of the last 30 days that people judged.")?;
        let untold =
            make.counters("untold_events_total", &["group", "reason"], "Events that raised no alert.")?;
        let precision = make.gauges("alert_precision", &["group"], "The share of those that were real.")?;
        let ready =
            make.gauges("detector_ready", &["group", "detector"], "Whether a detector is scoring.")?;
        let warmup =
            make.gauges("detector_warmup_steps", &["group", "detector"], "Steps until it scores.")?;
        let score =
            make.gauges("host_score", &["group", "host", "detector"], "The worst hosts' last scores.")?;

        let (partitions, mut by_detector) = (self.groups(), BTreeMap::<Detector, Vec<_>>::new());
        for Group { status, scores } in partitions.values().flat_map(BTreeMap::values) {
            let group = &*status.name;
            status.closed.inspect(|&time| last.with_label_values(&[group]).set(seconds(time)));
            status.step.inspect(|&length| step.with_label_values(&[group]).set(seconds(length)));
            hosts.with_label_values(&[group]).set(status.hosts as f64);
            series.with_label_values(&[group]).set((status.hosts * status.counters.len()) as f64);
            for kind in KINDS {
                let count = status.open_alerts.iter().filter(|alert| alert.kind == kind).count();
                open.with_label_values(&[group, kind.name()]).set(count as f64);
            }
            for reason in NoteReason::OF_RULE {
                let count = status.untold.get(&reason).copied().unwrap_or(0);
                untold.with_label_values(&[group, reason.name()]).inc_by(count);
            }
            let (real, noise) = (status.verdicts.real as f64, status.verdicts.noise as f64);
            verdicts.with_label_values(&[group, "real"]).set(real);
            verdicts.with_label_values(&[group, "noise"]).set(noise);
            if real + noise > 0.0 {
                precision.with_label_values(&[group]).set(real / (real + noise));
            }
            for (detector, readiness) in &status.readiness {
                let labels = [group, detector.name()];
                ready.with_label_values(&labels).set(f64::from(*readiness == Readiness::Ready));
                if let Readiness::WarmingUp { steps_left } = readiness {
                    warmup.with_label_values(&labels).set(*steps_left as f64);
                }
            }
            for (detector, host, value) in scores {
                by_detector.entry(*detector).or_default().push(([group, host, detector.name()], *value));
            }
        }
        for (labels, value) in by_detector.into_values().flat_map(|scores| self.top(scores)) {
            score.with_label_values(&labels).set(value);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_label_acts_on_a_terminal() {
        let metrics = Metrics::new(1).unwrap();
        metrics.messages.with_label_values(&["a\u{1b}[2J\r\"\u{202e}"]).inc();
        let line = r#"foreshock_messages_total{topic="a\\u{1b}[2J\\r\"\\u{202e}"} 1"#;
        assert!(metrics.text().unwrap().lines().any(|found| found == line));
    }
}
