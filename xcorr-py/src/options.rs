//! Keyword arguments as xcorr's options.

use pyo3::prelude::*;
use xcorr_io::results::Extras;

use crate::errors::{exception, not_negative};

/// What to compute, and which columns that adds.
#[pyclass(frozen)]
pub struct Options(pub xcorr::Options, pub Extras);

#[pymethods]
impl Options {
    #[new]
    #[pyo3(signature = (
        *, mode="full", crop=(0, 0), normalize_input=false, eps=None, subpixel=false, peaks=None, min_distance=1,
        quality=false, min_score=None, mask_value=None, mask_close=0, min_overlap=None, angles=None,
        radius=None, near=None, filter=Vec::new()
    ))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn new(
        mode: &str,
        crop: (i64, i64),
        normalize_input: bool,
        eps: Option<f64>,
        subpixel: bool,
        peaks: Option<i64>,
        min_distance: i64,
        quality: bool,
        min_score: Option<f64>,
        mask_value: Option<f64>,
        mask_close: i64,
        min_overlap: Option<f64>,
        angles: Option<[f64; 3]>,
        radius: Option<(i64, i64)>,
        near: Option<(isize, isize)>,
        filter: Vec<String>,
    ) -> PyResult<Self> {
        let mut options = xcorr::Options::new()
            .mode(mode.parse().map_err(exception)?)
            .crop(not_negative("crop", crop.0)?, not_negative("crop", crop.1)?)
            .normalize_input(normalize_input)
            .eps(eps)
            .subpixel(subpixel)
            .peaks(not_negative("peaks", peaks.unwrap_or(1))?)
            .min_distance(not_negative("min_distance", min_distance)?)
            .quality(quality)
            .min_score(min_score)
            .mask_value(mask_value)
            .mask_close(not_negative("mask_close", mask_close)?)
            .min_overlap(min_overlap);
        // Python counts these peaks itself, as a call on Dask is many calls here.
        options = options.border_warning(false);
        if let Some([from, to, step]) = angles {
            options = options.angles(from, to, step);
        }
        if let Some((rows, cols)) = radius {
            options = options.radius(not_negative("radius", rows)?, not_negative("radius", cols)?);
        }
        if let Some((top, left)) = near {
            options = options.near(top, left);
        }
        for text in filter {
            options = options.filter(text.parse().map_err(exception)?);
        }
        options.validate().map_err(exception)?;
        Ok(Self(options, Extras { subpixel, peaks: peaks.is_some(), angles: angles.is_some(), quality }))
    }
}
