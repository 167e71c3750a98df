//! Reading zarr's metadata, and translating it for the rest of this folder.

use std::fmt::Display;
use std::num::NonZeroU64;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;
use zarrs::array::{Array, CodecChain, CodecMetadataOptions, DataType, data_type};

use super::numcodecs::Numcodecs;
use crate::error::{Cause, Result, cause, refuse};
use crate::formats::json;
use crate::input::Input;
use crate::pixels::{Kind, Sample};

const MOST_METADATA_BYTES: u64 = 256 << 20;
/// The most that one chunk, or the index of one shard, may take once it is decoded.
const MOST_CHUNK_BYTES: u64 = 4 << 30;

pub(super) fn unreadable(error: impl Display) -> Cause {
    cause!("its zarr metadata is damaged or unsupported: {error}")
}

/// The content of one of a folder's files of metadata, if it exists.
pub(super) fn read_json(folder: &Path, name: &str) -> Result<Option<Value>> {
    let path = folder.join(name);
    if !path.exists() {
        return Ok(None);
    }
    let bytes = Input::open(&path)?.head(MOST_METADATA_BYTES)?;
    json::parse(&String::from_utf8_lossy(&bytes)).map(Some).map_err(|error| cause!("its {name} is damaged: {error}"))
}

/// The array in a folder, its metadata, and the codecs that are left for us to undo.
///
/// It has no store, because its files are read through [`Input`].
pub(super) fn read_array(folder: &Path) -> Result<(Array<()>, Value, Numcodecs)> {
    let mut metadata = match read_json(folder, "zarr.json")? {
        Some(version_3) => version_3,
        None => {
            read_json(folder, ".zarray")?.ok_or_else(|| cause!("there is no zarr array in {}", folder.display()))?
        }
    };
    if metadata.get("chunk_grid").is_some_and(|grid| grid["name"] != "regular") {
        refuse!("unsupported zarr array: its chunks differ in size");
    }
    if !metadata.is_object() {
        return Err(unreadable("it does not describe an array"));
    }
    let numcodecs = Numcodecs::take_from(&mut metadata);
    standardize(&mut metadata);
    if metadata["zarr_format"] == 2
        && let Some(separator) = separator_in_use(folder)
    {
        metadata["dimension_separator"] = separator.into();
    }
    let parsed = serde_json::from_value(metadata.clone()).map_err(|_| unreadable("it does not describe an array"))?;
    Ok((Array::new_with_metadata(Arc::new(()), "/", parsed).map_err(unreadable)?, metadata, numcodecs))
}

/// What stands between the indices in the names of the stored chunks, if there are any.
///
/// OME-Zarr 0.2 nests its chunks in folders without saying so. Looking for them elsewhere would give a blank image.
fn separator_in_use(folder: &Path) -> Option<&'static str> {
    std::fs::read_dir(folder).ok()?.flatten().find_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let is_chunk = name.split('.').all(|index| index.parse::<u64>().is_ok());
        is_chunk.then(|| if entry.path().is_dir() { "/" } else { "." })
    })
}

/// Rewrites the spellings that some writers use and zarrs refuses.
fn standardize(metadata: &mut Value) {
    // A single byte has no byte order.
    if let Some(kind @ ("u1" | "i1" | "b1")) = metadata["dtype"].as_str().and_then(|dtype| dtype.get(1..)) {
        metadata["dtype"] = format!("|{kind}").into();
    }
    // Hexadecimal bits and the words for special floats are rightly in quotes, and do not parse as JSON.
    if let Some(value) = metadata["fill_value"].as_str().and_then(|text| serde_json::from_str::<Value>(text).ok()) {
        metadata["fill_value"] = value;
    }
    let is_small_whole = |value: &f64| value.fract() == 0.0 && value.abs() <= f64::from(u32::MAX);
    if let Some(fill_value) = metadata["fill_value"].as_f64().filter(is_small_whole) {
        metadata["fill_value"] = (fill_value as i64).into();
    }
    standardize_deflate_levels(metadata);
}

/// Decoding does not depend on the level, which may be missing, or -1 for zlib's default.
fn standardize_deflate_levels(metadata: &mut Value) {
    let is_deflate = |name: &Value| matches!(name.as_str(), Some("zlib" | "gzip" | "numcodecs.zlib"));
    if is_deflate(&metadata["id"]) {
        metadata["level"] = 1.into();
    } else if is_deflate(&metadata["name"]) {
        metadata["configuration"] = serde_json::json!({"level": 1});
    }
    match metadata {
        Value::Array(list) => list.iter_mut().for_each(standardize_deflate_levels),
        Value::Object(fields) => fields.values_mut().for_each(standardize_deflate_levels),
        _ => {}
    }
}

/// The codecs that a list in the metadata of version 3 names.
pub(super) fn codec_chain(list: &Value) -> Result<Arc<CodecChain>> {
    let codecs: Vec<_> = serde_json::from_value(list.clone()).map_err(unreadable)?;
    CodecChain::from_metadata(&codecs).map(Arc::new).map_err(unreadable)
}

pub(super) fn sample_of(given: &DataType) -> Result<Sample> {
    use data_type::*;
    let kind = match given {
        _ if [bool(), uint8(), uint16(), uint32(), uint64()].contains(given) => Kind::Unsigned,
        _ if [int8(), int16(), int32(), int64()].contains(given) => Kind::Signed,
        _ if [float16(), float32(), float64()].contains(given) => Kind::Float,
        _ => refuse!("unsupported zarr data type {given}: only real numbers of up to 64 bits are read"),
    };
    Ok(Sample { kind, bytes: given.fixed_size().unwrap_or(1) })
}

/// The bytes of an array of this shape, unless they are over the limit. `what` names it for the message.
pub(super) fn checked_size(shape: &[NonZeroU64], item_bytes: usize, what: &str) -> Result<usize> {
    match shape.iter().try_fold(item_bytes as u64, |bytes, len| bytes.checked_mul(len.get())) {
        Some(bytes) if bytes <= MOST_CHUNK_BYTES => Ok(bytes as usize),
        _ => refuse!("its metadata claims that {what} takes more than the limit of {} GiB", MOST_CHUNK_BYTES >> 30),
    }
}

/// Whether the only codec writes the samples out in this machine's byte order.
pub(super) fn is_uncompressed(codecs: &CodecChain, sample: Sample) -> bool {
    let list = serde_json::to_value(codecs.create_metadatas(&CodecMetadataOptions::default())).unwrap_or_default();
    let is_bytes = |codec: &Value| codec == "bytes" || codec["name"] == "bytes";
    let has_one_codec = codecs.array_to_array_codecs().is_empty() && codecs.bytes_to_bytes_codecs().is_empty();
    has_one_codec && is_bytes(&list[0]) && sample.is_native(list[0]["configuration"]["endian"] == "big")
}
