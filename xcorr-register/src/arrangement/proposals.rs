//! The pairs that are worth matching. Each function proposes a few for each tile, in any order and with repeats.

use std::collections::HashMap;

use super::links::Matches;
use super::matching::Pair;
use super::names::Cells;
use super::placement::Placement;

/// Tiles that follow each other nearly always overlap.
pub(super) fn consecutive(count: usize) -> Vec<Pair> {
    (1..count).map(|tile| (tile - 1, tile)).collect()
}

/// The tiles whose cells share a side.
pub(super) fn adjacent(cells: &Cells) -> Vec<Pair> {
    let placed = cells.iter().enumerate().filter_map(|(tile, cell)| Some(((*cell)?, tile)));
    let tiles: HashMap<_, _> = placed.clone().collect();
    let mut pairs = Vec::new();
    for ([line, place], tile) in placed {
        let next = [[line + 1, place], [line, place + 1]];
        pairs.extend(next.iter().filter_map(|cell| tiles.get(cell)).map(|&other| (tile, other)));
    }
    pairs
}

/// Each tile with the nearest that overlaps it on each of its four sides. These close loops, and test a pattern.
pub(super) fn overlapping(placement: &Placement, tile_shape: [f64; 2]) -> Vec<Pair> {
    // In units of a tile, those that overlap lie in the same square or in adjacent ones.
    let places: Vec<_> = placement.positions.iter().map(|at| [at[0] / tile_shape[0], at[1] / tile_shape[1]]).collect();
    let square_of = |tile: usize| (placement.groups[tile], places[tile].map(|place| place.floor() as i64));
    let mut squares = HashMap::<_, Vec<usize>>::new();
    (0..places.len()).for_each(|tile| squares.entry(square_of(tile)).or_default().push(tile));

    let mut pairs = Vec::new();
    for (tile, place) in places.iter().enumerate() {
        let (group, [row, col]) = square_of(tile);
        let around = (row - 1..=row + 1).flat_map(|row| (col - 1..=col + 1).map(move |col| (group, [row, col])));
        let mut nearest: [Option<(f64, usize)>; 4] = [None; 4];
        for &other in around.filter_map(|square| squares.get(&square)).flatten().filter(|&&other| other != tile) {
            let [down, right] = [0, 1].map(|axis| places[other][axis] - place[axis]);
            let overlap = (1.0 - down.abs()).max(0.0) * (1.0 - right.abs()).max(0.0);
            let side = if down.abs() > right.abs() { usize::from(down > 0.0) } else { 2 + usize::from(right > 0.0) };
            if overlap > nearest[side].map_or(0.0, |(largest, _)| largest) {
                nearest[side] = Some((overlap, other));
            }
        }
        pairs.extend(nearest.into_iter().flatten().map(|(_, other)| (tile, other)));
    }
    pairs
}

/// For each match that has not joined its tiles, the pairs that would repeat its step in a raster or in a snake.
pub(super) fn repeating(matches: &Matches, placement: &Placement) -> Vec<Pair> {
    let open = matches.keys().filter(|&&(first, second)| placement.groups[first] != placement.groups[second]);
    let moved = |tile: usize, by: isize| tile.checked_add_signed(by).filter(|&tile| tile < placement.groups.len());
    let mut pairs = Vec::new();
    for &(first, second) in open {
        let moves = [-2, -1, 1, 2].into_iter().flat_map(|by| [(by, by), (by, -by)]);
        pairs.extend(moves.filter_map(|(by, other_by)| moved(first, by).zip(moved(second, other_by))));
    }
    pairs
}

/// A tile with every tile of the other groups.
pub(super) fn all_of(tile: usize, placement: &Placement) -> Vec<Pair> {
    let groups = &placement.groups;
    (0..groups.len()).filter(|&other| groups[other] != groups[tile]).map(|other| (tile, other)).collect()
}
