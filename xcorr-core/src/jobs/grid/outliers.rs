//! The normalized median test of particle image velocimetry (Westerweel and Scarano, 2005).

use std::ops::Range;

/// Neighbours lie within this many rows and columns. With only one, a steady gradient such as a small rotation
/// marks the corners, and two or three wrong blocks side by side hide each other.
const NEIGHBOURHOOD_RADIUS: usize = 2;
/// With fewer neighbours, their median is no better than the block itself.
const FEWEST_NEIGHBOURS: usize = 3;
/// The test's threshold.
const THRESHOLD: f64 = 2.0;
/// The noise that any shift may have, in pixels. Shifts that are rounded to whole pixels have this much.
const NOISE: f64 = 0.5;

/// Marks the shifts of a grid that disagree with those around them, by the normalized median test.
///
/// `shifts` holds each block's (dy, dx) in row-major order, `cols` to a row, and `None` for a block without a match.
/// On each axis, let m be the median shift of the other blocks within two rows and columns, and r the median of
/// their distances from m. A block is an outlier if |shift - m| / (r + 0.5) > 2 on either axis. One that has fewer
/// than three such neighbours is not tested.
///
/// Shifts are first rounded to four decimals, so that those read back from a result file give the same marks.
///
/// ```
/// let mut shifts = vec![Some((3.0, -1.0)); 9];
/// shifts[4] = Some((3.0, 12.0));
/// assert_eq!(xcorr_core::grid_outliers(&shifts, 3).iter().position(|&is_outlier| is_outlier), Some(4));
/// ```
pub fn grid_outliers(shifts: &[Option<(f64, f64)>], cols: usize) -> Vec<bool> {
    outliers_among(shifts, cols, 0..shifts.len())
}

/// The marks of [`grid_outliers`] for some of the blocks.
pub fn outliers_among(shifts: &[Option<(f64, f64)>], cols: usize, blocks: Range<usize>) -> Vec<bool> {
    let cols = cols.max(1);
    let as_written = |(dy, dx): (f64, f64)| [dy, dx].map(|shift| (shift * 1e4).round() / 1e4);
    let reach = NEIGHBOURHOOD_RADIUS.saturating_mul(cols.saturating_add(1));
    let first = blocks.start.saturating_sub(reach);
    let near = &shifts[first..blocks.end.saturating_add(reach).min(shifts.len())];
    let near: Vec<Option<[f64; 2]>> = near.iter().map(|shift| shift.map(as_written)).collect();

    let mut around = [Vec::new(), Vec::new()];
    let mut is_outlier = |index: usize, shift: [f64; 2]| {
        around.iter_mut().for_each(Vec::clear);
        for [dy, dx] in neighbours(index, cols).filter_map(|other| *near.get(other - first)?) {
            around[0].push(dy);
            around[1].push(dx);
        }
        let is_far = |(around, shift): (&mut Vec<f64>, f64)| normalized_residual(shift, around) > THRESHOLD;
        around[0].len() >= FEWEST_NEIGHBOURS && around.iter_mut().zip(shift).any(is_far)
    };
    blocks.map(|index| near[index - first].is_some_and(|shift| is_outlier(index, shift))).collect()
}

/// The indices around one. They may lie beyond the last row.
fn neighbours(index: usize, cols: usize) -> impl Iterator<Item = usize> {
    let near = |place: usize| place.saturating_sub(NEIGHBOURHOOD_RADIUS)..place + NEIGHBOURHOOD_RADIUS + 1;
    near(index / cols)
        .flat_map(move |row| {
            near(index % cols)
                .filter(move |&col| col < cols)
                .map(move |col| row.saturating_mul(cols).saturating_add(col))
        })
        .filter(move |&other| other != index)
}

/// |shift - m| / (r + NOISE), or 0 if that is certainly under the threshold. It overwrites `around`.
fn normalized_residual(shift: f64, around: &mut [f64]) -> f64 {
    // Most blocks are near most of their neighbours, and so near the median, which takes far longer to find.
    let near_count = around.iter().filter(|&other| (shift - other).abs() < 0.99 * THRESHOLD * NOISE).count();
    if near_count > around.len() / 2 {
        return 0.0;
    }
    let expected = median(around);
    around.iter_mut().for_each(|other| *other = (*other - expected).abs());
    (shift - expected).abs() / (median(around) + NOISE)
}

fn median(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    const COLS: usize = 9;

    fn field(shift: impl Fn(f64, f64) -> (f64, f64)) -> Vec<Option<(f64, f64)>> {
        (0..7 * COLS).map(|index| Some(shift((index / COLS) as f64, (index % COLS) as f64))).collect()
    }

    fn marked(shifts: &[Option<(f64, f64)>]) -> Vec<usize> {
        grid_outliers(shifts, COLS).into_iter().enumerate().filter_map(|(index, mark)| mark.then_some(index)).collect()
    }

    #[test]
    fn smooth_fields_have_no_outliers() {
        for slope in [0.0, 0.1, 0.4, 1.0, 7.0] {
            assert_eq!(marked(&field(|row, col| (slope * col, 4.0 - slope * row))), [0; 0], "a rotation by {slope}");
            assert_eq!(marked(&field(|row, col| ((slope * col).round(), (slope * row).round()))), [0; 0], "{slope}");
        }
    }

    #[test]
    fn wild_shifts_are_marked_in_corners_and_in_clusters() {
        let mut shifts = field(|row, col| (0.2 * col, -0.2 * row));
        let wild = [0, 21, 22, 30, 31, 62];
        wild.iter().for_each(|&index| shifts[index] = Some((1.0, 5.0)));
        shifts[23] = None;
        assert_eq!(marked(&shifts), wild);
    }

    #[test]
    fn a_block_with_two_neighbours_is_not_tested() {
        let mut shifts = vec![Some((9.0, 9.0)), Some((0.0, 0.0)), Some((0.0, 0.0))];
        assert_eq!(marked(&shifts), [0; 0]);
        shifts.extend([None; COLS - 3].into_iter().chain([Some((0.0, 0.0))]));
        assert_eq!(marked(&shifts), [0]);
    }
}
