//! The stacks that a layout lists, each by its file and perhaps a page or a series.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::finder::Finder;
use super::{Part, Stacks};
use crate::error::{FileError, cause};
use crate::formats::{Axis, Series};
use crate::pixels::Pool;
use crate::settings::ReadSettings;

impl Stacks {
    /// The tiles of the layout in the file `layout`: each one's name there, its file, and its part of that file.
    pub(crate) fn of_list(
        layout: &Path,
        tiles: &[(&str, PathBuf, Option<Part>)],
        settings: ReadSettings,
        pool: Pool,
    ) -> Result<Self, FileError> {
        let mut finder = Finder::new(layout, layout.parent().unwrap_or(Path::new("")), settings, pool);
        let mut uses = HashMap::<&Path, usize>::new();
        tiles.iter().for_each(|(_, file, _)| *uses.entry(file).or_default() += 1);
        let wholes: HashSet<&Path> = uses.iter().filter(|&(_, &uses)| uses == 1).map(|(&file, _)| file).collect();
        for (name, file, part) in tiles {
            let (part, series) = match find(&mut finder, file, *part, &wholes) {
                Ok((part, series)) => (part, Ok(series)),
                Err(error) => (*part, Err(error)),
            };
            finder.add(name, file.clone(), part, series);
        }
        finder.finish()
    }
}

/// The planes that a row of a layout means. `wholes` are the files that only one row names.
fn find(
    finder: &mut Finder,
    file: &Path,
    part: Option<Part>,
    wholes: &HashSet<&Path>,
) -> Result<(Option<Part>, Series), FileError> {
    if let Some(Part::Page(page)) = part {
        return Ok((part, one_page(finder, file, page)?));
    }
    let set = finder.series_of(file)?;
    let only_own = finder.only_series_in(file);
    let is_named = set.iter().any(|series| series.is_named);
    let is_whole = wholes.contains(file);
    let (part, series) = match part {
        // Fiji's own layouts give the series 0 for a file that is one tile.
        Some(first) if first.number() == 0 && is_named && is_whole && only_own.is_some() => {
            (Some(Part::Series(0)), only_own)
        }
        Some(Part::SeriesOrPage(number)) if is_named && set.len() > 1 => (Some(Part::Series(number)), set.get(number)),
        Some(Part::SeriesOrPage(page)) => return Ok((Some(Part::Page(page)), one_page(finder, file, page)?)),
        // A table's column of this name may be the user's own note.
        Some(_) if is_whole && only_own.is_some() => (None, only_own),
        Some(series) => (part, set.get(series.number())),
        None if only_own.is_some() => (None, only_own),
        None if set.len() == 1 => (None, set.first()),
        None => {
            let several = cause!("it holds {} images, so the layout must give the series of this tile", set.len());
            return Err(several.in_file(file));
        }
    };
    let number = part.map_or(0, Part::number);
    let missing = || cause!("there is no series {number}: it has {}, counted from 0", set.len()).in_file(file);
    let series = series.ok_or_else(missing)?;
    // Metadata may take tiles for the depths or time points of one image. Each tile is then its own file alone.
    let has_other_tiles = series.runs().iter().any(|run| *run.file != *file && wholes.contains(&*run.file));
    // Whoever lists the file of a later time point or channel wants that measured, and not the first one of its set.
    let is_later =
        |own: &Series| own.first(Axis::Time) > 0 || (own.first(Axis::Channel) > 0 && finder.channel().is_none());
    let alone = series.within(|other| other == file).filter(|own| has_other_tiles || (is_whole && is_later(own)));
    let series = alone.or_else(|| finder.available(series, |_| true));
    Ok((part, series.ok_or_else(|| cause!("the files of its series {number} are missing").in_file(file))?))
}

/// A page, counted among the planes of the chosen channel.
fn one_page(finder: &Finder, path: &Path, page: usize) -> Result<Series, FileError> {
    let file = finder.files().with_channel(path, finder.channel())?;
    file.page_shape(page)?;
    let stored = file.pages().stored_page(page);
    Ok(Series::plain(path, stored..stored + 1))
}
