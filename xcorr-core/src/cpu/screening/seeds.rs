//! Finding a score that the wanted peaks are sure to reach, by searching where the estimates are highest.

use std::sync::Mutex;

use xcorr_resources::{into_inner, lock};

use super::template::{Screened, Setting, Step};
use crate::backend::{Candidates, Cell, Task};
use crate::cpu::correlation::Cpu;
use crate::cpu::full_resolution;
use crate::image::Rect;

/// An estimate lacks the details and lies off the peak, so the peak is about this much higher.
const PEAK_OVER_ESTIMATE: f64 = 1.1;
/// Seeds beyond one for each wanted peak, for estimates that turn out to be wrong.
const SPARE_SEEDS: usize = 2;
/// The threshold is this far below the score that is sure, so that ties with that score remain.
const TIE_ALLOWANCE: f64 = 1e-6;
/// Near 0, nothing can be ruled out, and cells that are 0 by definition begin to matter.
const LEAST_THRESHOLD: f64 = 0.01;

/// The peaks that are known among templates that compete for the same ranks: one template, or all angles of one.
pub(super) struct Contest {
    /// Each with a lower bound on its score, best first.
    peaks: Vec<(Cell, f64)>,
    wanted: usize,
    min_distance: usize,
    /// Scores under this are not wanted, whatever the seeds give.
    floor: f64,
}

impl Contest {
    pub fn new(task: &Task<'_>) -> Self {
        let (wanted, min_distance) = (task.options.maxima_wanted(), task.options.min_distance.max(2));
        Self { peaks: Vec::new(), wanted, min_distance, floor: task.shared_floor.unwrap_or(f64::NEG_INFINITY) }
    }

    /// A score that all wanted peaks reach, if one is known that is of any use.
    ///
    /// For one peak that is certain. For several it may be too high, which the exact stage notices and makes up for.
    pub fn threshold(&self) -> Option<f64> {
        let last = self.peaks.get(self.wanted - 1).map_or(f64::NEG_INFINITY, |&(_, low)| low - TIE_ALLOWANCE);
        Some(last.max(self.floor)).filter(|&threshold| threshold >= LEAST_THRESHOLD)
    }

    /// Searches around the best estimates of these templates, unless screening is unlikely to pay even then.
    pub fn search_seeds(
        &mut self,
        cpu: &Cpu,
        task: &Task<'_>,
        setting: &Setting<'_>,
        templates: &mut [Screened<'_>],
        found: &[Mutex<Candidates>],
    ) {
        let seeds = self.choose_seeds(setting, templates);
        let Some(&(place, _, last_estimate)) = seeds.get(self.wanted - 1).or(seeds.last()) else { return };
        let likely_threshold = (last_estimate * PEAK_OVER_ESTIMATE).max(self.floor);
        if matches!(templates[place].next_step(likely_threshold, setting), Step::SearchAll) {
            return;
        }
        for (place, patch, estimate) in seeds {
            if self.threshold().is_some_and(|threshold| threshold >= estimate) {
                return;
            }
            let template = &mut templates[place];
            // Around a lesser peak, a large seed might take in the slope of a better one.
            let seed = match self.wanted {
                1 => template.seed_around(patch, estimate, setting),
                _ => patch.grown((1, 1)).intersect(Rect::of(setting.patches.shape)),
            };
            let (index, cells) = (template.index, setting.patches.cells(seed));
            let own = [Mutex::new(lock(&found[index]).emptied())];
            full_resolution::search(cpu, &task.part(index..index + 1, cells), &own);
            let [own] = own.map(into_inner);
            self.note(&own, cells, task.region);
            lock(&found[index]).merge(own);
            template.searched.push(seed);
        }
    }

    /// The highest local maxima of the estimates that keep their distance, as (place in `templates`, patch, estimate).
    fn choose_seeds(&self, setting: &Setting<'_>, templates: &[Screened<'_>]) -> Vec<(usize, Rect, f64)> {
        let count = self.wanted + SPARE_SEEDS;
        let mut all: Vec<(usize, Rect, f64)> = Vec::new();
        for (place, template) in templates.iter().enumerate() {
            let best = template.best_patches(2 * count, setting.patches);
            all.extend(best.into_iter().map(|(patch, estimate)| (place, patch, f64::from(estimate))));
        }
        all.sort_by(|a, b| b.2.total_cmp(&a.2));
        let clearance = 2 + self.min_distance.min(setting.patches.count()) / setting.patches.side;
        let mut seeds: Vec<(usize, Rect, f64)> = Vec::new();
        for seed in all {
            if seeds.len() < count && !seeds.iter().any(|other| other.1.grown((clearance, clearance)).covers(seed.1)) {
                seeds.push(seed);
            }
        }
        seeds
    }

    /// Takes in the best cell of a seed.
    fn note(&mut self, found: &Candidates, cells: Rect, region: Rect) {
        let Some(best) = found.list.iter().max_by(|a, b| a.low.total_cmp(&b.low)) else { return };
        // A cell on the seed's edge may be no local maximum, which only the first peak need not be.
        let is_searched = |cell: &Cell| cells.contains(cell.y, cell.x) || !region.contains(cell.y, cell.x);
        let is_apart = self.peaks.iter().all(|(other, _)| other.distance(best.cell) >= self.min_distance);
        if self.wanted == 1 || (best.cell.neighbours().iter().all(is_searched) && is_apart) {
            self.peaks.insert(self.peaks.partition_point(|&(_, low)| low >= best.low), (best.cell, best.low));
        }
    }
}
