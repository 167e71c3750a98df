//! Decompressed strips, tiles or chunks that the next region may need again.

use std::hash::Hash;
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};

use lru::LruCache;
use xcorr_resources::lock;

use crate::error::Result;

/// Keeping even the smallest piece takes some memory.
const LEAST_PIECE_BYTES: usize = 4096;

pub(super) struct DecodedCache<K: Hash + Eq>(Mutex<LruCache<K, Arc<Vec<u8>>>>);

impl<K: Hash + Eq> DecodedCache<K> {
    /// Keeps as many pieces of `piece_bytes` as fit in `most_bytes`, and at least the last one.
    pub fn new(most_bytes: usize, piece_bytes: usize) -> Self {
        let mut pieces = LruCache::unbounded();
        pieces.resize(NonZeroUsize::new(most_bytes / piece_bytes.max(LEAST_PIECE_BYTES)).unwrap_or(NonZeroUsize::MIN));
        Self(Mutex::new(pieces))
    }

    pub fn get(&self, key: &K) -> Option<Arc<Vec<u8>>> {
        lock(&self.0).get(key).cloned()
    }

    /// The lock is not held while a piece is decoded, so two threads may now and then decode the same one.
    pub fn get_or_decode(&self, key: K, decode: impl FnOnce() -> Result<Vec<u8>>) -> Result<Arc<Vec<u8>>> {
        if let Some(kept) = self.get(&key) {
            return Ok(kept);
        }
        let decoded = Arc::new(decode()?);
        lock(&self.0).put(key, Arc::clone(&decoded));
        Ok(decoded)
    }
}
