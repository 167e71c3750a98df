//! NumPy's arrays as xcorr's, without a copy.

use numpy::{Element, PyArray2, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use xcorr::{AsImage, ImageView, Pixel};

/// A view that keeps its array alive.
pub struct Pixels {
    view: ImageView<'static>,
    _owner: Py<PyAny>,
}

impl Pixels {
    /// `None` unless this is a plain, aligned 2-D array of one of xcorr's types in this machine's byte order.
    pub fn borrow(object: &Bound<'_, PyAny>) -> Option<Self> {
        // A subclass may mean more than its memory says, as a masked array does.
        let array = object.cast_exact::<PyUntypedArray>().ok()?;
        let kinds =
            [view::<u8>, view::<f32>, view::<u16>, view::<f64>, view::<i16>, view::<i8>, view::<u32>, view::<i32>];
        Some(Self { view: kinds.iter().find_map(|view| view(array))?, _owner: object.clone().unbind() })
    }

    fn require(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        Self::borrow(object).ok_or_else(|| PyTypeError::new_err("expected a 2-D array of real numbers"))
    }
}

fn view<P: Pixel + Element>(array: &Bound<'_, PyUntypedArray>) -> Option<ImageView<'static>> {
    let typed = array.cast::<PyArray2<P>>().ok()?;
    let is_aligned =
        typed.data().is_aligned() && array.strides().iter().all(|stride| stride % size_of::<P>() as isize == 0);
    // SAFETY: the pointer and the strides are aligned, and `Pixels` holds a reference to the array for as long as it
    // has the view. As with NumPy's own functions, other threads must not write to an array that is in use.
    is_aligned.then(|| P::erase(unsafe { typed.as_raw_array().deref_into_view() }))
}

impl AsImage for Pixels {
    fn pixels(&self) -> ImageView<'_> {
        self.view
    }
}

/// Pixels with their mask, if any.
pub struct Input(Pixels, Option<Pixels>);

impl Input {
    /// From a tuple of two arrays, or of an array and `None`.
    pub fn new(tuple: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (pixels, mask): (Bound<'_, PyAny>, Option<Bound<'_, PyAny>>) = tuple.extract()?;
        Ok(Self(Pixels::require(&pixels)?, mask.as_ref().map(Pixels::require).transpose()?))
    }
}

impl AsImage for Input {
    fn pixels(&self) -> ImageView<'_> {
        self.0.view
    }

    fn mask(&self) -> Option<ImageView<'_>> {
        self.1.as_ref().map(|mask| mask.view)
    }
}
