//! OME-TIFF, with a page's coarser levels in its SubIFDs.
//!
//! All directories come first, with zeros where the tiles' offsets and lengths belong. Each tile fills in its own when
//! it is stored, so no table grows in memory. Strips are not compressed and lie in order, as ImageJ's own reader and
//! programs that map a file expect. Tiles of 8 or 16 bits are deflated, and lie in the order of their arrival.

mod directory;
mod ome_xml;
mod plan;

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::sync::Mutex;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use xcorr_resources::lock;

use self::plan::{ALIGNMENT, Plan};
use super::pieces::{Pieces, WriteError, page_count, sample_count};
use super::pyramid;
use super::raster::Raster;
use super::tiling::{Place, Tiling};

pub(super) fn write(file: &File, pieces: &Pieces<'_>) -> Result<(), WriteError> {
    let tiling = Tiling::new(pieces.description.shape);
    write_as(Plan::new(pieces.description, &tiling, pieces.maker), file, pieces)
}

fn write_as(plan: Plan<'_>, file: &File, pieces: &Pieces<'_>) -> Result<(), WriteError> {
    let tiff = Tiff::start(file, plan, pieces)?;
    pyramid::build(pieces, tiff.plan.tiling, &|place, tile| tiff.store(place, tile))
}

/// A file whose directories are written.
struct Tiff<'a> {
    plan: Plan<'a>,
    /// Where the offsets and the lengths of each level lie, for the first two pages.
    tables: Vec<Vec<[u64; 2]>>,
    /// The length of a page's directories, from the second page on.
    page_stride: u64,
    pixels_start: u64,
    /// The file, and the end of the tiles in it.
    out: Mutex<(&'a File, u64)>,
}

impl<'a> Tiff<'a> {
    fn start(file: &'a File, plan: Plan<'a>, pieces: &Pieces<'_>) -> Result<Self, WriteError> {
        let failed = |error| pieces.failed(error);
        let (mut out, header) = (BufWriter::new(file), plan.flavour.header());
        out.write_all(&header).map_err(failed)?;
        let (mut end, mut tables, mut page_stride) = (header.len() as u64, Vec::new(), 0);
        for page in 0..page_count(plan.description) {
            pieces.check_is_wanted()?;
            let directories = plan.page(page, end);
            if page < 2 {
                tables.push(directories.iter().map(|it| plan.table_tags().map(|tag| it.position_of(tag))).collect());
            }
            directories.iter().try_for_each(|directory| out.write_all(&directory.bytes)).map_err(failed)?;
            page_stride = directories.iter().map(|directory| directory.bytes.len() as u64).sum();
            end += page_stride;
        }
        out.flush().map_err(failed)?;
        let pixels_start = end.next_multiple_of(ALIGNMENT);
        Ok(Self { plan, tables, page_stride, pixels_start, out: Mutex::new((file, pixels_start)) })
    }

    fn store(&self, place: Place, tile: Raster) -> io::Result<()> {
        let (plan, tiling, tile) = (&self.plan, self.plan.tiling, tile.interleaved());
        if !tiling.has_pyramid() {
            let ((rows, cols), (strip_rows, _)) = (tiling.shape(0), tiling.extent(place));
            let row_bytes = cols * plan.pixel_bytes();
            let offset = self.pixels_start + (place.page * rows + strip_rows.start) as u64 * row_bytes as u64;
            self.put(place, &tile.sample(0)[..strip_rows.len() * row_bytes], Some(offset))
        } else if plan.is_deflated {
            self.put(place, &deflate(tile.differences(sample_count(plan.description)).sample(0))?, None)
        } else {
            self.put(place, tile.sample(0), None)
        }
    }

    /// Writes a tile's bytes at `offset`, or else after all others, and enters them in its directory.
    fn put(&self, place: Place, bytes: &[u8], offset: Option<u64>) -> io::Result<()> {
        let (flavour, index) = (self.plan.flavour, place.row * self.plan.tiling.grid(place.level).1 + place.col);
        let shift = place.page.saturating_sub(1) as u64 * self.page_stride + (index * flavour.offset_bytes()) as u64;
        let [offset_entry, len_entry] = self.tables[place.page.min(1)][place.level].map(|table| table + shift);

        let (file, end) = &mut *lock(&self.out);
        let (offset, len) = (offset.unwrap_or(*end), bytes.len() as u64);
        *end = (offset + len).next_multiple_of(2);
        let mut write_at =
            |position, bytes: &[u8]| file.seek(SeekFrom::Start(position)).and_then(|_| file.write_all(bytes));
        write_at(offset, bytes)?;
        write_at(offset_entry, &flavour.offset(offset))?;
        write_at(len_entry, &flavour.offset(len))
    }
}

/// fdeflate has one fixed code, made for the differences of neighbouring pixels, which is several times as fast as
/// zlib's fastest level. What that code would lengthen is stored as it is.
fn deflate(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut deflated = fdeflate::compress_to_vec(bytes);
    if deflated.len() <= bytes.len() {
        return Ok(deflated);
    }
    deflated.clear();
    let mut encoder = ZlibEncoder::new(deflated, Compression::none());
    encoder.write_all(bytes)?;
    encoder.finish()
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use xcorr_core::ndarray::{Array3, s};
    use xcorr_core::{AsImage, BoxError, Cancel, Image};
    use xcorr_register::{Description, PixelType, Plane, Stack};

    use super::directory::Flavour;
    use super::*;
    use crate::write::Maker;
    use crate::{ImageFile, Pool};

    struct Movie(Array3<u8>, Description);

    impl Stack for Movie {
        fn description(&self) -> &Description {
            &self.1
        }

        fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
            Ok(self.0.slice(s![plane.t, rows, cols]).into())
        }
    }

    fn movie(times: usize, shape: (usize, usize)) -> Description {
        let mut description = Description::new(shape, PixelType::U8);
        description.times = times;
        description
    }

    #[test]
    fn only_what_may_pass_4_gib_is_a_bigtiff() {
        let flavour = |times, shape| Plan::new(&movie(times, shape), &Tiling::new(shape), Maker::Writer).flavour;
        assert_eq!([flavour(16_000, (512, 512)), flavour(1, (55_000, 55_000))], [Flavour::Classic; 2]);
        assert_eq!([flavour(16_380, (512, 512)), flavour(1, (57_000, 57_000))], [Flavour::Big; 2]);
    }

    #[test]
    fn a_cancelled_movie_does_not_wait_for_its_directories() {
        let stack = Movie(Array3::zeros((1000, 1, 1)), movie(1000, (1, 1)));
        let (file, cancel) = (tempfile::NamedTempFile::new().unwrap(), Cancel::new());
        cancel.cancel();
        let written = write(file.as_file(), &Pieces::new(&stack, Maker::Writer, file.path(), &cancel, &|_, _| {}));
        assert!(matches!(written, Err(WriteError::Cancelled)));
        assert!(file.path().metadata().unwrap().len() < 1000);
    }

    #[test]
    fn a_bigtiff_is_read_back() {
        for shape in [(5, 7), (20, 2100)] {
            let frames = Array3::from_shape_fn((3, shape.0, shape.1), |(t, y, x)| (50 * t + y * x) as u8);
            let (stack, tiling) = (Movie(frames, movie(3, shape)), Tiling::new(shape));
            let (file, cancel) = (tempfile::NamedTempFile::new().unwrap(), Cancel::new());
            let plan = Plan { flavour: Flavour::Big, ..Plan::new(&stack.1, &tiling, Maker::Writer) };
            write_as(plan, file.as_file(), &Pieces::new(&stack, Maker::Writer, file.path(), &cancel, &|_, _| {}))
                .unwrap();
            let written = ImageFile::open(file.path()).unwrap();
            for (page, frame) in stack.0.outer_iter().enumerate() {
                assert_eq!(written.read(page, &Pool::default()).unwrap().pixels().to_f64(), frame.mapv(f64::from));
            }
        }
    }
}
