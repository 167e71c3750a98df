//! Splitting work among the threads of the current pool.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;

use ndarray::{ArrayViewMut2, Axis};

/// How many threads may share a piece of work. With 1, rayon is never touched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Threads(pub usize);

/// The threads at a task's disposal.
#[derive(Clone, Copy, Debug)]
pub struct Parallelism {
    /// All of them.
    pub threads: Threads,
    /// How many of them are likely to have nothing else to do.
    pub idle_threads: usize,
}

impl Parallelism {
    /// One thread.
    pub const ALONE: Self = Self { threads: Threads::ONE, idle_threads: 1 };
}

/// Work on fewer pixels than this is not worth handing to another thread.
const GRAIN: usize = 1 << 15;

impl Threads {
    /// No sharing.
    pub const ONE: Self = Self(1);

    /// As many of the threads as work on `pixels` pixels can keep busy.
    #[inline]
    pub fn for_pixels(self, pixels: usize) -> Self {
        Self(self.0.min(pixels / (2 * GRAIN)).max(1))
    }

    /// Runs both, side by side if there are threads for that.
    pub fn join<A: Send, B: Send>(self, a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
        if self.0 <= 1 {
            return (a(), b());
        }
        let (mut a, mut b, mut results) = (Some(a), Some(b), (None, None));
        join(&mut || results.0 = a.take().map(|a| a()), &mut || results.1 = b.take().map(|b| b()));
        results.0.zip(results.1).expect("both have run")
    }

    /// More parts than threads, so that a thread that comes late still finds some.
    fn parts(self) -> usize {
        if self.0 > 1 { 4 * self.0 } else { 1 }
    }

    /// Calls `work` for every index below `count`.
    pub fn each(self, count: usize, work: &(dyn Fn(usize) + Sync)) {
        let parts = if self.0 > 1 { count } else { 1 };
        split::<()>(parts, 0..count, &mut [], 0, &|range, _| range.for_each(work));
    }

    /// What `make` gives for every index below `count`, in order.
    pub fn map<T: Send>(self, count: usize, make: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
        let (mut slots, mut made) = (Vec::new(), Vec::with_capacity(count));
        if self.0 > 1 {
            slots.resize_with(count, || None);
            split(count, 0..count, &mut slots, 1, &|indices, slots| {
                indices.zip(slots).for_each(|(index, slot)| *slot = Some(make(index)));
            });
        }
        for index in 0..count {
            made.push(slots.get_mut(index).and_then(Option::take).unwrap_or_else(|| make(index)));
        }
        made
    }

    /// Calls `work` on ranges that cover `0..count`.
    pub fn ranges(self, count: usize, work: &(dyn Fn(Range<usize>) + Sync)) {
        split::<()>(self.parts(), 0..count, &mut [], 0, &|range, _| work(range));
    }

    /// Calls `work` on runs of whole units of `data`, each with its units' indices.
    pub fn units<T: Send>(self, data: &mut [T], unit: usize, work: Work<'_, T>) {
        split(self.parts(), 0..data.len() / unit, data, unit, work);
    }

    /// Calls `work` on runs of whole units of an array's columns, each with its first column.
    pub fn columns<T: Send>(self, mut array: ArrayViewMut2<'_, T>, unit: usize, work: ColumnWork<'_, T>) {
        if self == Self::ONE {
            return work(0, array);
        }
        let width = array.ncols().div_ceil(self.parts()).max(1).next_multiple_of(unit);
        let mut runs: Vec<_> = array.axis_chunks_iter_mut(Axis(1), width).collect();
        split(runs.len(), 0..runs.len(), &mut runs, 1, &|indices, runs| {
            indices.zip(runs).for_each(|(index, run)| work(index * width, run.view_mut()));
        });
    }
}

type ColumnWork<'a, T> = &'a (dyn Fn(usize, ArrayViewMut2<'_, T>) + Sync);

type Work<'a, T> = &'a (dyn Fn(Range<usize>, &mut [T]) + Sync);

/// Runs `work` on up to `parts` runs of `units`. More than one part needs a pool.
pub fn split<T: Send>(parts: usize, units: Range<usize>, data: &mut [T], unit: usize, work: Work<'_, T>) {
    let parts = parts.min(units.len());
    if parts <= 1 {
        return work(units, data);
    }
    let middle = units.start + units.len() * (parts / 2) / parts;
    let (first, second) = data.split_at_mut((middle - units.start) * unit);
    let mut first_half = || split(parts / 2, units.start..middle, first, unit, work);
    join(&mut first_half, &mut || split(parts - parts / 2, middle..units.end, second, unit, work));
}

/// All joins go through this one, since rayon's code is compiled anew for each pair of closure types.
fn join(a: &mut (dyn FnMut() + Send), b: &mut (dyn FnMut() + Send)) {
    rayon::join(a, b);
}

/// Waits on a thread of the pool, and meanwhile helps the other threads with their loops.
pub fn wait_until(mut is_ready: impl FnMut() -> bool) {
    let mut idle_rounds = 0;
    while !is_ready() {
        idle_rounds = if rayon::yield_now() == Some(rayon::Yield::Executed) { 0 } else { idle_rounds + 1 };
        // Most waits are over within microseconds, and the long ones should not keep a core busy.
        match idle_rounds {
            0 => {}
            1..16 => std::thread::yield_now(),
            _ => std::thread::sleep(Duration::from_micros(50 * (idle_rounds - 15).min(10))),
        }
    }
}

/// Like [`lock`], for a mutex whose holder may have loops to help with.
pub fn lock_helping<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    loop {
        match mutex.try_lock() {
            Ok(guard) => return guard,
            Err(TryLockError::Poisoned(poisoned)) => return poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => wait_until(|| !matches!(mutex.try_lock(), Err(TryLockError::WouldBlock))),
        }
    }
}

/// Locks a mutex, poisoned or not: the panic that poisoned it reaches the caller by itself.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A mutex's value, poisoned or not.
pub fn into_inner<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}
