//! cuFFT's functions, as in `cufft.h`.

use std::ffi::{c_int, c_void};

use cudarc::cufft::sys::{self, cudaStream_t, cufftComplex, cufftHandle, cufftReal, cufftResult, cufftType};
use xcorr_gpu::Fault;

use super::binding::{Status, function_table};

function_table! {
    /// NVIDIA's FFT library.
    struct Cufft, with Status for cufftResult;
    fn cufftCreate(plan: *mut cufftHandle) -> Status;
    fn cufftSetAutoAllocation(plan: cufftHandle, allocates: c_int) -> Status;
    fn cufftMakePlanMany(
        plan: cufftHandle,
        rank: c_int,
        shape: *mut c_int,
        input_shape: *mut c_int,
        input_stride: c_int,
        input_distance: c_int,
        output_shape: *mut c_int,
        output_stride: c_int,
        output_distance: c_int,
        kind: cufftType,
        batch: c_int,
        work_bytes: *mut usize,
    ) -> Status;
    fn cufftSetStream(plan: cufftHandle, stream: cudaStream_t) -> Status;
    fn cufftSetWorkArea(plan: cufftHandle, work_area: *mut c_void) -> Status;
    fn cufftExecR2C(plan: cufftHandle, input: *mut cufftReal, output: *mut cufftComplex) -> Status;
    fn cufftExecC2R(plan: cufftHandle, input: *mut cufftComplex, output: *mut cufftReal) -> Status;
    fn cufftDestroy(plan: cufftHandle) -> Status;
}

/// Turns an error into a fault that says what was being done.
pub(crate) fn check(status: Status, doing: &str) -> Result<(), Fault> {
    use cufftResult::*;
    let named = [
        CUFFT_SUCCESS,
        CUFFT_ALLOC_FAILED,
        CUFFT_INTERNAL_ERROR,
        CUFFT_EXEC_FAILED,
        CUFFT_SETUP_FAILED,
        CUFFT_INVALID_SIZE,
    ];
    match named.into_iter().find(|&result| result as Status == status) {
        Some(CUFFT_SUCCESS) => Ok(()),
        Some(name @ CUFFT_ALLOC_FAILED) => Err(Fault::OutOfMemory(format!("{name:?} while {doing}"))),
        // cuFFT also says this when it has no memory for a plan's tables and kernels. If the cause is another, smaller
        // loads fail too, and the card is retired with this message.
        Some(name @ CUFFT_INTERNAL_ERROR) => Err(Fault::OutOfMemory(format!(
            "{name:?} while {doing}; a cuFFT that does not suit the driver says so too"
        ))),
        Some(name) => Err(Fault::Broken(format!("{name:?} while {doing}"))),
        None => Err(Fault::Broken(format!("cuFFT error {status} while {doing}"))),
    }
}
