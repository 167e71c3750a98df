//! The flags of every command that matches: how pixels are filtered and masked, and how a peak is judged.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use clap::Args;
use xcorr::{Filter, Options};

use super::record::Record;

#[derive(Args)]
pub struct MatchingArgs {
    /// Filters both inputs first with gauss:S, log:S, dog:S1,S2 or median:N; may be repeated
    #[arg(long = "filter", value_name = "NAME:VALUES", help_heading = "Scoring")]
    filters: Vec<Filter>,
    /// Gives rows that score less than S the status weak
    #[arg(long, value_name = "S", allow_negative_numbers = true, help_heading = "Scoring")]
    min_score: Option<f64>,

    /// The image's mask, non-zero where valid; in a batch, a SOURCE
    #[arg(long, value_name = "MASK", help_heading = "Masks", display_order = 0)]
    pub image_mask: Option<PathBuf>,
    /// Masks the pixels that have this value, a number or nan
    #[arg(long, value_name = "V", allow_hyphen_values = true, help_heading = "Masks")]
    mask_value: Option<f64>,
    /// Fills pinholes in masks by N dilations and N erosions
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Masks")]
    mask_close: usize,
}

impl MatchingArgs {
    pub(super) fn has_mask(&self) -> bool {
        self.image_mask.is_some() || self.mask_value.is_some()
    }

    /// The options, which are yet to be validated. `has_mask` tells whether any flag of the command gives a mask, and
    /// `mask_flags` lists those that could.
    pub(super) fn options(&self, has_mask: bool, mask_flags: &str) -> anyhow::Result<Options> {
        ensure!(has_mask || self.mask_close == 0, "--mask-close needs {mask_flags}");
        let options = Options::new().min_score(self.min_score).mask_value(self.mask_value).mask_close(self.mask_close);
        Ok(self.filters.iter().copied().fold(options, Options::filter))
    }
}

/// Those flags, and two more for the commands whose rows are single peaks.
#[derive(Args)]
pub struct JudgingArgs {
    #[command(flatten)]
    pub matching: MatchingArgs,
    /// Adds runner_up, sharpness, ridge, overlap and on_edge
    #[arg(long, help_heading = "Scoring")]
    pub quality: bool,
    /// Scores the overlap alone, and only where it is at least F of the largest [default with masks: 0.3]
    #[arg(long, value_name = "F", allow_negative_numbers = true, help_heading = "Masks")]
    pub(super) min_overlap: Option<f64>,
}

impl JudgingArgs {
    pub(super) fn record(&self, record: &mut Record) {
        let matching = &self.matching;
        let filters: Vec<String> = matching.filters.iter().map(Filter::to_string).collect();
        record.value("filter", (!filters.is_empty()).then(|| filters.join(" ")));
        record.value("min-score", matching.min_score);
        record.switch("quality", self.quality);
        record.value("image-mask", matching.image_mask.as_deref().map(mask_name));
        record.value("mask-value", matching.mask_value);
        record.value("mask-close", Some(matching.mask_close).filter(|&steps| steps > 0));
        record.value("min-overlap", self.min_overlap);
    }
}

/// A mask as a job file names it. Its folder may differ from one machine to the next.
pub(super) fn mask_name(mask: &Path) -> String {
    mask.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
