//! What ImageJ and tifffile write about a stack in a directory's description.

use std::path::Path;

use super::directory::{Directory, tag};
use crate::error::{Result, refuse};
use crate::formats::json;
use crate::formats::series::{Axis, Series, product};
use crate::formats::units::{is_size, micrometres, seconds};

/// ImageJ's descriptions are far shorter, and so is the start of tifffile's.
const SHORT_BYTES: u64 = 4 << 10;
/// Users can add anything to tifffile's.
const LONG_BYTES: u64 = 16 << 20;

/// Up to `most` bytes of the description. A damaged one counts as none, since the pixels can do without it.
pub(super) fn text(directory: &Directory<'_>, most: u64) -> String {
    let bytes = directory.bytes(tag::DESCRIPTION, most).unwrap_or_default();
    String::from_utf8_lossy(&bytes).trim_end_matches(['\0', ' ']).to_owned()
}

/// ImageJ's description, which has a `key=value` on each line.
pub(super) struct ImageJ(String);

impl ImageJ {
    pub fn read(directory: &Directory<'_>) -> Option<Self> {
        let text = text(directory, SHORT_BYTES);
        (text.starts_with("ImageJ=") || text.starts_with("SCIFIO=")).then_some(Self(text))
    }

    fn value(&self, key: &str) -> Option<&str> {
        self.0.lines().find_map(|line| Some(line.strip_prefix(key)?.strip_prefix('=')?.trim()))
    }

    fn count(&self, key: &str) -> usize {
        self.value(key).and_then(|value| value.parse().ok()).unwrap_or(1).max(1)
    }

    /// The number of planes that the file should have.
    pub fn images(&self) -> u64 {
        self.count("images") as u64
    }

    /// The hyperstack of `planes` planes whose first directory this is.
    pub fn series(&self, first: &Directory<'_>, path: &Path, planes: usize) -> Result<Series> {
        let [mut channels, mut slices, mut frames] = ["channels", "slices", "frames"].map(|key| self.count(key));
        if channels == first.number_or(tag::SAMPLES, 1)? as usize && slices.saturating_mul(frames) == planes {
            channels = 1;
        }
        if planes < channels && self.count("images") < channels {
            refuse!("its ImageJ header claims {channels} channels, but it has {planes} plane(s)");
        }
        let is_named = product([channels, slices, frames]) > 1;
        // Further planes continue the slowest axis. A plain stack has no count of slices at all.
        if product([channels, slices, frames]) < planes && frames > 1 {
            frames = planes.div_ceil(channels * slices);
        } else if product([channels, slices, frames]) < planes {
            slices = planes.div_ceil(channels);
        }
        // The first letter's axis varies fastest.
        let order = self.value("order").unwrap_or("czt").to_ascii_lowercase();
        let order = match order.trim_start_matches("xy") {
            order @ ("czt" | "ctz" | "zct" | "ztc" | "tcz" | "tzc") => order,
            order if order == "default" || channels == 1 => "czt",
            _ => refuse!("its ImageJ header has the unknown axis order {order:?}"),
        };
        let axis = |letter| match letter {
            'c' => (Axis::Channel, channels),
            'z' => (Axis::Depth, slices),
            _ => (Axis::Time, frames),
        };
        let mut series = Series::of_pages(order.chars().rev().map(axis).collect(), path, 0..planes);
        series.is_named = is_named;

        let number = |key| self.value(key)?.parse::<f64>().ok();
        let length =
            |value: f64, key| micrometres(value.abs(), self.value(key).or(self.value("unit"))?).filter(is_size);
        let acquisition = &mut series.acquisition;
        acquisition.pixel_size = first.pixel_size().and_then(|(y, x)| length(y, "yunit").zip(length(x, "unit")));
        acquisition.depth_step = number("spacing").and_then(|step| length(step, "zunit"));
        let time_unit = self.value("tunit").unwrap_or("s");
        acquisition.time_step = number("finterval").and_then(|step| seconds(step, time_unit)).filter(is_size);
        Ok(series)
    }
}

/// The shape of the array that tifffile wrote from this directory on.
pub(super) struct Shaped {
    /// The lengths of the axes that run over planes, from the slowest to the fastest.
    leading: Vec<usize>,
    /// A letter for each axis, if they are named.
    axes: String,
    /// Whether only the first plane has a directory.
    pub is_truncated: bool,
}

impl Shaped {
    /// `None` unless the shape ends in that of this directory's page, which has `page_samples` samples in all.
    pub fn read(directory: &Directory<'_>, page_samples: u64) -> Option<Self> {
        let mut description = text(directory, SHORT_BYTES);
        if let Some(lengths) = description.strip_prefix("shape=(").and_then(|rest| rest.strip_suffix(')')) {
            // The form of tifffile's first versions.
            description = format!("{{\"shape\": [{lengths}]}}");
        } else if description.starts_with('{') && directory.count(tag::DESCRIPTION) > SHORT_BYTES {
            description = text(directory, LONG_BYTES);
        }
        let json = json::parse(&description).ok()?;
        let lengths = json["shape"].as_array()?.iter().map(|len| Some(len.as_u64()? as usize));
        let mut leading: Vec<usize> = lengths.collect::<Option<_>>()?;
        let mut trailing_samples = 1u64;
        while trailing_samples < page_samples {
            trailing_samples = trailing_samples.checked_mul(leading.pop()? as u64)?;
        }
        let axes = json["axes"].as_str().unwrap_or_default().to_ascii_uppercase();
        let is_truncated = json["truncated"] == true;
        (trailing_samples == page_samples && !leading.contains(&0)).then_some(Self { leading, axes, is_truncated })
    }

    pub fn planes(&self) -> usize {
        product(self.leading.iter().copied())
    }

    /// Fails if the rows or the columns run over the pages, as they do where tifffile was given the axes YXC.
    pub fn check_pages_are_planes(&self) -> Result<()> {
        if self.axes.chars().zip(&self.leading).any(|(letter, &len)| matches!(letter, 'Y' | 'X') && len > 1) {
            refuse!("its axes are {:?}, so its pages are not its planes; save it with Y and X last", self.axes);
        }
        Ok(())
    }

    /// The array, whose planes start at the page `first_page`.
    pub fn series(&self, path: &Path, first_page: usize) -> Series {
        let axis = |index: usize| match self.axes.as_bytes().get(index) {
            Some(b'T') => Some(Axis::Time),
            Some(b'Z') => Some(Axis::Depth),
            Some(b'C') => Some(Axis::Channel),
            // tifffile's letters for positions, regions and the tiles of a mosaic.
            Some(b'P' | b'R' | b'M') => Some(Axis::Series),
            _ => None,
        };
        let axes: Vec<_> = self.leading.iter().enumerate().map(|(index, &len)| (axis(index), len)).collect();
        Series::of_array(&axes, path, first_page)
    }
}
