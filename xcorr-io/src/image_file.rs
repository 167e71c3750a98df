//! One open image file, of any format.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{FileError, Result, refuse};
use crate::formats::{self, PageFormat, Pages, Series, UuidIndex, check_pixel_limit};
use crate::pixels::{Ignored, Picture, Pool, Region};
use crate::settings::ReadSettings;
use crate::warning::{Warning, Warnings};

/// The most pixels that are read only to learn whether a mask hides anything.
const MOST_MASK_PIXELS_CHECKED: usize = 1 << 30;
/// How many of them are read at a time.
const MASK_PIXELS_AT_ONCE: usize = 1 << 24;

/// An open file whose pages can be read from several threads.
pub struct ImageFile {
    path: PathBuf,
    pages: Box<dyn Pages>,
    is_mask: bool,
    pub(crate) warnings: Arc<Warnings>,
}

impl ImageFile {
    /// Opens a file and reads its headers.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        Self::open_with(path, ReadSettings::default())
    }

    /// Opens a file to read one of its channels or levels, or to read it as a mask.
    pub fn open_with(path: &Path, settings: ReadSettings) -> Result<Self, FileError> {
        Self::open_sharing(path, settings, Arc::default())
    }

    /// Opens a file whose warnings go to those of its collection.
    pub(crate) fn open_sharing(
        path: &Path,
        settings: ReadSettings,
        warnings: Arc<Warnings>,
    ) -> Result<Self, FileError> {
        let settings = if settings.as_mask { settings.for_mask() } else { settings };
        let pages = formats::open(path, settings).map_err(|cause| cause.in_file(path))?;
        if settings.channel.is_some() && pages.count() > 0 {
            let has_several = pages.has_other_channels() || pages.format(0).is_ok_and(|format| format.channels > 1);
            warnings.note_channels(has_several);
        }
        Ok(Self { path: path.to_owned(), pages, is_mask: settings.as_mask, warnings })
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The number of pages. If a channel was chosen, only its planes count.
    pub fn page_count(&self) -> usize {
        self.pages.count()
    }

    /// Whether the file is one image: it has one page, or only smaller ones (previews) after the first.
    pub fn is_single(&self) -> bool {
        self.pages.is_single()
    }

    /// The page to read when the user names none, or `None` if they have to choose. It warns of skipped previews.
    pub fn default_page(&self) -> Option<usize> {
        if self.is_single() && self.page_count() > 1 {
            let skipped = self.page_count() - 1;
            let what = format!("only its first page is read; the {skipped} smaller one(s) are taken for previews");
            self.warnings.unread_data(&self.path, &what);
        }
        self.is_single().then_some(0)
    }

    /// The rows and columns of a page, which are found without decoding it.
    pub fn page_shape(&self, page: usize) -> Result<(usize, usize), FileError> {
        self.shape(page).map_err(|cause| cause.in_file(&self.path))
    }

    /// Whether a rectangle of this page can be read without decoding all of it.
    pub fn reads_parts(&self, page: usize) -> bool {
        page < self.page_count() && self.pages.reads_parts(page)
    }

    /// Reads one page.
    pub fn read(&self, page: usize, pool: &Pool) -> Result<Picture, FileError> {
        let (rows, cols) = self.page_shape(page)?;
        self.read_part(page, 0..rows, 0..cols, pool)
    }

    /// Reads a rectangle of a page. Unless [`Self::reads_parts`] holds, that takes as long as reading the page.
    pub fn read_part(
        &self,
        page: usize,
        rows: Range<usize>,
        cols: Range<usize>,
        pool: &Pool,
    ) -> Result<Picture, FileError> {
        self.read_channel(page, None, rows, cols, pool)
    }

    /// Reads a rectangle of one of a page's own channels or, with `None`, of what the settings chose.
    pub(crate) fn read_channel(
        &self,
        page: usize,
        channel: Option<usize>,
        rows: Range<usize>,
        cols: Range<usize>,
        pool: &Pool,
    ) -> Result<Picture, FileError> {
        let picture = self.read_region(page, channel, &Region { rows, cols }, pool);
        let picture = picture.map_err(|cause| cause.in_file(&self.path))?;
        self.warn_about(&picture, pool);
        Ok(picture)
    }

    pub(crate) fn pages(&self) -> &dyn Pages {
        &*self.pages
    }

    /// What a page holds. It must exist.
    pub(crate) fn page_format(&self, page: usize) -> Result<PageFormat, FileError> {
        self.pages.format(page).map_err(|cause| cause.in_file(&self.path))
    }

    /// The series of this file and of its set. It warns of pages that belong to none.
    pub(crate) fn series(&self, uuids: &UuidIndex) -> Result<Vec<Series>, FileError> {
        let set = self.pages.series(&self.path, uuids).map_err(|cause| cause.in_file(&self.path))?;
        let own = set.iter().flat_map(|series| series.runs()).filter(|run| *run.file == *self.path);
        let described = own.fold(0, |count: usize, run| count.saturating_add(run.planes.len()));
        if let skipped @ 1.. = self.page_count().saturating_sub(described) {
            let what = format!("{skipped} of its pages are not read, as they are previews or belong to no image");
            self.warnings.unread_data(&self.path, &what);
        }
        Ok(set)
    }

    /// The first warning of each kind about what has been read so far.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.list()
    }

    /// Whether the file has several channels, if one was chosen.
    pub fn has_channels(&self) -> Option<bool> {
        self.warnings.has_channels()
    }

    /// About how many bytes a page takes once it is read.
    pub fn page_bytes(&self, page: usize) -> usize {
        if page < self.page_count() { self.pages.bytes(page) } else { 0 }
    }

    /// Starts reading a page into the system's cache, where its place in the file is known at no cost.
    pub(crate) fn prefetch(&self, page: usize) {
        if page < self.page_count() {
            self.pages.prefetch(page);
        }
    }

    fn shape(&self, page: usize) -> Result<(usize, usize)> {
        if page >= self.page_count() {
            refuse!("there is no page {page}: it has {}, counted from 0", self.page_count());
        }
        self.pages.shape(page)
    }

    fn read_region(&self, page: usize, channel: Option<usize>, region: &Region, pool: &Pool) -> Result<Picture> {
        let (rows, cols) = self.shape(page)?;
        let is_inside = |range: &Range<usize>, len: usize| range.start <= range.end && range.end <= len;
        if !is_inside(&region.rows, rows) || !is_inside(&region.cols, cols) {
            refuse!("rows {:?} and columns {:?} are not inside its {rows} x {cols} pixels", region.rows, region.cols);
        }
        if region.rows.is_empty() || region.cols.is_empty() {
            return Picture::empty(region.shape(), pool);
        }
        if let Err(page_is_too_large) = check_pixel_limit((rows, cols)) {
            if !self.pages.reads_parts(page) {
                return Err(page_is_too_large);
            }
            check_pixel_limit(region.shape())?;
        }
        self.pages.read(page, channel, region, pool)
    }

    fn warn_about(&self, picture: &Picture, pool: &Pool) {
        let Ignored { transparency, other_samples } = picture.ignored;
        if transparency {
            self.warnings.ignored_alpha(&self.path);
        }
        if other_samples {
            let what = "its pixels have samples besides their colour, which are only read with --channel";
            self.warnings.unread_data(&self.path, what);
        }
        if let Some(what) = self.pages.unread() {
            self.warnings.unread_data(&self.path, &what);
        }
        if self.is_mask && !picture.hides_a_pixel() {
            self.warnings.check_mask(&self.path, || self.hides_nothing(pool).unwrap_or(false));
        }
    }

    /// Whether every pixel of a mask is known to be valid.
    fn hides_nothing(&self, pool: &Pool) -> Result<bool> {
        let mut checked_pixels = 0usize;
        for page in 0..if self.is_single() { 1 } else { self.page_count() } {
            let (rows, cols) = self.shape(page)?;
            checked_pixels = checked_pixels.saturating_add(rows.saturating_mul(cols));
            if rows.min(cols) == 0 || checked_pixels > MOST_MASK_PIXELS_CHECKED {
                return Ok(false);
            }
            let band_rows = if self.reads_parts(page) { MASK_PIXELS_AT_ONCE / cols } else { rows }.max(1);
            for top in (0..rows).step_by(band_rows) {
                let band = Region { rows: top..(top + band_rows).min(rows), cols: 0..cols };
                if self.read_region(page, None, &band, pool)?.hides_a_pixel() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
