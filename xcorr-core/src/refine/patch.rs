//! The pixels around a peak: a part of the template, and the image under it and under its eight neighbours.

use xcorr_simd::{MOST_LANES, SimdLevel};

use super::block::Block;
use crate::backend::{Cell, Task};
use crate::cpu::Cpu;
use crate::image::{Centring, Rect};

/// A band has about this many pixels, so that its copies stay in the cache, but at least this many rows.
const BAND: (usize, usize) = (1 << 15, 16);

/// Which pixels are meant. None has been read yet.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    pub cpu: &'a Cpu,
    task: &'a Task<'a>,
    cell: Cell,
    /// The image's pixels. It is one pixel larger than the part of the template on every side.
    window: Rect,
    centring: Centring,
}

impl<'a> Surroundings<'a> {
    /// The part of the template that stays on the image when it moves by a pixel, unless there is none.
    pub fn inside(cpu: &'a Cpu, task: &'a Task<'a>, cell: Cell) -> Option<Self> {
        Self::new(cpu, task, cell, cell.window(task.template_shape()).grown((1, 1)).intersect(task.image.rect()))
    }

    /// All of the template that enters the score of the cell, or of a neighbour.
    pub fn scored(cpu: &'a Cpu, task: &'a Task<'a>, cell: Cell) -> Option<Self> {
        let window = cell.window(task.template_shape()).grown((1, 1));
        let near_image = window.intersect(task.image.rect().grown((2, 2)));
        Self::new(cpu, task, cell, if task.counts_overlap_only() { near_image } else { window })
    }

    fn new(cpu: &'a Cpu, task: &'a Task<'a>, cell: Cell, window: Rect) -> Option<Self> {
        let centring = || task.image.centring_within(window.intersect(task.image.rect()));
        (window.rows >= 3 && window.cols >= 3).then(|| Self { cpu, task, cell, window, centring: centring() })
    }

    /// Of the part of the template.
    pub fn shape(&self) -> (usize, usize) {
        (self.window.rows - 2, self.window.cols - 2)
    }

    /// The template's rows in bands, of which neighbours have `shared` rows in common.
    pub fn bands(self, shared: usize) -> impl Iterator<Item = Self> {
        let (Self { window, .. }, rows) = (self, (BAND.0 / self.window.cols).max(BAND.1));
        let band = move |top| Rect { rows: rows + shared + 2, ..window }.shifted(top as isize, 0).intersect(window);
        (0..self.shape().0 - shared).step_by(rows).map(move |top| Self { window: band(top), ..self })
    }

    pub fn read(&self) -> Patch {
        let Self { cpu, task, window, centring, .. } = *self;
        let (image, template, on_image) = (task.image, task.templates[0], window.intersect(task.image.rect()));
        let inner = Rect::new(window.top + 1, window.left + 1, window.rows - 2, window.cols - 2);
        let part = inner.relative_to(self.cell.window(template.shape()));
        let outside = if task.counts_overlap_only() { f64::NAN } else { task.outside().minus(&centring) };
        let has_holes = (on_image != window && outside.is_nan())
            || image.count_valid(on_image) < on_image.area()
            || template.count_valid(part) < part.area();

        let pitch = (window.cols + 8).next_multiple_of(MOST_LANES);
        let mut template = Block::read(cpu, template, part, template.stats().mean, 0.0, pitch);
        if has_holes {
            template.pad_with(f32::NAN);
        }
        Patch {
            template,
            window: Block::read(cpu, image, window, centring, outside, pitch),
            has_holes,
            level: cpu.level,
        }
    }
}

pub(super) struct Patch {
    /// Its padding is NaN if the patch has holes, and else 0.
    pub template: Block,
    /// One pixel larger than `template` on every side, with the same pitch. Its padding is 0.
    pub window: Block,
    /// Whether a pixel on either side is NaN.
    pub has_holes: bool,
    pub level: SimdLevel,
}

impl Patch {
    /// Both sides [blurred](Block::blurred), with holes in the template wherever any of its nine windows has one.
    pub fn blurred(&self, cpu: &Cpu, centre: f32) -> Self {
        let (mut template, window) = (self.template.blurred(cpu, centre), self.window.blurred(cpu, centre));
        if self.has_holes {
            template.add_holes_of(cpu, &window.blurred(cpu, centre));
            template.pad_with(f32::NAN);
        }
        Self { template, window, ..*self }
    }
}
