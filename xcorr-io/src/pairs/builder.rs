//! Collecting pairs, and looking each different id or name up once.

use std::collections::HashMap;

use super::column::{Column, Label};
use super::ids;
use crate::collection::Collection;
use crate::table::{NamesFiles, is_spreadsheet_error};

/// The most pairs that one file may list.
pub const MOST_PAIRS: usize = 50_000_000;

pub(super) const SIDES: [&str; 2] = ["image", "template"];

pub(super) fn too_many_pairs() -> String {
    format!("there are more pairs than the limit of {MOST_PAIRS}")
}

pub(super) struct Builder<'a> {
    /// The images, then the templates.
    pub sides: [SideBuilder<'a>; 2],
    pub near: Option<Vec<(isize, isize)>>,
    pub has_near_columns: bool,
}

impl<'a> Builder<'a> {
    pub fn new(collections: [&'a Collection; 2]) -> Self {
        let side = |collection| SideBuilder { collection, indices: HashMap::new(), side: Side::default() };
        Self { sides: collections.map(side), near: None, has_near_columns: false }
    }

    /// Adds the next pair's image (side 0) or template (side 1).
    pub fn push(&mut self, side: usize, label: Label) -> Result<(), String> {
        if self.sides[side].side.column.rows.len() == MOST_PAIRS {
            return Err(too_many_pairs());
        }
        self.sides[side].push(label).map_err(|cause| format!("{}: {cause}", SIDES[side]))
    }

    /// Adds the pairs of a later part of the file.
    pub fn append(&mut self, later: Self) -> Result<(), String> {
        if self.sides[0].side.column.rows.len() + later.sides[0].side.column.rows.len() > MOST_PAIRS {
            return Err(too_many_pairs());
        }
        for (own, SideBuilder { side: Side { column, listed_places }, .. }) in self.sides.iter_mut().zip(later.sides) {
            let labels = column.labels.into_iter().zip(listed_places);
            let indices =
                labels.map(|(label, place)| own.index_of(label, |_| Ok(place))).collect::<Result<Vec<_>, _>>()?;
            own.side.column.rows.extend(column.rows.iter().map(|&index| indices[index as usize]));
        }
        Ok(())
    }

    fn listed_places(&self) -> impl Iterator<Item = &Option<usize>> {
        self.sides.iter().flat_map(|builder| &builder.side.listed_places)
    }
}

impl NamesFiles for Builder<'_> {
    fn missing_files(&self) -> usize {
        self.listed_places().filter(|place| place.is_none()).count()
    }

    fn names_same_files(&self, other: &Self) -> bool {
        self.listed_places().eq(other.listed_places())
    }
}

pub(super) struct SideBuilder<'a> {
    collection: &'a Collection,
    /// Each label's index in the column's labels.
    indices: HashMap<Label, u32>,
    side: Side,
}

impl SideBuilder<'_> {
    fn push(&mut self, label: Label) -> Result<(), String> {
        let collection = self.collection;
        let index = self.index_of(label, |label| find(collection, label))?;
        self.side.column.rows.push(index);
        Ok(())
    }

    /// A label's index in the column's labels. A new one is added, with the place that `find` gives.
    fn index_of(
        &mut self,
        label: Label,
        find: impl FnOnce(&Label) -> Result<Option<usize>, String>,
    ) -> Result<u32, String> {
        if let Some(&index) = self.indices.get(&label) {
            return Ok(index);
        }
        let index = self.side.column.labels.len() as u32;
        self.side.listed_places.push(find(&label)?);
        self.side.column.labels.push(label.clone());
        self.indices.insert(label, index);
        Ok(index)
    }

    pub fn finish(self) -> Side {
        self.side
    }
}

/// A label's place, or `None` for what could be a file's path but is not listed.
fn find(collection: &Collection, label: &Label) -> Result<Option<usize>, String> {
    match label {
        Label::Id(id) => collection.find_number(*id).map(Some),
        Label::Name(name) => match collection.find_name(name)? {
            None if !could_be_path(name) => {
                Err(format!("{name:?} is neither an id nor a file in {}", collection.name().display()))
            }
            place => Ok(place),
        },
    }
}

fn could_be_path(name: &str) -> bool {
    // These marks of a cell without a value have a slash.
    let is_missing_value = name.eq_ignore_ascii_case("n/a") || is_spreadsheet_error(&name.to_ascii_uppercase());
    name.contains(['.', '/', '\\']) && !ids::looks_numeric(name) && !is_missing_value
}

/// The images, or the templates, of all pairs.
#[derive(Default)]
pub(super) struct Side {
    pub column: Column,
    /// Each label's place, or `None` for a name that is not listed.
    listed_places: Vec<Option<usize>>,
}

impl Side {
    /// Each pair's place. The names that are not listed are added to the collection.
    pub fn places(&self, collection: &mut Collection) -> impl Iterator<Item = usize> {
        let labelled = self.listed_places.iter().zip(&self.column.labels);
        let places: Vec<usize> = labelled
            .map(|(place, label)| place.unwrap_or_else(|| collection.add_unlisted(&label.to_string())))
            .collect();
        self.column.rows.iter().map(move |&label| places[label as usize])
    }
}
