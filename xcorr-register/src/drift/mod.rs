//! Drift correction as one job: from a series of frames to the shift of each.
//!
//! The `survey` looks at `samples` of the `frames`, finds the sensor's `pattern`, and chooses the `method` by which all
//! are reduced to their `detail`. The `chain` links each frame to its neighbours in time, and to ever more distant frames
//! for as long as those still look alike. Frames that are too dim for that are matched with the `means` of the others.
//! All of these are measured by `matching`, and are fitted together as one `path`. `poses` gives each frame its status,
//! and `tracked` says in words what came of it.

mod chain;
mod detail;
mod frames;
mod matching;
mod means;
mod method;
mod path;
mod pattern;
mod poses;
mod samples;
mod survey;
mod tracked;

use xcorr_core::{Cancel, Matcher, Options, Progress, Result};

use self::frames::Frames;
use self::path::Path;
pub use self::tracked::Drift;
use crate::job::Job;
use crate::series::Series;

/// Measures how the sample moves through the frames of a series.
///
/// ```no_run
/// # use xcorr_core::{BoxError, Matcher, ndarray::Array3};
/// use xcorr_register::{ArrayStack, DriftTracker, Series, Tile, read_array};
///
/// # fn correct(matcher: &Matcher, movie: Array3<u16>) -> Result<(), BoxError> {
/// let series = Series::new(vec![Tile::new("movie", ArrayStack::new(movie, "TYX")?)]);
/// let drift = DriftTracker::new(matcher, &series).run()?;
/// println!("{}", drift.summary());
/// let corrected = read_array::<u16>(&drift.correct(&series, false)?)?;
/// # Ok(()) }
/// ```
#[must_use = "a tracker does nothing until it is run"]
pub struct DriftTracker<'a> {
    job: Job<'a>,
    series: &'a Series<'a>,
    options: Options,
}

impl<'a> DriftTracker<'a> {
    /// Starts describing the job.
    pub fn new(matcher: &'a Matcher, series: &'a Series<'a>) -> Self {
        Self { job: Job::new(matcher), series, options: Options::new() }
    }

    /// Only the masking, the filters, the minimum score and the radius count.
    ///
    /// Filters replace the job's own. The radius is the longest jump between two frames, by default a quarter of a frame.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Lets `cancel` stop the run.
    pub fn cancel_with(mut self, cancel: &Cancel) -> Self {
        self.job.cancel = cancel.clone();
        self
    }

    /// Calls `report` on the calling thread with the matches made so far. Their total grows as the job finds more to do.
    pub fn on_progress(mut self, report: impl FnMut(Progress) + 'a) -> Self {
        self.job.on_progress = Box::new(report);
        self
    }

    /// Finds each frame's shift. It fails if the frames differ in size, are too few or too small, or cannot be read at all.
    pub fn run(mut self) -> Result<Drift> {
        self.options.validate()?;
        let (job, frames) = (&mut self.job, Frames::new(self.series, &self.options)?);
        let method = survey::choose_method(job, &frames)?;
        let detail = |frame: usize| method.detail(&frames, frame);

        let links = if method.frames_match {
            chain::link(job, &method.search, frames.len(), &detail)?
        } else {
            Default::default()
        };
        let mut path = Path::new(frames.len(), links);
        means::refine(job, &method, &detail, &mut path)?;
        job.advance(0, 0)?;
        Ok(Drift::new(&frames, &method, &path))
    }
}
