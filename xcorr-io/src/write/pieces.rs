//! The stack as the formats see it: a source of pieces, which counts them and stops when the job is cancelled.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use xcorr_core::{AsImage, BoxError, Cancel, Image};
use xcorr_register::{Description, PixelType, Plane, Stack};

use super::Maker;
use crate::error::{Cause, FileError};

/// Why an image was not written. Whatever had its name is still there.
#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    /// The file cannot be written.
    #[error(transparent)]
    File(#[from] FileError),
    /// The stack failed, with this error of its own.
    #[error("{0}")]
    Read(BoxError),
    /// The writing was stopped through its [`Cancel`].
    #[error("the writing was cancelled")]
    Cancelled,
}

/// A *page* is a grey plane, or the three planes of a colour picture, which are then its *samples*.
pub(super) struct Pieces<'a> {
    pub stack: &'a dyn Stack,
    pub description: &'a Description,
    pub maker: Maker,
    path: &'a Path,
    cancel: &'a Cancel,
    report: &'a (dyn Fn(usize, usize) + Sync),
    done: AtomicUsize,
}

/// The samples of each page.
pub(super) fn sample_count(description: &Description) -> usize {
    if description.is_colour { 3 } else { 1 }
}

pub(super) fn page_count(description: &Description) -> usize {
    description.times * description.depths * description.channels / sample_count(description)
}

/// The plane that is a page's sample. Pages run over T, Z and C, of which C varies fastest.
pub(super) fn plane_of(description: &Description, page: usize, sample: usize) -> Plane {
    let (index, &Description { depths, channels, .. }) = (page * sample_count(description) + sample, description);
    Plane { t: index / channels / depths, z: index / channels % depths, c: index % channels }
}

impl<'a> Pieces<'a> {
    pub fn new(
        stack: &'a dyn Stack,
        maker: Maker,
        path: &'a Path,
        cancel: &'a Cancel,
        report: &'a (dyn Fn(usize, usize) + Sync),
    ) -> Self {
        Self { stack, description: stack.description(), maker, path, cancel, report, done: AtomicUsize::new(0) }
    }

    /// A rectangle of each of a page's samples.
    pub fn read(&self, page: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Vec<Image<'a>>, WriteError> {
        let read_sample = |sample| {
            self.check_is_wanted()?;
            let plane = plane_of(self.description, page, sample);
            let image = self.stack.read(plane, rows.clone(), cols.clone()).map_err(WriteError::Read)?;
            let given = (image.pixels().shape(), PixelType::of(image.pixels()));
            let due = ((rows.len(), cols.len()), self.description.pixel_type);
            if given != due {
                return Err(WriteError::Read(format!("the stack gave a piece of {given:?} instead of {due:?}").into()));
            }
            Ok(image)
        };
        (0..sample_count(self.description)).map(read_sample).collect()
    }

    /// Reports that one more of `total` pieces is done.
    pub fn count_one_of(&self, total: usize) {
        (self.report)(self.done.fetch_add(1, Ordering::Relaxed) + 1, total);
    }

    pub fn check_is_wanted(&self) -> Result<(), WriteError> {
        if self.cancel.is_cancelled() { Err(WriteError::Cancelled) } else { Ok(()) }
    }

    /// An error of the output, under its final name.
    pub fn failed(&self, error: io::Error) -> WriteError {
        Cause::Io(error).in_file(self.path).into()
    }
}
