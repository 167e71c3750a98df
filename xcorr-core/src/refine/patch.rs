//! The pixels around a peak, in `f32`.

use xcorr_resources::Buffer;
use xcorr_simd::SimdLevel;

use crate::backend::{Cell, Task};
use crate::cpu::Cpu;
use crate::image::{Centring, Input, Rect};

/// The zeros before the first row.
const LEAD: usize = 8;

/// Rows of centred pixels in units of their input's deviation, with zeros between them so that vectors may overrun.
pub(super) struct Block {
    values: Buffer<f32>,
    pub pitch: usize,
}

impl Block {
    fn new(cpu: &Cpu, input: &Input<'_>, rect: Rect, centring: Centring) -> Self {
        let pitch = (rect.cols + 4).next_multiple_of(8) + 8;
        let mut values = cpu.buffers.take(LEAD + rect.rows * pitch);
        values[..LEAD].fill(0.0);
        input.read_f32(cpu.level, rect, centring, 1.0 / input.stats().variance.sqrt(), pitch, &mut values[LEAD..]);
        Self { values, pitch }
    }

    /// `N` rows from `y` on.
    #[inline(always)]
    pub fn rows<const N: usize>(&self, y: usize) -> [&[f32]; N] {
        let mut rows = [&self.values[..0]; N];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = &self.values[LEAD + (y + index) * self.pitch..][..self.pitch];
        }
        rows
    }

    /// A row after two zeros.
    #[inline(always)]
    pub fn indented_row(&self, y: usize) -> &[f32] {
        &self.values[LEAD - 2 + y * self.pitch..][..self.pitch]
    }
}

/// The part of a template that stays inside the image when it moves by a pixel, and the image under it.
pub(super) struct Patch {
    pub template: Block,
    /// One pixel larger than `template` on every side.
    pub window: Block,
    /// Of `template`.
    pub shape: (usize, usize),
    /// Whether it is the whole template.
    pub is_whole: bool,
    /// Whether a pixel on either side may be NaN.
    pub has_holes: bool,
    pub level: SimdLevel,
}

impl Patch {
    /// `None` if no such part exists.
    pub fn new(cpu: &Cpu, task: &Task<'_>, cell: Cell) -> Option<Self> {
        let (image, template) = (task.image, task.templates[0]);
        let placed = cell.window(template.shape());
        let window =
            Rect::new(placed.top - 1, placed.left - 1, placed.rows + 2, placed.cols + 2).intersect(image.rect());
        if window.rows < 3 || window.cols < 3 || image.stats().variance == 0.0 {
            return None;
        }
        let part =
            Rect::new(window.top + 1 - placed.top, window.left + 1 - placed.left, window.rows - 2, window.cols - 2);
        Some(Self {
            template: Block::new(cpu, template, part, template.stats().mean),
            window: Block::new(cpu, image, window, image.centring_near(window)),
            shape: part.shape(),
            is_whole: part == template.rect(),
            has_holes: task.has_holes(),
            level: cpu.level,
        })
    }
}
