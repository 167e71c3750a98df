//! A batch's worker: it takes runs, and loads their pairs' whole arrays or what their search windows touch.

use super::cache::Loaded;
use super::group::{Answer, Group};
use super::limiter::Need;
use super::queue::Queue;
use super::scheduler::Worker;
use super::supply::Supply;
use crate::error::Result;
use crate::image::PartReader;
use crate::matcher::WindowPlan;
use crate::options::Options;

/// What all workers of a batch share.
pub(super) struct Loader<'a> {
    pub images: Supply<'a>,
    pub templates: Supply<'a>,
    pub queue: Queue<'a>,
    /// Each pair's own, or none.
    pub near: &'a [(isize, isize)],
    pub options: &'a Options,
}

impl<'a> Loader<'a> {
    pub fn work(&self, worker: &Worker<'_, Answer>) {
        let (mut group, mut runs_held) = (Group::new(worker, [&self.images, &self.templates]), 0);
        while let Some(number) = worker.take() {
            let run = self.queue.run(number);
            let permit = worker.reserve(Need::Pixels, || self.bytes_needed(run, group.most_bytes()));
            self.prefetch(number + worker.active_workers());
            let loaded = match self.options.radius {
                None => self.load_whole(run, &mut group),
                Some(_) => self.load_windows(run, &mut group),
            };
            if let Err(failure) = loaded {
                run.iter().for_each(|&index| self.templates.skip(self.queue.pairs[index].1));
                worker.put(run.iter().map(|&index| (index, Err(failure.clone()))));
            }
            runs_held += 1;

            // Small runs are gathered, but not past a memory limit, nor near the end, where others would go idle.
            if group.fills_a_call(permit.is_some()) || runs_held * worker.active_workers() > worker.units_left() {
                group.finish();
                runs_held = 0;
            }
        }
        group.finish();
    }

    /// Where the search window of the pair with this index is centred.
    fn near(&self, index: usize) -> (isize, isize) {
        self.near.get(index).copied().or(self.options.near).unwrap_or_default()
    }

    fn prefetch(&self, number: usize) {
        if number < self.queue.runs() {
            self.images.prefetch(self.queue.image(number));
            self.queue.run(number).iter().for_each(|&index| self.templates.prefetch(self.queue.pairs[index].1));
        }
    }

    /// About the most memory that a run's pixels take, if a group may hold `group_bytes`.
    fn bytes_needed(&self, run: &[usize], group_bytes: usize) -> usize {
        let image = self.queue.pairs[run[0]].0;
        let image_shape = self.options.radius.and_then(|_| self.images.source.shape(image));
        let of_pair = |&index: &usize| {
            let template = self.queue.pairs[index].1;
            let shapes = image_shape.and_then(|image| Some((image, self.templates.source.shape(template)?)));
            let plan = shapes
                .filter(|(image, template)| ![image.0, image.1, template.0, template.1].contains(&0))
                .and_then(|(image, template)| WindowPlan::new(self.options, image, template, self.near(index)).ok());
            let window = image_shape.map_or(0, |_| self.images.bytes_needed(image, plan.map(|plan| plan.image)));
            window.saturating_add(self.templates.bytes_needed(template, plan.map(|plan| plan.template)))
        };
        let (all, largest) =
            run.iter().map(of_pair).fold((0, 0), |(all, most), bytes| (bytes.saturating_add(all), bytes.max(most)));
        // A full group waits while one more pair is loaded, and as many windows again may have been read ahead.
        let in_flight = all.min(largest.saturating_add(2 * group_bytes));
        in_flight.saturating_add(if image_shape.is_none() { self.images.bytes_needed(image, None) } else { 0 })
    }

    /// An error is the image's, and fails the whole run.
    fn load_whole(&self, run: &[usize], group: &mut Group<'_, 'a>) -> Result<()> {
        let (worker, pairs) = (group.worker, self.queue.pairs);
        group.set_image(self.images.input(pairs[run[0]].0, &worker.matcher)?);
        for &index in run.iter().take_while(|_| !worker.is_stopped()) {
            group.add(index, self.near(index), self.templates.input(pairs[index].1, &worker.matcher));
        }
        Ok(())
    }

    /// Likewise. As many windows are planned as fit into memory, so that those that overlap can be read together.
    fn load_windows(&self, run: &[usize], group: &mut Group<'_, 'a>) -> Result<()> {
        let (worker, pairs) = (group.worker, self.queue.pairs);
        let (image, loader) = (self.images.reader(pairs[run[0]].0)?, worker.matcher.window_loader());
        let plan = |index: usize| -> Result<(WindowPlan, Loaded<PartReader<'a>>)> {
            let template = self.templates.reader(pairs[index].1)?;
            Ok((WindowPlan::new(self.options, image.shape, template.shape, self.near(index))?, template))
        };
        let mut indices = run.iter().copied().peekable();
        while indices.peek().is_some() && !worker.is_stopped() {
            let (mut plans, mut templates, mut bytes) = (Vec::new(), Vec::new(), 0);
            while let Some(index) = indices.next_if(|_| bytes <= group.most_bytes()) {
                match plan(index) {
                    Ok((plan, template)) => {
                        bytes += template.bytes() + 4 * plan.image.area();
                        plans.push(plan);
                        templates.push((index, template));
                    }
                    Err(failure) => worker.put([(index, Err(failure))]),
                }
            }
            let windows = loader.images(&image, &plans).into_iter().take_while(|_| !worker.is_stopped());
            for ((window, plan), (index, template)) in windows.zip(&plans).zip(templates) {
                let template = window.and_then(|window| {
                    group.set_image(Loaded::Shared(window));
                    loader.template(&template, plan)
                });
                group.add(index, self.near(index), template.map(Loaded::Own));
            }
        }
        Ok(())
    }
}
