//! From the measured offsets to the links that are trusted, and from those to positions.

use super::evidence::Evidence;
use super::graph::{Forest, on_loops};
use super::layout::Layout;
use super::least_squares::{Constraint, forest, robust_fit, solve};
use super::matching::{EXACT, Measured, VAGUE};
use super::stage::{Step, main_axis};
use crate::peak::Status;

/// By how many pixels a link that is not strong may miss the offset that others imply.
const IMPLIED: f64 = 0.8;
/// So many convincing links along an axis show that the layout is right, however many others there are.
const MANY_LINKS: usize = 12;

/// A link that has an offset.
pub(super) struct Candidate<'a> {
    pub constraint: Constraint,
    pub measured: &'a Measured,
    pub evidence: Evidence,
    pub is_side: bool,
}

/// Decides whether each candidate is `Ok`, `Weak` or an `Outlier`.
pub(super) fn statuses(layout: &Layout<'_>, candidates: &[&Candidate<'_>]) -> Vec<Status> {
    let (tiles, links) = (layout.tile_count(), 0..candidates.len());
    let measured = |link: usize| candidates[link].measured;
    let is_side = |link: usize| candidates[link].is_side;
    let is_convincing = |link: usize| match candidates[link].evidence {
        Evidence::None => false,
        evidence => {
            measured(link).error < EXACT && (evidence == Evidence::Strong || measured(link).matched.stands_out())
        }
    };

    // 1. The stage model shows which links are as the stage usually makes them, if there are enough to tell.
    let is_model = |&link: &usize| is_side(link) && is_convincing(link) && measured(link).is_alike;
    let steps: Vec<Step> = links.clone().filter(is_model).map(|link| measured(link).step).collect();
    let map = layout.map.refitted(&steps);
    let scatter = map.tolerance(&steps);
    let is_unusual = |link: usize| scatter.is_some_and(|scatter| map.miss(&measured(link).step) > scatter);

    //    Where the layout is wrong, single cells match by chance, and even close loops. So a link that rests on few cells
    //    counts only along an axis that is known to be right, and if its cells differ, only with the model's consent.
    let is_known = [0, 1].map(|axis| {
        let sides = layout.sides().filter(|pair| main_axis(layout.given_step(pair.image, pair.template)) == axis);
        let linked = steps.iter().filter(|step| main_axis(step.given) == axis);
        layout.is_surveyed[axis] || linked.count() >= sides.count().div_ceil(2).min(MANY_LINKS)
    });
    let has_evidence = |link: usize| {
        let Measured { step, error, is_alike, .. } = *measured(link);
        let is_credible = is_known[main_axis(step.given)] && (is_alike || (scatter.is_some() && !is_unusual(link)));
        candidates[link].evidence != Evidence::None && (error == 0.0 || (error < VAGUE && is_credible))
    };
    let is_strong = |link: usize| {
        candidates[link].evidence == Evidence::Strong && has_evidence(link) && measured(link).error < EXACT
    };

    // 2. A robust fit shows which links agree with the rest. Corners only join what the sides leave apart.
    let weighted = |link: usize| {
        let doubts = [(!is_strong(link), 0.25), (is_unusual(link), 0.05), (!is_side(link), 1e-4)];
        let share: f64 = doubts.iter().filter(|(applies, _)| *applies).map(|(_, share)| share).product();
        Constraint { weight: share * candidates[link].constraint.weight, ..candidates[link].constraint }
    };
    let constraints: Vec<_> = links.clone().filter(|&link| has_evidence(link)).map(weighted).collect();
    let (positions, tolerance) = robust_fit(tiles, &constraints, most_tolerance(layout));
    let residual = |link: usize| candidates[link].constraint.residual(&positions);
    let agrees = |link: usize| has_evidence(link) && residual(link) <= tolerance;

    // 3. A loop confirms its links. Corners do not count, as they repeat the pixels of the sides next to them.
    let is_confirmed = on_loops_among(tiles, candidates, |link| is_side(link) && agrees(link));

    // 4. Any other link needs the stage model's consent. And if a strong side flatly contradicts it, with no third to
    //    decide between them, either may be the false one.
    let far_off = 3.0 * most_tolerance(layout);
    let contradicts = |link: usize| is_strong(link) && !is_unusual(link) && residual(link) > far_off;
    let is_disputed = on_loops_among(tiles, candidates, |link| is_side(link) && (agrees(link) || contradicts(link)));
    let stands_alone = |link: usize| {
        let is_proof = if scatter.is_some() && is_side(link) { is_convincing(link) } else { is_strong(link) };
        is_proof && agrees(link) && !is_unusual(link) && !is_disputed[link]
    };
    let holds = |link: usize| is_confirmed[link] || stands_alone(link);
    let held: Vec<_> = links.clone().filter(|&link| holds(link)).map(weighted).collect();

    // 5. However faint, a link is right if it finds the offset that the trusted ones imply.
    let (islands, positions) = (forest(tiles, &held).component, solve(tiles, &held));
    let is_implied = |link: usize| {
        let (constraint, tolerance) = (candidates[link].constraint, if is_strong(link) { tolerance } else { IMPLIED });
        islands[constraint.from] == islands[constraint.to] && constraint.residual(&positions) <= tolerance
    };
    let status = |link: usize| {
        if holds(link) || is_implied(link) {
            Status::Ok
        } else if is_strong(link) {
            Status::Outlier
        } else {
            Status::Weak
        }
    };
    links.map(status).collect()
}

/// Whether each candidate is chosen, and lies on a loop of chosen ones.
fn on_loops_among(tiles: usize, candidates: &[&Candidate<'_>], is_chosen: impl Fn(usize) -> bool) -> Vec<bool> {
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
    (0.005 * layout.size).max(1.5)
}

/// Every tile's *correction*, which is how far it lies from where the stage model puts it, and the islands into which
/// the trusted links join the tiles. Their offsets are differences between corrections.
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
