//! A layout as a table with the columns `file`, `y` and `x`, and perhaps `page` or `series`.

use super::tile::{MOST_TILES, Tile, TileList, format_coordinate, part_number};
use crate::error::{Result, cause, refuse};
use crate::formats::has_image_extension;
use crate::stacks::Part;
use crate::table::{FieldTest, Header, Schema, Table, is_coordinate, plain_name};

const COLUMNS: [&str; 3] = ["file", "y", "x"];
/// What [`naming`] gives to a coordinate in a unit of length, which cannot be used.
const NOT_IN_PIXELS: u8 = 9;

pub(super) fn parse(text: &str, is_file: FieldTest<'_>) -> Result<Vec<Tile>> {
    let is_value = |field: &str| is_coordinate(field) || has_image_extension(field) || is_file(field);
    let table = Table::new(text, Schema { columns: &COLUMNS, naming, is_value: &is_value, is_file })?;
    if table.has_more_rows_than(MOST_TILES) {
        refuse!("there are more tiles than the limit of {MOST_TILES}");
    }
    let optional = |header: &Header<'_>, what| header.column(what, |name| (plain_name(name) == what).then_some(0));
    let ([file, y, x], page, series) = match &table.header {
        Some(header) => (columns(header)?, optional(header, "page")?, optional(header, "series")?),
        None => ([0, 1, 2], None, None),
    };
    let mut tiles = TileList::default();
    table.for_each_row(|row| {
        let (name, position) = (row.require(file, "file")?, [row.require(y, "y")?, row.require(x, "x")?]);
        let part = match [page, series].map(|column| row.get(column?)) {
            [Some(page), _] => Some(Part::Page(part_number(page, "page")?)),
            // A column of this name may also be the user's own note.
            [None, series] => series.and_then(|series| part_number(series, "series").ok()).map(Part::Series),
        };
        tiles.push(row.line, name, part, position)
    })?;
    tiles.finish(table.has_comma_separators())
}

/// How surely a header's field names one of [`COLUMNS`]. Lower is surer.
fn naming(field: &str, column: usize) -> Option<u8> {
    let name = plain_name(field);
    if name == COLUMNS[column] {
        return Some(0);
    }
    if column == 0 {
        return match name.as_str() {
            "files" | "filename" | "filepath" | "path" => Some(1),
            _ if name.contains("file") => Some(2),
            "name" | "image" | "imagename" | "tilename" => Some(3),
            "tile" => Some(4),
            _ => None,
        };
    }
    const FILLERS: [&str; 8] = ["position", "pos", "stage", "coordinate", "coord", "pixels", "pixel", "px"];
    let bare = FILLERS.iter().fold(name, |name, filler| name.replace(filler, ""));
    match bare.strip_prefix(COLUMNS[column])? {
        "" => Some(1),
        "m" | "mm" | "nm" | "um" | "\u{B5}m" | "\u{3BC}m" | "micron" | "microns" => Some(NOT_IN_PIXELS),
        _ => None,
    }
}

fn columns(header: &Header<'_>) -> Result<[usize; 3]> {
    let find = |wanted: usize| {
        let what = COLUMNS[wanted];
        let missing = || header.error(format!("the header has no column {what}; a layout needs file, y and x"));
        let column = header.column(what, |name| naming(name, wanted))?.ok_or_else(missing)?;
        let name = &header.names[column];
        if naming(name, wanted) == Some(NOT_IN_PIXELS) {
            return Err(header.error(format!("{name:?} is not in pixels; divide the positions by the size of a pixel")));
        }
        Ok(column)
    };
    Ok([find(0)?, find(1)?, find(2)?])
}

pub(super) fn format(tiles: &[Tile], separator: u8) -> Result<Vec<u8>> {
    let [pages, series]: [Vec<Option<usize>>; 2] = [false, true].map(|is_series| {
        let is_wanted = |part: &Part| matches!(part, Part::Series(_)) == is_series;
        tiles.iter().map(|tile| tile.part.filter(is_wanted).map(Part::number)).collect()
    });
    let mut optional = vec![("page", pages), ("series", series)];
    optional.retain(|(_, numbers)| numbers.iter().any(Option::is_some));
    let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
    let header = COLUMNS.into_iter().chain(optional.iter().map(|&(name, _)| name));
    writer.write_record(header).map_err(|error| cause!("{error}"))?;
    for (index, Tile { name, position: (y, x), .. }) in tiles.iter().enumerate() {
        let numbers = optional.iter().map(|(_, numbers)| numbers[index].map_or_else(String::new, |n| n.to_string()));
        let fields = [name.clone(), format_coordinate(*y), format_coordinate(*x)].into_iter().chain(numbers);
        writer.write_record(fields).map_err(|error| cause!("{error}"))?;
    }
    writer.into_inner().map_err(|error| cause!("{error}"))
}
