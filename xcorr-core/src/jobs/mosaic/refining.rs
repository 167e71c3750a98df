//! A link's offset to a fraction of a pixel, and how certain it is.
//!
//! Where a few cells make a match, the score's peak is drawn towards the overlap that holds more of them. So the offset
//! is measured again by Lucas and Kanade's method, with both strips cut to the same piece of the scene. The gain is
//! fitted too. The flank of a cell looks the same moved as brightened, and so shows itself as an uncertain offset.

use ndarray::Array2;

use super::strips::Strip;

/// Contrast is compressed far less than for the search, since bright cells give the most exact offset.
pub(super) const MOST_CONTRAST: f64 = 30.0;
/// The most times that the strips are cut, and the step in pixels after which they are cut anew.
const ROUNDS: usize = 4;
const LARGE_STEP: f64 = 0.7;
/// The peak's pixel lies at most this many standard errors from the offset. If it is further, the error is too low.
const MOST_DISAGREEMENT: f64 = 3.0;
/// A true match has about this concordance if it is off by half a pixel, and one tile is half as bright again.
const LEAST_CONCORDANCE: f32 = 0.85;

type Vector = [f64; 3];

pub(super) struct Refined {
    /// The template's (top, left) in the image tile.
    pub offset: (f64, f64),
    /// Its standard error in pixels.
    pub error: f64,
    /// Whether both tiles show the same bright things. One cell matches any other, but seldom in size and brightness too.
    pub is_alike: bool,
}

/// `None` if there is no optimum near the given offset.
pub(super) fn refine([image, template]: [&Strip; 2], peak: (isize, isize)) -> Option<Refined> {
    let (mut top, mut left) = peak;
    for _ in 0..ROUNDS {
        let shared = image.rect.intersect(template.rect.shifted(top, left));
        if shared.rows.min(shared.cols) < 4 {
            return None;
        }
        let a = image.detail(shared, MOST_CONTRAST);
        let b = template.detail(shared.shifted(-top, -left), MOST_CONTRAST);
        let ([down, right], error) = shift_between(&a, &b)?;
        if down.abs().max(right.abs()) < LARGE_STEP {
            let is_alike = concordance(&a, &b) >= LEAST_CONCORDANCE;
            let offset = (top as f64 + down, left as f64 + right);
            let beyond_pixel = |at: f64, pixel: isize| ((at - pixel as f64).abs() - 0.5).max(0.0);
            let from_peak = beyond_pixel(offset.0, peak.0).hypot(beyond_pixel(offset.1, peak.1));
            return Some(Refined { offset, error: error.max(from_peak / MOST_DISAGREEMENT), is_alike });
        }
        let whole = |step: f64| step.clamp(-2.0, 2.0).round() as isize;
        (top, left) = (top + whole(down), left + whole(right));
    }
    None
}

/// 2 Σ a b / Σ (a² + b²), over the pixels that are well above the noise. With hardly any such pixels, it is 1.
fn concordance(a: &Array2<f32>, b: &Array2<f32>) -> f32 {
    let bright = a.iter().zip(b).filter(|&(a, b)| f64::from(a.hypot(*b)) > 5.0 / MOST_CONTRAST);
    let (products, squares) = bright.fold((1.0, 1.0), |sums, (a, b)| (sums.0 + 2.0 * a * b, sums.1 + a * a + b * b));
    products / squares
}

/// Solves b - a = J p by least squares, for p = (down, right, gain). J is the mean of Ja and Jb, the arrays' derivatives.
///
/// In place of JᵀJ stands H = JaᵀJb, to which noise adds nothing. The covariance of p is then s² H⁻¹ JᵀJ H⁻¹, where s² is
/// the residuals' variance times the area over which they are correlated.
fn shift_between(a: &Array2<f32>, b: &Array2<f32>) -> Option<([f64; 2], f64)> {
    // A compressed value c grows with the gain as c (1 - c²).
    let derivatives = |pixels: &Array2<f32>, y: usize, x: usize| {
        let (down, right) = (pixels[(y + 1, x)] - pixels[(y - 1, x)], pixels[(y, x + 1)] - pixels[(y, x - 1)]);
        [down / 2.0, right / 2.0, pixels[(y, x)] * (1.0 - pixels[(y, x)].powi(2))].map(f64::from)
    };
    let (mut both, mut means, mut moments) = ([[0.0; 3]; 3], [[0.0; 3]; 3], [0.0; 3]);
    let (mut squares, mut count) = (0.0, 0.0);
    for (y, x) in (1..a.nrows() - 1).flat_map(|y| (1..a.ncols() - 1).map(move |x| (y, x))) {
        let (of_a, of_b, difference) = (derivatives(a, y, x), derivatives(b, y, x), f64::from(b[(y, x)] - a[(y, x)]));
        if dot(of_a, of_b).is_nan() {
            continue;
        }
        // What only one tile shows, such as a hot pixel, differs by more than noise, a shift or a gain can explain.
        let explained = (3.0 / MOST_CONTRAST).powi(2) + dot(of_a, of_b).max(0.0);
        let weight = explained / (explained + difference * difference);
        let [mean, half_gap] = [1.0, -1.0].map(|sign| by_row(|i| weight * (of_a[i] + sign * of_b[i]) / 2.0));
        let difference = weight * difference;
        for i in 0..3 {
            moments[i] += mean[i] * difference;
            means[i] = by_row(|j| means[i][j] + mean[i] * mean[j]);
            both[i] = by_row(|j| both[i][j] + mean[i] * mean[j] - half_gap[i] * half_gap[j]);
        }
        (squares, count) = (squares + difference * difference, count + 1.0);
    }

    // The rows of a symmetric matrix's inverse are cross products of its rows, over the determinant.
    let cross = |u: Vector, v: Vector| by_row(|i| u[(i + 1) % 3] * v[(i + 2) % 3] - u[(i + 2) % 3] * v[(i + 1) % 3]);
    let cofactors = by_row(|i| cross(both[(i + 1) % 3], both[(i + 2) % 3]));
    let determinant = dot(both[0], cofactors[0]);
    let inverse = cofactors.map(|row| row.map(|cofactor| cofactor / determinant));
    let solution = inverse.map(|row| dot(row, moments));
    let through_means = |vector: Vector| dot(vector, means.map(|row| dot(row, vector)));
    let residuals = (squares - 2.0 * dot(solution, moments) + through_means(solution)).max(0.0);

    // Noise that a Gaussian has blurred is correlated over 4 π var(noise) / var(its gradient) pixels.
    let gradients = 4.0 * (means[0][0] - both[0][0] + means[1][1] - both[1][1]);
    let area = 4.0 * std::f64::consts::PI * residuals / gradients.max(f64::MIN_POSITIVE);
    let variance = area * residuals / count * (through_means(inverse[0]) + through_means(inverse[1]));
    let is_optimum = both[0][0] > 0.0 && cofactors[2][2] > 0.0 && determinant > 0.0;
    is_optimum.then(|| ([solution[0], solution[1]], variance.sqrt()))
}

fn by_row<T>(element: impl FnMut(usize) -> T) -> [T; 3] {
    std::array::from_fn(element)
}

fn dot(u: Vector, v: Vector) -> f64 {
    u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
}
