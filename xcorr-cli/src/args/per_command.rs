//! Each command's own flags, and the groups of flags that it shares with others.

use std::path::{Path, PathBuf};

use clap::Args;

use super::engine::EngineArgs;
use super::output::OutputArgs;
use super::reading::{PageArgs, ReadingArgs};
use super::record::Record;
use super::region::RegionArgs;
use super::scoring::ScoringArgs;
use super::shared::{DisplayArgs, OutlierArgs, PartArgs, help};
use super::values::parse_offset;

#[derive(Args)]
#[command(mut_arg("plot", help("Draws the match, the template and the surface")))]
pub struct MatchArgs {
    /// The image to search
    pub image: PathBuf,
    /// The template to look for
    pub template: PathBuf,
    /// Writes the scores of the searched region to OUT.npy or OUT.tif
    #[arg(long, value_name = "OUT")]
    pub surface: Option<PathBuf>,
    #[command(flatten)]
    pub display: DisplayArgs,
    #[command(flatten)]
    pub pages: PageArgs,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub region: RegionArgs,
    #[command(flatten)]
    pub scoring: ScoringArgs,
    #[command(flatten)]
    pub engine: EngineArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

#[derive(Args)]
#[command(mut_arg("plot", help("Draws the distribution of peaks and offsets")))]
pub struct BatchArgs {
    /// The images: a file, a zarr array, a folder or a quoted glob
    #[arg(long, value_name = "SOURCE")]
    pub images: PathBuf,
    /// The templates: a file, a zarr array, a folder or a quoted glob
    #[arg(long, value_name = "SOURCE")]
    pub templates: PathBuf,
    /// A table of two columns, image then template, or an N x 2 .npy
    #[arg(long, value_name = "FILE")]
    pub pairs: PathBuf,
    #[command(flatten)]
    pub part: PartArgs,
    /// Transforms the image anew for every pair; slower, with the same results
    #[arg(long)]
    pub no_group: bool,
    #[command(flatten)]
    pub display: DisplayArgs,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub region: RegionArgs,
    #[command(flatten)]
    pub scoring: ScoringArgs,
    #[command(flatten)]
    pub engine: EngineArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

impl BatchArgs {
    pub fn record(&self) -> Record {
        let mut record = Record::default();
        self.reading.record(&mut record);
        self.region.record(&mut record);
        self.scoring.record(&mut record);
        record
    }
}

#[derive(Args)]
#[command(mut_arg("plot", help("Draws the shifts as arrows, coloured by score")))]
pub struct GridArgs {
    /// The image to search; --image-mask is its mask
    pub fixed: PathBuf,
    /// The image that is cut into blocks; --template-mask is its mask
    pub moving: PathBuf,
    /// The side of a block
    #[arg(long, value_name = "B")]
    pub block: usize,
    /// The distance between blocks [default: B]
    #[arg(long, value_name = "S")]
    step: Option<usize>,
    /// How far a block may lie from its expected place, on each axis [default: B/2]
    #[arg(long, value_name = "R")]
    radius: Option<usize>,
    /// The shift that every block expects
    #[arg(long, value_name = "DY,DX", default_value = "0,0", allow_hyphen_values = true, value_parser = parse_offset)]
    pub near: (isize, isize),
    #[command(flatten)]
    pub marking: OutlierArgs,
    #[command(flatten)]
    pub part: PartArgs,
    #[command(flatten)]
    pub display: DisplayArgs,
    #[command(flatten)]
    pub pages: PageArgs,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub scoring: ScoringArgs,
    #[command(flatten)]
    pub engine: EngineArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

impl GridArgs {
    pub fn paths(&self) -> [&Path; 2] {
        [&self.fixed, &self.moving]
    }

    pub fn step(&self) -> usize {
        self.step.unwrap_or(self.block)
    }

    pub fn radius(&self) -> usize {
        self.radius.unwrap_or(self.block / 2)
    }

    /// A shard lacks the neighbours of its outer blocks, and leaves the marking to `merge`.
    pub fn marks_outliers(&self) -> bool {
        self.marking.outliers && self.part.shard.is_none_or(|shard| shard.count() == 1)
    }

    pub fn record(&self) -> Record {
        let mut record = Record::default();
        record.value("block", Some(self.block));
        record.value("step", Some(self.step()));
        record.value("radius", Some(self.radius()));
        record.two_values("near", Some(self.near).filter(|&near| near != (0, 0)));
        self.pages.record(&mut record);
        self.reading.record(&mut record);
        self.scoring.record(&mut record);
        record
    }
}

#[derive(Args)]
#[command(mut_arg("outliers", help("Marks a grid's outliers, even if its shards were run without --outliers")))]
pub struct MergeArgs {
    /// The shards' CSV files, in any order
    #[arg(value_name = "PART", required = true)]
    pub parts: Vec<PathBuf>,
    #[command(flatten)]
    pub marking: OutlierArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}
