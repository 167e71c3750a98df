//! Ordinary transforms of contiguous sequences, by rustfft.

use std::sync::Arc;

use rustfft::{FftNum, FftPlanner};
use xcorr_core::backend::{Complex, Fft};

pub(crate) struct RowPlan<T> {
    forward: Arc<dyn rustfft::Fft<T>>,
    inverse: Arc<dyn rustfft::Fft<T>>,
}

impl<T: FftNum> RowPlan<T> {
    pub fn new(len: usize) -> Self {
        let mut planner = FftPlanner::new();
        Self { forward: planner.plan_fft_forward(len), inverse: planner.plan_fft_inverse(len) }
    }
}

impl<T: FftNum> Fft<T> for RowPlan<T> {
    fn scratch_len(&self) -> usize {
        self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len())
    }

    fn forward(&self, data: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        self.forward.process_with_scratch(data, scratch);
    }

    fn inverse(&self, data: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        self.inverse.process_with_scratch(data, scratch);
    }
}
