//! The order in which pairs are handed out.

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
    pub fn new(pairs: &'a [(usize, usize)], group: bool, on_cards: bool) -> Self {
        let mut order: Vec<usize> = (0..pairs.len()).collect();
        if group {
            order.sort_by_key(|&index| pairs[index].0);
        }
        let longest = if on_cards { CARD_GROUP } else { CPU_GROUP };
        let mut bounds = vec![0];
        let mut end = 0;
        for group in order.chunk_by(|&a, &b| group && pairs[a].0 == pairs[b].0) {
            for run in group.chunks(group.len().div_ceil(group.len().div_ceil(longest))) {
                end += run.len();
                bounds.push(end);
            }
        }
        Self { pairs, order, bounds }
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
