//! The files that mask a series: one image for all its members, or one for each in the same order.

use std::ops::Range;
use std::path::Path;

use xcorr_core::{BoxError, Image};
use xcorr_register::{Description, PixelType, Plane, Series, Stack, Tile};

use crate::collection::Collection;
use crate::error::FileError;
use crate::pixels::{Picture, Pool};
use crate::settings::ReadSettings;
use crate::warning::{Warning, WarningKind};

/// The pages of a file, or the files of a folder or a glob, read as masks.
pub struct Masks {
    files: Collection,
    /// Each mask's place in `files`, and its size.
    members: Vec<(usize, Description)>,
    /// The only mask, if a rectangle of its file would cost as much as all of it.
    kept: Option<Picture>,
}

impl Masks {
    /// Reads their headers. `settings` are those of the images that they mask.
    pub fn open(path: &Path, settings: ReadSettings, pool: Pool) -> Result<Self, FileError> {
        let files = Collection::open_with(path, settings.for_mask(), pool)?;
        let member = |place| Ok((place, Description::new(files.page_shape(place)?, PixelType::U8)));
        let members: Vec<_> = files.places_in_order().into_iter().map(member).collect::<Result<_, FileError>>()?;
        let kept = match members[..] {
            [(only, _)] if xcorr_core::Source::shape(&files, only).is_none() => Some(files.read(only)?),
            _ => None,
        };
        Ok(Self { files, members, kept })
    }

    /// What [`Series::masks`] takes.
    pub fn series(&self) -> Series<'_> {
        let tile = |(index, &(place, _))| Tile::new(self.files.describe(place), Mask { masks: self, index });
        Series::new(self.members.iter().enumerate().map(tile).collect())
    }

    /// Every file that is read. One may come more than once.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.members.iter().map(|&(place, _)| self.files.locate(place).0)
    }

    /// Adds the warnings about these files to those about the masked images.
    pub fn add_warnings(&self, warnings: &mut Vec<Warning>) {
        // The advice for transparency is to give a mask, which the user has done.
        warnings.retain(|warning| warning.kind() != WarningKind::IgnoredAlpha);
        warnings.extend(self.files.warnings());
    }
}

struct Mask<'a> {
    masks: &'a Masks,
    index: usize,
}

impl Stack for Mask<'_> {
    fn description(&self) -> &Description {
        &self.masks.members[self.index].1
    }

    fn read(&self, _: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        Ok(match &self.masks.kept {
            Some(mask) => Image::borrowed(mask).into_part(rows, cols),
            None => Image::owned(self.masks.files.read_part(self.masks.members[self.index].0, rows, cols)?),
        })
    }
}
