//! The pixels around a peak: a template, and the image under it and under its eight neighbours.

use xcorr_simd::{MOST_LANES, SimdLevel};

use super::block::Block;
use crate::backend::{Cell, Task};
use crate::cpu::Cpu;
use crate::image::Rect;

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
    /// The part of the template that stays on the image when it moves by a pixel, unless there is none.
    pub fn inside(cpu: &Cpu, task: &Task<'_>, cell: Cell) -> Option<Self> {
        let window = cell.window(task.template_shape()).grown((1, 1)).intersect(task.image.rect());
        (window.rows >= 3 && window.cols >= 3).then(|| Self::under(cpu, task, cell, window))?
    }

    /// All of the template that enters the score of the cell, or of a neighbour.
    pub fn scored(cpu: &Cpu, task: &Task<'_>, cell: Cell) -> Option<Self> {
        let window = cell.window(task.template_shape()).grown((1, 1));
        let on_image = window.intersect(task.image.rect().grown((2, 2)));
        Self::under(cpu, task, cell, if task.counts_overlap_only() { on_image } else { window })
    }

    /// For a `window` that meets the image. `None` if the image is constant.
    fn under(cpu: &Cpu, task: &Task<'_>, cell: Cell, window: Rect) -> Option<Self> {
        let (image, template, on_image) = (task.image, task.templates[0], window.intersect(task.image.rect()));
        if image.stats().variance == 0.0 {
            return None;
        }
        let inner = Rect::new(window.top + 1, window.left + 1, window.rows - 2, window.cols - 2);
        let part = inner.relative_to(cell.window(template.shape()));
        let centring = image.centring_within(on_image);
        let outside = if task.counts_overlap_only() { f64::NAN } else { task.outside().minus(&centring) };
        let has_holes = (on_image != window && outside.is_nan())
            || image.count_valid(on_image) < on_image.area()
            || template.count_valid(part) < part.area();

        let pitch = (window.cols + 8).next_multiple_of(MOST_LANES);
        let mut template = Block::read(cpu, template, part, template.stats().mean, 0.0, pitch);
        if has_holes {
            template.pad_with(f32::NAN);
        }
        Some(Self {
            template,
            window: Block::read(cpu, image, window, centring, outside, pitch),
            has_holes,
            level: cpu.level,
        })
    }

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
