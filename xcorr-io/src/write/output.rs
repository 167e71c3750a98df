//! The name under which an image is to be written: what is refused early, and the writing from start to end.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use xcorr_core::Cancel;
use xcorr_register::{Description, Stack};

use super::pieces::{Pieces, WriteError};
use super::replace::{Replacement, resolve};
use super::{Maker, png, tiff};
use crate::error::{Cause, FileError, Result, cause, refuse};
use crate::formats::ZARR_METADATA;

/// OME counts rows, columns and planes in 32 signed bits.
const LONGEST_AXIS: usize = i32::MAX as usize;
/// A plane of a million pixels a side. Anything larger comes from a mistake, such as positions in nanometres.
const MOST_PLANE_PIXELS: u64 = 1 << 40;

const MOST_WORKERS: usize = 4096;
const REPORT_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Tiff,
    #[cfg(feature = "zarr")]
    Zarr,
    Png,
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        Ok(match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("tif" | "tiff") => Self::Tiff,
            #[cfg(feature = "zarr")]
            Some("zarr") => Self::Zarr,
            #[cfg(not(feature = "zarr"))]
            Some("zarr") => refuse!("xcorr was built without its feature `zarr`; write a .ome.tif instead"),
            Some("png") => Self::Png,
            _ => refuse!("the name of an image must end in .tif, .ome.tif, .zarr, .ome.zarr or .png"),
        })
    }
}

/// A name that a job may write an image to. It is claimed before any long work, and untouched until the image is whole.
#[derive(Clone, Debug)]
pub struct ImageOutput {
    path: PathBuf,
    format: Format,
    force: bool,
    maker: Maker,
}

impl ImageOutput {
    /// Refuses a name that could not be written, that is taken and not forced, or that touches one of the job's
    /// `inputs`, which are files or folders. The name's ending gives the format.
    pub fn claim(path: &Path, force: bool, inputs: &[&Path]) -> Result<Self, FileError> {
        let claim = || {
            let this =
                Self { path: path.components().collect(), format: Format::of(path)?, force, maker: Maker::Writer };
            let target = match resolve(&this.path) {
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    return Err(io::Error::new(error.kind(), "its folder does not exist").into());
                }
                resolved => resolved?,
            };
            inputs.iter().try_for_each(|input| check_is_apart(&target, input))?;
            this.check_is_free()?;
            // Only a trial shows whether the folder takes new files.
            Replacement::new(&this.path, None)?;
            Ok(this)
        };
        claim().map_err(|cause: Cause| cause.in_file(path))
    }

    /// The same name, for an image that says which job has made it.
    #[must_use]
    pub fn made_by(&self, maker: Maker) -> Self {
        Self { maker, ..self.clone() }
    }

    /// Refuses an image that the format cannot hold.
    pub fn check(&self, description: &Description) -> Result<(), FileError> {
        let fits_format = || if self.format == Format::Png { png::check(description) } else { Ok(()) };
        check_size(description).and_then(|()| fits_format()).map_err(|cause| cause.in_file(&self.path))
    }

    /// Writes the image on the current rayon pool, whose threads report (pieces done, all pieces).
    ///
    /// Each pixel is read once. The planes are taken in the order of [`Description::planes`], and all threads work on
    /// neighbouring pieces of about a million pixels: in Z-order, or row by row for PNG and small planes. A stack that
    /// does not read parts is asked for whole planes.
    pub fn write(
        &self,
        stack: &dyn Stack,
        cancel: &Cancel,
        report: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<(), WriteError> {
        self.check(stack.description())?;
        let pieces = Pieces::new(stack, self.maker, &self.path, cancel, report);
        // Another job may have taken the name since it was claimed.
        let may_commit = || -> Result<(), WriteError> {
            pieces.check_is_wanted()?;
            self.check_is_free().map_err(|cause| cause.in_file(&self.path).into())
        };
        may_commit()?;
        let failed = |error| pieces.failed(error);

        #[cfg(feature = "zarr")]
        if self.format == Format::Zarr {
            let replacement = super::replace::FolderReplacement::new(&self.path).map_err(failed)?;
            super::zarr::write(&replacement.folder(), &pieces)?;
            may_commit()?;
            return replacement.commit().map_err(failed);
        }
        let replacement = Replacement::new(&self.path, self.path.metadata().ok().as_ref()).map_err(failed)?;
        let write = if self.format == Format::Png { png::write } else { tiff::write };
        write(replacement.file(), &pieces)?;
        may_commit()?;
        replacement.commit_unsynced().map_err(failed)
    }

    /// Like [`write`](Self::write), but on threads of its own, of which 0 means one for each core. It reports on the
    /// calling thread, about 20 times a second and at the end.
    pub fn write_with_workers(
        &self,
        stack: &dyn Stack,
        workers: usize,
        cancel: &Cancel,
        report: &mut dyn FnMut(usize, usize),
    ) -> Result<(), WriteError> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(workers.min(MOST_WORKERS)).build();
        let pool = pool.map_err(|error| cause!("cannot start the threads to write it: {error}").in_file(&self.path))?;
        let (done, total) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let note = |now_done, now_total| {
            total.store(now_total, Ordering::SeqCst);
            done.fetch_max(now_done, Ordering::SeqCst);
        };
        let (sender, receiver) = mpsc::channel();
        let written = pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(self.write(stack, cancel, &note))));
            loop {
                let received = receiver.recv_timeout(REPORT_INTERVAL);
                report(done.load(Ordering::SeqCst), total.load(Ordering::SeqCst));
                if !matches!(received, Err(RecvTimeoutError::Timeout)) {
                    break received;
                }
            }
        });
        written.expect("only a panic loses the answer, and the scope passes that on")
    }

    /// An empty file or folder counts as free, since `mktemp` and workflow managers make those.
    fn check_is_free(&self) -> Result<()> {
        let existing = match self.path.metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            found => found?,
        };
        let holds_data = if matches!(self.format, Format::Tiff | Format::Png) {
            if !existing.is_file() {
                refuse!("it exists and is not a file, so it will not be replaced");
            }
            existing.len() > 0
        } else {
            let is_empty = existing.is_dir() && self.path.read_dir()?.next().is_none();
            // A name that ends in .zarr proves nothing.
            if !is_empty && !ZARR_METADATA.iter().any(|name| self.path.join(name).is_file()) {
                refuse!("it exists and is not a zarr, so it will not be replaced");
            }
            !is_empty
        };
        if holds_data && !self.force {
            return Err(io::Error::new(ErrorKind::AlreadyExists, "it exists; give --force to overwrite it").into());
        }
        Ok(())
    }
}

/// `target` has no links in it.
fn check_is_apart(target: &Path, input: &Path) -> Result<()> {
    let Ok(real) = input.canonicalize() else { return Ok(()) };
    if real == target {
        refuse!("it is an input, and will not be written over");
    } else if target.starts_with(&real) {
        refuse!("it lies inside the input {}; write it somewhere else", input.display());
    } else if real.starts_with(target) {
        refuse!("it holds the input {}, and will not be written over", input.display());
    }
    Ok(())
}

fn check_size(description: &Description) -> Result<()> {
    let &Description { shape: (rows, cols), times, depths, channels, .. } = description;
    let planes = times.saturating_mul(depths).saturating_mul(channels);
    if [rows, cols, planes].contains(&0) {
        refuse!("the image has no pixels: it is {planes} plane(s) of {rows} x {cols}");
    }
    if rows.max(cols).max(planes) > LONGEST_AXIS || rows as u64 * cols as u64 > MOST_PLANE_PIXELS {
        refuse!("the image is too large to write: it is {planes} plane(s) of {rows} x {cols}");
    }
    if description.is_colour && channels != 3 {
        refuse!("a colour image has 3 channels, not {channels}");
    }
    Ok(())
}
