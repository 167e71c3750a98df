//! Lines and fields. The csv crate has neither runs of spaces as one separator nor spaces before a quote.

use std::borrow::Cow;

/// In the order of preference. A space stands for any run of white space.
pub(super) const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];

/// White space, and the invisible marks that editors and joined files leave.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}' | '\u{1A}' | '\0')
}

/// The lines that are not blank, with their numbers from 1. LF, CRLF and CR all end a line.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    (1..).zip(lines).filter(|(_, line)| !line.chars().all(is_blank))
}

/// The text of a comment line.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(is_blank);
    // A row that starts with a spreadsheet's error is a row gone wrong, and must not vanish.
    const ERRORS: [&str; 14] = [
        "N/A", "REF!", "VALUE!", "DIV/0!", "NAME?", "NUM!", "NULL!", "SPILL!", "CALC!", "ERROR!", "NV", "WERT!",
        "BEZUG!", "VALEUR!",
    ];
    let text = ["#", "\"#", "//", "% "].iter().find_map(|mark| line.strip_prefix(mark))?;
    let first = text.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"')).next()?;
    (!ERRORS.contains(&first)).then_some(text)
}

/// Splits a line into trimmed, unquoted fields, without the empty ones at its end or a comment after them.
pub(super) fn split<'a>(line: &'a str, separator: char, fields: &mut Vec<Cow<'a, str>>) -> Result<(), String> {
    let ends_field = |c: char| if separator == ' ' { c.is_whitespace() } else { c == separator };
    let is_padding = |c: char| is_blank(c) && (separator == ' ' || c != separator);
    fields.clear();
    let mut rest = line;
    loop {
        rest = rest.trim_start_matches(is_padding);
        if rest.starts_with("# ") {
            break;
        }
        let (field, after) = match quoted(rest) {
            Some((field, after)) if after.is_empty() || after.starts_with(|c| ends_field(c) || is_padding(c)) => {
                (field, if separator == ' ' { after } else { after.trim_start_matches(is_padding) })
            }
            _ if rest.starts_with('"') => return Err("a quote is not closed".to_owned()),
            _ => {
                let (field, after) = rest.split_at(rest.find(ends_field).unwrap_or(rest.len()));
                match field.split_once(" # ").filter(|_| !fields.is_empty()) {
                    Some((field, _)) => (Cow::Borrowed(field.trim_end_matches(is_blank)), ""),
                    None => (Cow::Borrowed(field.trim_end_matches(is_blank)), after),
                }
            }
        };
        fields.push(field);
        match after.strip_prefix(ends_field) {
            Some(next) => rest = next,
            None if after.is_empty() || after.starts_with('#') => break,
            None => return Err("there is text after a closing quote".to_owned()),
        }
    }
    while fields.last().is_some_and(|field| field.is_empty()) {
        fields.pop();
    }
    Ok(())
}

/// The quoted field at the start of `text`, and what follows it. A doubled quote stands for one.
fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let (close, body) = [("\"", "\""), ("=\"", "\""), ("'", "'"), ("\u{201C}", "\u{201D}")]
        .into_iter()
        .find_map(|(open, close)| Some((close, text.strip_prefix(open)?)))?;
    let mut end = body.find(close)?;
    let mut is_escaped = false;
    while body[end + close.len()..].starts_with(close) {
        end += 2 * close.len() + body[end + 2 * close.len()..].find(close)?;
        is_escaped = true;
    }
    let field = body[..end].trim_matches(is_blank);
    Some((
        if is_escaped { field.replace(&close.repeat(2), close).into() } else { field.into() },
        &body[end + close.len()..],
    ))
}
