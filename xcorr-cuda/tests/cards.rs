//! What a batch does to four stand-in cards, by their own tallies.

mod common;

use std::ffi::c_void;
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};

use xcorr_conformance::checks::seeded;
use xcorr_conformance::gpu::on_devices;
use xcorr_conformance::scenes::{cut, noise};
use xcorr_core::backend::Device;
use xcorr_core::ndarray::Array2;
use xcorr_core::{Matcher, MatcherBuilder, Options, Peak};
use xcorr_cpu::CpuBackend;
use xcorr_resources::lock;

/// As in stand_in.h.
#[derive(Clone, Copy)]
enum Counter {
    Launches,
    BytesUp,
    BytesDown,
    LiveObjects,
    RefusedAllocations,
    SpinningWaits,
    Plans,
    MostPlanBytes,
}

/// What becomes of a card once it has passed the known pair.
#[derive(Clone, Copy)]
struct Fate {
    memory: i64,
    launches_until_lost: i64,
    /// A plan holds this many times the size of its data.
    plan_weight: i64,
}

const SOUND: Fate = Fate { memory: 1 << 31, launches_until_lost: i64::MAX, plan_weight: 0 };

fn lost_after(launches: i64) -> Fate {
    Fate { launches_until_lost: launches, ..SOUND }
}

/// One of the stand-in driver's functions, whose type `F` must be as in driver.cpp.
fn driver<F: Copy>(name: &str) -> F {
    // SAFETY: each caller gives the function's type.
    *unsafe { common::STAND_IN[0].get::<F>(name) }.unwrap()
}

/// Zeroes the tallies too.
fn set_fates(fates: &[Fate]) {
    let reset = driver::<extern "C" fn(i32, i64, i64, i64)>("stand_in_reset");
    for card in 0..4 {
        let Fate { memory, launches_until_lost, plan_weight } = *fates.get(card).unwrap_or(&SOUND);
        reset(card as i32, memory, launches_until_lost, plan_weight);
    }
}

/// The stand-in, for one test at a time.
struct Cards {
    warnings: Arc<Mutex<Vec<String>>>,
    _turn: MutexGuard<'static, ()>,
}

impl Cards {
    fn new() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        Self { warnings: Arc::default(), _turn: lock(&TURN) }
    }

    /// Starts a card for each fate.
    fn start(&self, fates: &[Fate]) -> Vec<Arc<dyn Device>> {
        set_fates(&[]);
        let devices = xcorr_cuda::devices(fates.len()).unwrap();
        set_fates(fates);
        devices
    }

    fn count(&self, counter: Counter) -> [i64; 4] {
        [0, 1, 2, 3].map(|card| driver::<extern "C" fn(i32, i32) -> i64>("stand_in_counter")(card, counter as i32))
    }

    fn total(&self, counter: Counter) -> usize {
        self.count(counter).iter().sum::<i64>() as usize
    }

    /// Checks that cards with these fates give the CPU's answers, and leave nothing behind.
    fn run(&self, fates: &[Fate], job: &Job) {
        let warnings = Arc::clone(&self.warnings);
        let builder = Matcher::builder(CpuBackend::new()).on_warning(move |text| lock(&warnings).push(text.to_owned()));
        let matcher = self.start(fates).into_iter().fold(builder, MatcherBuilder::device).build();
        assert!(matcher.describe().contains(&format!(", {} workers", 3 * fates.len())), "{}", matcher.describe());
        assert_eq!(job.peaks(&matcher), job.peaks(&Matcher::new(CpuBackend::new())));
        assert!(self.total(Counter::LiveObjects) > 0);
        drop(matcher);
        assert_eq!(self.count(Counter::LiveObjects), [0; 4]);
    }

    fn only_warning(&self) -> String {
        let warnings = lock(&self.warnings);
        assert_eq!(warnings.len(), 1, "{warnings:?}");
        warnings[0].clone()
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
fn pixels_go_up_once_no_surface_comes_back_and_no_wait_spins() {
    let (cards, job) = (Cards::new(), Job::new(48, 300, 6));
    cards.run(&[SOUND; 4], &job);
    assert!(cards.count(Counter::Launches).iter().all(|&launches| launches > 0));
    let pixels: usize = job.images.iter().chain(&job.templates).map(Array2::len).sum();
    let up = cards.total(Counter::BytesUp);
    assert!((pixels..pixels + pixels / 10).contains(&up), "{up} bytes went up for {pixels} pixels");
    assert!(cards.total(Counter::BytesDown) < job.pairs.len() * 300 * 300 / 20);
    assert!(lock(&cards.warnings).is_empty());
    assert_eq!(cards.total(Counter::SpinningWaits), 0);
}

#[test]
fn the_number_of_gpus_is_an_upper_bound() {
    let cards = Cards::new();
    cards.run(&[SOUND; 2], &Job::new(24, 200, 4));
    assert_eq!(cards.count(Counter::Launches).map(|launches| launches > 0), [true, true, false, false]);
    assert_eq!(xcorr_cuda::devices(9).unwrap().len(), 4);
}

#[test]
fn small_pairs_share_launches() {
    let (cards, job) = (Cards::new(), Job::new(2000, 32, 1));
    cards.run(&[SOUND; 1], &job);
    assert!(cards.total(Counter::Launches) < job.pairs.len() / 4, "{}", cards.total(Counter::Launches));
}

#[test]
fn a_lost_card_loses_no_pair() {
    let cards = Cards::new();
    cards.run(&[SOUND, lost_after(5), SOUND, SOUND], &Job::new(48, 200, 4));
    let warning = cards.only_warning();
    assert!(warning.contains("Stand-in 1") && warning.ends_with("the other GPUs"), "{warning}");
}

#[test]
fn the_cpu_takes_over_from_the_last_card() {
    let cards = Cards::new();
    cards.run(&[lost_after(0), lost_after(3), lost_after(20), Fate { memory: 1000, ..SOUND }], &Job::new(48, 200, 4));
    let warnings = lock(&cards.warnings);
    assert!(warnings.len() == 4 && warnings.iter().any(|warning| warning.ends_with("the CPU")), "{warnings:?}");
}

#[test]
fn running_out_of_memory_shrinks_the_batch() {
    let cards = Cards::new();
    cards.run(&[Fate { memory: 3 << 20, ..SOUND }], &Job::new(3, 1100, 4));
    assert!(cards.total(Counter::RefusedAllocations) > 0 && cards.total(Counter::BytesDown) > 0);
    assert!(cards.only_warning().ends_with("less at once"), "{}", cards.only_warning());
}

#[test]
fn a_plan_that_finds_no_memory_shrinks_the_batch_too() {
    let cards = Cards::new();
    cards.run(&[Fate { plan_weight: 4000, ..SOUND }], &Job::new(1, 600, 1));
    let warning = cards.only_warning();
    assert!(warning.contains("CUFFT_INTERNAL_ERROR") && warning.ends_with("less at once"), "{warning}");
    assert!(cards.total(Counter::BytesDown) > 0);
}

#[test]
fn plans_are_kept_as_far_as_memory_allows() {
    let cards = Cards::new();
    let jobs: Vec<_> = (0..6).map(|index| Job::new(1, 30 + 10 * index, 1)).collect();
    let plans_made_in_two_rounds = |plan_weight| {
        let matcher = on_devices(CpuBackend::new(), cards.start(&[Fate { plan_weight, ..SOUND }])).build();
        [(); 2].map(|()| {
            let before = cards.total(Counter::Plans);
            jobs.iter().for_each(|job| drop(job.peaks(&matcher)));
            cards.total(Counter::Plans) - before
        })
    };
    assert!(matches!(plans_made_in_two_rounds(0), [(8..), 0]));
    // The largest of these plans holds 20 MiB, and a stream keeps 32 MiB of them.
    assert!(matches!(plans_made_in_two_rounds(500), [(8..), (8..)]));
    assert!(cards.total(Counter::MostPlanBytes) < (32 + 20) << 20, "{}", cards.total(Counter::MostPlanBytes));
}

#[test]
fn the_callers_context_stays_current() {
    type Context = *mut c_void;
    let (cards, job) = (Cards::new(), Job::new(1, 100, 1));
    let matcher = on_devices(CpuBackend::new(), cards.start(&[SOUND])).build();
    let (mut own, mut current) = (std::ptr::null_mut(), std::ptr::null_mut());
    driver::<extern "C" fn(&mut Context, i32) -> i32>("cuDevicePrimaryCtxRetain")(&mut own, 3);
    driver::<extern "C" fn(Context) -> i32>("cuCtxPushCurrent_v2")(own);

    // A small pair is computed on the calling thread.
    matcher.peak(&job.images[0], &job.templates[0], &Options::new()).unwrap();
    drop(matcher);
    driver::<extern "C" fn(&mut Context) -> i32>("cuCtxPopCurrent_v2")(&mut current);
    driver::<extern "C" fn(i32) -> i32>("cuDevicePrimaryCtxRelease_v2")(3);
    assert!(current == own && cards.total(Counter::Launches) > 0);
}

#[test]
fn events_time_the_work_and_masks_stay_on_the_cpu() {
    let (cards, job) = (Cards::new(), Job::new(1, 200, 1));
    let devices = cards.start(&[SOUND]);
    let (matcher, time_before) = (on_devices(CpuBackend::new(), devices.clone()).build(), devices[0].busy_time());
    let masked = matcher.batch(&job.images, &job.templates, &job.pairs).options(Options::new().mask_value(0.0));
    assert!(masked.describe().contains("run on the CPU, not the GPU"), "{}", masked.describe());
    assert!(masked.run().unwrap()[0].is_ok() && cards.total(Counter::Launches) == 0);
    job.peaks(&matcher);
    assert!(devices[0].busy_time() > time_before);
}

/// The environment is read once, so the test runs itself again with it set.
#[test]
fn the_environment_picks_cards_and_turns_on_ranges() {
    let cards = Cards::new();
    if std::env::var("CUDA_VISIBLE_DEVICES").is_ok_and(|visible| visible == "3,1") {
        cards.run(&[SOUND; 2], &Job::new(24, 200, 4));
        assert_eq!(cards.count(Counter::Launches).map(|launches| launches > 0), [false, true, false, true]);
        // SAFETY: this is the function's type in nvtx.cpp.
        let ranges = unsafe { common::STAND_IN[2].get::<extern "C" fn() -> i64>("stand_in_ranges") }.unwrap();
        return assert!(ranges() as usize > cards.total(Counter::Launches));
    }
    let mut again = Command::new(std::env::current_exe().unwrap());
    let output =
        again.arg("the_environment").envs([("CUDA_VISIBLE_DEVICES", "3,1"), ("XCORR_NVTX", "1")]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
}
