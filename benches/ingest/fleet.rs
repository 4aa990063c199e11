//! Fills a topic with a fleet that is sampled once a minute, and prints its messages, bytes and samples.

mod node;

use std::{error::Error, io::Write, time::Duration};

use clap::{Parser, ValueEnum};
use prost::encoding::{bytes, double, int64};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use rdkafka::{
    ClientConfig,
    producer::{BaseProducer, BaseRecord, Producer},
};

use self::node::{Course, Series};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// Prometheus's default `max_samples_per_send`.
const REQUEST_SAMPLES: usize = 2000;
const LINE_FIELDS: usize = 100;

#[derive(Parser)]
struct Args {
    form: Form,
    brokers: String,
    topic: String,
    partitions: usize,
    /// The first minute, since the epoch
    first: i64,
    minutes: i64,
    /// The hosts of each group
    #[arg(required = true)]
    groups: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Form {
    /// node_exporter, in remote-write requests
    RemoteWrite,
    /// node_exporter, in prometheus-kafka-adapter's JSON: one sample a message
    Adapter,
    /// Line protocol with a hundred noisy fields
    Lines,
}

struct Topic<'a> {
    args: &'a Args,
    producer: BaseProducer,
    /// The message under way, and its samples.
    message: Vec<u8>,
    held: usize,
    /// Messages, bytes and samples.
    sent: [usize; 3],
}

fn main() -> Result {
    let args = Args::parse();
    let mut client = ClientConfig::new();
    client.set("bootstrap.servers", &args.brokers).set("enable.idempotence", "true");
    let mut topic =
        Topic { args: &args, producer: client.create()?, message: Vec::new(), held: 0, sent: [0; 3] };
    let field = |index| Series { name: format!("f{index}"), labels: Vec::new(), course: Course::Level(1e4) };
    let series =
        if args.form == Form::Lines { (0..LINE_FIELDS).map(field).collect() } else { node::series() };
    let hosts = args.groups.iter().enumerate().flat_map(|(group, &hosts)| {
        (0..hosts).map(move |host| (format!("g{group}"), format!("g{group}-{host:05}")))
    });
    let mut hosts: Vec<_> = hosts.map(|names| (names, vec![0.0; series.len()])).collect();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for minute in args.first..args.first + args.minutes {
        let load = 1.0 + 0.3 * (minute as f64 / 1440.0 * std::f64::consts::TAU).sin();
        for ((group, host), values) in &mut hosts {
            for (value, series) in values.iter_mut().zip(&series) {
                let busy = load * random.random_range(0.9..1.1);
                *value = match series.course {
                    Course::Fixed(fixed) => fixed,
                    Course::Level(level) => level * busy,
                    Course::Total(rate) => *value + 60.0 * rate * busy,
                };
            }
            topic.add((group, host, minute * 60_000), series.iter().zip(values.iter().copied()))?;
        }
        topic.send()?;
    }
    topic.producer.flush(Duration::from_secs(300))?;
    let [messages, bytes, samples] = topic.sent;
    println!("{messages} {bytes} {samples}");
    Ok(())
}

impl Topic<'_> {
    /// Adds one scrape of a host.
    fn add<'s>(
        &mut self,
        (group, host, time): (&str, &str, i64),
        samples: impl Iterator<Item = (&'s Series, f64)>,
    ) -> Result {
        let (instance, stamp) =
            (format!("{host}:9100"), jiff::Timestamp::from_millisecond(time)?.to_string());
        for (series, value) in samples {
            let labels = || {
                let own = series.labels.iter().map(|(key, value)| (*key, &**value));
                [("__name__", &*series.name)]
                    .into_iter()
                    .chain(own)
                    .chain([("instance", &*instance), ("job", group)])
            };
            let out = &mut self.message;
            match self.args.form {
                Form::Lines if self.held == 0 => {
                    write!(out, "node,group={group},host={host} {}={}i", series.name, value as i64)?;
                }
                Form::Lines => write!(out, ",{}={}i", series.name, value as i64)?,
                Form::RemoteWrite => put_series(out, labels(), time, value),
                Form::Adapter => {
                    let mut joint = "{\"labels\":{";
                    for (key, value) in labels() {
                        write!(out, "{}\"{key}\":\"{value}\"", std::mem::replace(&mut joint, ","))?;
                    }
                    write!(out, r#"}},"name":"{}","timestamp":"{stamp}","value":"{value}"}}"#, series.name)?;
                }
            }
            self.held += 1;
            if self.args.form == Form::Adapter || self.held == REQUEST_SAMPLES {
                self.send()?;
            }
        }
        if self.args.form == Form::Lines {
            writeln!(self.message, " {time}000000")?;
            self.send()?;
        }
        Ok(())
    }

    /// Messages have no key. Like a real producer, it fills a batch for one partition before the next.
    fn send(&mut self) -> Result {
        if self.held == 0 {
            return Ok(());
        }
        if self.args.form == Form::RemoteWrite {
            self.message = snap::raw::Encoder::new().compress_vec(&self.message)?;
        }
        let [messages, bytes, samples] = &mut self.sent;
        let partition = (*bytes >> 14) % self.args.partitions;
        let record = BaseRecord::<(), _>::to(&self.args.topic).partition(partition as i32);
        self.producer.send(record.payload(&self.message)).map_err(|(cause, _)| cause)?;
        (*messages, *bytes, *samples) = (*messages + 1, *bytes + self.message.len(), *samples + self.held);
        self.message.clear();
        self.held = 0;
        while self.producer.in_flight_count() > 50_000 {
            self.producer.poll(Duration::from_millis(1));
        }
        Ok(())
    }
}

/// Appends a series with one sample to a request of remote write 1.0.
fn put_series<'a>(
    out: &mut Vec<u8>,
    labels: impl Iterator<Item = (&'a str, &'a str)>,
    time: i64,
    value: f64,
) {
    let (mut series, mut part) = (Vec::new(), Vec::new());
    for (key, value) in labels {
        part.clear();
        bytes::encode(1, &key.as_bytes().to_vec(), &mut part);
        bytes::encode(2, &value.as_bytes().to_vec(), &mut part);
        bytes::encode(1, &part, &mut series);
    }
    part.clear();
    double::encode(1, &value, &mut part);
    int64::encode(2, &time, &mut part);
    bytes::encode(2, &part, &mut series);
    bytes::encode(1, &series, out);
}
