//! The illumination across a tile, which is the same for all tiles of one channel.
//!
//! It comes from an image of an empty field, or `estimate` finds it from the tiles. For that, `blocks` reduces each
//! tile, and `surface` fits smooth surfaces.

mod blocks;
mod estimate;
mod surface;

use xcorr_core::ndarray::Array2;
use xcorr_core::{AsImage, Error, Result};

pub(super) use self::estimate::estimate;
use crate::stack::{Description, Stack};

/// What each tile is divided by before it is fused: one image with a mean of 1 for all channels, or one for each.
#[derive(Clone, Debug)]
pub struct FlatField {
    channels: Vec<Array2<f32>>,
}

impl FlatField {
    /// Reads the image of an empty field. Its planes are the channels, whichever one axis they lie on.
    ///
    /// It fails unless every pixel is above 0.
    pub fn new(image: &dyn Stack) -> Result<Self> {
        let refuse = |cause: String| Error::Layout(format!("the flat field {cause}"));
        let description = image.description();
        let &Description { shape: (rows, cols), times, depths, channels, .. } = description;
        if [times, depths, channels].iter().filter(|&&len| len > 1).count() > 1 {
            return Err(refuse("must have one plane, or one for each channel, but has two axes of planes".into()));
        }
        let read = |plane| {
            let pixels =
                image.read(plane, 0..rows, 0..cols).map_err(|error| refuse(format!("cannot be read: {error}")));
            let pixels = pixels?.pixels().to_f64();
            match pixels.indexed_iter().find(|&(_, &value)| !(value > 0.0 && value.is_finite())) {
                Some(((row, col), value)) => {
                    Err(refuse(format!("holds {value} at row {row}, column {col}, but must be above 0 everywhere")))
                }
                None => Ok(with_mean_of_one(&pixels)),
            }
        };
        Ok(Self { channels: description.planes().map(read).collect::<Result<_>>()? })
    }

    /// Fails unless a tile with this name and description can be divided by the flat field.
    pub fn check_fits(&self, name: &str, tile: &Description) -> Result<()> {
        let (planes, channels) = (self.channels.len(), tile.channels);
        if planes != 1 && planes != channels {
            return Err(Error::Layout(format!(
                "the flat field has {planes} planes, but {name} has {channels} channel(s)"
            )));
        }
        let ((rows, cols), (tile_rows, tile_cols)) = (self.channels[0].dim(), tile.shape);
        if (rows, cols) != tile.shape {
            let message = format!("the flat field is {rows} x {cols} pixels, but {name} is {tile_rows} x {tile_cols}");
            return Err(Error::Layout(message));
        }
        Ok(())
    }

    /// Fails unless the tiles with these names and shapes could have one flat field.
    pub fn check_one_size<'a>(tiles: impl IntoIterator<Item = (&'a str, (usize, usize))>) -> Result<()> {
        let mut tiles = tiles.into_iter();
        let Some((first, shape)) = tiles.next() else { return Ok(()) };
        let Some((other, _)) = tiles.find(|&(_, other)| other != shape) else { return Ok(()) };
        Err(Error::Layout(format!("a flat field needs tiles of one size, but {first} and {other} differ")))
    }

    /// The divisors for a channel of the tiles.
    pub fn of_channel(&self, channel: usize) -> &Array2<f32> {
        &self.channels[if self.channels.len() == 1 { 0 } else { channel }]
    }
}

fn with_mean_of_one(pixels: &Array2<f64>) -> Array2<f32> {
    let mean = pixels.mean().unwrap_or(1.0);
    pixels.mapv(|value| (value / mean) as f32)
}
