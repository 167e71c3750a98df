//! What `drift` and `align` write alike: rows that are known all at once, and then the resampled image.

use std::path::Path;

use anyhow::{Result, anyhow};
use xcorr::{Description, Stack, Warped};
use xcorr_io::results::{Column, Row};
use xcorr_io::{ImageOutput, Maker};

use super::Outcome;
use super::long_job::Failures;
use super::watch::{Watch, interrupted};
use crate::args::EngineArgs;
use crate::console::tell;
use crate::output::Destination;
use crate::table::Rows;

/// Refuses a name that cannot be written, or whose format cannot hold such an image.
pub fn claim_image(
    path: &Path,
    image: &Description,
    maker: Maker,
    force: bool,
    inputs: &[&Path],
) -> Result<ImageOutput> {
    let output = ImageOutput::claim(path, force, inputs)?.made_by(maker);
    output.check(image)?;
    Ok(output)
}

/// Writes a row for each item, and tells of those that are errors. The first column names the items.
pub fn write_rows<'a, T>(destination: &mut Destination, columns: Vec<Column>, items: &'a [T]) -> Result<Outcome>
where
    (usize, &'a T): Row,
{
    let (unit, rows) = (columns[0].name(), Rows::new(columns, destination.format));
    let (mut text, mut failures) = (Vec::new(), Failures::default());
    for row in items.iter().enumerate() {
        rows.write_row(&row, &mut text);
        if row.text(Column::Status) == "error" {
            failures.add(row.0, row.text(Column::Message));
        }
    }
    destination.write_all(&rows.table, &text)?;
    Ok(failures.report(unit))
}

/// Writes the image, and tells of the holes in it. `unit` is "frame" or "section".
pub fn write_image(
    output: &ImageOutput,
    image: &Warped<'_>,
    unit: &str,
    engine: &EngineArgs,
    watch: &Watch<'_>,
) -> Result<Outcome> {
    let mut stage = watch.stage("piece");
    let report = &mut |done, total| stage(xcorr::Progress::new(done, total));
    match output.write_with_workers(image, engine.workers(), &watch.cancel, report) {
        Err(_) if watch.cancel.is_cancelled() => return Ok(interrupted("Everything but the image")),
        written => written.map_err(|error| anyhow!("{error}"))?,
    }
    let ((rows, cols), holes) = (image.description().shape, image.holes());
    watch.tell(format_args!("wrote an image of {rows} x {cols} pixels"));
    let Some((index, cause)) = holes.first() else { return Ok(Outcome::Done) };
    let count = holes.len();
    tell(format_args!(
        "{count} {unit}(s) cannot be read and leave holes in the image, the first being {unit} {index}: {cause}"
    ));
    Ok(Outcome::SomeErrors)
}

/// How a job ends whose rows and whose image have ended thus.
///
/// A reader such as `head` may have closed the pipe, which is no reason to go without the image or to hide its holes.
pub fn worse(rows: Result<Outcome>, image: Outcome) -> Result<Outcome> {
    match (rows, image) {
        (Err(error), _) if !crate::is_closed_pipe(&error) => Err(error),
        (rows, Outcome::Done) => rows,
        _ => Ok(image),
    }
}
