//! Making the fused image: what can be refused before the tiles are placed, and the work after it.

use std::collections::HashMap;
use std::path::Path;

use xcorr_core::{BoxError, Cancel, Progress};
use xcorr_register::{FlatField, Fused, Stitched, Tile};

use crate::pixels::Pool;
use crate::settings::ReadSettings;
use crate::stacks::Stacks;
use crate::write::{ImageOutput, Maker};

/// What is known of the light across a tile.
pub enum Illumination {
    /// The tiles stay as they are.
    Even,
    /// Their flat field is estimated from them.
    Estimated,
    /// They are divided by this flat field.
    Known(FlatField),
}

impl Illumination {
    /// Reads a flat field from a file, with all its channels.
    pub fn read(path: &Path, settings: ReadSettings) -> Result<Self, BoxError> {
        let stacks = Stacks::open(path, ReadSettings { channel: None, ..settings }, Pool::default())?;
        if stacks.len() > 1 {
            return Err(format!("{}: a flat field is one image, but this is {}", path.display(), stacks.len()).into());
        }
        Ok(Self::Known(FlatField::new(stacks.get(0)?).map_err(|error| format!("{}: {error}", path.display()))?))
    }
}

/// How a mosaic is to be fused.
pub struct Fusion {
    /// Where it is written, if anywhere.
    pub output: Option<ImageOutput>,
    /// Whether and how its tiles are corrected.
    pub illumination: Illumination,
    /// The number of threads, of which 0 means one for each core.
    pub workers: usize,
    /// The bytes that the job is to stay near.
    pub memory_limit: Option<usize>,
}

impl Fusion {
    /// Refuses tiles that could not be fused wherever they lie.
    ///
    /// A layout has all its tiles fused. Without one, the job may yet leave out an odd image, so one that fits is enough.
    pub fn check(&self, tiles: &[Tile<'_>], has_layout: bool) -> Result<(), BoxError> {
        let check_tile = |tile: &Tile<'_>| -> Option<Result<(), BoxError>> {
            let description = tile.stack().ok()?.description();
            if let Illumination::Known(flat_field) = &self.illumination
                && let Err(error) = flat_field.check_fits(tile.name(), description)
            {
                return Some(Err(error.into()));
            }
            Some(self.output.iter().try_for_each(|output| Ok(output.check(description)?)))
        };
        if matches!(self.illumination, Illumination::Estimated) && (has_layout || !half_have_one_size(tiles)) {
            FlatField::check_one_size(tiles.iter().filter_map(|tile| Some((tile.name(), tile.shape()?))))?;
        }
        if has_layout {
            Fused::new(tiles, &vec![Some((0.0, 0.0)); tiles.len()])?;
        } else if tiles.iter().filter_map(check_tile).any(|outcome| outcome.is_ok()) {
            return Ok(());
        }
        tiles.iter().filter_map(check_tile).collect()
    }

    /// Gives the fused image, after writing it if there is an output. It reports on the calling thread.
    pub fn run<'a>(
        &self,
        stitched: &Stitched,
        tiles: &'a [Tile<'a>],
        cancel: &Cancel,
        report: &mut dyn FnMut(Progress),
    ) -> Result<Fused<'a>, BoxError> {
        let report = &mut |done, total| report(Progress::new(done, total));
        let fused = stitched.fuse(tiles)?.memory_limit(self.memory_limit);
        let fused = match &self.illumination {
            Illumination::Even => fused,
            Illumination::Estimated => {
                let flat_field = fused.estimate_flat_field(self.workers, cancel, report)?;
                fused.flat_field(flat_field)?
            }
            Illumination::Known(flat_field) => fused.flat_field(flat_field.clone())?,
        };
        if let Some(output) = &self.output {
            output.made_by(Maker::Fusion).write_with_workers(&fused, self.workers, cancel, report)?;
        }
        Ok(fused)
    }
}

/// If so, the others may be odd images, such as labels and previews.
fn half_have_one_size(tiles: &[Tile<'_>]) -> bool {
    let mut counts = HashMap::new();
    tiles.iter().filter_map(Tile::shape).for_each(|shape| *counts.entry(shape).or_insert(0) += 1);
    let all: usize = counts.values().sum();
    counts.values().any(|&count| 2 * count >= all)
}
