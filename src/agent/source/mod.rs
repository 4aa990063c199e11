//! Reads one sample of this host: the machine, named processes, and local Prometheus endpoints.

#[cfg(target_os = "linux")]
mod machine;
#[cfg(target_os = "linux")]
mod processes;
mod scrape;

use std::{collections::BTreeSet, fmt::Display};

use crate::{
    Config, Error, Result,
    config::agent::Agent,
    model::{Batch, Kind, Millis, Number, text::printable},
};

/// Everything that the agent was told to read.
pub(super) struct Sources {
    settings: Agent,
    #[cfg(target_os = "linux")]
    processes: processes::Processes,
    endpoints: Vec<scrape::Endpoint>,
    errors: ReportedErrors,
}

impl Sources {
    pub(super) fn new(config: &Config) -> Result<Self> {
        let settings = config.agent.clone();
        let needs_proc = settings.machine || !settings.processes.is_empty();
        if !needs_proc && settings.scrape.is_empty() {
            return Err(Error::usage("agent.machine is false, and there is nothing else to read")
                .with_help("add --process or --scrape"));
        }
        if needs_proc && !(cfg!(target_os = "linux") && settings.proc.join("stat").exists()) {
            let place = settings.proc.display();
            return Err(Error::usage(format!("agent.proc: {place} is not a Linux proc file system"))
                .with_help("name its mount point, or use --scrape with --set agent.machine=false"));
        }
        let endpoints = settings.scrape.iter().map(|url| scrape::Endpoint::new(url, config));
        Ok(Self {
            endpoints: endpoints.collect::<Result<_>>()?,
            settings,
            #[cfg(target_os = "linux")]
            processes: Default::default(),
            errors: ReportedErrors::default(),
        })
    }

    /// Adds this moment's counters to the record that was started last in `batch`.
    pub(super) fn read(&mut self, now: Millis, batch: &mut Batch) {
        #[cfg(target_os = "linux")]
        {
            let mut sample = Sample { batch, labels: String::new() };
            if self.settings.machine {
                machine::read(&self.settings, &mut sample, &mut self.errors);
            }
            if !self.settings.processes.is_empty() {
                self.processes.read(&self.settings, &mut sample, &mut self.errors);
            }
        }
        for endpoint in &mut self.endpoints {
            let outcome = endpoint.read(now, batch);
            self.errors.note(endpoint.name(), outcome);
        }
    }
}

/// Adds counters with the same labels to a record. A value that the kernel lacks is left out.
struct Sample<'a> {
    batch: &'a mut Batch,
    labels: String,
}

impl Sample<'_> {
    fn labelled(&mut self, label: &str, value: &str) -> Sample<'_> {
        Sample { batch: self.batch, labels: format!("{{{label}={value:?}}}") }
    }

    fn level(&mut self, name: &str, value: f64) {
        self.add(name, Kind::Gauge, Some(value.into()));
    }

    fn gauge(&mut self, name: &str, value: impl Into<Option<u64>>) {
        self.add(name, Kind::Gauge, value.into().map(Number::Unsigned));
    }

    fn total(&mut self, name: &str, value: impl Into<Option<u64>>) {
        self.add(name, Kind::Total, value.into().map(Number::Unsigned));
    }

    /// A running total of time, which the kernel counts in `per_second` parts of a second.
    fn seconds(&mut self, name: &str, parts: impl Into<Option<u64>>, per_second: f64) {
        self.add(name, Kind::Total, parts.into().map(|parts| (parts as f64 / per_second).into()));
    }

    fn add(&mut self, name: &str, kind: Kind, value: Option<Number>) {
        if let Some(value) = value {
            self.batch.push_joined(&[name, &self.labels], kind, value);
        }
    }
}

/// The sources that are failing, so that each is logged when it fails and when it mends, and not between.
#[derive(Debug, Default)]
struct ReportedErrors(BTreeSet<String>);

impl ReportedErrors {
    fn note<T>(&mut self, source: &str, outcome: Result<T, impl Display>) -> Option<T> {
        match &outcome {
            Err(cause) if self.0.insert(source.to_owned()) => {
                tracing::warn!("cannot read {source}: {}", printable(&cause.to_string()));
            }
            Ok(_) if self.0.remove(source) => tracing::info!("reading {source} again"),
            _ => {}
        }
        outcome.ok()
    }
}
