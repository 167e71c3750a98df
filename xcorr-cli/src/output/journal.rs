//! A result CSV that grows as pairs finish, and is put in order at the end.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::job::{Job, replace};

/// Rows reach the system at every flush, which survives a kill. A power cut can cost this much more.
const SYNC_INTERVAL: Duration = Duration::from_secs(10);

pub struct Journal {
    path: PathBuf,
    job: Job,
    /// The header, then every row in the order of its coming.
    text: Vec<u8>,
    header_len: usize,
    pairs: Vec<(usize, Range<usize>)>,
    /// Once started: the file, how much of `text` it has, and when it was last synced.
    file: Option<(File, usize, Instant)>,
}

impl Journal {
    /// Touches no file yet.
    pub fn new(path: &Path, job: Job, header: Vec<u8>) -> Self {
        Self { path: path.to_owned(), job, header_len: header.len(), text: header, pairs: Vec::new(), file: None }
    }

    pub fn put(&mut self, pair: usize, rows: &[u8]) {
        self.pairs.push((pair, self.text.len()..self.text.len() + rows.len()));
        self.text.extend_from_slice(rows);
    }

    /// Replaces the file by what was put so far. At every moment, rows lie beside their own job file.
    pub fn start(&mut self) -> Result<()> {
        if self.pairs.is_empty() {
            File::create(&self.path).with_context(|| format!("cannot write {}", self.path.display()))?;
        }
        self.job.write(&self.path)?;
        replace(&self.path, |out| out.write_all(&self.text))?;
        let file = File::options()
            .append(true)
            .open(&self.path)
            .with_context(|| format!("cannot write {}", self.path.display()))?;
        self.file = Some((file, self.text.len(), Instant::now()));
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        self.write_out(SYNC_INTERVAL)
    }

    fn write_out(&mut self, sync_interval: Duration) -> Result<()> {
        let Some((file, written, synced)) = &mut self.file else { return Ok(()) };
        let mut outcome = file.write_all(&self.text[*written..]);
        *written = self.text.len();
        if outcome.is_ok() && synced.elapsed() >= sync_interval {
            (outcome, *synced) = (file.sync_data(), Instant::now());
        }
        outcome
            .with_context(|| format!("cannot write {}; --resume will carry on from what it holds", self.path.display()))
    }

    pub fn finish(mut self, is_complete: bool) -> Result<()> {
        self.write_out(Duration::ZERO)?;
        if self.file.take().is_none() || !self.pairs.is_sorted_by_key(|(pair, _)| *pair) {
            self.pairs.sort_unstable_by_key(|(pair, _)| *pair);
            replace(&self.path, |out| {
                out.write_all(&self.text[..self.header_len])?;
                self.pairs.iter().try_for_each(|(_, rows)| out.write_all(&self.text[rows.clone()]))
            })?;
        }
        self.job.complete = is_complete;
        self.job.write(&self.path)
    }
}
