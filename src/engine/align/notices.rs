//! What the aligner has concluded from the data alone, for the log.

use std::collections::BTreeMap;

use crate::model::{Name, Reading, text::printable};

/// The most counters that one line names.
const NAMED: usize = 5;

#[derive(Debug, Clone, Default)]
pub(in crate::engine) struct Notices {
    /// Each label that was dropped, with a metric that had it.
    pub(super) labels: BTreeMap<String, String>,
    /// Counters that are totals on their behaviour alone, from their first frame.
    pub(super) guessed: Vec<Name>,
    /// Counters whose kind has changed.
    pub(super) changed: BTreeMap<Reading, Vec<Name>>,
}

impl Notices {
    pub(in crate::engine) fn log(self, group: &str) {
        for (label, metric) in &self.labels {
            tracing::info!(
                ?group,
                "the label {label:?}, as of {metric:?}, is dropped since its values are each one host's own; \
                 input.labels keeps it"
            );
        }
        if !self.guessed.is_empty() {
            let names = listed(&self.guessed);
            tracing::info!(
                ?group,
                "taken for running totals since they only rise: {names}; see input.gauges"
            );
        }
        for (Reading { kind, basis }, names) in &self.changed {
            let (kind, names) = (kind.name(), listed(names));
            tracing::warn!(
                ?group,
                "read as a {kind} from now on ({basis}), and learned afresh: {names}; \
                 input.gauges and input.cumulative settle a counter's kind"
            );
        }
    }
}

fn listed(names: &[Name]) -> String {
    let shown = names.iter().take(NAMED).map(|name| printable(name)).collect::<Vec<_>>().join(", ");
    if names.len() > NAMED { format!("{shown} and {} more", names.len() - NAMED) } else { shown }
}
