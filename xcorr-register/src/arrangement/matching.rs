//! Two thumbnails are matched at every shift, and the best is judged against thumbnails that cannot overlap.
//!
//! The plain score of two thumbnails is about r sqrt(n / N), where r is the correlation of the n bins that overlap, and
//! N counts all bins. So it ranks shifts by how unlikely they are by chance, and needs no masked search. Its few best
//! peaks are then scored on their overlaps alone.

use xcorr_core::internal::mosaic::{Chance, Evidence, Match};
use xcorr_core::ndarray::{Array2, ArrayView2, s};
use xcorr_core::{Options, Peak, Result};

use super::thumbnails::Thumbnails;
use crate::job::Job;

const PEAKS: usize = 8;
/// In bins. Maxima that are closer belong to one peak.
const PEAK_WIDTH: usize = 4;
/// What stays with the camera matches at no shift, so shifts under this share of a tile are ignored.
const LEAST_SHIFT: f64 = 0.02;
/// An overlap must be this many bins wide, and hold this share of a tile. Tiles that only touch match over fewer bins.
const LEAST_WIDTH: usize = 5;
const LEAST_AREA: f64 = 0.005;
/// The side, in bins, of a square that holds one small object. It is even.
const OBJECT_SIDE: usize = 16;
/// However far it leads, a peak is not strong if the runner-up has more than this share of its height.
const MOST_RUNNER_UP: f64 = 0.7;
/// Another shift is a rival if it has these shares of the best one's correlation and height, and at least this correlation.
const RIVAL_SHARES: (f64, f64) = (0.8, 0.35);
const LEAST_RIVAL_CORRELATION: f64 = 0.5;
/// The pairs that show what chance achieves.
const UNRELATED_PAIRS: usize = 64;

/// Two tiles, the lesser first.
pub(super) type Pair = (usize, usize);

/// The best match of a pair.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    /// Where the second tile lies in the first, in pixels.
    pub offset: [f64; 2],
    pub lead: f64,
    pub evidence: Evidence,
}

/// Matches pairs of thumbnails.
pub(super) struct PairMatcher<'a> {
    thumbnails: &'a Thumbnails,
    chance: Chance,
}

impl<'a> PairMatcher<'a> {
    /// Measures what chance achieves, on pairs of which one is turned or mirrored.
    pub fn new(job: &mut Job<'_>, thumbnails: &'a Thumbnails) -> Result<Self> {
        let mut tiles = thumbnails.usable();
        fastrand::Rng::with_seed(0).shuffle(&mut tiles);
        let pairs = (1..tiles.len()).flat_map(|gap| tiles.iter().zip(&tiles[gap..]));
        let unrelated: Vec<Pair> = (0..3)
            .flat_map(|turn| pairs.clone().map(move |(&image, &other)| (image, thumbnails.turned(other)[turn])))
            .take(UNRELATED_PAIRS)
            .collect();
        // A symmetric sample does overlap its mirror image, and that is not chance.
        let is_chance = |best: &Best| best.without_one_object.height < 3.0 * (best.whole.height - best.whole.lead);
        let matches = best_matches(job, thumbnails, &unrelated)?;
        let matches: Vec<Match> = matches.into_iter().flatten().filter(is_chance).map(|best| best.whole).collect();
        Ok(Self { thumbnails, chance: Chance::new(&matches) })
    }

    /// The pairs whose match is at least plausible.
    pub fn run(&self, job: &mut Job<'_>, pairs: &[Pair]) -> Result<Vec<(Pair, Found)>> {
        let matches = best_matches(job, self.thumbnails, pairs)?;
        let judge = |best: Option<Best>| best.filter(|best| !best.has_rival).map(|best| self.judge(&best));
        let judged = pairs.iter().zip(matches).filter_map(|(&pair, best)| Some((pair, judge(best)?)));
        Ok(judged.filter(|(_, found)| found.evidence != Evidence::None).collect())
    }

    /// Any cell or bead matches any other, so a strong match must hold without its best object.
    fn judge(&self, Best { whole, without_one_object: rest, .. }: &Best) -> Found {
        let is_strong =
            self.chance.judge(rest) == Evidence::Strong && rest.lead >= (1.0 - MOST_RUNNER_UP) * rest.height;
        let evidence = if is_strong { Evidence::Strong } else { self.chance.judge(whole).min(Evidence::Plausible) };
        let offset = [whole.offset.0, whole.offset.1].map(|bins| bins as f64 * self.thumbnails.bin as f64);
        Found { offset, lead: whole.lead, evidence }
    }
}

/// A pair's highest peak.
struct Best {
    whole: Match,
    without_one_object: Match,
    /// Whether the tiles fit about as well at another shift. On a periodic sample, the highest peak is merely the
    /// largest overlap that fits, and it repeats from pair to pair as a step of the stage would.
    has_rival: bool,
}

fn best_matches(job: &mut Job<'_>, thumbnails: &Thumbnails, pairs: &[Pair]) -> Result<Vec<Option<Best>>> {
    if pairs.is_empty() {
        return Ok(Vec::new());
    }
    let options = Options::new().peaks(PEAKS).min_distance(PEAK_WIDTH).border_warning(false);
    let peaks = job.batch(thumbnails, pairs, options)?;
    job.map(pairs.len(), &|index| {
        let (image, template) = pairs[index];
        best_match(&thumbnails.get(image)?, &thumbnails.get(template)?, peaks[index].as_ref().ok()?)
    })
}

fn best_match(image: &Array2<i8>, template: &Array2<i8>, peak: &Peak) -> Option<Best> {
    let area = image.len().min(template.len()) as f64;
    let least_shift = (LEAST_SHIFT * area.sqrt()).max(3.0);
    let shifts = peak.ranked().map(|peak| (peak.top, peak.left));
    let mut candidates: Vec<_> = shifts
        .filter(|&(top, left)| top.abs().max(left.abs()) as f64 >= least_shift)
        .map(|offset| (offset, overlaps(image, template, offset)))
        .filter(|(_, [shared, _])| shared.nrows().min(shared.ncols()) >= LEAST_WIDTH)
        .filter(|(_, [shared, _])| shared.len() as f64 >= LEAST_AREA * area)
        .map(|(offset, shared)| (offset, shared, Sums::of(shared)))
        .collect();
    candidates.sort_by(|a, b| b.2.height().total_cmp(&a.2.height()));

    let &(offset, shared, sums) = candidates.first()?;
    // The last peak stands for those that were not listed.
    let unlisted = peak.lesser.last()?.score * (template.len() as f64).sqrt();
    let runner_up = candidates.get(1).map_or(0.0, |second| second.2.height()).max(unlisted);
    let as_match = |sums: Sums| {
        let height = sums.height();
        Match { offset, score: sums.correlation(), height, lead: (height - runner_up).max(0.0), on_edge: false }
    };
    let is_rival = |other: Sums| {
        other.correlation() >= LEAST_RIVAL_CORRELATION.max(RIVAL_SHARES.0 * sums.correlation())
            && other.height() >= RIVAL_SHARES.1 * sums.height()
    };
    let has_rival = candidates[1..]
        .iter()
        .any(|&(_, shared, other)| is_rival(other) && is_rival(other.without(best_object(shared))));
    Some(Best { whole: as_match(sums), without_one_object: as_match(sums.without(best_object(shared))), has_rival })
}

/// The parts of the two that lie on each other when the template is at (top, left).
fn overlaps<'a>(
    image: &'a Array2<i8>,
    template: &'a Array2<i8>,
    (top, left): (isize, isize),
) -> [ArrayView2<'a, i8>; 2] {
    let ys = top.max(0)..(image.nrows() as isize).min(top + template.nrows() as isize);
    let xs = left.max(0)..(image.ncols() as isize).min(left + template.ncols() as isize);
    [
        image.slice(s![ys.clone(), xs.clone()]),
        template.slice(s![ys.start - top..ys.end - top, xs.start - left..xs.end - left]),
    ]
}

/// The sums of the small square that adds most to the correlation. The squares overlap by half.
fn best_object(shared: [ArrayView2<'_, i8>; 2]) -> Sums {
    let (rows, cols) = shared[0].dim();
    let starts = |side: usize| (0..side.saturating_sub(OBJECT_SIDE / 2).max(1)).step_by(OBJECT_SIDE / 2);
    let square = |y: usize, x: usize| {
        Sums::of(shared.map(|part| part.slice_move(s![y..rows.min(y + OBJECT_SIDE), x..cols.min(x + OBJECT_SIDE)])))
    };
    let squares = starts(rows).flat_map(|y| starts(cols).map(move |x| square(y, x)));
    squares.max_by_key(|sums| sums.products).unwrap_or_default()
}

/// Sums over two parts of one shape. Thumbnails have no mean to take away.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: i64,
    products: i64,
    squares: [i64; 2],
}

impl Sums {
    fn of([first, second]: [ArrayView2<'_, i8>; 2]) -> Self {
        let mut sums = Self { count: first.len() as i64, ..Self::default() };
        for (a, b) in first.rows().into_iter().zip(second.rows()) {
            let [a, b] = [a, b].map(|row| row.to_slice().expect("a thumbnail's rows are contiguous"));
            sums.products += dot(a, b);
            sums.squares[0] += dot(a, a);
            sums.squares[1] += dot(b, b);
        }
        sums
    }

    fn without(self, part: Self) -> Self {
        let squares = [0, 1].map(|side| self.squares[side] - part.squares[side]);
        Self { count: self.count - part.count, products: self.products - part.products, squares }
    }

    fn correlation(&self) -> f64 {
        self.products as f64 / (self.squares[0] as f64 * self.squares[1] as f64).sqrt().max(1.0)
    }

    /// As [`Match::height`]: atanh(r) sqrt(n).
    fn height(&self) -> f64 {
        self.correlation().clamp(0.0, 0.99).atanh() * (self.count as f64).sqrt()
    }
}

/// The sum of products. Those of 2^16 bytes cannot overflow an `i32`, which is several times faster to add.
fn dot(a: &[i8], b: &[i8]) -> i64 {
    let piece =
        |(a, b): (&[i8], &[i8])| a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b)).fold(0, i32::wrapping_add);
    a.chunks(1 << 16).zip(b.chunks(1 << 16)).map(piece).map(i64::from).sum()
}
