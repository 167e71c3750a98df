//! Searching a panel's blocks together. The exact peak is then chosen as for any pair, so it has the same bits.

use std::ops::ControlFlow;

use xcorr_resources::catch_out_of_memory;

use super::block::Block;
use super::job::{Excerpts, Job};
use super::layout::Panel;
use crate::backend::Task;
use crate::batch::Worker;
use crate::cpu::Cpu;
use crate::cpu::blocks::{BlockGrid, BlockSizes, BlockSums, SharingPlan};
use crate::matcher::{GroupMatcher, answer};

/// Sending takes a lock, which would slow a fine grid if it were done for each block.
const BLOCKS_SENT_AT_ONCE: usize = 32;

impl Job<'_> {
    /// How to search `shape` rows and columns of blocks together, if that is possible and quicker for `wanted` ones.
    pub fn sharing_plan(
        &self,
        cpu: &Cpu,
        shape: (usize, usize),
        wanted: usize,
        has_holes: bool,
    ) -> Option<SharingPlan> {
        let is_possible = self.options.eps.is_none() && self.options.first_angle().is_none();
        is_possible.then(|| SharingPlan::choose(cpu, self.block_sizes(), shape, wanted, has_holes)).flatten()
    }

    fn block_sizes(&self) -> BlockSizes {
        BlockSizes { side: self.layout.block, step: self.layout.step, shifts: 2 * self.shifts.radius + 1 }
    }

    /// Answers as many of the given blocks of a panel as a common search can, and returns the others.
    pub fn match_together(
        &self,
        panel: &Panel,
        indices: &[usize],
        excerpts: &Excerpts<'_>,
        worker: &Worker<'_, Block>,
    ) -> Vec<usize> {
        let (Excerpts { fixed, moving }, shape) = (excerpts, (panel.rows.len(), panel.cols.len()));
        let GroupMatcher { cpu, cards, .. } = worker.matcher;
        let can_share = cards.is_empty() && [fixed, moving].iter().all(|side| side.input.stats().variance > 0.0);
        let Some(plan) = self.sharing_plan(cpu, shape, indices.len(), excerpts.have_holes()).filter(|_| can_share)
        else {
            return indices.to_vec();
        };
        let span = self.layout.span(panel);
        let swept = self.shifts.swept(span);
        let grid = BlockGrid {
            fixed: &fixed.input,
            moving: &moving.input,
            sizes: self.block_sizes(),
            shape,
            moving_corner: (span.top - moving.rect.top, span.left - moving.rect.left),
            fixed_corner: (swept.top - fixed.rect.top, swept.left - fixed.rect.left),
        };

        let (mut is_answered, is_whole) = (vec![false; indices.len()], indices.len() == shape.0 * shape.1);
        let mut answers = Vec::new();
        let mut visit = |(row, col): (usize, usize), sums: BlockSums<'_>| {
            let index = self.layout.index(panel.rows.start + row, panel.cols.start + col);
            if let Ok(place) = if is_whole { Ok(row * shape.1 + col) } else { indices.binary_search(&index) } {
                let block = self.answer_from_sums(index, sums, excerpts, &worker.matcher);
                is_answered[place] = block.is_some();
                answers.extend(block);
            }
            if answers.len() == BLOCKS_SENT_AT_ONCE {
                worker.put(std::mem::replace(&mut answers, Vec::with_capacity(BLOCKS_SENT_AT_ONCE)));
            }
            if worker.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        // If the memory runs out, it may still do for single blocks.
        let _ = catch_out_of_memory(|| grid.sweep(cpu, plan, &mut visit));
        worker.put(answers);
        indices.iter().zip(is_answered).filter_map(|(&index, is_answered)| (!is_answered).then_some(index)).collect()
    }

    /// `None` if the block needs a search of its own.
    fn answer_from_sums(
        &self,
        index: usize,
        mut sums: BlockSums<'_>,
        excerpts: &Excerpts<'_>,
        matcher: &GroupMatcher<'_>,
    ) -> Option<Block> {
        let search = self.search(index)?;
        let Some(block) = self.block_pixels(index, excerpts, matcher) else { return Some(self.flat(index)) };
        let border_options = search.min_overlap.map(|_| self.options_for(&search));
        let options = border_options.as_ref().unwrap_or(self.options);

        // A score depends on the image beyond its window only through the flat rule, and a block gets candidates only if
        // no window is nearly flat. So the whole panel can stand for the search area, which saves measuring that. The
        // sub-pixel position depends on the area's edges. The quality depends on its statistics too, and so does what
        // lies beyond the edges of a normalized input.
        let fixed = &excerpts.fixed;
        let area = if options.quality || (options.subpixel && options.normalize_input) {
            Some(fixed.part(search.area, matcher.cpu)?)
        } else {
            options.subpixel.then(|| fixed.input.view(search.area.relative_to(fixed.rect)))
        };
        let (image, within) = area.as_ref().map_or((&fixed.input, fixed.rect), |area| (area, search.area));

        let templates = [&block];
        let task = Task::new(image, &templates, search.region_within(within), options, matcher.parallelism);
        let found = sums.candidates(&task, (within.top - fixed.rect.top, within.left - fixed.rect.left))?;
        Some(self.placed(index, answer(matcher.cpu, task, found).ok()?, within, excerpts))
    }
}
