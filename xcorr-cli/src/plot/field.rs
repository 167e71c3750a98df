//! A grid: the blocks' shifts as arrows over the moving image.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use xcorr::{GridLayout, Source};

use super::overview::Overview;
use super::panel::{Chart, Scale, axes, edges, span, square_ranges};
use super::{ALERT, page, short_name};

/// More arrows along a side than this could not be told apart, so only every n-th block gets one.
const MOST_ARROWS: usize = 64;
/// Likewise for the marks of outliers and unmatched blocks, but one mark stands for all of those near it.
const MOST_MARKS: usize = 128;
/// The share of the way to the next arrow that a usual arrow covers.
const USUAL_REACH: f64 = 0.8;

/// What became of a block.
pub enum Finding {
    Matched { shift: (f64, f64), score: f64 },
    Outlier,
    Unmatched,
}

pub(super) struct Arrow {
    /// The block's centre (y, x).
    pub tail: (f64, f64),
    /// (dy, dx).
    pub shift: (f64, f64),
    pub score: f64,
}

/// As much of a grid's results as a picture can show.
pub struct ShiftField {
    layout: GridLayout,
    /// The shift that every block expects. Arrows show the difference from it.
    near: (f64, f64),
    arrows: Vec<Arrow>,
    /// The centres of outliers, and of blocks without a match, by their cells in a coarse grid.
    outliers: BTreeMap<(usize, usize), (f64, f64)>,
    unmatched: BTreeMap<(usize, usize), (f64, f64)>,
}

impl ShiftField {
    pub fn new(layout: GridLayout, (dy, dx): (isize, isize)) -> Self {
        let near = (dy as f64, dx as f64);
        Self { layout, near, arrows: Vec::new(), outliers: BTreeMap::new(), unmatched: BTreeMap::new() }
    }

    /// Taking every this many blocks leaves at most `most` along a side.
    fn stride(&self, most: usize) -> usize {
        let (rows, cols) = self.layout.shape();
        rows.max(cols).div_ceil(most)
    }

    pub fn add(&mut self, index: usize, finding: Finding) {
        let cols = self.layout.shape().1;
        let (row, col, centre) = (index / cols, index % cols, self.layout.centre(index));
        let (arrow_stride, mark_stride) = (self.stride(MOST_ARROWS), self.stride(MOST_MARKS));
        let mark_cell = (row / mark_stride, col / mark_stride);
        match finding {
            Finding::Matched { shift: (dy, dx), score } if row % arrow_stride == 0 && col % arrow_stride == 0 => {
                self.arrows.push(Arrow { tail: centre, shift: (dy - self.near.0, dx - self.near.1), score });
            }
            Finding::Matched { .. } => {}
            Finding::Outlier => _ = self.outliers.insert(mark_cell, centre),
            Finding::Unmatched => _ = self.unmatched.insert(mark_cell, centre),
        }
    }

    /// `moving` is the moving image's source and id, and `step` the distance between blocks.
    pub fn draw(
        &self,
        path: &Path,
        names: [&Path; 2],
        moving: (&impl Source, usize),
        (rows, cols): (usize, usize),
        step: usize,
    ) -> Result<()> {
        let mut overview = Overview::new(edges(0.0, rows), edges(0.0, cols));
        overview.add(moving.0, moving.1, (0.0, 0.0));
        let spacing = step.saturating_mul(self.stride(MOST_ARROWS)).min(rows.max(cols) / 4).max(1) as f64;
        let zoom = zoom_for(&self.arrows, spacing)?;
        let scale = Scale(span(self.arrows.iter().map(|arrow| arrow.score), 0.01));

        let mut title = format!("shifts from {} to {}", short_name(names[1]), short_name(names[0]));
        if self.near != (0.0, 0.0) {
            title += &format!(", less the expected ({}, {})", self.near.0, self.near.1);
        }
        page(path, (1180, 1100), &title, |page| {
            let area = scale.beside(page)?;
            let (x, y) = square_ranges(&area, edges(0.0, cols), edges(0.0, rows));
            let caption =
                format!("arrows are {zoom} times the shift; a ring is an outlier, a cross a block without a match");
            let mut chart = axes(&area, &caption, ["x", "y"], x, y)?;
            overview.paint(&chart, 170.0..255.0)?;

            let is_dense = self.stride(40) > 1;
            let (line_width, mark_size) = if is_dense { (1, 3) } else { (3, 7) };
            for arrow in &self.arrows {
                draw_arrow(&mut chart, arrow, zoom, spacing, scale.colour(arrow.score), line_width)?;
            }
            let style = ALERT.stroke_width(2);
            chart.draw_series(self.unmatched.values().map(|&(y, x)| Cross::new((x, y), mark_size, ALERT)))?;
            chart.draw_series(self.outliers.values().map(|&(y, x)| Circle::new((x, y), mark_size + 1, style)))?;
            Ok(())
        })
    }
}

/// How much to lengthen arrows that are this far apart. A few wild ones do not shrink the rest.
pub(super) fn zoom_for(arrows: &[Arrow], spacing: f64) -> Result<f64> {
    let mut lengths: Vec<f64> = arrows.iter().map(|arrow| arrow.shift.0.hypot(arrow.shift.1)).collect();
    lengths.sort_unstable_by(f64::total_cmp);
    let usual = lengths.get(lengths.len() * 4 / 5).copied().filter(|&length| length > 0.0).unwrap_or(1.0);
    // Two digits are enough for the caption.
    Ok(format!("{:.1e}", USUAL_REACH * spacing / usual).parse()?)
}

pub(super) fn draw_arrow(
    chart: &mut Chart<'_, '_>,
    arrow: &Arrow,
    zoom: f64,
    spacing: f64,
    colour: RGBColor,
    line_width: u32,
) -> Result<()> {
    let (dy, dx) = (arrow.shift.0 * zoom, arrow.shift.1 * zoom);
    let tail = (arrow.tail.1, arrow.tail.0);
    let tip = (tail.0 + dx, tail.1 + dy);
    // The head takes this share of the length. A point of its base lies `aside` head lengths from the shaft.
    let head = (0.3 * spacing / dy.hypot(dx)).min(0.5);
    let base = |aside: f64| (tip.0 - head * (dx + aside * dy), tip.1 - head * (dy - aside * dx));
    chart.draw_series([Circle::new(tail, line_width, colour.filled())])?;
    chart.draw_series([PathElement::new([tail, base(0.0)], colour.stroke_width(line_width))])?;
    chart.draw_series([Polygon::new([tip, base(0.45), base(-0.45)], colour.filled())])?;
    Ok(())
}
