//! Turns one group's samples, in any order, into frames in time order.
//!
//! Samples wait, raw, until their step closes. Only then are they sorted and reduced, which is why
//! neither their order nor their repetition changes a frame.

mod close;
mod inference;
mod kind;
mod layout;
mod notices;
mod own;
mod part;
mod registry;
mod samples;
mod series;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use self::{
    kind::KindState,
    layout::Layout,
    notices::Notices,
    own::OwnLabels,
    registry::{Id, Registry},
    samples::{Column, Samples},
    series::Series,
};
use crate::{
    Config,
    catalogue::Description,
    config::Span,
    model::{DropReason, Drops, Frame, Millis, Name, PART, Record, Relayout, time},
};

/// Beyond this a value is a sensor's error code, and its square would overflow the kernels.
const LARGEST: f64 = 1e30;
/// The steps from the last closed one on that are likely to be as full as it was.
const ROOMY_STEPS: Millis = 8;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Aligner {
    /// Known once the inference is over.
    step: Option<Millis>,
    /// The last time that the inference read.
    #[serde(rename = "surveyed")]
    inferred_until: Millis,
    /// The samples of a group whose step is not known yet.
    held: Samples,
    /// The next watermark at which the inference is worth trying.
    retry_at: Millis,
    open: BTreeMap<Millis, Samples>,
    /// The start of the last closed step, and the number of frames so far.
    closed: Option<Millis>,
    frames: u64,
    hosts: Registry<Host>,
    counters: Registry<Counter>,
    layout: Layout,
    #[serde(default = "OwnLabels::inherited")]
    own: OwnLabels,
    /// The number of counters at which the held samples are next searched for hosts' own labels.
    #[serde(default)]
    search_at: usize,
    #[serde(skip)]
    notices: Notices,
    /// The samples of the last closed step, for which the next has room from the start.
    #[serde(skip)]
    usual_samples: usize,
    /// The host of the last record.
    #[serde(skip)]
    recent: Id,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Host {
    life: Life,
    /// By counter id.
    series: Vec<Series>,
    /// The series of counters that are sums, by counter id and part.
    parts: BTreeMap<(Id, u64), Series>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Counter {
    life: Life,
    meaning: KindState,
    /// The counter that came after this one last time.
    #[serde(skip)]
    next: Id,
}

impl Counter {
    fn register(name: &str, counters: &mut Registry<Self>, config: &Config) -> Id {
        let id = counters.insert(name);
        counters[id].meaning.set_claim(Description::of(name, config).claim);
        id
    }
}

/// When a host or counter was last heard of.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Life {
    /// The time and the number of the last frame that it was in.
    shown: Option<(Millis, u64)>,
    /// The time of its newest sample, which may be in an open step.
    newest: Millis,
}

impl Life {
    /// That of a counter whose samples go to another now.
    const RENAMED: Self = Self { shown: None, newest: Millis::MIN };

    fn hear(&mut self, time: Millis) {
        self.newest = self.newest.max(time);
    }

    fn is_renamed(&self) -> bool {
        self.newest == Self::RENAMED.newest
    }

    fn is_shown(&self) -> bool {
        self.shown.is_some()
    }
}

/// A step that has just closed.
pub(super) struct Closed {
    pub frame: Frame,
    pub change: Option<Relayout>,
    /// Whether later samples helped to decide how this frame was read.
    pub provisional: bool,
}

/// What a record is checked against.
pub(super) struct Gate<'a> {
    pub config: &'a Config,
    /// Steps that end at or before this time take no more samples.
    pub complete: Millis,
    /// Hosts times counters over all groups.
    pub series: &'a mut usize,
    pub most_series: usize,
    pub drops: &'a mut Drops,
}

impl Gate<'_> {
    /// Makes room for a new name beside `known` others, which adds `cost` series.
    fn admit(
        &mut self,
        name: &str,
        known: usize,
        most: usize,
        full: DropReason,
        cost: usize,
    ) -> Result<(), DropReason> {
        let limits = &self.config.limits;
        if name.len() > limits.name_bytes.get() {
            Err(DropReason::NameTooLong)
        } else if known >= most {
            Err(full)
        } else if *self.series + cost > self.most_series {
            Err(DropReason::TooManySeries)
        } else {
            *self.series += cost;
            Ok(())
        }
    }
}

impl crate::state::Saved for Aligner {}

impl Aligner {
    /// Rebuilds what is not saved, under a config that may have changed.
    pub(super) fn revive(&mut self, config: &Config) {
        self.hosts.reindex();
        self.counters.reindex();
        self.own.revive(config);
        for (_, name, counter) in self.counters.iter_mut() {
            counter.meaning.set_claim(Description::of(name, config).claim);
            counter.meaning.reconsider();
        }
        self.layout.describe(None, config);
        self.layout.interpret(&self.counters, self.step.unwrap_or_default());
    }

    pub(super) fn push(&mut self, record: Record<'_>, gate: &mut Gate<'_>) {
        if self.step.is_none() && self.counters.len() > self.search_at {
            self.make_room(gate);
        }
        let host = match self.host_of(record, gate) {
            Ok(host) => host,
            Err(reason) => return gate.drops.add(reason, record.points().len()),
        };
        let into = match self.step {
            Some(step) => {
                // A stray record must not take the room of a whole step.
                let is_next = self.closed.is_some_and(|closed| record.time < closed + ROOMY_STEPS * step);
                let fresh = || Samples::with_room(if is_next { self.usual_samples } else { 0 });
                self.open.entry(time::floor(record.time, step)).or_insert_with(fresh)
            }
            None => &mut self.held,
        };
        let shape =
            record.shape.filter(|_| record.values.iter().all(|value| value.as_f64().abs() <= LARGEST));
        if let Some(newer) = shape.and_then(|shape| into.repeat(host, record.time, shape, record.values)) {
            return newer.iter().for_each(|column| self.counters[column.counter].life.hear(record.time));
        }
        let (mut previous, before): (Option<Id>, _) = (None, into.len());
        for point in record.points() {
            if !(-LARGEST..=LARGEST).contains(&point.value.as_f64()) {
                gate.drops.add(DropReason::NotFinite, 1);
                continue;
            }
            let guess = previous.map_or(0, |id| self.counters[id].next);
            let (counter, part) = match self.counters.after(point.counter, guess) {
                Some(rest)
                    if (rest.is_empty() || rest.starts_with(PART))
                        && !self.counters[guess].life.is_renamed() =>
                {
                    (guess, part::key(rest))
                }
                _ => {
                    match counter_of(point.counter, &mut self.counters, &mut self.own, self.hosts.len(), gate)
                    {
                        Ok(found) => found,
                        Err(reason) => {
                            gate.drops.add(reason, 1);
                            continue;
                        }
                    }
                }
            };
            if let Some(previous) = previous.replace(counter) {
                self.counters[previous].next = counter;
            }
            self.counters[counter].life.hear(record.time);
            into.push(Column { counter, kind: point.kind, part }, point.value);
        }
        into.end_run(host, record.time, shape.filter(|_| into.len() - before == record.values.len()));
    }

    /// Hosts' own labels could reach a limit before the inference ends, so half way there they are looked for early.
    fn make_room(&mut self, gate: &mut Gate<'_>) {
        let (limits, before) = (&gate.config.limits, self.series());
        if self.counters.len() * 2 > limits.counters.get() || *gate.series * 2 > gate.most_series {
            self.drop_own_labels_of_held(Millis::MAX, gate.config);
            *gate.series = (*gate.series + self.series()).saturating_sub(before);
            // Each search reads all that is held, so the searches are spaced geometrically.
            self.search_at = self.counters.len() + self.counters.len() / 4;
        }
    }

    fn host_of(&mut self, record: Record<'_>, gate: &mut Gate<'_>) -> Result<Id, DropReason> {
        // Until the step is known, it may be as long as a day.
        let step = self.step.or(gate.config.time.step.map(Span::millis)).unwrap_or(time::DAY);
        let start = time::floor(record.time, step);
        if start + step <= gate.complete || self.closed >= Some(start) {
            return Err(DropReason::Late);
        }
        self.recent = match self.hosts.find_near(record.host, self.recent + 1) {
            Some(host) => host,
            None if record.host.is_empty() => return Err(DropReason::NoHost),
            None => {
                let most = gate.config.limits.hosts.get();
                gate.admit(
                    record.host,
                    self.hosts.len(),
                    most,
                    DropReason::TooManyHosts,
                    self.counters.len(),
                )?;
                self.hosts.insert(record.host)
            }
        };
        self.hosts[self.recent].life.hear(record.time);
        Ok(self.recent)
    }

    /// Whether [`next`](Self::next) may have something to do.
    pub(super) fn is_due(&self, complete: Millis) -> bool {
        match (self.step, self.open.first_key_value()) {
            (None, _) => complete > self.retry_at && !self.held.runs.is_empty(),
            (Some(step), Some((start, _))) => start + step <= complete,
            (Some(_), None) => false,
        }
    }

    /// Closes the next step that ends at or before `complete`.
    pub(super) fn next(&mut self, complete: Millis, config: &Config, drops: &mut Drops) -> Option<Closed> {
        while self.is_due(complete) {
            let Some(step) = self.step else {
                self.try_inference(complete, config);
                continue;
            };
            let (start, samples) = self.open.pop_first()?;
            if !samples.runs.is_empty() {
                return Some(self.close(start, step, samples, config, drops));
            }
        }
        None
    }

    fn try_inference(&mut self, complete: Millis, config: &Config) {
        let sketch = self.counters.find(&crate::model::sketch_counter(0));
        let found = match inference::infer(&self.held, &self.counters, complete, sketch) {
            Ok(found) => found,
            Err(began) => {
                // Each try reads all that is held, so the tries are spaced geometrically.
                self.retry_at = complete.saturating_add((complete - began).max(0) / 8);
                return;
            }
        };
        let step = config.time.step.map_or(found.step, |step| step.millis());
        (self.step, self.inferred_until) = (Some(step), found.end);
        let is_renamed = self.drop_own_labels_of_held(found.end, config);
        let kinds =
            if is_renamed { inference::kinds(&self.held, &self.counters, found.end) } else { found.kinds };
        for (id, _, counter) in self.counters.iter_mut() {
            kinds.get(id as usize).inspect(|inferred| counter.meaning.adopt(**inferred));
        }
        let held = std::mem::take(&mut self.held);
        self.file(&held, step);
    }

    /// Goes on at another step, with the same hosts and counters and the samples that wait.
    pub(super) fn restep(&mut self, step: Millis) {
        (self.step, self.closed) = (Some(step), None);
        self.layout.interpret(&self.counters, step);
        std::mem::take(&mut self.open).values().for_each(|samples| self.file(samples, step));
    }

    fn file(&mut self, samples: &Samples, step: Millis) {
        for run in &samples.runs {
            let into = self.open.entry(time::floor(run.time, step)).or_default();
            samples.of(run).for_each(|(column, value)| into.push(column, value));
            into.end_run(run.host, run.time, None);
        }
    }

    pub(super) fn host_names(&self) -> impl Iterator<Item = &Name> {
        self.hosts.iter().map(|(_, name, _)| name)
    }

    pub(super) fn step(&self) -> Option<Millis> {
        self.step
    }

    pub(super) fn closed(&self) -> Option<Millis> {
        self.closed
    }

    /// Whether no sample waits.
    pub(super) fn is_drained(&self) -> bool {
        self.held.runs.is_empty() && self.open.is_empty()
    }

    /// Hosts times counters.
    pub(super) fn series(&self) -> usize {
        self.hosts.len() * self.counters.len()
    }

    /// The last frame's time and names, without its values.
    pub(super) fn outline(&self) -> Option<Frame> {
        Some(Frame {
            time: self.closed?,
            step: self.step?,
            hosts: self.layout.hosts.clone(),
            counters: self.layout.counters.clone(),
            meanings: self.layout.meanings.clone(),
            values: ndarray::Array2::zeros((self.layout.hosts.len(), 0)),
            present: self.present(),
        })
    }

    /// Whether each host of the layout was in the last frame.
    fn present(&self) -> Vec<bool> {
        let mut present = vec![false; self.layout.hosts.len()];
        for (id, _, host) in self.hosts.iter() {
            if host.life.shown.is_some_and(|(_, frame)| frame == self.frames) {
                present[self.layout.rows[id as usize]] = true;
            }
        }
        present
    }

    /// The labels that are dropped since their values are each one host's own.
    pub(super) fn own_labels(&self) -> BTreeSet<String> {
        self.own.names()
    }

    pub(super) fn take_notices(&mut self) -> Notices {
        std::mem::take(&mut self.notices)
    }
}

/// The counter and the part that a sample's name stands for.
fn counter_of(
    name: &str,
    counters: &mut Registry<Counter>,
    own: &mut OwnLabels,
    hosts: usize,
    gate: &mut Gate<'_>,
) -> Result<(Id, part::Key), DropReason> {
    let (name, rest) = name.split_at(name.find(PART).unwrap_or(name.len()));
    let key = part::key(rest);
    if let Some((counter, lost)) = own.aliases.get(name) {
        return Ok((*counter, part::identified(key, lost)));
    }
    // A counter that has just lost a label is in the registry until the next step closes.
    let known = counters.find(name).filter(|&id| !counters[id].life.is_renamed());
    if let Some(counter) = known {
        return Ok((counter, key));
    }
    let stripped = own.strip(name);
    let (limits, kept) = (&gate.config.limits, stripped.as_ref().map_or(name, |(kept, _)| kept));
    let (most, most_aliases) = (limits.counters.get(), limits.series());
    let counter = match counters.find(kept) {
        Some(counter) => counter,
        None => {
            gate.admit(kept, counters.len(), most, DropReason::TooManyCounters, hosts)?;
            Counter::register(kept, counters, gate.config)
        }
    };
    let Some((_, lost)) = stripped else { return Ok((counter, key)) };
    // No more than the group has series, so that values that come and go cannot grow it.
    if own.aliases.len() >= (2 * hosts * counters.len()).min(most_aliases) {
        own.aliases.clear();
    }
    let key = part::identified(key, &lost);
    own.aliases.insert(name.into(), (counter, lost.into()));
    Ok((counter, key))
}
