//! The tiles, frames or sections of a job, from files or from Python's arrays.

use std::ops::Range;
use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use xcorr::{BoxError, Description, Image, Plane, Tile};
use xcorr_io::{Pool, Scan};

use crate::files::{kind_and_text, read_settings, unreadable};
use crate::stack::Stack;

/// Tiles that cannot be read: each one's index, and why.
pub type Causes = Vec<(usize, String)>;

/// Named stacks, with their stage positions if those were given.
#[pyclass(frozen)]
pub struct Tiles(Members);

enum Members {
    Files(Box<Scan>),
    Stacks { members: Vec<(String, Member)>, layout: Option<Vec<(f64, f64)>>, read_parts: bool },
}

/// A tile's stack, or why it has none.
#[derive(FromPyObject)]
enum Member {
    Stack(Py<Stack>),
    Error(String),
}

#[pymethods]
impl Tiles {
    /// Without `read_parts`, any rectangle of a tile costs as much as all of it.
    #[new]
    fn new(members: Vec<(String, Member)>, layout: Option<Vec<(f64, f64)>>, read_parts: bool) -> Self {
        Self(Members::Stacks { members, layout, read_parts })
    }

    /// Those of a layout, a folder, a glob or a file.
    #[staticmethod]
    fn open(
        py: Python<'_>,
        path: PathBuf,
        channel: Option<i64>,
        level: Option<i64>,
        other_inputs: Vec<PathBuf>,
    ) -> PyResult<Self> {
        let (settings, other_inputs) = (read_settings(channel, level)?, as_paths(&other_inputs));
        let scan = py.detach(|| Scan::open(&path, settings, Pool::default(), &other_inputs)).map_err(unreadable)?;
        Ok(Self::of_scan(scan))
    }

    /// One for each file. They share the few files that stay open, as stacks of their own would not.
    #[staticmethod]
    fn of_files(
        py: Python<'_>,
        files: Vec<PathBuf>,
        layout: Option<Vec<(f64, f64)>>,
        channel: Option<i64>,
        level: Option<i64>,
    ) -> PyResult<Self> {
        let settings = read_settings(channel, level)?;
        let scan = py.detach(|| Scan::of_files(&files, layout, settings, Pool::default())).map_err(unreadable)?;
        Ok(Self::of_scan(scan))
    }

    fn names(&self) -> Vec<String> {
        self.tiles().iter().map(|tile| tile.name().to_owned()).collect()
    }

    /// Every file that is read.
    pub fn files(&self) -> Vec<PathBuf> {
        match &self.0 {
            Members::Files(scan) => scan.inputs().map(PathBuf::from).collect(),
            Members::Stacks { .. } => self.stacks().flat_map(Stack::files).collect(),
        }
    }

    /// The warnings about the tiles that have been read, each after the name of its kind.
    pub fn warnings(&self) -> Vec<(&'static str, String)> {
        match &self.0 {
            Members::Files(scan) => scan.stacks().warnings().iter().map(kind_and_text).collect(),
            Members::Stacks { .. } => self.stacks().flat_map(Stack::warnings).collect(),
        }
    }

    /// Writes a layout. Tiles that came as stacks have no names to write, and Python refuses that beforehand.
    fn write_positions(&self, path: PathBuf, positions: Vec<(f64, f64)>) -> PyResult<()> {
        self.scan().map_or(Ok(()), |scan| scan.stacks().write_positions(&path, &positions).map_err(unreadable))
    }
}

impl Tiles {
    pub fn of_scan(scan: Scan) -> Self {
        Self(Members::Files(Box::new(scan)))
    }

    pub fn scan(&self) -> Option<&Scan> {
        if let Members::Files(scan) = &self.0 { Some(scan) } else { None }
    }

    fn stacks(&self) -> impl Iterator<Item = &Stack> {
        let members = if let Members::Stacks { members, .. } = &self.0 { &members[..] } else { &[] };
        members
            .iter()
            .filter_map(|(_, member)| if let Member::Stack(stack) = member { Some(stack.get()) } else { None })
    }

    /// What a plot's title calls them.
    pub fn title(&self, otherwise: &'static str) -> &Path {
        let name = self.scan().map(|scan| scan.stacks().name()).filter(|name| !name.as_os_str().is_empty());
        name.unwrap_or(Path::new(otherwise))
    }

    pub fn layout(&self) -> Option<&[(f64, f64)]> {
        match &self.0 {
            Members::Files(scan) => scan.layout(),
            Members::Stacks { layout, .. } => layout.as_deref(),
        }
    }

    pub fn tiles(&self) -> Vec<Tile<'_>> {
        let (members, read_parts) = match &self.0 {
            Members::Files(scan) => return scan.tiles(),
            Members::Stacks { members, read_parts, .. } => (members, *read_parts),
        };
        let tiles = members.iter().map(|(name, member)| match member {
            Member::Stack(stack) if read_parts => Tile::new(name, stack.get()),
            Member::Stack(stack) => Tile::new(name, ReadWhole(stack.get())),
            Member::Error(cause) => Tile::unreadable(name, cause),
        });
        tiles.collect()
    }
}

/// A stack whose planes are best read whole, and then kept.
struct ReadWhole<'a>(&'a dyn xcorr::Stack);

impl xcorr::Stack for ReadWhole<'_> {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        self.0.read(plane, rows, cols)
    }

    fn reads_parts(&self) -> bool {
        false
    }
}

pub fn as_paths(paths: &[PathBuf]) -> Vec<&Path> {
    paths.iter().map(PathBuf::as_path).collect()
}
