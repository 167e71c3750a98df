//! One side of a batch.

use pyo3::prelude::*;
use xcorr::{AsImage, BoxError, Image, with_pixels};

use crate::arrays::{Input, Pixels};

/// Arrays by place. Those that are `ready` are read without the GIL; `load` is called for the others when they are due.
#[pyclass(frozen)]
pub struct Source {
    ready: Vec<Option<Pixels>>,
    load: Py<PyAny>,
}

#[pymethods]
impl Source {
    #[new]
    fn new(ready: Vec<Bound<'_, PyAny>>, load: Py<PyAny>) -> Self {
        Self { ready: ready.iter().map(Pixels::borrow).collect(), load }
    }
}

impl xcorr::Source for Source {
    fn load(&self, place: usize) -> Result<Option<Image<'_>>, BoxError> {
        Ok(Some(match self.ready.get(place) {
            Some(Some(pixels)) => Image::borrowed(pixels),
            _ => Image::owned(Python::attach(|py| Input::new(&self.load.bind(py).call1((place,))?))?),
        }))
    }

    fn bytes(&self, place: usize) -> Option<usize> {
        let pixels = self.ready.get(place)?.as_ref()?.pixels();
        Some(with_pixels!(pixels, array => array.first().map_or(0, size_of_val) * array.len()))
    }
}
