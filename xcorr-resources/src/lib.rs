//! Memory and threads: buffers that are reused, allocations that may fail, pools, and loops that are split in them.
//!
//! Nothing here knows about images or scores. It serves xcorr's crates, and may change in any release.

mod allocation;
mod arena;
mod buffers;
mod crew;
mod pools;
mod threads;

pub use crate::allocation::{OutOfMemory, catch_out_of_memory, out_of_memory, zeroed_array, zeros};
pub use crate::buffers::{Buffer, Buffers};
pub use crate::crew::{Crew, LONG_SORT};
pub use crate::pools::Pools;
pub use crate::threads::{Parallelism, Threads, into_inner, lock, lock_helping, split, wait_until};
