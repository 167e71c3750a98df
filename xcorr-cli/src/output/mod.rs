//! Results: their rows, their formats, and the files that keep them.

mod format;
mod job;
mod journal;
mod rows;
mod stored;
mod stream;

use std::io::IsTerminal;
use std::path::Path;

use anyhow::{Result, ensure};

pub use self::format::{Format, Table};
pub use self::job::Job;
pub use self::journal::Journal;
pub use self::rows::Rows;
pub use self::stored::Stored;
pub use self::stream::Stream;
use crate::args::OutputArgs;

impl OutputArgs {
    pub fn format(&self) -> Format {
        let extension =
            self.output.as_deref().and_then(Path::extension).map(|extension| extension.to_ascii_lowercase());
        self.format.unwrap_or(match extension {
            Some(extension) if extension == "json" => Format::Json,
            Some(extension) if extension == "txt" => Format::Table,
            _ if self.output.is_none() && std::io::stdout().is_terminal() => Format::Table,
            _ => Format::Csv,
        })
    }

    /// The file, if the results go to a regular CSV file, which can be resumed and merged.
    pub fn csv_file(&self) -> Option<&Path> {
        // /dev/stdout may lead to a regular file, but is no place for a job file.
        let is_regular = |path: &&Path| {
            !path.starts_with("/dev/fd") && *path != Path::new("/dev/stdout") && (path.is_file() || !path.exists())
        };
        self.output.as_deref().filter(|path| self.format() == Format::Csv && is_regular(path))
    }

    /// Fails if writing would overwrite results without `--force`.
    pub fn check_is_free(&self, alternative: &str) -> Result<()> {
        if let Some(path) = &self.output {
            let holds_data = path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0);
            ensure!(self.force || !holds_data, "{} exists; give --force to overwrite it{alternative}", path.display());
        }
        Ok(())
    }
}
