//! A way to work on the matcher's threads that counts progress and can be stopped.

use rayon::prelude::*;
use xcorr_core::{Cancel, Error, Matcher, Options, Peak, Progress, Result, Source};

/// The matcher, with the caller's ways to watch and to stop it.
pub(crate) struct Job<'a> {
    pub matcher: &'a Matcher,
    pub cancel: Cancel,
    pub on_progress: Box<dyn FnMut(Progress) + 'a>,
    done: usize,
}

impl<'a> Job<'a> {
    pub fn new(matcher: &'a Matcher) -> Self {
        Self { matcher, cancel: Cancel::new(), on_progress: Box::new(|_| {}), done: 0 }
    }

    /// Reports that `done` more steps are done, and that `ahead` are known to follow. Fails if the job is cancelled.
    pub fn advance(&mut self, done: usize, ahead: usize) -> Result<()> {
        self.done += done;
        (self.on_progress)(Progress::new(self.done, self.done + ahead));
        if self.cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Calls `work` with each index below `count`, on the matcher's threads.
    pub fn map<T: Send>(&self, count: usize, work: &(dyn Fn(usize) -> T + Sync)) -> Result<Vec<T>> {
        self.matcher.install(|| (0..count).into_par_iter().map(work).collect())
    }

    /// Runs a batch, and counts its pairs as steps.
    pub fn batch(
        &mut self,
        images: &dyn Source,
        pairs: &[(usize, usize)],
        options: Options,
    ) -> Result<Vec<Result<Peak>>> {
        let earlier = self.done;
        self.done += pairs.len();
        let report = |batch: Progress| (self.on_progress)(Progress::new(earlier + batch.done, earlier + batch.total));
        self.matcher.batch(images, images, pairs).options(options).cancel_with(&self.cancel).on_progress(report).run()
    }
}
