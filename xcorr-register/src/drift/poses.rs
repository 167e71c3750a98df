//! From the path to each frame's shift in pixels, and its status.

use xcorr_core::Status;
use xcorr_core::internal::mosaic::{Constraint, percentile, solve};

use super::camera::pull;
use super::frames::Frames;
use super::means::PRECISE;
use super::method::{Method, TwoMotions};
use super::path::Path;
use crate::series::Pose;

/// With this standard error, in pixels, all but one frame in 3,000 are within a pixel.
pub(super) const SAFE_ERROR: f64 = 0.25;
/// In a series that is dim throughout, a frame may have twice the usual error, up to this.
const MOST_ERROR: f64 = 0.55;
/// The pixels by which what was taken for the camera's pattern may pull a frame.
const MOST_PULL: f64 = 0.3;
/// A step that is this many deviations from the usual one is a jump, and is not smoothed.
const JUMP: f64 = 3.5;

/// Only the largest group of frames that links join can be ok, as nothing says where the others lie in it.
pub(super) fn poses(frames: &Frames<'_>, method: &Method, path: &Path) -> Vec<Pose> {
    let (bin, mut positions, components) = (method.bin as f64, path.positions(), path.components());
    let error = |frame: usize| path.best[frame].map_or(f64::INFINITY, |best| best.error * bin);
    let main = path.main_component();
    let usual_error = percentile(main.iter().map(|&frame| error(frame)), 50).unwrap_or(0.0);
    if usual_error > PRECISE {
        let (measured, errors): (Vec<_>, Vec<_>) =
            main.iter().map(|&frame| (positions[frame], error(frame) / bin)).unzip();
        main.iter().zip(smoothed(&measured, &errors)).for_each(|(&frame, smooth)| positions[frame] = smooth);
    }
    // Where only a few dim frames match, those were lucky with their noise.
    let is_too_dim = usual_error > if 2 * main.len() < path.frames { SAFE_ERROR } else { MOST_ERROR };
    // One short run may be all that was lit, as in a sample that bleaches at once.
    let runs = components.iter().filter(|members| members.len() > 1).count();
    let falls_apart = path.has_only_short_runs() && (runs > 1 || main.len() <= 3);
    let mut is_joined = vec![false; path.frames];
    components.iter().filter(|members| members.len() > 1).flatten().for_each(|&frame| is_joined[frame] = true);

    let pull = pull(method.pattern_share, &Vec::from_iter(main.iter().map(|&frame| positions[frame])));

    // Where most frames are pulled, a shift near 0 is no reason to trust the others.
    let usual_pull = percentile(main.iter().map(|&frame| pull(positions[frame])), 50).unwrap_or(0.0);

    let pose = |frame: usize| {
        let (score, least_score) = (path.best[frame].map(|best| best.score), frames.options.given().min_score);
        let doubt = if !is_joined[frame] {
            Some("it matches no other frame better than chance, so its shift is that of its neighbours in time".into())
        } else if falls_apart {
            Some("only short runs of frames match, which may be by chance".into())
        } else if method.two_motions == Some(TwoMotions::Undecided) {
            Some("a small part of the picture moves on its own, and the shift follows the rest; hide whichever is not the sample with --image-mask".into())
        } else if main.binary_search(&frame).is_err() {
            Some(format!("nothing joins it to frame {}; the sample may have jumped by more than --radius", main[0]))
        } else if pull(positions[frame]).max(usual_pull) * bin > MOST_PULL {
            Some("the camera's pattern outweighs the sample, and the drift is too short to tell them apart; subtract a dark frame".into())
        } else if error(frame) > (2.0 * usual_error).clamp(SAFE_ERROR, MOST_ERROR) || is_too_dim {
            Some(format!("its shift is uncertain by about {:.1} pixels", error(frame).max(usual_error)))
        } else {
            score
                .zip(least_score)
                .filter(|(score, least)| score < least)
                .map(|_| "it scores less than --min-score".into())
        };
        let (status, score, message) = match (frames.failure(frame), doubt) {
            (Some(cause), _) => (None, None, cause),
            (None, Some(doubt)) => (Some(Status::Weak), score, doubt),
            (None, None) => (Some(Status::Ok), score, String::new()),
        };
        Pose { angle: 0.0, shift: (0.0, 0.0), score, status, message }
    };
    let mut poses: Vec<Pose> = (0..path.frames).map(pose).collect();
    let first_ok = poses.iter().position(|pose| pose.status == Some(Status::Ok));
    let origin = positions[first_ok.or(main.first().copied()).unwrap_or(0)];
    for (pose, [y, x]) in poses.iter_mut().zip(positions) {
        // Adding 0 turns -0 into 0.
        pose.shift = ((y - origin[0]) * bin + 0.0, (x - origin[1]) * bin + 0.0);
    }
    poses
}

/// Takes the noise out of a path, as far as its steps are smaller than its errors.
///
/// This is the Kalman smoother of a random walk with a steady drift, written as least squares. The walk's variance is
/// what is left of the steps' own once the errors are taken away, so a sample that really shakes is left as it is.
fn smoothed(measured: &[[f64; 2]], errors: &[f64]) -> Vec<[f64; 2]> {
    let count = measured.len();
    let steps: Vec<[f64; 2]> =
        measured.windows(2).map(|pair| [0, 1].map(|axis| pair[1][axis] - pair[0][axis])).collect();
    let usual = [0, 1].map(|axis| percentile(steps.iter().map(|step| step[axis]), 50).unwrap_or(0.0));
    let surprise = |step: &[f64; 2]| (step[0] - usual[0]).powi(2) + (step[1] - usual[1]).powi(2);
    // The median of a squared distance in two dimensions is 2 ln 2 times the variance on each axis.
    let variance = percentile(steps.iter().map(surprise), 50).unwrap_or(0.0) / (2.0 * 2f64.ln());
    let noise = percentile(errors.iter().map(|error| error * error), 50).unwrap_or(0.0);
    let walk = (variance - 2.0 * noise).max(noise / 2.0);

    // The node 0 is the origin, and the frames follow.
    let measurements = (0..count).map(|frame| Constraint {
        from: 0,
        to: frame + 1,
        offset: measured[frame],
        weight: errors[frame].powi(-2),
    });
    let ordinary = (1..count).filter(|&frame| surprise(&steps[frame - 1]) < JUMP * JUMP * variance);
    let walks = ordinary.map(|frame| Constraint { from: frame, to: frame + 1, offset: usual, weight: 1.0 / walk });
    solve(count + 1, &measurements.chain(walks).collect::<Vec<_>>()).split_off(1)
}
