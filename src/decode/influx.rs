//! Influx line protocol, as strict as InfluxData's own decoder. This is the hot path of `run`.

use std::borrow::Cow;

use super::{
    clock, decimal,
    fault::{Fault, Outcome, most_fields, quoted},
    fields::{FieldList, FieldLists},
    mapping::Origin,
    sink::Sink,
};
use crate::model::{Kind, Number, Shape};

/// One line, with its escapes resolved.
#[derive(Debug, Default)]
pub(super) struct Line<'a> {
    pub measurement: Cow<'a, str>,
    /// Sorted by key.
    pub tags: Vec<(Cow<'a, str>, Cow<'a, str>)>,
    pub fields: Vec<(Cow<'a, str>, Field)>,
    pub time: Option<i64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Field {
    Number(Number),
    Flag(bool),
    Text,
}

/// What is kept from message to message.
#[derive(Debug, Default)]
pub(super) struct Reader {
    lists: FieldLists,
    series: String,
    values: Vec<Number>,
}

impl Reader {
    pub(super) fn read(&mut self, text: &str, sink: &mut Sink<'_>) -> Outcome {
        let (mut lines, mut line) = (Lines::new(text, most_fields(sink.limits())), Line::default());
        while lines.head(&mut line)? {
            sink.open(&line.tags, Origin::of(&line.measurement))?;
            sink.name_series(&line.measurement, &mut self.series);
            let room = lines.most - line.tags.len();
            let mut lists = self.lists.of(&self.series).iter().filter(|list| list.leads.len() <= room);
            let known = lists.find(|list| lines.known_fields(list, &mut self.values));
            if known.is_none() {
                lines.fields(&mut line)?;
            }
            lines.end(&mut line)?;
            sink.at(line.time.map(|time| clock::from_epoch(Number::Int(time), sink.input().time_unit)));
            match known {
                Some(list) => sink.put_all(&list.shape, &self.values)?,
                None => self.put_fields(&line, sink)?,
            }
        }
        Ok(())
    }

    fn put_fields(&mut self, line: &Line<'_>, sink: &mut Sink<'_>) -> Outcome {
        let before = sink.samples();
        for (key, field) in &line.fields {
            let name = [&*line.measurement, "_", key];
            match *field {
                Field::Number(value) => sink.put(&name, Kind::Unknown, value)?,
                Field::Flag(flag) => sink.put(&name, Kind::Gauge, Number::Int(flag.into()))?,
                Field::Text => sink.pass_over(&name)?,
            }
        }
        // A name with an escape is not written as it reads.
        let is_plain = |field: &_| matches!(field, (Cow::Borrowed(_), Field::Number(_)));
        let is_whole = sink.samples() - before == line.fields.len() && line.fields.iter().all(is_plain);
        if is_whole && self.lists.has_room(&self.series) {
            let mut list = FieldList { leads: Vec::new(), shape: Shape::default() };
            for ((key, _), point) in line.fields.iter().zip(sink.last(line.fields.len())) {
                let comma = if list.leads.is_empty() { "" } else { "," };
                list.leads.push([comma, key, "="].concat().into_bytes().into());
                list.shape.push(point.counter, point.kind);
            }
            self.lists.add(&self.series, list);
        }
        Ok(())
    }
}

// What a byte ends, as bits.
const MEASUREMENT: u8 = 1;
const KEY: u8 = 2;
const TAG_VALUE: u8 = 4;
const VALUE: u8 = 8;

static ENDS: [u8; 256] = {
    let mut ends = [0; 256];
    let mut byte = 0;
    while byte < 128 {
        ends[byte] = match byte as u8 {
            b' ' | b',' | b'\n' | b'\r' => MEASUREMENT | KEY | TAG_VALUE | VALUE,
            b'\\' => MEASUREMENT | KEY | TAG_VALUE,
            b'=' => KEY | TAG_VALUE,
            ..b' ' | 0x7f => MEASUREMENT | KEY,
            _ => 0,
        };
        byte += 1;
    }
    ends
};

/// Names are too short to be worth a call to compare them.
#[inline(always)]
fn starts_with(bytes: &[u8], lead: &[u8]) -> bool {
    match bytes.get(..lead.len()) {
        Some(start) if lead.len() >= 8 => {
            let (ours, theirs) = (start.as_chunks::<8>().0, lead.as_chunks::<8>().0);
            start.last_chunk::<8>() == lead.last_chunk()
                && ours.iter().zip(theirs).all(|(ours, theirs)| ours == theirs)
        }
        Some(start) => start.iter().zip(lead).all(|(ours, theirs)| ours == theirs),
        None => false,
    }
}

#[inline]
fn ends_value(bytes: &[u8], at: usize) -> bool {
    bytes.get(at).is_none_or(|&byte| ENDS[usize::from(byte)] & VALUE != 0)
}

/// Reads the usual number, of up to 19 digits with no exponent, in one pass. Gives its end too.
#[inline(always)]
fn short_number(bytes: &[u8], at: usize) -> Option<(Number, usize)> {
    let (is_negative, mut digits) = (bytes.get(at) == Some(&b'-'), 0);
    let at = at + usize::from(is_negative);
    let point = decimal::read(bytes, at, &mut digits);
    let (whole, next) = (point - at, bytes.get(point));
    let end = if next == Some(&b'.') { decimal::read(bytes, point + 1, &mut digits) } else { point };
    let decimals = end.saturating_sub(point + 1);
    let (value, end) = match next {
        Some(b'i') if (1..=18).contains(&whole) => {
            (Number::Int(if is_negative { -digits.cast_signed() } else { digits.cast_signed() }), point + 1)
        }
        _ if (1..=decimal::MOST_DIGITS).contains(&(whole + decimals)) => {
            let size = decimal::float(digits, decimals);
            (Number::Float(if is_negative { -size } else { size }), end)
        }
        _ => return None,
    };
    ends_value(bytes, end).then_some((value, end))
}

pub(super) struct Lines<'a> {
    text: &'a str,
    at: usize,
    /// The most tags and fields that a line may have.
    most: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: &'a str, most: usize) -> Self {
        Self { text, at: 0, most }
    }

    /// Reads the next line into `line`, and says whether there was one.
    #[cfg(test)]
    pub(super) fn next(&mut self, line: &mut Line<'a>) -> Outcome<bool> {
        Ok(self.head(line)? && self.fields(line).and_then(|()| self.end(line)).map(|()| true)?)
    }

    /// Reads the next line up to its fields, and says whether there was one.
    fn head(&mut self, line: &mut Line<'a>) -> Outcome<bool> {
        loop {
            match self.peek() {
                None => return Ok(false),
                Some(b' ' | b'\r' | b'\n') => self.at += 1,
                Some(b'#') => self.at += self.rest().find('\n').unwrap_or(self.rest().len()),
                Some(_) => break,
            }
        }
        line.tags.clear();
        line.fields.clear();
        line.measurement = self.name(MEASUREMENT, "a measurement")?;
        while self.eat(b',') {
            let key = self.name(KEY, "a tag's name")?;
            self.expect(b'=', "= after a tag's name")?;
            line.tags.push((key, self.name(TAG_VALUE, "a tag's value")?));
            self.bound(line)?;
        }
        line.tags.sort_unstable();
        if let Some(pair) = line.tags.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(self.fault(&format!("the tag {} is there twice", quoted(&pair[0].0))));
        }
        self.expect(b' ', "a space and then fields")?;
        self.skip_spaces();
        Ok(true)
    }

    /// Reads the fields if they are those of `list`, and their values are all of the usual form.
    #[inline]
    fn known_fields(&mut self, list: &FieldList, values: &mut Vec<Number>) -> bool {
        let (bytes, mut at) = (self.text.as_bytes(), self.at);
        values.clear();
        for lead in &list.leads {
            let found = starts_with(&bytes[at..], lead).then(|| short_number(bytes, at + lead.len()));
            let Some((value, end)) = found.flatten() else { return false };
            values.push(value);
            at = end;
        }
        let is_all = bytes.get(at) != Some(&b',');
        self.at = if is_all { at } else { self.at };
        is_all
    }

    fn fields(&mut self, line: &mut Line<'a>) -> Outcome {
        loop {
            let key = self.name(KEY, "a field's name")?;
            self.expect(b'=', "= after a field's name")?;
            line.fields.push((key, self.field()?));
            self.bound(line)?;
            if !self.eat(b',') {
                return Ok(());
            }
        }
    }

    /// Reads what follows the fields.
    fn end(&mut self, line: &mut Line<'a>) -> Outcome {
        line.time = None;
        if self.eat(b' ') {
            self.skip_spaces();
            line.time = self.time()?;
            self.skip_spaces();
        }
        self.eat(b'\r');
        if self.peek().is_some() {
            self.expect(b'\n', "the end of the line")?;
        }
        Ok(())
    }

    fn time(&mut self) -> Outcome<Option<i64>> {
        let (bytes, mut digits) = (self.text.as_bytes(), 0);
        let end = decimal::read(bytes, self.at, &mut digits);
        if let Ok(time) = i64::try_from(digits)
            && (1..=decimal::MOST_DIGITS).contains(&(end - self.at))
            && ends_value(bytes, end)
        {
            self.at = end;
            return Ok(Some(time));
        }
        let word = self.until(VALUE);
        match word.parse().ok().filter(|_| !word.starts_with('+')) {
            None if !word.is_empty() => Err(self.misread(word, "a time in 64 bits")),
            time => Ok(time),
        }
    }

    #[inline]
    fn field(&mut self) -> Outcome<Field> {
        if self.eat(b'"') {
            return self.skip_text();
        }
        if let Some((value, end)) = short_number(self.text.as_bytes(), self.at) {
            self.at = end;
            return Ok(Field::Number(value));
        }
        let word = self.until(VALUE);
        let number = match word.as_bytes() {
            b"t" | b"T" | b"true" | b"True" | b"TRUE" => return Ok(Field::Flag(true)),
            b"f" | b"F" | b"false" | b"False" | b"FALSE" => return Ok(Field::Flag(false)),
            [b'-' | b'0'..=b'9', .., b'i'] => word[..word.len() - 1].parse().map(Number::Int).ok(),
            [b'0'..=b'9', .., b'u'] => word[..word.len() - 1].parse().map(Number::Unsigned).ok(),
            [b'-' | b'.' | b'0'..=b'9', ..] => {
                word.parse().ok().filter(|value: &f64| value.is_finite()).map(Number::Float)
            }
            _ => None,
        };
        number
            .map(Field::Number)
            .ok_or_else(|| self.misread(word, "a number in 64 bits, a boolean or a quoted text"))
    }

    fn skip_text(&mut self) -> Outcome<Field> {
        let bytes = self.text.as_bytes();
        let mut at = self.at;
        while let Some(ahead) = bytes.get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) {
            if bytes[at + ahead] == b'"' {
                self.at = at + ahead + 1;
                return Ok(Field::Text);
            }
            at += ahead + 2;
        }
        Err(self.fault("a text has no closing quote"))
    }

    #[inline]
    fn name(&mut self, ends: u8, what: &str) -> Outcome<Cow<'a, str>> {
        let plain = self.until(ends);
        match self.peek() {
            Some(b'\\') => Ok(self.escaped(plain, ends).into()),
            _ if plain.is_empty() => Err(self.missing(what)),
            _ => Ok(plain.into()),
        }
    }

    /// A backslash escapes what would end the name, and before anything else stands for itself.
    #[cold]
    fn escaped(&mut self, start: &str, ends: u8) -> String {
        let mut name = String::from(start);
        while self.eat(b'\\') {
            match self.peek() {
                Some(byte @ (b' ' | b',' | b'=')) if ENDS[usize::from(byte)] & ends != 0 => {
                    name.push(byte.into());
                    self.at += 1;
                }
                _ => name.push('\\'),
            }
            name.push_str(self.until(ends));
        }
        name
    }

    #[inline]
    fn until(&mut self, ends: u8) -> &'a str {
        let rest = self.rest();
        let length = rest.bytes().position(|byte| ENDS[usize::from(byte)] & ends != 0).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    #[inline]
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    #[inline]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline]
    fn expect(&mut self, byte: u8, what: &str) -> Outcome {
        if self.eat(byte) { Ok(()) } else { Err(self.missing(what)) }
    }

    fn skip_spaces(&mut self) {
        while self.eat(b' ') {}
    }

    #[inline]
    fn bound(&self, line: &Line<'_>) -> Outcome {
        if line.tags.len() + line.fields.len() > self.most {
            Err(Fault::too_large("one line holds"))
        } else {
            Ok(())
        }
    }

    #[cold]
    fn missing(&self, what: &str) -> Fault {
        match self.rest().lines().next().unwrap_or_default() {
            "" => self.fault(&format!("the line ends where it needs {what}")),
            rest => self.fault(&format!("expected {what}, found {}", quoted(rest))),
        }
    }

    #[cold]
    fn misread(&mut self, word: &str, what: &str) -> Fault {
        self.at -= word.len();
        self.fault(&format!("{} is not {what}", quoted(word)))
    }

    #[cold]
    fn fault(&self, what: &str) -> Fault {
        let before = &self.text[..self.at];
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        match before.matches('\n').count() {
            0 => Fault::bad(format!("{what} (column {column})")),
            lines => Fault::bad(format!("{what} (line {}, column {column})", lines + 1)),
        }
    }
}
