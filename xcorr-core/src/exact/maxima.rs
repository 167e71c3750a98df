//! The exact local maxima after the peak.
//!
//! A cell is *open* while it may still become a peak: no neighbour is known to beat it, and no better peak is too close.

use super::score::Scorer;
use super::select::{Scored, Unresolved, select_peak};
use crate::backend::{Candidate, Candidates, Cell, TIE, listed};

/// Appends to `peaks`, which holds the peak, the best positive local maxima that keep their distance, until there
/// are `wanted` or no more above the list's floor. `found` has every possible maximum above what it dropped.
pub(crate) fn extend(
    peaks: &mut Vec<Scored>,
    found: &mut Candidates,
    (wanted, distance): (usize, usize),
    scorer: &mut Scorer<'_>,
) -> Result<(), Unresolved> {
    found.list.sort_unstable_by_key(|candidate| candidate.cell);
    let mut open = listed(possible_maxima(&found.list));
    open.sort_unstable_by(|a, b| b.high.total_cmp(&a.high));
    open.retain(|candidate| candidate.cell.distance(peaks[0].cell) >= distance);

    while peaks.len() < wanted {
        // 1. Find the best open cell. If there is none, the list is complete unless it dropped cells that matter.
        if open.is_empty() {
            return (found.dropped <= found.floor.max(TIE)).then_some(()).ok_or(Unresolved::NeedsBetterBounds);
        }
        let mut others = found.branch();
        (others.best, others.first_flat, others.any_scored) = (open[0].low, None, true);
        // The first cell's bounds may be so wide that they alone rule out nothing.
        let may_be_best = |candidate: &&Candidate| {
            others.best = others.best.max(candidate.low);
            candidate.high >= others.best - TIE
        };
        let contenders = open.iter().take_while(may_be_best).count();
        let winner = select_peak(open[..contenders].iter().copied(), &others, scorer)?;
        let Some(winner) = winner.filter(|winner| winner.score > TIE) else { return Ok(()) };

        // 2. It is a peak unless a neighbour beats it, and then it closes the cells around it too.
        let is_beaten = unchecked_neighbours(&found.list, &open, winner).any(|cell| {
            scorer.region().contains(cell.y, cell.x)
                && scorer.score(cell).is_some_and(|score| score > winner.score + TIE)
        });
        if is_beaten {
            // The turn brought no peak, so nothing but the budget limits how many such turns there are.
            scorer.spend(1, open.len()).ok_or(Unresolved::NeedsBetterBounds)?;
        }
        let closed_within = if is_beaten { 1 } else { distance };
        open.retain(|candidate| candidate.cell.distance(winner.cell) >= closed_within);
        peaks.extend((!is_beaten).then_some(winner));
    }
    Ok(())
}

/// The neighbours that may beat the winner among the `open` cells, and that it has not met there.
fn unchecked_neighbours(list: &[Candidate], open: &[Candidate], winner: Scored) -> impl Iterator<Item = Cell> {
    let compared = move || open.iter().take_while(move |candidate| candidate.high >= winner.score);
    let bits = compared()
        .find(|candidate| candidate.cell == winner.cell)
        .map_or(0, |candidate| candidate.unchecked_neighbours);
    winner.cell.neighbours().into_iter().enumerate().filter_map(move |(bit, cell)| {
        let may_beat = match list.binary_search_by_key(&cell, |candidate| candidate.cell) {
            Ok(index) => list[index].high > winner.score + TIE,
            Err(_) => bits >> bit & 1 == 1,
        };
        (may_beat && !compared().any(|candidate| candidate.cell == cell)).then_some(cell)
    })
}

/// The listed cells around one, in a list that is in row-major order.
fn neighbours(list: &[Candidate], cell: Cell) -> impl Iterator<Item = &Candidate> {
    (cell.y - 1..=cell.y + 1).flat_map(move |y| {
        let start = list.partition_point(|other| other.cell < Cell { y, x: cell.x - 1 });
        list[start..]
            .iter()
            .take_while(move |other| other.cell <= Cell { y, x: cell.x + 1 })
            .filter(move |other| other.cell != cell)
    })
}

/// The cells that may be positive and that no neighbour certainly beats.
fn possible_maxima(list: &[Candidate]) -> impl Iterator<Item = Candidate> {
    let beats = |other: &Candidate, candidate: &Candidate| other.low > candidate.high + TIE;
    let is_possible = move |&(index, candidate): &(usize, &Candidate)| {
        // Most cells lose to the one beside them, which takes no search.
        let mut beside = list[index.saturating_sub(1)..list.len().min(index + 2)].iter();
        candidate.high > TIE
            && !beside.any(|other| other.cell.distance(candidate.cell) == 1 && beats(other, candidate))
            && !neighbours(list, candidate.cell).any(|other| beats(other, candidate))
    };
    list.iter().enumerate().filter(is_possible).map(|(_, candidate)| *candidate)
}
