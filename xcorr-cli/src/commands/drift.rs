//! `xcorr drift`: from the frames of a movie to their shifts and the corrected movie.

use std::path::Path;

use anyhow::{Context, Result};
use xcorr::{DriftTracker, Error};
use xcorr_io::Maker;
use xcorr_io::results::Column;

use super::Outcome;
use super::series::{claim_image, worse, write_image, write_rows};
use super::watch::{Watch, interrupted};
use crate::args::DriftArgs;
use crate::inputs::SeriesFiles;
use crate::output::{Destination, check_paths};
use crate::plot;

pub fn run(args: &DriftArgs) -> Result<Outcome> {
    // 1. Refuse whatever can be refused before the long work.
    let (options, force) = (args.options()?, args.output.force);
    plot::check_name(args.display.plot.as_deref())?;
    let (source, masks) = ((&*args.source, args.choice.series), args.matching.image_mask.as_deref());
    let files = SeriesFiles::of_source(source, masks, Maker::Correction, args.reading.settings(), &args.engine)?;
    let (frames, inputs) = (files.series()?, files.inputs().collect::<Vec<_>>());
    check_paths(&[&args.display.plot, &args.output.output, &args.corrected], &inputs, force)?;
    let claim = |path: &Path| {
        claim_image(path, &frames.joined(false).with_context(|| files.name())?, Maker::Correction, force, &inputs)
    };
    let output = args.corrected.as_deref().map(claim).transpose()?;
    let mut destination = Destination::claim(&args.output)?;
    let matcher = args.engine.matcher()?;

    // 2. Measure.
    let watch = Watch::new(!args.display.no_progress, || files.warnings());
    files.scan.remark().into_iter().for_each(|line| watch.tell(line));
    let tracker = DriftTracker::new(&matcher, &frames).options(options).cancel_with(&watch.cancel);
    let drift = match tracker.on_progress(watch.stage("step")).run() {
        Err(Error::Cancelled) => return Ok(interrupted("Nothing")),
        drift => drift.with_context(|| files.name())?,
    };
    // The matcher's buffers would add to the memory of correcting.
    drop(matcher);

    // 3. Write what was measured, so that it is kept whatever becomes of the image.
    let rows = write_rows(&mut destination, Column::of_frames(), drift.poses());
    watch.summarize(&drift.summary(), &drift.warnings());
    if let Some(path) = &args.display.plot {
        plot::series::draw_drift(path, &args.source, &frames, drift.poses())?;
    }

    // 4. Correct.
    let Some(output) = output else { return rows };
    let corrected = drift.correct(&frames, args.trim).with_context(|| files.name())?;
    worse(rows, write_image(&output, &corrected, "frame", &args.engine, &watch)?)
}
