//! A first stage model, from a few neighbours along each axis of the given positions.
//!
//! They are matched where the positions put them. If that fails, as it does for another unit, a flipped axis or a wrong
//! overlap, they are matched on all four sides of each other. The step on which most of them agree is the axis's.

use super::evidence::Match;
use super::layout::{Layout, Pair};
use super::matching::{Found, Measured, Search, TileMatcher};
use super::stage::{StageMap, Step, main_axis};
use super::strips::USUAL_CONTRAST;
use crate::error::Result;
use crate::filter::Filter;
use crate::peak::Status;

/// Neighbours are tried so many at a time, until enough agree. Most of a scan may be blank.
const PAIRS_PER_ROUND: usize = 6;
const MOST_PAIRS: usize = 48;
/// The overlaps that one search covers, as shares of a tile. In a wider range, chance at its narrow end would hide a
/// faint match. The last range costs the most, and is seldom needed.
const USUAL_OVERLAPS: [(f64, f64); 2] = [(0.015, 0.13), (0.08, 0.36)];
const LARGE_OVERLAPS: (f64, f64) = (0.28, 0.96);
/// How far a turned camera may move a neighbour sideways, as a share of a tile.
const MOST_SIDEWAYS: f64 = 0.08;
/// A match votes with its lead, up to this.
const FULL_VOTE: f64 = 30.0;

/// The stage's map and the steps that showed it. With no steps, the map leaves the positions as they are.
pub(super) fn survey(
    tiles: &mut TileMatcher<'_>,
    layout: &Layout<'_>,
    radius: (usize, usize),
    filters: &[Filter],
) -> Result<(StageMap, Vec<Step>)> {
    let search = Search { radius, filters, min_overlap: 0.15, contrast: USUAL_CONTRAST };
    let mut axes = Vec::new();
    for axis in 0..2 {
        let survey = AxisSurvey { tiles, layout, search, found: Vec::new() };
        axes.extend(survey.run(&neighbours(layout, axis))?);
    }
    if axes.len() == 2 && axes[1].votes > axes[0].votes {
        axes.swap(0, 1);
    }
    // Two axes cannot both run along the same side of the tiles.
    axes.dedup_by_key(|axis| main_axis(axis.steps[0].measured));
    let steps: Vec<Step> = axes.into_iter().flat_map(|axis| axis.steps).collect();
    let start = steps.first().map_or(StageMap::IDENTITY, StageMap::of_step);
    Ok((start.refitted(&steps).refitted(&steps), steps))
}

/// Some tiles from all over the mosaic, each with the nearest one that follows it on this axis.
fn neighbours(layout: &Layout<'_>, axis: usize) -> Vec<Pair> {
    let mut tiles: Vec<usize> = (0..layout.tile_count()).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut tiles);
    let with_next = |&image: &usize| {
        let steps = (0..layout.tile_count()).map(|template| (template, layout.given_step(image, template)));
        let ahead = steps.filter(|(_, step)| step[axis] > 0.0 && step[axis] >= step[1 - axis].abs());
        let squares = |[y, x]: [f64; 2]| y * y + x * x;
        Some(layout.pair(image, ahead.min_by(|a, b| squares(a.1).total_cmp(&squares(b.1)))?.0))
    };
    tiles.iter().take(4 * MOST_PAIRS).filter_map(with_next).take(MOST_PAIRS).collect()
}

/// Steps that agree with each other.
#[derive(Default)]
struct Consensus {
    steps: Vec<Step>,
    votes: f64,
}

struct AxisSurvey<'s, 'a> {
    tiles: &'s mut TileMatcher<'a>,
    layout: &'s Layout<'s>,
    /// Its radius is that around the given positions, and its `min_overlap` that of the search on all sides.
    search: Search<'s>,
    /// The best match so far of each image with its neighbour, as (image, step, lead).
    found: Vec<(usize, Step, f64)>,
}

impl AxisSurvey<'_, '_> {
    fn run(mut self, pairs: &[Pair]) -> Result<Option<Consensus>> {
        let decisive = FULL_VOTE * (0.5 * pairs.len() as f64).clamp(0.6, 3.5);
        let enough = decisive.min(2.2 * FULL_VOTE);
        let layout = self.layout;
        // Near an offset of 0, tiles match by what the camera adds to them.
        let is_apart = |pair: &Pair| pair.near.0.abs().max(pair.near.1.abs()) as f64 > 0.04 * layout.size;
        let as_given: Vec<Pair> =
            pairs.iter().copied().filter(|pair| is_apart(pair) && layout.overlap(pair, pair.near) > 0.0).collect();
        for round in as_given.chunks(PAIRS_PER_ROUND) {
            let min_overlap = layout.min_overlap(round.iter(), self.search.radius);
            self.try_pairs(round, Search { min_overlap, ..self.search }, false)?;
            if self.consensus().votes >= decisive {
                return Ok(Some(self.consensus()));
            }
        }
        // A sparse sample has few and faint matches, but chance does not give one pair in four.
        let consensus = self.consensus();
        if consensus.steps.len() >= (pairs.len() / 4).max(3) {
            return Ok(Some(consensus));
        }
        for round in pairs.chunks(PAIRS_PER_ROUND) {
            for overlaps in USUAL_OVERLAPS {
                self.try_all_sides(round, overlaps)?;
                if self.consensus().votes >= decisive {
                    return Ok(Some(self.consensus()));
                }
            }
        }
        if self.consensus().votes < enough {
            self.try_all_sides(&pairs[..pairs.len().min(PAIRS_PER_ROUND)], LARGE_OVERLAPS)?;
        }
        Ok(Some(self.consensus()).filter(|consensus| consensus.votes >= enough))
    }

    /// Matches each template below, above, right and left of its image.
    fn try_all_sides(&mut self, pairs: &[Pair], (least, most): (f64, f64)) -> Result<()> {
        let layout = self.layout;
        let sides = |tile: usize| <[usize; 2]>::from(layout.shapes[tile]).map(|side| side as f64);
        let Some(tile) = pairs.first().map(|pair| sides(pair.image)) else { return Ok(()) };
        // In a honeycomb, say, the given steps themselves go sideways.
        let slant = |pair: &Pair| {
            let [y, x] = layout.given_step(pair.image, pair.template).map(f64::abs);
            y.min(x) / y.max(x)
        };
        let sideways = MOST_SIDEWAYS + pairs.iter().map(slant).fold(0.0, f64::max);
        for axis in 0..2 {
            let on_axes = |along: f64, across: f64| if axis == 0 { (along, across) } else { (across, along) };
            let both_ways = |pair: &Pair| {
                let (image, template) = (sides(pair.image)[axis], sides(pair.template)[axis]);
                let overlap = ((least + most) / 2.0 * image.min(template)).ceil();
                let nears = [image - overlap, overlap - template].map(|along| on_axes(along, 0.0));
                nears.map(|(top, left)| Pair { near: (top as isize, left as isize), ..*pair })
            };
            let (rows, cols) = on_axes((most - least) / 2.0 * tile[axis], sideways * tile[0].max(tile[1]));
            let search = Search { radius: (rows as usize, cols as usize), ..self.search };
            self.try_pairs(&pairs.iter().flat_map(both_ways).collect::<Vec<_>>(), search, true)?;
        }
        Ok(())
    }

    /// Notes the matches that stand out. Dust on the camera does so in every pair, and the `control` tells it from the
    /// sample by matching the image with itself in the template's place.
    fn try_pairs(&mut self, pairs: &[Pair], search: Search<'_>, control: bool) -> Result<()> {
        let layout = self.layout;
        let stands_out = |(pair, found): (&Pair, Found)| {
            let is_ok = found.peak.is_ok_and(|peak| peak.status == Status::Ok);
            Some((*pair, found.measured.filter(|found| is_ok && found.matched.stands_out() && found.is_alike)?))
        };
        let found: Vec<_> =
            pairs.iter().zip(self.tiles.search(layout, pairs, search)?).filter_map(stands_out).collect();
        let selves = found.iter().map(|(pair, _)| Pair { template: pair.image, ..*pair });
        let selves: Vec<Pair> = selves.filter(|pair| control && layout.overlap(pair, pair.near) > 0.0).collect();
        let controls = self.tiles.search(layout, &selves, search)?;
        for (pair, Measured { matched: Match { offset: (top, left), lead, .. }, step, .. }) in found {
            let is_here = |own: Match| own.offset.0.abs_diff(top) + own.offset.1.abs_diff(left) <= 2;
            let is_camera = controls.iter().filter_map(Found::matched).any(is_here);
            if !is_camera && self.found.iter().all(|&(image, _, best)| image != pair.image || lead > best) {
                self.found.retain(|&(image, ..)| image != pair.image);
                self.found.push((pair.image, step, lead));
            }
        }
        Ok(())
    }

    /// The steps that agree with one of them, for the one that gathers the most votes.
    fn consensus(&self) -> Consensus {
        let tolerance = self.layout.default_radius() as f64;
        let around = |(_, centre, _): &(usize, Step, f64)| {
            let map = StageMap::of_step(centre);
            let agreeing = self.found.iter().filter(|(_, step, _)| map.miss(step) <= tolerance);
            let votes = agreeing.clone().map(|(.., lead)| lead.min(FULL_VOTE)).sum();
            Consensus { steps: agreeing.map(|&(_, step, _)| step).collect(), votes }
        };
        self.found.iter().map(around).max_by(|a, b| a.votes.total_cmp(&b.votes)).unwrap_or_default()
    }
}
