//! Buffers on the card and pinned ones on the host. Their owner binds the context, and waits for its work before
//! it drops one.

use cudarc::driver::result as driver;
use cudarc::driver::sys::CUdeviceptr;
use xcorr_gpu::Fault;

use crate::context::Checked;

#[derive(Default)]
pub(crate) struct DeviceBuffer {
    pub address: CUdeviceptr,
    pub bytes: usize,
}

impl DeviceBuffer {
    pub fn new(bytes: usize) -> Result<Self, Fault> {
        // SAFETY: the memory is not initialized, but only kernels and copies touch it.
        Ok(Self { address: unsafe { driver::malloc_sync(bytes) }.checked("allocating")?, bytes })
    }
}

impl Drop for DeviceBuffer {
    fn drop(&mut self) {
        if self.bytes > 0 {
            // SAFETY: it was allocated by `new`, and no work on it is pending.
            let _ = unsafe { driver::free_sync(self.address) };
        }
    }
}

/// Page-locked memory, which copies need to be asynchronous.
pub(crate) struct Pinned {
    start: *mut u8,
    bytes: usize,
}

impl Pinned {
    pub fn new(bytes: usize) -> Result<Self, Fault> {
        // SAFETY: it is initialized below. Flags of 0 keep it cached, so that it is quick to read.
        let start = unsafe { driver::malloc_host(bytes, 0) }.checked("pinning memory")?.cast::<u8>();
        // SAFETY: that many bytes were just allocated.
        unsafe { start.write_bytes(0, bytes) };
        Ok(Self { start, bytes })
    }

    pub fn len(&self) -> usize {
        self.bytes
    }

    /// No copy may be pending on it.
    pub fn as_mut_slice(&mut self) -> &mut [u8] {
        // SAFETY: `new` allocated and initialized these bytes, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.bytes) }
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        // SAFETY: it was allocated by `new`, and no copy on it is pending.
        let _ = unsafe { driver::free_host(self.start.cast()) };
    }
}
