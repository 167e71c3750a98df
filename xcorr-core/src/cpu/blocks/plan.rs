//! Whether blocks are worth searching together, and how. No choice made here changes an answer.

use xcorr_simd::{Layout, with_layout};

use super::by_transform::transform_shape;
use super::direct;
use super::pieces::Pieces;
use crate::cpu::Cpu;

/// A band's working arrays are kept near this size, which the second-level cache holds.
const BAND_BYTES: usize = 640 << 10;
/// The pieces at a band's edges are computed twice, so a band is this many blocks wide even if it outgrows the cache.
/// With the further sums that holes need, half as many serve better.
const LEAST_BAND_IN_BLOCKS: usize = 8;
/// The estimates are rough, and single searches need less memory, so sharing must promise this share of their time.
const WORTHWHILE: f64 = 0.8;
/// The estimates are for blocks without holes. Holes slow a single search several times as much as a shared one.
const WORTHWHILE_WITH_HOLES: f64 = 1.5;
/// The most sums that a block with holes needs at each shift.
const SUMS_WITH_HOLES: usize = 6;
/// Beyond these, a transform of the whole search is the better way, and the rounding bounds grow wide.
const MOST_SHIFTS: usize = 1025;
const LARGEST_BLOCK: usize = 4096;

/// The sizes that all blocks of a grid have in common, in pixels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockSizes {
    pub side: usize,
    pub step: usize,
    /// The number of shifts on each axis.
    pub shifts: usize,
}

impl BlockSizes {
    pub(super) fn pieces(&self) -> Pieces {
        Pieces::new(self.side, self.step)
    }

    /// The pixels that a run of blocks spans.
    pub(super) fn span(&self, blocks: usize) -> usize {
        (blocks - 1) * self.step + self.side
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Direct,
    ByTransform,
}

/// How a rectangle of blocks is searched.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SharingPlan {
    pub(super) method: Method,
    /// The blocks are swept from the top down, in *bands* of at most this many columns.
    pub(super) band_cols: usize,
}

impl SharingPlan {
    /// The quickest plan for `rows` x `cols` blocks, or `None` if searching the `wanted` ones singly is quicker.
    pub fn choose(
        cpu: &Cpu,
        sizes: BlockSizes,
        (rows, cols): (usize, usize),
        wanted: usize,
        has_holes: bool,
    ) -> Option<Self> {
        if sizes.shifts > MOST_SHIFTS || sizes.side > LARGEST_BLOCK || !cpu.takes_shortcuts() {
            return None;
        }
        let (wanted_cols, affordable) = band_widths(cpu, sizes, has_holes)?;
        let plans = [Method::Direct, Method::ByTransform].map(|method| {
            let band_cols = match method {
                Method::Direct => {
                    filling_the_lanes(cpu, sizes, wanted_cols.max(direct::lanes(cpu.level)).min(affordable))
                }
                Method::ByTransform => cols.div_ceil(cols.div_ceil(wanted_cols.min(affordable))),
            };
            let bands = (0..cols).step_by(band_cols).map(|first| (rows, band_cols.min(cols - first)));
            (bands.map(|band| band_nanoseconds(cpu, sizes, method, band)).sum::<f64>(), Self { method, band_cols })
        });
        let (time, plan) = if plans[0].0 <= plans[1].0 { plans[0] } else { plans[1] };
        let worthwhile = if has_holes { WORTHWHILE_WITH_HOLES } else { WORTHWHILE };
        (time < worthwhile * wanted as f64 * single_nanoseconds(sizes)).then_some(plan)
    }
}

/// The most columns of blocks, up to `widest`, whose pieces leave no lane spare; or `widest` if there are none.
fn filling_the_lanes(cpu: &Cpu, sizes: BlockSizes, widest: usize) -> usize {
    let (pieces, lanes) = (sizes.pieces(), direct::lanes(cpu.level));
    let fills_them = |&cols: &usize| pieces.count(cols).div_ceil(pieces.per_step).is_multiple_of(lanes);
    (1..=widest).rev().find(fills_them).unwrap_or(widest)
}

/// Two limits on a band's columns of blocks: that of the cache, and that of the memory. `None` if no column fits.
fn band_widths(cpu: &Cpu, sizes: BlockSizes, has_holes: bool) -> Option<(usize, usize)> {
    let (BlockSizes { side, step, shifts }, pieces) = (sizes, sizes.pieces());
    // A column of blocks takes a surface for each row of pieces, and its share of the rows of window sums.
    let bytes_per_col =
        (pieces.per_block * shifts * shifts + step.saturating_mul(3 * side + 2 * shifts)).saturating_mul(4);
    let (sums, least) = if has_holes { (SUMS_WITH_HOLES, LEAST_BAND_IN_BLOCKS / 2) } else { (1, LEAST_BAND_IN_BLOCKS) };
    let wanted = (BAND_BYTES / bytes_per_col).max(least * side.div_ceil(step));
    let affordable = (cpu.work_bytes / 2 / sums / bytes_per_col).saturating_sub((side + shifts) / step);
    (affordable > 0).then_some((wanted, affordable))
}

// The estimates below are rough fits to measurements on one core. They leave out the exact score, which costs
// the same either way.

/// One block, searched as a pair of its own.
fn single_nanoseconds(sizes: BlockSizes) -> f64 {
    6000.0 + 1.4 * ((sizes.side + sizes.shifts - 1) as f64).powi(2)
}

fn band_nanoseconds(cpu: &Cpu, sizes: BlockSizes, method: Method, (rows, cols): (usize, usize)) -> f64 {
    let (pieces, shifts) = (sizes.pieces(), sizes.shifts);
    let steps_of = |blocks: usize| pieces.count(blocks).div_ceil(pieces.per_step);
    let correlations = match method {
        Method::Direct if pieces.longest() > direct::LONGEST_PIECE => f64::INFINITY,
        Method::Direct => {
            let lanes = direct::lanes(cpu.level);
            let shapes =
                pieces.lengths().iter().flat_map(|&height| pieces.lengths().iter().map(move |&width| (height, width)));
            let per_step: f64 = shapes
                .map(|(height, width)| {
                    0.16 * direct::products(height, width, shifts) / lanes.min(8) as f64
                        + 0.2 * ((height + shifts) * (width + shifts)) as f64
                })
                .sum();
            per_step * (steps_of(rows) * steps_of(cols).next_multiple_of(lanes)) as f64
        }
        Method::ByTransform => {
            let (height, width) = transform_shape(pieces, shifts, with_layout!(cpu.level, f32, L => L::LANES));
            (1500.0 + 1.1 * (height * width) as f64) * (pieces.count(rows) * pieces.count(cols)) as f64
        }
    };
    let windows = 1.2 * (sizes.span(rows) + shifts) as f64 * (sizes.span(cols) + shifts) as f64;
    let additions = (pieces.per_block * (pieces.count(rows) + rows) * cols) as f64;
    let sums_and_scores = (shifts * shifts) as f64 * (0.06 * additions + 0.25 * (rows * cols) as f64);
    let setting_up = 5000.0;
    setting_up + correlations + windows + sums_and_scores
}
