//! From bytes to text.

use std::borrow::Cow;

use encoding_rs::*;

use crate::error::{Result, cause, refuse};

/// Windows' code pages, the most common first, and the Mac's.
static CODE_PAGES: [&Encoding; 16] = [
    WINDOWS_1252,
    WINDOWS_1250,
    WINDOWS_1251,
    WINDOWS_1253,
    WINDOWS_1254,
    WINDOWS_1255,
    WINDOWS_1256,
    WINDOWS_1257,
    WINDOWS_1258,
    WINDOWS_874,
    SHIFT_JIS,
    GBK,
    EUC_KR,
    BIG5,
    IBM866,
    MACINTOSH,
];

/// The texts that the bytes may be: one for Unicode, else one for each code page. There is at least one.
pub(super) fn readings(bytes: &[u8]) -> Result<Box<dyn Iterator<Item = Cow<'_, str>> + '_>> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        refuse!("this is a workbook or an archive; save the pairs as CSV");
    }
    let unicode = match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => Some(utf32(rest, u32::from_le_bytes)?),
        [0, 0, 0xFE, 0xFF, rest @ ..] => Some(utf32(rest, u32::from_be_bytes)?),
        _ => match Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes)) {
            Some((encoding, mark)) => {
                let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
                Some(text.ok_or_else(|| cause!("it is not valid {}", encoding.name()))?)
            }
            None => std::str::from_utf8(bytes).ok().map(Cow::Borrowed),
        },
    };
    if unicode.as_ref().map_or_else(|| bytes.contains(&0), |text| text.trim_end_matches('\0').contains('\0')) {
        refuse!("this is neither a text table nor an .npy file");
    }
    Ok(match unicode {
        Some(text) => Box::new(std::iter::once(text)),
        None => Box::new(
            CODE_PAGES.iter().filter_map(|page| page.decode_without_bom_handling_and_without_replacement(bytes)),
        ),
    })
}

/// Digits and separators are ASCII, so in UTF-16 they put zeros in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let head = &bytes[..bytes.len().min(4096)];
    let zeros = |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    (even.max(odd) > head.len() / 16 + 4 * even.min(odd)).then_some((if odd > even { UTF_16LE } else { UTF_16BE }, 0))
}

fn utf32(bytes: &[u8], number: fn([u8; 4]) -> u32) -> Result<Cow<'static, str>> {
    let text: Option<String> = bytes.as_chunks().0.iter().map(|&unit| char::from_u32(number(unit))).collect();
    text.map(Cow::Owned).ok_or_else(|| cause!("it is not valid UTF-32"))
}
