//! Sharing a job's units among workers, and carrying their answers to the calling thread.
//!
//! A unit is a run of a batch or a panel of a grid. Each worker is a loop on one thread of a pool. It may wait for
//! memory, for an array that another worker is loading, or for the caller to catch up. Meanwhile it helps with the
//! loops that other workers have split, such as that very load.
//!
//! A thread that helps, or waits in a join, runs whatever the pool holds on top of its own work. If that were a worker,
//! it could wait for ever for the work beneath it. So a job has its pool to itself, and no worker begins until all have
//! a thread. From then on the pool holds only parts of loops, which never wait for a worker.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Barrier, Mutex};
use std::thread::Thread;
use std::time::{Duration, Instant};

use xcorr_resources::{Parallelism, Threads, lock, wait_until};

use super::cancel::Cancel;
use super::limiter::{Limiter, Need, Permit};
use crate::error::{Error, Result};
use crate::matcher::{Card, GroupMatcher, Matcher};
use crate::options::Options;

/// How long answers and reports of progress may wait.
const TICK: Duration = Duration::from_millis(50);
/// A worker wakes the caller early only for this many answers, so that it seldom takes a core from the workers.
const ANSWERS_PER_WAKE: usize = 1 << 10;
/// Workers wait when the caller is about this many answers behind, so that answers cannot pile up.
const MOST_BACKLOG: usize = 1 << 16;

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

/// A job, as far as the scheduler knows it.
pub(crate) struct Schedule<'a> {
    pub matcher: &'a Matcher,
    pub cards: &'a [Card],
    pub options: &'a Options,
    pub cancel: &'a Cancel,
    pub units: usize,
    /// How many answers all units give.
    pub total: usize,
}

/// What the workers and the caller share.
struct Shared<'a> {
    schedule: &'a Schedule<'a>,
    limiter: Option<Limiter<'a>>,
    /// The workers that take units while no card has failed.
    active: usize,
    most_backlog_each: usize,
    next_unit: AtomicUsize,
    at_work: AtomicUsize,
    has_panicked: AtomicBool,
    caller: Thread,
}

/// What the caller has yet to take from one worker, on cache lines of its own.
#[repr(align(128))]
struct Outbox<P>(Mutex<Parcels<P>>);

struct Parcels<P> {
    parcels: Vec<P>,
    /// How many answers were packed into them.
    answers: usize,
}

/// How answers reach the caller.
pub(crate) struct Delivery<'a, T, P> {
    /// Runs on the workers, and makes a parcel of some answers.
    pub pack: &'a (dyn Fn(Vec<T>) -> P + Sync),
    /// These two run on the calling thread.
    pub receive: &'a mut dyn FnMut(P),
    pub report: &'a mut dyn FnMut(Progress),
}

/// Runs a function when dropped, so that a panic on one side cannot leave the other waiting.
struct OnExit<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnExit<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

impl Schedule<'_> {
    /// Has each worker call `work`, which takes units until it gets none.
    pub fn run<T, P: Send>(&self, work: &(dyn Fn(&Worker<'_, T>) + Sync), delivery: Delivery<'_, T, P>) -> Result<()> {
        let Delivery { pack, receive, report } = delivery;
        let workers = self.matcher.workers_with(self.cards);
        let outcome = self.matcher.pools.exclusive(workers.total(), |pool| {
            let threads = pool.current_num_threads();
            let count = workers.total().min(threads).min(self.units.max(1));
            let shared = Shared {
                schedule: self,
                limiter: Limiter::new(&self.matcher.cpu),
                active: workers.active().min(count),
                most_backlog_each: ANSWERS_PER_WAKE + MOST_BACKLOG / count,
                next_unit: AtomicUsize::new(0),
                at_work: AtomicUsize::new(count),
                has_panicked: AtomicBool::new(false),
                caller: std::thread::current(),
            };
            let parallelism = Parallelism { threads: Threads(threads), idle_threads: threads / shared.active };
            let outboxes =
                Vec::from_iter((0..count).map(|_| Outbox(Mutex::new(Parcels { parcels: Vec::new(), answers: 0 }))));
            let all_have_threads = Barrier::new(count);
            pool.in_place_scope(|scope| {
                scope.spawn_broadcast(|_, thread| {
                    let number = thread.index();
                    let Some(outbox) = outboxes.get(number) else { return };
                    let cards = if number < workers.on_cards { self.cards } else { &[] };
                    let matcher = self.matcher.group_matcher(cards, self.options, number, parallelism);
                    all_have_threads.wait();
                    let send = |answers: Vec<T>| shared.send(outbox, answers.len(), pack(answers));
                    Worker { matcher, shared: &shared, send: &send }.run(work);
                });
                shared.receive_all(&outboxes, receive, report)
            })
        });
        outcome.map_err(Error::Unavailable)?
    }
}

impl Shared<'_> {
    /// Leaves a parcel of so many answers for the caller, and waits if that is far behind.
    fn send<P>(&self, Outbox(outbox): &Outbox<P>, answers: usize, parcel: P) {
        let mut waiting = lock(outbox);
        waiting.parcels.push(parcel);
        waiting.answers += answers;
        if waiting.answers >= ANSWERS_PER_WAKE {
            drop(waiting);
            self.caller.unpark();
            wait_until(|| lock(outbox).answers < self.most_backlog_each || self.is_stopped());
        }
    }

    fn is_stopped(&self) -> bool {
        self.schedule.cancel.is_cancelled() || self.has_panicked.load(Ordering::Relaxed)
    }

    /// Hands over what has come, until the last worker is done.
    fn receive_all<P>(
        &self,
        outboxes: &[Outbox<P>],
        receive: &mut dyn FnMut(P),
        report: &mut dyn FnMut(Progress),
    ) -> Result<()> {
        let _notice = OnExit(|| self.notice_panic());
        let (mut taken, mut last_report) = (Parcels { parcels: Vec::new(), answers: 0 }, Instant::now());
        let mut progress = Progress { done: 0, total: self.schedule.total };
        loop {
            let is_last = self.at_work.load(Ordering::Acquire) == 0;
            for Outbox(outbox) in outboxes {
                std::mem::swap(&mut *lock(outbox), &mut taken);
                progress.done += std::mem::take(&mut taken.answers);
                taken.parcels.drain(..).for_each(&mut *receive);
            }
            if is_last || last_report.elapsed() >= TICK {
                report(progress);
                last_report = Instant::now();
            }
            if is_last {
                return if progress.done == progress.total { Ok(()) } else { Err(Error::Cancelled) };
            }
            std::thread::park_timeout(TICK.saturating_sub(last_report.elapsed()));
        }
    }

    fn notice_panic(&self) {
        self.has_panicked.fetch_or(std::thread::panicking(), Ordering::Relaxed);
    }
}

/// One worker's view of its job, whose answers are of the type `T`.
pub(crate) struct Worker<'a, T> {
    pub matcher: GroupMatcher<'a>,
    shared: &'a Shared<'a>,
    send: &'a dyn Fn(Vec<T>),
}

impl<T> Worker<'_, T> {
    fn run(&self, work: &dyn Fn(&Self)) {
        let _sign_off = OnExit(|| {
            self.shared.notice_panic();
            if self.shared.at_work.fetch_sub(1, Ordering::Release) == 1 {
                self.shared.caller.unpark();
            }
        });
        let is_over = || self.units_left() == 0 || self.is_stopped();
        while !is_over() {
            wait_until(|| self.is_needed() || is_over());
            work(self);
        }
    }

    /// A worker only helps the others while the cards do its work, or while the memory has no room for it.
    fn is_needed(&self) -> bool {
        let (Shared { schedule, limiter, active, .. }, number) = (self.shared, self.matcher.worker);
        (number < *active || schedule.cards.iter().all(Card::is_retired))
            && limiter.as_ref().is_none_or(|limiter| number < limiter.workers_that_fit())
    }

    /// The number of the next unit, unless there is none for this worker now.
    pub fn take(&self) -> Option<usize> {
        let goes_on = self.is_needed() && !self.is_stopped();
        let unit = goes_on.then(|| self.shared.next_unit.fetch_add(1, Ordering::Relaxed))?;
        (unit < self.shared.schedule.units).then_some(unit)
    }

    /// The units that nobody has taken.
    pub fn units_left(&self) -> usize {
        self.shared.schedule.units.saturating_sub(self.shared.next_unit.load(Ordering::Relaxed))
    }

    /// How many workers take units.
    pub fn active_workers(&self) -> usize {
        self.shared.active
    }

    /// Whether the rest of the job should be left undone.
    pub fn is_stopped(&self) -> bool {
        self.shared.is_stopped()
    }

    /// Waits for room under the memory limit. Without a limit, `bytes` is not called.
    pub fn reserve(&self, need: Need, bytes: impl FnOnce() -> usize) -> Option<Permit<'_>> {
        self.shared.limiter.as_ref().map(|limiter| limiter.enter(need, bytes()))
    }

    /// Sends answers to the calling thread.
    pub fn put(&self, answers: impl IntoIterator<Item = T>) {
        let answers = Vec::from_iter(answers);
        if !answers.is_empty() {
            (self.send)(answers);
        }
    }
}
