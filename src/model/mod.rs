//! The plain data that every layer shares. Nothing here does I/O.

mod alert;
mod batch;
mod drops;
mod feedback;
mod finding;
mod frame;
mod incident;
mod meaning;
mod prediction;
mod reading;
mod shape;
pub(crate) mod text;
pub(crate) mod time;
mod unit;
mod verdict;

pub use alert::{Alert, AlertKind, Direction, Evidence, SeenBefore, Severity, Status};
pub use batch::{Batch, Kind, Number};
pub(crate) use batch::{Point, Record};
pub(crate) use drops::{DropReason, Drops};
pub(crate) use feedback::{Action, Feedback, Scope};
pub(crate) use finding::{Band, Family, Finding, Findings, Readiness};
pub use finding::{Detector, Score};
pub(crate) use frame::{Frame, Moves, Relayout};
pub use incident::Incident;
pub(crate) use meaning::{Capacity, Counts, Limit, Meaning, Resource, Role, Side};
pub(crate) use prediction::Prediction;
pub(crate) use reading::{Basis, Reading};
pub(crate) use shape::{Shape, ShapeId};
pub use time::Millis;
pub(crate) use unit::Unit;
pub(crate) use verdict::{Judgement, Note, NoteReason, Verdict};

/// The name of a group, host or counter: cheap to copy.
pub(crate) type Name = std::sync::Arc<str>;

/// The group of hosts whose labels name none.
pub(crate) const DEFAULT_GROUP: &str = "default";

/// Ends a counter's name in `column␟part␟identity␟replica`, of which each may be empty or missing.
///
/// Each part is turned into a rate alone and then summed into `column`. So is each identity, such as one run
/// of a container, but of their levels the worst is taken. Replicas are scrapers of one and the same series.
pub(crate) const PART: char = '\u{1f}';

/// In `group#2`, comes before the number of a shard.
pub(crate) const SHARD: char = '#';

/// Starts the name of each value of an agent's sketch, as in `foreshock_sketch{dim="0"}`.
pub(crate) const SKETCH: &str = "foreshock_sketch";

/// The name of one value of a sketch.
pub(crate) fn sketch_counter(dimension: usize) -> String {
    format!("{SKETCH}{{dim=\"{dimension}\"}}")
}

/// An agent that sends sketches adds this counter while it sends its full counters too.
pub(crate) const DETAIL: &str = "foreshock_detail";

/// A hash of a name that is the same on every machine and in every release.
pub(crate) fn stable_hash(name: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(name.as_bytes())
}
