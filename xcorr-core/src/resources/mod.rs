//! Memory and threads: buffers that are reused, and ways to split a loop among the threads of a pool.
//!
//! Nothing here knows about images or scores. This folder uses only `simd`.

mod arena;
mod buffers;
mod clock;
mod threads;

pub use self::buffers::{Buffer, Buffers};
pub(crate) use self::clock::StageGuard;
pub use self::clock::{Stage, StageClock};
pub use self::threads::lock;
pub(crate) use self::threads::{Parallelism, Threads, into_inner, split, wait_until};
