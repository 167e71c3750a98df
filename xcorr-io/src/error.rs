//! Why a file cannot be used.

use std::path::{Path, PathBuf};

/// A file and what is wrong with it.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    path: PathBuf,
    cause: Cause,
}

impl FileError {
    /// The same error once more. The system's errors cannot be cloned, so they keep only their kind and their text.
    pub(crate) fn duplicate(&self) -> Self {
        let cause = match &self.cause {
            Cause::Io(error) => Cause::Io(std::io::Error::new(error.kind(), error.to_string())),
            other => Cause::Content(other.to_string()),
        };
        cause.in_file(&self.path)
    }

    /// The operating system's error, if it was one.
    pub fn io_error(&self) -> Option<&std::io::Error> {
        match &self.cause {
            Cause::Io(error) => Some(error),
            _ => None,
        }
    }
}

/// What is wrong with a file whose name the caller knows.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("{0}")]
    Io(std::io::Error),
    #[error("the file is truncated: it is shorter than its header claims")]
    Truncated,
    #[error("{0}")]
    Content(String),
}

pub(crate) type Result<T, E = Cause> = std::result::Result<T, E>;

impl Cause {
    pub fn in_file(self, path: &Path) -> FileError {
        FileError { path: path.to_owned(), cause: self }
    }
}

impl From<std::io::Error> for Cause {
    fn from(error: std::io::Error) -> Self {
        if error.kind() == std::io::ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

/// Formats a [`Cause::Content`].
macro_rules! cause {
    ($($message:tt)*) => {
        $crate::error::Cause::Content(format!($($message)*))
    };
}

/// Returns a [`Cause::Content`].
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::cause!($($message)*))
    };
}

pub(crate) use {cause, refuse};
