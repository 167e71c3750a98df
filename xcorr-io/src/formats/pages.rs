//! What every format offers, and the limits that they share.

use std::path::Path;

use xcorr_register::PixelType;

use super::series::{Series, Start};
use super::uuids::UuidIndex;
use crate::error::{Result, refuse};
use crate::pixels::{Picture, PixelFormat, Pool, Region};

/// The most pixels that are read in one piece, as a page or as a rectangle of a larger page.
pub const MOST_PIXELS: u64 = 1 << 32;

/// What a page holds, as far as its header tells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PageFormat {
    /// The type of one channel, once it is read.
    pub pixel_type: PixelType,
    /// The number of channels in the page itself, alpha aside.
    pub channels: usize,
    pub is_colour: bool,
    /// How many (rows, columns) of the full resolution one pixel covers.
    pub reduction: (f64, f64),
}

impl PageFormat {
    pub fn of(format: &PixelFormat) -> Self {
        let (channels, is_colour) = format.channels();
        Self { pixel_type: format.channel_type(), channels, is_colour, reduction: (1.0, 1.0) }
    }
}

/// The pages of an open file. The caller checks that a page exists, and that a region lies inside it and has pixels.
pub(crate) trait Pages: Send + Sync {
    fn count(&self) -> usize;

    /// (rows, columns)
    fn shape(&self, page: usize) -> Result<(usize, usize)>;

    /// About how many bytes a page takes once it is read.
    fn bytes(&self, page: usize) -> usize;

    /// Whether a small region costs much less than the page.
    fn reads_parts(&self, page: usize) -> bool;

    fn format(&self, page: usize) -> Result<PageFormat>;

    /// `channel` picks one of the page's own channels, whichever the settings chose.
    fn read(&self, page: usize, channel: Option<usize>, region: &Region, pool: &Pool) -> Result<Picture>;

    /// How the pages of the file at `path` lie on the axes. It must have been opened without choosing a channel.
    fn series(&self, path: &Path, _uuids: &UuidIndex) -> Result<Vec<Series>> {
        Ok(vec![Series::plain(path, 0..self.count())])
    }

    /// The page at which a run of a series starts.
    fn page_at(&self, start: Start) -> Option<usize> {
        match start {
            Start::Page(page) => Some(page),
            Start::Directory(_) => None,
        }
    }

    /// Whether a run starts at a preview, which is no page.
    fn is_reduced(&self, _start: Start) -> bool {
        false
    }

    /// The number that a page would have if no channel had been chosen.
    fn stored_page(&self, page: usize) -> usize {
        page
    }

    /// Whether the chosen channel has left out planes of other channels.
    fn has_other_channels(&self) -> bool {
        false
    }

    /// Whether the file stands for one image.
    fn is_single(&self) -> bool {
        self.count() <= 1
    }

    /// Starts reading a page into the system's cache.
    fn prefetch(&self, _page: usize) {}

    /// Words for the user, if the file holds images that no page gives.
    fn unread(&self) -> Option<String> {
        None
    }
}

/// A page's claimed size, unless one of its sides alone is over the limit.
pub(super) fn checked_sides(rows: u64, cols: u64) -> Result<(usize, usize)> {
    if rows.max(cols) > MOST_PIXELS {
        refuse!("its header claims {rows} x {cols} pixels, over the limit of {MOST_PIXELS} per page");
    }
    Ok((rows as usize, cols as usize))
}

/// Refuses to hold more than [`MOST_PIXELS`] in memory.
pub(crate) fn check_pixel_limit((rows, cols): (usize, usize)) -> Result<()> {
    if rows.checked_mul(cols).is_none_or(|pixels| pixels as u64 > MOST_PIXELS) {
        refuse!("{rows} x {cols} pixels would have to be read at once, over the limit of {MOST_PIXELS} per page");
    }
    Ok(())
}

/// Refuses a header that claims more bytes than `stored` bytes could become at the codec's best `ratio`.
pub(super) fn check_plausible(claimed: u64, stored: u64, ratio: u64) -> Result<()> {
    if claimed > stored.saturating_mul(ratio) {
        refuse!(
            "it is truncated or damaged: its header claims {claimed} bytes of pixels, more than its {stored} bytes \
             can hold"
        );
    }
    Ok(())
}

/// Words for the user, if an array without names for its axes has the shape of a colour image.
pub(super) fn colour_advice(shape: &[u64]) -> Option<String> {
    let &[rows, cols, samples @ (3 | 4)] = shape else { return None };
    (rows.min(cols) > 4).then(|| {
        format!(
            "its shape is ({rows}, {cols}, {samples}), so it is read as {rows} pages of {cols} x {samples} pixels. If it \
             is one colour image, save it as a TIFF or a PNG, or in Python give the array with axes=\"YXS\""
        )
    })
}
