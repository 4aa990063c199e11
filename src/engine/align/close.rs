//! Closing a step: who was there, who is forgotten, and each series' value.

use ndarray::Array2;

use super::{
    Aligner, Closed, Counter, Host, LARGEST, Life, part,
    registry::{Id, Registry},
    samples::{Run, Samples},
    series::{Series, Tally},
};
use crate::{
    Config,
    catalogue::pod,
    model::{Basis, DropReason, Drops, Frame, Kind, Millis, Number, Relayout, Side, time::HOUR},
};

/// Frames that must pass before anything is forgotten, so that an outage of the bus forgets nothing.
const FRAMES_TO_FORGET: u64 = 30;

/// A pod's made-up name never comes back, and days of a CronJob's pods would fill `limits.series`.
const FORGET_POD: Millis = 6 * HOUR;

/// Summed series that a host may have, as a multiple of the limit on counters.
const PARTS_A_COUNTER: usize = 10;

impl Aligner {
    pub(super) fn close(
        &mut self,
        start: Millis,
        step: Millis,
        mut samples: Samples,
        config: &Config,
        drops: &mut Drops,
    ) -> Closed {
        (self.closed, self.frames) = (Some(start), self.frames + 1);
        self.usual_samples = samples.len();
        samples.runs.sort_by_key(|run| (run.host, run.time));
        let (new_host, new_counter) = self.note_arrivals(start, &samples);
        let forgot = self.forget(start, config);
        let change = self.lay_out(new_host || new_counter || forgot, step, config);

        let mut reducer = Reducer {
            kinds: vec![Kind::Gauge; self.counters.span()],
            is_low_bad: vec![false; self.counters.span()],
            tallies: vec![Tally::default(); self.counters.span()],
            values: vec![f64::NAN; self.counters.span()],
            of_parts: Vec::new(),
            start,
            step,
            most_parts: config.limits.counters.get() * PARTS_A_COUNTER,
        };
        for (column, meaning) in self.layout.columns.iter().zip(self.layout.meanings.iter()) {
            reducer.kinds[column.source as usize] = column.kind;
            reducer.is_low_bad[column.source as usize] = meaning.bad == Side::Low;
        }
        let mut values = Array2::from_elem((self.layout.hosts.len(), self.layout.columns.len()), f64::NAN);
        for runs in samples.runs.chunk_by(|a, b| a.host == b.host) {
            let host = runs[0].host;
            let reduced = reducer.reduce(&samples, runs, &mut self.hosts[host], &mut self.counters, drops);
            let row = values.row_mut(self.layout.rows[host as usize]);
            for (cell, column) in row.into_iter().zip(&self.layout.columns) {
                let value =
                    reduced[column.source as usize] / column.over.map_or(1.0, |over| reduced[over as usize]);
                *cell = if value.abs() <= LARGEST { value } else { f64::NAN };
            }
        }
        self.counters.iter_mut().for_each(|(.., counter)| counter.meaning.reconsider());
        if new_counter {
            self.drop_own_labels_of_closed(config);
        }

        let (hosts, counters) = (self.layout.hosts.clone(), self.layout.counters.clone());
        Closed {
            frame: Frame {
                time: start,
                step,
                hosts,
                meanings: self.layout.meanings.clone(),
                counters,
                values,
                present: self.present(),
            },
            change,
            provisional: start + step <= self.inferred_until,
        }
    }

    /// Brings the layout up to date with the hosts and counters, if they have `moved`, and with their kinds.
    fn lay_out(&mut self, moved: bool, step: Millis, config: &Config) -> Option<Relayout> {
        let Self { layout, hosts, counters, notices, .. } = self;
        let reading = |source: Id| counters[source].meaning.reading();
        let is_due = moved || layout.columns.iter().any(|column| reading(column.source).kind != column.kind);
        let before = layout.counters.clone();
        let change = is_due.then(|| layout.renew(hosts, counters));
        if let Some(moves) = change.as_ref().map(|change| &change.counters).filter(|moves| moves.changed()) {
            layout.describe(Some(moves), config);
            layout.interpret(counters, step);
            let columns = layout.counters.iter().zip(layout.meanings.iter()).zip(&moves.from);
            for ((name, meaning), _) in columns.filter(|(_, from)| from.is_none()) {
                if before.binary_search(name).is_ok() {
                    notices.changed.entry(meaning.reading).or_default().push(name.clone());
                } else if meaning.reading.basis == Basis::Climbs {
                    notices.guessed.push(name.clone());
                }
            }
        } else if layout.has_new_basis(counters) {
            layout.interpret(counters, step);
        }
        change.filter(|change| change.hosts.changed() || change.counters.changed())
    }

    /// Marks who is in this step, and says whether any host is new, and any counter.
    fn note_arrivals(&mut self, start: Millis, samples: &Samples) -> (bool, bool) {
        let (now, mut new_host, mut new_counter) = ((start, self.frames), false, false);
        for run in &samples.runs {
            new_host |= self.hosts[run.host].life.shown.replace(now).is_none();
        }
        for column in &samples.columns {
            let counter = &mut self.counters[column.counter];
            new_counter |= counter.life.shown.replace(now).is_none();
            counter.meaning.stated = counter.meaning.stated.max(column.kind);
        }
        (new_host, new_counter)
    }

    /// Forgets what has been in no frame for long, and says whether there was any.
    fn forget(&mut self, start: Millis, config: &Config) -> bool {
        let (frames, cutoff) = (self.frames, start - config.time.forget_after.millis());
        let is_gone = |life: &Life, cutoff: Millis| match life.shown {
            Some((time, frame)) => time < cutoff && frame + FRAMES_TO_FORGET < frames,
            // A host whose every sample was refused.
            None => life.newest < start,
        };
        let knows_pods = self.own.are_sought(config);
        let has_ended =
            |name: &str, life| knows_pods && is_gone(life, start - FORGET_POD) && pod::is_generated(name);
        let hosts = self
            .hosts
            .iter()
            .filter(|(_, name, host)| is_gone(&host.life, cutoff) || has_ended(name, &host.life));
        let hosts: Vec<Id> = hosts.map(|host| host.0).collect();
        let counters: Vec<Id> =
            self.counters.iter().filter(|one| is_gone(&one.2.life, cutoff)).map(|one| one.0).collect();
        // One that has samples in an open step keeps its id, and starts afresh all the same.
        for &id in &hosts {
            let life = Life { shown: None, ..self.hosts[id].life };
            self.hosts[id] = Host { life, ..Host::default() };
            if life.newest < start {
                self.hosts.remove(id);
            }
        }
        for &id in &counters {
            let counter = &mut self.counters[id];
            counter.life.shown = None;
            counter.meaning = counter.meaning.afresh();
            if counter.life.newest < start {
                self.counters.remove(id);
            }
        }
        if !counters.is_empty() {
            self.own.aliases.clear();
        }
        if !counters.is_empty() || frames.is_multiple_of(FRAMES_TO_FORGET) {
            for (.., host) in self.hosts.iter_mut() {
                host.parts
                    .retain(|(counter, _), series| series.time >= cutoff && !counters.contains(counter));
                for &id in &counters {
                    host.series.get_mut(id as usize).map(std::mem::take);
                }
            }
        }
        !hosts.is_empty() || !counters.is_empty()
    }
}

/// Reduces one host after another. Its lists go by counter id.
struct Reducer {
    kinds: Vec<Kind>,
    is_low_bad: Vec<bool>,
    tallies: Vec<Tally>,
    values: Vec<f64>,
    /// The host's samples of series that are summed.
    of_parts: Vec<((Id, part::Key), Millis, Number)>,
    start: Millis,
    step: Millis,
    most_parts: usize,
}

impl Reducer {
    fn reduce(
        &mut self,
        samples: &Samples,
        runs: &[Run],
        host: &mut Host,
        counters: &mut Registry<Counter>,
        drops: &mut Drops,
    ) -> &[f64] {
        host.series.reserve_exact(self.tallies.len().saturating_sub(host.series.len()));
        host.series.resize(self.tallies.len(), Series::default());
        let (mut duplicates, mut refused) = (0, 0);
        self.of_parts.clear();
        for run in runs {
            for (column, value) in samples.of(run) {
                let (id, part) = (column.counter as usize, part::series(column.part));
                if part == 0 {
                    let habit = &mut counters[column.counter].meaning.habit;
                    duplicates +=
                        usize::from(!self.tallies[id].add(run.time, value, &mut host.series[id], habit));
                } else {
                    self.of_parts.push(((column.counter, part), run.time, value));
                }
            }
        }
        self.of_parts.sort_unstable_by_key(|&(key, time, _)| (key, time));
        let mut parts = Vec::with_capacity(self.of_parts.len());
        for samples in self.of_parts.chunk_by(|a, b| a.0 == b.0) {
            let (key, mut tally) = (samples[0].0, Tally::default());
            if host.parts.len() >= self.most_parts && !host.parts.contains_key(&key) {
                refused += samples.len();
                continue;
            }
            let (series, habit) = (host.parts.entry(key).or_default(), &mut counters[key.0].meaning.habit);
            for &(_, time, value) in samples {
                duplicates += usize::from(!tally.add(time, value, series, habit));
            }
            parts.push((key, tally));
        }
        drops.add(DropReason::Duplicate, duplicates);
        drops.add(DropReason::TooManyCounters, refused);

        for (id, tally) in self.tallies.iter_mut().enumerate() {
            if !tally.is_empty() {
                tally.settle(&mut host.series[id], &mut counters[id as Id].meaning.habit);
            }
            self.values[id] = std::mem::take(tally).value(self.kinds[id], self.step);
        }
        self.sum_parts(parts, host, counters);
        &self.values
    }

    fn sum_parts(
        &mut self,
        parts: Vec<((Id, part::Key), Tally)>,
        host: &mut Host,
        counters: &mut Registry<Counter>,
    ) {
        let (mut short, mut parts) = (Vec::new(), parts.into_iter().peekable());
        let mut all = host.parts.iter_mut().peekable();
        while let Some(&(&(counter, first), _)) = all.peek() {
            let (id, mut value, mut was_there) = (counter as usize, f64::NAN, false);
            let is_same =
                |(key, _): &(&(Id, u64), _)| key.0 == counter && part::part(key.1) == part::part(first);
            while let Some((key, series)) = all.next_if(is_same) {
                was_there |= series.reported_since(self.start - self.step);
                if let Some((_, mut tally)) = parts.next_if(|part| part.0 == *key) {
                    tally.settle(series, &mut counters[counter].meaning.habit);
                    value = self.merge(id, value, tally.value(self.kinds[id], self.step));
                }
            }
            if !value.is_nan() {
                self.values[id] = sum(self.values[id], value);
            } else if was_there {
                // A part that has just lost its value would look like a fall of the sum.
                short.push(id);
            }
        }
        short.into_iter().for_each(|id| self.values[id] = f64::NAN);
    }

    /// The value of two identities of one series. A container that has ended is reported for a while beside the
    /// next: their work adds up, and their levels do not.
    fn merge(&self, id: usize, one: f64, other: f64) -> f64 {
        match self.kinds[id] {
            Kind::Total | Kind::Delta => sum(one, other),
            _ if self.is_low_bad[id] => one.min(other),
            _ => one.max(other),
        }
    }
}

/// The sum of those that are no gap.
fn sum(one: f64, other: f64) -> f64 {
    match (one.is_nan(), other.is_nan()) {
        (true, _) => other,
        (_, true) => one,
        _ => one + other,
    }
}
