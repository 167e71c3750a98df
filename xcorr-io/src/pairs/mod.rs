//! Pairs files.
//!
//! A table or an .npy array goes in, with the collections of images and templates that it points into. [`Pairs`] come
//! out, each with its two places in those collections. Reading the table itself is left to `table`.

mod builder;
mod column;
mod ids;
mod npy;
mod text;

use std::path::Path;

use xcorr_resources::Crew;

use self::builder::Builder;
pub use self::builder::MOST_PAIRS;
pub use self::column::Column;
use crate::collection::Collection;
use crate::error::{FileError, Result, refuse};
use crate::{formats, table};

/// A list of pairs whose ids have been checked.
#[derive(Debug, Default)]
pub struct Pairs {
    /// Each pair's places in the two collections.
    pub places: Vec<(usize, usize)>,
    /// The images, then the templates, as given.
    pub columns: [Column; 2],
    /// Each pair's `near_top` and `near_left`, if they were asked for and the file has them.
    pub near: Option<Vec<(isize, isize)>>,
    /// Whether the file has one of those two columns, whether or not they were asked for.
    pub has_near_columns: bool,
}

impl Pairs {
    /// Reads a pairs file, and finds each pair's images.
    ///
    /// An unknown id is an error here. A file name that the folder lacks is not: it fails only its own pairs.
    ///
    /// With `wants_near`, it also reads the columns `near_top` and `near_left`, which are rounded to whole pixels.
    pub fn read(
        path: &Path,
        images: &mut Collection,
        templates: &mut Collection,
        wants_near: bool,
        crew: &Crew,
    ) -> Result<Self, FileError> {
        let Builder { sides: [image_side, template_side], near, has_near_columns } =
            parse(path, [images, templates], wants_near, crew).map_err(|cause| cause.in_file(path))?;
        let (image_side, template_side) = (image_side.finish(), template_side.finish());
        let places = image_side.places(images).zip(template_side.places(templates)).collect();
        Ok(Self { places, columns: [image_side.column, template_side.column], near, has_near_columns })
    }
}

fn parse<'a>(path: &Path, collections: [&'a Collection; 2], wants_near: bool, crew: &Crew) -> Result<Builder<'a>> {
    let bytes = table::read_bytes(path)?;
    if bytes.is_empty() {
        refuse!("the file is empty; for no pairs, write just the header");
    }
    if bytes.starts_with(formats::npy::MAGIC) {
        return npy::parse(&bytes, collections);
    }
    table::parse_text(&bytes, |text| text::parse(text, collections, wants_near, crew))
}
