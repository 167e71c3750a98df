//! Going down a band of blocks, and adding the pieces' sums of products up to the blocks'.

use std::ops::{ControlFlow, Range};

use xcorr_resources::Buffer;
use xcorr_simd::with_layout;

use super::block_sums::BlockSums;
use super::by_transform::TransformCorrelator;
use super::correlator::Correlator;
use super::direct::DirectCorrelator;
use super::grid::BlockGrid;
use super::pixels::{PieceRun, PixelRows, ScaledImage};
use super::plan::{BlockSizes, Method, SharingPlan};
use super::sums::{OVERRUN, Ring, add_up};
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

/// The state of a sweep down one band. Its sums of products are arrays with one value per shift.
struct Band<'a> {
    cpu: &'a Cpu,
    grid: BlockGrid<'a>,
    fixed: ScaledImage<'a>,
    moving: ScaledImage<'a>,
    correlator: Box<dyn Correlator + 'a>,
    run: PieceRun,
    /// The sums of the latest pieces in the current row of pieces.
    piece_sums: Ring,
    /// The sums of the latest *slices*, in row-major order. A slice is the part of a block in one row of pieces.
    slice_sums: Ring,
    /// Bounds on the errors that transforms have left in the sums of each piece of the row, and of each slice so far.
    piece_errors: Vec<f64>,
    slice_errors: Vec<f64>,
    block_sums: Buffer<f32>,
    windows: Windows<'a>,
    surface: ScoreSurface,
}

impl<'a> Band<'a> {
    fn new(cpu: &'a Cpu, grid: BlockGrid<'a>, method: Method) -> Self {
        let (BlockSizes { side, shifts, .. }, pieces) = (grid.sizes, grid.sizes.pieces());
        let fixed = ScaledImage::new(grid.fixed, grid.swept(grid.span()));
        let moving = ScaledImage::new(grid.moving, grid.in_moving(grid.span()));
        let moving = if method == Method::Direct { moving.near_mid_grey() } else { moving };
        let correlator: Box<dyn Correlator> = match method {
            Method::Direct => Box::new(DirectCorrelator::new(cpu, pieces, shifts, [&fixed, &moving])),
            Method::ByTransform => {
                with_layout!(cpu.level, f32, L => Box::new(TransformCorrelator::<L>::new(cpu, pieces, shifts)))
            }
        };
        let longest_run = correlator.pieces_at_once().min(pieces.count(grid.shape.1));
        let largest_run = Rect::of((pieces.longest(), pieces.pixels(longest_run - 1).end));
        let room_for = |rect: Rect| PixelRows::new(cpu, rect.rows, rect.cols);
        let mut block_sums = cpu.buffers.take(shifts * shifts + OVERRUN);
        block_sums.fill(0.0);
        Self {
            cpu,
            grid,
            fixed,
            moving,
            correlator,
            run: PieceRun { fixed: room_for(grid.swept(largest_run)), moving: room_for(largest_run), height: 0 },
            piece_sums: Ring::new(cpu, pieces.per_block, shifts * shifts),
            slice_sums: Ring::new(cpu, (pieces.per_block - 1) * grid.shape.1 + 1, shifts * shifts),
            piece_errors: vec![0.0; pieces.count(grid.shape.1)],
            slice_errors: Vec::new(),
            block_sums,
            windows: Windows::new(cpu, fixed, Rect { rows: side, ..grid.swept(grid.span()) }, shifts),
            surface: ScoreSurface::new(cpu, shifts),
        }
    }

    /// Each slice, and each block, is added up as soon as its last part is done, while that is still in the cache.
    fn sweep(mut self, visit: Visitor<'_>) -> ControlFlow<()> {
        let (sizes, pieces, at_once) = (self.grid.sizes, self.grid.sizes.pieces(), self.correlator.pieces_at_once());
        let (piece_rows, piece_cols) = (pieces.count(self.grid.shape.0), pieces.count(self.grid.shape.1));
        for piece_row in 0..piece_rows {
            let block_row = pieces.block_ending_with(piece_row);
            if let Some(row) = block_row {
                self.windows.advance(row * sizes.step..row * sizes.step + sizes.shifts);
            }
            for piece in 0..piece_cols {
                if piece.is_multiple_of(at_once) {
                    self.start_pieces(piece_row, piece..piece_cols.min(piece + at_once));
                }
                self.piece_errors[piece] = self.correlator.finish(piece, self.piece_sums.get_mut(piece));
                let Some(col) = pieces.block_ending_with(piece) else { continue };
                self.add_slice(pieces.of_block(col));
                if let Some(row) = block_row {
                    visit((row, col), self.add_block(row, col, pieces.of_block(row)))?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn start_pieces(&mut self, piece_row: usize, numbers: Range<usize>) {
        let pieces = self.grid.sizes.pieces();
        let (rows, cols) =
            (pieces.pixels(piece_row), pieces.pixels(numbers.start).start..pieces.pixels(numbers.end - 1).end);
        let part = Rect::new(rows.start as isize, cols.start as isize, rows.len(), cols.len());
        self.run.height = rows.len();
        self.fixed.read(self.cpu, self.grid.swept(part), &mut self.run.fixed);
        self.moving.read(self.cpu, self.grid.in_moving(part), &mut self.run.moving);
        self.correlator.start(&mut self.run, numbers);
    }

    /// Adds the next slice up from these pieces.
    fn add_slice(&mut self, pieces: Range<usize>) {
        let slice = &mut self.slice_sums.get_mut(self.slice_errors.len())[..self.grid.sizes.shifts.pow(2)];
        add_up(self.cpu.level, slice, pieces.clone().map(|piece| self.piece_sums.get(piece)));
        self.slice_errors.push(self.piece_errors[pieces].iter().sum());
    }

    /// Adds a block up from its slices in these rows of pieces.
    fn add_block(&mut self, row: usize, col: usize, piece_rows: Range<usize>) -> BlockSums<'_> {
        let (BlockSizes { side, step, shifts }, (top, left)) = (self.grid.sizes, self.grid.fixed_corner);
        let slices = piece_rows.clone().map(|piece_row| piece_row * self.grid.shape.1 + col);
        let products = &mut self.block_sums[..shifts * shifts];
        add_up(self.cpu.level, products, slices.clone().map(|slice| self.slice_sums.get(slice)));
        BlockSums {
            cpu: self.cpu,
            fixed: &self.fixed,
            moving: &self.moving,
            products: &self.block_sums,
            product_roundings: self.correlator.roundings() + 2 * piece_rows.len(),
            transform_error: slices.map(|slice| self.slice_errors[slice]).sum(),
            windows: &self.windows,
            first_window: (row * step, col * step),
            first_placement: Rect::new(top + (row * step) as isize, left + (col * step) as isize, side, side),
            surface: &mut self.surface,
        }
    }
}
