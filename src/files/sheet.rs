//! Counters in a table, wide or long.

use super::{
    BATCH_SAMPLES, caption,
    form::Form,
    intake::{Input, Origin},
    legend::Legend,
    listed, quoted,
    shape::{self, Known, Series, Shape},
    source::Source,
    spelling::Spellings,
    table::Table,
};
use crate::{
    Config, Result,
    decode::{Labelled, Mapping},
    model::{Batch, DEFAULT_GROUP, DropReason, Drops, Kind, Millis, Number, time::VALID},
};

pub(super) struct Sheet {
    table: Table,
    shape: Shape,
    skip_bad_rows: bool,
    /// `None` where the names are taken as they stand, which is several times faster.
    mapped: Option<Mapped>,
    /// The current row's series, in a long table.
    series: String,
    /// The counters of a wide table's row that has no gap.
    full_row: crate::model::Shape,
    /// The current row's values, and their columns.
    values: Vec<Number>,
    filled: Vec<usize>,
    /// The columns of hosts, groups and counters, and the names in each.
    spellings: Vec<(usize, Spellings)>,
}

/// For a table whose series go through `[input]` as a message's do.
struct Mapped {
    mapping: Mapping,
    /// Whether a name such as `up{instance="a"}` is taken apart.
    has_legends: bool,
    /// Those of a wide table, by column.
    legends: Vec<Option<Legend>>,
}

/// Of a workbook's sheets, those that have times. A cover or a page of notes is left out, and named.
pub(super) fn of_counters(sheets: Vec<Source>, config: &Config) -> Result<Vec<Source>> {
    if sheets.len() == 1 {
        return Ok(sheets);
    }
    let (known, mut timed, mut others) = (Known::new(config), Vec::new(), Vec::new());
    for sheet in sheets {
        let has_times = !matches!(Form::of(&sheet, config)?, Form::Table)
            || Table::read(&sheet, config, &[&known.time, &known.host])
                .map_or(true, |table| shape::time_column(&table, &known.time).is_ok());
        if has_times { timed.push(sheet) } else { others.push(sheet) }
    }
    if timed.is_empty() {
        return Ok(others);
    }
    if let Some(first) = others.first() {
        let names: Vec<&str> = others.iter().map(Source::title).collect();
        first.warn_with("sheets", || format!("sheets with no time column are left out: {}", listed(&names)));
    }
    Ok(timed)
}

impl Sheet {
    /// `alone` says whether this is the only file.
    pub(super) fn open(source: &Source, config: &Config, alone: bool) -> Result<Self> {
        let known = Known::new(config);
        let mut table = Table::read(source, config, &[&known.time, &known.host])?;
        let (shape, input) = (Shape::of(&mut table, &known, config, alone)?, &config.input);
        let has_legends = shape.host.is_none() || !input.sum_over.is_empty() || input.names_preset();
        let is_plain = !has_legends
            && shape.host.is_some_and(|host| table.rows.keys[host] != "instance")
            && shape.labels.is_empty()
            && input.group_pattern.is_none()
            && input.include.is_empty()
            && input.exclude.is_empty();
        let legends =
            table.rows.names.iter().map(|name| Legend::parse(name).filter(|_| has_legends)).collect();
        let mapped = (!is_plain).then(|| Mapped { mapping: Mapping::new(config), has_legends, legends });
        let named = shape.host.iter().chain(&shape.group).chain(&shape.naming);
        let spellings = named.map(|&column| (column, Spellings::default())).collect();
        let skip_bad_rows = config.files.skip_bad_rows;
        let mut full_row = crate::model::Shape::default();
        for name in shape.values.iter().filter_map(|&column| table.rows.names.get(column)) {
            full_row.push(name, Kind::Unknown);
        }
        Ok(Self {
            table,
            shape,
            skip_bad_rows,
            mapped,
            series: String::new(),
            full_row,
            values: Vec::new(),
            filled: Vec::new(),
            spellings,
        })
    }

    pub(super) fn is_ordered(&self) -> bool {
        self.table.first_pass.ordered
    }

    pub(super) fn progress(&self) -> (u64, u64) {
        self.table.rows.source.progress()
    }

    /// Notes the file, and what has been left out of it.
    pub(super) fn describe(&self, origin: &mut Origin) {
        let format = match (self.shape.series != Series::Counters, self.shape.naming.is_empty()) {
            (true, true) => "CSV with a column a host",
            (false, true) => "wide CSV",
            (_, false) => "long CSV",
        };
        let (name, count) = (self.table.rows.source.name().into(), self.table.first_pass.rows);
        origin.inputs.push(Input { name, format: self.table.rows.source.format(format), count, unit: "row" });
        self.mapped.iter().for_each(|mapped| origin.sight(mapped.mapping.sightings()));
        origin.unused_columns.extend(self.shape.unused.iter().cloned());
        origin
            .excluded
            .extend(self.mapped.iter().flat_map(|mapped| mapped.mapping.left_out()).map(String::from));
    }

    /// Appends rows until the batch is full. False if the table has ended.
    pub(super) fn fill(&mut self, batch: &mut Batch, drops: &mut Drops) -> Result<bool> {
        while batch.samples().max(batch.len()) < BATCH_SAMPLES {
            if !self.table.rows.advance()? {
                return Ok(false);
            }
            let before = batch.len();
            let Err(error) = self.add_row(batch, drops) else { continue };
            let rows = &self.table.rows;
            // A file that is still being written, or whose copy broke off, ends within a row.
            let cut_short =
                rows.unended() && rows.cells.len() < rows.names.len() && self.table.first_pass.rows > 1;
            if !(self.skip_bad_rows || cut_short) {
                return Err(error);
            }
            batch.truncate(before);
            drops.add(DropReason::Undecodable, 1);
            rows.source.warn_with("bad row", || format!("{error}; such rows are left out and counted"));
        }
        Ok(true)
    }

    fn add_row(&mut self, batch: &mut Batch, drops: &mut Drops) -> Result<()> {
        let Self { table, shape, series, full_row, values, filled, .. } = self;
        table.check_width(shape.values.last().map_or(0, |last| last + 1))?;
        let time = table.any_time(shape.time)?;
        if !VALID.contains(&time) {
            drops.add(DropReason::BadTime, shape.values.len());
            return Ok(());
        }
        for (column, spellings) in &mut self.spellings {
            let name = table.text(*column);
            if let Some(twin) = spellings.twin(name) {
                table.rows.source.warn("spelling", table.rows.line, || {
                    format!(
                        "{} and {} are kept apart; if they are one, spell them alike",
                        quoted(name),
                        quoted(twin)
                    )
                });
            }
        }
        series.clear();
        for &column in &shape.naming {
            series.extend([if series.is_empty() { "" } else { "_" }, table.text(column)]);
        }
        if series.is_empty() && !shape.naming.is_empty() {
            return Err(table.error("the row names no counter").with_help("fill it in, or remove the row"));
        }
        if self.mapped.is_some() {
            return self.map_row(time, batch, drops);
        }
        let text =
            |column: Option<usize>| column.map(|column| table.text(column)).filter(|text| !text.is_empty());
        batch.start(text(shape.group).unwrap_or(DEFAULT_GROUP), text(shape.host).unwrap_or_default(), time);
        let name =
            |column: usize| if series.is_empty() { &*table.rows.names[column] } else { series.as_str() };
        values.clear();
        filled.clear();
        for &column in &shape.values {
            if let Some(value) = table.amount(column, name(column))? {
                values.push(value);
                filled.push(column);
            }
        }
        if series.is_empty() && values.len() == full_row.len() {
            batch.push_all(full_row, values);
        } else {
            filled
                .iter()
                .zip(&*values)
                .for_each(|(&column, &value)| batch.push(name(column), Kind::Unknown, value));
        }
        Ok(())
    }

    fn map_row(&mut self, time: Millis, batch: &mut Batch, drops: &mut Drops) -> Result<()> {
        let Self { table, shape, series, mapped: Some(mapped), .. } = self else { return Ok(()) };
        let source = &table.rows.source;
        let mut labels: Vec<_> =
            shape.labels.iter().map(|(key, column)| (key.as_str(), table.text(*column))).collect();
        labels.extend(shape.group.map(|group| ("group", table.text(group))));
        labels.extend(
            shape
                .host
                .filter(|&host| table.rows.keys[host] == "instance")
                .map(|host| ("instance", table.text(host))),
        );
        let (of_row, in_row) = (labels.len(), Legend::parse(series).filter(|_| mapped.has_legends));
        for &column in &shape.values {
            let written = if series.is_empty() { &table.rows.names[column] } else { &*series };
            let (mut name, mut host) =
                (written.as_str(), shape.host.map(|host| table.text(host)).or(source.host()));
            labels.truncate(of_row);
            let both = (shape.series == Series::Both).then(|| caption::split(written)).flatten();
            let both = both.map(|(host, words)| (host, format!("{} {words}", source.title())));
            if let Some(legend) = in_row.as_ref().or(mapped.legends[column].as_ref()) {
                labels.extend(legend.pairs());
                name = if legend.name.is_empty() { source.title() } else { &legend.name };
                host = host.filter(|_| !source.is_grafana_export());
            } else if let Some((address, counter)) = &both {
                labels.push(("instance", *address));
                (name, host) = (counter, Some(*address));
            } else if shape.series == Series::Hosts {
                labels.push(("instance", written));
                (name, host) = (source.title(), Some(written.as_str()));
            }
            match table.amount(column, name) {
                Ok(Some(value)) => mapped.mapping.add_as(
                    Labelled { name, labels: &labels, host },
                    time,
                    Kind::Unknown,
                    value,
                    batch,
                    drops,
                ),
                Ok(None) => {}
                // A column that is left out may hold anything.
                Err(_) if !mapped.mapping.keeps(written) => drops.add(DropReason::Excluded, 1),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
