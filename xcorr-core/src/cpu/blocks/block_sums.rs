//! What the common search hands to each block.

use super::hole_sums::OverlapSums;
use super::pixels::ScaledImage;
use super::surface::ScoreSurface;
use super::windows::Windows;
use crate::cpu::Cpu;
use crate::image::Rect;

/// One block's share of the common work.
pub(crate) struct BlockSums<'a> {
    pub(super) cpu: &'a Cpu,
    pub(super) fixed: &'a ScaledImage<'a>,
    pub(super) moving: &'a ScaledImage<'a>,
    /// P at each shift, in row-major order.
    pub(super) products: &'a [f32],
    /// p and E of the proof in `scores`.
    pub(super) product_roundings: usize,
    pub(super) transform_error: f64,
    pub(super) windows: &'a Windows<'a>,
    /// Present if the block, or the area that it sweeps, has holes.
    pub(super) overlap_sums: Option<&'a OverlapSums>,
    /// The row and column in `windows` of the first shift.
    pub(super) first_window: (usize, usize),
    /// The pixels of the fixed input that the block covers at the first shift.
    pub(super) first_placement: Rect,
    pub(super) surface: &'a mut ScoreSurface,
}
