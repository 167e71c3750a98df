//! Smooth surfaces over a tile, and their robust fit.
//!
//! A surface is a sum of terms c P_i(y) P_j(x) with i + j <= 8, where P_n is the Legendre polynomial of degree n, and y
//! and x run from -1 to 1. The terms are scaled to a mean square of 1. They are orthogonal, so the errors of their
//! coefficients c are nearly independent, and a prior can be stated for each on its own.

use xcorr_core::ndarray::Array2;

pub(super) const DEGREE: usize = 8;
const TERMS: usize = (DEGREE + 1) * (DEGREE + 2) / 2;
const ROUNDS: usize = 8;

/// A number for each term.
pub(super) type Terms = [f64; TERMS];

/// Each term's (i, j), by rising degree.
fn degrees() -> impl Iterator<Item = (usize, usize)> {
    (0..=DEGREE).flat_map(|degree| (0..=degree).map(move |i| (i, degree - i)))
}

/// i + j of a term.
pub(super) fn degree_of(term: usize) -> usize {
    // Degree d starts at the term d (d + 1) / 2.
    ((8 * term + 1).isqrt() - 1) / 2
}

/// sqrt(2n + 1) P_n(x) for each n, by Bonnet's recursion: n P_n = (2n - 1) x P_(n-1) - (n - 1) P_(n-2).
fn legendre(x: f64) -> [f64; DEGREE + 1] {
    let mut values = [1.0; DEGREE + 1];
    values[1] = x;
    for n in 2..=DEGREE {
        values[n] = ((2 * n - 1) as f64 * x * values[n - 1] - (n - 1) as f64 * values[n - 2]) / n as f64;
    }
    std::array::from_fn(|n| values[n] * ((2 * n + 1) as f64).sqrt())
}

/// The terms at a point, without their coefficients.
pub(super) fn terms_at((y, x): (f64, f64)) -> Terms {
    let (down, across, mut terms) = (legendre(y), legendre(x), [0.0; TERMS]);
    for (term, (i, j)) in terms.iter_mut().zip(degrees()) {
        *term = down[i] * across[j];
    }
    terms
}

/// The surface at each pixel of a tile.
pub(super) fn evaluate(coefficients: &Terms, (rows, cols): (usize, usize)) -> Array2<f64> {
    let along = |len: usize| (0..len).map(move |index| legendre((2 * index + 1) as f64 / len as f64 - 1.0));
    // Along one row, the surface is a polynomial in x alone.
    let of_row = |down: [f64; DEGREE + 1]| {
        let mut polynomial = [0.0; DEGREE + 1];
        for (coefficient, (i, j)) in coefficients.iter().zip(degrees()) {
            polynomial[j] += coefficient * down[i];
        }
        polynomial
    };
    let (polynomials, across): (Vec<_>, Vec<_>) = (along(rows).map(of_row).collect(), along(cols).collect());
    Array2::from_shape_fn((rows, cols), |(y, x)| dot(&polynomials[y], &across[x]))
}

/// Says that the sum of `terms` times the coefficients is about `value`.
pub(super) struct Equation {
    pub terms: Terms,
    pub value: f64,
    /// How much of an independent measurement it is.
    pub share: f64,
}

/// Equations whose errors have one scale, which is found from their residuals.
pub(super) struct Measurements {
    pub equations: Vec<Equation>,
    /// The least scale. A few equations can be met exactly, and would then seem to have no error.
    pub least_error: f64,
}

/// What is known of each coefficient beforehand, as a normal distribution.
pub(super) struct Prior {
    pub means: Terms,
    pub deviations: Terms,
}

/// The likeliest coefficients, by iteratively reweighted least squares.
pub(super) fn fit(groups: &[Measurements], prior: &Prior) -> Terms {
    let mut coefficients = prior.means;
    for _ in 0..ROUNDS {
        // The normal equations, of which only the lower triangle is filled.
        let (mut matrix, mut right) = ([[0.0; TERMS]; TERMS], [0.0; TERMS]);
        for term in 0..TERMS {
            matrix[term][term] = prior.deviations[term].powi(-2);
            right[term] = matrix[term][term] * prior.means[term];
        }
        for Measurements { equations, least_error } in groups {
            let residual = |equation: &Equation| (equation.value - dot(&equation.terms, &coefficients)).abs();
            // The median of normal errors' sizes is their deviation / 1.4826.
            let error = (1.4826 * quantile(equations.iter().map(residual), 0.5)).max(*least_error);
            for equation in equations {
                // Cauchy's weight, with the constant at which it is 95% efficient on normal errors.
                let weight = equation.share / (error.powi(2) + (residual(equation) / 2.385).powi(2));
                for (term, row) in matrix.iter_mut().enumerate() {
                    let factor = weight * equation.terms[term];
                    row[..=term].iter_mut().zip(&equation.terms).for_each(|(sum, other)| *sum += factor * other);
                    right[term] += factor * equation.value;
                }
            }
        }
        coefficients = solve(matrix, right);
    }
    coefficients
}

/// Solves a positive definite system by Cholesky's decomposition into L times its transpose.
fn solve(mut lower: [Terms; TERMS], mut values: Terms) -> Terms {
    for row in 0..TERMS {
        for col in 0..=row {
            let rest = lower[row][col] - dot(&lower[row][..col], &lower[col][..col]);
            lower[row][col] = if col == row { rest.sqrt() } else { rest / lower[col][col] };
        }
        values[row] = (values[row] - dot(&lower[row][..row], &values[..row])) / lower[row][row];
    }
    for row in (0..TERMS).rev() {
        let known: f64 = (row + 1..TERMS).map(|later| lower[later][row] * values[later]).sum();
        values[row] = (values[row] - known) / lower[row][row];
    }
    values
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The value below which this share of the values lie, interpolated between the two nearest. It is 0 if there are none.
pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let place = share * last as f64;
    let (below, above) = (values[place as usize], values[place.ceil() as usize]);
    below + place.fract() * (above - below)
}
