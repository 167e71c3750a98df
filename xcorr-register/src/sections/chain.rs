//! Linking the sections of a series into chains, with only a few of them in memory.
//!
//! Each section is aligned to the nearest earlier one that it matches, and to any other chain within reach, which joins
//! the two. A chain is named after its first section.
//!
//! A fit to a torn or stretched section depends on which part of it overlaps, so the fits on its two sides do not cancel.
//! The chain goes past such a section if the two around it fit each other far better.

use xcorr_core::internal::mosaic::percentile;
use xcorr_core::{Error, Options, Result};

use super::affine::Affine;
use super::model::Model;
use super::rounds::align;
use super::section::{Flaw, Section};
use super::transform::Transform;
use crate::job::Job;
use crate::series::Series;

/// How many sections before it each one may try. It also tries the last that matched any, however far back that is.
const REACH: usize = 3;
/// A fit is doubted if the others suit this many times as much of their sections, and is replaced by one that does.
const FAR_BETTER: f64 = 1.4;
/// So many fits show what is usual.
const RECENT_FITS: usize = 16;

/// What is known of one section.
pub(super) struct Member {
    pub chain: usize,
    /// Onto the first section of its chain.
    pub affine: Affine,
    /// The score of its first match, if it has any.
    pub score: Option<f64>,
    pub flaw: Option<Flaw>,
    /// Whether the chain goes past it, because a fit suits too little of it.
    pub is_torn: bool,
}

/// The fit of a section onto an earlier one.
struct Link {
    fixed: usize,
    affine: Affine,
    score: Option<f64>,
    /// See [`Round::share_suited`](super::verdicts::Round::share_suited).
    suited: f64,
    /// The side of the blocks, in pixels.
    block: usize,
}

pub(super) fn link(job: &mut Job<'_>, series: &Series<'_>, options: &Options, model: Model) -> Result<Vec<Member>> {
    let (mut members, mut recent) = (Vec::<Member>::new(), Vec::<Section<'_>>::new());
    let mut suited = Vec::new();
    for index in 0..series.len() {
        // Only whole sections count as progress, since their number is known.
        let ahead = series.len() - index;
        job.advance(index.min(1), ahead)?;
        let mut steps = Job::new(job.matcher);
        steps.cancel = job.cancel.clone();
        steps.on_progress = Box::new(|_| drop(job.advance(0, ahead)));

        let opened = Section::open(&mut steps, series, index, options)?;
        members.push(Member {
            chain: index,
            affine: Affine::IDENTITY,
            score: None,
            flaw: opened.as_ref().err().cloned(),
            is_torn: false,
        });
        let Ok(moving) = opened else { continue };
        for (place, fixed) in recent.iter().enumerate().rev() {
            let (own, other) = (&members[index], &members[fixed.index]);
            // A section that has failed with its neighbours is not worth a further search.
            if own.chain == other.chain || (own.score.is_some() && other.score.is_none()) {
                continue;
            }
            let Some(direct) = fit(&mut steps, fixed, &moving, model)? else { continue };
            // The last fit was that of `fixed`, and suffers from the same tear.
            let usual = percentile(suited.iter().rev().skip(1).take(RECENT_FITS).copied(), 75).unwrap_or(1.0);
            let earlier = recent[..place].iter().rev().filter(|earlier| members[earlier.index].chain == other.chain);
            let link = past_tears(direct, usual, earlier.map(|earlier| fit(&mut steps, earlier, &moving, model)))?;
            members[fixed.index].is_torn |= link.fixed != fixed.index;
            suited.push(link.suited);
            join(&mut members, [link.fixed, index], &link.affine);
            [link.fixed, index].into_iter().for_each(|at| members[at].score = members[at].score.or(link.score));
        }
        recent.push(moving);
        let last_matched = members.iter().rposition(|member| member.score.is_some());
        let oldest = recent[recent.len().saturating_sub(REACH)].index;
        recent.retain(|section| section.index >= oldest || Some(section.index) == last_matched);
    }
    Ok(members)
}

/// The direct link, or a far better one of the `others`. Those are made only while it suits far less than is `usual`.
fn past_tears(direct: Link, usual: f64, mut others: impl Iterator<Item = Result<Option<Link>>>) -> Result<Link> {
    let (largest_block, mut best) = (direct.block, direct);
    while FAR_BETTER * best.suited < usual
        && let Some(other) = others.next()
    {
        // Larger blocks are trusted more often, whatever the fit.
        best = other?
            .filter(|other| other.suited > FAR_BETTER * best.suited && other.block <= largest_block)
            .unwrap_or(best);
    }
    Ok(best)
}

/// `None` if the sections do not match, or if most of one cannot be read.
fn fit(job: &mut Job<'_>, fixed: &Section<'_>, moving: &Section<'_>, model: Model) -> Result<Option<Link>> {
    let last = match align(job, fixed, moving) {
        Ok(Some(last)) => last,
        Ok(None) | Err(Error::Layout(_)) => return Ok(None),
        Err(error) => return Err(error),
    };
    let link = |fit: Transform| Link {
        fixed: fixed.index,
        affine: fit.affine,
        score: last.score(),
        suited: last.share_suited(&fit),
        block: last.settings.side * last.settings.bin,
    };
    Ok(last.fitted(model).map(link))
}

/// Makes one chain of those of two sections, given the map from the moving one to the fixed one.
fn join(members: &mut [Member], [fixed, moving]: [usize; 2], affine: &Affine) {
    let (fixed, moving) = (&members[fixed], &members[moving]);
    let between = moving.affine.inverse().then(affine).then(&fixed.affine);
    let (earlier, later) = (fixed.chain.min(moving.chain), fixed.chain.max(moving.chain));
    let onto_earlier = if later == moving.chain { between } else { between.inverse() };
    for member in members[later..].iter_mut().filter(|member| member.chain == later) {
        (member.chain, member.affine) = (earlier, member.affine.then(&onto_earlier));
    }
}
