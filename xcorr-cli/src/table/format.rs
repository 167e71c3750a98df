//! Rows as CSV, JSON or aligned text.

use std::borrow::Cow;
use std::io::{self, Write};

use csv::StringRecord;
use xcorr_io::results::{Column, Kind};

use super::Field;
use crate::args::Format;

/// Whether a spreadsheet would run this text as a formula, or would if it lost its leading apostrophes.
fn needs_formula_guard(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// A CSV field without the apostrophe that keeps it text in a spreadsheet.
pub fn without_formula_guard(field: &str) -> &str {
    field.strip_prefix('\'').filter(|text| needs_formula_guard(text)).unwrap_or(field)
}

/// Control characters would split a row, or command a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if text.contains(char::is_control) { text.replace(char::is_control, "\u{FFFD}").into() } else { text.into() }
}

/// What the column of this name holds. One that a later release has added is taken for numbers.
pub fn kind_of(name: &str) -> Kind {
    Column::named(name).map_or(Kind::Shortest, Column::kind)
}

/// The columns of some results, and how they are written.
#[derive(Clone)]
pub struct Table {
    pub columns: StringRecord,
    format: Format,
    kinds: Vec<Kind>,
    /// The characters of each column in aligned text.
    widths: Vec<usize>,
}

impl Table {
    pub fn new(columns: StringRecord, format: Format) -> Self {
        let width_of = |name| Column::named(name).map_or(6, Column::width).max(name.len());
        let (kinds, widths) = columns.iter().map(|name| (kind_of(name), width_of(name))).unzip();
        Self { columns, format, kinds, widths }
    }

    /// For a job's own columns, which may be wider than others of their names.
    pub fn of_columns(columns: &[Column], format: Format) -> Self {
        let widths = columns.iter().map(|column| column.width().max(column.name().len())).collect();
        Self { widths, ..Self::new(columns.iter().map(|column| column.name()).collect(), format) }
    }

    /// The same columns as CSV.
    pub fn as_csv(&self) -> Self {
        Self::new(self.columns.clone(), Format::Csv)
    }

    /// Widens the columns `image` (side 0) or `template` (side 1) of aligned text. Rows are written as they come, so
    /// this has to be done before the first.
    pub fn make_room_for(&mut self, side: usize, labels: impl IntoIterator<Item = impl ToString>) {
        let name = [Column::Image, Column::Template][side].name();
        if self.format == Format::Table
            && let Some(place) = self.columns.iter().position(|column| column == name)
        {
            let widths = labels.into_iter().map(|label| label.to_string().chars().count());
            self.widths[place] = widths.fold(self.widths[place], usize::max);
        }
    }

    pub fn header(&self) -> Vec<u8> {
        let mut out = Vec::new();
        match self.format {
            Format::Json => out.push(b'['),
            Format::Csv | Format::Table => self.write_stored(&self.columns, &mut out),
        }
        out
    }

    pub fn footer(&self) -> &'static [u8] {
        if self.format == Format::Json { b"\n]\n" } else { b"" }
    }

    /// Every JSON row starts with a comma. This many bytes are therefore dropped from the very first row.
    pub fn separator_len(&self) -> usize {
        usize::from(self.format == Format::Json)
    }

    /// Appends a row to `out`.
    pub fn write<'a>(&self, fields: impl Iterator<Item = Field<'a>>, out: &mut Vec<u8>) {
        match self.format {
            Format::Csv => write_csv(fields, out),
            Format::Json => self.write_json(fields, out).expect("writing to memory does not fail"),
            Format::Table => self.write_aligned(fields, out).expect("writing to memory does not fail"),
        }
    }

    /// Appends a row that was read back from a result file.
    pub fn write_stored(&self, row: &StringRecord, out: &mut Vec<u8>) {
        self.write(self.kinds.iter().zip(row).map(|(&kind, text)| Field::stored(kind, text)), out);
    }

    fn write_json<'a>(&self, fields: impl Iterator<Item = Field<'a>>, out: &mut Vec<u8>) -> io::Result<()> {
        let is_id = |label: &str| label.parse::<u64>().is_ok_and(|id| id.to_string() == label);
        let mut separator = ",\n  {";
        for (column, field) in self.columns.iter().zip(fields) {
            write!(out, "{separator}\"{column}\": ")?;
            match field {
                Field::Empty => write!(out, "null")?,
                Field::Label(label) if is_id(label) => field.write_plain(out),
                Field::Label(text) | Field::Word(text) | Field::Message(text) => {
                    serde_json::to_writer(&mut *out, text)?
                }
                number => number.write_plain(out),
            }
            separator = ", ";
        }
        write!(out, "}}")
    }

    /// The message comes last here, where its length disturbs nothing.
    fn write_aligned<'a>(&self, fields: impl Iterator<Item = Field<'a>>, out: &mut Vec<u8>) -> io::Result<()> {
        let (mut message, mut bytes) = ("", Vec::new());
        for ((kind, &width), field) in self.kinds.iter().zip(&self.widths).zip(fields) {
            match field {
                Field::Message(text) => message = text,
                Field::Label(text) | Field::Word(text) => write!(out, "{:<width$}  ", printable(text))?,
                number => {
                    bytes.clear();
                    number.write_plain(&mut bytes);
                    let digits = String::from_utf8_lossy(&bytes);
                    match (kind, digits.parse::<f64>()) {
                        (Kind::Score, Ok(score)) => write!(out, "{score:>width$.6}  ")?,
                        _ => write!(out, "{digits:>width$}  ")?,
                    }
                }
            }
        }
        write!(out, "{}", printable(message))?;
        while out.pop_if(|byte| *byte == b' ').is_some() {}
        writeln!(out)
    }
}

fn write_csv<'a>(fields: impl Iterator<Item = Field<'a>>, out: &mut Vec<u8>) {
    for (index, field) in fields.enumerate() {
        if index > 0 {
            out.push(b',');
        }
        match field {
            Field::Label(text) | Field::Message(text) if !text.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
                write_csv_text(text, out);
            }
            plain => plain.write_plain(out),
        }
    }
    out.push(b'\n');
}

/// Writes the user's text so that it stays one field, and is no formula.
fn write_csv_text(text: &str, out: &mut Vec<u8>) {
    let guard = if needs_formula_guard(text) { "'" } else { "" };
    let text = printable(text);
    // Some spreadsheets split at semicolons, which could start a formula in mid-field.
    let field = if text.contains([',', '"', ';']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    };
    out.extend_from_slice(field.as_bytes());
}
