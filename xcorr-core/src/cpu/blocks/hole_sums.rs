//! The five sums that a block with holes needs beside its products.
//!
//! Each is a sum of products too: of a power of the fixed pixels and a power of the moving ones, where the power 0 is the
//! mask. They are computed only for the pieces of such blocks, and few of those need all five:
//!
//! - Where the fixed mask hides nothing, a piece's own sums are the same at every shift.
//! - Where a block's own mask hides nothing, the fixed pixels' sums are those of whole windows.

use std::ops::Range;

use xcorr_resources::Buffer;
use xcorr_simd::vectorized;

use super::grid::BlockGrid;
use super::hole_map::{HoleMap, Holes, Validity};
use super::pixels::ScaledImage;
use super::plan::Method;
use super::shared_sum::SharedSum;
use super::sums::OVERRUN;
use super::windows::Windows;
use crate::cpu::Cpu;
use crate::cpu::masked::{POWERS, sum};

/// Each sum is added up from pieces if a block's holes are of this kind, or of a later one.
const NEEDED_FROM: [(usize, Holes); 5] = [
    (sum::COUNT, Holes::InBlock),
    (sum::A, Holes::InBlock),
    (sum::AA, Holes::InBlock),
    (sum::B, Holes::InSearch),
    (sum::BB, Holes::InSearch),
];

/// One block's five sums, in the order of [`sum`].
pub(super) struct OverlapSums {
    /// A value for each shift, in row-major order.
    pub values: [Buffer<f32>; 5],
    /// Bounds on the errors that transforms have left in them.
    pub errors: [f64; 5],
    /// The most roundings that a term has passed through beside those.
    pub roundings: usize,
}

pub(super) struct HoleSums<'a> {
    cpu: &'a Cpu,
    grid: BlockGrid<'a>,
    moving: ScaledImage<'a>,
    map: HoleMap,
    /// Those of [`NEEDED_FROM`] that some block needs.
    shared: Vec<(usize, Holes, SharedSum<'a>)>,
    /// Their sums are the numbers of valid fixed pixels. It is present if some block needs those.
    mask_windows: Option<Windows<'a>>,
    latest: OverlapSums,
}

impl<'a> HoleSums<'a> {
    /// `None` if no block of the band has holes.
    pub fn new(cpu: &'a Cpu, grid: BlockGrid<'a>, method: Method, images: [ScaledImage<'a>; 2]) -> Option<Self> {
        let map = (grid.fixed.has_holes() || grid.moving.has_holes()).then(|| HoleMap::new(&grid))?;
        let most = *map.of_blocks.iter().max().filter(|&&most| most > Holes::Nowhere)?;
        let [fixed, moving] = images;
        let shared = NEEDED_FROM.into_iter().filter(|&(_, from)| most >= from).map(|(sum, from)| {
            let factors = [fixed.to_the(POWERS[sum].0), moving.to_the(POWERS[sum].1)];
            (sum, from, SharedSum::new(cpu, grid, method, factors))
        });
        let shared: Vec<_> = shared.collect();
        let counts_windows = map.of_blocks.iter().any(|&holes| holes == Holes::InSearch);
        let mask_windows = counts_windows.then(|| Windows::new(cpu, fixed.to_the(0), &grid));

        let of_pieces = shared.iter().map(|(.., shared)| shared.roundings());
        let roundings = of_pieces.fold(Windows::additions(grid.sizes.side), usize::max);
        let values = [(); 5].map(|()| cpu.buffers.take_zeros(grid.sizes.shifts.pow(2) + OVERRUN));
        Some(Self {
            cpu,
            grid,
            moving,
            map,
            shared,
            mask_windows,
            latest: OverlapSums { values, errors: [0.0; 5], roundings },
        })
    }

    /// As [`Windows::advance`].
    pub fn advance_windows(&mut self, rows: Range<usize>) {
        self.mask_windows.iter_mut().for_each(|windows| windows.advance(rows.clone()));
    }

    /// Whether a piece meets no valid pixel at any shift, or has none, so that all its sums are 0.
    pub fn is_empty(&self, piece: (usize, usize)) -> bool {
        self.map.validity[piece].contains(&Validity::Empty)
    }

    /// Gives a piece those sums that some block needs of it.
    pub fn add_piece(&mut self, piece: (usize, usize)) {
        let (holes, part, is_empty) = (self.map.of_pieces[piece], self.grid.piece(piece), self.is_empty(piece));
        let sees_only_valid =
            self.map.validity[piece][0] == Validity::Whole && self.grid.fixed.rect().covers(self.grid.swept(part));
        let mut own_sums = None;
        for (sum, _, shared) in self.shared.iter_mut().filter(|(_, from, _)| holes >= *from) {
            match POWERS[*sum] {
                _ if is_empty => shared.fill_piece(piece.1, 0.0),
                (0, power) if sees_only_valid => {
                    let measure = || self.moving.power_sums(self.cpu, self.grid.in_moving(part));
                    shared.fill_piece(piece.1, own_sums.get_or_insert_with(measure)[power] as f32);
                }
                powers => {
                    let (values, error) = shared.correlate_piece(piece);
                    // A count is a whole number, so an error under a half goes away by rounding.
                    if powers == (0, 0) && *error < 0.5 {
                        vectorized!(self.cpu.level, _ => values.iter_mut().for_each(|n| *n = n.round_ties_even()));
                        *error = 0.0;
                    }
                }
            }
        }
    }

    /// As [`SharedSum::add_slice`], for the sums that all pieces of the slice have.
    pub fn add_slice(&mut self, piece_row: usize, block_col: usize) {
        let pieces = self.grid.sizes.pieces().of_block(block_col);
        let holes = pieces.map(|col| self.map.of_pieces[(piece_row, col)]).min().unwrap_or_default();
        for (.., shared) in self.shared.iter_mut().filter(|(_, from, _)| holes >= *from) {
            shared.add_slice(piece_row, block_col);
        }
    }

    /// A block's sums, if it has holes. `windows` are those of the fixed pixels.
    pub fn add_block(&mut self, block: (usize, usize), windows: &Windows<'_>) -> Option<&OverlapSums> {
        let holes = Some(self.map.of_blocks[block]).filter(|&holes| holes > Holes::Nowhere)?;
        self.latest.errors = [0.0; 5];
        for (sum, _, shared) in self.shared.iter().filter(|(_, from, _)| holes >= *from) {
            self.latest.errors[*sum] = shared.add_block(block, &mut self.latest.values[*sum]);
        }
        if holes == Holes::InSearch {
            self.copy_from_windows(block, windows);
        }
        Some(&self.latest)
    }

    fn copy_from_windows(&mut self, (row, col): (usize, usize), windows: &Windows<'_>) {
        let (sizes, mask_windows) = (self.grid.sizes, self.mask_windows.as_ref().expect("this block needs them"));
        let (left, per_pixel) = (col * sizes.step, 1.0 / sizes.side.pow(2) as f32);
        let mut rings =
            [&mask_windows.sums, &windows.sums, &windows.inverse_norms].map(|ring| ring.starting_at(row * sizes.step));
        let [counts, sums, squares, ..] =
            self.latest.values.each_mut().map(|values| &mut values[..sizes.shifts.pow(2)]);
        for start in (0..counts.len()).step_by(sizes.shifts) {
            for (out, ring) in [&mut *counts, &mut *sums, &mut *squares].into_iter().zip(&mut rings) {
                out[start..][..sizes.shifts].copy_from_slice(&ring.next_array()[left..][..sizes.shifts]);
            }
        }
        // The windows keep only the inverse norm about the mean of all their pixels, in which a hole counts as 0.
        vectorized!(self.cpu.level, _ => for (value, sum) in squares.iter_mut().zip(&*sums) {
            *value = 1.0 / (*value * *value) + sum * sum * per_pixel;
        });
    }
}
