//! Positions from the links and the scan pattern.
//!
//! Links join tiles into groups, each with positions of its own. A proven pattern joins all the groups that it has a
//! tile of. Without one, only a gap in a straight run of consecutive tiles is filled.

use std::collections::{HashMap, HashSet};

use xcorr_core::internal::mosaic::{Constraint, Evidence, forest, solve};

use super::links::{self, Matches, TOLERANCE, median};
use super::names::Names;
use super::pattern::{Pattern, Proof};
use super::tiles::Tiles;
use crate::geometry::distance;

/// The share of a tile's side by which a link may miss a regular scan. A mosaic's first search reaches as far.
const MOST_IRREGULARITY: f64 = 0.05;

pub(super) struct Placement {
    /// Each tile's group, by the links alone.
    pub linked: Vec<usize>,
    /// Each tile's group, with the pattern.
    pub groups: Vec<usize>,
    /// Each tile's (y, x) in its group.
    pub positions: Vec<[f64; 2]>,
    /// The group with the most tiles.
    pub largest: usize,
    pub description: String,
    /// The pattern, if every link lies close to it.
    regular: Option<Pattern>,
}

impl Placement {
    pub fn new(matches: &Matches, tiles: &Tiles<'_>, names: &Names, grid: Option<(usize, usize)>) -> Self {
        let tolerance = TOLERANCE * tiles.side();
        let mut links = links::trusted(matches, tiles.count, tolerance);
        let is_strong = links.iter().map(|link| matches[&(link.from, link.to)].evidence == Evidence::Strong).collect();
        let pattern = Pattern::find(&Proof { links: &links, is_strong, tolerance }, names, grid);
        for &index in pattern.iter().flat_map(|pattern| &pattern.overruled).rev() {
            links.swap_remove(index);
        }
        let (groups, positions) = (forest(tiles.count, &links).component, solve(tiles.count, &links));
        let mut placement =
            Self { linked: groups.clone(), groups, positions, largest: 0, description: String::new(), regular: None };
        match &pattern {
            Some(pattern) => placement.join(pattern),
            None => placement.fill_gaps(&links, tolerance),
        }

        let mut sizes = vec![0; tiles.count];
        placement.groups.iter().for_each(|&group| sizes[group] += 1);
        placement.largest = (0..tiles.count).rev().max_by_key(|&group| sizes[group]).unwrap_or(0);
        placement.description = match &pattern {
            Some(pattern) => pattern.describe(),
            None => format!("{} tiles, placed by their overlaps", sizes[placement.largest]),
        };
        let is_close = |miss: f64| miss <= MOST_IRREGULARITY * tiles.side();
        placement.regular = pattern.filter(|pattern| links.iter().all(|link| pattern.miss(link).is_some_and(is_close)));
        placement
    }

    /// Whether a tile is in the largest group.
    pub fn has(&self, tile: usize) -> bool {
        self.groups[tile] == self.largest
    }

    /// The positions of the largest group.
    pub fn of_largest_group(&self) -> Vec<Option<(f64, f64)>> {
        from_zero(self.positions.iter().enumerate().map(|(tile, &at)| self.has(tile).then_some(at)).collect())
    }

    /// Where the stage was sent, if the scan is regular and the links leave some of its tiles to the pattern.
    pub fn of_stage(&self) -> Option<Vec<Option<(f64, f64)>>> {
        let (pattern, tiles) = (self.regular.as_ref()?, 0..self.groups.len());
        let groups: HashSet<usize> =
            tiles.clone().filter(|&tile| self.has(tile)).map(|tile| self.linked[tile]).collect();
        (groups.len() > 1).then(|| from_zero(tiles.map(|tile| pattern.position(tile)).collect()))
    }

    /// Moves each group so that its tiles typically lie where the pattern puts them.
    fn join(&mut self, pattern: &Pattern) {
        let mut misses = vec![Vec::new(); self.groups.len()];
        for (tile, own) in self.positions.iter().enumerate() {
            misses[self.groups[tile]]
                .extend(pattern.position(tile).map(|wanted| [wanted[0] - own[0], wanted[1] - own[1]]));
        }
        let moves: Vec<_> = misses.iter().map(|misses| median(misses)).collect();
        let Some(joined) = moves.iter().position(Option::is_some) else { return };
        for (group, position) in self.groups.iter_mut().zip(&mut self.positions) {
            if let Some([down, right]) = moves[*group] {
                (*group, *position) = (joined, [position[0] + down, position[1] + right]);
            }
        }
    }

    /// Places k tiles without links between two of one group that lie k + 1 steps apart, where a step is what the stage
    /// moved just before or just after them.
    fn fill_gaps(&mut self, links: &[Constraint], tolerance: f64) {
        let mut linked: Vec<usize> = links.iter().flat_map(|link| [link.from, link.to]).collect();
        linked.sort_unstable();
        linked.dedup();
        let step_after: HashMap<_, _> =
            links.iter().filter(|link| link.to == link.from + 1).map(|link| (link.from, link.offset)).collect();
        for (&before, &after) in linked.iter().zip(linked.iter().skip(1)) {
            let (start, end) = (self.positions[before], self.positions[after]);
            let step = [0, 1].map(|axis| (end[axis] - start[axis]) / (after - before) as f64);
            let mut known = [before.checked_sub(1), Some(after)].into_iter().filter_map(|tile| step_after.get(&tile?));
            if self.groups[before] == self.groups[after] && known.any(|&known| distance(known, step) <= tolerance) {
                for tile in before + 1..after {
                    self.groups[tile] = self.groups[before];
                    self.positions[tile] = [0, 1].map(|axis| start[axis] + (tile - before) as f64 * step[axis]);
                }
            }
        }
    }
}

/// The positions, moved so that the least on each axis is 0.
fn from_zero(positions: Vec<Option<[f64; 2]>>) -> Vec<Option<(f64, f64)>> {
    let [top, left] = [0, 1].map(|axis| positions.iter().flatten().map(|at| at[axis]).fold(f64::MAX, f64::min));
    positions.into_iter().map(|position| position.map(|[y, x]| (y - top, x - left))).collect()
}
