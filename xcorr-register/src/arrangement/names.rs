//! The counters in the tiles' names, which may be their rows and columns, or their numbers in the scan.
//!
//! A counter is a number, or a capital that stands alone before one, as in `B07`. Only the names of the commonest form
//! have counters, so an overview or a mask that lies among the tiles is no part of any pattern.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

/// The counters at the end of a name that are tried.
const MOST_COUNTERS: usize = 4;

/// A value for each tile that has one.
pub(super) type Counter = Vec<Option<i64>>;
/// The (line, place in the line) of each tile that has one.
pub(super) type Cells = Vec<Option<[i64; 2]>>;

pub(super) struct Names {
    /// Each two counters that tell all tiles apart.
    pub grids: Vec<Cells>,
    /// The ways to number the tiles from 0 in the order of the scan, the likeliest first.
    pub numberings: Vec<Counter>,
}

impl Names {
    pub fn new(names: &[String]) -> Self {
        let parsed: Vec<_> = names.iter().map(|name| parse(name)).collect();
        let mut forms = HashMap::<_, Vec<usize>>::new();
        for (tile, (form, _)) in parsed.iter().enumerate() {
            forms.entry(form).or_default().push(tile);
        }
        let Some(members) =
            forms.into_values().max_by_key(|members| (members.len(), members[0])).filter(|members| members.len() > 1)
        else {
            return Self { grids: Vec::new(), numberings: vec![(0..names.len() as i64).map(Some).collect()] };
        };

        // Until they are spread over all tiles, values are listed by member.
        let values_of = |counter: usize| members.iter().map(|&tile| parsed[tile].1[counter]).collect::<Vec<i64>>();
        let counters = (0..parsed[members[0]].1.len()).rev().map(values_of);
        let counters: Vec<_> = counters.filter(|values| distinct(values) > 1).take(MOST_COUNTERS).collect();

        let mut grids = Vec::new();
        for (index, places) in counters.iter().enumerate() {
            for lines in &counters[index + 1..] {
                let cells: Vec<_> = in_steps(lines).into_iter().zip(in_steps(places)).map(<[i64; 2]>::from).collect();
                grids.extend((distinct(&cells) == members.len()).then(|| spread(cells, &members, names.len())));
            }
        }

        let mut numberings: Vec<Vec<i64>> = Vec::new();
        for values in counters.iter().filter(|values| distinct(values) == members.len()) {
            // The first tiles' files may be missing.
            let from = |first: i64| values.iter().map(|value| value - first).collect();
            numberings.extend([in_steps(values), from(1), from(0)]);
        }
        // With several counters, such as a well and a field, the order of the names may run through several mosaics.
        if counters.len() < 2 {
            numberings.push((0..members.len() as i64).collect());
        }
        let mut seen = HashSet::new();
        let possible = 0..4 * members.len() as i64;
        numberings
            .retain(|numbers| numbers.iter().all(|number| possible.contains(number)) && seen.insert(numbers.clone()));
        Self {
            grids,
            numberings: numberings.into_iter().map(|numbers| spread(numbers, &members, names.len())).collect(),
        }
    }
}

/// A name's text around its counters, and their values. A number that is too long for a counter stays text.
fn parse(name: &str) -> (Vec<&[u8]>, Vec<i64>) {
    let (mut form, mut values) = (Vec::new(), Vec::new());
    let mut runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).peekable();
    while let Some(run) = runs.next() {
        let number = str::from_utf8(run).ok().filter(|_| run[0].is_ascii_digit() && run.len() <= 15);
        let (text, value) = match (number.and_then(|digits| digits.parse().ok()), run) {
            (Some(number), _) => (&run[..0], Some(number)),
            (None, [text @ .., capital @ b'A'..=b'Z'])
                if runs.peek().is_some() && !text.last().is_some_and(u8::is_ascii_alphabetic) =>
            {
                (text, Some(i64::from(capital - b'A')))
            }
            _ => (run, None),
        };
        form.push(text);
        // No text is a single 0, so that marks a counter.
        form.extend(value.map(|_| &b"0"[..]));
        values.extend(value);
    }
    (form, values)
}

fn distinct<T: Hash + Eq>(values: &[T]) -> usize {
    values.iter().collect::<HashSet<_>>().len()
}

/// Values that are not all equal, counted from the least in their largest common step: 900, 2700, 1800 give 0, 2, 1.
fn in_steps(values: &[i64]) -> Vec<i64> {
    fn common_divisor(a: i64, b: i64) -> i64 {
        if b == 0 { a } else { common_divisor(b, a % b) }
    }
    let least = values.iter().copied().min().unwrap_or(0);
    let step = values.iter().map(|value| value - least).fold(0, common_divisor);
    values.iter().map(|value| (value - least) / step).collect()
}

fn spread<T: Clone>(values: Vec<T>, members: &[usize], tiles: usize) -> Vec<Option<T>> {
    let mut all = vec![None; tiles];
    members.iter().zip(values).for_each(|(&tile, value)| all[tile] = Some(value));
    all
}
