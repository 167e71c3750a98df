//! Reading parts of a file from several threads.
//!
//! Offsets and lengths go in, and bytes come out, or an error if the file does not hold them. Nothing here knows what
//! the bytes mean.

#[cfg_attr(not(target_os = "linux"), path = "no_mapping.rs")]
mod mapping;
mod rows;

use std::fs::File;
use std::io;
use std::path::Path;

use rayon::prelude::*;

pub(crate) use self::mapping::Mapping;
pub(crate) use self::rows::StoredRows;
use crate::error::{Cause, Result, cause, refuse};

/// Larger reads are shared among the workers in pieces of this size.
const PIECE: usize = 4 << 20;
/// A system call costs about as much as copying this many bytes, so rows that are closer are read with their gaps.
const MOST_GAP_BYTES: usize = 8 << 10;
/// How much is read at a time with its gaps. It stays in the processor's cache.
const GAPPED_PIECE: usize = 256 << 10;
/// Fewer bytes than this are copied in less time than it takes to map them.
const LEAST_MAPPED_BYTES: usize = 2 << 20;
/// How much is mapped at a time to copy rows from it. Mapped bytes count as the process's memory.
const MAPPED_PIECE: usize = 16 << 20;

pub(crate) struct Input {
    file: File,
    pub len: u64,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        // Checked first, because opening a pipe would wait for a writer.
        let metadata = std::fs::metadata(path)?;
        if !metadata.is_file() {
            refuse!("this is {}", if metadata.is_dir() { "a folder, not a file" } else { "not a regular file" });
        }
        Ok(Self { file: File::open(path)?, len: metadata.len() })
    }

    /// Fails unless the file holds `len` bytes at `offset`.
    pub fn check_holds(&self, offset: u64, len: u64) -> Result<()> {
        offset.checked_add(len).filter(|&end| end <= self.len).map(drop).ok_or(Cause::Truncated)
    }

    pub fn fill(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        self.check_holds(offset, out.len() as u64)?;
        if out.len() > PIECE && is_on_worker() {
            let read_piece = |(index, piece)| read_at(&self.file, offset + (index * PIECE) as u64, piece);
            return Ok(out.par_chunks_mut(PIECE).enumerate().try_for_each(read_piece)?);
        }
        Ok(read_at(&self.file, offset, out)?)
    }

    /// Reads rows into `out`, where they are `out_stride` bytes apart.
    pub fn fill_rows(&self, rows: StoredRows, out: &mut [u8], out_stride: usize) -> Result<()> {
        if rows.len == rows.stride && rows.len == out_stride {
            return self.fill(rows.offset, &mut out[..rows.span()]);
        }
        self.fill_rows_alone(rows, out, out_stride)
    }

    /// Likewise on this thread alone. A caller that holds a lock must not join, where it could be handed a task that
    /// waits for that lock.
    pub fn fill_rows_alone(&self, rows: StoredRows, out: &mut [u8], out_stride: usize) -> Result<()> {
        self.check_holds(rows.offset, rows.span() as u64)?;
        if rows.stride - rows.len > MOST_GAP_BYTES {
            for (index, out) in out.chunks_mut(out_stride).take(rows.count).enumerate() {
                read_at(&self.file, rows.offset + (index * rows.stride) as u64, &mut out[..rows.len])?;
            }
            return Ok(());
        }
        for (first, group) in rows.groups(MAPPED_PIECE) {
            let out = &mut out[first * out_stride..];
            let is_worth_mapping = group.span() >= LEAST_MAPPED_BYTES;
            match is_worth_mapping.then(|| Mapping::new(&self.file, group.offset, group.span())).flatten() {
                Some(mapping) => group.copy(mapping.bytes(), out, out_stride),
                None => self.fill_rows_with_gaps(group, out, out_stride)?,
            }
        }
        Ok(())
    }

    fn fill_rows_with_gaps(&self, rows: StoredRows, out: &mut [u8], out_stride: usize) -> Result<()> {
        let mut span = Vec::new();
        for (first, group) in rows.groups(GAPPED_PIECE) {
            span.resize(group.span(), 0);
            read_at(&self.file, group.offset, &mut span)?;
            group.copy(&span, &mut out[first * out_stride..], out_stride);
        }
        Ok(())
    }

    /// Rows that have no gaps between them, without a copy, if that is faster and the system allows it.
    pub fn lend(&self, rows: StoredRows) -> Option<Mapping> {
        let is_worth_mapping = rows.len == rows.stride && rows.span() >= LEAST_MAPPED_BYTES;
        is_worth_mapping.then(|| Mapping::for_long_use(&self.file, rows.offset, rows.span()))?
    }

    /// `len` bytes, allocated only once the file is known to hold them.
    pub fn read(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        self.check_holds(offset, len)?;
        let mut bytes = zeros(len as usize)?;
        self.fill(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// The first bytes, up to `len`.
    pub fn head(&self, len: u64) -> Result<Vec<u8>> {
        self.read(0, len.min(self.len))
    }

    /// Asks the system to start reading these bytes into its cache.
    pub fn prefetch(&self, offset: u64, len: u64) {
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&self.file, offset, std::num::NonZeroU64::new(len), rustix::fs::Advice::WillNeed);
        #[cfg(not(target_os = "linux"))]
        let _ = (offset, len);
    }
}

/// Whether this thread belongs to a pool. Outside one, rayon would start its global pool, whatever `--workers` says.
pub(crate) fn is_on_worker() -> bool {
    rayon::current_thread_index().is_some()
}

/// A zeroed vector, or an error where the allocator would abort.
pub(crate) fn zeros(len: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).map_err(|_| out_of_memory(len))?;
    bytes.resize(len, 0);
    Ok(bytes)
}

pub(crate) fn out_of_memory(bytes: usize) -> Cause {
    cause!("there is not enough memory for {} MiB", bytes.div_ceil(1 << 20))
}

#[cfg(unix)]
fn read_at(file: &File, offset: u64, out: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, out, offset)
}

#[cfg(windows)]
fn read_at(file: &File, mut offset: u64, mut out: &mut [u8]) -> io::Result<()> {
    while !out.is_empty() {
        let count = std::os::windows::fs::FileExt::seek_read(file, out, offset)?;
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        (offset, out) = (offset + count as u64, &mut out[count..]);
    }
    Ok(())
}

/// An unsigned number of up to 8 bytes.
pub(crate) fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
}
