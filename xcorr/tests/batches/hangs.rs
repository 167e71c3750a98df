//! Ways of calling one matcher that must neither hang nor change an answer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use rayon::prelude::*;
use xcorr::ndarray::{Array2, s};
use xcorr::{BoxError, Filter, Image, Matcher, Options, Source};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::noise;

use crate::builder;

/// It is large enough for its filter and its search to be split among threads.
fn scene() -> Array2<f64> {
    noise(&mut seeded(72), (370, 370))
}

/// Gives one array for every id, after calling a function.
struct Calling<'a, F>(&'a Array2<f64>, F);

impl<F: Fn() + Sync> Source for Calling<'_, F> {
    fn load(&self, _: usize) -> Result<Option<Image<'_>>, BoxError> {
        (self.1)();
        Ok(Some(Image::borrowed(self.0)))
    }

    fn bytes(&self, _: usize) -> Option<usize> {
        Some(8 * self.0.len())
    }
}

/// Many runs that share two images, so that workers wait for each other's loads.
fn check_batch(matcher: &Matcher, scene: &Array2<f64>, runs: usize, on_load: impl Fn() + Sync) {
    let pairs: Vec<_> = (0..runs).map(|index| (index % 2, 0)).collect();
    let batch = matcher.batch(Calling(scene, on_load), [scene.slice(s![70..100, 90..120])], &pairs);
    for answer in batch.options(Options::new().filter(Filter::Gauss(0.5))).group(false).run().unwrap() {
        assert_eq!(answer.map(|peak| (peak.top, peak.left)).unwrap(), (70, 90));
    }
}

fn check_grid(matcher: &Matcher, scene: &Array2<f64>) {
    let blocks = matcher.grid(scene, &scene.slice(s![2..130, 3..131]), 16).radius(4).run().unwrap();
    let shifts: Vec<_> = blocks.iter().map(|block| block.shift(block.peak.as_ref().unwrap())).collect();
    assert_eq!(shifts, [(2.0, 3.0); 64]);
}

fn check_pair(matcher: &Matcher, scene: &Array2<f64>) {
    let peak = matcher.peak(scene, &scene.slice(s![7..30, 9..40]), &Options::new()).unwrap();
    assert_eq!((peak.top, peak.left), (7, 9));
}

fn check_every_call(matcher: &Matcher, scene: &Array2<f64>) {
    check_pair(matcher, scene);
    check_batch(matcher, scene, 4, || {});
    check_grid(matcher, scene);
}

#[test]
fn many_more_workers_than_cores_finish_with_or_without_a_limit() {
    let scene = scene();
    for limit in [None, Some(1 << 20), Some(40 << 20)] {
        let matcher = builder().workers(64).memory_limit(limit).build();
        for _ in 0..3 {
            check_batch(&matcher, &scene, 70, || {});
            check_grid(&matcher, &scene);
        }
    }
}

#[test]
fn a_source_and_a_callback_may_call_their_matcher() {
    let scene = scene();
    for (workers, limit) in [(1, None), (4, None), (4, Some(1 << 20))] {
        let matcher = builder().workers(workers).memory_limit(limit).build();
        check_batch(&matcher, &scene, 6, || check_every_call(&matcher, &scene));
        let grid = matcher.grid(&scene, &scene, 128).radius(2);
        grid.on_progress(|_| check_pair(&matcher, &scene)).for_each(|_, _| check_grid(&matcher, &scene)).unwrap();
    }
}

#[test]
fn calls_may_run_at_once_from_threads_and_from_a_rayon_pool() {
    let (scene, matcher) = (scene(), builder().workers(4).memory_limit(16 << 20).build());
    std::thread::scope(|scope| (0..6).for_each(|_| drop(scope.spawn(|| check_every_call(&matcher, &scene)))));
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| (0..6).into_par_iter().for_each(|_| check_every_call(&matcher, &scene)));
    }
}

#[test]
fn workers_that_wait_for_a_load_help_with_it() {
    let (scene, loads) = (scene(), AtomicUsize::new(0));
    // The join ends only if the other worker runs its second half, and that worker needs this very image.
    let load_needs_help = || {
        let is_helped = AtomicBool::new(false);
        let wait = || {
            while !is_helped.load(SeqCst) {
                std::thread::yield_now();
            }
        };
        rayon::join(wait, || is_helped.store(true, SeqCst));
        loads.fetch_add(1, SeqCst);
    };
    let matcher = builder().workers(2).build();
    let batch = matcher.batch(Calling(&scene, load_needs_help), [scene.slice(s![..9, ..9])], &[(0, 0); 4]);
    assert!(batch.group(false).run().unwrap().iter().all(Result::is_ok));
    assert_eq!(loads.into_inner(), 1);
}

#[test]
fn a_panic_reaches_the_caller_and_leaves_the_matcher_usable() {
    let (scene, matcher) = (scene(), builder().workers(4).memory_limit(16 << 20).build());
    assert!(catch_unwind(AssertUnwindSafe(|| check_batch(&matcher, &scene, 9, || panic!("in a source")))).is_err());
    // There are more blocks than workers may leave waiting for the caller.
    let grid = matcher.grid(&scene, &scene, 4).step(1).radius(1);
    assert!(catch_unwind(AssertUnwindSafe(|| grid.for_each(|_, _| panic!("in a callback")))).is_err());
    check_every_call(&matcher, &scene);
}
