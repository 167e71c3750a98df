//! One template on its way through screening: its bounds so far, and the choice of what to do next.

use xcorr_resources::Buffers;

use super::bound::Bounds;
use super::costs::Costs;
use super::cover::Cover;
use super::patches::Patches;
use super::reduction::Reduction;
use crate::cpu::resolution::Resolution;
use crate::cpu::resolution::place_of_side;
use crate::image::Rect;

/// A seed takes in the patches up to this far from its best one that are likely to need a search anyway.
const SEED_REACH: usize = 8;
/// About the share of the slack that is left when every position is a node: 0.4 for smooth images, and 0.6 for noisy.
const SLACK_AT_EVERY_PHASE: f64 = 0.5;

/// What all templates of a task are screened with.
pub(super) struct Setting<'a> {
    pub buffers: &'a Buffers,
    pub patches: Patches,
    pub costs: Costs,
    pub image: Reduction<'a>,
    /// Those that may be used, coarsest first.
    pub resolutions: &'static [Resolution],
}

/// What is left to do for a template.
pub(super) enum Step {
    /// Bound its scores at this resolution.
    Bound(Resolution),
    /// Search these rectangles, as all the rest is ruled out.
    Search(Cover),
    /// Search the whole region at full resolution.
    SearchAll,
}

pub(super) struct Screened<'a> {
    /// Among the task's templates.
    pub index: usize,
    pub reduction: Reduction<'a>,
    /// t for k = 2 and k = 4.
    pub worst_detail_norms: [f64; 2],
    /// The latest bounds, with their resolution.
    pub bounds: Option<(Bounds, Resolution)>,
    /// The rectangles of patches that were searched at full resolution.
    pub searched: Vec<Rect>,
    /// Only scores that reach this matter. It is known once the seeds were searched.
    pub threshold: Option<f64>,
    pub step: Step,
    /// Once screening has succeeded, the coarsest resolution that would have been enough.
    pub enough: Option<Resolution>,
}

impl Screened<'_> {
    pub fn worst_detail_norm(&self, resolution: Resolution) -> f64 {
        let k = resolution.block_side();
        if k == 1 { 1.0 } else { self.worst_detail_norms[place_of_side(k)] }
    }

    /// The patches with the `count` highest local maxima of the estimates, best first.
    pub fn best_patches(&self, count: usize, patches: Patches) -> Vec<(Rect, f32)> {
        let Some((Bounds { estimates, .. }, _)) = &self.bounds else { return Vec::new() };
        let (mut best, mut least) = (Vec::<(Rect, f32)>::new(), 0.0);
        for (y, row) in estimates.chunks_exact(patches.shape.1).enumerate() {
            if !row.iter().fold(false, |any, &estimate| any | (estimate > least)) {
                continue;
            }
            for (x, &estimate) in row.iter().enumerate() {
                let patch = Rect::new(y as isize, x as isize, 1, 1);
                if estimate > least && indices(patch.grown((1, 1)), patches).all(|index| estimates[index] <= estimate) {
                    best.insert(best.partition_point(|&(_, other)| other >= estimate), (patch, estimate));
                    best.truncate(count);
                    least = best.get(count - 1).map_or(0.0, |&(_, last)| last);
                }
            }
        }
        best
    }

    /// The patches to search first: those around `patch` that a peak of this height is unlikely to rule out.
    pub fn seed_around(&self, patch: Rect, height: f64, setting: &Setting<'_>) -> Rect {
        let (Some((bounds, latest)), patches) = (&self.bounds, setting.patches) else { return patch };
        let finer = match self.next_step(height, setting) {
            Step::Bound(finer) => finer,
            _ => *latest,
        };
        let ratio = self.slack_ratio(finer, *latest, setting);
        let remaining = indices(patch.grown((SEED_REACH, SEED_REACH)), patches)
            .filter(|&index| f64::from(predicted(bounds.upper[index], bounds.estimates[index], ratio)) >= height)
            .map(|index| Rect::new((index / patches.shape.1) as isize, (index % patches.shape.1) as isize, 1, 1));
        remaining.fold(patch, Rect::union).grown((1, 1)).intersect(Rect::of(patches.shape))
    }

    /// Takes the searched patches out of the latest bounds.
    pub fn exclude_searched(&mut self, patches: Patches) {
        let Some((bounds, _)) = &mut self.bounds else { return };
        for index in self.searched.iter().flat_map(|&rect| indices(rect, patches)) {
            (bounds.upper[index], bounds.estimates[index]) = (0.0, 0.0);
        }
    }

    /// The step that is likely to finish soonest, if only scores that reach `threshold` matter.
    pub fn next_step(&self, threshold: f64, setting: &Setting<'_>) -> Step {
        let (Some((bounds, latest)), Setting { patches, costs, .. }) = (&self.bounds, setting) else {
            return Step::SearchAll;
        };
        let (mut step, mut least_cost) = (Step::SearchAll, costs.of_left_over());
        if let Some(cover) = Cover::new(&bounds.upper, (threshold as f32).next_down(), *patches, costs, least_cost) {
            (least_cost, step) = (cover.cost(), Step::Search(cover));
        }
        for &finer in setting.resolutions.iter().filter(|&finer| finer < latest) {
            let cost = costs.of_bounds(finer, patches.count());
            if cost >= least_cost {
                break;
            }
            if let Some(cover) = self.predicted_cover(finer, threshold, least_cost - cost, setting) {
                (least_cost, step) = (cost + cover.cost(), Step::Bound(finer));
            }
        }
        step
    }

    /// If the latest bounds leave only some rectangles to search, the coarsest resolution that would have done as well.
    pub fn coarsest_enough(&self, setting: &Setting<'_>) -> Option<Resolution> {
        let (Some((_, latest)), Some(threshold), Step::Search(_)) = (&self.bounds, self.threshold, &self.step) else {
            return None;
        };
        let cost_of = |resolution| setting.costs.of_bounds(resolution, setting.patches.count());
        let saving = cost_of(Resolution::Half) - cost_of(Resolution::Quarter);
        let could_be_coarser = *latest == Resolution::Half
            && self.predicted_cover(Resolution::Quarter, threshold, saving, setting).is_some();
        Some(if could_be_coarser { Resolution::Quarter } else { *latest })
    }

    /// The cover that bounds at another resolution are likely to leave, if it costs at most `limit`.
    fn predicted_cover(&self, other: Resolution, threshold: f64, limit: f64, setting: &Setting<'_>) -> Option<Cover> {
        let (bounds, latest) = self.bounds.as_ref()?;
        let ratio = self.slack_ratio(other, *latest, setting);
        let mut upper = setting.buffers.take::<f32>(bounds.upper.len());
        for (out, (&upper, &estimate)) in upper.iter_mut().zip(bounds.upper.iter().zip(&*bounds.estimates)) {
            *out = predicted(upper, estimate, ratio);
        }
        Cover::new(&upper, threshold as f32, setting.patches, &setting.costs, limit)
    }

    /// About the slack at the resolution `other`, as a share of that at `latest`. Slack goes with the two sides' details.
    fn slack_ratio(&self, other: Resolution, latest: Resolution, setting: &Setting<'_>) -> f32 {
        let slack = |resolution: Resolution| {
            let k = resolution.block_side();
            let share = if resolution == Resolution::HalfAtEveryPhase { SLACK_AT_EVERY_PHASE } else { 1.0 };
            share * (setting.image.detail_share(k) * self.reduction.detail_share(k)).sqrt()
        };
        if other == latest { 1.0 } else { (slack(other) / slack(latest)) as f32 }
    }
}

/// The bound that another resolution is likely to give. One that is infinite stays so, or becomes NaN.
fn predicted(upper: f32, estimate: f32, ratio: f32) -> f32 {
    estimate + (upper - estimate) * ratio
}

/// The row-major indices of those of a rectangle's patches that exist.
fn indices(rect: Rect, patches: Patches) -> impl Iterator<Item = usize> {
    let (rows, cols) = rect.intersect(Rect::of(patches.shape)).ranges();
    rows.flat_map(move |y| cols.clone().map(move |x| y * patches.shape.1 + x))
}
