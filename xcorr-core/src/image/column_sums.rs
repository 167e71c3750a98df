//! Running sums of centred pixels, and of their squares, down the columns of a rectangle.

use std::ops::Range;

use fearless_simd::prelude::*;
use xcorr_resources::{Buffer, Buffers};
use xcorr_simd::{SimdLevel, vectorized};

use super::centring::Centring;
use super::pixel::{AsImage, ImageView, Pixel};
use super::quantum::Quantum;
use super::rect::Rect;
use crate::with_rows;

/// Rows are converted about this many pixels at a time, which stay in the first-level cache.
const BLOCK: usize = 2048;

/// What is summed.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    pub array: ImageView<'a>,
    /// Only these pixels count.
    pub pixels: Rect,
    pub centring: Centring,
    /// For the values and for their squares, if those are split so that the sums do not drift.
    pub quanta: Option<[Quantum; 2]>,
}

/// A line of sums of the values, and one of their squares. With quanta, two more lines hold the rests of both.
pub(crate) struct ColumnSums<'a> {
    terms: Terms<'a>,
    level: SimdLevel,
    pub lines: Buffer<f64>,
    /// The length of a line, and the place of the first column in it. The other places hold 0.
    pitch: usize,
    indent: usize,
    block: Buffer<f64>,
}

impl<'a> ColumnSums<'a> {
    /// The sums over no rows.
    pub fn new(terms: Terms<'a>, (level, buffers): (SimdLevel, &Buffers), pitch: usize, indent: usize) -> Self {
        let mut lines = buffers.take(if terms.quanta.is_some() { 4 * pitch } else { 2 * pitch });
        lines.fill(0.0);
        Self { terms, level, lines, pitch, indent, block: buffers.take(terms.pixels.cols.max(BLOCK)) }
    }

    /// Adds some rows, times `sign`.
    pub fn add(&mut self, rows: Range<isize>, sign: f64) {
        let Terms { array, pixels, centring, quanta } = self.terms;
        let added = Rect { top: rows.start, rows: rows.len(), ..pixels }.intersect(pixels);
        let mut lines = self.lines.chunks_exact_mut(self.pitch).map(|line| &mut line[self.indent..][..pixels.cols]);
        let [values, squares, value_rests, square_rests] = std::array::from_fn(|_| lines.next().unwrap_or_default());
        let at_once = self.block.len() / pixels.cols.max(1);
        for top in added.ys().step_by(at_once) {
            let part = Rect { top, rows: at_once, ..added }.intersect(added);
            let block = &mut self.block[..part.area()];
            array.read(self.level, part, centring, block);
            vectorized!(self.level, simd => match quanta {
                None => add_rows(simd, block, sign, values, squares),
                Some(quanta) => for row in block.chunks_exact(part.cols) {
                    add_split(row.iter().copied(), sign, quanta[0], values, value_rests);
                    add_split(row.iter().map(|value| value * value), sign, quanta[1], squares, square_rests);
                },
            });
        }
    }

    /// Adds one row and takes another away. Rows beyond the pixels count as 0.
    pub fn exchange(&mut self, entering: isize, leaving: isize) {
        let Terms { array, pixels, centring, quanta } = self.terms;
        if quanta.is_some() {
            self.add(leaving..leaving + 1, -1.0);
            return self.add(entering..entering + 1, 1.0);
        }
        let (values, squares) = self.lines[self.indent..].split_at_mut(self.pitch);
        let as_zeros = (pixels.top, Centring { unit: 0.0, ..Centring::NONE });
        let sides = [entering, leaving].map(|y| if pixels.ys().contains(&y) { (y, centring) } else { as_zeros });
        with_rows!(array, rows => {
            let sides = sides.map(|(y, centring)| (&rows.row(y as usize)[pixels.ranges().1], centring));
            vectorized!(self.level, _ => exchange_rows(sides, values, squares));
        });
    }

    /// The memory of a row's pixels, if it has any.
    pub fn bytes_of_row(&self, y: isize) -> &[u8] {
        let Terms { array, pixels, .. } = &self.terms;
        match pixels.ys().contains(&y) {
            true => with_rows!(array, rows => bytemuck::cast_slice(&rows.row(y as usize)[pixels.ranges().1])),
            false => &[],
        }
    }
}

#[inline(always)]
fn exchange_rows<P: Pixel>([entering, leaving]: [(&[P], Centring); 2], values: &mut [f64], squares: &mut [f64]) {
    for (((value, square), &new), &old) in values.iter_mut().zip(squares).zip(entering.0).zip(leaving.0) {
        let (new, old) = (entering.1.apply(new.into()), leaving.1.apply(old.into()));
        *value += new - old;
        *square += (new - old) * (new + old);
    }
}

#[inline(always)]
fn add_split(terms: impl Iterator<Item = f64>, sign: f64, quantum: Quantum, multiples: &mut [f64], rests: &mut [f64]) {
    for ((multiples, rests), term) in multiples.iter_mut().zip(rests).zip(terms) {
        *multiples += sign * quantum.round(term);
        *rests += sign * (term - quantum.round(term));
    }
}

/// Adds rows to the sums of each column's values and squares. A run of columns stays in registers for all the rows.
#[inline(always)]
fn add_rows<S: Simd>(simd: S, rows: &[f64], sign: f64, values: &mut [f64], squares: &mut [f64]) {
    let (cols, len) = (values.len(), S::f64s::LEN);
    for (index, (values, squares)) in values.chunks_exact_mut(len).zip(squares.chunks_exact_mut(len)).enumerate() {
        let (mut value_sums, mut square_sums) = (S::f64s::splat(simd, 0.0), S::f64s::splat(simd, 0.0));
        for row in rows.chunks_exact(cols) {
            let pixels = S::f64s::from_slice(simd, &row[index * len..][..len]);
            (value_sums, square_sums) = (value_sums + pixels, pixels.mul_add(pixels, square_sums));
        }
        (S::f64s::from_slice(simd, values) + value_sums * sign).store_slice(values);
        (S::f64s::from_slice(simd, squares) + square_sums * sign).store_slice(squares);
    }
    for x in cols / len * len..cols {
        for pixel in rows[x..].iter().step_by(cols) {
            values[x] += sign * pixel;
            squares[x] += sign * pixel * pixel;
        }
    }
}
