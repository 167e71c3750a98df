//! The entry point: a backend with its threads, plans and buffers.

use std::fmt;
use std::sync::Arc;

use xcorr_resources::{Parallelism, Pools, Threads, catch_out_of_memory};
use xcorr_simd::SimdLevel;

use super::angles::AngleSearch;
use super::border;
use super::devices::{Card, Cards, Opener, Warn, Workers};
use super::group::GroupMatcher;
use super::region::InputPair;
use super::window::WindowPlan;
use crate::backend::{Device, FftBackend, Task};
use crate::cpu::{Cpu, Probe, Resolution, screening_bounds};
use crate::error::{Error, Result, Role};
use crate::image::{AsImage, Image, PartReader};
use crate::options::Options;
use crate::peak::{Peak, Surface};

const MOST_WORKERS: usize = 4096;
/// Even a thread that only helps takes some memory, so a limit allows one for this many bytes, or else a few.
const BYTES_PER_THREAD: usize = 16 << 20;
const FEW_THREADS: usize = 8;

/// Finds templates in images. Keep one for many calls: it holds on to its threads, plans and buffers.
///
/// It may be called from several threads at once, from a rayon pool, and from its own sources and callbacks. A batch or
/// grid that starts while others run gets threads of its own, but fewer: the second half as many, the third a third.
pub struct Matcher {
    pub(crate) cpu: Cpu,
    pub(crate) pools: Pools,
    cards: Cards,
    workers: Option<usize>,
    cores: usize,
}

/// Sets up a [`Matcher`].
#[must_use]
pub struct MatcherBuilder {
    backend: Arc<dyn FftBackend>,
    workers: Option<usize>,
    memory_limit: Option<usize>,
    level: SimdLevel,
    openers: Vec<Opener>,
    /// The bytes of images per core below which a call does not use the devices.
    least_device_bytes: usize,
    probe: Option<Arc<dyn Probe>>,
    warn: Warn,
}

impl MatcherBuilder {
    /// Sets the number of threads. The default, also chosen by 0, is every core, and three per GPU.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers: Some(workers.min(MOST_WORKERS)).filter(|&workers| workers > 0), ..self }
    }

    /// Keeps a job's pixels and working buffers near this many bytes, by smaller tiles and fewer pairs at once.
    ///
    /// A pair that needs more than the limit runs alone.
    pub fn memory_limit(self, bytes: impl Into<Option<usize>>) -> Self {
        Self { memory_limit: bytes.into(), ..self }
    }

    /// Receives warnings, such as a GPU's failure. By default they go to standard error.
    pub fn on_warning(self, warn: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { warn: Arc::new(warn), ..self }
    }

    /// Adds a device that searches in place of the CPU, wherever it can. Several devices share the work.
    pub fn device(self, device: Arc<dyn Device>) -> Self {
        self.open_devices(0, move |_| vec![Arc::clone(&device)])
    }

    /// Uses the devices that `open` gives, for calls on at least `least_bytes` of images per core.
    ///
    /// `open` is given a way to warn. Unless `least_bytes` is 0, the CPU's workers work beside the devices.
    #[doc(hidden)]
    pub fn open_devices(
        mut self,
        least_bytes: usize,
        open: impl Fn(&dyn Fn(&str)) -> Vec<Arc<dyn Device>> + Send + Sync + 'static,
    ) -> Self {
        self.openers.push(Box::new(open));
        Self { least_device_bytes: least_bytes, ..self }
    }

    #[doc(hidden)]
    pub fn probe(self, probe: Arc<dyn Probe>) -> Self {
        Self { probe: Some(probe), ..self }
    }

    #[doc(hidden)]
    pub fn simd_level(self, level: SimdLevel) -> Self {
        Self { level, ..self }
    }

    /// Makes the matcher. Threads start on first use.
    pub fn build(self) -> Matcher {
        let cores = self.workers.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let cores =
            cores.min(self.memory_limit.map_or(usize::MAX, |limit| (limit / BYTES_PER_THREAD).max(FEW_THREADS)));
        let mut cpu = Cpu::new(self.backend, self.level, cores, self.memory_limit);
        (cpu.probe, cpu.warn) = (self.probe, Arc::clone(&self.warn));
        Matcher {
            cpu,
            pools: Pools::default(),
            cards: Cards::new(self.openers, self.least_device_bytes.saturating_mul(cores), self.warn),
            workers: self.workers,
            cores,
        }
    }
}

impl Matcher {
    /// A matcher on this backend that uses every core.
    pub fn new(backend: impl FftBackend + 'static) -> Self {
        Self::builder(backend).build()
    }

    /// Starts setting up a matcher on this backend.
    pub fn builder(backend: impl FftBackend + 'static) -> MatcherBuilder {
        MatcherBuilder {
            backend: Arc::new(backend),
            workers: None,
            memory_limit: None,
            level: SimdLevel::best(),
            openers: Vec::new(),
            probe: None,
            least_device_bytes: 0,
            warn: Arc::new(|message| eprintln!("xcorr: warning: {message}")),
        }
    }

    /// Where `template` fits `image` best.
    pub fn peak(&self, image: &impl AsImage, template: &impl AsImage, options: &Options) -> Result<Peak> {
        let peak = self.on_pair(Image::borrowed(image), Image::borrowed(template), options, |group, pair| {
            group.peaks(&[pair]).next().expect("one pair has one answer")
        })?;
        self.warn_of_borders(peak.on_bright_border.into(), 1, options);
        Ok(peak)
    }

    /// The score of every position in the searched region; with angles, at the best one.
    ///
    /// Positions that `min_overlap` leaves out are 0.
    pub fn surface(&self, image: &impl AsImage, template: &impl AsImage, options: &Options) -> Result<Surface> {
        self.on_pair(Image::borrowed(image), Image::borrowed(template), options, |group, pair| group.surface(pair))
    }

    /// Runs `work` so that its rayon loops use this matcher's threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        Ok(self.pools.shared(self.cores).map_err(Error::Unavailable)?.install(work))
    }

    /// For the tests of screening: its upper bound at each cell of the region, for patches of this side.
    #[doc(hidden)]
    pub fn screening_bounds(
        &self,
        (image, template): (&dyn AsImage, &dyn AsImage),
        options: &Options,
        patch_side: usize,
        resolution: Resolution,
    ) -> Result<ndarray::Array2<f32>> {
        self.on_pair(Image::borrowed(image), Image::borrowed(template), options, |group, pair| {
            let templates = [pair.template];
            let task = Task::new(pair.image, &templates, pair.region(options)?, options, group.parallelism);
            Ok(match options.angle_list() {
                None => screening_bounds(&self.cpu, &task, patch_side, resolution),
                Some(angles) => {
                    let search = AngleSearch::new(&self.cpu, task, &angles);
                    let turned = search.turned(angles[0]).ok_or(Error::AllMasked { role: Role::Template })?;
                    screening_bounds(&self.cpu, &search.task_with(&[&turned]), patch_side, resolution)
                }
            })
        })
    }

    /// Gives the buffers of a large call back to the system. What stays is enough to make ordinary calls quick.
    #[doc(hidden)]
    pub fn release_large_buffers(&self) {
        self.cpu.buffers.release_beyond((96 << 20) + self.cores * (4 << 20));
    }

    /// One line that names the backend, devices and workers of a large job.
    pub fn describe(&self) -> String {
        self.describe_for(&Options::new())
    }

    #[doc(hidden)]
    pub fn describe_for(&self, options: &Options) -> String {
        self.describe_with(self.cards_for(options, || usize::MAX), options)
    }

    pub(crate) fn describe_with(&self, cards: &[Card], options: &Options) -> String {
        let (workers, cpu_is_reserve) = (self.workers_with(cards).active(), self.cards.were_asked_for());
        let workers = format!("{workers} worker{}", if workers == 1 { "" } else { "s" });
        let cpu = self.cpu.name();
        let Some(first) = cards.first() else {
            return match options.cpu_only_feature().filter(|_| cpu_is_reserve) {
                Some(feature) => format!("{cpu}, {workers} ({feature} run on the CPU, not the GPU)"),
                None => format!("{cpu}, {workers}"),
            };
        };
        let on_cpu = if options.subpixel { "sub-pixel refinement and masked pairs" } else { "masked pairs" };
        let mut names: Vec<String> = cards.iter().map(|card| card.device.name()).collect();
        names.extend((!cpu_is_reserve).then(|| format!("the CPU ({cpu})")));
        format!("{} on {}, {workers} ({on_cpu} run on the CPU)", first.device.backend(), names.join(" + "))
    }

    pub(crate) fn cards_for(&self, options: &Options, bytes: impl FnOnce() -> usize) -> &[Card] {
        if options.cpu_only_feature().is_some() { &[] } else { self.cards.for_work(bytes) }
    }

    pub(crate) fn workers_with(&self, cards: &[Card]) -> Workers {
        self.cards.workers(cards, self.workers, self.cores)
    }

    /// Warns that `count` of a call's `total` peaks are on a bright border, if any are.
    #[doc(hidden)]
    pub fn warn_of_borders(&self, count: usize, total: usize, options: &Options) {
        if count > 0 && options.border_warning {
            (self.cards.warn)(&border::warning(count, total));
        }
    }

    pub(crate) fn group_matcher<'a>(
        &'a self,
        cards: &'a [Card],
        options: &'a Options,
        worker: usize,
        parallelism: Parallelism,
    ) -> GroupMatcher<'a> {
        GroupMatcher { cpu: &self.cpu, all_cards: &self.cards, cards, worker, options, parallelism }
    }

    fn on_pair<T: Send>(
        &self,
        image: Image<'_>,
        template: Image<'_>,
        options: &Options,
        work: impl FnOnce(GroupMatcher<'_>, InputPair<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        options.validate()?;
        let cards = self.cards_for(options, || image.pixels().bytes());
        let (rows, cols) = image.pixels().shape();
        let is_large = Threads(self.cores).for_pixels(rows.saturating_mul(cols)) != Threads::ONE;
        let run = |parallelism| {
            let group = self.group_matcher(cards, options, 0, parallelism);
            let near = options.near.unwrap_or_default();
            if options.radius.is_none() {
                let (image, template) = (group.prepare(image, Role::Image)?, group.prepare(template, Role::Template)?);
                return work(group, InputPair { image: &image, template: &template, near });
            }
            let (image, template) =
                (PartReader::of_image(image, Role::Image)?, PartReader::of_image(template, Role::Template)?);
            let (plan, loader) = (WindowPlan::new(options, image.shape, template.shape, near)?, group.window_loader());
            let (image, template) = (loader.images(&image, &[plan]).remove(0)?, loader.template(&template, &plan)?);
            work(group, InputPair { image: &image, template: &template, near })
        };
        if is_large {
            let all = Parallelism { threads: Threads(self.cores), idle_threads: self.cores };
            let pool = self.pools.shared(self.workers_with(cards).total()).map_err(Error::Unavailable)?;
            pool.install(|| catch_out_of_memory(|| run(all)))?
        } else {
            catch_out_of_memory(|| run(Parallelism::ALONE))?
        }
    }
}

impl fmt::Debug for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matcher").field("backend", &self.cpu.fft_backend().name()).finish_non_exhaustive()
    }
}
