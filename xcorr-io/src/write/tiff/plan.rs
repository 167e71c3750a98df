//! What the directories of an OME-TIFF say, and whether it has to be a BigTIFF.

use xcorr_register::{Description, PixelType};

use super::directory::{Directory, Flavour, Values};
use super::ome_xml;
use crate::write::Maker;
use crate::write::pieces::{page_count, sample_count};
use crate::write::tiling::Tiling;

mod tag {
    pub const SUBFILE_TYPE: u16 = 254;
    pub const WIDTH: u16 = 256;
    pub const LENGTH: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const DESCRIPTION: u16 = 270;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const SAMPLES: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_BYTES: u16 = 279;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PLANAR_CONFIGURATION: u16 = 284;
    pub const RESOLUTION_UNIT: u16 = 296;
    pub const SOFTWARE: u16 = 305;
    pub const PREDICTOR: u16 = 317;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_LENGTH: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_BYTES: u16 = 325;
    pub const SUB_DIRECTORIES: u16 = 330;
    pub const SAMPLE_FORMAT: u16 = 339;
}

/// The pixels start at a multiple of this, so that a program can map them.
pub(super) const ALIGNMENT: u64 = 4096;

pub(super) struct Plan<'a> {
    pub description: &'a Description,
    pub tiling: &'a Tiling,
    pub flavour: Flavour,
    pub xml: String,
    pub software: String,
    pub is_deflated: bool,
}

impl<'a> Plan<'a> {
    pub fn new(description: &'a Description, tiling: &'a Tiling, maker: Maker) -> Self {
        // The low bytes of wider pixels are mostly noise, which takes time to deflate and does not shrink.
        let is_deflated = tiling.has_pyramid() && description.pixel_type.bytes() <= 2;
        let (xml, software) = (ome_xml::of(description, maker), maker.software());
        let classic = Self { description, tiling, flavour: Flavour::Classic, xml, software, is_deflated };
        if classic.most_bytes() > u32::MAX.into() { Self { flavour: Flavour::Big, ..classic } } else { classic }
    }

    pub fn pixel_bytes(&self) -> usize {
        sample_count(self.description) * self.description.pixel_type.bytes()
    }

    /// A bound on the size of the file.
    fn most_bytes(&self) -> u64 {
        // A tile that is stored in deflate's framing grows by far less than 1/256, and a directory is under 1 KiB.
        let pixel_bytes = (self.tiling.tile.0 * self.tiling.tile.1 * self.pixel_bytes()) as u64;
        let tile_bytes = pixel_bytes + pixel_bytes / 256 + 64;
        let level_bytes = |level| 1024 + self.tiling.tile_count(level) as u64 * tile_bytes;
        let page_bytes: u64 = (0..self.tiling.levels).map(level_bytes).sum();
        page_bytes.saturating_mul(page_count(self.description) as u64).saturating_add(self.xml.len() as u64 + ALIGNMENT)
    }

    /// The tags of the tiles' offsets and of their lengths.
    pub fn table_tags(&self) -> [u16; 2] {
        match self.tiling.has_pyramid() {
            true => [tag::TILE_OFFSETS, tag::TILE_BYTES],
            false => [tag::STRIP_OFFSETS, tag::STRIP_BYTES],
        }
    }

    fn tags(&self, level: usize) -> Vec<(u16, Values<'_>)> {
        let (description, tiling) = (self.description, self.tiling);
        let (samples, (rows, cols)) = (sample_count(description), tiling.shape(level));
        let short = |value: u16| Values::Shorts(vec![value]);
        let sample_format = match description.pixel_type {
            PixelType::I8 | PixelType::I16 | PixelType::I32 => 2,
            PixelType::F32 | PixelType::F64 => 3,
            _ => 1,
        };
        let mut tags = vec![
            // 1 marks a reduced copy of another image.
            (tag::SUBFILE_TYPE, Values::Long(usize::from(level > 0))),
            (tag::WIDTH, Values::Long(cols)),
            (tag::LENGTH, Values::Long(rows)),
            (tag::BITS, Values::Shorts(vec![8 * description.pixel_type.bytes() as u16; samples])),
            (tag::SAMPLE_FORMAT, Values::Shorts(vec![sample_format; samples])),
            (tag::SAMPLES, short(samples as u16)),
            (tag::PHOTOMETRIC, short(if description.is_colour { 2 } else { 1 })),
            (tag::PLANAR_CONFIGURATION, short(1)),
            (tag::COMPRESSION, short(if self.is_deflated { 8 } else { 1 })),
        ];
        tags.extend(self.is_deflated.then(|| (tag::PREDICTOR, short(2))));
        tags.extend(self.table_tags().map(|tag| (tag, Values::Offsets(vec![0; tiling.tile_count(level)]))));
        if tiling.has_pyramid() {
            tags.push((tag::TILE_LENGTH, Values::Long(tiling.tile.0)));
            tags.push((tag::TILE_WIDTH, Values::Long(tiling.tile.1)));
        } else {
            tags.push((tag::ROWS_PER_STRIP, Values::Long(tiling.tile.0)));
        }

        let per_centimetre = |size: f64| rational(1e4 / (size * (1u64 << level) as f64));
        let resolution = description.pixel_size.and_then(|(height, width)| {
            // The unit 3 is the centimetre, and 1 is none.
            Some((per_centimetre(height)?, per_centimetre(width)?, 3))
        });
        let (down, across, unit) = resolution.unwrap_or((Values::Rational(1, 1), Values::Rational(1, 1), 1));
        tags.extend([(tag::Y_RESOLUTION, down), (tag::X_RESOLUTION, across), (tag::RESOLUTION_UNIT, short(unit))]);
        tags
    }

    /// The directories of a page's levels, which lie one after another from `start` on.
    pub fn page(&self, page: usize, start: u64) -> Vec<Directory> {
        let finest = |coarser_starts: Vec<u64>, next: u64| {
            let mut tags = self.tags(0);
            if page == 0 {
                tags.extend([
                    (tag::DESCRIPTION, Values::Text(&self.xml)),
                    (tag::SOFTWARE, Values::Text(&self.software)),
                ]);
            }
            tags.extend(self.tiling.has_pyramid().then_some((tag::SUB_DIRECTORIES, Values::Offsets(coarser_starts))));
            self.flavour.directory(start, tags, next)
        };
        // The finest level points to the others, but its length does not depend on where they are.
        let mut end = start + finest(vec![0; self.tiling.levels - 1], 0).bytes.len() as u64;
        let (mut starts, mut directories) = (Vec::new(), Vec::new());
        for level in 1..self.tiling.levels {
            let directory = self.flavour.directory(end, self.tags(level), 0);
            starts.push(end);
            end += directory.bytes.len() as u64;
            directories.push(directory);
        }
        directories.insert(0, finest(starts, if page + 1 < page_count(self.description) { end } else { 0 }));
        directories
    }
}

/// A number with as many decimals as 32 bits allow, if that leaves it four digits.
fn rational(value: f64) -> Option<Values<'static>> {
    let denominator = (0..=9).rev().map(|power| 10u32.pow(power)).find(|&ten| value * f64::from(ten) < 4e9)?;
    let numerator = Some((value * f64::from(denominator)).round()).filter(|&numerator| numerator >= 1e3)?;
    Some(Values::Rational(numerator as u32, denominator))
}
