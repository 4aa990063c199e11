//! The tuning constants of the health score, each with its reason.

// The group.

/// What being worse all along, or stuck, adds to the score: about as much as a change that alerts.
pub(super) const WRONG_SCORE: f64 = 8.0;
/// The steps between two reviews of the cohorts and of who stands apart in them, which are slow matters.
pub(super) const REVIEW_STEPS: u64 = 12;
/// The series that are worth a task of their own.
pub(super) const TASK_SERIES: usize = 8192;
/// The most hosts among which a new one looks for its likest peer.
pub(super) const DONORS: usize = 64;

// One series.

/// Samples that a series needs before it is judged.
pub(super) const WARM_UP: u32 = 24;
/// The steps that make up the recent level, from which a jump is measured.
pub(super) const RECENT: f64 = 24.0;
/// Until an hour has a past, its range is this many usual sizes to either side.
pub(super) const PLAIN_RANGE: f64 = 2.0;
/// Until then, a departure that the peers do not confirm counts for this many times less.
pub(super) const UNSEEN: f64 = 3.0;
/// A move of less than this share of a counter's level is never large, however still the counter was.
pub(super) const RESOLUTION: f64 = 0.001;
/// The most usual sizes that one move teaches. It is high, so that a spiky counter is known as such.
pub(super) const SPIKE_LIMIT: f64 = 30.0;
/// The same for a level.
pub(super) const LEVEL_LIMIT: f64 = 6.0;
/// A departure beyond this many usual sizes may be a fault, and is not learned at once.
pub(super) const SUSPECT: f64 = 3.0;
/// A lasting departure below this has gone.
pub(super) const SLIGHT: f64 = 1.0;
/// The steps for which a suspect departure waits for an alert before it is learned.
pub(super) const PROBATION: u32 = 64;
/// Samples after which the usual sizes are sure enough for a departure to be called lasting.
pub(super) const SETTLED: u32 = 64;
/// The hours in which a new level becomes part of every hour's range.
pub(super) const RELEARNING: u8 = 73;
/// However well the other counters explain a move, this share of its usual size is left to chance.
pub(super) const LEAST_UNEXPLAINED: f64 = 0.5;
/// A return from this many usual sizes outside the range is a recovery, not one more jump.
pub(super) const RECOVERY: f64 = 3.0;
/// A peak of fewer usual sizes than this is not missed when it fails to come.
pub(super) const TALL: f64 = 3.0;
/// The largest move that the relations are shown. A wilder one would echo in all the other counters.
pub(super) const ECHO: f64 = 100.0;
/// The least usual sizes that a missed peak counts for. The peak itself swells the usual size.
pub(super) const MISSED: f64 = 9.0;
/// The most steps that one sample of a counter with gaps stands for.
pub(super) const SPARSE: u8 = 3;
/// The hours for which a host that has just joined has no past of its own.
pub(super) const FIRST_DAY: u8 = 26;
/// Samples that are taken as they come, before there is a size to limit them by.
pub(super) const UNLIMITED_SAMPLES: u32 = 30;
/// The most usual sizes that a residual counts for, as the first move of a constant counter does.
pub(super) const LARGEST_SIZE: f64 = 1000.0;
/// The departure, in usual sizes, that counts in full from the first step.
pub(super) const FULL_AT_ONCE: f64 = 3.0;
/// The days in a row that make a peak a daily one.
pub(super) const DAILY: usize = 3;

// One host's score.

/// The newest step's share in a view's energy, in the jumps' slow energy, and in the host's change.
pub(super) const SHARE: f64 = 0.35;
pub(super) const SLOW_SHARE: f64 = 0.1;
pub(super) const CHANGE_SHARE: f64 = 0.85;
/// The squared size at which a counter's part levels off, so that several count for more than one wild one.
pub(super) const CAP: f64 = 9.0;
/// The usual sizes that a host may lie from its place among the peers at no cost.
pub(super) const PEER_RANGE: f64 = 2.0;
/// The most energy that relations have at an hour when they break every day, as under a nightly job.
pub(super) const HABIT: f64 = 2.5;
/// Each view's weight in the score, and the energy below which it has nothing to say there.
pub(super) const SCORE_TERMS: [(f64, f64); 4] = [(1.6, 1.0), (1.1, 0.5), (0.6, 1.5), (0.3, 0.1)];
/// The same for the jumps' slow energy, which stays up through an incident, and for the host's change.
pub(super) const SLOW_TERM: (f64, f64) = (0.7, 0.003);
pub(super) const CHANGE_TERM: (f64, f64) = (0.6, 0.5);
/// The weight of the season in the host's change, beside that of jumps and of relations.
pub(super) const SEASON_WEIGHT: f64 = 0.75;
/// The relations' energy on a healthy host, and the most times that it counts for the other views' part.
pub(super) const RELATIONS_RANGE: f64 = 0.7;
pub(super) const BACKED: f64 = 4.0;
/// The share of the wildest counter that is left out of it. One alone is often noise; if it stays, it lasts.
pub(super) const WILD: f64 = 0.7;
/// Beyond this many counters a fault moves an ever smaller share of them.
pub(super) const FEW: f64 = 32.0;
/// A place among the peers is surer than a range from a few days, so straying counts for more than drift.
pub(super) const STRAY_WEIGHT: f64 = 1.33;
/// The usual sizes by which a counter is grossly off, and the steps for which several must be.
pub(super) const GROSS: f64 = 10.0;
pub(super) const GROSS_STEPS: u8 = 3;
/// The usual sizes from which one counter is enough, if that way is known to be bad.
pub(super) const GROSS_ALONE: f64 = 50.0;
/// Several is this many times the root of the number of counters, and at least three if there are as many.
pub(super) const SEVERAL: f64 = 0.8;
pub(super) const FEWEST_GROSS: f64 = 3.0;
/// The contrast with close peers that is plainly wrong: a fifth more than they have.
pub(super) const PLAINLY: f64 = 0.09;
/// The fall in that contrast which is a recovery: from twice what they have.
pub(super) const MENDED: f64 = 0.33;

// Relations among counters.

/// The most counters that are related to each other, which keeps work and memory linear in counters.
/// Counters are sorted by name, so a block holds those of one subsystem.
pub(super) const BLOCK_COUNTERS: usize = 24;
/// Added to each variance, so that counters that are copies of each other can be inverted.
pub(super) const RIDGE: f64 = 0.2;
/// The most that one step counts for, as a multiple of the usual squared distance.
pub(super) const STEP_LIMIT: f64 = 4.0;
/// Steps between fits.
pub(super) const REFIT_STEPS: u32 = 64;

// Stuck hosts.

/// The fewest equal rows in a row that count as stuck, and the fewest changes that must have come before.
pub(super) const FEWEST_STILL: u32 = 12;
/// How many times longer than ever before the values must stand still.
pub(super) const LONGER: u32 = 4;

// Peers and cohorts.

/// The fewest hosts whose median can outvote one of them, with one to spare.
pub(super) const FEWEST_PEERS: usize = 4;
/// The contrast of a factor of two.
pub(super) const UNLIKE: f64 = 1.0 / 3.0;
/// The share of counters on which alike hosts may be far from each other.
pub(super) const ODD_SHARE: f64 = 0.1;
/// The most kinds of host that one review tells apart, which bounds its work.
pub(super) const MOST_KINDS: usize = 64;
/// The reviews in a row that must put a host elsewhere before it moves: longer than most jobs run.
pub(super) const PATIENCE: u8 = 6;

// Hosts that stand apart.

/// The least contrast that is far: 1.8 times the peers' median.
pub(super) const FAR: f64 = 0.286;
/// How many times the range of the ordinary hosts a far host must be from the median, with one counter.
pub(super) const GAP: f64 = 2.5;
/// The range of contrasts among hosts of one kind: from a third of the median to three times it.
pub(super) const KIN: f64 = 1.0;
/// The steps after which a host that is mended stops standing apart.
pub(super) const MENDED_STEPS: f32 = 24.0;
/// The share of the bar from which a host may count as worse.
pub(super) const NEAR: f64 = 0.5;
/// Among fewer hosts, the others are often close by chance.
pub(super) const FEWEST_CLOSE: usize = 5;
