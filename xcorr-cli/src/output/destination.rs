//! The place that `-o` names, or else standard output.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use xcorr_io::is_device;

use super::job::Job;
use super::locked_file::{LockedFile, cannot_write};
use super::stream::Stream;
use crate::args::{Format, OutputArgs};
use crate::table::Table;

/// A destination that this job may write. It is claimed before any long work, and untouched until rows are due.
pub struct Destination {
    pub format: Format,
    target: Target,
}

enum Target {
    StandardOutput,
    /// A pipe, a terminal or a name like /dev/stdout, which can be neither locked nor replaced.
    Device(PathBuf),
    File(LockedFile),
}

impl Destination {
    /// Locks the file. If it holds data, that needs `--force`.
    pub fn claim(args: &OutputArgs) -> Result<Self> {
        let destination = Self::lock(args)?;
        destination.check_is_free(args, "")?;
        Ok(destination)
    }

    /// Likewise for a command that has `--resume`.
    pub fn claim_or_resume(args: &OutputArgs, resume: bool) -> Result<Self> {
        let destination = Self::lock(args)?;
        let can_resume = destination.is_csv_file();
        if resume {
            ensure!(can_resume, "--resume needs -o with a CSV file");
        } else {
            destination.check_is_free(args, if can_resume { ", or --resume to complete it" } else { "" })?;
        }
        Ok(destination)
    }

    fn lock(args: &OutputArgs) -> Result<Self> {
        let target = match &args.output {
            None => Target::StandardOutput,
            Some(path) if is_device(path) => Target::Device(path.clone()),
            Some(path) => Target::File(LockedFile::acquire(path)?),
        };
        Ok(Self { format: args.format(), target })
    }

    fn check_is_free(&self, args: &OutputArgs, alternative: &str) -> Result<()> {
        if let Some(path) = &args.output {
            let holds_data = match &self.target {
                Target::File(file) => file.holds_data(),
                _ => path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0),
            };
            ensure!(args.force || !holds_data, "{} exists; give --force to overwrite it{alternative}", path.display());
        }
        Ok(())
    }

    /// Whether the results go to a file that can be resumed and merged.
    pub fn is_csv_file(&self) -> bool {
        self.format == Format::Csv && matches!(self.target, Target::File(_))
    }

    pub(super) fn csv_file(&mut self) -> Option<&mut LockedFile> {
        match &mut self.target {
            Target::File(file) if self.format == Format::Csv => Some(file),
            _ => None,
        }
    }

    /// Empties the destination, to write it from its start to its end.
    pub(super) fn open_stream(&mut self, table: &Table) -> Result<Stream> {
        let (out, name): (Box<dyn Write>, &Path) = match &mut self.target {
            Target::StandardOutput => (Box::new(std::io::stdout()), Path::new("the results")),
            Target::Device(path) => (Box::new(File::create(&*path).with_context(|| cannot_write(path))?), path),
            Target::File(file) => {
                Job::remove(file.path());
                let handle = file.clear().and_then(|()| file.file().try_clone());
                (Box::new(handle.with_context(|| cannot_write(file.path()))?), file.path())
            }
        };
        Ok(Stream::new(out, name, table))
    }

    /// Writes results that are known all at once. They get no job file.
    pub fn write_all(&mut self, table: &Table, rows: &[u8]) -> Result<()> {
        let mut stream = self.open_stream(table)?;
        stream.append(rows);
        stream.finish()
    }
}
