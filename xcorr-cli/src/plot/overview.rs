//! A reduced copy of images that are too large or too many to hold, as the background of a plot.

use std::ops::Range;

use anyhow::Result;
use xcorr::ndarray::Array2;
use xcorr::{AsImage, Image, ImageView, Series, Source};

use super::panel::Chart;
use super::raster::{Placement, paint_grey};

/// The cells on the longer side: about one for each dot of a plot.
const MOST_CELLS: f64 = 1024.0;
/// The rows and columns that are read at a time.
const PIECE: (usize, usize) = (512, 4096);

/// Each cell holds the mean of the pixels that fall into it.
pub struct Overview {
    /// The (y, x) of the first cell's top left corner.
    corner: (f64, f64),
    /// A cell's side, in pixels.
    cell_size: f64,
    /// Each cell's sum and number of pixels.
    cells: Array2<(f64, f64)>,
}

impl Overview {
    /// An empty overview of the area between these edges.
    pub fn new(y: Range<f64>, x: Range<f64>) -> Self {
        let (height, width) = (y.end - y.start, x.end - x.start);
        let cell_size = (height.max(width) / MOST_CELLS).max(1.0);
        let cells = |len: f64| (len / cell_size).ceil().max(1.0) as usize;
        Self { corner: (y.start, x.start), cell_size, cells: Array2::default((cells(height), cells(width))) }
    }

    /// Adds an image whose first pixel lies at `(top, left)`. What cannot be read stays blank, as the job itself has
    /// reported it.
    pub fn add(&mut self, source: &impl Source, id: usize, (top, left): (f64, f64)) {
        let whole = if source.shape(id).is_none() { source.load(id).ok().flatten() } else { None };
        let Some(shape) = whole.as_ref().map(|image| image.pixels().shape()).or(source.shape(id)) else { return };
        for rows in pieces(shape.0, PIECE.0) {
            for cols in pieces(shape.1, PIECE.1) {
                let origin = (top + rows.start as f64, left + cols.start as f64);
                let piece = match &whole {
                    Some(image) => Some(Image::borrowed(image).into_part(rows.clone(), cols)),
                    None => source.load_part(id, rows.clone(), cols).ok().flatten(),
                };
                if let Some(piece) = piece {
                    self.add_pixels(piece.pixels(), origin);
                }
            }
        }
    }

    /// Likewise for a member of a series, which is read whole.
    pub fn add_member(&mut self, series: &Series<'_>, index: usize, origin: (f64, f64)) {
        if let Some(Ok(picture)) = series.shape(index).map(|(rows, cols)| series.picture(index, 0..rows, 0..cols)) {
            self.add_pixels(picture.pixels(), origin);
        }
    }

    fn add_pixels(&mut self, pixels: ImageView<'_>, (top, left): (f64, f64)) {
        let cell_of =
            |pixel: f64, corner: f64, count: usize| (((pixel - corner) / self.cell_size) as usize).min(count - 1);
        let (row_count, col_count) = self.cells.dim();
        let cols: Vec<usize> =
            (0..pixels.shape().1).map(|x| cell_of(left + x as f64, self.corner.1, col_count)).collect();
        for (y, row) in pixels.to_f64().rows().into_iter().enumerate() {
            let mut cells = self.cells.row_mut(cell_of(top + y as f64, self.corner.0, row_count));
            for (&pixel, &col) in row.iter().zip(&cols).filter(|(pixel, _)| pixel.is_finite()) {
                let (sum, count) = &mut cells[col];
                (*sum, *count) = (*sum + pixel, *count + 1.0);
            }
        }
    }

    pub fn paint(&self, chart: &Chart<'_, '_>, tones: Range<f64>) -> Result<()> {
        // An empty cell becomes NaN, which is left blank.
        let means = self.cells.mapv(|(sum, count)| sum / count);
        paint_grey(chart, means.view(), Placement { corner: self.corner, cell_size: self.cell_size }, tones)
    }
}

fn pieces(len: usize, piece_len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(piece_len).map(move |start| start..len.min(start + piece_len))
}
