//! Screening, and searching a grid's blocks together, are really taken, and change no bit of an answer.

use std::sync::Arc;

use fastrand::Rng;
use xcorr_conformance::Shortcuts;
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{AnyArray, PIXEL_TYPES, cut, in_type, noise, part, smooth};
use xcorr_core::internal::Shortcut;
use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{Filter, Masked, Matcher, Mode, Options};
use xcorr_cpu::CpuBackend;
use xcorr_simd::SimdLevel;

/// A new matcher with the shortcuts and one without, each with its counts. Rounds take the SIMD levels in turn.
fn with_and_without(round: usize) -> [(Matcher, Arc<Shortcuts>); 2] {
    let level = SimdLevel::available().nth(round % SimdLevel::available().count()).unwrap();
    [true, false].map(|are_allowed| {
        let shortcuts = Arc::new(Shortcuts::new(are_allowed));
        let builder = Matcher::builder(CpuBackend::new()).simd_level(level).workers(1 + round % 2);
        // A bound that is found to be wrong is mended by a second search, and would show in nothing else.
        (builder.probe(shortcuts.clone()).on_warning(|warning| panic!("{warning}")).build(), shortcuts)
    })
}

/// A texture that reaches both 0 and 255, where sums of bytes are largest.
fn tissue(rng: &mut Rng, shape: (usize, usize)) -> Array2<f64> {
    smooth(rng, shape, 8).mapv(|pixel| ((pixel - 127.5) * 7.0 + 127.5).clamp(0.0, 255.0))
}

/// The same array with a rectangle masked.
fn with_a_hole(rng: &mut Rng, array: AnyArray) -> AnyArray {
    let (rows, cols) = array.pixels().shape();
    let (mut mask, top, left) = (Array2::<u8>::ones((rows, cols)), rng.usize(..rows / 2), rng.usize(..cols / 2));
    mask.slice_mut(s![top..top + rows / 7, left..left + cols / 9]).fill(0);
    Box::new(Masked::new(array, mask))
}

fn filtered(options: Options, kind: usize) -> Options {
    let filter = [Filter::Gauss(1.0), Filter::Dog(1.5, 6.0), Filter::Median(3), Filter::Log(2.5)].get(kind).copied();
    filter.into_iter().fold(options, Options::filter)
}

#[test]
fn screening_changes_no_answer() {
    let (mut rng, mut screened_by_type, mut screened_by_kind) = (seeded(70), [0; PIXEL_TYPES], [0; 7]);
    for round in 0..4 * PIXEL_TYPES {
        // 181 x 182 is about the largest window whose bytes are summed in integers.
        let shape = if round % PIXEL_TYPES == 0 { (181, 182 + round / 16) } else { (rng.usize(150..200), 190) };
        let size = (rng.usize(560..640), rng.usize(560..640));
        let mut scene = tissue(&mut rng, size);
        if round % 7 == 2 {
            // Screening needs all the wanted peaks to stand clear of chance, so the scene nearly repeats.
            scene = Array2::from_shape_fn(size, |(y, x)| 0.9 * scene[(y, x % 210)] + 0.1 * scene[(y, x)]);
        }
        // They are screened at each resolution, or not at all.
        let templates = [0.05, 0.3 + 0.4 * rng.f64(), 1.0].map(|unrelated| {
            let template = cut(&mut rng, &scene, shape) * (1.0 - unrelated) + tissue(&mut rng, shape) * unrelated;
            let pixel_type = if round % 3 == 2 { rng.usize(..PIXEL_TYPES) } else { round };
            let template = in_type(&mut rng, &template, pixel_type);
            if round % 7 == 5 { with_a_hole(&mut rng, template) } else { template }
        });
        let image = in_type(&mut rng, &scene, round);
        let image = [if round % 7 == 4 { with_a_hole(&mut rng, image) } else { image }];
        let options = match round % 7 {
            0 => Options::new().normalize_input(true),
            1 => Options::new().min_overlap(0.2).subpixel(true),
            2 => Options::new().mode(Mode::Valid).peaks(2).min_distance(30),
            3 => Options::new().near(200, 200).radius(300, 330),
            6 => Options::new().mode(Mode::Valid).angles(-2.0, 2.0, 2.0),
            _ => Options::new(),
        };
        let options = filtered(options, rng.usize(..8)).border_warning(false);

        let [(screened, on), (unscreened, off)] = with_and_without(round).map(|(matcher, shortcuts)| {
            let answers = matcher.batch(&image, &templates, &[(0, 0), (0, 1), (0, 2)]).options(options.clone()).run();
            (answers.unwrap().into_iter().map(Result::unwrap).collect::<Vec<_>>(), shortcuts.count(Shortcut::Screening))
        });
        assert_eq!((screened, off), (unscreened, 0), "round {round}: {options:?}");
        screened_by_type[round % PIXEL_TYPES] += on;
        screened_by_kind[round % 7] += on;
    }
    assert!(
        !screened_by_type.contains(&0) && !screened_by_kind.contains(&0),
        "{screened_by_type:?} {screened_by_kind:?}"
    );
}

#[test]
fn blocks_searched_together_equal_those_searched_singly() {
    let (mut rng, mut shared_by_type, mut shared_by_size) = (seeded(71), [0; PIXEL_TYPES], [0; 5]);
    // Pieces of 64 pixels are the longest that are multiplied directly, in integers if they are bytes.
    let sizes = [(16, 8, 3), (30, 12, 5), (128, 64, 1), (130, 65, 1), (48, 16, 20)];
    for round in 0..PIXEL_TYPES * sizes.len() {
        let (side, step, radius) = sizes[round % sizes.len()];
        let shape = (side + rng.usize(3 * step..5 * step), side + rng.usize(16 * step..18 * step));
        let scene = match round % 3 {
            0 => noise(&mut rng, (shape.0 + 1, shape.1 + 1)).mapv(|pixel| if pixel < 100.0 { 0.0 } else { 255.0 }),
            _ => tissue(&mut rng, (shape.0 + 1, shape.1 + 1)),
        };
        let moving = part(&scene, (1, 1), shape) * 0.9 + noise(&mut rng, shape) * 0.1;
        let [fixed, moving] = [part(&scene, (0, 0), shape), moving].map(|scene| {
            let array = in_type(&mut rng, &scene, round);
            if round % PIXEL_TYPES > 0 && rng.u8(..4) == 0 { with_a_hole(&mut rng, array) } else { array }
        });
        let options = Options::new().subpixel(rng.bool()).quality(rng.bool()).peaks(rng.usize(1..3));
        let options = filtered(options, if round % PIXEL_TYPES > 0 { rng.usize(..10) } else { usize::MAX });

        let [(together, on), (singly, off)] = with_and_without(round).map(|(matcher, shortcuts)| {
            let blocks = matcher.grid(&fixed, &moving, side).step(step).radius(radius).options(options.clone()).run();
            let peaks: Vec<_> = blocks.unwrap().into_iter().map(|block| block.peak.unwrap()).collect();
            (peaks, shortcuts.count(Shortcut::SharedBlock))
        });
        assert_eq!((together, off), (singly, 0), "round {round}: {options:?}");
        shared_by_type[round % PIXEL_TYPES] += on;
        shared_by_size[round % sizes.len()] += on;
    }
    assert!(!shared_by_type.contains(&0) && !shared_by_size.contains(&0), "{shared_by_type:?} {shared_by_size:?}");
}
