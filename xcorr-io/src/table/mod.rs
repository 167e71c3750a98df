//! Text tables, as people and spreadsheets save them.
//!
//! Bytes go in, and rows of fields come out, each with its line number. The encoding, the separator and the header are
//! found on the way. What the columns mean is for `pairs` and `layout` to say, through a [`Schema`].

mod coordinates;
mod encoding;
mod fields;
mod header;
mod records;
mod schema;

use std::borrow::Cow;

use xcorr_resources::Crew;

pub(crate) use self::coordinates::{Coordinates, is_coordinate};
pub(crate) use self::encoding::{NamesFiles, parse_text, read_bytes};
pub(crate) use self::fields::is_blank;
pub(crate) use self::header::Header;
pub(crate) use self::records::lines;
use self::records::{Record, Records};
pub(crate) use self::schema::{FieldTest, Schema, is_spreadsheet_error, plain_name};
use crate::error::{Result, cause};

/// Less text is not worth a thread of its own.
const LEAST_PART_BYTES: usize = 256 << 10;

pub(crate) struct Table<'a> {
    text: &'a str,
    schema: Schema<'a>,
    separator: char,
    /// The number of the first line that may be a row.
    first_line: usize,
    /// The most fields that a row may have.
    width: usize,
    pub header: Option<Header<'a>>,
}

/// One row, which has no more fields than its table has columns.
pub(crate) struct Row<'a> {
    pub line: usize,
    text: &'a str,
    fields: Vec<Cow<'a, str>>,
}

impl<'a> Table<'a> {
    pub fn new(text: &'a str, schema: Schema<'a>) -> Result<Self> {
        let header::Start { separator, first_line, width, header } = header::find_start(text, schema)?;
        Ok(Self { text, schema, separator, first_line, width, header })
    }

    pub fn has_comma_separators(&self) -> bool {
        self.separator == ','
    }

    /// Whether there are surely more than `count` rows. It tells that much faster than reading them.
    pub fn has_more_rows_than(&self, count: usize) -> bool {
        let is_row = |&(number, line): &(usize, &str)| number >= self.first_line && records::comment(line).is_none();
        // With quotes, one row may take several lines.
        self.text.len() > count && !self.text.contains('"') && lines(self.text).filter(is_row).nth(count).is_some()
    }

    /// Calls `visit` for each row, and stops at the first error, to which it adds the line.
    pub fn for_each_row(&self, visit: impl FnMut(&Row<'a>) -> Result<(), String>) -> Result<()> {
        self.for_each_row_in(self.text, 0, visit)
    }

    /// Likewise on several threads. The rows of each part of the table go into a `new` value, and those come in order.
    pub fn fold_parts<T: Send>(
        &self,
        crew: &Crew,
        new: impl Fn() -> T + Sync,
        add: impl Fn(&mut T, &Row<'a>) -> Result<(), String> + Sync,
    ) -> Result<Vec<T>> {
        // With quotes, a line may be the middle of a row.
        let least_len = if self.text.contains('"') { usize::MAX } else { LEAST_PART_BYTES };
        let (mut parts, mut rest, len) = (Vec::new(), self.text, least_len.max(self.text.len() / crew.threads()));
        while let Some(beyond) = rest.bytes().skip(len).position(|byte| byte == b'\n') {
            let part;
            (part, rest) = rest.split_at(len + beyond + 1);
            parts.push(part);
        }
        let line_counts = crew.map(parts.len(), &|index| records::count_line_breaks(parts[index]));
        parts.push(rest);
        let fold = |index: usize| {
            let mut folded = new();
            self.for_each_row_in(parts[index], line_counts[..index].iter().sum(), |row| add(&mut folded, row))?;
            Ok(folded)
        };
        crew.map(parts.len(), &fold).into_iter().collect()
    }

    fn for_each_row_in(
        &self,
        part: &'a str,
        lines_before: usize,
        mut visit: impl FnMut(&Row<'a>) -> Result<(), String>,
    ) -> Result<()> {
        for record in Records::new(part, self.separator, self.schema.is_file).after(lines_before) {
            let Record { line, text, fields, is_comment } = record;
            if line < self.first_line || is_comment {
                continue;
            }
            let outcome = match fields {
                Err(cause) => Err(cause.to_owned()),
                Ok(fields) if fields.is_empty() || self.repeats_header(&fields) => Ok(()),
                Ok(fields) if fields.len() > self.width => {
                    Err(format!("there are {} columns instead of {}", fields.len(), self.width))
                }
                Ok(fields) => visit(&Row { line, text, fields }),
            };
            outcome.map_err(|cause| cause!("line {line}: {cause}"))?;
        }
        Ok(())
    }

    /// Files that were joined have their header more than once.
    fn repeats_header(&self, fields: &[Cow<'_, str>]) -> bool {
        self.header.as_ref().is_some_and(|header| header.as_written() == fields)
            && !fields.iter().any(|name| (self.schema.is_file)(name))
    }
}

impl Row<'_> {
    /// The field in a column, unless it is empty.
    pub fn get(&self, column: usize) -> Option<&str> {
        self.fields.get(column).map(|field| &**field).filter(|field| !field.is_empty())
    }

    /// The field in a column that must have one. `what` names the column for the message.
    pub fn require(&self, column: usize, what: &str) -> Result<&str, String> {
        let excerpt = || self.text.trim().chars().take(80).collect::<String>();
        self.get(column).ok_or_else(|| format!("the {what} is missing from {:?}", excerpt()))
    }
}
