//! `xcorr tiles`: from tiles, with or without a layout, to checked links, positions and the fused image.

use std::path::Path;

use anyhow::{Result, anyhow, bail};
use xcorr::{Stack, Stitcher, Stitching};
use xcorr_io::results::{Column, Subject};
use xcorr_io::{Collection, Fusion, Illumination, ImageOutput, Scan, Stacks};

use super::Outcome;
use super::long_job::Failures;
use super::watch::{Watch, interrupted};
use crate::args::TilesArgs;
use crate::console::tell;
use crate::inputs::{Side, explain, masked_tiles};
use crate::output::{Destination, check_paths};
use crate::plot;
use crate::table::Rows;

pub fn run(args: &TilesArgs) -> Result<Outcome> {
    // 1. Refuse whatever can be refused before the long work.
    let options = args.options()?;
    plot::check_name(args.display.plot.as_deref())?;
    let other_inputs: Vec<&Path> =
        args.judging.matching.image_mask.as_deref().into_iter().chain(args.flat_field()).collect();
    let scan = Scan::open(&args.tiles, args.reading.settings(), args.engine.pool(), &other_inputs)?;
    let inputs: Vec<&Path> = scan.inputs().chain(other_inputs).collect();
    check_paths(&[&args.positions, &args.display.plot, &args.output.output, &args.fused], &inputs, args.output.force)?;
    let pictures = open_pictures(args, scan.stacks())?;
    let tiles = if args.judging.matching.image_mask.is_some() { masked_tiles(&scan, &pictures) } else { scan.tiles() };
    let fusion = args.fused.as_deref().map(|path| prepare_fusion(args, path, &inputs)).transpose()?;
    if let Some(fusion) = &fusion {
        fusion.check(&tiles, scan.layout().is_some()).map_err(anyhow::Error::from_boxed)?;
    }
    let mut destination = Destination::claim(&args.output)?;
    let matcher = args.engine.matcher()?;

    // 2. Place the tiles.
    let watch = Watch::new(!args.display.no_progress, || pictures.warnings());
    scan.remark().into_iter().for_each(|line| watch.tell(line));
    let stitcher = Stitcher::new(&matcher, &tiles).channel(args.reading.settings().channel).measure_on(&pictures);
    let stitcher = stitcher.layout(scan.layout()).grid(args.grid);
    let run = stitcher.options(options).cancel_with(&watch.cancel).on_progress(watch.stage("pair")).run();
    // The matcher's buffers would add to the memory of fusing.
    drop(matcher);
    let stitched = match run {
        Ok(stitched) => stitched,
        Err(xcorr::Error::Cancelled) => return Ok(interrupted("Nothing")),
        Err(error) => bail!("{}: {error}", args.tiles.display()),
    };

    // 3. Write what was measured, so that it is kept whatever becomes of the image.
    let stitching = stitched.stitching();
    if let Some(path) = &args.positions {
        scan.stacks().write_positions(path, &stitching.positions)?;
    }
    if let Some(path) = &args.display.plot {
        plot::mosaic::draw(path, &args.tiles, &tiles, args.reading.settings().channel, stitching)?;
    }
    // A reader such as `head` may have closed the pipe, which is no reason to go without the image.
    let links = write_links(args, &mut destination, &pictures, stitching);
    watch.summarize(&stitched.summary(), &stitched.warnings());

    // 4. Fuse.
    let mut unread: Vec<String> = stitched.lost_tiles().map(|(_, cause)| cause.to_owned()).collect();
    if let Some(fusion) = &fusion {
        let fused = match fusion.run(&stitched, &tiles, &watch.cancel, &mut watch.stage("piece")) {
            Err(_) if watch.cancel.is_cancelled() => return Ok(interrupted("Everything but the fused image")),
            fused => fused.map_err(|error| anyhow!("{error}"))?,
        };
        let (rows, cols) = fused.description().shape;
        let correction = if args.estimates_flat_field() { ", after estimating the flat field" } else { "" };
        watch.tell(format_args!("fused the tiles into {rows} x {cols} pixels{correction}"));
        unread.extend(fused.holes().into_iter().map(|(_, cause)| cause));
    }
    if let Some(first) = unread.first() {
        let result = if fusion.is_some() { "leave holes in the fused image" } else { "are left out" };
        tell(format_args!("{} tile(s) cannot be read and {result}, the first being {first}", unread.len()));
    }
    let outcome = links?.report("link");
    Ok(if unread.is_empty() { outcome } else { Outcome::SomeErrors })
}

fn open_pictures<'a>(args: &TilesArgs, stacks: &'a Stacks) -> Result<Side<&'a Stacks>> {
    let pictures = Side::new(stacks);
    let Some(masks) = &args.judging.matching.image_mask else { return Ok(pictures) };
    let masks = Collection::open_with(masks, args.reading.settings().for_mask(), args.engine.pool())?;
    pictures.with_masks(masks, 0..stacks.len())
}

fn prepare_fusion(args: &TilesArgs, path: &Path, inputs: &[&Path]) -> Result<Fusion> {
    let output = Some(ImageOutput::claim(path, args.output.force, inputs)?);
    let illumination = match args.flat_field() {
        Some(file) => Illumination::read(file, args.reading.settings()).map_err(anyhow::Error::from_boxed)?,
        None if args.estimates_flat_field() => Illumination::Estimated,
        None => Illumination::Even,
    };
    Ok(Fusion { output, illumination, workers: args.engine.workers(), memory_limit: args.engine.memory_limit })
}

fn write_links(
    args: &TilesArgs,
    destination: &mut Destination,
    tiles: &Side<&Stacks>,
    stitching: &Stitching,
) -> Result<Failures> {
    let names = tiles.images().names();
    let mut rows = Rows::new(Column::of_links(args.judging.quality), destination.format);
    rows.table.make_room_for(0, names);
    rows.table.make_room_for(1, names);
    let (mut text, mut failures) = (Vec::new(), Failures::default());
    for (index, link) in stitching.links.iter().enumerate() {
        let answer = link.peak.as_ref().map_err(|error| explain(error, [tiles, tiles], (link.image, link.template)));
        let labels = [names[link.image].as_str(), &names[link.template]];
        let subject = Subject::Link { index, labels, residual: link.residual };
        rows.write(subject, answer.as_ref().copied().map_err(String::as_str), &mut text);
        if let Err(message) = answer {
            failures.add(index, &message);
        }
    }
    destination.write_all(&rows.table, &text)?;
    Ok(failures)
}
