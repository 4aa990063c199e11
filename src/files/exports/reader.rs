//! What the readers of exports share: rows, JSON documents, times, numbers, and the way to the intake.

use serde_json::Value;

use crate::{
    Config, Error, Result,
    config::files::Decimal,
    decode::{Labelled, Mapping},
    files::{
        cells::Cells,
        documents::Documents,
        intake::{Input, Intake},
        lines::Lines,
        listed,
        messages::strict,
        number::{self, Content, Marks},
        quoted,
        source::Source,
        table::HOST,
        time::Times,
    },
    model::{DropReason, Kind, Millis, Number},
};

/// How many rows have a say in the decimal mark and the order of day and month.
const ROWS_SCANNED: u64 = 20_000;
/// A tool's answer is one document however long, and takes several times its size in memory.
const DOCUMENT_BYTES: usize = 256 << 20;

pub(super) struct Reader<'a> {
    pub source: &'a Source,
    pub config: &'a Config,
    pub separator: u8,
    /// Whether a quote that is left open takes in the next line.
    pub quotes: bool,
    pub times: Times,
    /// The line on which the current row or document starts.
    pub line: u64,
    mark: Decimal,
    mapping: Mapping,
    intake: &'a mut Intake,
    /// The rows or documents that gave a sample.
    count: u64,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        source: &'a Source,
        config: &'a Config,
        separator: u8,
        intake: &'a mut Intake,
    ) -> Result<Self> {
        let (times, mapping) = (Times::new(config)?, Mapping::new(config));
        let mark = config.files.decimal.unwrap_or(Decimal::Point);
        Ok(Self { source, config, separator, quotes: true, times, line: 0, mark, mapping, intake, count: 0 })
    }

    /// Learns how numbers and dates are written, which a locale or a spreadsheet may have changed.
    pub(super) fn learn_notation(&mut self, time_column: Option<usize>) -> Result<()> {
        let (mut lines, mut cells) = (Lines::open(self.source, self.config)?, Cells::default());
        let mut marks = Marks::default();
        while lines.number() < ROWS_SCANNED && lines.next(&mut cells.line)? {
            cells.split(self.separator);
            if marks.settled().is_none() {
                cells.iter().for_each(|cell| marks.see(cell, lines.number()));
            }
            match time_column.map(|column| cells.get(column)) {
                Some(time) if super::starts_with_digit(time) => self.times.see(time),
                None if marks.settled().is_some() => break,
                _ => {}
            }
        }
        self.times.settle();
        self.mark =
            self.config.files.decimal.map_or_else(|| marks.decide(self.separator, self.source), Ok)?;
        Ok(())
    }

    /// Hands on each row that is not blank. One that fails is an error, or is left out whole and counted.
    pub(super) fn each_row(&mut self, mut take: impl FnMut(&mut Self, &Cells) -> Result<()>) -> Result<()> {
        let (mut lines, mut cells) = (Lines::open(self.source, self.config)?, Cells::default());
        while let Some(line) = self.next_row(&mut lines, &mut cells)? {
            if cells.iter().all(str::is_empty) {
                continue;
            }
            self.line = line;
            let before = self.intake.batch.len();
            if let Err(error) = take(self, &cells) {
                let (error, cut_short) = (self.source.at(line, &error), !lines.ended() && self.count > 0);
                if !(self.config.files.skip_bad_rows || cut_short) {
                    return Err(error);
                }
                self.intake.batch.truncate(before);
                self.leave_row(&error);
            }
            self.count += u64::from(self.intake.batch.len() > before);
            self.intake.relieve()?;
        }
        Ok(())
    }

    fn next_row(&self, lines: &mut Lines, cells: &mut Cells) -> Result<Option<u64>> {
        if self.quotes {
            return cells.read(lines, self.separator, self.source);
        }
        let is_read = lines.next(&mut cells.line)?;
        cells.split(self.separator);
        Ok(is_read.then(|| lines.number()))
    }

    /// A first pass over the rows, which takes no samples.
    pub(super) fn scan(&self, mut see: impl FnMut(&Cells)) -> Result<()> {
        let (mut lines, mut cells) = (Lines::open(self.source, self.config)?, Cells::default());
        while self.next_row(&mut lines, &mut cells)?.is_some() {
            if !cells.iter().all(str::is_empty) {
                see(&cells);
            }
        }
        Ok(())
    }

    /// Hands on each of the outermost JSON objects. After the first, a broken one is counted and passed over.
    pub(super) fn each_document(
        &mut self,
        mut take: impl FnMut(&mut Self, &Value) -> Result<()>,
    ) -> Result<()> {
        let mut documents = Documents::open(self.source, self.config)?.allowing(DOCUMENT_BYTES);
        let (mut bytes, mut is_first) = (Vec::new(), true);
        while let Some(line) = documents.next(&mut bytes)? {
            self.line = line;
            match serde_json::from_slice(&strict(&bytes)) {
                Ok(document) => take(self, &document).map_err(|error| self.source.at(line, &error))?,
                Err(cause) => {
                    let why = cause.to_string();
                    let why = why.rsplit_once(" at line ").map_or(why.as_str(), |(why, _)| why);
                    let error = Error::failed(format!("the JSON is damaged or cut short: {why}"))
                        .with_help("export it again");
                    let error = self.source.at(line + (cause.line() as u64).saturating_sub(1), &error);
                    if is_first {
                        return Err(error);
                    }
                    self.leave_row(&error);
                }
            }
            is_first = false;
        }
        Ok(())
    }

    /// Ends one of a document's records.
    pub(super) fn end_record(&mut self) -> Result<()> {
        self.count += 1;
        self.intake.relieve()
    }

    /// Counts a row that cannot be read.
    pub(super) fn leave_row(&mut self, error: &Error) {
        self.intake.drops.add(DropReason::Undecodable, 1);
        self.source.warn_with("bad row", || format!("{error}; such rows are left out and counted"));
    }

    /// Counts values that are no counters, and lists their name as left out.
    pub(super) fn pass_over(&mut self, name: &str, values: usize) {
        self.intake.drops.add(DropReason::Excluded, values);
        if !self.intake.origin.excluded.contains(name) {
            self.intake.leave_out([name].into_iter());
        }
    }

    pub(super) fn warn(&self, kind: &'static str, text: impl FnOnce() -> String) {
        self.source.warn(kind, self.line, text);
    }

    /// The host of samples that name none, which is the file's name.
    pub(super) fn file_as_host(&self, mend: &str) -> &'a str {
        let host = self.source.host().unwrap_or("host");
        self.warn("host", || format!("no host is named, so {} is taken for it; {mend}", quoted(host)));
        host
    }

    /// The host of a series, unless one of its labels names it. `named` is what else may.
    pub(super) fn host_beside<'b>(&self, labels: &[(&str, &str)], named: Option<&'b str>) -> &'b str
    where
        'a: 'b,
    {
        let is_placed = labels.iter().any(|(key, value)| !value.is_empty() && self.mapping.names_host(key));
        named.unwrap_or_else(|| match labels {
            _ if is_placed => self.source.title(),
            [] => self.file_as_host("keep the host's tag in the query"),
            _ => {
                let keys: Vec<&str> = labels.iter().map(|label| label.0).collect();
                self.file_as_host(&format!("if one of {} names it, set input.host", listed(&keys)))
            }
        })
    }

    /// Like [`host_beside`](Self::host_beside), where a label may also have a name that only tables use.
    pub(super) fn take_host<'b>(&self, labels: &mut Vec<(&str, &'b str)>) -> &'b str
    where
        'a: 'b,
    {
        let find =
            |is: &dyn Fn(&str) -> bool| labels.iter().position(|(key, value)| !value.is_empty() && is(key));
        let usual = find(&|key| HOST.iter().any(|name| name.eq_ignore_ascii_case(key)));
        let named = usual.filter(|_| find(&|key| self.mapping.names_host(key)).is_none());
        let named = named.map(|at| labels.remove(at).1);
        self.host_beside(labels, named)
    }

    pub(super) fn time(&mut self, text: &str) -> Result<Millis> {
        self.times.read_at(text, self.source, self.line)
    }

    /// A time that is a JSON text or number.
    pub(super) fn time_of(&mut self, value: &Value) -> Result<Millis> {
        self.time(&text_of(value))
    }

    pub(super) fn content(&self, cell: &str) -> Content {
        number::read(cell, self.mark)
    }

    /// The value of the counter `name` in a cell, or `None` for a gap.
    pub(super) fn number(&self, cell: &str, name: &str) -> Result<Option<Number>> {
        match self.content(cell) {
            Content::Number(number) => Ok(Some(number)),
            Content::Gap => Ok(None),
            Content::Measure(value, _) if cell.ends_with('%') => Ok(Some(value.into())),
            Content::Measure(..) => {
                Err(Error::failed(format!("{} in {} has a unit", quoted(cell), quoted(name)))
                    .with_help("export plain numbers, as sar does without -h or --human"))
            }
            Content::Text => {
                Err(Error::failed(format!("{} in {} is not a number", quoted(cell), quoted(name)))
                    .with_help("mend the cell, or leave such rows out with --set files.skip_bad_rows=true"))
            }
        }
    }

    pub(super) fn put(&mut self, series: Labelled<'_>, time: Millis, kind: Kind, value: Number) {
        let Intake { batch, drops, .. } = &mut *self.intake;
        self.mapping.add_as(series, time, kind, value, batch, drops);
    }

    /// Adds a JSON value, which may be a number in quotes. A null is a gap.
    pub(super) fn put_json(&mut self, series: Labelled<'_>, time: Millis, kind: Kind, value: &Value) {
        match number::read(&text_of(value), Decimal::Point) {
            Content::Number(number) => self.put(series, time, kind, number),
            Content::Gap => {}
            _ => self.pass_over(series.name, 1),
        }
    }

    pub(super) fn finish(self, format: &str, unit: &'static str) -> Result<()> {
        self.intake.leave_out(self.mapping.left_out());
        self.intake.origin.sight(self.mapping.sightings());
        let (name, format) = (self.source.name().into(), self.source.format(format));
        self.intake.origin.inputs.push(Input { name, format, count: self.count, unit });
        self.intake.relieve()
    }
}

/// A JSON value as a cell would hold it. An id or a code that pandas has made `3.0` is `3` again.
pub(super) fn text_of(value: &Value) -> std::borrow::Cow<'_, str> {
    match value {
        Value::String(text) => text.into(),
        Value::Null => "".into(),
        Value::Number(number) => whole(&number.to_string()).to_owned().into(),
        other => other.to_string().into(),
    }
}

/// A whole number without the `.0` that a round trip through floats gives it.
pub(super) fn whole(text: &str) -> &str {
    text.strip_suffix(".0").filter(|digits| digits.parse::<i64>().is_ok()).unwrap_or(text)
}

/// The members of a JSON list; none for anything else.
pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The entries of a JSON object; none for anything else.
pub(super) fn entries(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    value.as_object().into_iter().flatten().map(|(key, value)| (key.as_str(), value))
}

/// Checks that a row has a cell for each of the header's `width`, and nothing past them.
pub(super) fn check_width(cells: &Cells, width: usize) -> Result<()> {
    if cells.len() >= width && cells.filled() <= width {
        return Ok(());
    }
    Err(Error::failed(format!("the row has {} cells and its header {width}", cells.len()))
        .with_help("export it again, or leave such rows out with --set files.skip_bad_rows=true"))
}
