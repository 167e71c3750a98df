//! A job's rows as one array of numbers, which Python cuts into named columns.

use std::collections::HashMap;

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use xcorr::{Error, Peak};
use xcorr_io::results::{Column, Kind, Row, STATUSES, Subject};

use crate::errors::{exception, in_python_terms};

/// Python gets this as a dict.
#[derive(IntoPyObject)]
pub struct Answers<'py> {
    /// Each column's name, and what Python is to make of it.
    columns: Vec<(&'static str, &'static str)>,
    /// The rows in the order of their indices. NaN stands for no value, and a status is an index into `STATUSES`.
    numbers: Bound<'py, PyArray2<f64>>,
    /// Each row that has a message of its own, by its place in `numbers`.
    messages: Vec<(usize, String)>,
    /// Each index that failed, with its exception.
    failures: Vec<(usize, PyErr)>,
    /// The number of answers, and of those whose best peak is on a bright border.
    count: usize,
    on_bright_border: usize,
}

/// Collects answers in any order, without the GIL.
pub struct Table {
    columns: Vec<Column>,
    numbers: Vec<f64>,
    /// By the row's place in `numbers`.
    messages: HashMap<usize, String>,
    errors: Vec<(usize, Error)>,
    count: usize,
    on_bright_border: usize,
}

/// A pair as a table needs it. Python has its own objects for the labels.
pub fn pair(index: usize) -> Subject<'static> {
    Subject::Pair { index, labels: ["", ""] }
}

impl Table {
    pub fn new(columns: Vec<Column>) -> Self {
        Self {
            columns,
            numbers: Vec::new(),
            messages: HashMap::new(),
            errors: Vec::new(),
            count: 0,
            on_bright_border: 0,
        }
    }

    pub fn add_row(&mut self, row: &impl Row) {
        let number = |&column: &Column| match column.kind() {
            Kind::Status => STATUSES.iter().position(|&status| status == row.text(column)).map(|code| code as f64),
            // So that `rank == 1` chooses a row of every pair, those that failed included.
            _ if column == Column::Rank => row.number(column).or(Some(1.0)),
            _ => row.number(column),
        };
        let message = row.text(Column::Message);
        if !message.is_empty() {
            self.messages.insert(self.numbers.len() / self.columns.len(), in_python_terms(&message));
        }
        self.numbers.extend(self.columns.iter().map(|column| number(column).unwrap_or(f64::NAN)));
    }

    /// Adds a row for each of an answer's peaks, or one row for its error.
    pub fn add(&mut self, subject: Subject<'_>, answer: &xcorr::Result<Peak>) {
        subject.rows(answer.as_ref().map_err(|_| "")).for_each(|row| self.add_row(&row));
        self.count += 1;
        match answer {
            Ok(best) => self.on_bright_border += usize::from(best.on_bright_border),
            Err(error) => self.errors.push((subject.index(), error.clone())),
        }
    }

    pub fn into_python(mut self, py: Python<'_>) -> PyResult<Answers<'_>> {
        let mut rows: Vec<(usize, &[f64])> = self.numbers.chunks_exact(self.columns.len()).enumerate().collect();
        // The sort is stable, so the peaks of one pair stay in the order of their ranks.
        rows.sort_by_key(|(_, row)| row[0] as usize);
        let message = |(place, (added, _))| Some((place, self.messages.remove(&added)?));
        let messages = rows.iter().copied().enumerate().filter_map(message).collect();
        let rows: Vec<&[f64]> = rows.into_iter().map(|(_, row)| row).collect();
        self.errors.sort_by_key(|(index, _)| *index);
        Ok(Answers {
            columns: self.columns.iter().map(|column| (column.name(), python_kind(column.kind()))).collect(),
            numbers: PyArray1::from_vec(py, rows.concat()).reshape([rows.len(), self.columns.len()])?,
            messages,
            failures: self.errors.into_iter().map(|(index, error)| (index, exception(error))).collect(),
            count: self.count,
            on_bright_border: self.on_bright_border,
        })
    }
}

fn python_kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Index => "index",
        Kind::Integer => "int",
        Kind::Flag => "bool",
        Kind::Score | Kind::Decimal(_) | Kind::Half | Kind::Shortest => "float",
        Kind::Status => "status",
        Kind::Label => "label",
        Kind::Message => "message",
    }
}
