//! The flags of `xcorr tiles`. The library chooses every value that is not given.

use std::path::{Path, PathBuf};

use clap::Args;
use xcorr::Options;

use super::engine::EngineArgs;
use super::judging::JudgingArgs;
use super::output::OutputArgs;
use super::reading::ReadingArgs;
use super::shared::{DisplayArgs, RadiusArgs, help};
use super::values::parse_rows_cols;

#[derive(Args)]
#[command(
    mut_arg(
        "radius",
        help("How far a tile may lie from its stage offset, on each axis [default: by the tiles' size]")
    ),
    mut_arg("plot", help("Draws the placed tiles and their links")),
    mut_arg(
        "filters",
        help(
            "Filters the tiles with gauss:S, log:S, dog:S1,S2 or median:N; may be repeated \
        [default: gauss:1]"
        )
    ),
    mut_arg(
        "min_score",
        help(
            "Does not trust a link that scores less than S \
        [default: from strips that cannot overlap]"
        )
    ),
    mut_arg("image_mask", help("One mask for all tiles, or a SOURCE with one for each; non-zero where valid")),
    mut_arg("min_overlap", help("Leaves out the offsets whose overlap is under F of the largest within the radius"))
)]
pub struct TilesArgs {
    /// A folder, a glob or a file of tiles, or their layout: Fiji's TileConfiguration.txt, or a table of file, y and x
    #[arg(value_name = "SOURCE|LAYOUT")]
    pub tiles: PathBuf,
    /// Writes the fused image, as .ome.tif, .ome.zarr or .png
    #[arg(long, value_name = "OUT")]
    pub fused: Option<PathBuf>,
    /// Divides each tile by this image before it is fused; auto estimates the image from the tiles
    #[arg(long, value_name = "FILE|auto", requires = "fused")]
    flat_field: Option<PathBuf>,
    /// The scan's rows and columns of tiles; a hint for a SOURCE with many blank tiles
    #[arg(long, value_name = "ROWS,COLS", value_parser = parse_grid)]
    pub grid: Option<(usize, usize)>,
    #[command(flatten)]
    window: RadiusArgs,
    /// Writes the fitted positions, in Fiji's format for OUT.txt and otherwise as CSV
    #[arg(long, value_name = "OUT")]
    pub positions: Option<PathBuf>,
    #[command(flatten)]
    pub display: DisplayArgs,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub judging: JudgingArgs,
    #[command(flatten)]
    pub engine: EngineArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

impl TilesArgs {
    pub fn options(&self) -> anyhow::Result<Options> {
        let options =
            self.judging.matching.options(self.judging.matching.has_mask(), "--image-mask or --mask-value")?;
        let options = self.window.apply_to(options).min_overlap(self.judging.min_overlap);
        options.validate()?;
        Ok(options)
    }

    pub fn estimates_flat_field(&self) -> bool {
        self.flat_field.as_ref().is_some_and(|value| value.as_os_str() == "auto")
    }

    /// The file of the flat field, if one is given.
    pub fn flat_field(&self) -> Option<&Path> {
        self.flat_field.as_deref().filter(|_| !self.estimates_flat_field())
    }
}

fn parse_grid(text: &str) -> Result<(usize, usize), &'static str> {
    let grid = parse_rows_cols(text).ok().filter(|&(rows, cols)| text.contains(',') && rows > 0 && cols > 0);
    grid.ok_or("expected ROWS,COLS, each at least 1")
}
