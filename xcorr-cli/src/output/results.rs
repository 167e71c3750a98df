//! The results of a long job, on their way to the destination.

use std::io::BufRead;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use xcorr_io::sync;
use xcorr_resources::Crew;

use super::destination::Destination;
use super::job::Job;
use super::locked_file::{LockedFile, cannot_write};
use super::resume::take_over;
use super::row_log::RowLog;
use super::stored::{StoredItem, StoredRows};
use super::stream::OrderedStream;
use crate::table::Table;

/// Rows reach the operating system at every flush, so a kill loses none of them. A power cut can lose this much work.
const SYNC_INTERVAL: Duration = Duration::from_secs(10);

const CANNOT_HOLD_BACK: &str = "cannot keep the rows in a temporary file";

pub struct Results {
    destination: Destination,
    table: Table,
    job: Option<Job>,
    route: Route,
    /// After a failure nothing more is written, so that half a row can only be the last.
    write_failure: Option<anyhow::Error>,
    /// Puts the rows in order, and reads them again.
    crew: Crew,
}

enum Route {
    /// Each item is written as soon as those before it are.
    Stream(OrderedStream),
    /// Items are appended to the CSV file as they come, and put in order at the end.
    Journal { log: RowLog, last_sync: Instant },
    /// Items wait as CSV in a temporary place, and the destination is untouched until the end.
    HeldBack(RowLog),
    /// Likewise, but the CSV file holds an earlier version of the same items.
    Revised(RowLog),
}

impl Results {
    /// Starts results from nothing. `is_due` says which of the job's items this run computes.
    ///
    /// Only a CSV file has a job file, so `job` may never be called.
    pub fn start(
        mut destination: Destination,
        table: &Table,
        job: impl FnOnce() -> Job,
        is_due: &[bool],
    ) -> Result<Self> {
        let Some(file) = destination.csv_file() else {
            let stream = OrderedStream::new(destination.open_stream(table)?, is_due.to_vec());
            return Ok(Self::new(destination, table, None, Route::Stream(stream)));
        };
        // Old rows go before the new job file comes, so that rows never lie beside another job's file.
        let handle = file.clear().and_then(|()| sync(file.file())).and_then(|()| file.file().try_clone());
        let log = RowLog::new(handle.with_context(|| cannot_write(file.path()))?, table.header());
        let job = job();
        job.write(file)?;
        Ok(Self::new(destination, table, Some(job), Route::Journal { log, last_sync: Instant::now() }))
    }

    /// Carries on from what the destination holds. The items that it has are shown to `inspect`, and are no longer due.
    pub fn resume(
        mut destination: Destination,
        table: &Table,
        mut job: Job,
        is_due: &mut [bool],
        inspect: impl FnMut(&mut StoredItem<'_>) -> Result<()>,
    ) -> Result<Self> {
        let Some(file) = destination.csv_file().filter(|file| file.holds_data()) else {
            return Self::start(destination, table, || job, is_due);
        };
        let log = take_over(file, &mut job, table, is_due, inspect)?;
        Ok(Self::new(destination, table, Some(job), Route::Journal { log, last_sync: Instant::now() }))
    }

    /// Results that reach the destination only when they are finished. Their rows must be put as CSV.
    pub fn held_back(destination: Destination, table: &Table, job: Option<Job>) -> Self {
        let log = RowLog::temporary(table.as_csv().header());
        Self::new(destination, table, job, Route::HeldBack(log))
    }

    fn new(destination: Destination, table: &Table, job: Option<Job>, route: Route) -> Self {
        Self { destination, table: table.clone(), job, route, write_failure: None, crew: Crew::new(0) }
    }

    /// Sets the threads that read rows back. By default there is one for each core.
    pub fn with_crew(self, crew: Crew) -> Self {
        Self { crew, ..self }
    }

    pub fn crew(&self) -> Crew {
        self.crew.clone()
    }

    pub fn can_be_resumed(&self) -> bool {
        matches!(self.route, Route::Journal { .. })
    }

    /// The table in which held-back rows will be written.
    pub fn table_mut(&mut self) -> &mut Table {
        &mut self.table
    }

    /// Takes the text of an item's rows.
    pub fn put(&mut self, item: usize, rows: &[u8]) {
        match &mut self.route {
            _ if self.write_failure.is_some() => {}
            Route::Stream(stream) => stream.put(item, rows),
            Route::Journal { log, .. } => log.put(item, rows),
            Route::HeldBack(log) | Route::Revised(log) => {
                log.put(item, rows);
                self.write_failure = log.flush_if_large().context(CANNOT_HOLD_BACK).err();
            }
        }
    }

    /// Writes what has been put, and returns whether writing still works. `finish` reports the failure.
    pub fn flush(&mut self) -> bool {
        if self.write_failure.is_none() {
            self.write_failure = self.write_out(SYNC_INTERVAL).err();
        }
        self.write_failure.is_none()
    }

    fn write_out(&mut self, sync_interval: Duration) -> Result<()> {
        match (&mut self.route, self.destination.csv_file()) {
            (Route::Stream(stream), _) => stream.flush(),
            (Route::Journal { log, last_sync }, Some(file)) => {
                let mut written = log.flush();
                if written.is_ok() && last_sync.elapsed() >= sync_interval {
                    (written, *last_sync) = (sync(file.file()), Instant::now());
                }
                written.with_context(|| {
                    format!("{}; --resume will carry on from what it holds", cannot_write(file.path()))
                })
            }
            _ => Ok(()),
        }
    }

    /// Writes and syncs all that has been put, or reports the failure that `flush` has met.
    fn write_rest(&mut self) -> Result<()> {
        self.write_failure.take().map_or_else(|| self.write_out(Duration::ZERO), Err)
    }

    /// Hands `take` what `map` makes of each item, in their order, once all have been put.
    pub fn map_items<T: Send>(
        &mut self,
        map: impl Fn(&StoredItem<'_>) -> T + Sync,
        mut take: impl FnMut(T),
    ) -> Result<()> {
        let (crew, log) = (self.crew(), self.finished_log()?);
        let add = |mapped: &mut Vec<T>, item: StoredItem<'_>| mapped.push(map(&item));
        fold_stretches(log, &crew, add, |mapped| {
            mapped.into_iter().for_each(&mut take);
            Ok(())
        })
    }

    /// The rows must be in a CSV file, or held back.
    fn finished_log(&mut self) -> Result<&mut RowLog> {
        self.write_rest()?;
        match &mut self.route {
            Route::Journal { log, .. } | Route::HeldBack(log) | Route::Revised(log) => Ok(log),
            Route::Stream(_) => unreachable!("rows that were streamed cannot be read again"),
        }
    }

    /// Once all items have been put, makes `finish` write them as `change` leaves them.
    pub fn revise(&mut self, change: impl Fn(&mut StoredItem<'_>) + Sync) -> Result<()> {
        let (crew, csv) = (self.crew(), self.table.as_csv());
        let (mut revised, mut stretches) = (RowLog::temporary(csv.header()), 0);
        let add = |text: &mut Vec<u8>, mut item: StoredItem<'_>| {
            change(&mut item);
            item.write(&csv, text);
        };
        fold_stretches(self.finished_log()?, &crew, add, |text| {
            // The stretches come in order, so each can stand for all its items.
            revised.put(stretches, &text);
            stretches += 1;
            revised.flush_if_large().context(CANNOT_HOLD_BACK)
        })?;
        self.route =
            if matches!(self.route, Route::HeldBack(_)) { Route::HeldBack(revised) } else { Route::Revised(revised) };
        Ok(())
    }

    /// Ends a job that failed as a whole. A file that has no rows needs no job file.
    pub fn abandon(mut self) {
        if let Some(file) = self.destination.csv_file().filter(|file| !file.holds_data()) {
            Job::remove(file.path());
        }
    }

    /// Writes the rest, and leaves the rows in the order of their items.
    pub fn finish(mut self, is_complete: bool) -> Result<()> {
        self.write_rest()?;
        let Self { mut destination, table, job, route, crew, .. } = self;
        match (route, destination.csv_file()) {
            (Route::Stream(stream), _) => stream.finish()?,
            (Route::Journal { log, .. }, _) if log.is_in_order() => {}
            (Route::Journal { mut log, .. } | Route::Revised(mut log), Some(file)) => rewrite(file, &mut log, &crew)?,
            (Route::HeldBack(mut log), Some(file)) => {
                Job::remove(file.path());
                rewrite(file, &mut log, &crew)?;
            }
            (Route::Journal { mut log, .. } | Route::HeldBack(mut log) | Route::Revised(mut log), None) => {
                let mut stream = destination.open_stream(&table)?;
                fold_stretches(
                    &mut log,
                    &crew,
                    |text: &mut Vec<u8>, item| item.write(&table, text),
                    |text| {
                        stream.append(&text);
                        stream.flush_if_large()
                    },
                )?;
                stream.finish()?;
            }
        }
        if let (Some(mut job), Some(file)) = (job, destination.csv_file()) {
            job.complete = is_complete;
            job.write(file)?;
        }
        Ok(())
    }
}

/// Has the crew `add` the items of each stretch of a log to a new value, and hands those to `take` in order.
fn fold_stretches<T: Default + Send>(
    log: &mut RowLog,
    crew: &Crew,
    add: impl Fn(&mut T, StoredItem<'_>) + Sync,
    take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let fold = |text: &mut dyn BufRead| {
        let mut folded = T::default();
        StoredRows::new(text, None)?.for_each(|item| {
            add(&mut folded, item);
            Ok(())
        })?;
        Ok(folded)
    };
    log.map_stretches(crew, fold, take)
}

/// Replaces the file by the log's rows in their order.
fn rewrite(file: &mut LockedFile, log: &mut RowLog, crew: &Crew) -> Result<()> {
    let mut write = || -> Result<()> {
        let replacement = file.start_replacement()?;
        log.write_in_order(crew, replacement.file())?;
        Ok(file.replace_with(replacement)?)
    };
    write().with_context(|| cannot_write(file.path()))
}
