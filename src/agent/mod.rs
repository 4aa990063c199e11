//! `foreshock agent`, and the part of a worker that coordinates agents.
//!
//! `protocol`, `sketch`, `scheduler` and `detail` are pure. `source` reads the host, `link` and `service` talk
//! to Kafka, and `daemon` has the clock.

mod daemon;
mod detail;
mod link;
mod protocol;
mod receiver;
mod scheduler;
mod service;
mod sketch;
mod source;
#[cfg(test)]
pub(crate) mod test_fleet;

pub(crate) use daemon::{Destination, run};
pub(crate) use receiver::receive;
pub(crate) use service::Coordinator;

use crate::Config;

/// From agents to the coordinator. Its one partition makes one worker the coordinator.
fn reports_topic(config: &Config) -> String {
    format!("{}.reports", config.app)
}

/// From workers to agents. Its one partition gives all agents the same order.
fn control_topic(config: &Config) -> String {
    format!("{}.control", config.app)
}
