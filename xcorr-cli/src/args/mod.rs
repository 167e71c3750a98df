//! The commands and their flags. The command line goes in, and the library's `Options` and `Matcher` come out, with
//! the record of the flags that a job file keeps. This folder may use `console`.

mod align;
mod drift;
mod engine;
mod judging;
mod output;
mod per_command;
mod reading;
mod record;
mod region;
mod scoring;
mod shared;
mod tiles;
mod values;

use clap::{Parser, Subcommand};

pub use self::align::AlignArgs;
pub use self::drift::DriftArgs;
pub use self::engine::EngineArgs;
pub use self::output::{Format, OutputArgs};
pub use self::per_command::{BatchArgs, GridArgs, MatchArgs, MergeArgs};
pub use self::reading::PageArgs;
pub use self::record::Record;
pub use self::scoring::ScoringArgs;
pub use self::tiles::TilesArgs;
pub use self::values::Shard;

/// Finds templates in images by normalized cross-correlation: fast, in batches, with an exact peak.
#[derive(Parser)]
#[command(
    name = "xcorr",
    bin_name = "xcorr",
    version,
    after_help = "\
Examples:
  xcorr match section.tif patch.tif --plot match.png
  xcorr batch --images tiles/ --templates patches.npy --pairs pairs.csv -o found.csv
  xcorr tiles TileConfiguration.txt --positions registered.txt --plot mosaic.png
  xcorr drift movie.tif --corrected still.ome.tif --plot drift.png
  xcorr align 00.tif 01.tif --warped 01-aligned.ome.tif --plot 01.png
  xcorr grid 00.tif 01.tif --block 128 --step 64 --radius 32 --plot field.png

Exit status: 0 if no row is an error, 1 if some are, 2 if the job could not start or be written, 130 if interrupted."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Finds one template in one image
    #[command(after_help = "\
Examples:
  xcorr match section.tif patch.tif --mode valid --subpixel
  xcorr match section.tif patch.tif --surface scores.npy --plot match.png
  xcorr match left.png right.png --min-overlap 0.1 --mask-value 0    (stitches two whole tiles)
  xcorr match left.tif right.tif --near 0,1800 --radius 40 --min-overlap 0.5 --filter dog:1.5,8")]
    Match(MatchArgs),

    /// Matches a list of (image, template) pairs
    #[command(after_help = "\
A SOURCE is a file or a zarr array, whose pages have the ids 0, 1, ..., or else a folder or quoted glob, in which a
file's id is the last number in its stem. Pairs may give file names instead of ids. With --radius, the
columns near_top and near_left give each pair its own --near.

Examples:
  xcorr batch --images stack.tif --templates patches.npy --pairs pairs.csv
  xcorr batch --images 'dump/image*.tif' --templates 'dump/templ*.tif' --pairs pairs.csv -o found.csv --resume
  xcorr batch --images tiles/ --templates tiles/ --pairs pairs.csv --shard 3/16 -o part3.csv")]
    Batch(BatchArgs),

    /// Stitches a mosaic: places its tiles, and fuses them into one image
    #[command(after_help = "\
The results have a row for each link, which is a pair of overlapping tiles. Only links with the status ok decide the
positions.

Examples:
  xcorr tiles scan --fused fused.ome.tif --flat-field auto -o links.csv
  xcorr tiles TileConfiguration.txt --positions TileConfiguration.registered.txt --plot mosaic.png
  xcorr tiles layout.csv --radius 60 --channel 1 --positions positions.csv -o links.csv")]
    Tiles(TilesArgs),

    /// Measures the drift of a movie, and corrects it
    #[command(after_help = "\
The results have a row for each frame. Its pixel (y, x) lies at (y + dy, x + dx) in the first frame that is ok. A frame
that matches nothing is weak, and takes its shift from its neighbours in time.

Examples:
  xcorr drift movie.tif --corrected still.ome.tif --plot drift.png -o drift.csv
  xcorr drift 'frames/t*.png' --channel 1 --corrected still.ome.zarr --trim")]
    Drift(DriftArgs),

    /// Aligns one section to another, or each section of a series to the first
    #[command(after_help = "\
For a pair, each row says that the point (y, x) of MOVING lies at (y + dy, x + dx) in FIXED. For a SOURCE, each row has
a section's angle, counter-clockwise in degrees, and the shift of its centre. The exit status is 1 if the sections do
not match.

Examples:
  xcorr align 00.tif 01.tif --warped 01-aligned.ome.tif --transform 01.json --plot 01.png -o matches.csv
  xcorr align 'sections/*.tif' --model affine --warped aligned.ome.zarr")]
    Align(AlignArgs),

    /// Matches each block of MOVING near its own place in FIXED
    #[command(after_help = "\
The block centred on (y, x) in MOVING lies at (y + dy, x + dx) in FIXED.

Examples:
  xcorr grid 00.tif 01.tif --block 128 --step 64 --radius 32 --subpixel --outliers --plot field.png
  xcorr grid 00.zarr 01.zarr --block 256 --near 120,-40 --filter log:3 --shard 3/16 -o part3.csv --resume")]
    Grid(GridArgs),

    /// Joins the results of `batch --shard` or `grid --shard` into those of a single run
    #[command(after_help = "Example:\n  xcorr merge part*.csv -o found.csv")]
    Merge(MergeArgs),

    /// Lists the backends with their devices, or why they are unavailable
    Backends,

    /// Prints a completion script for a shell
    #[command(after_help = "Example:\n  xcorr completions bash > ~/.local/share/bash-completion/completions/xcorr")]
    Completions { shell: clap_complete::Shell },
}
