//! `--outliers`, which is applied to a grid's rows as they are stored.
//!
//! A single run, a resumed one and a merge therefore all judge the same numbers.

use anyhow::Result;
use xcorr::internal::outliers_among;
use xcorr_resources::Crew;

use crate::output::{Results, StoredItem};

/// How many rows of blocks above and below a block take part in its test.
const NEIGHBOUR_ROWS: usize = 2;
/// How many rows of blocks are judged at a time, which bounds the memory.
const BAND_ROWS: usize = 64;
/// How many blocks one thread judges at a time.
const BLOCKS_PER_PART: usize = 1 << 10;

/// Sets the status `outlier` in results that hold every block of a grid with `cols` blocks in a row.
pub fn mark(results: &mut Results, cols: usize) -> Result<()> {
    let mut test = BandedTest::new(cols, results.crew());
    results.map_items(|block| shift_of(block).filter(|_| is_judged(block)), |shift| test.push(shift))?;
    let is_outlier = test.finish();
    results.revise(|block| {
        if is_judged(block) {
            block.set_status(if is_outlier[block.index] { "outlier" } else { "ok" });
        }
    })
}

/// Takes back an earlier verdict, which blocks that are computed anew might change.
pub fn unmark(block: &mut StoredItem<'_>) {
    if is_judged(block) {
        block.set_status("ok");
    }
}

pub fn shift_of(block: &StoredItem<'_>) -> Option<(f64, f64)> {
    block.number("dy").zip(block.number("dx"))
}

fn is_judged(block: &StoredItem<'_>) -> bool {
    matches!(block.text("status"), "ok" | "outlier")
}

/// [`xcorr::grid_outliers`] for shifts that come one by one, in row-major order.
struct BandedTest {
    cols: usize,
    /// The rows that are still to be judged, after the neighbours above them.
    band: Vec<Option<(f64, f64)>>,
    /// The index of the band's first block.
    band_start: usize,
    is_outlier: Vec<bool>,
    crew: Crew,
}

impl BandedTest {
    fn new(cols: usize, crew: Crew) -> Self {
        Self { cols, band: Vec::new(), band_start: 0, is_outlier: Vec::new(), crew }
    }

    fn push(&mut self, shift: Option<(f64, f64)>) {
        self.band.push(shift);
        if self.band.len() == (BAND_ROWS + 2 * NEIGHBOUR_ROWS) * self.cols {
            // The last rows still lack their neighbours below.
            self.judge_up_to((BAND_ROWS + NEIGHBOUR_ROWS) * self.cols);
            self.band.drain(..BAND_ROWS * self.cols);
            self.band_start += BAND_ROWS * self.cols;
        }
    }

    fn judge_up_to(&mut self, end_in_band: usize) {
        let firsts = Vec::from_iter((self.is_outlier.len() - self.band_start..end_in_band).step_by(BLOCKS_PER_PART));
        let judge = |part: usize| {
            outliers_among(&self.band, self.cols, firsts[part]..end_in_band.min(firsts[part] + BLOCKS_PER_PART))
        };
        let verdicts = self.crew.map(firsts.len(), &judge);
        self.is_outlier.extend(verdicts.concat());
    }

    fn finish(mut self) -> Vec<bool> {
        self.judge_up_to(self.band.len());
        self.is_outlier
    }
}

#[cfg(test)]
mod tests {
    use xcorr_conformance::checks::seeded;

    use super::*;

    #[test]
    fn bands_give_the_verdicts_of_the_whole_field() {
        let (mut rng, cols) = (seeded(64), 40);
        for rows in [1, BAND_ROWS, BAND_ROWS + 2 * NEIGHBOUR_ROWS, 5 * BAND_ROWS + 3] {
            // Heavy tails put many blocks near the threshold, where a missing neighbour would show.
            let mut shift = || (rng.f64() > 0.1).then(|| (1.0 / (rng.f64() + 0.02), rng.f64()));
            let shifts: Vec<_> = (0..rows * cols).map(|_| shift()).collect();
            let mut test = BandedTest::new(cols, Crew::new(2));
            shifts.iter().for_each(|&shift| test.push(shift));
            let expected = xcorr::grid_outliers(&shifts, cols);
            assert!(rows == 1 || expected.contains(&true));
            assert_eq!(test.finish(), expected);
        }
    }
}
