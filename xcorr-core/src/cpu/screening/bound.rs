//! An upper bound on the score at every position of a patch, and an estimate of the best of them.
//!
//! The sum of products at any such position is at most
//!
//! ```text
//! max A + min(t, t₀ + sqrt(G_T) / 2) sqrt(E_I) + t₀ sqrt(G_I) / 2,      t₀ = sqrt(E_T)
//! ```
//!
//! where each side's E and G are summed over all its squares that the other side can touch. The last term falls away
//! if every position is a node. Each side's spread is at least that of its squares that the other side covers at every
//! position.

use xcorr_resources::Buffer;
use xcorr_simd::{MOST_LANES, vectorized};

use super::patches::Patches;
use super::reduction::{ROUNDING, Reduction};
use super::side_sums::{SideSums, TableReader};
use crate::backend::Task;
use crate::cpu::correlation::Cpu;
use crate::cpu::resolution::Resolution;
use crate::image::Rect;

/// Covers the rounding of the last steps, which are in `f32`.
const WIDENING: f32 = 1.0 + 1e-5;

/// For each patch, in row-major order.
pub(super) struct Bounds {
    /// No cell of the patch that counts scores more than this, or than 0. It may be infinite.
    pub upper: Buffer<f32>,
    /// About the best score in the patch, or 0 where that cannot be told.
    pub estimates: Buffer<f32>,
}

/// One template of a task at one reduction.
pub(super) struct Pairing<'a> {
    /// With that template alone.
    pub task: Task<'a>,
    pub patches: Patches,
    pub resolution: Resolution,
    pub image: &'a Reduction<'a>,
    pub template: &'a Reduction<'a>,
    /// t; see [`worst_detail_norms`](super::reduction::worst_detail_norms).
    pub worst_detail_norm: f64,
}

impl Pairing<'_> {
    /// `maxima` holds each patch's highest A, and becomes its upper bound.
    pub fn bounds(&self, cpu: &Cpu, mut maxima: Buffer<f32>) -> Bounds {
        let mut estimates = cpu.buffers.take::<f32>(maxima.len());
        let all = Rect::of(self.patches.shape);
        // Where the template lies wholly on an image without holes, its own sums are the same at every position.
        let inner = self.patches.within(self.task.inner_cells());
        let inner = if self.task.image.has_holes() || 2 * inner.area() < all.area() { Rect::default() } else { inner };
        let parts = Vec::from_iter(all.without(inner).map(|rim| (rim, false)).chain([(inner, true)]));
        let threads = self.task.parallelism.threads.for_pixels(all.area());
        let band_rows = all.rows.div_ceil(threads.0);
        let mut bands =
            Vec::from_iter(maxima.chunks_mut(band_rows * all.cols).zip(estimates.chunks_mut(band_rows * all.cols)));
        threads.units(&mut bands, 1, &|numbers, bands| {
            for (number, (maxima, estimates)) in numbers.zip(bands) {
                let band = Rect::new((number * band_rows) as isize, 0, band_rows, all.cols).intersect(all);
                for &(part, lies_on_image) in &parts {
                    let part = part.intersect(band);
                    if part.area() > 0 {
                        let rest = (part.top - band.top) as usize * all.cols..;
                        self.bound_rectangle(cpu, part, lies_on_image, &mut maxima[rest.clone()], &mut estimates[rest]);
                    }
                }
            }
        });
        Bounds { upper: maxima, estimates }
    }

    /// `maxima` and `estimates` start with the rectangle's first row.
    fn bound_rectangle(
        &self,
        cpu: &Cpu,
        patches: Rect,
        lies_on_image: bool,
        maxima: &mut [f32],
        estimates: &mut [f32],
    ) {
        // Rows are computed in whole vectors.
        let cols = patches.cols.next_multiple_of(MOST_LANES);
        let (mut scratch, mut rows) =
            (cpu.buffers.take::<f64>(3 * cols), cpu.buffers.take::<f32>((2 * SideSums::FIELDS + 3) * cols));
        rows.fill(0.0);
        let (sums, rest) = rows.split_at_mut(2 * SideSums::FIELDS * cols);
        let (image, template) = sums.split_at_mut(SideSums::FIELDS * cols);
        let (mut image, mut template) = (SideSums::new(image), SideSums::new(template));
        let (slack, rest) = rest.split_at_mut(cols);
        let (upper, row_estimates) = rest.split_at_mut(cols);
        let k = self.resolution.block_side();
        let overlap_only = self.task.counts_overlap_only() && !lies_on_image;
        let covered = (self.template.outline.inner.area() * self.patches.side.pow(2)) as f64;
        if lies_on_image {
            template.fill_with_totals(self.template, k);
        }

        for y in patches.ys() {
            let (top, left) = (y - self.image.squares.top, patches.left - self.image.squares.left);
            let on_image =
                TableReader { cpu, own: self.image, other: self.template, offset: (top, left), is_backwards: false };
            // Within a patch, the image moves from its place at the next patch by up to one square.
            let offset = (-top - 1, -left - cols as isize);
            let on_template = TableReader { cpu, own: self.template, other: self.image, offset, is_backwards: true };
            on_image.read_losses(k, &mut scratch, &mut image);
            on_image.read_inner_moments((!overlap_only).then_some(covered), &mut scratch, &mut image);
            if !lies_on_image {
                on_template.read_losses(k, &mut scratch, &mut template);
                on_template.read_outer_moments(&mut scratch, &mut template);
            }

            let first = (y - patches.top) as usize * self.patches.shape.1 + patches.left as usize;
            upper[..patches.cols].copy_from_slice(&maxima[first..][..patches.cols]);
            vectorized!(cpu.level, _ => self.slack(&image, &template, slack));
            if overlap_only {
                on_image.read_outer_moments(&mut scratch, &mut image);
                on_template.read_inner_moments(None, &mut scratch, &mut template);
                vectorized!(cpu.level, _ => self.over_the_overlap(&image, &template, slack, upper, row_estimates));
            } else {
                vectorized!(cpu.level, _ => self.over_the_template(&image, &template, slack, upper, row_estimates));
            }
            maxima[first..][..patches.cols].copy_from_slice(&upper[..patches.cols]);
            estimates[first..][..patches.cols].copy_from_slice(&row_estimates[..patches.cols]);
        }
    }

    /// What a sum of products can exceed A by; the formula is at the top of this file.
    #[inline(always)]
    fn slack(&self, image: &SideSums<'_>, template: &SideSums<'_>, out: &mut [f32]) {
        let (len, t) = (out.len(), self.worst_detail_norm as f32);
        let (image_e, image_g) = (&image.detail[..len], &image.gradient[..len]);
        let (template_e, template_g) = (&template.detail[..len], &template.gradient[..len]);
        let between_nodes = if self.resolution == Resolution::HalfAtEveryPhase { 0.0 } else { 0.5 };
        for x in 0..len {
            let t0 = template_e[x].sqrt();
            out[x] = smaller(t, t0 + template_g[x].sqrt() / 2.0) * image_e[x].sqrt()
                + between_nodes * t0 * image_g[x].sqrt();
        }
    }

    /// The whole template counts, so its norm is 1, and the sum of products is the score's numerator.
    #[inline(always)]
    fn over_the_template(
        &self,
        image: &SideSums<'_>,
        template: &SideSums<'_>,
        slack: &[f32],
        upper: &mut [f32],
        estimates: &mut [f32],
    ) {
        let len = upper.len();
        let pixels = self.task.templates[0].stats().count as f32;
        let (spread, covered, slack, estimates) =
            (&image.inner_spread[..len], image.inner_count[0], &slack[..len], &mut estimates[..len]);
        let (count_on_image, energy_on_image) = (&template.outer_count[..len], &template.outer_energy[..len]);
        let to_whole_window = (covered / pixels).sqrt();
        for x in 0..len {
            // Where only a share s of the window lies on the image, score <= |T on the image| / sqrt(1 - s).
            let off_image = 1.0 - count_on_image[x] / pixels - ROUNDING as f32;
            let at_border = if off_image > 0.0 {
                (energy_on_image[x] * (1.0 + ROUNDING as f32) / off_image).sqrt()
            } else {
                f32::INFINITY
            };
            let (is_bounded, inverse_norm) = (spread[x] > 0.0, 1.0 / spread[x].sqrt());
            estimates[x] = if is_bounded { smaller(upper[x] * inverse_norm * to_whole_window, at_border) } else { 0.0 };
            let by_blocks = if is_bounded { (upper[x] + slack[x]) * inverse_norm } else { f32::INFINITY };
            upper[x] = smaller(by_blocks, at_border) * WIDENING;
        }
    }

    /// Only the overlap counts. With its n pixels and the two sides' sums a and b, the numerator is Σab - a b / n.
    #[inline(always)]
    fn over_the_overlap(
        &self,
        image: &SideSums<'_>,
        template: &SideSums<'_>,
        slack: &[f32],
        upper: &mut [f32],
        estimates: &mut [f32],
    ) {
        let (len, least_overlap) = (upper.len(), self.task.least_overlap(0)[0] as f32);
        let (slack, estimates) = (&slack[..len], &mut estimates[..len]);
        let [image, template] = [image, template].map(|side| {
            [
                &side.inner_count,
                &side.inner_sum,
                &side.inner_energy,
                &side.inner_spread,
                &side.outer_count,
                &side.outer_energy,
            ]
            .map(|values| &values[..len])
        });
        for x in 0..len {
            let [image, template] = [Moments::at(&image, x), Moments::at(&template, x)];
            let fewest = larger(larger(image.inner_count, template.inner_count), 1.0);
            let most = smaller(image.outer_count, template.outer_count);

            // The least product a b lies at a corner of the two ranges.
            let ((a_low, a_high), (b_low, b_high)) = (image.sum_range(most), template.sum_range(most));
            let product = smaller(smaller(a_low * b_low, a_low * b_high), smaller(a_high * b_low, a_high * b_high));
            let means_term = product / if product > 0.0 { most } else { fewest };
            let numerator = (upper[x] + slack[x]) * WIDENING - means_term + means_term.abs() * ROUNDING as f32;
            let is_bounded = (image.inner_spread > 0.0) & (template.inner_spread > 0.0);
            let inverse_norms = 1.0 / (image.inner_spread.sqrt() * template.inner_spread.sqrt());

            // The estimate takes the inner squares as a sample of an overlap of middling size.
            let (count, sampled) = ((fewest + most) / 2.0, image.inner_count * template.inner_count);
            let estimate =
                (upper[x] - image.inner_sum * template.inner_sum / sampled * count) * inverse_norms * sampled.sqrt()
                    / count;
            estimates[x] = if is_bounded & (count >= least_overlap) & (2.0 * fewest > most) { estimate } else { 0.0 };
            let bound = if is_bounded { larger(0.0, numerator) * inverse_norms * WIDENING } else { f32::INFINITY };
            upper[x] = if most * WIDENING < least_overlap { 0.0 } else { bound };
        }
    }
}

/// The moments of [`SideSums`] at one patch.
struct Moments {
    inner_count: f32,
    inner_sum: f32,
    inner_energy: f32,
    inner_spread: f32,
    outer_count: f32,
    outer_energy: f32,
}

impl Moments {
    #[inline(always)]
    fn at(rows: &[&[f32]; 6], x: usize) -> Self {
        let (inner_count, inner_sum, inner_energy) = (rows[0][x], rows[1][x], rows[2][x]);
        Self {
            inner_count,
            inner_sum,
            inner_energy,
            inner_spread: rows[3][x],
            outer_count: rows[4][x],
            outer_energy: rows[5][x],
        }
    }

    /// The range of this side's sum over an overlap of at most `most` pixels. By Cauchy-Schwarz, the pixels beyond the
    /// inner squares add at most sqrt(their number x their energy).
    #[inline(always)]
    fn sum_range(&self, most: f32) -> (f32, f32) {
        let widened = 1.0 + 2.0 * ROUNDING as f32;
        let rest =
            ((most * widened - self.inner_count) * (self.outer_energy * widened - self.inner_energy)).abs().sqrt();
        (self.inner_sum - rest, self.inner_sum + rest)
    }
}

/// `f32::max` as one instruction. It gives `b` if either is NaN.
#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
