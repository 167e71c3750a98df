//! Centring pixels and laying them out in strips.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use smallvec::SmallVec;
use xcorr_simd::{Lanes, Layout, WIDE_ROW, splat, vectorized};

use super::operand::{Operand, Usage};
use super::transform::Transform;
use crate::image::{AsImage, Centring, ImageView, Narrowing, Pixel, Rect, Rows};
use crate::with_rows;

const ROWS_AHEAD: usize = 12;

/// Where a tile lies on an input, and how its pixels are mapped.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    /// The pixels to take. Its corner is the tile's, and what lies outside the input is 0.
    pub footprint: Rect,
    pub centring: Centring,
    /// Multiplies the centred pixels.
    pub gain: f64,
}

impl Placement {
    /// The part of the tile that holds pixels, in the tile's coordinates.
    pub fn content(&self, array: (usize, usize)) -> Rect {
        self.footprint.intersect(Rect::of(array)).relative_to(self.footprint)
    }
}

/// Loads a tile of an array whose rows are contiguous, with 0 in its holes, and transforms it.
pub(crate) fn load<L: Layout>(
    transform: &Transform<'_, L>,
    pixels: ImageView<'_>,
    placement: Placement,
    usage: Usage,
) -> Operand<L> {
    let fill = |left: usize, strips: &mut [Lanes<L>]| fill_strips(transform, pixels, placement, left, strips);
    transform.operand(placement.content(pixels.shape()), &fill, usage)
}

/// Fills a run of a tile's strips, from the tile's column `left` on, and returns the sum of their squares.
pub(crate) fn fill_strips<L: Layout>(
    transform: &Transform<'_, L>,
    pixels: ImageView<'_>,
    placement: Placement,
    left: usize,
    strips: &mut [Lanes<L>],
) -> f64 {
    let (half, pitch) = (transform.half(), transform.strip_pitch());
    let columns = Rect::new(0, left as isize, 2 * half, strips.len() / pitch * L::LANES);
    let run = StripRun {
        content: placement.content(pixels.shape()).intersect(columns).relative_to(columns),
        corner: (placement.footprint.top, placement.footprint.left + columns.left),
        half,
        pitch,
    };
    let narrowing = Narrowing::new(placement.centring, placement.gain);
    vectorized!(for L, transform.level, _ => run.clear_above_and_below(strips));
    with_rows!(pixels, rows => vectorized!(for L, transform.level, simd => run.fill(simd, rows, narrowing, strips)))
}

/// Neighbouring strips of a tile.
struct StripRun {
    /// The part of them that holds pixels.
    content: Rect,
    /// The pixel under their first cell, inside the array or not.
    corner: (isize, isize),
    /// The elements of a strip. Row `y` is the real part of element `y`, or the imaginary part of element `y - half`.
    half: usize,
    pitch: usize,
}

impl StripRun {
    #[inline(always)]
    fn clear_above_and_below<L: Layout>(&self, strips: &mut [Lanes<L>]) {
        let content_rows = self.content.ranges().0;
        for strip in strips.chunks_exact_mut(self.pitch) {
            for rows in [0..content_rows.start, content_rows.end..2 * self.half] {
                let [upper, lower] = [0, self.half].map(|first| {
                    rows.start.saturating_sub(first).min(self.half)..rows.end.saturating_sub(first).min(self.half)
                });
                strip[upper].iter_mut().for_each(|element| element.0[0] = Zeroable::zeroed());
                strip[lower].iter_mut().for_each(|element| element.0[1] = Zeroable::zeroed());
            }
        }
    }

    /// Fills the rows that have content, and returns the sum of their squares.
    #[inline(always)]
    fn fill<P: Pixel, L: Layout, S: Simd>(
        &self,
        simd: S,
        rows: Rows<'_, P>,
        narrowing: Narrowing,
        strips: &mut [Lanes<L>],
    ) -> f64 {
        let (ys, xs) = self.content.shifted(self.corner.0, self.corner.1).ranges();
        let (count, indent) = (strips.len() / self.pitch, self.content.left as usize);
        let (zero, width) = (splat::<L, S>(simd, 0.0), count * L::LANES);
        let lanes = L::Vector::<S>::from_fn(simd, |lane| L::narrow(lane as f64));
        let in_first = lanes.simd_ge(splat::<L, S>(simd, indent as f64));
        let in_last = lanes.simd_lt(splat::<L, S>(simd, (indent + xs.len() + L::LANES - width) as f64));

        // Read whole vectors, and clear the lanes beyond the content in the first and the last of each row.
        let (all_pixels, mut padded, mut energy) = (rows.as_slice(), Padded::new(), zero);
        for (row, y) in self.content.ranges().0.zip(ys.clone()) {
            if y + ROWS_AHEAD < ys.end && rows.shape().1 >= WIDE_ROW {
                rows.prefetch(y + ROWS_AHEAD, xs.start, xs.len());
            }
            let (around, start) = all_pixels.map_or((rows.row(y), 0), |all| (all, y * rows.shape().1));
            let line = around.get((start + xs.start).wrapping_sub(indent)..).and_then(|line| line.get(..width));
            let line = match line {
                Some(line) => line,
                None => {
                    cast_slice(pad(cast_slice(&rows.row(y)[xs.clone()]), size_of::<P>(), indent, width, &mut padded))
                }
            };
            let (element, part) = if row < self.half { (row, 0) } else { (row - self.half, 1) };
            let mut row_energy = zero;
            for strip in 0..count {
                let mut values = vector::<P, L, S>(simd, &line[strip * L::LANES..][..L::LANES], narrowing);
                if strip == 0 {
                    values = in_first.select(values, zero);
                }
                if strip == count - 1 {
                    values = in_last.select(values, zero);
                }
                strips[strip * self.pitch + element].0[part] = values.to_array();
                row_energy = values.mul_add(values, row_energy);
            }
            energy += row_energy;
        }
        energy.reduce_sum().into()
    }
}

/// Room for a row of any pixel type.
type Padded = SmallVec<[u64; 128]>;

/// For a row whose vectors would reach beyond the array: a copy of `width` pixels, with these from `indent` on.
#[cold]
fn pad<'a>(pixels: &[u8], pixel_bytes: usize, indent: usize, width: usize, copy: &'a mut Padded) -> &'a [u8] {
    copy.resize((width * pixel_bytes).div_ceil(8), 0);
    let copy = &mut cast_slice_mut(copy)[..width * pixel_bytes];
    copy[indent * pixel_bytes..][..pixels.len()].copy_from_slice(pixels);
    copy
}

/// A vector of pixels, centred, with 0 for a hole.
#[inline(always)]
fn vector<P: Pixel, L: Layout, S: Simd>(simd: S, pixels: &[P], narrowing: Narrowing) -> L::Vector<S> {
    let values = L::Vector::<S>::from_fn(
        simd,
        #[inline(always)]
        |lane| narrowing.apply(pixels[lane]),
    );
    if P::SMALL_INTEGER { values } else { values.simd_eq(values).select(values, splat::<L, S>(simd, 0.0)) }
}
