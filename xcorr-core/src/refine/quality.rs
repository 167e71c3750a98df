//! The shape of the surface at a peak.

use super::neighbourhood::Neighbourhood;

/// The sharpness and the ridge measure, from the second differences.
pub(super) fn curvatures(scores: &Neighbourhood) -> (f64, f64) {
    let down = 2.0 * scores[1][1] - scores[0][1] - scores[2][1];
    let across = 2.0 * scores[1][1] - scores[1][0] - scores[1][2];
    let twist = (scores[0][2] + scores[2][0] - scores[0][0] - scores[2][2]) / 4.0;
    let (mean, difference) = ((down + across) / 2.0, ((down - across) / 2.0).hypot(twist));
    let (most, least) = (mean + difference, mean - difference);
    (mean, if most > 0.0 { (1.0 - least / most).min(1.0) } else { 1.0 })
}
