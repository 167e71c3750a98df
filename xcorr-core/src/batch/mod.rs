//! Many pairs: grouped by image, shared among workers, and reported to the calling thread.
//!
//! Two sources and a list of pairs go in, and an answer for each pair comes out. Workers take groups from one queue,
//! load their pixels, and hand them to `matcher`. This folder may use all but `jobs`.

mod answers;
mod cache;
mod cancel;
mod loader;
mod memory;
mod queue;
mod worker;

use self::answers::AnswerQueue;
pub use self::cancel::Cancel;
use self::loader::Loader;
use self::memory::MemoryLimiter;
use self::queue::Queue;
use self::worker::Shared;
use crate::error::{Error, Result};
use crate::image::Source;
use crate::matcher::{Card, Matcher};
use crate::options::Options;
use crate::peak::Peak;

/// How far a batch is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The pairs answered so far, errors included.
    pub done: usize,
    /// All pairs.
    pub total: usize,
}

impl Progress {
    /// For a job that reports on several batches as one.
    pub fn new(done: usize, total: usize) -> Self {
        Self { done, total }
    }
}

/// A batch that is ready to run; see [`Matcher::batch`].
#[must_use = "a batch does nothing until it is run"]
pub struct Batch<'a> {
    matcher: &'a Matcher,
    images: Box<dyn Source + 'a>,
    templates: Box<dyn Source + 'a>,
    pairs: &'a [(usize, usize)],
    near: Option<&'a [(isize, isize)]>,
    options: Options,
    group: bool,
    cancel: Cancel,
    on_progress: Box<dyn FnMut(Progress) + 'a>,
}

impl Matcher {
    /// Starts describing a batch of (image id, template id) pairs.
    pub fn batch<'a>(
        &'a self,
        images: impl Source + 'a,
        templates: impl Source + 'a,
        pairs: &'a [(usize, usize)],
    ) -> Batch<'a> {
        Batch::new(self, Box::new(images), Box::new(templates), pairs)
    }
}

impl<'a> Batch<'a> {
    pub(crate) fn new(
        matcher: &'a Matcher,
        images: Box<dyn Source + 'a>,
        templates: Box<dyn Source + 'a>,
        pairs: &'a [(usize, usize)],
    ) -> Self {
        let (options, cancel) = (Options::new(), Cancel::new());
        Self {
            matcher,
            images,
            templates,
            pairs,
            near: None,
            options,
            group: true,
            cancel,
            on_progress: Box::new(|_| {}),
        }
    }

    /// Sets what is computed.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Gives each pair its own expected (top, left), in place of [`Options::near`]. It needs [`Options::radius`].
    pub fn near(self, positions: &'a [(isize, isize)]) -> Self {
        Self { near: Some(positions), ..self }
    }

    /// Whether pairs with the same image share its transform. On by default; it never changes a result.
    pub fn group(self, group: bool) -> Self {
        Self { group, ..self }
    }

    /// Lets `cancel` stop the batch.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Calls `report` on the calling thread about 20 times a second, whether or not pairs were finished, and at the end.
    pub fn on_progress(self, report: impl FnMut(Progress) + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// One line that names the backend, devices and workers that this batch will use.
    pub fn describe(&self) -> String {
        self.matcher.describe_with(self.cards(), &self.options)
    }

    /// Computes every pair. The answers are in the pairs' order, and a bad pair fails alone.
    pub fn run(self) -> Result<Vec<Result<Peak>>> {
        let mut answers = vec![Err(Error::Cancelled); self.pairs.len()];
        self.for_each(|index, answer| answers[index] = answer)?;
        Ok(answers)
    }

    /// Computes every pair, and hands each answer with its pair's index to `receive` as soon as it is known.
    ///
    /// `receive` runs on the calling thread. If the batch is cancelled, it still gets all that was finished.
    pub fn for_each(mut self, mut receive: impl FnMut(usize, Result<Peak>)) -> Result<()> {
        self.options.validate()?;
        let (matcher, total) = (self.matcher, self.pairs.len());
        if self.near.is_some_and(|near| near.len() != total || self.options.radius.is_none()) {
            return Err(Error::invalid("near", format!("given for each of the {total} pairs, together with a radius")));
        }
        let (cards, near) = (self.cards(), self.near.unwrap_or_default());
        let pool = matcher.pool(cards)?;
        let workers = matcher.workers_with(cards);
        let queue = Queue::new(self.pairs, self.group, workers.cpu_is_reserve);
        let cache_bytes = matcher.memory_limit.map_or(128 << 20, |limit| limit / 16);
        let shared = Shared {
            matcher,
            cards,
            options: &self.options,
            workers,
            threads: pool.current_num_threads(),
            loader: Loader::new(
                [&*self.images, &*self.templates],
                &queue,
                near,
                &self.options,
                (cache_bytes, matcher.cpu.work_bytes / 2),
            ),
            queue,
            limiter: matcher.memory_limit.map(|limit| MemoryLimiter::new(limit / 2)),
            answers: AnswerQueue::new(workers.total()),
            cancel: &self.cancel,
        };

        let (mut done, mut on_borders) = (0, 0);
        pool.in_place_scope(|scope| {
            scope.spawn_broadcast(|_, thread| {
                if thread.index() < workers.total() {
                    shared.work(thread.index());
                }
            });
            shared.answers.drain(|answers| {
                done += answers.len();
                on_borders +=
                    answers.iter().flat_map(|(_, answer)| answer).filter(|peak| peak.on_bright_border).count();
                answers.drain(..).for_each(|(index, answer)| receive(index, answer));
                (self.on_progress)(Progress { done, total });
            });
        });
        matcher.warn_of_borders(on_borders, done, &self.options);
        if done == total { Ok(()) } else { Err(Error::Cancelled) }
    }

    fn cards(&self) -> &'a [Card] {
        // The first image stands for all. One of unknown size is probably a file, and not small.
        let first = || self.pairs.first().map_or(0, |pair| self.images.bytes(pair.0).unwrap_or(1 << 20));
        self.matcher.cards_for(&self.options, || first().saturating_mul(self.pairs.len()))
    }
}
