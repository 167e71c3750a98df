//! The layout of a mosaic: each tile's file, and its position on the stage.
//!
//! A table or Fiji's TileConfiguration.txt goes in, and a [`Layout`] comes out, whose tiles can be matched. Fitted
//! positions are written in the same two forms. Reading a table is left to `table`.

mod fiji;
mod names;
mod table;
mod tile;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use xcorr_register::Stack;

use self::names::TileFolder;
use self::tile::Tile;
use crate::error::{FileError, Result, refuse};
use crate::pixels::Pool;
use crate::settings::ReadSettings;
use crate::stacks::{Part, Stacks};
use crate::table::{NamesFiles, parse_text, read_bytes};

/// The tiles of a mosaic, in the order of their layout.
pub struct Layout {
    tiles: Stacks,
    positions: Vec<(f64, f64)>,
}

/// The tiles of a layout, each with its file if that exists.
struct Listing(Vec<(Tile, Option<PathBuf>)>);

impl NamesFiles for Listing {
    fn missing_files(&self) -> usize {
        self.0.iter().filter(|(_, file)| file.is_none()).count()
    }

    fn names_same_files(&self, other: &Self) -> bool {
        self.0.iter().map(|(_, file)| file).eq(other.0.iter().map(|(_, file)| file))
    }
}

impl Layout {
    /// Reads a layout in either form. A tile whose file is missing is no error here: it fails when it is read.
    pub fn read(path: &Path, settings: ReadSettings, pool: Pool) -> Result<Self, FileError> {
        let folder = TileFolder::of_layout(path);
        let listing = read_bytes(path).and_then(|bytes| parse_text(&bytes, |text| parse(text, &folder)));
        let with_file = |(tile, file): (Tile, Option<PathBuf>)| {
            let file = file.unwrap_or_else(|| folder.path_of(&tile.name));
            (tile, file)
        };
        let (entries, files): (Vec<Tile>, Vec<PathBuf>) =
            listing.map_err(|cause| cause.in_file(path))?.0.into_iter().map(with_file).unzip();
        check_tiles(&entries, &files).map_err(|cause| cause.in_file(path))?;

        let listed: Vec<_> = entries.iter().zip(files).map(|(tile, file)| (&*tile.name, file, tile.part)).collect();
        let positions = entries.iter().map(|tile| tile.position).collect();
        Ok(Self::new(Stacks::of_list(path, &listed, settings, pool)?, positions))
    }

    /// Tiles with one (y, x) for each.
    pub fn new(tiles: Stacks, positions: Vec<(f64, f64)>) -> Self {
        Self { tiles, positions }
    }

    /// The tiles and their positions.
    pub fn into_parts(self) -> (Stacks, Vec<(f64, f64)>) {
        (self.tiles, self.positions)
    }

    /// The tiles' images. A tile's place is its index in the layout.
    pub fn tiles(&self) -> &Stacks {
        &self.tiles
    }

    /// Each tile's file as the layout names it, followed by its page or series in brackets if the layout gives one.
    pub fn names(&self) -> &[String] {
        self.tiles.names()
    }

    /// Each tile's position on the stage, as (y, x) in pixels.
    pub fn positions(&self) -> &[(f64, f64)] {
        &self.positions
    }

    /// The path of each tile's file.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        (0..self.tiles.len()).map(|tile| self.tiles.tile_file(tile))
    }

    /// Writes this layout with other positions, as [`Stacks::write_positions`] does.
    pub fn write_positions(&self, path: &Path, positions: &[(f64, f64)]) -> Result<(), FileError> {
        self.tiles.write_positions(path, positions)
    }
}

impl Stacks {
    /// Writes a layout of these tiles, with one (y, x) for each: in Fiji's format if `path` ends in `.txt`, and
    /// otherwise as a table. The files are named relative to `path`. A tile whose position is NaN is left out.
    pub fn write_positions(&self, path: &Path, positions: &[(f64, f64)]) -> Result<(), FileError> {
        let write = || -> Result<()> {
            if positions.len() != self.len() {
                refuse!("there are {} positions for {} tiles", positions.len(), self.len());
            }
            let names = names::seen_from(path, &self.folder, self.entries.iter().map(|entry| entry.file.as_path()))?;
            let has_extension =
                |wanted: &str| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case(wanted));
            // Once one tile has a series, Fiji wants one for each. That of a plain stack would be read as a page.
            let needs_series = has_extension("txt") && self.entries.iter().any(|entry| entry.part.is_some());
            let mut tiles = Vec::new();
            for (tile, (name, &position)) in names.into_iter().zip(positions).enumerate() {
                let is_series =
                    || self.get(tile).is_ok_and(|stack| stack.has_named_axes() || stack.description().depths == 1);
                let part = self.entries[tile].part.or((needs_series && is_series()).then_some(Part::Series(0)));
                let is_placed = position.0.is_finite() && position.1.is_finite();
                tiles.extend(is_placed.then_some(Tile { name, part, position, line: 0 }));
            }
            if !has_extension("txt") {
                let separator = if has_extension("tsv") { b'\t' } else { b',' };
                return Ok(std::fs::write(path, table::format(&tiles, separator)?)?);
            }
            std::fs::write(path, fiji::format(&tiles)?)?;
            if tiles.iter().any(|tile| matches!(tile.part, Some(Part::Page(_)))) {
                self.warner().pages_in_fiji(path);
            }
            Ok(())
        };
        write().map_err(|cause| cause.in_file(path))
    }
}

fn parse(text: &str, folder: &TileFolder) -> Result<Listing> {
    let tiles = if fiji::is_tile_configuration(text) {
        fiji::parse(text)?
    } else {
        table::parse(text, &|name| folder.find(name).is_some())?
    };
    let with_file = |tile: Tile| {
        let file = folder.find(&tile.name);
        // A row such as a spreadsheet's "Total" must not become a tile.
        if file.is_none() && !tile.name.contains(['.', '/', '\\']) {
            refuse!("line {}: {:?} is not a file in the layout's folder", tile.line, tile.name);
        }
        Ok((tile, file))
    };
    tiles.into_iter().map(with_file).collect::<Result<_>>().map(Listing)
}

fn check_tiles(tiles: &[Tile], files: &[PathBuf]) -> Result<()> {
    if tiles.is_empty() {
        refuse!("it lists no tiles");
    }
    let mut lines = HashMap::new();
    for (tile, file) in tiles.iter().zip(files) {
        if let Some(earlier) = lines.insert((file, tile.part), tile.line) {
            refuse!(
                "line {}: the tile {} is listed twice, here and on line {earlier}. Rows that share a file need a page \
                 or a series each, and in Fiji's form the line `multiseries = true`",
                tile.line,
                tile.label()
            );
        }
    }
    Ok(())
}
