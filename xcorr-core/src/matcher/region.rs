//! The cells that a pair's search covers.

use crate::error::{Error, Result};
use crate::image::{Input, Rect};
use crate::options::{Mode, Options};

/// Positions and radii are clamped to this, which is beyond any image and keeps their sums from overflowing.
const FARTHEST: isize = isize::MAX / 8;

/// An image and a template, and where a search window would be centred.
#[derive(Clone, Copy)]
pub(crate) struct InputPair<'a> {
    pub image: &'a Input<'a>,
    pub template: &'a Input<'a>,
    pub near: (isize, isize),
}

impl InputPair<'_> {
    /// The cells that are searched, on the full surface of the caller's arrays.
    pub fn whole_region(&self, options: &Options) -> Result<Rect> {
        let (image, template) = (self.image.extent.whole, self.template.extent.whole);
        // Where the overlap alone counts, the score is the same both ways round, so neither has to be the smaller.
        let counts_overlap_only = self.image.is_masked || self.template.is_masked || options.min_overlap.is_some();
        if (template.0 > image.0 || template.1 > image.1) && !counts_overlap_only {
            return Err(Error::TemplateTooLarge { image, template });
        }
        region(options, image, template, self.near)
    }

    /// The same cells, on the full surface of the pixels that the two inputs hold.
    pub fn region(&self, options: &Options) -> Result<Rect> {
        let (image, template) = (self.image.extent, self.template.extent);
        // A cell lies under the template's last pixel.
        let down = template.held.ys().end - template.whole.0 as isize - image.held.top;
        let right = template.held.xs().end - template.whole.1 as isize - image.held.left;
        Ok(self.whole_region(options)?.shifted(down, right))
    }
}

/// The cells that the mode, the crop and the search window leave. Neither shape may be empty.
pub(super) fn region(
    options: &Options,
    image: (usize, usize),
    template: (usize, usize),
    near: (isize, isize),
) -> Result<Rect> {
    let (top, rows) = span(options.mode, image.0, template.0);
    let (left, cols) = span(options.mode, image.1, template.1);
    let crop = options.crop;
    if crop.0 > (rows - 1) / 2 || crop.1 > (cols - 1) / 2 {
        return Err(Error::CropTooLarge { crop, region: (rows, cols) });
    }
    let cells = Rect::new((top + crop.0) as isize, (left + crop.1) as isize, rows - 2 * crop.0, cols - 2 * crop.1);
    let Some(radius) = options.radius else { return Ok(cells) };

    let (down, right) = (template.0 as isize - 1, template.1 as isize - 1);
    let positions = cells.shifted(-down, -right);
    let centre = Rect::new(near.0.clamp(-FARTHEST, FARTHEST), near.1.clamp(-FARTHEST, FARTHEST), 1, 1);
    let window = centre.grown((radius.0.min(FARTHEST as usize), radius.1.min(FARTHEST as usize))).intersect(positions);
    if window.area() == 0 {
        let (first, last) = ((positions.top, positions.left), (positions.ys().end - 1, positions.xs().end - 1));
        return Err(Error::WindowOutside { near, first, last });
    }
    Ok(window.shifted(down, right))
}

/// The first cell and the number of cells on one axis.
fn span(mode: Mode, image: usize, template: usize) -> (usize, usize) {
    match mode {
        Mode::Full => (0, image + template - 1),
        Mode::Same => ((template - 1) / 2, image),
        // The shorter of the two lies wholly on the other.
        Mode::Valid => (image.min(template) - 1, image.abs_diff(template) + 1),
    }
}
