//! One cell of a row, and the digits of its number.

use std::io::Write;

use xcorr_io::results::{Column, Kind, Row};

const SCORE_DECIMALS: usize = 9;

#[derive(Clone, Copy)]
pub enum Field<'a> {
    Empty,
    Integer(i64),
    /// A number with this many decimals, at most 9.
    Decimal(f64, usize),
    /// A number with as few digits as identify it.
    Shortest(f64),
    /// A number as a result file holds it.
    Digits(&'a str),
    /// A status, which needs no quoting.
    Word(&'a str),
    /// The user's id or file name for an image.
    Label(&'a str),
    Message(&'a str),
}

impl<'a> Field<'a> {
    #[inline]
    pub(super) fn of(row: &'a impl Row, column: Column) -> Self {
        let kind = column.kind();
        if matches!(kind, Kind::Status | Kind::Label | Kind::Message) {
            return Self::stored(kind, row.text(column));
        }
        let Some(value) = row.number(column) else { return Self::Empty };
        match kind {
            Kind::Score => Self::Decimal(value, SCORE_DECIMALS),
            Kind::Decimal(decimals) => Self::Decimal(value, decimals),
            Kind::Half => Self::Decimal(value, usize::from(value != value as i64 as f64)),
            Kind::Shortest => Self::Shortest(value),
            _ => Self::Integer(value as i64),
        }
    }

    /// A cell that is text already, as in a result file.
    pub(super) fn stored(kind: Kind, text: &'a str) -> Self {
        match kind {
            Kind::Label => Self::Label(text),
            Kind::Message => Self::Message(text),
            Kind::Status => Self::Word(text),
            _ if text.is_empty() => Self::Empty,
            _ => Self::Digits(text),
        }
    }

    /// Writes the cell without any quoting.
    pub(super) fn write_plain(self, out: &mut Vec<u8>) {
        match self {
            Self::Empty => {}
            Self::Integer(value) => write_scaled(value < 0, value.unsigned_abs(), 0, out),
            Self::Decimal(value, decimals) => write_decimal(value, decimals, out),
            Self::Shortest(value) => write!(out, "{value}").expect("writing to memory does not fail"),
            Self::Digits(text) | Self::Word(text) | Self::Label(text) | Self::Message(text) => {
                out.extend_from_slice(text.as_bytes());
            }
        }
    }
}

/// Writes what `format!("{value:.decimals$}")` would, but with no minus sign before a zero.
///
/// The standard library's exact method would take longer than the matching of a small block.
fn write_decimal(value: f64, decimals: usize, out: &mut Vec<u8>) {
    const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
    let scaled = value.abs() * POWERS_OF_TEN[decimals];
    let whole = scaled as i64;
    let fraction = scaled - whole as f64;
    // Below 2^40 the product is off by at most 2^-14, so only a fraction close to a half could round the wrong way.
    if scaled < (1u64 << 40) as f64 && (fraction - 0.5).abs() > 1e-3 {
        let rounded = whole.unsigned_abs() + u64::from(fraction > 0.5);
        write_scaled(value < 0.0 && rounded > 0, rounded, decimals, out);
    } else {
        let text = format!("{value:.decimals$}");
        let is_zero = text.bytes().all(|byte| matches!(byte, b'-' | b'0' | b'.'));
        out.extend_from_slice(if is_zero { text.trim_start_matches('-') } else { &text }.as_bytes());
    }
}

/// Writes `magnitude / 10^decimals`.
fn write_scaled(is_negative: bool, mut magnitude: u64, decimals: usize, out: &mut Vec<u8>) {
    // The digits go straight to their places, last first. Copying such short pieces would cost more than making them.
    const ROOM: usize = "-18446744073709551615.".len() + 2;
    let digit_count = magnitude.checked_ilog10().map_or(1, |log| log as usize + 1);
    let whole_digits = digit_count.saturating_sub(decimals).max(1);
    let start = out.len() + usize::from(is_negative);
    let point = start + whole_digits;
    let end = if decimals > 0 { point + 1 + decimals } else { point };

    // The sign is what remains of this filling.
    out.extend_from_slice(&[b'-'; ROOM]);
    out[point] = b'.';
    let mut write_digits = |places: &mut [u8]| {
        for place in places.iter_mut().rev() {
            *place = b'0' + (magnitude % 10) as u8;
            magnitude /= 10;
        }
    };
    write_digits(&mut out[end - decimals..end]);
    write_digits(&mut out[start..point]);
    out.truncate(end);
}

#[cfg(test)]
mod tests {
    use xcorr_conformance::checks::seeded;

    use super::*;

    fn text(field: Field<'_>) -> String {
        let mut out = Vec::new();
        field.write_plain(&mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn decimals_are_those_of_the_standard_library() {
        let mut rng = seeded(62);
        for round in 0..200_000 {
            let decimals = rng.usize(0..=9);
            let unit = 10f64.powi(-(decimals as i32));
            let size = 1i64 << rng.u32(1..50);
            // Every second value is as close to a tie as a float can be.
            let fraction = if round % 2 == 0 { 0.5 } else { rng.f64() };
            let value = (rng.i64(1..size) as f64 + fraction) * unit * if rng.bool() { 1.0 } else { -1.0 };
            assert_eq!(text(Field::Decimal(value, decimals)), format!("{value:.decimals$}"));
        }
    }

    #[test]
    fn zero_has_no_sign() {
        let written =
            [(-0.0, 0), (-0.5, 0), (-0.00004, 4), (-0.00006, 4)].map(|(value, n)| text(Field::Decimal(value, n)));
        assert_eq!(written, ["0", "0", "0.0000", "-0.0001"]);
        assert_eq!([0, -7, i64::MIN].map(|value| text(Field::Integer(value))), ["0", "-7", "-9223372036854775808"]);
    }
}
