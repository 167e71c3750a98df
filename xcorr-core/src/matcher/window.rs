//! Preparing only those pixels of a pair that its search window touches.

use std::sync::Arc;

use xcorr_resources::Threads;

use super::region::region;
use crate::cpu::{Cpu, Stage};
use crate::error::Result;
use crate::image::{Area, Input, PartReader, Rect, turning_margin};
use crate::options::Options;

/// The rectangles of a pair's arrays that its search needs.
#[derive(Clone, Copy)]
pub(crate) struct WindowPlan {
    /// The image's pixels that the window touches. They give its mean and deviation.
    touched: Rect,
    /// Those and the next ones, if a peak's neighbours are to be measured.
    pub image: Rect,
    pub template: Rect,
}

impl WindowPlan {
    pub fn new(
        options: &Options,
        image: (usize, usize),
        template: (usize, usize),
        near: (isize, isize),
    ) -> Result<Self> {
        let cells = region(options, image, template, near)?;
        let turning = options.angle_list().map_or((0, 0), |angles| turning_margin(template, &angles));
        let rim = if options.subpixel || options.quality { (1, 1) } else { (0, 0) };
        let touched = cells.footprint(template).grown(turning).intersect(Rect::of(image));

        // The rest of the template can be left out if it enters no score, and no threshold of `eps` either.
        let counts_overlap_only = options.min_overlap.is_some() || options.mask_value.is_some();
        let needs_whole =
            !counts_overlap_only || options.angles.is_some() || (options.eps.is_some() && options.normalize_input);
        let template =
            if needs_whole { Rect::of(template) } else { cells.grown(rim).template_on_image(template, image) };
        Ok(Self { touched, image: touched.grown(rim).intersect(Rect::of(image)), template })
    }
}

/// Turns plans into inputs.
pub(crate) struct WindowLoader<'a> {
    pub cpu: &'a Cpu,
    pub options: &'a Options,
    pub threads: Threads,
}

impl WindowLoader<'_> {
    /// The image's input for each plan. Windows that overlap are read and filtered together, and equal ones share all.
    pub fn images<'p>(&self, image: &PartReader<'p>, plans: &[WindowPlan]) -> Vec<Result<Arc<Input<'p>>>> {
        let _stage = self.cpu.enter(Stage::Preparation);
        let shared: Vec<_> = merged(plans).into_iter().map(|rect| (rect, self.area(image, rect))).collect();
        let input_for = |plan: &WindowPlan| {
            let input = |area: &Area<'p>| area.input(plan.image, plan.touched, self.cpu.level, self.threads);
            match shared.iter().find(|(rect, _)| rect.covers(plan.image)).expect("every plan was merged") {
                (_, Ok(area)) => input(area),
                (rect, Err(error)) if *rect == plan.image => Err(error.clone()),
                // The damage may lie where this window does not touch it.
                (_, Err(_)) => input(&self.area(image, plan.image)?),
            }
        };
        let mut inputs: Vec<Result<Arc<Input<'p>>>> = Vec::with_capacity(plans.len());
        for (index, plan) in plans.iter().enumerate() {
            let twin = plans[..index].iter().rposition(|other| other.touched == plan.touched);
            inputs.push(twin.map_or_else(|| input_for(plan).map(Arc::new), |twin| inputs[twin].clone()));
        }
        inputs
    }

    pub fn template<'p>(&self, template: &PartReader<'p>, plan: &WindowPlan) -> Result<Input<'p>> {
        let _stage = self.cpu.enter(Stage::Preparation);
        let (mut held, whole) = (plan.template, Rect::of(template.shape));
        let mut area = self.area(template, held)?;
        // The quality's overlap is a share of all valid pixels, and only the whole mask tells how many those are.
        if self.options.quality && area.kind.is_masked && held != whole {
            (held, area) = (whole, self.area(template, whole)?);
        }
        area.input(held, held, self.cpu.level, self.threads)
    }

    fn area<'p>(&self, array: &PartReader<'p>, rect: Rect) -> Result<Area<'p>> {
        array.preprocessed(rect, self.options, self.cpu.level, self.threads)
    }
}

/// Rectangles that cover the plans' parts of the image. Two are merged if that adds no pixels to their total.
fn merged(plans: &[WindowPlan]) -> Vec<Rect> {
    let mut rects: Vec<Rect> = Vec::new();
    for plan in plans {
        let mut rect = plan.image;
        while let Some(index) = rects.iter().position(|other| rect.union(*other).area() <= rect.area() + other.area()) {
            rect = rect.union(rects.swap_remove(index));
        }
        rects.push(rect);
    }
    rects
}
