//! Reading and preprocessing only a part of an array.

use std::sync::Arc;

use xcorr_resources::Threads;
use xcorr_simd::SimdLevel;

use super::input::{Extent, Input};
use super::pixel::{AsImage, Image};
use super::preprocess::{PixelKind, preprocess, preprocessing_margin};
use super::rect::Rect;
use super::source::Source;
use crate::error::{BoxError, Error, Result, Role};
use crate::options::Options;

/// An array from which rectangles are taken: one in memory, or one that its source reads on demand.
#[derive(Clone)]
pub(crate) struct PartReader<'a> {
    origin: Origin<'a>,
    role: Role,
    pub shape: (usize, usize),
}

#[derive(Clone)]
enum Origin<'a> {
    Loaded(Arc<Image<'a>>),
    OnDemand(&'a dyn Source, usize),
}

/// The array with this id, whole.
pub(crate) fn load_whole(source: &dyn Source, id: usize, role: Role) -> Result<Image<'_>> {
    found_or_error(source.load(id), id, role)
}

fn found_or_error(loaded: Result<Option<Image<'_>>, BoxError>, id: usize, role: Role) -> Result<Image<'_>> {
    loaded.map_err(|cause| Error::Load { role, id, cause: cause.into() })?.ok_or(Error::UnknownId { role, id })
}

impl<'a> PartReader<'a> {
    /// Loads the array now only if the source cannot give rectangles of it.
    pub fn open(source: &'a dyn Source, id: usize, role: Role) -> Result<Self> {
        match source.shape(id) {
            Some(shape) => Self::new(Origin::OnDemand(source, id), role, shape),
            None => Self::of_image(load_whole(source, id, role)?, role),
        }
    }

    pub fn of_image(image: Image<'a>, role: Role) -> Result<Self> {
        let shape = image.pixels().shape();
        match image.mask().map(|mask| mask.shape()) {
            Some(mask) if mask != shape => Err(Error::MaskShape { role, shape, mask }),
            _ => Self::new(Origin::Loaded(Arc::new(image)), role, shape),
        }
    }

    fn new(origin: Origin<'a>, role: Role, shape: (usize, usize)) -> Result<Self> {
        if shape.0 == 0 || shape.1 == 0 { Err(Error::Empty { role, shape }) } else { Ok(Self { origin, role, shape }) }
    }

    /// The bytes of pixels that it holds.
    pub fn bytes(&self) -> usize {
        match &self.origin {
            Origin::Loaded(image) => image.pixels().bytes(),
            Origin::OnDemand(..) => 0,
        }
    }

    /// Masks and filters a rectangle of the array, with the result that doing so to the whole array would give.
    pub fn preprocessed(&self, rect: Rect, options: &Options, level: SimdLevel, threads: Threads) -> Result<Area<'a>> {
        let margin = preprocessing_margin(options);
        let read = rect.grown((margin, margin)).intersect(Rect::of(self.shape));
        let (pixels, kind) = preprocess(self.read(read)?, self.role, options, level, threads)
            .map_err(|error| error.of_part_at(read.top, read.left))?;
        Ok(Area { pixels: Arc::new(pixels), extent: Extent { whole: self.shape, held: read }, kind, role: self.role })
    }

    fn read(&self, rect: Rect) -> Result<Image<'a>> {
        let ((rows, cols), role) = (rect.ranges(), self.role);
        match self.origin {
            Origin::Loaded(ref image) => Ok(Image::owned(Arc::clone(image)).into_part(rows, cols)),
            Origin::OnDemand(source, id) => {
                let part = found_or_error(source.load_part(id, rows, cols), id, role)?;
                let shape = part.pixels().shape();
                if shape != rect.shape() {
                    let cause = format!("its source gave {shape:?} pixels where {:?} were asked for", rect.shape());
                    return found_or_error(Err(cause.into()), id, role);
                }
                Ok(part)
            }
        }
    }
}

/// A preprocessed rectangle of an array, which several inputs can share.
pub(crate) struct Area<'a> {
    pixels: Arc<Image<'a>>,
    extent: Extent,
    pub kind: PixelKind,
    role: Role,
}

impl<'a> Area<'a> {
    /// The input that holds `held` of the array, and has the statistics of `measured`, which lies inside that.
    pub fn input(&self, held: Rect, measured: Rect, level: SimdLevel, threads: Threads) -> Result<Input<'a>> {
        let (rows, cols) = held.relative_to(self.extent.held).ranges();
        let pixels = Image::owned(Arc::clone(&self.pixels)).into_part(rows, cols);
        match Input::measuring(pixels, measured.relative_to(held), self.kind, self.role, level, threads) {
            Ok(mut input) => {
                input.extent = Extent { held, ..self.extent };
                Ok(input)
            }
            Err(Error::AllMasked { role }) if measured.shape() != self.extent.whole => {
                Err(Error::WindowMasked { role })
            }
            Err(error) => Err(error.of_part_at(held.top, held.left)),
        }
    }
}
