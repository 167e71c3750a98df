//! The order in which pairs are handed out.

use rayon::slice::ParallelSliceMut;
use xcorr_resources::LONG_SORT;

use crate::matcher::Matcher;

/// Enough templates to repay an image's transform; more would only unbalance the workers.
const CPU_GROUP: usize = 32;
/// On a card, a run also repays an upload.
const CARD_GROUP: usize = 512;

/// Pairs in *runs*: some pairs with one image, which one worker takes together.
pub(super) struct Queue<'a> {
    pub pairs: &'a [(usize, usize)],
    order: Vec<usize>,
    /// Where each run starts in `order`, and where the last one ends.
    bounds: Vec<usize>,
}

impl<'a> Queue<'a> {
    pub fn new(matcher: &Matcher, pairs: &'a [(usize, usize)], group: bool, on_cards: bool) -> Self {
        let mut by_image: Vec<(usize, usize)> = pairs.iter().map(|pair| pair.0).zip(0..).collect();
        if group {
            sort(matcher, &mut by_image);
        }
        let longest = if on_cards { CARD_GROUP } else { CPU_GROUP };
        let mut bounds = vec![0];
        let mut end = 0;
        for group in by_image.chunk_by(|a, b| group && a.0 == b.0) {
            for run in group.chunks(group.len().div_ceil(group.len().div_ceil(longest))) {
                end += run.len();
                bounds.push(end);
            }
        }
        Self { pairs, order: by_image.iter().map(|&(_, index)| index).collect(), bounds }
    }

    pub fn runs(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The indices of a run's pairs.
    pub fn run(&self, number: usize) -> &[usize] {
        &self.order[self.bounds[number]..self.bounds[number + 1]]
    }

    /// The id of a run's image.
    pub fn image(&self, number: usize) -> usize {
        self.pairs[self.run(number)[0]].0
    }
}

/// Sorts a long list on the matcher's threads, which would otherwise wait for it.
pub(super) fn sort<T: Ord + Send>(matcher: &Matcher, values: &mut [T]) {
    if values.len() < LONG_SORT || matcher.install(|| values.par_sort_unstable()).is_err() {
        values.sort_unstable();
    }
}
