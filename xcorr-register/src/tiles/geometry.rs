//! What the fitted positions show of the scan itself.

use std::collections::HashSet;

use xcorr_core::Stitching;
use xcorr_core::ndarray::Array1;

use crate::stack::Tile;

/// Tiles are at one position if they are no further apart than this share of a side, or else this many pixels.
const SAME_POSITION: (f64, f64) = (0.01, 1.5);
/// A step that leaves its axis by more than this slope goes to a corner.
const MOST_SLOPE: f64 = 0.2;

/// Tiles that lie on top of each other, as the channels or depths of one field do if each has its own file.
#[derive(Clone, Debug)]
pub(super) struct Stacked {
    /// How many tiles share their position with another.
    pub count: usize,
    pub example: (usize, usize),
}

impl Stacked {
    /// Channels need not match each other, so it is enough that the stage gives two tiles one position.
    pub fn find(tiles: &[Tile<'_>], stitching: &Stitching, stage: &[Option<(f64, f64)>]) -> Option<Self> {
        let is_stacked = |&(first, second): &(usize, usize)| {
            let (Some((rows, cols)), Some(_)) = (tiles[first].shape(), tiles[second].shape()) else { return false };
            let is_near = |step: f64, side: usize| step.abs() <= (SAME_POSITION.0 * side as f64).max(SAME_POSITION.1);
            let (down, right) = step(stitching, first, second);
            stage[first] == stage[second] || (is_near(down, rows) && is_near(right, cols))
        };
        let pairs: Vec<_> = stitching.links.iter().map(|link| (link.image, link.template)).filter(is_stacked).collect();
        let stacked: HashSet<usize> = pairs.iter().flat_map(|&(first, second)| [first, second]).collect();
        Some(Self { count: stacked.len(), example: *pairs.first()? })
    }
}

/// The degrees by which the steps between neighbours are turned against the tiles' edges, if that exceeds their scatter.
pub(super) fn turn_of_steps(stitching: &Stitching) -> Option<f64> {
    let trusted = stitching.links.iter().filter(|link| link.is_trusted());
    let steps = trusted.map(|link| step(stitching, link.image, link.template));
    // Clockwise, a step to the right sinks, and a step down goes left.
    let slopes = steps.map(|(down, right)| if right.abs() > down.abs() { down / right } else { -right / down });
    let slopes = Array1::from_iter(slopes.filter(|slope| slope.abs() < MOST_SLOPE));
    let mean = slopes.mean().filter(|_| slopes.len() > 2)?;
    let (standard_error, degrees) = (slopes.std(1.0) / (slopes.len() as f64).sqrt(), mean.atan().to_degrees().abs());
    (mean.abs() > 3.0 * standard_error && degrees >= 0.05).then_some(degrees)
}

/// The (y, x) from one tile to another.
fn step(stitching: &Stitching, from: usize, to: usize) -> (f64, f64) {
    let (from, to) = (stitching.positions[from], stitching.positions[to]);
    (to.0 - from.0, to.1 - from.1)
}
