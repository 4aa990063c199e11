//! How many series fit a worker's memory. Its tasks share them, and it names the group that takes most.

use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::{
    Config, Engine, Millis,
    clock::steady_clock,
    engine::{IDLE_BYTES, bytes_a_series},
    model::{DEFAULT_GROUP, Name, text::printable, time::HOUR},
    sink::metrics::Metrics,
};

/// A checkpoint or a restore holds one section beside the state, which in a lone group is about this share of it.
const SECTION_SHARE: f64 = 0.4;
/// From this share of the capacity on, the largest group is named.
const CROWDED: f64 = 0.8;

pub(in crate::runtime) struct Capacity {
    config: Config,
    /// The series that fit once every detector is warm.
    series: usize,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    /// Each partition's series, and those of its largest group.
    partitions: BTreeMap<i32, (usize, Option<(usize, Name)>)>,
    warned: Option<Millis>,
}

impl Capacity {
    pub(in crate::runtime) fn of_this_process(config: &Config, metrics: &Metrics) -> Self {
        let told = config.limits.memory_bytes.map(|bytes| bytes.get() as u64);
        let capacity = Self::new(config, told.or_else(|| memory_limit(Path::new("/"))).unwrap_or(u64::MAX));
        metrics.series_capacity.set(capacity.series as i64);
        capacity
    }

    fn new(config: &Config, memory: u64) -> Self {
        let each = bytes_a_series(&config.tuning(DEFAULT_GROUP)) as f64 * (1.0 + SECTION_SHARE);
        let series = (memory.saturating_sub(IDLE_BYTES) as f64 / each) as usize;
        Self { config: config.clone(), series, held: Mutex::default() }
    }

    fn lock(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes note of a partition's series, and tells its engine how many it may have.
    pub(super) fn share(&self, partition: i32, engine: &mut Engine) {
        if let Some(warning) = self.settle(partition, engine, steady_clock()) {
            tracing::warn!("{warning}");
        }
    }

    fn settle(&self, partition: i32, engine: &mut Engine, now: Millis) -> Option<String> {
        let (held, own) = (&mut *self.lock(), engine.series());
        let entry = held.partitions.entry(partition).or_default();
        if entry.0 != own {
            *entry = (own, engine.largest_group());
        }
        let all: usize = held.partitions.values().map(|(series, _)| series).sum();
        // Whoever sets the limit knows their series better than an estimate does.
        if self.config.limits.series.is_none() {
            engine.limit_series(self.series.saturating_sub(all - own));
        }
        let (most, limit) = (self.series, self.config.limits.series());
        let (largest, place) = if all as f64 >= CROWDED * most as f64 {
            let largest = held.partitions.values().filter_map(|(_, largest)| largest.as_ref()).max();
            (largest, (all, most, "that fit this worker's memory"))
        } else {
            let largest =
                held.partitions[&partition].1.as_ref().filter(|_| own as f64 >= CROWDED * limit as f64);
            (largest, (own, limit, "that limits.series allows in its partition"))
        };
        let (series, name) = largest.filter(|_| held.warned.is_none_or(|then| now - then >= HOUR))?;
        let (group, (used, most, bound)) = (self.config.kafka.unsharded(name), place);
        let shards = 2 * self.config.kafka.shards.get(group).map_or(1, |shards| shards.get());
        let help = if 2 * series >= used {
            format!("split it with kafka.shards.{group:?} = {shards}, and add a worker")
        } else {
            "add a worker or memory, or leave counters out with input.exclude".into()
        };
        let warning = format!(
            "there are {used} series of the {most} {bound}, and the group {name:?} has {series}; {help}"
        );
        held.warned = Some(now);
        Some(printable(&warning).into_owned())
    }

    pub(super) fn release(&self, partition: i32) {
        self.lock().partitions.remove(&partition);
    }
}

/// The least of the machine's memory and the limits of this process's control groups, as Linux shows them.
fn memory_limit(root: &Path) -> Option<u64> {
    let read = |path: &Path| std::fs::read_to_string(root.join(path)).ok();
    let machine = read("proc/meminfo".as_ref()).and_then(|text| {
        let kibibytes =
            text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?.split_whitespace().next()?;
        kibibytes.parse::<u64>().ok()?.checked_mul(1024)
    });
    let groups = read("proc/self/cgroup".as_ref()).unwrap_or_default();
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let file = match controllers {
            "" => "memory.max",
            "memory" => "memory.limit_in_bytes",
            _ => return None,
        };
        let limit = |group: &Path| read(&Path::new("sys/fs/cgroup").join(controllers).join(group).join(file));
        Path::new(group).ancestors().filter_map(|group| limit(group)?.trim().parse().ok()).min()
    });
    limits.chain(machine).min()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Batch, Kind, model::DropReason};

    /// Offers an engine a group of hosts with ten counters, as a task does. Gives the first warning, and the series then.
    fn grow(
        capacity: &Capacity,
        partition: i32,
        group: &str,
        hosts: usize,
    ) -> (Engine, Option<(usize, String)>) {
        let (mut engine, mut batch, mut warning) = (Engine::new(&capacity.config), Batch::default(), None);
        for host in 0..=hosts {
            let warned = capacity.settle(partition, &mut engine, 0);
            warning = warning.or(warned.map(|text| (engine.series(), text)));
            batch.clear();
            batch.start(group, &host.min(hosts - 1).to_string(), 0);
            (0..10).for_each(|counter| batch.push(&counter.to_string(), Kind::Gauge, 1.0));
            engine.push(&batch);
        }
        (engine, warning)
    }

    #[test]
    fn a_group_is_named_with_its_setting_before_the_worker_is_full_and_then_grows_no_more() {
        let capacity = Capacity::new(&Config::default(), IDLE_BYTES + 10_000_000);
        assert_eq!(grow(&capacity, 0, "small", 20).1, None);
        let (mut engine, warning) = grow(&capacity, 1, "web", 1000);
        let (series, warning) = warning.unwrap();
        assert!(warning.contains(r#"kafka.shards."web" = 2"#), "{warning}");
        assert!(
            series < engine.series()
                && (capacity.series - 10..=capacity.series).contains(&(engine.series() + 200))
        );
        assert!(engine.take_drops().iter().any(|(reason, _)| reason == DropReason::TooManySeries));
        capacity.release(1);
        assert_eq!(grow(&capacity, 2, "next", 100).0.series(), 1000);
    }

    #[test]
    fn a_limit_that_is_set_stands_and_the_group_is_still_named() {
        let config = Config::from_toml("limits.series = 100000").unwrap();
        let (engine, warning) = grow(&Capacity::new(&config, IDLE_BYTES + 10_000_000), 0, "web", 1000);
        assert_eq!((engine.series(), warning.is_some()), (10_000, true));
    }

    #[test]
    fn the_lowest_limit_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap())
                .and_then(|()| std::fs::write(path, text))
                .unwrap();
        };
        assert_eq!(memory_limit(root.path()), None);
        write("proc/meminfo", "MemTotal:        8000 kB\nMemFree: 1 kB\n");
        write("proc/self/cgroup", "4:memory:/pod\n0::/slice/unit\n");
        write("sys/fs/cgroup/slice/unit/memory.max", "max\n");
        assert_eq!(memory_limit(root.path()), Some(8_192_000));
        write("sys/fs/cgroup/slice/memory.max", "5000000\n");
        assert_eq!(memory_limit(root.path()), Some(5_000_000));
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000000\n");
        assert_eq!(memory_limit(root.path()), Some(4_000_000));
    }
}
