//! The flags that say where a template may lie.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use xcorr::{Mode, Options};

use super::record::Record;
use super::shared::RadiusArgs;
use super::values::{parse_offset, parse_rows_cols};

#[derive(Args)]
#[command(next_help_heading = "Region")]
pub struct RegionArgs {
    /// Where the template may lie: touching the image, centred in it, or wholly inside
    #[arg(long, default_value = "full",
        value_parser = PossibleValuesParser::new(["full", "same", "valid"]).try_map(|name| name.parse::<Mode>()))]
    mode: Mode,
    /// Removes this many more cells from both ends of each axis
    #[arg(long, value_name = "ROWS[,COLS]", default_value = "0", value_parser = parse_rows_cols)]
    crop: (usize, usize),
    #[command(flatten)]
    pub window: RadiusArgs,
    /// Where the template's first pixel is expected in the image [default: 0,0]
    #[arg(long, value_name = "TOP,LEFT", requires = "radius", allow_hyphen_values = true, value_parser = parse_offset)]
    pub near: Option<(isize, isize)>,
}

impl RegionArgs {
    pub fn apply_to(&self, options: Options) -> xcorr::Result<Options> {
        let mut options = self.window.apply_to(options).mode(self.mode).crop(self.crop.0, self.crop.1);
        if self.window.radius.is_some() {
            let (top, left) = self.near.unwrap_or_default();
            options = options.near(top, left);
        }
        options.validate()?;
        Ok(options)
    }

    pub(super) fn record(&self, record: &mut Record) {
        record.value("mode", Some(self.mode).filter(|&mode| mode != Mode::Full));
        record.two_values("crop", Some(self.crop).filter(|&crop| crop != (0, 0)));
        record.two_values("radius", self.window.radius);
        record.two_values("near", self.near.filter(|&near| near != (0, 0)));
    }
}
