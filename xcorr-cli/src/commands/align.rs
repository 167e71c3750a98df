//! `xcorr align`: from two sections or a series of them to matches, transforms and the warped image.

use std::path::Path;

use anyhow::{Context, Result};
use xcorr::{Aligner, Error};
use xcorr_io::results::Column;
use xcorr_io::{Aligned, Maker};

use super::Outcome;
use super::series::{claim_image, worse, write_image, write_rows};
use super::watch::{Watch, interrupted};
use crate::args::AlignArgs;
use crate::console::tell;
use crate::inputs::SeriesFiles;
use crate::output::{Destination, check_paths};
use crate::plot;

pub fn run(args: &AlignArgs) -> Result<Outcome> {
    // 1. Refuse whatever can be refused before the long work.
    let (options, force) = (args.options()?, args.output.force);
    plot::check_name(args.display.plot.as_deref())?;
    args.transform.as_deref().map(Aligned::check_json_name).transpose()?;
    let (fixed_files, files) = open(args)?;
    let all_files = || fixed_files.iter().chain([&files]);
    let (fixed, moving) = (fixed_files.as_ref().map(SeriesFiles::series).transpose()?, files.series()?);
    let inputs: Vec<&Path> = all_files().flat_map(SeriesFiles::inputs).collect();
    check_paths(&[&args.transform, &args.display.plot, &args.output.output, &args.warped], &inputs, force)?;
    let claim = |path: &Path| {
        claim_image(path, &moving.joined(true).with_context(|| files.name())?, Maker::Warping, force, &inputs)
    };
    let output = args.warped.as_deref().map(claim).transpose()?;
    let mut destination = Destination::claim(&args.output)?;
    let matcher = args.engine.matcher()?;

    // 2. Align.
    let watch = Watch::new(!args.display.no_progress, || all_files().flat_map(SeriesFiles::warnings).collect());
    files.scan.remark().into_iter().for_each(|line| watch.tell(line));
    let aligner = Aligner::new(&matcher).model(args.model).options(options).cancel_with(&watch.cancel);
    let aligned = match Aligned::find(aligner.on_progress(watch.stage("step")), fixed.as_ref(), &moving) {
        Err(Error::Cancelled) => return Ok(interrupted("Nothing")),
        aligned if fixed.is_none() => aligned.with_context(|| files.name())?,
        aligned => aligned?,
    };
    // The matcher's buffers would add to the memory of warping.
    drop(matcher);

    // 3. Write what was measured, so that it is kept whatever becomes of the image.
    let rows = match &aligned {
        Aligned::Pair(pair) => write_rows(&mut destination, Column::of_matches(), pair.matches()),
        Aligned::Series(all) => write_rows(&mut destination, Column::of_sections(), all.poses()),
    };
    let (summary, warnings) = aligned.in_words();
    watch.summarize(&summary, &warnings);
    if let Some(path) = &args.transform {
        aligned.write_json(path, &moving)?;
    }
    if let Some(path) = &args.display.plot {
        plot::sections::draw(path, [&args.first, args.moving.as_ref().unwrap_or(&args.first)], &aligned)?;
    }
    if aligned.transforms().is_empty() {
        tell(
            "the sections do not match, so no transform or warped image is written, and any from an earlier run stays as it was",
        );
        return worse(rows, Outcome::SomeErrors);
    }

    // 4. Warp.
    let Some(output) = output else { return rows };
    worse(rows, write_image(&output, &aligned.warp(&moving)?, "section", &args.engine, &watch)?)
}

/// The fixed section if there is one, and the section or sections that are moved.
fn open(args: &AlignArgs) -> Result<(Option<SeriesFiles>, SeriesFiles)> {
    let (settings, engine, mask) = (args.reading.settings(), &args.engine, args.matching.image_mask.as_deref());
    let Some(moving) = &args.moving else {
        return Ok((
            None,
            SeriesFiles::of_source((&args.first, args.choice.series), mask, Maker::Warping, settings, engine)?,
        ));
    };
    let fixed = SeriesFiles::of_section((&args.first, args.pages.image_page), mask, settings, engine)?;
    let moving = (moving.as_path(), args.pages.template_page);
    Ok((Some(fixed), SeriesFiles::of_section(moving, args.template_mask.as_deref(), settings, engine)?))
}
