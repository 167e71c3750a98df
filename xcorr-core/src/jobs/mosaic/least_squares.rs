//! The positions that best agree with measured differences between them.
//!
//! The sparse solver and the reweighting serve any other fit to measured shifts too.

use std::collections::BTreeMap;

use rsparse::data::Trpl;

use super::graph::Forest;
use super::statistics::percentile;

/// Lighter weights, as a share of the heaviest, are raised to this, which keeps the matrix well enough conditioned.
const LEAST_WEIGHT: f64 = 1e-8;
/// The rounds of reweighting with each of the two robust losses.
const ROUNDS: usize = 8;

/// Says that `position[to] - position[from]` should be `offset`. The two nodes differ.
#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    /// The node from which the offset is measured.
    pub from: usize,
    /// The node to which it leads.
    pub to: usize,
    /// (down, right) in pixels.
    pub offset: [f64; 2],
    /// How much the constraint counts beside the others.
    pub weight: f64,
}

impl Constraint {
    /// The distance, in pixels, by which these positions miss the offset.
    pub fn residual(&self, positions: &[[f64; 2]]) -> f64 {
        let miss = |axis: usize| positions[self.to][axis] - positions[self.from][axis] - self.offset[axis];
        miss(0).hypot(miss(1))
    }
}

/// The groups into which the constraints join the nodes.
pub fn forest(nodes: usize, constraints: &[Constraint]) -> Forest {
    let edges: Vec<_> = constraints.iter().map(|constraint| (constraint.from, constraint.to)).collect();
    Forest::new(nodes, &edges)
}

/// Minimizes the sum of weight x residual². The first node of each connected component stays at 0.
///
/// The normal equations are L p = b on each axis, where L is the graph's weighted Laplacian, and b sums weight x offset
/// over the constraints that end at a node, less those that start there.
pub fn solve(nodes: usize, constraints: &[Constraint]) -> Vec<[f64; 2]> {
    let heaviest = constraints.iter().map(|constraint| constraint.weight).fold(f64::MIN_POSITIVE, f64::max);
    let mut equations = NormalEquations::new(nodes);
    for &Constraint { from, to, offset, weight } in constraints {
        equations.add(&[(from, -1.0), (to, 1.0)], offset, (weight / heaviest).max(LEAST_WEIGHT));
    }
    // A component could move as a whole. Tying one of its nodes to 0 makes the matrix positive definite.
    for root in forest(nodes, constraints).roots {
        equations.add(&[(root, 1.0)], [0.0; 2], 1.0);
    }
    equations.solve()
}

/// Positions that false constraints hardly affect, and the largest residual that a true constraint may have.
pub fn robust_fit(nodes: usize, constraints: &[Constraint], most_tolerance: f64) -> (Vec<[f64; 2]>, f64) {
    let fit = |factors: &[f64]| {
        let scaled = |(old, factor): (&Constraint, &f64)| Constraint { weight: old.weight * factor, ..*old };
        solve(nodes, &constraints.iter().zip(factors).map(scaled).collect::<Vec<_>>())
    };
    reweighted(constraints.len(), fit, |positions, index| constraints[index].residual(positions), most_tolerance)
}

/// A fit to `count` measurements that false ones hardly affect, and the largest residual that a true one may have.
///
/// `fit` is given a factor for each measurement's weight. The tolerance is six times the median residual, and from 1
/// pixel to `most_tolerance`. This is iteratively reweighted least squares. Huber's loss is convex, so it finds the
/// consensus from any start. Cauchy's loss then takes away the pull that the outliers still have.
pub fn reweighted<Fit>(
    count: usize,
    fit: impl Fn(&[f64]) -> Fit,
    residual: impl Fn(&Fit, usize) -> f64,
    most_tolerance: f64,
) -> (Fit, f64) {
    let refit = |mut fitted: Fit, scale: f64, loss_weight: fn(f64) -> f64| {
        for _ in 0..ROUNDS {
            if (0..count).all(|index| residual(&fitted, index) <= scale) {
                break;
            }
            fitted = fit(&(0..count).map(|index| loss_weight(residual(&fitted, index) / scale)).collect::<Vec<_>>());
        }
        fitted
    };
    let huber = |relative: f64| 1.0 / relative.max(1.0);
    let cauchy = |relative: f64| 1.0 / (1.0 + relative * relative);

    let consensus = refit(fit(&vec![1.0; count]), most_tolerance / 2.0, huber);
    let median = percentile((0..count).map(|index| residual(&consensus, index)), 50);
    let tolerance = (6.0 * median.unwrap_or(0.0)).min(most_tolerance).max(1.0);
    (refit(consensus, tolerance, cauchy), tolerance)
}

/// A sparse linear least-squares problem whose unknowns are each a (down, right).
#[derive(Clone)]
pub struct NormalEquations {
    /// For each column of the matrix, its entries down to the diagonal, by row.
    columns: Vec<BTreeMap<usize, f64>>,
    right_sides: Vec<[f64; 2]>,
}

impl NormalEquations {
    /// With nothing known yet.
    pub fn new(unknowns: usize) -> Self {
        Self { columns: vec![BTreeMap::new(); unknowns], right_sides: vec![[0.0; 2]; unknowns] }
    }

    /// Adds weight x |sum of factor x unknown - value|² to what is minimized. Each term is (unknown, factor).
    pub fn add(&mut self, terms: &[(usize, f64)], value: [f64; 2], weight: f64) {
        for &(col, factor) in terms {
            for &(row, other) in terms.iter().filter(|term| term.0 <= col) {
                *self.columns[col].entry(row).or_insert(0.0) += weight * factor * other;
            }
            (0..2).for_each(|axis| self.right_sides[col][axis] += weight * factor * value[axis]);
        }
    }

    /// The unknowns, by Cholesky's decomposition. What was added must determine them all.
    pub fn solve(&self) -> Vec<[f64; 2]> {
        const NATURAL_ORDER: i8 = -1;
        const MINIMUM_DEGREE_ORDER: i8 = 0;
        let (nodes, mut matrix) = (self.columns.len(), Trpl::new());
        for (col, entries) in self.columns.iter().enumerate() {
            entries.iter().for_each(|(&row, &value)| matrix.append(row, col, value));
        }
        let matrix = matrix.to_sprs();
        let mut pattern = rsparse::schol(&matrix, if nodes < 16 { NATURAL_ORDER } else { MINIMUM_DEGREE_ORDER });
        let factor = rsparse::chol(&matrix, &mut pattern).expect("the matrix is positive definite").l;
        let place_of = |node: usize| pattern.pinv.as_ref().map_or(node, |places| places[node] as usize);

        let [ys, xs] = [0, 1].map(|axis| {
            let mut values = vec![0.0; nodes];
            (0..nodes).for_each(|node| values[place_of(node)] = self.right_sides[node][axis]);
            rsparse::lsolve(&factor, &mut values);
            rsparse::ltsolve(&factor, &mut values);
            values
        });
        (0..nodes).map(place_of).map(|place| [ys[place], xs[place]]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// At the minimum, the weighted misses of the constraints at each node cancel.
    #[test]
    fn the_gradient_vanishes_on_any_graph() {
        let mut random = fastrand::Rng::with_seed(1);
        for (nodes, per_node) in (2..120).flat_map(|nodes| [0, 1, 4, 30].map(|per_node| (nodes, per_node))) {
            let any_constraint = |_| {
                let from = random.usize(..nodes);
                let to = (from + random.usize(1..nodes)) % nodes;
                Constraint { from, to, offset: [random.f64(), 50.0 * random.f64()], weight: 0.01 + random.f64() }
            };
            let constraints: Vec<_> = (0..nodes * per_node).map(any_constraint).collect();
            let positions = solve(nodes, &constraints);
            for axis in 0..2 {
                let mut gradient = vec![0.0; nodes];
                for Constraint { from, to, offset, weight } in &constraints {
                    let pull = weight * (positions[*to][axis] - positions[*from][axis] - offset[axis]);
                    gradient[*to] += pull;
                    gradient[*from] -= pull;
                }
                assert!(gradient.iter().all(|slope| slope.abs() < 1e-8), "{nodes} nodes, {per_node} per node");
            }
        }
    }
}
