//! A CSV file as people save it, read as times, numbers and names.
//!
//! A first, light pass learns what no one row can show: the decimal mark, the order of day and month,
//! which columns hold numbers, and whether the rows are in time order.

use std::path::Path;

use super::{
    header::{self, Header, Names},
    listed,
    number::{self, Content, Marks},
    quoted,
    rows::Rows,
    source::{Source, Warned},
    time::{Count, Times},
};
use crate::{
    Config, Error, Result,
    config::files::Decimal,
    model::{Millis, Number, text::from_cell, time::VALID},
};

/// The names of a time column.
pub(crate) const TIME: Names<'static> = &[
    "timestamp",
    "time",
    "datetime",
    "ts",
    "timestamp_utc",
    "time_utc",
    "timestamp_ms",
    "time_ms",
    "epoch",
    "unix_time",
    "date",
];
/// The names of a host column.
pub(crate) const HOST: Names<'static> = &["host", "hostname", "instance", "server", "machine", "node", "pod"];

/// What the first pass found.
#[derive(Debug, Default)]
pub(super) struct FirstPass {
    pub rows: u64,
    /// Rows with the time of the row before.
    pub repeats: u64,
    pub ordered: bool,
    pub first_row: Vec<String>,
    pub columns: Vec<Column>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Column {
    Empty,
    Text,
    /// At least one cell is a number, so any other text is a fault.
    Numbers,
}

pub(crate) struct Table {
    pub(super) rows: Rows,
    pub(super) first_pass: FirstPass,
    /// The column with the day, where the time column has only the time of day.
    pub(super) date: Option<usize>,
    mark: Decimal,
    times: Times,
    joined: String,
}

impl Table {
    /// Opens a table whose header has some of the `known` columns, of which the first holds times.
    pub(crate) fn open(path: &Path, config: &Config, known: &[Names<'_>]) -> Result<Self> {
        let tables = super::binary::tables(Source::new(path, &Warned::default())?)?;
        Self::read(&tables[0], config, known)
    }

    pub(super) fn read(source: &Source, config: &Config, known: &[Names<'_>]) -> Result<Self> {
        let header = Header::find(source, config, known)?;
        let rows = || Rows::open(source, config, header, known.first().unwrap_or(&TIME));
        let mut table = Self {
            rows: rows()?,
            first_pass: FirstPass::default(),
            date: None,
            mark: Decimal::Point,
            times: Times::new(config)?,
            joined: String::new(),
        };
        table.scan(config.files.decimal)?;
        table.rows = rows()?;
        Ok(table)
    }

    /// Goes back to before the first row.
    pub(super) fn rewind(&mut self, config: &Config, time: Names<'_>) -> Result<()> {
        self.rows = Rows::open(&self.rows.source, config, self.rows.header, time)?;
        Ok(())
    }

    fn scan(&mut self, told: Option<Decimal>) -> Result<()> {
        let (anchor, width) = (self.rows.anchor, self.rows.names.len());
        let mut marks = Marks::default();
        // For each column, what it holds with a decimal point and with a decimal comma.
        let mut columns = vec![[Column::Empty; 2]; width];
        let mut open: Vec<usize> = (0..width).filter(|column| *column != anchor).collect();
        let mut latest = Some(Millis::MIN);
        while self.rows.advance()? {
            if self.first_pass.rows == 0 {
                self.first_pass.first_row = self.rows.cells.iter().map(String::from).collect();
                let is_clock = self.rows.cells.get(anchor).find(':').is_some_and(|at| at <= 2);
                self.date = self.find(&["date", "day"]).filter(|date| is_clock && *date != anchor);
            }
            self.first_pass.rows += 1;

            let text = time_text(&self.rows, anchor, self.date, &mut self.joined);
            self.times.see(text);
            match self.times.read(text) {
                Ok(time) if VALID.contains(&time) => {
                    self.first_pass.repeats += u64::from(latest == Some(time));
                    latest = latest.filter(|latest| *latest <= time).map(|_| time);
                }
                // A date may be unclear only because the one that shows the order is still to come.
                Err(_) if !text.is_empty() => latest = None,
                _ => {}
            }

            let known = told.or(marks.settled());
            open.retain(|&column| {
                let cell = self.rows.cells.get(column);
                if known.is_none() {
                    marks.see(cell, self.rows.line);
                }
                for mark in [Decimal::Point, Decimal::Comma] {
                    let holds = &mut columns[column][mark as usize];
                    if *holds != Column::Numbers && known.is_none_or(|known| known == mark) {
                        *holds = holds.and(cell, mark);
                    }
                }
                known.is_none_or(|mark| columns[column][mark as usize] != Column::Numbers)
            });
        }
        self.mark = told.map_or_else(|| marks.decide(self.rows.header.separator, &self.rows.source), Ok)?;
        self.first_pass.ordered = latest.is_some();
        self.first_pass.columns = columns.iter().map(|holds| holds[self.mark as usize]).collect();
        if self.times.settle() == Count::SpreadsheetDays {
            self.warn_of_header("serial", "the times are read as a spreadsheet's day numbers".into());
        }
        Ok(())
    }

    /// The column with the first of `names` that the header has, whatever its case and punctuation.
    pub(crate) fn find(&self, names: Names<'_>) -> Option<usize> {
        header::find(&self.rows.keys, names)
    }

    pub(crate) fn require(&self, names: Names<'_>) -> Result<usize> {
        self.find(names).ok_or_else(|| {
            let name = names.first().unwrap_or(&"");
            self.missing(name, &format!("name that column {name:?} in a header above the rows"))
        })
    }

    pub(super) fn missing(&self, what: &str, help: &str) -> Error {
        let help = if self.rows.names.len() > 1 {
            help
        } else {
            "separate the columns with commas, semicolons or tabs"
        };
        let error = Error::failed(format!("no {what} column among {}", listed(&self.rows.names)));
        self.rows.source.at(self.rows.header.line, &error.with_help(help))
    }

    pub(super) fn warn_of_header(&self, kind: &'static str, text: String) {
        self.rows.source.warn(kind, self.rows.header.line, || text);
    }

    /// Moves to the next row, which must be no wider than the header. False at the end.
    pub(crate) fn advance(&mut self) -> Result<bool> {
        Ok(self.rows.advance()? && self.check_width(0).map(|()| true)?)
    }

    /// Checks that the row has `needed` cells, and nothing past the header's.
    pub(super) fn check_width(&self, needed: usize) -> Result<()> {
        let (cells, width) = (&self.rows.cells, self.rows.names.len());
        let help = if cells.len() < needed {
            "keep the separator of an empty cell, so that the others stay in their columns"
        } else if (width..cells.len()).any(|column| !cells.get(column).is_empty()) {
            "put quotes around a cell that holds the separator"
        } else {
            return Ok(());
        };
        Err(self.error(format!("the row has {} cells and the header {width}", cells.len())).with_help(help))
    }

    /// A name in the current row; empty where the row is too short.
    pub(crate) fn text(&self, column: usize) -> &str {
        from_cell(self.rows.cells.get(column))
    }

    /// A time in the current row.
    pub(crate) fn time(&mut self, column: usize) -> Result<Millis> {
        match self.any_time(column)? {
            time if VALID.contains(&time) => Ok(time),
            _ => Err(self
                .error(format!("{} is not in the years 1970 to 2999", quoted(self.text(column))))
                .with_help("mend the time, or remove the row")),
        }
    }

    /// Like [`time`](Self::time), for a caller that sets aside the times of wrong clocks.
    pub(super) fn any_time(&mut self, column: usize) -> Result<Millis> {
        let (source, line) = (&self.rows.source, self.rows.line);
        let text = time_text(&self.rows, column, self.date, &mut self.joined);
        self.times.read_at(text, source, line).map_err(|error| source.at(line, &error))
    }

    /// A number in the current row, or `None` for a gap.
    pub(crate) fn number(&self, column: usize) -> Result<Option<Number>> {
        self.amount(column, self.rows.names.get(column).map_or("", String::as_str))
    }

    /// Like [`number`](Self::number), for a value of the counter `name`, which may end in a unit.
    #[inline]
    pub(super) fn amount(&self, column: usize, name: &str) -> Result<Option<Number>> {
        let cell = self.rows.cells.get(column);
        match number::read(cell, self.mark) {
            Content::Number(number) => Ok(Some(number)),
            Content::Gap => Ok(None),
            Content::Measure(value, unit) => {
                let value = unit.convert(value, name);
                self.rows.source.warn("unit", self.rows.line, || {
                    format!("{cell:?} is read as {value}; values with units are often rounded, so prefer a raw export")
                });
                Ok(Some(value.into()))
            }
            Content::Text => Err(self.no_number(cell, name)),
        }
    }

    #[cold]
    fn no_number(&self, cell: &str, name: &str) -> Error {
        let (ours, other) = match self.mark {
            Decimal::Point => ("point", Decimal::Comma),
            Decimal::Comma => ("comma", Decimal::Point),
        };
        let help = match number::read(cell, other) {
            Content::Text => "mend or empty the cell, or leave the counter out with input.exclude".into(),
            _ => format!(
                "the file's decimal mark is taken to be the {ours}; keep to one, or set files.decimal"
            ),
        };
        self.error(format!("{} in {} is not a number", quoted(cell), quoted(name))).with_help(help)
    }

    /// An error that names the file and the current line.
    pub(crate) fn error(&self, why: impl Into<String>) -> Error {
        self.rows.source.at(self.rows.line, &Error::failed(why))
    }
}

impl Column {
    /// What a column holds, once it holds `cell` too.
    fn and(self, cell: &str, mark: Decimal) -> Self {
        // Most cells of a text column start with a letter, and need no closer look.
        if self == Self::Text && cell.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return self;
        }
        match number::read(cell, mark) {
            Content::Gap => self,
            Content::Text => Self::Text,
            Content::Number(_) | Content::Measure(..) => Self::Numbers,
        }
    }
}

fn time_text<'a>(rows: &'a Rows, column: usize, date: Option<usize>, joined: &'a mut String) -> &'a str {
    let Some(date) = date else { return rows.cells.get(column) };
    joined.clear();
    joined.extend([rows.cells.get(date), " ", rows.cells.get(column)]);
    joined
}
