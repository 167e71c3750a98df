//! From the matches to the links that positions may rest on.
//!
//! A strong match is a link. A plausible one is a link if the stage made the same step between other tiles whose
//! places in the order are related in the same way. The robust fit then drops the links that the others contradict.

use std::collections::{BTreeMap, HashMap};

use xcorr_core::internal::mosaic::{Constraint, Evidence, percentile, robust_fit};

use super::matching::{Found, Pair};
use crate::geometry::distance;

/// As a share of a tile's side: how far offsets may differ and still be the same step, or a link miss the fit.
pub(super) const TOLERANCE: f64 = 0.03;
/// Lines of up to this many times the side of a square mosaic are tried, so it may be 64 times as long as wide.
pub(super) const LONGEST_LINE: usize = 8;
/// A plausible match is compared with this many on either side of it.
const PEERS: usize = 16;

pub(super) type Matches = BTreeMap<Pair, Found>;

/// The median on each axis, if there are any offsets.
pub(super) fn median(offsets: &[[f64; 2]]) -> Option<[f64; 2]> {
    let [y, x] = [0, 1].map(|axis| percentile(offsets.iter().map(|offset| offset[axis]), 50));
    Some([y?, x?])
}

/// The links among `count` tiles. `tolerance` is in pixels.
pub(super) fn trusted(matches: &Matches, count: usize, tolerance: f64) -> Vec<Constraint> {
    let mut pairs: Vec<Pair> =
        matches.keys().copied().filter(|pair| matches[pair].evidence == Evidence::Strong).collect();
    // Along the lines of any scan, and across those of a raster, neighbours have a fixed difference.
    pairs.extend(repeated_steps(matches, &|(first, second)| Some(second - first), tolerance));
    // Across two lines of a snake they have a fixed sum, and if all lines have one length, the sums share a factor.
    pairs.extend(repeated_steps(matches, &|(first, second)| Some(first + second), tolerance));
    for length in 2..count.min(LONGEST_LINE * count.isqrt()) {
        let is_across = |(first, second): Pair| second - first < 2 * length && (first + second + 1) % (2 * length) == 0;
        pairs.extend(repeated_steps(matches, &|pair| is_across(pair).then_some(length), tolerance));
    }
    pairs.sort_unstable();
    pairs.dedup();

    let link = |pair: &Pair| {
        let Found { offset, lead, .. } = matches[pair];
        Constraint { from: pair.0, to: pair.1, offset, weight: lead }
    };
    let mut links: Vec<_> = pairs.iter().map(link).collect();
    let (positions, _) = robust_fit(count, &links, tolerance / 2.0);
    links.retain(|link| link.residual(&positions) <= tolerance);
    links
}

/// The pairs whose offset is shared by at least two, and a fifth, of the nearest matches with the same `relation`.
///
/// They come in any order.
fn repeated_steps(matches: &Matches, relation: &dyn Fn(Pair) -> Option<usize>, tolerance: f64) -> Vec<Pair> {
    let mut classes = HashMap::<_, Vec<_>>::new();
    for (&pair, found) in matches {
        if let Some(class) = relation(pair) {
            classes.entry(class).or_default().push((pair, found.offset));
        }
    }
    let mut repeated = Vec::new();
    for class in classes.values() {
        for (rank, &(pair, offset)) in class.iter().enumerate() {
            let peers = &class[rank.saturating_sub(PEERS)..class.len().min(rank + PEERS + 1)];
            let others = peers.iter().filter(|peer| distance(peer.1, offset) <= tolerance).count() - 1;
            repeated.extend((others >= 2.max(peers.len() / 5)).then_some(pair));
        }
    }
    repeated
}
