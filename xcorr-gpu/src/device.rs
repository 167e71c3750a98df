//! A card as core sees it: a pool of streams, and limits that shrink when memory runs out.

use std::sync::{Mutex, PoisonError, RwLock};
use std::time::Duration;

use xcorr_core::BoxError;
use xcorr_core::backend::{Candidates, Device, Task};
use xcorr_resources::lock;

use crate::card::{Card, Fault, Limits};
use crate::known_pair;
use crate::pipeline::Pipeline;

/// A card that cannot hold this many cells is of no use.
const LEAST_CELLS: usize = 1 << 12;

/// Beyond this, a larger call saves no overhead, and only keeps pairs from other workers.
const MOST_PIXELS_PER_CALL: usize = 1 << 23;

/// A [`Device`] on any [`Card`].
pub(crate) struct Gpu<C: Card> {
    /// There are never more than the workers that ran at once.
    idle: Mutex<Vec<Pipeline<C>>>,
    limits: Mutex<Limits>,
    /// Workers share this while they use the card. One that ran short of memory takes it alone.
    access: RwLock<()>,
    /// Set the first time that memory runs short.
    warning: Mutex<Option<String>>,
    card: C,
}

impl<C: Card> Gpu<C> {
    /// Allocates nothing yet.
    pub fn new(card: C) -> Self {
        let limits = Mutex::new(card.limits());
        Self { idle: Mutex::default(), limits, access: RwLock::default(), warning: Mutex::default(), card }
    }

    /// Starts the card, and fails unless it gets a small pair right.
    pub fn check_known_pair(&self) -> Result<(), Fault> {
        self.run(known_pair::check)
    }

    /// Runs `work` on a stream of its own, and again with less at once if memory runs out.
    fn run<T>(&self, work: impl Fn(&mut Pipeline<C>) -> Result<T, Fault>) -> Result<T, Fault> {
        let shared = self.access.read().unwrap_or_else(PoisonError::into_inner);
        let limits = *lock(&self.limits);
        let outcome = self.run_within(limits, &work);
        drop(shared);
        match outcome {
            Err(shortage @ Fault::OutOfMemory(_)) => self.retry_alone(limits, shortage, work),
            outcome => outcome.inspect_err(|_| lock(&self.idle).clear()),
        }
    }

    /// Halves the limits until `work` fits. It first waits for the other workers, because the memory that they hold
    /// would make every size fail, and a sound card would be given up.
    fn retry_alone<T>(
        &self,
        failed_limits: Limits,
        shortage: Fault,
        work: impl Fn(&mut Pipeline<C>) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let _alone = self.access.write().unwrap_or_else(PoisonError::into_inner);
        lock(&self.idle).clear();
        let mut limits = *lock(&self.limits);
        let is_first_shortage = limits == self.card.limits();
        // Of the workers that ran short together, only the first halves the limits.
        if limits == failed_limits {
            limits = halved(limits).unwrap_or(limits);
        }
        let done = loop {
            *lock(&self.limits) = limits;
            match (self.run_within(limits, &work), halved(limits)) {
                (Err(Fault::OutOfMemory(_)), Some(lower)) => limits = lower,
                (outcome, _) => break outcome?,
            }
        };
        // It is told only now, since a card that fails in the end gets another warning.
        if is_first_shortage {
            *lock(&self.warning) = Some(format!("{shortage}, and carries on with less at once"));
        }
        Ok(done)
    }

    fn run_within<T>(&self, limits: Limits, work: impl Fn(&mut Pipeline<C>) -> Result<T, Fault>) -> Result<T, Fault> {
        let idle = lock(&self.idle).pop();
        let mut pipeline = match idle {
            Some(pipeline) => pipeline,
            None => Pipeline::new(&self.card, limits)?,
        };
        let done = work(&mut pipeline)?;
        lock(&self.idle).push(pipeline);
        Ok(done)
    }
}

/// Half as much at once, unless that would be of no use.
fn halved(limits: Limits) -> Option<Limits> {
    let half = Limits { cells: limits.cells / 2, pixel_bytes: limits.pixel_bytes / 2, ..limits };
    (half.cells >= LEAST_CELLS).then_some(half)
}

impl<C: Card> Device for Gpu<C> {
    fn backend(&self) -> &'static str {
        C::BACKEND
    }

    fn name(&self) -> String {
        self.card.name()
    }

    fn details(&self) -> String {
        self.card.details()
    }

    fn pixels_per_call(&self) -> usize {
        lock(&self.limits).cells.min(MOST_PIXELS_PER_CALL)
    }

    fn search(&self, tasks: &[Task<'_>]) -> Result<Vec<Option<Candidates>>, BoxError> {
        Ok(self.run(|pipeline| pipeline.search(tasks))?)
    }

    fn surface(&self, task: &Task<'_>) -> Result<Option<Vec<f32>>, BoxError> {
        Ok(self.run(|pipeline| pipeline.surface(task))?)
    }

    fn take_warning(&self) -> Option<String> {
        lock(&self.warning).take()
    }

    fn busy_time(&self) -> Option<Duration> {
        self.card.busy_time()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    use std::thread;

    use super::*;
    use crate::card::{Direction, Stream};
    use crate::kernels::{Args, Kernel, Slot};

    /// A card, and its stream, that accept everything and compute nothing.
    struct Inert;

    impl Stream for Inert {
        fn reserve(&mut self, _: Slot, _: usize) -> Result<(), Fault> {
            Ok(())
        }

        fn clear(&mut self, _: Slot, _: usize) -> Result<(), Fault> {
            Ok(())
        }

        fn upload(&mut self, _: Slot, _: usize, _: &mut dyn Iterator<Item = &[u8]>) -> Result<(), Fault> {
            Ok(())
        }

        fn launch(&mut self, _: Kernel, _: Args, _: &[Slot]) -> Result<(), Fault> {
            Ok(())
        }

        fn transform(&mut self, _: Slot, _: Args, _: Direction) -> Result<(), Fault> {
            Ok(())
        }

        fn download(&mut self, _: Slot, _: usize) -> Result<Vec<u32>, Fault> {
            Ok(Vec::new())
        }
    }

    impl Card for Inert {
        const BACKEND: &'static str = "inert";
        const STAMPS_PER_TRANSFORM: u32 = 0;
        type Stream = Self;

        fn name(&self) -> String {
            Self::BACKEND.to_owned()
        }

        fn details(&self) -> String {
            self.name()
        }

        fn limits(&self) -> Limits {
            Limits { cells: 8 * LEAST_CELLS, pixel_bytes: 1 << 20, longest: (256, 256) }
        }

        fn floats((rows, cols): (usize, usize)) -> usize {
            rows * cols
        }

        fn gain(_: (usize, usize)) -> f64 {
            1.0
        }

        fn stream(&self) -> Result<Self, Fault> {
            Ok(Self)
        }
    }

    #[test]
    fn memory_that_another_worker_holds_is_waited_for() {
        let gpu = Gpu::new(Inert);
        let (is_held, was_refused) = (AtomicBool::new(false), AtomicBool::new(false));
        let wait_for = |flag: &AtomicBool| {
            while !flag.load(SeqCst) {
                thread::yield_now();
            }
        };
        let hold_all_memory = |_: &mut Pipeline<Inert>| {
            is_held.store(true, SeqCst);
            wait_for(&was_refused);
            // A worker that did not wait would try every size meanwhile.
            thread::sleep(Duration::from_millis(50));
            is_held.store(false, SeqCst);
            Ok(())
        };
        let allocate = |_: &mut Pipeline<Inert>| {
            if is_held.load(SeqCst) {
                was_refused.store(true, SeqCst);
                return Err(Fault::OutOfMemory("all of it is held".to_owned()));
            }
            Ok(())
        };
        thread::scope(|scope| {
            scope.spawn(|| gpu.run(hold_all_memory));
            wait_for(&is_held);
            assert_eq!(gpu.run(allocate), Ok(()));
        });
        assert_eq!(gpu.pixels_per_call(), 4 * LEAST_CELLS);
        assert!(gpu.take_warning().is_some_and(|warning| warning.ends_with("less at once")));
    }
}
