//! The strips of tiles that a search touches, prepared so that both tiles of a pair show a place alike.
//!
//! An ordinary band-pass does not. It spreads a bright cell into a wide halo, which reaches the overlap in the tile that
//! sees the cell and is missing in the other. And it reflects a tile at its edge, which makes a whole cell of a cut one.
//! So the background is taken away only *along* the seam, where both tiles see the same pixels. That also removes
//! vignetting, which is steep only across the seam. The few pixels whose blur reaches beyond the tile are left out.
//! Last, contrast is compressed, since a score weighs by its square, and one bright cell would outweigh all faint ones.

use std::collections::HashMap;
use std::sync::Arc;

use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;
use xcorr_resources::Threads;
use xcorr_simd::{SimdLevel, vectorized};

use super::layout::{Layout, Pair};
use super::statistics::percentile;
use crate::error::{BoxError, Error, Result, Role};
use crate::image::filter::margin;
use crate::image::{Image, ImageView, Masked, PartReader, Rect, Source, rows_of};
use crate::options::Options;

/// The background is the mean of this many pixels to either side, or more under a wide filter.
const LEAST_BACKGROUND_REACH: usize = 12;
/// For the search, contrast levels off at this many typical deviations. With less, specks drown in noise.
pub(super) const USUAL_CONTRAST: f64 = 8.0;

/// A masked and filtered rectangle of a tile.
pub(super) struct Strip {
    pub rect: Rect,
    /// NaN where masked.
    pixels: Array2<f32>,
    has_holes: bool,
    is_seam_level: bool,
    background_reach: usize,
}

impl Strip {
    /// A part of the strip, given in its tile, without the background and with the contrast compressed.
    pub fn detail(&self, part: Rect, most_contrast: f64) -> Array2<f32> {
        let (rows, cols) = part.relative_to(self.rect).ranges();
        let (pixels, reach) = (self.pixels.slice(s![rows, cols]), self.background_reach);
        let along_seam = if self.is_seam_level { transposed(pixels) } else { copied(pixels) };
        let mut detail = vectorized!(SimdLevel::best(), _ => without_background(&along_seam, reach));
        compress(&mut detail, most_contrast);
        if self.is_seam_level { transposed(detail.view()) } else { detail }
    }
}

/// A copy with contiguous rows. It is several times as fast as ndarray's own, which steps an index for each pixel.
fn copied(pixels: ArrayView2<'_, f32>) -> Array2<f32> {
    let mut copy = Array2::zeros(pixels.dim());
    copy.assign(&pixels);
    copy
}

/// For pixels with contiguous rows. It takes a cache line of each row at a time.
fn transposed(pixels: ArrayView2<'_, f32>) -> Array2<f32> {
    const LINE: usize = 16;
    let (rows, cols) = pixels.dim();
    let mut values = vec![0.0; rows * cols];
    for (left, band) in (0..).step_by(LINE).zip(values.chunks_mut(LINE * rows)) {
        for (y, row) in pixels.rows().into_iter().enumerate() {
            let line = &row.to_slice().expect("a strip's rows are contiguous")[left..];
            band[y..].iter_mut().step_by(rows).zip(line).for_each(|(value, &pixel)| *value = pixel);
        }
    }
    Array2::from_shape_vec((cols, rows), values).expect("it has as many pixels")
}

/// The strips of some pairs. Those of the pair `i` have the ids `2 i` and `2 i + 1`.
pub(super) struct Strips(HashMap<usize, Result<Strip>>);

impl Strips {
    /// Reads, masks and filters what can overlap within the radius of `options`. Each tile is opened once.
    pub fn read(tiles: &dyn Source, layout: &Layout<'_>, pairs: &[Pair], options: &Options, level: SimdLevel) -> Self {
        let mut ids_by_tile = HashMap::<usize, Vec<usize>>::new();
        for (id, tile) in pairs.iter().flat_map(|pair| [pair.image, pair.template]).enumerate() {
            ids_by_tile.entry(tile).or_default().push(id);
        }
        let of_tile = |(tile, ids): (usize, Vec<usize>)| {
            let whole = tiles.shape(tile).is_none().then(|| tiles.load(tile).ok()?.map(Arc::new)).flatten();
            let read = move |id: usize| {
                let (pair, role) = (&pairs[id / 2], [Role::Image, Role::Template][id % 2]);
                let reader = match &whole {
                    Some(whole) => PartReader::of_image(Image::owned(Arc::clone(whole)), role)?,
                    None => PartReader::open(tiles, tile, role)?,
                };
                if reader.shape != layout.shapes[tile] {
                    let cause = format!("its shape is {:?}, and not {:?}", reader.shape, layout.shapes[tile]);
                    return Err(Error::Load { role, id: tile, cause: BoxError::from(cause).into() });
                }
                let (rect, shared) = (rects(layout, pair, options)[id % 2], layout.shared(pair, pair.near));
                let area = reader.preprocessed(rect, options, level, Threads::ONE)?;
                let (pixels, has_holes) = match area.input(rect, rect, level, Threads::ONE) {
                    Err(Error::AllMasked { .. } | Error::WindowMasked { .. }) => (Array2::zeros(rect.shape()), false),
                    Err(error) => return Err(error),
                    Ok(input) => match input.pixels() {
                        ImageView::F32(pixels) => (copied(pixels), input.has_holes()),
                        _ => unreachable!("a search always has a filter"),
                    },
                };
                let background_reach = (2 * margin(&options.filters, false)).max(LEAST_BACKGROUND_REACH);
                Ok(Strip { rect, pixels, has_holes, is_seam_level: shared.cols > shared.rows, background_reach })
            };
            ids.into_iter().map(move |id| (id, read(id)))
        };
        Self(ids_by_tile.into_par_iter().flat_map_iter(of_tile).collect())
    }

    /// The image's and the template's strip of a pair.
    pub fn of_pair(&self, pair: usize) -> Result<[&Strip; 2]> {
        let strip = |id: usize| self.0[&id].as_ref().map_err(Error::clone);
        Ok([strip(2 * pair)?, strip(2 * pair + 1)?])
    }
}

/// The strips' detail, whose contrast levels off at this many typical deviations.
pub(super) struct Details<'a>(pub &'a Strips, pub f64);

impl Source for Details<'_> {
    fn load(&self, id: usize) -> Result<Option<Image<'_>>, BoxError> {
        let Ok(strip) = &self.0.0[&id] else { return Ok(None) };
        let detail = strip.detail(strip.rect, self.1);
        Ok(Some(match strip.has_holes.then(|| detail.mapv(|value| u8::from(!value.is_nan()))) {
            Some(is_valid) => Image::owned(Masked::new(detail, is_valid)),
            None => Image::owned(detail),
        }))
    }

    fn bytes(&self, id: usize) -> Option<usize> {
        Some(self.0.0[&id].as_ref().map_or(0, |strip| strip.rect.area() * size_of::<f32>()))
    }
}

/// The parts of the image and of the template that can overlap within the radius, less the rims that the filters spoil.
pub(super) fn rects(layout: &Layout<'_>, pair: &Pair, options: &Options) -> [Rect; 2] {
    let (shared, (down, right)) = (layout.shared(pair, pair.near), pair.near);
    let [top, left] = [shared.rows, shared.cols].map(|overlap| (margin(&options.filters, false) / 2).min(overlap / 8));
    let inner = |(rows, cols): (usize, usize)| Rect::new(top as isize, left as isize, rows - 2 * top, cols - 2 * left);
    let (image, template) = (inner(layout.shapes[pair.image]), inner(layout.shapes[pair.template]));
    let radius = options.radius.unwrap_or_default();
    let in_image = template.shifted(down, right).grown(radius).intersect(image);
    [in_image, image.shifted(-down, -right).grown(radius).intersect(template)]
}

/// Each pixel less the mean of the valid ones within `reach` rows of it.
///
/// Near the ends, the reach shrinks on both sides alike, so that a slope in brightness leaves nothing there either.
#[inline(always)]
fn without_background(pixels: &Array2<f32>, reach: usize) -> Array2<f32> {
    let ((rows, cols), mut detail) = (pixels.dim(), pixels.clone());
    let (mut sums, mut counts, mut summed) = (vec![0.0; cols], vec![0.0; cols], 0..0);
    let pixels = pixels.as_slice().expect("the rows were copied in order");
    for (y, line) in rows_of(&mut detail) {
        let reach = reach.min(y).min(rows - 1 - y);
        let wanted = y - reach..y + reach + 1;
        for (changed, sign) in [(summed.end..wanted.end, 1.0), (summed.start..wanted.start, -1.0)] {
            for row in changed {
                for ((sum, count), &pixel) in sums.iter_mut().zip(&mut counts).zip(&pixels[row * cols..][..cols]) {
                    let (value, weight) = if pixel.is_nan() { (0.0, 0.0) } else { (f64::from(pixel), sign) };
                    (*sum, *count) = (*sum + weight * value, *count + weight);
                }
            }
        }
        for ((pixel, sum), count) in line.iter_mut().zip(&sums).zip(&counts) {
            *pixel -= (sum / count) as f32;
        }
        summed = wanted;
    }
    detail
}

/// Replaces each value v by u / sqrt(1 + u²), where u = v / limit. That is nearly linear below the limit, and then flat.
fn compress(detail: &mut Array2<f32>, most_contrast: f64) {
    // A prime step visits all columns. For noise, the median of |v| is 0.675 deviations.
    let values = detail.as_slice_mut().expect("the rows were copied in order");
    let step = if values.len() > 10_000 { 37 } else { 7 };
    let sizes = values.iter().step_by(step).filter(|value| !value.is_nan()).map(|value| f64::from(value.abs()));
    let mean = sizes.clone().sum::<f64>() / sizes.clone().count().max(1) as f64;
    // A background without any noise has a median of 0.
    let deviation = (percentile(sizes, 50).unwrap_or(0.0) / 0.675).max(mean / 4.0);
    if deviation > 1e-30 {
        let scale = (1.0 / (most_contrast * deviation)) as f32;
        vectorized!(SimdLevel::best(), _ => for value in values {
            let relative = (*value * scale).clamp(-1e6, 1e6);
            *value = relative / (1.0 + relative * relative).sqrt();
        });
    }
}
