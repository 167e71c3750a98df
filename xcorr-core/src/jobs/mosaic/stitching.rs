//! The result of a mosaic, and how it follows from the matches.

use super::evidence::Evidence;
use super::fit::{self, Candidate};
use super::layout::Layout;
use super::least_squares::Constraint;
use super::matching::Found;
use super::stage::{StageMap, StageModel, Step};
use super::statistics::percentile;
use crate::error::Result;
use crate::peak::{Peak, Status};

/// A link weighs by its area and the square of its score, and less if its standard error is more than this many pixels.
const NEGLIGIBLE_ERROR: f64 = 0.2;

/// Two tiles that overlap, and the offset between them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Link {
    /// The id of the tile that comes first.
    pub image: usize,
    /// The id of the other tile.
    pub template: usize,
    /// Where the template lies in the image, with its sub-pixel position and quality.
    ///
    /// The status is `Weak` if chance could give such a match, and `Outlier` if other links contradict it.
    pub peak: Result<Peak>,
    /// The distance in pixels between the peak and the fitted positions' offset, unless the pair failed or is flat.
    pub residual: Option<f64>,
    /// Whether the tiles share a side, and not just a corner.
    is_side: bool,
}

impl Link {
    /// Whether the positions rest on this link.
    pub fn is_trusted(&self) -> bool {
        self.peak.as_ref().is_ok_and(|peak| peak.status == Status::Ok)
    }
}

/// The links and fitted positions of a [`Mosaic`](crate::Mosaic).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stitching {
    /// One link per pair of overlapping tiles, sorted by image and template.
    pub links: Vec<Link>,
    /// Each tile's (y, x) in pixels. They have the same mean as the given positions.
    pub positions: Vec<(f64, f64)>,
    /// The groups of tiles that no trusted link joins to the largest group, or every tile alone if no link is trusted.
    ///
    /// The stage model places each group beside its neighbours.
    pub islands: Vec<Vec<usize>>,
    /// The (rows, columns) within which every link was first searched around the offset that the stage model expected.
    pub radius: (usize, usize),
    /// How the given positions relate to the measured ones.
    pub stage: StageModel,
    /// Whether the tiles were found to have black margins, so that pixels of 0 were masked.
    pub has_black_margins: bool,
}

impl Stitching {
    /// Of the sides whose match is convincing, trusted or not, the one with the largest residual.
    pub fn worst_seam(&self) -> Option<&Link> {
        let is_outlier = |link: &Link| link.peak.as_ref().is_ok_and(|peak| peak.status == Status::Outlier);
        let seams = self.links.iter().filter(|link| link.is_side && (link.is_trusted() || is_outlier(link)));
        seams.max_by(|a, b| a.residual.unwrap_or(0.0).total_cmp(&b.residual.unwrap_or(0.0)))
    }
}

/// Checks the peaks of a layout's pairs against each other, and fits the stage model and the positions.
pub(super) fn stitch(layout: &Layout<'_>, found: &[Found], evidence: &[Evidence], radius: (usize, usize)) -> Stitching {
    let (mut links, mut measured) = (Vec::with_capacity(found.len()), Vec::with_capacity(found.len()));
    for (index, (pair, found)) in layout.pairs.iter().zip(found).enumerate() {
        let (peak, evidence, is_side) = (found.peak.clone(), evidence[index], layout.is_side[index]);
        if let Some(link) = &found.measured {
            let weight = layout.overlap(pair, link.matched.offset) * link.matched.score.powi(2);
            let weight = weight / (1.0 + (link.error / NEGLIGIBLE_ERROR).powi(2));
            let constraint = Constraint { from: pair.image, to: pair.template, offset: link.step.measured, weight };
            measured.push((index, Candidate { constraint, measured: link, evidence, is_side }));
        }
        links.push(Link { image: pair.image, template: pair.template, peak, residual: None, is_side });
    }

    // A link under the caller's minimum score is weak already, and stays so.
    let still_trusted = |links: &[Link]| -> (Vec<usize>, Vec<&Candidate<'_>>) {
        measured.iter().map(|(index, link)| (*index, link)).filter(|&(index, _)| links[index].is_trusted()).unzip()
    };
    let (indices, candidates) = still_trusted(&links);
    for (index, status) in indices.into_iter().zip(fit::statuses(layout, &candidates)) {
        if let Ok(peak) = &mut links[index].peak {
            peak.status = status;
        }
    }

    let (_, trusted) = still_trusted(&links);
    let steps: Vec<Step> = trusted.iter().filter(|link| link.is_side).map(|link| link.measured.step).collect();
    let map = layout.map.refitted(&steps);
    let beyond_model = |link: &Candidate<'_>| {
        let (Step { given, measured }, constraint) = (link.measured.step, link.constraint);
        Constraint { offset: [0, 1].map(|axis| measured[axis] - map.apply(given)[axis]), ..constraint }
    };
    let (corrections, forest) = fit::place(layout, &trusted.into_iter().map(beyond_model).collect::<Vec<_>>());
    for (index, link) in &measured {
        links[*index].residual = Some(beyond_model(link).residual(&corrections));
    }
    let corrected = |([y, x], [down, right]): ([f64; 2], [f64; 2])| (y + down, x + right);
    let positions = layout.positions(map).into_iter().zip(corrections).map(corrected).collect();

    let mut islands = forest.members();
    let largest = islands.iter().map(Vec::len).max().unwrap_or(0);
    if let Some(mainland) = islands.iter().position(|island| island.len() == largest && largest > 1) {
        islands.remove(mainland);
    }
    let stage = StageModel::new(map, &steps, typical_overlap(layout, map));
    Stitching { links, positions, islands, radius, stage, has_black_margins: false }
}

/// The median share of a tile's height or width that it has in common with its closest neighbour.
fn typical_overlap(layout: &Layout<'_>, map: StageMap) -> f64 {
    let mut largest = vec![0.0_f64; layout.tile_count()];
    for pair in layout.sides() {
        let [down, right] = map.apply(layout.given_step(pair.image, pair.template));
        let (shared, (rows, cols)) =
            (layout.shared(pair, (down.round() as isize, right.round() as isize)), layout.shapes[pair.image]);
        let share = (shared.rows as f64 / rows as f64).min(shared.cols as f64 / cols as f64);
        [pair.image, pair.template].into_iter().for_each(|tile| largest[tile] = largest[tile].max(share));
    }
    percentile(largest.into_iter().filter(|&share| share > 0.0), 50).unwrap_or(0.0)
}
