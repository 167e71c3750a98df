//! Trying a template at several angles.

use xcorr_resources::Threads;

use super::answer::{best_with_lesser, exact_maxima, finish, flat, search_on_cpu};
use crate::backend::{TIE, Task};
use crate::cpu::{Cpu, Stage};
use crate::error::{Result, Role};
use crate::exact::Scored;
use crate::image::{Extent, Input, Turnable, turning_margin};
use crate::options::Mode;
use crate::peak::Peak;

/// The most angles that are searched at once, sharing the image's spectrum.
const MOST_ANGLES_AT_ONCE: usize = 64;

/// A floor lies this far under the score that sets it, so that ties with that score remain.
const FLOOR_ALLOWANCE: f64 = 1e-6;

/// A maximum, and the angle at which it was found.
type AtAngle = (Scored, f64);

/// The search of one pair over its angles.
pub(super) struct AngleSearch<'a> {
    cpu: &'a Cpu,
    /// With the unturned template.
    task: Task<'a>,
    angles: &'a [f64],
    template: Turnable,
    /// All angles use one frame, which is larger than the template by this on each side.
    margin: (usize, usize),
}

impl<'a> AngleSearch<'a> {
    pub fn new(cpu: &'a Cpu, task: Task<'a>, angles: &'a [f64]) -> Self {
        let margin = turning_margin(task.template_shape(), angles);
        Self { cpu, task, angles, template: Turnable::new(task.templates[0], cpu.level), margin }
    }

    pub fn answer(&self) -> Result<Peak> {
        let (mut chosen, floor) = self.best_maxima(true)?;
        // Screening guesses the floor of several peaks. If it was too high, a wanted peak may have been passed over.
        let last =
            chosen.get(self.task.options.maxima_wanted() - 1).map_or(f64::NEG_INFINITY, |(scored, _)| scored.score);
        if floor > f64::NEG_INFINITY && last <= floor + 4.0 * TIE {
            (chosen, _) = self.best_maxima(false)?;
        }
        let peaks = chosen.iter().enumerate().filter_map(|(rank, &(scored, angle))| {
            let runner_up = chosen.get(rank + 1).map(|(next, _)| next.score);
            let peak = finish(self.cpu, self.task_with(&[&self.turned(angle)?]), scored, runner_up);
            Some(Peak { angle: Some(angle), ..peak })
        });
        Ok(best_with_lesser(peaks, self.task.options).unwrap_or_else(|| flat(&self.task)))
    }

    /// The template at an angle; `None` if that leaves nothing but a constant.
    pub fn turned(&self, angle: f64) -> Option<Input<'static>> {
        let _stage = self.cpu.enter(Stage::Preparation);
        let (unturned, level) = (self.task.templates[0], self.cpu.level);
        let frame = self.template.turned(angle, self.margin, level);
        let mut input = Input::new(frame, Role::Template, true, level, Threads::ONE).ok()?;
        input.extent = Extent { held: unturned.extent.held.grown(self.margin), ..unturned.extent };
        // Valid mode keeps the outside out of the score, so corners that a turn pushes over the border do not count.
        input.is_masked = unturned.is_masked || self.task.options.mode == Mode::Valid;
        (input.stats().variance > 0.0).then_some(input)
    }

    /// The task of some turned templates, over the same positions of the template's centre.
    pub fn task_with<'b>(&'b self, templates: &'b [&'b Input<'b>]) -> Task<'b> {
        let region = self.task.region.shifted(self.margin.0 as isize, self.margin.1 as isize);
        Task::new(self.task.image, templates, region, self.task.options, self.task.parallelism)
    }

    /// The wanted maxima among all angles, and the highest floor under which some were not looked for.
    ///
    /// With `shares_floor`, the best scores so far at any angle screen all the others.
    fn best_maxima(&self, shares_floor: bool) -> Result<(Vec<AtAngle>, f64)> {
        let (cpu, threads) = (self.cpu, self.task.parallelism.threads);
        let frame_pixels = self.task.templates[0].rect().grown(self.margin).area();
        let at_once = (cpu.work_bytes / 2 / (8 * frame_pixels)).clamp(1, MOST_ANGLES_AT_ONCE);
        let (mut maxima, mut highest_floor) = (Vec::new(), f64::NEG_INFINITY);
        for angles in self.angles.chunks(at_once) {
            let turned =
                threads.for_pixels(angles.len() * frame_pixels).map(angles.len(), &|index| self.turned(angles[index]));
            let (angles, templates): (Vec<f64>, Vec<&Input<'_>>) =
                angles.iter().zip(&turned).filter_map(|(&angle, input)| Some((angle, input.as_ref()?))).unzip();
            if templates.is_empty() {
                continue;
            }
            let last = self.best_of(maxima.clone()).get(self.task.options.maxima_wanted() - 1).copied();
            let floor = last.map_or(f64::NEG_INFINITY, |(scored, _)| scored.score - FLOOR_ALLOWANCE);
            let task = Task { shared_floor: shares_floor.then_some(floor), ..self.task_with(&templates) };
            for (index, found) in search_on_cpu(cpu, task).enumerate() {
                highest_floor = highest_floor.max(found.floor);
                let own = exact_maxima(cpu, task.only(index), found)?;
                maxima.extend(own.into_iter().map(|scored| (scored, angles[index])));
            }
        }
        Ok((self.best_of(maxima), highest_floor))
    }

    /// As many of the maxima as are wanted, best first. The earlier angle wins a tie.
    fn best_of(&self, mut open: Vec<AtAngle>) -> Vec<AtAngle> {
        let options = self.task.options;
        let mut chosen = Vec::new();
        while chosen.len() < options.maxima_wanted() {
            let best = open.iter().map(|(scored, _)| scored.score).fold(f64::NEG_INFINITY, f64::max);
            let Some(&winner) = open.iter().find(|(scored, _)| scored.score >= best - TIE) else { break };
            chosen.push(winner);
            // The same place at the next angle is not another peak.
            open.retain(|(scored, _)| scored.cell.distance(winner.0.cell) >= options.min_distance.max(2));
        }
        chosen
    }
}
