//! Buffers on the card, and pinned ones on the host. Their owner waits for its work before it drops one.

use std::ptr::null_mut;
use std::sync::Arc;

use cudarc::driver::sys::CUdeviceptr;
use xcorr_gpu::Fault;

use crate::context::Context;

/// Memory on the card, which starts empty and grows on demand.
pub(crate) struct DeviceBuffer {
    context: Arc<Context>,
    pub address: CUdeviceptr,
    pub bytes: usize,
}

impl DeviceBuffer {
    pub fn empty(context: &Arc<Context>) -> Self {
        Self { context: Arc::clone(context), address: 0, bytes: 0 }
    }

    /// Loses the content. The old memory is freed first, so that the old and the new need not both fit.
    pub fn reallocate(&mut self, bytes: usize) -> Result<(), Fault> {
        *self = Self::empty(&self.context);
        // SAFETY: the pointer leads to a live address. The memory is not initialized, but the host never reads it.
        self.context.call("allocating", |driver| unsafe { driver.cuMemAlloc_v2(&mut self.address, bytes) })?;
        self.bytes = bytes;
        Ok(())
    }
}

impl Drop for DeviceBuffer {
    fn drop(&mut self) {
        if self.bytes > 0 {
            // SAFETY: it was allocated by `reallocate`, and no work on it is pending.
            let _ = self.context.call("freeing", |driver| unsafe { driver.cuMemFree_v2(self.address) });
        }
    }
}

/// Page-locked memory on the host, without which copies are not asynchronous.
pub(crate) struct PinnedBuffer {
    context: Arc<Context>,
    start: *mut u8,
    bytes: usize,
}

impl PinnedBuffer {
    pub fn new(context: &Arc<Context>, bytes: usize) -> Result<Self, Fault> {
        let mut start = null_mut();
        // SAFETY: the pointer leads to a live pointer. Flags of 0 keep the memory cached, so that it is quick to read.
        context.call("pinning memory", |driver| unsafe { driver.cuMemHostAlloc(&mut start, bytes, 0) })?;
        let start = start.cast::<u8>();
        // SAFETY: that many bytes were just allocated.
        unsafe { start.write_bytes(0, bytes) };
        Ok(Self { context: Arc::clone(context), start, bytes })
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

impl Drop for PinnedBuffer {
    fn drop(&mut self) {
        // SAFETY: it was allocated by `new`, and no copy on it is pending.
        let _ = self.context.call("freeing", |driver| unsafe { driver.cuMemFreeHost(self.start.cast()) });
    }
}
