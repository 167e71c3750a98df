//! A block's approximate scores at every shift.

use xcorr_resources::Buffer;

use crate::cpu::Cpu;

pub(super) const LANES: usize = 8;
/// A block whose scores may be further from exact is searched as a pair of its own.
pub(super) const WIDEST_MARGIN: f64 = 0.01;

/// A block's approximate scores. Minus infinity surrounds them, and stands at the shifts that are left out.
pub(super) struct ScoreSurface {
    values: Buffer<f32>,
    pub shifts: usize,
    pub pitch: usize,
}

impl ScoreSurface {
    pub fn new(cpu: &Cpu, shifts: usize) -> Self {
        let pitch = (shifts + 1).next_multiple_of(LANES);
        let mut values = cpu.buffers.take((shifts + 2) * pitch + 2 * LANES);
        values.fill(f32::NEG_INFINITY);
        Self { values, shifts, pitch }
    }

    /// Leaves out every shift.
    pub fn clear(&mut self) {
        self.values.fill(f32::NEG_INFINITY);
    }

    /// The values from a row and column on. Both may be -1.
    #[inline(always)]
    pub fn starting_at(&self, row: isize, col: isize) -> &[f32] {
        &self.values[self.index(row, col)..]
    }

    #[inline(always)]
    pub fn starting_at_mut(&mut self, row: isize, col: isize) -> &mut [f32] {
        let index = self.index(row, col);
        &mut self.values[index..]
    }

    #[inline(always)]
    fn index(&self, row: isize, col: isize) -> usize {
        (LANES as isize + (row + 1) * self.pitch as isize + col) as usize
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [[f32; LANES]] {
        self.values[LANES + (row + 1) * self.pitch..][..self.shifts.next_multiple_of(LANES)].as_chunks_mut().0
    }
}

/// The highest approximate score of a block, and how far any score may be from exact.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub highest: f32,
    pub margin: f64,
}
