//! A result file that only one job at a time may write.
//!
//! The lock is the operating system's, on the file itself. It ends with the process, however that ends, so there is
//! never a stale lock to clean up.

use std::fs::{File, TryLockError};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use same_file::Handle;
use xcorr_io::Replacement;

use crate::console::warn;

/// How often to try again when the file was replaced just as it was being locked.
const ATTEMPTS: usize = 8;

pub(super) struct LockedFile {
    path: PathBuf,
    /// All reading and writing goes through this handle, because Windows and SMB shut every other one out.
    file: File,
    /// Whether the file had to be created in order to lock it.
    is_new: bool,
}

impl LockedFile {
    /// Opens or creates the file and locks it, without changing what it holds.
    pub fn acquire(path: &Path) -> Result<Self> {
        for _ in 0..ATTEMPTS {
            let is_new = !path.exists();
            let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
            let file = file.with_context(|| cannot_write(path))?;
            match file.try_lock() {
                // The job that held the lock may have put a new file under this name since we opened it.
                Ok(()) if !is_at(&file, path) => continue,
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => break,
                Err(TryLockError::Error(cause)) => {
                    warn(format_args!(
                        "cannot lock {}: {cause}. Make sure that no other job writes it",
                        path.display()
                    ));
                }
            }
            return Ok(Self { path: path.to_owned(), file, is_new });
        }
        bail!("{} is locked, because another job is writing it; wait for that job, or stop it", path.display())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn holds_data(&self) -> bool {
        !self.file.metadata().is_ok_and(|metadata| metadata.len() == 0)
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.file.set_len(0)?;
        self.file.rewind()
    }

    /// Starts the file's next content. That is locked from the start, so the name is never without a lock.
    pub fn start_replacement(&self) -> io::Result<Replacement> {
        let replacement = Replacement::new(&self.path, Some(&self.file.metadata()?))?;
        // This fails only on a file system without locks, of which `acquire` has warned.
        let _ = replacement.file().try_lock();
        Ok(replacement)
    }

    pub fn replace_with(&mut self, replacement: Replacement) -> io::Result<()> {
        self.file = replacement.commit()?;
        Ok(())
    }
}

impl Drop for LockedFile {
    /// A job that could not start leaves no empty file behind.
    fn drop(&mut self) {
        if self.is_new && !self.holds_data() {
            let _ = self.path.canonicalize().and_then(std::fs::remove_file);
        }
    }
}

pub(super) fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

fn is_at(file: &File, path: &Path) -> bool {
    let open = file.try_clone().and_then(Handle::from_file);
    matches!((open, Handle::from_path(path)), (Ok(open), Ok(named)) if open == named)
}
