//! Where a format's reader puts one message's samples: mapped, filtered and counted.

use super::{
    Format, Message, Refusal,
    fault::{Allowance, Fault, Outcome, quoted},
    mapping::{Mapping, Origin},
};
use crate::{
    config::{input::Input, limits::Limits},
    model::{Batch, DropReason, Drops, Kind, Millis, Number, Point, Shape, time::VALID},
};

/// About what a sample or a record takes in a batch, beside its names.
const OVERHEAD: usize = 48;

/// A reader calls [`open`](Self::open) for a set of labels, [`at`](Self::at) for a time, and
/// [`put`](Self::put) for each value.
pub(super) struct Sink<'a> {
    mapping: &'a mut Mapping,
    batch: &'a mut Batch,
    message: Message<'a>,
    /// The records that the batch had before this message.
    before: usize,
    time: Option<Millis>,
    /// Whether the batch's last record is the one for this place and time.
    started: bool,
    filtering: bool,
    format: Option<Format>,
    /// The samples that the batch had when the source's were last counted, and those left out since.
    counted: usize,
    excluded: usize,
    allowance: Allowance,
    drops: Drops,
    /// What was wrong with the first sample that had no usable host or time.
    complaint: Option<(DropReason, String)>,
}

impl<'a> Sink<'a> {
    pub(super) fn new(mapping: &'a mut Mapping, batch: &'a mut Batch, message: &Message<'a>) -> Self {
        Self {
            before: batch.len(),
            time: message.time,
            started: false,
            filtering: mapping.filters(None),
            format: None,
            counted: batch.samples(),
            excluded: 0,
            allowance: Allowance::new(&mapping.limits),
            drops: Drops::default(),
            complaint: None,
            message: *message,
            mapping,
            batch,
        }
    }

    pub(super) fn input(&self) -> &Input {
        &self.mapping.input
    }

    pub(super) fn limits(&self) -> &Limits {
        &self.mapping.limits
    }

    pub(super) fn mapping(&self) -> &Mapping {
        self.mapping
    }

    /// Sets the format of what follows, in which its sources are recognised.
    pub(super) fn set_format(&mut self, format: Format) {
        (self.format, self.filtering) = (Some(format), self.mapping.filters(Some(format)));
    }

    /// Counts the samples since the last labels for those labels' source.
    fn count(&mut self) {
        let kept = self.batch.samples() - std::mem::replace(&mut self.counted, self.batch.samples());
        let excluded = std::mem::take(&mut self.excluded);
        self.mapping.tallies.add(self.mapping.place.source, kept, excluded);
        self.drops.add(DropReason::Excluded, excluded);
    }

    /// Charges the message for memory or work.
    pub(super) fn spend(&mut self, bytes: usize) -> Outcome {
        self.allowance.spend(bytes)
    }

    /// Sets the labels of the samples that follow.
    pub(super) fn open<S: AsRef<str>>(&mut self, labels: &[(S, S)], origin: Origin<'_>) -> Outcome {
        let size: usize = labels.iter().map(|(key, value)| key.as_ref().len() + value.as_ref().len()).sum();
        // Labels are sorted, so thousands of them cost more than their bytes.
        let count = labels.len() + origin.context.len();
        self.spend(
            count
                .saturating_mul(8 + count / 32)
                .saturating_add(size + origin.sender.len() + origin.family.len()),
        )?;
        let origin = Origin { host: origin.host.or(self.message.host), ..origin };
        self.count();
        self.started &= !self.mapping.locate(labels, origin, self.format);
        let place = &self.mapping.place;
        if place.host.is_empty() && !place.is_left_out && self.complaint.is_none() {
            let keys =
                labels.iter().map(|(key, _)| key.as_ref()).chain(origin.context.iter().map(|label| label.0));
            let keys: Vec<String> = keys.filter(|key| *key != "__name__").take(12).map(quoted).collect();
            let among = if keys.is_empty() { String::new() } else { format!(" among {}", keys.join(", ")) };
            let why = format!("there is no host{among}; name its label or field with input.host");
            self.complaint = Some((DropReason::NoHost, why));
        }
        self.allowance.spend(place.host.len() + place.group.len())
    }

    /// Sets the time of the samples that follow. `None` is the time of the message itself.
    pub(super) fn at(&mut self, time: Option<Millis>) {
        let time = time.or(self.message.time);
        self.started &= self.time == time;
        self.time = time;
    }

    /// Adds a sample of the metric whose name is the pieces of `name`, joined.
    #[inline]
    pub(super) fn put(&mut self, name: &[&str], kind: Kind, value: Number) -> Outcome {
        let Mapping { place, limits, .. } = &*self.mapping;
        let length = name.iter().map(|piece| piece.len()).sum::<usize>() + place.suffix.len();
        self.allowance.spend(length + OVERHEAD)?;
        if place.is_left_out {
            self.excluded += 1;
        } else if length > limits.name_bytes.get() {
            self.drops.add(DropReason::NameTooLong, 1);
        } else if (self.filtering || place.is_bucket) && !self.keeps(name) {
            self.excluded += 1;
        } else if matches!(value, Number::Float(value) if !value.is_finite()) {
            self.drops.add(DropReason::NotFinite, 1);
        } else if self.started || self.start(1)? {
            let suffix = &self.mapping.place.suffix;
            match *name {
                [name] => self.batch.push_joined(&[name, suffix], kind, value),
                [stem, joint, field] => self.batch.push_joined(&[stem, joint, field, suffix], kind, value),
                _ => {
                    let Mapping { name: whole, place, .. } = &mut *self.mapping;
                    join(whole, name);
                    self.batch.push_joined(&[whole, &place.suffix], kind, value);
                }
            }
        }
        Ok(())
    }

    /// Writes all that the names of a family's counters depend on here, and whether they are kept.
    pub(super) fn name_series(&self, family: &str, into: &mut String) {
        let place = &self.mapping.place;
        into.clear();
        if !place.is_left_out {
            into.extend([family, "\n", &place.labels, "\n", &place.suffix]);
        }
    }

    /// Adds finite samples of counters that [`put`](Self::put) has kept before, in a series of the same name.
    pub(super) fn put_all(&mut self, shape: &Shape, values: &[Number]) -> Outcome {
        self.allowance.spend(shape.names().len() + OVERHEAD * shape.len())?;
        if self.started || self.start(shape.len())? {
            self.batch.push_all(shape, values);
        }
        Ok(())
    }

    /// The samples in the batch.
    pub(super) fn samples(&self) -> usize {
        self.batch.samples()
    }

    /// The last `count` samples of the record under way.
    pub(super) fn last(&self, count: usize) -> impl Iterator<Item = Point<'_>> {
        self.batch
            .last()
            .into_iter()
            .flat_map(move |record| record.points().skip(record.values.len().saturating_sub(count)))
    }

    /// Adds the two series from which the engine takes a histogram's rate and mean.
    pub(super) fn put_histogram(&mut self, name: &str, kind: Kind, count: Number, sum: Number) -> Outcome {
        self.put(&[name, "_", "count"], kind, count)?;
        self.put(&[name, "_", "sum"], kind, sum)
    }

    /// Counts a value that is no counter, such as a text, and lists its name as left out.
    pub(super) fn pass_over(&mut self, name: &[&str]) -> Outcome {
        let length: usize = name.iter().map(|piece| piece.len()).sum();
        self.spend(length + OVERHEAD)?;
        if length <= self.limits().name_bytes.get() {
            join(&mut self.mapping.name, name);
            self.mapping.filter.note(&self.mapping.name);
        }
        self.drops.add(DropReason::Excluded, 1);
        Ok(())
    }

    fn keeps(&mut self, name: &[&str]) -> bool {
        let Mapping { input, filter, place, name: whole, .. } = &mut *self.mapping;
        join(whole, name);
        if place.is_bucket && whole.ends_with("_bucket") {
            filter.note(whole);
            return false;
        }
        whole.push_str(&place.labels);
        !self.filtering || filter.keeps(whole, input)
    }

    /// Starts the record for this place and time, or counts why these `samples` can have none.
    fn start(&mut self, samples: usize) -> Outcome<bool> {
        let Mapping { place, limits, .. } = &*self.mapping;
        let reason = match self.time {
            _ if place.host.is_empty() => DropReason::NoHost,
            _ if place.host.len().max(place.group.len()) > limits.name_bytes.get() => DropReason::NameTooLong,
            Some(time) if VALID.contains(&time) => {
                self.allowance.spend(place.host.len() + place.group.len() + OVERHEAD)?;
                self.batch.start(&place.group, &place.host, time);
                self.started = true;
                return Ok(true);
            }
            time => {
                let why = match time {
                    None => "there is no time; send one, or name its field with input.time",
                    Some(_) => "the time is not one from 1970 to 2999; see input.time and input.time_unit",
                };
                self.complaint.get_or_insert_with(|| (DropReason::BadTime, why.into()));
                DropReason::BadTime
            }
        };
        self.drops.add(reason, samples);
        Ok(false)
    }

    /// Ends the message. One that failed is taken back whole; one in which no sample had both a host
    /// and a time is refused too, since a setting would mend it.
    pub(super) fn finish(mut self, read: Outcome, drops: &mut Drops) -> Result<(), Refusal> {
        if let Err(Fault(refusal)) = read {
            self.batch.truncate(self.before);
            if let Refusal::Bad { reason, .. } = *refusal {
                drops.add(reason, 1);
            }
            return Err(*refusal);
        }
        self.count();
        let complaint = self.complaint.filter(|(reason, _)| {
            self.batch.len() == self.before && self.drops.iter().any(|(dropped, _)| dropped == *reason)
        });
        drops.absorb(&mut self.drops);
        complaint.map_or(Ok(()), |(reason, why)| Err(Refusal::Bad { reason, why }))
    }
}

fn join(whole: &mut String, pieces: &[&str]) {
    whole.clear();
    whole.extend(pieces.iter().copied());
}
