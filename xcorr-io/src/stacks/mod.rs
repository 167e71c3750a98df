//! The inputs of a job that needs to know what a plane is: one named stack for each series of each file.
//!
//! A path or the tiles of a layout go in. All headers are read at once, and pixels when they are asked for. A file that
//! cannot be read is an error of its own entry. `formats` says how pages lie on the axes, and this folder which series
//! the user means.

mod file_stack;
mod finder;
mod listed;
mod open_files;
mod source;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use xcorr_core::{BoxError, Image, Source};
use xcorr_register::{Pictures, Stack};

pub use self::file_stack::FileStack;
use self::open_files::OpenFiles;
use crate::collection::Collection;
use crate::error::FileError;
use crate::warning::{Warning, Warnings};

/// Stacks by their place in a list. As a [`Source`], it gives the picture of each that a job measures on.
pub struct Stacks {
    name: PathBuf,
    /// The folder to which the entries' names are relative.
    pub(crate) folder: PathBuf,
    pub(crate) entries: Vec<Entry>,
    pub(crate) names: Vec<String>,
    /// Every file that is read, some more than once.
    inputs: Vec<Arc<Path>>,
    /// Whether any two entries are series of one file, or of one set of files.
    pub(crate) has_several_series: bool,
    channel: Option<usize>,
    files: Arc<OpenFiles>,
}

pub(crate) struct Entry {
    pub file: PathBuf,
    pub part: Option<Part>,
    stack: Result<FileStack, FileError>,
}

/// Which part of its file a stack is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    /// One plane. If a channel was chosen, only its planes count.
    Page(usize),
    Series(usize),
    /// The middle field of Fiji's layouts: a series, or a page of a file that has only one series.
    SeriesOrPage(usize),
}

impl Part {
    pub fn number(self) -> usize {
        let (Self::Page(number) | Self::Series(number) | Self::SeriesOrPage(number)) = self;
        number
    }
}

/// A file's name, followed by the number of its part in brackets.
pub(crate) fn label(name: &str, part: Option<Part>) -> String {
    part.map_or_else(|| name.to_owned(), |part| format!("{name}[{}]", part.number()))
}

impl Stacks {
    /// The file, folder, glob or layout as it was given.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The number of entries, readable or not.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Each entry's file, followed by its series or page in brackets if it is only a part of that file.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The stack at a place, or why it cannot be read.
    pub fn get(&self, place: usize) -> Result<&FileStack, FileError> {
        self.entries[place].stack.as_ref().map_err(FileError::duplicate)
    }

    /// The rows and columns of the stack at a place.
    pub fn page_shape(&self, place: usize) -> Result<(usize, usize), FileError> {
        Ok(self.get(place)?.description().shape)
    }

    /// Names a stack for a message.
    pub fn describe(&self, place: usize) -> String {
        let Entry { file, part, .. } = &self.entries[place];
        match part {
            None => file.display().to_string(),
            Some(Part::Series(series)) => format!("{} series {series}", file.display()),
            Some(page) => format!("{} page {}", file.display(), page.number()),
        }
    }

    /// The file that the entry at a place is named after.
    pub fn tile_file(&self, place: usize) -> &Path {
        &self.entries[place].file
    }

    /// Every file that is read, with companion files and the other files of a set. One may come more than once.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().map(|entry| entry.file.as_path()).chain(self.inputs.iter().map(|file| &**file))
    }

    /// The place in `masks` of the mask for the stack at a place, as [`Collection::find_companion`] finds it.
    pub fn find_mask(&self, masks: &Collection, place: usize) -> Result<usize, String> {
        masks.find_companion_of(self.tile_file(place), self.entries[place].part.map(Part::number))
    }

    /// The first warning of each kind about what has been read or written so far.
    pub fn warnings(&self) -> Vec<Warning> {
        self.files.warnings.list()
    }

    /// The list with no entry but the one at this place.
    pub(crate) fn only(mut self, place: usize) -> Self {
        self.inputs.extend(self.entries.iter().map(|entry| Arc::from(entry.file.as_path())));
        (self.entries, self.names) = (vec![self.entries.swap_remove(place)], vec![self.names.swap_remove(place)]);
        self
    }

    pub(crate) fn warner(&self) -> &Warnings {
        &self.files.warnings
    }

    fn picture(&self, place: usize) -> Result<Pictures<'_>, FileError> {
        Ok(Pictures::of_stacks(std::slice::from_ref(self.get(place)?), self.channel))
    }
}

impl Source for Stacks {
    fn load(&self, place: usize) -> Result<Option<Image<'_>>, BoxError> {
        if place >= self.len() {
            return Ok(None);
        }
        let (rows, cols) = self.page_shape(place)?;
        self.load_part(place, 0..rows, 0..cols)
    }

    fn shape(&self, place: usize) -> Option<(usize, usize)> {
        self.entries.get(place).and_then(|_| self.picture(place).ok()?.shape(0))
    }

    fn load_part(&self, place: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Option<Image<'_>>, BoxError> {
        self.picture(place)?.read(0, rows, cols).map(Some)
    }

    fn bytes(&self, place: usize) -> Option<usize> {
        self.entries.get(place).and_then(|_| self.picture(place).map_or(Some(0), |picture| picture.bytes(0)))
    }
}
