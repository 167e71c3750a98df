//! Matching dim frames with the mean of the frames around them.
//!
//! The series is cut into groups. In a group, each frame is matched with the mean of the *other* frames, and that mean is
//! made again from the new shifts, as in Unblur (Grant and Grigorieff 2015, doi:10.7554/eLife.06980). A mean that
//! included the frame would confirm any shift. The groups' means are then linked as bright frames are.

use std::ops::Range;

use xcorr_core::Result;
use xcorr_core::internal::mosaic::{Evidence, percentile};
use xcorr_core::ndarray::Array2;

use super::chain::{self, CHANCE_PAIRS, Pictures};
use super::detail::{Detail, dot};
use super::matching::{Comparer, FAINT, NEARBY, Offset};
use super::method::Method;
use super::path::{Link, Path};
use crate::geometry::distance;
use crate::job::Job;

/// A frame whose links have a smaller standard error, in pixels, needs no mean.
pub(super) const PRECISE: f64 = 0.1;
const MOST_ROUNDS: usize = 6;
/// A group falls in two where the frames before and after share less than this much of what neighbours do.
const BREAK: f64 = 0.25;

/// A frame of a group.
struct Member {
    frame: usize,
    detail: Detail,
    /// Where it lies in the group's mean.
    shift: [f64; 2],
    /// Whether precise links have placed it already.
    is_settled: bool,
    is_in_mean: bool,
    offset: Option<Offset>,
}

impl Member {
    /// Its offset, unless chance would give that.
    fn matched(&self) -> Option<Offset> {
        self.offset.filter(|offset| self.is_settled || offset.evidence != Evidence::None)
    }
}

/// The frames whose mean is a node of the path, each with its shift.
struct Mean {
    node: usize,
    frames: Vec<(usize, [f64; 2])>,
    is_dim: bool,
}

/// Adds the links of the frames that have no precise one.
pub(super) fn refine(
    job: &mut Job<'_>,
    method: &Method,
    frames: Pictures<'_>,
    group_size: usize,
    path: &mut Path,
) -> Result<()> {
    let is_precise: Vec<bool> =
        path.best.iter().map(|best| best.is_some_and(|best| best.error * method.bin as f64 <= PRECISE)).collect();
    let (positions, mut component) = (path.positions(), vec![0; path.frames]);
    for (index, members) in path.components().iter().enumerate() {
        members.iter().for_each(|&frame| component[frame] = index);
    }
    let count = path.frames.div_ceil(group_size);
    let groups: Vec<Range<usize>> =
        (0..count).map(|group| group * path.frames / count..(group + 1) * path.frames / count).collect();
    let is_needy = |group: &Range<usize>| is_precise[group.clone()].contains(&false);

    let mut means = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        // The mean of a bright group may be all that a dim one next to it can hold on to.
        if !groups[index.saturating_sub(1)..count.min(index + 2)].iter().any(is_needy) {
            continue;
        }
        // Precise frames that no link joins to the others must not meet them in a mean.
        let precise: Vec<usize> = group.clone().filter(|&frame| is_precise[frame]).collect();
        let size = |frame: &&usize| precise.iter().filter(|&&other| component[other] == component[**frame]).count();
        let anchor = precise.iter().max_by_key(size).map(|&frame| component[frame]);
        let centre =
            [0, 1].map(|axis| percentile(positions[group.clone()].iter().map(|at| at[axis]), 50).unwrap_or(0.0));
        let member = |place: usize| {
            let frame = group.start + place;
            let (is_settled, shift) = (is_precise[frame], [0, 1].map(|axis| positions[frame][axis] - centre[axis]));
            let detail = (!is_settled || Some(component[frame]) == anchor).then(|| frames(frame))??;
            Some(Member { frame, detail, shift, is_settled, is_in_mean: true, offset: path.best[frame] })
        };
        let mut pending = vec![Vec::from_iter(job.map(group.len(), &member)?.into_iter().flatten())];
        while let Some(mut members) = pending.pop() {
            align(job, method, &mut members)?;
            match first_after_break(job, &members)? {
                Some(later) => pending.extend([members.split_off(later), members]),
                None => means.extend(add_group(path, &members)),
            }
        }
        job.advance(group.len(), path.frames - group.end)?;
    }

    if means.len() > 1 && means.iter().any(|mean| mean.is_dim) {
        let picture = |index: usize| {
            let moved = means[index].frames.iter().filter_map(|&(frame, shift)| Some(frames(frame)?.moved(shift)));
            moved.reduce(|sum, moved| sum + moved).map(Detail::as_it_is)
        };
        for Link { from, to, offset } in chain::link(job, &method.search, means.len(), &picture)? {
            if means[from].is_dim || means[to].is_dim {
                path.add(Link { from: means[from].node, to: means[to].node, offset });
            }
        }
    }
    Ok(())
}

/// Moves the frames that are not settled, until each lies where the mean of the others has it.
fn align(job: &mut Job<'_>, method: &Method, members: &mut [Member]) -> Result<()> {
    let is_large_enough = members.len() >= 3;
    for member in members.iter_mut().filter(|member| !member.is_settled) {
        (member.is_in_mean, member.offset) = (is_large_enough, None);
    }
    if !is_large_enough || members.iter().all(|member| member.is_settled) {
        return Ok(());
    }
    for _ in 0..MOST_ROUNDS {
        let (offsets, mut has_changed) = (against_others(job, method, members)?, false);
        job.advance(0, members.len())?;
        for (member, offset) in members.iter_mut().zip(offsets).filter(|(member, _)| !member.is_settled) {
            member.offset = offset.map(|offset| Offset { is_against_mean: true, ..offset });
            // Frames that were moved by chance would come to match each other, so they stay where they are.
            if let Some(Offset { shift, error, .. }) = member.matched() {
                has_changed |= distance(shift, member.shift) > error;
                member.shift = shift;
            }
        }
        // A frame that matches nothing only adds noise, unless so few match that they make no mean.
        let are_enough = 2 * members.iter().filter_map(Member::matched).count() >= members.len();
        members.iter_mut().for_each(|member| member.is_in_mean = member.matched().is_some() || !are_enough);
        if !has_changed {
            break;
        }
    }
    judge(members, method.pattern.is_some());
    Ok(())
}

/// The offset of each frame that is not settled, in the mean of the others.
fn against_others(job: &Job<'_>, method: &Method, members: &[Member]) -> Result<Vec<Option<Offset>>> {
    let (moved, mut sum) = (moved(job, members)?, Array2::zeros(members[0].detail.fine.dim()));
    moved.iter().flatten().for_each(|moved| sum += moved);
    let others = |index: usize| Detail::as_it_is(moved[index].as_ref().map_or_else(|| sum.clone(), |own| &sum - own));

    // The sharper the mean, the more it achieves by chance.
    let (mean, samples) = (Detail::as_it_is(sum.clone()), members.iter().step_by(members.len().div_ceil(CHANCE_PAIRS)));
    let comparer = Comparer::new(job, method.search, &Vec::from_iter(samples.map(|member| [&mean, &member.detail])))?;
    job.map(members.len(), &|index| {
        let Member { detail, shift, is_settled, .. } = &members[index];
        (!is_settled).then(|| comparer.anywhere(&others(index), detail, *shift))?
    })
}

/// Keeps in the mean the frames whose match is strong, or else lies near the frames before and after, and is not faint.
fn judge(members: &mut [Member], has_pattern: bool) {
    let matches: Vec<Option<Offset>> = members.iter().map(Member::matched).collect();
    let least_score = FAINT * percentile(matches.iter().flatten().map(|offset| offset.score), 25).unwrap_or(0.0);
    // The curvature of one dim peak is mostly noise, so the errors are taken from all frames together.
    let of_dim = matches.iter().flatten().filter(|offset| offset.is_against_mean);
    let spread = percentile(of_dim.map(|offset| offset.error * offset.signal_to_noise()), 50).unwrap_or(0.0);
    // A frame's own noise is in the pattern, and so in the others' mean, where it could give about this score.
    let own_score = if has_pattern { (members.len() as f64).sqrt().recip() } else { 0.0 };
    for index in 0..members.len() {
        let around = (index.saturating_sub(2)..members.len().min(index + 3)).filter(|&other| other != index);
        let is_near = |&other: &usize| {
            matches[other].is_some() && distance(members[other].shift, members[index].shift) <= NEARBY as f64
        };
        let (is_expected, member) = (around.filter(is_near).count() >= 2, &mut members[index]);
        if let Some(offset) = member.offset.as_mut().filter(|_| !member.is_settled) {
            let is_proven =
                offset.evidence == Evidence::Strong || (offset.evidence == Evidence::Plausible && is_expected);
            member.is_in_mean = is_proven && offset.score >= least_score;
            offset.error =
                (spread / offset.signal_to_noise()).max(offset.error / 2.0) * (1.0 + own_score / offset.score);
        } else {
            member.is_in_mean = member.is_settled;
        }
    }
}

/// Each member that is in the mean, at its place.
fn moved(job: &Job<'_>, members: &[Member]) -> Result<Vec<Option<Array2<f32>>>> {
    job.map(members.len(), &|index| {
        members[index].is_in_mean.then(|| members[index].detail.moved(members[index].shift))
    })
}

/// Across a jump beyond the radius, the mean holds two pictures, and every frame matches its own. Says where that is so.
fn first_after_break(job: &Job<'_>, members: &[Member]) -> Result<Option<usize>> {
    if members.iter().all(|member| member.is_settled || !member.is_in_mean) {
        return Ok(None);
    }
    let moved: Vec<(usize, Array2<f32>)> =
        moved(job, members)?.into_iter().enumerate().filter_map(|(index, moved)| Some((index, moved?))).collect();
    let (count, mut before) = (moved.len(), Array2::zeros(members[0].detail.fine.dim()));
    let mut after = moved.iter().fold(before.clone(), |sum, (_, moved)| sum + moved);
    let (mut of_neighbours, mut weakest) = (0.0, (f64::INFINITY, 0));
    for (earlier, [(_, last), (index, next)]) in (1..).zip(moved.array_windows()) {
        before += last;
        after -= last;
        of_neighbours += dot(last, next) / (count - 1) as f64;
        let shared = dot(&before, &after) / (earlier * (count - earlier)) as f64;
        weakest = if shared < weakest.0 { (shared, *index) } else { weakest };
    }
    Ok((weakest.0 < BREAK * of_neighbours).then_some(weakest.1))
}

/// Makes the group's mean a node of the path, if any frames are in it.
fn add_group(path: &mut Path, members: &[Member]) -> Option<Mean> {
    let (node, mut frames) = (path.nodes, Vec::new());
    for &Member { frame, shift, is_in_mean, offset, .. } in members {
        match offset {
            Some(offset) if is_in_mean => {
                path.add(Link { from: node, to: frame, offset: Offset { shift, ..offset } });
                frames.push((frame, shift));
            }
            _ => path.best[frame] = path.best[frame].or(offset),
        }
    }
    let is_dim = 2 * members.iter().filter(|member| member.is_settled).count() < members.len();
    path.nodes += usize::from(!frames.is_empty());
    (!frames.is_empty()).then_some(Mean { node, frames, is_dim })
}
