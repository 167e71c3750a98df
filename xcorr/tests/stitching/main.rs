//! The stitching job, its fused image and its flat fields.

mod flat_fields;
mod fused;
mod job;

use xcorr::ndarray::{Array, Array2, Dimension};
use xcorr::{ArrayStack, AsImage, Pixel, Plane, Stack, Tile};

/// Tiles that are named t0, t1 and so on.
fn tiles_of<P: Pixel, D: Dimension>(arrays: impl IntoIterator<Item = Array<P, D>>, axes: &str) -> Vec<Tile<'static>> {
    let tile = |(index, array)| Tile::new(format!("t{index}"), ArrayStack::new(array, axes).unwrap());
    arrays.into_iter().enumerate().map(tile).collect()
}

fn positions(corners: &[(usize, usize)]) -> Vec<Option<(f64, f64)>> {
    corners.iter().map(|&(y, x)| Some((y as f64, x as f64))).collect()
}

/// The corners of a square grid, row by row, each a few pixels from its regular place.
fn corners(across: usize, step: usize) -> Vec<(usize, usize)> {
    (0..across * across).map(|n| (step * (n / across) + n * 5 % 7, step * (n % across) + n * 3 % 7)).collect()
}

fn first_plane(stack: &dyn Stack) -> Array2<f64> {
    let (rows, cols) = stack.description().shape;
    stack.read(Plane::default(), 0..rows, 0..cols).unwrap().pixels().to_f64()
}
