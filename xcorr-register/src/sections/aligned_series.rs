//! What came of aligning a series. Only the first chain is trusted, since nothing says where the others lie on it.

use xcorr_core::{Result, Status};

use super::affine::centre;
use super::chain::Member;
use super::model::Model;
use super::section::Flaw;
use super::transform::{Frames, Transform, warp_all};
use crate::render::Warped;
use crate::series::{Pose, Series};

/// The result of [`Aligner::series`](super::Aligner::series).
#[derive(Clone, Debug)]
pub struct AlignedSeries {
    poses: Vec<Pose>,
    transforms: Vec<Transform>,
    summary: String,
    warnings: Vec<String>,
}

impl AlignedSeries {
    pub(super) fn new(series: &Series<'_>, members: &[Member], model: Model) -> Self {
        let first = members.iter().position(|member| member.score.is_some());
        let reference = first.into_iter().chain(0..series.len()).find_map(|index| series.stack(index).ok());
        let (fixed, pixel_size) =
            reference.map_or(((0, 0), None), |stack| (stack.description().shape, stack.description().pixel_size));

        let (mut poses, mut transforms, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for (index, Member { chain, affine, score, flaw, is_torn }) in members.iter().enumerate() {
            let (status, message) = match flaw {
                Some(Flaw::Unreadable(cause)) => (None, cause.clone()),
                Some(blank) => (Some(Status::Weak), blank.to_string()),
                None if *is_torn => (
                    Some(Status::Weak),
                    format!("it or the next section seems torn or stretched, as their {model} fit suits only a part"),
                ),
                None if Some(*chain) == first => (Some(Status::Ok), String::new()),
                None if score.is_none() => (Some(Status::Weak), "it matches none of its neighbours".into()),
                None => (Some(Status::Weak), format!("it lies beyond a break, and is aligned only to section {chain}")),
            };
            if *chain == index && score.is_some() && Some(index) != first {
                warnings.push(format!("the series breaks at section {index}: nothing links it to the first section"));
            }
            let moving = series.shape(index).unwrap_or_default();
            let middle = centre(moving);
            let shift = [0, 1].map(|axis| affine.apply(middle)[axis] - middle[axis]).into();
            poses.push(Pose { angle: affine.angle(), shift, score: *score, status, message });
            transforms.push(Transform::without_field(model, *affine, Frames { fixed, moving, pixel_size }));
        }

        let count = |status| poses.iter().filter(|pose| pose.status == status).count();
        if let Some(index) = poses.iter().position(|pose| pose.status == Some(Status::Weak)) {
            let (count, name, cause) = (count(Some(Status::Weak)), series.name(index), &poses[index].message);
            warnings.push(format!("{count} section(s) are weak, the first being section {index} ({name}): {cause}"));
        }
        let outcome = first.map_or("no two sections match".into(), |first| {
            format!(
                "{} of {} sections are aligned to section {first}, by {model} fits",
                count(Some(Status::Ok)),
                poses.len()
            )
        });
        let summary = series.describe_pictures().into_iter().chain([outcome]).collect::<Vec<_>>().join("\n");
        Self { poses, transforms, summary, warnings }
    }

    /// Where each section lies in the first trusted one. A section that matches nothing stays as it is.
    pub fn poses(&self) -> &[Pose] {
        &self.poses
    }

    /// The map from each section onto the first trusted one.
    pub fn transforms(&self) -> &[Transform] {
        &self.transforms
    }

    /// A few lines on what was chosen and found.
    pub fn summary(&self) -> String {
        self.summary.clone()
    }

    /// What could not be done, apart from reading sections.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    /// The sections of this series, or of another with their settings, as one image on the first trusted one's pixels.
    pub fn warp<'a>(&'a self, series: &'a Series<'a>) -> Result<Warped<'a>> {
        warp_all(&self.transforms, series)
    }
}
