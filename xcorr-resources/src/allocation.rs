//! Memory that cannot be had is a pair's error, where Rust's own allocations would end the process.
//!
//! Large allocations lie deep in the kernels, and on any thread. So a failure unwinds, through rayon's joins too, up to
//! the place that knows the pair. It is no panic, and prints nothing.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bytemuck::Zeroable;
use ndarray::Array2;

/// The system refused this many bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory(pub usize);

/// Unwinds to the nearest [`catch_out_of_memory`], as there is no room for `len` values.
pub fn out_of_memory<T>(len: usize) -> ! {
    resume_unwind(Box::new(OutOfMemory(len.saturating_mul(size_of::<T>()))))
}

/// Runs `work`, and gives an error if one of the allocations here fails in it.
pub fn catch_out_of_memory<T>(work: impl FnOnce() -> T) -> Result<T, OutOfMemory> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|payload| *payload.downcast().unwrap_or_else(|panic| resume_unwind(panic)))
}

/// A vector of zeros, for one that may be as large as an image.
pub fn zeros<T: Zeroable>(len: usize) -> Vec<T> {
    bytemuck::try_zeroed_vec(len).unwrap_or_else(|()| out_of_memory::<T>(len))
}

/// Likewise for an array.
pub fn zeroed_array<T: Zeroable>(shape: (usize, usize)) -> Array2<T> {
    Array2::from_shape_vec(shape, zeros(shape.0.saturating_mul(shape.1))).expect("it has that many values")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Buffers;

    #[test]
    fn a_failure_in_a_join_is_an_error_and_a_panic_stays_one() {
        let buffers = Buffers::new(2, 0);
        let both = catch_out_of_memory(|| rayon::join(|| zeros::<u8>(9).len(), || buffers.take::<f32>(1 << 58).len()));
        assert_eq!(both, Err(OutOfMemory(1 << 60)));
        assert_eq!(buffers.take::<f32>(1 << 20).len(), 1 << 20);
        assert!(catch_unwind(|| catch_out_of_memory::<()>(|| panic!("a bug"))).is_err());
    }
}
