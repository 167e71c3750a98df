//! The job file, which says what a result file was made from. docs/long-jobs.md gives its format.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use xcorr_io::{Pairs, Replacement};
use xcorr_resources::Crew;
use xxhash_rust::xxh3::Xxh3;

use super::locked_file::{LockedFile, cannot_write};
use crate::args::{Record, Shard};
use crate::console::warn;

/// The version of the job file and of the CSV beside it. A new key that has a default needs no new version.
const FORMAT: u32 = 1;

/// Counts the releases that have corrected results. Job files without it are of revision 0.
const REVISION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Job {
    format: u32,
    /// That of the oldest rows in the file.
    #[serde(default)]
    pub revision: u32,
    /// The pairs or blocks of the whole job, whatever the shard.
    #[serde(rename = "pairs")]
    pub item_count: usize,
    #[serde(rename = "pairs_hash")]
    items_hash: String,
    /// Of the pairs' own search windows, if they have any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    near_hash: Option<String>,
    options: Record,
    pub shard: Option<Shard>,
    /// Only for a warning: a cluster may stage the same files at another path.
    pub sources: [String; 2],
    /// Whether the CSV was written to its end.
    pub complete: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grid: Option<GridJob>,
}

/// What `merge` needs to know of a grid.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct GridJob {
    /// The rows and columns of blocks.
    pub rows: usize,
    pub cols: usize,
    /// This is not among the options, because it can be applied to finished rows at any time.
    pub outliers: bool,
}

impl Job {
    pub const SUFFIX: &str = ".job";

    pub fn of_pairs(pairs: &Pairs, options: Record, shard: Option<Shard>, sources: [&Path; 2], crew: &Crew) -> Self {
        let ([images, templates], count) = (&pairs.columns, pairs.places.len());
        let items_hash =
            hash_of_lines(count, crew, &|pair, out| write!(out, "{}\t{}", images.label(pair), templates.label(pair)));
        let hash_of_near = |near: &Vec<(isize, isize)>| {
            hash_of_lines(count, crew, &|pair, out| write!(out, "{}\t{}", near[pair].0, near[pair].1))
        };
        Self {
            near_hash: pairs.near.as_ref().map(hash_of_near),
            ..Self::new(count, items_hash, options, shard, sources)
        }
    }

    /// `images` are the paths and shapes of the fixed and the moving image.
    pub fn of_grid(grid: GridJob, images: [(&Path, (usize, usize)); 2], options: Record, shard: Option<Shard>) -> Self {
        let items_hash = hash_of_lines(images.len(), &Crew::new(1), &|side, out| {
            let (path, (rows, cols)) = images[side];
            write!(out, "{}\t{rows}\t{cols}", path.file_name().unwrap_or_default().display())
        });
        let sources = images.map(|(path, _)| path);
        Self { grid: Some(grid), ..Self::new(grid.rows * grid.cols, items_hash, options, shard, sources) }
    }

    fn new(item_count: usize, items_hash: String, options: Record, shard: Option<Shard>, sources: [&Path; 2]) -> Self {
        Self {
            format: FORMAT,
            revision: REVISION,
            item_count,
            items_hash,
            near_hash: None,
            options,
            shard: shard.filter(|shard| shard.count() > 1),
            sources: sources.map(|path| path.display().to_string()),
            complete: false,
            grid: None,
        }
    }

    /// The job of a result file, if it has a job file.
    pub fn read(results: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }

        let path = Self::path_for(results);
        let text = match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let damaged = || format!("{} is damaged", path.display());
        let Version { format } = serde_json::from_slice(&text).with_context(damaged)?;
        ensure!(format == FORMAT, "{} has format {format}, which needs a later xcorr", path.display());
        let job: Self = serde_json::from_slice(&text).with_context(damaged)?;
        ensure!(job.item_count <= xcorr_io::MOST_PAIRS, "{}: it claims {} pairs", damaged(), job.item_count);
        let fills_its_grid =
            |grid: GridJob| job.item_count > 0 && grid.rows.checked_mul(grid.cols) == Some(job.item_count);
        ensure!(job.grid.is_none_or(fills_its_grid), "{}: its grid does not have {} blocks", damaged(), job.item_count);
        Ok(Some(job))
    }

    /// A new job file is as private as its results.
    pub(super) fn write(&self, results: &LockedFile) -> Result<()> {
        let path = Self::path_for(results.path());
        let write = || {
            let model = path.metadata().or_else(|_| results.file().metadata())?;
            let replacement = Replacement::new(&path, Some(&model))?;
            replacement.file().write_all((serde_json::to_string_pretty(self)? + "\n").as_bytes())?;
            replacement.commit()
        };
        write().map(drop).with_context(|| cannot_write(&path))
    }

    /// Removes the job file of results that are being replaced by others.
    pub(super) fn remove(results: &Path) {
        let _ = std::fs::remove_file(Self::path_for(results));
    }

    fn path_for(results: &Path) -> PathBuf {
        let mut name = results.as_os_str().to_owned();
        name.push(Self::SUFFIX);
        name.into()
    }

    /// How this job differs from another, if it does, in words that can follow "it was made".
    pub fn difference(&self, other: &Self) -> Option<String> {
        let (ours, theirs) = (&self.options, &other.options);
        let difference = match (self.grid, other.grid) {
            (Some(_), None) => "by `xcorr grid`".to_owned(),
            (None, Some(_)) => "by `xcorr batch`".to_owned(),
            _ if ours != theirs => format!("with other options ({ours}, not {theirs})"),
            _ if self.near_hash != other.near_hash && self.items_hash == other.items_hash => {
                "with other values of near_top and near_left".to_owned()
            }
            _ if (self.item_count, &self.items_hash) == (other.item_count, &other.items_hash) => return None,
            (None, None) => "from other pairs".to_owned(),
            (Some(_), Some(_)) => format!("from images of other names or sizes ({})", self.sources.join(" and ")),
        };
        Some(difference)
    }

    /// Stored rows are kept as they are, even where this release would give others. The user has to know of that.
    pub fn warn_of_corrections(&self, results: &Path) {
        if self.revision >= REVISION {
            return;
        }
        let has = |flag: &str| self.options.has(flag);
        let has_mask_file = has("image-mask") || has("template-mask");
        let has_overlap_limit = has_mask_file || has("mask-value") || has("min-overlap");
        let is_mrc = |source: &String| {
            let extension = Path::new(source).extension().unwrap_or_default();
            ["mrc", "mrcs", "st", "ali", "rec", "map"].iter().any(|mrc| extension.eq_ignore_ascii_case(mrc))
        };
        let corrections = [
            (has("angles"), "cut the corners off turned templates"),
            (has_mask_file, "inverted masks that are stored as min-is-white"),
            (has("quality") && has_overlap_limit, "left on_edge 0 at the limit of the overlap"),
            (self.sources.iter().any(is_mrc), "read the bytes of every MRC file as signed"),
        ];
        let faults: Vec<&str> = corrections.iter().filter(|(applies, _)| *applies).map(|(_, fault)| *fault).collect();
        if !faults.is_empty() {
            warn(format_args!(
                "{} has rows from an earlier xcorr, which {}. They are kept as they are; to compute them anew, run \
                 the job with --force instead of --resume",
                results.display(),
                faults.join(", and ")
            ));
        }
    }
}

/// XXH3-128, in hexadecimal, of the lines with a newline after each.
fn hash_of_lines(
    count: usize,
    crew: &Crew,
    write_line: &(dyn Fn(usize, &mut Vec<u8>) -> io::Result<()> + Sync),
) -> String {
    const LINES_PER_PART: usize = 1 << 12;
    let text_from = |first: usize| {
        let mut text = Vec::new();
        for line in first..count.min(first + LINES_PER_PART) {
            write_line(line, &mut text).expect("writing to memory does not fail");
            text.push(b'\n');
        }
        text
    };
    let mut hasher = Xxh3::new();
    for firsts in Vec::from_iter((0..count).step_by(LINES_PER_PART)).chunks(4 * crew.threads()) {
        crew.map(firsts.len(), &|part| text_from(firsts[part])).iter().for_each(|text| hasher.update(text));
    }
    format!("{:032x}", hasher.digest128())
}
