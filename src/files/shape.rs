//! What each column of a counter table is for.

use std::collections::BTreeSet;

use super::{
    caption,
    header::Names,
    legend::Legend,
    listed,
    parts::{self, Parts},
    quoted,
    table::{Column, HOST, TIME, Table},
};
use crate::{Config, Error, Result, config::files::Columns};

const GROUP: Names<'static> = &["group", "host_group"];
const COUNTER: Names<'static> =
    &["counter", "metric", "counter_name", "metric_name", "field", "series", "name", "variable", "kpi"];
const VALUE: Names<'static> = &["value", "counter_value", "metric_value", "val"];
/// What pandas and R call the column of row numbers.
const ROW_NUMBERS: [&str; 4] = ["", "unnamed0", "index", "row"];

/// What the series of a table are named after.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Series {
    Counters,
    /// The file's name is then that of the counter.
    Hosts,
    /// A host and a counter, as in `web-1 - used`.
    Both,
}

/// The names that the config gives to columns, before the usual ones.
pub(super) struct Known<'a> {
    pub time: Vec<&'a str>,
    pub host: Vec<&'a str>,
}

impl<'a> Known<'a> {
    pub(super) fn new(config: &'a Config) -> Self {
        let first = |told: &'a [String], usual: Names<'a>| {
            told.iter().map(String::as_str).chain(usual.iter().copied()).collect()
        };
        Self { time: first(config.input.time.as_slice(), TIME), host: first(&config.input.host, HOST) }
    }
}

pub(super) struct Shape {
    pub time: usize,
    pub host: Option<usize>,
    pub group: Option<usize>,
    /// The columns of labels, and those that the config names as parts of the group, by those names.
    pub labels: Vec<(String, usize)>,
    /// In a long table, the columns that name the row's series: one, or a measurement and its field.
    pub naming: Vec<usize>,
    pub values: Vec<usize>,
    pub series: Series,
    /// The names of the labels that the rows showed, and no setting.
    found: Vec<String>,
    /// The names of the columns that have no use.
    pub unused: Vec<String>,
}

impl Shape {
    /// `alone` says whether this is the only file.
    pub(super) fn of(table: &mut Table, known: &Known<'_>, config: &Config, alone: bool) -> Result<Self> {
        let mut shape = Self::by_names(table, known, config)?;
        if shape.find_labels(table)? {
            table.rewind(config, &known.time)?;
        }
        if shape.host.is_none() {
            shape.series = shape.series_without_host(table, config, alone)?;
        }
        if !shape.found.is_empty() {
            let text =
                format!("taken as labels, since they tell rows of one time apart: {}", listed(&shape.found));
            table.warn_of_header("labels", text);
        }
        if shape.values.is_empty() && table.first_pass.rows > 0 {
            let help = "give each counter a column of numbers, or have the columns \"counter\" and \"value\"";
            return Err(table.missing("numeric", help));
        }
        if !shape.unused.is_empty() {
            let unused = listed(&shape.unused);
            let text =
                format!("left out: {unused}; a column that tells series apart belongs in input.labels");
            table.warn_of_header("unused", text);
        }
        Ok(shape)
    }

    /// Takes as labels the columns that tell a host's rows of one time apart. True if that took a pass.
    fn find_labels(&mut self, table: &mut Table) -> Result<bool> {
        let (names, first) = (table.rows.names.clone(), &table.first_pass.first_row);
        // With no host column, rows of one time may be several hosts', and `cpu` their load.
        let may_count = |first: &str| self.host.is_some() || matches!(first, "0" | "-1");
        let is_candidate = |at: &usize| {
            let is_index = self.values.len() > 1
                && self.values.contains(at)
                && first.get(*at).is_some_and(|cell| parts::is_index(&names[*at], cell) && may_count(cell));
            is_index || self.unused.contains(&names[*at])
        };
        let candidates: Vec<usize> = (0..names.len()).filter(is_candidate).collect();
        if candidates.is_empty() {
            return Ok(false);
        }
        let labels = self.labels.iter().map(|label| &label.1);
        let known: Vec<usize> = self
            .host
            .iter()
            .chain(&self.group)
            .chain(&self.naming)
            .chain(&table.date)
            .chain(labels)
            .copied()
            .collect();
        let mut first_pass = Parts::default();
        while table.rows.advance()? {
            let cells = &table.rows.cells;
            let series: Vec<&str> = known.iter().map(|&at| cells.get(at)).collect();
            let columns: Vec<_> = candidates.iter().map(|&at| (names[at].as_str(), cells.get(at))).collect();
            first_pass.see(&series, cells.get(self.time), &columns);
        }
        let found = first_pass.finish();
        for at in candidates.into_iter().filter(|at| found.contains(&names[*at])) {
            self.values.retain(|column| *column != at);
            self.unused.retain(|name| *name != names[at]);
            self.labels.push((names[at].clone(), at));
            self.found.push(names[at].clone());
        }
        Ok(true)
    }

    fn by_names(table: &Table, known: &Known<'_>, config: &Config) -> Result<Self> {
        let (names, holds) = (&table.rows.names, &table.first_pass.columns);
        let input = &config.input;
        let named = |name: &String| Some((name.clone(), table.find(&[name])?));
        let find = |told: &Option<String>, usual| {
            told.as_deref().and_then(|name| table.find(&[name])).or(table.find(usual))
        };
        let mut shape = Self {
            time: time_column(table, &known.time)?,
            host: table.find(&known.host),
            group: table.find(GROUP).filter(|_| input.group.is_empty()),
            labels: input.group.iter().chain(&input.labels).filter_map(named).collect(),
            naming: Vec::new(),
            values: Vec::new(),
            series: Series::Counters,
            found: Vec::new(),
            unused: Vec::new(),
        };
        let counter =
            find(&input.counter, COUNTER).filter(|&at| holds[at] != Column::Numbers || names.len() <= 5);
        if let (Some(counter), Some(value)) = (counter, find(&input.value, VALUE)) {
            let measurement = table.find(&["measurement"]).filter(|_| table.rows.keys[counter] == "field");
            shape.naming = measurement.into_iter().chain([counter]).collect();
            shape.values = vec![value];
        }
        let mut taken: Vec<usize> = [Some(shape.time), shape.host, shape.group, table.date]
            .into_iter()
            .flatten()
            .chain(shape.labels.iter().map(|label| label.1))
            .collect();
        shape.check_unique(table, &taken)?;
        taken.extend(shape.naming.iter().chain(&shape.values));
        for column in (0..names.len()).filter(|column| !taken.contains(column)) {
            let key = table.rows.keys[column].as_str();
            let is_index = names[column].is_empty() || column == 0 && ROW_NUMBERS.contains(&key);
            match holds[column] {
                Column::Empty => {}
                Column::Numbers if shape.naming.is_empty() && !is_index => shape.values.push(column),
                _ if names[column].is_empty() => shape.unused.push(format!("column {}", column + 1)),
                _ => shape.unused.push(names[column].clone()),
            }
        }
        shape.check_unique(table, &shape.values)?;
        Ok(shape)
    }

    /// Of two columns with one name, either could be the one that is meant.
    fn check_unique(&self, table: &Table, columns: &[usize]) -> Result<()> {
        let (mut seen, mut twice) = (BTreeSet::new(), BTreeSet::new());
        twice.extend(table.rows.names.iter().filter(|name| !name.is_empty() && !seen.insert(*name)));
        let Some(name) = columns.iter().map(|&at| &table.rows.names[at]).find(|name| twice.contains(name))
        else {
            return Ok(());
        };
        let error = Error::failed(format!("two columns are named {}", quoted(name))).with_help(
            "rename or remove one; in Grafana, give the legend a label that tells the series apart",
        );
        Err(table.rows.source.at(table.rows.header.line, &error))
    }

    /// Decides what the series of a table with no host column are, and says so.
    fn series_without_host(&self, table: &Table, config: &Config, alone: bool) -> Result<Series> {
        let (source, first_pass) = (&table.rows.source, &table.first_pass);
        let names: Vec<&String> = match self.naming.last() {
            Some(&column) => first_pass.first_row.get(column).into_iter().collect(),
            None => self.values.iter().map(|&column| &table.rows.names[column]).collect(),
        };
        let all = |is: &dyn Fn(&str) -> bool| !names.is_empty() && names.iter().all(|name| is(name));
        // Whatever the columns are, rows of one time would overwrite each other.
        if self.naming.is_empty() && self.labels.is_empty() && first_pass.repeats * 3 > first_pass.rows {
            let help = "several rows have one time; name the column that tells them apart with --set input.host=NAME";
            return Err(table.missing("host", help));
        }
        match config.files.columns {
            Some(Columns::Hosts) => return Ok(Series::Hosts),
            Some(Columns::Counters) => return Ok(Series::Counters),
            None if all(&|name| Legend::parse(name).is_some()) => return Ok(Series::Counters),
            None => {}
        }
        let stem = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
        let is_charted = source.is_grafana_export()
            || self.naming.iter().any(|&column| table.rows.keys[column] == "series");
        let series = if all(&|name| caption::split(name).is_some()) {
            Series::Both
        } else if all(&caption::is_address)
            || all(&|name| !caption::is_measure(name))
                && (is_charted || alone && names.len() > 1 && all(&|name| stem(name) == stem(names[0])))
        {
            Series::Hosts
        } else {
            Series::Counters
        };

        let has_text = alone && first_pass.columns.contains(&Column::Text) || first_pass.repeats > 0;
        let unused = self.unused.iter().filter(|_| has_text);
        let candidates: Vec<&String> =
            self.found.iter().chain(unused).filter(|name| !parts::is_part(name)).collect();
        let otherwise = "if the file is one host's, --set files.columns=counters";
        match candidates[..] {
            [] if source.host().is_some() || series != Series::Counters => {}
            [] => {
                return Err(
                    table.missing("host", "add one, or read it from a file that is named after the host")
                );
            }
            [name] => {
                let setting = shell_word(&format!("input.host={name}"));
                return Err(table.missing(
                    "host",
                    &format!("if {} names the hosts, --set {setting}; {otherwise}", quoted(name)),
                ));
            }
            _ => {
                let help = format!(
                    "name the one of {} that holds the hosts with --set input.host=NAME; {otherwise}",
                    listed(&candidates)
                );
                return Err(table.missing("host", &help));
            }
        }
        let title = quoted(source.title());
        let (kind, text) = match series {
            Series::Hosts => (
                "of hosts",
                format!(
                    "each series is taken for a host and {title} for the counter; if not, set files.columns=counters"
                ),
            ),
            Series::Both => (
                "of both",
                "the address in each series' name is taken for its host; if not, set files.columns=counters"
                    .into(),
            ),
            Series::Counters => (
                "of counters",
                format!(
                    "the file's name {title} is taken for the host; if the series are hosts, set files.columns=hosts"
                ),
            ),
        };
        table.warn_of_header(kind, format!("with no host column, {text}"));
        Ok(series)
    }
}

/// `text` as a shell takes it for one word.
fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "._-=".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

pub(super) fn time_column(table: &Table, names: Names<'_>) -> Result<usize> {
    // pandas leaves the name of its index empty.
    let is_dated = table.first_pass.first_row.first().is_some_and(|cell| cell.contains(':'));
    let unnamed = (is_dated && table.rows.names.first().is_some_and(String::is_empty)).then_some(0);
    table.find(names).or(unnamed).ok_or_else(|| {
        table.missing("time", "name it with --set input.time=NAME; the first row must be a header")
    })
}
