//! How much one match proves on its own, judged against matches of pictures that cannot overlap.
//!
//! Calibrating on such pictures follows ASHLAR. What is compared is not the score but the peak's *lead* over the next
//! local maximum. A periodic sample scores high anywhere, and so does a straight edge, but neither has a lead.

use std::collections::{BTreeMap, BTreeSet};

use super::statistics::percentile;
use crate::peak::{Peak, Status};

/// Whatever the calibration says, a link needs these leads. Blank tiles have leads of about 1.
const LEAST_PLAUSIBLE_LEAD: f64 = 4.0;
const LEAST_STRONG_LEAD: f64 = 15.0;
/// A peak stands out if its lead is this share of its height, and at least this large.
const OUTSTANDING_SHARE: f64 = 0.35;
const LEAST_OUTSTANDING_LEAD: f64 = 7.0;

/// What a match proves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// Chance gives such matches.
    None,
    /// Chance seldom does. The link is trusted if it closes a loop with others.
    Plausible,
    /// Chance all but never does. The link is trusted unless others contradict it.
    Strong,
}

/// The numbers by which a peak is judged.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// The peak's (top, left).
    pub offset: (isize, isize),
    /// The peak's score.
    pub score: f64,
    /// atanh(score) x sqrt(pixels in the overlap)
    ///
    /// By Fisher's transformation, chance gives this much the same spread at any score and any size of overlap.
    pub height: f64,
    /// The height less that of the runner-up.
    pub lead: f64,
    /// Whether the true peak may lie beyond the search window.
    pub on_edge: bool,
}

impl Match {
    /// Measures a peak that has its quality, and at which this many pixels overlap. `None` if it is flat.
    pub fn new(peak: &Peak, pixels: f64) -> Option<Self> {
        let (quality, offset) = (peak.quality.filter(|_| peak.status != Status::Flat)?, (peak.top, peak.left));
        let height_of = |score: f64| score.clamp(0.0, 0.999).atanh() * pixels.sqrt();
        let height = height_of(peak.score);
        let lead = height - height_of(quality.runner_up.unwrap_or(0.0));
        Some(Self { offset, score: peak.score, height, lead, on_edge: quality.on_edge })
    }

    /// Whether any calibration could find this match strong.
    pub fn may_be_strong(&self) -> bool {
        self.is_clear() || self.stands_out()
    }

    pub(super) fn may_be_plausible(&self) -> bool {
        self.lead >= LEAST_PLAUSIBLE_LEAD && !self.on_edge
    }

    /// Whether the peak has no rival in its window.
    pub fn stands_out(&self) -> bool {
        self.lead >= LEAST_OUTSTANDING_LEAD.max(OUTSTANDING_SHARE * self.height) && !self.on_edge
    }

    /// Whether much of the overlap matches, and only here. A mosaic of such sides needs no calibration.
    pub(super) fn is_beyond_doubt(&self) -> bool {
        self.stands_out() && self.lead >= 2.0 * LEAST_STRONG_LEAD && self.score >= 0.3
    }

    fn is_clear(&self) -> bool {
        self.lead >= LEAST_STRONG_LEAD && !self.on_edge
    }
}

/// What chance achieves on the pictures at hand.
pub struct Chance {
    plausible_lead: f64,
    strong_lead: f64,
    /// A peak that stands out is strong with this height, even if its lead is less than `strong_lead`.
    strong_height: f64,
    typical_score: f64,
    /// Offsets at which unrelated tiles match again and again, because of hot pixels or dust on the camera.
    camera_offsets: BTreeSet<(isize, isize)>,
}

impl Chance {
    /// Learns from the matches of pictures that cannot overlap, which were searched as the real pairs are.
    pub fn new(unrelated: &[Match]) -> Self {
        // The gap between the two highest of many chance maxima is about exponential. Given n gaps with the sum S,
        // another exceeds g with the probability (1 + g / S)^-n. Four typical gaps of 2 steady a small sample.
        let leads = unrelated.iter().map(|found| found.lead);
        let (count, sum) = (unrelated.len() as f64 + 4.0, leads.clone().sum::<f64>() + 8.0);
        let lead_with_probability = |probability: f64| sum * (probability.powf(-1.0 / count) - 1.0);
        // Sparse samples have a longer tail, as one bright spot matches any other.
        let tail = 2.0 * percentile(leads, 99).unwrap_or(0.0);

        let mut repeats = BTreeMap::new();
        for found in unrelated.iter().filter(|found| found.lead >= LEAST_PLAUSIBLE_LEAD) {
            *repeats.entry(found.offset).or_insert(0) += 1;
        }
        Self {
            plausible_lead: lead_with_probability(0.05).clamp(LEAST_PLAUSIBLE_LEAD, LEAST_STRONG_LEAD),
            strong_lead: lead_with_probability(1e-4).max(tail).max(LEAST_STRONG_LEAD),
            strong_height: strong_height(unrelated),
            typical_score: percentile(unrelated.iter().map(|found| found.score), 50).unwrap_or(0.0),
            camera_offsets: repeats.into_iter().filter(|&(_, count)| count > 1).map(|(offset, _)| offset).collect(),
        }
    }

    /// The evidence of one match.
    pub fn judge(&self, found: &Match) -> Evidence {
        if found.on_edge || found.lead < self.plausible_lead || self.camera_offsets.contains(&found.offset) {
            Evidence::None
        } else if found.lead >= self.strong_lead || (found.stands_out() && found.height >= self.strong_height) {
            Evidence::Strong
        } else {
            Evidence::Plausible
        }
    }

    /// The evidence of each link of a mosaic, which on a periodic sample also depends on the others.
    pub(super) fn judge_all(&self, matches: &[Option<Match>], is_side: &[bool]) -> Vec<Evidence> {
        let sides: Vec<&Match> =
            matches.iter().zip(is_side).filter_map(|(found, &is_side)| found.as_ref().filter(|_| is_side)).collect();
        let score = percentile(sides.iter().map(|found| found.score), 50).unwrap_or(0.0);
        let is_periodic = score > 0.7 && self.typical_score > 0.9 * score;
        let clear_share = sides.iter().filter(|found| found.is_clear()).count() as f64 / sides.len() as f64;

        let evidence = |found: &Match| match self.judge(found) {
            // Every window holds exactly one period, so the stage has told the periods apart.
            Evidence::Plausible if is_periodic && clear_share == 1.0 && found.is_clear() => Evidence::Strong,
            // Many windows hold several periods. Links that are off by one would close loops too.
            Evidence::Plausible if is_periodic && clear_share < 0.75 => Evidence::None,
            evidence => evidence,
        };
        matches.iter().map(|found| found.as_ref().map_or(Evidence::None, evidence)).collect()
    }
}

/// The height that chance exceeds about once in 10,000 matches.
///
/// Maxima follow Gumbel's law, for which that is 6.7 deviations above the mean. A small sample needs a wider margin.
fn strong_height(unrelated: &[Match]) -> f64 {
    if unrelated.len() < 2 {
        return f64::INFINITY;
    }
    let (count, heights) = (unrelated.len() as f64, unrelated.iter().map(|found| found.height));
    let mean = heights.clone().sum::<f64>() / count;
    let deviation = (heights.map(|height| (height - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    (mean + 6.7 * deviation).max(mean * (1.5 + 2.0 / count))
}
