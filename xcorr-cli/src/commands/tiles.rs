//! `xcorr tiles`: from a layout to checked links and tile positions.

use std::path::Path;

use anyhow::{Result, bail};
use xcorr::{Cancel, Error, Stitching};
use xcorr_io::{Collection, Layout, Stacks};

use super::Outcome;
use super::long_job::Failures;
use crate::args::TilesArgs;
use crate::console::{Interruption, ProgressBar, tell, warn};
use crate::inputs::{FileWarnings, Side, explain};
use crate::output::{Destination, check_paths};
use crate::plot;
use crate::table::{Column, Rows, Subject, printable};

/// How many tiles without a trusted link a warning names.
const MOST_NAMED_TILES: usize = 50;

pub fn run(args: &TilesArgs) -> Result<Outcome> {
    let options = args.options()?;
    plot::check_name(args.display.plot.as_deref())?;
    let layout = Layout::read(&args.layout, args.reading.settings(), args.engine.pool())?;
    let inputs: Vec<&Path> =
        layout.files().chain([args.layout.as_path()]).chain(args.judging.image_mask.as_deref()).collect();
    check_paths(&[&args.positions, &args.display.plot, &args.output.output], &inputs)?;
    let mut destination = Destination::claim(&args.output)?;
    let matcher = args.engine.matcher()?;
    let tiles = open_tiles(args, &layout)?;
    let shapes = read_shapes(&layout)?;

    let (bar, interruption) = (ProgressBar::new(!args.display.no_progress, "pair"), Interruption::watch());
    let (cancel, warnings) = (Cancel::new(), FileWarnings::default());
    let mosaic = matcher.mosaic(&tiles, layout.positions(), &shapes).options(options).cancel_with(&cancel);
    let run = mosaic
        .on_progress(|progress| {
            warnings.show_new(std::slice::from_ref(&tiles));
            if interruption.has_arrived() {
                cancel.cancel();
            }
            bar.show(progress);
        })
        .run();
    drop(bar);
    let stitching = match run {
        Ok(stitching) => stitching,
        Err(Error::Cancelled) => {
            tell("interrupted. Nothing was written");
            return Ok(Outcome::Interrupted);
        }
        Err(error) => bail!("{}: {error}", args.layout.display()),
    };

    // The links come last, since a reader such as `head` may end the program by closing the pipe.
    if let Some(path) = &args.positions {
        layout.write_positions(path, &stitching.positions)?;
    }
    if let Some(path) = &args.display.plot {
        plot::mosaic::draw(path, &args.layout, &tiles, &shapes, &stitching)?;
    }
    let failures = write_links(args, &mut destination, &layout, &tiles, &stitching)?;
    if !args.display.no_progress {
        summarize(&stitching);
    }
    warn_of_islands(layout.names(), &stitching);
    Ok(failures.report("link"))
}

fn open_tiles<'a>(args: &TilesArgs, layout: &'a Layout) -> Result<Side<&'a Stacks>> {
    let tiles = Side::new(layout.tiles());
    let Some(masks) = &args.judging.image_mask else { return Ok(tiles) };
    let masks = Collection::open_with(masks, args.reading.settings().for_mask(), args.engine.pool())?;
    tiles.with_masks(masks, 0..layout.names().len())
}

/// Each tile's shape, or `None` if its file cannot be opened. If none can, the first one's error stops the job.
fn read_shapes(layout: &Layout) -> Result<Vec<Option<(usize, usize)>>> {
    let shapes: Vec<_> = (0..layout.names().len()).map(|tile| layout.tiles().page_shape(tile).ok()).collect();
    if !shapes.is_empty() && shapes.iter().all(Option::is_none) {
        layout.tiles().page_shape(0)?;
    }
    Ok(shapes)
}

fn write_links(
    args: &TilesArgs,
    destination: &mut Destination,
    layout: &Layout,
    tiles: &Side<&Stacks>,
    stitching: &Stitching,
) -> Result<Failures> {
    let names = layout.names();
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

fn summarize(stitching: &Stitching) {
    let trusted: Vec<_> = stitching.links.iter().filter(|link| link.is_trusted()).collect();
    let largest = trusted.iter().filter_map(|link| link.residual).reduce(f64::max);
    let residual = largest.map(|largest| format!(", with residuals of up to {largest:.2} pixels")).unwrap_or_default();
    let (tiles, links, (rows, cols)) = (stitching.positions.len(), stitching.links.len(), stitching.radius);
    tell(format_args!(
        "{tiles} tiles, searched with --radius {rows},{cols}; {} of {links} links are trusted{residual}",
        trusted.len()
    ));
}

fn warn_of_islands(names: &[String], stitching: &Stitching) {
    let loose: Vec<usize> = stitching.islands.concat();
    if !stitching.links.iter().any(|link| link.is_trusted()) {
        warn(
            "no link is trusted, so every tile keeps its stage position. Check that the layout is in pixels with y \
              pointing down, or try a larger --radius or another --filter",
        );
    } else if !loose.is_empty() {
        let mut listed: Vec<_> = loose.iter().take(MOST_NAMED_TILES).map(|&tile| printable(&names[tile])).collect();
        if loose.len() > MOST_NAMED_TILES {
            listed.push("...".into());
        }
        warn(format_args!(
            "no trusted link joins {} tile(s) to the rest, so they keep their stage offsets from their neighbours: {}",
            loose.len(),
            listed.join(", ")
        ));
    }
}
