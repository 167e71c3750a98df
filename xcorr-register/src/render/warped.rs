//! The frames or sections of a series, each moved onto the first.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use xcorr_core::ndarray::Array2;
use xcorr_core::{BoxError, Image, Pixel};
use xcorr_resources::lock;
use xcorr_simd::{Real, SimdLevel, vectorized};

use super::resample::Warp;
use crate::series::Series;
use crate::stack::{Description, PixelType, Plane, Stack};
use crate::with_pixel_type;

/// A corrected movie or aligned sections, with the input's pixel type and all its planes.
///
/// Nothing is read until a rectangle is, which is then resampled with a cubic kernel. Integers are rounded and clamped,
/// and pixels without data are 0. A member that cannot be read is no error, but leaves one of the [`holes`](Self::holes).
pub struct Warped<'a> {
    series: &'a Series<'a>,
    /// One for each member.
    warps: Vec<Warp<'a>>,
    description: Description,
    /// The first error of each member that had one.
    holes: Mutex<BTreeMap<usize, String>>,
}

impl<'a> Warped<'a> {
    /// `description` is that of [`Series::joined`], with the output's shape.
    pub(crate) fn new(series: &'a Series<'a>, warps: Vec<Warp<'a>>, description: Description) -> Self {
        Self { series, warps, description, holes: Mutex::default() }
    }

    /// The frames or sections that could not be read so far, wholly or in part: each one's index, and the cause.
    pub fn holes(&self) -> Vec<(usize, String)> {
        lock(&self.holes).clone().into_iter().collect()
    }

    fn resample<R: Real + Pixel>(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Array2<R> {
        let ((member, plane), blank) = (self.series.locate(&self.description, plane), R::narrow(0.0));
        let resample = || {
            let (stack, wanted) = (self.series.stack(member)?, (rows.clone(), cols.clone()));
            let shape = stack.description().shape;
            if stack.reads_parts() {
                return self.warps[member].resample(
                    (shape, &|rows, cols| stack.read(plane, rows, cols)),
                    wanted,
                    blank,
                );
            }
            let whole = stack.read(plane, 0..shape.0, 0..shape.1)?;
            let part = |rows, cols| Ok(Image::borrowed(&whole).into_part(rows, cols));
            self.warps[member].resample((shape, &part), wanted, blank)
        };
        resample().unwrap_or_else(|error: BoxError| {
            lock(&self.holes).entry(member).or_insert(error.to_string());
            Array2::from_elem((rows.len(), cols.len()), blank)
        })
    }
}

impl Stack for Warped<'_> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        Ok(match self.description.pixel_type {
            PixelType::F32 => Image::owned(self.resample::<f32>(plane, rows, cols)),
            PixelType::F64 => Image::owned(self.resample::<f64>(plane, rows, cols)),
            // A cast to an integer clamps.
            PixelType::U32 => Image::owned(self.resample(plane, rows, cols).mapv(|value: f64| value.round() as u32)),
            PixelType::I32 => Image::owned(self.resample(plane, rows, cols).mapv(|value: f64| value.round() as i32)),
            small => with_pixel_type!(small, P => {
                let values = self.resample(plane, rows, cols);
                Image::owned(rounded(&values, [P::MIN, P::MAX].map(f32::from), |whole| whole as P))
            }; U8 u8, I8 i8, U16 u16, I16 i16),
        })
    }

    fn reads_parts(&self) -> bool {
        (0..self.series.len()).find_map(|member| self.series.stack(member).ok()).is_some_and(Stack::reads_parts)
    }
}

/// Rounds and clamps to integers of at most 16 bits, in a form that compiles to vector instructions.
fn rounded<P: Clone>(values: &Array2<f32>, [least, most]: [f32; 2], narrow: impl Fn(u32) -> P) -> Array2<P> {
    /// Adding this leaves the nearest whole number in the lowest bits.
    const ONE_AND_A_HALF_TIMES_TWO_TO_THE_23: f32 = 12_582_912.0;
    let round = |value: &f32| narrow((value.clamp(least, most) + ONE_AND_A_HALF_TIMES_TWO_TO_THE_23).to_bits());
    let all = values.as_slice().expect("a new array is contiguous");
    let mut pixels = vec![narrow(0); all.len()];
    vectorized!(SimdLevel::best(), _ => for (pixel, value) in pixels.iter_mut().zip(all) {
        *pixel = round(value);
    });
    Array2::from_shape_vec(values.dim(), pixels).expect("there is a pixel for each value")
}
