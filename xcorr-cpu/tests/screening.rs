//! Screening's bound holds at every cell, and screening changes no answer.

use fastrand::Rng;
use xcorr_conformance::Settings;
use xcorr_conformance::checks::seeded;
use xcorr_conformance::reference::Reference;
use xcorr_conformance::scenes::{cut, noise, part, smooth};
use xcorr_core::internal::Resolution::{self, Full, Half, HalfAtEveryPhase, Quarter};
use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{Masked, Matcher, Mode, Options, Peak, Surface};
use xcorr_cpu::CpuBackend;
use xcorr_simd::SimdLevel;

/// Every patch side with every resolution that it allows.
const GRIDS: [(usize, Resolution); 9] = [
    (2, Full),
    (4, Full),
    (4, HalfAtEveryPhase),
    (4, Half),
    (4, Quarter),
    (8, Full),
    (8, HalfAtEveryPhase),
    (8, Half),
    (8, Quarter),
];
const KINDS_OF_SCENE: usize = 8;

fn matchers() -> Vec<Matcher> {
    SimdLevel::available()
        .map(|level| Matcher::builder(CpuBackend::new()).simd_level(level).workers(3).build())
        .collect()
}

/// Real-looking, fine-grained, offset and adversarial scenes.
fn scene(rng: &mut Rng, kind: usize, shape: (usize, usize)) -> Array2<f64> {
    let texture = smooth(rng, shape, 12) * 8.0 - 1020.0;
    let each =
        |value: &dyn Fn(usize, usize, f64) -> f64| Array2::from_shape_fn(shape, |(y, x)| value(y, x, texture[(y, x)]));
    match kind % KINDS_OF_SCENE {
        0 => &texture + noise(rng, shape) / 8.0,
        1 => noise(rng, shape),
        2 => &texture / 50.0 + 60000.0,
        // All of the signal is in the details that blocks lose.
        3 => each(&|y, x, value| if (y + x) % 2 == 0 { value } else { -value }),
        // Edges that lie on the blocks' borders at one phase, and inside the blocks at the others.
        4 => each(&|y, x, value| f64::from(u8::from((y / 4 + x / 2) % 3 == 0)) * 100.0 + value / 50.0),
        5 => each(&|y, x, value| value / 20.0 + 3.0 * y as f64 - 2.0 * x as f64),
        6 => each(&|y, x, value| if (y * 31 + x * 17) % 997 == 0 { 1e6 } else { value / 100.0 }),
        _ => each(&|y, x, value| {
            if y < shape.0 / 3 {
                7.0
            } else if x < shape.1 / 2 {
                value * 1e-3
            } else {
                value
            }
        }),
    }
}

fn assert_bounded(scores: &Array2<f64>, bounds: &Array2<f32>, context: &str) {
    assert_eq!(scores.dim(), bounds.dim(), "{context}");
    for ((at, &score), &bound) in scores.indexed_iter().zip(bounds) {
        assert!(bound.is_nan() || score <= f64::from(bound), "{context}: {score} exceeds {bound} at {at:?}");
    }
}

/// The template is cut from the image, so each round has a perfect match, and the rounds put it at every phase.
#[test]
fn no_exact_score_exceeds_its_bound() {
    let (matchers, mut rng) = (matchers(), seeded(60));
    for round in 0..16 * KINDS_OF_SCENE {
        let (phase, kind) = (round / KINDS_OF_SCENE, round % KINDS_OF_SCENE);
        let (shape, rows, cols) = ((rng.usize(64..76), rng.usize(64..76)), rng.usize(25..44), rng.usize(25..44));
        let mut image = scene(&mut rng, kind, shape);
        let mut template = part(&image, (8 + phase / 4, 12 + phase % 4), (rows, cols));
        let mut settings = Settings {
            normalize_input: rng.bool(),
            ..Settings::in_mode([Mode::Full, Mode::Same, Mode::Valid][rng.usize(..3)])
        };
        let has_holes = rng.u8(..4) == 0;
        if has_holes {
            image.slice_mut(s![..rng.usize(..20), ..rng.usize(..40)]).fill(f64::NAN);
            template
                .indexed_iter_mut()
                .filter(|((y, x), _)| y + x > rows + cols - 20)
                .for_each(|(_, pixel)| *pixel = f64::NAN);
        }
        settings.min_overlap = (has_holes || rng.u8(..3) == 0).then_some(0.1);

        let scores = Reference::new(&image, &template, &settings).cells.mapv(|cell| cell.score.unwrap_or(0.0));
        let options = settings.options().mask_value(has_holes.then_some(f64::NAN));
        for (side, resolution) in GRIDS {
            let bounds =
                matchers[round / 3 % matchers.len()].screening_bounds((&image, &template), &options, side, resolution);
            assert_bounded(
                &scores,
                &bounds.unwrap(),
                &format!("round {round}, side {side}, {resolution:?}, {settings:?}"),
            );
        }
    }
}

fn scores_of(surface: Surface) -> Array2<f64> {
    // A surface is rounded to f32.
    surface.scores().mapv(|score| f64::from(score) - 1e-6)
}

#[test]
fn bounds_hold_for_large_turned_and_windowed_templates() {
    let (matchers, mut rng) = (matchers(), seeded(61));
    for round in 0..3 * KINDS_OF_SCENE {
        let (matcher, image) =
            (&matchers[round % matchers.len()], scene(&mut rng, round, (300, 340)).mapv(|pixel| pixel as f32));
        let (top, left) = (rng.usize(130..170), rng.usize(..200));
        let template = image.slice(s![top..top + rng.usize(90..130), left..left + rng.usize(90..130)]);
        let angle = rng.f64() * 40.0;
        let options = match round / KINDS_OF_SCENE {
            0 => Options::new().angles(angle, angle, 1.0),
            1 => Options::new().angles(-angle, -angle, 1.0).mode(Mode::Valid),
            _ => Options::new()
                .near(top as isize, left as isize + 30)
                .radius(150, 61)
                .min_overlap(rng.bool().then_some(0.2)),
        };
        let scores = scores_of(matcher.surface(&image, &template, &options).unwrap());
        for (side, resolution) in GRIDS {
            let bounds = matcher.screening_bounds((&image, &template), &options, side, resolution).unwrap();
            assert_bounded(&scores, &bounds, &format!("round {round}, side {side}, {resolution:?}"));
        }
    }
}

/// A bound that is always infinite would pass the tests above.
#[test]
fn bounds_rule_out_nearly_all_of_an_ordinary_pair() {
    let (matcher, mut rng) = (Matcher::new(CpuBackend::new()), seeded(62));
    let image = scene(&mut rng, 0, (600, 600));
    let template = cut(&mut rng, &image, (240, 240));
    for options in [Options::new(), Options::new().min_overlap(0.3), Options::new().angles(10.0, 10.0, 1.0)] {
        let bounds = matcher.screening_bounds((&image, &template), &options, 8, Half).unwrap();
        let ruled_out = bounds.iter().filter(|&&bound| bound < 0.5).count();
        assert!(ruled_out * 100 >= bounds.len() * 99, "{ruled_out} of {} with {options:?}", bounds.len());
    }
}

#[test]
fn every_phase_leaves_less_slack_than_one() {
    let (matcher, mut rng) = (Matcher::new(CpuBackend::new()), seeded(66));
    let image = scene(&mut rng, 0, (500, 500));
    let (template, options) = (cut(&mut rng, &image, (240, 240)), Options::new().mode(Mode::Valid));
    let [full, every_phase, half] = [Full, HalfAtEveryPhase, Half].map(|resolution| {
        matcher.screening_bounds((&image, &template), &options, 8, resolution).unwrap().mean().unwrap()
    });
    assert!(every_phase - full < 0.7 * (half - full), "{full}, {every_phase}, {half}");
}

/// A large image with near twins of the template at several phases and strengths, of which the coarsest look misleads.
fn planted(rng: &mut Rng, kind: usize) -> (Array2<f64>, Array2<f64>) {
    let (mut image, shape) = (scene(rng, kind, (700, 800)), (rng.usize(192..210), rng.usize(192..210)));
    let (clean, grain) = (scene(rng, 0, shape), noise(rng, shape) - 128.0);
    let template = &clean + &grain / 8.0;
    let level = image.mean().unwrap();
    for (corner, twin) in [
        ((20, 31), clean.clone()),
        ((257, 302), &template + noise(rng, shape) / 7.0),
        ((483, 577), &template / 3.0 + noise(rng, shape) / 20.0),
    ] {
        image.slice_mut(s![corner.0..corner.0 + shape.0, corner.1..corner.1 + shape.1]).assign(&(twin + level));
    }
    (image, template)
}

/// Asserts that the peaks are the best local maxima of the surface, which is never screened.
fn assert_best_of(peak: &Peak, surface: &Surface, min_distance: usize, context: &str) {
    let (mut scores, (top, left)) = (surface.scores().to_owned(), surface.origin());
    for peak in peak.ranked() {
        let (y, x, best) = (peak.y - top, peak.x - left, scores.fold(-1.0f32, |best, &score| best.max(score)));
        assert!(
            (f64::from(best) - peak.score).abs() < 1e-6 && best - scores[(y, x)] < 1e-6,
            "{context}: {peak:?} instead of {best}"
        );
        let around =
            |centre: usize, len: usize| centre.saturating_sub(min_distance - 1)..(centre + min_distance).min(len);
        let (rows, cols) = (around(y, scores.nrows()), around(x, scores.ncols()));
        scores.slice_mut(s![rows, cols]).fill(-1.0);
    }
}

#[test]
fn screened_peaks_are_those_of_the_whole_surface() {
    let (matchers, mut rng) = (matchers(), seeded(63));
    for round in 0..2 * KINDS_OF_SCENE {
        let (matcher, (image, template)) = (&matchers[matchers.len() - 1 - round % 2], planted(&mut rng, round));
        let options = match round % 5 {
            0 => Options::new(),
            1 => Options::new().min_overlap(0.2),
            2 => Options::new().near(240, 300).radius(300, 400).normalize_input(true),
            3 => Options::new().mode(Mode::Valid).peaks(3).min_distance(40),
            _ => Options::new().mask_value(image[(0, 0)]),
        };
        let options = options.border_warning(false);
        let (peak, surface) =
            (matcher.peak(&image, &template, &options).unwrap(), matcher.surface(&image, &template, &options).unwrap());
        assert_eq!(peak.ranked().count(), if round % 5 == 3 { 3 } else { 1 });
        assert_best_of(&peak, &surface, 40, &format!("round {round}"));
    }
}

#[test]
fn angles_that_screen_each_other_give_the_best_of_the_single_angles() {
    let (matcher, mut rng) = (Matcher::new(CpuBackend::new()), seeded(65));
    for (round, side) in [200, 200, 80, 40].into_iter().enumerate() {
        let image = scene(&mut rng, 0, (3 * side + 60, 3 * side + 90));
        let template = cut(&mut rng, &image, (side, side + 7)) + scene(&mut rng, 0, (side, side + 7)) * round as f64;
        let template = Masked::new(template, Array2::from_elem((side, side + 7), 1u8));
        let options = Options::new().mode(Mode::Valid).min_distance(10).peaks(1 + round % 2);
        let singles: Vec<Peak> = (-2..=2)
            .map(|step| f64::from(step) * 2.0)
            .flat_map(|angle| {
                let options = options.clone().angles(angle, angle, 1.0);
                let peak = matcher.peak(&image, &template, &options).unwrap();
                let best = matcher
                    .surface(&image, &template, &options)
                    .unwrap()
                    .scores()
                    .fold(-1.0f32, |best, &score| best.max(score));
                assert!((f64::from(best) - peak.score).abs() < 1e-6, "{side} at {angle}: {peak:?} instead of {best}");
                peak.ranked().cloned().collect::<Vec<_>>()
            })
            .collect();

        let mut open: Vec<&Peak> = singles.iter().collect();
        let found = matcher.peak(&image, &template, &options.angles(-4.0, 4.0, 2.0)).unwrap();
        assert_eq!(found.ranked().count(), 1 + round % 2);
        for peak in found.ranked() {
            let best = *open.iter().max_by(|a, b| a.score.total_cmp(&b.score)).unwrap();
            assert_eq!((peak.top, peak.left, peak.angle), (best.top, best.left, best.angle), "{side}");
            open.retain(|other| other.top.abs_diff(best.top).max(other.left.abs_diff(best.left)) >= 10);
        }
    }
}
