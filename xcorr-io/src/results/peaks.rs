//! What each column holds for the answer to a pair, a link or a block.

use xcorr_core::{Block, Peak};

use super::{Column, Row};

/// What an answer is about. `labels` are those of the image and the template.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the fields are named after their columns")]
pub enum Subject<'a> {
    Pair { index: usize, labels: [&'a str; 2] },
    Link { index: usize, labels: [&'a str; 2], residual: Option<f64> },
    Block { index: usize, block: &'a Block },
}

impl<'a> Subject<'a> {
    /// Its number in the job.
    pub fn index(self) -> usize {
        match self {
            Self::Pair { index, .. } | Self::Link { index, .. } | Self::Block { index, .. } => index,
        }
    }

    /// A row for each of the answer's peaks, best first, or one row with the message of its error.
    #[inline]
    pub fn rows(self, answer: Result<&'a Peak, &'a str>) -> impl Iterator<Item = impl Row> {
        let lesser = answer.map_or(&[][..], |best| &best.lesser).iter().map(Ok);
        (1..).zip(std::iter::once(answer).chain(lesser)).map(move |(rank, answer)| PeakRow {
            subject: self,
            rank,
            answer,
        })
    }
}

struct PeakRow<'a> {
    subject: Subject<'a>,
    rank: u32,
    answer: Result<&'a Peak, &'a str>,
}

impl Row for PeakRow<'_> {
    #[inline]
    fn number(&self, column: Column) -> Option<f64> {
        let peak = self.answer.ok();
        let quality = || peak?.quality.as_ref();
        Some(match (column, self.subject) {
            (Column::Pair | Column::Block, subject) => subject.index() as f64,
            (Column::CentreY, Subject::Block { block, .. }) => block.centre.0,
            (Column::CentreX, Subject::Block { block, .. }) => block.centre.1,
            (Column::Y, _) => peak?.y as f64,
            (Column::X, _) => peak?.x as f64,
            (Column::Top, _) => peak?.top as f64,
            (Column::Left, _) => peak?.left as f64,
            (Column::Dy | Column::WholeDy, Subject::Block { block, .. }) => block.shift(peak?).0,
            (Column::Dx | Column::WholeDx, Subject::Block { block, .. }) => block.shift(peak?).1,
            (Column::Peak, _) => peak?.score,
            (Column::TopSub, _) => peak?.subpixel?.0,
            (Column::LeftSub, _) => peak?.subpixel?.1,
            (Column::Residual, Subject::Link { residual, .. }) => peak.and(residual)?,
            (Column::Rank, _) => peak.map(|_| self.rank)?.into(),
            (Column::Angle, _) => peak?.angle?,
            (Column::RunnerUp, _) => quality()?.runner_up?,
            (Column::Sharpness, _) => quality()?.sharpness,
            (Column::Ridge, _) => quality()?.ridge,
            (Column::Overlap, _) => quality()?.overlap,
            (Column::OnEdge, _) => quality()?.on_edge.into(),
            _ => return None,
        })
    }

    #[inline]
    fn text(&self, column: Column) -> &str {
        match (column, self.subject) {
            (Column::Image, Subject::Pair { labels, .. } | Subject::Link { labels, .. }) => labels[0],
            (Column::Template, Subject::Pair { labels, .. } | Subject::Link { labels, .. }) => labels[1],
            (Column::Status, _) => self.answer.map_or("error", |peak| peak.status.as_str()),
            (Column::Message, Subject::Block { block, .. }) if block.has_few_valid_pixels => {
                "too few of the block's pixels are valid in both images"
            }
            (Column::Message, _) => self.answer.err().unwrap_or_default(),
            _ => "",
        }
    }
}
