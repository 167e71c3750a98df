//! Where the tiles of a mosaic lie among the pixels of its fused image.

use std::ops::Range;

use xcorr_core::{Error, Result};

use crate::stack::{Description, Stack, Tile, common_description};

/// The longest side of an image that TIFF and PNG can both hold.
const MOST_SIDE: f64 = i32::MAX as f64;
/// A fused image may be this many times as large as all its tiles together. Beyond that, a position is wrong.
const MOST_EMPTINESS: f64 = 1000.0;

/// A tile that could be opened, at its place.
pub(super) struct Placed<'a> {
    /// Its index among all tiles.
    pub index: usize,
    pub name: &'a str,
    pub stack: &'a dyn Stack,
    pub rows: Range<usize>,
    pub cols: Range<usize>,
}

impl Placed<'_> {
    pub fn shape(&self) -> (usize, usize) {
        (self.rows.len(), self.cols.len())
    }
}

pub(super) struct Canvas<'a> {
    /// That of the fused image.
    pub description: Description,
    /// In the order of their first rows.
    pub tiles: Vec<Placed<'a>>,
    tallest: usize,
}

impl<'a> Canvas<'a> {
    /// Puts each tile's first pixel at round(position - least position). A tile without a position is left out.
    pub fn new(tiles: &'a [Tile<'a>], positions: &[Option<(f64, f64)>]) -> Result<Self> {
        if tiles.len() != positions.len() {
            return Err(Error::Layout(format!("there are {} positions for {} tiles", positions.len(), tiles.len())));
        }
        let located = || (0..tiles.len()).filter_map(|index| Some((index, &tiles[index], positions[index]?)));
        if let Some((_, tile, at)) = located().find(|(.., (y, x))| !(y.is_finite() && x.is_finite())) {
            return Err(Error::Layout(format!("{} is at {at:?}, which is not a position", tile.name())));
        }
        let mut description = common_description(located().map(|(_, tile, _)| tile), true)
            .map_err(|cause| Error::Layout(format!("the tiles cannot be fused, because {cause}")))?;
        let least = located().fold((f64::MAX, f64::MAX), |least, (.., (y, x))| (least.0.min(y), least.1.min(x)));
        let corner = |(y, x): (f64, f64)| ((y - least.0).round(), (x - least.1).round());

        // A tile that cannot be opened leaves a hole as large as the first that can.
        let (mut height, mut width, mut tiles_area) = (0.0_f64, 0.0_f64, 0.0);
        for (_, tile, position) in located() {
            let ((top, left), (rows, cols)) = (corner(position), tile.shape().unwrap_or(description.shape));
            (height, width) = (height.max(top + rows as f64), width.max(left + cols as f64));
            tiles_area += rows as f64 * cols as f64;
        }
        if height.max(width) > MOST_SIDE || height * width > MOST_EMPTINESS * tiles_area {
            return Err(Error::Layout(format!(
                "the fused image would be {height} x {width} pixels, which is far more than its tiles cover; check \
                 the position of {}",
                remotest(&located().map(|(_, tile, position)| (tile.name(), position)).collect::<Vec<_>>())
            )));
        }
        description.shape = (height as usize, width as usize);
        description.stage_position = None;

        let place = |(index, tile, position): (usize, &'a Tile<'a>, _)| {
            let (stack, (top, left)) = (tile.stack().ok()?, corner(position));
            let ((top, left), (rows, cols)) = ((top as usize, left as usize), stack.description().shape);
            Some(Placed { index, name: tile.name(), stack, rows: top..top + rows, cols: left..left + cols })
        };
        let mut tiles: Vec<Placed<'a>> = located().filter_map(place).collect();
        tiles.sort_by_key(|tile| tile.rows.start);
        let tallest = tiles.iter().map(|tile| tile.rows.len()).max().unwrap_or(0);
        Ok(Self { description, tiles, tallest })
    }

    /// The tiles that cover some of a rectangle, always in the same order.
    pub fn tiles_under(&self, rows: &Range<usize>, cols: &Range<usize>) -> impl Iterator<Item = &Placed<'a>> {
        let first = self.tiles.partition_point(|tile| tile.rows.start + self.tallest <= rows.start);
        (self.tiles[first..].iter().take_while(|tile| tile.rows.start < rows.end))
            .filter(|tile| rectangles_meet([&tile.rows, &tile.cols], [rows, cols]))
    }
}

/// What two ranges have in common, which may be nothing.
pub(super) fn shared(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

/// Whether two rectangles, each given by its rows and its columns, have anything in common.
pub(super) fn rectangles_meet(a: [&Range<usize>; 2], b: [&Range<usize>; 2]) -> bool {
    a.into_iter().zip(b).all(|(a, b)| !shared(a, b).is_empty())
}

/// The part of `range` that `other` covers, counted from the start of `range`. The two must overlap.
pub(super) fn within(range: &Range<usize>, other: &Range<usize>) -> Range<usize> {
    let common = shared(range, other);
    common.start - range.start..common.end - range.start
}

/// The name of the tile that lies farthest from the mean position.
fn remotest<'a>(tiles: &[(&'a str, (f64, f64))]) -> &'a str {
    let count = tiles.len() as f64;
    let mean = tiles.iter().fold((0.0, 0.0), |sum, (_, (y, x))| (sum.0 + y / count, sum.1 + x / count));
    let distance = |(y, x): (f64, f64)| (y - mean.0).hypot(x - mean.1);
    tiles.iter().max_by(|a, b| distance(a.1).total_cmp(&distance(b.1))).map_or("", |(name, _)| name)
}
