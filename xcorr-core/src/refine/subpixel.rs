//! The shift of up to a pixel that maximizes the score against the interpolated image.

use std::cell::LazyCell;

use super::neighbourhood::{self, Neighbourhood};
use super::objective::{Objective, Shift};
use super::patch::Surroundings;

/// Minus the second derivatives of the score's logarithm: (down, mixed, right).
type Curvature = [f64; 3];

/// The blur's weights are 1, this and 1. More blur costs precision under noise, and less draws narrow peaks to whole pixels.
const BLUR_CENTRE: f32 = 3.0;
/// Nine scores show the shape of a peak only if each has this share of the middle one,
const LEAST_SHARE: f64 = 0.05;
/// if they are twisted by at most this share of their curvature,
const MOST_TWIST: f64 = 0.5;
/// and if the template has this many pixels.
const LEAST_PIXELS: usize = 24 * 24;
/// A template with at least this blurred score is a copy, whose shift of 0 only the slopes give exactly.
const COPY: f64 = 0.9999;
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
/// Any interpolation damps noise most at half pixels, which adds a ripple to the score. So a Gaussian is fitted instead,
/// and only a match with hardly any noise is climbed further.
pub(super) fn best_shift(around: Surroundings<'_>) -> Option<Shift> {
    let (cpu, (rows, cols)) = (around.cpu, around.shape());
    if rows.saturating_sub(2) * cols.saturating_sub(2) < 9 {
        return None;
    }
    let is_usable = |spread: f64, squares: f64, count: f64| count >= 9.0 && spread > 1e-4 * squares;
    // The blur takes a row from each end of a band.
    let blurred = around.bands(2).map(|band| band.read().blurred(cpu, BLUR_CENTRE));
    let scores = neighbourhood::of_patches(blurred, is_usable)?;
    if scores[1][1] <= 1e-3 {
        return None;
    }
    let patch = LazyCell::new(|| around.read());
    let objective = || Objective::new(cpu, &patch);
    let gaussian = Gaussian::from_scores(&scores).filter(|_| rows * cols >= LEAST_PIXELS && scores[1][1] < COPY);
    let Gaussian { score, gradient, curvature } = gaussian.or_else(|| Gaussian::from_slopes(&mut objective()))?;

    let mut shift = [0.0; 2];
    advance(&mut shift, gradient, curvature);
    let top = score * ((gradient[0] * shift[0] + gradient[1] * shift[1]) / 2.0).exp();
    if top < NOISELESS { Some(shift) } else { climb(&mut objective(), shift, curvature) }
}

/// The score at the whole pixel, and the derivatives of its logarithm there.
struct Gaussian {
    score: f64,
    gradient: Shift,
    curvature: Curvature,
}

impl Gaussian {
    /// From the scores at whole pixels, after a blur that gives a cusp or a narrow peak this shape.
    ///
    /// `None` for a peak with troughs beside it or on a slanted ridge, which whole pixels sample too coarsely.
    fn from_scores(scores: &Neighbourhood) -> Option<Self> {
        let score = scores[1][1];
        if scores.as_flattened().iter().any(|&other| other < LEAST_SHARE * score) {
            return None;
        }
        let log = |row: usize, col: usize| (scores[row][col] / score).ln();
        let (down, across) = ([log(0, 1), log(2, 1)], [log(1, 0), log(1, 2)]);
        let gradient = [down, across].map(|[before, after]| (after - before) / 2.0);
        let bends = [down, across].map(|[before, after]| -before - after);
        let mean_twist = (log(0, 2) + log(2, 0) - log(0, 0) - log(2, 2)) / 4.0;
        if mean_twist.powi(2) > MOST_TWIST.powi(2) * bends[0] * bends[1] {
            return None;
        }
        // The twist that counts is that of the quarter in which the top lies.
        let [row, col] = gradient.map(|slope| usize::from(slope > 0.0));
        let twist = (down[row] + across[col] - log(2 * row, 2 * col)) * if row == col { 1.0 } else { -1.0 };
        Some(Self { score, gradient, curvature: made_concave([bends[0], twist, bends[1]])? })
    }

    /// From the slopes at whole and half pixels, where the ripple has none. It is slower, and draws narrow peaks to whole pixels.
    fn from_slopes(objective: &mut Objective<'_>) -> Option<Self> {
        let (score, gradient) = objective.at([0.0; 2])?;
        let nudge = gradient.map(|slope| 0.5f64.copysign(slope));
        let (down, right) = (objective.at([nudge[0], 0.0])?.1, objective.at([0.0, nudge[1]])?.1);
        let twist = ((gradient[1] - down[1]) / nudge[0] + (gradient[0] - right[0]) / nudge[1]) / 2.0;
        let curvature = made_concave([(gradient[0] - down[0]) / nudge[0], twist, (gradient[1] - right[1]) / nudge[1]])?;
        Some(Self { score, gradient, curvature })
    }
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
