//! Finding the planes of a TIFF: those with a directory, and those of a stack behind one directory.

use std::collections::HashSet;

use super::description::{ImageJ, Shaped};
use super::directory::{Directory, Encoding, tag};
use super::page::Page;
use crate::error::{Cause, Result, refuse};
use crate::input::Input;

/// The most planes that may lie behind one directory.
const MOST_STACKED_PLANES: u64 = 1 << 24;

/// What is kept of a plane until it is read.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    pub directory: u64,
    /// The number of the directory in the file's chain, which counts reduced ones too.
    pub number: usize,
    /// How many planes lie between the directory's own pixels and this plane's.
    pub planes_behind: u64,
    pub shape: (u64, u64),
    /// The shape at full resolution.
    pub full_shape: (u64, u64),
    samples: u64,
    pub bytes: u64,
}

impl Plane {
    fn new(directory: &Directory<'_>, offset: u64, number: usize) -> Result<Self> {
        let (shape, samples) = (directory.shape()?, directory.number_or(tag::SAMPLES, 1)?);
        let mut plane =
            Self { directory: offset, number, planes_behind: 0, shape, full_shape: shape, samples, bytes: 0 };
        plane.bytes = plane.sample_count().saturating_mul(directory.number_or(tag::BITS, 1)?.div_ceil(8));
        Ok(plane)
    }

    pub fn pixel_count(&self) -> u64 {
        self.shape.0.saturating_mul(self.shape.1)
    }

    fn sample_count(&self) -> u64 {
        self.pixel_count().saturating_mul(self.samples)
    }
}

/// The planes at full resolution, in the file's order.
#[derive(Default)]
pub(super) struct Planes {
    pub list: Vec<Plane>,
    /// The arrays that tifffile wrote, each with its first plane.
    pub arrays: Vec<(Shaped, usize)>,
    /// The number of directories in the chain.
    pub directories: usize,
    /// Whether there are images at full resolution outside the main chain of directories.
    pub has_side_images: bool,
}

/// Walks the chain of directories from the one at `first`.
pub(super) fn find(input: &Input, encoding: Encoding, first: u64, imagej: Option<&ImageJ>) -> Result<Planes> {
    let mut planes = Planes::default();
    let mut seen = HashSet::new();
    let mut offset = first;
    // Some writers end the chain by pointing back into it.
    while offset != 0 && seen.insert(offset) {
        let directory = Directory::read(input, encoding, offset)?;
        let mut next = directory.next;
        if !directory.is_reduced()? {
            let plane = Plane::new(&directory, offset, planes.directories)?;
            let shaped = Shaped::read(&directory, plane.sample_count());
            let is_only_directory = offset == first && (next == 0 || next >= input.len);
            let count = stacked_planes(input, &directory, is_only_directory, imagej, shaped.as_ref())?;
            if count > 1 && is_only_directory {
                // Over 4 GB, ImageJ leaves a meaningless offset to the next directory.
                next = 0;
            }
            planes.has_side_images |= offset == first && has_side_image(input, &directory);
            planes.arrays.extend(shaped.map(|shaped| (shaped, planes.list.len())));
            planes.list.extend((0..count).map(|planes_behind| Plane { planes_behind, ..plane }));
        }
        planes.directories += 1;
        offset = next;
    }
    if planes.list.is_empty() {
        refuse!("the TIFF has no page at full resolution");
    }
    Ok(planes)
}

/// The number of planes that lie back to back from a directory's pixels on, and have no other directory.
fn stacked_planes(
    input: &Input,
    directory: &Directory<'_>,
    is_only_directory: bool,
    imagej: Option<&ImageJ>,
    shaped: Option<&Shaped>,
) -> Result<u64> {
    let metamorph_planes = directory.count(tag::STK_PLANES);
    // A program that saves one page of a stack may copy the description, so a shape alone is not certain.
    let (count, writer, is_certain) = match (imagej, shaped) {
        _ if is_only_directory && metamorph_planes > 1 => (metamorph_planes, "MetaMorph", true),
        (Some(imagej), _) if is_only_directory => (imagej.images(), "ImageJ", true),
        (_, Some(shaped)) if shaped.is_truncated || is_only_directory => {
            (shaped.planes() as u64, "tifffile", shaped.is_truncated)
        }
        _ => return Ok(1),
    };
    if count <= 1 {
        return Ok(1);
    }
    let page = Page::new(directory, imagej.is_some())?;
    match page.is_followed_by_planes(input, count) {
        true if count <= MOST_STACKED_PLANES => Ok(count),
        true => refuse!("its {writer} header claims {count} images, over the limit of {MOST_STACKED_PLANES}"),
        false if !is_certain => Ok(1),
        false if page.is_plain => Err(Cause::Truncated),
        false => refuse!(
            "unsupported TIFF: its {writer} header claims {count} images behind one directory, but they are \
             compressed or not stored in one piece"
        ),
    }
}

fn has_side_image(input: &Input, directory: &Directory<'_>) -> bool {
    let is_full_size = |offset: u64| -> Result<bool> {
        let side = Directory::read(input, directory.encoding, offset)?;
        Ok(!side.is_reduced()? && side.shape()? >= directory.shape()?)
    };
    let offsets = directory.numbers(tag::SUB_DIRECTORIES, 64).unwrap_or_default();
    offsets.into_iter().any(|offset| is_full_size(offset).unwrap_or(false))
}

/// A plane at a reduced `level` of its pyramid, or the plane itself if it has no pyramid.
pub(super) fn at_level(input: &Input, encoding: Encoding, plane: Plane, level: usize) -> Result<Plane> {
    const MOST_LEVELS: usize = 64;
    let directory = Directory::read(input, encoding, plane.directory)?;
    // OME-TIFF hangs the levels below their plane. Other writers put them after it, tiled, unlike their previews.
    let mut levels = directory.numbers(tag::SUB_DIRECTORIES, MOST_LEVELS as u64)?;
    if levels.is_empty() {
        let mut offset = directory.next;
        for _ in 0..MOST_LEVELS {
            match Directory::read(input, encoding, offset) {
                Ok(next) if offset != 0 && next.is_reduced()? => {
                    levels.extend((next.count(tag::TILE_WIDTH) > 0).then_some(offset));
                    offset = next.next;
                }
                _ => break,
            }
        }
    }
    match levels.get(level - 1) {
        Some(&offset) => {
            let reduced = Plane::new(&Directory::read(input, encoding, offset)?, offset, plane.number)?;
            Ok(Plane { full_shape: plane.shape, ..reduced })
        }
        None if levels.is_empty() => Ok(plane),
        None => refuse!("there is no level {level}: it has {}, and --level counts from 0", levels.len() + 1),
    }
}
