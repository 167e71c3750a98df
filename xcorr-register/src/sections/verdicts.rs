//! Which blocks of one grid to trust, and the transform that they give.
//!
//! A block is ok if its peak is far better than chance, if all its parts match there, if its neighbours were found at
//! much the same shift, and if the field that is fitted to all such blocks passes near it.

use xcorr_core::internal::mosaic::{Chance, Evidence, Match, percentile};
use xcorr_core::{Status, grid_outliers};

use super::affine::{PointPair, distance};
use super::blocks::{Finding, Found, Grid, Sizes};
use super::model::Model;
use super::transform::Transform;

/// A fit needs this many blocks, and this share of those that have data.
const FEWEST_BLOCKS: usize = 4;
const LEAST_SHARE: f64 = 0.05;
/// A part of a block has to reach this share of the block's score.
const LEAST_PART_SCORE: f64 = 0.4;
/// Nothing checks a block with fewer trusted neighbours than this, of its eight.
const FEWEST_NEIGHBOURS: usize = 2;
/// However noisy the shifts are, a trusted one lies within this many bins of the field.
const MOST_TOLERANCE: f64 = 4.0;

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
    pub sizes: Sizes,
    pub rows: Vec<Correspondence>,
    /// The elastic fit.
    pub transform: Transform,
    /// The trusted blocks, as a share of those that have data.
    pub share: f64,
    /// Of the blocks that chance would seldom give, the share that it all but never would. Larger blocks raise it.
    pub clarity: f64,
}

impl Round {
    pub fn judge(grid: &Grid<'_>, findings: &[Finding]) -> Option<Self> {
        let peaks: Vec<_> = findings.iter().map(Finding::found).collect();
        // Each gets an offset of its own, since a section does not lie twice under the same pixels of the camera.
        let by_chance = (0..)
            .zip(&peaks)
            .filter_map(|(at, found)| Some(Match { offset: (isize::MIN, at), ..(*found)?.by_chance? }));
        let chance = Chance::new(&by_chance.collect::<Vec<_>>());
        let count = |least| peaks.iter().flatten().filter(|found| chance.judge(&found.peak) >= least).count() as f64;

        let mut rows: Vec<_> =
            findings.iter().enumerate().map(|(index, found)| row(grid, index, found, &chance)).collect();
        compare_with_neighbours(&mut rows, &peaks, grid.starts[1].len());
        let trusted = |rows: &[Correspondence]| {
            let pairs: Vec<_> = rows.iter().filter_map(Correspondence::pair).collect();
            (pairs.len() >= FEWEST_BLOCKS && pairs.len() as f64 >= LEAST_SHARE * count(Evidence::None)).then_some(pairs)
        };
        let (pairs, Sizes { bin, side, .. }) = (trusted(&rows)?, grid.sizes);
        let mut transform = Transform::fit_matrix(&pairs, Model::Elastic, grid.fixed.frames(grid.moving))?;
        let tolerance = transform.fit_field(&pairs, (grid.step.max(side / 2) * bin) as f64, bin as f64, MOST_TOLERANCE);
        for row in &mut rows {
            if row.pair().is_some_and(|(from, to)| distance(transform.apply(from), to) > tolerance) {
                row.reject(Status::Outlier, "it lies far from the smooth field through the other blocks");
            }
        }
        let share = trusted(&rows)?.len() as f64 / count(Evidence::None);
        let clarity = count(Evidence::Strong) / count(Evidence::Plausible);
        Some(Self { sizes: grid.sizes, rows, transform, share, clarity })
    }

    pub fn pairs(&self) -> Vec<PointPair> {
        self.rows.iter().filter_map(Correspondence::pair).collect()
    }

    /// The median score of the trusted blocks.
    pub fn score(&self) -> Option<f64> {
        percentile(self.rows.iter().filter_map(|row| row.pair().and(row.score)), 50)
    }

    /// The fit of a model to the trusted blocks.
    pub fn fitted(&self, model: Model) -> Option<Transform> {
        match model {
            Model::Elastic => Some(self.transform.clone()),
            _ => Transform::fit_matrix(&self.pairs(), model, self.transform.frames),
        }
    }
}

impl Finding {
    fn found(&self) -> Option<&Found> {
        if let Self::Peak(found) = self { Some(found) } else { None }
    }
}

/// A block's row, judged on its own.
fn row(grid: &Grid<'_>, index: usize, finding: &Finding, chance: &Chance) -> Correspondence {
    let [y, x] = grid.point(index, [0.0; 2]);
    let mut row =
        Correspondence { point: (y, x), shift: None, score: None, status: Some(Status::Ok), message: String::new() };
    match finding {
        Finding::Unreadable(cause) => (row.status, row.message) = (None, cause.clone()),
        Finding::Nothing => row.reject(Status::Flat, "the block is constant, or lacks data in one of the sections"),
        Finding::Peak(Found { peak, shift, worst_part, .. }) => {
            let [to_y, to_x] = grid.transform.apply(grid.point(index, *shift));
            (row.shift, row.score) = (Some((to_y - y, to_x - x)), Some(peak.score));
            if chance.judge(peak) < Evidence::Strong {
                row.reject(Status::Weak, "its peak is not far better than chance");
            } else if *worst_part < LEAST_PART_SCORE * peak.score {
                row.reject(Status::Weak, "only a part of the block matches");
            }
        }
    }
    row
}

fn compare_with_neighbours(rows: &mut [Correspondence], peaks: &[Option<&Found>], cols: usize) {
    let shifts: Vec<_> =
        rows.iter().zip(peaks).map(|(row, found)| row.pair().and(*found).map(|found| found.shift.into())).collect();
    for (index, is_outlier) in grid_outliers(&shifts, cols).into_iter().enumerate() {
        let near = |place: usize| place.saturating_sub(1)..place + 2;
        let around = near(index / cols)
            .flat_map(|row| near(index % cols).filter(|&col| col < cols).map(move |col| row * cols + col));
        let neighbours = around.filter(|&other| other != index && shifts.get(other).is_some_and(Option::is_some));
        if is_outlier {
            rows[index].reject(Status::Outlier, "its shift differs from those of its neighbours");
        } else if neighbours.count() < FEWEST_NEIGHBOURS {
            rows[index].reject(Status::Weak, "too few of its neighbours match to confirm it");
        }
    }
}
