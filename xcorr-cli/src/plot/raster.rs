//! Arrays painted onto a chart, dot by dot.

use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;
use xcorr::ndarray::{ArrayView2, s};

use super::panel::Chart;

/// The share of the pixels at each end of the range of values that is shown as black or white.
const SATURATED: f64 = 0.005;

/// Where an array lies on a chart.
#[derive(Clone, Copy)]
pub struct Placement {
    /// The (y, x) of the first element's top left corner.
    pub corner: (f64, f64),
    /// An element's side, in the chart's units.
    pub cell_size: f64,
}

impl Placement {
    /// One element for each unit, with the first centred on `(y, x)`.
    pub fn centred_on((y, x): (f64, f64)) -> Self {
        Self { corner: (y - 0.5, x - 0.5), cell_size: 1.0 }
    }
}

/// `colour` gets the elements that lie under a dot, and may leave that dot blank.
pub fn paint<T>(
    chart: &Chart<'_, '_>,
    array: ArrayView2<'_, T>,
    placement: Placement,
    colour: impl Fn(ArrayView2<'_, T>) -> Option<RGBColor>,
) -> Result<()> {
    let dots = chart.plotting_area().strip_coord_spec();
    let (width, height) = dots.dim_in_pixel();
    let rows = elements_under_dots(chart.y_range(), height, placement.corner.0, placement.cell_size, array.nrows());
    let cols = elements_under_dots(chart.x_range(), width, placement.corner.1, placement.cell_size, array.ncols());
    for (y, rows) in &rows {
        for (x, cols) in &cols {
            if let Some(colour) = colour(array.slice(s![rows.clone(), cols.clone()])) {
                dots.draw_pixel((*x, *y), &colour)?;
            }
        }
    }
    Ok(())
}

/// Along an axis of `dot_count` dots, each dot that lies on the array, with the elements under it: at least one.
fn elements_under_dots(
    axis: Range<f64>,
    dot_count: u32,
    array_start: f64,
    cell_size: f64,
    array_len: usize,
) -> Vec<(i32, Range<usize>)> {
    let (axis_start, dot_size) = (axis.start.min(axis.end), (axis.end - axis.start).abs() / f64::from(dot_count));
    let element_at = |dot: i32| (axis_start + dot_size * f64::from(dot) - array_start) / cell_size;
    let on_array = (0..dot_count as i32).filter(|&dot| (0.0..array_len as f64).contains(&element_at(dot)));
    on_array
        .map(|dot| {
            let first = element_at(dot) as usize;
            (dot, first..(element_at(dot + 1) as usize).clamp(first + 1, array_len))
        })
        .collect()
}

/// Paints an image in the greys `tones`, stretched so that a few extreme pixels do not flatten it. NaN is left blank.
pub fn paint_grey(
    chart: &Chart<'_, '_>,
    pixels: ArrayView2<'_, f64>,
    placement: Placement,
    tones: Range<f64>,
) -> Result<()> {
    let (black, white) = display_range(pixels);
    paint(chart, pixels, placement, |pixels| {
        let mean = pixels.mean().filter(|mean| mean.is_finite())?;
        let brightness = if white > black { ((mean - black) / (white - black)).clamp(0.0, 1.0) } else { 0.5 };
        let grey = (tones.start + (tones.end - tones.start) * brightness) as u8;
        Some(RGBColor(grey, grey, grey))
    })
}

/// The values that are shown as black and as white.
pub fn display_range(pixels: ArrayView2<'_, f64>) -> (f64, f64) {
    // An odd stride does not keep hitting the same columns of an image whose width is even.
    let stride = (pixels.len() / 100_000) | 1;
    let mut sample: Vec<f64> = pixels.iter().step_by(stride).copied().filter(|pixel| pixel.is_finite()).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let quantile =
        |share: f64| sample.get((share * sample.len().saturating_sub(1) as f64) as usize).copied().unwrap_or(0.0);
    let (black, white) = (quantile(SATURATED), quantile(1.0 - SATURATED));
    if black < white { (black, white) } else { (quantile(0.0), quantile(1.0)) }
}
