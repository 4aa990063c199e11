//! The `[limits]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Count;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    /// The size of a message, also once it is decompressed.
    pub message_bytes: Count<1024, 1_000_000_000>,
    /// How deeply a message may nest.
    pub nesting: Count<8, 120>,
    /// The length of a host's, group's or counter's name, labels included.
    pub name_bytes: Count<16, 1_000_000>,
    /// Different counters in a group, and so on a host.
    pub counters: Count<1, 1_000_000>,
    /// Hosts in a group.
    pub hosts: Count<1, 100_000_000>,
    /// Groups in one partition of the routed topic, or in one replay.
    pub groups: Count<1, 100_000_000>,
    /// Hosts times counters, summed over the groups of one partition of the routed topic, or of one replay.
    /// Unset, it is 2,000,000, and a worker takes no more in all its partitions than fit `memory_bytes`.
    pub series: Option<Count<1, 4_000_000_000>>,
    /// The memory that a worker has. Unset, it is its container's limit, or else the machine's memory.
    pub memory_bytes: Option<Count<100_000_000, 1_000_000_000_000_000>>,
}

impl Limits {
    /// The most series of one engine.
    pub(crate) fn series(&self) -> usize {
        self.series.map_or(2_000_000, Count::get)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message_bytes: Count::of(16 << 20),
            nesting: Count::of(64),
            name_bytes: Count::of(4096),
            counters: Count::of(5000),
            hosts: Count::of(100_000),
            groups: Count::of(10_000),
            series: None,
            memory_bytes: None,
        }
    }
}
