//! One sum of products for every block of a band, added up from those of the pieces.
//!
//! The pieces come row by row. A *slice* is the part of a block in one row of pieces. Each slice, and each block, is
//! added up as soon as its last part is done, while that is still in the cache.

use xcorr_simd::with_layout;

use super::by_transform::TransformCorrelator;
use super::correlator::Correlator;
use super::direct::DirectCorrelator;
use super::grid::BlockGrid;
use super::pixels::{PieceRun, PixelRows, ScaledImage};
use super::plan::Method;
use super::sums::{Ring, add_up};
use crate::cpu::Cpu;
use crate::image::Rect;

/// Its sums are arrays with one value per shift. Pieces and blocks are given as (row, column).
pub(super) struct SharedSum<'a> {
    cpu: &'a Cpu,
    grid: BlockGrid<'a>,
    /// The fixed and the moving factor of the products.
    factors: [ScaledImage<'a>; 2],
    correlator: Box<dyn Correlator + 'a>,
    run: PieceRun,
    /// The piece after those that the correlator has started.
    started_before: (usize, usize),
    /// The sums of the latest pieces in the current row of pieces.
    piece_sums: Ring,
    /// The sums of the latest slices, in row-major order.
    slice_sums: Ring,
    /// Bounds on the errors that transforms have left in the sums of each piece of the row, and of each slice.
    piece_errors: Vec<f64>,
    slice_errors: Vec<f64>,
}

impl<'a> SharedSum<'a> {
    pub fn new(cpu: &'a Cpu, grid: BlockGrid<'a>, method: Method, factors: [ScaledImage<'a>; 2]) -> Self {
        let (shifts, pieces, (rows, cols)) = (grid.sizes.shifts, grid.sizes.pieces(), grid.shape);
        let correlator: Box<dyn Correlator> = match method {
            Method::Direct => Box::new(DirectCorrelator::new(cpu, pieces, shifts, factors.each_ref())),
            Method::ByTransform => {
                with_layout!(cpu.level, f32, L => Box::new(TransformCorrelator::<L>::new(cpu, pieces, shifts)))
            }
        };
        let longest_run = correlator.pieces_at_once().min(pieces.count(cols));
        let largest_run = Rect::of((pieces.longest(), pieces.pixels(longest_run - 1).end));
        let room_for = |rect: Rect| PixelRows::new(cpu, rect.rows, rect.cols);
        Self {
            cpu,
            grid,
            factors,
            correlator,
            run: PieceRun { fixed: room_for(grid.swept(largest_run)), moving: room_for(largest_run), height: 0 },
            started_before: (0, 0),
            piece_sums: Ring::new(cpu, pieces.per_block, shifts * shifts),
            slice_sums: Ring::new(cpu, (pieces.per_block - 1) * cols + 1, shifts * shifts),
            piece_errors: vec![0.0; pieces.count(cols)],
            slice_errors: vec![0.0; pieces.count(rows) * cols],
        }
    }

    /// How many roundings a product passes through on its way into a block's sum, beside those of transforms.
    pub fn roundings(&self) -> usize {
        self.correlator.roundings() + 2 * self.grid.sizes.pieces().per_block
    }

    /// Gives a piece its sums, and returns them with the bound on their error.
    pub fn correlate_piece(&mut self, (row, col): (usize, usize)) -> (&mut [f32], &mut f64) {
        if (row, col) >= self.started_before {
            self.start_pieces_around(row, col);
        }
        let sums = self.piece_sums.get_mut(col);
        self.piece_errors[col] = self.correlator.finish(col, sums);
        (sums, &mut self.piece_errors[col])
    }

    /// Gives the piece in this column the same sum at every shift.
    pub fn fill_piece(&mut self, col: usize, sum: f32) {
        self.piece_sums.get_mut(col).fill(sum);
        self.piece_errors[col] = 0.0;
    }

    fn start_pieces_around(&mut self, row: usize, col: usize) {
        let (first, count) = (col - col % self.correlator.pieces_at_once(), self.piece_errors.len());
        let cols = first..count.min(first + self.correlator.pieces_at_once());
        let part = self.grid.piece((row, cols.start)).union(self.grid.piece((row, cols.end - 1)));
        (self.run.height, self.started_before) = (part.rows, (row, cols.end));
        self.factors[0].read(self.cpu, self.grid.swept(part), &mut self.run.fixed);
        self.factors[1].read(self.cpu, self.grid.in_moving(part), &mut self.run.moving);
        self.correlator.start(&mut self.run, cols);
    }

    /// Adds up the slice of a column of blocks in the current row of pieces.
    pub fn add_slice(&mut self, piece_row: usize, block_col: usize) {
        let (pieces, slice) = (self.grid.sizes.pieces().of_block(block_col), piece_row * self.grid.shape.1 + block_col);
        let sums = &mut self.slice_sums.get_mut(slice)[..self.grid.sizes.shifts.pow(2)];
        add_up(self.cpu.level, sums, pieces.clone().map(|piece| self.piece_sums.get(piece)));
        self.slice_errors[slice] = self.piece_errors[pieces].iter().sum();
    }

    /// Adds a block up from its slices, and returns a bound on the error that transforms have left.
    pub fn add_block(&self, (row, col): (usize, usize), out: &mut [f32]) -> f64 {
        let slices = self.grid.sizes.pieces().of_block(row).map(|piece_row| piece_row * self.grid.shape.1 + col);
        let sums = &mut out[..self.grid.sizes.shifts.pow(2)];
        add_up(self.cpu.level, sums, slices.clone().map(|slice| self.slice_sums.get(slice)));
        slices.map(|slice| self.slice_errors[slice]).sum()
    }
}
