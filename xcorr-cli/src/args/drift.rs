//! The flags of `xcorr drift`. The library chooses every value that is not given.

use std::path::PathBuf;

use clap::Args;
use xcorr::Options;

use super::engine::EngineArgs;
use super::judging::MatchingArgs;
use super::output::OutputArgs;
use super::reading::{ReadingArgs, SeriesArgs};
use super::shared::{DisplayArgs, RadiusArgs, help};

#[derive(Args)]
#[command(
    mut_arg("radius", help("How far a frame may jump, on each axis [default: a quarter of the frame]")),
    mut_arg("plot", help("Draws the path, the scores, and the mean image before and after")),
    mut_arg(
        "filters",
        help(
            "Filters the frames with gauss:S, log:S, dog:S1,S2 or median:N; may be repeated [default: by the frames]"
        )
    ),
    mut_arg("min_score", help("Does not trust a match that scores less than S [default: by what chance scores]")),
    mut_arg("image_mask", help("One mask for all frames, or a SOURCE with one for each; non-zero where valid"))
)]
pub struct DriftArgs {
    /// The frames: a file, a zarr, a folder or a quoted glob
    pub source: PathBuf,
    /// Writes the movie without its drift, as .ome.tif or .ome.zarr
    #[arg(long, value_name = "OUT")]
    pub corrected: Option<PathBuf>,
    /// Cuts the corrected movie to the part that all frames cover
    #[arg(long, requires = "corrected")]
    pub trim: bool,
    #[command(flatten)]
    window: RadiusArgs,
    #[command(flatten)]
    pub display: DisplayArgs,
    #[command(flatten)]
    pub choice: SeriesArgs,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub matching: MatchingArgs,
    #[command(flatten)]
    pub engine: EngineArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

impl DriftArgs {
    pub fn options(&self) -> anyhow::Result<Options> {
        let options = self.matching.options(self.matching.has_mask(), "--image-mask or --mask-value")?;
        let options = self.window.apply_to(options);
        options.validate()?;
        Ok(options)
    }
}
