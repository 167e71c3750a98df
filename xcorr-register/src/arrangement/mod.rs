//! A mosaic without a layout: tiles and their names go in, and each tile's approximate position comes out.
//!
//! Tiles are reduced to `thumbnails`, and `matching` compares two of those at every shift. Matching all pairs would
//! take the square of their number, so `search` matches only what `names`, `fingerprints` and `proposals` suggest.
//! `links` keeps the matches that chance cannot explain, `pattern` looks for a scan pattern that they prove, and
//! `placement` puts both together. [`Matcher::mosaic`] can then measure every link at full resolution.

mod fingerprints;
mod links;
mod matching;
mod names;
mod pattern;
mod placement;
mod proposals;
mod reduction;
mod search;
mod thumbnails;
mod tiles;

use xcorr_core::{Cancel, Error, Matcher, Progress, Result, Source};

use self::names::Names;
use self::tiles::Tiles;
use crate::job::Job;

/// Where tiles lie, as found by an [`Arranger`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Arrangement {
    /// Each tile's (y, x) in pixels, or `None` if nothing places it. At least two are placed, and the least y and x are 0.
    ///
    /// They are right to about 1% of a tile. A blank tile is as far off as the stage was from its pattern.
    pub positions: Vec<Option<(f64, f64)>>,
    /// The tiles that could not be read, each with the cause. A scan pattern may still place them.
    pub unreadable: Vec<(usize, String)>,
    /// A few words on what was found, such as "5 x 5 tiles, scanned down the columns".
    pub description: String,
    /// The positions to stitch from. A stage model judges lone links by how far the others lie from these, so they must
    /// not be measured for most tiles and only expected for the rest.
    pub(crate) stage: Vec<Option<(f64, f64)>>,
}

/// Finds the arrangement of tiles from their pixels, with their names and their order as hints.
#[must_use = "an arranger does nothing until it is run"]
pub struct Arranger<'a> {
    job: Job<'a>,
    source: Box<dyn Source + 'a>,
    shapes: &'a [Option<(usize, usize)>],
    names: &'a [String],
    grid: Option<(usize, usize)>,
    mask_value: Option<f64>,
}

impl<'a> Arranger<'a> {
    /// The tile with the id `i` has the (rows, columns) `shapes[i]` and the name `names[i]`.
    ///
    /// Give the tiles in the natural order of their names, and `None` for one that is too damaged to tell its shape.
    pub fn new(
        matcher: &'a Matcher,
        tiles: impl Source + 'a,
        shapes: &'a [Option<(usize, usize)>],
        names: &'a [String],
    ) -> Self {
        Self { job: Job::new(matcher), source: Box::new(tiles), shapes, names, grid: None, mask_value: None }
    }

    /// Says that the tiles form this many (rows, columns), so that fewer links prove the scan pattern.
    pub fn grid(self, grid: impl Into<Option<(usize, usize)>>) -> Self {
        Self { grid: grid.into(), ..self }
    }

    /// Ignores the pixels that have this value. Masked pixels, NaN and black margins are ignored anyway.
    pub fn mask_value(self, value: impl Into<Option<f64>>) -> Self {
        Self { mask_value: value.into(), ..self }
    }

    /// Lets `cancel` stop the run.
    pub fn cancel_with(mut self, cancel: &Cancel) -> Self {
        self.job.cancel = cancel.clone();
        self
    }

    /// Calls `report` on the calling thread with the tiles read and the pairs matched. The total grows as it searches.
    pub fn on_progress(mut self, report: impl FnMut(Progress) + 'a) -> Self {
        self.job.on_progress = Box::new(report);
        self
    }

    /// Finds the positions. It fails with [`Error::Layout`] if no two tiles overlap.
    pub fn run(mut self) -> Result<Arrangement> {
        self.check()?;
        let tiles = Tiles::new(&*self.source, self.shapes, self.mask_value)
            .ok_or_else(|| Error::Layout("none of the tiles can be read".into()))?;
        let (placement, unreadable) = search::run(&mut self.job, &tiles, &Names::new(self.names), self.grid)?;
        let positions = placement.of_largest_group();
        if positions.iter().flatten().count() < 2 {
            return Err(self.no_overlap(&unreadable));
        }
        let stage = placement.of_stage().unwrap_or_else(|| positions.clone());
        Ok(Arrangement { positions, unreadable, description: placement.description, stage })
    }

    fn check(&self) -> Result<()> {
        let count = self.shapes.len();
        let message = if self.names.len() != count {
            format!("there are {} names for {count} tiles", self.names.len())
        } else if count < 2 {
            format!("a mosaic needs at least 2 tiles, and this one has {count}")
        } else if let Some((rows, cols)) = self.grid.filter(|&(rows, cols)| rows.saturating_mul(cols) < count) {
            format!("a grid of {rows} x {cols} is too small for {count} tiles")
        } else {
            return Ok(());
        };
        Err(Error::Layout(message))
    }

    fn no_overlap(&self, unreadable: &[(usize, String)]) -> Error {
        let advice = match unreadable.first() {
            Some((tile, cause)) => {
                format!("{} cannot be read, such as {}: {cause}", unreadable.len(), self.names[*tile])
            }
            None => "they may be unrelated, be periodic, show the same place, or share too little detail. If they are \
                     tiles, match on another channel or give a layout with their positions"
                .into(),
        };
        Error::Layout(format!("no two of the {} images were found to overlap; {advice}", self.shapes.len()))
    }
}
