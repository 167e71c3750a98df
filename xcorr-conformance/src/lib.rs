//! The tests that every xcorr backend must pass, and the naive reference behind them.
//!
//! In a backend's integration test:
//!
//! ```text
//! xcorr_conformance::suite!(xcorr_core::Matcher::builder(MyBackend));
//! ```

mod case;
pub mod checks;
pub mod reference;
pub mod scenes;

pub use crate::case::{Case, Settings};

/// Expands to one `#[test]` per check. `$builder` is evaluated for each `MatcherBuilder` that a check needs.
#[macro_export]
macro_rules! suite {
    ($builder:expr) => {
        $crate::suite!($builder;
            random_shapes_types_strides_and_options,
            images_of_many_tiles,
            offsets_and_extreme_scales,
            flat_and_faint_regions,
            degenerate_shapes,
            ties_go_to_the_first_cell,
            batches_do_not_depend_on_workers_grouping_or_company,
            bad_pairs_fail_alone,
        );
    };
    ($builder:expr; $($check:ident,)*) => {$(
        #[test]
        fn $check() {
            $crate::checks::$check(&|| $builder);
        }
    )*};
}
