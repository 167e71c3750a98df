//! Replacing a file in one step, so that a crash leaves either the old content or the new.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// A new file under a temporary name, beside the one that it is to replace. If it is dropped, it is removed.
pub struct Replacement {
    temporary: NamedTempFile,
    target: PathBuf,
}

impl Replacement {
    /// The new file gets the owner and permissions of `model`.
    pub fn new(path: &Path, model: &Metadata) -> io::Result<Self> {
        // Replacing a link would leave its target behind.
        let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let temporary = tempfile::Builder::new().prefix(".xcorr-").suffix(".tmp").tempfile_in(folder_of(&target))?;
        copy_access_rights(model, temporary.as_file());
        Ok(Self { temporary, target })
    }

    /// The new file.
    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Puts the new file in the old one's place, and returns it still open.
    pub fn commit(self) -> io::Result<File> {
        sync(self.file())?;
        // `persist` would do both steps, but on Windows it cannot replace a file that is open.
        let (file, temporary) = self.temporary.keep()?;
        if let Err(error) = std::fs::rename(&temporary, &self.target) {
            let _ = std::fs::remove_file(&temporary);
            return Err(error);
        }
        // The new name survives a power cut only once the folder is on the disk. Windows and some network file
        // systems cannot sync a folder, and there nothing more can be done.
        let _ = File::open(folder_of(&self.target)).and_then(|folder| folder.sync_all());
        Ok(file)
    }
}

/// Waits until the file is on the disk, if its file system can tell. A network share on macOS cannot.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => Ok(()),
        #[cfg(unix)]
        Err(error) if matches!(error.raw_os_error(), Some(libc::ENOTSUP | libc::ENOTTY)) => Ok(()),
        synced => synced,
    }
}

fn folder_of(absolute: &Path) -> &Path {
    absolute.parent().unwrap_or(absolute)
}

/// Copies as much as the user's rights and the file system allow. The new file starts out private, so a failure
/// exposes nothing.
fn copy_access_rights(model: &Metadata, file: &File) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, but every member of a group may choose that group.
        let _ = fchown(file, Some(model.uid()), Some(model.gid())).or_else(|_| fchown(file, None, Some(model.gid())));
    }
    let _ = file.set_permissions(model.permissions());
}
