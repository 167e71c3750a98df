//! The columns of every job's results, for the command and for Python alike.
//!
//! A [`Column`] has a name and a [`Kind`], and a [`Row`] gives its value. The command writes rows as text, and Python
//! gathers them into arrays, both by the kind alone. So a new job only adds its columns to the table in `columns`, and
//! implements [`Row`] as `peaks` and `series` do.

mod columns;
mod peaks;
mod series;

pub use self::columns::{Column, Extras, Kind, STATUSES};
pub use self::peaks::Subject;

/// One row of results.
pub trait Row {
    /// The value in a column of numbers or flags, if it has one.
    fn number(&self, column: Column) -> Option<f64>;

    /// The value in a column of statuses, labels or messages.
    fn text(&self, column: Column) -> &str;
}
