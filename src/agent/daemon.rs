//! The agent's loop: wait for the next sample or order, read, decide, send.

use std::{
    io::{self, Write},
    sync::mpsc::{self, Sender},
    time::Duration,
};

use super::{link::Link, protocol::Control, scheduler::Scheduler, source::Sources};
use crate::{
    Config, Error, Result,
    clock::wall_clock,
    config::agent::Format,
    decode::native::{write_avro, write_json},
    model::{Batch, Millis, Record, text::printable, time::spoken},
};

/// Where the records go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destination {
    Stdout,
    Bus,
}

/// What may wake the loop before its next sample.
#[derive(Debug)]
pub(super) enum Event {
    /// The control topic is being read, so the reply to a report will not be missed.
    Listening,
    Control(Control),
    Stop,
}

/// Runs the agent until it has taken `samples` samples or is told to stop.
pub(crate) fn run(config: &Config, destination: Destination, samples: Option<u64>) -> Result<()> {
    let (sources, host) = (Sources::new(config)?, host_name(config)?);
    let (sender, events) = mpsc::channel();
    stop_on_signal(sender.clone())?;
    let link = match destination {
        Destination::Bus => Some(Link::open(config, &host, sender.clone())?),
        Destination::Stdout => None,
    };
    let scheduler = Scheduler::new(&host, config);
    let mut agent = Agent { config, host, sources, scheduler, link, is_listening: false, detail: None };

    let (mut taken, mut after) = (0, None);
    'running: while samples.is_none_or(|samples| taken < samples) {
        let now = wall_clock();
        // After the clock is set back, the beat is picked up from the new time.
        after = after.filter(|after| after - now < config.agent.interval.millis());
        let due = after.map_or(now, |after| agent.scheduler.next_sample(after, now));
        let pause = agent.scheduler.node().and_then(|node| node.pause_ends(now));
        let wait = (pause.map_or(due, |pause| pause.min(due)) - now).max(0);
        // Events are taken even when a sample is overdue, as it always is while slow sources fill the interval.
        let first = events.recv_timeout(Duration::from_millis(wait.unsigned_abs())).ok();
        for event in first.into_iter().chain(events.try_iter()) {
            match event {
                Event::Stop => break 'running,
                Event::Listening => agent.is_listening = true,
                Event::Control(control) => agent.scheduler.obey(wall_clock(), &control),
            }
        }
        let now = wall_clock();
        if now >= due {
            if !agent.sample(now)? {
                break;
            }
            // The first sample is off the beat, and a rate over a sliver of an interval would be noise.
            after = Some(now + after.map_or(config.agent.interval.millis() / 2, |_| 0));
            taken += 1;
        }
        agent.talk(wall_clock());
    }
    agent.finish()
}

struct Agent<'a> {
    config: &'a Config,
    host: String,
    sources: Sources,
    scheduler: Scheduler,
    link: Option<Link>,
    is_listening: bool,
    /// The detail that was logged last.
    detail: Option<Millis>,
}

impl Agent<'_> {
    /// Takes and sends a sample. Returns whether anyone is still reading.
    fn sample(&mut self, now: Millis) -> Result<bool> {
        let (mut sample, mut out) = (Batch::default(), Batch::default());
        sample.start(&self.config.agent.group, &self.host, now);
        self.sources.read(now, &mut sample);
        sample.records().for_each(|sample| self.scheduler.shape(sample, &mut out));
        let sent =
            out.records().filter(|record| record.points().len() > 0).try_for_each(|record| self.send(record));
        match sent {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::io("write", "the output", &cause))
            }
            sent => Ok(sent.is_ok()),
        }
    }

    fn send(&mut self, record: Record<'_>) -> io::Result<()> {
        let mut bytes = Vec::new();
        match self.config.agent.format {
            Format::Avro if self.link.is_some() => write_avro(record, &mut bytes),
            Format::Avro | Format::Json => write_json(record, &mut bytes),
        }
        match &mut self.link {
            Some(link) => link.send_record(&bytes),
            None => {
                bytes.push(b'\n');
                io::stdout().write_all(&bytes)?;
            }
        }
        Ok(())
    }

    fn talk(&mut self, now: Millis) {
        let detail = self.scheduler.detail(now);
        match (std::mem::replace(&mut self.detail, detail), detail) {
            (None, Some(interval)) => {
                tracing::info!("sending full counters every {}, as asked", spoken(interval))
            }
            (Some(_), None) => tracing::info!("the request for detail is over"),
            _ => {}
        }
        let (Some(link), Some(node), true) = (&mut self.link, self.scheduler.node(), self.is_listening)
        else {
            return;
        };
        if let Some(report) = node.report(now) {
            link.send_report(&report);
        }
    }

    fn finish(mut self) -> Result<()> {
        let Some(mut link) = self.link else { return Ok(()) };
        if let Some(report) = self.scheduler.node().and_then(|node| node.leave()) {
            link.send_report(&report);
        }
        link.close()
    }
}

fn host_name(config: &Config) -> Result<String> {
    if let Some(host) = &config.agent.host {
        return Ok(host.clone());
    }
    let place = config.agent.proc.join("sys/kernel/hostname");
    let name = std::fs::read_to_string(&place).unwrap_or_default();
    match name.trim() {
        "" => Err(Error::usage(format!("{} gives no host name", printable(&place.to_string_lossy())))
            .with_help("name this host with --host")),
        name => Ok(name.to_owned()),
    }
}

#[cfg(unix)]
fn stop_on_signal(events: Sender<Event>) -> Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    let listen = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let (mut interrupt, mut terminate) = {
            let _inside = runtime.enter();
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
        };
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            runtime.block_on(async {
                tokio::select! { _ = interrupt.recv() => {} _ = terminate.recv() => {} }
            });
            let _ = events.send(Event::Stop);
        })
    };
    listen().map(drop).map_err(|cause| Error::io("listen for", "signals", &cause))
}
