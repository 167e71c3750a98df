//! One series of a file, or of a set of files, as a [`Stack`].

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use xcorr_core::{AsImage, BoxError, Image, ImageView};
use xcorr_register::{Description, PixelType, Plane, Stack, blend_channels};

use super::open_files::OpenFiles;
use crate::error::{FileError, cause};
use crate::formats::{Axis, PageFormat, Series};
use crate::image_file::ImageFile;
use crate::pixels::Picture;

/// A stack whose planes are read from files when they are asked for. It keeps no file open of its own.
#[derive(Clone)]
pub struct FileStack {
    /// The file that messages name.
    path: Arc<Path>,
    series: Series,
    /// That of the first plane, which the others must share.
    format: PageFormat,
    description: Description,
    reads_parts: bool,
    /// The level of the pyramid, counted from the one that the user chose.
    level: usize,
    files: Arc<OpenFiles>,
}

impl FileStack {
    /// Reads the header of the series's first plane.
    pub(super) fn new(path: &Path, series: Series, files: &Arc<OpenFiles>) -> Result<Self, FileError> {
        Self::at_level(path, series, files, 0)
    }

    fn at_level(path: &Path, series: Series, files: &Arc<OpenFiles>, level: usize) -> Result<Self, FileError> {
        let (file, page) = open_plane(path, &series, [0; 3], files, level)?;
        let format = file.page_format(page)?;
        let mut description = series.acquisition.clone();
        let channel_planes = series.len(Axis::Channel);
        (description.shape, description.pixel_type) = (file.page_shape(page)?, format.pixel_type);
        (description.times, description.depths) = (series.len(Axis::Time), series.len(Axis::Depth));
        description.channels = channel_planes.saturating_mul(format.channels);
        description.is_colour = description.channels == 3 && (format.is_colour || description.is_colour);
        description.channel_names = channel_names(&series, format.channels);
        let (down, across) = format.reduction;
        description.pixel_size = description.pixel_size.map(|(height, width)| (height * down, width * across));
        if description.shape.0.min(description.shape.1) == 0 {
            return Err(cause!("it has no pixels").in_file(path));
        }
        let reads_parts = file.reads_parts(page);
        Ok(Self { path: path.into(), series, format, description, reads_parts, level, files: Arc::clone(files) })
    }

    /// Whether the file's metadata names the axes. If not, its pages lie along Z.
    pub fn has_named_axes(&self) -> bool {
        self.series.is_named
    }

    pub(super) fn series(&self) -> &Series {
        &self.series
    }

    /// A rectangle of one channel of a page or, with `None`, of its brightness.
    fn read_page(
        &self,
        plane: [usize; 3],
        channel: Option<usize>,
        rows: Range<usize>,
        cols: Range<usize>,
    ) -> Result<Picture, FileError> {
        let (file, page) = open_plane(&self.path, &self.series, plane, &self.files, self.level)?;
        if file.page_shape(page)? != self.description.shape || file.page_format(page)? != self.format {
            let differs = cause!("its page {page} differs in size or pixel type from the first plane of its stack");
            return Err(differs.in_file(file.path()));
        }
        file.read_channel(page, channel, rows, cols, &self.files.pool)
    }
}

impl Stack for FileStack {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&self, Plane { t, z, c }: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        let in_page = self.format.channels;
        let picture = self.read_page([t, z, c / in_page], Some(c % in_page), rows, cols)?;
        Ok(match (picture.pixels(), self.description.pixel_type) {
            // The colours of a TIFF's palette have 16 bits, but are looked up as floats.
            (ImageView::F32(colours), PixelType::U16) => Image::owned(colours.mapv(|colour| colour as u16)),
            _ => Image::owned(picture),
        })
    }

    fn reads_parts(&self) -> bool {
        self.reads_parts
    }

    fn reduced(&self, level: usize) -> Option<Box<dyn Stack + Send + '_>> {
        let reduced = Self::at_level(&self.path, self.series.clone(), &self.files, self.level + level).ok()?;
        // A file without a pyramid is the same at every level, and a zarr may reduce its depth too.
        let pages = |stack: &Self| {
            open_plane(&self.path, &self.series, [0; 3], &self.files, stack.level)
                .ok()
                .map(|(file, _)| file.page_count())
        };
        (reduced.description.shape != self.description.shape && pages(&reduced) == pages(self))
            .then(|| Box::new(reduced) as _)
    }

    fn read_blended(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        if self.format.is_colour {
            return Ok(Image::owned(self.read_page([plane.t, plane.z, 0], None, rows, cols)?));
        }
        blend_channels(|c| self.read(Plane { c, ..plane }, rows.clone(), cols.clone()))
    }
}

/// The file and the page of the plane at a time, a depth and a channel.
fn open_plane(
    path: &Path,
    series: &Series,
    plane @ [t, z, c]: [usize; 3],
    files: &OpenFiles,
    level: usize,
) -> Result<(Arc<ImageFile>, usize), FileError> {
    let missing = |path| {
        cause!("its metadata counts a plane at time {t}, depth {z} and channel {c}, but that is not stored")
            .in_file(path)
    };
    let (run, offset) = series.locate(plane).ok_or_else(|| missing(path))?;
    let file = files.reduced(&run.file, level)?;
    let page = file.pages().page_at(run.start).and_then(|first| first.checked_add(offset));
    let page = page.filter(|&page| page < file.page_count()).ok_or_else(|| missing(&run.file))?;
    Ok((file, page))
}

/// A name for each channel, or none at all. Each page holds `in_page` channels.
fn channel_names(series: &Series, in_page: usize) -> Vec<String> {
    let names = &series.acquisition.channel_names;
    let (_, pages) = series.stride_and_len(Axis::Channel);
    if names.iter().all(String::is_empty) || names.len() != pages.saturating_mul(in_page) {
        return Vec::new();
    }
    names[series.first(Axis::Channel) * in_page..][..series.len(Axis::Channel) * in_page].to_vec()
}
