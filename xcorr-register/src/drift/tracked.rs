//! What the drift job found, and what it has to tell its user.

use xcorr_core::internal::mosaic::percentile;
use xcorr_core::{Error, Result, Status};

use super::frames::{Frames, common_shape};
use super::method::{Method, TwoMotions};
use super::path::Path;
use super::poses::{SAFE_ERROR, poses};
use crate::render::{Warp, Warped};
use crate::series::{Pose, Series};

/// A shift that is this near to whole pixels is applied as such, which leaves the pixels' values as they are.
const WHOLE: f64 = 0.03;

/// The result of a [`DriftTracker`](crate::DriftTracker).
#[derive(Clone, Debug)]
pub struct Drift {
    poses: Vec<Pose>,
    shape: (usize, usize),
    summary: Vec<String>,
    warnings: Vec<String>,
}

impl Drift {
    pub(super) fn new(frames: &Frames<'_>, method: &Method, path: &Path) -> Self {
        let mut drift =
            Self { poses: poses(frames, method, path), shape: frames.shape, summary: Vec::new(), warnings: Vec::new() };
        drift.describe_method(frames, method, path);
        drift.describe_findings(method, path);
        drift
    }

    /// For each frame, the (dy, dx) such that its pixel (y, x) lies at (y + dy, x + dx) in the first frame that is ok.
    pub fn poses(&self) -> &[Pose] {
        &self.poses
    }

    /// A few lines on what the job chose and what it found.
    pub fn summary(&self) -> String {
        self.summary.join("\n")
    }

    /// What the job could not do, apart from reading frames: a line for each kind of trouble.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    /// The frames moved back: those that were measured, or any others of their number and size.
    ///
    /// With `trim`, it is only the part that all frames cover, and fails if there is none.
    pub fn correct<'a>(&self, series: &'a Series<'a>, trim: bool) -> Result<Warped<'a>> {
        let (count, shape @ (rows, cols)) = (self.poses.len(), self.shape);
        let (other_count, other) = (series.len(), common_shape(series)?);
        if (other_count, other) != (count, shape) {
            let measured = format!("the drift was measured on {count} frames of {rows} x {cols}");
            return Err(Error::Layout(format!("{measured}, but these are {other_count} of {} x {}", other.0, other.1)));
        }
        let snapped = |shift: f64| if (shift - shift.round()).abs() < WHOLE { shift.round() } else { shift };
        let shifts: Vec<[f64; 2]> = self.poses.iter().map(|pose| [pose.shift.0, pose.shift.1].map(snapped)).collect();
        let [(top, height), (left, width)] = [(0, rows), (1, cols)].map(|(axis, side)| {
            let (least, most) = extent(shifts.iter().map(|shift| shift[axis]));
            if trim { (most.ceil(), side as f64 + least.floor() - most.ceil()) } else { (0.0, side as f64) }
        });
        if height.min(width) < 1.0 {
            return Err(Error::Layout("the sample drifts by more than a frame, so --trim would leave nothing".into()));
        }
        let mut description = series.joined(false)?;
        description.shape = (height as usize, width as usize);
        Ok(Warped::new(series, shifts.iter().map(|[dy, dx]| Warp::Shift([top - dy, left - dx])).collect(), description))
    }

    fn describe_method(&mut self, frames: &Frames<'_>, method: &Method, path: &Path) {
        let ((rows, cols), bin, [down, across]) =
            (frames.shape, method.bin, method.search.radius.map(|radius| radius * method.bin));
        self.summary
            .push(format!("{} frames of {rows} x {cols} pixels, searched with --radius {down},{across}", frames.len()));
        self.summary.extend(frames.series.describe_pictures());
        let steps = [
            Some("cleared of hot pixels".into()),
            frames.has_own_filters().then(|| "filtered as given".into()),
            method.blank.is_some().then(|| "masked where they never change or do not follow the sample".into()),
            method.levels_rows.then(|| "freed of row noise".into()),
            method.pattern.is_some().then(|| "freed of a pattern that stays with the camera".into()),
            (bin > 1).then(|| format!("binned {bin} x {bin}")),
            method.filter(frames).map(|filter| format!("filtered with {filter}")),
        ];
        self.summary.push(format!("the frames were {}", Vec::from_iter(steps.into_iter().flatten()).join(", ")));

        let between_frames = path.links.iter().filter(|link| link.from.max(link.to) < path.frames);
        if let Some(longest) = between_frames.map(|link| link.to - link.from).max() {
            self.summary.push(format!("they were matched with each other, up to {longest} frame(s) apart"));
        }
        let is_dim = |frame: &usize| {
            path.best[*frame].is_some_and(|best| best.is_against_mean && self.poses[*frame].status == Some(Status::Ok))
        };
        if let dim @ 1.. = (0..path.frames).filter(is_dim).count() {
            self.summary.push(format!("{dim} dim frame(s) were matched with the mean of the frames around them"));
        }

        if let Some([down, across]) = method.search.across_stripes {
            let direction = match (down == 0.0, across == 0.0) {
                (true, _) => "y, so dy is 0".into(),
                (_, true) => "x, so dx is 0".into(),
                _ => format!("the direction ({:.2}, {:.2}), so only the shift across that is measured", -across, down),
            };
            self.warnings.push(format!("the picture does not change along {direction}"));
        }
        if method.two_motions == Some(TwoMotions::FollowsMoving) {
            let advice = "If that is the sample, hide the rest with --image-mask";
            self.warnings
                .push(format!("a part of the picture stays still, and is taken for dust or an aperture. {advice}"));
        }
        if method.is_periodic {
            let limit = down.max(across);
            self.warnings.push(format!(
                "the sample repeats itself, so a jump of more than {limit} pixels would be taken for a shorter one"
            ));
        }
    }

    fn describe_findings(&mut self, method: &Method, path: &Path) {
        let with_status = |status| {
            (0..self.poses.len()).filter(|&frame| self.poses[frame].status == Some(status)).collect::<Vec<_>>()
        };
        let (ok, weak, count) = (with_status(Status::Ok), with_status(Status::Weak), self.poses.len());
        if let Some(error) =
            percentile(ok.iter().filter_map(|&frame| Some(path.best[frame]?.error * method.bin as f64)), 50)
        {
            let span = |shift: fn(&Pose) -> f64| extent(ok.iter().map(|&frame| shift(&self.poses[frame])));
            let ((top, bottom), (left, right)) = (span(|pose| pose.shift.0), span(|pose| pose.shift.1));
            self.summary.push(format!(
                "{} frames are ok, each matched to about {:.2} pixels; dy runs from {top:.1} to {bottom:.1}, and dx from {left:.1} to {right:.1}",
                ok.len(),
                error
            ));
            if error > SAFE_ERROR {
                self.warnings
                    .push("the frames are so dim that a few of the shifts that are ok may be a pixel off".into());
            }
        }
        if let [first, .., last] = ok[..]
            && let error = path.error_between(first, last) * method.bin as f64
            && let own = [first, last].map(|frame| path.best[frame].map_or(0.0, |best| best.error * method.bin as f64))
            && error > (2.0 * SAFE_ERROR).max(2.0 * own[0].hypot(own[1]))
        {
            self.warnings.push(format!(
                "distant frames do not match, so the errors add up to about {error:.1} pixels between frames {first} and {last}"
            ));
        }
        if let Some(&first) = weak.first() {
            let cause = &self.poses[first].message;
            self.warnings
                .push(format!("{} of {count} frames are weak, the first being frame {first}: {cause}", weak.len()));
        }
        if ok.is_empty() && method.two_motions != Some(TwoMotions::Undecided) {
            self.warnings.push(
                "no frame is ok. Try a larger --radius, another --channel, or a --filter that suits the sample".into(),
            );
        }
    }
}

/// The least and the greatest value.
fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| (least.min(value), most.max(value)))
}
