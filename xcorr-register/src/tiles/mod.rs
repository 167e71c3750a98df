//! Stitching as one job: from tiles, with or without a layout, to their positions and their fused image.
//!
//! The job takes rough positions from the caller, else from the tiles' metadata, else from `arrangement`. It lets
//! [`Matcher::mosaic`] measure and fit the exact ones, and `stitched` says in words what came of it.

mod geometry;
mod pictures;
mod stitched;

use xcorr_core::{Cancel, Error, Matcher, Options, Progress, Result, Source};

use self::pictures::{Chosen, TilePictures};
use self::stitched::Origin;
pub use self::stitched::Stitched;
use crate::arrangement::Arranger;
use crate::stack::Tile;

/// Places the tiles of a mosaic.
///
/// ```no_run
/// # use xcorr_core::{BoxError, Matcher, ndarray::Array3};
/// use xcorr_register::{ArrayStack, Stitcher, Tile, read_array};
///
/// # fn stitch(matcher: &Matcher, scan: &[Array3<u16>]) -> Result<(), BoxError> {
/// let mut tiles = Vec::new();
/// for (number, pixels) in scan.iter().enumerate() {
///     tiles.push(Tile::new(format!("tile {number}"), ArrayStack::new(pixels.view(), "CYX")?));
/// }
/// let stitched = Stitcher::new(matcher, &tiles).run()?;
/// println!("{}", stitched.summary());
/// let pixels = read_array::<u16>(&stitched.fuse(&tiles)?)?;
/// # Ok(()) }
/// ```
#[must_use = "a stitcher does nothing until it is run"]
pub struct Stitcher<'a> {
    matcher: &'a Matcher,
    tiles: &'a [Tile<'a>],
    pictures: Box<dyn Source + 'a>,
    channel: Option<usize>,
    layout: Option<&'a [(f64, f64)]>,
    grid: Option<(usize, usize)>,
    options: Options,
    cancel: Cancel,
    on_progress: Box<dyn FnMut(Progress) + 'a>,
}

impl<'a> Stitcher<'a> {
    /// Starts describing the job. Without a layout, the tiles' names and their order are hints to their arrangement.
    pub fn new(matcher: &'a Matcher, tiles: &'a [Tile<'a>]) -> Self {
        Self {
            matcher,
            tiles,
            pictures: Box::new(TilePictures { tiles, channel: None }),
            channel: None,
            layout: None,
            grid: None,
            options: Options::new(),
            cancel: Cancel::new(),
            on_progress: Box::new(|_| {}),
        }
    }

    /// Gives each tile's (y, x) on the stage, in any unit and with the axes running either way.
    pub fn layout(self, positions: impl Into<Option<&'a [(f64, f64)]>>) -> Self {
        Self { layout: positions.into(), ..self }
    }

    /// Says in how many (rows, columns) the tiles were scanned, which helps if there is no layout and many are blank.
    pub fn grid(self, grid: impl Into<Option<(usize, usize)>>) -> Self {
        Self { grid: grid.into(), ..self }
    }

    /// Measures on this channel instead of the first. Either way, it is the maximum over Z at the first time point.
    pub fn channel(self, channel: impl Into<Option<usize>>) -> Self {
        let pictures = TilePictures { tiles: self.tiles, channel: channel.into() };
        Self { channel: pictures.channel, ..self }.measure_on(pictures)
    }

    /// Measures on these pictures instead of a channel. Each has its tile's index and shape, and may have a mask.
    ///
    /// If they have black margins, the fused image takes those from the [`channel`](Self::channel) that was set before.
    pub fn measure_on(self, pictures: impl Source + 'a) -> Self {
        Self { pictures: Box::new(pictures), ..self }
    }

    /// As [`Mosaic::options`](xcorr_core::Mosaic::options).
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Lets `cancel` stop the run.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// As [`Mosaic::on_progress`](xcorr_core::Mosaic::on_progress). It starts again from 0 once the arrangement is found.
    pub fn on_progress(self, report: impl FnMut(Progress) + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// Finds the tiles' positions. It fails with [`Error::Layout`] if no two of them overlap.
    pub fn run(mut self) -> Result<Stitched> {
        self.options.validate()?;
        self.check()?;
        if let Some(layout) = self.layout {
            return self.stitch(layout.iter().copied().map(Some).collect(), Origin::Layout);
        }
        let Some(recorded) = self.recorded_positions() else { return self.stitch_by_pixels(false) };

        // Some programs record one position for all tiles, or those of another scan. But a mosaic that is mostly blank
        // also joins few tiles, and there the metadata place more than the pixels could.
        match self.stitch(recorded, Origin::Metadata { despite_grid: self.grid.is_some() }) {
            Ok(recorded) if 2 * recorded.joined_tiles() > self.tiles.len() => Ok(recorded),
            Ok(recorded) => match self.stitch_by_pixels(true) {
                Ok(found) if found.joined_tiles() >= 2 * recorded.joined_tiles().max(1) => Ok(found),
                Ok(_) | Err(Error::Layout(_)) => Ok(recorded),
                Err(error) => Err(error),
            },
            Err(Error::Layout(_)) => self.stitch_by_pixels(true),
            Err(error) => Err(error),
        }
    }

    fn check(&self) -> Result<()> {
        let count = self.tiles.len();
        let cause = match self.layout {
            Some(layout) if layout.len() != count => format!("there are {} positions for {count} tiles", layout.len()),
            Some(_) if self.grid.is_some() => "the tiles have positions, so --grid has no use".into(),
            _ if count < 2 => format!("a mosaic needs at least 2 tiles, and this one has {count}"),
            _ => match self.tiles[0].stack() {
                Err(cause) if self.tiles.iter().all(|tile| tile.stack().is_err()) => {
                    format!("none of the tiles can be read: {cause}")
                }
                _ => return Ok(()),
            },
        };
        Err(Error::Layout(cause))
    }

    /// The stage positions in the tiles' metadata, if every tile that could be opened has one.
    fn recorded_positions(&self) -> Option<Vec<Option<(f64, f64)>>> {
        let position = |tile: &Tile<'_>| {
            let Ok(stack) = tile.stack() else { return Some(None) };
            let ((y, x), pixel_size) = (stack.description().stage_position?, stack.description().pixel_size);
            // Without a pixel size, the stage model finds the scale.
            let (height, width) = pixel_size.unwrap_or((1.0, 1.0));
            Some(Some((y / height, x / width)))
        };
        self.tiles.iter().map(position).collect()
    }

    fn stitch_by_pixels(&mut self, despite_metadata: bool) -> Result<Stitched> {
        let names: Vec<String> = self.tiles.iter().map(|tile| tile.name().to_owned()).collect();
        let shapes: Vec<_> = self.tiles.iter().map(Tile::shape).collect();
        let arrangement = Arranger::new(self.matcher, &*self.pictures, &shapes, &names)
            .grid(self.grid)
            .mask_value(self.options.masked_value())
            .cancel_with(&self.cancel)
            .on_progress(&mut self.on_progress)
            .run()?;
        let origin = Origin::Pixels { arrangement: arrangement.description, despite_metadata };
        let mut stitched = self.stitch(arrangement.stage, origin)?;
        stitched.add_unreadable(arrangement.unreadable);
        Ok(stitched)
    }

    /// Measures and fits the tiles that have a rough position.
    fn stitch(&mut self, stage: Vec<Option<(f64, f64)>>, origin: Origin) -> Result<Stitched> {
        let (chosen, positions): (Vec<usize>, Vec<_>) =
            stage.iter().enumerate().filter_map(|(tile, position)| Some((tile, (*position)?))).unzip();
        let shapes: Vec<_> = chosen.iter().map(|&tile| self.tiles[tile].shape()).collect();
        let mut stitching = (self.matcher.mosaic(Chosen { all: &*self.pictures, ids: &chosen }, &positions, &shapes))
            .options(self.options.clone())
            .cancel_with(&self.cancel)
            .on_progress(&mut self.on_progress)
            .run()?;

        // From the indices among the chosen tiles back to those among all.
        for link in &mut stitching.links {
            (link.image, link.template) = (chosen[link.image], chosen[link.template]);
        }
        stitching.islands.iter_mut().flatten().for_each(|tile| *tile = chosen[*tile]);
        let mut fitted = vec![(f64::NAN, f64::NAN); stage.len()];
        chosen.iter().zip(&stitching.positions).for_each(|(&tile, &position)| fitted[tile] = position);
        stitching.positions = fitted;
        Ok(Stitched::new(self.tiles, stitching, stage, origin, self.options.masked_value(), self.channel))
    }
}
