//! `xcorr grid`: each block of one image near its own place in another.

use std::path::Path;

use anyhow::{Result, anyhow};
use xcorr::{Block, Error, GridLayout};

use super::long_job::{LongJob, Sheet};
use super::{Outcome, outliers};
use crate::args::GridArgs;
use crate::console::tell;
use crate::inputs::{FilePair, FileWarnings, explain};
use crate::output::{Destination, GridJob, Job, Results, StoredItem, check_paths};
use crate::plot;
use crate::plot::field::{Finding, ShiftField};
use crate::table::{Column, Rows, Subject};

pub fn run(args: &GridArgs) -> Result<Outcome> {
    let options = args.scoring.options()?;
    plot::check_name(args.display.plot.as_deref())?;
    check_paths(
        &[&args.display.plot, &args.output.output],
        &args.scoring.with_mask_paths(&args.paths()),
        args.output.force,
    )?;
    let destination = Destination::claim_or_resume(&args.output, args.part.resume)?;
    let matcher = args.engine.matcher()?;
    let files = FilePair::open(args.paths(), &args.pages, args.reading.settings(), &args.scoring, &args.engine)?;
    let (fixed, moving) = ((&files.sides[0], files.pages.0), (&files.sides[1], files.pages.1));
    let explain = |error: &Error| explain(error, files.sides.each_ref(), files.pages);

    let mut shapes = [(0, 0); 2];
    for (shape, (side, page)) in shapes.iter_mut().zip([fixed, moving]) {
        side.check_mask_shape(page)?;
        *shape = side.images().page_shape(page)?;
    }
    let grid = matcher
        .grid_of_sources(fixed, moving, args.block)
        .step(args.step())
        .radius(args.radius())
        .near(args.near.0, args.near.1)
        .options(options);
    let layout = grid.layout().map_err(|error| anyhow!(explain(&error)))?;
    let (rows, results, is_due) = open_results(args, destination, layout, shapes)?;

    let job = LongJob::new("block", results.with_crew(args.engine.crew()), !args.display.no_progress);
    let warnings = FileWarnings::default();
    let grid = grid.only(|index| is_due[index]).cancel_with(&job.cancel).on_progress(|progress| {
        warnings.show_new(&files.sides);
        job.tick(progress);
    });
    if !args.display.no_progress {
        let due_count = is_due.iter().filter(|&&is_due| is_due).count();
        tell(format_args!("{due_count} of {} blocks on {}", layout.count(), grid.describe()));
    }
    let write_sheet = |blocks: Vec<Block>| {
        let mut sheet = Sheet::default();
        for block in &blocks {
            let answer = block.peak.as_ref().map_err(explain);
            sheet.add(
                &rows,
                Subject::Block { index: block.index, block },
                answer.as_ref().copied().map_err(String::as_str),
            );
        }
        sheet
    };
    let run = grid.for_each_packed(write_sheet, |sheet| job.record(sheet));
    warnings.show_new(&files.sides);

    job.finish(run, explain, |mut results| {
        if args.marks_outliers() {
            outliers::mark(&mut results, layout.shape().1)?;
        }
        let Some(path) = &args.display.plot else { return results.finish(true) };
        let mut field = ShiftField::new(layout, args.near);
        results.map_items(|block| (block.index, finding_of(block)), |(index, finding)| field.add(index, finding))?;
        results.finish(true)?;
        field.draw(path, args.paths(), moving, shapes[1], args.step())
    })
}

/// Starts or resumes the results, and says which blocks this run has to compute.
fn open_results(
    args: &GridArgs,
    destination: Destination,
    layout: GridLayout,
    shapes: [(usize, usize); 2],
) -> Result<(Rows, Results, Vec<bool>)> {
    let share = args.part.shard.map_or(0..layout.count(), |shard| layout.shard(shard.index(), shard.count()));
    let mut is_due: Vec<bool> = (0..layout.count()).map(|index| share.contains(&index)).collect();
    let (rows, cols) = layout.shape();
    let images: [(&Path, _); 2] = [(&args.fixed, shapes[0]), (&args.moving, shapes[1])];
    let job =
        Job::of_grid(GridJob { rows, cols, outliers: args.marking.outliers }, images, args.record(), args.part.shard);
    let mut rows = Rows::new(Column::of_blocks(args.scoring.extra_columns()), destination.format);

    let needs_rows_again = args.marks_outliers() || args.display.plot.is_some();
    let results = if args.part.resume {
        Results::resume(destination, &rows.table, job, &mut is_due, |block| {
            outliers::unmark(block);
            Ok(())
        })?
    } else if needs_rows_again && !destination.is_csv_file() {
        let results = Results::held_back(destination, &rows.table, None);
        rows.table = rows.table.as_csv();
        results
    } else {
        Results::start(destination, &rows.table, || job, &is_due)?
    };
    Ok((rows, results, is_due))
}

fn finding_of(block: &StoredItem<'_>) -> Finding {
    match (block.text("status"), outliers::shift_of(block), block.number("peak")) {
        ("outlier", ..) => Finding::Outlier,
        ("ok" | "weak", Some(shift), Some(score)) => Finding::Matched { shift, score },
        _ => Finding::Unmatched,
    }
}
