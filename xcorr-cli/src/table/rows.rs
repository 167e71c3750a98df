//! A job's rows as text.

use xcorr::Peak;
use xcorr_io::results::{Column, Row, Subject};

use super::{Field, Table};
use crate::args::Format;

/// Writes answers as rows.
pub struct Rows {
    columns: Vec<Column>,
    pub table: Table,
}

impl Rows {
    pub fn new(columns: Vec<Column>, format: Format) -> Self {
        Self { table: Table::of_columns(&columns, format), columns }
    }

    /// Appends a row to `out`.
    pub fn write_row(&self, row: &impl Row, out: &mut Vec<u8>) {
        self.table.write(self.columns.iter().map(|&column| Field::of(row, column)), out);
    }

    /// Appends a row for each of the subject's peaks to `out`, or one row with the message of its error.
    pub fn write(&self, subject: Subject<'_>, answer: Result<&Peak, &str>, out: &mut Vec<u8>) {
        subject.rows(answer).for_each(|row| self.write_row(&row, out));
    }
}
