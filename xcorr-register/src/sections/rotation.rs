//! Rigid fits to start from, found by trying every angle on thumbnails.
//!
//! Square patches of the smaller section are turned and searched over all of the larger one. The first patch is about the
//! whole section. If that leads nowhere, finer ones follow, which suffer less from a change of scale or a small overlap.

use std::f64::consts::TAU;

use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{Options, Result, Status};

use super::affine::{Affine, centre};
use super::blocks::{BAND_PASS, evened};
use super::section::{LEAST_SIDE, Section};
use crate::geometry::distance;
use crate::job::Job;
use crate::picture::filtered;
use crate::render::Warp;

/// The side of a patch at most, and that of the smaller section's thumbnail if it is square.
const PATCH: usize = 128;
/// From one angle to the next, the edge of a patch moves by this many pixels, which is about the width of a peak.
const ANGLE_STEP: f64 = 2.5;
/// The most patches at one reduction, and the most proposals from one patch.
const MOST_PATCHES: usize = 6;
const MOST_PROPOSALS: usize = 2;

/// The bins in which the smaller section is about one patch.
pub(super) fn thumbnail_bin(sections: [&Section<'_>; 2]) -> usize {
    let shapes = |bin| sections.map(|section| section.shape_at(bin));
    let mut bin = sections[0].overview_bin.max(sections[1].overview_bin);
    while shapes(bin).iter().all(|(rows, cols)| rows * cols > PATCH * PATCH && *rows.min(cols) >= 2 * LEAST_SIDE) {
        bin *= 2;
    }
    bin
}

/// Gives `test` one map from `moving` to `fixed` after another, the likeliest first, until it makes something of one.
pub(super) fn search<T>(
    job: &mut Job<'_>,
    [fixed, moving]: [&Section<'_>; 2],
    mut test: impl FnMut(&mut Job<'_>, Affine) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let coarsest = thumbnail_bin([fixed, moving]);
    for bin in [coarsest, coarsest / 2].into_iter().filter(|&bin| bin >= fixed.overview_bin.max(moving.overview_bin)) {
        let is_swapped = fixed.copy(bin).len() < moving.copy(bin).len();
        let [larger, smaller] = if is_swapped { [moving, fixed] } else { [fixed, moving] }.map(|side| side.copy(bin));
        if larger.nrows().min(larger.ncols()).min(smaller.nrows()).min(smaller.ncols()) < LEAST_SIDE / 2 {
            continue;
        }
        let (larger, smaller) =
            (evened(filtered(larger, BAND_PASS)?.view()), evened(filtered(smaller, BAND_PASS)?.view()));
        for (top, left) in patch_corners(&smaller) {
            let unbinning = Affine::unbinning(bin);
            for found in best_turns(job, &larger, &smaller, (top, left))? {
                let found = unbinning.inverse().then(&found).then(&unbinning);
                if let Some(success) = test(job, if is_swapped { found.inverse() } else { found })? {
                    return Ok(Some(success));
                }
            }
        }
    }
    Ok(None)
}

/// The first rows and columns of patches that cover a picture, those with the most texture first.
fn patch_corners(picture: &Array2<f32>) -> Vec<(usize, usize)> {
    let starts = |len: usize| {
        let (count, room) = (((len + PATCH / 2) / PATCH).max(1), len.saturating_sub(PATCH));
        (0..count).map(move |place| if count == 1 { room / 2 } else { place * room / (count - 1) })
    };
    let (rows, cols) = picture.dim();
    let mut corners: Vec<_> = starts(rows).flat_map(|top| starts(cols).map(move |left| (top, left))).collect();
    let texture = |&(top, left): &(usize, usize)| {
        picture
            .slice(s![top..rows.min(top + PATCH), left..cols.min(left + PATCH)])
            .fold(0.0, |sum, pixel| sum + pixel.abs())
    };
    corners.sort_by(|a, b| texture(b).total_cmp(&texture(a)));
    corners.truncate(MOST_PATCHES);
    corners
}

/// The maps from `smaller` to `larger` under which one patch scores better than at the angles beside them, best first.
///
/// Both pictures are 0 without data, so a small overlap scores little, and chance is the same everywhere.
fn best_turns(
    job: &mut Job<'_>,
    larger: &Array2<f32>,
    smaller: &Array2<f32>,
    (top, left): (usize, usize),
) -> Result<Vec<Affine>> {
    let patch = smaller.slice(s![top..smaller.nrows().min(top + PATCH), left..smaller.ncols().min(left + PATCH)]);
    let (side, middle) = (patch.nrows().max(patch.ncols()), centre(patch.dim()));
    // The matcher wants an image that is no smaller than the template.
    let mut image = Array2::zeros((larger.nrows().max(side), larger.ncols().max(side)));
    image.slice_mut(s![..larger.nrows(), ..larger.ncols()]).assign(larger);

    let (count, matcher) = ((TAU * side as f64 / 2.0 / ANGLE_STEP).ceil() as usize, job.matcher);
    let (options, cancel) = (Options::new().border_warning(false), job.cancel.clone());
    let turns = job.map(count, &|step| {
        let (angle, frame_middle) = (TAU * step as f64 / count as f64, centre((side, side)));
        let back = Affine::turning(-angle, frame_middle, middle);
        let mut turned = Warp::Map(Box::new(|point| back.apply(point))).apply(patch, (side, side));
        turned.mapv_inplace(|pixel| if pixel.is_nan() { 0.0 } else { pixel });
        let peak = (!cancel.is_cancelled()).then(|| matcher.peak(&image, &turned, &options));
        let from = [middle[0] + top as f64, middle[1] + left as f64];
        Ok(peak.transpose()?.filter(|peak| peak.status != Status::Flat).map(|peak| {
            let to = [peak.top as f64 + frame_middle[0], peak.left as f64 + frame_middle[1]];
            (peak.score, Affine::turning(angle, from, to))
        }))
    })?;
    job.advance(1, 1)?;

    let mut turns: Vec<_> = turns.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
    turns.sort_by(|a, b| b.0.total_cmp(&a.0));
    let corners = [[top as f64, left as f64], [(top + side) as f64, (left + side) as f64]];
    let are_alike =
        |a: &Affine, b: &Affine| corners.iter().all(|&at| distance(a.apply(at), b.apply(at)) < side as f64 / 8.0);
    let mut best: Vec<Affine> = Vec::new();
    for (_, turn) in turns {
        if best.len() < MOST_PROPOSALS && !best.iter().any(|better| are_alike(better, &turn)) {
            best.push(turn);
        }
    }
    Ok(best)
}
