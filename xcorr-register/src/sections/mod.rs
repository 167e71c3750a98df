//! Aligning serial sections, which may lie at any angle and be stretched and warped.
//!
//! `section` reads a section at any reduction, without its black `margins`. `rotation` proposes rigid fits from
//! thumbnails. `rounds` tests each, and refines the first that holds: it matches `blocks` at ever finer reductions, each
//! time against the fixed section as warped so far, lets `parts` and `verdicts` say which to trust, and fits a
//! `transform` to those, which is an `affine` map and a `field`. `alignment` reports on one pair, and `chain` joins pairs
//! into an `aligned_series`.

mod affine;
mod aligned_series;
mod alignment;
mod blocks;
mod chain;
mod field;
mod margins;
mod model;
mod parts;
mod rotation;
mod rounds;
mod section;
mod transform;
mod verdicts;

use xcorr_core::{Cancel, Error, Matcher, Options, Progress, Result};

pub use self::aligned_series::AlignedSeries;
pub use self::alignment::Alignment;
pub use self::field::Field;
pub use self::model::Model;
use self::section::Section;
pub use self::transform::Transform;
pub use self::verdicts::Correspondence;
use crate::job::Job;
use crate::series::Series;

/// A (y, x), in a section's own pixels unless it says otherwise.
type Point = [f64; 2];

/// Aligns one section to another, or each section of a series to the first.
///
/// ```no_run
/// # use xcorr_core::{BoxError, Matcher, ndarray::Array2};
/// use xcorr_register::{Aligner, ArrayStack, Series, Tile, read_array};
///
/// # fn align(matcher: &Matcher, fixed: &Array2<u8>, moving: &Array2<u8>) -> Result<(), BoxError> {
/// let fixed = Series::single(Tile::new("fixed", ArrayStack::new(fixed.view(), "YX")?));
/// let moving = Series::single(Tile::new("moving", ArrayStack::new(moving.view(), "YX")?));
/// let alignment = Aligner::new(matcher).pair(&fixed, &moving)?;
/// let transform = alignment.transform().ok_or("the sections do not match")?;
/// let pixels = read_array::<u8>(&transform.warp(&moving)?)?;
/// # Ok(()) }
/// ```
#[must_use = "an aligner does nothing until it is given sections"]
pub struct Aligner<'a> {
    job: Job<'a>,
    model: Option<Model>,
    options: Options,
}

impl<'a> Aligner<'a> {
    /// Starts describing the job.
    pub fn new(matcher: &'a Matcher) -> Self {
        Self { job: Job::new(matcher), model: None, options: Options::new() }
    }

    /// Sets the kind of transform. The default is elastic for a pair, and rigid for a series.
    pub fn model(self, model: impl Into<Option<Model>>) -> Self {
        Self { model: model.into(), ..self }
    }

    /// Takes the masking, the filters and the minimum score from these options, and nothing else.
    ///
    /// The filters replace the job's own band-pass at full resolution. Reduced copies keep that.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Lets `cancel` stop the run.
    pub fn cancel_with(mut self, cancel: &Cancel) -> Self {
        self.job.cancel = cancel.clone();
        self
    }

    /// Reports progress on the calling thread. A series counts its sections. For a pair, the total grows on the way.
    pub fn on_progress(mut self, report: impl FnMut(Progress) + 'a) -> Self {
        self.job.on_progress = Box::new(report);
        self
    }

    /// Aligns `moving` to `fixed`, which are each a [`Series::single`].
    ///
    /// It fails if a section cannot be read or has nothing to match. Sections that do not match are no error, but have
    /// no [`Alignment::transform`].
    pub fn pair(mut self, fixed: &Series<'_>, moving: &Series<'_>) -> Result<Alignment> {
        self.options.validate()?;
        let mut open = |series| {
            check_is_single(series)?;
            let section = Section::open(&mut self.job, series, 0, &self.options)?;
            section.map_err(|flaw| Error::Layout(series.with_name(0, &flaw.to_string())))
        };
        let (fixed, moving) = (open(fixed)?, open(moving)?);
        let last_round = rounds::align(&mut self.job, &fixed, &moving)?;
        self.job.advance(0, 0)?;
        Ok(Alignment::new(&fixed, &moving, last_round, self.model.unwrap_or(Model::Elastic)))
    }

    /// Aligns each section to the first that matches another, through those between them.
    pub fn series(mut self, series: &Series<'_>) -> Result<AlignedSeries> {
        let model = self.model.unwrap_or(Model::Rigid);
        model.check_for_series()?;
        self.options.validate()?;
        if series.len() < 2 {
            return Err(Error::Layout(format!("aligning needs two sections or more, not {}", series.len())));
        }
        let members = chain::link(&mut self.job, series, &self.options, model)?;
        self.job.advance(1, 0)?;
        Ok(AlignedSeries::new(series, &members, model))
    }
}

fn check_is_single(series: &Series<'_>) -> Result<()> {
    match series.len() {
        1 => Ok(()),
        count => Err(Error::Layout(format!("one section is needed here, not a series of {count}"))),
    }
}
