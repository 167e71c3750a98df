//! From the measured offsets to the links that are trusted, and from those to positions.
//!
//! The unknowns are the tiles' *corrections*: how far each lies from its stage position.

use super::evidence::Evidence;
use super::graph::{Forest, on_loops};
use super::layout::Layout;
use super::least_squares::{Constraint, forest, robust_fit, solve};
use crate::peak::Status;

/// A link that has an offset.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub constraint: Constraint,
    pub evidence: Evidence,
    pub is_side: bool,
}

/// Decides whether each candidate is `Ok`, `Weak` or an `Outlier`.
pub(super) fn statuses(layout: &Layout<'_>, candidates: &[Candidate]) -> Vec<Status> {
    let tiles = layout.tile_count();
    let is_strong = |link: usize| candidates[link].evidence == Evidence::Strong;
    let is_side = |link: usize| candidates[link].is_side;

    // 1. A robust fit shows which links agree with the rest.
    let weighted_by_evidence = |candidate: &Candidate| match candidate.evidence {
        Evidence::None => None,
        Evidence::Plausible => Some(Constraint { weight: candidate.constraint.weight / 4.0, ..candidate.constraint }),
        Evidence::Strong => Some(candidate.constraint),
    };
    let constraints: Vec<_> = candidates.iter().filter_map(weighted_by_evidence).collect();
    let (corrections, tolerance) = robust_fit(tiles, &constraints, most_tolerance(layout));
    let residual = |link: usize| candidates[link].constraint.residual(&corrections);
    let agrees = |link: usize| candidates[link].evidence != Evidence::None && residual(link) <= tolerance;

    // 2. A plausible link must close a loop. Corners do not count, as they repeat the pixels of the sides next to them.
    let is_confirmed = on_loops_among(tiles, candidates, |link| agrees(link) && (is_strong(link) || is_side(link)));

    // 3. If one strong link flatly contradicts another, and no third decides between them, either may be the false one.
    let far_off = 3.0 * most_tolerance(layout);
    let contradicts = |link: usize| is_strong(link) && is_side(link) && residual(link) > far_off;
    let is_supported = on_loops_among(tiles, candidates, agrees);
    let is_checked = on_loops_among(tiles, candidates, |link| agrees(link) || contradicts(link));
    let is_disputed = |link: usize| is_checked[link] && !is_supported[link];

    let holds = |link: usize| is_confirmed[link] || (is_strong(link) && agrees(link) && !is_disputed(link));
    let held: Vec<_> =
        (0..candidates.len()).filter(|&link| holds(link)).map(|link| candidates[link].constraint).collect();

    // 4. However faint, a link is right if it finds the offset that the trusted ones imply.
    let (islands, corrections) = (forest(tiles, &held).component, solve(tiles, &held));
    let is_implied = |constraint: &Constraint| {
        islands[constraint.from] == islands[constraint.to] && constraint.residual(&corrections) <= tolerance
    };
    let status = |link: usize| {
        if holds(link) || is_implied(&candidates[link].constraint) {
            Status::Ok
        } else if is_strong(link) {
            Status::Outlier
        } else {
            Status::Weak
        }
    };
    (0..candidates.len()).map(status).collect()
}

/// Whether each candidate is chosen, and lies on a loop of chosen ones.
fn on_loops_among(tiles: usize, candidates: &[Candidate], is_chosen: impl Fn(usize) -> bool) -> Vec<bool> {
    let chosen: Vec<usize> = (0..candidates.len()).filter(|&link| is_chosen(link)).collect();
    let ends = |&link: &usize| (candidates[link].constraint.from, candidates[link].constraint.to);
    let edges: Vec<_> = chosen.iter().map(ends).collect();
    let mut answers = vec![false; candidates.len()];
    for (link, is_on_loop) in chosen.into_iter().zip(on_loops(tiles, &edges)) {
        answers[link] = is_on_loop;
    }
    answers
}

/// Lens distortion and a turned camera leave residuals that grow with the tiles. These are allowed 0.5% of a tile.
fn most_tolerance(layout: &Layout<'_>) -> f64 {
    (0.005 * layout.tile_size()).max(1.5)
}

/// Every tile's correction, and the islands into which the trusted links join the tiles.
pub(super) fn place(layout: &Layout<'_>, trusted: &[Constraint]) -> (Vec<[f64; 2]>, Forest) {
    let tiles = layout.tile_count();
    let (islands, mut corrections) = (forest(tiles, trusted), solve(tiles, trusted));

    // Each island moves as a whole, so that its tiles have the same corrections as their neighbours on other islands.
    let mut between_islands = Vec::new();
    for pair in &layout.pairs {
        let (from, to) = (islands.component[pair.image], islands.component[pair.template]);
        if from != to {
            let offset = [0, 1].map(|axis| corrections[pair.image][axis] - corrections[pair.template][axis]);
            between_islands.push(Constraint { from, to, offset, weight: layout.overlap(pair, pair.near) });
        }
    }
    let moves = solve(islands.roots.len(), &between_islands);
    for (correction, &island) in corrections.iter_mut().zip(&islands.component) {
        *correction = [0, 1].map(|axis| correction[axis] + moves[island][axis]);
    }

    // In the stage's frame, the corrections of tiles that hang together have a mean of 0.
    let overlaps: Vec<_> = layout.pairs.iter().map(|pair| (pair.image, pair.template)).collect();
    for group in Forest::new(tiles, &overlaps).members() {
        let mean =
            [0, 1].map(|axis| group.iter().map(|&tile| corrections[tile][axis]).sum::<f64>() / group.len() as f64);
        for tile in group {
            corrections[tile] = [0, 1].map(|axis| corrections[tile][axis] - mean[axis]);
        }
    }
    (corrections, islands)
}
