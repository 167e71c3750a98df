//! Axes and colour scales.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Area, FONT};

pub type Chart<'a, 'b> = ChartContext<'a, BitMapBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

const MARGIN: u32 = 10;
const CAPTION: u32 = 30;
const LEFT_LABELS: u32 = 66;
const BOTTOM_LABELS: u32 = 46;
const SCALE_WIDTH: u32 = 100;

/// A tick's label, without trailing zeros. Adding 0 turns -0 into 0.
fn tick_label(value: &f64) -> String {
    format!("{}", (value * 1e6).round() / 1e6 + 0.0)
}

/// Labelled axes that fill `area`. A falling range of `y` puts its start at the bottom, as images need.
pub fn axes<'a, 'b>(
    area: &'a Area<'b>,
    caption: &str,
    names: [&str; 2],
    x: Range<f64>,
    y: Range<f64>,
) -> Result<Chart<'a, 'b>> {
    axes_with_ticks(area, caption, names, (x, usize::MAX), y)
}

/// Likewise with at most so many ticks along x, which keeps them off the halves of a short count.
pub fn axes_with_ticks<'a, 'b>(
    area: &'a Area<'b>,
    caption: &str,
    names: [&str; 2],
    (x, most_ticks): (Range<f64>, usize),
    y: Range<f64>,
) -> Result<Chart<'a, 'b>> {
    let centred = TextStyle::from((FONT, 18)).pos(Pos::new(HPos::Center, VPos::Top));
    area.draw_text(caption, &centred, (((area.dim_in_pixel().0 + LEFT_LABELS) / 2) as i32, MARGIN as i32 + 2))?;
    let mut chart = ChartBuilder::on(area)
        .margin(MARGIN)
        .margin_top(MARGIN + CAPTION)
        .x_label_area_size(BOTTOM_LABELS)
        .y_label_area_size(LEFT_LABELS)
        .build_cartesian_2d(x, y)?;
    let (width, height) = chart.plotting_area().dim_in_pixel();
    chart
        .configure_mesh()
        .disable_mesh()
        .x_labels(most_ticks.min(1 + width as usize / 60))
        .y_labels(1 + height as usize / 45)
        .x_label_formatter(&tick_label)
        .y_label_formatter(&tick_label)
        .label_style((FONT, 15))
        .x_desc(names[0])
        .y_desc(names[1])
        .draw()?;
    Ok(chart)
}

/// The ranges (x, then falling y) that show these pixels, given by their edges, as squares in [`axes`] on `area`.
pub fn square_ranges(area: &Area<'_>, x: Range<f64>, y: Range<f64>) -> (Range<f64>, Range<f64>) {
    let (width, height) = area.dim_in_pixel();
    let dots = (f64::from(width - 2 * MARGIN - LEFT_LABELS), f64::from(height - 2 * MARGIN - CAPTION - BOTTOM_LABELS));
    let per_dot = ((x.end - x.start) / dots.0).max((y.end - y.start) / dots.1);
    let (centre_x, centre_y) = ((x.start + x.end) / 2.0, (y.start + y.end) / 2.0);
    let (half_x, half_y) = (per_dot * dots.0 / 2.0, per_dot * dots.1 / 2.0);
    (centre_x - half_x..centre_x + half_x, centre_y + half_y..centre_y - half_y)
}

/// The edges of `len` pixels from `first` on.
pub fn edges(first: f64, len: usize) -> Range<f64> {
    first - 0.5..first + len as f64 - 0.5
}

/// A range that holds the values and is not empty.
pub fn span(values: impl Iterator<Item = f64>, least_width: f64) -> Range<f64> {
    let (low, high) =
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let lack = (least_width - (high - low)).max(0.0) / 2.0;
    low - lack..high + lack
}

/// Colours for scores.
pub struct Scale(pub Range<f64>);

impl Scale {
    pub fn colour(&self, score: f64) -> RGBColor {
        ViridisRGB::get_color(((score - self.0.start) / (self.0.end - self.0.start)).clamp(0.0, 1.0))
    }

    /// Draws the scale in the right of `area`, and returns the rest.
    pub fn beside<'b>(&self, area: &Area<'b>) -> Result<Area<'b>> {
        let (rest, bar) = area.split_horizontally(area.dim_in_pixel().0 - SCALE_WIDTH);
        let mut chart = ChartBuilder::on(&bar)
            .margin_left(4)
            .margin_top(MARGIN + CAPTION)
            .margin_bottom(MARGIN + BOTTOM_LABELS)
            .right_y_label_area_size(SCALE_WIDTH - 24)
            .build_cartesian_2d(0.0..1.0, self.0.clone())?;
        chart
            .configure_mesh()
            .disable_mesh()
            .y_labels(8)
            .y_label_formatter(&tick_label)
            .label_style((FONT, 15))
            .y_desc("score")
            .draw()?;
        let level = |step: i32| self.0.start + (self.0.end - self.0.start) * f64::from(step) / 256.0;
        chart.draw_series((0..256).map(|step| {
            Rectangle::new([(0.0, level(step)), (1.0, level(step + 1))], self.colour(level(step)).filled())
        }))?;
        Ok(rest)
    }
}
