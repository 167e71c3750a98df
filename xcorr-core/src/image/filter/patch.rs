//! Rectangles of `f64` pixels, which the filters read and write.

use ndarray::{ArrayView2, ShapeBuilder};
use xcorr_resources::zeros;
use xcorr_simd::{F64x4, Lanes, SimdLevel, vectorized};

use crate::image::pixel::{ImageView, Pixel};
use crate::image::rect::Rect;

/// The filters compute up to this many neighbours in a row at once. Rows are padded so that they always can.
pub(super) const RUN: usize = 32;
/// Values per cache line.
const LINE: usize = 8;

/// The pixels of a rectangle, which may reach outside the array.
pub(super) struct Patch {
    pub rect: Rect,
    /// The distance between rows. What lies between the end of one and the start of the next has no meaning.
    pub pitch: usize,
    lines: Vec<Lanes<F64x4>>,
}

impl Patch {
    pub fn values(&self) -> &[f64] {
        bytemuck::cast_slice(&self.lines)
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.lines)
    }

    /// Where the pixel (y, x) is among the values.
    #[inline(always)]
    pub fn index(&self, y: isize, x: isize) -> usize {
        (y - self.rect.top) as usize * self.pitch + (x - self.rect.left) as usize
    }

    #[inline(always)]
    fn row(&self, y: isize) -> &[f64] {
        &self.values()[self.index(y, self.rect.left)..][..self.rect.cols]
    }

    #[inline(always)]
    fn row_mut(&mut self, y: isize) -> &mut [f64] {
        let (start, cols) = (self.index(y, self.rect.left), self.rect.cols);
        &mut self.values_mut()[start..][..cols]
    }

    pub fn view(&self) -> ImageView<'_> {
        let shape = self.rect.shape().strides((self.pitch, 1));
        f64::erase(ArrayView2::from_shape(shape, self.values()).expect("a patch holds all of its rows"))
    }

    pub fn has_nan(&self, level: SimdLevel) -> bool {
        vectorized!(level, _ => self.rect.ys().any(|y| self.row(y).iter().fold(false, |any, value| any | value.is_nan())))
    }

    /// Sets each pixel to `rule(own value, other's value)`. `other` must cover this patch.
    pub fn combine(&mut self, other: &Self, level: SimdLevel, rule: impl Fn(f64, f64) -> f64) {
        let rect = self.rect;
        vectorized!(level, _ => {
            for y in rect.ys() {
                let others = &other.values()[other.index(y, rect.left)..][..rect.cols];
                for (own, &other) in self.row_mut(y).iter_mut().zip(others) {
                    *own = rule(*own, other);
                }
            }
        });
    }

    /// Writes the pixels as `f32`, into rows that are `pitch` apart.
    pub fn round_into(&self, out: &mut [f32], pitch: usize, level: SimdLevel) {
        vectorized!(level, _ => {
            for (y, out) in self.rect.ys().zip(out.chunks_mut(pitch)) {
                for (out, &value) in out.iter_mut().zip(self.row(y)) {
                    *out = (value as f32).clamp(f32::MIN, f32::MAX);
                }
            }
        });
    }
}

/// Makes one thread's patches, from the memory of those that it has finished with.
pub(super) struct Workspace {
    pub level: SimdLevel,
    spare: Vec<Vec<Lanes<F64x4>>>,
}

impl Workspace {
    pub fn new(level: SimdLevel) -> Self {
        Self { level, spare: Vec::new() }
    }

    /// A patch with arbitrary values.
    pub fn patch(&mut self, rect: Rect) -> Patch {
        // An odd number of lines per row spreads a column over all sets of the cache.
        let pitch = rect.cols.next_multiple_of(RUN) + LINE;
        let mut lines = self.spare.pop().unwrap_or_default();
        let needed = (rect.rows * pitch + RUN) / LINE;
        if lines.len() < needed {
            lines = zeros(needed);
        }
        Patch { rect, pitch, lines }
    }

    pub fn recycle(&mut self, patch: Patch) {
        self.spare.push(patch.lines);
    }

    /// Copies `rect` from an array whose first pixel is at `origin`, and which is reflected at its edges.
    ///
    /// `rect` must overlap the array.
    pub fn load(&mut self, pixels: ImageView<'_>, origin: (isize, isize), rect: Rect) -> Patch {
        let (rows, cols) = pixels.shape();
        let inside = rect.intersect(Rect::new(origin.0, origin.1, rows, cols));
        let first_col = (inside.left - origin.1) as usize;
        let inside_cols = (inside.left - rect.left) as usize..(inside.xs().end - rect.left) as usize;
        let outside_cols = (0..inside_cols.start).chain(inside_cols.end..rect.cols);
        let mirror_of = |col: usize| reflect(rect.left + col as isize - origin.1, cols) + inside_cols.start - first_col;
        let mirrors: Vec<(usize, usize)> = outside_cols.map(|col| (col, mirror_of(col))).collect();

        let mut patch = self.patch(rect);
        for y in rect.ys() {
            let (source_row, row) = (reflect(y - origin.0, rows), patch.row_mut(y));
            let out = &mut row[inside_cols.clone()];
            pixels.read_row(self.level, source_row, first_col, out);
            if !pixels.has_small_integers() {
                // Within the range of f32, no sum can overflow. Adding 0 turns -0 into 0, so equal values have equal bits.
                vectorized!(self.level, _ => for value in out {
                    *value = value.clamp(f32::MIN.into(), f32::MAX.into()) + 0.0;
                });
            }
            for &(col, mirror) in &mirrors {
                row[col] = row[mirror];
            }
        }
        patch
    }
}

/// The index that stands for `index` where an axis continues as `c b a | a b c | c b a`.
fn reflect(index: isize, len: usize) -> usize {
    let within_period = index.rem_euclid(2 * len as isize) as usize;
    within_period.min(2 * len - 1 - within_period)
}
