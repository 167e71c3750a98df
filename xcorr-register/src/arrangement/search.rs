//! The search: pairs are matched in rounds, the likeliest first, until every tile is placed or a budget is spent.
//!
//! The budget grows with the number of tiles, and covers all pairs of a small mosaic. If tiles are left, the search is
//! repeated on other kinds of thumbnails, and keeps what it has found.

use std::collections::HashSet;

use xcorr_core::Result;
use xcorr_core::internal::mosaic::Evidence;

use super::fingerprints::likely_pairs;
use super::links::Matches;
use super::matching::{Pair, PairMatcher};
use super::names::Names;
use super::pattern::Order;
use super::placement::Placement;
use super::proposals;
use super::thumbnails::Thumbnails;
use super::tiles::Tiles;
use crate::job::Job;

const USUAL_SIDE: f64 = 256.0;
/// The usual compression keeps one bright object from outweighing many faint ones.
const USUAL_KNEE: f64 = 3.0;
/// The side of each kind of thumbnail, and its knee as in [`Thumbnails::new`].
const KINDS: [(f64, f64); 4] = [
    (USUAL_SIDE, USUAL_KNEE),
    // For a few bright cells on a background that is only noise.
    (USUAL_SIDE, 25.0),
    // For dim and blurred samples.
    (96.0, USUAL_KNEE),
    // For narrow overlaps and fine detail.
    (512.0, USUAL_KNEE),
];
/// The bytes that thumbnails may take if they are finer than usual.
const MOST_FINE_BYTES: f64 = 256e6;
/// The budget at the usual side, which is enough for all pairs of 72 tiles.
const PAIRS_PER_TILE: usize = 16;
const SPARE_PAIRS: usize = 1500;

/// The placement, and the tiles that cannot be read.
pub(super) fn run(
    job: &mut Job<'_>,
    tiles: &Tiles<'_>,
    names: &Names,
    grid: Option<(usize, usize)>,
) -> Result<(Placement, Vec<(usize, String)>)> {
    let matches = Matches::new();
    let placement = Placement::new(&matches, tiles, names, grid);
    let mut search = Search { tiles, names, grid, matches, placement };
    let (mut tried, mut unreadable, mut has_bright_objects) = (Vec::new(), Vec::new(), false);
    for (side, knee) in KINDS {
        let bin = (tiles.side() / side).round().max(1.0) as usize;
        let cost = (side / USUAL_SIDE).powi(2).max(1.0);
        let is_too_large = cost > 1.0 && tiles.count as f64 * side * side > MOST_FINE_BYTES;
        if tried.contains(&(bin, knee)) || is_too_large || (knee > USUAL_KNEE && !has_bright_objects) {
            continue;
        }
        tried.push((bin, knee));
        let thumbnails = Thumbnails::new(job, tiles, bin, knee)?;
        has_bright_objects = thumbnails.are_saturated();
        let budget = (PAIRS_PER_TILE * tiles.count + SPARE_PAIRS) / cost as usize;
        search.look(job, &thumbnails, budget)?;
        let is_done = search.open_tiles(&thumbnails).is_empty();
        unreadable = thumbnails.unreadable;
        if is_done {
            break;
        }
    }
    Ok((search.placement, unreadable))
}

/// What is known so far.
struct Search<'a> {
    tiles: &'a Tiles<'a>,
    names: &'a Names,
    grid: Option<(usize, usize)>,
    matches: Matches,
    placement: Placement,
}

/// The pairs that may still be matched on one set of thumbnails.
struct Budget<'a> {
    thumbnails: &'a Thumbnails,
    matcher: PairMatcher<'a>,
    tried: HashSet<Pair>,
    left: usize,
}

impl Budget<'_> {
    /// Takes those of the pairs that are new and can be matched.
    fn take(&mut self, pairs: Vec<Pair>) -> Vec<Pair> {
        let is_usable = |tile: usize| self.thumbnails.images[tile].is_some();
        let usable = pairs.into_iter().filter(|&(a, b)| a != b && is_usable(a) && is_usable(b));
        let ordered = usable.map(|(a, b)| (a.min(b), a.max(b)));
        let taken: Vec<_> = ordered.filter(|&pair| self.tried.insert(pair)).take(self.left).collect();
        self.left -= taken.len();
        taken
    }
}

impl Search<'_> {
    /// Searches on one set of thumbnails.
    fn look(&mut self, job: &mut Job<'_>, thumbnails: &Thumbnails, most_pairs: usize) -> Result<()> {
        let strong = self.matches.iter().filter(|(_, found)| found.evidence == Evidence::Strong);
        let tried = strong.map(|(&pair, _)| pair).collect();
        let budget = &mut Budget { thumbnails, matcher: PairMatcher::new(job, thumbnails)?, tried, left: most_pairs };

        // 1. What the names suggest.
        let mut pairs = proposals::consecutive(self.tiles.count);
        pairs.extend(self.names.grids.iter().flat_map(proposals::adjacent));
        self.follow(job, budget, pairs)?;

        // 2. What the pixels suggest. A tile that only a pattern places may yet turn out to lie elsewhere.
        let groups: HashSet<usize> = thumbnails.usable().iter().map(|&tile| self.placement.linked[tile]).collect();
        if groups.len() > 1 {
            let pairs = likely_pairs(job, thumbnails)?;
            self.follow(job, budget, pairs)?;
        }

        // 3. What the caller's grid suggests.
        if let Some((grid, numbers)) = self.grid.zip(self.names.numberings.first())
            && !self.open_tiles(thumbnails).is_empty()
        {
            let pairs = Order::of_grid(grid).into_iter().flat_map(|order| proposals::adjacent(&order.cells(numbers)));
            self.follow(job, budget, pairs.collect())?;
        }

        // 4. Each tile that is left against all others. Those that have matched something are not blank, and go first.
        let mut open = self.open_tiles(thumbnails);
        let matched: HashSet<usize> = self.matches.keys().flat_map(|&(first, second)| [first, second]).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut open);
        open.sort_by_key(|tile| !matched.contains(tile));
        for tile in open {
            if budget.left > 0 && !self.placement.has(tile) {
                self.follow(job, budget, proposals::all_of(tile, &self.placement))?;
            }
        }
        Ok(())
    }

    /// Matches those of the pairs that would join two groups, and then all that follows from the matches.
    fn follow(&mut self, job: &mut Job<'_>, budget: &mut Budget<'_>, mut pairs: Vec<Pair>) -> Result<()> {
        pairs.retain(|&(first, second)| self.placement.linked[first] != self.placement.linked[second]);
        loop {
            let taken = budget.take(pairs);
            let found = budget.matcher.run(job, &taken)?;
            if found.is_empty() {
                return Ok(());
            }
            for (pair, found) in found {
                let kept = self.matches.entry(pair).or_insert(found);
                if (found.evidence, found.lead) > (kept.evidence, kept.lead) {
                    *kept = found;
                }
            }
            self.placement = Placement::new(&self.matches, self.tiles, self.names, self.grid);
            pairs = proposals::overlapping(&self.placement, self.tiles.shape);
            pairs.extend(proposals::repeating(&self.matches, &self.placement));
        }
    }

    /// The tiles that are not placed, and have something to match.
    fn open_tiles(&self, thumbnails: &Thumbnails) -> Vec<usize> {
        thumbnails.usable().into_iter().filter(|&tile| !self.placement.has(tile)).collect()
    }
}
