//! The batches that a mosaic runs.

use super::evidence::{Chance, Evidence};
use super::layout::{Layout, Pair};
use super::overlaps::Overlaps;
use crate::batch::{Batch, Cancel, Progress};
use crate::error::Result;
use crate::filter::Filter;
use crate::image::Source;
use crate::image::filter::margin;
use crate::matcher::Matcher;
use crate::options::Options;
use crate::peak::{Peak, Status};

/// A local maximum that is closer to the peak than this many pixels is a part of it, and not its runner-up.
const PEAK_WIDTH: usize = 4;
/// How far refining may move a peak in one round, and the most rounds.
const REFINING_RADIUS: usize = 2;
const REFINING_ROUNDS: usize = 3;

/// One way of matching the tiles.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub radius: (usize, usize),
    pub filters: &'a [Filter],
}

/// Matches pairs of a layout's tiles, and counts the progress over all its batches.
pub(super) struct TileMatcher<'a> {
    matcher: &'a Matcher,
    tiles: &'a dyn Source,
    layout: &'a Layout<'a>,
    options: &'a Options,
    cancel: Cancel,
    on_progress: Box<dyn FnMut(Progress) + 'a>,
    pairs_done: usize,
}

impl<'a> TileMatcher<'a> {
    pub fn new(
        matcher: &'a Matcher,
        tiles: &'a dyn Source,
        layout: &'a Layout<'a>,
        options: &'a Options,
        cancel: Cancel,
        on_progress: Box<dyn FnMut(Progress) + 'a>,
    ) -> Self {
        Self { matcher, tiles, layout, options, cancel, on_progress, pairs_done: 0 }
    }

    /// Finds each pair's peak near its expected offset.
    pub fn match_pairs(&mut self, pairs: &[Pair], search: Search<'_>) -> Result<Vec<Result<Peak>>> {
        let min_overlap = self.options.min_overlap.unwrap_or_else(|| self.layout.default_min_overlap(search.radius));
        let options = self.options_for(search).min_overlap(min_overlap).min_score(self.options.min_score);
        let options = options.quality(true).min_distance(PEAK_WIDTH);
        let (ids, near): (Vec<_>, Vec<_>) = pairs.iter().map(|pair| ((pair.image, pair.template), pair.near)).unzip();
        self.run(self.matcher.batch(self.tiles, self.tiles, &ids).near(&near).options(options), pairs.len())
    }

    /// Measures what chance achieves with this search.
    pub fn calibrate(&mut self, search: Search<'_>) -> Result<Chance> {
        let pairs = self.layout.unrelated_pairs(search.radius);
        let peaks = self.match_pairs(&pairs, search)?;
        let matches: Vec<_> =
            pairs.iter().zip(&peaks).filter_map(|(pair, peak)| self.layout.measure(pair, peak)).collect();
        Ok(Chance::new(&matches))
    }

    /// Matches the layout's pairs with these indices, and keeps the peaks that are strong evidence.
    pub fn strong_matches(&mut self, links: &[usize], search: Search<'_>) -> Result<Vec<(usize, Result<Peak>)>> {
        let layout = self.layout;
        let pairs_of = |links: &[usize]| -> Vec<Pair> { links.iter().map(|&link| layout.pairs[link]).collect() };
        let mut found: Vec<_> = links.iter().copied().zip(self.match_pairs(&pairs_of(links), search)?).collect();
        let match_of = |(link, peak): &(usize, Result<Peak>)| layout.measure(&layout.pairs[*link], peak);
        found.retain(|link| match_of(link).is_some_and(|found| found.may_be_strong()));
        if found.is_empty() {
            return Ok(found);
        }
        let calibration = self.calibrate(search)?;
        found.retain(|link| match_of(link).is_some_and(|found| calibration.judge(&found) == Evidence::Strong));
        let (links, mut peaks): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        self.refine(&pairs_of(&links), &mut peaks, search)?;
        Ok(links.into_iter().zip(peaks).collect())
    }

    /// Measures the sub-pixel position anew on the [`Overlaps`] alone, where those are narrow beside the filters.
    pub fn refine(&mut self, pairs: &[Pair], peaks: &mut [Result<Peak>], search: Search<'_>) -> Result<()> {
        let narrow_widths = 2 * REFINING_RADIUS + 1..3 * margin(search.filters, false);
        let layout = self.layout;
        let if_narrow = |link: usize, near: (isize, isize)| {
            let shared = layout.shared(&pairs[link], near);
            narrow_widths.contains(&shared.rows.min(shared.cols)).then_some((link, Pair { near, ..pairs[link] }))
        };
        let at_peak = |(link, peak): (usize, &Result<Peak>)| {
            let peak = peak.as_ref().ok().filter(|peak| peak.status == Status::Ok)?;
            if_narrow(link, (peak.top, peak.left))
        };
        let mut open: Vec<_> = peaks.iter().enumerate().filter_map(at_peak).collect();

        // Masked values, and the hot pixels that a median is there to remove, would tilt the plane.
        let has_median = search.filters.iter().any(|filter| matches!(filter, Filter::Median(_)));
        let can_level = self.options.mask_value.is_none() && !has_median;

        for round in 0..REFINING_ROUNDS {
            // Levelling draws a smooth sample's shift towards 0, so the first round finds the right cut without it.
            let is_levelled = can_level && round > 0;
            let (links, aligned): (Vec<_>, Vec<_>) = open.drain(..).unzip();
            let shifts = self.match_overlaps(&aligned, search.filters, is_levelled)?;
            for ((link, pair), shift) in links.into_iter().zip(aligned).zip(shifts) {
                let (Ok(peak), Ok(shift @ Peak { status: Status::Ok, subpixel: Some((down, right)), .. })) =
                    (&mut peaks[link], &shift)
                else {
                    continue;
                };
                peak.subpixel = Some((pair.near.0 as f64 + down, pair.near.1 as f64 + right));
                // A link is done once its overlaps were the same piece of the scene, and levelled if they can be.
                if (shift.top, shift.left) != (0, 0) || (can_level && !is_levelled) {
                    open.extend(if_narrow(link, (pair.near.0 + shift.top, pair.near.1 + shift.left)));
                }
            }
        }
        Ok(())
    }

    /// Finds the small shift that is left between each pair's two overlaps.
    fn match_overlaps(&mut self, pairs: &[Pair], filters: &[Filter], is_levelled: bool) -> Result<Vec<Result<Peak>>> {
        let [images, templates] = Overlaps::of_pairs(self.tiles, self.layout, pairs, is_levelled);
        let ids: Vec<_> = (0..pairs.len()).map(|id| (id, id)).collect();
        let options = self.options_for(Search { radius: (REFINING_RADIUS, REFINING_RADIUS), filters }).min_overlap(0.5);
        self.run(self.matcher.batch(images, templates, &ids).options(options), pairs.len())
    }

    fn options_for(&self, search: Search<'_>) -> Options {
        let masked = Options::new().mask_value(self.options.mask_value).mask_close(self.options.mask_close);
        let filtered = search.filters.iter().copied().fold(masked, Options::filter);
        filtered.radius(search.radius.0, search.radius.1).subpixel(true)
    }

    fn run(&mut self, batch: Batch<'_>, pairs: usize) -> Result<Vec<Result<Peak>>> {
        if pairs == 0 {
            return Ok(Vec::new());
        }
        let earlier = self.pairs_done;
        self.pairs_done += pairs;
        let report =
            |Progress { done, total }| (self.on_progress)(Progress { done: earlier + done, total: earlier + total });
        batch.cancel_with(&self.cancel).on_progress(report).run()
    }
}
