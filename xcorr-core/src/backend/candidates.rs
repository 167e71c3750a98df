//! The cells that may be the peak, each with bounds on its exact score.

use smallvec::SmallVec;
use xcorr_resources::out_of_memory;

use crate::image::Rect;

/// Scores this close are tied.
pub(crate) const TIE: f64 = 1e-9;

/// A window's spread may be off by this share of itself, beside the errors that a search accounts for.
pub(crate) const SPREAD_ROUNDING: f64 = 1e-12;

/// Widens every bound: for that, and for the rounding in the inputs' moments and in the direct score itself.
const ROUNDING: f64 = SPREAD_ROUNDING + 2e-12;

/// A position on the full surface. The order is row-major.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    /// The row.
    pub y: isize,
    /// The column.
    pub x: isize,
}

impl Cell {
    /// The pixels, inside the image or not, that a template of this shape covers here.
    pub fn window(self, template: (usize, usize)) -> Rect {
        Rect::new(self.y, self.x, 1, 1).footprint(template)
    }

    /// The greater of the distances in rows and in columns.
    pub(crate) fn distance(self, other: Self) -> usize {
        self.y.abs_diff(other.y).max(self.x.abs_diff(other.x))
    }

    pub(crate) fn neighbours(self) -> [Self; 8] {
        [(0, -1), (0, 1), (-1, -1), (-1, 0), (-1, 1), (1, -1), (1, 0), (1, 1)]
            .map(|(down, right)| Self { y: self.y + down, x: self.x + right })
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub cell: Cell,
    pub low: f64,
    pub high: f64,
    /// At least `high`. If more, the candidate also stands for later cells that score at most this.
    pub covered_high: f64,
    /// A bit for each of [`Cell::neighbours`] that may score more, yet may be missing from the list.
    pub unchecked_neighbours: u8,
}

impl Candidate {
    pub fn stands_for_others(&self) -> bool {
        self.covered_high != self.high
    }
}

/// Collects a list that may have an entry for every cell. If there is no memory for it, the pair fails.
pub(crate) fn listed<T>(entries: impl Iterator<Item = T>) -> SmallVec<[T; 4]> {
    let mut list = SmallVec::new();
    for entry in entries {
        list.try_reserve(1).unwrap_or_else(|_| out_of_memory::<T>(2 * list.len()));
        list.push(entry);
    }
    list
}

/// What a device knows of one pair's surface.
///
/// The device accounts for every cell of the task's region, in any order. It [adds](Self::add) the cell with bounds on
/// its score, or [notes](Self::add_flat) that it is 0 by definition, or leaves it out because it certainly scores less
/// than the [threshold](Self::threshold). If some cell is certainly not 0 by definition, it [says so](Self::note_scored).
#[derive(Clone, Debug)]
pub struct Candidates {
    pub(crate) list: SmallVec<[Candidate; 4]>,
    /// Some cell scores at least this.
    pub(crate) best: f64,
    /// Cells that are missing from the list, though they may matter, score at most this.
    pub(crate) dropped: f64,
    /// Scores up to this are of no interest, because other templates have enough better ones.
    pub(crate) floor: f64,
    /// The first cell that is 0 by definition. Needed only while no score is known to be positive.
    pub(crate) first_flat: Option<Cell>,
    /// Whether some cell is not 0 by definition. Needed only while no score is known to be positive.
    pub(crate) any_scored: bool,
    /// The list keeps at least this many of the best cells.
    capacity: usize,
    /// The best score does not raise the threshold above this. It is 0 if lesser peaks are wanted too.
    ceiling: f64,
    /// Whether a search may leave out the cells that a neighbour certainly beats.
    pub(crate) only_maxima: bool,
    /// Whether one candidate may stand for later cells that tie with it, which keeps a plateau's list short.
    merges_ties: bool,
    /// Whether the bounds are the CPU's, which searches again in `f64` if they are wrong. A card is retired.
    pub(crate) is_from_cpu: bool,
}

impl Default for Candidates {
    fn default() -> Self {
        Self::for_peak(usize::MAX, false)
    }
}

impl Candidates {
    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty list that keeps the cells that may be the best.
    pub(crate) fn for_peak(capacity: usize, merges_ties: bool) -> Self {
        Self {
            list: SmallVec::new(),
            best: f64::NEG_INFINITY,
            dropped: f64::NEG_INFINITY,
            floor: f64::NEG_INFINITY,
            first_flat: None,
            any_scored: false,
            capacity,
            ceiling: 1.0,
            only_maxima: false,
            merges_ties,
            is_from_cpu: false,
        }
    }

    /// An empty list that keeps the positive cells too.
    pub(crate) fn for_maxima(capacity: usize, only_maxima: bool) -> Self {
        Self { ceiling: 0.0, only_maxima, ..Self::for_peak(capacity, false) }
    }

    pub(crate) fn of_cpu(self) -> Self {
        Self { is_from_cpu: true, ..self }
    }

    /// Whether the peak is known to be positive, so that cells that are 0 by definition no longer matter.
    pub(crate) fn has_positive_score(&self) -> bool {
        self.best > 2.0 * TIE
    }

    /// The cells that may be the best.
    pub(crate) fn contenders(&self) -> impl Iterator<Item = Candidate> {
        self.list.iter().filter(|candidate| candidate.covered_high >= self.best - TIE).copied()
    }

    /// An empty list of the same kind that knows nothing yet.
    pub(crate) fn emptied(&self) -> Self {
        let (ceiling, only_maxima, is_from_cpu) = (self.ceiling, self.only_maxima, self.is_from_cpu);
        Self { ceiling, only_maxima, is_from_cpu, ..Self::for_peak(self.capacity, self.merges_ties) }
    }

    /// Notes that screening passed over cells that score under `threshold`, and whether such scores are of no interest.
    pub(crate) fn note_screened(&mut self, threshold: f64, is_floor: bool) {
        self.note_dropped(threshold);
        if is_floor {
            self.floor = threshold;
        }
    }

    /// An empty list with what this one knows, to be filled elsewhere and merged back.
    pub(crate) fn branch(&self) -> Self {
        Self { list: SmallVec::new(), ..*self }
    }

    /// A cell whose score is certainly below this need not be added.
    pub fn threshold(&self) -> f64 {
        if self.dropped >= 1.0 {
            f64::INFINITY
        } else {
            (self.best - TIE - ROUNDING).min(self.ceiling).max(self.dropped.next_up())
        }
    }

    /// Notes that some cell scores at least `low`.
    pub fn raise(&mut self, low: f64) {
        self.best = self.best.max(low - ROUNDING);
    }

    /// Adds a cell whose exact score lies in `low..=high`. If it may be 0 by definition, the bounds must include 0.
    pub fn add(&mut self, cell: Cell, low: f64, high: f64) {
        self.add_local_maximum(cell, low, high, 0);
    }

    /// Adds cells of which nothing is known.
    pub(crate) fn add_unbounded(&mut self, cells: Rect) {
        cells.ys().for_each(|y| cells.xs().for_each(|x| self.add_local_maximum(Cell { y, x }, -1.0, 1.0, u8::MAX)));
    }

    /// Adds a cell of a run that is visited in row-major order, unless it is ruled out.
    ///
    /// Where ties are merged, `covered` is the highest score for which an earlier cell of the run already stands.
    #[inline]
    pub(crate) fn offer(&mut self, cell: Cell, (low, high): (f64, f64), covered: &mut f64) {
        if high < self.threshold() || high <= *covered {
            return;
        }
        if self.merges_ties && high - low < TIE / 2.0 {
            *covered = high + (high - low) / 4.0 + 1e-12;
            self.add_candidate(Candidate { cell, low, high, covered_high: *covered, unchecked_neighbours: 0 });
        } else {
            self.add(cell, low, high);
        }
    }

    /// Adds a cell without the neighbours that may beat it, which are given as bits.
    pub(crate) fn add_local_maximum(&mut self, cell: Cell, low: f64, high: f64, unchecked_neighbours: u8) {
        self.add_candidate(Candidate { cell, low, high, covered_high: high, unchecked_neighbours });
    }

    fn add_candidate(&mut self, candidate: Candidate) {
        let Candidate { low, high, covered_high, .. } = candidate;
        self.raise(low);
        // `max` and `min` turn a NaN into the widest bound.
        let (low, high, covered_high) =
            ((low - ROUNDING).max(-1.0), (high + ROUNDING).min(1.0), (covered_high + ROUNDING).min(1.0));
        self.push(Candidate { low, high, covered_high, ..candidate });
    }

    fn push(&mut self, candidate: Candidate) {
        if self.list.len() == self.list.capacity() {
            self.prune();
            self.list.try_reserve(self.list.len()).unwrap_or_else(|_| out_of_memory::<Candidate>(2 * self.list.len()));
        }
        self.list.push(candidate);
    }

    /// Notes a cell that is 0 by definition.
    pub fn add_flat(&mut self, cell: Cell) {
        self.first_flat = Some(self.first_flat.map_or(cell, |first| first.min(cell)));
        self.raise(0.0);
    }

    /// Notes that some cell is not 0 by definition.
    pub fn note_scored(&mut self) {
        self.any_scored = true;
    }

    /// Notes that cells scoring at most `high` were left out, though they may reach the threshold.
    pub fn note_dropped(&mut self, high: f64) {
        self.dropped = self.dropped.max(high);
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.best = self.best.max(other.best);
        self.note_dropped(other.dropped);
        self.any_scored |= other.any_scored;
        if let Some(cell) = other.first_flat {
            self.add_flat(cell);
        }
        let threshold = self.threshold();
        other
            .list
            .into_iter()
            .filter(|candidate| candidate.covered_high >= threshold)
            .for_each(|candidate| self.push(candidate));
    }

    pub(crate) fn prune(&mut self) {
        let threshold = self.threshold();
        self.list.retain(|candidate| candidate.covered_high >= threshold);
        if self.list.len() > self.capacity {
            let (_, first_dropped, _) =
                self.list.select_nth_unstable_by(self.capacity, |a, b| b.covered_high.total_cmp(&a.covered_high));
            self.dropped = self.dropped.max(first_dropped.covered_high);
            self.list.truncate(self.capacity);
        }
    }
}
