//! Building a list of stacks: the series of each file, and the entries that are made of them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use xcorr_register::Stack;

use super::open_files::OpenFiles;
use super::{Entry, FileStack, Part, Stacks, label};
use crate::error::{FileError, Result, cause, refuse};
use crate::formats::{self, Axis, Series, UuidIndex};
use crate::pixels::{Pool, no_such_channel};
use crate::settings::ReadSettings;

/// All the series of a file or, if it is one of a set, of that set.
pub(super) type SeriesOfSet = Arc<[Series]>;

pub(super) struct Finder {
    pub stacks: Stacks,
    /// Each file's set, and which of its series have planes in that file. The metadata of a set is read only once.
    known: HashMap<Arc<Path>, (SeriesOfSet, Vec<usize>)>,
    uuids: UuidIndex,
}

impl Finder {
    pub fn new(name: &Path, folder: &Path, settings: ReadSettings, pool: Pool) -> Self {
        let stacks = Stacks {
            name: name.to_owned(),
            folder: folder.to_owned(),
            entries: Vec::new(),
            names: Vec::new(),
            inputs: Vec::new(),
            has_several_series: false,
            channel: settings.channel,
            files: Arc::new(OpenFiles::new(settings.level, pool)),
        };
        Self { stacks, known: HashMap::new(), uuids: UuidIndex::default() }
    }

    pub fn files(&self) -> &Arc<OpenFiles> {
        &self.stacks.files
    }

    pub fn channel(&self) -> Option<usize> {
        self.stacks.channel
    }

    pub fn series_of(&mut self, path: &Path) -> Result<SeriesOfSet, FileError> {
        if let Some((known, _)) = self.known.get(path) {
            return Ok(Arc::clone(known));
        }
        let set: SeriesOfSet = match self.files().get(path) {
            Ok(file) => file.series(&self.uuids)?,
            Err(_) if formats::is_companion(path) => {
                formats::series_of_companion(path, &self.uuids).map_err(|cause| cause.in_file(path))?
            }
            Err(error) => return Err(error),
        }
        .into();
        self.known.insert(path.into(), (Arc::clone(&set), Vec::new()));
        for (number, series) in set.iter().enumerate() {
            for run in series.runs() {
                let (known, numbers) =
                    self.known.entry(Arc::clone(&run.file)).or_insert_with(|| (Arc::clone(&set), Vec::new()));
                if Arc::ptr_eq(known, &set) && numbers.last() != Some(&number) {
                    numbers.push(number);
                }
            }
        }
        self.stacks.inputs.extend(set.first().and_then(|series| series.companion.clone()));
        Ok(set)
    }

    /// The one series, thumbnails aside, that has planes in a file whose set has been read.
    pub fn only_series_in(&self, file: &Path) -> Option<&Series> {
        let (set, numbers) = self.known.get(file)?;
        let mut own = numbers.iter().map(|&number| &set[number]).filter(|series| !self.is_thumbnail(series));
        own.next().filter(|_| own.next().is_none())
    }

    /// Whether a series is nothing but a thumbnail, which OME-XML counts as an image too.
    pub fn is_thumbnail(&self, series: &Series) -> bool {
        let is_reduced =
            |run: &formats::Run| self.files().get(&run.file).is_ok_and(|file| file.pages().is_reduced(run.start));
        series.plane_count() == 1 && series.runs().iter().all(is_reduced)
    }

    /// The part of a series that lies in those of its files that exist and that `keeps` accepts.
    pub fn available(&self, series: &Series, keeps: impl Fn(&Path) -> bool) -> Option<Series> {
        let (mut last, mut lost): (Option<(PathBuf, bool)>, _) = (None, None);
        let found = series.within(|file| {
            if last.as_ref().is_none_or(|(last, _)| last != file) {
                let exists = file.exists();
                lost = lost.take().or_else(|| (!exists).then(|| file.to_owned()));
                last = Some((file.to_owned(), exists && keeps(file)));
            }
            last.as_ref().is_some_and(|&(_, is_kept)| is_kept)
        });
        if let Some(file) = lost {
            self.files()
                .warnings
                .unread_data(&file, "this file of an OME-TIFF set is missing, so its planes cannot be read");
        }
        found
    }

    /// Adds an entry. `name` is that of its file.
    pub fn add(&mut self, name: &str, file: PathBuf, part: Option<Part>, series: Result<Series, FileError>) {
        let stack = series.and_then(|mut series| {
            if let Some(axis) = series.drop_unfinished() {
                let step = if axis == Axis::Time { "time point" } else { "depth" };
                self.files().warnings.unread_data(&file, &format!("its last {step} lacks planes, so it is left out"));
            }
            FileStack::new(&file, series, self.files())
        });
        let stack = stack.and_then(|stack| self.check_channel(stack).map_err(|cause| cause.in_file(&file)));
        if let Ok(stack) = &stack {
            let others = stack.series().runs().iter().map(|run| &run.file).filter(|other| ***other != *file);
            self.stacks.inputs.extend(others.cloned());
            self.stacks.inputs.dedup();
        }
        self.stacks.names.push(label(name, part));
        self.stacks.entries.push(Entry { file, part, stack });
    }

    /// Fails unless the chosen channel of the files is the one that a job would measure on in this stack.
    fn check_channel(&self, stack: FileStack) -> Result<FileStack> {
        let (series, count) = (stack.series(), stack.description().channels);
        let (first, (_, stored_planes)) = (series.first(Axis::Channel), series.stride_and_len(Axis::Channel));
        let lacks_some = series.len(Axis::Channel) < stored_planes;
        self.files().warnings.note_channels(count > 1 || lacks_some);
        match self.channel() {
            Some(channel) if lacks_some && !(first == 0 && channel < count) && (count, first) != (1, channel) => {
                refuse!("channel {channel}, or one before it, is in a file of its set that is missing or was not given")
            }
            Some(channel) if count > 1 && channel >= count => Err(no_such_channel(channel, count)),
            _ => Ok(stack),
        }
    }

    pub fn finish(self) -> Result<Stacks, FileError> {
        let stacks = self.stacks;
        if stacks.is_empty() {
            return Err(cause!("it holds no images").in_file(&stacks.name));
        }
        stacks.files.warnings.check_channel(stacks.channel);
        Ok(stacks)
    }
}
