//! What the CPU keeps from call to call: plans, buffers, and the memory that it may use.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use xcorr_resources::{Buffers, Threads};
use xcorr_simd::{SimdLevel, Wrap};

use super::plans::{LanePlan, Planned, Plans};
use super::transform::Transform;
use crate::backend::{FftBackend, Tiling, TilingProblem};
use crate::cpu::history::ScreeningHistory;
use crate::cpu::probe::{Probe, Shortcut, Stage, StageGuard};

/// The most that one worker holds in tiles and spectra, unless a memory limit says less or a template needs more.
const WORK_BYTES: usize = 256 << 20;

pub(crate) struct Cpu {
    plans: Plans,
    pub buffers: Buffers,
    pub level: SimdLevel,
    /// What one worker may hold in tiles and spectra.
    pub work_bytes: usize,
    pub memory_limit: Option<usize>,
    /// The bytes still free for spectra that are kept with their templates.
    pub spectrum_allowance: Arc<AtomicUsize>,
    pub screening_history: Mutex<ScreeningHistory>,
    /// Held, under a memory limit, by the one large pair that is being searched again.
    pub turn_at_ties: Mutex<()>,
    pub probe: Option<Arc<dyn Probe>>,
    pub warn: Arc<dyn Fn(&str) + Send + Sync>,
    has_warned_of_bounds: AtomicBool,
}

impl Cpu {
    pub fn new(backend: Arc<dyn FftBackend>, level: SimdLevel, workers: usize, memory_limit: Option<usize>) -> Self {
        let work_bytes = memory_limit.map_or(WORK_BYTES, |limit| (limit / 4 / workers).min(WORK_BYTES));
        Self {
            plans: Plans::new(backend, level),
            buffers: match memory_limit {
                None => Buffers::new(workers, work_bytes),
                Some(_) => Buffers::with_common_arenas(workers, work_bytes * workers),
            },
            level,
            work_bytes,
            memory_limit,
            spectrum_allowance: Arc::new(AtomicUsize::new(work_bytes / 2)),
            screening_history: Mutex::default(),
            turn_at_ties: Mutex::default(),
            probe: None,
            warn: Arc::new(|_| {}),
            has_warned_of_bounds: false.into(),
        }
    }

    pub fn fft_backend(&self) -> &Arc<dyn FftBackend> {
        &self.plans.backend
    }

    /// Counts the time until the guard is dropped towards `stage`, if a benchmark asked for that.
    pub fn enter(&self, stage: Stage) -> Option<StageGuard<'_>> {
        self.probe.as_deref().map(|probe| StageGuard(probe, probe.switch_to(Some(stage))))
    }

    pub fn takes_shortcuts(&self) -> bool {
        self.probe.as_ref().is_none_or(|probe| probe.allows_shortcuts())
    }

    pub fn note(&self, shortcut: Shortcut) {
        self.probe.iter().for_each(|probe| probe.note(shortcut));
    }

    /// Warns, the first time, that an exact score lay outside the bounds that a search gave for it.
    pub fn warn_of_wrong_bounds(&self, cause: &str) {
        let backend = self.fft_backend().name();
        if !self.has_warned_of_bounds.swap(true, Ordering::Relaxed) {
            (self.warn)(&format!(
                "the {backend} backend is faulty: {cause}. Such pairs are searched again in double precision, but a \
                 fault need not show in every pair, so please report this"
            ));
        }
    }

    pub fn tiling(&self, problem: TilingProblem) -> Tiling {
        self.plans.tiling(problem)
    }

    /// The most cells that a tile should have, for a template with this many pixels.
    pub fn most_tile_cells(&self, template_pixels: usize, bytes_per_cell: usize) -> usize {
        // A tile under twice the template's length is mostly overlap, so a huge template may take the memory of all
        // workers. Under one and a half times its length, a smaller tile would save little and cost many times over.
        let within_limit = self.memory_limit.map_or(usize::MAX, |limit| limit / 5 * 4 / bytes_per_cell);
        within_limit.clamp(template_pixels / 4 * 9, template_pixels * 4).max(self.work_bytes / bytes_per_cell)
    }

    pub fn transform<L: Planned>(&self, tiling: &Tiling, templates: usize, threads: Threads) -> Transform<'_, L> {
        let shape = tiling.transform;
        // Whole tiles are the cheaper thing to share out, where there are enough of them.
        let plenty = tiling.count() * templates >= 16 * threads.0;
        Transform {
            shape,
            columns: LanePlan::new(&self.plans, shape.0 / 2, Wrap::RightAngle),
            rows: LanePlan::new(&self.plans, shape.1, Wrap::Cyclic),
            buffers: &self.buffers,
            level: self.level,
            threads: if plenty { Threads::ONE } else { threads.for_pixels(shape.0 * shape.1) },
        }
    }
}
