//! The shift of up to a pixel that maximizes the score against the interpolated image.

use super::neighbourhood::{self, Neighbourhood};
use super::objective::{Objective, Shift};
use super::patch::Surroundings;

/// Minus the second derivatives of the score's logarithm: (down, mixed, right).
type Curvature = [f64; 3];

/// The blur's weights are 1, this and 1. More blur costs precision under noise, and less draws narrow peaks to whole pixels.
const BLUR_CENTRE: f32 = 3.0;
/// A neighbour counts with at least this share of the middle score, as noise may take it below 0.
const LEAST_SHARE: f64 = 0.02;
/// Above this score, the peak's exact shape matters more than noise.
const NOISELESS: f64 = 0.975;
const MOST_STEPS: usize = 12;

/// The vertex of a parabola on each axis, for templates too thin to interpolate.
pub(super) fn parabola(scores: &Neighbourhood) -> Shift {
    [(scores[0][1], scores[2][1]), (scores[1][0], scores[1][2])].map(|(before, after)| {
        let curvature = 2.0 * scores[1][1] - before - after;
        if curvature > 0.0 { ((after - before) / (2.0 * curvature)).clamp(-0.5, 0.5) } else { 0.0 }
    })
}

/// `None` if too few pixels are left, or they are flat, or the blurred sides do not match at all.
///
/// Any interpolation damps noise most at half pixels, which adds a ripple to the score. So a Gaussian is fitted to the
/// scores at whole pixels, after a blur that gives a cusp or a narrow peak that shape. Only a match with hardly any noise
/// is climbed further.
pub(super) fn best_shift(around: Surroundings<'_>) -> Option<Shift> {
    let (cpu, (rows, cols)) = (around.cpu, around.shape());
    if rows.saturating_sub(2) * cols.saturating_sub(2) < 9 {
        return None;
    }
    let is_usable = |spread: f64, squares: f64, count: f64| count >= 9.0 && spread > 1e-4 * squares;
    // The blur takes a row from each end of a band.
    let blurred = around.bands(2).map(|band| band.read().blurred(cpu, BLUR_CENTRE));
    let scores = neighbourhood::of_patches(blurred, is_usable)?;
    let score = Some(scores[1][1]).filter(|&score| score > 1e-3)?;
    let (gradient, curvature) = fitted_gaussian(&scores)?;

    let mut shift = [0.0; 2];
    advance(&mut shift, gradient, curvature);
    let top = score * ((gradient[0] * shift[0] + gradient[1] * shift[1]) / 2.0).exp();
    if top < NOISELESS { Some(shift) } else { climb(&mut Objective::new(cpu, &around.read()), shift, curvature) }
}

/// The gradient and the curvature of the scores' logarithm at the middle one, which is positive.
fn fitted_gaussian(scores: &Neighbourhood) -> Option<(Shift, Curvature)> {
    let log = |row: usize, col: usize| (scores[row][col] / scores[1][1]).max(LEAST_SHARE).ln();
    let (down, across) = ([log(0, 1), log(2, 1)], [log(1, 0), log(1, 2)]);
    let gradient = [down, across].map(|[before, after]| (after - before) / 2.0);
    // The twist is that of the quarter in which the top lies.
    let [row, col] = gradient.map(|slope| usize::from(slope > 0.0));
    let twist = (down[row] + across[col] - log(2 * row, 2 * col)) * if row == col { 1.0 } else { -1.0 };
    Some((gradient, made_concave([-down[0] - down[1], twist, -across[0] - across[1]])?))
}

/// Newton's method.
fn climb(objective: &mut Objective<'_>, mut shift: Shift, mut curvature: Curvature) -> Option<Shift> {
    let mut gradient = objective.at(shift)?.1;
    for _ in 0..MOST_STEPS {
        let step = advance(&mut shift, gradient, curvature);
        // What is left after a step is a small part of it.
        if step[0].hypot(step[1]) < 0.02 {
            break;
        }
        let next = objective.at(shift)?.1;
        curvature = updated(curvature, step, [gradient[0] - next[0], gradient[1] - next[1]]);
        gradient = next;
    }
    Some(shift)
}

/// Raises the lesser curvature to a fiftieth of the greater, so that a ridge or a saddle still gives a step uphill.
fn made_concave([down, mixed, right]: Curvature) -> Option<Curvature> {
    let (mean, difference) = ((down + right) / 2.0, ((down - right) / 2.0).hypot(mixed));
    let size = mean.abs() + difference;
    let lift = (size / 50.0 - (mean - difference)).max(0.0);
    (size > 1e-5).then_some([down + lift, mixed, right + lift])
}

/// Takes a Newton step of at most a pixel, and returns it.
fn advance(shift: &mut Shift, gradient: Shift, [down, mixed, right]: Curvature) -> Shift {
    let determinant = down * right - mixed * mixed;
    let mut step =
        [right * gradient[0] - mixed * gradient[1], down * gradient[1] - mixed * gradient[0]].map(|s| s / determinant);
    for (held, free, curvature) in [(0, 1, right), (1, 0, down)] {
        if shift[held].abs() == 1.0 && step[held] * shift[held] > 0.0 {
            (step[held], step[free]) = (0.0, gradient[free] / curvature);
        }
    }
    let scale = (1.0 / step[0].hypot(step[1])).min(1.0);
    let before = *shift;
    *shift = [0, 1].map(|axis| (before[axis] + scale * step[axis]).clamp(-1.0, 1.0));
    [shift[0] - before[0], shift[1] - before[1]]
}

/// The BFGS update, for a step over which the gradient fell by `fall`.
fn updated(curvature: Curvature, step: Shift, fall: Shift) -> Curvature {
    let expected = [curvature[0] * step[0] + curvature[1] * step[1], curvature[1] * step[0] + curvature[2] * step[1]];
    let along = |vector: Shift| vector[0] * step[0] + vector[1] * step[1];
    if along(fall) <= 0.1 * along(expected) {
        return curvature;
    }
    let change = |i: usize, j: usize| fall[i] * fall[j] / along(fall) - expected[i] * expected[j] / along(expected);
    [curvature[0] + change(0, 0), curvature[1] + change(0, 1), curvature[2] + change(1, 1)]
}
