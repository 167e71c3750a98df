//! Making one value of each pixel's samples.

use xcorr_core::Pixel;
use xcorr_register::luma;

use super::format::{Colour, PixelFormat, Reading};
use super::picture::{Ignored, Picture};
use super::pool::Pool;
use super::raster::Raster;
use super::sample::{Sample, with_type};
use crate::error::{Result, refuse};

impl Raster {
    pub fn into_picture(mut self, reading: Reading, pool: &Pool) -> Result<Picture> {
        if reading == Reading::Mask {
            self.convert_to_pixel_type(pool)?;
            let mask = with_type!(self.format.sample, P => mask::<P>(&self, pool)?);
            return Ok(Picture::new(mask, Ignored::default()));
        }
        let ignored = Ignored {
            transparency: self.format.alpha.map(Reading::Sample) != Some(reading) && has_transparency(&self, pool)?,
            other_samples: reading == Reading::Blend && self.format.has_other_samples(),
        };
        let grey = match (reading, &self.format.colour) {
            (Reading::Sample(index), _) => {
                let (is_inverted, bits) = (self.format.colour == Colour::MinIsWhite, self.format.bits);
                let mut grey = if self.format.samples == 1 { self } else { one_sample(&self, index, pool)? };
                if is_inverted {
                    grey.invert(bits);
                }
                grey.check_fits_f64()?;
                grey.convert_to_pixel_type(pool)?;
                grey
            }
            (Reading::Primary(primary), Colour::Palette(colours)) => look_up(&self, colours, |rgb| rgb[primary], pool)?,
            (Reading::Primary(primary), _) => self.map(pool, Sample::U8, |pixel| primary_of_ycbcr(pixel, primary))?,
            (_, Colour::Palette(colours)) => look_up(&self, colours, luma, pool)?,
            _ => {
                self.check_fits_f64()?;
                self.convert_to_pixel_type(pool)?;
                with_type!(self.format.sample, P => blend::<P>(&self, pool)?)
            }
        };
        Ok(Picture::new(grey, ignored))
    }
}

fn to_f64(sample: impl Pixel) -> f64 {
    sample.into()
}

fn one_sample(raster: &Raster, index: usize, pool: &Pool) -> Result<Raster> {
    let sample = raster.format.sample;
    match sample.bytes {
        1 => raster.map(pool, sample, |pixel: &[u8]| pixel[index]),
        2 => raster.map(pool, sample, |pixel: &[u16]| pixel[index]),
        4 => raster.map(pool, sample, |pixel: &[u32]| pixel[index]),
        _ => raster.map(pool, sample, |pixel: &[u64]| pixel[index]),
    }
}

fn has_transparency(raster: &Raster, pool: &Pool) -> Result<bool> {
    let Some(index) = raster.format.alpha else { return Ok(false) };
    let opaque = raster.format.opaque();
    let mut alpha = one_sample(raster, index, pool)?;
    alpha.convert_to_pixel_type(pool)?;
    Ok(with_type!(alpha.format.sample, P => alpha.pixels::<P>().any(|alpha| to_f64(alpha[0]) < opaque)))
}

/// A pixel is valid where its stored value is not 0 and it is not fully transparent. How it would be displayed
/// (min-is-white, a palette) does not count.
fn mask<P: Pixel>(raster: &Raster, pool: &Pool) -> Result<Raster> {
    // NaN counts as 0.
    let is_set = |sample: P| to_f64(sample).abs() > 0.0;
    let PixelFormat { colour, alpha, samples, .. } = &raster.format;
    if *samples == 1 {
        return raster.map(pool, Sample::U8, |pixel: &[P]| u8::from(is_set(pixel[0])));
    }
    // Black has a Y of 0, but its colour differences are 128.
    let value_samples = if *colour == Colour::Rgb { 3 } else { 1 };
    raster.map(pool, Sample::U8, |pixel: &[P]| {
        let has_value = pixel[..value_samples].iter().copied().any(is_set);
        u8::from(has_value && alpha.is_none_or(|alpha| is_set(pixel[alpha])))
    })
}

/// The brightness of RGB pixels. A grey image that was saved in colour keeps its type.
fn blend<P: Pixel>(raster: &Raster, pool: &Pool) -> Result<Raster> {
    let rgb = |pixel: &[P]| [to_f64(pixel[0]), to_f64(pixel[1]), to_f64(pixel[2])];
    let is_grey = raster.pixels().map(rgb).all(|[red, green, blue]| red == green && green == blue);
    match size_of::<P>() {
        _ if is_grey => one_sample(raster, 0, pool),
        1 => raster.map(pool, Sample::F32, |pixel| luma(rgb(pixel)) as f32),
        _ => raster.map(pool, Sample::F64, |pixel| luma(rgb(pixel))),
    }
}

/// JFIF's conversion from YCbCr, with Cb and Cr counted from 128.
fn primary_of_ycbcr(pixel: &[u8], primary: usize) -> u8 {
    let (y, cb, cr) = (f32::from(pixel[0]), f32::from(pixel[1]) - 128.0, f32::from(pixel[2]) - 128.0);
    let rgb = [y + 1.402 * cr, y - 0.344_136 * cb - 0.714_136 * cr, y + 1.772 * cb];
    rgb[primary].round() as u8
}

/// Replaces each index by the `value` of its colour.
fn look_up(raster: &Raster, colours: &[[f64; 3]], value: impl Fn([f64; 3]) -> f64, pool: &Pool) -> Result<Raster> {
    let values: Vec<f32> = colours.iter().map(|&colour| value(colour) as f32).collect();
    with_type!(raster.format.sample, P => {
        let index = |pixel: &[P]| to_f64(pixel[0]) as usize;
        if raster.pixels().any(|pixel| index(pixel) >= values.len()) {
            refuse!("a pixel points past the palette's {} colours", values.len());
        }
        raster.map(pool, Sample::F32, |pixel| values[index(pixel)])
    })
}
