//! The black margins around a section that was turned, cut out or stitched before.
//!
//! A margin is the zeros that run in from the border along a row or a column. Its edge would match better than any
//! tissue. But if many zeros are left inside, they are the background of a fluorescent sample, and there is no margin.

use std::ops::Range;

use xcorr_core::ndarray::{Array2, ArrayView1, Axis};

/// With more than this share of zeros between the margins, 0 is a measurement.
const MOST_ZEROS_INSIDE: f64 = 0.1;

/// For each row and for each column of a picture, the part that lies between its margins.
#[derive(Default)]
pub(super) struct Margins(Option<[Vec<Range<usize>>; 2]>);

impl Margins {
    pub fn of(picture: &Array2<f32>) -> Self {
        let inside = |line: ArrayView1<'_, f32>| {
            let is_lit = |pixel: &f32| pixel.abs() > 0.0;
            let (Some(first), Some(last)) = (line.iter().position(is_lit), line.iter().rposition(is_lit)) else {
                return 0..0;
            };
            // The pixel beside a margin is partly black.
            first + usize::from(first > 0)..last + usize::from(last + 1 == line.len())
        };
        let margins = Self(Some([0, 1].map(|axis| picture.axis_iter(Axis(axis)).map(inside).collect())));
        let (mut count, mut zeros) = (0, 0);
        for (_, &pixel) in picture.indexed_iter().filter(|&(place, _)| !margins.cover(place)) {
            (count, zeros) = (count + 1, zeros + usize::from(pixel == 0.0));
        }
        let is_margin = count < picture.len() && (zeros as f64) < MOST_ZEROS_INSIDE * count as f64;
        if is_margin { margins } else { Self(None) }
    }

    /// Puts NaN on the margins in a rectangle that starts at `corner` of a copy that is `finer` times as large.
    pub fn hide(&self, pixels: &mut Array2<f32>, corner: (usize, usize), finer: usize) {
        let Some([rows, cols]) = &self.0 else { return };
        let own_cols: Vec<_> = (0..pixels.ncols()).map(|x| ((corner.1 + x) / finer).min(cols.len() - 1)).collect();
        for (y, mut row) in (corner.0..).zip(pixels.rows_mut()) {
            let y = (y / finer).min(rows.len() - 1);
            row.iter_mut()
                .zip(&own_cols)
                .filter(|&(_, &x)| self.cover((y, x)))
                .for_each(|(pixel, _)| *pixel = f32::NAN);
        }
    }

    fn cover(&self, (y, x): (usize, usize)) -> bool {
        self.0.as_ref().is_some_and(|[rows, cols]| !rows[y].contains(&x) || !cols[x].contains(&y))
    }
}
