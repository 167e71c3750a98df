//! One of a grid's two images, read a rectangle at a time.

use xcorr_resources::Threads;

use crate::cpu::Cpu;
use crate::error::{Error, Result, Role};
use crate::image::{Image, Input, PartReader, Rect, Source};
use crate::options::Options;

/// An image in memory is checked this many pixels at a time.
const PIXELS_PER_CHECK: usize = 1 << 20;

/// The fixed or the moving image.
pub(super) struct Section<'a> {
    reader: PartReader<'a>,
    role: Role,
}

impl<'a> Section<'a> {
    pub fn in_memory(image: Image<'a>, role: Role) -> Result<Self> {
        Ok(Self { reader: PartReader::of_image(image, role)?, role })
    }

    /// Loads the image only if the source cannot give rectangles of it.
    pub fn open(source: &'a dyn Source, id: usize, role: Role) -> Result<Self> {
        Ok(Self { reader: PartReader::open(source, id, role)?, role })
    }

    pub fn rect(&self) -> Rect {
        Rect::of(self.reader.shape)
    }

    /// Refuses an image in memory that has a NaN or no valid pixel. For any other, that would mean reading all of it.
    pub fn check(&self, options: &Options, cpu: &Cpu) -> Result<()> {
        if self.reader.bytes() == 0 {
            return Ok(());
        }
        let (whole, masks_only) = (self.rect(), Options::new().mask_value(options.mask_value));
        let band_rows = PIXELS_PER_CHECK.div_ceil(whole.cols);
        let mut any_valid = false;
        for top in whole.ys().step_by(band_rows) {
            let band = Rect { top, rows: band_rows, ..whole }.intersect(whole);
            match self.read(band, &masks_only, cpu, Threads::ONE)? {
                // Integers cannot be NaN.
                Some(excerpt) if excerpt.input.is_whole => return Ok(()),
                excerpt => any_valid |= excerpt.is_some(),
            }
        }
        if any_valid { Ok(()) } else { Err(Error::AllMasked { role: self.role }) }
    }

    /// A rectangle as it is in the whole image after masking and filtering. `None` if all of it is masked.
    pub fn read(&self, rect: Rect, options: &Options, cpu: &Cpu, threads: Threads) -> Result<Option<Excerpt<'a>>> {
        match self.reader.preprocessed(rect, options, cpu.level, threads)?.input(rect, rect, cpu.level, threads) {
            Ok(input) => Ok(Some(Excerpt { input, rect })),
            Err(Error::AllMasked { .. } | Error::WindowMasked { .. }) => Ok(None),
            Err(other) => Err(other),
        }
    }
}

/// A rectangle of a [`Section`], ready to be matched.
pub(super) struct Excerpt<'a> {
    pub input: Input<'a>,
    /// Its place in the whole image.
    pub rect: Rect,
}

impl Excerpt<'_> {
    /// The same pixels as an array of their own, whose rows are quick to reach.
    pub fn borrowed(&self) -> Excerpt<'_> {
        Excerpt { input: self.input.view(self.input.rect()), rect: self.rect }
    }

    /// The part at `rect` of the whole image, with its own mean and variance. `None` if all of it is masked.
    pub fn part(&self, rect: Rect, cpu: &Cpu) -> Option<Input<'_>> {
        self.input.part(rect.relative_to(self.rect), cpu.level)
    }
}
