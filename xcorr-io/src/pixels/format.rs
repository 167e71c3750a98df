//! What the samples of a pixel mean, and which of them the caller's settings ask for.

use xcorr_register::PixelType;

use super::sample::{Kind, Sample};
use crate::error::{Cause, Result, cause, refuse};
use crate::settings::ReadSettings;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Colour {
    Grey,
    /// Grey, with 0 shown as white.
    MinIsWhite,
    Rgb,
    /// JPEG's brightness and two colour differences.
    YCbCr,
    /// An index into these red, green and blue values.
    Palette(Vec<[f64; 3]>),
}

#[derive(Clone, Debug)]
pub(crate) struct PixelFormat {
    pub sample: Sample,
    /// How many bits of a sample are in use.
    pub bits: usize,
    /// The number of samples in a pixel, alpha included.
    pub samples: usize,
    pub colour: Colour,
    /// The index of the sample that holds the opacity.
    pub alpha: Option<usize>,
}

/// How the samples of a pixel become one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// The sample with this index.
    Sample(usize),
    /// The brightness of the pixel's colour.
    Blend,
    /// Red (0), green (1) or blue (2), of a colour that is not stored as those three.
    Primary(usize),
    /// 1 for a valid pixel, and 0 for a hidden one.
    Mask,
}

pub(crate) fn no_such_channel(channel: usize, count: usize) -> Cause {
    cause!("there is no channel {channel}: it has {count}, and --channel counts from 0")
}

fn is_grey(&[red, green, blue]: &[f64; 3]) -> bool {
    red == green && green == blue
}

impl PixelFormat {
    pub fn grey(sample: Sample) -> Self {
        Self::interleaved(sample, 1)
    }

    /// Grey, grey and alpha, RGB, or RGB and alpha, according to the number of samples.
    pub fn interleaved(sample: Sample, samples: usize) -> Self {
        let colour = if samples >= 3 { Colour::Rgb } else { Colour::Grey };
        let alpha = matches!(samples, 2 | 4).then(|| samples - 1);
        Self { sample, bits: 8 * sample.bytes, samples, colour, alpha }
    }

    pub fn pixel_bytes(&self) -> usize {
        self.samples * self.sample.bytes
    }

    /// The number of samples that make up the colour.
    pub fn colour_samples(&self) -> usize {
        if matches!(self.colour, Colour::Rgb | Colour::YCbCr) { 3 } else { 1 }
    }

    /// Whether there are samples besides the colour and alpha.
    pub fn has_other_samples(&self) -> bool {
        self.samples > self.colour_samples() + usize::from(self.alpha.is_some())
    }

    /// How many channels can be chosen, and whether they are the three of a colour.
    pub fn channels(&self) -> (usize, bool) {
        match &self.colour {
            Colour::Palette(colours) if colours.iter().all(is_grey) => (1, false),
            Colour::Palette(_) => (3, true),
            Colour::Rgb | Colour::YCbCr if !self.has_other_samples() => (3, true),
            _ => (self.samples - usize::from(self.alpha == Some(self.samples - 1)), false),
        }
    }

    /// The narrowest of the matcher's types that holds the values of one channel.
    pub fn channel_type(&self) -> PixelType {
        match (self.sample.kind, self.sample.bytes) {
            _ if matches!(self.colour, Colour::Palette(_)) => PixelType::U16,
            (_, 8) => PixelType::F64,
            (Kind::Float, _) => PixelType::F32,
            (Kind::Unsigned, 1) => PixelType::U8,
            (Kind::Unsigned, 2) => PixelType::U16,
            (Kind::Unsigned, _) => PixelType::U32,
            (Kind::Signed, 1) => PixelType::I8,
            (Kind::Signed, 2) => PixelType::I16,
            (Kind::Signed, _) => PixelType::I32,
        }
    }

    /// The alpha of a pixel that is not transparent at all.
    pub fn opaque(&self) -> f64 {
        match self.sample.kind {
            Kind::Unsigned => 2f64.powi(self.bits as i32) - 1.0,
            Kind::Signed => 2f64.powi(self.bits as i32 - 1) - 1.0,
            Kind::Float => 1.0,
        }
    }

    /// What the settings ask of pixels of this format, or why that cannot be told.
    pub fn reading(&self, settings: ReadSettings) -> Result<Reading> {
        let samples = self.samples;
        let is_ambiguous = self.colour_samples() == 1 && self.has_other_samples();
        if settings.as_mask {
            if is_ambiguous {
                refuse!("it has {samples} grey samples in each pixel, but a mask must have one");
            }
            return Ok(Reading::Mask);
        }
        Ok(match (&self.colour, settings.channel) {
            (_, None) if is_ambiguous => {
                refuse!("it has {samples} samples in each pixel; choose one with --channel N, counted from 0")
            }
            (Colour::Palette(_) | Colour::Rgb, None) => Reading::Blend,
            // The Y of YCbCr is the blend of red, green and blue already.
            (Colour::Grey | Colour::MinIsWhite | Colour::YCbCr, None) => Reading::Sample(0),
            (Colour::Grey | Colour::MinIsWhite, Some(_)) if !is_ambiguous => Reading::Sample(0),
            (Colour::Palette(colours), Some(_)) if colours.iter().all(is_grey) => Reading::Blend,
            (Colour::YCbCr, Some(0..3)) if self.sample != Sample::U8 => {
                refuse!("unsupported: a single colour of YCbCr samples is only read at 8 bits")
            }
            (Colour::Palette(_) | Colour::YCbCr, Some(channel @ 0..3)) => Reading::Primary(channel),
            (Colour::Palette(_), Some(channel)) => return Err(no_such_channel(channel, 3)),
            (_, Some(channel)) if channel < samples => Reading::Sample(channel),
            (_, Some(channel)) => return Err(no_such_channel(channel, samples)),
        })
    }
}
