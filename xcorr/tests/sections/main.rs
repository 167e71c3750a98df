//! Aligning sections, on tissue that is known between its pixels, so that no test rests on the job's own resampler.

mod grids;
mod pairs;
mod series;
mod tissue;

use xcorr::ndarray::Array2;
use xcorr::{Aligner, Alignment, ArrayStack, Result, Series, Status, Tile};

use self::tissue::Point;

fn tile(pixels: &Array2<f32>) -> Tile<'_> {
    Tile::new("section", ArrayStack::new(pixels.view(), "YX").unwrap())
}

fn align(aligner: Aligner<'_>, fixed: &Array2<f32>, moving: &Array2<f32>) -> Result<Alignment> {
    aligner.pair(&Series::single(tile(fixed)), &Series::single(tile(moving)))
}

fn distance(a: Point, b: Point) -> f64 {
    (a.0 - b.0).hypot(a.1 - b.1)
}

/// How far each ok row lies from the truth.
fn errors(alignment: &Alignment, truth: impl Fn(Point) -> Point) -> Vec<f64> {
    let trusted = alignment.matches().iter().filter(|row| row.status == Some(Status::Ok));
    let points = trusted.map(|row| (row.point, row.shift.unwrap()));
    points.map(|((y, x), (dy, dx))| distance(truth((y, x)), (y + dy, x + dx))).collect()
}
