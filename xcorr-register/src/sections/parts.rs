//! Whether a block's peak holds for its centre.
//!
//! A peak may come from one side of a fold, from the tissue beside empty resin, or from a section's outline alone. So
//! the parts of the block are scored at the peak too.

use xcorr_core::ndarray::{ArrayView2, Zip, s};

use crate::geometry::least_variance;

/// A part has to score this times the square of the block's score. The parts of a poor match vary more.
const LEAST_PART_SCORE: f64 = 0.6;
/// The least variance, in any direction, of where among the 4 x 4 cells the score comes from. It is 1.25 if it comes from
/// all alike, and at most 0.25 across an edge.
const LEAST_SPREAD: f64 = 0.4;

/// Whether `block`, which has this score, matches all over the pixels that start where `under` does.
pub(super) fn match_throughout(under: ArrayView2<'_, f32>, block: ArrayView2<'_, f32>, score: f64) -> bool {
    // For a square whose corner and side are in eighths of the block: the covariance and the two variances.
    let moments = |(top, left): (usize, usize), side: usize| {
        let [rows, cols] = [top, left].map(|start| start * block.nrows() / 8..(start + side) * block.nrows() / 8);
        let [a, b, ab, aa, bb] = Zip::from(under.slice(s![rows.clone(), cols.clone()]))
            .and(block.slice(s![rows.clone(), cols]))
            .fold([0.0; 5], |sum, &a, &b| [sum[0] + a, sum[1] + b, sum[2] + a * b, sum[3] + a * a, sum[4] + b * b])
            .map(|sum: f32| f64::from(sum) / rows.len().pow(2) as f64);
        [ab - a * b, aa - a * a, bb - b * b]
    };
    let matches = |[ab, aa, bb]: [f64; 3]| ab > LEAST_PART_SCORE * score * score * (aa * bb).sqrt();

    // The fifth quarter lies in the middle.
    let quarters_match = [(0, 0), (0, 4), (4, 0), (4, 4), (2, 2)].into_iter().all(|corner| matches(moments(corner, 4)));
    // The very centre may be empty, as in a sparse sample. But what stands out there has to be in both sections.
    let (centre, whole) = (moments((3, 3), 2), moments((0, 0), 8));
    let centre_matches = matches(centre) || (centre[1] < whole[1] && centre[2] < whole[2]);
    let cells: [f64; 16] = std::array::from_fn(|cell| moments((cell / 4 * 2, cell % 4 * 2), 2)[0]);
    quarters_match && centre_matches && least_variance(&cells) >= LEAST_SPREAD
}
