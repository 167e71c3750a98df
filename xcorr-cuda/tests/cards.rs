//! What a batch does to four stand-in cards, by their own tallies.

mod common;

use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};

use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{cut, noise};
use xcorr_core::internal::lock;
use xcorr_core::ndarray::Array2;
use xcorr_core::{Matcher, Options, Peak};
use xcorr_cpu::CpuBackend;

const ROOMY: i64 = 1 << 31;
const NEVER: i64 = i64::MAX;

/// As in stand_in.h.
#[derive(Clone, Copy)]
enum Counter {
    Launches,
    BytesUp,
    BytesDown,
    LiveObjects,
    RefusedAllocations,
    Ranges,
}

/// The stand-in, for one test at a time.
struct Cards {
    warnings: Arc<Mutex<Vec<String>>>,
    _turn: MutexGuard<'static, ()>,
}

impl Cards {
    /// Each card's memory, and the launches after which it is lost.
    fn new(settings: [(i64, i64); 4]) -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let turn = lock(&TURN);
        // SAFETY: this is the function's type in driver.cpp.
        let reset = unsafe { common::STAND_IN[0].get::<extern "C" fn(i32, i64, i64)>(b"stand_in_reset") }.unwrap();
        (0..).zip(settings).for_each(|(card, (capacity, launches))| reset(card, capacity, launches));
        Self { warnings: Arc::default(), _turn: turn }
    }

    fn count(&self, counter: Counter) -> [i64; 4] {
        // SAFETY: this is the function's type in driver.cpp.
        let read = unsafe { common::STAND_IN[0].get::<extern "C" fn(i32, i32) -> i64>(b"stand_in_counter") }.unwrap();
        [0, 1, 2, 3].map(|card| read(card, counter as i32))
    }

    fn total(&self, counter: Counter) -> usize {
        self.count(counter).iter().sum::<i64>() as usize
    }

    /// Checks that the first `most` cards give the CPU's answers, and leave nothing behind.
    fn run(&self, most: usize, job: &Job) {
        let (devices, warnings) = (xcorr_cuda::devices(most).unwrap(), Arc::clone(&self.warnings));
        let builder = Matcher::builder(CpuBackend::new()).devices(0, move || devices.clone());
        let matcher = builder.on_warning(move |warning| lock(&warnings).push(warning.to_owned())).build();
        assert!(matcher.describe().contains(&format!(", {} workers", 3 * most)), "{}", matcher.describe());
        assert_eq!(job.peaks(&matcher), job.peaks(&Matcher::new(CpuBackend::new())));
        assert!(self.total(Counter::LiveObjects) > 0);
        drop(matcher);
        assert_eq!(self.count(Counter::LiveObjects), [0; 4]);
    }
}

struct Job {
    images: Vec<Array2<u8>>,
    templates: Vec<Array2<u8>>,
    pairs: Vec<(usize, usize)>,
}

impl Job {
    /// Each image has `each` templates of two shapes, and the groups are interleaved.
    fn new(images: usize, side: usize, each: usize) -> Self {
        let mut rng = seeded(40);
        let scenes: Vec<_> = (0..images).map(|_| noise(&mut rng, (side, side))).collect();
        let pairs: Vec<_> = (0..images * each).map(|index| (index % images, index)).collect();
        let template =
            |&(image, index): &(usize, usize)| cut(&mut rng, &scenes[image], (16, 16 + 8 * (index / images % 2)));
        let narrow = |array: Array2<f64>| array.mapv(|pixel| pixel as u8);
        let templates = pairs.iter().map(template).map(narrow).collect();
        Self { images: scenes.into_iter().map(narrow).collect(), templates, pairs }
    }

    fn peaks(&self, matcher: &Matcher) -> Vec<Peak> {
        let answers = matcher.batch(&self.images, &self.templates, &self.pairs).run().unwrap();
        answers.into_iter().map(Result::unwrap).collect()
    }
}

#[test]
fn all_cards_work_on_pixels_that_go_up_once_and_no_surface_comes_back() {
    let (cards, job) = (Cards::new([(ROOMY, NEVER); 4]), Job::new(48, 300, 6));
    cards.run(4, &job);
    assert!(cards.count(Counter::Launches).iter().all(|&launches| launches > 0));
    let pixels: usize = job.images.iter().chain(&job.templates).map(Array2::len).sum();
    let up = cards.total(Counter::BytesUp);
    assert!((pixels..pixels + pixels / 10).contains(&up), "{up} bytes went up for {pixels} pixels");
    assert!(cards.total(Counter::BytesDown) < job.pairs.len() * 300 * 300 / 20);
    assert!(lock(&cards.warnings).is_empty());
}

#[test]
fn the_number_of_gpus_is_an_upper_bound() {
    let cards = Cards::new([(ROOMY, NEVER); 4]);
    cards.run(2, &Job::new(24, 200, 4));
    assert_eq!(cards.count(Counter::Launches).map(|launches| launches > 0), [true, true, false, false]);
    assert_eq!(xcorr_cuda::devices(9).unwrap().len(), 4);
}

#[test]
fn small_pairs_share_launches() {
    let (cards, job) = (Cards::new([(ROOMY, NEVER); 4]), Job::new(2000, 32, 1));
    cards.run(1, &job);
    assert!(cards.total(Counter::Launches) < job.pairs.len() / 4, "{}", cards.total(Counter::Launches));
}

#[test]
fn a_lost_card_loses_no_pair() {
    let cards = Cards::new([(ROOMY, NEVER), (ROOMY, 11), (ROOMY, NEVER), (ROOMY, NEVER)]);
    cards.run(4, &Job::new(48, 200, 4));
    let warnings = lock(&cards.warnings);
    assert!(
        matches!(&warnings[..], [only] if only.contains("Stand-in 1") && only.ends_with("the other GPUs")),
        "{warnings:?}"
    );
}

#[test]
fn the_cpu_takes_over_from_the_last_card() {
    let cards = Cards::new([(ROOMY, 0), (ROOMY, 3), (ROOMY, 20), (1000, NEVER)]);
    cards.run(4, &Job::new(48, 200, 4));
    let warnings = lock(&cards.warnings);
    assert!(warnings.len() == 4 && warnings.iter().any(|warning| warning.ends_with("the CPU")), "{warnings:?}");
}

#[test]
fn running_out_of_memory_shrinks_the_batch() {
    let cards = Cards::new([(3 << 20, NEVER); 4]);
    cards.run(1, &Job::new(3, 1100, 4));
    assert!(cards.total(Counter::RefusedAllocations) > 0 && cards.total(Counter::BytesDown) > 0);
    assert!(lock(&cards.warnings).is_empty(), "{:?}", cards.warnings);
}

#[test]
fn events_time_the_work_and_masks_stay_on_the_cpu() {
    let (cards, job) = (Cards::new([(ROOMY, NEVER); 4]), Job::new(1, 200, 1));
    let devices = xcorr_cuda::devices(1).unwrap();
    let matcher = xcorr_conformance::gpu::on_devices(CpuBackend::new(), devices.clone()).build();
    let masked = matcher.batch(&job.images, &job.templates, &job.pairs).options(Options::new().mask_value(0.0));
    assert!(masked.describe().contains("run on the CPU, not the GPU"), "{}", masked.describe());
    assert!(masked.run().unwrap()[0].is_ok() && cards.total(Counter::Launches) == 0);
    job.peaks(&matcher);
    assert!(!devices[0].busy_time().unwrap().is_zero());
}

/// The environment is read once, so the test runs itself again with it set.
#[test]
fn the_environment_picks_cards_and_turns_on_ranges() {
    let cards = Cards::new([(ROOMY, NEVER); 4]);
    if std::env::var("CUDA_VISIBLE_DEVICES").is_ok_and(|visible| visible == "3,1") {
        cards.run(2, &Job::new(24, 200, 4));
        return assert_eq!(cards.count(Counter::Ranges).map(|ranges| ranges > 0), [false, true, false, true]);
    }
    let mut again = Command::new(std::env::current_exe().unwrap());
    let output =
        again.arg("the_environment").envs([("CUDA_VISIBLE_DEVICES", "3,1"), ("XCORR_NVTX", "1")]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
}
