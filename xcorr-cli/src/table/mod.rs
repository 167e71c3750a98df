//! Answers as text. A row of [`xcorr_io::results`] goes in, [`Rows`] takes its [`Field`] for each column, and a
//! [`Table`] writes those as CSV, JSON or aligned text. This folder touches no file, and may use `args`.

mod field;
mod format;
mod rows;

pub use xcorr_io::results::{Column, Subject};

pub use self::field::Field;
pub use self::format::{Table, kind_of, printable, without_formula_guard};
pub use self::rows::Rows;
