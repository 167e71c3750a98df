//! From loaded pairs to exact answers: group by shape, search on a device, settle.

use std::sync::{Mutex, OnceLock};

use ndarray::Array2;

use crate::candidates::{Candidates, Cell};
use crate::cards::{Card, Cards};
use crate::error::{Result, Role};
use crate::exact::Scorer;
use crate::host::{Crew, Effort, Host};
use crate::options::Options;
use crate::peak::{Peak, Status, Surface};
use crate::pixel::Image;
use crate::plane::Plane;
use crate::rect::Rect;
use crate::settle::{Settled, settle};
use crate::task::Task;
use crate::threads::lock;

/// An image and a template.
pub(crate) type Pair<'a> = (&'a Plane<'a>, &'a Plane<'a>);

/// One worker's means of computing.
#[derive(Clone, Copy)]
pub(crate) struct Solver<'a> {
    pub host: &'a Host,
    pub all_cards: &'a Cards,
    /// Those in use for this call.
    pub cards: &'a [Card],
    pub worker: usize,
    pub options: &'a Options,
    pub crew: Crew,
}

impl Solver<'_> {
    pub fn prepare<'p>(&self, image: Image<'p>, role: Role) -> Result<Plane<'p>> {
        Plane::new(image, role, false, self.host.level, self.crew.threads)
    }

    /// Each pair's answer. Neighbours with the same image share its spectrum.
    pub fn peaks(&self, pairs: &[Pair<'_>]) -> impl Iterator<Item = Result<Peak>> + use<> {
        let answers: Vec<OnceLock<Result<Peak>>> = pairs.iter().map(|_| OnceLock::new()).collect();
        // (group, template shape, index, region) of each pair that needs a search.
        let mut order = Vec::with_capacity(pairs.len());
        let mut group = 0;
        for (index, &(image, template)) in pairs.iter().enumerate() {
            group += usize::from(index > 0 && !std::ptr::eq(image, pairs[index - 1].0));
            match self.options.region(image.shape(), template.shape()) {
                Ok(region) if template.stats().variance > 0.0 => order.push((group, template.shape(), index, region)),
                other => drop(answers[index].set(other.map(|region| flat_peak(region, template.shape())))),
            }
        }
        order.sort_unstable_by_key(|&(group, shape, index, _)| (group, shape, index));

        let templates: Vec<&Plane<'_>> = order.iter().map(|&(_, _, index, _)| pairs[index].1).collect();
        let mut tasks = Vec::with_capacity(order.len());
        let mut rest = &templates[..];
        for run in order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (_, _, index, region) = run[0];
            let templates = rest.split_off(..run.len()).expect("there is a template for every pair");
            tasks.push(Task { image: pairs[index].0, templates, region, options: self.options });
        }

        let mut from_card = self.all_cards.attempt(self.cards, self.worker, |card| card.search(&tasks)).map(Vec::into_iter);
        let mut places = &order[..];
        for task in &tasks {
            let count = task.templates.len();
            let found: smallvec::SmallVec<[_; 2]> = match &mut from_card {
                Some(found) => found.take(count).map(|found| Mutex::new(Some(found))).collect(),
                None => {
                    let effort = Effort::Single(direct_budget(task));
                    self.host.search(task, effort, self.crew).map(|found| Mutex::new(Some(found))).collect()
                }
            };
            let places = places.split_off(..count).expect("there is a place for every template");
            self.crew.threads.for_pixels(count * Scorer::cost(task)).each(count, &|index| {
                let found = lock(&found[index]).take().expect("each pair is settled once");
                let _ = answers[places[index].2].set(Ok(self.conclude(task.only(index), found)));
            });
        }
        answers.into_iter().map(|answer| answer.into_inner().expect("every pair was answered"))
    }

    /// Settles one pair, searching again with more effort where the candidates do not suffice.
    fn conclude(&self, task: Task<'_>, found: Candidates) -> Peak {
        let mut scorer = Scorer::new(task, self.host.level);
        let settled = settle(found, &mut scorer, direct_budget(&task)).or_else(|| {
            [Effort::Double, Effort::Exhaustive]
                .into_iter()
                .find_map(|effort| settle(self.host.search(&task, effort, self.crew).next()?, &mut scorer, usize::MAX))
        });
        match settled.expect("an exhaustive list always settles") {
            Settled::Flat => flat_peak(task.region, task.template_shape()),
            Settled::Peak(best) => Peak::new(best.cell, task.template_shape(), best.score, Status::Ok),
        }
    }

    pub fn surface(&self, (image, template): Pair<'_>) -> Result<Surface> {
        let region = self.options.region(image.shape(), template.shape())?;
        let task = Task { image, templates: &[template], region, options: self.options };
        let scores = if template.stats().variance > 0.0 { self.scores(task) } else { vec![0.0; region.area()] };
        let scores = Array2::from_shape_vec(region.shape(), scores).expect("a surface has its region's shape");
        Ok(Surface { scores, origin: (region.top as usize, region.left as usize) })
    }

    fn scores(&self, task: Task<'_>) -> Vec<f32> {
        let from_card = self.all_cards.attempt(self.cards, self.worker, |card| card.surface(&task));
        let is_cheap_to_mend = |scores: &Vec<f32>| scores.iter().filter(|score| score.is_nan()).count() <= direct_budget(&task);
        let mut scores = from_card.filter(is_cheap_to_mend).unwrap_or_else(|| self.host.surface(&task, self.crew));
        let mut scorer = Scorer::new(task, self.host.level);
        for (y, row) in task.region.ys().zip(scores.chunks_exact_mut(task.region.cols)) {
            for (x, score) in task.region.xs().zip(row).filter(|(_, score)| score.is_nan()) {
                *score = scorer.score(Cell { y, x }).unwrap_or(0.0) as f32;
            }
        }
        scores
    }
}

/// How many direct scores cost about as much as a search in `f32`.
fn direct_budget(task: &Task<'_>) -> usize {
    8 + 4 * task.region.footprint(task.template_shape()).intersect(task.image.rect()).area() / Scorer::cost(task)
}

fn flat_peak(region: Rect, template: (usize, usize)) -> Peak {
    Peak::new(Cell { y: region.top, x: region.left }, template, 0.0, Status::Flat)
}
