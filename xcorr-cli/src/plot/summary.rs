//! A batch: the distribution of peaks and of offsets, with the weakest pairs named.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use csv::StringRecord;
use plotters::prelude::*;

use super::panel::{Chart, Scale, axes, span};
use super::{ALERT, Area, FONT, page};

const BINS: usize = 40;
const NAMED: usize = 5;

/// pair, peak, top and left.
type Point = [f64; 4];

/// The best row of each pair.
pub struct Summary {
    columns: [usize; 4],
    points: Vec<Point>,
    errors: usize,
}

fn padded(range: Range<f64>) -> Range<f64> {
    let pad = (range.end - range.start) * 0.08;
    range.start - pad..range.end + pad
}

impl Summary {
    pub fn new(columns: &StringRecord) -> Self {
        let columns =
            ["pair", "peak", "top", "left"].map(|name| columns.iter().position(|column| column == name).unwrap_or(0));
        Self { columns, points: Vec::new(), errors: 0 }
    }

    pub fn add(&mut self, row: &StringRecord) {
        match self.columns.map(|column| row[column].parse()) {
            [Ok(pair), Ok(peak), Ok(top), Ok(left)] => self.points.push([pair, peak, top, left]),
            _ => self.errors += 1,
        }
    }

    pub fn draw(mut self, path: &Path) -> Result<()> {
        // The weakest are drawn last, on top.
        self.points.sort_unstable_by(|a, b| b[1].total_cmp(&a[1]).then(a[0].total_cmp(&b[0])));
        let median = self
            .points
            .get(self.points.len() / 2)
            .map(|point| format!(", median peak {:.3}", point[1]))
            .unwrap_or_default();
        let title = format!(
            "{} pairs, {} failed{median}; the weakest are ringed and numbered",
            self.points.len() + self.errors,
            self.errors
        );
        let scale = Scale(self.span(1, 0.01));
        page(path, (1700, 600), &title, |page| {
            let panels = page.split_by_breakpoints([500, 1040], [0u32; 0]);
            self.draw_histogram(&panels[0], &scale)?;
            let mut by_pair = axes(
                &panels[1],
                "peak of each pair",
                ["pair", "peak"],
                padded(self.span(0, 4.0)),
                padded(scale.0.clone()),
            )?;
            self.scatter(&mut by_pair, &scale, |point| (point[0], point[1]))?;
            let (area, tops) = (scale.beside(&panels[2])?, padded(self.span(2, 4.0)));
            let mut offsets = axes(&area, "offsets", ["left", "top"], padded(self.span(3, 4.0)), tops.end..tops.start)?;
            self.scatter(&mut offsets, &scale, |point| (point[3], point[2]))
        })
    }

    fn span(&self, field: usize, least_width: f64) -> Range<f64> {
        span(self.points.iter().map(|point| point[field]), least_width)
    }

    fn draw_histogram(&self, area: &Area<'_>, scale: &Scale) -> Result<()> {
        let (low, width) = (scale.0.start, (scale.0.end - scale.0.start) / BINS as f64);
        let mut counts = [0.0f64; BINS];
        self.points.iter().for_each(|point| counts[(((point[1] - low) / width) as usize).min(BINS - 1)] += 1.0);
        let tallest = counts.iter().copied().fold(4.0, f64::max);
        let mut chart =
            axes(area, "distribution of peaks", ["peak", "pairs"], padded(scale.0.clone()), 0.0..tallest * 1.05)?;
        chart.draw_series(counts.iter().enumerate().filter(|(_, count)| **count > 0.0).map(|(bin, &count)| {
            let left = low + width * bin as f64;
            // A lone outlier among thousands must still show.
            Rectangle::new(
                [(left, 0.0), (left + width, count.max(tallest / 100.0))],
                scale.colour(left + width / 2.0).filled(),
            )
        }))?;
        Ok(())
    }

    fn scatter(&self, chart: &mut Chart<'_, '_>, scale: &Scale, at: fn(&Point) -> (f64, f64)) -> Result<()> {
        let radius = if self.points.len() > 5000 { 2 } else { 4 };
        chart.draw_series(
            self.points.iter().map(|point| Circle::new(at(point), radius, scale.colour(point[1]).filled())),
        )?;
        chart.draw_series(self.points.iter().rev().take(NAMED.min(self.points.len().div_ceil(4))).map(|point| {
            EmptyElement::at(at(point))
                + Circle::new((0, 0), 8, ALERT.stroke_width(2))
                + Text::new(point[0].to_string(), (9, -20), (FONT, 15))
        }))?;
        Ok(())
    }
}
