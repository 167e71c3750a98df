//! A table's text as a sequence of records. A record is one line, or several if a quoted field has line breaks.

use std::borrow::Cow;

use super::fields::{LINE_BREAKS, Splitter, first_line, is_blank};
use super::schema::{FieldTest, is_spreadsheet_error};

/// A place in a text. LF, CRLF and CR all end a line.
struct Cursor<'a> {
    rest: &'a str,
    /// The number of the line that `rest` starts in, from 1.
    line: usize,
}

impl<'a> Cursor<'a> {
    /// Moves to the start of the next line that is not blank, and returns that line.
    fn peek_line(&mut self) -> Option<&'a str> {
        while !self.rest.is_empty() {
            let line = first_line(self.rest);
            if !line.chars().all(is_blank) {
                return Some(line);
            }
            let blank_len = self.rest.len() - self.rest[line.len()..].trim_start_matches(LINE_BREAKS).len();
            self.advance(blank_len);
        }
        None
    }

    fn advance(&mut self, len: usize) {
        let (passed, rest) = self.rest.split_at(len);
        // Each LF ends a line, together with the CRs just before it. Every other CR ends one too.
        let mut pending_returns = 0;
        for byte in passed.bytes() {
            match byte {
                b'\r' => pending_returns += 1,
                b'\n' => (self.line, pending_returns) = (self.line + 1, 0),
                _ => self.line += std::mem::take(&mut pending_returns),
            }
        }
        (self.rest, self.line) = (rest, self.line + pending_returns);
    }
}

/// The lines that are not blank, with their numbers from 1.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut cursor = Cursor { rest: text, line: 1 };
    std::iter::from_fn(move || {
        let line = cursor.peek_line()?;
        cursor.advance(line.len());
        Some((cursor.line, line))
    })
}

/// How many lines end in a text.
pub(super) fn count_line_breaks(text: &str) -> usize {
    let mut cursor = Cursor { rest: text, line: 0 };
    cursor.advance(text.len());
    cursor.line
}

/// The text of a comment line, without its mark.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(is_blank);
    let text = ["#", "\"#", "//", "% ", "```"].iter().find_map(|mark| line.strip_prefix(mark))?;
    // A row that starts with a spreadsheet's error is a row gone wrong, and must not vanish.
    let ends_word = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"');
    let first_word = line.trim_start_matches('"').split(ends_word).next()?;
    (!is_spreadsheet_error(first_word)).then_some(text)
}

pub(super) struct Record<'a> {
    /// The number of its first line.
    pub line: usize,
    pub text: &'a str,
    /// A record whose quoting is broken has an error here, and is one line long.
    pub fields: Result<Vec<Cow<'a, str>>, &'static str>,
    pub is_comment: bool,
}

pub(super) struct Records<'a> {
    cursor: Cursor<'a>,
    splitter: Splitter,
    is_file: FieldTest<'a>,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: char, is_file: FieldTest<'a>) -> Self {
        Self { cursor: Cursor { rest: text, line: 1 }, splitter: Splitter::new(separator), is_file }
    }

    /// For a text that follows so many lines.
    pub fn after(mut self, lines: usize) -> Self {
        self.cursor.line += lines;
        self
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        let first_line = self.cursor.peek_line()?;
        let (line, rest) = (self.cursor.line, self.cursor.rest);
        let mut split = self.splitter.split(rest);
        // A row may start with a file such as `#1.tif`.
        let starts_with_file = |fields: &[Cow<'_, str>]| fields.first().is_some_and(|name| (self.is_file)(name));
        let is_comment =
            comment(first_line).is_some() && !split.as_ref().is_ok_and(|(fields, _)| starts_with_file(fields));
        if is_comment && !first_line.starts_with('"') {
            // A quote inside a comment opens nothing.
            split = self.splitter.split(first_line);
        }
        let len = split.as_ref().map_or(first_line.len(), |(_, len)| *len);
        self.cursor.advance(len);
        Some(Record { line, text: &rest[..len], fields: split.map(|(fields, _)| fields), is_comment })
    }
}
