//! Decoded samples, and their conversion to grey pixels of a type that xcorr takes.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use xcorr_core::internal::{Buffer, Buffers};
use xcorr_core::ndarray::{ArrayView2, ShapeBuilder};
use xcorr_core::{AsImage, ImageView, Pixel};

use crate::error::{Result, refuse};
use crate::input::out_of_memory;

/// Memory for pictures. A dropped picture's memory serves the next, which saves its page faults.
pub struct Pool(Buffers);

impl Pool {
    /// A pool that keeps up to about `idle_bytes` of unused memory per core.
    pub fn new(idle_bytes: usize) -> Self {
        static CORES: std::sync::LazyLock<usize> =
            std::sync::LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        Self(Buffers::new(*CORES, idle_bytes))
    }

    pub(crate) fn take(&self, bytes: usize) -> Result<Buffer<u8>> {
        self.0.try_take(bytes).ok_or_else(|| out_of_memory(bytes))
    }
}

impl Default for Pool {
    fn default() -> Self {
        Self::new(32 << 20)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Unsigned,
    Signed,
    Float,
}

/// A sample's type in memory: 1, 2, 4 or 8 bytes, and at least 2 for a float.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sample {
    pub kind: Kind,
    pub bytes: usize,
}

impl Sample {
    pub const U8: Self = Self { kind: Kind::Unsigned, bytes: 1 };
    const F32: Self = Self { kind: Kind::Float, bytes: 4 };
    const F64: Self = Self { kind: Kind::Float, bytes: 8 };

    /// Brings samples into this machine's byte order.
    pub fn make_native(self, data: &mut [u8], big_endian: bool) {
        if big_endian != cfg!(target_endian = "big") {
            match self.bytes {
                2 => data.as_chunks_mut::<2>().0.iter_mut().for_each(|sample| sample.reverse()),
                4 => data.as_chunks_mut::<4>().0.iter_mut().for_each(|sample| sample.reverse()),
                8 => data.as_chunks_mut::<8>().0.iter_mut().for_each(|sample| sample.reverse()),
                _ => {}
            }
        }
    }
}

/// What a pixel's samples mean. Any beyond those named, such as alpha, are ignored.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Colour {
    Grey,
    /// Min-is-white, with this many bits.
    Inverted(u32),
    Rgb,
    /// An index into grey values.
    Palette(Vec<f64>),
}

pub(crate) fn luma([red, green, blue]: [f64; 3]) -> f64 {
    // The weights add up to 1 only before rounding.
    if red == green && green == blue { red } else { 0.299 * red + 0.587 * green + 0.114 * blue }
}

/// One page of a file.
pub struct Picture {
    data: Buffer<u8>,
    shape: (usize, usize),
    sample: Sample,
    column_major: bool,
}

/// Interleaved samples in this machine's byte order.
pub(crate) struct Raster {
    pub data: Buffer<u8>,
    pub shape: (usize, usize),
    pub sample: Sample,
    pub channels: usize,
    pub column_major: bool,
}

/// Evaluates `$body` with `$type` as the pixel type of a sample that xcorr takes.
macro_rules! with_type {
    ($sample:expr, $type:ident => $body:expr) => {
        match ($sample.kind, $sample.bytes) {
            (Kind::Unsigned, 1) => with_type!(@as u8, $type => $body),
            (Kind::Unsigned, 2) => with_type!(@as u16, $type => $body),
            (Kind::Unsigned, _) => with_type!(@as u32, $type => $body),
            (Kind::Signed, 1) => with_type!(@as i8, $type => $body),
            (Kind::Signed, 2) => with_type!(@as i16, $type => $body),
            (Kind::Signed, _) => with_type!(@as i32, $type => $body),
            (Kind::Float, 4) => with_type!(@as f32, $type => $body),
            (Kind::Float, _) => with_type!(@as f64, $type => $body),
        }
    };
    (@as $concrete:ty, $type:ident => $body:expr) => {{
        type $type = $concrete;
        $body
    }};
}

impl Raster {
    /// Room for a row-major raster, holding arbitrary bytes.
    pub fn new(pool: &Pool, shape: (usize, usize), sample: Sample, channels: usize) -> Result<Self> {
        Ok(Self {
            data: pool.take(shape.0 * shape.1 * channels * sample.bytes)?,
            shape,
            sample,
            channels,
            column_major: false,
        })
    }

    pub fn into_grey(mut self, colour: &Colour, pool: &Pool) -> Result<Picture> {
        if let Colour::Inverted(bits) = colour {
            self.invert(*bits);
        }
        self.widen(pool)?;
        let (sample, channels) = (self.sample, self.channels);
        let Self { data, shape, sample, column_major, .. } = match colour {
            Colour::Palette(greys) => with_type!(sample, P => {
                if cast_slice::<_, P>(&self.data).iter().step_by(channels).any(|&index| to_f64(index) >= greys.len() as f64) {
                    refuse!("a pixel points past the palette's {} colours", greys.len());
                }
                self.map(pool, Sample::F32, |pixel: &[P]| greys[to_f64(pixel[0]) as usize] as f32)?
            }),
            Colour::Rgb if self.is_colourful() => with_type!(sample, P => {
                let grey = |pixel: &[P]| luma([to_f64(pixel[0]), to_f64(pixel[1]), to_f64(pixel[2])]);
                match sample.bytes {
                    1 => self.map(pool, Sample::F32, |pixel| grey(pixel) as f32)?,
                    _ => self.map(pool, Sample::F64, grey)?,
                }
            }),
            _ if channels > 1 => with_type!(sample, P => self.map(pool, sample, |pixel: &[P]| pixel[0])?),
            _ => self,
        };
        Ok(Picture { data, shape, sample, column_major })
    }

    fn is_colourful(&self) -> bool {
        let bytes = self.sample.bytes;
        self.data.chunks_exact(self.channels * bytes).any(|pixel| pixel[..2 * bytes] != pixel[bytes..3 * bytes])
    }

    fn map<P: Pod, Q: Pod>(&self, pool: &Pool, sample: Sample, convert: impl Fn(&[P]) -> Q) -> Result<Self> {
        let mut mapped = Self { column_major: self.column_major, ..Self::new(pool, self.shape, sample, 1)? };
        for (out, pixel) in
            cast_slice_mut(&mut mapped.data).iter_mut().zip(cast_slice(&self.data).chunks_exact(self.channels))
        {
            *out = convert(pixel);
        }
        Ok(mapped)
    }

    /// Mirrors integers within their range, and negates floats.
    fn invert(&mut self, bits: u32) {
        let Sample { kind, bytes } = self.sample;
        let flipped: u64 = match kind {
            Kind::Unsigned => u64::MAX >> (64 - bits),
            Kind::Signed => u64::MAX,
            Kind::Float => 1 << (8 * bytes - 1),
        };
        let mut flipped = flipped.to_le_bytes();
        self.sample.make_native(&mut flipped[..bytes], false);
        self.data.iter_mut().zip(flipped[..bytes].iter().cycle()).for_each(|(byte, flipped)| *byte ^= flipped);
    }

    /// Converts the types that xcorr does not take.
    fn widen(&mut self, pool: &Pool) -> Result<()> {
        match (self.sample.kind, self.sample.bytes) {
            (Kind::Float, 2) => {
                let mut wide = pool.take(2 * self.data.len())?;
                for (out, &bits) in cast_slice_mut(&mut wide).iter_mut().zip(cast_slice(&self.data)) {
                    *out = half::f16::from_bits(bits).to_f32();
                }
                (self.data, self.sample) = (wide, Sample::F32);
            }
            (kind @ (Kind::Unsigned | Kind::Signed), 8) => {
                let samples: &mut [u64] = cast_slice_mut(&mut self.data);
                let value = |bits: u64| if kind == Kind::Signed { i128::from(bits as i64) } else { i128::from(bits) };
                let (least, most) = samples.iter().fold((i128::MAX, i128::MIN), |(least, most), &bits| {
                    (least.min(value(bits)), most.max(value(bits)))
                });
                // Rounding is harmless only while it is tiny beside the differences between pixels.
                if most.max(-least) > 1 << 53 && (1..1 << 44).contains(&(most - least)) {
                    refuse!(
                        "its 64-bit integers are so large that their differences would be lost; subtract their offset"
                    );
                }
                samples.iter_mut().for_each(|bits| *bits = (value(*bits) as f64).to_bits());
                self.sample = Sample::F64;
            }
            _ => {}
        }
        Ok(())
    }
}

fn to_f64(pixel: impl Pixel) -> f64 {
    pixel.into()
}

impl AsImage for Picture {
    fn pixels(&self) -> ImageView<'_> {
        with_type!(self.sample, P => {
            let view = ArrayView2::from_shape(self.shape.set_f(self.column_major), cast_slice::<_, P>(&self.data));
            P::erase(view.expect("the buffer was sized for the shape"))
        })
    }
}
