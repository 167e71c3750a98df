//! Linking pictures that follow each other in time.
//!
//! Neighbours look most alike, but along a chain their errors add up. So pictures that are 4, 16, 64, ... places apart
//! are linked too, for as long as they match, and all links are fitted together. This is the redundant cross-correlation
//! of Wang et al. (2014, doi:10.1364/OE.22.015982), with a number of pairs that grows only as the series does.

use std::collections::{BTreeMap, BTreeSet};

use xcorr_core::Result;
use xcorr_core::internal::mosaic::Evidence;

use super::detail::Detail;
use super::matching::{Comparer, FAINT, Offset, Search};
use super::path::{Link, components, positions, trusted};
use crate::job::Job;

/// Gives the picture at a place, unless it has none.
pub(super) type Pictures<'a> = &'a (dyn Fn(usize) -> Option<Detail> + Sync);

/// Gives the offset of the pair with these places and pictures.
type Compare<'a> = &'a (dyn Fn((usize, usize), &Detail, &Detail) -> Option<Offset> + Sync);

/// How many pairs show what chance achieves.
pub(super) const CHANCE_PAIRS: usize = 8;
/// Each round of distant links spans this many of the round before.
const STRIDE: usize = 4;
/// A link is compared with those of so many pictures on either side.
const AROUND: usize = 4;
/// After a break, so many earlier runs of pictures are tried. Between them may lie a flash, or another scene.
const RUNS_TRIED: usize = 4;
/// How many pairs each thread is given at a time, and the most for all threads. Their pictures are in memory together.
const PAIRS_AT_ONCE: (usize, usize) = (16, 128);

/// The trusted links among `count` pictures.
pub(super) fn link(job: &mut Job<'_>, search: &Search, count: usize, pictures: Pictures<'_>) -> Result<Vec<Link>> {
    let spread = |index: usize| pictures((2 * index + 1) * count / (2 * CHANCE_PAIRS));
    let samples: Vec<Detail> = job.map(CHANCE_PAIRS, &spread)?.into_iter().flatten().collect();
    let pairs: Vec<_> =
        samples.iter().zip(samples.iter().cycle().skip(1)).map(|(first, second)| [first, second]).collect();
    let comparer = Comparer::new(job, *search, &pairs)?;
    drop(samples);
    let anywhere = |_, first: &Detail, second: &Detail| comparer.anywhere(first, second, [0.0; 2]);

    // 1. Link each picture to the two before it, so that every link lies on a loop.
    let neighbours: Vec<_> = (1..count).flat_map(|to| (to.saturating_sub(2)..to).map(move |from| (from, to))).collect();
    let mut found = measure(job, pictures, &neighbours, &anywhere)?;
    let mut best_scores = vec![0.0; count];
    found.iter().for_each(|link| best_scores[link.to] = link.offset.score.max(best_scores[link.to]));
    found.retain(|link| !is_faint(link, &best_scores));

    // 2. Bridge the breaks. The sample may have changed meanwhile, so only a faint link without a shift is doubted.
    let bridges = measure(job, pictures, &bridges(&components(count, &trusted(count, &found))), &anywhere)?;
    found.extend(bridges.into_iter().filter(|link| link.offset.length() > 1.0 || !is_faint(link, &best_scores)));
    let mut links = trusted(count, &found);

    // 3. Link distant pictures, where the links so far expect them.
    let components = components(count, &links);
    for lag in std::iter::successors(Some(STRIDE), |lag| Some(lag * STRIDE)).take_while(|&lag| lag < 2 * count) {
        let expected = positions(count, &links);
        let nearby = |(from, to): (usize, usize), first: &Detail, second: &Detail| {
            let near = [0, 1].map(|axis| expected[to][axis] - expected[from][axis]);
            let overlaps = near.iter().zip(first.fine.shape()).all(|(near, &side)| 2.0 * near.abs() < side as f64);
            overlaps.then(|| comparer.nearby(first, second, near))?.filter(|offset| offset.evidence == Evidence::Strong)
        };
        let pairs = components.iter().flat_map(|members| {
            let ends = |start: usize| (members[start], members[(start + lag).min(members.len() - 1)]);
            (0..members.len().saturating_sub(lag / 2 + 1)).step_by(lag).map(ends)
        });
        let distant = measure(job, pictures, &pairs.collect::<Vec<_>>(), &nearby)?;
        if distant.is_empty() {
            break;
        }
        links.extend(distant);
    }
    Ok(links)
}

/// Whether pictures match far better both before and after a link. `best_scores` are those of the links to each picture.
fn is_faint(link: &Link, best_scores: &[f64]) -> bool {
    let before = &best_scores[link.from.saturating_sub(AROUND).max(1)..link.from + 1];
    let after = &best_scores[link.to + 1..best_scores.len().min(link.to + 2 + AROUND)];
    let levels = [before, after].into_iter().filter_map(|scores| scores.iter().copied().reduce(f64::max));
    levels.reduce(f64::min).is_some_and(|level| link.offset.score < FAINT * level)
}

/// The pairs that could join the components, of which each has its members in order.
fn bridges(components: &[Vec<usize>]) -> Vec<(usize, usize)> {
    let mut runs: Vec<&Vec<usize>> = components.iter().filter(|members| members.len() > 1).collect();
    runs.sort_by_key(|members| members[0]);
    let mut pairs = BTreeSet::new();
    for (index, later) in runs.iter().enumerate() {
        for earlier in &runs[index.saturating_sub(RUNS_TRIED)..index] {
            let before = &earlier[..earlier.partition_point(|&member| member < later[0])];
            // The pictures at a break may be blurred or half dark, and two links make a loop.
            pairs.extend(
                before.iter().rev().zip(&later[..2]).map(|(&from, &to)| (from, to)).filter(|(from, to)| to - from > 2),
            );
        }
    }
    pairs.into_iter().collect()
}

/// The offsets of those pairs that have one. Only the pictures of a few pairs are in memory at a time.
fn measure(
    job: &mut Job<'_>,
    pictures: Pictures<'_>,
    pairs: &[(usize, usize)],
    compare: Compare<'_>,
) -> Result<Vec<Link>> {
    let at_once = (PAIRS_AT_ONCE.0 * job.matcher.install(rayon::current_num_threads)?).min(PAIRS_AT_ONCE.1);
    let (mut held, mut links, mut ahead) = (BTreeMap::new(), Vec::new(), pairs.len());
    for pairs in pairs.chunks(at_once) {
        let needed: BTreeSet<usize> = pairs.iter().flat_map(|&(from, to)| [from, to]).collect();
        held.retain(|place, _| needed.contains(place));
        let missing: Vec<usize> = needed.into_iter().filter(|place| !held.contains_key(place)).collect();
        held.extend(missing.iter().copied().zip(job.map(missing.len(), &|index| pictures(missing[index]))?));

        let link = |index: usize| {
            let (from, to) = pairs[index];
            Some(Link { from, to, offset: compare((from, to), held[&from].as_ref()?, held[&to].as_ref()?)? })
        };
        links.extend(job.map(pairs.len(), &link)?.into_iter().flatten());
        ahead -= pairs.len();
        job.advance(pairs.len(), ahead)?;
    }
    Ok(links)
}
