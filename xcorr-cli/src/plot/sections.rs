//! Two sections: one over the other in two colours, before and after, and the field between them.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use xcorr::ndarray::{Array2, ArrayView2};
use xcorr::{Alignment, Status, Transform};
use xcorr_io::Aligned;

use super::field::{Arrow, draw_arrow, zoom_for};
use super::panel::{Chart, Scale, axes, edges, span, square_ranges};
use super::raster::{Placement, display_range, paint, paint_grey};
use super::{ALERT, Area, page, short_name};

/// More arrows along a side than this could not be told apart.
const MOST_ARROWS: f64 = 24.0;

/// `names` are those of the fixed and the moving section. A series goes by the second.
pub fn draw(path: &Path, names: [&Path; 2], aligned: &Aligned) -> Result<()> {
    let pair = match aligned {
        Aligned::Pair(pair) => pair,
        Aligned::Series(all) => return super::series::draw_sections(path, names[1], all.poses()),
    };
    let title = format!("{} in magenta, and {} in green", short_name(names[0]), short_name(names[1]));
    let ([fixed, before, after], bin) = (pair.previews(), pair.preview_bin());
    let Some(transform) = pair.transform() else {
        return page(path, (800, 820), &title, |page| draw_overlay(page, "they do not match", [fixed, before], bin));
    };
    page(path, (1900, 660), &title, |page| {
        let (overlays, field) = page.split_horizontally(1190);
        let overlays = overlays.split_evenly((1, 2));
        draw_overlay(&overlays[0], "before", [fixed, before], bin)?;
        draw_overlay(&overlays[1], "after: what agrees is grey", [fixed, after], bin)?;
        draw_field(&field, pair, transform)
    })
}

/// Axes in the sections' own pixels for a preview of this shape, and where that lies on them.
fn frame<'a, 'b>(
    area: &'a Area<'b>,
    caption: &str,
    (rows, cols): (usize, usize),
    bin: usize,
) -> Result<(Chart<'a, 'b>, Placement)> {
    let (x, y) = square_ranges(area, edges(0.0, cols.max(1) * bin), edges(0.0, rows.max(1) * bin));
    Ok((axes(area, caption, ["x", "y"], x, y)?, Placement { corner: (-0.5, -0.5), cell_size: bin as f64 }))
}

fn draw_overlay(area: &Area<'_>, caption: &str, both: [ArrayView2<'_, f32>; 2], bin: usize) -> Result<()> {
    let shape = (both[0].nrows().max(both[1].nrows()), both[0].ncols().max(both[1].ncols()));
    let mut tones = Array2::from_elem(shape, [0.0; 2]);
    for (side, pixels) in both.iter().map(|pixels| pixels.mapv(f64::from)).enumerate() {
        let (black, white) = display_range(pixels.view());
        for (place, &pixel) in pixels.indexed_iter().filter(|(_, pixel)| white > black && pixel.is_finite()) {
            tones[place][side] = 255.0 * ((pixel - black) / (white - black)).clamp(0.0, 1.0);
        }
    }
    let (chart, placement) = frame(area, caption, shape, bin)?;
    paint(&chart, tones.view(), placement, |tones| {
        let [fixed, moving] = [0, 1].map(|side| tones.fold(0.0, |sum, tone| sum + tone[side]) / tones.len() as f64);
        Some(RGBColor(fixed as u8, moving as u8, fixed as u8))
    })
}

/// Each match on the fixed section, as an arrow from where the matrix alone would put it.
fn draw_field(area: &Area<'_>, pair: &Alignment, transform: &Transform) -> Result<()> {
    let (rows, cols) = transform.fixed_shape();
    let matches = pair.matches();
    let step = matches.windows(2).map(|two| (two[1].point.1 - two[0].point.1).abs()).fold(f64::INFINITY, f64::min);
    let (side, step) = (rows.max(cols) as f64, if step.is_finite() { step.max(1.0) } else { 1.0 });
    let spacing = step * (side / MOST_ARROWS / step).ceil();

    // One arrow and one mark stand for all those in their cell.
    let (mut arrows, mut marks) = (BTreeMap::new(), BTreeMap::new());
    for found in matches {
        let ((y, x), (top, left)) = (found.point, matches[0].point);
        let cell = [y - top, x - left].map(|distance| ((distance + step / 2.0) / spacing) as usize);
        let [down, across] = transform.matrix().map(|row| row[0] * y + row[1] * x + row[2]);
        if let (Some(Status::Ok), Some((dy, dx)), Some(score)) = (found.status, found.shift, found.score) {
            arrows.entry(cell).or_insert(Arrow {
                tail: (down, across),
                shift: (y + dy - down, x + dx - across),
                score,
            });
        } else if (0.0..rows as f64).contains(&down) && (0.0..cols as f64).contains(&across) {
            marks.entry(cell).or_insert((across, down));
        }
    }
    let arrows: Vec<Arrow> = arrows.into_values().collect();
    let (zoom, scale) = (zoom_for(&arrows, spacing)?, Scale(span(arrows.iter().map(|arrow| arrow.score), 0.01)));

    let (area, fixed) = (scale.beside(area)?, pair.previews()[0].mapv(f64::from));
    let caption = format!("{zoom} times the local shifts; a cross is an unused block");
    let (mut chart, placement) = frame(&area, &caption, fixed.dim(), pair.preview_bin())?;
    paint_grey(&chart, fixed.view(), placement, 170.0..255.0)?;
    for arrow in &arrows {
        draw_arrow(&mut chart, arrow, zoom, spacing, scale.colour(arrow.score), 2)?;
    }
    chart.draw_series(marks.into_values().map(|at| Cross::new(at, 4, ALERT)))?;
    Ok(())
}
