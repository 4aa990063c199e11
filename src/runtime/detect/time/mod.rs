//! Event time on a bus. It is a function of the routed log, which holds the wall clock's readings too.
//!
//! Two things bound a group's watermark. The [gate](gate) is the time before which no input partition has
//! anything unread. The group's [own clock](group) waits for each host that it expects. So a wrong clock,
//! which can only raise the first, closes no step before a sound host has reported.

mod gate;
mod group;
mod host;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use self::{
    gate::Gate,
    group::{GroupClock, Hearing},
};
use crate::{
    Config, Engine, Millis, StepReport,
    model::{
        DropReason, Name, Record, stable_hash,
        time::{DAY, VALID, rfc3339},
    },
    runtime::wire::{Mark, Roster},
    state::Saved,
};

/// A group that still reports this long after the grouping changed has outlived the change.
const PROBATION: Millis = DAY;

/// The settings that bear on time.
#[derive(Debug, Default)]
pub(super) struct Rules {
    lateness: Millis,
    max_wait: Millis,
    skew: Millis,
    idle_after: Millis,
    forget_after: Millis,
}

impl Rules {
    fn of(config: &Config) -> Self {
        Self {
            lateness: config.time.lateness.millis(),
            max_wait: config.time.max_wait.millis(),
            skew: config.time.clock_skew.millis(),
            idle_after: config.kafka.idle_after.millis(),
            forget_after: config.time.forget_after.millis(),
        }
    }

    /// How far behind its group a host may be and lose nothing.
    fn reach(&self) -> Millis {
        self.max_wait + self.lateness
    }

    /// Whether a record of this time may have come straight from its host.
    fn is_live(&self, time: Millis, wall: Millis) -> bool {
        wall - time <= self.reach()
    }
}

/// Stands between the routed log and the engine, and says when each group's steps close.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Timekeeper {
    gate: Gate,
    groups: BTreeMap<Name, GroupClock>,
    samples: u64,
    /// A hash of the settings that put hosts into groups.
    grouping: u64,
    /// The groups from before those settings last changed, and until when they are watched.
    on_probation: BTreeMap<Name, Option<Millis>>,
    #[serde(skip)]
    rules: Rules,
    /// How many more hosts may be followed.
    #[serde(skip)]
    room: usize,
    /// The last reports of groups that were ended, until they are taken.
    #[serde(skip)]
    ended: Vec<StepReport>,
}

impl Saved for Timekeeper {}

impl Timekeeper {
    /// Fits a new or a restored one to the config and to the engine's groups.
    pub(super) fn under(mut self, config: &Config, engine: &Engine) -> Self {
        let (input, kafka) = (&config.input, &config.kafka);
        let settings = (
            &input.host,
            &input.group,
            input.has_first_naming(),
            &input.group_pattern,
            &input.topics,
            &kafka.topics,
            &kafka.shards,
        );
        let grouping = stable_hash(&serde_json::to_string(&settings).unwrap_or_default());
        for name in engine.group_names() {
            self.groups.entry(name.clone()).or_default().closed_until = engine.closed_until(name);
            if grouping != self.grouping {
                self.on_probation.insert(name.clone(), None);
            }
        }
        (self.grouping, self.rules) = (grouping, Rules::of(config));
        self.count_room(config);
        self
    }

    fn count_room(&mut self, config: &Config) {
        self.room = config.limits.series().saturating_sub(self.groups.values().map(GroupClock::len).sum());
    }

    /// Hands a record to the engine, unless its host's clock is too far ahead.
    pub(super) fn push(&mut self, mut record: Record<'_>, engine: &mut Engine, config: &Config) {
        self.samples += record.points().len() as u64;
        let (limits, at) =
            (&config.limits, Hearing { rules: &self.rules, now: self.gate.now, samples: self.samples });
        // The engine refuses, and counts, whatever is not followed here.
        let fits = VALID.contains(&record.time)
            && record.group.len().max(record.host.len()) <= limits.name_bytes.get();
        let has_room = self.groups.len() < limits.groups.get();
        let group = match self.groups.get_mut(record.group) {
            Some(group) if fits => group,
            None if fits && has_room => self.groups.entry(record.group.into()).or_default(),
            _ => return engine.push_record(record),
        };
        // A host that agrees with the worker's clock shows that it is the saved time that is wrong.
        if let Some((closed, wall)) = group.closed_until.zip(at.now.wall)
            && closed - wall > at.rules.skew
            && (record.time - wall).abs() <= at.rules.skew
        {
            let (name, closed) = (record.group, rfc3339(closed));
            tracing::warn!(group = ?name, "its steps had run ahead to {closed}: the group learns afresh");
            self.ended.extend(engine.end_group(name));
            *group = GroupClock::default();
        }
        let known = group.find(record.host);
        if known.is_none() {
            if self.room == 0 || group.len() >= limits.hosts.get() {
                return engine.push_record(record);
            }
            self.room -= 1;
        }
        match group.hear((record.host, known), record.time, at) {
            Some(time) => {
                record.time = time;
                engine.push_record(record);
            }
            None => engine.count_drop(DropReason::WrongClock, record),
        }
    }

    /// Forgets a group at once, and resolves its alerts.
    pub(super) fn end_group(&mut self, name: &str, engine: &mut Engine) {
        self.groups.remove(name);
        self.ended.extend(engine.end_group(name));
    }

    /// The last reports of the groups that were ended. They are not saved.
    pub(super) fn take_ended(&mut self) -> Vec<StepReport> {
        std::mem::take(&mut self.ended)
    }

    /// Closes the steps that a mark allows. Gives them, and the time that all groups have reached.
    pub(super) fn mark(
        &mut self,
        mark: Mark,
        roster: &Roster,
        engine: &mut Engine,
        config: &Config,
    ) -> Option<(Vec<StepReport>, Millis)> {
        engine.drop_watermark();
        self.gate.mark(mark);
        let input = self.gate.time(roster)?;
        let at = Hearing { rules: &self.rules, now: self.gate.now, samples: self.samples };
        let lagging = self.gate.lagging();
        let (mut advances, mut reached) = (BTreeMap::new(), input);
        for (name, group) in &mut self.groups {
            let standing = group.stand((input, lagging), at);
            if standing.is_waiting {
                reached = reached.min(standing.advance.watermark);
            }
            advances.insert(name.clone(), standing.advance);
        }
        let mut reports = engine.advance_each(&advances, input);
        self.on_probation.retain(|name, until| {
            let Some(group) = self.groups.get(name) else { return false };
            let is_gone = group.unheard_for(input) > self.rules.reach();
            if is_gone {
                reports.extend(engine.resolve_group(name));
            }
            !is_gone && input < *until.get_or_insert(input + PROBATION)
        });
        self.groups.retain(|name, group| {
            group.closed_until = engine.closed_until(name);
            engine.has_group(name) || group.unheard_for(input) <= self.rules.forget_after
        });
        self.count_room(config);
        Some((reports, reached))
    }

    /// Each host whose times are steadily off: its group, its name, and how far it is ahead.
    pub(super) fn offsets(&self) -> Vec<(Name, Name, Millis)> {
        let of_group = |(group, clock): (&Name, &GroupClock)| -> Vec<_> {
            clock.offsets(&self.rules).map(|(host, amount)| (group.clone(), host.clone(), amount)).collect()
        };
        self.groups.iter().flat_map(of_group).collect()
    }
}
