//! `xcorr match`: one pair.

use std::path::Path;

use anyhow::{Result, bail};
use xcorr::ndarray::ArrayView2;
use xcorr::{AsImage, Error, Matcher, Options, Peak};
use xcorr_io::FileError;

use super::Outcome;
use crate::args::MatchArgs;
use crate::console::tell;
use crate::inputs::{FilePair, FileWarnings, explain};
use crate::output::{Destination, check_paths};
use crate::plot;
use crate::table::{Column, Rows, Subject};

type SurfaceWriter = fn(&Path, ArrayView2<'_, f32>) -> Result<(), FileError>;

pub fn run(args: &MatchArgs) -> Result<Outcome> {
    let options = args.region.apply_to(args.scoring.options()?)?;
    let paths = [args.image.as_path(), &args.template];
    args.surface.as_deref().map(surface_writer).transpose()?;
    plot::check_name(args.display.plot.as_deref())?;
    check_paths(
        &[&args.surface, &args.display.plot, &args.output.output],
        &args.scoring.with_mask_paths(&paths),
        args.output.force,
    )?;
    let mut destination = Destination::claim(&args.output)?;
    let matcher = args.engine.matcher()?;
    let files = FilePair::open(paths, &args.pages, args.reading.settings(), &args.scoring, &args.engine)?;

    let answer = if args.region.window.radius.is_some() && args.surface.is_none() && args.display.plot.is_none() {
        match_in_window(&matcher, &files, options)?
    } else {
        match_whole_images(args, &matcher, &files, &options)?
    };
    let answer = answer.map_err(|error| explain(&error, files.sides.each_ref(), files.pages));
    FileWarnings::default().show_new(&files.sides);
    if let Err(message) = &answer {
        tell(format_args!("error: {message}"));
    }

    let [image, template] = paths.map(|path| path.display().to_string());
    let mut rows = Rows::new(Column::of_pairs(args.scoring.extra_columns()), destination.format);
    rows.table.make_room_for(0, [&image]);
    rows.table.make_room_for(1, [&template]);
    let mut text = Vec::new();
    rows.write(
        Subject::Pair { index: 0, labels: [&image, &template] },
        answer.as_ref().map_err(String::as_str),
        &mut text,
    );
    destination.write_all(&rows.table, &text)?;
    Ok(if answer.is_ok() { Outcome::Done } else { Outcome::SomeErrors })
}

/// A batch reads only the pixels that its search touches. A file that cannot be read is the outer error.
fn match_in_window(matcher: &Matcher, files: &FilePair, options: Options) -> Result<xcorr::Result<Peak>> {
    let pairs = [files.pages];
    let mut answers = matcher.batch(&files.sides[0], &files.sides[1], &pairs).options(options).run()?;
    match answers.remove(0) {
        Err(Error::Load { cause, .. }) => bail!("{cause}"),
        answer => Ok(answer),
    }
}

/// Also writes the surface and the plot. A file that cannot be read or written is the outer error.
fn match_whole_images(
    args: &MatchArgs,
    matcher: &Matcher,
    files: &FilePair,
    options: &Options,
) -> Result<xcorr::Result<Peak>> {
    let (image, template) = (files.sides[0].read(files.pages.0)?, files.sides[1].read(files.pages.1)?);
    let answer = matcher.peak(&image, &template, options);
    if let Ok(peak) = &answer
        && (args.surface.is_some() || args.display.plot.is_some())
    {
        let surface = matcher.surface(&image, &template, options)?;
        if let Some(path) = &args.surface {
            surface_writer(path)?(path, surface.scores())?;
        }
        if let Some(path) = &args.display.plot {
            let names = [args.image.as_path(), &args.template];
            plot::single::draw(path, names, [image.pixels(), template.pixels()], &surface, peak)?;
        }
    }
    Ok(answer)
}

fn surface_writer(path: &Path) -> Result<SurfaceWriter> {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("npy") => Ok(xcorr_io::write_npy),
        Some("tif" | "tiff") => Ok(xcorr_io::write_tiff),
        _ => bail!("--surface writes .npy or .tif, not {}", path.display()),
    }
}
