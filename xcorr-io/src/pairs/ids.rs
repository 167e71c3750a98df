//! Ids in the spellings that programs give to whole numbers.

use crate::error::{Result, refuse};

fn value(field: &str) -> Option<f64> {
    let starts_right = field.starts_with(|c: char| c.is_ascii_digit() || matches!(c, '+' | '-' | '.'));
    // `1e3` may be a file's stem, but programs write a sign or a point into their exponents.
    let is_plain = !field.contains(['e', 'E']) || field.contains(['.', ',', '+', '-']);
    if !starts_right || !is_plain {
        return None;
    }
    field.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite())
}

pub(super) fn looks_numeric(field: &str) -> bool {
    value(field).is_some()
}

pub(super) fn whole(value: f64) -> Result<usize, String> {
    let is_id = value.fract() == 0.0 && (0.0..9e15).contains(&value);
    if is_id { Ok(value as usize) } else { Err(format!("{value} is not an id: ids are whole numbers from 0")) }
}

/// Notices a file in which `1.000` could be one or a thousand.
#[derive(Default)]
pub(super) struct Spellings {
    has_plain: bool,
    first_ambiguous: Option<(usize, String)>,
}

impl Spellings {
    /// The id that a field spells, or `None` if it is not a number.
    pub fn id(&mut self, field: &str, line: usize) -> Result<Option<usize>, String> {
        if let Ok(id) = field.parse() {
            self.has_plain = true;
            return Ok(Some(id));
        }
        let Some(value) = value(field) else { return Ok(None) };
        if self.first_ambiguous.is_none() && value > 0.0 && matches!(field.split_once(['.', ',']), Some((_, "000"))) {
            self.first_ambiguous = Some((line, field.to_owned()));
        }
        whole(value)
            .map(Some)
            .map_err(|_| format!("{field} is not an id: ids are whole numbers from 0, with no thousands separator"))
    }

    /// Adds those of a later part of the file.
    pub fn append(&mut self, later: Self) {
        self.has_plain |= later.has_plain;
        self.first_ambiguous = self.first_ambiguous.take().or(later.first_ambiguous);
    }

    pub fn check(self) -> Result<()> {
        match self.first_ambiguous {
            Some((line, field)) if self.has_plain => {
                refuse!("line {line}: {field} could have decimals or a thousands separator; write ids as plain digits")
            }
            _ => Ok(()),
        }
    }
}
