//! The stage model: the linear map from steps between given positions to steps in pixels.
//!
//! It covers the positions' unit, flipped or swapped axes, a wrong overlap and a turned camera.

use std::fmt;

use super::statistics::percentile;

/// The rounds of reweighting in a fit.
const ROUNDS: usize = 6;
/// The weight of the map that a fit starts from, as a share of the steps' weight. It decides what the steps leave open,
/// as those of a single row do.
const PRIOR_WEIGHT: f64 = 1e-4;

/// The (y, x) from one tile to another, by the given positions and by a match.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub given: [f64; 2],
    pub measured: [f64; 2],
}

/// The axis along which a step mainly goes.
pub(super) fn main_axis([y, x]: [f64; 2]) -> usize {
    usize::from(x.abs() > y.abs())
}

/// The matrix M for which measured = M given.
#[derive(Clone, Copy)]
pub(super) struct StageMap(pub [[f64; 2]; 2]);

impl StageMap {
    pub const IDENTITY: Self = Self([[1.0, 0.0], [0.0, 1.0]]);

    /// The simplest map that explains one step: a scale with a small turn, or else with a mirror.
    pub fn of_step(&Step { given: [y, x], measured: [down, right] }: &Step) -> Self {
        let squares = y * y + x * x;
        let (cos, sin) = ((down * y + right * x) / squares, (right * y - down * x) / squares);
        if cos > sin.abs() {
            return Self([[cos, -sin], [sin, cos]]);
        }
        let (cos, sin) = ((down * y - right * x) / squares, (right * y + down * x) / squares);
        Self([[cos, sin], [sin, -cos]])
    }

    pub fn apply(&self, [y, x]: [f64; 2]) -> [f64; 2] {
        self.0.map(|row| row[0] * y + row[1] * x)
    }

    /// The distance in pixels by which the map misses a step.
    pub fn miss(&self, step: &Step) -> f64 {
        let [down, right] = self.apply(step.given);
        (step.measured[0] - down).hypot(step.measured[1] - right)
    }

    /// The map that fits the steps best, by least squares that are reweighted with Cauchy's loss.
    ///
    /// With the weights w, the given steps g and what this map leaves of them r, it adds (Σ w r gᵀ) (Σ w g gᵀ + λ I)⁻¹.
    pub fn refitted(self, steps: &[Step]) -> Self {
        let mut map = self;
        for round in 0..ROUNDS {
            // All steps count alike at first, since this map may miss all those of one axis.
            let median = percentile(steps.iter().map(|step| map.miss(step)), 50).filter(|_| round > 0);
            let scale = 3.0 * median.unwrap_or(f64::INFINITY) + 0.5;
            let (mut moments, mut squares) = ([[0.0; 2]; 2], [[0.0; 2]; 2]);
            for step in steps {
                let (weight, expected) = (1.0 / (1.0 + (map.miss(step) / scale).powi(2)), self.apply(step.given));
                for (row, col) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    moments[row][col] += weight * (step.measured[row] - expected[row]) * step.given[col];
                    squares[row][col] += weight * step.given[row] * step.given[col];
                }
            }
            let prior = PRIOR_WEIGHT * (squares[0][0] + squares[1][1]);
            let (yy, yx, xx) = (squares[0][0] + prior, squares[0][1], squares[1][1] + prior);
            let determinant = yy * xx - yx * yx;
            if !determinant.is_normal() {
                break;
            }
            map = Self([0, 1].map(|row| {
                let ([by_y, by_x], [y, x]) = (self.0[row], moments[row]);
                [by_y + (y * xx - x * yx) / determinant, by_x + (x * yy - y * yx) / determinant]
            }));
        }
        map
    }

    /// By how many pixels a true step may miss this map, which was fitted to these steps. `None` if they are too few.
    pub fn tolerance(&self, steps: &[Step]) -> Option<f64> {
        // Three quarters of a round Gaussian lie within 1.7 deviations, so this is 4 deviations for a large sample.
        let usual = percentile(steps.iter().map(|step| self.miss(step)), 75).filter(|_| steps.len() >= 6)?;
        Some(((2.4 + 12.0 / steps.len() as f64) * usual).max(3.0))
    }
}

/// How the given positions of a mosaic relate to the measured ones.
///
/// As text, it is a phrase such as "y runs upwards, the overlap is 6%, and the camera is turned by 1.0 degrees".
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StageModel {
    /// The matrix that turns a (y, x) step between given positions into that step in pixels.
    pub matrix: [[f64; 2]; 2],
    /// The typical overlap of neighbours, as a share of a tile.
    pub overlap: f64,
    /// The degrees by which the stage's axes are turned clockwise in the tiles, apart from flips and swaps.
    pub angle: f64,
    /// Whether there are enough links to tell a turn from the stage's scatter.
    is_turn_known: bool,
}

impl StageModel {
    pub(super) fn new(map: StageMap, steps: &[Step], overlap: f64) -> Self {
        // Clockwise, a step to the right sinks, and a step down goes left.
        let turn_of = |[down, right]: [f64; 2]| if right.abs() > down.abs() { down / right } else { -right / down };
        let [[yy, yx], [xy, xx]] = map.0;
        let angle = ((turn_of([yy, xy]) + turn_of([yx, xx])) / 2.0).atan();
        let total = |of: &dyn Fn(&Step) -> f64| steps.iter().map(|step| of(step).powi(2)).sum::<f64>().sqrt();
        let length = total(&|step| step.measured[0].hypot(step.measured[1]));
        let uncertainty = total(&|step| map.miss(step)) / length / (steps.len() as f64).sqrt();
        let is_turn_known = steps.len() > 2 && angle.abs() > 2.0 * uncertainty;
        Self { matrix: map.0, overlap, angle: angle.to_degrees(), is_turn_known }
    }
}

impl fmt::Display for StageModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [[yy, yx], [xy, xx]] = self.matrix;
        let (mut facts, mut scales) = (Vec::new(), Vec::new());
        for (name, usual, [down, right]) in [("y", "downwards", [yy, xy]), ("x", "to the right", [yx, xx])] {
            let direction = match down.abs() > right.abs() {
                true => ["upwards", "downwards"][usize::from(down > 0.0)],
                false => ["to the left", "to the right"][usize::from(right > 0.0)],
            };
            if direction != usual {
                facts.push(format!("{name} runs {direction}"));
            }
            scales.push(down.hypot(right));
        }
        if scales.iter().any(|scale| (scale - 1.0).abs() > 0.03) {
            let digits = (2.0 - scales[0].log10().floor()).clamp(0.0, 12.0) as usize;
            let (y, x) = (scales[0], scales[1]);
            facts.push(match (y / x - 1.0).abs() < 0.03 {
                true => format!("one unit of the positions is {:.digits$} pixels", (y + x) / 2.0),
                false => format!("one unit of the positions is {y:.digits$} pixels in y and {x:.digits$} in x"),
            });
        }
        facts.push(format!("the overlap is {:.0}%", 100.0 * self.overlap));
        if self.is_turn_known && self.angle.abs() >= 0.05 {
            facts.push(format!("the camera is turned by {:.1} degrees", self.angle.abs()));
        }
        let last = facts.pop().unwrap_or_default();
        match facts.len() {
            0 => f.write_str(&last),
            1 => write!(f, "{} and {last}", facts[0]),
            _ => write!(f, "{}, and {last}", facts.join(", ")),
        }
    }
}
