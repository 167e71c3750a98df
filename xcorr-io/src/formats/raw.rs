//! Uncompressed pages, as in .npy, MRC and plain TIFF files.

use std::ops::Range;
use std::sync::Mutex;

use xcorr_resources::lock;

use super::pages::{PageFormat, Pages};
use crate::error::{Cause, Result};
use crate::input::{Input, StoredRows, zeros};
use crate::pixels::{Colour, Picture, PixelFormat, Pool, Raster, Reading, Region};
use crate::settings::ReadSettings;

/// How much of a Fortran-order stack is sorted into pages in one pass over the file.
const SORTED_BYTES: usize = 64 << 20;
/// The system's own read-ahead serves smaller pages, and larger ones are most likely read in parts.
const WORTH_PREFETCHING: Range<usize> = 4 << 20..256 << 20;

/// How the pixels of a page lie in a file, in one piece.
pub(super) struct RawPage {
    pub shape: (usize, usize),
    pub format: PixelFormat,
    pub big_endian: bool,
    pub column_major: bool,
}

impl RawPage {
    pub fn bytes(&self) -> usize {
        self.shape.0.saturating_mul(self.shape.1).saturating_mul(self.format.pixel_bytes())
    }

    /// Reads a region of the page that starts at `offset`.
    pub fn read(&self, input: &Input, offset: u64, region: &Region, reading: Reading, pool: &Pool) -> Result<Picture> {
        input.check_holds(offset, self.bytes() as u64)?;
        // The stored rows of a column-major page are its columns.
        let (stored, stored_width) =
            if self.column_major { (region.transposed(), self.shape.0) } else { (region.clone(), self.shape.1) };
        let rows = StoredRows::of_region(offset, stored_width, self.format.pixel_bytes(), &stored.rows, &stored.cols);
        if self.is_usable_in_place(offset, reading)
            && let Some(mapping) = input.lend(rows)
        {
            return Ok(Picture::mapped(mapping, region.shape(), self.format.sample, self.column_major));
        }
        let mut raster = Raster::new(pool, region.shape(), self.format.clone())?;
        input.fill_rows(rows, &mut raster.data, rows.len)?;
        self.finish(raster, reading, pool)
    }

    /// Whether the stored bytes are the very pixels that the matcher is to get.
    fn is_usable_in_place(&self, offset: u64, reading: Reading) -> bool {
        let PixelFormat { sample, samples, ref colour, .. } = self.format;
        (samples, colour, reading) == (1, &Colour::Grey, Reading::Sample(0))
            && sample.is_pixel_type()
            && sample.is_native(self.big_endian)
            && offset.is_multiple_of(sample.bytes as u64)
    }

    fn finish(&self, mut raster: Raster, reading: Reading, pool: &Pool) -> Result<Picture> {
        raster.column_major = self.column_major;
        self.format.sample.make_native(&mut raster.data, self.big_endian);
        raster.into_picture(reading, pool)
    }
}

/// A file of equal pages behind a header.
pub(super) struct RawStack {
    input: Input,
    offset: u64,
    count: usize,
    page: RawPage,
    reading: Reading,
    /// What to tell the user about bytes after the last page.
    pub unread: Option<String>,
    sorted: Mutex<SortedPages>,
}

/// Some neighbouring pages of a Fortran-order stack. For each pixel, it holds that pixel's sample of each page.
#[derive(Default)]
struct SortedPages {
    pages: Range<usize>,
    samples: Vec<u8>,
}

impl RawStack {
    /// Fails unless the file holds `count` pages from `offset` on.
    pub fn new(input: Input, offset: u64, count: u64, page: RawPage, reading: Reading) -> Result<Self> {
        input.check_holds(offset, count.checked_mul(page.bytes() as u64).ok_or(Cause::Truncated)?)?;
        Ok(Self { input, offset, count: count as usize, page, reading, unread: None, sorted: Mutex::default() })
    }

    /// The first bytes after the last page, if the file holds as many.
    pub fn bytes_after(&self, len: usize) -> Option<Vec<u8>> {
        self.input.read(self.page_offset(self.count), len as u64).ok()
    }

    /// How many more pages would fit in the file.
    pub fn surplus_pages(&self) -> u64 {
        (self.input.len - self.page_offset(self.count)).checked_div(self.page.bytes() as u64).unwrap_or(0)
    }

    fn page_offset(&self, page: usize) -> u64 {
        self.offset + page as u64 * self.page.bytes() as u64
    }

    /// In Fortran order the page index varies fastest, so that every page is spread over the whole file.
    fn is_interleaved(&self) -> bool {
        self.page.column_major && self.count > 1
    }

    fn read_interleaved(&self, page: usize, region: &Region, pool: &Pool) -> Result<Picture> {
        let mut sorted = lock(&self.sorted);
        if !sorted.pages.contains(&page) {
            // The old pages go first, so that their memory serves the new ones.
            *sorted = SortedPages::default();
            *sorted = self.sort_pages_around(page)?;
        }
        let sample_bytes = self.page.format.sample.bytes;
        let mut raster = Raster::new(pool, region.shape(), self.page.format.clone())?;
        let pixels = region.cols.clone().flat_map(|col| region.rows.clone().map(move |row| (row, col)));
        for (out, (row, col)) in raster.data.chunks_exact_mut(sample_bytes).zip(pixels) {
            let sample = (col * self.page.shape.0 + row) * sorted.pages.len() + (page - sorted.pages.start);
            out.copy_from_slice(&sorted.samples[sample * sample_bytes..][..sample_bytes]);
        }
        drop(sorted);
        self.page.finish(raster, self.reading, pool)
    }

    /// Collects a page and its neighbours in one pass over the file.
    fn sort_pages_around(&self, page: usize) -> Result<SortedPages> {
        let at_once = (SORTED_BYTES / self.page.bytes()).max(1);
        let first = page / at_once * at_once;
        let pages = first..(first + at_once).min(self.count);
        // The file is a table with a row for each pixel and a column for each page.
        let pixels = 0..self.page.shape.0 * self.page.shape.1;
        let rows = StoredRows::of_region(self.offset, self.count, self.page.format.sample.bytes, &pixels, &pages);
        let mut samples = zeros(pages.len() * self.page.bytes())?;
        self.input.fill_rows_alone(rows, &mut samples, rows.len)?;
        Ok(SortedPages { pages, samples })
    }
}

impl Pages for RawStack {
    fn count(&self) -> usize {
        self.count
    }

    fn shape(&self, _page: usize) -> Result<(usize, usize)> {
        Ok(self.page.shape)
    }

    fn bytes(&self, _page: usize) -> usize {
        self.page.bytes()
    }

    fn reads_parts(&self, _page: usize) -> bool {
        !self.is_interleaved()
    }

    fn format(&self, _page: usize) -> Result<PageFormat> {
        Ok(PageFormat::of(&self.page.format))
    }

    fn read(&self, page: usize, channel: Option<usize>, region: &Region, pool: &Pool) -> Result<Picture> {
        if self.is_interleaved() {
            return self.read_interleaved(page, region, pool);
        }
        let reading = match channel {
            Some(_) => self.page.format.reading(ReadSettings { channel, ..ReadSettings::default() })?,
            None => self.reading,
        };
        self.page.read(&self.input, self.page_offset(page), region, reading, pool)
    }

    fn prefetch(&self, page: usize) {
        if !self.is_interleaved() && WORTH_PREFETCHING.contains(&self.page.bytes()) {
            self.input.prefetch(self.page_offset(page), self.page.bytes() as u64);
        }
    }

    fn unread(&self) -> Option<String> {
        self.unread.clone()
    }
}
