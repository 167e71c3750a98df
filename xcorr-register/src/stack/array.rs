//! From an array in memory to a stack, and back.

use std::ops::Range;

use rayon::ThreadPoolBuilder;
use rayon::prelude::*;
use xcorr_core::ndarray::{Array5, ArrayBase, ArrayView2, ArrayViewMut2, Axis, Data, Dimension, IxDyn, s};
use xcorr_core::{AsImage, BoxError, Image, ImageView, Pixel, with_pixels};

use super::{Axes, Description, PixelType, Plane, Stack};

/// How many rows of a plane one thread reads at a time.
const BAND_ROWS: usize = 512;

/// An array or a view, with a name for each of its axes.
///
/// ```
/// use xcorr_core::ndarray::Array4;
/// use xcorr_register::{ArrayStack, Stack};
///
/// let movie = ArrayStack::new(Array4::<u8>::zeros((10, 48, 64, 3)), "TYXS")?;
/// assert_eq!((movie.description().times, movie.description().is_colour), (10, true));
/// # Ok::<(), xcorr_core::BoxError>(())
/// ```
pub struct ArrayStack<S: Data> {
    array: ArrayBase<S, IxDyn>,
    axes: Axes,
    description: Description,
}

impl<P: Pixel, S: Data<Elem = P>> ArrayStack<S> {
    /// `axes` has a letter for each dimension, as [`Axes::new`] describes.
    pub fn new(array: ArrayBase<S, impl Dimension>, axes: &str) -> Result<Self, BoxError> {
        let axes = Axes::new(axes, array.shape())?;
        Ok(Self { description: axes.description(type_of::<P>()), array: array.into_dyn(), axes })
    }

    /// The description, to add a pixel size, channel names or a stage position. Its sizes and type must stay.
    pub fn description_mut(&mut self) -> &mut Description {
        &mut self.description
    }
}

impl<P: Pixel, S: Data<Elem = P> + Sync> Stack for ArrayStack<S> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        let mut view = self.array.view();
        for (axis, index) in self.axes.indices(plane).into_iter().enumerate().rev() {
            if let Some(index) = index {
                view.index_axis_inplace(Axis(axis), index);
            }
        }
        let view: ArrayView2<'_, P> = view.into_dimensionality()?;
        let view = if self.axes.is_transposed() { view.reversed_axes() } else { view };
        Ok(view.slice_move(s![rows, cols]).into())
    }
}

fn type_of<P: Pixel>() -> PixelType {
    PixelType::of(P::erase(ArrayView2::from_shape((0, 0), &[]).expect("no pixels fill an empty shape")))
}

/// All the pixels of a stack, with the axes TZCYX. `P` must be its pixel type.
///
/// The work is shared among the threads of the current rayon pool. Outside one, it starts threads of its own.
pub fn read_array<P: Pixel>(stack: &dyn Stack) -> Result<Array5<P>, BoxError> {
    let &Description { shape: (rows, cols), pixel_type, times, depths, channels, .. } = stack.description();
    if pixel_type != type_of::<P>() {
        return Err(format!("the stack's pixels are {pixel_type:?}, not {:?}", type_of::<P>()).into());
    }
    let shape = [times, depths, channels, rows, cols];
    let len = shape.iter().fold(1usize, |len, &side| len.saturating_mul(side));
    let mut pixels = Vec::new();
    pixels.try_reserve_exact(len).map_err(|_| format!("there is not enough memory for an array of {shape:?}"))?;
    pixels.resize(len, P::zeroed());
    if len > 0 {
        fill(stack, bytemuck::cast_slice_mut(&mut pixels))?;
    }
    Ok(Array5::from_shape_vec(shape, pixels)?)
}

/// Fills the bytes of an array with the axes TZCYX.
fn fill(stack: &dyn Stack, out: &mut [u8]) -> Result<(), BoxError> {
    let description = stack.description();
    let (rows, cols) = description.shape;
    let row_bytes = cols * description.pixel_type.bytes();
    let band_rows = if stack.reads_parts() { BAND_ROWS } else { rows };
    let mut bands = Vec::new();
    for (plane, out) in description.planes().zip(out.chunks_mut(rows * row_bytes)) {
        bands.extend(
            out.chunks_mut(band_rows * row_bytes).enumerate().map(|(band, out)| (plane, band * band_rows, out)),
        );
    }
    let read_band = |(plane, top, out): (Plane, usize, &mut [u8])| -> Result<(), BoxError> {
        let shape = (out.len() / row_bytes, cols);
        let band = stack.read(plane, top..top + shape.0, 0..cols)?;
        if (band.pixels().shape(), PixelType::of(band.pixels())) != (shape, description.pixel_type) {
            return Err("the stack gave other pixels than its description says".into());
        }
        copy_bytes(band.pixels(), out);
        Ok(())
    };
    if bands.len() == 1 {
        return bands.into_iter().try_for_each(read_band);
    }
    let read_all = || bands.into_par_iter().try_for_each(read_band);
    // The global pool would have no threads in a process that was forked after its first use.
    if rayon::current_thread_index().is_some() {
        read_all()
    } else {
        ThreadPoolBuilder::new().build()?.install(read_all)
    }
}

/// Copies pixels row by row to `out`, which has their size and alignment.
pub(super) fn copy_bytes(pixels: ImageView<'_>, out: &mut [u8]) {
    fn copy<P: Pixel>(pixels: ArrayView2<'_, P>, out: &mut [u8]) {
        let out = ArrayViewMut2::from_shape(pixels.dim(), bytemuck::cast_slice_mut(out));
        out.expect("the bytes are those of these pixels").assign(&pixels);
    }
    with_pixels!(pixels, pixels => copy(pixels, out));
}
