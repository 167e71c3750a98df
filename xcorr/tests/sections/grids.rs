//! The plain grid at the edge of a section.

use xcorr::ndarray::s;
use xcorr::{Options, Status};

use crate::tissue::{picture, tissue};

#[test]
fn a_block_with_few_valid_pixels_in_either_image_is_weak() {
    let whole = picture((64, 192), |point| tissue(1, point));
    let mut cut = whole.clone();
    cut.slice_mut(s![.., 10..64]).fill(f32::NAN);
    cut.slice_mut(s![.., 128..160]).fill(f32::NAN);
    for (fixed, moving) in [(&whole, &cut), (&cut, &whole)] {
        let (matcher, options) = (xcorr::matcher(), Options::new().mask_value(f64::NAN));
        let blocks = matcher.grid(fixed, moving, 64).radius(3).options(options).run().unwrap();
        let verdicts: Vec<_> =
            blocks.iter().map(|block| (block.peak.as_ref().unwrap().status, block.has_few_valid_pixels)).collect();
        assert_eq!(verdicts, [(Status::Weak, true), (Status::Ok, false), (Status::Ok, false)]);
    }
}
