//! Finding black margins, burnt-in labels and saturated areas, whose edges would match in every frame.

use xcorr_core::ndarray::{Array2, Zip, s};

/// The side of the smallest area. A dim pixel that caught no photon in any sample is none.
const LEAST_SIDE: usize = 5;
/// Outside the areas, at least this share of the pixels changes from frame to frame. Otherwise the frames have no
/// noise or hardly any light, and what does not change is the sample.
const NOISY: f64 = 0.6;

/// The areas that are the same in all these pairs of frames, with one more pixel around them, if there are any.
pub fn blank_areas(pairs: &[[&Array2<f32>; 2]]) -> Option<Array2<bool>> {
    let reference = pairs.first()?[0];
    let mut is_constant = Array2::from_elem(reference.dim(), true);
    for &frame in pairs.as_flattened() {
        Zip::from(&mut is_constant)
            .and(frame)
            .and(reference)
            .for_each(|is_constant, own, first| *is_constant &= own == first);
    }
    if !is_constant.fold(false, |any, &is_constant| any | is_constant) {
        return None;
    }
    let ((rows, cols), mut is_blank) = (reference.dim(), Array2::from_elem(reference.dim(), false));
    for (index, square) in is_constant.windows((LEAST_SIDE, LEAST_SIDE)).into_iter().enumerate() {
        if square.iter().all(|&is_constant| is_constant) {
            let (top, left) = (index / (cols + 1 - LEAST_SIDE), index % (cols + 1 - LEAST_SIDE));
            let grown = |start: usize, side: usize| start.saturating_sub(1)..side.min(start + LEAST_SIDE + 1);
            is_blank.slice_mut(s![grown(top, rows), grown(left, cols)]).fill(true);
        }
    }
    let rest = is_blank.iter().filter(|&&is_blank| !is_blank).count();
    let changing = |&[first, second]: &[&Array2<f32>; 2]| {
        first.iter().zip(second).filter(|(first, second)| first != second).count()
    };
    let is_noisy = pairs.iter().map(changing).sum::<usize>() as f64 > NOISY * (rest * pairs.len()) as f64;
    (is_noisy && rest < is_blank.len()).then_some(is_blank)
}

/// The picture with holes for the blank areas.
pub fn hidden(mut picture: Array2<f32>, blank: Option<&Array2<bool>>) -> Array2<f32> {
    if let Some(blank) = blank {
        picture.zip_mut_with(blank, |pixel, &is_blank| *pixel = if is_blank { f32::NAN } else { *pixel });
    }
    picture
}
