//! Threads for the work before and after a job, such as reading its pairs and putting its rows in order.

use std::sync::Arc;

use rayon::ThreadPool;
use rayon::slice::ParallelSliceMut;

use crate::pools::Pools;
use crate::threads::Threads;

/// Fewer values are sorted by the calling thread.
pub const LONG_SORT: usize = 1 << 16;

/// Its threads start when they are first needed. If they cannot, the calling thread does the work.
#[derive(Clone)]
pub struct Crew {
    pools: Arc<Pools>,
    threads: usize,
}

impl Crew {
    /// With 0 threads, there is one for each core.
    pub fn new(threads: usize) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Self { pools: Arc::default(), threads: if threads == 0 { cores() } else { threads } }
    }

    /// How many threads it has.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// What `make` gives for every index below `count`, in order.
    pub fn map<T: Send>(&self, count: usize, make: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
        match self.pool_if(count > 1) {
            Some(pool) => pool.install(|| Threads(self.threads).map(count, make)),
            None => (0..count).map(make).collect(),
        }
    }

    /// Sorts values whose keys all differ.
    pub fn sort_by_key<T: Send>(&self, values: &mut [T], key: impl Fn(&T) -> u64 + Send + Sync) {
        match self.pool_if(values.len() >= LONG_SORT) {
            Some(pool) => pool.install(|| values.par_sort_unstable_by_key(key)),
            None => values.sort_unstable_by_key(key),
        }
    }

    fn pool_if(&self, is_worthwhile: bool) -> Option<Arc<ThreadPool>> {
        (is_worthwhile && self.threads > 1).then(|| self.pools.shared(self.threads).ok())?
    }
}
