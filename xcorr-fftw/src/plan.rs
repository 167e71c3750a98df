//! Batched, in-place plans.

use std::path::Path;

use xcorr_core::backend::{Complex, Fft};

use crate::library::{Precision, planner};
use crate::{Planning, wisdom};

/// A plan is valid only for data that is aligned like the data that it was made with.
const ALIGNMENT: usize = 64;

pub(crate) struct Plan<T: Precision> {
    /// Forward, then inverse.
    directions: [*mut T::Plan; 2],
    elements: usize,
}

// SAFETY: FFTW lets any number of threads execute one plan on their own arrays, and `drop` takes the planner's lock.
unsafe impl<T: Precision> Send for Plan<T> {}
// SAFETY: as above.
unsafe impl<T: Precision> Sync for Plan<T> {}

impl<T: Precision> Plan<T> {
    pub fn new(len: usize, batch: usize, planning: Planning, wisdom_folder: Option<&Path>) -> Self {
        let mut room = vec![T::default(); 2 * len * batch + ALIGNMENT];
        let skipped = room.as_ptr().align_offset(ALIGNMENT);
        let data = room[skipped..][..2 * len * batch].as_mut_ptr().cast::<Complex<T>>();
        let flags = match planning {
            Planning::Estimate => fftw_sys::FFTW_ESTIMATE,
            Planning::Measure => fftw_sys::FFTW_MEASURE,
            Planning::Patient => fftw_sys::FFTW_PATIENT,
        };
        let [n, count] = [len, batch].map(|number| i32::try_from(number).expect("a transform is shorter than 2^31"));

        let planner = planner();
        wisdom_folder.inspect(|folder| wisdom::load::<T>(folder, &planner));
        let null = std::ptr::null();
        // SAFETY: `data` has room for `count` sequences of `n` numbers, and this thread has the planner.
        let directions =
            [-1, 1].map(|sign| unsafe { T::PLAN(1, &n, count, data, null, 1, n, data, null, 1, n, sign, flags) });
        assert!(directions.iter().all(|plan| !plan.is_null()), "FFTW has a plan for every length");
        wisdom_folder.filter(|_| planning != Planning::Estimate).inspect(|folder| wisdom::save::<T>(folder, &planner));
        Self { directions, elements: len * batch }
    }

    fn execute(&self, direction: usize, data: &mut [Complex<T>]) {
        assert!(data.len() == self.elements && data.as_ptr().addr().is_multiple_of(ALIGNMENT));
        let start = data.as_mut_ptr();
        // SAFETY: the data has the length and the alignment that were planned for.
        unsafe { T::EXECUTE(self.directions[direction], start, start) };
    }
}

impl<T: Precision> Fft<T> for Plan<T> {
    fn scratch_len(&self) -> usize {
        0
    }

    fn forward(&self, data: &mut [Complex<T>], _: &mut [Complex<T>]) {
        self.execute(0, data);
    }

    fn inverse(&self, data: &mut [Complex<T>], _: &mut [Complex<T>]) {
        self.execute(1, data);
    }
}

impl<T: Precision> Drop for Plan<T> {
    fn drop(&mut self) {
        let _planner = planner();
        // SAFETY: each plan is destroyed once, and this thread has the planner.
        self.directions.iter().for_each(|&plan| unsafe { T::DESTROY(plan) });
    }
}
