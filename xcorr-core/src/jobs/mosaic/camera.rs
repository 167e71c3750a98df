//! What the camera has added to every tile, as a few of them show it.

use crate::error::Role;
use crate::image::{AsImage, Image, Source, load_whole};

/// Hot pixels are looked for in this many rows. They rise above all four neighbours by this many typical differences.
const SAMPLED_ROWS: usize = 192;
const HOT: f64 = 30.0;

pub(super) struct Camera {
    /// Correcting a lens's distortion leaves such margins.
    pub has_black_margins: bool,
    pub has_hot_pixels: bool,
}

impl Camera {
    /// Looks at the first two readable tiles of some that lie far apart. Both must show a fault.
    pub fn of(tiles: &dyn Source, count: usize) -> Self {
        let look = |tile: usize| {
            let tile = load_whole(tiles, tile, Role::Image).ok()?;
            let (rows, cols) = tile.pixels().shape();
            (rows.min(cols) >= 4).then(|| (has_black_margin(&tile), hot_pixels(&tile)))
        };
        let mut seen = [count / 2, 0, count - 1].into_iter().filter_map(look);
        let (first, second) = seen.next().zip(seen.next()).unwrap_or_default();
        let has_hot_pixels = first.1.iter().any(|place| second.1.binary_search(place).is_ok());
        Self { has_black_margins: first.0 && second.0, has_hot_pixels }
    }
}

/// Whether an edge is mostly 0, though hardly a pixel in the middle is.
fn has_black_margin(tile: &Image<'_>) -> bool {
    let (pixels, (rows, cols)) = (tile.pixels(), tile.pixels().shape());
    let black_share = |(ys, xs)| {
        let part = pixels.part(ys, xs).to_f64();
        part.iter().filter(|&&pixel| pixel == 0.0).count() as f64 / part.len() as f64
    };
    let edges = [(0..1, 0..cols), (rows - 1..rows, 0..cols), (0..rows, 0..1), (0..rows, cols - 1..cols)];
    edges.into_iter().any(|edge| black_share(edge) > 0.5)
        && black_share((rows / 4..rows * 3 / 4, cols / 4..cols * 3 / 4)) < 0.02
}

/// The (y, x) of the hot pixels in the first rows, in order.
fn hot_pixels(tile: &Image<'_>) -> Vec<(usize, usize)> {
    let (rows, cols) = tile.pixels().shape();
    let pixels = tile.pixels().part(0..rows.min(SAMPLED_ROWS), 0..cols).to_f64();
    let inner = || (1..pixels.nrows() - 1).flat_map(|y| (1..cols - 1).map(move |x| (y, x)));
    let typical = inner().map(|(y, x)| (pixels[(y, x)] - pixels[(y, x - 1)]).abs()).sum::<f64>() / pixels.len() as f64;
    let is_hot = |&(y, x): &(usize, usize)| {
        [(y, x - 1), (y, x + 1), (y - 1, x), (y + 1, x)]
            .iter()
            .all(|&next| pixels[(y, x)] - pixels[next] > HOT * typical)
    };
    inner().filter(is_hot).collect()
}
