//! Decides when an agent samples and what it sends, within the bounds of its own config. Pure.

use super::{
    protocol::{Control, Node, Order},
    sketch::Sketcher,
};
use crate::{
    Config,
    config::agent::Agent,
    model::{Batch, DETAIL, Kind, Millis, Record, sketch_counter, time::floor},
};

/// An agent's state between samples.
#[derive(Debug)]
pub(super) struct Scheduler {
    host: String,
    settings: Agent,
    sketcher: Option<Sketcher>,
    /// The counter names of a sketch's values.
    dimensions: Vec<String>,
    detail: Option<Lease>,
    /// The start of the interval that was sketched last.
    sketched: Option<Millis>,
}

/// A request for detail, as it was granted.
#[derive(Debug, Clone, Copy)]
struct Lease {
    interval: Millis,
    from: Millis,
    until: Millis,
}

impl Scheduler {
    pub(super) fn new(host: &str, config: &Config) -> Self {
        let sketch = &config.agent.sketch;
        Self {
            host: host.to_owned(),
            settings: config.agent.clone(),
            sketcher: sketch.enabled.then(|| Sketcher::new(host, config)),
            dimensions: (0..sketch.dimensions.get()).map(sketch_counter).collect(),
            detail: None,
            sketched: None,
        }
    }

    /// The protocol's state, in sketch mode.
    pub(super) fn node(&mut self) -> Option<&mut Node> {
        self.sketcher.as_mut().map(|sketcher| &mut sketcher.node)
    }

    /// The time between samples at `now`, if detail is on.
    pub(super) fn detail(&self, now: Millis) -> Option<Millis> {
        self.detail.filter(|lease| (lease.from..lease.until).contains(&now)).map(|lease| lease.interval)
    }

    /// When the first sample after `time` is due. All agents keep to the same beat, that of the epoch.
    pub(super) fn next_sample(&self, time: Millis, now: Millis) -> Millis {
        let next = |interval| floor(time, interval) + interval;
        let usual = next(self.settings.interval.millis());
        self.detail(now).map_or(usual, |interval| next(interval).min(usual))
    }

    pub(super) fn obey(&mut self, now: Millis, control: &Control) {
        if control.group.as_ref().is_some_and(|group| *group != self.settings.group) {
            return;
        }
        match &control.order {
            Order::Detail { hosts, interval, length } if hosts.contains(&self.host) => {
                let bounds = &self.settings.detail;
                self.detail = Some(Lease {
                    interval: (*interval).max(bounds.interval.millis()).min(self.settings.interval.millis()),
                    from: now,
                    until: now + (*length).clamp(0, bounds.length.millis()),
                });
            }
            order => self.node().into_iter().for_each(|node| node.obey(order)),
        }
    }

    /// Adds to `out` the record to send for this sample.
    pub(super) fn shape(&mut self, sample: Record<'_>, out: &mut Batch) {
        // Sketches keep the usual beat during detail, so that they stay as noisy as the peers'.
        let beat = Some(floor(sample.time, self.settings.interval.millis()));
        let is_on_beat = std::mem::replace(&mut self.sketched, beat) != beat;
        let sketch =
            self.sketcher.as_mut().filter(|_| is_on_beat).and_then(|sketcher| sketcher.sketch(sample));
        // With no sketch to send, as when there is no coordinator, the host is still watched.
        let sends_all = sketch.is_none() || self.detail(sample.time).is_some();
        out.start(sample.group, sample.host, sample.time);
        for (name, value) in self.dimensions.iter().zip(sketch.unwrap_or_default()) {
            out.push(name, Kind::Gauge, value);
        }
        if self.sketcher.is_some() && self.detail(sample.time).is_some() {
            out.push(DETAIL, Kind::Gauge, 1.0);
        }
        for point in sample.points() {
            if sends_all || self.settings.sketch.keep.iter().any(|glob| glob.matches_counter(point.counter)) {
                out.push(point.counter, point.kind, point.value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::agent::protocol::Coordinator;

    const CONFIG: &str = r#"
        [agent]
        group = "web"
        interval = "10s"
        sketch = { enabled = true, dimensions = 2, keep = ["queue"] }
        detail = { interval = "2s", length = "1m" }"#;

    fn asked(group: &str, host: &str, interval: Millis, length: Millis) -> Control {
        Control {
            group: Some(group.into()),
            order: Order::Detail { hosts: vec![host.into()], interval, length },
        }
    }

    fn sent(scheduler: &mut Scheduler, time: Millis) -> Vec<String> {
        let (mut sample, mut out) = (Batch::default(), Batch::default());
        sample.start("web", "a", time);
        sample.push("cpu", Kind::Gauge, 1.0);
        sample.push("queue", Kind::Gauge, 2.0);
        scheduler.shape(sample.records().next().unwrap(), &mut out);
        let names = out.records().flat_map(|record| record.points());
        names.map(|point| point.counter.replace("foreshock_sketch", "")).collect()
    }

    #[test]
    fn a_request_for_detail_is_cut_to_the_agents_own_bounds() {
        let config = Config::from_toml(CONFIG).unwrap();
        let cases = [
            (asked("web", "a", 5000, 30_000), Some(5000), 30_000),
            (asked("web", "a", 1, Millis::MAX), Some(2000), 60_000),
            (asked("web", "a", Millis::MIN, 30_000), Some(2000), 30_000),
            (asked("web", "a", Millis::MAX, 30_000), Some(10_000), 30_000),
            (asked("web", "a", 2000, Millis::MIN), None, 1),
            (asked("web", "b", 2000, 30_000), None, 1),
            (asked("db", "a", 2000, 30_000), None, 1),
        ];
        for (control, interval, end) in cases {
            let mut scheduler = Scheduler::new("a", &config);
            scheduler.obey(0, &control);
            assert_eq!((scheduler.detail(end - 1), scheduler.detail(end)), (interval, None), "{control:?}");
            assert_eq!(scheduler.next_sample(0, 0), interval.unwrap_or(10_000));
        }
    }

    #[test]
    fn counters_go_out_until_there_is_a_reference_and_again_while_detail_lasts() {
        let config = Config::from_toml(CONFIG).unwrap();
        let (mut scheduler, mut coordinator) = (Scheduler::new("a", &config), Coordinator::new(&config, 0));
        assert_eq!(sent(&mut scheduler, 0), ["cpu", "queue"]);
        coordinator.receive(0, scheduler.node().unwrap().report(0).unwrap()).unwrap();
        coordinator.tick(5000).controls.iter().for_each(|control| scheduler.obey(5000, control));
        let (first, second) = (r#"{dim="0"}"#, r#"{dim="1"}"#);
        assert_eq!(sent(&mut scheduler, 10_000), [first, second, "queue"]);

        scheduler.obey(11_000, &asked("web", "a", 2000, 15_000));
        assert_eq!(sent(&mut scheduler, 12_000), [DETAIL, "cpu", "queue"]);
        assert_eq!(sent(&mut scheduler, 20_000), [first, second, DETAIL, "cpu", "queue"]);
        assert_eq!(sent(&mut scheduler, 30_000), [first, second, "queue"]);
    }
}
