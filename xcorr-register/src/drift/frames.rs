//! Reading the frames, and keeping the cause of each failure.

use std::collections::BTreeMap;
use std::sync::Mutex;

use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{AsImage, BoxError, Error, Options, Result};
use xcorr_resources::lock;
use xcorr_simd::{SimdLevel, vectorized};

use super::detail::sum_of;
use crate::picture::{binned, filtered_in_turn, masking_of};
use crate::series::Series;

/// A smaller frame has no room for the filter and a search.
pub(super) const LEAST_SIDE: usize = 16;
/// Larger frames are binned. So many pixels give a hundredth of a bin, and more would only cost time and memory.
const MOST_PIXELS: usize = 1 << 20;
/// A spike stands above its neighbours by this many times the usual difference between neighbours.
const SPIKE: f32 = 8.0;

pub(super) struct Frames<'a> {
    pub series: &'a Series<'a>,
    pub options: &'a Options,
    pub shape: (usize, usize),
    /// The bin in which the frames are read.
    pub bin: usize,
    failures: Mutex<BTreeMap<usize, String>>,
}

impl<'a> Frames<'a> {
    pub fn new(series: &'a Series<'a>, options: &'a Options) -> Result<Self> {
        if series.len() < 2 {
            let channels =
                (0..series.len()).find_map(|frame| series.stack(frame).ok()).map(|only| only.description().channels);
            let hint = if channels > Some(1) { "; its planes are labelled as channels, not as times" } else { "" };
            return Err(Error::Layout(format!(
                "drift needs at least 2 frames, and this series has {}{hint}",
                series.len()
            )));
        }
        let shape @ (rows, cols) = common_shape(series)?;
        if rows.min(cols) < LEAST_SIDE {
            let least = format!("drift needs at least {LEAST_SIDE} x {LEAST_SIDE}");
            return Err(Error::Layout(format!("the frames have {rows} x {cols} pixels, and {least}")));
        }
        let bin = (rows as f64 * cols as f64 / MOST_PIXELS as f64).sqrt().round() as usize;
        Ok(Self { series, options, shape, bin: bin.clamp(1, rows.min(cols) / LEAST_SIDE), failures: Mutex::default() })
    }

    pub fn len(&self) -> usize {
        self.series.len()
    }

    pub fn has_own_filters(&self) -> bool {
        !self.options.given().filters.is_empty()
    }

    /// A frame in bins, without its spikes and after the user's filters. `None` if it cannot be read.
    pub fn read(&self, frame: usize) -> Option<Array2<f32>> {
        let read = || -> Result<_, BoxError> {
            let mut pixels =
                self.series.measured(frame, (0..self.shape.0, 0..self.shape.1), &masking_of(self.options), 1)?;
            clip_spikes(&mut pixels);
            Ok(filtered_in_turn(pixels, self.options.given().filters)?)
        };
        let pixels = read().map_err(|cause| lock(&self.failures).insert(frame, cause.to_string())).ok()?;
        Some(if self.bin > 1 { binned(pixels.pixels(), self.bin) } else { pixels })
    }

    /// Why a frame could not be read, with its name.
    pub fn failure(&self, frame: usize) -> Option<String> {
        Some(self.series.with_name(frame, lock(&self.failures).get(&frame)?))
    }
}

/// The size of all members that could be opened. It fails with the name of one that differs.
pub(super) fn common_shape(series: &Series<'_>) -> Result<(usize, usize)> {
    let mut shapes = (0..series.len()).filter_map(|frame| Some((frame, series.shape(frame)?)));
    let Some((first, shape)) = shapes.next() else {
        let cause = (0..series.len()).find_map(|frame| series.stack(frame).err()).unwrap_or("there are none");
        return Err(Error::Layout(format!("none of the frames can be read: {cause}")));
    };
    let Some((other, (rows, cols))) = shapes.find(|&(_, other)| other != shape) else { return Ok(shape) };
    let (first, other) = (series.name(first), series.name(other));
    Err(Error::Layout(format!(
        "the frames differ in size: {first} is {} x {}, but {other} is {rows} x {cols}",
        shape.0, shape.1
    )))
}

/// Replaces hot pixels, dead pixels and cosmic rays, alone or in twos, by the median of their four neighbours.
///
/// A median would also erase single photons and blunt small beads. The neighbours of a bead's brightest pixel are
/// themselves above the corners, so the limit rises with that difference.
fn clip_spikes(pixels: &mut Array2<f32>) {
    let (rows, cols) = pixels.dim();
    // Differences of 0 do not count, so that in a frame of a few photons the usual one is a photon.
    let some_rows = pixels.slice(s![..;rows.div_ceil(32), ..]);
    let steps = &some_rows.slice(s![.., 1..]) - &some_rows.slice(s![.., ..-1]);
    let count = sum_of(&steps, &steps, |step, _| f32::from(step != 0.0));
    let allowed = SPIKE * (sum_of(&steps, &steps, |step, _| step.abs()) / count) as f32;

    // The rows around the current one as they were, mirrored by one pixel at each end.
    let mirrored = |pixels: &Array2<f32>, y: usize, line: &mut Vec<f32>| {
        let row = pixels.row(y).to_slice().expect("a new array is contiguous");
        line.clear();
        [&row[1..2], row, &row[cols - 2..cols - 1]].into_iter().for_each(|part| line.extend_from_slice(part));
    };
    let mut lines = [(); 3].map(|()| Vec::new());
    mirrored(pixels, 1, &mut lines[1]);
    mirrored(pixels, 0, &mut lines[2]);
    vectorized!(SimdLevel::best(), _ => for y in 0..rows {
        lines.rotate_left(1);
        mirrored(pixels, if y + 1 < rows { y + 1 } else { y - 1 }, &mut lines[2]);
        let (above, own, below) = (&lines[0][..cols + 2], &lines[1][..cols + 2], &lines[2][..cols + 2]);
        let out = &mut pixels.row_mut(y).into_slice().expect("a new array is contiguous")[..cols];
        for x in 0..cols {
            let [_, low, high, _] = sorted([above[x + 1], below[x + 1], own[x], own[x + 2]]);
            let [least_corner, _, _, most_corner] = sorted([above[x], above[x + 2], below[x], below[x + 2]]);
            let highest = high + allowed + 3.0 * (high - least_corner).abs();
            let lowest = low - allowed - 3.0 * (most_corner - low).abs();
            // Any comparison with NaN leaves the pixel as it is.
            out[x] = if (out[x] > highest) | (out[x] < lowest) { (low + high) / 2.0 } else { out[x] };
        }
    });
}

#[inline(always)]
fn sorted([a, b, c, d]: [f32; 4]) -> [f32; 4] {
    let ordered = |a: f32, b: f32| (if a < b { a } else { b }, if a < b { b } else { a });
    let ((a, b), (c, d)) = (ordered(a, b), ordered(c, d));
    let ((least, c), (b, most)) = (ordered(a, c), ordered(b, d));
    let (low, high) = ordered(b, c);
    [least, low, high, most]
}
