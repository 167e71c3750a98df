//! Finds tiles that may overlap, whatever their names, without comparing all pairs.
//!
//! A *fingerprint* is the signs of a thumbnail's bins around one of its extrema. Tiles are neither turned nor scaled, so
//! an extremum that two tiles share has nearly the same fingerprint in both. Sorting all fingerprints by a random choice
//! of their bits brings such twins together (locality-sensitive hashing by bit sampling). Each pair of twins votes for
//! an offset between two tiles, and false twins seldom agree.

use rayon::prelude::*;
use xcorr_core::Result;
use xcorr_core::ndarray::{Array2, ArrayView2};

use super::matching::Pair;
use super::thumbnails::Thumbnails;
use crate::job::Job;

/// A fingerprint covers the bins within this distance, but for the innermost 3 x 3, which say little at an extremum.
const REACH: usize = 4;
const BITS: u32 = 72;
/// An extremum beats the bins within this distance, which is less than `REACH`.
const SPACING: usize = 3;
/// The bits in which twins may differ.
const MOST_DIFFERENT_BITS: u32 = 16;
/// The sorts, each by another choice of bits.
const SORTS: usize = 16;
/// A fingerprint is compared with this many that follow it, so that a common one costs no more than a rare one.
const FOLLOWERS: usize = 3;
/// The pairs that each tile may propose.
const PAIRS_PER_TILE: usize = 4;
/// 2^128 over the golden ratio, whose product with a key has well mixed upper bits.
const HASH_FACTOR: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;

struct Fingerprint {
    signs: u128,
    tile: u32,
    place: [i32; 2],
}

/// The pairs of tiles for which several twins agree on an offset.
pub(super) fn likely_pairs(job: &mut Job<'_>, thumbnails: &Thumbnails) -> Result<Vec<Pair>> {
    let of_tile = |tile: usize| thumbnails.images[tile].as_ref().map_or(Vec::new(), |image| fingerprints(tile, image));
    let prints: Vec<_> = job.map(thumbnails.images.len(), &of_tile)?.into_iter().flatten().collect();

    let twins = twins(job, &prints)?;

    let vote = |&(first, second): &(u32, u32)| {
        let (first, second) = (&prints[first as usize], &prints[second as usize]);
        ((first.tile, second.tile), [0, 1].map(|axis| first.place[axis] - second.place[axis]))
    };
    let mut votes: Vec<_> = twins.iter().map(vote).collect();
    votes.sort_unstable();
    let tally = |votes: &[((u32, u32), [i32; 2])]| (most_agreeing(votes), votes[0].0);
    let mut tallies: Vec<_> = votes.chunk_by(|a, b| a.0 == b.0).map(tally).filter(|&(count, _)| count > 1).collect();
    tallies.sort_unstable_by(|a, b| b.cmp(a));

    let mut proposed = vec![0; thumbnails.images.len()];
    let has_room = |&(first, second): &Pair| {
        proposed[first] += 1;
        proposed[second] += 1;
        proposed[first].min(proposed[second]) <= PAIRS_PER_TILE
    };
    Ok(tallies.into_iter().map(|(_, (first, second))| (first as usize, second as usize)).filter(has_room).collect())
}

fn fingerprints(tile: usize, image: &Array2<i8>) -> Vec<Fingerprint> {
    let (rows, cols) = image.dim();
    // The size of the sum of 3 x 3 bins, whose maxima move less with noise than those of single bins.
    let size_of_sum = |window: ArrayView2<'_, i8>| window.fold(0, |sum, &bin| sum + i16::from(bin)).abs();
    let sums: Vec<i16> = image.windows((3, 3)).into_iter().map(size_of_sum).collect();
    let strength = |(y, x): (usize, usize)| sums[(y - 1) * (cols - 2) + x - 1];
    let around = |(y, x): (usize, usize), reach: usize| {
        (y - reach..=y + reach).flat_map(move |y| (x - reach..=x + reach).map(move |x| (y, x)))
    };
    let is_extremum = |&place: &(usize, usize)| {
        let is_beaten = |other: (usize, usize)| (strength(other), other) > (strength(place), place);
        !around(place, 1).any(is_beaten) && !around(place, SPACING).any(is_beaten)
    };
    let fingerprint = |(y, x): (usize, usize)| {
        let ring = around((y, x), REACH).filter(|other| other.0.abs_diff(y).max(other.1.abs_diff(x)) > 1);
        let signs = ring.fold(0, |signs, other| signs << 1 | u128::from(image[other] > 0));
        Fingerprint { signs, tile: tile as u32, place: [y as i32, x as i32] }
    };
    let places = (REACH..rows - REACH).flat_map(|y| (REACH..cols - REACH).map(move |x| (y, x)));
    places.filter(is_extremum).map(fingerprint).collect()
}

/// The index of each fingerprint that has a twin, with that of its closest twin. The lesser comes first.
fn twins(job: &mut Job<'_>, prints: &[Fingerprint]) -> Result<Vec<(u32, u32)>> {
    // With a few more bits than it takes to number the fingerprints, few are brought together by chance.
    let key_bits = (prints.len().max(1).ilog2() + 3).min(32) as usize;
    let mut random = fastrand::Rng::with_seed(0);
    // The bits in which each differs from its closest twin, and that twin.
    let mut closest = vec![(MOST_DIFFERENT_BITS + 1, None); prints.len()];
    for _ in 0..SORTS {
        let chosen = random.choose_multiple(0..BITS, key_bits).into_iter().fold(0, |chosen, bit| chosen | 1 << bit);
        let hash = |print: &Fingerprint| ((print.signs & chosen).wrapping_mul(HASH_FACTOR) >> 96) as u32;
        let mut entries: Vec<(u32, u32)> = prints.iter().map(hash).zip(0..).collect();
        job.matcher.install(|| entries.par_sort_unstable())?;
        for (rank, &(key, first)) in entries.iter().enumerate() {
            for &(_, second) in entries[rank + 1..].iter().take(FOLLOWERS).take_while(|entry| entry.0 == key) {
                let (a, b) = (&prints[first as usize], &prints[second as usize]);
                // Twins at one place of two tiles are the camera's.
                if a.tile != b.tile && a.place != b.place {
                    let different = (a.signs ^ b.signs).count_ones();
                    for (own, other) in [(first as usize, second), (second as usize, first)] {
                        closest[own] = closest[own].min((different, Some(other)));
                    }
                }
            }
        }
        job.advance(0, 0)?;
    }
    let with_twin = closest.into_iter().zip(0..).filter_map(|((_, twin), own)| twin.zip(Some(own)));
    let mut twins: Vec<(u32, u32)> = with_twin.map(|(twin, own)| (twin.min(own), twin.max(own))).collect();
    twins.sort_unstable();
    twins.dedup();
    Ok(twins)
}

/// The most votes that lie within a bin of one of them. They are sorted by their offsets.
fn most_agreeing<T>(votes: &[(T, [i32; 2])]) -> usize {
    let agreeing = |(rank, (_, offset)): (usize, &(T, [i32; 2]))| {
        let near = votes[rank..].iter().take_while(|(_, other)| other[0] - offset[0] <= 1);
        near.filter(|(_, other)| (other[1] - offset[1]).abs() <= 1).count()
    };
    votes.iter().enumerate().map(agreeing).max().unwrap_or(0)
}
