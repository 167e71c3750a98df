//! Memory that pictures reuse.

use std::sync::LazyLock;

use xcorr_resources::{Buffer, Buffers};

use crate::error::Result;
use crate::input::out_of_memory;

/// Memory for pictures. A dropped picture's memory serves the next, which saves its page faults.
pub struct Pool(Buffers);

impl Pool {
    /// A pool that keeps up to about `idle_bytes` of unused memory per core.
    pub fn new(idle_bytes: usize) -> Self {
        static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        Self(Buffers::new(*CORES, idle_bytes))
    }

    pub(crate) fn take(&self, bytes: usize) -> Result<Buffer<u8>> {
        self.0.try_take(bytes).ok_or_else(|| out_of_memory(bytes))
    }
}

impl Default for Pool {
    fn default() -> Self {
        Self::new(32 << 20)
    }
}
