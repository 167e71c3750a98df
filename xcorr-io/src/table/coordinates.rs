//! Positions in pixels, with a decimal point or a decimal comma.
//!
//! One number alone may be ambiguous: `1,842` is nearly two in German and nearly two thousand in English. The other
//! numbers of its file usually tell which mark is the decimal one, and a file in which they do not is refused.

use unicode_normalization::UnicodeNormalization;

use crate::error::{Result, cause};

/// No image is as large, and whole numbers up to it are exact.
const MOST_PIXELS_AWAY: f64 = 1e15;

/// A number's value if the decimal mark is the point, and its value if it is the comma.
fn possible_values(field: &str) -> [Option<f64>; 2] {
    // Spaces and apostrophes only ever group thousands, for which `_` stands from here on.
    let simplify = |c| match c {
        '\u{2212}' => '-',
        ' ' | '\'' | '\u{2019}' => '_',
        other => other,
    };
    let plain: String = field.nfkc().map(simplify).collect();
    [value(&plain, '.', ','), value(&plain, ',', '.')]
}

fn value(text: &str, decimal_mark: char, thousands_mark: char) -> Option<f64> {
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((text, ""));
    let mut groups = whole.trim_start_matches(['+', '-']).split([thousands_mark, '_']);
    let first = groups.next()?;
    let is_grouped_well =
        groups.all(|group| group.len() == 3 && (1..=3).contains(&first.len()) && !first.starts_with('0'));
    let digits = whole.replace([thousands_mark, '_'], "");
    let number = if fraction.is_empty() { digits } else { format!("{digits}.{fraction}") };
    number.parse().ok().filter(|value: &f64| is_grouped_well && value.is_finite())
}

pub(crate) fn is_coordinate(field: &str) -> bool {
    possible_values(field).iter().any(Option::is_some)
}

/// Collects the coordinates of a file, and decides their values once it has seen them all.
#[derive(Default)]
pub(crate) struct Coordinates {
    /// Their values. An ambiguous one is here with its value under a decimal point.
    values: Vec<f64>,
    /// The indices of the ambiguous ones, each with its value under a decimal comma.
    ambiguous: Vec<(usize, f64)>,
    /// The line and the text of the first of those.
    first_ambiguous: Option<(usize, String)>,
    /// Whether a number was seen that only the point, or only the comma, makes sense of.
    is_proven: [bool; 2],
    has_whole_number: bool,
}

impl Coordinates {
    /// Adds a number. `what` names its column for the message.
    pub fn push(&mut self, field: &str, what: &str, line: usize) -> Result<(), String> {
        let value = match possible_values(field) {
            [None, None] => return Err(format!("{what} is {field:?}, which is not a number")),
            [Some(with_point), Some(with_comma)] if with_point != with_comma => {
                self.ambiguous.push((self.values.len(), with_comma));
                self.first_ambiguous.get_or_insert_with(|| (line, field.to_owned()));
                with_point
            }
            [Some(value), Some(_)] => {
                self.has_whole_number = true;
                value
            }
            [Some(value), None] => {
                self.is_proven[0] = true;
                value
            }
            [None, Some(value)] => {
                self.is_proven[1] = true;
                value
            }
        };
        if value.abs() > MOST_PIXELS_AWAY {
            return Err(format!("{what} is {field}, beyond the limit of {MOST_PIXELS_AWAY:e} pixels"));
        }
        self.values.push(value);
        Ok(())
    }

    /// Adds those of a later part of the file.
    pub fn append(&mut self, later: Self) {
        self.ambiguous.extend(later.ambiguous.iter().map(|&(index, value)| (self.values.len() + index, value)));
        self.values.extend(later.values);
        self.first_ambiguous = self.first_ambiguous.take().or(later.first_ambiguous);
        self.is_proven = [0, 1].map(|mark| self.is_proven[mark] || later.is_proven[mark]);
        self.has_whole_number |= later.has_whole_number;
    }

    /// The values, in the order in which they were added. `has_comma_separators` speaks for a decimal point.
    pub fn finish(mut self, has_comma_separators: bool) -> Result<Vec<f64>> {
        let Some((line, field)) = self.first_ambiguous else { return Ok(self.values) };
        let has_decimal_comma = match self.is_proven {
            [true, false] => false,
            [false, true] => true,
            // A mark that every number has is the decimal one.
            [false, false] if !self.has_whole_number && !has_comma_separators => field.contains(','),
            [false, false] if has_comma_separators && field.contains('.') => false,
            _ => {
                return Err(cause!(
                    "line {line}: {field} could have decimals or a thousands separator; write the numbers without \
                     thousands separators, and with 1, 2 or 4 decimals"
                ));
            }
        };
        if has_decimal_comma {
            self.ambiguous.into_iter().for_each(|(index, value)| self.values[index] = value);
        }
        Ok(self.values)
    }
}
