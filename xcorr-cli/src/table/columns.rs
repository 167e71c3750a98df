//! The columns of each command's results. docs/command-line.md says what they mean.

use crate::args::ScoringArgs;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Column {
    Pair,
    Block,
    Image,
    Template,
    Y,
    X,
    Top,
    Left,
    Dy,
    Dx,
    Peak,
    Status,
    Message,
    TopSub,
    LeftSub,
    Residual,
    Rank,
    Angle,
    RunnerUp,
    Sharpness,
    Ridge,
    Overlap,
    OnEdge,
}

use Column::*;

const PAIR_COLUMNS: [Column; 10] = [Pair, Image, Template, Y, X, Top, Left, Peak, Status, Message];
const QUALITY_COLUMNS: [Column; 5] = [RunnerUp, Sharpness, Ridge, Overlap, OnEdge];

impl Column {
    pub fn name(self) -> &'static str {
        match self {
            Pair => "pair",
            Block => "block",
            Image => "image",
            Template => "template",
            Y => "y",
            X => "x",
            Top => "top",
            Left => "left",
            Dy => "dy",
            Dx => "dx",
            Peak => "peak",
            Status => "status",
            Message => "message",
            TopSub => "top_sub",
            LeftSub => "left_sub",
            Residual => "residual",
            Rank => "rank",
            Angle => "angle",
            RunnerUp => "runner_up",
            Sharpness => "sharpness",
            Ridge => "ridge",
            Overlap => "overlap",
            OnEdge => "on_edge",
        }
    }

    /// The columns of `match` and `batch`.
    pub fn of_pairs(scoring: &ScoringArgs) -> Vec<Self> {
        let mut columns = PAIR_COLUMNS.to_vec();
        if scoring.subpixel {
            columns.extend([TopSub, LeftSub]);
        }
        with_optional_columns(columns, scoring)
    }

    /// The columns of `tiles`.
    pub fn of_links(has_quality: bool) -> Vec<Self> {
        let quality: &[Self] = if has_quality { &QUALITY_COLUMNS } else { &[] };
        [&PAIR_COLUMNS[..], &[TopSub, LeftSub, Residual], quality].concat()
    }

    /// The columns of `grid`.
    pub fn of_blocks(scoring: &ScoringArgs) -> Vec<Self> {
        with_optional_columns(vec![Block, Y, X, Dy, Dx, Peak, Status, Message], scoring)
    }
}

fn with_optional_columns(mut columns: Vec<Column>, scoring: &ScoringArgs) -> Vec<Column> {
    if scoring.peaks.is_some() {
        columns.push(Rank);
    }
    if scoring.angles.is_some() {
        columns.push(Angle);
    }
    if scoring.judging.quality {
        columns.extend(QUALITY_COLUMNS);
    }
    columns
}
