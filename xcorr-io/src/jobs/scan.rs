//! The tiles, frames or sections that a path stands for.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use xcorr_register::{Stack, Tile};

use crate::error::{FileError, cause};
use crate::folder::Folder;
use crate::formats::is_image;
use crate::layout::Layout;
use crate::pixels::Pool;
use crate::settings::ReadSettings;
use crate::stacks::{FileStack, Part, Stacks};
use crate::write::Maker;

/// The stacks of a layout, a folder, a glob or a file with several series or pages.
pub struct Scan {
    stacks: Stacks,
    layout: Option<Vec<(f64, f64)>>,
    earlier_outputs: Vec<PathBuf>,
}

impl Scan {
    /// Reads the tiles' headers. It fails if none can be read.
    ///
    /// A folder or a glob does not take in the job's `other_inputs`, such as a mask, nor the images and plots of
    /// earlier runs.
    pub fn open(path: &Path, settings: ReadSettings, pool: Pool, other_inputs: &[&Path]) -> Result<Self, FileError> {
        if !Stacks::is_source(path) {
            let (stacks, positions) = Layout::read(path, settings, pool)?.into_parts();
            return Self::new(stacks, Some(positions), Vec::new());
        }
        let source = Self::of_source(path, Maker::Fusion, settings, pool, other_inputs)?;
        Ok(Self { stacks: source.stacks.with_pages_as_tiles(), ..source })
    }

    /// Likewise for the frames or sections of the job that is `maker`.
    ///
    /// The series of one file are mostly stage positions, so those with a T axis are not joined. `series` picks one.
    pub fn of_series(
        path: &Path,
        series: Option<usize>,
        maker: Maker,
        settings: ReadSettings,
        pool: Pool,
        other_inputs: &[&Path],
    ) -> Result<Self, FileError> {
        let source = Self::of_source(path, maker, settings, pool, other_inputs)?;
        let (stacks, count) = (&source.stacks, source.stacks.len());
        match series {
            Some(series) if series >= count => {
                Err(cause!("there is no series {series}: it has {count}, counted from 0").in_file(path))
            }
            Some(series) => Self::new(source.stacks.only(series), None, source.earlier_outputs),
            None if stacks.has_several_series => {
                let is_long = |stack: &FileStack| stack.description().times * stack.description().depths > 1;
                if (0..count).any(|place| stacks.get(place).is_ok_and(is_long)) {
                    let advice = "choose one with --series N, counted from 0";
                    return Err(cause!("it holds {count} series, such as stage positions; {advice}").in_file(path));
                }
                stacks.warner().joined_series(path, count);
                Ok(source)
            }
            None => Ok(source),
        }
    }

    /// The one section that a file is, or else that page or series of it.
    pub fn of_section(path: &Path, page: Option<usize>, settings: ReadSettings, pool: Pool) -> Result<Self, FileError> {
        let listed = [(&*path.to_string_lossy(), path.to_owned(), page.map(Part::SeriesOrPage))];
        if Folder::open(path).map_err(|cause| cause.in_file(path))?.is_some() {
            return Err(cause!("a section is one image; to align all of these, give them alone").in_file(path));
        }
        if page.is_some() {
            return Self::new(Stacks::of_list(Path::new(""), &listed, settings, pool)?, None, Vec::new());
        }
        let mut stacks = Stacks::open(path, settings, pool)?;
        if stacks.len() > 1 {
            let advice = "choose one with --image-page or --template-page";
            return Err(cause!("it holds {} series; {advice}", stacks.len()).in_file(path));
        }
        // The two files of a pair may have one name in different folders.
        stacks.names = vec![stacks.describe(0)];
        Self::new(stacks, None, Vec::new())
    }

    fn of_source(
        path: &Path,
        maker: Maker,
        settings: ReadSettings,
        pool: Pool,
        other_inputs: &[&Path],
    ) -> Result<Self, FileError> {
        let earlier_outputs = earlier_outputs(path, maker, other_inputs);
        let except = other_inputs.iter().copied().chain(earlier_outputs.iter().map(PathBuf::as_path));
        let stacks = Stacks::open_except(path, settings, pool, &except.collect::<Vec<_>>())?;
        Self::new(stacks, None, earlier_outputs)
    }

    /// One tile for each of these files, with one (y, x) for each if those are known.
    pub fn of_files(
        files: &[PathBuf],
        layout: Option<Vec<(f64, f64)>>,
        settings: ReadSettings,
        pool: Pool,
    ) -> Result<Self, FileError> {
        let names: Vec<_> = files.iter().map(|file| file.to_string_lossy()).collect();
        let listed: Vec<_> = names.iter().zip(files).map(|(name, file)| (&**name, file.clone(), None)).collect();
        Self::new(Stacks::of_list(Path::new(""), &listed, settings, pool)?, layout, Vec::new())
    }

    fn new(stacks: Stacks, layout: Option<Vec<(f64, f64)>>, earlier_outputs: Vec<PathBuf>) -> Result<Self, FileError> {
        if (0..stacks.len()).all(|tile| stacks.get(tile).is_err()) {
            stacks.get(0)?;
        }
        Ok(Self { stacks, layout, earlier_outputs })
    }

    /// The tiles' files and names.
    pub fn stacks(&self) -> &Stacks {
        &self.stacks
    }

    /// Each tile's (y, x), if the path was that of a layout.
    pub fn layout(&self) -> Option<&[(f64, f64)]> {
        self.layout.as_deref()
    }

    /// The tiles as the job takes them.
    pub fn tiles(&self) -> Vec<Tile<'_>> {
        self.tiles_with(|_, stack| stack)
    }

    /// The tiles with the pixels that `wrap` makes of each one's index and stack.
    pub fn tiles_with<'a, S: Stack + Send + 'a>(&'a self, wrap: impl Fn(usize, &'a FileStack) -> S) -> Vec<Tile<'a>> {
        let tile = |(place, name): (usize, &String)| match self.stacks.get(place) {
            Ok(stack) => Tile::new(name, wrap(place, stack)),
            Err(error) => Tile::unreadable(name, error),
        };
        self.stacks.names().iter().enumerate().map(tile).collect()
    }

    /// Every file that is read, none of which an output may replace.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.stacks.files().chain(self.layout.is_some().then(|| self.stacks.name()))
    }

    /// A line for the summary, if files were passed over.
    pub fn remark(&self) -> Option<String> {
        const MOST_NAMES: usize = 4;
        let mut names: Vec<_> = self.earlier_outputs.iter().take(MOST_NAMES).map(|path| format!("{path:?}")).collect();
        if let more @ 1.. = self.earlier_outputs.len() - names.len() {
            names.push(format!("and {more} more"));
        }
        (!names.is_empty()).then(|| format!("passed over, since earlier runs wrote them: {}", names.join(", ")))
    }
}

/// The files of a folder or a glob that earlier runs have made of its other images.
///
/// One job's images may be another's input, so only the least finished kind is kept: images that no job has made, or
/// else those of another job, or else those of the job that is `own`, or else plots.
fn earlier_outputs(source: &Path, own: Maker, other_inputs: &[&Path]) -> Vec<PathBuf> {
    // A folder that cannot be listed is reported when it is opened.
    let files = Folder::open(source).ok().flatten().map(|folder| folder.files).unwrap_or_default();
    let rank = |file: &Path| Maker::of_result(file).map(|maker| (maker == Maker::Plot, maker == own, maker));
    let ranked: Vec<_> = files.into_iter().map(|file| (rank(&file), file)).collect();
    let others: HashSet<PathBuf> = other_inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
    let is_input = |file: &Path| is_image(file) && !file.canonicalize().is_ok_and(|file| others.contains(&file));
    let has_originals = ranked.iter().any(|(rank, file)| rank.is_none() && is_input(file));
    let least = ranked.iter().filter_map(|(rank, _)| *rank).min().filter(|_| !has_originals);
    ranked.into_iter().filter(|(rank, _)| *rank > least).map(|(_, file)| file).collect()
}
