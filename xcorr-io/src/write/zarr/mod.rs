//! The chunks of an OME-Zarr image: a file for each tile of each plane and level.

mod metadata;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::Mutex;

use xcorr_resources::lock;
use zarrs::array::codec::bytes_to_bytes::blosc::{BloscCompressor, BloscShuffleMode, blosc_compress_bytes};

use self::metadata::BLOSC_LEVEL;
use super::pieces::{Pieces, WriteError, plane_of, sample_count};
use super::pyramid;
use super::raster::Raster;
use super::replace::close;
use super::tiling::{Place, Tiling};

pub(super) fn write(folder: &Path, pieces: &Pieces<'_>) -> Result<(), WriteError> {
    let (description, tiling) = (pieces.description, Tiling::new(pieces.description.shape));
    // Each channel's least and greatest value, from which viewers take their contrast.
    let ranges = Mutex::new(vec![(f64::INFINITY, f64::NEG_INFINITY); description.channels]);
    let store = |place: Place, tile: Raster| {
        for sample in 0..sample_count(description) {
            let plane = plane_of(description, place.page, sample);
            if place.level == 0 {
                let (rows, cols) = tiling.extent(place);
                let (least, greatest) = tile.range(sample, (rows.len(), cols.len()));
                let range = &mut lock(&ranges)[plane.c];
                *range = (range.0.min(least), range.1.max(greatest));
            }
            let mut path = folder.join(place.level.to_string());
            let indices = metadata::leading_indices(description, plane).chain([place.row, place.col]);
            path.extend(indices.map(|index| index.to_string()));
            write_file(&path, &compress(tile.sample(sample), description.pixel_type.bytes())?)?;
        }
        Ok(())
    };
    pyramid::build(pieces, &tiling, &store)?;

    // The metadata comes last, so that what a killed job leaves behind opens nowhere.
    for (name, json) in metadata::files(description, pieces.maker, &tiling, &lock(&ranges)) {
        write_file(&folder.join(name), format!("{json:#}\n").as_bytes()).map_err(|error| pieces.failed(error))?;
    }
    Ok(())
}

/// Blosc with LZ4 is zarr's usual codec, which every viewer reads, and it is faster than most disks.
fn compress(bytes: &[u8], pixel_bytes: usize) -> io::Result<Vec<u8>> {
    let level = BLOSC_LEVEL.try_into().expect("levels run from 0 to 9");
    // Blosc chooses the size of its blocks, and starts no threads.
    let (block_bytes, threads) = (0, 1);
    blosc_compress_bytes(
        bytes,
        level,
        BloscShuffleMode::Shuffle,
        pixel_bytes,
        BloscCompressor::LZ4,
        block_bytes,
        threads,
    )
    .map_err(io::Error::other)
}

/// Also makes the folders that the file needs.
fn write_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = match (File::create(path), path.parent()) {
        (Err(error), Some(folder)) if error.kind() == ErrorKind::NotFound => {
            fs::create_dir_all(folder).and_then(|()| File::create(path))?
        }
        (created, _) => created?,
    };
    file.write_all(bytes)?;
    close(file)
}
