//! Scan patterns, which place the tiles that have no link.
//!
//! A pattern gives each tile a cell (line, place in the line), and so the position line x `across` + place x `along`.
//! The two steps are measured on the links, so one pattern covers every direction and starting corner. It is *proven*
//! if nearly all links agree with it, and no other pattern that they agree with as well puts a tile elsewhere.

use xcorr_core::internal::mosaic::Constraint;

use super::links::{LONGEST_LINE, median};
use super::names::{Cells, Counter, Names};
use crate::geometry::distance;

/// The cosine between the two steps of a stage. A larger one means that a line's length is wrong.
const MOST_COSINE: f64 = 0.25;
/// The share of the links along the lines, and of those across, that must agree.
const LEAST_AGREEMENT: f64 = 0.8;
/// The share of all links that may disagree although they are strong, as after a slip of the stage.
const MOST_STRONG_DISSENT: f64 = 0.02;
/// The strong links that prove a pattern which neither the names nor the caller suggest.
const LEAST_LINKS: usize = 4;
/// Other links were chosen because they repeat a step, which a few do even under shuffled names. This many count as one.
const PLAUSIBLE_PER_STRONG: usize = 3;

/// The order in which a stage visits the cells.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    /// Lines of this length, all in one direction.
    Raster(i64),
    /// Lines of this length, back and forth.
    Snake(i64),
    SpiralOut,
    SpiralIn,
}

impl Order {
    /// The orders that fill a grid of (rows, columns).
    pub fn of_grid((rows, cols): (usize, usize)) -> Vec<Self> {
        let lengths = [cols, rows].map(|length| i64::try_from(length).unwrap_or(i64::MAX));
        [lengths.map(Self::Raster), lengths.map(Self::Snake)].concat()
    }

    /// All orders for this many tiles.
    fn all(count: i64) -> Vec<Self> {
        let lines = (2..count.min(LONGEST_LINE as i64 * count.isqrt()))
            .flat_map(|length| [Self::Raster(length), Self::Snake(length)]);
        // A spiral shows once it has gone round its centre.
        lines.chain([Self::SpiralOut, Self::SpiralIn].into_iter().filter(|_| count >= 9)).collect()
    }

    pub fn cells(self, numbers: &Counter) -> Cells {
        let last = count_of(numbers) - 1;
        let cell = |number: i64| match self {
            Self::Snake(length) if number / length % 2 == 1 => [number / length, length - 1 - number % length],
            Self::Raster(length) | Self::Snake(length) => [number / length, number % length],
            Self::SpiralOut => spiral_cell(number),
            Self::SpiralIn => spiral_cell(last - number),
        };
        numbers.iter().map(|number| number.map(cell)).collect()
    }

    /// How many of the first `count` tiles fill a rectangle.
    fn in_whole_lines(self, count: i64) -> i64 {
        match self {
            Self::Raster(length) | Self::Snake(length) => count / length * length,
            Self::SpiralOut => count / count.isqrt() * count.isqrt(),
            Self::SpiralIn => count,
        }
    }
}

fn count_of(numbers: &Counter) -> i64 {
    numbers.iter().flatten().max().map_or(0, |last| last + 1)
}

/// The first s² cells of a spiral fill a square. The next s run down one side, and s + 1 more along the next.
fn spiral_cell(number: i64) -> [i64; 2] {
    let side = number.isqrt();
    let (beyond, corner) = (number - side * side, [(side + 1) / 2; 2]);
    let cell =
        if beyond < side { [corner[0] - (side - beyond), corner[1]] } else { [corner[0], corner[1] - (beyond - side)] };
    if side % 2 == 1 { cell } else { cell.map(|coordinate| -coordinate) }
}

/// A pattern that the links agree with.
pub(super) struct Pattern {
    /// `None` if the cells are counters in the names.
    order: Option<Order>,
    cells: Cells,
    across: [f64; 2],
    along: [f64; 2],
    /// The links that agree, counted in plausible ones.
    support: usize,
    /// The indices of the links that disagree and are only plausible. The pattern outweighs them.
    pub overruled: Vec<usize>,
}

impl Pattern {
    /// The proven pattern, if there is one.
    pub fn find(proof: &Proof<'_>, names: &Names, grid: Option<(usize, usize)>) -> Option<Self> {
        let by_names = || names.grids.iter().filter_map(|cells| proof.fit(cells.clone(), None)).collect();
        let by_grid = |numbers: &Counter| {
            let orders = grid.into_iter().flat_map(Order::of_grid);
            let fits = orders.filter_map(|order| proof.fit(order.cells(numbers), Some(order)));
            fits.filter(|pattern| grid.is_some_and(|grid| pattern.has_lines_of(grid))).collect()
        };
        let by_order = |numbers: &Counter| {
            let orders = Order::all(count_of(numbers)).into_iter();
            let fits = orders.filter_map(|order| proof.fit(order.cells(numbers), Some(order)));
            let fits =
                fits.filter(|pattern| pattern.support >= PLAUSIBLE_PER_STRONG * LEAST_LINKS.min(numbers.len() / 2));
            fits.map(|pattern| pattern.without_strays(numbers, proof.links)).collect()
        };
        // Only patterns of one kind are rivals, and the likeliest kind that fits decides.
        let mut kinds = std::iter::once_with(by_names)
            .chain(names.numberings.iter().map(by_grid))
            .chain(names.numberings.iter().map(by_order));
        unrivalled(kinds.find(|patterns: &Vec<Self>| !patterns.is_empty())?)
    }

    /// Where the pattern puts a tile.
    pub fn position(&self, tile: usize) -> Option<[f64; 2]> {
        self.cells[tile].map(|cell| self.offset(cell))
    }

    /// The distance in pixels between a link and the pattern, if both its tiles have a cell.
    pub fn miss(&self, link: &Constraint) -> Option<f64> {
        let (from, to) = (self.position(link.from)?, self.position(link.to)?);
        Some(distance([to[0] - from[0], to[1] - from[1]], link.offset))
    }

    /// Such as "5 x 5 tiles, scanned down the columns".
    pub fn describe(&self) -> String {
        let [lines, places] = [0, 1].map(|axis| {
            let values = self.cells.iter().flatten().map(|cell| cell[axis]);
            values.clone().max().unwrap_or(0) - values.min().unwrap_or(0) + 1
        });
        let (rows, cols) = if self.runs_in_rows() { (lines, places) } else { (places, lines) };
        let order = match (self.order, self.runs_in_rows()) {
            (None, _) => "with their rows and columns in their names",
            (Some(Order::Raster(_)), true) if self.along[1] > 0.0 => "scanned along the rows",
            (Some(Order::Raster(_)), true) => "scanned along the rows from the right",
            (Some(Order::Raster(_)), false) if self.along[0] > 0.0 => "scanned down the columns",
            (Some(Order::Raster(_)), false) => "scanned up the columns",
            (Some(Order::Snake(_)), true) => "scanned as a snake along the rows",
            (Some(Order::Snake(_)), false) => "scanned as a snake along the columns",
            (Some(Order::SpiralOut | Order::SpiralIn), _) => "scanned as a spiral",
        };
        format!("{rows} x {cols} tiles, {order}")
    }

    fn offset(&self, [lines, places]: [i64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| lines as f64 * self.across[axis] + places as f64 * self.along[axis])
    }

    fn runs_in_rows(&self) -> bool {
        self.along[1].abs() >= self.along[0].abs()
    }

    fn has_lines_of(&self, (rows, cols): (usize, usize)) -> bool {
        let wanted = if self.runs_in_rows() { cols } else { rows };
        matches!(self.order, Some(Order::Raster(length) | Order::Snake(length)) if length as usize == wanted)
    }

    /// Files after the last whole line may be other images, unless one of them has a link.
    fn without_strays(mut self, numbers: &Counter, links: &[Constraint]) -> Self {
        let whole = self.order.map(|order| order.in_whole_lines(count_of(numbers)));
        let is_after = |tile: usize| numbers[tile] >= whole;
        if !links.iter().any(|link| is_after(link.from) || is_after(link.to)) {
            (0..numbers.len()).filter(|&tile| is_after(tile)).for_each(|tile| self.cells[tile] = None);
        }
        self
    }
}

/// The links, as the judges of patterns.
pub(super) struct Proof<'a> {
    pub links: &'a [Constraint],
    pub is_strong: Vec<bool>,
    /// In pixels, the least by which a link may miss a pattern.
    pub tolerance: f64,
}

impl Proof<'_> {
    /// Measures the two steps. `None` if the links do not show both, or disagree.
    fn fit(&self, cells: Cells, order: Option<Order>) -> Option<Pattern> {
        // Each link between two cells, with the lines and places from one to the other.
        let span = |(index, link): (usize, &Constraint)| {
            let (from, to) = (cells[link.from]?, cells[link.to]?);
            Some((index, [to[0] - from[0], to[1] - from[1]], link.offset))
        };
        let spans: Vec<_> = self.links.iter().enumerate().filter_map(span).collect();

        // 1. Each step is the median over the links that take it once.
        let in_line = spans.iter().filter(|(_, [lines, places], _)| *lines == 0 && places.abs() == 1);
        let along = median(
            &in_line.map(|&(_, [_, places], offset)| offset.map(|part| part * places as f64)).collect::<Vec<_>>(),
        )?;
        let to_next_line =
            spans.iter().filter(|(_, [lines, _], _)| lines.abs() == 1).map(|&(_, [lines, places], offset)| {
                [0, 1].map(|axis| (offset[axis] - places as f64 * along[axis]) * lines as f64)
            });
        let is_one_line = cells.iter().flatten().all(|cell| cell[0] == 0);
        let across = if is_one_line { [along[1], -along[0]] } else { median(&to_next_line.collect::<Vec<_>>())? };
        let lengths = [along, across].map(|step| step[0].hypot(step[1]));
        if (along[0] * across[0] + along[1] * across[1]).abs() >= MOST_COSINE * lengths[0] * lengths[1] {
            return None;
        }

        // 2. A link agrees if it is far nearer to its own cell than to any other.
        let mut pattern = Pattern { order, cells, across, along, support: 0, overruled: Vec::new() };
        let tolerance = self.tolerance.max(lengths[0].min(lengths[1]) / 4.0);
        let (mut all, mut agreeing, mut strong_dissent) = ([0.0; 2], [0.0; 2], 0.0);
        for &(index, span, offset) in &spans {
            let kind = usize::from(span[0] != 0);
            all[kind] += 1.0;
            if distance(pattern.offset(span), offset) <= tolerance {
                agreeing[kind] += 1.0;
                pattern.support += if self.is_strong[index] { PLAUSIBLE_PER_STRONG } else { 1 };
            } else if self.is_strong[index] {
                strong_dissent += 1.0;
            } else {
                pattern.overruled.push(index);
            }
        }
        let is_agreed = (0..2).all(|kind| agreeing[kind] >= LEAST_AGREEMENT * all[kind]);
        (is_agreed && strong_dissent <= MOST_STRONG_DISSENT * spans.len() as f64).then_some(pattern)
    }
}

/// The first pattern with the most support, unless another with as much puts the tiles elsewhere.
fn unrivalled(mut patterns: Vec<Pattern>) -> Option<Pattern> {
    let most = patterns.iter().map(|pattern| pattern.support).max()?;
    patterns.retain(|pattern| pattern.support == most);
    let best = patterns.remove(0);
    let tolerance = best.along[0].hypot(best.along[1]) / 2.0;
    let is_same = |other: &Pattern| {
        let shift = |tile: usize| {
            let (own, other) = (best.position(tile)?, other.position(tile)?);
            Some([own[0] - other[0], own[1] - other[1]])
        };
        let shifts: Vec<_> = (0..best.cells.len()).filter_map(shift).collect();
        shifts.iter().all(|&shift| distance(shift, shifts[0]) <= tolerance)
    };
    patterns.iter().all(is_same).then_some(best)
}
