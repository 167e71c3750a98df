//! The one picture of each tile, frame or section that a job measures on.
//!
//! It is the chosen channel, or else the first one, with a colour blended to grey. Of several depths it is the maximum.

use std::ops::Range;

use xcorr_core::ndarray::{Array2, ArrayView2, Zip};
use xcorr_core::{AsImage, BoxError, Image, ImageView, Pixel, Source, with_pixels};

use super::{PixelType, Plane, Stack};

/// The pictures to measure on, as a [`Source`] that reads only the rectangles that are asked for.
#[derive(Clone)]
pub struct Pictures<'a> {
    members: Members<'a>,
    channel: Option<usize>,
}

#[derive(Clone)]
enum Members<'a> {
    Stacks(Vec<&'a dyn Stack>),
    Times(&'a dyn Stack),
    Depths(&'a dyn Stack),
}

impl<'a> Pictures<'a> {
    /// One picture for each stack, at its first time point. A stack with one channel ignores `channel`.
    pub fn of_stacks<S: Stack>(stacks: &'a [S], channel: Option<usize>) -> Self {
        Self { members: Members::Stacks(stacks.iter().map(|stack| stack as &dyn Stack).collect()), channel }
    }

    /// One picture for each time point of a stack or, if it has only one, for each depth.
    pub fn of_series(stack: &'a dyn Stack, channel: Option<usize>) -> Self {
        let members = if stack.description().times > 1 { Members::Times(stack) } else { Members::Depths(stack) };
        Self { members, channel }
    }

    /// The number of pictures. Their ids count from 0.
    pub fn len(&self) -> usize {
        match &self.members {
            Members::Stacks(stacks) => stacks.len(),
            Members::Times(stack) => stack.description().times,
            Members::Depths(stack) => stack.description().depths,
        }
    }

    /// Whether there are no pictures.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A picture's (rows, columns), if there is one with this id.
    pub fn picture_shape(&self, id: usize) -> Option<(usize, usize)> {
        Some(self.locate(id)?.0.description().shape)
    }

    /// A rectangle of a picture. The ranges must lie inside it.
    pub fn read(&self, id: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'a>, BoxError> {
        let (stack, t, depths) = self.locate(id).ok_or_else(|| format!("there is no picture {id}"))?;
        let (channels, is_colour) = (stack.description().channels, stack.description().is_colour);
        let read = |z| match self.channel.filter(|_| channels > 1) {
            None if is_colour => stack.read_blended(Plane { t, z, c: 0 }, rows.clone(), cols.clone()),
            Some(c) if c >= channels => {
                Err(format!("there is no channel {c}: it has {channels}, and --channel counts from 0").into())
            }
            c => stack.read(Plane { t, z, c: c.unwrap_or(0) }, rows.clone(), cols.clone()),
        };
        let first = read(depths.start)?;
        if depths.len() == 1 {
            return Ok(first);
        }
        let mut rest = depths.skip(1).map(read);
        if is_colour && self.channel.is_none() {
            // A blend keeps the type of a plane that happens to be grey, so the planes' types may differ.
            let widened = |plane: Image<'a>| Image::owned(plane.pixels().to_f64());
            return maximum(first.pixels().to_f64().view(), &mut rest.map(|plane| plane.map(widened)));
        }
        with_pixels!(first.pixels(), first => maximum(first, &mut rest))
    }

    /// A picture's stack, time point and depths.
    fn locate(&self, id: usize) -> Option<(&'a dyn Stack, usize, Range<usize>)> {
        (id < self.len()).then(|| match self.members {
            Members::Stacks(ref stacks) => (stacks[id], 0, 0..stacks[id].description().depths),
            Members::Times(stack) => (stack, id, 0..stack.description().depths),
            Members::Depths(stack) => (stack, 0, id..id + 1),
        })
    }
}

impl Source for Pictures<'_> {
    fn load(&self, id: usize) -> Result<Option<Image<'_>>, BoxError> {
        self.picture_shape(id).map(|(rows, cols)| self.read(id, 0..rows, 0..cols)).transpose()
    }

    fn bytes(&self, id: usize) -> Option<usize> {
        let description = self.locate(id)?.0.description();
        let pixel_bytes = match description.pixel_type.bytes() {
            bytes if description.is_colour && self.channel.is_none() => (4 * bytes).min(8),
            bytes => bytes,
        };
        Some(description.shape.0.saturating_mul(description.shape.1).saturating_mul(pixel_bytes))
    }

    fn shape(&self, id: usize) -> Option<(usize, usize)> {
        self.picture_shape(id).filter(|_| self.locate(id).is_some_and(|(stack, ..)| stack.reads_parts()))
    }

    fn load_part(&self, id: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Option<Image<'_>>, BoxError> {
        self.read(id, rows, cols).map(Some)
    }
}

/// The largest value of each pixel. NaN stays only where every plane has it.
fn maximum<'a, P: Pixel + PartialOrd>(
    first: ArrayView2<'_, P>,
    rest: &mut dyn Iterator<Item = Result<Image<'a>, BoxError>>,
) -> Result<Image<'a>, BoxError> {
    let mut largest = first.as_standard_layout().into_owned();
    for plane in rest {
        let plane = plane?;
        let plane = typed::<P>(plane.pixels(), PixelType::of(largest.pixels()))?;
        for (largest, value) in largest.as_slice_mut().into_iter().flatten().zip(plane) {
            let is_nan = (*largest).into().is_nan();
            *largest = if value > *largest || is_nan { value } else { *largest };
        }
    }
    Ok(Image::owned(largest))
}

/// The pixels row by row, if they have the `expected` type, which `P` must be.
fn typed<P: Pixel>(pixels: ImageView<'_>, expected: PixelType) -> Result<Vec<P>, BoxError> {
    if PixelType::of(pixels) != expected {
        return Err("the planes of the stack differ in their pixel type".into());
    }
    let mut values = vec![P::zeroed(); pixels.shape().0 * pixels.shape().1];
    super::array::copy_bytes(pixels, bytemuck::cast_slice_mut(&mut values));
    Ok(values)
}

/// The brightness of a colour, with the weights of ITU-R BT.601.
#[doc(hidden)]
#[inline]
pub fn luma([red, green, blue]: [f64; 3]) -> f64 {
    // The weights add up to 1 only before rounding.
    if red == green && green == blue { red } else { 0.299 * red + 0.587 * green + 0.114 * blue }
}

/// The brightness of each pixel: as `f32` for 8-bit colours, and otherwise as `f64`.
pub(super) fn blend(colours: [ImageView<'_>; 3]) -> Image<'static> {
    let [red, green, blue] = colours.map(|colour| colour.to_f64());
    let grey: Array2<f64> = Zip::from(&red).and(&green).and(&blue).map_collect(|&r, &g, &b| luma([r, g, b]));
    if PixelType::of(colours[0]).bytes() == 1 {
        Image::owned(grey.mapv(|grey| grey as f32))
    } else {
        Image::owned(grey)
    }
}
