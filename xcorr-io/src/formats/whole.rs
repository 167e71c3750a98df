//! The formats that hold one image and can only be decoded whole: PNG, JPEG and BMP.

use super::pages::{PageFormat, Pages};
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::pixels::{Picture, PixelFormat, Pool, Raster, Reading, Region};
use crate::settings::ReadSettings;

/// Decodes the bytes of a file, and says what the settings ask of its samples.
type Decode = fn(Vec<u8>, ReadSettings, &Pool) -> Result<(Raster, Reading)>;

pub(super) struct WholeImage {
    pub input: Input,
    pub settings: ReadSettings,
    pub shape: (usize, usize),
    /// The size of a decoded pixel.
    pub pixel_bytes: usize,
    /// Finds the format of a decoded pixel, with a palette of greys as grey.
    pub format: fn(&Input) -> Result<PixelFormat>,
    pub decode: Decode,
    /// Whether further frames follow the image.
    pub is_animated: bool,
}

impl Pages for WholeImage {
    fn count(&self) -> usize {
        1
    }

    fn shape(&self, _page: usize) -> Result<(usize, usize)> {
        Ok(self.shape)
    }

    fn bytes(&self, _page: usize) -> usize {
        self.shape.0 * self.shape.1 * self.pixel_bytes
    }

    fn reads_parts(&self, _page: usize) -> bool {
        false
    }

    fn format(&self, _page: usize) -> Result<PageFormat> {
        Ok(PageFormat::of(&(self.format)(&self.input)?))
    }

    fn read(&self, _page: usize, channel: Option<usize>, region: &Region, pool: &Pool) -> Result<Picture> {
        let settings = self.settings.or_channel(channel);
        let (raster, reading) = (self.decode)(self.input.read(0, self.input.len)?, settings, pool)?;
        if raster.shape != self.shape {
            refuse!("it is damaged, or was changed while it was read: its pixels do not have the size in its header");
        }
        raster.cropped(region, pool)?.into_picture(reading, pool)
    }

    fn unread(&self) -> Option<String> {
        self.is_animated.then(|| "only its first frame is read; save the frames as the pages of a TIFF".to_owned())
    }
}

pub(super) fn are_grey<'a>(mut colours: impl Iterator<Item = &'a [u8]>) -> bool {
    colours.all(|colour| colour[0] == colour[1] && colour[1] == colour[2])
}

/// What the settings ask of a raster in which the colours of `palette`, if it had one, have replaced their indices.
pub(super) fn reading<'a>(
    raster: &Raster,
    palette: Option<impl Iterator<Item = &'a [u8]>>,
    settings: ReadSettings,
) -> Result<Reading> {
    let has_one_channel = palette.is_some_and(are_grey);
    raster.format.reading(if has_one_channel { ReadSettings { channel: None, ..settings } } else { settings })
}
