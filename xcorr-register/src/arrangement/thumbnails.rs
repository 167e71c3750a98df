//! Thumbnails: the tiles' fine detail, without what stays with the camera, at one byte per bin.
//!
//! Every tile is read once, and only its thumbnail is kept. A thumbnail has a mean near 0 everywhere, so the zeros
//! outside it add nothing to a correlation.

use xcorr_core::internal::mosaic::percentile;
use xcorr_core::ndarray::{Array2, Axis, s};
use xcorr_core::{AsImage, BoxError, Image, Result, Source};

use super::reduction::detail;
use super::tiles::Tiles;
use crate::job::Job;

/// The tiles that are read at a time. The first lot is spread over the mosaic, and shows the camera's pattern.
const LOT: usize = 32;
/// The bins that a thumbnail needs on each axis.
const LEAST_SIDE: usize = 8;
/// An image with this many times the pixels of a typical tile is an overview, and would take long to match.
const MOST_AREA_RATIO: f64 = 16.0;
/// The ways to turn a thumbnail so that it overlaps no other, as steps along the rows and columns.
const TURNS: [(isize, isize); 3] = [(-1, -1), (-1, 1), (1, -1)];

pub(super) struct Thumbnails {
    /// `None` for a tile that has no detail, or cannot be read.
    pub images: Vec<Option<Array2<i8>>>,
    /// The side of a bin in pixels.
    pub bin: usize,
    pub unreadable: Vec<(usize, String)>,
}

impl Thumbnails {
    /// Detail is compressed by tanh at `knee` deviations of the background.
    pub fn new(job: &mut Job<'_>, tiles: &Tiles<'_>, bin: usize, knee: f64) -> Result<Self> {
        let mut order: Vec<usize> = (0..tiles.count).collect();
        order.sort_by_key(|tile| tile % tiles.count.div_ceil(LOT));
        let mut thumbnails = Self { images: vec![None; tiles.count], bin, unreadable: Vec::new() };
        let (mut camera, mut ahead) = (None, tiles.count);
        job.advance(0, ahead)?;
        for (index, lot) in order.chunks(LOT).enumerate() {
            let mut details = Vec::new();
            for (&tile, read) in lot.iter().zip(job.map(lot.len(), &|index| read(tiles, lot[index], bin))?) {
                match read {
                    Ok(detail) => details.extend(detail.map(|detail| (tile, detail))),
                    Err(cause) => thumbnails.unreadable.push((tile, cause.to_string())),
                }
            }
            if index == 0 {
                camera = camera_pattern(&details, tiles.shape.map(|side| side as usize / bin));
            }
            let images = job.map(details.len(), &|index| thumbnail(details[index].1.clone(), camera.as_ref(), knee))?;
            details.iter().zip(images).for_each(|((tile, _), image)| thumbnails.images[*tile] = image);
            ahead -= lot.len();
            job.advance(lot.len(), ahead)?;
        }
        thumbnails.unreadable.sort();
        Ok(thumbnails)
    }

    /// The tiles that have a thumbnail.
    pub fn usable(&self) -> Vec<usize> {
        (0..self.images.len()).filter(|&tile| self.images[tile].is_some()).collect()
    }

    /// Whether more than one bin in a thousand lies so far beyond the knee that it is saturated.
    pub fn are_saturated(&self) -> bool {
        let bins = self.images.iter().flatten().flatten();
        1000 * bins.clone().filter(|bin| bin.unsigned_abs() >= 126).count() > bins.count()
    }

    /// The ids of a tile when it is turned by 180 degrees, and when it is mirrored on either axis.
    pub fn turned(&self, tile: usize) -> [usize; TURNS.len()] {
        [1, 2, 3].map(|turn| turn * self.images.len() + tile)
    }

    /// The thumbnail with a tile's id, or with one from [`Self::turned`].
    pub fn get(&self, id: usize) -> Option<Array2<i8>> {
        let image = self.images[id % self.images.len()].as_ref()?;
        let (down, across) = (id / self.images.len()).checked_sub(1).map_or((1, 1), |turn| TURNS[turn]);
        Some(image.slice(s![..;down, ..;across]).as_standard_layout().into_owned())
    }
}

impl Source for Thumbnails {
    fn load(&self, id: usize) -> Result<Option<Image<'_>>, BoxError> {
        Ok(self.get(id).map(Image::owned))
    }
}

/// A tile's detail, or `None` if it has none or its size rules it out.
fn read(tiles: &Tiles<'_>, tile: usize, bin: usize) -> Result<Option<Array2<f32>>, BoxError> {
    let image = tiles.source.load(tile)?.ok_or("there is no such tile")?;
    let (rows, cols) = image.pixels().shape();
    if let Some((mask_rows, mask_cols)) = image.mask().map(|mask| mask.shape()).filter(|&mask| mask != (rows, cols)) {
        return Err(format!("the tile is {rows} x {cols}, but its mask is {mask_rows} x {mask_cols}").into());
    }
    if rows.min(cols) < LEAST_SIDE * bin || (rows * cols) as f64 > MOST_AREA_RATIO * tiles.side().powi(2) {
        return Ok(None);
    }
    Ok(Some(detail(&image, bin, tiles.mask_value)).filter(|detail| detail.iter().any(|&value| value != 0.0)))
}

/// Dust, hot pixels and the like: the tiles' median, wherever a sign test shows that it is not 0.
///
/// Without the test, the median of a few tiles would hold a ghost of each, and a blank tile would inherit them.
fn camera_pattern(details: &[(usize, Array2<f32>)], shape: [usize; 2]) -> Option<Array2<f32>> {
    let details: Vec<_> = details.iter().map(|(_, detail)| detail).filter(|detail| detail.shape() == shape).collect();
    // The sum of n random signs has the deviation sqrt(n).
    let least_majority = 2.8 * (details.len() as f64).sqrt();
    let at = |place: (usize, usize)| {
        let values = details.iter().map(|detail| f64::from(detail[place]));
        let majority: f64 = values.clone().filter(|&value| value != 0.0).map(f64::signum).sum();
        if majority.abs() > least_majority { percentile(values, 50).unwrap_or(0.0) as f32 } else { 0.0 }
    };
    Some(Array2::from_shape_fn((shape[0], shape[1]), at)).filter(|pattern| pattern.iter().any(|&value| value != 0.0))
}

fn thumbnail(mut detail: Array2<f32>, camera: Option<&Array2<f32>>, knee: f64) -> Option<Array2<i8>> {
    let has_data = detail.mapv(|value| value != 0.0);
    let dot =
        |a: &Array2<f32>, b: &Array2<f32>| a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>();

    // 1. Dust darkens a bright tile more than a dim one, so the pattern is scaled to fit.
    if let Some(camera) = camera.filter(|camera| camera.dim() == detail.dim()) {
        let scale = dot(&detail, camera) / dot(camera, camera);
        detail.scaled_add(-scale as f32, camera);
    }
    // 2. Scan lines, a sensor's columns and the ridges that vignetting leaves along the edges fill whole lines.
    for axis in [Axis(0), Axis(1)] {
        for mut line in detail.lanes_mut(axis) {
            line -= percentile(line.iter().map(|&value| f64::from(value)), 50)? as f32;
        }
    }
    detail.zip_mut_with(&has_data, |value, &has_data| *value = if has_data { *value } else { 0.0 });

    // 3. The median gives the background's deviation. Where that has no noise, the objects set a floor.
    let median = percentile(detail.iter().step_by(7).map(|&value| f64::from(value.abs())), 50)?;
    let deviation = (1.48 * median).max(0.1 * (dot(&detail, &detail) / detail.len() as f64).sqrt());
    let gain = (1.0 / (knee * deviation)) as f32;
    gain.is_normal().then(|| detail.mapv(|value| (127.0 * (gain * value).tanh()).round() as i8))
}
