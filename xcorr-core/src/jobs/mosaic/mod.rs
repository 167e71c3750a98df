//! Mosaics: tiles and their stage positions go in, and checked offsets and fitted positions come out.
//!
//! `camera` looks for black margins and hot pixels. `survey` finds a first `stage` model, by which `layout` finds the
//! tiles that overlap. `matching` matches their `strips` in batches, and `refining` makes the offsets exact. `evidence`
//! says what each match proves on its own, and `fit` checks the matches against each other and against the model. The
//! folder may use `batch` and everything below it.

mod camera;
mod evidence;
mod fit;
mod graph;
mod layout;
mod least_squares;
mod matching;
mod refining;
mod stage;
mod statistics;
mod stitching;
mod strips;
mod survey;

use self::camera::Camera;
use self::evidence::{Evidence, Match};
use self::layout::Layout;
use self::matching::{EXACT, Found, Search, TileMatcher};
pub use self::stage::StageModel;
use self::stitching::stitch;
pub use self::stitching::{Link, Stitching};
use crate::batch::{Cancel, Progress};
use crate::error::Result;
use crate::filter::Filter;
use crate::image::Source;
use crate::matcher::Matcher;
use crate::options::Options;

/// The test against chance and the fit, which serve any job that places pictures by their offsets.
pub(crate) mod shared {
    pub use super::evidence::{Chance, Evidence, Match};
    pub use super::graph::{Forest, on_loops};
    pub use super::least_squares::{Constraint, NormalEquations, forest, reweighted, robust_fit, solve};
    pub use super::statistics::percentile;
}

/// The default filters, against pixel noise. The median is only for hot pixels. `strips` takes away the background.
const SMOOTHING: [Filter; 2] = [Filter::Median(3), Filter::Gauss(1.0)];
/// For dim or blurred tiles, and for hot pixels.
const STRONG_SMOOTHING: [Filter; 2] = [Filter::Median(3), Filter::Gauss(2.5)];
/// A search reaches this far beyond the stage's scatter, so that a peak has rivals to be measured against.
const LEAST_RADIUS: usize = 8;
/// The largest standard error, in pixels, of a second try. The best of several tries looks more exact than it is.
const RETRY_ERROR: f64 = 0.5;

/// A mosaic that is ready to run; see [`Matcher::mosaic`].
#[must_use = "a mosaic does nothing until it is run"]
pub struct Mosaic<'a> {
    matcher: &'a Matcher,
    tiles: Box<dyn Source + 'a>,
    positions: &'a [(f64, f64)],
    shapes: &'a [Option<(usize, usize)>],
    options: Options,
    cancel: Cancel,
    on_progress: Box<dyn FnMut(Progress) + 'a>,
}

impl Matcher {
    /// Starts describing a mosaic: tiles that overlap are matched near their stage offset, and positions are fitted.
    ///
    /// The tile with the id `i` has the stage position `positions[i]`, as (y, x), and the (rows, columns) `shapes[i]`.
    /// The [`StageModel`] finds the positions' unit and the directions of their axes.
    /// Give `None` for a tile that is too damaged to tell its shape. Only its own links then fail.
    pub fn mosaic<'a>(
        &'a self,
        tiles: impl Source + 'a,
        positions: &'a [(f64, f64)],
        shapes: &'a [Option<(usize, usize)>],
    ) -> Mosaic<'a> {
        Mosaic {
            matcher: self,
            tiles: Box::new(tiles),
            positions,
            shapes,
            options: Options::new(),
            cancel: Cancel::new(),
            on_progress: Box::new(|_| {}),
        }
    }
}

impl<'a> Mosaic<'a> {
    /// Sets the radius, filters, masks, minimum overlap and minimum score. The other options do not apply.
    ///
    /// Without a radius, it is 5% of a tile, or less for a stage that proves exact. Without a filter, it is `gauss:1`.
    /// After any filter, the background is taken away and the contrast is compressed. Without a minimum score, what counts
    /// as a weak link is calibrated on strips that cannot overlap, and a side that stays untrusted is tried again with
    /// a stronger filter and a wider radius, where those were left to the defaults.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Lets `cancel` stop the run.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// As [`Batch::on_progress`](crate::Batch::on_progress). The total grows with each step of the job.
    pub fn on_progress(self, report: impl FnMut(Progress) + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// Matches the tiles and fits their positions.
    ///
    /// It fails with [`Error::Layout`](crate::Error::Layout) if no tiles overlap, or if all of them do, and matching
    /// neighbours does not show what the positions mean.
    pub fn run(self) -> Result<Stitching> {
        let Self { matcher, mut options, cancel, on_progress, .. } = self;
        options.validate()?;
        let layout = Layout::new(self.positions, self.shapes)?;
        let camera = Camera::of(&*self.tiles, layout.tile_count());
        let has_black_margins = camera.has_black_margins && options.mask_value.is_none();
        if has_black_margins {
            options.mask_value = Some(0.0);
        }
        let options = &options;
        let mut tiles = TileMatcher { matcher, tiles: &*self.tiles, options, cancel, on_progress, pairs_done: 0 };

        // A larger radius could find nothing more, and might overflow.
        let largest = layout.shapes.iter().map(|shape| shape.0.max(shape.1)).max().unwrap_or(0);
        let usual = layout.default_radius();
        let radius =
            options.radius.map_or((usual, usual), |(rows, cols)| (rows.min(2 * largest), cols.min(2 * largest)));
        let smoothing = &SMOOTHING[usize::from(!camera.has_hot_pixels)..];
        let filters = if options.filters.is_empty() { smoothing } else { &options.filters[..] };
        let (map, steps) = survey::survey(&mut tiles, &layout, radius, filters)?;
        let layout = layout.arranged(map, &steps)?;

        let search = |radius, filters| {
            let min_overlap = options.min_overlap.unwrap_or_else(|| layout.min_overlap(layout.sides(), radius));
            Search { radius, filters, min_overlap, contrast: strips::USUAL_CONTRAST }
        };
        let (mut first, mut retries) = (search(radius, filters), Vec::new());
        if options.filters.is_empty() {
            retries.push(search(radius, &STRONG_SMOOTHING));
        }
        if options.radius.is_none() && options.min_score.is_none() {
            // The retry finds the few tiles that an exact stage has put further off.
            let tight = map.tolerance(&steps).map_or(usual, |scatter| (scatter as usize + LEAST_RADIUS).min(usual));
            first = search((tight, tight), filters);
            retries.push(search((3 * usual, 3 * usual), filters));
        }
        // A lone speck in a long overlap stands out from the noise only with its contrast.
        retries.push(Search { contrast: refining::MOST_CONTRAST, ..first });
        let stitching = link(&mut tiles, &layout, first, &retries)?;
        Ok(Stitching { has_black_margins, radius: options.radius.unwrap_or(first.radius), ..stitching })
    }
}

/// Matches all pairs with the first search, and the sides that stay untrusted or inexact with one retry after another.
fn link(
    tiles: &mut TileMatcher<'_>,
    layout: &Layout<'_>,
    first: Search<'_>,
    retries: &[Search<'_>],
) -> Result<Stitching> {
    let mut links = tiles.search(layout, &layout.pairs, first)?;
    let matches: Vec<_> = links.iter().map(Found::matched).collect();
    let strong_if = |is_strong: fn(&Match) -> bool| -> Vec<Evidence> {
        let judge = |found: &Option<Match>| {
            if found.as_ref().is_some_and(is_strong) { Evidence::Strong } else { Evidence::None }
        };
        matches.iter().map(judge).collect()
    };
    if tiles.options.min_score.is_some() {
        return Ok(stitch(layout, &links, &strong_if(|found| !found.on_edge), first.radius));
    }
    let sides = || (0..matches.len()).filter(|&link| layout.is_side[link] && matches[link].is_some());
    let mut evidence = strong_if(Match::is_beyond_doubt);
    if sides().any(|link| evidence[link] != Evidence::Strong) {
        evidence = tiles.calibrate(layout, first)?.judge_all(&matches, &layout.is_side);
    }

    let mut stitching = stitch(layout, &links, &evidence, first.radius);
    for &search in retries {
        let is_trusted = |link: usize| stitching.links[link].is_trusted();
        let is_inexact = |link: usize| search.filters != first.filters && links[link].error() > EXACT / 2.0;
        let open: Vec<usize> = sides().filter(|&link| !is_trusted(link) || is_inexact(link)).collect();
        let pairs: Vec<_> = open.iter().map(|&link| layout.pairs[link]).collect();
        let found = tiles.search(layout, &pairs, search)?;
        if !found.iter().filter_map(Found::matched).any(|matched| matched.may_be_strong()) {
            continue;
        }
        let chance = tiles.calibrate(layout, search)?;
        for (link, found) in open.into_iter().zip(found) {
            let new = found.matched().filter(Match::may_be_strong).map_or(Evidence::None, |it| chance.judge(&it));
            let is_more_exact = new != Evidence::None && found.error() < links[link].error();
            let is_more_convincing = new == Evidence::Strong || new > evidence[link];
            if found.error() < RETRY_ERROR && (is_more_exact || (is_more_convincing && !is_trusted(link))) {
                (links[link], evidence[link]) = (found, new);
            }
        }
        // A large mosaic has no room for its links twice.
        drop(stitching);
        stitching = stitch(layout, &links, &evidence, first.radius);
    }
    Ok(stitching)
}
