//! The exact stage scores few cells, refuses to score all, and notices bounds that are wrong.

use std::sync::{Arc, mpsc};

use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{AnyArray, Waves, noise, part, smooth};
use xcorr_conformance::{Case, Settings};
use xcorr_core::backend::{Complex, Fft, FftBackend};
use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{Error, Filter, Masked, Matcher, Mode, Options, Status};
use xcorr_cpu::CpuBackend;

fn matcher() -> Matcher {
    Matcher::builder(CpuBackend::new()).on_warning(|warning| panic!("{warning}")).build()
}

/// A texture, a blank frame, a half saturated one, and one cell on an even background. No pixel is a whole number.
fn pictures(side: usize) -> [Array2<f32>; 4] {
    let texture = smooth(&mut seeded(80), (side, side), 2).mapv(|pixel| pixel as f32 * 7.3);
    let each = |value: &dyn Fn(usize, usize) -> f32| Array2::from_shape_fn((side, side), |(y, x)| value(y, x));
    [
        texture.clone(),
        each(&|_, _| 1000.3),
        each(&|y, x| if x > side * 2 / 5 { 65534.7 } else { texture[(y, x)] }),
        each(&|y, x| if y.abs_diff(side / 3).pow(2) + x.abs_diff(side / 2).pow(2) < side { 900.1 } else { 100.7 }),
    ]
}

fn without_a_corner(pixels: &Array2<f32>) -> Masked<&Array2<f32>, Array2<u8>> {
    Masked::new(pixels, Array2::from_shape_fn(pixels.dim(), |(y, x)| u8::from(y + x > pixels.nrows() / 4)))
}

#[test]
fn flat_areas_have_the_scores_of_the_definition() {
    let (matcher, pictures) = (matcher(), pictures(30));
    let settings = Settings { min_overlap: Some(0.1), ..Settings::default() };
    for (image, template) in pictures.iter().flat_map(|image| pictures.iter().map(move |other| (image, other))) {
        Case { name: "whole", image, template, settings }.check(&matcher);
        let (image, template) = (&without_a_corner(image), &without_a_corner(template));
        Case { name: "masked", image, template, settings }.check(&matcher);
    }
}

/// At this size, scoring the flat cells one by one is beyond the exact stage's limit, so it would end in an error.
#[test]
fn flat_areas_are_not_scored_cell_by_cell() {
    let (matcher, [texture, blank, saturated, cell]) = (matcher(), pictures(400));
    let overlap = Options::new().min_overlap(0.1).border_warning(false);
    for options in [overlap.clone(), overlap.clone().filter(Filter::Dog(1.0, 4.0)), overlap.angles(3.0, 3.0, 1.0)] {
        assert_eq!(matcher.peak(&blank, &texture, &options).unwrap().status, Status::Flat);
        assert_eq!(matcher.peak(&without_a_corner(&blank), &texture, &options).unwrap().status, Status::Flat);
        for (image, template) in [(&saturated, &texture), (&texture, &saturated), (&cell, &saturated)] {
            let masked = without_a_corner(image);
            for (peak, surface) in [
                (matcher.peak(image, template, &options), matcher.surface(image, template, &options)),
                (matcher.peak(&masked, template, &options), matcher.surface(&masked, template, &options)),
            ] {
                let highest = surface.unwrap().scores().fold(0.0f32, |highest, &score| highest.max(score));
                assert!((peak.unwrap().score - f64::from(highest)).abs() < 1e-4, "{options:?}");
            }
        }
    }
}

/// Far from the spot, windows are faint but not flat, and their scores change little from cell to cell.
#[test]
fn the_faint_tails_of_a_spot_have_their_lesser_peaks() {
    let spot = Array2::from_shape_fn((900, 900), |(y, x)| {
        100.0 + 1000.0 * (-((y as f64 - 450.0).powi(2) + (x as f64 - 450.0).powi(2)) / 4000.0).exp()
    });
    let (template, options) = (smooth(&mut seeded(84), (250, 250), 3), Options::new().mode(Mode::Valid).peaks(5));
    let peak = matcher().peak(&spot, &template, &options).unwrap();
    let highest =
        matcher().surface(&spot, &template, &options).unwrap().scores().fold(0.0f32, |most, &at| most.max(at));
    assert!(peak.ranked().count() == 5 && (peak.score - f64::from(highest)).abs() < 1e-4, "{peak:?}");
}

/// The outside then differs from the background by less than two whole numbers can.
#[test]
fn a_turned_template_sees_an_outside_that_is_nearly_the_background() {
    let mut image = Array2::<u8>::zeros((200, 200));
    image[(100, 100)] = 1;
    let (matcher, template) = (matcher(), smooth(&mut seeded(81), (20, 20), 2));
    let options = Options::new().normalize_input(true).angles(10.0, 10.0, 1.0);
    let [bytes, floats] =
        [matcher.surface(&image, &template, &options), matcher.surface(&image.mapv(f64::from), &template, &options)];
    let (bytes, floats) = (bytes.unwrap(), floats.unwrap());
    assert!(floats.scores()[(10, 100)] != 0.0);
    assert!(bytes.scores().iter().zip(floats.scores()).all(|(a, b)| (a - b).abs() < 1e-4));
}

/// On either side of the step, a faint checkerboard ties at every other cell, and one side is far from any centre.
#[test]
fn a_pair_that_would_need_every_cell_scored_is_refused() {
    let checkerboard = |shape| Array2::from_shape_fn(shape, |(y, x)| ((y + x) % 2) as f64);
    let mut image = checkerboard((700, 700)) * 1e-5;
    image.slice_mut(s![.., 350..]).mapv_inplace(|pixel| pixel + 1.0);
    let template = checkerboard((250, 250)) + smooth(&mut seeded(82), (250, 250), 0) / 500.0;
    let error = matcher().peak(&image, &template, &Options::new().mode(Mode::Valid)).unwrap_err();
    assert!(matches!(error, Error::Undecided(_)) && error.to_string().contains("nearly tie"), "{error}");
}

/// Its correlations come out at half their size: in single precision, and perhaps in double precision too.
struct FaultyBackend {
    in_both_precisions: bool,
}

struct Halving<T>(Arc<dyn Fft<T>>);

impl<T: Copy + From<f32> + std::ops::MulAssign + Send + Sync> Fft<T> for Halving<T> {
    fn scratch_len(&self) -> usize {
        self.0.scratch_len()
    }

    fn forward(&self, data: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        self.0.forward(data, scratch);
    }

    fn inverse(&self, data: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        self.0.inverse(data, scratch);
        // A correlation has an inverse transform on each axis.
        for part in data.iter_mut().flat_map(|value| [&mut value.re, &mut value.im]) {
            *part *= std::f32::consts::FRAC_1_SQRT_2.into();
        }
    }
}

impl FftBackend for FaultyBackend {
    fn name(&self) -> String {
        "halving".into()
    }

    fn plan_f32(&self, len: usize, batch: usize) -> Arc<dyn Fft<f32>> {
        Arc::new(Halving(CpuBackend::rustfft().plan_f32(len, batch)))
    }

    fn plan_f64(&self, len: usize, batch: usize) -> Arc<dyn Fft<f64>> {
        let plan = CpuBackend::rustfft().plan_f64(len, batch);
        if self.in_both_precisions { Arc::new(Halving(plan)) } else { plan }
    }
}

#[test]
fn wrong_bounds_of_the_cpu_bring_one_warning_and_a_second_search() {
    let image = smooth(&mut seeded(83), (90, 90), 1);
    let (template, (sender, warnings)) = (part(&image, (11, 22), (30, 30)), mpsc::channel());
    let builder = Matcher::builder(FaultyBackend { in_both_precisions: false });
    let faulty = builder.on_warning(move |warning| sender.send(warning.to_owned()).unwrap()).build();
    for options in [Options::new(), Options::new().peaks(3), Options::new().min_overlap(0.3).angles(-1.0, 1.0, 1.0)] {
        assert_eq!(
            faulty.peak(&image, &template, &options).unwrap(),
            matcher().peak(&image, &template, &options).unwrap()
        );
    }
    let warnings: Vec<String> = warnings.try_iter().collect();
    assert!(warnings.len() == 1 && warnings[0].contains("halving backend is faulty"), "{warnings:?}");

    let hopeless = Matcher::builder(FaultyBackend { in_both_precisions: true }).on_warning(|_| {}).build();
    assert!(matches!(hopeless.peak(&image, &template, &Options::new()), Err(Error::Undecided(_))));
}

#[test]
fn noisy_narrow_particles_are_not_drawn_to_whole_pixels() {
    let (matcher, mut rng, options) = (matcher(), seeded(81), Options::new().mode(Mode::Valid).subpixel(true));
    let particles = Vec::from_iter((0..900).map(|_| [(); 2].map(|()| 150.0 * rng.f64())));
    // A particle of 1.5 pixels has a deviation of a quarter of that. A pixel collects the light of its whole area.
    let light = |distance: f64| {
        (-2..=2).map(|part| (-((distance + 0.2 * f64::from(part)) / 0.375).powi(2) / 2.0).exp() / 4.0).sum::<f64>()
    };
    let mut frame = |side: usize, [top, left]: [f64; 2]| {
        let mut pixels = Array2::from_shape_simple_fn((side, side), || 0.3 * rng.f64());
        for (y, x) in particles.iter().map(|[y, x]| (y - top, x - left)) {
            for (row, col) in
                (0..25).map(|place| (y.round() + (place / 5 - 2) as f64, x.round() + (place % 5 - 2) as f64))
            {
                if let Some(pixel) = pixels.get_mut((row as usize, col as usize)).filter(|_| row.min(col) >= 0.0) {
                    *pixel += light(row - y) * light(col - x);
                }
            }
        }
        pixels
    };
    // Noise moves one position by 0.01, so it takes many to show a bias.
    let mut towards_whole = 0.0;
    for (down, right) in [(0.25, 0.25), (0.25, -0.25), (-0.25, 0.25), (-0.25, -0.25)].repeat(8) {
        let (image, template) = (frame(150, [0.0; 2]), frame(140, [5.0 + down, 5.0 + right]));
        let (top, left) = matcher.peak(&image, &template, &options).unwrap().subpixel.unwrap();
        towards_whole += ((5.0 + down - top) * down.signum() + (5.0 + right - left) * right.signum()) / 64.0;
    }
    assert!(towards_whole.abs() < 0.01, "{towards_whole}");
}

#[test]
fn noisy_ripples_keep_their_precision() {
    let (matcher, mut rng, options) = (matcher(), seeded(84), Options::new().mode(Mode::Valid).subpixel(true));
    let waves = Waves::of_length(&mut rng, 4.0);
    let mut frame = |side: usize, [top, left]: [f64; 2]| {
        waves.sample((side, side), |y, x| (y + top, x + left)) + noise(&mut rng, (side, side)) * 0.15
    };
    let squared_error = |step: i32| {
        let (corner, shift) = (40.0 * f64::from(step), [step % 5 - 2, step / 5 - 2].map(|part| 0.2 * f64::from(part)));
        let (image, template) = (frame(38, [corner; 2]), frame(32, shift.map(|shift| corner + 3.0 + shift)));
        let (top, left) = matcher.peak(&image, &template, &options).unwrap().subpixel.unwrap();
        (top - 3.0 - shift[0]).powi(2) + (left - 3.0 - shift[1]).powi(2)
    };
    let error = ((0..25).map(squared_error).sum::<f64>() / 50.0).sqrt();
    assert!(error < 0.03, "{error}");
}

#[test]
fn the_sharpness_of_a_large_masked_template_is_that_of_its_surface() {
    let (matcher, mut rng) = (matcher(), seeded(82));
    let scene = smooth(&mut rng, (420, 300), 2);
    let (image, template) = (part(&scene, (0, 0), (380, 260)), part(&scene, (30, 20), (390, 200)));
    // The holes leave some bands of rows whole.
    let mask = Array2::from_shape_fn(template.dim(), |(y, x)| u8::from(y < 200 || (y + 2 * x) % 31 > 3));
    let options = Options::new().near(30, 20).radius(1, 1).quality(true);
    let (plain, masked): (AnyArray, AnyArray) = (Box::new(template.clone()), Box::new(Masked::new(template, mask)));
    for (template, options) in [(&plain, options.clone().min_overlap(0.1)), (&masked, options)] {
        let scores = matcher.surface(&image, template, &options).unwrap().scores().mapv(f64::from);
        let expected = 2.0 * scores[(1, 1)] - (scores[(0, 1)] + scores[(2, 1)] + scores[(1, 0)] + scores[(1, 2)]) / 2.0;
        let sharpness = matcher.peak(&image, template, &options).unwrap().quality.unwrap().sharpness;
        assert!((sharpness - expected).abs() < 5e-6, "{sharpness} instead of {expected}");
    }
}

#[test]
fn scores_that_creep_across_the_limit_of_a_tie_have_the_peak_of_the_definition() {
    let (matcher, mut rng) = (matcher(), seeded(83));
    let [pattern, other] = [(); 2].map(|()| noise(&mut rng, (4, 4))).map(|values| &values - values.mean().unwrap());
    let unit = |values: Array2<f64>| &values / (&values * &values).sum().sqrt();
    let pattern = unit(pattern);
    let other = unit(&other - &pattern * (&other * &pattern).sum());
    for left in [3, 41, 70] {
        // Adding e of the other pattern lowers the score by e² / 2. The last repeats have none of it.
        let mut image = noise(&mut rng, (200, 120)) / 255.0;
        for ((y, x), pixel) in image.slice_mut(s![30..190, left..left + 40]).indexed_iter_mut() {
            let deficit = if y < 140 { 1.01e-9 - 1.5e-13 * y as f64 - 1e-13 * x as f64 } else { 0.0 };
            *pixel = pattern[(y % 4, x % 4)] + (2.0 * deficit).sqrt() * other[(y % 4, x % 4)];
        }
        Case { name: "creeping", image: &image, template: &pattern, settings: Settings::in_mode(Mode::Full) }
            .check(&matcher);
    }
}
