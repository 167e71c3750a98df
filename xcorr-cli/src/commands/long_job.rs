//! What `batch` and `grid` do alike while they run: pass rows on, show progress, count failures and stop on a signal.

use std::cell::RefCell;

use anyhow::{Result, bail};
use xcorr::{Cancel, Error, Peak, Progress};

use super::Outcome;
use crate::console::{Interruption, ProgressBar, tell};
use crate::output::Results;
use crate::table::{Rows, Subject};

/// The library calls back in two ways, both on this thread: with sheets for `record`, and with progress for `tick`.
pub struct LongJob {
    /// "pair" or "block".
    unit: &'static str,
    bar: ProgressBar,
    interruption: Interruption,
    pub cancel: Cancel,
    state: RefCell<State>,
}

struct State {
    results: Results,
    failures: Failures,
}

/// The rows of some items, as a worker has written them.
#[derive(Default)]
pub struct Sheet {
    text: Vec<u8>,
    /// Each item, and where its rows end.
    ends: Vec<(usize, usize)>,
    failures: Failures,
}

impl Sheet {
    pub fn add(&mut self, rows: &Rows, subject: Subject<'_>, answer: Result<&Peak, &str>) {
        rows.write(subject, answer, &mut self.text);
        self.ends.push((subject.index(), self.text.len()));
        if let Err(message) = answer {
            self.failures.add(subject.index(), message);
        }
    }
}

/// The items whose rows are errors.
#[derive(Default)]
pub struct Failures {
    count: usize,
    /// The lowest index, with its message.
    first: Option<(usize, String)>,
}

impl Failures {
    pub fn add(&mut self, index: usize, message: &str) {
        self.merge(Self { count: 1, first: Some((index, message.to_owned())) });
    }

    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.first = self.first.take().into_iter().chain(other.first).min();
    }

    /// Tells the user of them, if there are any.
    pub fn report(self, unit: &str) -> Outcome {
        let Some((index, message)) = self.first else { return Outcome::Done };
        tell(format_args!("{} {unit}(s) failed, the first being {unit} {index}: {message}", self.count));
        Outcome::SomeErrors
    }
}

impl LongJob {
    pub fn new(unit: &'static str, results: Results, shows_progress: bool) -> Self {
        Self {
            unit,
            bar: ProgressBar::new(shows_progress, unit),
            interruption: Interruption::watch(),
            cancel: Cancel::new(),
            state: RefCell::new(State { results, failures: Failures::default() }),
        }
    }

    pub fn record(&self, sheet: Sheet) {
        let (State { results, failures }, mut start) = (&mut *self.state.borrow_mut(), 0);
        for (item, end) in sheet.ends {
            results.put(item, &sheet.text[std::mem::replace(&mut start, end)..end]);
        }
        failures.merge(sheet.failures);
    }

    pub fn tick(&self, progress: Progress) {
        let can_write = self.bar.while_hidden(|| self.state.borrow_mut().results.flush());
        if !can_write || self.interruption.has_arrived() {
            self.cancel.cancel();
        }
        self.bar.show(progress);
    }

    /// Ends the job, given how the library's run ended. `explain` words an error of the whole run, and `complete`
    /// finishes the results if every item was answered.
    pub fn finish(
        self,
        run: xcorr::Result<()>,
        explain: impl FnOnce(&Error) -> String,
        complete: impl FnOnce(Results) -> Result<()>,
    ) -> Result<Outcome> {
        drop(self.bar);
        let State { results, failures } = self.state.into_inner();
        match run {
            Ok(()) => {
                complete(results)?;
                Ok(failures.report(self.unit))
            }
            Err(Error::Cancelled) => {
                let advice = if results.can_be_resumed() { "; give --resume to carry on" } else { "" };
                results.finish(false)?;
                tell(format_args!("interrupted. The finished {}s are written{advice}", self.unit));
                Ok(Outcome::Interrupted)
            }
            Err(error) => {
                results.abandon();
                bail!(explain(&error))
            }
        }
    }
}
