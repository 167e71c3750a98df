//! Mixing the tiles that cover one rectangle of a mosaic.
//!
//! A pixel is the weighted mean of the tiles' pixels. The weight of a tile's pixel is the product of its distances from
//! the tile's nearest edge along y and along x, so it falls linearly to each edge.

use std::ops::Range;
use std::sync::Arc;

use xcorr_core::ndarray::{Array2, Zip, s};
use xcorr_core::{AsImage, Image};

use super::canvas::{Placed, shared, within};
use super::margins::Margin;
use crate::stack::PixelType;
use crate::with_pixel_type;

/// A rectangle is blended in bands of this size, so that its floats stay in the processor's cache.
const BAND_PIXELS: usize = 1 << 14;

/// Some pixels of a tile.
pub(super) struct Piece {
    /// 0 where a pixel is masked.
    pub values: Array2<f64>,
    /// False where a pixel is masked, or is not a finite number.
    pub is_valid: Array2<bool>,
}

impl Piece {
    /// These rows of an image.
    pub fn new(image: &Image<'_>, rows: Range<usize>, mask_value: Option<f64>) -> Self {
        let part = Image::borrowed(image).into_part(rows, 0..image.pixels().shape().1);
        let mut values = part.pixels().to_f64();
        let mut is_valid = values.mapv(f64::is_finite);
        if let Some(masked) = mask_value {
            // 0.1 has to find the f32 nearest to 0.1.
            let masked = if PixelType::of(part.pixels()) == PixelType::F32 { f64::from(masked as f32) } else { masked };
            Zip::from(&mut values).and(&mut is_valid).for_each(|value, is_valid| {
                if *value == masked || (value.is_nan() && masked.is_nan()) {
                    (*value, *is_valid) = (0.0, false);
                }
            });
        }
        if let Some(mask) = part.mask() {
            Zip::from(&mut values).and(&mut is_valid).and(&mask.to_f64()).for_each(|value, is_valid, &mask| {
                if mask == 0.0 {
                    (*value, *is_valid) = (0.0, false);
                }
            });
        }
        Self { values, is_valid }
    }
}

/// The part of a tile that lies in a rectangle of the fused image.
pub(super) struct Layer<'a> {
    pub tile: &'a Placed<'a>,
    pub pixels: Image<'a>,
    /// The tile's whole flat field.
    pub divisors: Option<&'a Array2<f32>>,
    pub margin: Option<Arc<Margin>>,
}

/// A rectangle of the fused image, with all the tiles under it.
pub(super) struct Blend<'a> {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
    pub layers: Vec<Layer<'a>>,
    pub mask_value: Option<f64>,
}

impl Blend<'_> {
    /// The pixels, rounded and clamped if they are integers.
    pub fn pixels(&self, pixel_type: PixelType) -> Image<'static> {
        // A cast to an integer clamps, and cuts towards 0.
        let half: f64 = if matches!(pixel_type, PixelType::F32 | PixelType::F64) { 0.0 } else { 0.5 };
        let shape = (self.rows.len(), self.cols.len());
        let band_rows = (BAND_PIXELS / shape.1.max(1)).max(1);
        let bands = self.rows.clone().step_by(band_rows).map(|top| self.band(top..self.rows.end.min(top + band_rows)));
        with_pixel_type!(pixel_type, P => {
            let mut pixels = Vec::with_capacity(shape.0 * shape.1);
            bands.for_each(|means| pixels.extend(means.iter().map(|&mean| (mean + half.copysign(mean)) as P)));
            Image::owned(Array2::from_shape_vec(shape, pixels).expect("the bands fill the rectangle"))
        })
    }

    /// The weighted means in some of the rectangle's rows, row after row.
    fn band(&self, rows: Range<usize>) -> Vec<f64> {
        let width = self.cols.len();
        let (mut means, mut totals) = (vec![0.0; rows.len() * width], vec![0.0_f32; rows.len() * width]);
        for &Layer { tile, ref pixels, divisors, ref margin } in &self.layers {
            let covered_rows = shared(&rows, &tile.rows);
            if covered_rows.is_empty() {
                continue;
            }
            let (tile_rows, tile_cols) = (within(&tile.rows, &rows), within(&tile.cols, &self.cols));
            let layer_rows = within(&shared(&self.rows, &tile.rows), &rows);
            let mut piece = Piece::new(pixels, layer_rows, self.mask_value);
            if let Some(margin) = margin {
                margin.hide(&mut piece.is_valid, (tile_rows.start, tile_cols.start));
            }
            if let Some(divisors) = divisors {
                let divisors = divisors.slice(s![tile_rows.clone(), tile_cols.clone()]);
                piece.values.zip_mut_with(&divisors, |value, &divisor| *value /= f64::from(divisor));
            }

            let across: Vec<f32> = tile_cols.map(|x| distance_from_edge(x, tile.cols.len())).collect();
            for (row, (y, tile_y)) in covered_rows.zip(tile_rows).enumerate() {
                let down = distance_from_edge(tile_y, tile.rows.len());
                let start = (y - rows.start) * width + within(&self.cols, &tile.cols).start;
                Zip::from(&mut means[start..start + across.len()])
                    .and(&mut totals[start..start + across.len()])
                    .and(piece.values.row(row))
                    .and(piece.is_valid.row(row))
                    .and(&across)
                    .for_each(|mean, total, &value, &is_valid, &across| {
                        add(mean, total, value, is_valid, down * across)
                    });
            }
        }
        means
    }
}

/// Adds a value to a mean whose weights so far sum to `total`. Equal values give exactly that value, as a sum would not.
#[inline]
fn add(mean: &mut f64, total: &mut f32, value: f64, is_valid: bool, weight: f32) {
    // An invalid pixel has no weight, and shows only where no tile has a valid one.
    if *total == 0.0 {
        *mean = value;
    } else if is_valid {
        *mean += (value - *mean) * f64::from(weight / (*total + weight));
    }
    if is_valid {
        *total += weight;
    }
}

/// From a pixel's centre to the nearer end of its row or column.
fn distance_from_edge(index: usize, len: usize) -> f32 {
    index.min(len - 1 - index) as f32 + 0.5
}
