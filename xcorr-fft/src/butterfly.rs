//! Small transforms in registers, with the kernel `exp(+2 pi i j k / N)`.

use std::f64::consts::FRAC_1_SQRT_2;

use fearless_simd::prelude::*;
use xcorr_simd::{ComplexVector, Layout, splat};

type Value<L, S> = ComplexVector<<L as Layout>::Vector<S>>;

/// Transforms `N` values, for `N` of 2, 3, 4, 5, 7 or 8.
#[inline(always)]
pub(crate) fn butterfly<L: Layout, S: Simd, const N: usize>(simd: S, values: &mut [Value<L, S>; N]) {
    // Only a `const` condition keeps the other radices from being compiled into each kernel before they are dropped.
    if const { N == 2 } {
        (values[0], values[1]) = (values[0] + values[1], values[0] - values[1]);
    } else if const { N == 4 } {
        let transformed = four::<L, S>([values[0], values[1], values[2], values[3]]);
        values.copy_from_slice(&transformed);
    } else if const { N == 8 } {
        eight::<L, S>(simd, values);
    } else {
        odd::<L, S, N>(simd, values);
    }
}

/// `a + i b` and `a - i b`.
#[inline(always)]
fn plus_minus_i<L: Layout, S: Simd>(a: Value<L, S>, b: Value<L, S>) -> (Value<L, S>, Value<L, S>) {
    (ComplexVector { re: a.re - b.im, im: a.im + b.re }, ComplexVector { re: a.re + b.im, im: a.im - b.re })
}

/// `value * factor + addend`
#[inline(always)]
fn scale_add<L: Layout, S: Simd>(simd: S, value: Value<L, S>, factor: f64, addend: Value<L, S>) -> Value<L, S> {
    let factor = splat::<L, S>(simd, factor);
    ComplexVector { re: value.re.mul_add(factor, addend.re), im: value.im.mul_add(factor, addend.im) }
}

#[inline(always)]
fn four<L: Layout, S: Simd>([a, b, c, d]: [Value<L, S>; 4]) -> [Value<L, S>; 4] {
    let (even, odd) = (a + c, b + d);
    let (one, three) = plus_minus_i::<L, S>(a - c, b - d);
    [even + odd, one, even - odd, three]
}

#[inline(always)]
fn eight<L: Layout, S: Simd>(simd: S, v: &mut [Value<L, S>]) {
    let even = four::<L, S>([v[0], v[2], v[4], v[6]]);
    let odd = four::<L, S>([v[1], v[3], v[5], v[7]]);
    // Times (1 + i) and (1 - i); the factor of 1 / sqrt(2) is fused into the additions.
    let first = ComplexVector { re: odd[1].re - odd[1].im, im: odd[1].re + odd[1].im };
    let third = ComplexVector { re: odd[3].re + odd[3].im, im: odd[3].im - odd[3].re };
    (v[0], v[4]) = (even[0] + odd[0], even[0] - odd[0]);
    v[1] = scale_add::<L, S>(simd, first, FRAC_1_SQRT_2, even[1]);
    v[5] = scale_add::<L, S>(simd, first, -FRAC_1_SQRT_2, even[1]);
    (v[2], v[6]) = plus_minus_i::<L, S>(even[2], odd[2]);
    v[3] = scale_add::<L, S>(simd, third, -FRAC_1_SQRT_2, even[3]);
    v[7] = scale_add::<L, S>(simd, third, FRAC_1_SQRT_2, even[3]);
}

/// The cosine and sine of `2 pi k / n`.
#[inline(always)]
const fn root(n: usize, k: usize) -> (f64, f64) {
    let k = k % n;
    let (cos, sin) = match (n, if 2 * k > n { n - k } else { k }) {
        (3, 1) => (-0.5, 0.866_025_403_784_438_6),
        (5, 1) => (0.309_016_994_374_947_45, 0.951_056_516_295_153_5),
        (5, 2) => (-0.809_016_994_374_947_5, 0.587_785_252_292_473_1),
        (7, 1) => (0.623_489_801_858_733_5, 0.781_831_482_468_029_8),
        (7, 2) => (-0.222_520_933_956_314_4, 0.974_927_912_181_823_6),
        (7, 3) => (-0.900_968_867_902_419_1, 0.433_883_739_117_558_1),
        _ => (1.0, 0.0),
    };
    (cos, if 2 * k > n { -sin } else { sin })
}

/// Pairs each value with its mirror image, which halves the multiplications.
#[inline(always)]
fn odd<L: Layout, S: Simd, const N: usize>(simd: S, values: &mut [Value<L, S>; N]) {
    let mut folded = *values;
    for j in 1..N / 2 + 1 {
        (folded[j], folded[N - j]) = (values[j] + values[N - j], values[j] - values[N - j]);
        values[0] = values[0] + folded[j];
    }
    for k in 1..N / 2 + 1 {
        let (cos, sin) = root(N, k);
        let sin = splat::<L, S>(simd, sin);
        let mut cosines = scale_add::<L, S>(simd, folded[1], cos, folded[0]);
        let mut sines = ComplexVector { re: folded[N - 1].re * sin, im: folded[N - 1].im * sin };
        for j in 2..N / 2 + 1 {
            let (cos, sin) = root(N, j * k);
            cosines = scale_add::<L, S>(simd, folded[j], cos, cosines);
            sines = scale_add::<L, S>(simd, folded[N - j], sin, sines);
        }
        (values[k], values[N - k]) = plus_minus_i::<L, S>(cosines, sines);
    }
}
