//! The flags of `xcorr align`. The library chooses every value that is not given.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use xcorr::{Model, Options};

use super::engine::EngineArgs;
use super::judging::MatchingArgs;
use super::output::OutputArgs;
use super::reading::{PageArgs, ReadingArgs, SeriesArgs};
use super::shared::{DisplayArgs, help};

#[derive(Args)]
#[command(
    mut_arg("plot", help("Draws a pair before and after, with its field, or the angles and shifts of a SOURCE")),
    mut_arg(
        "filters",
        help("Filters the sections with gauss:S, log:S, dog:S1,S2 or median:N; may be repeated [default: a band-pass]")
    ),
    mut_arg("min_score", help("Does not trust a block that scores less than S [default: by what chance scores]")),
    mut_arg("image_mask", help("The mask of FIXED, non-zero where valid; for a SOURCE, one for all or one for each")),
    mut_arg("image_page", |flag| flag.requires("moving").help("Uses only this page or series of FIXED, from 0")),
    mut_arg("template_page", |flag| flag.requires("moving").help("Uses only this page or series of MOVING, from 0")),
    mut_arg("series", |flag| flag.conflicts_with("moving"))
)]
pub struct AlignArgs {
    /// The section to align to; or, alone, all sections: a file, a zarr, a folder or a quoted glob
    #[arg(value_name = "FIXED|SOURCE")]
    pub first: PathBuf,
    /// The section that is moved
    pub moving: Option<PathBuf>,
    /// How a section may be deformed [default: elastic for a pair, rigid for a SOURCE]
    #[arg(long, value_parser = PossibleValuesParser::new(["rigid", "affine", "elastic"]).try_map(|name| name.parse::<Model>()))]
    pub model: Option<Model>,
    /// Writes the map from each moving section to the fixed one
    #[arg(long, value_name = "OUT.json")]
    pub transform: Option<PathBuf>,
    /// Writes MOVING on the pixels of FIXED, or the aligned stack, as .ome.tif, .ome.zarr or .png
    #[arg(long, value_name = "OUT")]
    pub warped: Option<PathBuf>,
    #[command(flatten)]
    pub display: DisplayArgs,
    #[command(flatten)]
    pub pages: PageArgs,
    #[command(flatten)]
    pub choice: SeriesArgs,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub matching: MatchingArgs,
    /// The mask of MOVING
    #[arg(long, value_name = "MASK", requires = "moving", help_heading = "Masks", display_order = 0)]
    pub template_mask: Option<PathBuf>,
    #[command(flatten)]
    pub engine: EngineArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

impl AlignArgs {
    pub fn options(&self) -> anyhow::Result<Options> {
        self.model.filter(|_| self.moving.is_none()).map(Model::check_for_series).transpose()?;
        let has_mask = self.matching.has_mask() || self.template_mask.is_some();
        let options = self.matching.options(has_mask, "--image-mask, --template-mask or --mask-value")?;
        options.validate()?;
        Ok(options)
    }
}
