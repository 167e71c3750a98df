//! The tiles of a mosaic with their masks, so that fusing leaves out what matching does.

use std::ops::Range;

use xcorr::{BoxError, Description, Image, Plane, Stack, Tile};
use xcorr_io::{FileStack, Scan, Stacks};

use super::Side;

/// Every plane of each tile gets that tile's mask.
pub fn masked_tiles<'a>(scan: &'a Scan, side: &'a Side<&'a Stacks>) -> Vec<Tile<'a>> {
    scan.tiles_with(|place, stack| MaskedStack { stack, side, place })
}

struct MaskedStack<'a> {
    stack: &'a FileStack,
    side: &'a Side<&'a Stacks>,
    place: usize,
}

impl Stack for MaskedStack<'_> {
    fn description(&self) -> &Description {
        self.stack.description()
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        self.side.check_mask_shape(self.place)?;
        Ok(self.side.masked_part(self.stack.read(plane, rows.clone(), cols.clone())?, self.place, rows, cols)?)
    }

    fn reads_parts(&self) -> bool {
        self.stack.reads_parts()
    }
}
