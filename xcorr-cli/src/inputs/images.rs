//! What a side of a job needs of its images, whether they are the pages of files or stacks with axes.

use xcorr::Source;
use xcorr_io::{Collection, FileError, Stacks, Warning};

/// Images by their places.
pub trait Images: Source {
    /// Names an image for a message.
    fn describe(&self, place: usize) -> String;

    /// An image's rows and columns, from its header.
    fn page_shape(&self, place: usize) -> Result<(usize, usize), FileError>;

    /// The place in `masks` of an image's mask, or why there is none.
    fn find_mask(&self, masks: &Collection, place: usize) -> Result<usize, String>;

    /// The warnings about what has been read so far.
    fn warnings(&self) -> Vec<Warning>;
}

impl Images for Collection {
    fn describe(&self, place: usize) -> String {
        self.describe(place)
    }

    fn page_shape(&self, place: usize) -> Result<(usize, usize), FileError> {
        self.page_shape(place)
    }

    fn find_mask(&self, masks: &Collection, place: usize) -> Result<usize, String> {
        masks.find_companion(self, place)
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings()
    }
}

impl Images for &Stacks {
    fn describe(&self, place: usize) -> String {
        Stacks::describe(self, place)
    }

    fn page_shape(&self, place: usize) -> Result<(usize, usize), FileError> {
        Stacks::page_shape(self, place)
    }

    fn find_mask(&self, masks: &Collection, place: usize) -> Result<usize, String> {
        Stacks::find_mask(self, masks, place)
    }

    fn warnings(&self) -> Vec<Warning> {
        Stacks::warnings(self)
    }
}
