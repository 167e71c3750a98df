//! Memory and threads: buffers that are reused, allocations that may fail, pools, and loops that are split in them.
//!
//! Nothing here knows about images or scores. This folder uses only `simd` and the errors.

mod allocation;
mod arena;
mod buffers;
mod pools;
mod threads;

pub(crate) use self::allocation::{OutOfMemory, catch_out_of_memory, zeroed_array, zeros};
pub use self::buffers::{Buffer, Buffers};
pub(crate) use self::pools::Pools;
pub use self::threads::lock;
pub(crate) use self::threads::{Parallelism, Threads, into_inner, lock_helping, split, wait_until};
