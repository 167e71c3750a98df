//! Measures of points (y, x) in the plane.

pub(crate) fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The lesser eigenvalue of the covariance of the (row, column) of 4 x 4 cells, under these weights.
pub(crate) fn least_variance(weights: &[f64; 16]) -> f64 {
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        let terms = (0..16).map(|cell| weights[cell] * term((cell / 4) as f64, (cell % 4) as f64));
        terms.sum::<f64>() / weights.iter().sum::<f64>()
    };
    let (y, x) = (mean(&|row, _| row), mean(&|_, col| col));
    let (down, across) = (mean(&|row, _| (row - y).powi(2)), mean(&|_, col| (col - x).powi(2)));
    (down + across) / 2.0 - ((down - across) / 2.0).hypot(mean(&|row, col| (row - y) * (col - x)))
}
