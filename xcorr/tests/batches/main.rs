//! Streaming, progress and cancellation.

mod hangs;

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use xcorr::ndarray::{Array2, s};
use xcorr::{AsImage, BoxError, Cancel, Error, Image, ImageView, MatcherBuilder, Setup, Source};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::noise;

/// Gives a fresh copy of one scene for every id but 13, and counts the copies.
struct Counting {
    scene: Array2<f64>,
    loads: AtomicUsize,
    live: AtomicUsize,
    most_live: AtomicUsize,
}

struct Loaded<'a>(Array2<f64>, &'a AtomicUsize);

impl AsImage for Loaded<'_> {
    fn pixels(&self) -> ImageView<'_> {
        self.0.pixels()
    }
}

impl Drop for Loaded<'_> {
    fn drop(&mut self) {
        self.1.fetch_sub(1, SeqCst);
    }
}

impl Source for Counting {
    fn load(&self, id: usize) -> Result<Option<Image<'_>>, BoxError> {
        self.loads.fetch_add(1, SeqCst);
        if id == 13 {
            return Err("the disk is on fire".into());
        }
        self.most_live.fetch_max(self.live.fetch_add(1, SeqCst) + 1, SeqCst);
        Ok(Some(Image::owned(Loaded(self.scene.clone(), &self.live))))
    }

    fn bytes(&self, _: usize) -> Option<usize> {
        Some(8 * self.scene.len())
    }
}

fn counting() -> Counting {
    Counting { scene: noise(&mut seeded(70), (400, 400)), loads: 0.into(), live: 0.into(), most_live: 0.into() }
}

fn builder() -> MatcherBuilder {
    Setup::new().gpus(0).builder().unwrap()
}

#[test]
fn images_are_loaded_once_when_due_and_dropped_after_use() {
    for (limit, most) in [(None, 3), (Some(4 << 20), 1)] {
        let images = counting();
        let pairs: Vec<_> = (0..120).map(|index| (index % 40, 0)).collect();
        let matcher = builder().workers(3).memory_limit(limit).build();
        let answers = matcher.batch(&images, [images.scene.slice(s![7..30, 9..40])], &pairs).run().unwrap();
        for (answer, pair) in answers.iter().zip(&pairs) {
            match answer {
                Ok(peak) => assert_eq!((peak.top, peak.left), (7, 9)),
                Err(error) => assert!(pair.0 == 13 && error.to_string().contains("on fire"), "{error}"),
            }
        }
        assert_eq!((images.loads.load(SeqCst), images.live.load(SeqCst)), (40, 0));
        assert!(images.most_live.load(SeqCst) <= most);
    }
}

#[test]
fn progress_rises_to_the_total() {
    let (images, pairs, mut seen) = (counting(), [(0, 0), (1, 0), (13, 0)], Vec::new());
    let matcher = builder().build();
    let batch = matcher.batch(&images, [images.scene.slice(s![..9, ..9])], &pairs);
    batch.on_progress(|progress| seen.push((progress.done, progress.total))).run().unwrap();
    assert!(seen.is_sorted() && seen.last() == Some(&(3, 3)), "{seen:?}");
}

#[test]
fn a_cancelled_batch_hands_over_what_was_finished() {
    let (images, cancel, mut received) = (counting(), Cancel::new(), 0);
    let pairs: Vec<_> = (0..100_000).map(|index| (index, 0)).collect();
    let matcher = builder().workers(2).build();
    let batch = matcher.batch(&images, [images.scene.slice(s![..9, ..9])], &pairs).cancel_with(&cancel);
    let outcome = batch.for_each(|_, _| {
        received += 1;
        cancel.cancel();
    });
    assert!(matches!(outcome, Err(Error::Cancelled)) && (1..50_000).contains(&received));
}
