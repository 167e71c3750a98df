//! The offsets of whole rows and columns.

use xcorr_core::ndarray::{Array2, Axis};

use crate::drift::detail::dot;

/// The mean along an axis of the pixels that have data, as a picture of one row or column.
pub(super) fn line_means(picture: &Array2<f32>, along: Axis) -> Array2<f32> {
    let sums = |term: fn(f32) -> f64| {
        picture.fold_axis(along, 0.0, |sum, &value| sum + if value.is_nan() { 0.0 } else { term(value) })
    };
    (sums(f64::from) / sums(|_| 1.0)).mapv(|mean| mean as f32).insert_axis(along)
}

/// The share of a picture's sum of squares that the means of its rows have.
pub fn row_share(picture: &Array2<f32>) -> f64 {
    let means = line_means(picture, Axis(1));
    dot(&means, &means) * picture.ncols() as f64 / dot(picture, picture)
}

/// Takes each row's mean from it.
pub fn level_rows(picture: &mut Array2<f32>) {
    *picture -= &line_means(picture, Axis(1));
}
