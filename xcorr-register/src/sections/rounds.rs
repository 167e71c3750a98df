//! From coarse to fine: which grids are matched, and when to stop.
//!
//! Each round halves the bins, and takes the smallest blocks that match clearly. The last is repeated on its own result,
//! so that its blocks are compared with a fixed section that is already warped as they are.

use xcorr_core::{Error, Result};

use super::blocks::{Finding, Grid, Settings};
use super::model::Model;
use super::rotation::{search, thumbnail_bin};
use super::section::Section;
use super::transform::Transform;
use super::verdicts::Round;
use crate::job::Job;

/// The sides of blocks, in bins. Copies of one section match with the first, and true neighbours need more.
const SIDES: [usize; 5] = [32, 48, 64, 96, 128];
/// The search radius in bins. The first has to cover a scale of 5% across the section.
const FIRST_RADIUS: usize = 14;
const RADIUS: usize = 8;
/// Blocks are large enough if they keep this much of the largest trusted share so far.
const ENOUGH_KEPT: f64 = 0.55;
/// Finer bins are of no use if they keep less than this. The sections share no such detail.
const LEAST_KEPT: f64 = 0.45;
/// Finer bins may make the blocks less precise, as long as their error stays under this many pixels.
const HARMLESS_ERROR: f64 = 0.5;
/// The first round is repeated while its trusted blocks multiply by this, as they do along a strip.
const GROWTH: f64 = 1.1;

/// The last round, or `None` if the sections do not match.
pub(super) fn align(job: &mut Job<'_>, fixed: &Section<'_>, moving: &Section<'_>) -> Result<Option<Round>> {
    let sections = [fixed, moving];
    search(job, sections, |job, start| {
        refine(job, sections, &Transform::without_field(Model::Rigid, start, fixed.frames(moving)))
    })
}

fn refine(job: &mut Job<'_>, sections: [&Section<'_>; 2], start: &Transform) -> Result<Option<Round>> {
    let first_bin = (thumbnail_bin(sections) / 2).max(1);
    let settings = Settings { bin: first_bin, side: SIDES[0], radius: FIRST_RADIUS, is_exact: false, min_score: None };
    let Some(mut last) = with_smallest_blocks(job, sections, start, settings, ENOUGH_KEPT, f64::INFINITY)? else {
        return Ok(None);
    };
    while last.share < 1.0 / GROWTH
        && let Some(next) = run(job, sections, &last.transform, last.settings)?
        && next.pairs().len() as f64 > GROWTH * last.pairs().len() as f64
    {
        last = next;
    }

    let mut most = last.share;
    while last.settings.bin > 1 {
        let settings =
            Settings { bin: last.settings.bin / 2, side: last.settings.side / 2, radius: RADIUS, ..last.settings };
        let most_error = last.error.max(HARMLESS_ERROR);
        match with_smallest_blocks(job, sections, &last.transform, settings, ENOUGH_KEPT * most, most_error)? {
            Some(next) if next.share >= LEAST_KEPT * most && next.error <= most_error => {
                (most, last) = (most.max(next.share), next)
            }
            // Unrelated sections may have the same outline, which is all that shows in the coarsest bins.
            None if last.settings.bin == first_bin => return Ok(None),
            _ => break,
        }
    }
    let min_score = sections[1].options.given().min_score;
    run(job, sections, &last.transform, Settings { radius: RADIUS, is_exact: true, min_score, ..last.settings })
}

/// The round with the smallest blocks from `least.side` on that has `enough` trusted and is precise enough, or else
/// with the most trusted.
fn with_smallest_blocks(
    job: &mut Job<'_>,
    sections: [&Section<'_>; 2],
    transform: &Transform,
    least: Settings,
    enough: f64,
    most_error: f64,
) -> Result<Option<Round>> {
    let mut best: Option<Round> = None;
    for side in SIDES.into_iter().filter(|&side| side >= least.side) {
        match run(job, sections, transform, Settings { side, ..least })? {
            Some(round) if round.share >= enough && round.error <= most_error => return Ok(Some(round)),
            Some(round) if best.as_ref().is_some_and(|best| best.share.min(enough) > round.share) => break,
            round => best = round.or(best),
        }
    }
    Ok(best)
}

fn run(
    job: &mut Job<'_>,
    sections: [&Section<'_>; 2],
    transform: &Transform,
    settings: Settings,
) -> Result<Option<Round>> {
    let grid = Grid::new(sections, transform, settings);
    let findings = grid.run(job)?;
    let mut causes = findings.iter().filter_map(Finding::error);
    if let Some(cause) = causes.nth(findings.len() / 2) {
        return Err(Error::Layout(format!("most blocks cannot be read: {cause}")));
    }
    Ok(Round::judge(&grid, &findings))
}
