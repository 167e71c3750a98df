//! The flags that say which pixels of a file are meant.

use clap::Args;
use xcorr_io::ReadSettings;

use super::record::Record;

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct ReadingArgs {
    /// Uses channel C, from 0, of every input that has several
    #[arg(long, value_name = "C")]
    channel: Option<usize>,
    /// Uses resolution level L of an OME-Zarr or a TIFF pyramid, where 0 is the finest [default: 0]
    #[arg(long, value_name = "L")]
    level: Option<usize>,
}

impl ReadingArgs {
    pub fn settings(&self) -> ReadSettings {
        ReadSettings { channel: self.channel, level: self.level, as_mask: false }
    }

    pub(super) fn record(&self, record: &mut Record) {
        record.value("channel", self.channel);
        record.value("level", self.level.filter(|&level| level > 0));
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct SeriesArgs {
    /// The series to use, from 0, if the SOURCE holds several, such as stage positions
    #[arg(long, value_name = "N")]
    pub series: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct PageArgs {
    /// The page to use, from 0, if the first file has several
    #[arg(long, value_name = "N")]
    pub image_page: Option<usize>,
    /// The page to use, from 0, if the second file has several
    #[arg(long, value_name = "N")]
    pub template_page: Option<usize>,
}

impl PageArgs {
    pub(super) fn record(&self, record: &mut Record) {
        record.value("image-page", self.image_page.filter(|&page| page > 0));
        record.value("template-page", self.template_page.filter(|&page| page > 0));
    }
}
