//! Reads a new group's first samples to find its step and its running totals.
//!
//! The stretch that is read depends on the samples' times alone, so the answer is the same
//! however they arrived.

use foldhash::{HashSet, fast::RandomState};
use indexmap::IndexMap;

use super::{
    Counter,
    kind::{KindState, RISES},
    registry::{Id, Registry},
    samples::{Run, Samples},
    series::{Series, Tally},
};
use crate::model::{
    Basis, Millis,
    time::{DAY, HOUR, MINUTE, SECOND, WEEK},
};

/// The inference ends when half of the series have this many samples.
pub(crate) const SAMPLES: u32 = 8;
/// Or when one has this many, among others that never repeat.
const MOST_SAMPLES: u32 = 1000;
/// Or after this long.
const LONGEST: Millis = 10 * DAY;
/// Samples that come this far apart, or further, would keep it waiting for days. So it ends at their second
/// gap, if the gaps agree and no counter might be a running total.
const SLOW_STEP: Millis = 12 * HOUR;
/// While a counter's kind is in doubt it goes on to this many, so that its first value is read as its last is.
const SAMPLES_IN_DOUBT: u32 = RISES as u32 + 2;
/// Unless that takes more samples than this, at up to 32 bytes each.
const MOST_HELD: usize = 2_000_000;

pub(super) struct Inferred {
    pub step: Millis,
    /// The time of the last sample that was read.
    pub end: Millis,
    /// By counter id.
    pub kinds: Vec<KindState>,
}

#[derive(Default)]
struct Watched {
    series: Series,
    tally: Tally,
    count: u32,
    last: Millis,
}

/// The inference of the samples before `complete`. If it needs later ones, the time at which it began.
///
/// A `sketch` counter with enough samples ends it too, since the counters sent before it never come again.
pub(super) fn infer(
    held: &Samples,
    counters: &Registry<Counter>,
    complete: Millis,
    sketch: Option<Id>,
) -> Result<Inferred, Millis> {
    let mut runs: Vec<_> = held.runs.iter().collect();
    runs.sort_by_key(|run| run.time);
    let mut rest = &runs[..];
    loop {
        let first = rest.first().map_or(complete, |run| run.time);
        let (stretch, later) = rest.split_at(rest.partition_point(|run| run.time < first + LONGEST));
        let (gap, end, kinds) = read(held, counters, stretch, complete, sketch);
        let end = end.or(Some(first + LONGEST).filter(|deadline| *deadline <= complete)).ok_or(first)?;
        // Samples from before the hosts' clocks were set stand alone, or are a few hosts' and lie long before the
        // rest. They say nothing of the step.
        let hosts = |runs: &[&Run]| {
            runs.iter().filter(|run| run.time < complete).map(|run| run.host).collect::<HashSet<_>>().len()
        };
        let is_apart =
            stretch.last().zip(later.first()).is_some_and(|(last, next)| next.time - last.time > LONGEST);
        if later.is_empty() || gap.is_some() && !(is_apart && 2 * hosts(stretch) < hosts(later)) {
            return Ok(Inferred { step: gap.map_or(MINUTE, round_step), end, kinds });
        }
        rest = later;
    }
}

/// What the samples up to `end` say of each counter's kind.
pub(super) fn kinds(held: &Samples, counters: &Registry<Counter>, end: Millis) -> Vec<KindState> {
    let mut runs: Vec<_> = held.runs.iter().collect();
    runs.sort_by_key(|run| run.time);
    read(held, counters, &runs, end + 1, None).2
}

/// The median gap between a series' samples, the time by which there were enough, and the kinds.
///
/// Each replica's samples are a series here, or a pair of them would halve the gap.
fn read(
    held: &Samples,
    counters: &Registry<Counter>,
    runs: &[&Run],
    complete: Millis,
    sketch: Option<Id>,
) -> (Option<Millis>, Option<Millis>, Vec<KindState>) {
    let (mut watched, mut place) = (IndexMap::<(Id, Id, u64), Watched, RandomState>::default(), 0);
    let mut kinds = vec![KindState::default(); counters.span()];
    counters.iter().for_each(|(id, _, counter)| kinds[id as usize] = counter.meaning.afresh());
    let (mut gaps, mut full, mut most, mut end) = (Vec::new(), 0, 0, None);
    let (mut is_sketched, mut wanted) = (false, SAMPLES);
    for moment in runs.chunk_by(|a, b| a.time == b.time).take_while(|moment| moment[0].time < complete) {
        let time = moment[0].time;
        for (run, (column, value)) in
            moment.iter().flat_map(|run| held.of(run).map(move |sample| (run, sample)))
        {
            let key = (run.host, column.counter, column.part);
            // Series mostly come in the same order each time, and a large table is slow to jump about in.
            place += 1;
            if watched.get_index(place).is_none_or(|(next, _)| *next != key) {
                place = watched
                    .get_index_of(&key)
                    .unwrap_or_else(|| watched.insert_full(key, Watched::default()).0);
            }
            let (one, kind) = (&mut watched[place], &mut kinds[column.counter as usize]);
            kind.stated = kind.stated.max(column.kind);
            if one.tally.add(time, value, &mut one.series, &mut kind.habit) {
                gaps.extend((one.count > 0).then_some(time - one.last));
                (one.count, one.last) = (one.count + 1, time);
                full += usize::from(one.count == wanted);
                is_sketched |= one.count == SAMPLES && Some(column.counter) == sketch;
                most = most.max(one.count);
            }
        }
        if full * 2 >= watched.len()
            && wanted == SAMPLES
            && gaps.len() / SAMPLES as usize * SAMPLES_IN_DOUBT as usize <= MOST_HELD
            && is_any_in_doubt(&watched, &kinds)
        {
            wanted = SAMPLES_IN_DOUBT;
            full = watched.values().filter(|one| one.count >= wanted).count();
        }
        if full * 2 >= watched.len()
            || most >= MOST_SAMPLES
            || is_sketched
            || is_slow_and_plain(&gaps, &watched, &kinds)
        {
            end = Some(time);
            break;
        }
    }
    for (&(_, counter, _), one) in &mut watched {
        one.tally.settle(&mut one.series, &mut kinds[counter as usize].habit);
    }
    gaps.sort_unstable();
    (gaps.get(gaps.len() / 2).copied(), end, kinds)
}

fn is_slow_and_plain(
    gaps: &[Millis],
    watched: &IndexMap<(Id, Id, u64), Watched, RandomState>,
    kinds: &[KindState],
) -> bool {
    let Some(step) = gaps.first().map(|&gap| round_step(gap)).filter(|&step| step >= SLOW_STEP) else {
        return false;
    };
    let regular = gaps.iter().filter(|&&gap| round_step(gap) == step).count();
    2 * regular > (3 * watched.len()).max(gaps.len())
        && watched.keys().all(|&(_, counter, _)| kinds[counter as usize].reading().basis != Basis::Assumed)
}

fn is_any_in_doubt(watched: &IndexMap<(Id, Id, u64), Watched, RandomState>, kinds: &[KindState]) -> bool {
    // Each series' newest sample has yet to be counted.
    let mut kinds = kinds.to_vec();
    for (&(_, counter, _), &Watched { mut series, mut tally, .. }) in watched {
        tally.settle(&mut series, &mut kinds[counter as usize].habit);
    }
    kinds.iter().any(|kind| kind.habit.series > 0 && kind.is_in_doubt(SAMPLES))
}

/// The interval that an agent was probably set to, given one with jitter.
fn round_step(gap: Millis) -> Millis {
    let usual: [(Millis, &[Millis]); 4] = [
        (1, &[10, 20, 50, 100, 200, 250, 500]),
        (SECOND, &[1, 2, 3, 5, 10, 15, 20, 30]),
        (MINUTE, &[1, 2, 3, 5, 10, 15, 20, 30]),
        (HOUR, &[1, 2, 3, 4, 6, 8, 12, 24]),
    ];
    let mut steps = usual.iter().flat_map(|(unit, counts)| counts.iter().map(move |count| unit * count));
    let whole_seconds = if gap > SECOND { (gap + SECOND / 2) / SECOND * SECOND } else { gap };
    steps.find(|step| (gap - step).abs() * 10 <= *step).unwrap_or(whole_seconds.clamp(10, WEEK))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jitter_does_not_make_an_odd_step() {
        for (gap, step) in [(59_870, MINUTE), (10_400, 10_000), (45_100, 45_000), (3, 10), (3_500_000, HOUR)]
        {
            assert_eq!(round_step(gap), step, "{gap}");
        }
    }
}
