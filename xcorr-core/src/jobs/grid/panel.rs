//! Matching the blocks of one panel.

use std::sync::OnceLock;

use xcorr_resources::catch_out_of_memory;

use super::block::Block;
use super::job::{Excerpts, Job};
use super::search::BlockSearch;
use crate::backend::Task;
use crate::batch::{Need, Worker, search_bytes};
use crate::error::Error;
use crate::image::Input;
use crate::matcher::GroupMatcher;
use crate::options::Options;

/// A block that has something to match, with its search area.
struct BlockPair<'a> {
    index: usize,
    search: BlockSearch,
    area: Input<'a>,
    block: Input<'a>,
}

impl Job<'_> {
    /// Answers some blocks of one panel, which are given in order.
    pub fn match_blocks(&self, indices: impl Iterator<Item = usize>, worker: &Worker<'_, Block>) {
        let (in_reach, out_of_reach): (Vec<_>, Vec<_>) = indices.partition(|&index| self.search(index).is_some());
        // An expected shift is bound to carry some blocks off the fixed image. Otherwise that image is too small.
        worker.put(out_of_reach.into_iter().map(|index| match self.shifts.near {
            (0, 0) => Block::new(&self.layout, index, Err(Error::BlockOutside { radius: self.shifts.radius })),
            _ => self.flat(index),
        }));
        self.read_and_match(&in_reach, worker);
    }

    /// If the pixels cannot be read, each half of the blocks is tried, down to the single ones that are at fault.
    fn read_and_match(&self, indices: &[usize], worker: &Worker<'_, Block>) {
        let Some(panel) = self.layout.panel_around(indices.iter().copied()).filter(|_| !worker.is_stopped()) else {
            return;
        };
        let span = self.layout.span(&panel);
        let permit = worker.reserve(Need::Pixels, || self.bytes_to_read(span));
        match self.read(span, &worker.matcher) {
            Ok(Some(Excerpts { fixed, moving })) => {
                let excerpts = Excerpts { fixed: fixed.borrowed(), moving: moving.borrowed() };
                let _permit = worker.reserve(Need::Search, || {
                    let arrays = [self.search_area(), self.layout.rect(0)];
                    search_bytes(worker.matcher.cpu, self.options, arrays, excerpts.have_holes())
                });
                let left_over = self.match_together(&panel, indices, &excerpts, worker);
                self.match_singly(&left_over, &excerpts, worker);
            }
            Ok(None) => worker.put(indices.iter().map(|&index| self.flat(index))),
            Err(error) if indices.len() == 1 => worker.put([Block::new(&self.layout, indices[0], Err(error))]),
            Err(_) => {
                drop(permit);
                indices.chunks(indices.len().div_ceil(2)).for_each(|half| self.read_and_match(half, worker));
            }
        }
    }

    /// Matches each block as a pair of its own. A GPU gets many of them at once.
    fn match_singly(&self, indices: &[usize], excerpts: &Excerpts<'_>, worker: &Worker<'_, Block>) {
        let pixels_per_call = worker.matcher.cards.first().map_or(0, |card| card.device.pixels_per_call());
        let pairs_per_call = (pixels_per_call / self.search_area().area()).max(1);
        for indices in indices.chunks(pairs_per_call).take_while(|_| !worker.is_stopped()) {
            let mut inner = Vec::new();
            for &index in indices {
                match self.pair(index, excerpts, &worker.matcher) {
                    None => worker.put([self.flat(index)]),
                    Some(pair) if pair.search.min_overlap.is_none() => inner.push(pair),
                    Some(pair) => self.answer_pairs(&self.options_for(&pair.search), &[pair], excerpts, worker),
                }
            }
            self.answer_pairs(self.options, &inner, excerpts, worker);
        }
    }

    /// `None` if the block is constant, or it or its search area is wholly masked.
    fn pair<'e>(&self, index: usize, excerpts: &'e Excerpts<'_>, matcher: &GroupMatcher<'_>) -> Option<BlockPair<'e>> {
        let search = self.search(index)?;
        let block = self.block_pixels(index, excerpts, matcher)?;
        Some(BlockPair { index, search, area: excerpts.fixed.part(search.area, matcher.cpu)?, block })
    }

    fn answer_pairs(
        &self,
        options: &Options,
        pairs: &[BlockPair<'_>],
        excerpts: &Excerpts<'_>,
        worker: &Worker<'_, Block>,
    ) {
        let matcher = GroupMatcher { options, ..worker.matcher };
        let blocks: Vec<[&Input<'_>; 1]> = pairs.iter().map(|pair| [&pair.block]).collect();
        let peaks: Vec<OnceLock<_>> = pairs.iter().map(|_| OnceLock::new()).collect();
        let tasks = std::iter::zip(pairs, &blocks).map(|(BlockPair { search, area, .. }, block)| {
            Task::new(area, block, search.region_within(search.area), options, matcher.parallelism)
        });
        let tasks: Vec<_> = tasks.zip(peaks.chunks(1)).collect();
        let failure = catch_out_of_memory(|| matcher.answer_tasks(&tasks));
        worker.put(std::iter::zip(pairs, peaks).map(|(pair, peak)| match peak.into_inner() {
            Some(Ok(peak)) => self.placed(pair.index, peak, pair.search.area, excerpts),
            Some(undecided) => Block::new(&self.layout, pair.index, undecided),
            None => Block::new(&self.layout, pair.index, Err(failure.expect_err("the CPU answers all else").into())),
        }));
    }
}
