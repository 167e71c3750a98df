//! From a device's candidates to a pair's finished answer.

use smallvec::{SmallVec, smallvec};
use xcorr_resources::{Parallelism, lock};
use xcorr_simd::MOST_LANES;

use super::border::is_on_bright_border;
use crate::backend::{Candidates, Cell, Device, Effort, TIE, Task};
use crate::cpu::{Cpu, Stage};
use crate::exact::{Scored, Scorer, Unresolved, maxima, select_peak};
use crate::image::Rect;
use crate::options::Options;
use crate::peak::{Peak, Status};
use crate::refine::refine;

/// About what the lists of a second search take for each cell, if all of them tie.
const BYTES_PER_TIED_CELL: usize = 200;
/// A second search for lesser peaks costs about as much as this many first ones, so no more is spent on avoiding it.
const SEARCHES_FOR_LESSER_PEAKS: usize = 8;
/// How many candidates are scored if there are too many for all. Either these settle the peak, or all nearly tie.
const MOST_SCORES_IN_A_CROWD: usize = 256;
/// A lesser peak takes its own score and those of its neighbours.
const SCORES_PER_LESSER_PEAK: usize = 9;

/// Exact peaks, best first; none if every cell is 0 by definition.
pub(super) type Maxima = SmallVec<[Scored; 2]>;

/// Answers a task with one template, given what a device found.
pub(crate) fn answer(cpu: &Cpu, task: Task<'_>, found: Candidates) -> Result<Peak, Unresolved> {
    let _stage = cpu.enter(Stage::ExactScore);
    let maxima = exact_maxima(cpu, task, found)?;
    let runner_up = |rank: usize| maxima.get(rank + 1).map(|next| next.score);
    let peaks = maxima.iter().enumerate().map(|(rank, &scored)| finish(cpu, task, scored, runner_up(rank)));
    Ok(best_with_lesser(peaks, task.options).unwrap_or_else(|| flat(&task)))
}

/// The maxima that the options ask for. Where the candidates do not suffice, the CPU searches again, harder.
pub(super) fn exact_maxima(cpu: &Cpu, mut task: Task<'_>, mut found: Candidates) -> Result<Maxima, Unresolved> {
    let mut scorer = Scorer::new(task, cpu.level);
    let (affordable, wanted) = (task.affordable_direct_scores(), task.options.maxima_wanted());
    scorer.allow(if wanted == 1 && found.list.len() >= affordable.max(MOST_SCORES_IN_A_CROWD) {
        MOST_SCORES_IN_A_CROWD
    } else {
        affordable * wanted.min(SEARCHES_FOR_LESSER_PEAKS) + SCORES_PER_LESSER_PEAK * (wanted - 1)
    });
    let mut turn = None;
    for effort in [Effort::Precise, Effort::Exhaustive] {
        let region = match select_maxima(&mut found, task.options, &mut scorer) {
            Err(Unresolved::NeedsBetterBounds) if effort == Effort::Exhaustive => still_open(&task, &found),
            Err(Unresolved::NeedsBetterBounds) => task.region,
            Err(Unresolved::Contradicted(cause)) if found.is_from_cpu => {
                cpu.warn_of_wrong_bounds(&cause);
                task.region
            }
            settled => return settled,
        };
        if turn.is_none() && cpu.memory_limit.is_some() && task.region.area() > cpu.work_bytes / BYTES_PER_TIED_CELL {
            // No worker has reserved room for this, so such pairs take turns. One that holds the lock must not join,
            // where its thread could be given another such pair.
            (turn, task.parallelism) = (Some(lock(&cpu.turn_at_ties)), Parallelism::ALONE);
        }
        found = search_on_cpu(cpu, Task { effort, region, ..task }).next().expect("the task has a template");
        scorer.allow(affordable * wanted + task.most_direct_scores());
    }
    select_maxima(&mut found, task.options, &mut scorer)
}

/// The part of the region in which a search in `f64` has left the peak open.
fn still_open(task: &Task<'_>, found: &Candidates) -> Rect {
    // The least overlap depends on the whole region, and lesser peaks and flat cells may lie anywhere in it.
    let is_listed = found.has_positive_score() && found.dropped < found.best - TIE;
    if !is_listed || task.needs_masked_pipeline() || task.options.maxima_wanted() > 1 {
        return task.region;
    }
    // A candidate may stand for later cells of its strip.
    let strip_from = |cell: Cell| Rect::new(cell.y, cell.x, task.region.rows, 1).grown((0, MOST_LANES));
    let strips = found.contenders().map(|candidate| strip_from(candidate.cell));
    strips.reduce(Rect::union).map_or(task.region, |strips| strips.intersect(task.region))
}

fn select_maxima(found: &mut Candidates, options: &Options, scorer: &mut Scorer<'_>) -> Result<Maxima, Unresolved> {
    found.prune();
    let Some(peak) = select_peak(found.contenders(), found, scorer)? else { return Ok(Maxima::new()) };
    if options.maxima_wanted() == 1 {
        return Ok(smallvec![peak]);
    }
    let mut peaks = vec![peak];
    maxima::extend(&mut peaks, found, (options.maxima_wanted(), options.min_distance), scorer)?;
    Ok(peaks.into())
}

/// Each template's candidates.
pub(super) fn search_on_cpu(cpu: &Cpu, task: Task<'_>) -> impl Iterator<Item = Candidates> + use<> {
    cpu.search(&[task]).expect("the CPU does not fail").into_iter().flatten()
}

/// One maximum of a task with one template as the caller sees it, with all that the options ask for.
pub(super) fn finish(cpu: &Cpu, task: Task<'_>, Scored { cell, score }: Scored, runner_up: Option<f64>) -> Peak {
    let is_weak = task.options.min_score.is_some_and(|least| score < least);
    let status = if is_weak { Status::Weak } else { Status::Ok };
    let mut peak = Peak::at(task.top_left(cell), task.templates[0].extent.whole, score, status);
    peak.on_bright_border = is_on_bright_border(&task, cell, score);
    if task.options.quality || task.options.subpixel {
        refine(cpu, task, cell, &mut peak, runner_up);
    }
    peak
}

/// Joins as many of the peaks as are reported into one answer.
pub(super) fn best_with_lesser(peaks: impl Iterator<Item = Peak>, options: &Options) -> Option<Peak> {
    let mut peaks = peaks.take(options.peaks);
    let mut best = peaks.next()?;
    best.lesser.extend(peaks);
    Some(best)
}

/// The answer of a task whose every score is 0 by definition.
pub(super) fn flat(task: &Task<'_>) -> Peak {
    let first = Cell { y: task.region.top, x: task.region.left };
    Peak::flat(task.top_left(first), task.templates[0].extent.whole, task.options)
}
