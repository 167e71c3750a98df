//! Affine maps of the plane, and their least-squares fit to pairs of points.

use super::Point;

/// Points in one line leave an affine map open across it. A prior settles that, which counts as much as one more point
/// at 10 pixels from the middle.
const SIMILARITY_PRIOR: f64 = 100.0;

/// A point of the moving section, and where it was found in the fixed one.
pub(super) type PointPair = (Point, Point);

/// The 2 x 3 matrix that takes (y, x, 1) to (y, x).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Affine(pub [[f64; 3]; 2]);

impl Affine {
    pub const IDENTITY: Self = Self([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);

    /// The map with this linear part that takes `from` to `to`.
    fn through(linear: [Point; 2], from: Point, to: Point) -> Self {
        Self([0, 1].map(|row| {
            let [a, b] = linear[row];
            [a, b, to[row] - a * from[0] - b * from[1]]
        }))
    }

    /// The map that turns counter-clockwise by these radians, and takes `from` to `to`.
    pub fn turning(angle: f64, from: Point, to: Point) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self::through([[cos, -sin], [sin, cos]], from, to)
    }

    /// From the pixels of a copy with these bins to those of the section.
    pub fn unbinning(bin: usize) -> Self {
        let (bin, offset) = (bin as f64, (bin - 1) as f64 / 2.0);
        Self([[bin, 0.0, offset], [0.0, bin, offset]])
    }

    pub fn apply(&self, [y, x]: Point) -> Point {
        self.0.map(|[a, b, c]| a * y + b * x + c)
    }

    /// This map, and after it `next`.
    pub fn then(&self, next: &Self) -> Self {
        let [top, bottom] = self.0;
        let linear = next.0.map(|[a, b, _]| [0, 1].map(|col| a * top[col] + b * bottom[col]));
        Self::through(linear, [0.0; 2], next.apply([top[2], bottom[2]]))
    }

    pub fn inverse(&self) -> Self {
        let [[a, b, down], [c, d, right]] = self.0;
        Self::through(inverted([[a, b], [c, d]]), [down, right], [0.0; 2])
    }

    /// The degrees of the nearest rotation.
    pub fn angle(&self) -> f64 {
        let [[a, b, _], [c, d, _]] = self.0;
        (c - b).atan2(a + d).to_degrees()
    }

    /// The least and the most by which a length is multiplied. The least is negative if the map mirrors.
    pub fn scales(&self) -> [f64; 2] {
        let [[a, b, _], [c, d, _]] = self.0;
        let (turning, mirroring) = ((a + d).hypot(c - b) / 2.0, (a - d).hypot(b + c) / 2.0);
        [turning - mirroring, turning + mirroring]
    }

    /// Minimizes the sum of weight x |map(p) - q|² over the pairs (p, q).
    pub fn fit(pairs: &[PointPair], weights: &[f64], is_rigid: bool) -> Self {
        let sum = |term: &dyn Fn(&PointPair) -> f64| -> f64 {
            pairs.iter().zip(weights).map(|(pair, weight)| weight * term(pair)).sum()
        };
        let total = sum(&|_| 1.0);
        let (from, to) = ([0, 1].map(|i| sum(&|(p, _)| p[i]) / total), [0, 1].map(|i| sum(&|(_, q)| q[i]) / total));
        // About the means, P sums p p' and Q sums q p'.
        let pp = [0, 1].map(|i| [0, 1].map(|j| sum(&|(p, _)| (p[i] - from[i]) * (p[j] - from[j]))));
        let qp = [0, 1].map(|i| [0, 1].map(|j| sum(&|(p, q)| (q[i] - to[i]) * (p[j] - from[j]))));
        let [cos, sin] = [qp[0][0] + qp[1][1], qp[1][0] - qp[0][1]].map(|part| part / (pp[0][0] + pp[1][1]));
        if is_rigid {
            return Self::turning(sin.atan2(cos), from, to);
        }
        // The linear part is (Q + k S) (P + k I)^-1, where S is the best similarity and k the prior.
        let with_prior = |sums: [Point; 2], prior: [Point; 2]| {
            [0, 1].map(|i| [0, 1].map(|j| sums[i][j] + SIMILARITY_PRIOR * prior[i][j]))
        };
        let [top, bottom] = inverted(with_prior(pp, [[1.0, 0.0], [0.0, 1.0]]));
        let linear = with_prior(qp, [[cos, -sin], [sin, cos]]).map(|[a, b]| [0, 1].map(|j| a * top[j] + b * bottom[j]));
        Self::through(linear, from, to)
    }
}

fn inverted([[a, b], [c, d]]: [Point; 2]) -> [Point; 2] {
    [[d, -b], [-c, a]].map(|row| row.map(|entry| entry / (a * d - b * c)))
}

/// The middle of a picture with these rows and columns.
pub(super) fn centre((rows, cols): (usize, usize)) -> Point {
    [rows, cols].map(|len| (len as f64 - 1.0) / 2.0)
}
