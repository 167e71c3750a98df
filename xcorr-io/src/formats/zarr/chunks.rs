//! Assembling a region of one plane from the chunks of a zarr array.
//!
//! A *chunk* is the smallest part that can be decoded alone. It is a file, or one of many in a *shard*.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::ErrorKind;
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use zarrs::array::{Array, ArrayShardedExt, ArrayToBytesCodecTraits, CodecChain, CodecOptions};

use super::axes::{Metadata, Roles};
use super::metadata;
use super::numcodecs::Numcodecs;
use super::shard::{ShardIndex, Sharding};
use crate::error::{Cause, Result, cause, refuse};
use crate::formats::cache::DecodedCache;
use crate::input::{Input, StoredRows};
use crate::pixels::{Region, Sample};

/// How much is kept of decoded chunks for the neighbouring regions of a page.
const KEPT_BYTES: usize = 16 << 20;
/// How much is kept of chunks that span several pages, for the next page.
const KEPT_BYTES_OF_STACKS: usize = 96 << 20;

pub(super) struct Chunks {
    array: Array<()>,
    folder: PathBuf,
    /// The array's folder inside the one that the user named, for messages.
    subfolder: PathBuf,
    pub sample: Sample,
    chunk_shape: Vec<NonZeroU64>,
    pub roles: Roles,
    /// How many samples apart the neighbours along each axis are, in a decoded chunk.
    strides: Vec<usize>,
    /// Whether a row's pixels lie side by side in a decoded chunk.
    has_rows: bool,
    chunk_bytes: usize,
    sharding: Option<Sharding>,
    codecs: Arc<CodecChain>,
    numcodecs: Numcodecs,
    /// Whether a stored chunk is its rows as they are in memory, so that a part of it can be read.
    pub is_uncompressed: bool,
    options: CodecOptions,
    decoded: DecodedCache<Vec<u64>>,
}

/// The indices of the shards that one read has touched, by the name of their file.
type ShardIndices = HashMap<String, ShardIndex>;

/// Where a chunk's stored bytes are.
struct Location {
    file: Input,
    offset: u64,
    len: u64,
}

impl Chunks {
    /// Opens the array in `folder`, which is `root` or lies inside it.
    pub fn open(folder: &Path, root: &Path, axes: &Metadata) -> Result<Self> {
        let (array, json, numcodecs) = metadata::read_array(folder)?;
        let roles = axes.roles(array.shape())?;
        let sample = metadata::sample_of(array.data_type())?;
        let file_shape = array.chunk_grid().chunk_shape(&vec![0; array.dimensionality()]).ok().flatten();
        let file_shape = file_shape.ok_or_else(|| cause!("its shape {:?} has no pixels", array.shape()))?;
        let (sharding, chunk_shape, codecs) = match array.subchunk_shape() {
            Some(chunk_shape) if array.is_exclusively_sharded() => {
                let configuration = &json["codecs"][0]["configuration"];
                let sharding = Sharding::new(configuration, &file_shape, &chunk_shape)?;
                (Some(sharding), chunk_shape, metadata::codec_chain(&configuration["codecs"])?)
            }
            _ => (None, file_shape, array.codecs()),
        };
        let chunk_bytes = metadata::checked_size(&chunk_shape, sample.bytes, "a chunk")?;
        let stride = |axis: usize| {
            let faster = if numcodecs.is_column_major { &chunk_shape[..axis] } else { &chunk_shape[axis + 1..] };
            faster.iter().map(|len| len.get() as usize).product()
        };
        let strides: Vec<usize> = (0..chunk_shape.len()).map(stride).collect();
        let has_rows = roles.plane[0] < roles.plane[1] && strides[roles.plane[1]] == 1 && !numcodecs.is_column_major;
        let spans_pages = roles.others.iter().any(|&(axis, _)| chunk_shape[axis].get() > 1);
        let kept_bytes = if spans_pages { KEPT_BYTES_OF_STACKS } else { KEPT_BYTES };
        Ok(Self {
            is_uncompressed: has_rows && !numcodecs.is_any() && metadata::is_uncompressed(&codecs, sample),
            options: CodecOptions::default().with_concurrent_target(1),
            decoded: DecodedCache::new(kept_bytes, chunk_bytes),
            subfolder: folder.strip_prefix(root).unwrap_or(folder).to_owned(),
            folder: folder.to_owned(),
            array,
            sample,
            chunk_shape,
            roles,
            strides,
            has_rows,
            chunk_bytes,
            sharding,
            codecs,
            numcodecs,
        })
    }

    pub fn array_shape(&self) -> &[u64] {
        self.array.shape()
    }

    /// The rows and columns of a chunk.
    pub fn tile_shape(&self) -> (usize, usize) {
        self.roles.plane.map(|axis| self.chunk_shape[axis].get() as usize).into()
    }

    /// Fills `out` with a region of a plane. `plane` has its index on every axis, with 0 for the rows and columns.
    pub fn read(&self, plane: &[u64], region: &Region, out: &mut [u8]) -> Result<()> {
        let (tile_shape, sample_bytes) = (self.tile_shape(), self.sample.bytes);
        let indices = || plane.iter().zip(&self.chunk_shape);
        let mut chunk: Vec<u64> = indices().map(|(&index, &len)| index / len).collect();
        let first_sample =
            indices().zip(&self.strides).map(|((&index, &len), stride)| (index % len) as usize * stride).sum();

        let mut shard_indices = ShardIndices::new();
        let (tiles, out_stride) = (region.tiles(tile_shape), region.cols.len() * sample_bytes);
        for tile in tiles.rows.clone().flat_map(|row| tiles.cols.clone().map(move |col| (row, col))) {
            (chunk[self.roles.plane[0]], chunk[self.roles.plane[1]]) = (tile.0 as u64, tile.1 as u64);
            let (in_tile, in_region) = region.overlap_with_tile(tile, tile_shape);
            let out = &mut out[in_region.rows.start * out_stride + in_region.cols.start * sample_bytes..];
            self.read_part(&chunk, &mut shard_indices, first_sample, &in_tile, out, out_stride).map_err(|cause| {
                let file = self.subfolder.join(self.file_name(&chunk));
                cause!("the chunk {chunk:?}, in the file {}, cannot be read: {cause}", file.display())
            })?;
        }
        Ok(())
    }

    /// Copies a part of the plane that starts at a chunk's `first_sample` to `out`, whose rows are `out_stride` bytes.
    fn read_part(
        &self,
        chunk: &[u64],
        shard_indices: &mut ShardIndices,
        first_sample: usize,
        part: &Region,
        out: &mut [u8],
        out_stride: usize,
    ) -> Result<()> {
        let ([down, across], bytes) = (self.roles.plane.map(|axis| self.strides[axis]), self.sample.bytes);
        let rows = StoredRows::of_region((first_sample * bytes) as u64, down, bytes, &part.rows, &part.cols);
        let decoded = match self.decoded.get(&chunk.to_vec()) {
            Some(decoded) => decoded,
            None => match self.locate(chunk, shard_indices)? {
                // A writer may leave out a chunk that holds nothing but the fill value.
                None => {
                    let fill = self.array.fill_value().as_ne_bytes().repeat(part.cols.len());
                    out.chunks_mut(out_stride).take(rows.count).for_each(|row| row[..rows.len].copy_from_slice(&fill));
                    return Ok(());
                }
                Some(Location { file, offset, len }) if self.is_uncompressed => {
                    self.check_size(len as usize)?;
                    return file.fill_rows(rows.moved_by(offset), out, out_stride);
                }
                Some(Location { file, offset, len }) => {
                    self.decoded.get_or_decode(chunk.to_vec(), || self.decode(file.read(offset, len)?))?
                }
            },
        };
        if self.has_rows {
            rows.copy_from(&decoded, out, out_stride);
            return Ok(());
        }
        for (row, out) in part.rows.clone().zip(out.chunks_mut(out_stride)) {
            for (col, out) in part.cols.clone().zip(out.chunks_exact_mut(bytes)) {
                out.copy_from_slice(&decoded[(first_sample + row * down + col * across) * bytes..][..bytes]);
            }
        }
        Ok(())
    }

    /// The file of a chunk, relative to the array's folder.
    fn file_name(&self, chunk: &[u64]) -> String {
        let file = self.sharding.as_ref().map_or_else(|| chunk.to_vec(), |sharding| sharding.find(chunk).0);
        self.array.chunk_key(&file).as_str().to_owned()
    }

    /// Finds a chunk, or `None` if it is not stored.
    fn locate(&self, chunk: &[u64], shard_indices: &mut ShardIndices) -> Result<Option<Location>> {
        let name = self.file_name(chunk);
        let file = match Input::open(&self.folder.join(&name)) {
            Err(Cause::Io(error)) if error.kind() == ErrorKind::NotFound && self.folder.exists() => return Ok(None),
            opened => opened?,
        };
        let Some(sharding) = &self.sharding else { return Ok(Some(Location { offset: 0, len: file.len, file })) };
        let index = match shard_indices.entry(name) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(sharding.read_index(&file, &self.options)?),
        };
        let Some([offset, len]) = index.entry(sharding.find(chunk).1) else { return Ok(None) };
        file.check_holds(offset, len)?;
        Ok(Some(Location { file, offset, len }))
    }

    fn decode(&self, stored: Vec<u8>) -> Result<Vec<u8>> {
        let stored = self.numcodecs.decompress(stored)?;
        let (data_type, fill_value) = (self.array.data_type(), self.array.fill_value());
        let decoded = self.codecs.decode(Cow::Owned(stored), &self.chunk_shape, data_type, fill_value, &self.options);
        let decoded = decoded.map_err(|error| cause!("it is damaged ({error})"))?;
        let mut samples = decoded.into_fixed().map_err(|error| cause!("{error}"))?.into_owned();
        self.check_size(samples.len())?;
        self.numcodecs.accumulate(&mut samples, self.sample);
        Ok(samples)
    }

    fn check_size(&self, bytes: usize) -> Result<()> {
        if bytes != self.chunk_bytes {
            refuse!("it is truncated or damaged: it has {bytes} bytes of pixels instead of {}", self.chunk_bytes);
        }
        Ok(())
    }
}
