//! Linking the sections of a series into chains, with only a few of them in memory.
//!
//! Each section is aligned to the nearest earlier one that it matches, and to any other chain within reach, which joins
//! the two. A chain is named after its first section.

use xcorr_core::{Error, Options, Result};

use super::affine::Affine;
use super::model::Model;
use super::rounds::align;
use super::section::{Flaw, Section};
use crate::job::Job;
use crate::series::Series;

/// How many sections before it each one may try. It also tries the last that matched any, however far back that is.
const REACH: usize = 3;

/// What is known of one section.
pub(super) struct Member {
    pub chain: usize,
    /// Onto the first section of its chain.
    pub affine: Affine,
    /// The score of its first match, if it has any.
    pub score: Option<f64>,
    pub flaw: Option<Flaw>,
}

pub(super) fn link(job: &mut Job<'_>, series: &Series<'_>, options: &Options, model: Model) -> Result<Vec<Member>> {
    let (mut members, mut recent) = (Vec::<Member>::new(), Vec::<Section<'_>>::new());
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
        });
        let Ok(moving) = opened else { continue };
        for fixed in recent.iter().rev() {
            let (own, other) = (&members[index], &members[fixed.index]);
            // A section that has failed with its neighbours is not worth a further search.
            if own.chain == other.chain || (own.score.is_some() && other.score.is_none()) {
                continue;
            }
            let last = match align(&mut steps, fixed, &moving) {
                Ok(Some(last)) => last,
                Ok(None) | Err(Error::Layout(_)) => continue,
                Err(error) => return Err(error),
            };
            let Some(transform) = last.fitted(model) else { continue };
            join(&mut members, [fixed.index, index], &transform.affine);
            [fixed.index, index].into_iter().for_each(|at| members[at].score = members[at].score.or(last.score()));
        }
        recent.push(moving);
        let last_matched = members.iter().rposition(|member| member.score.is_some());
        let oldest = recent[recent.len().saturating_sub(REACH)].index;
        recent.retain(|section| section.index >= oldest || Some(section.index) == last_matched);
    }
    Ok(members)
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
