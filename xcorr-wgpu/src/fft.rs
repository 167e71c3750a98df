//! Plans for the transforms of `fft.wgsl`.

use std::f64::consts::TAU;

use xcorr_core::internal::Wrap;

/// The complex numbers that fill the default 16 KiB of workgroup memory.
pub(crate) const ROOM: usize = 2048;

/// The passes' radices, for a length with no prime factor above 5.
fn radices(mut len: usize) -> Vec<usize> {
    let mut radices = Vec::new();
    for radix in [4, 5, 3, 2] {
        while len.is_multiple_of(radix) {
            radices.push(radix);
            len /= radix;
        }
    }
    radices
}

/// The shader's `Plan`, and the workgroups that it needs.
pub(crate) fn plan(fibres: usize, len: usize, inner: usize) -> ([u32; 4], usize) {
    let packed = radices(len).into_iter().rev().fold(0, |packed, radix| packed << 4 | radix);
    ([fibres, len, inner, packed].map(|number| number as u32), fibres.div_ceil(ROOM / len))
}

/// For each pass and block, the powers of its root. They are computed here, as a shader's sine is far too coarse.
pub(crate) fn twiddles(len: usize, wrap: Wrap) -> Vec<[f32; 2]> {
    // Each block's constant, as a share of a full turn.
    let mut turns = vec![if wrap == Wrap::RightAngle { 0.25 } else { 0.0 }];
    let mut table = Vec::with_capacity(len);
    for radix in radices(len) {
        let root = |turn: f64, k: usize| (turn + k as f64) / radix as f64;
        for &turn in &turns {
            let powers = (1..radix).map(|power| (TAU * root(turn, 0) * power as f64).sin_cos());
            table.extend(powers.map(|(sin, cos)| [cos as f32, sin as f32]));
        }
        turns = turns.iter().flat_map(|&turn| (0..radix).map(move |k| root(turn, k))).collect();
    }
    table
}
