//! `xcorr batch`: a list of pairs.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use xcorr::Peak;
use xcorr_io::{Collection, Pairs};
use xcorr_resources::Crew;

use super::Outcome;
use super::long_job::{LongJob, Sheet};
use crate::args::BatchArgs;
use crate::console::{tell, warn};
use crate::inputs::{FileWarnings, Side, check_channel, explain};
use crate::output::{Destination, Job, Results, StoredItem, check_paths};
use crate::plot;
use crate::plot::summary::{Point, Summary};
use crate::table::{Column, Rows, Subject, Table, printable};

pub fn run(args: &BatchArgs) -> Result<Outcome> {
    let options = args.region.apply_to(args.scoring.options()?)?;
    plot::check_name(args.display.plot.as_deref())?;
    let inputs = args.scoring.with_mask_paths(&[&args.images, &args.templates, &args.pairs]);
    check_paths(&[&args.display.plot, &args.output.output], &inputs, args.output.force)?;
    let destination = Destination::claim_or_resume(&args.output, args.part.resume)?;
    let matcher = args.engine.matcher()?;
    let crew = args.engine.crew();
    let (pairs, sides) = open_inputs(args, &crew)?;

    let mut rows = Rows::new(Column::of_pairs(args.scoring.extra_columns()), destination.format);
    for (side, column) in pairs.columns.iter().enumerate() {
        rows.table.make_room_for(side, column.labels());
    }
    let mut summary = args.display.plot.as_ref().map(|_| Summary::default());
    let (results, due_pairs) = open_results(args, destination, &rows.table, &pairs, &mut summary, &crew)?;

    let due_places: Vec<_> = due_pairs.iter().map(|&pair| pairs.places[pair]).collect();
    let due_near: Option<Vec<_>> = pairs.near.as_ref().map(|near| due_pairs.iter().map(|&pair| near[pair]).collect());
    let job = LongJob::new("pair", results.with_crew(crew), !args.display.no_progress);
    let warnings = FileWarnings::default();
    let mut batch = matcher
        .batch(&sides[0], &sides[1], &due_places)
        .options(options)
        .group(!args.no_group)
        .cancel_with(&job.cancel)
        .on_progress(|progress| {
            warnings.show_new(&sides);
            job.tick(progress);
        });
    if let Some(near) = &due_near {
        batch = batch.near(near);
    }
    if !args.display.no_progress {
        tell(format_args!("{} of {} pairs on {}", due_pairs.len(), pairs.places.len(), batch.describe()));
    }
    let wants_points = summary.is_some();
    let write_sheet = |answers: Vec<(usize, xcorr::Result<Peak>)>| {
        let (mut sheet, mut points, mut labels) = (Sheet::default(), Vec::new(), [String::new(), String::new()]);
        for (position, answer) in answers {
            let index = due_pairs[position];
            for (label, column) in labels.iter_mut().zip(&pairs.columns) {
                label.clear();
                write!(label, "{}", column.label(index)).expect("writing to memory does not fail");
            }
            let answer = answer.map_err(|error| explain(&error, sides.each_ref(), pairs.places[index]));
            let subject = Subject::Pair { index, labels: [&labels[0], &labels[1]] };
            sheet.add(&rows, subject, answer.as_ref().map_err(String::as_str));
            points.extend(wants_points.then(|| answer.ok().map(|peak| Point::new(index, &peak))));
        }
        (sheet, points)
    };
    let run = batch.for_each_packed(write_sheet, |(sheet, points)| {
        job.record(sheet);
        if let Some(summary) = &mut summary {
            points.into_iter().for_each(|point| summary.add(point));
        }
    });
    check_channel(args.reading.settings().channel, &sides);

    job.finish(run, ToString::to_string, |results| {
        results.finish(true)?;
        args.display.plot.as_deref().zip(summary).map_or(Ok(()), |(path, summary)| summary.draw(path))
    })
}

fn open_inputs(args: &BatchArgs, crew: &Crew) -> Result<(Pairs, [Side; 2])> {
    let settings = args.reading.settings();
    let mut images = Collection::open_with(&args.images, settings, args.engine.pool())?;
    let mut templates = Collection::open_with(&args.templates, settings, args.engine.pool())?;
    let pairs = Pairs::read(&args.pairs, &mut images, &mut templates, args.region.window.radius.is_some(), crew)?;
    if pairs.has_near_columns && args.region.window.radius.is_none() {
        warn(format_args!("near_top and near_left in {} are not used without --radius", args.pairs.display()));
    } else if pairs.near.is_some() && args.region.near.is_some() {
        warn(format_args!("--near is not used, as {} gives each pair its own", args.pairs.display()));
    }

    let side = |collection, masks: Option<&Path>, place_of: fn(&(usize, usize)) -> usize| {
        let Some(masks) = masks else { return Ok(Side::new(collection)) };
        let masks = Collection::open_with(masks, settings.for_mask(), args.engine.pool())?;
        Side::new(collection).with_masks(masks, pairs.places.iter().map(place_of))
    };
    let images = side(images, args.scoring.judging.matching.image_mask.as_deref(), |pair| pair.0)?;
    let templates = side(templates, args.scoring.template_mask.as_deref(), |pair| pair.1)?;
    Ok((pairs, [images, templates]))
}

/// Starts or resumes the results, and lists the pairs that this run has to compute.
fn open_results(
    args: &BatchArgs,
    destination: Destination,
    table: &Table,
    pairs: &Pairs,
    summary: &mut Option<Summary>,
    crew: &Crew,
) -> Result<(Results, Vec<usize>)> {
    // The images are dealt out to the shards in the order in which they first appear, which every shard sees alike.
    let is_in_shard = |pair| args.part.shard.is_none_or(|shard| shard.holds(pairs.columns[0].group(pair)));
    let mut is_due: Vec<bool> = (0..pairs.places.len()).map(is_in_shard).collect();
    let job = || Job::of_pairs(pairs, args.record(), args.part.shard, [&args.images, &args.templates], crew);

    let results = if args.part.resume {
        Results::resume(destination, table, job(), &mut is_due, |stored| {
            check_labels(stored, pairs)?;
            if let Some(summary) = summary {
                summary.add(stored_point(stored));
            }
            Ok(())
        })?
    } else {
        Results::start(destination, table, job, &is_due)?
    };
    Ok((results, (0..is_due.len()).filter(|&pair| is_due[pair]).collect()))
}

fn check_labels(stored: &StoredItem<'_>, pairs: &Pairs) -> Result<()> {
    for (name, column) in ["image", "template"].into_iter().zip(&pairs.columns) {
        let label = column.label(stored.index).to_string();
        ensure!(stored.text(name) == printable(&label), "its pair {} has another {name}", stored.index);
    }
    Ok(())
}

fn stored_point(stored: &StoredItem<'_>) -> Option<Point> {
    let (score, top, left) = (stored.number("peak")?, stored.number("top")?, stored.number("left")?);
    Some(Point { pair: stored.index, score, top, left })
}
