//! Resampling with the cubic kernel of Catmull and Rom (Keys 1981, with a = -1/2).
//!
//! A pixel has data if it falls within half a pixel of the input, whose edge pixels are repeated under the kernel.

use std::ops::Range;

use xcorr_core::internal::catmull_rom;
use xcorr_core::ndarray::{Array2, ArrayView2, s};
use xcorr_core::{AsImage, BoxError, Image, ImageView, Pixel, with_pixels};
use xcorr_simd::{Real, SimdLevel, vectorized};

/// A map is evaluated at the multiples of this many pixels, and is linear between them.
const LATTICE: usize = 8;
/// The side of the squares for which a map reads its input. A turned strip would need far more pixels than it has.
const SQUARE: usize = 512;

/// Reads these rows and columns of the input.
pub(crate) type Reader<'r, 'p> = &'r dyn Fn(Range<usize>, Range<usize>) -> Result<Image<'p>, BoxError>;

/// Says where in the input each pixel (y, x) of the output is taken from.
pub(crate) enum Warp<'a> {
    /// From (y, x) plus this.
    Shift([f64; 2]),
    /// From what this smooth function gives for (y, x).
    Map(Box<dyn Fn([f64; 2]) -> [f64; 2] + Send + Sync + 'a>),
}

impl Warp<'_> {
    /// A rectangle of the output, for an input of this shape. The pixels without data are `blank`.
    pub fn resample<R: Real + Pixel>(
        &self,
        (shape, read): ((usize, usize), Reader<'_, '_>),
        (rows, cols): (Range<usize>, Range<usize>),
        blank: R,
    ) -> Result<Array2<R>, BoxError> {
        let mut out = Array2::from_elem((rows.len(), cols.len()), blank);
        match self {
            Self::Shift([dy, dx]) => shift((shape, read), [rows.start as f64 + dy, cols.start as f64 + dx], &mut out)?,
            Self::Map(map) => {
                for top in rows.clone().step_by(SQUARE) {
                    for left in cols.clone().step_by(SQUARE) {
                        let square = [top..rows.end.min(top + SQUARE), left..cols.end.min(left + SQUARE)];
                        follow((shape, read), map, square, (rows.start, cols.start), &mut out)?;
                    }
                }
            }
        }
        Ok(out)
    }

    /// The whole output for a picture in memory, with NaN where there is no data.
    pub fn apply(&self, picture: ArrayView2<'_, f32>, (rows, cols): (usize, usize)) -> Array2<f32> {
        let read = |rows, cols| Ok(picture.slice_move(s![rows, cols]).into());
        self.resample((picture.dim(), &read), (0..rows, 0..cols), f32::NAN).expect("an array can be read")
    }
}

/// A rectangle of the input that may reach beyond it, where the edge pixels are repeated.
struct Excerpt<'p> {
    /// The part that lies on the input.
    image: Image<'p>,
    /// The rectangle's rows and columns before that part.
    before: [usize; 2],
}

impl<'p> Excerpt<'p> {
    /// The rectangle has `len` rows and columns from `first` on, and must meet the input.
    fn new(
        (shape, read): ((usize, usize), Reader<'_, 'p>),
        first: [isize; 2],
        len: [usize; 2],
    ) -> Result<Self, BoxError> {
        let on_input = |axis: usize, side: usize| {
            first[axis].max(0) as usize..side.min(len[axis].saturating_add_signed(first[axis]))
        };
        let (rows, cols) = (on_input(0, shape.0), on_input(1, shape.1));
        let (due, image) = ((rows.len(), cols.len()), read(rows, cols)?);
        if image.pixels().shape() != due {
            return Err("it does not have the shape that it had when it was opened".into());
        }
        Ok(Self { image, before: first.map(|first| first.min(0).unsigned_abs()) })
    }

    /// Fills `out` with one of the rectangle's rows.
    #[inline(always)]
    fn read_row<R: Real>(&self, y: usize, out: &mut [R]) {
        let pixels: ImageView<'_> = self.image.pixels();
        let ((rows, cols), left) = (pixels.shape(), self.before[1]);
        let (y, inner) = (y.saturating_sub(self.before[0]).min(rows - 1), &mut out[left..left + cols]);
        with_pixels!(pixels, pixels => widen_row(pixels, y, inner));
        let (first, last) = (out[left], out[left + cols - 1]);
        out[..left].fill(first);
        out[left + cols..].fill(last);
    }
}

#[inline(always)]
fn widen_row<P: Pixel, R: Real>(pixels: ArrayView2<'_, P>, y: usize, out: &mut [R]) {
    let widen = |pixel: &P| R::narrow(if P::FITS_F32 { pixel.as_f32().into() } else { (*pixel).into() });
    match pixels.row(y).as_slice() {
        Some(row) => out.iter_mut().zip(row).for_each(|(out, pixel)| *out = widen(pixel)),
        None => out.iter_mut().zip(pixels.row(y)).for_each(|(out, pixel)| *out = widen(pixel)),
    }
}

/// Summing differences from the second value keeps a constant area exactly constant.
///
/// Beside a NaN or an infinity the nearest value is taken, so that those do not spread.
#[inline(always)]
fn interpolate<R: Real>([a, b, c, d]: [R; 4], weights: [R; 4]) -> R {
    let cubic = b + (weights[0] * (a - b) + weights[2] * (c - b) + weights[3] * (d - b));
    let nearest = if weights[2] > weights[1] { c } else { b };
    if cubic * R::narrow(0.0) == R::narrow(0.0) { cubic } else { nearest }
}

/// Fills `out`, whose first pixel lies at `origin` in the input. The kernel is separable, and the same everywhere.
fn shift<R: Real>(
    input @ (shape, _): ((usize, usize), Reader<'_, '_>),
    origin: [f64; 2],
    out: &mut Array2<R>,
) -> Result<(), BoxError> {
    let with_data = |origin: f64, side: usize, len: usize| {
        let index_at = |edge: f64| ((edge - origin).ceil() as usize).min(len);
        index_at(-0.5)..index_at(side as f64 - 0.5)
    };
    let (rows, cols) = (with_data(origin[0], shape.0, out.nrows()), with_data(origin[1], shape.1, out.ncols()));
    if rows.is_empty() || cols.is_empty() {
        return Ok(());
    }
    let first =
        [origin[0].floor() as isize + rows.start as isize - 1, origin[1].floor() as isize + cols.start as isize - 1];
    let excerpt = Excerpt::new(input, first, [rows.len() + 3, cols.len() + 3])?;
    // On an axis with a whole shift the pixels are copied.
    let [down, across] =
        origin.map(|origin| (origin != origin.floor()).then(|| catmull_rom(R::narrow(origin - origin.floor()))));

    let (width, zero) = (cols.len(), R::narrow(0.0));
    let (mut line, mut last_four) = (vec![zero; width + 3], [(); 4].map(|()| vec![zero; width]));
    vectorized!(SimdLevel::best(), _ => for y in 0..rows.len() + 3 {
        excerpt.read_row(y, &mut line);
        last_four.rotate_left(1);
        combine([0, 1, 2, 3].map(|tap| &line[tap..]), across, &mut last_four[3]);
        if y >= 3 {
            let row = out.row_mut(rows.start + y - 3).into_slice().expect("a new array is contiguous");
            combine([0, 1, 2, 3].map(|tap| &last_four[tap][..]), down, &mut row[cols.clone()]);
        }
    });
    Ok(())
}

#[inline(always)]
fn combine<R: Real>([a, b, c, d]: [&[R]; 4], weights: Option<[R; 4]>, out: &mut [R]) {
    let (a, b, c, d) = (&a[..out.len()], &b[..out.len()], &c[..out.len()], &d[..out.len()]);
    let Some(weights) = weights else { return out.copy_from_slice(b) };
    for x in 0..out.len() {
        out[x] = interpolate([a[x], b[x], c[x], d[x]], weights);
    }
}

/// Fills one square of the output by a map. `out` starts at the output's pixel `corner`.
fn follow<R: Real>(
    input @ (shape, _): ((usize, usize), Reader<'_, '_>),
    map: &dyn Fn([f64; 2]) -> [f64; 2],
    [rows, cols]: [Range<usize>; 2],
    corner: (usize, usize),
    out: &mut Array2<R>,
) -> Result<(), BoxError> {
    // 1. Evaluate the map on the lattice around the square.
    let nodes_of = |range: &Range<usize>| range.start / LATTICE..(range.end - 1) / LATTICE + 2;
    let (node_rows, node_cols) = (nodes_of(&rows), nodes_of(&cols));
    let nodes = Array2::from_shape_fn((node_rows.len(), node_cols.len()), |(row, col)| {
        map([node_rows.start + row, node_cols.start + col].map(|node| (node * LATTICE) as f64))
    });

    // 2. Read the input under those points, as far as it goes.
    let ends = [shape.0, shape.1].map(|side| side as f64 - 0.5);
    let [(top, bottom), (left, right)] = [0, 1].map(|axis| {
        let (low, high) =
            nodes.fold((f64::MAX, f64::MIN), |(low, high), node| (low.min(node[axis]), high.max(node[axis])));
        (low.max(-0.5).floor() as isize, high.min(ends[axis]).floor() as isize)
    });
    if top > bottom || left > right {
        return Ok(());
    }
    let (height, pitch) = ((bottom - top) as usize + 4, (right - left) as usize + 4);
    let (excerpt, mut pixels) =
        (Excerpt::new(input, [top - 1, left - 1], [height, pitch])?, vec![R::narrow(0.0); height * pitch]);
    pixels.chunks_mut(pitch).enumerate().for_each(|(y, row)| excerpt.read_row(y, row));

    // 3. Interpolate down the four columns around each position, and then along the row.
    let between = |from: [f64; 2], to: [f64; 2], place: usize| {
        let share = (place % LATTICE) as f64 / LATTICE as f64;
        [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])]
    };
    vectorized!(SimdLevel::best(), _ => for y in rows {
        let node_row = y / LATTICE - node_rows.start;
        let along: Vec<_> = (0..nodes.ncols()).map(|col| between(nodes[(node_row, col)], nodes[(node_row + 1, col)], y)).collect();
        let row = out.row_mut(y - corner.0).into_slice().expect("a new array is contiguous");
        for x in cols.clone() {
            let node = x / LATTICE - node_cols.start;
            let [v, u] = between(along[node], along[node + 1], x);
            if !(v >= -0.5 && v < ends[0] && u >= -0.5 && u < ends[1]) {
                continue;
            }
            // Rounding may carry a position a hair beyond the nodes around it.
            let (floor_v, floor_u) = ((v.floor() as isize).clamp(top, bottom), (u.floor() as isize).clamp(left, right));
            let taps = &pixels[(floor_v - top) as usize * pitch + (floor_u - left) as usize..][..3 * pitch + 4];
            let down = catmull_rom(R::narrow(v - floor_v as f64));
            let mut columns = [R::narrow(0.0); 4];
            for (col, value) in columns.iter_mut().enumerate() {
                *value = interpolate([taps[col], taps[pitch + col], taps[2 * pitch + col], taps[3 * pitch + col]], down);
            }
            row[x - corner.1] = interpolate(columns, catmull_rom(R::narrow(u - floor_u as f64)));
        }
    });
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The kernel reproduces polynomials of the second degree.
    fn parabola([y, x]: [f64; 2]) -> f64 {
        0.01 * y * y - 0.02 * x * y + 0.003 * x * x + y
    }

    #[test]
    fn shifts_and_maps_reproduce_a_parabola_and_leave_the_outside_blank() {
        let picture = Array2::from_shape_fn((40, 600), |(y, x)| parabola([y as f64, x as f64]) as f32);
        let moved = |[y, x]: [f64; 2]| [y - 3.25, x + 7.5];
        let turned = |[y, x]: [f64; 2]| [0.05 * x + y - 10.0, x - 0.05 * y - 4.0];
        let cases = [(Warp::Shift([-3.25, 7.5]), moved as fn(_) -> _), (Warp::Map(Box::new(turned)), turned)];
        for (warp, source_of) in cases {
            for ((y, x), &value) in warp.apply(picture.view(), (45, 610)).indexed_iter() {
                let at @ [v, u] = source_of([y as f64, x as f64]);
                let depth = v.min(39.0 - v).min(u).min(599.0 - u);
                assert!(depth < 1.0 || (f64::from(value) - parabola(at)).abs() < 1e-3, "{value} at {y}, {x}");
                assert!((depth + 0.5).abs() < 1e-6 || value.is_nan() == (depth < -0.5), "{value} at {y}, {x}");
            }
        }
    }

    #[test]
    fn a_pixel_that_is_not_finite_stays_one_pixel() {
        let mut picture = Array2::from_shape_fn((20, 20), |(y, x)| (y + x) as f32);
        (picture[(5, 5)], picture[(12, 12)]) = (f32::NAN, f32::INFINITY);
        for warp in [Warp::Shift([0.3, 0.8]), Warp::Map(Box::new(|[y, x]| [y + 0.3, x + 0.8]))] {
            let moved = warp.apply(picture.view(), (18, 18));
            let holes = moved.indexed_iter().filter(|(_, value)| !value.is_finite());
            assert_eq!(Vec::from_iter(holes.map(|(pixel, _)| pixel)), [(5, 4), (12, 11)]);
        }
    }

    #[test]
    fn a_whole_shift_copies_the_pixels() {
        let mut picture = Array2::from_shape_fn((9, 11), |(y, x)| (y * 37 + x * x) as f32 / 7.0);
        picture[(4, 4)] = f32::NAN;
        let moved = Warp::Shift([2.0, -3.0]).apply(picture.view(), (9, 11));
        assert_eq!(moved.slice(s![..7, 3..]).mapv(f32::to_bits), picture.slice(s![2.., ..8]).mapv(f32::to_bits));
    }
}
