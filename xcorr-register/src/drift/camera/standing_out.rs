//! Finding the places that have far more contrast than most.
//!
//! Apertures, dust and time stamps have it at all times. So do the strongest parts of a sample that drifts little, and
//! only a trial without them can tell which it is.

use xcorr_core::internal::mosaic::percentile;
use xcorr_core::ndarray::Array2;
use xcorr_core::{Filter, Result};

use super::blank::hidden;
use crate::job::Job;
use crate::picture::filtered;

/// A place's contrast is the mean square of this detail, within this blur.
const DETAIL: Filter = Filter::Dog(1.0, 4.0);
const SURROUNDINGS: Filter = Filter::Gauss(3.0);
/// It stands out with this many times the usual contrast.
const STANDS_OUT: f32 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum When {
    Always,
    Ever,
}

/// The `blank` areas together with the places that stand out in these pictures, if there are any.
pub fn standing_out(
    job: &Job<'_>,
    pictures: &[&Array2<f32>],
    when: When,
    blank: Option<&Array2<bool>>,
) -> Result<Option<Array2<bool>>> {
    let contrast = |index: usize| {
        let detail = filtered(&hidden(pictures[index].clone(), blank), DETAIL).ok()?;
        filtered(&detail.mapv_into(|value| value * value), SURROUNDINGS).ok()
    };
    let contrasts: Vec<Array2<f32>> = job.map(pictures.len(), &contrast)?.into_iter().flatten().collect();
    // Outside an aperture, nearly half of the frame may have none.
    let usual = |contrast: &Array2<f32>| {
        percentile(contrast.iter().step_by(17).filter(|value| !value.is_nan()).map(|&value| value.into()), 60)
    };
    let Some(usual) = percentile(contrasts.iter().filter_map(usual), 50) else { return Ok(None) };
    let at_each_time = contrasts.iter().map(|contrast| contrast.mapv(|contrast| contrast > STANDS_OUT * usual as f32));
    let places = at_each_time.reduce(|all, own| if when == When::Always { all & own } else { all | own });
    let places = places.filter(|places| places.iter().any(|&stands_out| stands_out));
    Ok(places.map(|places| blank.into_iter().fold(places, |all, blank| all | blank)))
}
