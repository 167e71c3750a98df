//! Drift correction as one job: from a series of frames to the shift of each.
//!
//! The `survey` looks at `samples` of the `frames`, finds what stays with the `camera`, and chooses by `trial`
//! the `method` by which all are reduced to their `detail`. The `chain` links each frame to its neighbours in time, and to
//! ever more distant frames for as long as those still look alike. Frames that are too dim for that are matched with the
//! `means` of the others.
//! All of these are measured by `matching`, and are fitted together as one `path`. `poses` gives each frame its status,
//! and `tracked` says in words what came of it.

mod camera;
mod chain;
mod detail;
mod frames;
mod matching;
mod means;
mod method;
mod path;
mod poses;
mod samples;
mod survey;
mod tracked;
mod trial;

use xcorr_core::ndarray::Array2;
use xcorr_core::{Cancel, Matcher, Options, Progress, Result};

use self::frames::Frames;
use self::method::Method;
use self::path::Path;
pub use self::tracked::Drift;
use crate::job::Job;
use crate::series::Series;

/// How often the frames are linked again, after more of the camera has shown.
const MOST_REPEATS: usize = 2;
const FEW_FRAMES: usize = 16;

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
        let mut method = survey::choose_method(job, &frames)?;
        let mut path = follow(job, &frames, &method)?;
        for _ in 0..MOST_REPEATS {
            let Some(residue) = find_residue(job, &frames, &method, &path)? else { break };
            method.pattern = Some(method.pattern.take().into_iter().fold(residue, |sum, known| sum + known));
            path = follow(job, &frames, &method)?;
        }
        job.advance(0, 0)?;
        Ok(Drift::new(&frames, &method, &path))
    }
}

/// Links all frames.
fn follow(job: &mut Job<'_>, frames: &Frames<'_>, method: &Method) -> Result<Path> {
    let detail = |frame: usize| method.detail(frames, frame);
    let links = if method.frames_match { chain::link(job, &method.search, frames.len(), &detail)? } else { Vec::new() };
    let mut path = Path::new(frames.len(), links);
    means::refine(job, method, &detail, method.frames_at_once(frames), &mut path)?;
    Ok(path)
}

/// What the method has left of the camera, unless that is harmless. A few frames show whether more are worth reading.
fn find_residue(job: &Job<'_>, frames: &Frames<'_>, method: &Method, path: &Path) -> Result<Option<Array2<f32>>> {
    // A pattern that is made up from a few false links would be put into every frame, and match there.
    if path.has_only_short_runs() {
        return Ok(None);
    }
    let (positions, mut joined) = (path.positions(), path.main_component());
    let Some(centre) = joined.get(joined.len() / 2).map(|&frame| positions[frame]) else { return Ok(None) };
    let reach = [frames.shape.0, frames.shape.1].map(|side| (side / method.bin) as f64 / 3.0);
    joined.retain(|&frame| (0..2).all(|axis| (positions[frame][axis] - centre[axis]).abs() < reach[axis]));

    let in_frames = |count: usize| {
        let count = count.min(joined.len());
        let placed = |index: usize| {
            let frame = joined[index * joined.len() / count];
            Some((method.cleaned(frames, frames.read(frame)?)?, positions[frame]))
        };
        camera::residue(job, &Vec::from_iter(job.map(count, &placed)?.into_iter().flatten()))
    };
    let is_worth_it = method.pattern.is_some() || joined.len() <= FEW_FRAMES || in_frames(FEW_FRAMES)?.is_some();
    if is_worth_it { in_frames(method.frames_at_once(frames)) } else { Ok(None) }
}
