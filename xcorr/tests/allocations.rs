//! The steady state allocates nothing per pair. It has a process to itself, as the allocator counts every thread.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use xcorr::Setup;
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{cut, noise};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: likewise.
        unsafe { System.dealloc(start, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_warm_batch_allocates_less_than_once_per_pair() {
    let mut rng = seeded(71);
    let images: Vec<_> = (0..20).map(|_| noise(&mut rng, (120, 130))).collect();
    let templates: Vec<_> = (0..640).map(|index| cut(&mut rng, &images[index % 20], (30, 30))).collect();
    let pairs: Vec<_> = (0..640).map(|index| (index % 20, index)).collect();
    let matcher = Setup::new().gpus(0).builder().unwrap().workers(1).build();
    let run = || {
        let before = ALLOCATIONS.load(Relaxed);
        assert!(matcher.batch(&images, &templates, &pairs).run().unwrap().iter().all(Result::is_ok));
        ALLOCATIONS.load(Relaxed) - before
    };
    run();
    let allocations = run();
    assert!(allocations < pairs.len() / 2, "{allocations} allocations for {} pairs", pairs.len());
}
