//! Rows that are stored as they come, and read back in the order of their items.
//!
//! The text stays in the file. Memory holds only where each run of consecutive items lies.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use anyhow::Result;
use xcorr_resources::Crew;

/// How much text is put in order at a time.
const CHUNK_BYTES: usize = 16 << 20;
/// A run ends at this size, so that a chunk holds many. It is also about what one thread reads at a time.
const RUN_BYTES: usize = 64 << 10;

/// A result file, or a temporary one.
pub(super) trait Storage: Read + Write + Seek {}

impl<S: Read + Write + Seek> Storage for S {}

/// The rows of consecutive items that lie one after the other.
struct Run {
    items: Range<usize>,
    offset: u64,
    len: usize,
}

pub(super) struct RowLog {
    storage: Box<dyn Storage>,
    stored_len: u64,
    unwritten: Vec<u8>,
    header: Vec<u8>,
    runs: Vec<Run>,
    is_in_order: bool,
}

impl RowLog {
    /// `storage` must be empty.
    pub fn new(storage: impl Storage + 'static, header: Vec<u8>) -> Self {
        Self {
            storage: Box::new(storage),
            stored_len: 0,
            unwritten: header.clone(),
            header,
            runs: Vec::new(),
            is_in_order: true,
        }
    }

    /// A log that moves from memory to a temporary file once it is large.
    pub fn temporary(header: Vec<u8>) -> Self {
        Self::new(tempfile::spooled_tempfile(4 * CHUNK_BYTES), header)
    }

    pub fn put(&mut self, item: usize, rows: &[u8]) {
        let offset = self.stored_len + self.unwritten.len() as u64;
        self.unwritten.extend_from_slice(rows);
        match self.runs.last_mut() {
            Some(last) if last.items.end == item && last.len < RUN_BYTES => {
                last.items.end += 1;
                last.len += rows.len();
            }
            last => {
                self.is_in_order &= last.is_none_or(|last| last.items.end <= item);
                self.runs.push(Run { items: item..item + 1, offset, len: rows.len() });
            }
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if !self.unwritten.is_empty() {
            self.storage.seek(SeekFrom::Start(self.stored_len))?;
            self.storage.write_all(&self.unwritten)?;
            self.stored_len += self.unwritten.len() as u64;
            self.unwritten.clear();
        }
        Ok(())
    }

    pub fn flush_if_large(&mut self) -> io::Result<()> {
        if self.unwritten.len() >= RUN_BYTES { self.flush() } else { Ok(()) }
    }

    /// Whether the items came in their own order.
    pub fn is_in_order(&self) -> bool {
        self.is_in_order
    }

    /// Writes the header, and then the rows in the order of their items. Nothing may be put afterwards.
    pub fn write_in_order(&mut self, crew: &Crew, mut out: impl Write) -> Result<()> {
        out.write_all(&self.header)?;
        self.for_each_chunk(crew, |text, _| Ok(out.write_all(text)?))
    }

    /// Has the crew `map` stretches of whole items, each behind the header, and hands the results to `take` in order.
    pub fn map_stretches<T: Send>(
        &mut self,
        crew: &Crew,
        map: impl Fn(&mut dyn BufRead) -> Result<T> + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let header = self.header.clone();
        self.for_each_chunk(crew, |text, runs| {
            let (mut stretches, mut start, mut end) = (Vec::new(), 0, 0);
            for run in runs {
                end += run.len;
                if end - start >= RUN_BYTES || end == text.len() {
                    stretches.push(&text[std::mem::replace(&mut start, end)..end]);
                }
            }
            let mapped = crew.map(stretches.len(), &|index| map(&mut header.chain(stretches[index])));
            mapped.into_iter().try_for_each(|mapped| take(mapped?))
        })
    }

    /// Visits all rows in the order of their items, a chunk at a time: its text, and the runs that make it up.
    fn for_each_chunk(&mut self, crew: &Crew, mut visit: impl FnMut(&[u8], &[Run]) -> Result<()>) -> Result<()> {
        self.flush()?;
        crew.sort_by_key(&mut self.runs, |run| run.items.start as u64);
        let (mut later, mut places, mut text) = (&self.runs[..], Vec::new(), Vec::new());
        while !later.is_empty() {
            let mut len = 0;
            places.clear();
            for run in later {
                places.push((run.offset, len..len + run.len));
                len += run.len;
                if len >= CHUNK_BYTES {
                    break;
                }
            }
            // One forward pass over the file, as a seek for each run would be slow on a shared disk.
            crew.sort_by_key(&mut places, |(offset, _)| *offset);
            text.resize(len, 0);
            self.storage.rewind()?;
            let (mut reader, mut position) = (BufReader::with_capacity(RUN_BYTES, &mut *self.storage), 0);
            for (offset, place) in &places {
                reader.seek_relative((offset - position) as i64)?;
                position = offset + place.len() as u64;
                reader.read_exact(&mut text[place.clone()])?;
            }
            visit(&text, later.split_off(..places.len()).expect("they were counted"))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use xcorr_conformance::checks::seeded;

    use super::*;

    #[test]
    fn shuffled_runs_come_back_in_order_across_chunks() {
        let row = |item: usize| format!("{item:>999}\n");
        let count = 5 * CHUNK_BYTES / 1000;
        let items: Vec<usize> = (0..count).collect();
        let mut runs: Vec<&[usize]> = items.chunk_by(|item, _| item % 101 > 2).collect();
        seeded(63).shuffle(&mut runs);

        let mut log = RowLog::temporary(b"header\n".to_vec());
        for item in runs.concat() {
            log.put(item, row(item).as_bytes());
            log.flush_if_large().unwrap();
        }
        assert!(!log.is_in_order() && log.runs.len() < count / 10);
        let (crew, expected) = (Crew::new(3), String::from_iter((0..count).map(row)));
        let (mut whole, mut stretches) = (Vec::new(), String::new());
        log.write_in_order(&crew, &mut whole).unwrap();
        let without_header = |text: String| {
            assert!(text.ends_with('\n') && text.len() < 3 * RUN_BYTES);
            stretches += text.strip_prefix("header\n").unwrap();
            Ok(())
        };
        log.map_stretches(&crew, |text| Ok(io::read_to_string(text)?), without_header).unwrap();
        assert!(whole == format!("header\n{expected}").as_bytes() && stretches == expected);
    }
}
