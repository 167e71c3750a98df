//! Frames or sections: their shifts, angles and scores in turn, and a movie's mean image before and after.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use xcorr::{Pose, Series, Status};

use super::overview::Overview;
use super::panel::{axes, axes_with_ticks, edges, span, square_ranges};
use super::{ALERT, Area, page, short_name};

const LINES: [RGBColor; 2] = [RGBColor(30, 100, 200), RGBColor(235, 140, 20)];
/// The mean images are of at most this many frames, and of fewer large ones, so that they take a second or two.
const MOST_FRAMES: usize = 300;
const LEAST_FRAMES: usize = 16;
const MOST_PIXELS: usize = 200 << 20;

/// One number of each pose.
type Curve = fn(&Pose) -> Option<f64>;

pub fn draw_drift(path: &Path, source: &Path, frames: &Series<'_>, poses: &[Pose]) -> Result<()> {
    let shape = (0..frames.len()).find_map(|frame| frames.shape(frame)).unwrap_or((1, 1));
    let readable: Vec<usize> = (0..poses.len()).filter(|&frame| poses[frame].status.is_some()).collect();
    let most = (MOST_PIXELS / shape.0.saturating_mul(shape.1)).clamp(LEAST_FRAMES, MOST_FRAMES);
    let chosen: Vec<usize> = readable.iter().copied().step_by(readable.len().div_ceil(most).max(1)).collect();

    page(path, (1240, 1000), &title(source, "frames", poses), |page| {
        let (curves, means) = page.split_vertically(350);
        let (curves, means) = (curves.split_evenly((1, 2)), means.split_evenly((1, 2)));
        draw_shifts(&curves[0], "frame", poses)?;
        draw_scores(&curves[1], "frame", poses)?;
        for (area, when, weight) in [(&means[0], "before", 0.0), (&means[1], "after", 1.0)] {
            let origin = |frame: usize| (weight * poses[frame].shift.0, weight * poses[frame].shift.1);
            let ends = |first: f64, len: usize| [edges(first, len).start, edges(first, len).end];
            let y = span(chosen.iter().flat_map(|&frame| ends(origin(frame).0.round(), shape.0)), 1.0);
            let x = span(chosen.iter().flat_map(|&frame| ends(origin(frame).1.round(), shape.1)), 1.0);
            let mut mean = Overview::new(y.clone(), x.clone());
            chosen.iter().for_each(|&frame| mean.add_member(frames, frame, origin(frame)));
            let (x, y) = square_ranges(area, x, y);
            let caption = format!("the mean of {} frames {when}", chosen.len());
            mean.paint(&axes(area, &caption, ["x", "y"], x, y)?, 0.0..255.0)?;
        }
        Ok(())
    })
}

pub(super) fn draw_sections(path: &Path, source: &Path, poses: &[Pose]) -> Result<()> {
    page(path, (1000, 1000), &title(source, "sections", poses), |page| {
        let areas = page.split_evenly((3, 1));
        let caption = "the turn that aligns each section, counter-clockwise";
        draw_curves(&areas[0], caption, ["section", "degrees"], poses, &[|pose| Some(pose.angle)], 1.0)?;
        draw_shifts(&areas[1], "section", poses)?;
        draw_scores(&areas[2], "section", poses)
    })
}

fn title(source: &Path, units: &str, poses: &[Pose]) -> String {
    let ok = poses.iter().filter(|pose| pose.status == Some(Status::Ok)).count();
    format!("{}: {ok} of {} {units} are ok", short_name(source), poses.len())
}

fn draw_shifts(area: &Area<'_>, unit: &str, poses: &[Pose]) -> Result<()> {
    let curves: [Curve; 2] = [|pose| Some(pose.shift.0), |pose| Some(pose.shift.1)];
    draw_curves(area, "dy in blue, and dx in orange", [unit, "pixels"], poses, &curves, 1.0)
}

fn draw_scores(area: &Area<'_>, unit: &str, poses: &[Pose]) -> Result<()> {
    let caption = format!("a ring is a weak {unit}, and a cross an unreadable one");
    draw_curves(area, &caption, [unit, "score"], poses, &[|pose| pose.score], 0.1)
}

/// Lines through the poses that are ok, and marks for the others. A mark without a value lies at the bottom.
fn draw_curves(
    area: &Area<'_>,
    caption: &str,
    names: [&str; 2],
    poses: &[Pose],
    curves: &[Curve],
    least_height: f64,
) -> Result<()> {
    let value = |curve: Curve, pose: &Pose| pose.status.and(curve(pose)).filter(|value| value.is_finite());
    let y =
        span(curves.iter().flat_map(|&curve| poses.iter().filter_map(move |pose| value(curve, pose))), least_height);
    let margin = 0.06 * (y.end - y.start);
    let x = (edges(0.0, poses.len()), poses.len() + 1);
    let mut chart = axes_with_ticks(area, caption, names, x, y.start - margin..y.end + margin)?;
    let size = if poses.len() > 300 { 1 } else { 2 };
    for (&curve, colour) in curves.iter().zip(LINES) {
        let points = |is_wanted: fn(Option<Status>) -> bool| {
            let wanted = poses.iter().enumerate().filter(move |(_, pose)| is_wanted(pose.status));
            wanted.map(|(index, pose)| (index as f64, value(curve, pose).unwrap_or(y.start - margin / 2.0)))
        };
        let ok = || {
            let ok = poses.iter().enumerate().filter(|(_, pose)| pose.status == Some(Status::Ok));
            ok.filter_map(|(index, pose)| Some((index as f64, value(curve, pose)?)))
        };
        chart.draw_series([PathElement::new(ok().collect::<Vec<_>>(), colour)])?;
        chart.draw_series(ok().map(|at| Circle::new(at, size, colour.filled())))?;
        let weak = points(|status| status.is_some_and(|status| status != Status::Ok));
        chart.draw_series(weak.map(|at| Circle::new(at, 3 + size, ALERT.stroke_width(size))))?;
        let unread = points(|status| status.is_none());
        chart.draw_series(unread.map(|at| Cross::new(at, 3 + size, ALERT.stroke_width(size))))?;
    }
    Ok(())
}
