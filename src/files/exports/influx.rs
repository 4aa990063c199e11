//! InfluxDB's answers: the CSV of Flux, annotated or not, and the CSV and JSON of InfluxQL.
//!
//! A file has any number of tables, each under its own header. A counter is `measurement_field{tags}`, as
//! from line protocol. InfluxQL does not say which columns of `SELECT *` are tags, so a first pass finds out.

use std::{collections::BTreeSet, sync::LazyLock};

use foldhash::HashMap;
use regex::Regex;
use serde_json::Value;

use super::{
    Format, Mark, pattern,
    reader::{Reader, check_width, entries, list, text_of},
};
use crate::{
    Config, Error, Result,
    decode::Labelled,
    files::{
        cells::Cells,
        number::Content,
        parts::{self, Parts},
        table::HOST,
    },
    model::Kind,
};

static RESULTS: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"\A\s*\{\s*"results"\s*:\s*\[\s*\{\s*"(?:statement_id|series|error)""#));
pub(super) static JSON: Format =
    Format { title: "InfluxDB JSON", mark: Mark::Json(&RESULTS), read: read_json };
pub(super) static CSV: Format = Format { title: "InfluxDB CSV", mark: Mark::Row(is_start), read: read_csv };

/// The columns that Flux adds to every table.
const BOUNDS: [&str; 5] = ["", "table", "_start", "_stop", "_time"];
/// The digits of a time in nanoseconds.
const NANO_DIGITS: usize = 19;

fn is_flux_header(cells: &Cells) -> bool {
    let has = |name: &str| cells.iter().any(|cell| cell == name);
    has("result") && has("table")
        || has("_time") && (has("_field") || has("_measurement"))
        || has("error") && has("reference")
}

fn is_influxql_header(cells: &Cells) -> bool {
    cells.get(0) == "name" && (cells.get(1) == "time" || (cells.get(1), cells.get(2)) == ("tags", "time"))
}

fn is_start(cells: &Cells, below: &str, config: &Config) -> bool {
    let input = &config.input;
    // Anybody's table may start with `name,time`, but few have their times in nanoseconds.
    let is_influxql = || {
        let row = below.trim_start().lines().next().unwrap_or_default();
        cells.get(1) == "tags"
            || row.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() == NANO_DIGITS)
            || cells.iter().any(|name| name == "host")
    };
    let is_told =
        input.counter.is_some() || input.value.is_some() || input.host.iter().any(|name| name == "name");
    is_flux_header(cells) || is_influxql_header(cells) && !is_told && is_influxql()
}

/// What a table's columns are for.
#[derive(Debug, Default)]
struct Header {
    names: Vec<String>,
    /// What an empty cell stands for.
    defaults: Vec<String>,
    /// The columns that are known to be tags.
    tags: BTreeSet<usize>,
    measurement: Option<usize>,
    /// The column with the tags of `GROUP BY`, as `cpu=cpu0,host=web-1`.
    tag_set: Option<usize>,
    time: Option<usize>,
    /// In a table with one value a row, the columns of the field's name and of the value.
    field: Option<usize>,
    value: Option<usize>,
    /// The columns that hold tags or fields.
    others: Vec<usize>,
}

impl Header {
    fn new(names: Vec<String>, grouped: &[String], defaults: Vec<String>) -> Self {
        let find = |name: &str| names.iter().position(|known| known == name);
        let is_flux = names.first().is_none_or(|first| first != "name") || find("_time").is_some();
        let (measurement, time, tag_set) = match is_flux {
            true => (find("_measurement"), find("_time"), None),
            false => (Some(0), find("time"), find("tags")),
        };
        let (field, value) = (find("_field"), find("_value"));
        let is_other = |at: &usize| {
            !([measurement, time, tag_set, field, value].contains(&Some(*at))
                || is_flux && BOUNDS.contains(&&*names[*at]))
        };
        let others: Vec<usize> = (0..names.len()).filter(is_other).collect();
        // The name of a result is a tag only where a query yields several.
        let is_tag = |at: &usize| {
            (value.is_some() || grouped.get(*at).is_some_and(|is| is.eq_ignore_ascii_case("true")))
                && names[*at] != "result"
        };
        let tags = others.iter().copied().filter(is_tag).collect();
        Self { names, defaults, tags, measurement, tag_set, time, field, value, others }
    }
}

/// A row under its header.
struct Row<'a> {
    header: &'a Header,
    cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    fn get(&self, column: impl Into<Option<usize>>) -> &'a str {
        let Some(column) = column.into() else { return "" };
        let written = self.cells.get(column).copied().filter(|cell| !cell.is_empty());
        written.or(self.header.defaults.get(column).map(String::as_str)).unwrap_or_default()
    }
}

/// Follows the annotations and headers of a CSV file.
#[derive(Default)]
struct Tables {
    grouped: Vec<String>,
    defaults: Vec<String>,
    header: Option<Header>,
}

impl Tables {
    fn row<'a>(&'a mut self, cells: &'a Cells) -> Option<Row<'a>> {
        let all = || cells.iter().map(String::from).collect();
        match cells.get(0) {
            "#group" => self.grouped = all(),
            "#default" => self.defaults = all(),
            first if first.starts_with(['#', '`']) => {}
            _ if is_flux_header(cells) || is_influxql_header(cells) => {
                let names = cells.iter().take(cells.filled()).map(String::from).collect();
                let (grouped, defaults) =
                    (std::mem::take(&mut self.grouped), std::mem::take(&mut self.defaults));
                self.header = Some(Header::new(names, &grouped, defaults));
            }
            _ => return Some(Row { header: self.header.as_ref()?, cells: cells.iter().collect() }),
        }
        None
    }
}

/// What the first pass finds of each measurement's columns.
#[derive(Default)]
struct FirstPass {
    parts: HashMap<String, Parts>,
    tags: HashMap<String, BTreeSet<String>>,
}

/// Whether the column is one that names the host or the group, or that the config calls a label.
fn is_named(column: &str, config: &Config) -> bool {
    let told = config.input.host.iter().chain(&config.input.group).chain(&config.input.labels);
    told.map(String::as_str)
        .chain(HOST.iter().copied())
        .chain(["group"])
        .any(|name| name.eq_ignore_ascii_case(column))
}

impl FirstPass {
    fn see(&mut self, row: &Row<'_>, reader: &Reader<'_>) {
        let header = row.header;
        let (mut series, mut unknown) = (vec![row.get(header.tag_set), row.get(header.field)], Vec::new());
        for &at in &header.others {
            let (name, cell) = (header.names[at].as_str(), row.get(at));
            if header.tags.contains(&at) || is_named(name, reader.config) {
                series.push(cell);
            } else if reader.content(cell) == Content::Text || parts::is_index(name, cell) {
                unknown.push((name, cell));
            }
        }
        if !unknown.is_empty() {
            self.parts.entry(row.get(header.measurement).into()).or_default().see(
                &series,
                row.get(header.time),
                &unknown,
            );
        }
    }

    fn settle(&mut self) {
        self.tags.extend(self.parts.drain().map(|(measurement, parts)| (measurement, parts.finish())));
    }

    fn put(&self, row: &Row<'_>, reader: &mut Reader<'_>) -> Result<()> {
        let header = row.header;
        if header.time.is_none() {
            return Err(match header.names.iter().position(|name| name == "error") {
                Some(at) => refusal(row.get(at)),
                None => Error::failed("the table has no _time column")
                    .with_help("keep _time in the query, and aggregate with aggregateWindow()"),
            });
        }
        let (measurement, time) = (row.get(header.measurement), reader.time(row.get(header.time))?);
        let found = self.tags.get(measurement);
        let (tags, fields): (Vec<usize>, Vec<usize>) = header.others.iter().partition(|&&at| {
            let name = &header.names[at];
            header.tags.contains(&at)
                || is_named(name, reader.config)
                || found.is_some_and(|tags| tags.contains(name))
        });
        let tag_set = tag_set(row.get(header.tag_set));
        let mut labels: Vec<(&str, &str)> =
            tags.iter().map(|&at| (&*header.names[at], row.get(at))).collect();
        labels.extend(tag_set.iter().map(|(key, value)| (&**key, &**value)));
        let host = reader.take_host(&mut labels);

        let fields =
            fields.iter().map(|&at| (&*header.names[at], row.get(at))).filter(|field| field.0 != "result");
        for (field, cell) in fields.chain(header.value.map(|at| (row.get(header.field), row.get(at)))) {
            let name = match (measurement, field) {
                ("", "") => reader.source.title().into(),
                (only, "") | ("", only) => only.into(),
                (only, "value") if header.value.is_none() => only.into(),
                _ => format!("{measurement}_{field}"),
            };
            match reader.content(cell) {
                Content::Number(value) => {
                    reader.put(
                        Labelled { name: &name, labels: &labels, host: Some(host) },
                        time,
                        Kind::Unknown,
                        value,
                    );
                }
                Content::Gap => {}
                _ => reader.pass_over(&name, 1),
            }
        }
        Ok(())
    }
}

fn refusal(why: &str) -> Error {
    Error::failed(format!("InfluxDB gave up on the query: {why}"))
        .with_help("mend the query, and export again")
}

/// The tags in `host=web-1,path=/my\ data`.
fn tag_set(text: &str) -> Vec<(String, String)> {
    let (mut tags, mut key, mut word, mut chars) = (Vec::new(), None, String::new(), text.chars().peekable());
    while let Some(c) = chars.next() {
        match c {
            '\\' => word.push(chars.next_if(|next| matches!(next, ',' | ' ' | '=')).unwrap_or(c)),
            '=' if key.is_none() => key = Some(std::mem::take(&mut word)),
            ',' if key.is_some() => tags.extend(key.take().map(|key| (key, std::mem::take(&mut word)))),
            _ => word.push(c),
        }
    }
    tags.extend(key.map(|key| (key, word)));
    tags
}

fn read_csv(reader: &mut Reader<'_>) -> Result<()> {
    // InfluxDB knows no locale; only a spreadsheet, which then writes semicolons, brings in a decimal comma.
    if reader.separator != b',' {
        reader.learn_notation(None)?;
    }
    let (mut first_pass, mut tables) = (FirstPass::default(), Tables::default());
    reader.scan(|cells| tables.row(cells).into_iter().for_each(|row| first_pass.see(&row, reader)))?;
    first_pass.settle();
    let mut tables = Tables::default();
    reader.each_row(|reader, cells| {
        let Some(row) = tables.row(cells) else { return Ok(()) };
        check_width(cells, row.header.names.len())?;
        first_pass.put(&row, reader)
    })
}

fn read_json(reader: &mut Reader<'_>) -> Result<()> {
    reader.each_document(|reader, answer| {
        for result in list(&answer["results"]) {
            if let Some(why) = result["error"].as_str() {
                return Err(refusal(why));
            }
            let mut first_pass = FirstPass::default();
            each_json_row(result, |row| {
                first_pass.see(row, reader);
                Ok(())
            })?;
            first_pass.settle();
            each_json_row(result, |row| first_pass.put(row, reader).and_then(|()| reader.end_record()))?;
        }
        Ok(())
    })
}

fn each_json_row(result: &Value, mut take: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
    for series in list(&result["series"]) {
        let leading = || [("name", &series["name"])].into_iter().chain(entries(&series["tags"]));
        let columns = list(&series["columns"]).iter().map(|name| text_of(name).into_owned());
        let grouped = vec![String::from("true"); leading().count()];
        let header =
            Header::new(leading().map(|(key, _)| key.into()).chain(columns).collect(), &grouped, Vec::new());
        for values in list(&series["values"]) {
            let texts: Vec<_> = leading().map(|(_, value)| value).chain(list(values)).map(text_of).collect();
            take(&Row { header: &header, cells: texts.iter().map(|text| &**text).collect() })?;
        }
    }
    Ok(())
}
