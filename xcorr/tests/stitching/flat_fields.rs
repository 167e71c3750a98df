//! Flat fields that are given, and those that are estimated.

use xcorr::ndarray::{Array2, Array3, Axis, s, stack};
use xcorr::{ArrayStack, Cancel, Error, FlatField, Fused, read_array};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{part, smooth};

use crate::{corners, positions, tiles_of};

const SIDE: usize = 128;
const STEP: usize = 112;

/// Light that falls away from a point beside the middle, by about this share in the corners.
fn vignetting(loss: f64) -> Array2<f64> {
    let squared_distance = |y: usize, x: usize| ((y as f64 - 58.0).powi(2) + (x as f64 - 70.0).powi(2)) / 8192.0;
    Array2::from_shape_fn((SIDE, SIDE), |(y, x)| 1.0 - loss * squared_distance(y, x))
}

fn flat_field(planes: Array3<f64>) -> xcorr::Result<FlatField> {
    FlatField::new(&ArrayStack::new(planes, "ZYX").unwrap())
}

#[test]
fn each_channel_is_divided_by_its_flat_field_and_clamped() {
    let shades = stack![Axis(0), vignetting(0.4), vignetting(0.1)];
    let tile = shades.mapv(|shade| (250.0 * shade).round() as u8);
    let tiles = tiles_of([tile, Array3::from_elem((2, SIDE, SIDE), 255)], "CYX");
    let fused = Fused::new(&tiles, &positions(&[(0, 0), (0, SIDE)])).unwrap();
    let pixels = read_array::<u8>(&fused.flat_field(flat_field(&shades * 3000.0).unwrap()).unwrap()).unwrap();
    for (c, shade) in shades.outer_iter().enumerate() {
        let even = 250.0 * shade.mean().unwrap();
        assert!(pixels.slice(s![0, 0, c, .., ..SIDE]).iter().all(|&pixel| (f64::from(pixel) - even).abs() < 1.5));
        assert_eq!(pixels[(0, 0, c, SIDE - 1, SIDE)], 255);
    }
}

#[test]
fn a_flat_field_that_does_not_fit_is_refused() {
    let tiles = tiles_of(vec![Array2::<u8>::ones((9, 9)); 2], "YX");
    let fused = || Fused::new(&tiles, &positions(&[(0, 0), (0, 5)])).unwrap();
    let refusal = |planes| flat_field(planes).and_then(|flat| fused().flat_field(flat)).err().unwrap().to_string();
    assert!(refusal(Array3::ones((1, 9, 8))).contains("is 9 x 8 pixels, but t0 is 9 x 9"));
    assert!(refusal(Array3::ones((2, 9, 9))).contains("2 planes, but t0 has 1 channel"));
    assert!(refusal(Array3::zeros((1, 9, 9))).contains("holds 0 at row 0, column 0"));
}

/// Estimates the flat fields of tiles whose first channel is vignetted, and whose second is not. For each, it gives the
/// relative deviation that is left.
fn errors_of_estimate(scene: &Array2<f64>, across: usize) -> [f64; 2] {
    let (mut rng, corners, shades) = (seeded(3), corners(across, STEP), [vignetting(0.4), vignetting(0.0)]);
    let expose = |&corner: &(usize, usize)| {
        let light = part(scene, corner, (SIDE, SIDE)) * (0.99 + 0.02 * rng.f64());
        let light = stack![Axis(0), &light * &shades[0], &light * &shades[1]];
        light.mapv(|light| (light + 3.5 * (rng.f64() - 0.5) * light.sqrt()) as u16)
    };
    let tiles = tiles_of(corners.iter().map(expose), "CYX");
    let fused = Fused::new(&tiles, &positions(&corners)).unwrap();
    let found = fused.estimate_flat_field(0, &Cancel::new(), &mut |_, _| {}).unwrap();
    [0, 1].map(|c| {
        let gain = found.of_channel(c).mapv(f64::from) / &shades[c];
        gain.std(0.0) / gain.mean().unwrap()
    })
}

#[test]
fn the_estimate_holds_on_tissue_on_sparse_cells_and_on_four_tiles() {
    let (mut rng, shape) = (seeded(1), (600, 600));
    let tissue = smooth(&mut rng, shape, 2) * 20.0;
    let mut cells = Array2::from_elem(shape, 300.0);
    for _ in 0..150 {
        let (y, x) = (rng.usize(..590), rng.usize(..590));
        cells.slice_mut(s![y..y + 10, x..x + 10]).fill(9000.0);
    }
    // Four tiles share one bright piece of tissue, whose outline must not be taken for the illumination.
    let is_inside = |y: usize, x: usize| (y as f64 - 120.0).hypot(x as f64 - 120.0) < 90.0;
    let piece = Array2::from_shape_fn(shape, |(y, x)| if is_inside(y, x) { tissue[(y, x)] } else { 300.0 });

    // Without a flat field, the deviation is 0.1.
    for (scene, across, most) in [(&tissue, 5, 0.01), (&cells, 5, 0.01), (&cells, 2, 0.02), (&piece, 2, 0.04)] {
        let errors = errors_of_estimate(scene, across);
        assert!(errors.iter().all(|&error| error < most), "{errors:?} on {across} x {across} tiles");
    }
}

#[test]
fn black_tiles_have_an_even_flat_field_and_the_estimate_can_be_cancelled() {
    let tiles = tiles_of(vec![Array2::<u8>::zeros((9, 9)); 4], "YX");
    let (fused, cancel) = (Fused::new(&tiles, &positions(&corners(2, 3))).unwrap(), Cancel::new());
    let found = fused.estimate_flat_field(1, &cancel, &mut |_, _| {}).unwrap();
    assert_eq!(found.of_channel(0), Array2::<f32>::ones((9, 9)));
    assert!(matches!(fused.estimate_flat_field(1, &cancel, &mut |_, _| cancel.cancel()), Err(Error::Cancelled)));
}
