//! The batches that a mosaic runs.

use rayon::prelude::*;

use super::evidence::{Chance, Match};
use super::layout::{Layout, Pair};
use super::refining::refine;
use super::stage::Step;
use super::strips::{Details, Strip, Strips, rects};
use crate::batch::{Cancel, Progress};
use crate::error::Result;
use crate::filter::Filter;
use crate::image::{Rect, Source};
use crate::matcher::Matcher;
use crate::options::Options;
use crate::peak::{Peak, Quality};

/// A local maximum that is closer to the peak than this many pixels is a part of it, and not its runner-up.
const PEAK_WIDTH: usize = 4;
/// The most pairs whose strips are held at once, and their most bytes unless there is a memory limit.
const MOST_HELD_PAIRS: usize = 96;
const MOST_HELD_BYTES: usize = 96 << 20;
/// A peak whose lesser curvature times its pixels is more than this rests on so much detail that it needs no refining.
const AMPLE_DETAIL: f64 = 1500.0;

/// The largest standard errors, in pixels, of a link that stands alone, and of one that has any say.
pub(super) const EXACT: f64 = 0.6;
pub(super) const VAGUE: f64 = 0.8;

/// What a search has found for a pair.
pub(super) struct Found {
    pub peak: Result<Peak>,
    /// `None` if the pair failed or is flat.
    pub measured: Option<Measured>,
}

/// The numbers by which a peak is judged and fitted.
#[derive(Clone, Copy)]
pub(super) struct Measured {
    pub matched: Match,
    pub step: Step,
    /// The step's standard error in pixels, up to [`VAGUE`]. It is 0 if the match rests on ample detail.
    pub error: f64,
    /// False if the match rests on few cells, and those differ between the tiles.
    pub is_alike: bool,
}

/// One way of matching the tiles.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub radius: (usize, usize),
    pub filters: &'a [Filter],
    /// As [`Options::min_overlap`].
    pub min_overlap: f64,
    /// As in [`Details`].
    pub contrast: f64,
}

/// Matches pairs of a layout's tiles, and counts the progress over all its batches.
pub(super) struct TileMatcher<'a> {
    pub matcher: &'a Matcher,
    pub tiles: &'a dyn Source,
    pub options: &'a Options,
    pub cancel: Cancel,
    pub on_progress: Box<dyn FnMut(Progress) + 'a>,
    pub pairs_done: usize,
}

impl TileMatcher<'_> {
    /// Finds each pair's peak near its expected offset, at which its tiles must overlap.
    pub fn search(&mut self, layout: &Layout<'_>, pairs: &[Pair], search: Search<'_>) -> Result<Vec<Found>> {
        let (matcher, tiles, (rows, cols)) = (self.matcher, self.tiles, search.radius);
        let reading = Options { filters: search.filters.to_vec(), ..self.options.clone() }.radius(rows, cols);
        let options = Options::new().radius(rows, cols).min_overlap(search.min_overlap).min_distance(PEAK_WIDTH);
        let options = options.min_score(self.options.min_score).subpixel(true).quality(true);
        let strip_bytes = |pair: &Pair| rects(layout, pair, &reading).map(|rect| rect.area() * size_of::<f32>());
        let bytes = pairs.iter().map(|pair| strip_bytes(pair).iter().sum()).max().unwrap_or(1_usize);
        // A limit has to cover the copies that strips go through, the tiles that are loaded whole, and the batch.
        let whole = |tile: usize| tiles.bytes(tile).filter(|_| tiles.shape(tile).is_none()).unwrap_or(0);
        let within = |limit: usize| limit / 2 / (8 * bytes + pairs.first().map_or(0, |pair| 2 * whole(pair.image)));
        let at_once = matcher.cpu.memory_limit.map_or(MOST_HELD_BYTES / bytes, within).clamp(1, MOST_HELD_PAIRS);

        let (mut found, total) = (Vec::with_capacity(pairs.len()), self.pairs_done + pairs.len());
        for pairs in pairs.chunks(at_once) {
            let strips = matcher.install(|| Strips::read(tiles, layout, pairs, &reading, matcher.cpu.level))?;
            let between_strips = |(index, pair): (usize, &Pair)| {
                let (down, right) = strips.of_pair(index).map_or((0, 0), origin);
                ((2 * index, 2 * index + 1), (pair.near.0 - down, pair.near.1 - right))
            };
            let (ids, near): (Vec<_>, Vec<_>) = pairs.iter().enumerate().map(between_strips).unzip();
            let report = |progress: Progress| (self.on_progress)(Progress::new(self.pairs_done + progress.done, total));
            let details = Details(&strips, search.contrast);
            let batch = matcher.batch(&details, &details, &ids).near(&near).options(options.clone());
            let peaks = batch.cancel_with(&self.cancel).on_progress(report).run()?;
            self.pairs_done += pairs.len();

            let finish = |(index, peak): (usize, Result<Peak>)| {
                let found = strips.of_pair(index).and_then(|strips| Ok(measure(layout, &pairs[index], strips, &peak?)));
                found.unwrap_or_else(|error| Found { peak: Err(error), measured: None })
            };
            matcher.install(|| found.par_extend(peaks.into_par_iter().enumerate().map(finish)))?;
        }
        Ok(found)
    }

    /// Measures what chance achieves with this search.
    pub fn calibrate(&mut self, layout: &Layout<'_>, search: Search<'_>) -> Result<Chance> {
        let found = self.search(layout, &layout.unrelated_pairs(search.radius), search)?;
        Ok(Chance::new(&found.iter().filter_map(Found::matched).collect::<Vec<_>>()))
    }
}

impl Found {
    pub fn matched(&self) -> Option<Match> {
        self.measured.map(|measured| measured.matched)
    }

    pub fn error(&self) -> f64 {
        self.measured.map_or(0.0, |measured| measured.error)
    }
}

/// The offset between two tiles at which their strips' first pixels meet.
fn origin([image, template]: [&Strip; 2]) -> (isize, isize) {
    (image.rect.top - template.rect.top, image.rect.left - template.rect.left)
}

/// Brings the peak of two strips into the coordinates of their tiles, and refines it if that is worth while.
fn measure(layout: &Layout<'_>, pair: &Pair, strips: [&Strip; 2], peak: &Peak) -> Found {
    let ((down, right), template) = (origin(strips), layout.shapes[pair.template]);
    let offset = (peak.top + down, peak.left + right);
    let pixels = layout.overlap(pair, offset);
    let mut peak = Peak {
        subpixel: peak.subpixel.map(|(top, left)| (top + down as f64, left + right as f64)),
        quality: peak.quality.map(|quality| Quality { overlap: pixels / Rect::of(template).area() as f64, ..quality }),
        ..Peak::at(offset, template, peak.score, peak.status)
    };
    let mut measured = None;
    if let (Some(matched), Some(Quality { sharpness, ridge, .. }), Some(subpixel)) =
        (Match::new(&peak, pixels), peak.quality, &mut peak.subpixel)
    {
        let (mut error, mut is_alike) = (0.0, true);
        if matched.may_be_plausible() && 2.0 * sharpness * (1.0 - ridge) / (2.0 - ridge) * pixels < AMPLE_DETAIL {
            (*subpixel, error, is_alike) = match refine(strips, offset) {
                Some(refined) if refined.error < VAGUE => (refined.offset, refined.error, refined.is_alike),
                vague => (*subpixel, VAGUE, vague.is_some_and(|refined| refined.is_alike)),
            };
        }
        let step = Step { given: layout.given_step(pair.image, pair.template), measured: (*subpixel).into() };
        measured = Some(Measured { matched, step, error, is_alike });
    }
    Found { peak: Ok(peak), measured }
}
