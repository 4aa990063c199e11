//! Splits a line of CSV into cells.
//!
//! Unlike the `csv` crate it takes a quote after a space, and leaves lines to the caller, who can
//! then bound them, number them whatever their ends, and refuse a quote that is never closed.

use std::ops::Range;

use super::{lines::Lines, source::Source};
use crate::{Error, Result};

/// How many lines one quoted cell may span.
const LINES_IN_A_ROW: u64 = 200;

/// The cells of one row, in buffers that are used again for the next.
#[derive(Debug, Default)]
pub(super) struct Cells {
    /// The line to split.
    pub line: String,
    unquoted: String,
    quoted: bool,
    ranges: Vec<Range<usize>>,
}

impl Cells {
    /// Reads and splits the next row, and gives the line on which it starts.
    pub(super) fn read(&mut self, lines: &mut Lines, separator: u8, source: &Source) -> Result<Option<u64>> {
        if !lines.next(&mut self.line)? {
            return Ok(None);
        }
        let (start, mut more) = (lines.number(), String::new());
        while !self.split(separator) {
            if lines.number() == start && (!lines.ended() || self.line.starts_with('#')) {
                break;
            }
            if lines.number() - start >= LINES_IN_A_ROW || !lines.next(&mut more)? {
                let error = Error::failed("a quote opens a cell here and is not closed")
                    .with_help("close it; a quote within a quoted cell is written twice");
                return Err(source.at(start, &error));
            }
            self.line.extend(["\n", &more]);
        }
        Ok(Some(start))
    }

    /// The number of cells up to the last that is not empty.
    pub(super) fn filled(&self) -> usize {
        (0..self.len()).rfind(|column| !self.get(*column).is_empty()).map_or(0, |last| last + 1)
    }

    /// Splits `line` at an ASCII separator. False if it ends inside quotes.
    pub(super) fn split(&mut self, separator: u8) -> bool {
        self.ranges.clear();
        self.quoted = memchr::memchr(b'"', self.line.as_bytes()).is_some();
        if self.quoted {
            return self.split_quoted(separator.into());
        }
        let mut from = 0;
        // Where a cell ends cannot be foreseen, so the separators are found as bits, with no branch.
        for (start, bytes) in (0..).step_by(64).zip(self.line.as_bytes().chunks(64)) {
            let mut found =
                bytes.iter().rev().fold(0, |found: u64, &byte| found << 1 | u64::from(byte == separator));
            while found != 0 {
                let at = start + found.trailing_zeros() as usize;
                self.ranges.push(from..at);
                (from, found) = (at + 1, found & (found - 1));
            }
        }
        self.ranges.push(from..self.line.len());
        true
    }

    fn split_quoted(&mut self, separator: char) -> bool {
        self.unquoted.clear();
        let mut rest = self.line.as_str();
        loop {
            let from = self.unquoted.len();
            let mut opening = rest.trim_start_matches(' ').strip_prefix('"');
            while let Some(inside) = opening {
                let Some((text, after)) = inside.split_once('"') else { return false };
                self.unquoted.push_str(text);
                opening = after.strip_prefix('"');
                self.unquoted.extend(opening.map(|_| '"'));
                rest = after;
            }
            let end = rest.find(separator);
            self.unquoted.push_str(&rest[..end.unwrap_or(rest.len())]);
            self.ranges.push(from..self.unquoted.len());
            let Some(end) = end else { return true };
            rest = &rest[end + 1..];
        }
    }

    pub(super) fn len(&self) -> usize {
        self.ranges.len()
    }

    /// A cell without its padding; empty past the end of the row.
    #[inline]
    pub(super) fn get(&self, column: usize) -> &str {
        let Some(range) = self.ranges.get(column) else { return "" };
        let cell = &(if self.quoted { &self.unquoted } else { &self.line })[range.clone()];
        match cell.as_bytes() {
            [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
            _ => cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{1a}' | '\u{200b}')),
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|column| self.get(column))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::files::tests::seeded;

    fn split(line: &str) -> Option<Vec<String>> {
        let mut cells = Cells { line: line.into(), ..Cells::default() };
        cells.split(b',').then(|| cells.iter().map(String::from).collect())
    }

    #[test]
    fn quotes_count_only_at_the_start_of_a_cell() {
        assert_eq!(split(r#"a, "b, ""c""" ,cpu{m="x"},"#).unwrap(), ["a", r#"b, "c""#, r#"cpu{m="x"}"#, ""]);
        assert_eq!(split(r#"a,"b"#), None);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn what_the_csv_crate_writes_is_read_back(row in prop::collection::vec("[aé,;\" \n]{0,6}", 2..6)) {
            let mut writer = csv::Writer::from_writer(Vec::new());
            writer.write_record(&row).unwrap();
            let line = String::from_utf8(writer.into_inner().unwrap()).unwrap();
            let trimmed: Vec<&str> = row.iter().map(|cell| cell.trim()).collect();
            prop_assert_eq!(split(line.strip_suffix('\n').unwrap()).unwrap(), trimmed);
        }
    }
}
