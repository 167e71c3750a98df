//! Local zarr arrays, in versions 2 and 3, and OME-Zarr images.
//!
//! A folder goes in. Two of its array's axes are rows and columns, and the others run over pages. The zarrs crate
//! interprets the metadata and decodes the chunks. It is given one chunk at a time, on the calling thread, because a
//! worker that waited for zarrs's own parallel loops could take up other work while it holds a lock.

mod axes;
mod chunks;
mod group;
mod metadata;
mod numcodecs;
mod shard;

use std::path::Path;

use xcorr_register::Description;

use self::chunks::Chunks;
pub(super) use self::group::images;
use super::pages::{PageFormat, Pages, checked_sides, colour_advice};
use super::series::{Axis, Series};
use super::uuids::UuidIndex;
use crate::error::{Result, cause};
use crate::input::is_on_worker;
use crate::pixels::{Picture, PixelFormat, Pool, Raster, Reading, Region, no_such_channel};
use crate::settings::ReadSettings;

pub(super) struct Zarr {
    chunks: Chunks,
    shape: (usize, usize),
    /// For each axis, the first index of a page and how many indices the pages run over.
    chosen: Vec<(u64, u64)>,
    acquisition: Description,
    count: usize,
    format: PixelFormat,
    reading: Reading,
}

pub(super) fn open(path: &Path, settings: ReadSettings) -> Result<Zarr> {
    let array = group::find_array(path, settings.level.unwrap_or(0))?;
    let chunks = outside_global_pool(|| Chunks::open(&array.folder, path, &array.metadata))?;
    let lengths = chunks.array_shape();
    let mut chosen = vec![(0, 1); lengths.len()];
    let mut channel = settings.channel;
    for &(axis, meaning) in &chunks.roles.others {
        let len = lengths[axis];
        chosen[axis] = match channel.take_if(|_| meaning == Some(Axis::Channel) && len > 1) {
            Some(channel) if channel as u64 >= len => return Err(no_such_channel(channel, len as usize)),
            Some(channel) => (channel as u64, 1),
            None => (0, len),
        };
    }
    let count = chosen.iter().try_fold(1usize, |count, &(_, len)| count.checked_mul(len as usize));
    let count = count.ok_or_else(|| cause!("its shape {lengths:?} has too many pages to count"))?;
    let shape = checked_sides(lengths[chunks.roles.plane[0]], lengths[chunks.roles.plane[1]])?;
    let (format, acquisition) = (PixelFormat::grey(chunks.sample), array.metadata.acquisition(&chunks.roles, lengths));
    Ok(Zarr { shape, chosen, acquisition, count, reading: format.reading(settings)?, format, chunks })
}

/// zarrs asks rayon for its number of threads. Outside a pool, that would start the global one, with a thread per core.
fn outside_global_pool<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if is_on_worker() {
        return work();
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    pool.map_err(|error| cause!("a thread could not be started: {error}"))?.install(work)
}

impl Zarr {
    /// A page's index on each axis. The last of them varies fastest.
    fn plane(&self, page: usize) -> Vec<u64> {
        let mut rest = page as u64;
        let mut plane = vec![0; self.chosen.len()];
        for (index, &(first, len)) in plane.iter_mut().zip(&self.chosen).rev() {
            *index = first + rest % len;
            rest /= len;
        }
        plane
    }
}

impl Pages for Zarr {
    fn count(&self) -> usize {
        self.count
    }

    fn shape(&self, _page: usize) -> Result<(usize, usize)> {
        Ok(self.shape)
    }

    fn bytes(&self, _page: usize) -> usize {
        self.shape.0.saturating_mul(self.shape.1).saturating_mul(self.format.pixel_bytes())
    }

    fn reads_parts(&self, _page: usize) -> bool {
        let (rows, cols) = self.chunks.tile_shape();
        self.chunks.is_uncompressed || rows < self.shape.0 || cols < self.shape.1
    }

    fn format(&self, _page: usize) -> Result<PageFormat> {
        Ok(PageFormat::of(&self.format))
    }

    fn series(&self, path: &Path, _uuids: &UuidIndex) -> Result<Vec<Series>> {
        let lengths = self.chunks.array_shape();
        let axes: Vec<_> =
            self.chunks.roles.others.iter().map(|&(axis, meaning)| (meaning, lengths[axis] as usize)).collect();
        let mut series = Series::of_array(&axes, path, 0);
        series.acquisition = self.acquisition.clone();
        series.separated()
    }

    fn stored_page(&self, page: usize) -> usize {
        let (plane, lengths) = (self.plane(page), self.chunks.array_shape());
        let numbered =
            |number: u64, &(axis, _): &(usize, _)| number.saturating_mul(lengths[axis]).saturating_add(plane[axis]);
        self.chunks.roles.others.iter().fold(0, numbered) as usize
    }

    fn unread(&self) -> Option<String> {
        colour_advice(self.chunks.array_shape()).filter(|_| matches!(self.chunks.roles.others[..], [(0, None)]))
    }

    fn has_other_channels(&self) -> bool {
        self.chunks.roles.others.iter().any(|&(axis, _)| self.chosen[axis].1 < self.chunks.array_shape()[axis])
    }

    fn read(&self, page: usize, _channel: Option<usize>, region: &Region, pool: &Pool) -> Result<Picture> {
        let mut raster = Raster::new(pool, region.shape(), self.format.clone())?;
        let out = &mut raster.data[..];
        outside_global_pool(|| self.chunks.read(&self.plane(page), region, out))?;
        raster.into_picture(self.reading, pool)
    }
}
