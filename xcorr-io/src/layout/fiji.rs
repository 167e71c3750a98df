//! Fiji's TileConfiguration.txt: `#` comments, `dim = 2`, then rows `name; series; (x, y)`.
//!
//! With `dim = 3` the positions have a z too, which must be the same for all tiles.

use super::tile::{Tile, TileList, format_coordinate, part_number};
use crate::error::{Result, cause, refuse};
use crate::stacks::Part;
use crate::table::{is_blank, lines};

fn trim(text: &str) -> &str {
    text.trim_matches(is_blank)
}

/// The lines that are no comments, with their numbers. A spreadsheet may have added quotes and separators to them.
fn statements(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_padding = |c: char| is_blank(c) || matches!(c, '"' | ';' | ',');
    let trimmed = lines(text)
        .map(move |(number, line)| (number, trim(line).trim_start_matches('"').trim_end_matches(is_padding)));
    trimmed.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// The value of a line `key = value`.
fn setting<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let (name, value) = line.split_once('=')?;
    let value = value.split('#').next()?;
    trim(name).eq_ignore_ascii_case(key).then(|| trim(value))
}

/// The name, the series and the text between the parentheses of a row.
fn row(line: &str) -> Option<(&str, &str, &str)> {
    let (name, rest) = line.split_once(';')?;
    let (series, rest) = rest.split_once(';')?;
    let (position, after) = trim(rest).trim_start_matches('"').strip_prefix('(')?.split_once(')')?;
    let is_complete = trim(after).is_empty() || trim(after).starts_with('#');
    is_complete.then(|| (trim(name).trim_matches('"'), trim(series), position))
}

pub(super) fn is_tile_configuration(text: &str) -> bool {
    let is_row = |line| row(line).is_some_and(|(_, series, position)| series.is_empty() && position.contains(','));
    statements(text).take(5).any(|(_, line)| setting(line, "dim").is_some() || is_row(line))
}

pub(super) fn parse(text: &str) -> Result<Vec<Tile>> {
    let mut parser = Parser::default();
    for (number, line) in statements(text) {
        parser.take(number, line).map_err(|cause| cause!("line {number}: {cause}"))?;
    }
    parser.tiles.finish(true)
}

#[derive(Default)]
struct Parser {
    tiles: TileList,
    is_multiseries: bool,
    has_depth: bool,
    /// The z of the first tile.
    depth: Option<f64>,
}

impl Parser {
    fn take(&mut self, number: usize, line: &str) -> Result<(), String> {
        match (setting(line, "dim"), setting(line, "multiseries")) {
            (Some(dim @ ("2" | "3")), _) => self.has_depth = dim == "3",
            (Some(other), _) => return Err(format!("dim is {other:?}, but it must be 2 or 3")),
            (_, Some(value)) => self.is_multiseries = value.eq_ignore_ascii_case("true"),
            _ => self.add_row(number, line)?,
        }
        Ok(())
    }

    fn add_row(&mut self, number: usize, line: &str) -> Result<(), String> {
        let form = if self.has_depth { "(x, y, z)" } else { "(x, y)" };
        let excerpt = || line.chars().take(80).collect::<String>();
        let (name, series, position) =
            row(line).ok_or_else(|| format!("expected `name; ; {form}`, but found {:?}", excerpt()))?;
        // Fiji, too, ignores the field unless the layout says `multiseries = true`.
        let series = Some(series).filter(|series| self.is_multiseries && !series.is_empty());
        let part = series.map(|series| part_number(series, "series")).transpose()?.map(Part::SeriesOrPage);
        // A script that wrote decimal commas has a space after the comma between its numbers.
        let spaced: Vec<&str> = position.split(", ").map(trim).collect();
        let coordinates = if spaced.len() > 1 { spaced } else { position.split(',').map(trim).collect() };
        match (&coordinates[..], self.has_depth) {
            (&[x, y], false) => self.tiles.push(number, name, part, [y, x]),
            (&[x, y, z], true) => self.check_depth(z).and_then(|()| self.tiles.push(number, name, part, [y, x])),
            _ => Err(format!("expected a position {form}, but found ({position})")),
        }
    }

    fn check_depth(&mut self, text: &str) -> Result<(), String> {
        let z = text.replace(',', ".").replace('\u{2212}', "-").parse().ok().filter(|z: &f64| z.is_finite());
        let z = z.ok_or_else(|| format!("z is {text:?}, which is not a number"))?;
        match *self.depth.get_or_insert(z) {
            first if first == z => Ok(()),
            first => Err(format!("z is {z}, but {first} for the first tile; only tiles at one depth can be stitched")),
        }
    }
}

pub(super) fn format(tiles: &[Tile]) -> Result<Vec<u8>> {
    let mut text = String::from("# The positions of the tiles in pixels, as (x, y)\ndim = 2\n");
    if tiles.iter().any(|tile| tile.part.is_some()) {
        text.push_str("multiseries = true\n");
    }
    text.push('\n');
    for Tile { name, part, position: (y, x), .. } in tiles {
        if name.contains([';', '\n', '\r']) {
            refuse!("Fiji's format cannot hold the name {name:?}; write the positions to a .csv file");
        }
        let series = part.map_or_else(String::new, |part| part.number().to_string());
        text.push_str(&format!("{name}; {series}; ({}, {})\n", format_coordinate(*x), format_coordinate(*y)));
    }
    Ok(text.into_bytes())
}
