//! A mosaic: the tiles at their fitted positions, and the links between their centres.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use xcorr::{Link, Pictures, Stitching, Tile};

use super::overview::Overview;
use super::panel::{Chart, Scale, axes, span, square_ranges};
use super::{ALERT, page, short_name};

const OUTLINE: RGBColor = RGBColor(110, 160, 230);
/// With more tiles than this, outlines and thick lines would hide the pixels.
const MANY_TILES: usize = 400;

/// A tile's edges.
#[derive(Clone, Copy)]
struct Frame {
    top: f64,
    left: f64,
    bottom: f64,
    right: f64,
}

impl Frame {
    fn new((y, x): (f64, f64), (rows, cols): (usize, usize)) -> Self {
        Self { top: y - 0.5, left: x - 0.5, bottom: y + rows as f64 - 0.5, right: x + cols as f64 - 0.5 }
    }

    /// As (x, y), like every point on a chart.
    fn centre(self) -> (f64, f64) {
        ((self.left + self.right) / 2.0, (self.top + self.bottom) / 2.0)
    }

    fn outline(self, style: ShapeStyle) -> Rectangle<(f64, f64)> {
        Rectangle::new([(self.left, self.top), (self.right, self.bottom)], style)
    }
}

/// A tile without a shape is drawn empty, and as large as the first tile that has one.
pub fn draw(
    path: &Path,
    layout: &Path,
    tiles: &[Tile<'_>],
    channel: Option<usize>,
    stitching: &Stitching,
) -> Result<()> {
    let shapes: Vec<_> = tiles.iter().map(Tile::shape).collect();
    let usual_shape = shapes.iter().find_map(|&shape| shape).unwrap_or((1, 1));
    let frames: Vec<Frame> = stitching
        .positions
        .iter()
        .zip(shapes)
        .map(|(&at, shape): (_, Option<_>)| Frame::new(at, shape.unwrap_or(usual_shape)))
        .collect();
    // A tile that is left out has no position.
    let placed: Vec<usize> = (0..frames.len()).filter(|&tile| frames[tile].top.is_finite()).collect();
    let all_y = span(placed.iter().flat_map(|&tile| [frames[tile].top, frames[tile].bottom]), 1.0);
    let all_x = span(placed.iter().flat_map(|&tile| [frames[tile].left, frames[tile].right]), 1.0);
    let mut overview = Overview::new(all_y.clone(), all_x.clone());
    for &tile in &placed {
        if let Ok(stack) = tiles[tile].stack() {
            overview.add(&Pictures::of_stacks(&[stack], channel), 0, stitching.positions[tile]);
        }
    }

    let scores: Vec<f64> = stitching.links.iter().filter_map(trusted_score).collect();
    let scale = Scale(span(scores.iter().copied(), 0.01));
    let (name, trusted, links) = (short_name(layout), scores.len(), stitching.links.len());
    let title = format!("{name}: {} tiles, {trusted} of {links} links trusted", placed.len());
    page(path, (1180, 1100), &title, |page| {
        let area = scale.beside(page)?;
        let (x, y) = square_ranges(&area, all_x, all_y);
        let caption =
            "a red cross is a link that is not trusted; a red frame is a tile that the stage model has placed";
        let mut chart = axes(&area, caption, ["x", "y"], x, y)?;
        overview.paint(&chart, 0.0..255.0)?;

        let is_dense = frames.len() > MANY_TILES;
        if !is_dense {
            chart.draw_series(placed.iter().map(|&tile| frames[tile].outline(OUTLINE.stroke_width(1))))?;
        }
        draw_links(&mut chart, &stitching.links, &frames, &scale, is_dense)?;
        let alert = ALERT.stroke_width(if is_dense { 1 } else { 3 });
        chart.draw_series(stitching.islands.iter().flatten().map(|&tile| frames[tile].outline(alert)))?;
        Ok(())
    })
}

fn trusted_score(link: &Link) -> Option<f64> {
    link.peak.as_ref().ok().filter(|_| link.is_trusted()).map(|peak| peak.score)
}

fn draw_links(
    chart: &mut Chart<'_, '_>,
    links: &[Link],
    frames: &[Frame],
    scale: &Scale,
    is_dense: bool,
) -> Result<()> {
    let ends = |link: &Link| [frames[link.image].centre(), frames[link.template].centre()];
    let trusted = || links.iter().filter_map(|link| Some((ends(link), scale.colour(trusted_score(link)?))));
    let (line_width, cross_size) = if is_dense { (1, 2) } else { (4, 7) };
    if !is_dense {
        // A white edge keeps a dark colour visible on a dark tile.
        chart.draw_series(trusted().map(|(ends, _)| PathElement::new(ends, WHITE.stroke_width(line_width + 2))))?;
    }
    chart.draw_series(trusted().map(|(ends, colour)| PathElement::new(ends, colour.stroke_width(line_width))))?;

    for [from, to] in links.iter().filter(|link| !link.is_trusted()).map(ends) {
        // Not at the middle, where the two diagonals between four tiles meet.
        let mark = (0.6 * from.0 + 0.4 * to.0, 0.6 * from.1 + 0.4 * to.1);
        if !is_dense {
            chart.draw_series([PathElement::new([from, to], ALERT)])?;
        }
        chart.draw_series([Cross::new(mark, cross_size, ALERT.stroke_width(line_width.min(3)))])?;
    }
    Ok(())
}
