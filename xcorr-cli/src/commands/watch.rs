//! What `tiles`, `drift` and `align` do alike while they run: show progress and warnings, and stop on a signal.

use std::fmt::Display;

use xcorr::{Cancel, Progress};
use xcorr_io::Warning;

use super::Outcome;
use crate::console::{Interruption, ProgressBar, tell, warn};
use crate::inputs::FileWarnings;

pub struct Watch<'a> {
    shows_progress: bool,
    /// The warnings about all that the job has read so far.
    read_warnings: Box<dyn Fn() -> Vec<Warning> + 'a>,
    shown: FileWarnings,
    interruption: Interruption,
    pub cancel: Cancel,
}

impl<'a> Watch<'a> {
    pub fn new(shows_progress: bool, read_warnings: impl Fn() -> Vec<Warning> + 'a) -> Self {
        let (shown, interruption, cancel) = (FileWarnings::default(), Interruption::watch(), Cancel::new());
        Self { shows_progress, read_warnings: Box::new(read_warnings), shown, interruption, cancel }
    }

    /// What one stage of the job reports its progress to. Its bar goes away when it is dropped.
    pub fn stage(&self, unit: &'static str) -> impl FnMut(Progress) {
        let bar = ProgressBar::new(self.shows_progress, unit);
        move |progress| {
            self.shown.show((self.read_warnings)());
            if self.interruption.has_arrived() {
                self.cancel.cancel();
            }
            bar.show(progress);
        }
    }

    /// Tells a line of the summary, if that is wanted.
    pub fn tell(&self, line: impl Display) {
        if self.shows_progress {
            tell(line);
        }
    }

    /// Tells what the job has found, and then the readers' warnings and its own.
    pub fn summarize(&self, summary: &str, warnings: &[String]) {
        summary.lines().for_each(|line| self.tell(line));
        self.shown.show((self.read_warnings)());
        warnings.iter().for_each(warn);
    }
}

/// Ends a job that a signal has stopped. `written` is the subject of "was written".
pub fn interrupted(written: &str) -> Outcome {
    tell(format_args!("interrupted. {written} was written"));
    Outcome::Interrupted
}
