//! The filters: pixels of any type go in, and filtered `f32` pixels come out.
//!
//! An array is filtered in tiles that fit the cache. Each tile passes through the whole chain in `f64`, so that a large
//! offset costs no precision, and is rounded once at the end. Every pixel is computed by the same operations in the
//! same order, and never with a fused multiply-add. Its bits therefore do not depend on the tile, the thread or the
//! instruction set. This folder may use the pixel types and rectangles of `image`.

mod gaussian;
mod median;
mod patch;
#[cfg(test)]
mod tests;

use ndarray::Array2;
use xcorr_resources::{Threads, zeroed_array};
use xcorr_simd::SimdLevel;

use self::gaussian::GaussianFilter;
use self::median::MedianFilter;
use self::patch::{Patch, Workspace};
use super::pixel::ImageView;
use super::rect::Rect;
use crate::filter::Filter;

/// The (rows, columns) of a tile, unless the filters are so wide that its margin would outweigh it.
const TILE: (usize, usize) = (96, 256);

/// How far, in rows or columns, a filtered pixel can lie from the pixels that it depends on.
pub(crate) fn margin(filters: &[Filter], is_masked: bool) -> usize {
    let margin_of = |filter: &Filter| match *filter {
        Filter::Gauss(sigma) | Filter::Log(sigma) => gaussian::margin(sigma, is_masked),
        Filter::Dog(first, second) => gaussian::margin(first.max(second), is_masked),
        Filter::Median(side) => side / 2,
    };
    filters.iter().map(margin_of).sum()
}

/// Applies valid filters in order, with the array reflected at its edges.
///
/// The pixels are finite, except that with `is_masked` NaN marks an invalid one. That stays NaN. All other results are
/// finite: a value beyond the range of `f32` becomes the nearest one inside it.
pub(crate) fn apply(
    filters: &[Filter],
    pixels: ImageView<'_>,
    is_masked: bool,
    level: SimdLevel,
    threads: Threads,
) -> Array2<f32> {
    let (rows, cols) = pixels.shape();
    let mut filtered = zeroed_array((rows, cols));
    if filtered.is_empty() {
        return filtered;
    }
    let chain = Chain { filters, stages: filters.iter().map(Stage::new).collect(), pixels, is_masked };
    let least_side = 2 * margin(filters, is_masked);
    let (tile_rows, tile_cols) = (TILE.0.max(least_side), TILE.1.max(least_side));

    let all_rows = filtered.as_slice_mut().expect("a new array is contiguous");
    threads.for_pixels(rows * cols).units(all_rows, cols, &|own_rows, out| {
        let mut workspace = Workspace::new(level);
        for (top, band) in own_rows.step_by(tile_rows).zip(out.chunks_mut(tile_rows * cols)) {
            for left in (0..cols).step_by(tile_cols) {
                let tile = Rect::new(top as isize, left as isize, band.len() / cols, tile_cols.min(cols - left));
                let patch = chain.filter_tile(tile, &mut workspace);
                patch.round_into(&mut band[left..], cols, level);
                workspace.recycle(patch);
            }
        }
    });
    filtered
}

/// A filter with its weights or its sorting network worked out.
enum Stage {
    Gaussian(GaussianFilter),
    Median(MedianFilter),
}

impl Stage {
    fn new(filter: &Filter) -> Self {
        match *filter {
            Filter::Gauss(sigma) => Self::Gaussian(GaussianFilter::blur(sigma)),
            Filter::Log(sigma) => Self::Gaussian(GaussianFilter::laplacian(sigma)),
            Filter::Dog(first, second) => Self::Gaussian(GaussianFilter::difference(first, second)),
            Filter::Median(side) => Self::Median(MedianFilter::new(side)),
        }
    }
}

/// The filters, and the array that they apply to.
struct Chain<'a, 'p> {
    filters: &'a [Filter],
    stages: Vec<Stage>,
    pixels: ImageView<'p>,
    is_masked: bool,
}

impl Chain<'_, '_> {
    /// Takes one tile through all stages. Each stage computes as much around the tile as the later ones will read.
    fn filter_tile(&self, tile: Rect, workspace: &mut Workspace) -> Patch {
        let whole = Rect::of(self.pixels.shape());
        let mut previous: Option<Patch> = None;
        for (index, stage) in self.stages.iter().enumerate() {
            let wanted = with_margin(tile, margin(&self.filters[index + 1..], self.is_masked)).intersect(whole);
            let needed = with_margin(wanted, margin(&self.filters[index..=index], self.is_masked));
            let input = match &previous {
                Some(patch) => workspace.load(patch.view(), (patch.rect.top, patch.rect.left), needed),
                None => workspace.load(self.pixels, (0, 0), needed),
            };
            let has_holes = self.is_masked && input.has_nan(workspace.level);
            let mut output = match stage {
                Stage::Gaussian(filter) => filter.apply(&input, wanted, has_holes, workspace),
                Stage::Median(filter) => filter.apply(&input, wanted, has_holes, workspace),
            };
            if has_holes {
                output.combine(&input, workspace.level, |new, old| if old.is_nan() { old } else { new });
            }
            workspace.recycle(input);
            if let Some(patch) = previous.replace(output) {
                workspace.recycle(patch);
            }
        }
        previous.unwrap_or_else(|| workspace.load(self.pixels, (0, 0), tile))
    }
}

fn with_margin(rect: Rect, margin: usize) -> Rect {
    Rect::new(rect.top - margin as isize, rect.left - margin as isize, rect.rows + 2 * margin, rect.cols + 2 * margin)
}
