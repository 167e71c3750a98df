//! Turning a template about its centre, by Catmull-Rom interpolation.

use ndarray::Array2;
use xcorr_resources::zeroed_array;
use xcorr_simd::{Real, SimdLevel, vectorized};

use super::input::Input;
use super::pixel::{Image, ImageView};
use super::read::rows_of;

/// How far the four taps of an axis reach beyond the array, for a position up to half a pixel outside.
const BORDER: usize = 2;
/// The pixels that are interpolated side by side.
const RUN: usize = 16;

/// The rows and columns to add on each side of a template, so that it keeps all its pixels at each of these angles.
pub(crate) fn turning_margin((rows, cols): (usize, usize), angles: &[f64]) -> (usize, usize) {
    let (rows, cols) = (rows as f64, cols as f64);
    let margin = |turned: f64, unturned: f64| ((turned - unturned + 1.0) / 2.0 + 1e-9) as usize;
    angles.iter().map(|&degrees| sin_cos(degrees)).fold((0, 0), |(most_rows, most_cols), (sin, cos)| {
        let (height, width) = (rows * cos.abs() + cols * sin.abs(), rows * sin.abs() + cols * cos.abs());
        (most_rows.max(margin(height, rows)), most_cols.max(margin(width, cols)))
    })
}

/// Exact for quarter turns.
fn sin_cos(degrees: f64) -> (f64, f64) {
    let (sin, cos) = (degrees % 360.0).to_radians().sin_cos();
    if degrees % 90.0 == 0.0 { (sin.round(), cos.round()) } else { (sin, cos) }
}

/// A template that is ready to be turned to many angles. Its edge pixels are repeated [`BORDER`] times.
pub(crate) enum Turnable {
    Single(Array2<f32>),
    Double(Array2<f64>),
}

impl Turnable {
    pub fn new(template: &Input<'_>, level: SimdLevel) -> Self {
        fn bordered<R: Real>(pixels: ImageView<'_>, level: SimdLevel) -> Array2<R> {
            let (rows, cols) = pixels.shape();
            let nearest = |index: usize, len: usize| index.saturating_sub(BORDER).min(len - 1);
            let (mut bordered, mut line) = (zeroed_array((rows + 2 * BORDER, cols + 2 * BORDER)), vec![0.0; cols]);
            for (y, row) in rows_of(&mut bordered) {
                pixels.read_row(level, nearest(y, rows), 0, &mut line);
                row.iter_mut().enumerate().for_each(|(x, out)| *out = R::narrow(line[nearest(x, cols)]));
            }
            bordered
        }
        // Differences of extreme values would overflow in f32, or lose their digits.
        let (pixels, is_moderate) = (template.pixels(), (1e-18..1e18).contains(&template.stats().mean.unit));
        if pixels.fits_f32() && is_moderate {
            Self::Single(bordered(pixels, level))
        } else {
            Self::Double(bordered(pixels, level))
        }
    }

    /// The template turned counter-clockwise as it is displayed, in a frame that is larger by `margin` on each side.
    ///
    /// The frame is NaN where the template does not lie, and so is whatever depends on a NaN.
    pub fn turned(&self, degrees: f64, margin: (usize, usize), level: SimdLevel) -> Image<'static> {
        match self {
            Self::Single(bordered) => Image::owned(turned(bordered, degrees, margin, level)),
            Self::Double(bordered) => Image::owned(turned(bordered, degrees, margin, level)),
        }
    }
}

fn turned<R: Real>(bordered: &Array2<R>, degrees: f64, margin: (usize, usize), level: SimdLevel) -> Array2<R> {
    let (rows, cols) = (bordered.nrows() - 2 * BORDER, bordered.ncols() - 2 * BORDER);
    let (sin, cos) = sin_cos(degrees);
    let source = Unturned {
        pixels: bordered.as_slice().expect("it was made in row-major order"),
        shape: (rows, cols),
        step: (sin, cos),
        lands_on_pixels: sin == 0.0 || (cos == 0.0 && rows % 2 == cols % 2),
    };
    let (height, width) = (rows + 2 * margin.0, cols + 2 * margin.1);
    let centre = |len: usize| (len - 1) as f64 / 2.0;
    let mut frame = zeroed_array((height, width));
    vectorized!(level, _ => for (y, row) in rows_of(&mut frame) {
        row.fill(R::narrow(f64::NAN));
        for (index, run) in row.chunks_mut(RUN).enumerate() {
            let (down, right) = (y as f64 - centre(height), (index * RUN) as f64 - centre(width));
            source.sample((centre(rows) + down * cos + right * sin, centre(cols) + right * cos - down * sin), run);
        }
    });
    frame
}

struct Unturned<'a, R> {
    pixels: &'a [R],
    /// Without the border.
    shape: (usize, usize),
    /// The move in this array for one step to the right in the turned one.
    step: (f64, f64),
    /// Whether nothing needs interpolating, so that a hole need not spread to its neighbours.
    lands_on_pixels: bool,
}

impl<R: Real> Unturned<'_, R> {
    /// Interpolates up to [`RUN`] pixels from `start` on. Those that lie outside are left as they are.
    #[inline(always)]
    fn sample(&self, start: (f64, f64), out: &mut [R]) {
        let (rows, cols) = (self.shape.0 as f64, self.shape.1 as f64);
        let pitch = self.shape.1 + 2 * BORDER;

        // 1. For each position: its first tap, and the weights of its four rows and four columns.
        let (mut is_inside, mut first_tap) = ([false; RUN], [0; RUN]);
        let (mut row_weights, mut column_weights) = ([[R::narrow(0.0); RUN]; 4], [[R::narrow(0.0); RUN]; 4]);
        for lane in 0..RUN {
            let (y, x) = (start.0 + lane as f64 * self.step.0, start.1 + lane as f64 * self.step.1);
            is_inside[lane] = (y >= -0.5) & (y < rows - 0.5) & (x >= -0.5) & (x < cols - 0.5);
            let (y, x) = if is_inside[lane] { (y, x) } else { (0.0, 0.0) };
            first_tap[lane] = whole_number((y.floor() + 1.0) * pitch as f64 + x.floor() + 1.0);
            let (down, right) = (catmull_rom(R::narrow(y - y.floor())), catmull_rom(R::narrow(x - x.floor())));
            for tap in 0..4 {
                (row_weights[tap][lane], column_weights[tap][lane]) = (down[tap], right[tap]);
            }
        }
        if !is_inside.contains(&true) {
            return;
        }

        // 2. Interpolate down the four columns. Summing differences keeps a constant area exactly constant.
        let (mut bases, mut columns) = ([R::narrow(0.0); RUN], [[R::narrow(0.0); 4]; RUN]);
        for lane in 0..RUN {
            let taps = &self.pixels[first_tap[lane]..][..3 * pitch + 4];
            bases[lane] = taps[pitch + 1];
            let mut sums = [R::narrow(0.0); 4];
            for (row, weights) in row_weights.iter().enumerate() {
                for (sum, &pixel) in sums.iter_mut().zip(&taps[row * pitch..][..4]) {
                    *sum += weights[lane] * (pixel - bases[lane]);
                }
            }
            columns[lane] = sums;
        }

        // 3. Interpolate along the row.
        let mut values = bases;
        for lane in 0..RUN {
            let term = |tap: usize| column_weights[tap][lane] * columns[lane][tap];
            values[lane] += (term(0) + term(1)) + (term(2) + term(3));
        }
        let values = if self.lands_on_pixels { bases } else { values };
        for ((out, value), is_inside) in out.iter_mut().zip(values).zip(is_inside) {
            *out = if is_inside { value } else { *out };
        }
    }
}

/// `value as usize` for a whole number below 2^52, in a form that compiles to vector instructions.
#[inline(always)]
fn whole_number(value: f64) -> usize {
    const TWO_TO_THE_52: f64 = (1u64 << 52) as f64;
    ((value + TWO_TO_THE_52).to_bits() - TWO_TO_THE_52.to_bits()) as usize
}

/// The weights of the four pixels around a position that lies `t` of the way from the second to the third.
#[inline(always)]
pub fn catmull_rom<R: Real>(t: R) -> [R; 4] {
    let number = R::narrow;
    [
        t * ((number(1.0) - number(0.5) * t) * t - number(0.5)),
        t * t * (number(1.5) * t - number(2.5)) + number(1.0),
        t * ((number(2.0) - number(1.5) * t) * t + number(0.5)),
        t * t * (number(0.5) * t - number(0.5)),
    ]
}

#[cfg(test)]
mod tests {
    use ndarray::{array, s};

    use super::*;
    use crate::error::Role;
    use crate::image::AsImage;
    use xcorr_resources::Threads;

    fn turn(pixels: &Array2<f64>, degrees: f64) -> Array2<f64> {
        turn_in_frame(pixels, degrees, turning_margin(pixels.dim(), &[degrees]))
    }

    fn turn_in_frame(pixels: &Array2<f64>, degrees: f64, margin: (usize, usize)) -> Array2<f64> {
        let level = SimdLevel::best();
        let input = Input::new(Image::borrowed(pixels), Role::Template, true, level, Threads::ONE).unwrap();
        Turnable::new(&input, level).turned(degrees, margin, level).pixels().to_f64()
    }

    #[test]
    fn a_quarter_turn_is_exact_and_counter_clockwise() {
        let pixels = array![[1.0, 2.0], [3.0, 4.0]];
        assert_eq!(turn(&pixels, 90.0), array![[2.0, 4.0], [1.0, 3.0]]);
        assert_eq!(turn(&pixels, -360.0), pixels);
        assert_eq!(turn(&array![[1.0, 2.0, 3.0]], 90.0).slice(s![.., 1]), array![3.0, 2.0, 1.0]);
    }

    #[test]
    fn every_angle_keeps_the_area_and_leaves_the_corners_empty() {
        for (shape, degrees) in [((40, 40), 30.0), ((21, 71), 80.0), ((20, 71), 90.0), ((70, 9), -135.0)] {
            let pixels = turn(&Array2::from_elem(shape, 0.1), degrees);
            assert!(pixels[(0, 0)].is_nan() && pixels.iter().all(|&pixel| pixel.is_nan() || pixel == 0.1));
            let area = |pixels: &Array2<f64>| pixels.iter().filter(|pixel| !pixel.is_nan()).count();
            let in_ample_frame = turn_in_frame(&Array2::from_elem(shape, 0.1), degrees, (50, 50));
            assert_eq!(area(&pixels), area(&in_ample_frame), "{shape:?} at {degrees} is cut off");
            // Each of the two sides may gain or lose one line of pixels, as it does at 45 degrees.
            assert!(area(&pixels).abs_diff(shape.0 * shape.1) < shape.0 + shape.1, "{shape:?} at {degrees}");
        }
    }
}
