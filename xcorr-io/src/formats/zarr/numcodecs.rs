//! Two codecs of Python's numcodecs that zarrs lacks: the compressor lz4, and the delta filter.
//!
//! They are the outermost and the innermost step of a chunk's coding. So they are taken out of the metadata, and are
//! undone before and after zarrs does the rest.

use bytemuck::Pod;
use serde_json::Value;

use crate::error::{Result, cause, refuse};
use crate::input::{unsigned, zeros};
use crate::pixels::{Kind, Sample};

#[derive(Clone, Copy, Default)]
pub(super) struct Numcodecs {
    has_lz4: bool,
    has_delta: bool,
    /// Whether a decoded chunk is left in Fortran order, which is the order of its differences.
    pub is_column_major: bool,
}

impl Numcodecs {
    /// Removes these codecs from an array's metadata, of either version.
    pub fn take_from(metadata: &mut Value) -> Self {
        let mut taken = Self::default();
        let keeps_type = |delta: &Value| delta["astype"].is_null() || delta["astype"] == delta["dtype"];
        if metadata["compressor"]["id"] == "lz4" {
            (taken.has_lz4, metadata["compressor"]) = (true, Value::Null);
        }
        if let Some([delta]) = metadata["filters"].as_array().map(Vec::as_slice)
            && (delta["id"] == "delta" && delta["dtype"] == metadata["dtype"] && keeps_type(delta))
        {
            (taken.has_delta, taken.is_column_major) = (true, metadata["order"] == "F");
            (metadata["filters"], metadata["order"]) = (Value::Null, "C".into());
        }
        let is_sharded = metadata["codecs"][0]["name"] == "sharding_indexed" && metadata["codecs"][1].is_null();
        let list = metadata.pointer_mut(if is_sharded { "/codecs/0/configuration/codecs" } else { "/codecs" });
        if let Some(Value::Array(codecs)) = list {
            taken.has_lz4 |= codecs.pop_if(|last| last["name"] == "numcodecs.lz4").is_some();
            if codecs
                .first()
                .is_some_and(|first| first["name"] == "numcodecs.delta" && keeps_type(&first["configuration"]))
            {
                codecs.remove(0);
                taken.has_delta = true;
            }
        }
        taken
    }

    pub fn is_any(self) -> bool {
        self.has_lz4 || self.has_delta
    }

    /// Undoes lz4, if the chunk has it: the decoded size in 4 bytes, then one block.
    pub fn decompress(self, stored: Vec<u8>) -> Result<Vec<u8>> {
        const BEST_RATIO: u64 = 255;
        if !self.has_lz4 {
            return Ok(stored);
        }
        let (size, block) = stored.split_at(stored.len().min(4));
        let size = unsigned(size, false);
        if size > BEST_RATIO * block.len() as u64 {
            refuse!("it is damaged: it claims {size} bytes, more than lz4 can make of {}", block.len());
        }
        let mut decoded = zeros(size as usize)?;
        let len =
            lz4_flex::block::decompress_into(block, &mut decoded).map_err(|error| cause!("it is damaged ({error})"))?;
        decoded.truncate(len);
        Ok(decoded)
    }

    /// Undoes the delta filter, if the chunk has it: each sample is stored as its difference from the one before.
    pub fn accumulate(self, samples: &mut [u8], sample: Sample) {
        match (sample.kind, sample.bytes) {
            _ if !self.has_delta => {}
            (Kind::Float, 2) => {
                running_sum(samples, |a: u16, b| (half::f16::from_bits(a) + half::f16::from_bits(b)).to_bits())
            }
            (Kind::Float, 4) => running_sum(samples, |a: f32, b| a + b),
            (Kind::Float, _) => running_sum(samples, |a: f64, b| a + b),
            (_, 1) => running_sum(samples, u8::wrapping_add),
            (_, 2) => running_sum(samples, u16::wrapping_add),
            (_, 4) => running_sum(samples, u32::wrapping_add),
            _ => running_sum(samples, u64::wrapping_add),
        }
    }
}

fn running_sum<T: Pod>(samples: &mut [u8], add: impl Fn(T, T) -> T) {
    let mut sum = T::zeroed();
    for sample in samples.chunks_exact_mut(size_of::<T>()) {
        sum = add(sum, bytemuck::pod_read_unaligned(sample));
        sample.copy_from_slice(bytemuck::bytes_of(&sum));
    }
}
