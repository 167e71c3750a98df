//! A matcher's threads.
//!
//! Calls on single pairs never wait but in a join, so any number of them can share a pool. The workers of a batch or
//! a grid do wait for each other, so such a job has a pool to itself.

use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::threads::lock;

/// The error says why threads cannot be started.
type Result<T> = std::result::Result<T, String>;

/// Keeps one pool from call to call, and starts others while that one is taken.
#[derive(Default)]
pub struct Pools {
    /// With the id of the process that started it, since threads do not survive a fork.
    kept: Mutex<Option<(u32, Arc<ThreadPool>)>>,
    /// Each running job holds a clone, which counts them.
    jobs: Arc<()>,
}

impl Pools {
    /// A pool of at least `threads` threads, which other single pairs may be using.
    pub fn shared(&self, threads: usize) -> Result<Arc<ThreadPool>> {
        let mut kept = lock(&self.kept);
        let pool = take_or_start(&mut kept, threads, |_| true)?;
        *kept = Some((std::process::id(), Arc::clone(&pool)));
        Ok(pool)
    }

    /// Runs `job` with a pool that nothing else uses. The nth job at once asks for only an nth of the `threads`.
    pub fn exclusive<T>(&self, threads: usize, job: impl FnOnce(&ThreadPool) -> T) -> Result<T> {
        let running = Arc::clone(&self.jobs);
        let threads = threads.div_ceil(Arc::strong_count(&running) - 1);
        let pool = take_or_start(&mut lock(&self.kept), threads, |pool| Arc::strong_count(pool) == 1)?;
        let outcome = job(&pool);
        let mut kept = lock(&self.kept);
        if kept.as_ref().is_none_or(|(_, other)| other.current_num_threads() < pool.current_num_threads()) {
            *kept = Some((std::process::id(), pool));
        }
        Ok(outcome)
    }
}

fn take_or_start(
    kept: &mut Option<(u32, Arc<ThreadPool>)>,
    threads: usize,
    is_available: impl Fn(&Arc<ThreadPool>) -> bool,
) -> Result<Arc<ThreadPool>> {
    // Dropping the parent's pool would signal threads that this process does not have.
    std::mem::forget(kept.take_if(|(process, _)| *process != std::process::id()));
    if let Some((_, pool)) = kept.take_if(|(_, pool)| pool.current_num_threads() >= threads && is_available(pool)) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("xcorr-{index}")).build();
    pool.map(Arc::new).map_err(|cause| format!("cannot start {threads} threads: {cause}"))
}
