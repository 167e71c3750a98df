//! Going down a band of blocks, and handing each its sums.

use std::ops::ControlFlow;

use xcorr_resources::Buffer;

use super::block_sums::BlockSums;
use super::grid::BlockGrid;
use super::hole_sums::HoleSums;
use super::pixels::ScaledImage;
use super::plan::{BlockSizes, Method, SharingPlan};
use super::shared_sum::SharedSum;
use super::sums::OVERRUN;
use super::surface::ScoreSurface;
use super::windows::Windows;
use crate::cpu::Cpu;
use crate::image::Rect;

/// Receives a block's row and column, and its sums.
type Visitor<'a> = &'a mut dyn FnMut((usize, usize), BlockSums<'_>) -> ControlFlow<()>;

impl BlockGrid<'_> {
    /// Hands every block to `visit`, until that breaks off.
    pub fn sweep(&self, cpu: &Cpu, plan: SharingPlan, visit: Visitor<'_>) -> ControlFlow<()> {
        for first in (0..self.shape.1).step_by(plan.band_cols) {
            let right = (first * self.sizes.step) as isize;
            let band = BlockGrid {
                shape: (self.shape.0, plan.band_cols.min(self.shape.1 - first)),
                moving_corner: (self.moving_corner.0, self.moving_corner.1 + right),
                fixed_corner: (self.fixed_corner.0, self.fixed_corner.1 + right),
                ..*self
            };
            Band::new(cpu, band, plan.method).sweep(&mut |(row, col), sums| visit((row, first + col), sums))?;
        }
        ControlFlow::Continue(())
    }
}

/// The state of a sweep down one band.
struct Band<'a> {
    cpu: &'a Cpu,
    grid: BlockGrid<'a>,
    fixed: ScaledImage<'a>,
    moving: ScaledImage<'a>,
    products: SharedSum<'a>,
    block_sums: Buffer<f32>,
    windows: Windows<'a>,
    hole_sums: Option<HoleSums<'a>>,
    surface: ScoreSurface,
}

impl<'a> Band<'a> {
    fn new(cpu: &'a Cpu, grid: BlockGrid<'a>, method: Method) -> Self {
        let shifts = grid.sizes.shifts;
        let fixed = ScaledImage::new(grid.fixed, grid.swept(grid.span()));
        let moving = ScaledImage::new(grid.moving, grid.in_moving(grid.span()));
        let moving = if method == Method::Direct { moving.near_mid_grey() } else { moving };
        Self {
            cpu,
            grid,
            fixed,
            moving,
            products: SharedSum::new(cpu, grid, method, [fixed, moving]),
            block_sums: cpu.buffers.take_zeros(shifts * shifts + OVERRUN),
            windows: Windows::new(cpu, fixed, &grid),
            hole_sums: HoleSums::new(cpu, grid, method, [fixed, moving]),
            surface: ScoreSurface::new(cpu, shifts),
        }
    }

    fn sweep(mut self, visit: Visitor<'_>) -> ControlFlow<()> {
        let (sizes, pieces) = (self.grid.sizes, self.grid.sizes.pieces());
        for piece_row in 0..pieces.count(self.grid.shape.0) {
            let block_row = pieces.block_ending_with(piece_row);
            if let Some(row) = block_row {
                let rows = row * sizes.step..row * sizes.step + sizes.shifts;
                self.hole_sums.iter_mut().for_each(|sums| sums.advance_windows(rows.clone()));
                self.windows.advance(rows);
            }
            for piece_col in 0..pieces.count(self.grid.shape.1) {
                self.add_piece((piece_row, piece_col));
                let Some(col) = pieces.block_ending_with(piece_col) else { continue };
                self.products.add_slice(piece_row, col);
                self.hole_sums.iter_mut().for_each(|sums| sums.add_slice(piece_row, col));
                if let Some(row) = block_row {
                    visit((row, col), self.add_block(row, col))?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn add_piece(&mut self, piece: (usize, usize)) {
        if self.hole_sums.as_ref().is_some_and(|sums| sums.is_empty(piece)) {
            self.products.fill_piece(piece.1, 0.0);
        } else {
            self.products.correlate_piece(piece);
        }
        self.hole_sums.iter_mut().for_each(|sums| sums.add_piece(piece));
    }

    fn add_block(&mut self, row: usize, col: usize) -> BlockSums<'_> {
        let (BlockSizes { side, step, .. }, (top, left)) = (self.grid.sizes, self.grid.fixed_corner);
        BlockSums {
            cpu: self.cpu,
            fixed: &self.fixed,
            moving: &self.moving,
            transform_error: self.products.add_block((row, col), &mut self.block_sums),
            products: &self.block_sums,
            product_roundings: self.products.roundings(),
            windows: &self.windows,
            overlap_sums: self.hole_sums.as_mut().and_then(|sums| sums.add_block((row, col), &self.windows)),
            first_window: (row * step, col * step),
            first_placement: Rect::new(top + (row * step) as isize, left + (col * step) as isize, side, side),
            surface: &mut self.surface,
        }
    }
}
