//! Working out a table's separator, header and columns from its first lines.

use std::borrow::Cow;

use super::fields::{SEPARATORS, comment, lines, split};
use crate::error::{Result, cause, refuse};

/// How many lines are looked at.
const SAMPLE: usize = 200;

/// A test of one field.
type Test<'a> = &'a dyn Fn(&str) -> bool;

pub(super) struct Layout {
    separator: char,
    /// The number of the first line that may be data.
    first_line: usize,
    /// The image's and the template's column.
    columns: [usize; 2],
    /// The most fields that a row may have.
    width: usize,
    /// Repeats of the header, as joined files have them, are skipped.
    header: Vec<String>,
}

/// How surely a header's field names the image (side 0) or the template (side 1): lower is surer.
fn naming(field: &str, side: usize) -> Option<u8> {
    const WORDS: [&[&str]; 2] = [&["image", "img", "fixed"], &["templ", "tmpl", "tpl", "patch", "moving"]];
    let name: String = field.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    let mentions = |side: usize| WORDS[side].iter().any(|word| name.contains(word));
    // In "template image", the first word counts.
    if !mentions(side) || (side == 0 && mentions(1)) {
        return None;
    }
    Some(match name.strip_prefix(["image", "template"][side]) {
        Some("") => 0,
        Some("s" | "id" | "ids") => 1,
        _ => 2,
    })
}

fn named_column(header: &[Cow<'_, str>], side: usize) -> Result<Option<usize>, String> {
    let Some(best) = header.iter().filter_map(|field| naming(field, side)).min() else { return Ok(None) };
    let mut columns = (0..header.len()).filter(|&column| naming(&header[column], side) == Some(best));
    match (columns.next(), columns.next()) {
        (Some(first), Some(second)) if header.len() > 2 || side == 1 => Err(format!(
            "both {:?} and {:?} could be the {} column",
            header[first],
            header[second],
            ["image", "template"][side]
        )),
        // As in "image_a, image_b".
        (Some(_), Some(_)) => Ok(None),
        (only, _) => Ok(only),
    }
}

/// The columns that a header gives to the image and the template, if it says so or leaves no choice.
fn columns_of(header: &[Cow<'_, str>]) -> Result<Option<[usize; 2]>, String> {
    let is_index = |field: &str| matches!(field.to_lowercase().as_str(), "" | "index" | "pair" | "unnamed: 0");
    let others: Vec<usize> = (0..header.len()).filter(|&column| !is_index(&header[column])).collect();
    Ok(match (named_column(header, 0)?, named_column(header, 1)?, &others[..]) {
        (Some(image), Some(template), _) => Some([image, template]),
        (Some(image), None, &[a, b]) => Some([image, a + b - image]),
        (None, Some(template), &[a, b]) => Some([a + b - template, template]),
        (None, None, &[a, b]) => Some([a, b]),
        _ => None,
    })
}

/// A header's fields. It may use another separator than the rows, as `numpy.savetxt` lets it.
fn header_fields(line: &str, separator: char) -> Vec<Cow<'_, str>> {
    let mut fields = Vec::new();
    let is_split =
        std::iter::once(separator).chain(SEPARATORS).any(|by| split(line, by, &mut fields).is_ok() && fields.len() > 1);
    if is_split { fields } else { Vec::new() }
}

/// Whether a line is a comment, and not a row that starts with a file such as `#1.tif`.
fn is_comment(line: &str, separator: char, is_listed: Test<'_>) -> bool {
    let mut fields = Vec::new();
    comment(line).is_some()
        && !(split(line, separator, &mut fields).is_ok() && fields.first().is_some_and(|name| is_listed(name)))
}

impl Layout {
    /// `is_key` tells an id or a file name from other text, and `is_listed` a file that exists.
    pub fn detect(text: &str, is_key: Test<'_>, is_listed: Test<'_>) -> Result<Self> {
        let mut fields = Vec::new();
        let mut keys_in = |line, separator| match split(line, separator, &mut fields) {
            Ok(()) if !is_comment(line, separator, is_listed) => {
                (fields.iter().filter(|field| is_key(field)).count(), fields.len())
            }
            _ => (0, 0),
        };
        let has_content = |line: &str| line.contains(|c: char| c.is_alphanumeric());
        let sample: Vec<_> =
            lines(text).filter(|(_, line)| has_content(line) && comment(line).is_none()).take(SAMPLE).collect();
        let rows_with = SEPARATORS.map(|by| sample.iter().filter(|(_, line)| keys_in(line, by).0 >= 2).count());
        let most = rows_with.iter().max().copied().unwrap_or(0);
        let separator =
            SEPARATORS.into_iter().zip(rows_with).find(|&(_, rows)| rows == most && most > 0).map_or(',', |(by, _)| by);
        let mut widths: Vec<usize> =
            sample.iter().map(|(_, line)| keys_in(line, separator)).filter(|row| row.0 >= 2).map(|row| row.1).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(2);

        // Above the first full row there may be titles and comments, and the header is the last line that fits.
        let mut header: Option<(usize, Vec<Cow<'_, str>>)> = None;
        let mut first_line = usize::MAX;
        let mut doubtful = None;
        for (number, line) in lines(text).filter(|(_, line)| has_content(line)) {
            let (keys, len) = keys_in(line, separator);
            let is_comment = is_comment(line, separator, is_listed);
            let names = header_fields(if is_comment { comment(line).unwrap_or(line) } else { line }, separator);
            // pandas heads unnamed columns with their numbers.
            let is_numbered = header.is_none() && names.iter().map(|name| &**name).eq(["", "0", "1"]);
            let is_named = (0..2).all(|side| names.iter().any(|name| naming(name, side).is_some() && !is_key(name)));
            let fits =
                names.len() == width || (!is_comment && (names.len() + 1 == width || is_named && names.len() > width));
            if keys >= 2 && (keys == len || len == width || header.is_some()) && !is_numbered {
                first_line = number;
                break;
            } else if is_numbered || (fits && (is_named || (keys == 0 && !is_comment && !is_named_header(&header)))) {
                (header, doubtful) = (Some((number, names)), None);
            } else if keys > 0 && (len <= width || header.is_some()) {
                doubtful = doubtful.or(Some(number));
            }
        }
        // A line with an id on it that no header follows is a row, and its error will say what is wrong with it.
        let first_line = match (doubtful, &header, sample.first()) {
            (Some(number), ..) => number,
            (None, None, Some((number, _))) if first_line == usize::MAX => {
                refuse!("line {number}: expected two columns, image and template")
            }
            (None, Some((number, _)), _) if first_line == usize::MAX => number + 1,
            _ => first_line,
        };

        let Some((number, mut header)) = header else {
            if width > 2 {
                refuse!(
                    "line {first_line}: there are {width} columns and no header; name the image and template columns in one"
                );
            }
            return Ok(Self { separator, first_line, columns: [0, 1], width, header: Vec::new() });
        };
        let repeated = header.iter().map(|name| name.to_string()).collect();
        if header.len() + 1 == width {
            header = with_unnamed_column(header, &sample, first_line, separator)
                .map_err(|cause| cause!("line {number}: {cause}"))?;
        }
        let columns = columns_of(&header).map_err(|cause| cause!("line {number}: {cause}"))?;
        let columns =
            columns.ok_or_else(|| cause!("line {number}: the header does not name an image and a template column"))?;
        Ok(Self { separator, first_line, columns, width: header.len(), header: repeated })
    }

    /// The lines that may be rows, with their numbers.
    pub fn data_lines<'a>(&'a self, text: &'a str, is_listed: Test<'a>) -> impl Iterator<Item = (usize, &'a str)> {
        lines(text)
            .filter(move |&(number, line)| number >= self.first_line && !is_comment(line, self.separator, is_listed))
    }

    /// A row's image and template; `None` for an empty row or a repeat of the header.
    pub fn pick<'a, 'f>(
        &self,
        line: &'a str,
        fields: &'f mut Vec<Cow<'a, str>>,
        is_listed: Test<'_>,
    ) -> Result<Option<[&'f str; 2]>, String> {
        split(line, self.separator, fields)?;
        if fields.is_empty() || (fields.iter().eq(self.header.iter()) && !fields.iter().any(|name| is_listed(name))) {
            return Ok(None);
        }
        if fields.len() > self.width {
            return Err(format!("there are {} columns instead of {}", fields.len(), self.width));
        }
        match self.columns.map(|column| fields.get(column).map(|field| &**field).filter(|field| !field.is_empty())) {
            [Some(image), Some(template)] => Ok(Some([image, template])),
            [image, _] => Err(format!(
                "the {} is missing from {:?}",
                if image.is_none() { "image" } else { "template" },
                excerpt(line)
            )),
        }
    }
}

fn excerpt(line: &str) -> String {
    line.trim().chars().take(80).collect()
}

fn is_named_header(header: &Option<(usize, Vec<Cow<'_, str>>)>) -> bool {
    header.as_ref().is_some_and(|(_, names)| (0..2).all(|side| names.iter().any(|name| naming(name, side).is_some())))
}

/// Completes a header that is one name short. R and pandas leave out the name of a leading row number.
fn with_unnamed_column<'a>(
    mut header: Vec<Cow<'a, str>>,
    sample: &[(usize, &str)],
    first_line: usize,
    separator: char,
) -> Result<Vec<Cow<'a, str>>, String> {
    let mut fields = Vec::new();
    let rows = sample.iter().filter(|(number, _)| *number >= first_line);
    let leading: Option<Vec<usize>> = rows
        .map(|(_, line)| split(line, separator, &mut fields).ok().and_then(|()| fields.first()?.parse().ok()))
        .collect();
    if !leading
        .is_some_and(|numbers| numbers[0] <= 1 && numbers.windows(2).all(|pair| pair[1].wrapping_sub(pair[0]) == 1))
    {
        return Err(format!("the header has {} names, but the rows have one column more", header.len()));
    }
    header.insert(0, "".into());
    Ok(header)
}
