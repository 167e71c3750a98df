//! Loading what a masked pair correlates: an input's mask, its centred pixels, and their squares.
//!
//! These are the powers 0, 1 and 2 of the centred pixels, each with 0 in the holes.

use ndarray::ArrayView2;
use xcorr_simd::{Lanes, Layout, MOST_LANES, Real, SimdLevel, vectorized};

use crate::cpu::correlation::{Operand, Placement, Transform, Usage, fill_strips, load};
use crate::image::{Centring, ImageView, Input, Quantum, Rect};

/// One side of a correlation.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Power {
    pub exponent: usize,
    pub part: Portion,
}

/// Which part of each pixel's power is meant.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Portion {
    Whole,
    Multiple(Quantum),
    Rest(Quantum),
}

impl Power {
    pub const MASK: Self = Self::whole(0);

    pub const fn whole(exponent: usize) -> Self {
        Self { exponent, part: Portion::Whole }
    }

    /// Loads this power of a tile, and transforms it.
    pub fn load<L: Layout>(
        self,
        transform: &Transform<'_, L>,
        input: &Input<'_>,
        placement: Placement,
        usage: Usage,
    ) -> Operand<L> {
        if self == Self::whole(1) {
            return load(transform, input.pixels(), placement, usage);
        }
        let Placement { footprint, centring, gain } = placement;
        let fill = |left: usize, strips: &mut [Lanes<L>]| {
            // The pixels of these strips are raised to the power in a copy, which is then loaded like any array.
            let cols = strips.len() / transform.strip_pitch() * L::LANES;
            let columns = Rect { cols, ..footprint }.shifted(0, left as isize);
            let pixels = columns.intersect(footprint).intersect(input.rect());
            let mut copy = transform.buffers.take::<f64>(pixels.area());
            input.read(transform.level, pixels, centring, &mut copy);
            let energy = self.raise(transform.level, &mut copy);
            let copy = ImageView::F64(ArrayView2::from_shape(pixels.shape(), &copy).expect("it has every pixel"));
            let placement = Placement { footprint: footprint.relative_to(pixels), centring: Centring::NONE, gain };
            fill_strips(transform, copy, placement, left, strips);
            energy * gain * gain
        };
        transform.operand(placement.content(input.shape()), &fill, usage)
    }

    /// Replaces each value by its power. Returns the sum of their squares, which might underflow in `f32`.
    fn raise(self, level: SimdLevel, values: &mut [f64]) -> f64 {
        vectorized!(level, _ => {
            raise(values, self.exponent);
            match self.part {
                Portion::Whole => {}
                Portion::Multiple(quantum) => replace(values, |value| quantum.round(value)),
                Portion::Rest(quantum) => replace(values, |value| value - quantum.round(value)),
            }
            let ((runs, last), mut sums) = (values.as_chunks::<MOST_LANES>(), [0.0; MOST_LANES]);
            for run in runs {
                sums = std::array::from_fn(|lane| sums[lane] + run[lane] * run[lane]);
            }
            sums.into_iter().chain(last.iter().map(|value| value * value)).sum()
        })
    }
}

/// Replaces each value by its power 0, 1 or 2, and each hole by 0.
#[inline(always)]
pub(crate) fn raise<R: Real>(values: &mut [R], exponent: usize) {
    match exponent {
        0 => replace(values, |_| R::narrow(1.0)),
        1 => replace(values, |value| value),
        _ => replace(values, |value| value * value),
    }
}

#[inline(always)]
#[allow(clippy::eq_op, reason = "only NaN differs from itself")]
fn replace<R: Real>(values: &mut [R], new: impl Fn(R) -> R) {
    values.iter_mut().for_each(|value| *value = if *value == *value { new(*value) } else { R::narrow(0.0) });
}
