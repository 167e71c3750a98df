//! What came of aligning one pair: its rows, its transform, and both in words and pictures.

use xcorr_core::Status;
use xcorr_core::internal::mosaic::percentile;
use xcorr_core::ndarray::{Array2, ArrayView2};

use super::affine::{Affine, centre};
use super::blocks::Settings;
use super::model::Model;
use super::section::Section;
use super::transform::Transform;
use super::verdicts::{Correspondence, Round};
use crate::geometry::distance;
use crate::render::Warp;

const PREVIEW_SIDE: usize = 1024;

/// The result of [`Aligner::pair`](super::Aligner::pair).
#[derive(Clone, Debug)]
pub struct Alignment {
    matches: Vec<Correspondence>,
    /// With the settings of the grid that it rests on, and the error of that grid's blocks.
    fit: Option<(Transform, Settings, f64)>,
    measured_on: Option<String>,
    previews: [Array2<f32>; 3],
    preview_bin: usize,
}

impl Alignment {
    pub(super) fn new(fixed: &Section<'_>, moving: &Section<'_>, last: Option<Round>, model: Model) -> Self {
        let fit = last.as_ref().and_then(|last| Some((last.fitted(model)?, last.settings, last.error)));
        let matches = last.filter(|_| fit.is_some()).map_or_else(|| vec![unmatched(moving)], |last| last.rows);

        let longest =
            [fixed, moving].map(|section| section.shape_at(1)).iter().map(|&(rows, cols)| rows.max(cols)).max();
        let bin = longest.unwrap_or(1).div_ceil(PREVIEW_SIDE).next_power_of_two();
        let bin = bin.max(fixed.overview_bin).max(moving.overview_bin);
        let (still, before, unbinning) = (fixed.copy(bin).clone(), moving.copy(bin).clone(), Affine::unbinning(bin));
        let after = match &fit {
            Some((transform, ..)) if !before.is_empty() => {
                let map = |point| unbinning.inverse().apply(transform.invert(unbinning.apply(point)));
                Warp::Map(Box::new(map)).apply(before.view(), still.dim())
            }
            _ => Array2::from_elem(still.dim(), f32::NAN),
        };
        let measured_on = moving.series.describe_pictures();
        Self { matches, fit, measured_on, previews: [still, before, after], preview_bin: bin }
    }

    /// A row for each block of a grid over the moving section, row by row. Sections that do not match have one weak row.
    pub fn matches(&self) -> &[Correspondence] {
        &self.matches
    }

    /// `None` if the sections do not match.
    pub fn transform(&self) -> Option<&Transform> {
        Some(&self.fit.as_ref()?.0)
    }

    /// A few lines on what was chosen and found.
    pub fn summary(&self) -> String {
        let Some((transform, Settings { bin, side, .. }, error)) = &self.fit else {
            return "no alignment was found".into();
        };
        let (middle, [least, most]) = (centre(transform.moving_shape()), transform.affine.scales());
        let [dy, dx] = [0, 1].map(|axis| transform.affine.apply(middle)[axis] - middle[axis]);
        let mut fit = format!(
            "{} fit: turned by {:.2} degrees, with the centre moved by ({dy:.1}, {dx:.1})",
            transform.model(),
            transform.affine.angle()
        );
        if transform.model() != Model::Rigid {
            fit += &format!(", and scaled by {least:.3} to {most:.3}");
        }
        let pairs: Vec<_> = self.matches.iter().filter_map(Correspondence::pair).collect();
        if let Some(field) = transform.field() {
            let largest = pairs.iter().map(|pair| distance(field.at(pair.0), [0.0; 2])).fold(0.0, f64::max);
            fit += &format!("; the field adds up to {largest:.1} pixels");
        }
        let miss = percentile(pairs.iter().map(|&(from, to)| distance(transform.apply(from), to)), 50).unwrap_or(0.0);
        let blocks = format!(
            "{} of {} blocks of {} pixels are ok, each matched to about {error:.1} pixels; the fit misses them by a median of {miss:.2}",
            pairs.len(),
            self.matches.len(),
            side * bin
        );
        let bins =
            (*bin > 1).then(|| format!("matched in bins of {bin} x {bin} pixels, as finer detail does not match"));
        [self.measured_on.clone(), Some(fit), Some(blocks), bins].into_iter().flatten().collect::<Vec<_>>().join("\n")
    }

    /// What could not be done, apart from reading pixels.
    pub fn warnings(&self) -> Vec<String> {
        if self.fit.is_none() {
            let causes = "They may be unrelated, mirrored, inverted in contrast, or more than 5% apart in scale. \
                          They may also share too little tissue, or score less than --min-score";
            return vec![format!("the sections do not match at any angle. {causes}")];
        }
        let count = |status| self.matches.iter().filter(|row| row.status == status).count();
        let (weak, outliers) = (count(Some(Status::Weak)), count(Some(Status::Outlier)));
        let doubtful = format!("{weak} block(s) are weak and {outliers} are outliers, and are left out of the fit");
        Vec::from_iter((weak + outliers > 0).then_some(doubtful))
    }

    /// Reduced copies of the fixed section, of the moving one, and of that on the fixed one's pixels. NaN is no data.
    pub fn previews(&self) -> [ArrayView2<'_, f32>; 3] {
        self.previews.each_ref().map(|preview| preview.view())
    }

    /// The side of the square of pixels that one pixel of a preview stands for.
    pub fn preview_bin(&self) -> usize {
        self.preview_bin
    }
}

fn unmatched(moving: &Section<'_>) -> Correspondence {
    let (point, message) = (centre(moving.shape_at(1)).into(), "the sections do not match".into());
    Correspondence { point, shift: None, score: None, status: Some(Status::Weak), message }
}
