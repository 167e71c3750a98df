//! Which blocks of one grid to trust, and the transform that they give.
//!
//! A block is ok if its peak is better than chance, if all its parts match there, if its neighbours were found at much
//! the same shift, and if the field that is fitted to all such blocks passes near it. As in a mosaic, the less a peak
//! proves on its own, the more others have to confirm it.

use xcorr_core::internal::mosaic::{Chance, Evidence, Match, percentile};
use xcorr_core::{Status, grid_outliers};

use super::Point;
use super::affine::PointPair;
use super::blocks::{Finding, Found, Grid, Settings};
use super::model::Model;
use super::transform::Transform;
use crate::geometry::distance;

/// A fit needs this many blocks, and this share of those that have data.
const FEWEST_BLOCKS: usize = 6;
const LEAST_SHARE: f64 = 0.05;
/// A runner-up with this share of the score may be the true peak, sampled off its top.
const RIVAL: f64 = 0.85;
/// The neighbours within two rows and columns that have to confirm a block.
const FEWEST_NEIGHBOURS: usize = 3;
/// Two shifts confirm each other within this many bins, and this share of a block's side.
const AGREEMENT: [f64; 2] = [1.0, 0.03];
/// A block gives its mean shift, which is not its centre's where the field bends. So the bend within a block may be
/// this many bins, or this many times the median.
const HARMLESS_BEND: f64 = 0.6;
const USUAL_BENDS: f64 = 4.0;
/// A fold runs on, and the fit rounds it off. So beside a block that bends too much, this share of the limit holds.
const BESIDE_BEND: f64 = 0.7;
/// A matrix suits a block within this many bins, which the usual warps of a section stay under.
const SUITED: f64 = 4.0;

/// A point of the moving section, and where it lies in the fixed one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Correspondence {
    /// The centre (y, x) of a block, in the moving section as it is stored.
    pub point: (f64, f64),
    /// What has to be added to the point to reach the block's peak in the fixed section, if it has one.
    pub shift: Option<(f64, f64)>,
    /// The score of that peak, on the filtered pixels.
    pub score: Option<f64>,
    /// `None` if the pixels cannot be read.
    pub status: Option<Status>,
    /// Why the status is not [`Status::Ok`].
    pub message: String,
}

impl Correspondence {
    /// The two points, if they are trusted.
    pub(super) fn pair(&self) -> Option<PointPair> {
        let ((y, x), (dy, dx)) = (self.point, self.shift.filter(|_| self.status == Some(Status::Ok))?);
        Some(([y, x], [y + dy, x + dx]))
    }

    fn reject(&mut self, status: Status, message: &str) {
        if self.status == Some(Status::Ok) {
            (self.status, self.message) = (Some(status), message.into());
        }
    }
}

/// A grid that has enough trusted blocks.
pub(super) struct Round {
    pub settings: Settings,
    pub rows: Vec<Correspondence>,
    /// The elastic fit.
    pub transform: Transform,
    /// The trusted blocks, as a share of those that have data.
    pub share: f64,
    /// By how many pixels noise puts a trusted block off, as a median.
    pub error: f64,
}

impl Round {
    pub fn judge(grid: &Grid<'_>, findings: &[Finding]) -> Option<Self> {
        let peaks: Vec<_> = findings.iter().map(Finding::found).collect();
        // Each gets an offset of its own, since a section does not lie twice under the same pixels of the camera.
        let by_chance = (0..)
            .zip(&peaks)
            .filter_map(|(at, found)| Some(Match { offset: (isize::MIN, at), ..(*found)?.by_chance? }));
        let chance = Chance::new(&by_chance.collect::<Vec<_>>());
        let with_data = peaks.iter().flatten().count() as f64;

        let mut rows: Vec<_> =
            findings.iter().enumerate().map(|(index, found)| row(grid, index, found, &chance)).collect();
        compare_with_neighbours(grid, &mut rows, &peaks, &chance);
        let trusted = |rows: &[Correspondence]| {
            let pairs: Vec<_> = rows.iter().filter_map(Correspondence::pair).collect();
            (pairs.len() >= FEWEST_BLOCKS && pairs.len() as f64 >= LEAST_SHARE * with_data).then_some(pairs)
        };
        let (bin, side) = (grid.settings.bin as f64, (grid.settings.side * grid.settings.bin) as f64);
        // Where these blocks prove nothing, the larger ones before them may have.
        let weak = rows.iter().filter(|row| row.status == Some(Status::Weak) && grid.transform.field().is_some());
        let guesses: Vec<_> = weak.map(|row| (row.point.into(), grid.transform.apply(row.point.into()))).collect();
        let fit = |pairs: &[PointPair]| {
            let mut transform = Transform::fit_matrix(pairs, Model::Elastic, grid.fixed.frames(grid.moving))?;
            let tolerance = transform.fit_field(pairs, &guesses, grid.step as f64 * bin, bin);
            Some((transform, tolerance))
        };
        let pairs = trusted(&rows)?;
        let (transform, tolerance) = fit(&pairs)?;
        let usual_bend = percentile(pairs.iter().map(|pair| bend(&transform, pair.0, side)), 50)?;
        let (most_bend, cols) = ((USUAL_BENDS * usual_bend).max(HARMLESS_BEND * bin), grid.starts[1].len());
        let bend_shares: Vec<f64> =
            rows.iter().map(|row| bend(&transform, row.point.into(), side) / most_bend).collect();
        for (index, row) in rows.iter_mut().enumerate() {
            let Some((from, to)) = row.pair() else { continue };
            let is_beside_bend =
                around(index, cols, 1).any(|(other, _)| bend_shares.get(other).is_some_and(|&share| share > 1.0));
            if distance(transform.apply(from), to) > tolerance {
                row.reject(Status::Outlier, "it lies far from the smooth field through the other blocks");
            } else if bend_shares[index] > if is_beside_bend { BESIDE_BEND } else { 1.0 } {
                row.reject(Status::Outlier, "the shift changes abruptly within it, as at a fold or a tear");
            }
        }
        let kept = trusted(&rows)?;
        let transform = if kept.len() < pairs.len() { fit(&kept)?.0 } else { transform };
        let share = kept.len() as f64 / with_data;
        let errors = rows.iter().zip(&peaks).filter_map(|(row, found)| row.pair().and((*found)?.error));
        let error = bin * percentile(errors, 50).unwrap_or(0.0);
        Some(Self { settings: grid.settings, rows, transform, share, error })
    }

    pub fn pairs(&self) -> Vec<PointPair> {
        self.rows.iter().filter_map(Correspondence::pair).collect()
    }

    /// The median score of the trusted blocks.
    pub fn score(&self) -> Option<f64> {
        percentile(self.rows.iter().filter_map(|row| row.pair().and(row.score)), 50)
    }

    /// The trusted blocks that a transform passes near, as a share of those that have data.
    pub fn share_suited(&self, transform: &Transform) -> f64 {
        let (pairs, tolerance) = (self.pairs(), SUITED * self.settings.bin as f64);
        let suited = pairs.iter().filter(|&&(from, to)| distance(transform.apply(from), to) <= tolerance).count();
        self.share * suited as f64 / pairs.len() as f64
    }

    /// The fit of a model to the trusted blocks.
    pub fn fitted(&self, model: Model) -> Option<Transform> {
        match model {
            Model::Elastic => Some(self.transform.clone()),
            _ => Transform::fit_matrix(&self.pairs(), model, self.transform.frames),
        }
    }
}

/// The most by which a transform departs from a straight line across a block: |T(p - u) / 2 + T(p + u) / 2 - T(p)|,
/// where u leads from the centre p to the middle of a side or to a corner.
fn bend(transform: &Transform, [y, x]: Point, side: f64) -> f64 {
    let along = |[down, right]: Point| {
        let [from, to] = [-side / 2.0, side / 2.0].map(|reach| transform.apply([y + reach * down, x + reach * right]));
        distance([0, 1].map(|axis| (from[axis] + to[axis]) / 2.0), transform.apply([y, x]))
    };
    [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [1.0, -1.0]].map(along).into_iter().fold(0.0, f64::max)
}

/// A block's row, judged on its own.
fn row(grid: &Grid<'_>, index: usize, finding: &Finding, chance: &Chance) -> Correspondence {
    let [y, x] = grid.point(index, [0.0; 2]);
    let mut row =
        Correspondence { point: (y, x), shift: None, score: None, status: Some(Status::Ok), message: String::new() };
    match finding {
        Finding::Unreadable(cause) => (row.status, row.message) = (None, cause.clone()),
        Finding::Nothing => row.reject(Status::Flat, "the block is constant, or lacks data in one of the sections"),
        Finding::Peak(Found { peak, shift, runner_up, matches_throughout, .. }) => {
            let [to_y, to_x] = grid.transform.apply(grid.point(index, *shift));
            (row.shift, row.score) = (Some((to_y - y, to_x - x)), Some(peak.score));
            if chance.judge(peak) == Evidence::None {
                row.reject(Status::Weak, "its peak is no better than chance");
            } else if grid.settings.min_score.is_some_and(|least| peak.score < least) {
                row.reject(Status::Weak, "its score is below the minimum");
            } else if *runner_up > Some(RIVAL * peak.score) {
                row.reject(Status::Weak, "it matches nearly as well elsewhere, as a periodic sample does");
            } else if !matches_throughout {
                row.reject(Status::Weak, "only a part of the block matches");
            }
        }
    }
    row
}

fn compare_with_neighbours(grid: &Grid<'_>, rows: &mut [Correspondence], peaks: &[Option<&Found>], chance: &Chance) {
    let (cols, side) = (grid.starts[1].len(), grid.settings.side);
    let left: Vec<Option<&Found>> = rows.iter().zip(peaks).map(|(row, found)| row.pair().and(*found)).collect();
    let shifts: Vec<_> = left.iter().map(|found| found.map(|found| found.shift.into())).collect();
    for (index, is_outlier) in grid_outliers(&shifts, cols).into_iter().enumerate() {
        let Some(own) = left[index] else { continue };
        let is_strong = chance.judge(&own.peak) == Evidence::Strong;
        let confirms = |&(other, steps): &(usize, usize)| {
            // Blocks that overlap share their accidents.
            let other = left.get(other).copied().flatten().filter(|_| is_strong || steps * grid.step >= side);
            other.is_some_and(|other| distance(own.shift, other.shift) <= AGREEMENT[0] + AGREEMENT[1] * side as f64)
        };
        if is_outlier {
            rows[index].reject(Status::Outlier, "its shift differs from those of its neighbours");
        } else if around(index, cols, 2).filter(confirms).count() < FEWEST_NEIGHBOURS {
            rows[index].reject(Status::Weak, "too few of its neighbours confirm it");
        }
    }
}

/// The other blocks within `reach` rows and columns of one, each with its distance in steps. Some may lie below the grid.
fn around(index: usize, cols: usize, reach: usize) -> impl Iterator<Item = (usize, usize)> {
    let (own_row, own_col) = (index / cols, index % cols);
    let near = move |place: usize| place.saturating_sub(reach)..=place + reach;
    let places =
        near(own_row).flat_map(move |row| near(own_col).filter(move |&col| col < cols).map(move |col| (row, col)));
    let with_steps =
        move |(row, col): (usize, usize)| (row * cols + col, row.abs_diff(own_row).max(col.abs_diff(own_col)));
    places.map(with_steps).filter(|&(_, steps)| steps > 0)
}
