//! xcorr's backend on the system's FFTW, or on Intel MKL in its place.
//!
//! **FFTW is under the GPL, and so is a program that links it.** It needs Debian's `libfftw3-dev` or the like.

mod library;
mod plan;
mod wisdom;

use std::path::PathBuf;
use std::sync::Arc;

use xcorr_core::backend::{Fft, FftBackend};

use crate::library::Precision;
use crate::plan::Plan;

/// How long FFTW looks for its best plans. What it learns by measuring is kept between runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Planning {
    /// It takes a plan that it has measured before, or else guesses one at once.
    #[default]
    Estimate,
    /// It times some plans, for a fraction of a second per new length.
    Measure,
    /// It times many more, for seconds per new length.
    Patient,
}

/// Transforms by FFTW.
#[derive(Clone, Debug)]
#[must_use]
pub struct FftwBackend {
    planning: Planning,
    wisdom_folder: Option<PathBuf>,
}

impl FftwBackend {
    /// Plans by [`Planning::Estimate`], with its wisdom in `xcorr` in the user's cache folder.
    pub fn new() -> Self {
        Self { planning: Planning::default(), wisdom_folder: dirs::cache_dir().map(|folder| folder.join("xcorr")) }
    }

    /// Sets the planning effort.
    pub fn planning(self, planning: Planning) -> Self {
        Self { planning, ..self }
    }

    /// Keeps wisdom in this folder, or nowhere.
    pub fn wisdom_folder(self, folder: impl Into<Option<PathBuf>>) -> Self {
        Self { wisdom_folder: folder.into(), ..self }
    }

    fn plan<T: Precision>(&self, len: usize, batch: usize) -> Arc<dyn Fft<T>> {
        // MKL has no wisdom.
        let folder = self.wisdom_folder.as_deref().filter(|_| !library::is_mkl());
        Arc::new(Plan::<T>::new(len, batch, self.planning, folder))
    }
}

impl Default for FftwBackend {
    fn default() -> Self {
        Self::new()
    }
}

impl FftBackend for FftwBackend {
    fn name(&self) -> String {
        format!("fftw ({})", library::name())
    }

    fn plan_f32(&self, len: usize, batch: usize) -> Arc<dyn Fft<f32>> {
        self.plan(len, batch)
    }

    fn plan_f64(&self, len: usize, batch: usize) -> Arc<dyn Fft<f64>> {
        self.plan(len, batch)
    }
}
