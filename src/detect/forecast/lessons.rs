//! What the forecast learns from: labelled incidents, and a sliding window of normal running.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{
    bins::{quantile, sorted},
    constants::{FILLING_HOSTS, MOST_EPISODES},
    history::{History, Kept, Row},
};
use crate::model::{Frame, Incident, Millis, Moves, stable_hash, time};

/// Who gave a label. A later one's replaces an earlier one's, and never the other way round.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Source {
    /// A detector saw it happen, or a counter reported it.
    Witness,
    Rule,
    /// A person marked an alert as real, whose times only come near the incident's.
    Verdict,
    Person,
}

/// An incident to learn.
#[derive(Clone, Copy)]
pub(super) struct Label<'a> {
    pub incident: &'a Incident,
    pub source: Source,
    /// The history of its host alone, if there is one.
    pub past: Option<&'a History>,
    pub step: Millis,
    /// The rows to keep on either side of its start.
    pub reach: usize,
}

/// An incident, and the steps that led up to it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Episode {
    pub cause: String,
    pub source: Source,
    host: u64,
    /// The time of the first row.
    first: Millis,
    start: Millis,
    end: Millis,
    /// Steps in a row, of which those from `onset` on are the incident's.
    pub rows: Vec<Row>,
    pub onset: usize,
    /// For each counter, the range in which this host kept it before the lead-up.
    #[serde(with = "crate::state::packed")]
    pub usual: Vec<[f32; 2]>,
}

/// A step of a host that no label covered, and the step after it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Sample {
    host: u64,
    time: Millis,
    pub row: Row,
    pub next: Option<Row>,
    /// The host-steps that it stands for.
    pub weight: f32,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Lessons {
    pub episodes: Vec<Episode>,
    window: VecDeque<Sample>,
    /// The frames before this ordinal have been sampled.
    sampled: u64,
    /// The steps that are passed over between two rows.
    #[serde(default)]
    skipped: usize,
}

impl Episode {
    /// Whether it is on `host` and, with its lead-up and `after` its end, holds `time`.
    fn covers(&self, host: u64, time: Millis, after: Millis) -> bool {
        self.host == host && (self.first..self.end.saturating_add(after)).contains(&time)
    }
}

impl Lessons {
    /// Drops what a verdict taught of this incident, and says whether there was anything.
    pub(super) fn unlearn(&mut self, incident: &Incident) -> bool {
        let (host, before) = (stable_hash(&incident.host), self.episodes.len());
        let is_it = |old: &Episode| old.host == host && old.start < incident.end && incident.start < old.end;
        self.episodes.retain(|old| old.source != Source::Verdict || !is_it(old));
        self.episodes.len() < before
    }

    pub(super) fn new(stride: usize) -> Self {
        Self { skipped: stride - 1, ..Self::default() }
    }

    /// The steps from one row to the next.
    pub(super) fn stride(&self) -> usize {
        self.skipped + 1
    }

    pub(super) fn relayout(&mut self, counters: &Moves) {
        for episode in &mut self.episodes {
            episode.rows.iter_mut().for_each(|row| row.relayout(counters));
            counters.apply(&mut episode.usual, || [f32::NAN; 2]);
        }
        for Sample { row, next, .. } in &mut self.window {
            std::iter::once(row).chain(next).for_each(|row| row.relayout(counters));
        }
    }

    /// Keeps the rows on either side of the incident's start, and says whether it is known now. A label that
    /// overlaps an earlier one on the same host corrects it.
    pub(super) fn learn(&mut self, label: &Label<'_>) -> bool {
        let Label { incident, source, .. } = *label;
        let (host, start, end) = (stable_hash(&incident.host), incident.start, incident.end);
        let overlaps = |old: &Episode| old.host == host && old.start < end && start < old.end;
        if self.episodes.iter().any(|old| overlaps(old) && old.source > source) {
            return true;
        }
        // A limit that was reached in the lead-up was the first sign of this incident, and no other one.
        let lead_up = start - label.reach as Millis * label.step..start;
        let is_sign = |old: &Episode| {
            old.source == Source::Witness && old.host == host && lead_up.contains(&(old.end - 1))
        };
        if source == Source::Witness && self.episodes.iter().any(is_sign) {
            return false;
        }
        let fresh = self.recall(label, is_sign);
        // The rows that were taken for the earlier label may have been thinned out since.
        let is_better = |old: &Episode| {
            fresh.as_ref().is_none_or(|new| old.first == new.first && old.rows.len() == new.rows.len())
        };
        if let Some(old) = self.episodes.iter_mut().find(|old| overlaps(old) && is_better(old)) {
            (old.cause, old.source, old.end) = (incident.cause.clone(), source, end);
            return true;
        }
        let Some(fresh) = fresh else { return false };
        self.episodes.retain(|old| !overlaps(old) && !is_sign(old));
        self.episodes.push(fresh);
        if self.episodes.len() > MOST_EPISODES {
            self.evict();
        }
        true
    }

    fn recall(&self, label: &Label<'_>, is_sign: impl Fn(&Episode) -> bool) -> Option<Episode> {
        let (Label { incident, source, step, .. }, history) = (*label, label.past?);
        let (host, reach, apart) =
            (stable_hash(&incident.host), label.reach as Millis, self.stride() as Millis * step);
        let start = time::floor(incident.start, step).max(history.kept().next()?.time);
        let length = (incident.end.saturating_sub(start + 1).div_euclid(apart) + 1).clamp(0, reach);
        // The host's last incident is no part of this one's lead-up.
        let ends = self.episodes.iter().filter(|old| old.host == host && old.end <= start && !is_sign(old));
        let onset = ends.map(|old| (start - old.end) / apart).fold(reach, Millis::min);
        let first = start - onset * apart;
        let rows = history.track(0, first, (onset + length) as usize, (step, self.stride()));
        if rows[onset as usize..].iter().all(Row::is_blank) {
            return None;
        }
        let is_calm = |kept: &Kept| {
            kept.time < first && !self.episodes.iter().any(|old| old.covers(host, kept.time, 0))
        };
        let calm: Vec<Vec<f32>> =
            history.kept().filter(is_calm).map(|kept| history.measures(0, kept).collect()).collect();
        let usual = (0..history.width()).map(|counter| {
            let values = sorted(calm.iter().map(|row| row[counter]));
            [quantile(&values, 0.1), quantile(&values, 0.9)]
        });
        Some(Episode {
            cause: incident.cause.clone(),
            source,
            host,
            first,
            start: incident.start,
            end: incident.end,
            rows,
            onset: onset as usize,
            usual: usual.collect(),
        })
    }

    fn evict(&mut self) {
        let kin = |index: &usize| {
            self.episodes.iter().filter(|other| other.cause == self.episodes[*index].cause).count()
        };
        let gone = self.episodes.remove((0..self.episodes.len()).rev().max_by_key(kin).unwrap_or(0));
        self.window.retain(|sample| !gone.covers(sample.host, sample.time, 0));
    }

    /// Moves the window on to `lag` rows ago, or half of a short history: a later step may yet turn out to
    /// lead up to an incident. The first call takes in all of the history.
    pub(super) fn sample(
        &mut self,
        history: &History,
        frame: &Frame,
        (lag, size): (usize, usize),
        is_calm: impl Fn(usize) -> bool,
    ) {
        let stride = self.stride();
        let unsampled = history.kept().rev().take_while(|kept| kept.ordinal >= self.sampled);
        let recent: Vec<Kept> = unsampled.filter(|kept| kept.ordinal % stride as u64 == 0).collect();
        let Some(latest) = recent.first().map(|latest| latest.ordinal) else { return };
        let ripe = latest - ((lag * stride) as u64).min(latest / 2);
        let (hosts, filling) = (frame.hosts.len(), FILLING_HOSTS.max(size * stride / (latest as usize + 1)));
        for pair in recent.windows(2).rev().take_while(|pair| pair[1].ordinal <= ripe) {
            let (next, step) = (pair[0], pair[1]);
            let taken = hosts.min(if self.window.len() < size { filling } else { 1 });
            // A hash, since taking hosts in turn would always catch each at the same phase of a cycle.
            let offset = (step.time as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33;
            for host in (0..taken).map(|nth| (offset as usize + nth * hosts / taken) % hosts) {
                let row = history.row(host, step, stride);
                if is_calm(host) && !row.is_blank() {
                    self.window.push_back(Sample {
                        host: stable_hash(&frame.hosts[host]),
                        time: step.time,
                        row,
                        next: (next.time - step.time == stride as Millis * frame.step)
                            .then(|| history.row(host, next, stride)),
                        weight: (hosts as u64 * (next.ordinal - step.ordinal)) as f32
                            / (taken * stride) as f32,
                    });
                }
            }
            self.sampled = step.ordinal + 1;
        }
        self.window.drain(..self.window.len().saturating_sub(size));
    }

    pub(super) fn samples(&self) -> usize {
        self.window.len()
    }

    /// The window without what the episodes hold: first normal running, then the steps within
    /// `recovery` of an incident's end, which teach the chains but are neither normal nor incident.
    pub(super) fn unlabelled(&self, recovery: Millis) -> (Vec<&Sample>, Vec<&Sample>) {
        let is_near = |sample: &Sample, after: Millis| {
            self.episodes.iter().any(|episode| episode.covers(sample.host, sample.time, after))
        };
        let (normal, mut near): (Vec<_>, Vec<_>) =
            self.window.iter().partition(|sample| !is_near(sample, recovery));
        near.retain(|sample| !is_near(sample, 0));
        (normal, near)
    }
}
