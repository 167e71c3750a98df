//! Reading a result CSV back, which a crash may have cut short.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, bail, ensure};
use csv::StringRecord;
use xcorr_io::results::{Kind, STATUSES};

use super::job::Job;
use crate::table::{Table, kind_of, without_formula_guard};

const PAIR_COLUMNS: [&str; 5] = ["pair", "image", "template", "peak", "status"];
const BLOCK_COLUMNS: [&str; 7] = ["block", "y", "x", "dy", "dx", "peak", "status"];

const NOT_RESULTS: &str = "it is not a CSV as `xcorr batch` or `xcorr grid` writes it";

/// The rows of one pair or block, best first.
pub struct StoredItem<'a> {
    pub index: usize,
    rows: &'a mut [StringRecord],
    columns: &'a StringRecord,
}

impl StoredItem<'_> {
    /// A field of the best row, which is empty if there is no such column.
    pub fn text(&self, column: &str) -> &str {
        self.columns.iter().position(|name| name == column).map_or("", |place| &self.rows[0][place])
    }

    pub fn number(&self, column: &str) -> Option<f64> {
        self.text(column).parse().ok()
    }

    pub fn has_failed(&self) -> bool {
        self.text("status") == "error"
    }

    /// Sets the status of the best row.
    pub fn set_status(&mut self, status: &str) {
        if self.text("status") != status {
            let fields = self.columns.iter().zip(&self.rows[0]);
            self.rows[0] = fields.map(|(column, field)| if column == "status" { status } else { field }).collect();
        }
    }

    /// Appends the item's rows to `out`.
    pub fn write(&self, table: &Table, out: &mut Vec<u8>) {
        self.rows.iter().for_each(|row| table.write_stored(row, out));
    }
}

/// Reads results item by item.
pub struct StoredRows<R> {
    /// Empty if not even the header was written.
    pub columns: StringRecord,
    reader: csv::Reader<WholeLines<R>>,
    /// The number of items in the whole job, if there is a job file.
    item_count: Option<usize>,
    /// Whether the job file says that rows were still to come.
    is_unfinished: bool,
}

impl<R: BufRead> StoredRows<R> {
    pub fn new(text: R, job: Option<&Job>) -> Result<Self> {
        let mut reader = csv::Reader::from_reader(WholeLines { text, line: Default::default(), is_cut: false });
        let columns = match reader.headers() {
            Ok(columns) => columns.clone(),
            Err(error) if error.is_io_error() => bail!(error),
            Err(_) => bail!(NOT_RESULTS),
        };
        let has_all = |names: &[&str]| names.iter().all(|name| columns.iter().any(|column| column == *name));
        // Only a job file shows that text without one whole line was going to be a header.
        let is_unwritten = columns.is_empty() && (job.is_some() || !reader.get_ref().is_cut);
        ensure!(is_unwritten || has_all(&PAIR_COLUMNS) || has_all(&BLOCK_COLUMNS), NOT_RESULTS);
        let (item_count, is_unfinished) = (job.map(|job| job.item_count), job.is_some_and(|job| !job.complete));
        Ok(Self { columns, reader, item_count, is_unfinished })
    }

    /// Visits each item whose rows are all there, in the file's order.
    pub fn for_each(mut self, mut visit: impl FnMut(StoredItem<'_>) -> Result<()>) -> Result<()> {
        let place_of = |name| self.columns.iter().position(|column| column == name);
        let (index_place, rank_place) = (place_of("pair").or(place_of("block")).unwrap_or(0), place_of("rank"));
        let kinds: Vec<Kind> = self.columns.iter().map(kind_of).collect();
        let index_limit = self.item_count.unwrap_or(xcorr_io::MOST_PAIRS);
        let mut visit_rows = |index, rows: &mut [StringRecord]| match rows {
            [] => Ok(()),
            _ => visit(StoredItem { index, rows, columns: &self.columns }),
        };

        let (mut record, mut rows, mut current) = (StringRecord::new(), Vec::new(), 0);
        while self.reader.read_record(&mut record)? {
            let line = record.position().map_or(0, csv::Position::line);
            let damaged =
                |place: usize| format!("line {line} is damaged: its {} is {:?}", &self.columns[place], &record[place]);
            if let Some(place) = kinds.iter().zip(&record).position(|(&kind, field)| !is_well_formed(kind, field)) {
                bail!(damaged(place));
            }
            let index = record[index_place].parse().ok().filter(|&index| index < index_limit);
            let index = index.with_context(|| damaged(index_place))?;
            let is_best_row = rank_place.is_none_or(|place| matches!(&record[place], "" | "1"));
            if is_best_row {
                visit_rows(current, &mut rows)?;
                rows.clear();
                current = index;
            }
            ensure!(is_best_row || (index == current && !rows.is_empty()), "line {line} does not follow its rank 1");
            rows.push(record.iter().map(without_formula_guard).collect());
        }

        let is_cut = self.reader.get_ref().is_cut;
        ensure!(!is_cut || self.item_count.is_some(), "it does not end with a whole row");
        // Where an item has several rows, nothing shows whether the last item has all of its own.
        let may_lack_rows = (is_cut || self.is_unfinished) && rank_place.is_some();
        if may_lack_rows { Ok(()) } else { visit_rows(current, &mut rows) }
    }
}

fn is_well_formed(kind: Kind, field: &str) -> bool {
    match kind {
        Kind::Label | Kind::Message => true,
        Kind::Status => STATUSES.contains(&field),
        _ => field.is_empty() || field.parse().is_ok_and(f64::is_finite),
    }
}

/// The text up to its last whole line. A crash can leave half a row, and after it zeros where the file had grown.
struct WholeLines<R> {
    text: R,
    line: io::Cursor<Vec<u8>>,
    /// Whether the rest of the text was left out.
    is_cut: bool,
}

impl<R: BufRead> Read for WholeLines<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.line.fill_buf()?.is_empty() && !self.is_cut {
            self.line.set_position(0);
            let line = self.line.get_mut();
            line.clear();
            self.text.read_until(b'\n', line)?;
            if line.contains(&0) || line.last().is_some_and(|&last| last != b'\n') {
                self.is_cut = true;
                line.clear();
            }
        }
        self.line.read(out)
    }
}
