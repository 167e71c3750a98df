//! The order of screening's steps.
//!
//! 1. Bound every template at the resolution that served the last ones. That also shows where its peak may be.
//! 2. Search those places, the *seeds*, at full resolution, which gives a threshold.
//! 3. Take whichever is cheapest: search the patches that reach the threshold, bound again at a finer resolution, or
//!    give up. Templates take each step together, so that they share the image's spectra.

use std::sync::Mutex;

use ndarray::Array2;
use xcorr_resources::{Threads, lock};

use super::bound::Pairing;
use super::coarse::patch_maxima;
use super::costs::Costs;
use super::patches::Patches;
use super::reduction::{Reduction, worst_detail_norms};
use super::seeds::Contest;
use super::template::{Screened, Setting, Step};
use crate::backend::{Candidates, Effort, Task};
use crate::cpu::correlation::Cpu;
use crate::cpu::full_resolution;
use crate::cpu::history::Advice;
use crate::cpu::probe::{Shortcut, Stage};
use crate::cpu::resolution::Resolution::{self, Full, Half, HalfAtEveryPhase, Quarter};
use crate::cpu::resolution::place_of_side;
use crate::image::Rect;

/// A reduction that loses more of a template's norm than this leaves too little to find the peak by.
const MOST_DETAIL_NORM: f64 = 0.72;

/// Finds the candidates of the templates for which screening pays, and returns the indices of the others.
///
/// `None` means that the task is not of a kind that is screened.
pub(crate) fn search(cpu: &Cpu, task: &Task<'_>, found: &[Mutex<Candidates>]) -> Option<Vec<usize>> {
    let patches = Patches::for_task(task).filter(|&patches| may_pay(cpu, task, patches))?;
    let _stage = cpu.enter(Stage::Screening);
    let resolutions: &[Resolution] = match (patches.side >= 4, task.has_holes()) {
        (true, true) => &[Quarter, Half, Full],
        (true, false) => &[Quarter, Half, HalfAtEveryPhase],
        (false, _) => &[Full],
    };
    let bytes_per_template = patches.count() * 12 + 7 * task.templates[0].rect().area();
    let at_once = (cpu.work_bytes / 2 / bytes_per_template).max(1);
    let (mut setting, mut shared_contest) = (None, task.shared_floor.map(|_| Contest::new(task)));

    let has_paid =
        |&resolution: &Resolution| resolution != HalfAtEveryPhase || Costs::new(task).every_phase_pays(patches.count());

    let (mut waiting, mut left_over) = (0..task.templates.len(), Vec::new());
    while !waiting.is_empty() {
        let advice = lock(&cpu.screening_history).advice(!task.has_holes());
        let (count, coarsest) = match advice {
            Advice::StandAside => {
                left_over.extend(waiting.next());
                continue;
            }
            // One angle tells nothing about the best, and sections seldom match well enough for the coarsest resolution.
            Advice::Probe if shared_contest.is_some() => (at_once, Half),
            Advice::Probe => (1, Quarter),
            Advice::StartAt(resolution) => (at_once, resolution.max(Half)),
        };
        let indices: Vec<usize> = waiting.by_ref().take(count).collect();
        let mut templates = prepare(
            cpu,
            task,
            patches,
            &indices,
            resolutions.iter().copied().filter(|&resolution| resolution <= coarsest),
        );
        // The image is not touched until a template is found that is more than noise.
        if templates.iter().any(|template| matches!(template.step, Step::Bound(_))) {
            let image = || Reduction::of_image(cpu, task, patches.side);
            let setting = setting.get_or_insert_with(|| Setting {
                buffers: &cpu.buffers,
                patches,
                costs: Costs::new(task),
                image: image(),
                resolutions,
            });
            Screening { cpu, task, setting, found }.run(&mut templates, shared_contest.as_mut());
        }
        let enough: Vec<_> = templates.iter().map(|template| template.enough.filter(has_paid)).collect();
        lock(&cpu.screening_history).record(&enough);
        left_over.extend(templates.iter().filter(|template| template.enough.is_none()).map(|template| template.index));
    }
    Some(left_over)
}

/// Reduces some templates. Each starts at the first of the `resolutions` that keeps enough of it.
fn prepare<'a>(
    cpu: &'a Cpu,
    task: &Task<'a>,
    patches: Patches,
    indices: &[usize],
    resolutions: impl Iterator<Item = Resolution> + Clone + Sync,
) -> Vec<Screened<'a>> {
    let threads = task.parallelism.threads.for_pixels(indices.len() * task.templates[0].rect().area());
    threads.map(indices.len(), &|place| {
        let (index, template) = (indices[place], task.templates[indices[place]]);
        let worst_detail_norms = worst_detail_norms(cpu, template);
        let first = resolutions.clone().find(|&resolution| {
            resolution == Full || worst_detail_norms[place_of_side(resolution.block_side())] <= MOST_DETAIL_NORM
        });
        Screened {
            index,
            reduction: Reduction::of_template(cpu, template, patches.side, threads),
            worst_detail_norms,
            bounds: None,
            searched: Vec::new(),
            threshold: None,
            step: first.map_or(Step::SearchAll, Step::Bound),
            enough: None,
        }
    })
}

/// Whether a search of the whole region costs several times the least that screening can, and memory allows it.
fn may_pay(cpu: &Cpu, task: &Task<'_>, patches: Patches) -> bool {
    // A runner-up is nearly always a chance score, which only the bounds without a reduction can rule out.
    let wants_runner_up = task.options.quality && !task.has_holes();
    let (costs, region) = (Costs::new(task), task.region);
    let seed =
        Rect::new(region.top + region.rows as isize / 2, region.left + region.cols as isize / 2, 1, 1).grown((20, 20));
    // The reduced images take under 2 bytes per pixel, and the tables and bounds about 100 per square.
    let bytes = patches.count() * (2 * patches.side * patches.side + 100);
    // A search of the whole region takes at least this, whatever the limit.
    let unscreened_bytes = 27 * task.templates[0].rect().area();
    cpu.takes_shortcuts()
        && task.effort == Effort::Quick
        && !wants_runner_up
        && task.image.stats().variance > 0.0
        && costs.of_whole_region() > 2.0 * costs.of_rectangle(seed.intersect(region))
        && cpu.memory_limit.is_none_or(|limit| bytes <= cpu.work_bytes.max(limit / 4).max(unscreened_bytes))
}

#[derive(Clone, Copy)]
struct Screening<'a> {
    cpu: &'a Cpu,
    task: &'a Task<'a>,
    setting: &'a Setting<'a>,
    found: &'a [Mutex<Candidates>],
}

impl Screening<'_> {
    /// Takes some templates through all steps.
    fn run(&self, templates: &mut [Screened<'_>], shared_contest: Option<&mut Contest>) {
        let Self { cpu, task, setting, found } = *self;
        self.bound(templates);
        match shared_contest {
            Some(contest) => {
                contest.search_seeds(cpu, task, setting, templates, found);
                templates.iter_mut().for_each(|template| template.threshold = contest.threshold());
            }
            None => self.for_each(templates, &|template| {
                let mut contest = Contest::new(task);
                contest.search_seeds(cpu, task, setting, std::slice::from_mut(template), found);
                template.threshold = contest.threshold();
            }),
        }
        loop {
            self.for_each(templates, &|template| self.follow_bounds(template));
            if !templates.iter().any(|template| matches!(template.step, Step::Bound(_))) {
                return;
            }
            self.bound(templates);
        }
    }

    /// Bounds each template whose next step that is.
    fn bound(&self, templates: &mut [Screened<'_>]) {
        let Self { cpu, task, setting, .. } = *self;
        for &resolution in setting.resolutions {
            let mut due: Vec<&mut Screened<'_>> = templates
                .iter_mut()
                .filter(|template| matches!(template.step, Step::Bound(own) if own == resolution))
                .collect();
            if due.is_empty() {
                continue;
            }
            let reductions: Vec<&Reduction<'_>> = due.iter().map(|template| &template.reduction).collect();
            let maxima = patch_maxima(cpu, task, setting.patches, resolution, &setting.image, &reductions);
            let mut work: Vec<_> = due.iter_mut().zip(maxima.into_iter().map(Some)).collect();
            self.for_each(&mut work, &|(template, maxima)| {
                let pairing = Pairing {
                    task: task.only(template.index),
                    patches: setting.patches,
                    resolution,
                    image: &setting.image,
                    template: &template.reduction,
                    worst_detail_norm: template.worst_detail_norm(resolution),
                };
                template.bounds = maxima.take().map(|maxima| (pairing.bounds(cpu, maxima), resolution));
            });
        }
    }

    /// Chooses the next step of a template that has new bounds, and takes it if it is a search of some rectangles.
    fn follow_bounds(&self, template: &mut Screened<'_>) {
        let (Self { cpu, task, setting, found }, index) = (*self, template.index);
        if template.bounds.is_none() {
            return;
        }
        template.exclude_searched(setting.patches);
        template.step = template.threshold.map_or(Step::SearchAll, |threshold| template.next_step(threshold, setting));
        template.enough = template.coarsest_enough(setting);
        template.bounds = None;
        if let (Step::Search(cover), Some(threshold)) = (&template.step, template.threshold) {
            cpu.note(Shortcut::Screening);
            lock(&found[index]).note_screened(threshold, task.shared_floor.is_some());
            for patches in cover.rectangles() {
                full_resolution::search(
                    cpu,
                    &task.part(index..index + 1, setting.patches.cells(patches)),
                    &found[index..=index],
                );
            }
        }
    }

    fn for_each<T: Send>(&self, items: &mut [T], work: &(dyn Fn(&mut T) + Sync)) {
        let threads = self.task.parallelism.threads.for_pixels(items.len() * self.task.templates[0].rect().area());
        threads.units(items, 1, &|_, items| items.iter_mut().for_each(work));
    }
}

/// For the tests of the bound: its value at each cell of a task with one template, for patches of this side.
pub(crate) fn upper_bounds(cpu: &Cpu, task: &Task<'_>, side: usize, resolution: Resolution) -> Array2<f32> {
    let k = resolution.block_side();
    let (patches, input) = (Patches::new(task.region, side), task.templates[0]);
    let (image, template) =
        (&Reduction::of_image(cpu, task, side), &Reduction::of_template(cpu, input, side, Threads::ONE));
    let worst_detail_norm = if k == 1 { 1.0 } else { worst_detail_norms(cpu, input)[place_of_side(k)] };
    let maxima = patch_maxima(cpu, task, patches, resolution, image, &[template]).remove(0);
    let upper =
        Pairing { task: *task, patches, resolution, image, template, worst_detail_norm }.bounds(cpu, maxima).upper;
    Array2::from_shape_fn(task.region.shape(), |(y, x)| upper[y / side * patches.shape.1 + x / side])
}
