//! Large buffers that are reused, so that the steady state has no page faults.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use bytemuck::{Pod, Zeroable};
use xcorr_simd::{F32x8, Lanes};

use crate::allocation::out_of_memory;
use crate::arena::{Arenas, Lot};
use crate::threads::lock;

/// Smaller blocks come from the heap, so that a job on small arrays takes no huge page.
const LEAST_ARENA_BYTES: usize = 128 << 10;
const MOST_IDLE_BLOCKS: usize = 64;

type HeapBlock = Vec<Lanes<F32x8>>;

enum Block {
    Heap(HeapBlock),
    InArena(Lot),
}

impl Block {
    #[inline]
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(lines) => bytemuck::cast_slice(lines),
            Self::InArena(lot) => lot.bytes(),
        }
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Heap(lines) => bytemuck::cast_slice_mut(lines),
            Self::InArena(lot) => lot.bytes_mut(),
        }
    }
}

/// One thread's memory.
#[repr(align(128))]
struct Home {
    /// Oldest first.
    idle: Vec<HeapBlock>,
    arenas: Arenas,
}

impl Home {
    fn take(&mut self, bytes: usize) -> Option<Block> {
        if bytes >= LEAST_ARENA_BYTES {
            return self.arenas.take(bytes).map(Block::InArena);
        }
        let len = bytes.div_ceil(size_of::<Lanes<F32x8>>());
        // The latest block that fits is the most likely to be in cache.
        let fit = self.idle.iter().rposition(|block| (len..=2 * len).contains(&block.len()));
        Some(Block::Heap(fit.map_or_else(|| vec![Lanes::zeroed(); len], |index| self.idle.remove(index))))
    }

    fn give_back(&mut self, block: Block) {
        match block {
            Block::InArena(lot) => self.arenas.give_back(lot),
            Block::Heap(block) => {
                if self.idle.len() == MOST_IDLE_BLOCKS {
                    self.idle.remove(0);
                }
                self.idle.push(block);
            }
        }
    }
}

/// A pool of buffers. Each thread has its own home, so blocks stay in its cache and its lock is not contended.
pub struct Buffers {
    per_thread: Vec<Arc<Mutex<Home>>>,
    /// Whether all large buffers come from the first home.
    has_common_arenas: bool,
}

impl Buffers {
    /// A pool for `threads` threads, each of which keeps about `most_idle_bytes` that are not in use, or one buffer.
    pub fn new(threads: usize, most_idle_bytes: usize) -> Self {
        let new_home = |_| Arc::new(Mutex::new(Home { idle: Vec::new(), arenas: Arenas::new(most_idle_bytes) }));
        Self { per_thread: (0..threads.max(1)).map(new_home).collect(), has_common_arenas: false }
    }

    /// A pool in which a large buffer that one thread gives back serves any other. That is slower, and takes less.
    pub fn with_common_arenas(threads: usize, most_idle_bytes: usize) -> Self {
        Self { has_common_arenas: true, ..Self::new(threads, most_idle_bytes) }
    }

    /// Gives the memory that is not in use back to the system, but for about `kept_bytes` over all threads.
    pub fn release_beyond(&self, mut kept_bytes: usize) {
        self.per_thread.iter().for_each(|home| lock(home).arenas.release_beyond(&mut kept_bytes));
    }

    /// A buffer of `len` arbitrary values, aligned to 64 bytes. If there is no memory for it, the pair fails.
    pub fn take<T: Pod>(&self, len: usize) -> Buffer<T> {
        self.try_take(len).unwrap_or_else(|| out_of_memory::<T>(len))
    }

    /// Like [`Self::take`], filled with zeros.
    pub fn take_zeros<T: Pod>(&self, len: usize) -> Buffer<T> {
        let mut buffer = self.take(len);
        bytemuck::fill_zeroes(&mut buffer);
        buffer
    }

    /// Like [`Self::take`], or `None` if the system has no memory for it.
    pub fn try_take<T: Pod>(&self, len: usize) -> Option<Buffer<T>> {
        static THREADS_SEEN: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static NUMBER: usize = THREADS_SEEN.fetch_add(1, Ordering::Relaxed));

        let bytes = len.checked_mul(size_of::<T>())?;
        if bytes == 0 {
            return Some(Buffer { block: Block::Heap(Vec::new()), home: None, bytes, element: PhantomData });
        }
        let number = rayon::current_thread_index().unwrap_or_else(|| NUMBER.with(|number| *number));
        let is_common = self.has_common_arenas && bytes >= LEAST_ARENA_BYTES;
        let home = &self.per_thread[if is_common { 0 } else { number % self.per_thread.len() }];
        let block = lock(home).take(bytes)?;
        Some(Buffer { block, home: Some(Arc::clone(home)), bytes, element: PhantomData })
    }
}

/// A slice that goes back to its pool when dropped.
pub struct Buffer<T> {
    block: Block,
    home: Option<Arc<Mutex<Home>>>,
    bytes: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.block.bytes()[..self.bytes])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.block.bytes_mut()[..self.bytes])
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if let Some(home) = &self.home {
            lock(home).give_back(std::mem::replace(&mut self.block, Block::Heap(Vec::new())));
        }
    }
}
