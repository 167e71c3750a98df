//! The map from a moving section to a fixed one, its robust fit, and its inverse.

use xcorr_core::internal::mosaic::reweighted;
use xcorr_core::{Error, Result};

use super::affine::{Affine, PointPair};
use super::field::{Field, Lattice, bounds};
use super::model::Model;
use super::{Point, check_is_single};
use crate::geometry::distance;
use crate::render::{Warp, Warped};
use crate::series::Series;

/// No section is stretched beyond these scales, so a fit that says so rests on chance.
const PLAUSIBLE_SCALES: [f64; 2] = [0.8, 1.25];
/// A matrix may miss true points by this share of their extent, since it leaves out the field.
const MATRIX_TOLERANCE: f64 = 0.02;
/// However noisy the shifts are, a true one lies within this many bins of the field.
const FIELD_TOLERANCE: f64 = 4.0;
/// The weight of a guess, where a measured pair has 1.
const GUESS_WEIGHT: f64 = 0.1;
/// The inverse is found to this many pixels.
const INVERSE_PRECISION: f64 = 1e-6;

/// The (rows, columns) of the two sections, and the fixed one's pixel size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Frames {
    pub fixed: (usize, usize),
    pub moving: (usize, usize),
    pub pixel_size: Option<(f64, f64)>,
}

/// Takes the point p = (y, x) of the moving section to matrix x (y, x, 1) + field(p) in the fixed one. It never folds.
#[derive(Clone, Debug, PartialEq)]
pub struct Transform {
    model: Model,
    pub(super) affine: Affine,
    field: Option<Field>,
    pub(super) frames: Frames,
}

impl Transform {
    pub(super) fn without_field(model: Model, affine: Affine, frames: Frames) -> Self {
        Self { model, affine, field: None, frames }
    }

    /// The rigid or else affine fit that false pairs hardly affect, unless no section could be stretched so.
    pub(super) fn fit_matrix(pairs: &[PointPair], model: Model, frames: Frames) -> Option<Self> {
        let [low, high] = bounds(pairs.iter().map(|pair| pair.0));
        let fit = |weights: &[f64]| Affine::fit(pairs, weights, model == Model::Rigid);
        let miss = |affine: &Affine, index: usize| distance(affine.apply(pairs[index].0), pairs[index].1);
        let (affine, _) = reweighted(pairs.len(), fit, miss, MATRIX_TOLERANCE * distance(low, high));
        let [least, most] = affine.scales();
        (least >= PLAUSIBLE_SCALES[0] && most <= PLAUSIBLE_SCALES[1])
            .then(|| Self::without_field(model, affine, frames))
    }

    /// Adds the field that follows what the matrix leaves of these pairs, and gives the most that a true pair may miss.
    ///
    /// `guesses` count far less. The pairs were measured on a grid of this step, and in bins of `bin` pixels.
    pub(super) fn fit_field(&mut self, pairs: &[PointPair], guesses: &[PointPair], step: f64, bin: f64) -> f64 {
        let rest = |&(from, to): &PointPair| (from, [0, 1].map(|axis| to[axis] - self.affine.apply(from)[axis]));
        let rests: Vec<_> = pairs.iter().chain(guesses).map(rest).collect();
        let lattice = Lattice::over(rests.iter().map(|rest| rest.0), step);
        let fit = |weights: &[f64]| lattice.fit(&rests, &[weights, &vec![GUESS_WEIGHT; guesses.len()]].concat());
        let miss = |field: &Field, index: usize| distance(field.at(rests[index].0), rests[index].1) / bin;
        let (field, tolerance) = reweighted(pairs.len(), fit, miss, FIELD_TOLERANCE);
        self.field = Some(field);
        tolerance * bin
    }

    /// The kind of transform. Only an elastic one has a field.
    pub fn model(&self) -> Model {
        self.model
    }

    /// The affine part, from (y, x, 1) in the moving section to (y, x) in the fixed one.
    pub fn matrix(&self) -> [[f64; 3]; 2] {
        self.affine.0
    }

    /// The smooth rest.
    pub fn field(&self) -> Option<&Field> {
        self.field.as_ref()
    }

    /// The fixed section's (rows, columns).
    pub fn fixed_shape(&self) -> (usize, usize) {
        self.frames.fixed
    }

    /// The moving section's (rows, columns), or zeros if it could not be opened.
    pub fn moving_shape(&self) -> (usize, usize) {
        self.frames.moving
    }

    /// Where a point (y, x) of the moving section lies in the fixed one.
    pub fn to_fixed(&self, point: (f64, f64)) -> (f64, f64) {
        self.apply(point.into()).into()
    }

    /// Where a point (y, x) of the fixed section lies in the moving one.
    pub fn to_moving(&self, point: (f64, f64)) -> (f64, f64) {
        self.invert(point.into()).into()
    }

    /// Any one stack of the moving section's size, on the fixed one's pixels.
    pub fn warp<'a>(&'a self, series: &'a Series<'a>) -> Result<Warped<'a>> {
        check_is_single(series)?;
        warp_all(std::slice::from_ref(self), series)
    }

    pub(super) fn apply(&self, point: Point) -> Point {
        let ([y, x], [dy, dx]) =
            (self.affine.apply(point), self.field.as_ref().map_or([0.0; 2], |field| field.at(point)));
        [y + dy, x + dx]
    }

    /// Iterates p = matrix^-1 (q - field(p)), which contracts because the field is nowhere steep.
    pub(super) fn invert(&self, [y, x]: Point) -> Point {
        let inverse = self.affine.inverse();
        let mut point = inverse.apply([y, x]);
        let Some(field) = &self.field else { return point };
        for _ in 0..100 {
            let [dy, dx] = field.at(point);
            let before = std::mem::replace(&mut point, inverse.apply([y - dy, x - dx]));
            if (0..2).all(|axis| (point[axis] - before[axis]).abs() < INVERSE_PRECISION) {
                break;
            }
        }
        point
    }
}

/// Each member of a series under its transform. All lead to one fixed section.
pub(super) fn warp_all<'a>(transforms: &'a [Transform], series: &'a Series<'a>) -> Result<Warped<'a>> {
    if series.len() != transforms.len() {
        return Err(Error::Layout(format!("there are {} images for {} sections", series.len(), transforms.len())));
    }
    for (index, transform) in transforms.iter().enumerate() {
        let due = transform.frames.moving;
        if let Some((rows, cols)) = series.shape(index).filter(|&shape| shape != due && due != (0, 0)) {
            let name = series.name(index);
            return Err(Error::Layout(format!("{name} is {rows} x {cols}, but its section is {} x {}", due.0, due.1)));
        }
    }
    let (mut description, frames) = (series.joined(true)?, transforms[0].frames);
    (description.shape, description.pixel_size) = (frames.fixed, frames.pixel_size.or(description.pixel_size));
    let warps = transforms.iter().map(|transform| Warp::Map(Box::new(|point| transform.invert(point))));
    Ok(Warped::new(series, warps.collect(), description))
}
