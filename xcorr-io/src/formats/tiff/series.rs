//! Which of a TIFF's kinds of metadata says how its planes lie on the axes.

use std::path::Path;

use super::channels::UNKNOWN_MEMBER;
use super::directory::{Directory, tag};
use super::{Tiff, ome};
use crate::error::{Result, refuse};
use crate::formats::pages::Pages;
use crate::formats::series::Series;
use crate::formats::units::is_size;
use crate::formats::uuids::UuidIndex;

/// The value of the tag for the resolution's unit that stands for centimetres.
const CENTIMETRES: u64 = 3;
/// Larger pixels, in micrometres, are those of a screen or a printer, which many writers put in by default.
const LARGEST_PIXEL: f64 = 40.0;

impl Tiff {
    /// The series that ImageJ, OME or tifffile describe. Renamed files of a set are searched for in `others`.
    pub(super) fn described_series(&self, path: &Path, others: Option<&UuidIndex>) -> Result<Vec<Series>> {
        let (first, planes) = (self.first_directory()?, self.stored.list.len());
        if let Some(imagej) = &self.imagej {
            return Ok(vec![imagej.series(&first, path, planes)?]);
        }
        match ome::series(&first, path, others) {
            Ok(Some(set)) => Ok(set),
            // One plane needs no metadata to be read.
            Err(_) if planes == 1 => Ok(Vec::new()),
            Err(cause) => Err(cause),
            Ok(None) => Ok(self.stored.arrays.iter().map(|(array, first)| array.series(path, *first)).collect()),
        }
    }

    /// The series of this file and of its set.
    pub(super) fn all_series(&self, path: &Path, uuids: &UuidIndex) -> Result<Vec<Series>> {
        self.stored.arrays.iter().try_for_each(|(array, _)| array.check_pages_are_planes())?;
        let planes = self.stored.list.len();
        let mut described = self.described_series(path, Some(uuids)).or_else(|cause| match planes {
            1 => Ok(Vec::new()),
            _ => Err(cause),
        })?;
        // An acquisition may have been stopped, and a page may have been saved with the description of its stack.
        let stored = |start| match self.page_at(start) {
            Some(page) => planes.saturating_sub(page),
            // A run of several planes that starts at a thumbnail must fail, and not shrink to that thumbnail.
            None => {
                if self.is_reduced(start) {
                    usize::MAX
                } else {
                    0
                }
            }
        };
        described.iter_mut().for_each(|series| series.cut_runs(path, stored));
        if !described.is_empty() && !described.iter().any(|series| series.has_planes_in(path)) {
            if planes > 1 {
                refuse!("{UNKNOWN_MEMBER}");
            }
            described.clear();
        }
        let is_excerpt = planes == 1 && self.imagej.is_none() && !self.stored.arrays.is_empty();
        let mut set = Vec::new();
        if described.iter().any(|series| series.is_named) && !is_excerpt {
            for series in described {
                set.extend(series.separated()?);
            }
        } else {
            set = self.plain_series(path);
            if let Some(described) = described.first() {
                set.iter_mut().for_each(|series| series.acquisition = described.acquisition.clone());
            }
        }
        let pixel_size = self.pixel_size_from_tags();
        for series in &mut set {
            series.acquisition.pixel_size = series.acquisition.pixel_size.or(pixel_size);
        }
        Ok(set)
    }

    /// Pages of one size and bit depth are one stack, which previews may follow. Otherwise each page is an image of its own.
    fn plain_series(&self, path: &Path) -> Vec<Series> {
        let planes = &self.stored.list;
        let alike =
            planes.iter().take_while(|plane| (plane.shape, plane.bytes) == (planes[0].shape, planes[0].bytes)).count();
        let are_previews = planes[alike..].iter().all(|plane| plane.pixel_count() <= planes[0].pixel_count() / 4);
        if are_previews || self.is_single() {
            return vec![Series::plain(path, 0..alike)];
        }
        (0..planes.len()).map(|page| Series::plain(path, page..page + 1)).collect()
    }

    fn pixel_size_from_tags(&self) -> Option<(f64, f64)> {
        let directory = Directory::read(&self.input, self.encoding, self.stored.list[0].directory).ok()?;
        let is_metric = directory.number_or(tag::RESOLUTION_UNIT, 0).ok()? == CENTIMETRES;
        let (height, width) = directory.pixel_size().filter(|_| is_metric)?;
        let side = |centimetres: f64| Some(centimetres * 1e4).filter(|side| is_size(side) && *side < LARGEST_PIXEL);
        side(height).zip(side(width))
    }

    fn first_directory(&self) -> Result<Directory<'_>> {
        Directory::read(&self.input, self.encoding, self.first_offset)
    }
}
