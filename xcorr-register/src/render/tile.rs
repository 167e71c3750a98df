//! One tile of a mosaic, which may be too damaged to be opened.

use std::fmt::{self, Display};

use crate::stack::Stack;

/// A tile's pixels, with the name that messages call it by.
pub struct Tile<'a> {
    name: String,
    stack: Result<Box<dyn Stack + Send + 'a>, String>,
}

impl<'a> Tile<'a> {
    /// A tile with these pixels. Where nothing says where tiles lie, the numbers in their names serve as hints.
    pub fn new(name: impl Into<String>, stack: impl Stack + Send + 'a) -> Self {
        Self { name: name.into(), stack: Ok(Box::new(stack)) }
    }

    /// A tile that could not be opened. Its links fail with this cause, and it leaves a hole in the fused image.
    pub fn unreadable(name: impl Into<String>, cause: impl Display) -> Self {
        Self { name: name.into(), stack: Err(cause.to_string()) }
    }

    /// The name that it was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its pixels, or why there are none.
    pub fn stack(&self) -> Result<&dyn Stack, &str> {
        Ok(self.boxed_stack()?)
    }

    pub(crate) fn boxed_stack(&self) -> Result<&impl Stack, &str> {
        self.stack.as_ref().map_err(String::as_str)
    }

    /// Its (rows, columns), unless it could not be opened.
    pub fn shape(&self) -> Option<(usize, usize)> {
        Some(self.stack().ok()?.description().shape)
    }
}

impl fmt::Debug for Tile<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tile").field("name", &self.name).field("shape", &self.shape()).finish()
    }
}
