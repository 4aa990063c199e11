//! Finds labels whose values are each one host's own, such as serial numbers, and takes them out of names.
//!
//! Left in, such a label gives every host counters of its own and so no peers.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::{
    Aligner, Counter, Life, part,
    registry::{Id, Registry},
};
use crate::{
    Config,
    catalogue::name::{join, split},
    model::{Millis, Name},
};

/// Fewer hosts may differ by chance. Half of a group is enough, and so are `MANY_HOSTS`.
const FEWEST_HOSTS: usize = 4;
const MANY_HOSTS: usize = 20;
/// One series in so many may have a value that hosts share, such as "unknown".
const SHARED_ONE_IN: usize = 10;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct OwnLabels {
    /// The group began under the first naming, which kept every label.
    is_inherited: bool,
    /// By metric.
    labels: BTreeMap<String, BTreeSet<String>>,
    /// For full names that were seen, the counter and the labels that it has lost.
    #[serde(skip)]
    pub aliases: HashMap<Box<str>, (Id, Box<str>)>,
}

impl OwnLabels {
    /// For a group that was saved before labels were looked at.
    pub(super) fn inherited() -> Self {
        Self { is_inherited: true, ..Self::default() }
    }

    pub(super) fn are_sought(&self, config: &Config) -> bool {
        config.input.naming.map_or(!self.is_inherited, |_| !config.input.has_first_naming())
    }

    pub(super) fn names(&self) -> BTreeSet<String> {
        self.labels.values().flatten().cloned().collect()
    }

    /// Lets `input.labels` and `input.naming` bring labels back.
    pub(super) fn revive(&mut self, config: &Config) {
        let is_dropped =
            |key: &String| !config.input.has_first_naming() && !config.input.labels.contains(key);
        self.labels.values_mut().for_each(|keys| keys.retain(is_dropped));
    }

    /// A counter's name without its hosts' own labels, and those labels, if it has any.
    pub(super) fn strip(&self, counter: &str) -> Option<(String, String)> {
        let own = self.labels.get(counter.split('{').next()?)?;
        let (metric, labels) = split(counter);
        let (lost, kept): (Vec<_>, Vec<_>) = labels.into_iter().partition(|(key, _)| own.contains(*key));
        (!lost.is_empty()).then(|| (join(metric, kept), join("", lost)))
    }
}

/// The metrics and labels whose values are each one host's own, given which hosts have sent which counters.
fn find(
    counters: &Registry<Counter>,
    sent: impl Iterator<Item = (Id, Id)>,
    group: usize,
) -> Vec<(&str, &str)> {
    let mut senders: Vec<Vec<Id>> = vec![Vec::new(); counters.span()];
    sent.for_each(|(host, counter)| senders[counter as usize].push(host));
    type HostsByValue<'a> = HashMap<&'a str, Vec<&'a [Id]>>;
    let mut labels: BTreeMap<(&str, &str), HostsByValue<'_>> = BTreeMap::new();
    for (id, name, _) in counters.iter().filter(|(id, ..)| !senders[*id as usize].is_empty()) {
        let (metric, pairs) = split(name);
        for (key, value) in pairs {
            labels.entry((metric, key)).or_default().entry(value).or_default().push(&senders[id as usize]);
        }
    }
    let enough = (group / 2).clamp(FEWEST_HOSTS, MANY_HOSTS);
    labels.retain(|_, values| {
        if values.len() < enough {
            return false;
        }
        let (mut owners, mut own, mut all) = (HashSet::default(), 0, 0);
        for lists in values.values() {
            let hosts: HashSet<Id> = lists.iter().copied().flatten().copied().collect();
            all += hosts.len();
            if hosts.len() == 1 {
                own += 1;
                owners.extend(hosts);
            }
        }
        owners.len() >= enough && (all - own) * SHARED_ONE_IN <= all
    });
    labels.into_keys().collect()
}

impl Aligner {
    /// Looks at the samples that are held for the inference, up to `end`, and says whether it found any.
    pub(super) fn drop_own_labels_of_held(&mut self, end: Millis, config: &Config) -> bool {
        if !self.may_have_own_labels(config) {
            return false;
        }
        let runs = || self.held.runs.iter().filter(|run| run.time <= end);
        let sent: HashSet<(Id, Id)> =
            runs().flat_map(|run| self.held.of(run).map(|(column, _)| (run.host, column.counter))).collect();
        let hosts = runs().map(|run| run.host).collect::<HashSet<_>>().len();
        let left = self.drop_own_labels(sent.into_iter().collect(), hosts, config);
        // They were in no frame, so nothing else knows them.
        left.iter().for_each(|&id| self.counters.remove(id));
        !left.is_empty()
    }

    /// Looks at the series of the closed steps. The next step forgets the counters that are renamed.
    pub(super) fn drop_own_labels_of_closed(&mut self, config: &Config) {
        if !self.may_have_own_labels(config) {
            return;
        }
        let mut sent = Vec::new();
        for (id, _, host) in self.hosts.iter() {
            let whole = (0..).zip(&host.series).filter(|(_, series)| series.reported_since(Millis::MIN));
            let counters = whole.map(|(counter, _)| counter).chain(host.parts.keys().map(|key| key.0));
            sent.extend(counters.map(|counter| (id, counter)));
        }
        for id in self.drop_own_labels(sent, self.layout.hosts.len(), config) {
            self.counters[id].life = Life::RENAMED;
        }
    }

    fn may_have_own_labels(&self, config: &Config) -> bool {
        self.own.are_sought(config)
            && self.hosts.len() >= FEWEST_HOSTS
            && self.counters.iter().filter(|(_, name, _)| name.ends_with('}')).count() >= FEWEST_HOSTS
    }

    /// Moves the waiting samples to counters without the labels that are found, and gives the counters they left.
    fn drop_own_labels(&mut self, sent: Vec<(Id, Id)>, hosts: usize, config: &Config) -> Vec<Id> {
        let mut found = find(&self.counters, sent.into_iter(), hosts);
        found.retain(|(_, key)| !config.input.labels.iter().any(|kept| kept == key));
        if found.is_empty() {
            return Vec::new();
        }
        for (metric, key) in found {
            self.own.labels.entry(metric.into()).or_default().insert(key.into());
            self.notices.labels.entry(key.into()).or_insert_with(|| metric.into());
        }
        self.own.aliases.clear();
        let stripped = |(id, name, _): (Id, &Name, _)| Some((id, self.own.strip(name)?));
        let renamed: Vec<_> = self.counters.iter().filter_map(stripped).collect();
        let mut moves = vec![None; self.counters.span()];
        for (old, (name, lost)) in &renamed {
            let new = self
                .counters
                .find(name)
                .unwrap_or_else(|| Counter::register(name, &mut self.counters, config));
            self.counters[new].life.newest =
                self.counters[new].life.newest.max(self.counters[*old].life.newest);
            moves[*old as usize] = Some((new, lost));
        }
        for column in self.open.values_mut().chain([&mut self.held]).flat_map(|all| &mut all.columns) {
            if let Some((new, lost)) = moves[column.counter as usize] {
                (column.counter, column.part) = (new, part::identified(column.part, lost));
            }
        }
        renamed.iter().map(|(old, _)| *old).collect()
    }
}
