//! Replacing a file or a folder in one step, so that a crash leaves either the old content or the new.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};

/// A new file under a temporary name, beside the one that it is to replace. If it is dropped, it is removed.
pub struct Replacement {
    temporary: NamedTempFile,
    target: PathBuf,
}

impl Replacement {
    /// The new file gets the owner and permissions of `model`, or else those of any new file.
    pub fn new(path: &Path, model: Option<&Metadata>) -> io::Result<Self> {
        let target = resolve(path)?;
        let create = |name: &Path| {
            let mut options = File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, if model.is_some() { 0o600 } else { 0o666 });
            options.read(true).write(true).create_new(true).open(name)
        };
        let temporary = temporary_name().make_in(folder_of(&target), create)?;
        if let Some(model) = model {
            copy_access_rights(model, temporary.as_file());
        }
        Ok(Self { temporary, target })
    }

    /// The new file.
    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Puts the new file in the old one's place so that it survives a power cut, and returns it still open.
    pub fn commit(self) -> io::Result<File> {
        sync(self.file())?;
        let (file, temporary) = self.temporary.into_parts();
        rename(temporary, &self.target)?;
        // The new name survives a power cut only once the folder is on the disk. Windows and some network file
        // systems cannot sync a folder, and there nothing more can be done.
        let _ = File::open(folder_of(&self.target)).and_then(|folder| folder.sync_all());
        Ok(file)
    }

    /// Puts the new file in the old one's place without waiting for the disk, which may take longer than the job.
    pub(super) fn commit_unsynced(self) -> io::Result<()> {
        let (file, temporary) = self.temporary.into_parts();
        close(file)?;
        rename(temporary, &self.target)
    }
}

/// `persist` would do this, but on Windows it cannot replace a file that is open.
fn rename(mut temporary: tempfile::TempPath, target: &Path) -> io::Result<()> {
    fs::rename(&temporary, target)?;
    temporary.disable_cleanup(true);
    Ok(())
}

/// A new folder inside a temporary one, beside the folder that it is to replace. If it is dropped, it is removed.
#[cfg(feature = "zarr")]
pub(super) struct FolderReplacement {
    temporary: tempfile::TempDir,
    target: PathBuf,
}

#[cfg(feature = "zarr")]
impl FolderReplacement {
    /// The new folder gets the permissions of the old one, if there is one.
    pub fn new(path: &Path) -> io::Result<Self> {
        let target = resolve(path)?;
        let this = Self { temporary: temporary_name().tempdir_in(folder_of(&target))?, target };
        fs::create_dir(this.folder())?;
        #[cfg(unix)]
        if let (Ok(model), Ok(folder)) = (this.target.metadata(), File::open(this.folder())) {
            copy_access_rights(&model, &folder);
        }
        Ok(this)
    }

    pub fn folder(&self) -> PathBuf {
        self.temporary.path().join("new")
    }

    /// Puts the new folder in the old one's place, and deletes the old one with all that it holds.
    pub fn commit(mut self) -> io::Result<()> {
        // A folder cannot be renamed over another, so for a moment the name has none.
        let old = self.temporary.path().join("old");
        let had_old = match fs::rename(&self.target, &old) {
            Err(error) if error.kind() == ErrorKind::NotFound => false,
            moved => moved.map(|()| true)?,
        };
        let renamed = fs::rename(self.folder(), &self.target);
        if renamed.is_err() && had_old && fs::rename(&old, &self.target).is_err() {
            self.temporary.disable_cleanup(true);
            return renamed.map_err(|error| io::Error::other(format!("{error}; the old one is {}", old.display())));
        }
        renamed
    }
}

/// A hidden name, which no listing of a folder's images takes up.
fn temporary_name() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".xcorr-").suffix(".tmp");
    builder
}

/// What a name stands for, whether or not that exists. Replacing a link would leave its target behind, or fill the disk
/// that the link was to spare.
pub(super) fn resolve(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| {
        let absolute = std::path::absolute(path)?;
        let folder = folder_of(&absolute).canonicalize()?;
        let name = folder.join(absolute.file_name().unwrap_or_default());
        match name.read_link() {
            // A circle of links gives another error, so the recursion ends.
            Ok(target) if error.kind() == ErrorKind::NotFound => resolve(&folder.join(target)),
            _ => Ok(name),
        }
    })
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

/// Closes a file. NFS may tell only now that the disk is full, which dropping the file would ignore.
pub(super) fn close(file: File) -> io::Result<()> {
    #[cfg(unix)]
    // SAFETY: the file gives up its descriptor, so nothing else uses or closes that.
    if unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(file)) } != 0 {
        return Err(io::Error::last_os_error());
    }
    #[cfg(not(unix))]
    drop(file);
    Ok(())
}

fn folder_of(absolute: &Path) -> &Path {
    absolute.parent().unwrap_or(absolute)
}

/// Copies as much as the user's rights and the file system allow. A new file starts out private, so a failure exposes
/// nothing.
fn copy_access_rights(model: &Metadata, file: &File) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, but every member of a group may choose that group.
        let _ = fchown(file, Some(model.uid()), Some(model.gid())).or_else(|_| fchown(file, None, Some(model.gid())));
    }
    let _ = file.set_permissions(model.permissions());
}
