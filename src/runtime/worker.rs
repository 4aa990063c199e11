//! One process's share of an app: both stages and their server.

use std::{sync::Arc, thread::JoinHandle, time::Duration};

use super::{
    backfill,
    detect::{self, OnAlert, Sinks},
    feedback::FeedbackTopic,
    probes::{Heartbeat, Probes},
    route,
    server::Server,
    supervisor::{SHUTDOWN_TIMEOUT, Supervisor, join_within},
    topics::Topics,
};
use crate::{
    Config, Error, Millis, Result,
    agent::Coordinator,
    engine::Watcher,
    sink::{alertmanager::Alertmanager, metrics::Metrics, remote_write::RemoteWrite, time_left::TimeLeft},
    web,
};

/// A worker that is running.
pub(crate) struct Worker {
    config: Arc<Config>,
    metrics: Arc<Metrics>,
    /// Those of the routed topic.
    partitions: usize,
    supervisor: Supervisor,
    server: Server,
    stages: Vec<JoinHandle<()>>,
    coordinator: Option<Coordinator>,
}

impl Worker {
    /// Returns once Kafka has answered, the topics exist and the server listens.
    pub(crate) fn start(mut config: Config, on_alert: OnAlert) -> Result<Self> {
        route::check(&config)?;
        let mut server = Server::bind(&mut config)?;
        let topics = Arc::new(Topics::prepare(&config)?);
        detect::naming::inherit(&mut config, &topics)?;
        let config = Arc::new(config);
        let metrics = Arc::new(Metrics::new(config.http.top_hosts.get())?.linking_to(&config.http));
        for topic in config.kafka.topics.iter().chain([&topics.routed]) {
            metrics.lost.with_label_values(&[topic]);
        }
        let (coordinator, store) = (Coordinator::start(&config)?, Arc::new(web::Store::new(&config)));
        let mut watchers: Vec<Arc<dyn Watcher>> = vec![store.clone()];
        watchers.extend(coordinator.as_ref().map(Coordinator::watcher));
        watchers.push(TimeLeft::register(config.http.top_hosts.get(), &metrics.registry)?);
        watchers.extend(RemoteWrite::start(&config, &metrics.registry)?);
        let alertmanager = Alertmanager::start(&config, &metrics.registry)?;
        let sinks = Sinks { watchers, alertmanager, on_alert, history_end: backfill::history_end(&config)? };

        let supervisor = Supervisor::new(metrics.restarts.clone());
        let probes = Probes {
            route: Heartbeat::new(route::JOINING),
            detect: Heartbeat::new(detect::JOINING),
            kafka_up: metrics.kafka_up.clone(),
            shutdown: supervisor.shutdown.clone(),
        };
        let log = topics.feedback.as_ref().map(|_| Arc::new(FeedbackTopic::new(&config)) as _);
        let page = web::router(store, log, &config);
        server.serve(metrics.clone(), probes.clone(), page)?;
        tracing::info!("listening on http://{}", config.http.listen);

        let routing = route::Stage {
            config: config.clone(),
            topics: topics.clone(),
            metrics: metrics.clone(),
            heartbeat: probes.route,
            shutdown: probes.shutdown,
            first_ids: Default::default(),
        };
        let partitions = topics.partitions as usize;
        let detecting = detect::Stage {
            config: config.clone(),
            topics,
            metrics: metrics.clone(),
            sinks: Arc::new(sinks),
            capacity: Arc::new(detect::Capacity::of_this_process(&config, &metrics)),
            heartbeat: probes.detect,
            supervisor: supervisor.clone(),
        };
        let stages = vec![
            supervisor.spawn("route", "route".into(), || true, move || routing.run())?,
            supervisor.spawn("detect", "detect".into(), || true, move || detecting.run())?,
        ];
        Ok(Self { config, metrics, partitions, supervisor, server, stages, coordinator })
    }

    /// The config, with the port that the server was given.
    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    /// Whether a signal or a failure has asked it to stop.
    pub(crate) fn is_stopping(&self) -> bool {
        self.supervisor.shutdown.is_requested()
    }

    /// The event time that the whole app has reached, if this worker has all of it.
    pub(crate) fn watermark(&self) -> Option<Millis> {
        let times = self.metrics.watermarks();
        times.iter().min().copied().filter(|_| times.len() == self.partitions)
    }

    /// Runs until SIGTERM, SIGINT or a failure.
    pub(crate) fn wait(self) -> Result<()> {
        while !self.is_stopping() {
            std::thread::sleep(Duration::from_millis(50));
        }
        self.stop()
    }

    /// Takes the last checkpoints and leaves the groups.
    pub(crate) fn stop(self) -> Result<()> {
        self.supervisor.shutdown.request();
        drop(self.coordinator);
        let is_clean = join_within(&self.stages, SHUTDOWN_TIMEOUT);
        drop(self.server);
        if let Some(failure) = self.supervisor.take_failure() {
            return Err(failure);
        }
        if !is_clean {
            return Err(Error::failed("Kafka did not take the last checkpoint in time")
                .with_help("nothing is lost: the next start goes on from the checkpoint before it"));
        }
        Ok(())
    }
}
