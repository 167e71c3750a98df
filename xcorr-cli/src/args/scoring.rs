//! The flags that decide what is computed.

use std::path::{Path, PathBuf};

use clap::Args;
use xcorr::Options;
use xcorr_io::results::Extras;

use super::judging::{JudgingArgs, mask_name};
use super::record::Record;
use super::values::parse_angles;

#[derive(Args)]
#[command(next_help_heading = "Scoring")]
pub struct ScoringArgs {
    #[command(flatten)]
    pub judging: JudgingArgs,
    /// Standardizes both inputs first, so the outside counts as the image's mean
    #[arg(long)]
    normalize_input: bool,
    /// Scores 0 where the denominator is at most E
    #[arg(long, value_name = "E", allow_negative_numbers = true)]
    eps: Option<f64>,
    /// Also finds the position to a fraction of a pixel
    #[arg(long)]
    pub subpixel: bool,
    /// Gives up to K local maxima per pair, best first, with a rank column
    #[arg(long, value_name = "K")]
    pub peaks: Option<usize>,
    /// Keeps lesser peaks and the runner-up D rows or columns from better ones
    #[arg(long, value_name = "D", default_value_t = 1)]
    min_distance: usize,
    /// Tries the template turned counter-clockwise by each of these degrees
    #[arg(long, value_name = "FROM:TO:STEP", allow_hyphen_values = true, value_parser = parse_angles)]
    pub angles: Option<[f64; 3]>,
    /// The template's mask, likewise
    #[arg(long, value_name = "MASK", help_heading = "Masks", display_order = 0)]
    pub template_mask: Option<PathBuf>,
}

impl ScoringArgs {
    pub fn options(&self) -> anyhow::Result<Options> {
        let has_mask = self.judging.matching.has_mask() || self.template_mask.is_some();
        let options = self
            .judging
            .matching
            .options(has_mask, "--image-mask, --template-mask or --mask-value")?
            .normalize_input(self.normalize_input)
            .eps(self.eps)
            .subpixel(self.subpixel)
            .peaks(self.peaks.unwrap_or(1))
            .min_distance(self.min_distance)
            .quality(self.judging.quality)
            // Spelled out, so that `Batch::describe` knows of the masks before any is read.
            .min_overlap(self.judging.min_overlap.or(has_mask.then_some(0.3)));
        let options = match self.angles {
            Some([from, to, step]) => options.angles(from, to, step),
            None => options,
        };
        options.validate()?;
        Ok(options)
    }

    pub fn extra_columns(&self) -> Extras {
        let (peaks, angles) = (self.peaks.is_some(), self.angles.is_some());
        Extras { subpixel: self.subpixel, peaks, angles, quality: self.judging.quality }
    }

    /// `inputs` and the mask files: all that a command reads.
    pub fn with_mask_paths<'a>(&'a self, inputs: &[&'a Path]) -> Vec<&'a Path> {
        inputs
            .iter()
            .copied()
            .chain(self.judging.matching.image_mask.as_deref())
            .chain(self.template_mask.as_deref())
            .collect()
    }

    pub(super) fn record(&self, record: &mut Record) {
        self.judging.record(record);
        record.switch("normalize-input", self.normalize_input);
        record.value("eps", self.eps);
        record.switch("subpixel", self.subpixel);
        record.value("peaks", self.peaks);
        record.value("min-distance", Some(self.min_distance).filter(|&distance| distance > 1));
        record.value("angles", self.angles.map(|[from, to, step]| format!("{from}:{to}:{step}")));
        record.value("template-mask", self.template_mask.as_deref().map(mask_name));
    }
}
