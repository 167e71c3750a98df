//! Samples as a format's reader delivers them.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use xcorr_resources::Buffer;

use super::format::PixelFormat;
use super::pool::Pool;
use super::region::Region;
use super::sample::{Kind, Sample};
use crate::error::{Result, refuse};

/// Pixels with interleaved samples in this machine's byte order.
pub(crate) struct Raster {
    pub data: Buffer<u8>,
    pub shape: (usize, usize),
    pub format: PixelFormat,
    pub column_major: bool,
}

impl Raster {
    /// A row-major raster that holds arbitrary bytes.
    pub fn new(pool: &Pool, shape: (usize, usize), format: PixelFormat) -> Result<Self> {
        Ok(Self { data: pool.take(shape.0 * shape.1 * format.pixel_bytes())?, shape, format, column_major: false })
    }

    /// Each pixel's samples. `P` must be their type.
    pub(super) fn pixels<P: Pod>(&self) -> impl Iterator<Item = &[P]> {
        cast_slice(&self.data).chunks_exact(self.format.samples)
    }

    /// A grey raster of `sample`s, whose type `Q` must be, with one value for each pixel of this one.
    pub(super) fn map<P: Pod, Q: Pod>(&self, pool: &Pool, sample: Sample, value: impl Fn(&[P]) -> Q) -> Result<Self> {
        let mut mapped = Self::new(pool, self.shape, PixelFormat::grey(sample))?;
        mapped.column_major = self.column_major;
        for (out, pixel) in cast_slice_mut(&mut mapped.data).iter_mut().zip(self.pixels()) {
            *out = value(pixel);
        }
        Ok(mapped)
    }

    /// A region of a row-major raster.
    pub fn cropped(self, region: &Region, pool: &Pool) -> Result<Self> {
        if region.shape() == self.shape {
            return Ok(self);
        }
        let pixel_bytes = self.format.pixel_bytes();
        let mut part = Self::new(pool, region.shape(), self.format)?;
        let rows = self.data.chunks_exact(self.shape.1 * pixel_bytes).skip(region.rows.start);
        for (out, row) in part.data.chunks_exact_mut(region.cols.len() * pixel_bytes).zip(rows) {
            out.copy_from_slice(&row[region.cols.start * pixel_bytes..region.cols.end * pixel_bytes]);
        }
        Ok(part)
    }

    /// Mirrors the integers of a grey raster within the range of `bits` bits, and negates floats.
    pub(super) fn invert(&mut self, bits: usize) {
        let sample = self.format.sample;
        let flipped_bits: u64 = match sample.kind {
            Kind::Unsigned => u64::MAX >> (64 - bits),
            Kind::Signed => u64::MAX,
            Kind::Float => 1 << (8 * sample.bytes - 1),
        };
        let pattern = &mut flipped_bits.to_le_bytes()[..sample.bytes];
        sample.make_native(pattern, false);
        for (byte, flipped) in self.data.iter_mut().zip(pattern.iter().cycle()) {
            *byte ^= flipped;
        }
    }

    /// Converts the types that the matcher does not take: half floats to `f32`, and 64-bit integers to `f64`.
    pub(super) fn convert_to_pixel_type(&mut self, pool: &Pool) -> Result<()> {
        match self.format.sample.kind {
            _ if self.format.sample.is_pixel_type() => {}
            Kind::Float => {
                let mut wide = pool.take(2 * self.data.len())?;
                for (out, &bits) in cast_slice_mut(&mut wide).iter_mut().zip(cast_slice(&self.data)) {
                    *out = half::f16::from_bits(bits).to_f32();
                }
                (self.data, self.format.sample) = (wide, Sample::F32);
            }
            kind => {
                for bits in cast_slice_mut::<_, u64>(&mut self.data) {
                    *bits = (long_integer(*bits, kind) as f64).to_bits();
                }
                self.format.sample = Sample::F64;
            }
        }
        Ok(())
    }

    /// Refuses 64-bit integers whose rounding to `f64` would not be tiny beside the differences between them.
    pub(super) fn check_fits_f64(&self) -> Result<()> {
        let Sample { kind: kind @ (Kind::Unsigned | Kind::Signed), bytes: 8 } = self.format.sample else {
            return Ok(());
        };
        let values = cast_slice(&self.data).iter().map(|&bits| long_integer(bits, kind));
        let (least, most) = (values.clone().min().unwrap_or(0), values.max().unwrap_or(0));
        let is_rounded = most.max(-least) > 1 << f64::MANTISSA_DIGITS;
        if is_rounded && (1..1 << 44).contains(&(most - least)) {
            refuse!("its 64-bit integers are so large that their differences would be lost; subtract their offset");
        }
        Ok(())
    }
}

fn long_integer(bits: u64, kind: Kind) -> i128 {
    if kind == Kind::Signed { i128::from(bits as i64) } else { i128::from(bits) }
}
