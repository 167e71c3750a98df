//! What the stitching job found, and what it has to tell its user.

use xcorr_core::{Error, Result, Status, Stitching};

use super::geometry::{Stacked, turn_of_steps};
use crate::render::Fused;
use crate::stack::{Tile, printable};

/// How many tiles a warning names.
const MOST_NAMED: usize = 50;

/// Where the rough positions came from.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    Layout,
    Metadata { despite_grid: bool },
    Pixels { arrangement: String, despite_metadata: bool },
}

/// The result of a [`Stitcher`](crate::Stitcher). Tiles are meant by their indices among all that it was given.
#[derive(Clone, Debug)]
pub struct Stitched {
    stitching: Stitching,
    stage: Vec<Option<(f64, f64)>>,
    origin: Origin,
    names: Vec<String>,
    /// For each tile that is known to be unreadable, the cause.
    unreadable: Vec<Option<String>>,
    mask_value: Option<f64>,
    /// The one that was chosen for matching.
    channel: Option<usize>,
    stacked: Option<Stacked>,
}

impl Stitched {
    pub(super) fn new(
        tiles: &[Tile<'_>],
        stitching: Stitching,
        stage: Vec<Option<(f64, f64)>>,
        origin: Origin,
        mask_value: Option<f64>,
        channel: Option<usize>,
    ) -> Self {
        Self {
            mask_value,
            channel,
            names: tiles.iter().map(|tile| printable(tile.name())).collect(),
            unreadable: tiles.iter().map(|tile| tile.stack().err().map(String::from)).collect(),
            stacked: Stacked::find(tiles, &stitching, &stage),
            stitching,
            stage,
            origin,
        }
    }

    pub(super) fn add_unreadable(&mut self, tiles: Vec<(usize, String)>) {
        tiles.into_iter().for_each(|(tile, cause)| self.unreadable[tile] = Some(cause));
    }

    /// The links, the stage model and each tile's position, which is NaN for a tile that is left out.
    pub fn stitching(&self) -> &Stitching {
        &self.stitching
    }

    /// The rough (y, x) that each tile's search began from, or `None` for a tile that nothing places and that is left out.
    pub fn stage_positions(&self) -> &[Option<(f64, f64)>] {
        &self.stage
    }

    /// The tiles that are left out because they cannot be read, each with the cause. They have no link to report it.
    pub fn lost_tiles(&self) -> impl Iterator<Item = (usize, &str)> {
        let unreadable = self.unreadable.iter().enumerate().filter_map(|(tile, cause)| Some((tile, cause.as_deref()?)));
        unreadable.filter(|&(tile, _)| self.stage[tile].is_none())
    }

    /// The fused image of the same tiles, in which the masked value and black margins stay out of the overlaps.
    ///
    /// It fails if half of the tiles or more lie on top of others, since those would be averaged.
    pub fn fuse<'a>(&self, tiles: &'a [Tile<'a>]) -> Result<Fused<'a>> {
        let placed = self.stage.iter().flatten().count();
        if let Some(stacked) = self.stacked.as_ref().filter(|stacked| 2 * stacked.count >= placed) {
            return Err(Error::Layout(format!("the tiles cannot be fused, because {}", self.describe(stacked))));
        }
        let positions =
            self.stage.iter().zip(&self.stitching.positions).map(|(stage, &fitted)| stage.and(Some(fitted)));
        let fused = Fused::new(tiles, &positions.collect::<Vec<_>>())?.mask_value(self.mask_value);
        Ok(if self.stitching.has_black_margins { fused.without_margins(self.channel) } else { fused })
    }

    /// A few lines on what the job chose and what it found.
    pub fn summary(&self) -> String {
        let (stitching, count) = (&self.stitching, self.names.len());
        let mut lines = vec![match &self.origin {
            Origin::Layout => format!("{count} tiles, with stage positions from the layout"),
            Origin::Metadata { .. } => format!("{count} tiles, with stage positions from their metadata"),
            Origin::Pixels { arrangement, despite_metadata } => {
                let reason = if *despite_metadata { ", which the positions in the metadata do not fit" } else { "" };
                format!("{arrangement}, as found from the pixels{reason}")
            }
        }];
        if stitching.has_black_margins {
            lines.push("the tiles have black margins, which were masked".into());
        }
        let (trusted, links, (rows, cols)) = (self.count(Status::Ok), stitching.links.len(), stitching.radius);
        if trusted > 0 {
            lines.push(self.describe_stage());
        }
        lines.push(format!("{trusted} of {links} links are trusted, searched with --radius {rows},{cols}"));
        if let Some(seam) = stitching.worst_seam()
            && let Some(residual) = seam.residual
        {
            let (first, second) = (&self.names[seam.image], &self.names[seam.template]);
            lines.push(format!("the worst seam is off by {residual:.2} pixels, between {first} and {second}"));
        }
        lines.join("\n")
    }

    /// What the job could not do, apart from reading tiles: a line for each kind of trouble.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self.stacked.iter().map(|stacked| self.describe(stacked)).collect();
        if matches!(self.origin, Origin::Metadata { despite_grid: true }) {
            warnings.push("the tiles have positions in their metadata, so --grid has no use".into());
        }
        let (weak, outliers) = (self.count(Status::Weak), self.count(Status::Outlier));
        if weak + outliers > 0 {
            let links = self.stitching.links.len();
            warnings.push(format!("of {links} links, {weak} weak and {outliers} outlier(s) are not used"));
        }
        let loose = self.stitching.islands.concat();
        if self.count(Status::Ok) == 0 {
            let advice =
                "Check that the tiles overlap, or try a larger --radius, another --filter or another --channel";
            warnings.push(format!("no link is trusted, so every tile keeps its stage position. {advice}"));
        } else if !loose.is_empty() {
            let (count, names) = (loose.len(), self.list(&loose));
            warnings.push(format!(
                "no trusted link joins {count} tile(s) to the rest, so the stage model places them beside their \
                 neighbours: {names}"
            ));
        }
        let is_unplaced = |tile: &usize| self.stage[*tile].is_none() && self.unreadable[*tile].is_none();
        let unplaced: Vec<usize> = (0..self.stage.len()).filter(is_unplaced).collect();
        if !unplaced.is_empty() {
            let (count, names) = (unplaced.len(), self.list(&unplaced));
            warnings.push(format!(
                "nothing places {count} image(s), which are left out: {names}. If they are blank tiles, give --grid"
            ));
        }
        warnings
    }

    /// The size of the largest group of tiles that trusted links join.
    pub(super) fn joined_tiles(&self) -> usize {
        self.stage.iter().flatten().count() - self.stitching.islands.iter().map(Vec::len).sum::<usize>()
    }

    fn count(&self, status: Status) -> usize {
        self.stitching.links.iter().flat_map(|link| &link.peak).filter(|peak| peak.status == status).count()
    }

    fn describe_stage(&self) -> String {
        let mut stage = self.stitching.stage.clone();
        if !matches!(self.origin, Origin::Pixels { .. }) {
            return stage.to_string();
        }
        // An arrangement that was found from the pixels is turned already, so the model's own angle says nothing.
        stage.angle = 0.0;
        match turn_of_steps(&self.stitching) {
            Some(degrees) => format!("{stage}, and the camera is turned by {degrees:.1} degrees"),
            None => stage.to_string(),
        }
    }

    fn describe(&self, &Stacked { count, example: (first, second) }: &Stacked) -> String {
        let (first, second) = (&self.names[first], &self.names[second]);
        format!(
            "{count} tiles lie on top of each other, such as {first} and {second}. If each channel or depth has its \
             own file, give one of them at a time, with a quoted glob such as '*_ch0.tif'"
        )
    }

    fn list(&self, tiles: &[usize]) -> String {
        let names: Vec<&str> = tiles.iter().take(MOST_NAMED).map(|&tile| self.names[tile].as_str()).collect();
        names.join(", ") + if tiles.len() > MOST_NAMED { ", ..." } else { "" }
    }
}
