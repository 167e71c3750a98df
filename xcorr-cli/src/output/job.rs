//! The job file, which says what a result file was made from. docs/long-jobs.md gives its format.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use xcorr_io::Pairs;

/// The version of the job file and of the CSV beside it.
const FORMAT: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Job {
    format: u32,
    /// In the whole list, whatever the shard.
    pub pairs: usize,
    pairs_hash: String,
    options: BTreeMap<String, String>,
    pub shard: Option<(usize, usize)>,
    /// Only for a warning: a cluster may stage the same files at another path.
    pub sources: [String; 2],
    /// Whether the CSV was written to its end.
    pub complete: bool,
}

/// `path` with `suffix` after its extension.
pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Replaces a file in one step, so that a crash leaves the old content or the new.
pub(super) fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    // Replacing a link would leave its target behind.
    let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let temporary = beside(&real, ".tmp");
    let written = std::fs::File::create(&temporary).and_then(|file| {
        let mut out = std::io::BufWriter::new(file);
        write(&mut out)?;
        out.into_inner()?.sync_data()?;
        std::fs::rename(&temporary, &real)
    });
    written
        .inspect_err(|_| drop(std::fs::remove_file(&temporary)))
        .with_context(|| format!("cannot write {}", path.display()))
}

impl Job {
    pub const SUFFIX: &str = ".job";

    pub fn new(
        pairs: &Pairs,
        options: BTreeMap<String, String>,
        shard: Option<(usize, usize)>,
        sources: [&Path; 2],
    ) -> Self {
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        let mut line = Vec::new();
        for pair in 0..pairs.places.len() {
            line.clear();
            let _ = writeln!(line, "{}\t{}", pairs.columns[0].label(pair), pairs.columns[1].label(pair));
            hasher.update(&line);
        }
        Self {
            format: FORMAT,
            pairs: pairs.places.len(),
            pairs_hash: format!("{:032x}", hasher.digest128()),
            options,
            shard: shard.filter(|&(_, shares)| shares > 1),
            sources: sources.map(|path| path.display().to_string()),
            complete: false,
        }
    }

    /// The job of a result file, if it has a job file.
    pub fn read(results: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }

        let path = beside(results, Self::SUFFIX);
        let text = match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let damaged = || format!("{} is damaged", path.display());
        let Version { format } = serde_json::from_slice(&text).with_context(damaged)?;
        ensure!(format == FORMAT, "{} has format {format}, which needs a later xcorr", path.display());
        let job: Self = serde_json::from_slice(&text).with_context(damaged)?;
        ensure!(job.pairs <= xcorr_io::MOST_PAIRS, "{}: it claims {} pairs", damaged(), job.pairs);
        Ok(Some(job))
    }

    pub fn write(&self, results: &Path) -> Result<()> {
        replace(&beside(results, Self::SUFFIX), |out| writeln!(out, "{}", serde_json::to_string_pretty(self)?))
    }

    /// Removes the job file of results that are being replaced by others.
    pub fn forget(results: &Path) {
        let _ = std::fs::remove_file(beside(results, Self::SUFFIX));
    }

    /// How this job's pairs or options differ from another's, if they do.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let flags = |job: &Self| {
            let flags: Vec<String> =
                job.options.iter().map(|(flag, value)| format!("--{flag} {value}").trim_end().to_owned()).collect();
            if flags.is_empty() { "the defaults".to_owned() } else { flags.join(" ") }
        };
        if (self.pairs, &self.pairs_hash) != (other.pairs, &other.pairs_hash) {
            return Some("from other pairs".to_owned());
        }
        (self.options != other.options).then(|| format!("with other options ({}, not {})", flags(self), flags(other)))
    }
}
