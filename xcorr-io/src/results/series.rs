//! What each column holds for a frame, a section, or a match between two sections. Each row is given with its index.

use xcorr_core::Status;
use xcorr_register::{Correspondence, Pose};

use super::{Column, Row};

impl Row for (usize, &Pose) {
    fn number(&self, column: Column) -> Option<f64> {
        let &(index, pose) = self;
        match column {
            Column::Frame | Column::Section => Some(index as f64),
            _ if pose.status.is_none() => None,
            Column::Turn => Some(pose.angle),
            Column::Dy => Some(pose.shift.0),
            Column::Dx => Some(pose.shift.1),
            Column::Peak => pose.score,
            _ => None,
        }
    }

    fn text(&self, column: Column) -> &str {
        status_or_message(column, self.1.status, &self.1.message)
    }
}

impl Row for (usize, &Correspondence) {
    fn number(&self, column: Column) -> Option<f64> {
        let &(index, found) = self;
        match column {
            Column::Block => Some(index as f64),
            Column::PointY => Some(found.point.0),
            Column::PointX => Some(found.point.1),
            Column::Dy => Some(found.shift?.0),
            Column::Dx => Some(found.shift?.1),
            Column::Peak => found.score,
            _ => None,
        }
    }

    fn text(&self, column: Column) -> &str {
        status_or_message(column, self.1.status, &self.1.message)
    }
}

fn status_or_message(column: Column, status: Option<Status>, message: &str) -> &str {
    if column == Column::Status { status.map_or("error", Status::as_str) } else { message }
}
