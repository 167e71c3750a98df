//! The tiles that a path stands for.

use std::path::{Path, PathBuf};

use xcorr_register::{Stack, Tile};

use crate::error::{FileError, cause};
use crate::folder::Folder;
use crate::formats::is_image;
use crate::layout::Layout;
use crate::pixels::Pool;
use crate::settings::ReadSettings;
use crate::stacks::{FileStack, Stacks};
use crate::write::Maker;

/// The tiles of a layout, a folder, a glob or a file with several series or pages.
pub struct Scan {
    stacks: Stacks,
    layout: Option<Vec<(f64, f64)>>,
    earlier_outputs: Vec<PathBuf>,
}

impl Scan {
    /// Reads the tiles' headers. It fails if none can be read.
    ///
    /// A folder or a glob does not take in the job's `other_inputs`, such as a mask, nor the fused images and plots of
    /// earlier runs.
    pub fn open(path: &Path, settings: ReadSettings, pool: Pool, other_inputs: &[&Path]) -> Result<Self, FileError> {
        if !Stacks::is_source(path) {
            let (stacks, positions) = Layout::read(path, settings, pool)?.into_parts();
            return Self::new(stacks, Some(positions), Vec::new());
        }
        let earlier_outputs = earlier_outputs(path)?;
        let except = other_inputs.iter().copied().chain(earlier_outputs.iter().map(PathBuf::as_path));
        let stacks = Stacks::open_except(path, settings, pool, &except.collect::<Vec<_>>())?;
        Self::new(stacks.with_pages_as_tiles(), None, earlier_outputs)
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
        let names: Vec<_> = self.earlier_outputs.iter().map(|path| format!("{path:?}")).collect();
        (!names.is_empty())
            .then(|| format!("not taken for tiles, since they are fused images or plots: {}", names.join(", ")))
    }
}

/// The fused images and plots in a folder or a glob. It fails if there is no other image.
fn earlier_outputs(source: &Path) -> Result<Vec<PathBuf>, FileError> {
    // A folder that cannot be listed is reported when it is opened.
    let files = Folder::open(source).ok().flatten().map(|folder| folder.files).unwrap_or_default();
    let (outputs, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| Maker::of_result(file).is_some());
    if !outputs.is_empty() && !others.iter().any(|file| is_image(file)) {
        return Err(
            cause!("it holds only fused images and plots; to stitch those, list them in a layout").in_file(source)
        );
    }
    Ok(outputs)
}
