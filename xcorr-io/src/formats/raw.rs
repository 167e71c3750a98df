//! Equal pages of uncompressed samples, as in .npy, MRC and ImageJ's large stacks.

use std::ops::Range;
use std::sync::Mutex;

use xcorr_core::internal::lock;

use super::checked_shape;
use crate::error::{Cause, Result};
use crate::input::{Input, zeros};
use crate::picture::{Colour, Picture, Pool, Raster, Sample};

/// How much of a Fortran-order stack is sorted into pages in one pass over the file.
const SLAB_BYTES: usize = 64 << 20;
/// The system's own read-ahead serves smaller pages.
const WORTH_PREFETCHING: usize = 4 << 20;

pub(super) struct RawStack {
    pub pages: usize,
    offset: u64,
    shape: (usize, usize),
    sample: Sample,
    pub channels: usize,
    pub colour: Colour,
    pub big_endian: bool,
    /// Fortran order: the page index varies fastest, then the row.
    pub column_major: bool,
    /// Some neighbouring pages of a Fortran-order stack, and their samples.
    slab: Mutex<(Range<usize>, Vec<u8>)>,
}

impl RawStack {
    /// Grey, little-endian, row-major pages. The other fields may be set before [`Self::checked`].
    pub fn new(offset: u64, [pages, rows, cols]: [u64; 3], sample: Sample) -> Result<Self> {
        let (pages, shape) = (pages as usize, checked_shape(rows, cols)?);
        let (colour, slab) = (Colour::Grey, Mutex::default());
        Ok(Self { pages, offset, shape, sample, channels: 1, colour, big_endian: false, column_major: false, slab })
    }

    /// Fails unless the file holds every page.
    pub fn checked(self, input: &Input) -> Result<Self> {
        input.check_holds(
            self.offset,
            (self.pages as u64).checked_mul(self.page_bytes() as u64).ok_or(Cause::Truncated)?,
        )?;
        Ok(self)
    }

    pub fn page_bytes(&self) -> usize {
        self.shape.0 * self.shape.1 * self.channels * self.sample.bytes
    }

    fn page_offset(&self, page: usize) -> u64 {
        self.offset + page as u64 * self.page_bytes() as u64
    }

    pub fn prefetch(&self, input: &Input, page: usize) {
        if !self.column_major && self.page_bytes() >= WORTH_PREFETCHING && page < self.pages {
            input.prefetch(self.page_offset(page), self.page_bytes() as u64);
        }
    }

    pub fn read(&self, input: &Input, page: usize, pool: &Pool) -> Result<Picture> {
        let mut raster =
            Raster { column_major: self.column_major, ..Raster::new(pool, self.shape, self.sample, self.channels)? };
        if self.column_major && self.pages > 1 && self.page_bytes() > 0 {
            self.read_interleaved(input, page, &mut raster.data)?;
        } else {
            input.fill(self.page_offset(page), &mut raster.data)?;
        }
        self.sample.make_native(&mut raster.data, self.big_endian);
        raster.into_grey(&self.colour, pool)
    }

    /// Every page is spread over the whole file, so one pass over it collects many.
    fn read_interleaved(&self, input: &Input, page: usize, out: &mut [u8]) -> Result<()> {
        let (bytes, mut slab) = (self.sample.bytes, lock(&self.slab));
        if !slab.0.contains(&page) {
            let count = (SLAB_BYTES / self.page_bytes()).max(1);
            let pages = page / count * count..(page / count * count + count).min(self.pages);
            *slab = (0..0, Vec::new());
            let mut samples = zeros(pages.len() * self.page_bytes())?;
            let (stride, kept) = (self.pages * bytes, pages.len() * bytes);
            let pixels_at_once = ((1 << 20) / stride).max(1);
            let mut piece = zeros(pixels_at_once * stride)?;
            for (index, samples) in samples.chunks_mut(pixels_at_once * kept).enumerate() {
                let piece = &mut piece[..samples.len() / kept * stride];
                input.fill(self.offset + (index * pixels_at_once * stride) as u64, piece)?;
                for (out, pixel) in samples.chunks_exact_mut(kept).zip(piece.chunks_exact(stride)) {
                    out.copy_from_slice(&pixel[pages.start * bytes..][..kept]);
                }
            }
            *slab = (pages, samples);
        }
        for (out, pixel) in out.chunks_exact_mut(bytes).zip(slab.1.chunks_exact(slab.0.len() * bytes)) {
            out.copy_from_slice(&pixel[(page - slab.0.start) * bytes..][..bytes]);
        }
        Ok(())
    }
}
