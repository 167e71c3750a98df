//! TIFF and BigTIFF.
//!
//! The codecs come from crates. The container is read here, because the tiff crate lacks palettes, odd bit depths
//! and Group 3 fax, and allocates what a directory claims before it checks the file's length.

mod codec;
mod directory;
mod page;
mod samples;

use std::collections::HashSet;

use self::directory::{Directory, Flavour, tag};
use self::page::Page;
use super::Pages;
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::picture::{Picture, Pool};

pub(super) struct Tiff {
    flavour: Flavour,
    pages: Vec<Entry>,
    is_imagej: bool,
}

/// What is kept of a page until it is read.
struct Entry {
    directory: u64,
    pixels: u64,
    bytes: u64,
}

pub(super) fn open(input: &Input) -> Result<Pages> {
    let (flavour, first) = Flavour::read(input)?;
    let mut pages = Vec::new();
    let mut seen = HashSet::new();
    let mut offset = first;
    let description = Directory::read(input, flavour, first)?.bytes(tag::DESCRIPTION, 1 << 12).unwrap_or_default();
    let description = String::from_utf8_lossy(&description);
    let is_imagej = description.starts_with("ImageJ=") || description.starts_with("SCIFIO=");
    let imagej_pages = description.lines().find_map(|line| line.strip_prefix("images=")?.trim().parse::<u64>().ok());

    // Some writers end the chain by pointing back into it.
    while offset != 0 && seen.insert(offset) {
        let directory = Directory::read(input, flavour, offset)?;
        let claimed = imagej_pages.filter(|&count| is_imagej && count > 1 && offset == first);
        if let Some(count) = claimed.filter(|_| directory.next == 0 || directory.next >= input.len) {
            // Over 4 GB, ImageJ writes one directory and the pages back to back.
            return Ok(Pages::Raw(Page::new(&directory, true)?.into_stack(count)?.checked(input)?));
        }
        let is_preview =
            directory.number_or(tag::NEW_SUBFILE_TYPE, 0)? & 1 != 0 || directory.number_or(tag::SUBFILE_TYPE, 1)? == 2;
        if !is_preview {
            let pixels = directory.number_or(tag::WIDTH, 0)?.saturating_mul(directory.number_or(tag::HEIGHT, 0)?);
            let sample_bytes = directory.number_or(tag::BITS, 1)?.div_ceil(8);
            let bytes = pixels.saturating_mul(sample_bytes).saturating_mul(directory.number_or(tag::CHANNELS, 1)?);
            pages.push(Entry { directory: offset, pixels, bytes });
        }
        offset = directory.next;
    }
    if pages.is_empty() {
        refuse!("the TIFF has no page at full resolution");
    }
    Ok(Pages::Tiff(Tiff { flavour, pages, is_imagej }))
}

impl Tiff {
    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    pub fn page_bytes(&self, page: usize) -> usize {
        self.pages.get(page).map_or(0, |entry| entry.bytes as usize)
    }

    pub fn first_is_largest(&self) -> bool {
        self.pages[1..].iter().all(|page| page.pixels < self.pages[0].pixels)
    }

    pub fn read(&self, input: &Input, page: usize, pool: &Pool) -> Result<Picture> {
        Page::new(&Directory::read(input, self.flavour, self.pages[page].directory)?, self.is_imagej)?.read(input, pool)
    }
}
