//! The images of one side of a job: the pages of a file, or the files of a folder or glob.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use xcorr_core::{BoxError, Image, Source};
use xcorr_resources::lock;

use crate::error::{FileError, cause};
use crate::folder::{Folder, natural_key, number_of};
use crate::formats::is_image;
use crate::image_file::ImageFile;
use crate::input::Input;
use crate::pixels::{Picture, Pool};
use crate::settings::ReadSettings;
use crate::warning::{Warning, Warnings};

/// Smaller files gain nothing from being opened twice, and larger ones are most likely read in parts.
const WORTH_PREFETCHING: Range<u64> = 256 << 10..256 << 20;
/// How many files stay open after use. The matcher asks for an image's size, its shape and its pixels in turn.
const RECENT_FILES: usize = 4;

/// Images by *place*: a page's number, or a file's index in the sorted listing.
pub struct Collection {
    name: PathBuf,
    members: Members,
    settings: ReadSettings,
    pool: Pool,
    recent: Mutex<VecDeque<Arc<ImageFile>>>,
    warnings: Arc<Warnings>,
}

enum Members {
    Pages(Arc<ImageFile>),
    Files {
        folder: Box<Folder>,
        /// Files that pairs name but the listing lacks. Their places follow the listing's.
        unlisted: Vec<PathBuf>,
        unlisted_places: HashMap<PathBuf, usize>,
        are_large: bool,
    },
}

impl Collection {
    /// Opens a file, a folder or a glob. A zarr folder counts as a file.
    pub fn open(name: &Path, pool: Pool) -> Result<Self, FileError> {
        Self::open_with(name, ReadSettings::default(), pool)
    }

    /// Opens a file, a folder or a glob, all of whose images are read with these settings.
    pub fn open_with(name: &Path, settings: ReadSettings, pool: Pool) -> Result<Self, FileError> {
        let Some(folder) = Folder::open(name).map_err(|cause| cause.in_file(name))?.map(Box::new) else {
            return Ok(Self::of_file(ImageFile::open_with(name, settings)?, pool));
        };
        let mut some_files = folder.files.iter().step_by(folder.files.len().div_ceil(8));
        let are_large =
            some_files.any(|path| path.metadata().is_ok_and(|file| WORTH_PREFETCHING.contains(&file.len())));
        let members = Members::Files { folder, unlisted: Vec::new(), unlisted_places: HashMap::new(), are_large };
        Ok(Self::new(name, members, settings, pool))
    }

    /// The pages of an open file.
    pub fn of_file(file: ImageFile, pool: Pool) -> Self {
        let (name, warnings) = (file.path().to_owned(), Arc::clone(&file.warnings));
        Self { warnings, ..Self::new(&name, Members::Pages(Arc::new(file)), ReadSettings::default(), pool) }
    }

    fn new(name: &Path, members: Members, settings: ReadSettings, pool: Pool) -> Self {
        Self { name: name.to_owned(), members, settings, pool, recent: Mutex::default(), warnings: Arc::default() }
    }

    /// The file, folder or glob as it was given.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Whether this is a file with one image in it.
    pub fn is_single(&self) -> bool {
        matches!(&self.members, Members::Pages(file) if file.is_single())
    }

    /// The place of the image with this id, or why there is none.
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
            Members::Files { folder, .. } => folder.find_name(name),
            _ if self.is_single() && self.name.ends_with(name) => Ok(Some(0)),
            _ => Err(format!("{name:?} is not a page number of {}", self.name.display())),
        }
    }

    /// The place here of what belongs with `other`'s image at `place`, such as its mask: the only image there is,
    /// or else the one with the same stem, or the same id.
    pub fn find_companion(&self, other: &Self, place: usize) -> Result<usize, String> {
        let (path, page) = other.locate(place);
        self.find_companion_of(path, page)
    }

    /// The same for the image that is a file, or a page or series of one.
    pub(crate) fn find_companion_of(&self, path: &Path, page: Option<usize>) -> Result<usize, String> {
        if self.is_single() {
            return Ok(0);
        }
        if let Some(page) = page {
            return self.find_number(page);
        }
        match (self.find_name(&path.file_stem().unwrap_or_default().to_string_lossy()), number_of(path)) {
            (Ok(Some(place)), _) => Ok(place),
            (_, Some(number)) => self.find_number(number),
            _ => Err(format!("{} has no file named like {}", self.name.display(), path.display())),
        }
    }

    /// The places of all images: pages as they are stored, and files in natural order.
    pub(crate) fn places_in_order(&self) -> Vec<usize> {
        let files = match &self.members {
            Members::Pages(file) => return (0..if file.is_single() { 1 } else { file.page_count() }).collect(),
            Members::Files { folder, .. } => &folder.files,
        };
        let mut places: Vec<usize> = (0..files.len()).filter(|&place| is_image(&files[place])).collect();
        places.sort_by_cached_key(|&place| natural_key(&files[place]));
        places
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

    /// Names an image for a message.
    pub fn describe(&self, place: usize) -> String {
        match (&self.members, self.locate(place)) {
            (Members::Pages(file), _) if file.page_count() <= 1 => self.name.display().to_string(),
            (_, (path, Some(page))) => format!("{} page {page}", path.display()),
            (_, (path, None)) => path.display().to_string(),
        }
    }

    /// The rows and columns of the image at a place, which are found without decoding it.
    pub fn page_shape(&self, place: usize) -> Result<(usize, usize), FileError> {
        let (file, page) = self.open_page(place)?;
        file.page_shape(page)
    }

    /// Reads the image at a place.
    pub fn read(&self, place: usize) -> Result<Picture, FileError> {
        let (file, page) = self.open_page(place)?;
        file.read(page, &self.pool)
    }

    /// Reads a rectangle of the image at a place, as [`ImageFile::read_part`] does.
    pub fn read_part(&self, place: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Picture, FileError> {
        let (file, page) = self.open_page(place)?;
        file.read_part(page, rows, cols, &self.pool)
    }

    /// The first warning of each kind about what has been read so far.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.list()
    }

    /// Whether any file that has been opened has several channels, if one was chosen.
    pub fn has_channels(&self) -> Option<bool> {
        self.warnings.has_channels()
    }

    /// The file of a place, and its page unless the place stands for the whole file.
    pub(crate) fn locate(&self, place: usize) -> (&Path, Option<usize>) {
        match &self.members {
            Members::Pages(_) => (&self.name, Some(place)),
            Members::Files { folder, unlisted, .. } => {
                let path = folder.files.get(place).or_else(|| unlisted.get(place - folder.files.len()));
                (path.unwrap_or(&self.name), None)
            }
        }
    }

    fn open_page(&self, place: usize) -> Result<(Arc<ImageFile>, usize), FileError> {
        if let Members::Pages(file) = &self.members {
            return Ok((Arc::clone(file), place));
        }
        let (path, page) = self.locate(place);
        let file = self.open_file(path)?;
        match page.or_else(|| file.default_page()) {
            Some(page) => Ok((file, page)),
            None => Err(cause!(
                "it has {} pages, but a file among others must be one image; if they are channels, choose one with \
                 --channel, and otherwise give the file alone as the SOURCE",
                file.page_count()
            )
            .in_file(path)),
        }
    }

    fn open_file(&self, path: &Path) -> Result<Arc<ImageFile>, FileError> {
        if let Some(file) = lock(&self.recent).iter().find(|file| file.path().as_os_str() == path.as_os_str()) {
            return Ok(Arc::clone(file));
        }
        let file = Arc::new(ImageFile::open_sharing(path, self.settings, Arc::clone(&self.warnings))?);
        let mut recent = lock(&self.recent);
        recent.truncate(RECENT_FILES - 1);
        recent.push_front(Arc::clone(&file));
        Ok(file)
    }
}

impl Source for Collection {
    fn load(&self, place: usize) -> Result<Option<Image<'_>>, BoxError> {
        Ok(Some(Image::owned(self.read(place)?)))
    }

    fn shape(&self, place: usize) -> Option<(usize, usize)> {
        let (file, page) = self.open_page(place).ok()?;
        file.page_shape(page).ok().filter(|_| file.reads_parts(page))
    }

    fn load_part(&self, place: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Option<Image<'_>>, BoxError> {
        Ok(Some(Image::owned(self.read_part(place, rows, cols)?)))
    }

    fn bytes(&self, place: usize) -> Option<usize> {
        Some(self.open_page(place).map_or(0, |(file, page)| file.page_bytes(page)))
    }

    fn prefetch(&self, place: usize) {
        match &self.members {
            Members::Pages(file) => file.prefetch(place),
            Members::Files { are_large: true, .. } => {
                if let Ok(input) = Input::open(self.locate(place).0) {
                    input.prefetch(0, input.len);
                }
            }
            _ => {}
        }
    }
}
