//! Pairs in a text table.

use xcorr_resources::Crew;

use super::builder::{Builder, MOST_PAIRS, SIDES, too_many_pairs};
use super::column::Label;
use super::ids::{self, Spellings};
use crate::collection::Collection;
use crate::error::{Result, cause, refuse};
use crate::formats::has_image_extension;
use crate::table::{Coordinates, Header, Schema, Table, plain_name};

const NEAR: [&str; 2] = ["near_top", "near_left"];

pub(super) fn parse<'a>(
    text: &str,
    collections: [&'a Collection; 2],
    wants_near: bool,
    crew: &Crew,
) -> Result<Builder<'a>> {
    let is_file = |name: &str| collections.iter().any(|collection| matches!(collection.find_name(name), Ok(Some(_))));
    let is_value = |field: &str| ids::looks_numeric(field) || has_image_extension(field) || is_file(field);
    let table = Table::new(text, Schema { columns: &SIDES, naming, is_value: &is_value, is_file: &is_file })?;
    if table.has_more_rows_than(MOST_PAIRS) {
        refuse!("{}", too_many_pairs());
    }
    let header = table.header.as_ref();
    let columns = header.map_or(Ok([0, 1]), side_columns)?;
    let near_columns = header.filter(|_| wants_near).map_or(Ok(None), near_columns)?;

    let new = || (Builder::new(collections), Spellings::default(), Coordinates::default());
    let parts = table.fold_parts(crew, new, |(builder, spellings, near), row| {
        let fields = [row.require(columns[0], SIDES[0])?, row.require(columns[1], SIDES[1])?];
        for (side, field) in fields.into_iter().enumerate() {
            let label = spellings.id(field, row.line)?.map_or_else(|| Label::Name(field.into()), Label::Id);
            builder.push(side, label)?;
        }
        for (column, what) in near_columns.into_iter().flatten().zip(NEAR) {
            near.push(row.require(column, what)?, what, row.line)?;
        }
        Ok(())
    })?;
    let mut parts = parts.into_iter();
    let (mut builder, mut spellings, mut near) = parts.next().unwrap_or_else(new);
    for (later_pairs, later_spellings, later_near) in parts {
        builder.append(later_pairs).map_err(|cause| cause!("{cause}"))?;
        spellings.append(later_spellings);
        near.append(later_near);
    }
    spellings.check()?;

    let near = near.finish(table.has_comma_separators())?;
    let rounded = near.as_chunks().0.iter().map(|[top, left]| (top.round() as isize, left.round() as isize));
    builder.near = near_columns.map(|_| rounded.collect());
    builder.has_near_columns = header.is_some_and(|header| header.names.iter().any(|name| is_near(name)));
    Ok(builder)
}

/// How surely a header's field names the image (side 0) or the template (side 1). Lower is surer.
fn naming(field: &str, side: usize) -> Option<u8> {
    const WORDS: [&[&str]; 2] = [&["image", "img", "fixed"], &["templ", "tmpl", "tpl", "patch", "moving"]];
    let name = plain_name(field);
    let mentions = |side: usize| WORDS[side].iter().any(|word| name.contains(word));
    // In "template image", the first word counts.
    if !mentions(side) || (side == 0 && mentions(1)) {
        return None;
    }
    Some(match name.strip_prefix(SIDES[side]) {
        Some("") => 0,
        Some("s" | "id" | "ids") => 1,
        _ => 2,
    })
}

fn is_near(field: &str) -> bool {
    NEAR.iter().any(|near| names_near(field, near))
}

/// Whether a header's field is the name `near`, perhaps with its unit.
fn names_near(field: &str, near: &str) -> bool {
    matches!(plain_name(field).strip_prefix(&plain_name(near)), Some("" | "px" | "pixel" | "pixels"))
}

/// The columns of the image and the template, if the header names them or leaves no choice.
fn side_columns(header: &Header<'_>) -> Result<[usize; 2]> {
    let is_index = |name: &str| matches!(name.to_lowercase().as_str(), "" | "index" | "pair" | "unnamed: 0");
    let is_candidate = |&column: &usize| !is_index(&header.names[column]) && !is_near(&header.names[column]);
    let candidates: Vec<usize> = (0..header.names.len()).filter(is_candidate).collect();

    // Two columns such as "image_a" and "image_b" are taken in their order.
    let is_plain_pair = header.names.iter().filter(|name| !is_near(name)).count() == 2;
    let image = match header.best_columns(|name| naming(name, 0)).len() {
        2 if is_plain_pair => None,
        _ => header.column(SIDES[0], |name| naming(name, 0))?,
    };
    let template = header.column(SIDES[1], |name| naming(name, 1))?;
    match (image, template, &candidates[..]) {
        (Some(image), Some(template), _) => Ok([image, template]),
        (Some(image), None, &[first, second]) => Ok([image, if image == first { second } else { first }]),
        (None, Some(template), &[first, second]) => Ok([if template == first { second } else { first }, template]),
        (None, None, &[first, second]) => Ok([first, second]),
        _ => Err(header.error("the header does not name an image and a template column")),
    }
}

fn near_columns(header: &Header<'_>) -> Result<Option<[usize; 2]>> {
    let column = |what: &str| header.column(what, |name| names_near(name, what).then_some(0));
    match (column(NEAR[0])?, column(NEAR[1])?) {
        (Some(top), Some(left)) => Ok(Some([top, left])),
        (None, None) => Ok(None),
        _ => Err(header.error("the header has only one of the columns near_top and near_left")),
    }
}
