//! Mosaics: tiles and their stage positions go in, and checked offsets and fitted positions come out.
//!
//! `layout` finds the tiles that overlap. `matching` matches them in batches, `evidence` says what each match proves on
//! its own, and `fit` checks the matches against each other. The folder may use `batch` and everything below it.

mod evidence;
mod fit;
mod graph;
mod layout;
mod least_squares;
mod matching;
mod overlaps;
mod statistics;
mod stitching;

use self::evidence::Evidence;
use self::layout::Layout;
use self::matching::{Search, TileMatcher};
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
    pub use super::least_squares::{Constraint, forest, robust_fit, solve};
    pub use super::statistics::percentile;
}

/// The default filter. It takes away both pixel noise and vignetting.
const BAND_PASS: [Filter; 1] = [Filter::Dog(1.0, 8.0)];
/// For dim tiles, and for hot pixels.
const STRONG_DENOISING: [Filter; 2] = [Filter::Median(3), Filter::Dog(2.0, 8.0)];
/// For faint detail under steep vignetting, where a wide filter leaves ridges along the tiles' edges.
const NARROW_BAND: [Filter; 2] = [Filter::Median(3), Filter::Dog(1.0, 2.0)];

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
    /// The tile with the id `i` has the stage position `positions[i]`, as (y, x) in pixels, and the (rows, columns)
    /// `shapes[i]`. Give `None` for a tile that is too damaged to tell its shape. Only its own links then fail.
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
    /// Without a radius, it is 5% of a tile. Without a filter, it is `dog:1,8`. Without a minimum score, what counts as
    /// a weak link is calibrated on strips that cannot overlap, and a side that stays untrusted is tried again with
    /// other filters and a wider radius, where those were left to the defaults.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Lets `cancel` stop the run.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// As [`Batch::on_progress`](crate::Batch::on_progress). The total grows by the pairs that calibrate or try again.
    pub fn on_progress(self, report: impl FnMut(Progress) + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// Matches the tiles and fits their positions.
    ///
    /// It fails with [`Error::Layout`](crate::Error::Layout) if no tiles overlap, or if all of them do.
    pub fn run(self) -> Result<Stitching> {
        let Self { matcher, options, .. } = self;
        options.validate()?;
        let layout = Layout::new(self.positions, self.shapes)?;
        let (first, fallbacks) = searches(&layout, &options);
        let mut tiles = TileMatcher::new(matcher, &*self.tiles, &layout, &options, self.cancel, self.on_progress);

        let mut peaks = tiles.match_pairs(&layout.pairs, first)?;
        let matches: Vec<_> = layout.pairs.iter().zip(&peaks).map(|(pair, peak)| layout.measure(pair, peak)).collect();
        tiles.refine(&layout.pairs, &mut peaks, first)?;
        if options.min_score.is_some() {
            let evidence: Vec<_> = matches.iter().map(Evidence::without_calibration).collect();
            return Ok(stitch(&layout, &peaks, &evidence, first.radius));
        }

        let mut evidence = tiles.calibrate(first)?.judge_all(&matches, &layout.is_side);
        let mut stitching = stitch(&layout, &peaks, &evidence, first.radius);
        for search in fallbacks {
            let is_open =
                |&link: &usize| layout.is_side[link] && matches[link].is_some() && !stitching.links[link].is_trusted();
            let open: Vec<usize> = (0..peaks.len()).filter(is_open).collect();
            let found = tiles.strong_matches(&open, search)?;
            if !found.is_empty() {
                for (link, peak) in found {
                    (peaks[link], evidence[link]) = (peak, Evidence::Strong);
                }
                stitching = stitch(&layout, &peaks, &evidence, first.radius);
            }
        }
        Ok(stitching)
    }
}

/// The search for all links, and those for the links that it leaves open. These vary only what the caller left unset.
fn searches<'a>(layout: &Layout<'_>, options: &'a Options) -> (Search<'a>, Vec<Search<'a>>) {
    let radius = layout.default_radius();
    let mut first = Search { radius: options.radius.unwrap_or((radius, radius)), filters: &options.filters };
    let mut fallbacks = Vec::new();
    if first.filters.is_empty() {
        first.filters = &BAND_PASS;
        fallbacks.push(Search { filters: &STRONG_DENOISING, ..first });
        fallbacks.push(Search { filters: &NARROW_BAND, ..first });
    }
    if options.radius.is_none() {
        fallbacks.push(Search { radius: (3 * radius, 3 * radius), ..first });
    }
    (first, fallbacks)
}
