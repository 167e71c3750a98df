//! From prepared pairs to answers: sort them into tasks, search those on a device, and score the candidates.

use std::sync::{Mutex, OnceLock};

use ndarray::Array2;
use smallvec::SmallVec;
use xcorr_resources::{Parallelism, Threads, lock, zeros};
use xcorr_simd::SimdLevel;

use super::angles::AngleSearch;
use super::answer::{answer, flat};
use super::devices::{Card, Cards};
use super::region::InputPair;
use super::window::WindowLoader;
use crate::backend::{Cell, Device, Task};
use crate::cpu::{Cpu, Stage};
use crate::error::{BoxError, Result, Role};
use crate::exact::{Scorer, Unresolved};
use crate::image::{AsImage, Image, Input};
use crate::options::Options;
use crate::peak::{Peak, Surface};

/// A task, and for each of its templates the place for the answer.
type OpenTask<'a> = (Task<'a>, &'a [OnceLock<Result<Peak>>]);

/// One worker's means of computing.
#[derive(Clone, Copy)]
pub(crate) struct GroupMatcher<'a> {
    pub cpu: &'a Cpu,
    pub all_cards: &'a Cards,
    /// Those that this worker uses.
    pub cards: &'a [Card],
    pub worker: usize,
    pub options: &'a Options,
    pub parallelism: Parallelism,
}

impl GroupMatcher<'_> {
    pub fn prepare<'p>(&self, image: Image<'p>, role: Role) -> Result<Input<'p>> {
        let _stage = self.cpu.enter(Stage::Preparation);
        Input::masked(image, role, self.options, self.cpu.level, self.parallelism.threads)
    }

    pub fn window_loader(&self) -> WindowLoader<'_> {
        WindowLoader { cpu: self.cpu, options: self.options, threads: self.parallelism.threads }
    }

    /// Each pair's answer. Neighbours with the same image share its spectrum.
    pub fn peaks(&self, pairs: &[InputPair<'_>]) -> impl Iterator<Item = Result<Peak>> + use<> {
        // 1. Answer the pairs that need no search, and sort the others by what a task's pairs have in common.
        let mut answers: Vec<Option<Result<Peak>>> = vec![None; pairs.len()];
        let mut searched = Vec::with_capacity(pairs.len());
        let mut image_number = 0;
        for (index, pair) in pairs.iter().enumerate() {
            let InputPair { image, template, .. } = *pair;
            image_number += usize::from(index > 0 && !std::ptr::eq(image, pairs[index - 1].image));
            match pair.region(self.options) {
                Err(error) => answers[index] = Some(Err(error)),
                Ok(region) if template.stats().variance == 0.0 => {
                    answers[index] =
                        Some(Ok(flat(&Task::new(image, &[template], region, self.options, self.parallelism))));
                }
                Ok(region) => searched.push(((image_number, template.is_masked, template.extent, region), index)),
            }
        }
        searched.sort_unstable();

        // 2. Make one task of each run.
        let templates: SmallVec<[&Input<'_>; 32]> = searched.iter().map(|&(_, index)| pairs[index].template).collect();
        let peaks: Vec<OnceLock<Result<Peak>>> = searched.iter().map(|_| OnceLock::new()).collect();
        let mut tasks: SmallVec<[OpenTask<'_>; 4]> = SmallVec::new();
        let mut first = 0;
        for run in searched.chunk_by(|a, b| a.0 == b.0) {
            let (((.., region), index), places) = (run[0], first..first + run.len());
            let task =
                Task::new(pairs[index].image, &templates[places.clone()], region, self.options, self.parallelism);
            tasks.push((task, &peaks[places]));
            first += run.len();
        }

        // 3. Answer the tasks, and put the answers back in the pairs' order.
        self.answer_tasks(&tasks);
        drop(tasks);
        for ((_, index), peak) in searched.into_iter().zip(peaks) {
            answers[index] = peak.into_inner();
        }
        answers.into_iter().map(|answer| answer.expect("the CPU answers whatever is left"))
    }

    pub fn answer_tasks(&self, tasks: &[OpenTask<'_>]) {
        let Some(angles) = self.options.angle_list() else {
            return self.on_each_device(|device| self.answer_on(device, tasks));
        };
        for (task, peaks) in tasks {
            for (index, peak) in peaks.iter().enumerate() {
                peak.get_or_init(|| AngleSearch::new(self.cpu, task.only(index), &angles).answer());
            }
        }
    }

    /// Runs `work` on this worker's own card, then on the other cards that have not failed, and last on the CPU.
    fn on_each_device(&self, mut work: impl FnMut(&dyn Device) -> Result<(), BoxError>) {
        let in_turn = self.cards.iter().cycle().skip(self.worker).take(self.cards.len());
        for card in in_turn.filter(|card| !card.is_retired()) {
            self.all_cards.attempt(card, &mut work);
        }
        work(self.cpu).expect("the CPU does not fail");
    }

    /// Answers those of the unanswered pairs that the device takes. After an error, none of its answers is kept.
    fn answer_on(&self, device: &dyn Device, tasks: &[OpenTask<'_>]) -> Result<(), BoxError> {
        let is_unanswered = |peaks: &[OnceLock<Result<Peak>>]| peaks.iter().any(|peak| peak.get().is_none());
        let open = || tasks.iter().filter(|(task, peaks)| takes(device, task) && is_unanswered(peaks));
        let offered: SmallVec<[Task<'_>; 4]> = open().map(|(task, _)| *task).collect();
        if offered.is_empty() {
            return Ok(());
        }

        let found = device.search(&offered)?;
        if found.len() != offered.iter().map(Task::template_count).sum() {
            return Err("it did not return one result for each pair".into());
        }
        let singles =
            open().flat_map(|(task, peaks)| peaks.iter().enumerate().map(|(index, peak)| (task.only(index), peak)));
        let mut pairs = Vec::with_capacity(found.len());
        for ((task, peak), found) in singles.zip(found) {
            pairs.extend(found.map(|found| (task, peak, Mutex::new(Some(found)))));
        }

        let cost = pairs.iter().map(|(task, ..)| task.direct_score_cost()).sum();
        let answers = self.parallelism.threads.for_pixels(cost).map(pairs.len(), &|index| {
            let (task, _, found) = &pairs[index];
            answer(self.cpu, *task, lock(found).take().expect("each pair is scored once"))
        });
        for answer in answers.iter().filter(|_| !device.takes_every_task()) {
            if let Err(Unresolved::Contradicted(cause)) = answer {
                return Err(cause.as_str().into());
            }
        }
        for ((_, place, _), answer) in pairs.iter().zip(answers) {
            place.get_or_init(|| Ok(answer?));
        }
        Ok(())
    }

    pub fn surface(&self, pair: InputPair<'_>) -> Result<Surface> {
        let (InputPair { image, template, .. }, region) = (pair, pair.region(self.options)?);
        let templates = [template];
        let task = Task::new(image, &templates, region, self.options, self.parallelism);
        let scores = match self.options.angle_list() {
            _ if template.stats().variance == 0.0 => None,
            None => Some(self.scores(task)?),
            Some(angles) => {
                let search = AngleSearch::new(self.cpu, task, &angles);
                let turned = search.answer()?.angle.and_then(|angle| search.turned(angle));
                turned.map(|turned| self.scores(search.task_with(&[&turned]))).transpose()?
            }
        };
        let scores = scores.unwrap_or_else(|| zeros(region.area()));
        let scores = Array2::from_shape_vec(region.shape(), scores).expect("a surface has its region's shape");
        let first = pair.whole_region(self.options)?;
        Ok(Surface { scores, origin: (first.top as usize, first.left as usize) })
    }

    /// The surface of a task with one template. The cells that a device was not sure of are scored directly.
    fn scores(&self, task: Task<'_>) -> Result<Vec<f32>> {
        let mut surface: Option<Vec<f32>> = None;
        self.on_each_device(|device| {
            if surface.is_none() && takes(device, &task) {
                let is_last = device.takes_every_task();
                let budget = if is_last { task.most_direct_scores() } else { task.affordable_direct_scores() };
                let unsure = |scores: &[f32]| scores.iter().filter(|score| score.is_nan()).count();
                surface = device.surface(&task)?;
                surface.take_if(|scores| scores.len() != task.region.area() || unsure(scores) > budget);
            }
            Ok(())
        });
        let mut scores = surface.ok_or(Unresolved::NeedsBetterBounds)?;
        let mut scorer = Scorer::new(task, self.cpu.level);
        for (y, row) in task.region.ys().zip(scores.chunks_exact_mut(task.region.cols)) {
            for (x, score) in task.region.xs().zip(row).filter(|(_, score)| score.is_nan()) {
                *score = scorer.score(Cell { y, x }).unwrap_or(0.0) as f32;
            }
        }
        Ok(scores)
    }
}

fn takes(device: &dyn Device, task: &Task<'_>) -> bool {
    device.takes_every_task() || task.is_plain()
}

/// Calls `work` with the task of one unmasked pair, whose template is not constant, to try a device on it.
pub fn with_task<T>(
    image: &impl AsImage,
    template: &impl AsImage,
    options: &Options,
    work: impl FnOnce(Task<'_>) -> T,
) -> Result<T> {
    let prepare = |array, role| Input::new(array, role, false, SimdLevel::best(), Threads::ONE);
    let image = prepare(Image::borrowed(image), Role::Image)?;
    let template = prepare(Image::borrowed(template), Role::Template)?;
    let region = InputPair { image: &image, template: &template, near: (0, 0) }.region(options)?;
    Ok(work(Task::new(&image, &[&template], region, options, Parallelism::ALONE)))
}
