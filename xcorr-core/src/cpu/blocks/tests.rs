//! The margin holds at every shift, by both methods and at every SIMD level.

use std::f64::consts::TAU;
use std::ops::ControlFlow;
use std::sync::Arc;

use fastrand::Rng;
use ndarray::{Array1, Array2, s};
use num_complex::Complex;
use xcorr_resources::{Parallelism, Threads};
use xcorr_simd::{Real, SimdLevel};

use super::plan::Method;
use super::{BlockGrid, BlockSizes, SharingPlan};
use crate::backend::{Fft, FftBackend, Task};
use crate::cpu::Cpu;
use crate::error::Role;
use crate::image::{AsImage, Image, Input, Rect};
use crate::options::Options;

/// The discrete Fourier transform by its definition, as this crate has no faster one.
struct PlainDft(Vec<Complex<f64>>);

impl PlainDft {
    fn new(len: usize) -> Arc<Self> {
        Arc::new(Self((0..len).map(|k| Complex::from_polar(1.0, TAU * k as f64 / len as f64)).collect()))
    }

    fn transform<R: Real>(&self, data: &mut [Complex<R>], root_step: usize) {
        let len = self.0.len();
        for sequence in data.chunks_exact_mut(len) {
            let values: Vec<Complex<f64>> = sequence.iter().map(|z| Complex::new(z.re.into(), z.im.into())).collect();
            for (k, out) in sequence.iter_mut().enumerate() {
                let sum: Complex<f64> = (0..len).map(|j| values[j] * self.0[j * k * root_step % len]).sum();
                *out = Complex::new(R::narrow(sum.re), R::narrow(sum.im));
            }
        }
    }
}

impl<R: Real> Fft<R> for PlainDft {
    fn scratch_len(&self) -> usize {
        0
    }

    fn forward(&self, data: &mut [Complex<R>], _: &mut [Complex<R>]) {
        self.transform(data, self.0.len() - 1);
    }

    fn inverse(&self, data: &mut [Complex<R>], _: &mut [Complex<R>]) {
        self.transform(data, 1);
    }
}

struct PlainDfts;

impl FftBackend for PlainDfts {
    fn name(&self) -> String {
        "the definition".into()
    }

    fn plan_f32(&self, len: usize, _: usize) -> Arc<dyn Fft<f32>> {
        PlainDft::new(len)
    }

    fn plan_f64(&self, len: usize, _: usize) -> Arc<dyn Fft<f64>> {
        PlainDft::new(len)
    }
}

const KINDS_OF_SCENE: usize = 8;

/// Noise, which from kind 3 on is spoilt in a way that costs digits.
fn scene(rng: &mut Rng, shape: (usize, usize), kind: usize) -> Box<dyn AsImage> {
    let (contrast, edge) = (10f64.powf(rng.f64() * 4.0), shape.1 / 2);
    let mut pixels = Array2::from_shape_simple_fn(shape, || f64::from(rng.u8(..)));
    match kind {
        0 => return Box::new(pixels.mapv(|pixel| pixel as u8)),
        1 => return Box::new(pixels.mapv(|pixel| (6e7 + 4.0 * pixel) as f32)),
        2 => pixels.mapv_inplace(|pixel| (1e13 + pixel) * 1e-250),
        3 => pixels.slice_mut(s![.., edge..]).mapv_inplace(|pixel| pixel + 30.0 * contrast),
        4 => pixels.slice_mut(s![.., edge..]).mapv_inplace(|pixel| pixel / contrast),
        5 => pixels[(rng.usize(..shape.0), rng.usize(..shape.1))] = 1e3 * contrast,
        6 => pixels.indexed_iter_mut().for_each(|((y, x), pixel)| *pixel += (y + 2 * x) as f64 * contrast),
        _ => pixels.slice_mut(s![.., edge..]).fill(7.0),
    }
    Box::new(pixels)
}

/// The scene with some rectangles masked.
fn with_holes(rng: &mut Rng, scene: Box<dyn AsImage>) -> Box<dyn AsImage> {
    let mut pixels = scene.pixels().to_f64();
    for _ in 0..pixels.len().div_ceil(400) {
        let corner = (rng.isize(0..pixels.nrows() as isize), rng.isize(0..pixels.ncols() as isize));
        let hole = Rect::new(corner.0, corner.1, rng.usize(1..12), rng.usize(1..12)).intersect(Rect::of(pixels.dim()));
        pixels.slice_mut(s![hole.ys(), hole.xs()]).fill(f64::NAN);
    }
    Box::new(pixels)
}

/// The number of pixels that are valid in both, and their score by its definition.
fn exact_score(fixed: &Array2<f64>, block: &Array2<f64>, placed: Rect) -> (usize, f64) {
    let with_fixed = |((y, x), &own): ((usize, usize), &f64)| {
        let under = *fixed.get((y.wrapping_add_signed(placed.top), x.wrapping_add_signed(placed.left)))?;
        Some([under, own]).filter(|_| !(under + own).is_nan())
    };
    let pairs: Vec<[f64; 2]> = block.indexed_iter().filter_map(with_fixed).collect();
    let unit_vector = |side: usize| {
        let offsets = Array1::from_iter(pairs.iter().map(|pair| pair[side] - pairs[0][side]));
        let centred = &offsets - offsets.mean().unwrap_or(0.0);
        let scaled = &centred / centred.fold(0.0, |largest: f64, value| largest.max(value.abs()));
        &scaled / scaled.dot(&scaled).sqrt()
    };
    (pairs.len(), unit_vector(0).dot(&unit_vector(1)))
}

/// Checks every block that gets bounds, and returns the share that do. `are_masked` is for the fixed and the moving image.
fn check_a_random_grid(rng: &mut Rng, cpu: &Cpu, method: Method, kind: usize, are_masked: [bool; 2]) -> f64 {
    let sizes = BlockSizes { side: rng.usize(5..20), step: rng.usize(3..14), shifts: 2 * rng.usize(3..8) + 1 };
    let shape = (rng.usize(1..4), rng.usize(2..if method == Method::Direct { 24 } else { 6 }));
    let (radius, span) = (sizes.shifts as isize / 2, (sizes.span(shape.0), sizes.span(shape.1)));
    let fixed_shape = (span.0 + rng.usize(..12), span.1 + rng.usize(..12));
    let [fixed, moving] = [(fixed_shape, are_masked[0]), (span, are_masked[1])].map(|(shape, is_masked)| {
        let scene = scene(rng, shape, kind);
        if is_masked { with_holes(rng, scene) } else { scene }
    });
    let input = |image, is_masked: bool| {
        Input::masked(
            image,
            Role::Image,
            &Options::new().mask_value(is_masked.then_some(f64::NAN)),
            cpu.level,
            Threads::ONE,
        )
    };
    let fixed = input(Image::borrowed(&fixed), are_masked[0]).unwrap();
    let Ok(moving) = input(Image::borrowed(&moving), are_masked[1]) else { return 0.0 };
    let fixed_corner = (rng.isize(-radius..=0), rng.isize(-radius..=0));
    let grid = BlockGrid { fixed: &fixed, moving: &moving, sizes, shape, moving_corner: (0, 0), fixed_corner };

    let (fixed_pixels, moving_pixels) = (fixed.pixels().to_f64(), moving.pixels().to_f64());
    let (options, mut visited, mut bounded) = (Options::new().min_overlap(0.5), 0, 0);
    let plan = SharingPlan { method, band_cols: rng.usize(2..24) };
    let _ = grid.sweep(cpu, plan, &mut |(row, col), mut sums| {
        let place = Rect::new((row * sizes.step) as isize, (col * sizes.step) as isize, sizes.side, sizes.side);
        let pixels = moving_pixels.slice(s![place.ys(), place.xs()]).to_owned();
        let shifts = Rect::of((sizes.shifts, sizes.shifts));
        visited += 1;
        let Ok(block) = Input::new(Image::borrowed(&pixels), Role::Template, true, cpu.level, Threads::ONE) else {
            return ControlFlow::Continue(());
        };
        if let Some(bounds) = sums.score(&Task::new(&fixed, &[&block], shifts, &options, Parallelism::ALONE), (0, 0)) {
            bounded += 1;
            let exact = Array2::from_shape_fn(shifts.shape(), |(y, x)| {
                let placed = place.shifted(fixed_corner.0 + y as isize, fixed_corner.1 + x as isize);
                exact_score(&fixed_pixels, &pixels, placed)
            });
            let largest_overlap = exact.fold(0, |largest, &(overlap, _)| overlap.max(largest));
            for ((y, x), &(overlap, exact)) in exact.indexed_iter() {
                let found = f64::from(sums.surface.starting_at(y as isize, x as isize)[0]);
                let is_left_out = 2 * overlap < largest_overlap;
                assert!(
                    if is_left_out { found == f64::NEG_INFINITY } else { (found - exact).abs() <= bounds.margin },
                    "{sizes:?} {plan:?}, kind {kind}, block {row},{col} at {y},{x}: {found} {bounds:?}, not {exact:?}"
                );
            }
        }
        ControlFlow::Continue(())
    });
    assert_eq!(visited, shape.0 * shape.1);
    f64::from(bounded) / visited as f64
}

/// For each level and method, the shares of blocks that get bounds in the plain scenes and in the spoilt ones.
fn check_random_grids(are_masked: fn(usize) -> [bool; 2], check_shares: fn(&[f64], &[f64]) -> bool) {
    let mut rng = Rng::with_seed(std::env::var("XCORR_TEST_SEED").map_or(0, |seed| seed.parse().unwrap()));
    for level in SimdLevel::available() {
        let cpu = Cpu::new(Arc::new(PlainDfts), level, 1, None);
        for method in [Method::Direct, Method::ByTransform] {
            let check = |round| check_a_random_grid(&mut rng, &cpu, method, round / 3, are_masked(round));
            let shares: Vec<f64> = (0..3 * KINDS_OF_SCENE).map(check).collect();
            assert!(check_shares(&shares[..9], &shares[9..]), "{level:?} {method:?}: {shares:?}");
        }
    }
}

#[test]
fn exact_scores_lie_within_the_margin() {
    check_random_grids(
        |_| [false; 2],
        |plain, spoilt| plain.iter().all(|&share| share == 1.0) && spoilt.iter().sum::<f64>() > 2.0,
    );
}

#[test]
fn exact_scores_lie_within_the_margin_beside_holes() {
    check_random_grids(
        |round| [[true, false], [false, true], [true, true]][round % 3],
        |plain, spoilt| plain.iter().sum::<f64>() > 7.0 && spoilt.iter().sum::<f64>() > 2.0,
    );
}

#[test]
fn overlapping_blocks_are_shared_and_lone_ones_are_not() {
    let cpu = Cpu::new(Arc::new(PlainDfts), SimdLevel::best(), 1, None);
    let method = |side, step, radius: usize, wanted| {
        SharingPlan::choose(&cpu, BlockSizes { side, step, shifts: 2 * radius + 1 }, (32, 32), wanted, false)
            .map(|plan| plan.method)
    };
    assert_eq!(method(32, 16, 8, 1024), Some(Method::Direct));
    assert_eq!(method(128, 32, 48, 1024), Some(Method::ByTransform));
    assert_eq!([method(128, 32, 48, 20), method(256, 256, 64, 1024)], [None, None]);
}
