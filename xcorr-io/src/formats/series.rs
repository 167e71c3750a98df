//! How a file's pages lie on the axes T, Z and C, in terms that every format's metadata is translated to.
//!
//! The planes of a *series* are numbered as the cells of an array with its axes. *Runs* say which page of which file
//! holds each number, since an OME-TIFF may scatter them over many files.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use xcorr_register::{Description, PixelType};

use crate::error::{Result, refuse};

/// The most series that one array may hold.
const MOST_SERIES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    Time,
    Depth,
    Channel,
    /// Runs over separate images, such as the positions of a stage.
    Series,
}

#[derive(Clone)]
pub(crate) struct Series {
    /// The axes with their lengths, from the slowest to the fastest. One that comes twice counts as one long axis.
    axes: Vec<(Axis, usize)>,
    /// The part of each axis that belongs to this series, in the order of [`Axis`].
    window: [Range<usize>; 4],
    /// Sorted by their first plane.
    runs: Vec<Run>,
    /// Whether metadata names the axes. Otherwise this is a plain stack of pages.
    pub is_named: bool,
    /// How many of the channels that the metadata counts are samples of one page.
    pub samples: usize,
    /// What the metadata says of the acquisition. Its sizes and pixel type mean nothing yet.
    pub acquisition: Description,
    /// The file with that metadata, if it is another than the opened one.
    pub companion: Option<Arc<Path>>,
}

/// Planes that follow each other both in their series and in a file.
#[derive(Clone)]
pub(crate) struct Run {
    pub planes: Range<usize>,
    pub file: Arc<Path>,
    pub start: Start,
}

/// Where a run starts in its file.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    Page(usize),
    /// The number of a TIFF directory. Unlike pages, these count previews too.
    Directory(usize),
}

impl Series {
    pub fn new(axes: Vec<(Axis, usize)>, mut runs: Vec<Run>) -> Self {
        let len = |wanted| product(axes.iter().filter(|&&(axis, _)| axis == wanted).map(|&(_, len)| len));
        let window = [Axis::Time, Axis::Depth, Axis::Channel, Axis::Series].map(|axis| 0..len(axis));
        runs.sort_by_key(|run| run.planes.start);
        let acquisition = Description::new((0, 0), PixelType::U8);
        Self { axes, window, runs, is_named: true, samples: 1, acquisition, companion: None }
    }

    /// Pages that follow each other in one file.
    pub fn of_pages(axes: Vec<(Axis, usize)>, file: &Path, pages: Range<usize>) -> Self {
        Self::new(axes, vec![Run { planes: 0..pages.len(), file: file.into(), start: Start::Page(pages.start) }])
    }

    /// Pages of which nothing is known.
    pub fn plain(file: &Path, pages: Range<usize>) -> Self {
        Self { is_named: false, ..Self::of_pages(vec![(Axis::Depth, pages.len())], file, pages) }
    }

    /// The pages of an array whose leading axes have these names, where they are known, and lengths.
    ///
    /// Axes without a name are the depth, unless another axis is. They then run over series.
    pub fn of_array(axes: &[(Option<Axis>, usize)], file: &Path, first_page: usize) -> Self {
        let has_depth = axes.iter().any(|&(axis, len)| axis == Some(Axis::Depth) && len > 1);
        let unnamed = if has_depth { Axis::Series } else { Axis::Depth };
        let pages = first_page..first_page.saturating_add(product(axes.iter().map(|&(_, len)| len)));
        let series =
            Self::of_pages(axes.iter().map(|&(axis, len)| (axis.unwrap_or(unnamed), len)).collect(), file, pages);
        Self { is_named: axes.iter().any(|(axis, _)| axis.is_some()), ..series }
    }

    /// One series for each index on the axis [`Axis::Series`].
    pub fn separated(self) -> Result<Vec<Self>> {
        let count = self.len(Axis::Series);
        if count > MOST_SERIES {
            refuse!("its metadata claims {count} series, over the limit of {MOST_SERIES}");
        }
        let one = |index: usize| {
            let mut series = self.clone();
            series.window[Axis::Series as usize] = index..index + 1;
            series
        };
        Ok((0..count).map(one).collect())
    }

    pub fn len(&self, axis: Axis) -> usize {
        self.window[axis as usize].len()
    }

    pub fn plane_count(&self) -> usize {
        product(self.window.iter().map(Range::len))
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn has_planes_in(&self, file: &Path) -> bool {
        self.runs.iter().any(|run| *run.file == *file)
    }

    /// The number, among all that the metadata counts, of the first plane on an axis.
    pub fn first(&self, axis: Axis) -> usize {
        self.window[axis as usize].start
    }

    /// How far apart two neighbouring planes on an axis are, and the axis's whole length.
    pub fn stride_and_len(&self, wanted: Axis) -> (usize, usize) {
        let position = self.axes.iter().position(|&(axis, _)| axis == wanted);
        position.map_or((1, 1), |at| (product(self.axes[at + 1..].iter().map(|&(_, len)| len)), self.axes[at].1))
    }

    /// The run that holds the plane at a time, a depth and a channel, and the plane's place in it.
    pub fn locate(&self, [t, z, c]: [usize; 3]) -> Option<(&Run, usize)> {
        if self.plane_count() == 0 {
            return None;
        }
        let mut rest = [t, z, c, 0];
        rest.iter_mut().zip(&self.window).for_each(|(index, window)| *index += window.start);
        let (mut plane, mut stride) = (0usize, 1usize);
        for &(axis, len) in self.axes.iter().rev() {
            plane = plane.checked_add((rest[axis as usize] % len).checked_mul(stride)?)?;
            rest[axis as usize] /= len;
            stride = stride.saturating_mul(len);
        }
        let before = &self.runs[..self.runs.partition_point(|run| run.planes.start <= plane)];
        before.iter().rfind(|run| run.planes.contains(&plane)).map(|run| (run, plane - run.planes.start))
    }

    /// Cuts the runs in `file` down to the number of planes that it has `stored` from their start on.
    pub fn cut_runs(&mut self, file: &Path, stored: impl Fn(Start) -> usize) {
        for run in self.runs.iter_mut().filter(|run| *run.file == *file) {
            run.planes.end = run.planes.start + run.planes.len().min(stored(run.start));
        }
        self.runs.retain(|run| !run.planes.is_empty());
    }

    /// Leaves out the last time point, or else the last depth, if the acquisition stopped within it, and says which.
    pub fn drop_unfinished(&mut self) -> Option<Axis> {
        let axis = [Axis::Time, Axis::Depth].into_iter().find(|&axis| self.len(axis) > 1)?;
        let last = [Axis::Time, Axis::Depth, Axis::Channel].map(|axis| self.len(axis).saturating_sub(1));
        let mut before = last;
        before[axis as usize] -= 1;
        let is_unfinished = self.locate(last).is_none() && self.locate(before).is_some();
        self.window[axis as usize].end -= usize::from(is_unfinished);
        is_unfinished.then_some(axis)
    }

    /// The least part of the series that has all its planes in the files that `keeps` accepts, if there are any.
    ///
    /// This also cuts off the time points that a stopped acquisition never reached.
    pub fn within(&self, mut keeps: impl FnMut(&Path) -> bool) -> Option<Self> {
        let runs: Vec<Run> =
            self.runs.iter().filter(|run| !run.planes.is_empty() && keeps(&run.file)).cloned().collect();
        let mut window = self.window.clone();
        for axis in [Axis::Time, Axis::Depth, Axis::Channel] {
            let (stride, len) = self.stride_and_len(axis);
            let touched = |run: &Run| {
                let (first, last) = (run.planes.start / stride, (run.planes.end - 1) / stride);
                if first / len == last / len { first % len..last % len + 1 } else { 0..len }
            };
            let hull = runs.iter().map(touched).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
            // Where an axis comes twice, this has found only its slower part.
            if len == self.len(axis) {
                window[axis as usize] = hull;
            }
        }
        Some(Self { window, runs, ..self.clone() })
    }
}

pub(super) fn product(lengths: impl IntoIterator<Item = usize>) -> usize {
    lengths.into_iter().fold(1, usize::saturating_mul)
}
