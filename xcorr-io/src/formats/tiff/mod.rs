//! TIFF and BigTIFF.
//!
//! Opening a file finds its planes, and keeps those of the chosen channel and level as its pages. Reading a page
//! assembles a region from its strips or tiles. The codecs come from crates. The container is read here, because the
//! tiff crate lacks palettes, odd bit depths and Group 3 fax, and allocates what a directory claims before it checks
//! the file's length.

mod channels;
mod codec;
mod description;
mod directory;
mod ome;
mod ome_set;
mod page;
mod planes;
mod samples;
mod series;
mod tags;

use std::path::Path;
use std::sync::{Arc, Mutex};

use xcorr_resources::lock;

use self::description::ImageJ;
use self::directory::{Directory, Encoding};
pub(crate) use self::ome::series_of_companion;
pub(crate) use self::ome_set::is_companion;
use self::page::Page;
use self::planes::{Plane, Planes};
use super::pages::{PageFormat, Pages};
use super::series::{Axis, Series, Start};
use super::uuids::UuidIndex;
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::pixels::{Picture, Pool, Region};
use crate::settings::ReadSettings;

pub(super) struct Tiff {
    input: Input,
    encoding: Encoding,
    first_offset: u64,
    imagej: Option<ImageJ>,
    /// Every plane at full resolution.
    stored: Planes,
    pages: Vec<ChosenPage>,
    /// Whether the pages were chosen among the planes of several channels, in this file or in its set.
    has_channel_axis: bool,
    /// The directory that was read last, with its offset. A large page has a long list of tiles.
    last_read: Mutex<Option<(u64, Arc<Page>)>>,
}

/// A plane of the chosen channel, at the chosen level.
#[derive(Clone, Copy)]
struct ChosenPage {
    plane: Plane,
    /// Its place among all planes.
    stored: usize,
    /// What is asked of its samples.
    settings: ReadSettings,
}

pub(super) fn open(input: Input, path: &Path, settings: ReadSettings) -> Result<Tiff> {
    let (encoding, first_offset) = Encoding::read(&input)?;
    let imagej = ImageJ::read(&Directory::read(&input, encoding, first_offset)?);
    let stored = planes::find(&input, encoding, first_offset, imagej.as_ref())?;
    let mut tiff = Tiff {
        input,
        encoding,
        first_offset,
        imagej,
        stored,
        pages: Vec::new(),
        has_channel_axis: false,
        last_read: Mutex::default(),
    };

    let count = tiff.stored.list.len();
    let page = |stored: usize, channel| ChosenPage {
        plane: tiff.stored.list[stored],
        stored,
        settings: ReadSettings { channel, ..settings },
    };
    tiff.pages = match settings.channel {
        None => (0..count).map(|stored| page(stored, None)).collect(),
        Some(channel) => {
            let set = tiff.described_series(path, None)?;
            let chosen = channels::choose(&set, path, |start| tiff.page_at(start), count, channel)?;
            let pages = chosen.into_iter().map(|one| page(one.plane, one.channel)).collect();
            tiff.has_channel_axis = set.iter().any(|series| series.len(Axis::Channel) > 1);
            pages
        }
    };
    if let Some(level @ 1..) = settings.level {
        for page in &mut tiff.pages {
            page.plane = planes::at_level(&tiff.input, encoding, page.plane, level)?;
        }
    }
    Ok(tiff)
}

impl Tiff {
    fn page(&self, page: usize) -> Result<Arc<Page>> {
        let offset = self.pages[page].plane.directory;
        if let Some((_, page)) = lock(&self.last_read).as_ref().filter(|(last, _)| *last == offset) {
            return Ok(Arc::clone(page));
        }
        let page = Arc::new(Page::new(&Directory::read(&self.input, self.encoding, offset)?, self.imagej.is_some())?);
        *lock(&self.last_read) = Some((offset, Arc::clone(&page)));
        Ok(page)
    }
}

impl Pages for Tiff {
    fn count(&self) -> usize {
        self.pages.len()
    }

    fn shape(&self, page: usize) -> Result<(usize, usize)> {
        page::checked_shape(self.pages[page].plane.shape)
    }

    fn bytes(&self, page: usize) -> usize {
        self.pages[page].plane.bytes as usize
    }

    fn reads_parts(&self, page: usize) -> bool {
        self.page(page).is_ok_and(|page| page.reads_parts())
    }

    fn format(&self, page: usize) -> Result<PageFormat> {
        let Plane { shape, full_shape, .. } = self.pages[page].plane;
        // A level's sides are rounded, so a ratio that is whole but for that counts as whole.
        let ratio = |full: u64, side: u64| {
            let ratio = full as f64 / side as f64;
            if (full as f64 / ratio.round() - side as f64).abs() < 1.0 { ratio.round() } else { ratio }
        };
        let format = PageFormat::of(&self.page(page)?.format);
        Ok(PageFormat { reduction: (ratio(full_shape.0, shape.0), ratio(full_shape.1, shape.1)), ..format })
    }

    fn series(&self, path: &Path, uuids: &UuidIndex) -> Result<Vec<Series>> {
        self.all_series(path, uuids)
    }

    fn page_at(&self, start: Start) -> Option<usize> {
        match start {
            Start::Page(page) => Some(page),
            Start::Directory(number) => {
                let page = self.stored.list.partition_point(|plane| plane.number < number);
                self.stored.list.get(page).filter(|plane| plane.number == number).map(|_| page)
            }
        }
    }

    fn is_reduced(&self, start: Start) -> bool {
        matches!(start, Start::Directory(number) if number < self.stored.directories) && self.page_at(start).is_none()
    }

    fn stored_page(&self, page: usize) -> usize {
        self.pages[page].stored
    }

    fn has_other_channels(&self) -> bool {
        self.has_channel_axis
    }

    fn read(&self, page: usize, channel: Option<usize>, region: &Region, pool: &Pool) -> Result<Picture> {
        let ChosenPage { plane, settings, .. } = self.pages[page];
        let settings = settings.or_channel(channel);
        let page = self.page(page)?;
        if region.rows.end > page.shape.0 || region.cols.end > page.shape.1 {
            refuse!("the file was changed while it was read");
        }
        page.read(&self.input, plane.planes_behind, region, page.format.reading(settings)?, pool)
    }

    /// Microscopes append previews without marking them, so smaller pages after the first do not count.
    fn is_single(&self) -> bool {
        let first = self.pages[0].plane.pixel_count();
        self.pages[1..].iter().all(|page| page.plane.pixel_count() < first)
    }

    fn unread(&self) -> Option<String> {
        self.stored.has_side_images.then(|| "it has further images in SubIFDs, which are not read".to_owned())
    }
}
