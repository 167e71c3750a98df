//! From bounded candidates to the exact peak, scoring as few of them as will do.

use super::score::Scorer;
use crate::backend::{Candidate, Candidates, Cell, TIE, listed};
use crate::error::Error;

/// How far an exact score may lie outside a device's bounds before the device counts as faulty.
const BOUNDS_TOLERANCE: f64 = 1e-6;

/// A cell with its exact score.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scored {
    pub cell: Cell,
    pub score: f64,
}

/// Why a list of candidates gave no answer.
pub(crate) enum Unresolved {
    /// It takes tighter bounds, or more direct scores than were allowed.
    NeedsBetterBounds,
    /// The list cannot be right, for the reason given.
    Contradicted(String),
}

impl From<Unresolved> for Error {
    /// For a pair that even the CPU's last search leaves unresolved.
    fn from(unresolved: Unresolved) -> Self {
        Self::Undecided(match unresolved {
            Unresolved::NeedsBetterBounds => "too many positions nearly tie, or are nearly flat, to score each one \
                 exactly. Mask the extreme pixels, or narrow the search"
                .into(),
            Unresolved::Contradicted(cause) => format!("the CPU's search is faulty: {cause}"),
        })
    }
}

/// The exact peak, or `None` if every cell is 0 by definition or under the list's floor.
///
/// The `contenders` are the listed cells that may be the best, and `found` tells what is known of the others.
///
/// The peak is the first cell in row-major order that is within [`TIE`] of the best score. So the earliest candidate
/// that is not ruled out is the *leader*, and it wins as soon as no other candidate can beat it by more than a tie.
pub(crate) fn select_peak(
    contenders: impl Iterator<Item = Candidate>,
    found: &Candidates,
    scorer: &mut Scorer<'_>,
) -> Result<Option<Scored>, Unresolved> {
    let Candidates { mut best, dropped, floor, first_flat, mut any_scored, is_from_cpu, .. } = *found;
    let flat =
        first_flat.map(|cell| Candidate { cell, low: 0.0, high: 0.0, covered_high: 0.0, unchecked_neighbours: 0 });
    let mut list = listed(contenders.chain(flat));
    if list.is_empty() && dropped == f64::NEG_INFINITY {
        // Only masks can leave a region without a cell that counts.
        return if is_from_cpu { Ok(None) } else { Err(Unresolved::Contradicted("it found no cell at all".into())) };
    }
    if dropped >= 1.0 {
        return Err(Unresolved::NeedsBetterBounds);
    }
    list.sort_unstable_by_key(|candidate| candidate.cell);
    let mut by_high = listed(0..list.len());
    by_high.sort_unstable_by(|&a, &b| list[b].covered_high.total_cmp(&list[a].covered_high));
    let mut is_exact = listed(list.iter().map(|_| false));

    let (mut leader, mut challengers) = (0, by_high.iter().copied().peekable());
    loop {
        // 1. Pass over the challengers whose scores are in `best` already, and the candidates that certainly lose.
        while challengers.next_if(|&index| is_exact[index] && !list[index].stands_for_others()).is_some() {}
        let highest = challengers.peek().map_or(best, |&index| list[index].covered_high.max(best));
        if highest.max(dropped) <= floor + 2.0 * TIE {
            return Ok(None);
        }
        while list.get(leader).ok_or(Unresolved::NeedsBetterBounds)?.covered_high < best - TIE {
            leader += 1;
        }

        // 2. Choose the cell to score: the highest challenger that could still beat the leader, or else the leader.
        let to_beat = best.max(list[leader].low + TIE);
        let challenger = challengers.peek().copied().filter(|&index| list[index].covered_high > to_beat);
        let next = match challenger {
            Some(index) if !is_exact[index] => index,
            _ if !is_exact[leader] => leader,
            None if list[leader].low >= best - TIE && dropped < best - TIE => {
                return Ok(any_scored.then_some(Scored { cell: list[leader].cell, score: list[leader].low }));
            }
            // The answer hangs on cells that were dropped, or that a candidate only stands for.
            _ => return Err(Unresolved::NeedsBetterBounds),
        };

        // 3. Replace its bounds by its exact score.
        let candidate = &mut list[next];
        scorer.spend_on(candidate.cell).ok_or(Unresolved::NeedsBetterBounds)?;
        let score = checked_score(candidate, scorer)?;
        any_scored |= score.is_some();
        let score = score.unwrap_or(0.0);
        if !candidate.stands_for_others() {
            candidate.covered_high = score;
        }
        (candidate.low, candidate.high, is_exact[next]) = (score, score, true);
        best = best.max(score);
    }
}

/// The candidate's exact score, provided that it is what the device said it would be.
fn checked_score(candidate: &Candidate, scorer: &mut Scorer<'_>) -> Result<Option<f64>, Unresolved> {
    let Candidate { cell, low, high, .. } = *candidate;
    if !scorer.region().contains(cell.y, cell.x) {
        return Err(Unresolved::Contradicted("it named a cell outside the searched region".into()));
    }
    let score = scorer.score(cell);
    let value = score.unwrap_or(0.0);
    if value < low - BOUNDS_TOLERANCE || value > high + BOUNDS_TOLERANCE {
        let cause = format!("it bounded a score by {low:.6} and {high:.6}, but the exact score is {value:.6}");
        return Err(Unresolved::Contradicted(cause));
    }
    Ok(score)
}
