//! The frames or sections of `drift` and `align`, with their masks.

use std::path::Path;

use anyhow::Result;
use xcorr::Series;
use xcorr_io::{FileError, Maker, Masks, ReadSettings, Scan, Warning};

use crate::args::EngineArgs;

/// Open files, of which only the headers have been read.
pub struct SeriesFiles {
    pub scan: Scan,
    masks: Option<Masks>,
    channel: Option<usize>,
    is_one_section: bool,
}

impl SeriesFiles {
    /// The members of a SOURCE, or of that one of its series, for the job that is `maker`.
    pub fn of_source(
        (path, series): (&Path, Option<usize>),
        masks: Option<&Path>,
        maker: Maker,
        settings: ReadSettings,
        engine: &EngineArgs,
    ) -> Result<Self, FileError> {
        let masks = masks.map(|masks| Masks::open(masks, settings, engine.pool())).transpose()?;
        let mask_files: Vec<&Path> = masks.iter().flat_map(Masks::inputs).collect();
        let scan = Scan::of_series(path, series, maker, settings, engine.pool(), &mask_files)?;
        Ok(Self { scan, masks, channel: settings.channel, is_one_section: false })
    }

    /// The one section that is a file, or that page of it.
    pub fn of_section(
        (path, page): (&Path, Option<usize>),
        mask: Option<&Path>,
        settings: ReadSettings,
        engine: &EngineArgs,
    ) -> Result<Self, FileError> {
        let masks = mask.map(|mask| Masks::open(mask, settings, engine.pool())).transpose()?;
        let scan = Scan::of_section(path, page, settings, engine.pool())?;
        Ok(Self { scan, masks, channel: settings.channel, is_one_section: true })
    }

    pub fn series(&self) -> Result<Series<'_>> {
        let mut tiles = self.scan.tiles();
        let series = if self.is_one_section { Series::single(tiles.remove(0)) } else { Series::new(tiles) };
        let series = series.channel(self.channel);
        let Some(masks) = &self.masks else { return Ok(series) };
        Ok(series.masks(masks.series())?)
    }

    /// The path as it was given, to put before an error.
    pub fn name(&self) -> String {
        self.scan.stacks().name().display().to_string()
    }

    /// Every file that is read.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.scan.inputs().chain(self.masks.iter().flat_map(Masks::inputs))
    }

    /// The warnings about what has been read so far.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = self.scan.stacks().warnings();
        self.masks.iter().for_each(|masks| masks.add_warnings(&mut warnings));
        warnings
    }
}
