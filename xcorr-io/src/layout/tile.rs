//! One row of a layout, in either form.

use crate::error::Result;
use crate::stacks::{Part, label};
use crate::table::{Coordinates, is_spreadsheet_error};

/// The most tiles that one layout may list.
pub(super) const MOST_TILES: usize = 10_000_000;

pub(super) struct Tile {
    /// The file, relative to the layout.
    pub name: String,
    /// The page or series of that file, unless the file is the tile.
    pub part: Option<Part>,
    /// (y, x)
    pub position: (f64, f64),
    /// Where the layout lists it.
    pub line: usize,
}

impl Tile {
    pub fn label(&self) -> String {
        label(&self.name, self.part)
    }
}

/// The number in a field that gives a page or a series, which is `what` the message calls it.
pub(super) fn part_number(field: &str, what: &str) -> Result<usize, String> {
    let number = field.strip_suffix(".0").unwrap_or(field).parse();
    number.map_err(|_| format!("{field:?} is not a {what}, which is a whole number from 0"))
}

/// Collects tiles from the text of their fields.
#[derive(Default)]
pub(super) struct TileList {
    tiles: Vec<Tile>,
    coordinates: Coordinates,
}

impl TileList {
    pub fn push(&mut self, line: usize, name: &str, part: Option<Part>, [y, x]: [&str; 2]) -> Result<(), String> {
        if self.tiles.len() == MOST_TILES {
            return Err(format!("there are more tiles than the limit of {MOST_TILES}"));
        }
        if name.is_empty() || is_spreadsheet_error(name) {
            return Err(format!("{name:?} is not the name of a file"));
        }
        self.coordinates.push(y, "y", line)?;
        self.coordinates.push(x, "x", line)?;
        self.tiles.push(Tile { name: name.to_owned(), part, position: (0.0, 0.0), line });
        Ok(())
    }

    pub fn finish(mut self, has_comma_separators: bool) -> Result<Vec<Tile>> {
        let coordinates = self.coordinates.finish(has_comma_separators)?;
        for (tile, &[y, x]) in self.tiles.iter_mut().zip(coordinates.as_chunks().0) {
            tile.position = (y, x);
        }
        Ok(self.tiles)
    }
}

/// A coordinate as it is written. With four decimals, no reader takes the point for a thousands separator.
pub(super) fn format_coordinate(value: f64) -> String {
    // Adding 0 turns -0 into 0.
    format!("{:.4}", (value * 1e4).round() / 1e4 + 0.0)
}
