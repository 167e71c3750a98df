//! A SOURCE of the command line: the pages of a file, or the files of a folder or glob.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use xcorr_core::{BoxError, Image, Source};

use crate::error::{FileError, cause};
use crate::folder::{Folder, number_of};
use crate::formats::ImageFile;
use crate::input::Input;
use crate::picture::{Picture, Pool};

/// Files below this size gain nothing from being opened twice.
const WORTH_PREFETCHING: u64 = 256 << 10;

/// Arrays by *place*: a page's number, or a file's index in the sorted listing.
pub struct Collection {
    name: PathBuf,
    members: Members,
    pool: Pool,
}

enum Members {
    Pages(ImageFile),
    Files {
        folder: Folder,
        /// Files that pairs name but the listing lacks. Their places follow the listing's.
        unlisted: Vec<PathBuf>,
        unlisted_places: HashMap<PathBuf, usize>,
        are_large: bool,
    },
}

impl Collection {
    /// Opens a file, a folder or a glob.
    pub fn open(name: &Path, pool: Pool) -> Result<Self, FileError> {
        let pattern = name.to_str().filter(|name| name.contains(['*', '?', '[']));
        let folder = match pattern {
            _ if name.is_dir() => Folder::list(name),
            Some(pattern) if !name.exists() => Folder::glob(pattern),
            _ => return Ok(Self { name: name.to_owned(), members: Members::Pages(ImageFile::open(name)?), pool }),
        };
        let folder = folder.map_err(|cause| cause.in_file(name))?;
        let mut samples = folder.files.iter().step_by(folder.files.len().div_ceil(8));
        let are_large = samples.any(|path| path.metadata().is_ok_and(|metadata| metadata.len() >= WORTH_PREFETCHING));
        let members = Members::Files { folder, unlisted: Vec::new(), unlisted_places: HashMap::new(), are_large };
        Ok(Self { name: name.to_owned(), members, pool })
    }

    /// The file, folder or glob as it was given.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Whether this is a file with one image in it.
    pub fn is_single(&self) -> bool {
        matches!(&self.members, Members::Pages(file) if file.is_single())
    }

    /// The place of the array with this id, or why there is none.
    pub fn find_number(&self, id: usize) -> Result<usize, String> {
        let name = self.name.display();
        match &self.members {
            Members::Pages(file) if id < file.page_count() => Ok(id),
            Members::Pages(file) => {
                Err(format!("there is no id {id} in {name}, whose {} page(s) count from 0", file.page_count()))
            }
            Members::Files { folder, .. } => {
                folder.find_number(id)?.ok_or_else(|| format!("no image file in {name} has the id {id}"))
            }
        }
    }

    /// The place of a listed file, if there is one of this name, or why the name cannot be used.
    pub fn find_name(&self, name: &str) -> Result<Option<usize>, String> {
        match &self.members {
            Members::Pages(_) if self.is_single() && self.name.ends_with(name) => Ok(Some(0)),
            Members::Pages(_) => Err(format!("{name:?} is not a page number of {}", self.name.display())),
            Members::Files { folder, .. } => folder.find_name(name),
        }
    }

    /// The place here of what belongs with `other`'s array at `place`, such as its mask: the only image there is,
    /// or else the one with the same stem, or the same id.
    pub fn find_companion(&self, other: &Self, place: usize) -> Result<usize, String> {
        if self.is_single() {
            return Ok(0);
        }
        if matches!(other.members, Members::Pages(_)) {
            return self.find_number(place);
        }
        let path = other.path(place);
        match (self.find_name(&path.file_stem().unwrap_or_default().to_string_lossy()), number_of(path)) {
            (Ok(Some(place)), _) => Ok(place),
            (_, Some(number)) => self.find_number(number),
            _ => Err(format!("{} has no file named like {}", self.name.display(), path.display())),
        }
    }

    /// Gives a place to a file that is not listed. It may be in a subfolder, or missing, which fails its pairs.
    pub(crate) fn add_unlisted(&mut self, name: &str) -> usize {
        let Members::Files { folder, unlisted, unlisted_places, .. } = &mut self.members else { return usize::MAX };
        let path = folder.root.join(name.replace('\\', "/"));
        *unlisted_places.entry(path).or_insert_with_key(|path| {
            unlisted.push(path.clone());
            folder.files.len() + unlisted.len() - 1
        })
    }

    fn path(&self, place: usize) -> &Path {
        match &self.members {
            Members::Files { folder, unlisted, .. } => {
                folder.files.get(place).or_else(|| unlisted.get(place - folder.files.len())).unwrap_or(&self.name)
            }
            Members::Pages(_) => &self.name,
        }
    }

    /// Names an array for a message.
    pub fn describe(&self, place: usize) -> String {
        match &self.members {
            Members::Pages(file) if file.page_count() > 1 => format!("{} page {place}", self.name.display()),
            _ => self.path(place).display().to_string(),
        }
    }

    /// Reads the array at a place.
    pub fn read(&self, place: usize) -> Result<Picture, FileError> {
        if let Members::Pages(file) = &self.members {
            return file.read(place, &self.pool);
        }
        let file = ImageFile::open(self.path(place))?;
        if !file.is_single() {
            let cause = cause!(
                "it has {} pages, but a file in a folder must be one image; give it as the SOURCE",
                file.page_count()
            );
            return Err(cause.in_file(self.path(place)));
        }
        file.read(0, &self.pool)
    }
}

impl Source for Collection {
    fn load(&self, place: usize) -> Result<Option<Image<'_>>, BoxError> {
        Ok(Some(Image::owned(self.read(place)?)))
    }

    fn bytes(&self, place: usize) -> Option<usize> {
        Some(match &self.members {
            Members::Pages(file) => file.page_bytes(place),
            Members::Files { .. } => ImageFile::open(self.path(place)).map_or(0, |file| file.page_bytes(0)),
        })
    }

    fn prefetch(&self, place: usize) {
        match &self.members {
            Members::Pages(file) => file.prefetch(place),
            Members::Files { are_large: true, .. } => {
                drop(Input::open(self.path(place)).map(|input| input.prefetch(0, input.len)))
            }
            Members::Files { .. } => {}
        }
    }
}
