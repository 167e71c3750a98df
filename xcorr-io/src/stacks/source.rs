//! The stacks of a SOURCE: a file, a set of files, a zarr, a folder or a glob.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::finder::{Finder, SeriesOfSet};
use super::{Entry, FileStack, Part, Stacks, label};
use crate::error::{FileError, cause};
use crate::folder::{Folder, natural_key};
use crate::formats::{self, Axis, Series};
use crate::pixels::Pool;
use crate::settings::ReadSettings;

impl Stacks {
    /// Whether a path stands for images, and not for a layout.
    pub fn is_source(path: &Path) -> bool {
        let has_image_name = formats::has_image_extension(&path.to_string_lossy());
        path.is_dir()
            || Folder::pattern(path).is_some()
            || formats::is_image(path)
            || formats::is_companion(path)
            || (has_image_name && !path.exists())
    }

    /// Opens every series of a file or of its set, or of the image files of a folder or a glob in natural order.
    pub fn open(name: &Path, settings: ReadSettings, pool: Pool) -> Result<Self, FileError> {
        Self::open_except(name, settings, pool, &[])
    }

    /// As [`Self::open`], but a folder or a glob does not take in these files, which are the job's own outputs.
    pub fn open_except(name: &Path, settings: ReadSettings, pool: Pool, except: &[&Path]) -> Result<Self, FileError> {
        let Some(folder) = Folder::open(name).map_err(|cause| cause.in_file(name))? else {
            let mut finder = Finder::new(name, name.parent().unwrap_or(Path::new("")), settings, pool);
            let mut images = formats::images_in(name);
            images.sort_by_cached_key(|path| natural_key(path));
            for image in images {
                let set = finder.series_of(&image)?;
                add_set(&mut finder, name.parent().unwrap_or(Path::new("")), &image, &set, &|_| true);
            }
            return finder.finish();
        };
        let except: HashSet<PathBuf> = except.iter().filter_map(|path| path.canonicalize().ok()).collect();
        let is_wanted = |path: &&PathBuf| {
            (formats::has_image_extension(&path.to_string_lossy()) || formats::is_image(path))
                && (except.is_empty() || !path.canonicalize().is_ok_and(|path| except.contains(&path)))
        };
        let mut files: Vec<PathBuf> =
            folder.files.iter().filter(is_wanted).flat_map(|path| formats::images_in(path)).collect();
        if files.is_empty() {
            return Err(cause!("it holds no TIFF, PNG, JPEG, BMP, MRC, .npy or zarr files").in_file(name));
        }
        files.sort_by_cached_key(|path| natural_key(path));

        let mut finder = Finder::new(name, &folder.root, settings, pool);
        let listed: HashSet<&Path> = files.iter().map(PathBuf::as_path).collect();
        let mut taken: HashSet<Arc<Path>> = HashSet::new();
        for file in &files {
            if taken.contains(file.as_path()) {
                continue;
            }
            match finder.series_of(file) {
                Ok(set) => {
                    // A set stands at the place of its first file. A copy of one of its files brings nothing else.
                    let keeps = |other: &Path| listed.contains(other) && !taken.contains(other);
                    add_set(&mut finder, &folder.root, file, &set, &keeps);
                    taken.extend(set.iter().flat_map(|series| series.runs()).map(|run| Arc::clone(&run.file)));
                }
                Err(error) => finder.add(&name_in(&folder.root, file), file.clone(), None, Err(error)),
            }
        }
        finder.finish()
    }

    /// One entry for each page, if this is a single stack with nothing but a Z axis. Any other list stays as it is.
    #[must_use]
    pub fn with_pages_as_tiles(mut self) -> Self {
        let [Entry { file, part: None, stack: Ok(stack) }] = &self.entries[..] else { return self };
        let pages = stack.series().len(Axis::Depth);
        let is_one_file = stack.series().runs().iter().all(|run| *run.file == **file);
        if pages < 2 || stack.series().plane_count() != pages || !is_one_file {
            return self;
        }
        let entry = |page: usize| {
            let mut series = Series::plain(file, page..page + 1);
            series.acquisition = stack.series().acquisition.clone();
            series.acquisition.stage_position = None;
            Entry { file: file.clone(), part: Some(Part::Page(page)), stack: FileStack::new(file, series, &self.files) }
        };
        self.entries = (0..pages).map(entry).collect();
        self.names = self.entries.iter().map(|entry| label(&self.names[0], entry.part)).collect();
        self
    }
}

/// Adds the series of the set that was opened through `opened`, as far as they lie in files that `keeps` accepts.
fn add_set(finder: &mut Finder, folder: &Path, opened: &Path, set: &SeriesOfSet, keeps: &dyn Fn(&Path) -> bool) {
    let mut found: Vec<(usize, Series)> = Vec::new();
    for (number, series) in set.iter().enumerate().filter(|(_, series)| !finder.is_thumbnail(series)) {
        found.extend(finder.available(series, keeps).map(|series| (number, series)));
    }
    finder.stacks.has_several_series |= found.len() > 1;
    // A series goes by the name of its first file, with a number only if that file holds others.
    let mut series_in_file = std::collections::HashMap::<&Path, usize>::new();
    for (_, series) in &found {
        let files: HashSet<&Path> = series.runs().iter().map(|run| &*run.file).collect();
        files.into_iter().for_each(|file| *series_in_file.entry(file).or_default() += 1);
    }
    for (number, series) in &found {
        let file = series.runs().first().map_or(opened, |run| &run.file);
        let part = (series_in_file[file] > 1).then_some(Part::Series(*number));
        finder.add(&name_in(folder, file), file.to_owned(), part, Ok(series.clone()));
    }
}

fn name_in(folder: &Path, file: &Path) -> String {
    file.strip_prefix(folder).unwrap_or(file).to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}
