//! The driver's functions, as in `cuda.h`.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::path::Path;
use std::sync::OnceLock;

use cudarc::driver::sys::{
    self, CUcontext, CUdevice, CUdevice_attribute, CUdeviceptr, CUevent, CUfunction, CUmodule, CUresult, CUstream,
};
use xcorr_gpu::Fault;

use super::binding::{Status, Version, function_table};

const SUCCESS: Status = CUresult::CUDA_SUCCESS as Status;
const ERROR_OUT_OF_MEMORY: Status = CUresult::CUDA_ERROR_OUT_OF_MEMORY as Status;
pub(crate) const ERROR_STUB_LIBRARY: Status = CUresult::CUDA_ERROR_STUB_LIBRARY as Status;
pub(crate) const ERROR_NO_DEVICE: Status = CUresult::CUDA_ERROR_NO_DEVICE as Status;

/// Every driver has this name. The bare `libcuda.so` may be the toolkit's stub, which only serves the linker.
const FILE_NAME: &str = if cfg!(windows) { "nvcuda.dll" } else { "libcuda.so.1" };

function_table! {
    /// NVIDIA's driver.
    struct Driver, with Status for CUresult;
    fn cuInit(flags: c_uint) -> Status;
    fn cuDriverGetVersion(version: *mut c_int) -> Status;
    fn cuGetErrorName(status: Status, name: *mut *const c_char) -> Status;
    fn cuDeviceGetCount(count: *mut c_int) -> Status;
    fn cuDeviceGet(device: *mut CUdevice, ordinal: c_int) -> Status;
    fn cuDeviceGetName(name: *mut c_char, len: c_int, device: CUdevice) -> Status;
    fn cuDeviceTotalMem_v2(bytes: *mut usize, device: CUdevice) -> Status;
    fn cuDeviceGetAttribute(value: *mut c_int, attribute: CUdevice_attribute, device: CUdevice) -> Status;
    fn cuDevicePrimaryCtxRetain(context: *mut CUcontext, device: CUdevice) -> Status;
    fn cuDevicePrimaryCtxRelease_v2(device: CUdevice) -> Status;
    fn cuCtxPushCurrent_v2(context: CUcontext) -> Status;
    fn cuCtxPopCurrent_v2(context: *mut CUcontext) -> Status;
    fn cuModuleLoadData(module: *mut CUmodule, image: *const c_void) -> Status;
    fn cuModuleGetFunction(function: *mut CUfunction, module: CUmodule, name: *const c_char) -> Status;
    fn cuModuleUnload(module: CUmodule) -> Status;
    fn cuMemGetInfo_v2(free: *mut usize, total: *mut usize) -> Status;
    fn cuMemAlloc_v2(address: *mut CUdeviceptr, bytes: usize) -> Status;
    fn cuMemFree_v2(address: CUdeviceptr) -> Status;
    fn cuMemHostAlloc(start: *mut *mut c_void, bytes: usize, flags: c_uint) -> Status;
    fn cuMemFreeHost(start: *mut c_void) -> Status;
    fn cuMemcpyHtoDAsync_v2(to: CUdeviceptr, from: *const c_void, bytes: usize, stream: CUstream) -> Status;
    fn cuMemcpyDtoHAsync_v2(to: *mut c_void, from: CUdeviceptr, bytes: usize, stream: CUstream) -> Status;
    fn cuMemsetD8Async(start: CUdeviceptr, value: u8, bytes: usize, stream: CUstream) -> Status;
    fn cuStreamCreate(stream: *mut CUstream, flags: c_uint) -> Status;
    fn cuStreamSynchronize(stream: CUstream) -> Status;
    fn cuStreamDestroy_v2(stream: CUstream) -> Status;
    fn cuEventCreate(event: *mut CUevent, flags: c_uint) -> Status;
    fn cuEventRecord(event: CUevent, stream: CUstream) -> Status;
    fn cuEventSynchronize(event: CUevent) -> Status;
    fn cuEventElapsedTime(milliseconds: *mut f32, start: CUevent, end: CUevent) -> Status;
    fn cuEventDestroy_v2(event: CUevent) -> Status;
    fn cuLaunchKernel(
        function: CUfunction,
        grid_x: c_uint,
        grid_y: c_uint,
        grid_z: c_uint,
        block_x: c_uint,
        block_y: c_uint,
        block_z: c_uint,
        shared_bytes: c_uint,
        stream: CUstream,
        parameters: *mut *mut c_void,
        extra: *mut *mut c_void,
    ) -> Status;
}

impl Driver {
    /// The machine's driver, or the system's reason for not loading it.
    pub fn get() -> Result<&'static Self, String> {
        static DRIVER: OnceLock<Result<Driver, String>> = OnceLock::new();
        DRIVER.get_or_init(|| Self::load(Path::new(FILE_NAME))).as_ref().map_err(String::clone)
    }

    /// The newest CUDA that the driver supports.
    pub fn version(&self) -> Result<Version, Fault> {
        let mut number = 0;
        // SAFETY: the pointer leads to a live integer.
        self.check(unsafe { self.cuDriverGetVersion(&mut number) }, "asking for the driver's version")?;
        // number = 1000 major + 10 minor
        Ok(Version { major: number / 1000, minor: number % 1000 / 10 })
    }

    /// Turns an error into a fault that says what was being done.
    pub fn check(&self, status: Status, doing: &str) -> Result<(), Fault> {
        match status {
            SUCCESS => Ok(()),
            ERROR_OUT_OF_MEMORY => Err(Fault::OutOfMemory(format!("{} while {doing}", self.name_of(status)))),
            _ => Err(Fault::Broken(format!("{} while {doing}", self.name_of(status)))),
        }
    }

    fn name_of(&self, status: Status) -> String {
        let mut name = std::ptr::null();
        // SAFETY: the pointer leads to a live pointer.
        if unsafe { self.cuGetErrorName(status, &mut name) } != SUCCESS || name.is_null() {
            return format!("CUDA error {status}");
        }
        // SAFETY: the driver gave one of its constant strings.
        unsafe { CStr::from_ptr(name) }.to_string_lossy().into_owned()
    }
}
