//! `xcorr merge`: the shards' files become the results of a single run.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::{Outcome, outliers};
use crate::args::MergeArgs;
use crate::console::warn;
use crate::output::{Destination, Job, Results, StoredRows, check_paths};
use crate::table::Table;

/// One shard's file.
struct Part<'a> {
    path: &'a Path,
    job: Option<Job>,
}

/// The rows of the parts that have been read.
struct Merged<'a> {
    /// The part whose columns the others must have.
    first_path: &'a Path,
    csv: Table,
    results: Results,
    /// How many times each item has been seen.
    counts: Vec<u8>,
    has_errors: bool,
}

pub fn run(args: &MergeArgs) -> Result<Outcome> {
    // `part*` also matches the job files.
    let is_job_file = |path: &Path| path.to_string_lossy().ends_with(Job::SUFFIX);
    let paths: Vec<&Path> = args.parts.iter().map(PathBuf::as_path).filter(|path| !is_job_file(path)).collect();
    check_paths(&[&args.output.output], &paths, args.output.force)?;
    let destination = Destination::claim(&args.output)?;
    let parts = paths.iter().map(|&path| Ok(Part { path, job: Job::read(path)? })).collect::<Result<Vec<_>>>()?;
    let mut job = whole_job(&parts)?;
    let grid = job.as_mut().and_then(|job| job.grid.as_mut());
    ensure!(
        grid.is_some() || !args.marking.outliers,
        "--outliers needs the results of `xcorr grid`, with their job files"
    );
    let grid = grid.map(|grid| {
        grid.outliers |= args.marking.outliers;
        *grid
    });

    // A shard that died at its start has not even a header.
    let mut written_parts = parts.iter().filter_map(|part| match part.open() {
        Ok(stored) if stored.columns.is_empty() => None,
        opened => Some(opened.map(|stored| (part, stored))),
    });
    let (first, stored) = written_parts.next().context("none of the parts holds any results")??;
    let table = Table::new(stored.columns.clone(), destination.format);
    let mut merged = Merged {
        first_path: first.path,
        csv: table.as_csv(),
        counts: vec![0; job.as_ref().map_or(0, |job| job.item_count)],
        results: Results::held_back(destination, &table, job),
        has_errors: false,
    };
    merged.add(first, stored)?;
    for opened in written_parts {
        let (part, stored) = opened?;
        merged.add(part, stored)?;
    }

    let unit = if table.columns.iter().any(|column| column == "block") { "block" } else { "pair" };
    check_each_once(&merged.counts, unit)?;
    if let Some(grid) = grid.filter(|grid| grid.outliers) {
        outliers::mark(&mut merged.results, grid.cols)?;
    }
    merged.results.finish(true)?;
    Ok(if merged.has_errors { Outcome::SomeErrors } else { Outcome::Done })
}

impl Part<'_> {
    fn open(&self) -> Result<StoredRows<BufReader<File>>> {
        let open = || StoredRows::new(BufReader::new(File::open(self.path)?), self.job.as_ref());
        let stored = open().with_context(|| self.cannot_read())?;
        if self.job.is_none() {
            let (name, suffix) = (self.path.display(), Job::SUFFIX);
            warn(format_args!("{name} has no {suffix} file, so its options and the number of rows cannot be checked"));
        }
        Ok(stored)
    }

    fn cannot_read(&self) -> String {
        format!("cannot read {}", self.path.display())
    }
}

impl Merged<'_> {
    fn add(&mut self, part: &Part<'_>, stored: StoredRows<BufReader<File>>) -> Result<()> {
        let (name, first_name) = (part.path.display(), self.first_path.display());
        ensure!(stored.columns == self.csv.columns, "{name} has other columns than {first_name}");
        let mut text = Vec::new();
        let added = stored.for_each(|item| {
            text.clear();
            item.write(&self.csv, &mut text);
            self.results.put(item.index, &text);
            self.results.table_mut().make_room_for(0, [item.text("image")]);
            self.results.table_mut().make_room_for(1, [item.text("template")]);
            self.counts.resize(self.counts.len().max(item.index + 1), 0);
            self.counts[item.index] = self.counts[item.index].saturating_add(1);
            self.has_errors |= item.has_failed();
            Ok(())
        });
        added.with_context(|| part.cannot_read())
    }
}

/// The job that the parts are shards of, if any part has a job file.
fn whole_job(parts: &[Part<'_>]) -> Result<Option<Job>> {
    let jobs = || parts.iter().filter_map(|part| Some((part.path, part.job.as_ref()?)));
    let Some((oldest_path, oldest)) = jobs().min_by_key(|(_, job)| job.revision) else { return Ok(None) };
    for (path, job) in jobs() {
        if let Some(difference) = job.difference(oldest) {
            bail!("{} does not belong with {}: it was made {difference}", path.display(), oldest_path.display());
        }
    }
    if let Some((path, job)) = jobs().find(|(_, job)| job.sources != oldest.sources) {
        let (ours, theirs) = (job.sources.join(" and "), oldest.sources.join(" and "));
        warn(format_args!("{} was made from {ours}, but {} from {theirs}", path.display(), oldest_path.display()));
    }
    oldest.warn_of_corrections(oldest_path);
    let mut whole = oldest.clone();
    whole.shard = None;
    if let Some(grid) = &mut whole.grid {
        grid.outliers = jobs().any(|(_, job)| job.grid.is_some_and(|grid| grid.outliers));
    }
    Ok(Some(whole))
}

/// Names the items that are missing or doubled. `unit` is "pair" or "block".
fn check_each_once(counts: &[u8], unit: &str) -> Result<()> {
    let complaint = |what: &str, is_at_fault: fn(u8) -> bool| {
        let items: Vec<usize> = (0..counts.len()).filter(|&item| is_at_fault(counts[item])).collect();
        (!items.is_empty()).then(|| format!("{} {unit}(s) are {what}: {}", items.len(), in_ranges(&items)))
    };
    let complaints = [complaint("missing", |count| count == 0), complaint("doubled", |count| count > 1)];
    let complaints: Vec<String> = complaints.into_iter().flatten().collect();
    ensure!(complaints.is_empty(), "nothing was merged, because {}", complaints.join("; and "));
    Ok(())
}

/// Lists sorted numbers like "1, 2, 5-9, ...".
fn in_ranges(numbers: &[usize]) -> String {
    const MOST_RANGES: usize = 40;
    let name = |range: &[usize]| match range {
        [first, _, .., last] => format!("{first}-{last}"),
        _ => range.iter().map(usize::to_string).collect::<Vec<_>>().join(", "),
    };
    let mut ranges = numbers.chunk_by(|a, b| a + 1 == *b);
    let mut names: Vec<String> = ranges.by_ref().take(MOST_RANGES).map(name).collect();
    if ranges.next().is_some() {
        names.push("...".to_owned());
    }
    names.join(", ")
}
