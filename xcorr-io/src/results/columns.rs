//! The table of all columns, and those that each job has. docs/command-line.md says what they mean.

/// Every word that the column `status` may hold.
pub const STATUSES: [&str; 5] = ["ok", "flat", "weak", "outlier", "error"];

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The number of the pair, block, frame or section that the row answers. It is the first column, and is never empty.
    Index,
    /// A whole number.
    Integer,
    /// 0 or 1.
    Flag,
    /// A correlation, from -1 to 1.
    Score,
    /// A number that is written with this many decimals.
    Decimal(usize),
    /// A whole or a half pixel.
    Half,
    /// A number that is written with as few digits as identify it.
    Shortest,
    /// One of [`STATUSES`].
    Status,
    /// The user's id or file name for an image.
    Label,
    /// Why the row is not as it should be.
    Message,
}

const PIXELS: Kind = Decimal(4);

macro_rules! columns {
    ($($(#[$note:meta])* $column:ident $name:literal, $kind:expr, $width:literal;)*) => {
        /// A column of results. Two may have one name, if no job has both.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(missing_docs, reason = "the manual describes each by its name")]
        pub enum Column {
            $($(#[$note])* $column,)*
        }

        const ALL: &[(Column, &str, Kind, usize)] = &[$((Column::$column, $name, $kind, $width),)*];
    };
}

use Column::*;
use Kind::{Decimal, Flag, Half, Index, Integer, Score, Shortest};

// Each with its name, its kind, and the characters that its values take in aligned text.
columns! {
    Pair "pair", Index, 6;
    Block "block", Index, 6;
    Frame "frame", Index, 6;
    Section "section", Index, 7;
    Image "image", Kind::Label, 0;
    Template "template", Kind::Label, 0;
    Y "y", Integer, 6;
    X "x", Integer, 6;
    /// Of a block's centre.
    CentreY "y", Half, 6;
    CentreX "x", Half, 6;
    /// Of a point that may lie anywhere.
    PointY "y", PIXELS, 10;
    PointX "x", PIXELS, 10;
    Top "top", Integer, 6;
    Left "left", Integer, 6;
    Dy "dy", PIXELS, 9;
    Dx "dx", PIXELS, 9;
    /// A shift that was not refined.
    WholeDy "dy", Integer, 9;
    WholeDx "dx", Integer, 9;
    Peak "peak", Score, 9;
    Status "status", Kind::Status, 7;
    Message "message", Kind::Message, 0;
    TopSub "top_sub", PIXELS, 10;
    LeftSub "left_sub", PIXELS, 10;
    Residual "residual", PIXELS, 6;
    Rank "rank", Integer, 6;
    Angle "angle", Shortest, 6;
    /// An angle that was fitted.
    Turn "angle", Decimal(4), 9;
    RunnerUp "runner_up", Score, 9;
    Sharpness "sharpness", Decimal(6), 9;
    Ridge "ridge", Decimal(4), 6;
    Overlap "overlap", Decimal(4), 6;
    OnEdge "on_edge", Flag, 6;
}

const OF_PAIRS: [Column; 10] = [Pair, Image, Template, Y, X, Top, Left, Peak, Status, Message];

/// Which of the options that add columns were given.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs, reason = "each is named after its option")]
pub struct Extras {
    pub subpixel: bool,
    pub peaks: bool,
    pub angles: bool,
    pub quality: bool,
}

impl Extras {
    fn last_columns(self) -> impl Iterator<Item = Column> {
        let quality = self.quality.then_some([RunnerUp, Sharpness, Ridge, Overlap, OnEdge]).into_iter().flatten();
        self.peaks.then_some(Rank).into_iter().chain(self.angles.then_some(Angle)).chain(quality)
    }
}

impl Column {
    /// The columns of `match` and `batch`.
    pub fn of_pairs(extras: Extras) -> Vec<Self> {
        let subpixel = extras.subpixel.then_some([TopSub, LeftSub]).into_iter().flatten();
        OF_PAIRS.into_iter().chain(subpixel).chain(extras.last_columns()).collect()
    }

    /// The columns of `tiles`.
    pub fn of_links(quality: bool) -> Vec<Self> {
        let extras = Extras { quality, ..Extras::default() };
        OF_PAIRS.into_iter().chain([TopSub, LeftSub, Residual]).chain(extras.last_columns()).collect()
    }

    /// The columns of `grid`.
    pub fn of_blocks(extras: Extras) -> Vec<Self> {
        let (dy, dx) = if extras.subpixel { (Dy, Dx) } else { (WholeDy, WholeDx) };
        [Block, CentreY, CentreX, dy, dx, Peak, Status, Message].into_iter().chain(extras.last_columns()).collect()
    }

    /// The columns of `drift`.
    pub fn of_frames() -> Vec<Self> {
        vec![Frame, Dy, Dx, Peak, Status, Message]
    }

    /// The columns of `align` for a pair, which are those of `grid`.
    pub fn of_matches() -> Vec<Self> {
        vec![Block, PointY, PointX, Dy, Dx, Peak, Status, Message]
    }

    /// The columns of `align` for a series.
    pub fn of_sections() -> Vec<Self> {
        vec![Section, Turn, Dy, Dx, Peak, Status, Message]
    }

    /// The first column of this name, for results that are read back as text.
    pub fn named(name: &str) -> Option<Self> {
        ALL.iter().find(|entry| entry.1 == name).map(|entry| entry.0)
    }

    /// Its name in a header, in JSON and in Python.
    pub fn name(self) -> &'static str {
        ALL[self as usize].1
    }

    /// What it holds.
    #[inline]
    pub fn kind(self) -> Kind {
        ALL[self as usize].2
    }

    /// The characters that its values take in aligned text, unless they are the user's text.
    pub fn width(self) -> usize {
        ALL[self as usize].3
    }
}
