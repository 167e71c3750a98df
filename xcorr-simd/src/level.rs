//! Run-time choice of the instruction set.

#[cfg(target_arch = "aarch64")]
use fearless_simd::Neon;
#[cfg(target_arch = "x86_64")]
use fearless_simd::{Avx2, Avx512, Sse2};

/// An instruction set that this machine is known to have.
#[derive(Clone, Copy, Debug)]
pub enum SimdLevel {
    /// Plain scalar code. Each level is a copy of every kernel to compile, so it exists only where no other does.
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    Scalar,
    /// The x86-64 baseline.
    #[cfg(target_arch = "x86_64")]
    Sse2(Sse2),
    /// AVX2 with FMA.
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// AVX-512, as in Ice Lake, Zen 4 and later.
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    /// The AArch64 baseline.
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
}

impl SimdLevel {
    /// Every level that this machine has, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
            Some(Self::Scalar),
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::new().as_sse2().map(Self::Sse2),
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::new().as_avx2().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::new().as_avx512().map(Self::Avx512),
            #[cfg(target_arch = "aarch64")]
            fearless_simd::Level::new().as_neon().map(Self::Neon),
        ]
        .into_iter()
        .flatten()
    }

    /// The fastest level that this machine has.
    pub fn best() -> Self {
        Self::available().last().expect("every processor has its baseline")
    }

    /// Whether [`add_byte_products`](crate::add_byte_products) is quicker than multiplying 16-bit numbers.
    pub fn multiplies_bytes(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => true,
            _ => false,
        }
    }

    /// The level's usual name.
    pub fn name(self) -> &'static str {
        match self {
            #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
            Self::Scalar => "scalar",
            #[cfg(target_arch = "x86_64")]
            Self::Sse2(_) => "SSE2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "AVX2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "NEON",
        }
    }
}

/// Compiles `$body` once per level, and runs the copy for `$level`.
///
/// Only what is inlined into the body gets the level's instructions, so kernels are `#[inline(always)]`. With
/// `for L`, only the levels that use the layout `L` are compiled.
#[macro_export]
macro_rules! vectorized {
    (for $layout:ty, $level:expr, $simd:pat => $body:expr) => {
        $crate::vectorized!(
            @levels wide: <$layout as $crate::Layout>::IS_WIDE, narrow: !<$layout as $crate::Layout>::IS_WIDE,
            $level, $simd => $body
        )
    };
    (@levels wide: $wide:expr, narrow: $narrow:expr, $level:expr, $simd:pat => $body:expr) => {
        match $level {
            #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
            $crate::SimdLevel::Scalar => $crate::vectorized!(@if $narrow, fearless_simd::Fallback::new(), $simd => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::SimdLevel::Sse2(token) => $crate::vectorized!(@if $narrow, token, $simd => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::SimdLevel::Avx2(token) => $crate::vectorized!(@if $narrow, token, $simd => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::SimdLevel::Avx512(token) => $crate::vectorized!(@if $wide, token, $simd => $body),
            #[cfg(target_arch = "aarch64")]
            $crate::SimdLevel::Neon(token) => $crate::vectorized!(@if $narrow, token, $simd => $body),
        }
    };
    (@if $is_used:expr, $token:expr, $simd:pat => $body:expr) => {
        if const { $is_used } {
            let $simd = $token;
            fearless_simd::Simd::vectorize($token, #[inline(always)] || $body)
        } else {
            unreachable!("AVX-512 uses the wide layouts, and the other levels the narrow ones")
        }
    };
    ($level:expr, $simd:pat => $body:expr) => {
        $crate::vectorized!(@levels wide: true, narrow: true, $level, $simd => $body)
    };
}
