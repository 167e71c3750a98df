//! Many pairs: grouped by image, shared among workers, and reported to the calling thread.
//!
//! Two sources and a list of pairs go in, and an answer for each pair comes out. The pairs are sorted into runs
//! (`queue`), which the `scheduler` deals out under the memory limit (`limiter`), as it does a grid's panels. A worker
//! (`loader`) reads a run's pixels (`supply`, `cache`), and hands them to `matcher` as a `group`. This folder may use all
//! but `jobs`.

mod cache;
mod cancel;
mod group;
mod limiter;
mod loader;
mod queue;
mod scheduler;
mod supply;

pub use self::cancel::Cancel;
use self::group::Answer;
pub(crate) use self::limiter::{Need, search_bytes};
use self::loader::Loader;
use self::queue::{Queue, sort};
pub use self::scheduler::Progress;
pub(crate) use self::scheduler::{Delivery, Schedule, Worker};
use self::supply::Supply;
use crate::error::{Error, Result, Role};
use crate::image::Source;
use crate::matcher::{Card, Matcher};
use crate::options::Options;
use crate::peak::Peak;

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
        Batch {
            matcher: self,
            images: Box::new(images),
            templates: Box::new(templates),
            pairs,
            near: None,
            options: Options::new(),
            group: true,
            cancel: Cancel::new(),
            on_progress: Box::new(|_| {}),
        }
    }
}

impl<'a> Batch<'a> {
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
    pub fn for_each(self, mut receive: impl FnMut(usize, Result<Peak>)) -> Result<()> {
        self.deliver_to(&|answers| answers, &mut |answers| {
            answers.into_iter().for_each(|(index, answer)| receive(index, answer))
        })
    }

    /// Like [`for_each`](Self::for_each), for pairs so small that one thread could not keep up with their answers.
    ///
    /// The workers call `pack` with a few answers at a time, to format them, say. `receive` gets what it returns.
    pub fn for_each_packed<P: Send>(
        self,
        pack: impl Fn(Vec<(usize, Result<Peak>)>) -> P + Sync,
        mut receive: impl FnMut(P),
    ) -> Result<()> {
        self.deliver_to(&pack, &mut receive)
    }

    fn deliver_to<P: Send>(
        mut self,
        pack: &(dyn Fn(Vec<Answer>) -> P + Sync),
        receive: &mut dyn FnMut(P),
    ) -> Result<()> {
        self.options.validate()?;
        let (matcher, total) = (self.matcher, self.pairs.len());
        if self.near.is_some_and(|near| near.len() != total || self.options.radius.is_none()) {
            return Err(Error::invalid("near", format!("given for each of the {total} pairs, together with a radius")));
        }
        let (cards, options) = (self.cards(), &self.options);
        let queue = Queue::new(matcher, self.pairs, self.group, matcher.workers_with(cards).cpu_is_reserve);
        let schedule = Schedule { matcher, cards, options, cancel: &self.cancel, units: queue.runs(), total };
        let cache_bytes = matcher.cpu.memory_limit.map_or(128 << 20, |limit| limit / 16);
        let side = |source, role, mut uses: Vec<usize>| {
            sort(matcher, &mut uses);
            Supply::new(source, role, options, &uses, cache_bytes)
        };
        let loader = Loader {
            images: side(&*self.images, Role::Image, (0..queue.runs()).map(|run| queue.image(run)).collect()),
            templates: side(&*self.templates, Role::Template, self.pairs.iter().map(|pair| pair.1).collect()),
            queue,
            near: self.near.unwrap_or_default(),
            options,
        };

        let (mut done, mut on_borders) = (0, 0);
        let is_on_border = |(_, answer): &&Answer| answer.as_ref().is_ok_and(|peak| peak.on_bright_border);
        let delivery = Delivery {
            pack: &|answers: Vec<Answer>| (answers.len(), answers.iter().filter(is_on_border).count(), pack(answers)),
            receive: &mut |(count, on_border, parcel)| {
                (done, on_borders) = (done + count, on_borders + on_border);
                receive(parcel);
            },
            report: &mut *self.on_progress,
        };
        let outcome = schedule.run(&|worker| loader.work(worker), delivery);
        matcher.warn_of_borders(on_borders, done, options);
        outcome
    }

    fn cards(&self) -> &'a [Card] {
        // The first image stands for all. One of unknown size is probably a file, and not small.
        let first = || self.pairs.first().map_or(0, |pair| self.images.bytes(pair.0).unwrap_or(1 << 20));
        self.matcher.cards_for(&self.options, || first().saturating_mul(self.pairs.len()))
    }
}
