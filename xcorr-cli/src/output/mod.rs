//! Where rows go. An *item* is a pair or a block, and has one row for each of its peaks. The text of items comes in, in
//! any order, and results in the items' order come out, on a stream or in a file.
//!
//! A command first claims its [`Destination`]. A long job then fills [`Results`], which keep a CSV file fit to be
//! resumed at every moment, beside the [`Job`] file that says what it was made from. This folder may use `console`,
//! `args` and `table`.

mod destination;
mod job;
mod locked_file;
mod results;
mod resume;
mod row_log;
mod stored;
mod stream;

pub use xcorr_io::check_paths;

pub use self::destination::Destination;
pub use self::job::{GridJob, Job};
pub use self::results::Results;
pub use self::stored::{StoredItem, StoredRows};
