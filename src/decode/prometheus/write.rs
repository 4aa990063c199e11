//! Remote write 1.0 and 2.0, once decompressed. Their fields have different numbers, so one reader takes both.

use foldhash::HashMap;

use super::{Family, is_own, stem};
use crate::{
    decode::{
        fault::{Fault, Outcome},
        mapping::Origin,
        sink::Sink,
        wire::{self, Fields, Wire},
    },
    model::{Kind, Number},
};

/// The most families whose types are remembered, and the longest name among them.
const FAMILIES: usize = 50_000;
const NAME_BYTES: usize = 256;

/// The bits of the NaN that says a series has ended.
const STALE: u64 = 0x7ff0_0000_0000_0002;

/// A native histogram's `reset_hint` when it is a gauge.
const GAUGE_HINT: u64 = 3;

/// The types of families, which 1.0 sends in requests of their own.
#[derive(Debug, Default)]
pub(crate) struct Types(HashMap<Box<str>, Family>);

impl Types {
    fn learn(&mut self, metadata: &[u8]) -> Outcome {
        let name = wire::text(Fields::one(metadata, 2)?)?;
        if self.0.len() >= FAMILIES {
            self.0.clear();
        }
        if name.len() <= NAME_BYTES {
            self.0.insert(name.into(), family(metadata)?);
        }
        Ok(())
    }

    /// Takes a family's type as the query API words it.
    pub(crate) fn declare(&mut self, name: &str, word: &str) {
        let family = match word {
            "counter" => Family::Counter,
            "gauge" | "gaugehistogram" | "info" | "stateset" => Family::Gauge,
            "histogram" | "summary" => Family::Distribution,
            _ => Family::Untyped,
        };
        self.0.insert(name.into(), family);
    }

    pub(crate) fn kind(&self, name: &str) -> Kind {
        self.of(name).kind(name)
    }

    fn of(&self, name: &str) -> Family {
        let by_stem = || self.0.get(stem(name)).filter(|family| **family != Family::Gauge);
        self.0.get(name).or_else(by_stem).copied().unwrap_or_default()
    }
}

fn family(metadata: &[u8]) -> Outcome<Family> {
    Ok(match Fields::integer(metadata, 1)? {
        1 => Family::Counter,
        2 | 4 | 6 | 7 => Family::Gauge,
        3 | 5 => Family::Distribution,
        _ => Family::Untyped,
    })
}

pub(in crate::decode) fn read(request: &[u8], types: &mut Types, sink: &mut Sink<'_>) -> Outcome {
    let (mut symbols, mut labels) = (Vec::new(), Vec::new());
    for field in Fields::of(request) {
        match field? {
            (3, Wire::Bytes(metadata)) => {
                sink.spend(64)?;
                types.learn(metadata)?;
            }
            (4, Wire::Bytes(symbol)) => {
                sink.spend(32)?;
                symbols.push(wire::text(symbol)?);
            }
            _ => {}
        }
    }
    for series in Fields::each(request, 1) {
        let mut series = series?;
        labels.clear();
        // Every writer puts the labels first, and what follows is then searched without them.
        while let Some(label) = wire::take_short(&mut series, 1) {
            sink.spend(32)?;
            labels.push(read_label(label)?);
        }
        for label in Fields::each(series, 1) {
            sink.spend(32)?;
            labels.push(read_label(label?)?);
        }
        read_series(series, &labels, |name| types.of(name), 4, sink)?;
    }
    for series in Fields::each(request, 5) {
        let series = series?;
        resolve(series, &symbols, &mut labels, sink)?;
        let family = family(Fields::one(series, 5)?)?;
        read_series(series, &labels, |_| family, 3, sink)?;
    }
    Ok(())
}

#[inline(always)]
fn read_label(label: &[u8]) -> Outcome<(&str, &str)> {
    let mut rest = label;
    // Its keys and lengths are ASCII, so one check serves the name and the value.
    if let (Some(name), Some(_), []) = (wire::take_short(&mut rest, 1), wire::take_short(&mut rest, 2), rest)
    {
        let text = wire::text(label)?;
        return Ok((&text[2..2 + name.len()], &text[4 + name.len()..]));
    }
    Ok((wire::text(Fields::one(label, 1)?)?, wire::text(Fields::one(label, 2)?)?))
}

/// Looks up the labels of a 2.0 series in the request's symbols.
fn resolve<'a>(
    series: &[u8],
    symbols: &[&'a str],
    labels: &mut Vec<(&'a str, &'a str)>,
    sink: &mut Sink<'_>,
) -> Outcome {
    labels.clear();
    let mut key = None;
    let mut refer = |index: u64| {
        sink.spend(16)?;
        let symbol = usize::try_from(index).ok().and_then(|index| symbols.get(index));
        let symbol = *symbol
            .ok_or_else(|| Fault::bad(format!("a label refers to symbol {index} of {}", symbols.len())))?;
        match key.take() {
            Some(key) => labels.push((key, symbol)),
            None => key = Some(symbol),
        }
        Outcome::Ok(())
    };
    for field in Fields::of(series) {
        match field? {
            (1, Wire::Varint(index)) => refer(index)?,
            (1, Wire::Bytes(mut packed)) => {
                while !packed.is_empty() {
                    refer(wire::varint(&mut packed)?)?;
                }
            }
            _ => {}
        }
    }
    key.map_or(Ok(()), |_| Err(Fault::bad("a label has a name and no value")))
}

/// Reads the samples of a series, and its native histograms from field `histograms`.
fn read_series(
    series: &[u8],
    labels: &[(&str, &str)],
    family: impl Fn(&str) -> Family,
    histograms: u64,
    sink: &mut Sink<'_>,
) -> Outcome {
    let name = labels.iter().find(|label| label.0 == "__name__" && !label.1.is_empty());
    let name = name.ok_or_else(|| Fault::bad("a series has no __name__"))?.1;
    if is_own(name) {
        return sink.pass_over(&[name]);
    }
    let kind = family(name).kind(name);
    sink.open(labels, Origin::of(name))?;
    for sample in Fields::each(series, 2) {
        let sample = sample?;
        sink.at(Some(Fields::integer(sample, 2)?.cast_signed()));
        // The stale marker is a NaN, and so a gap like any other.
        sink.put(&[name], kind, Number::Float(f64::from_bits(Fields::integer(sample, 1)?)))?;
    }
    for histogram in Fields::each(series, histograms) {
        let (mut count, mut sum, mut kind, mut time) = (Number::Unsigned(0), 0.0, Kind::Total, 0);
        for field in Fields::of(histogram?) {
            match field? {
                (1, Wire::Varint(value)) => count = Number::Unsigned(value),
                (2, Wire::Fixed64(bits)) => count = Number::Float(f64::from_bits(bits)),
                (3, Wire::Fixed64(bits)) => sum = f64::from_bits(bits),
                (14, Wire::Varint(GAUGE_HINT)) => kind = Kind::Gauge,
                (15, Wire::Varint(value)) => time = value.cast_signed(),
                _ => {}
            }
        }
        sink.at(Some(time));
        // A stale histogram is marked in its sum, and its count of zero is no reset.
        let count = if sum.to_bits() == STALE { Number::Float(f64::NAN) } else { count };
        sink.put_histogram(name, kind, count, Number::Float(sum))?;
    }
    Ok(())
}
