//! The few files of a list of stacks that are open at a time.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use lru::LruCache;
use xcorr_resources::lock;

use crate::error::FileError;
use crate::image_file::ImageFile;
use crate::pixels::Pool;
use crate::settings::ReadSettings;
use crate::warning::Warnings;

/// How many files stay open after use. Each may keep some decompressed strips.
const MOST_OPEN: NonZeroUsize = NonZeroUsize::new(16).unwrap();

type PathChannelAndLevel = (PathBuf, Option<usize>, Option<usize>);

/// Opens files when their pixels are needed. All the stacks of a list share one of these.
pub(super) struct OpenFiles {
    level: Option<usize>,
    recent: Mutex<LruCache<PathChannelAndLevel, Arc<ImageFile>>>,
    pub pool: Pool,
    pub warnings: Arc<Warnings>,
}

impl OpenFiles {
    pub fn new(level: Option<usize>, pool: Pool) -> Self {
        Self { level, recent: Mutex::new(LruCache::new(MOST_OPEN)), pool, warnings: Arc::default() }
    }

    /// A file with all of its planes as pages.
    pub fn get(&self, path: &Path) -> Result<Arc<ImageFile>, FileError> {
        self.with_channel(path, None)
    }

    /// A file with the planes of one channel as pages.
    pub fn with_channel(&self, path: &Path, channel: Option<usize>) -> Result<Arc<ImageFile>, FileError> {
        self.open(path, channel, self.level)
    }

    /// A file with all of its planes as pages, this many levels of its pyramid beyond the chosen one.
    pub fn reduced(&self, path: &Path, levels: usize) -> Result<Arc<ImageFile>, FileError> {
        self.open(path, None, if levels == 0 { self.level } else { Some(self.level.unwrap_or(0) + levels) })
    }

    fn open(&self, path: &Path, channel: Option<usize>, level: Option<usize>) -> Result<Arc<ImageFile>, FileError> {
        let key = (path.to_owned(), channel, level);
        if let Some(file) = lock(&self.recent).get(&key) {
            return Ok(Arc::clone(file));
        }
        let settings = ReadSettings { channel, level, as_mask: false };
        let file = Arc::new(ImageFile::open_sharing(path, settings, Arc::clone(&self.warnings))?);
        lock(&self.recent).put(key, Arc::clone(&file));
        Ok(file)
    }
}
