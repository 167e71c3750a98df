//! The flags of `xcorr tiles`. The library chooses every value that is not given.

use std::path::PathBuf;

use clap::Args;
use xcorr::Options;

use super::engine::EngineArgs;
use super::judging::JudgingArgs;
use super::output::OutputArgs;
use super::reading::ReadingArgs;
use super::shared::{DisplayArgs, RadiusArgs, help};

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
        [default: a band-pass]"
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
    /// Fiji's TileConfiguration.txt, or a table with the columns file, y and x in pixels
    pub layout: PathBuf,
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
        let options = self.judging.options(self.judging.has_mask(), "--image-mask or --mask-value")?;
        let options = self.window.apply_to(options);
        options.validate()?;
        Ok(options)
    }
}
