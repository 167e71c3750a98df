//! The smooth rest of an elastic transform: shifts on a regular lattice, and bilinear between its nodes.
//!
//! The fit is a thin plate under tension. It weighs the misses at the measured points against the squares of the
//! lattice's second differences, which carries the field smoothly over places without a match. The first differences
//! count a little too, so that it levels off far from any.

use xcorr_core::internal::mosaic::NormalEquations;
use xcorr_core::ndarray::{Array3, ArrayView3};

use super::Point;
use crate::geometry::distance;

/// The fit's time grows faster than the number of nodes.
const MOST_NODES: f64 = 2000.0;
/// The weights of a second and of a first difference, where a measured point has 1.
const STIFFNESS: f64 = 0.02;
const TENSION: f64 = 0.003;
/// The most by which neighbouring nodes differ, as a share of their distance. The field's derivative then has a norm of
/// at most sqrt(2) times this. That is less than the matrix's least scale, so no two points are taken to one.
const STEEPEST: f64 = 0.35;
/// How often the tension is raised where the field is too steep, before the whole field is scaled down.
const TIGHTENINGS: usize = 6;

/// Shifts on a regular lattice over the moving section.
///
/// The node (i, j) lies at `origin` + (i, j) x `step`. Between nodes the shift is bilinear, and beyond the lattice it is
/// that of the nearest point on its edge.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    lattice: Lattice,
    shifts: Array3<f64>,
}

impl Field {
    /// The (y, x) of the first node.
    pub fn origin(&self) -> (f64, f64) {
        self.lattice.origin.into()
    }

    /// The distance between nodes, on both axes.
    pub fn step(&self) -> f64 {
        self.lattice.step
    }

    /// Each node's (dy, dx) in the fixed section's pixels, in an array of rows x columns x 2.
    pub fn shifts(&self) -> ArrayView3<'_, f64> {
        self.shifts.view()
    }

    pub(super) fn at(&self, point: Point) -> Point {
        let (shifts, around) = (self.nodes(), self.lattice.around(point));
        [0, 1].map(|axis| around.iter().map(|&(node, share)| share * shifts[node][axis]).sum())
    }

    pub(super) fn nodes(&self) -> &[Point] {
        self.shifts.as_slice().expect("a new array is contiguous").as_chunks().0
    }
}

/// The places of the nodes, which are numbered row by row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Lattice {
    origin: Point,
    step: f64,
    shape: [usize; 2],
}

impl Lattice {
    /// Reaches a step or more beyond the points, of which there must be some.
    pub fn over(points: impl Iterator<Item = Point>, least_step: f64) -> Self {
        let [low, high] = bounds(points);
        let step = ((high[0] - low[0]) * (high[1] - low[1]) / MOST_NODES).sqrt().max(least_step).ceil();
        let shape = [0, 1].map(|axis| ((high[axis] - low[axis]) / step).ceil() as usize + 3);
        Self { origin: low.map(|low| low - step), step, shape }
    }

    /// The four nodes around a point, each with its share.
    fn around(&self, point: Point) -> [(usize, f64); 4] {
        let [(row, down), (col, right)] = [0, 1].map(|axis| {
            let place = ((point[axis] - self.origin[axis]) / self.step).clamp(0.0, (self.shape[axis] - 1) as f64);
            let before = (place as usize).min(self.shape[axis] - 2);
            (before, place - before as f64)
        });
        let (above, below) = (row * self.shape[1] + col, (row + 1) * self.shape[1] + col);
        let (up, left) = (1.0 - down, 1.0 - right);
        [(above, up * left), (above + 1, up * right), (below, down * left), (below + 1, down * right)]
    }

    /// The nodes that have this many more rows below them and columns to their right.
    fn nodes_with_room(&self, below: usize, right: usize) -> impl Iterator<Item = usize> + use<> {
        let [rows, cols] = self.shape;
        (0..rows - below).flat_map(move |row| (0..cols - right).map(move |col| row * cols + col))
    }

    /// Each two neighbouring nodes.
    fn edges(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let cols = self.shape[1];
        let down = self.nodes_with_room(1, 0).map(move |node| (node, node + cols));
        down.chain(self.nodes_with_room(0, 1).map(|node| (node, node + 1)))
    }

    /// The plate's energy: stiffness x (f_yy² + 2 f_xy² + f_xx²) + tension x (f_y² + f_x²).
    fn plate(&self) -> NormalEquations {
        let (cols, mut equations) = (self.shape[1], NormalEquations::new(self.shape[0] * self.shape[1]));
        for (nodes, next) in [(self.nodes_with_room(2, 0), cols), (self.nodes_with_room(0, 2), 1)] {
            for node in nodes {
                equations.add(&[(node, 1.0), (node + next, -2.0), (node + 2 * next, 1.0)], [0.0; 2], STIFFNESS);
            }
        }
        for node in self.nodes_with_room(1, 1) {
            let twist = [(node, 1.0), (node + 1, -1.0), (node + cols, -1.0), (node + cols + 1, 1.0)];
            equations.add(&twist, [0.0; 2], 2.0 * STIFFNESS);
        }
        self.edges().for_each(|(from, to)| equations.add(&[(from, -1.0), (to, 1.0)], [0.0; 2], TENSION));
        equations
    }

    /// The field that best follows each (point, shift) without being too steep anywhere.
    pub fn fit(&self, measured: &[(Point, Point)], weights: &[f64]) -> Field {
        let mut equations = self.plate();
        for (&(point, shift), &weight) in measured.iter().zip(weights) {
            equations.add(&self.around(point), shift, weight);
        }
        let excess =
            |shifts: &[Point], (from, to): (usize, usize)| distance(shifts[from], shifts[to]) / (STEEPEST * self.step);
        let mut shifts = equations.solve();
        for round in 0..TIGHTENINGS {
            let steep: Vec<(usize, usize)> = self.edges().filter(|&edge| excess(&shifts, edge) > 1.0).collect();
            if steep.is_empty() {
                break;
            }
            for (from, to) in steep {
                equations.add(&[(from, -1.0), (to, 1.0)], [0.0; 2], f64::from(1 << round));
            }
            shifts = equations.solve();
        }
        let worst = self.edges().map(|edge| excess(&shifts, edge)).fold(1.0, f64::max);
        let [rows, cols] = self.shape;
        let shifts = Array3::from_shape_fn((rows, cols, 2), |(row, col, axis)| shifts[row * cols + col][axis] / worst);
        Field { lattice: *self, shifts }
    }
}

/// The least and the greatest (y, x).
pub(super) fn bounds(points: impl Iterator<Item = Point>) -> [Point; 2] {
    points.fold([[f64::MAX; 2], [f64::MIN; 2]], |[low, high], [y, x]| {
        [[low[0].min(y), low[1].min(x)], [high[0].max(y), high[1].max(x)]]
    })
}
