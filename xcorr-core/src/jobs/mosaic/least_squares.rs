//! The positions that best agree with measured differences between them.

use std::collections::BTreeMap;

use rsparse::data::{Sprs, Trpl};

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
    let mut diagonal = vec![0.0; nodes];
    let mut above_diagonal = BTreeMap::new();
    let mut right_sides = vec![[0.0; 2]; nodes];
    for &Constraint { from, to, offset, weight } in constraints {
        let weight = (weight / heaviest).max(LEAST_WEIGHT);
        diagonal[from] += weight;
        diagonal[to] += weight;
        *above_diagonal.entry((from.min(to), from.max(to))).or_insert(0.0) -= weight;
        for axis in 0..2 {
            right_sides[to][axis] += weight * offset[axis];
            right_sides[from][axis] -= weight * offset[axis];
        }
    }
    // A component could move as a whole. Tying one of its nodes to 0 makes the matrix positive definite.
    for root in forest(nodes, constraints).roots {
        diagonal[root] += 1.0;
    }

    let mut matrix = Trpl::new();
    diagonal.iter().enumerate().for_each(|(node, &value)| matrix.append(node, node, value));
    above_diagonal.iter().for_each(|(&(row, col), &value)| matrix.append(row, col, value));
    solve_by_cholesky(&matrix.to_sprs(), &right_sides)
}

/// Positions that false constraints hardly affect, and the largest residual that a true constraint may have.
///
/// That tolerance is six times the median residual, and from 1 pixel to `most_tolerance`. The fit is iteratively
/// reweighted least squares. Huber's loss is convex, so it finds the consensus from any start. Cauchy's loss then takes
/// away the pull that the outliers still have.
pub fn robust_fit(nodes: usize, constraints: &[Constraint], most_tolerance: f64) -> (Vec<[f64; 2]>, f64) {
    let refit = |mut positions: Vec<[f64; 2]>, scale: f64, loss_weight: fn(f64) -> f64| {
        for _ in 0..ROUNDS {
            if constraints.iter().all(|constraint| constraint.residual(&positions) <= scale) {
                break;
            }
            let reweighted = |constraint: &Constraint| Constraint {
                weight: constraint.weight * loss_weight(constraint.residual(&positions) / scale),
                ..*constraint
            };
            positions = solve(nodes, &constraints.iter().map(reweighted).collect::<Vec<_>>());
        }
        positions
    };
    let huber = |relative: f64| 1.0 / relative.max(1.0);
    let cauchy = |relative: f64| 1.0 / (1.0 + relative * relative);

    let consensus = refit(solve(nodes, constraints), most_tolerance / 2.0, huber);
    let median = percentile(constraints.iter().map(|constraint| constraint.residual(&consensus)), 50);
    let tolerance = (6.0 * median.unwrap_or(0.0)).min(most_tolerance).max(1.0);
    (refit(consensus, tolerance, cauchy), tolerance)
}

/// Solves a positive definite system, given by its upper triangle, for two right-hand sides.
fn solve_by_cholesky(matrix: &Sprs<f64>, right_sides: &[[f64; 2]]) -> Vec<[f64; 2]> {
    const NATURAL_ORDER: i8 = -1;
    const MINIMUM_DEGREE_ORDER: i8 = 0;
    let nodes = right_sides.len();
    let mut pattern = rsparse::schol(matrix, if nodes < 16 { NATURAL_ORDER } else { MINIMUM_DEGREE_ORDER });
    let factor = rsparse::chol(matrix, &mut pattern).expect("a Laplacian with ties is positive definite").l;
    let place_of = |node: usize| pattern.pinv.as_ref().map_or(node, |places| places[node] as usize);

    let [ys, xs] = [0, 1].map(|axis| {
        let mut values = vec![0.0; nodes];
        (0..nodes).for_each(|node| values[place_of(node)] = right_sides[node][axis]);
        rsparse::lsolve(&factor, &mut values);
        rsparse::ltsolve(&factor, &mut values);
        values
    });
    (0..nodes).map(place_of).map(|place| [ys[place], xs[place]]).collect()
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
