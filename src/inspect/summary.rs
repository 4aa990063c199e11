//! What the engine makes of some input: groups, counters, detectors, drops and memory.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::{
    Config, Detector, Engine, Result, StepReport,
    decode::Sighting,
    engine::GroupStatus,
    engine::{IDLE_BYTES, bytes_a_series},
    files::{Counters, Input},
    model::{
        Capacity, Kind, Meaning, Millis, Name, Readiness,
        time::{as_rfc3339, rfc3339},
    },
    replay,
};

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    pub(super) inputs: Vec<Input>,
    pub(super) sources: Vec<Sighting>,
    pub(super) groups: Vec<Group>,
    pub(super) dropped: Vec<Dropped>,
    /// The counters that a preset, `input.include` or `input.exclude` leave out.
    pub(super) excluded_counters: BTreeSet<String>,
    pub(super) unused_columns: BTreeSet<String>,
    pub(super) series: u64,
    /// What a worker is expected to need once every detector is warm.
    pub(super) memory_bytes: u64,
}

#[derive(Debug, Serialize)]
pub(super) struct Group {
    pub group: Name,
    pub step_seconds: f64,
    #[serde(skip)]
    pub step: Millis,
    #[serde(with = "as_rfc3339")]
    pub first_step: Millis,
    #[serde(with = "as_rfc3339")]
    pub last_step: Millis,
    pub steps: u64,
    pub hosts: BTreeSet<Name>,
    /// The hosts that are compared with each other, if the group has several such cohorts.
    pub cohorts: Vec<Vec<Name>>,
    pub counters: Vec<Counter>,
    /// The labels whose values are each one host's own.
    pub dropped_labels: BTreeSet<String>,
    pub detectors: Vec<Standing>,
    /// The most hosts times counters at any one step.
    pub series: u64,
}

#[derive(Debug, Serialize)]
pub(super) struct Counter {
    pub name: Name,
    /// Whether it is a running total, so that the values are its rate a second.
    pub total: bool,
    /// `level`, `total` or `delta`, and the reason for it.
    pub kind: &'static str,
    pub why: String,
    pub unit: Option<String>,
    /// The counter that states its capacity.
    pub limit: Option<Name>,
    #[serde(skip)]
    pub meaning: Meaning,
    /// The share of the reporting hosts' steps in which it has a value.
    pub coverage: f64,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// Why the peer tests leave it out.
    pub not_compared: Option<String>,
}

#[derive(Debug, Serialize)]
pub(super) struct Standing {
    pub detector: Detector,
    #[serde(flatten)]
    pub state: State,
}

#[derive(Debug, Serialize)]
#[serde(tag = "state", rename_all = "snake_case")]
pub(super) enum State {
    /// It scored, or will score, after this much input.
    Ready {
        after_seconds: f64,
    },
    WarmingUp {
        after_seconds: f64,
        seconds_left: f64,
    },
    Idle {
        why: String,
    },
}

#[derive(Debug, Serialize)]
pub(super) struct Dropped {
    pub reason: &'static str,
    pub count: u64,
    pub explanation: &'static str,
}

impl Summary {
    pub(crate) fn of(mut counters: Counters, config: &Config) -> Result<Self> {
        let (mut engine, mut seen) = (Engine::new(config), BTreeMap::<Name, Seen>::new());
        let totals = replay::drive(&mut counters, &mut engine, config, |report| {
            seen.entry(report.group.clone()).or_default().add(&report);
            Ok(())
        })?;
        let statuses: BTreeMap<Name, GroupStatus> =
            engine.status().into_iter().map(|status| (status.name.clone(), status)).collect();
        let groups: Vec<Group> =
            seen.into_iter().map(|(name, seen)| seen.group(statuses.get(&name), name)).collect();
        let dropped = totals.drops.iter().map(|(reason, count)| Dropped {
            reason: reason.name(),
            count,
            explanation: reason.explanation(),
        });
        let memory = |group: &Group| group.series * bytes_a_series(&config.tuning(&group.group));
        let origin = counters.into_origin();
        Ok(Self {
            inputs: origin.inputs,
            sources: origin.sources,
            dropped: dropped.collect(),
            excluded_counters: origin.excluded,
            unused_columns: origin.unused_columns,
            series: groups.iter().map(|group| group.series).sum(),
            memory_bytes: IDLE_BYTES + groups.iter().map(memory).sum::<u64>(),
            groups,
        })
    }

    pub(crate) fn has_samples(&self) -> bool {
        !self.groups.is_empty()
    }
}

/// One group's steps so far.
#[derive(Default)]
struct Seen {
    step: Millis,
    first: Option<Millis>,
    last: Millis,
    steps: u64,
    host_steps: u64,
    series: u64,
    hosts: BTreeSet<Name>,
    counters: BTreeMap<Name, Range>,
    /// The step of each detector's first score.
    scoring: BTreeMap<Detector, Millis>,
}

#[derive(Default)]
struct Range {
    count: u64,
    ends: Option<(f64, f64)>,
    meaning: Option<Meaning>,
    limit: Option<Name>,
    /// The kind that it had before, and the step at which that changed.
    earlier: Option<(Kind, Millis)>,
}

impl Seen {
    fn add(&mut self, report: &StepReport) {
        let frame = &report.frame;
        if frame.hosts.is_empty() {
            return;
        }
        (self.step, self.last, self.steps) = (frame.step, frame.time, self.steps + 1);
        self.first.get_or_insert(frame.time);
        self.series = self.series.max(frame.values.len() as u64);
        for host in frame.reporting() {
            self.hosts.insert(frame.hosts[host].clone());
            self.host_steps += 1;
        }
        for ((name, meaning), column) in
            frame.counters.iter().zip(&*frame.meanings).zip(frame.values.columns())
        {
            let range = self.counters.entry(name.clone()).or_default();
            let before = range.meaning.replace(meaning.clone()).map(|before| before.reading.kind);
            if let Some(before) = before.filter(|before| *before != meaning.reading.kind) {
                // Levels and rates make no range together.
                (range.earlier, range.ends) = (Some((before, frame.time)), None);
            }
            range.limit = match meaning.limit.map(|limit| limit.capacity) {
                Some(Capacity::Column(column)) => frame.counters.get(column).cloned(),
                _ => None,
            };
            for &value in column.iter().filter(|value| !value.is_nan()) {
                let (min, max) = range.ends.unwrap_or((value, value));
                (range.count, range.ends) = (range.count + 1, Some((min.min(value), max.max(value))));
            }
        }
        for found in report.findings.iter().filter(|found| found.hosts.iter().any(Option::is_some)) {
            self.scoring.entry(found.detector).or_insert(frame.time);
        }
    }

    /// A group that fell silent and was forgotten has no status.
    fn group(self, status: Option<&GroupStatus>, name: Name) -> Group {
        let first = self.first.unwrap_or(self.last);
        let excluded: BTreeMap<&Name, &String> =
            status.iter().flat_map(|status| &status.excluded).map(|(name, why)| (name, why)).collect();
        let counters = self.counters.iter().map(|(name, range)| {
            let meaning = range.meaning.clone().unwrap_or_default();
            let earlier =
                range.earlier.map(|(kind, time)| format!("; a {} before {}", kind.name(), rfc3339(time)));
            Counter {
                name: name.clone(),
                total: meaning.reading.kind == Kind::Total,
                kind: meaning.reading.kind.name(),
                why: format!("{}{}", meaning.reading.basis, earlier.unwrap_or_default()),
                unit: meaning.unit_name(),
                limit: range.limit.clone(),
                meaning,
                coverage: range.count as f64 / self.host_steps.max(1) as f64,
                min: range.ends.map(|(min, _)| min),
                max: range.ends.map(|(_, max)| max),
                not_compared: excluded.get(name).map(|why| (*why).clone()),
            }
        });
        let seconds = |length: Millis| length as f64 / 1000.0;
        let after = |time: Millis| seconds(time + self.step - first);
        let standing = |(detector, readiness): &(Detector, Readiness)| {
            let state = match readiness {
                Readiness::Ready => {
                    State::Ready { after_seconds: after(*self.scoring.get(detector).unwrap_or(&self.last)) }
                }
                Readiness::WarmingUp { steps_left } => {
                    let seconds_left = *steps_left as f64 * seconds(self.step);
                    State::WarmingUp { after_seconds: after(self.last) + seconds_left, seconds_left }
                }
                Readiness::Idle(why) => State::Idle { why: why.clone() },
            };
            Standing { detector: *detector, state }
        };
        Group {
            group: name,
            step_seconds: seconds(self.step),
            step: self.step,
            first_step: first,
            last_step: self.last,
            steps: self.steps,
            counters: counters.collect(),
            cohorts: status.map(|status| status.cohorts.clone()).unwrap_or_default(),
            dropped_labels: status.map(|status| status.own_labels.clone()).unwrap_or_default(),
            detectors: status.iter().flat_map(|status| &status.readiness).map(standing).collect(),
            series: self.series,
            hosts: self.hosts,
        }
    }
}
