//! The filters against their definitions, and the properties that search windows and masks rely on.

use ndarray::{Array2, s};
use xcorr_resources::Threads;
use xcorr_simd::SimdLevel;

use super::{apply, margin};
use crate::filter::Filter::{self, Dog, Gauss, Log, Median};
use crate::image::pixel::AsImage;

const CHAINS: [&[Filter]; 6] =
    [&[Gauss(1.3)], &[Log(2.0)], &[Dog(1.0, 2.5)], &[Median(3)], &[Median(5), Dog(2.0, 0.7)], &[Gauss(0.6), Median(3)]];

fn noise(shape: (usize, usize)) -> Array2<f64> {
    let mut rng = fastrand::Rng::with_seed(1);
    Array2::from_shape_simple_fn(shape, || f64::from(rng.u8(..)))
}

fn with_holes(mut pixels: Array2<f64>) -> Array2<f64> {
    pixels.slice_mut(s![20..60, 30..75]).fill(f64::NAN);
    pixels.slice_mut(s![..30;7, ..;5]).fill(f64::NAN);
    pixels
}

fn filtered(filters: &[Filter], pixels: &impl AsImage, is_masked: bool) -> Array2<f32> {
    apply(filters, pixels.pixels(), is_masked, SimdLevel::best(), Threads::ONE)
}

/// Each pixel's neighbours within `radius`, as (dy, dx, value), reduced to one value.
fn over_windows(pixels: &Array2<f64>, radius: isize, reduce: impl Fn(Vec<(f64, f64, f64)>) -> f64) -> Array2<f64> {
    fn mirrored(index: isize, len: isize) -> usize {
        match index {
            ..0 => mirrored(-1 - index, len),
            _ if index >= len => mirrored(2 * len - 1 - index, len),
            _ => index as usize,
        }
    }
    let (rows, cols) = (pixels.nrows() as isize, pixels.ncols() as isize);
    Array2::from_shape_fn(pixels.dim(), |(y, x)| {
        let value = |dy, dx| pixels[(mirrored(y as isize + dy, rows), mirrored(x as isize + dx, cols))];
        let offsets = (-radius..=radius).flat_map(|dy| (-radius..=radius).map(move |dx| (dy, dx)));
        reduce(offsets.map(|(dy, dx)| (dy as f64, dx as f64, value(dy, dx))).collect())
    })
}

fn by_definition(filter: Filter, pixels: &Array2<f64>) -> Array2<f64> {
    let weighted = |sigma: f64, factor: &dyn Fn(f64) -> f64| {
        over_windows(pixels, (4.0 * sigma).round() as isize, |window| {
            let (mut sum, mut total_weight) = (0.0, 0.0);
            for (dy, dx, value) in window {
                let squared = (dy * dy + dx * dx) / (sigma * sigma);
                sum += (-squared / 2.0).exp() * factor(squared) * value;
                total_weight += (-squared / 2.0).exp();
            }
            sum / total_weight
        })
    };
    match filter {
        Gauss(sigma) => weighted(sigma, &|_| 1.0),
        Log(sigma) => weighted(sigma, &|squared| (squared - 2.0) / (sigma * sigma)),
        Dog(first, second) => weighted(first, &|_| 1.0) - weighted(second, &|_| 1.0),
        Median(side) => over_windows(pixels, side as isize / 2, |window| {
            let mut valid: Vec<f64> = window.iter().map(|pixel| pixel.2).filter(|value| !value.is_nan()).collect();
            valid.sort_by(f64::total_cmp);
            valid.get(valid.len().saturating_sub(1) / 2).copied().unwrap_or(f64::NAN)
        }),
    }
}

#[test]
fn chains_equal_their_definitions_at_any_size_and_offset() {
    for (shape, offset) in [((1, 1), 0.0), ((2, 5), 0.0), ((110, 7), 60_000.0), ((9, 290), 1e9)] {
        let pixels = noise(shape) + offset;
        for chain in CHAINS {
            let expected = chain.iter().fold(pixels.clone(), |pixels, &filter| by_definition(filter, &pixels));
            for (&found, expected) in filtered(chain, &pixels, false).iter().zip(expected) {
                let tolerance = 1e-7 * expected.abs() + 1e-13 * offset + 1e-10;
                assert!((f64::from(found) - expected).abs() <= tolerance, "{chain:?} {shape:?}: {found}, {expected}");
            }
        }
    }
}

#[test]
fn a_median_of_any_size_is_that_of_the_valid_pixels() {
    let pixels = with_holes(noise((64, 80)));
    for side in (1..=15).step_by(2) {
        let (found, expected) = (filtered(&[Median(side)], &pixels, true), by_definition(Median(side), &pixels));
        for ((&found, expected), pixel) in found.iter().zip(expected).zip(&pixels) {
            assert!(if pixel.is_nan() { found.is_nan() } else { f64::from(found) == expected }, "side {side}");
        }
    }
}

#[test]
fn bits_depend_on_neither_level_nor_threads_nor_rectangle() {
    for (pixels, is_masked) in [(noise((330, 400)), false), (with_holes(noise((330, 400))), true)] {
        for chain in CHAINS {
            let whole = filtered(chain, &pixels, is_masked).mapv(f32::to_bits);
            for level in SimdLevel::available() {
                let found = apply(chain, pixels.pixels(), is_masked, level, Threads(2));
                assert!(found.mapv(f32::to_bits) == whole, "{chain:?} on {}", level.name());
            }
            let margin = margin(chain, is_masked);
            let part = filtered(chain, &pixels.slice(s![..45 + margin, 70 - margin..101 + margin]), is_masked);
            let cropped = part.slice(s![..45, margin..margin + 31]).mapv(f32::to_bits);
            assert!(cropped == whole.slice(s![..45, 70..101]), "{chain:?}");
        }
    }
}

#[test]
fn pixel_types_and_strides_make_no_difference() {
    let pixels = noise((40, 50));
    let transposed_bytes = pixels.t().as_standard_layout().mapv(|value| value as u8);
    assert_eq!(filtered(&[Log(1.0)], &transposed_bytes.t(), false), filtered(&[Log(1.0)], &pixels, false));
}

#[test]
fn holes_stay_holes_and_change_only_the_pixels_near_them() {
    let pixels = noise((120, 130));
    let masked = with_holes(pixels.clone());
    for chain in CHAINS {
        let found = filtered(chain, &masked, true);
        assert_eq!(found.mapv(f32::is_nan), masked.mapv(f64::is_nan));
        let far = s![60 + margin(chain, false).., ..];
        assert_eq!(found.slice(far), filtered(chain, &pixels, false).slice(far));
    }
}

#[test]
fn the_edge_of_a_mask_is_no_feature() {
    let constant = with_holes(Array2::from_elem((70, 90), 60_000.3));
    for chain in CHAINS {
        let found = filtered(chain, &constant, true);
        assert!(found.iter().all(|&value| value.is_nan() || value == found[(69, 89)]), "{chain:?}");
    }
}

#[test]
fn extreme_pixels_give_finite_results() {
    let pixels = noise((20, 20)).mapv(|value| if value < 128.0 { f64::MIN } else { f64::MAX });
    assert!(filtered(&[Log(0.1), Log(0.3)], &pixels, false).iter().all(|value| value.is_finite()));
}
