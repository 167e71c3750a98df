//! The tests that every xcorr backend must pass, and the naive reference behind them.
//!
//! In a backend's integration test:
//!
//! ```text
//! xcorr_conformance::suite!(xcorr_core::Matcher::builder(MyBackend));
//! ```

pub mod alignment;
mod case;
pub mod checks;
mod filters;
pub mod gpu;
pub mod grid;
pub mod reference;
pub mod scenes;
mod shortcuts;
pub mod windows;

pub use crate::case::{Case, Settings};
pub use crate::shortcuts::Shortcuts;

/// For `MatcherBuilder::on_warning`: a device that fails then fails the test, instead of passing its work to the CPU.
pub fn fail_on_device_warning(warning: &str) {
    assert!(!warning.starts_with("GPU"), "{warning}");
}

/// Expands to one `#[test]` per check. `$builder` is evaluated for each `MatcherBuilder` that a check needs.
#[macro_export]
macro_rules! suite {
    ($builder:expr) => {
        $crate::suite!($builder; checks:
            random_shapes_types_strides_and_options,
            images_of_many_tiles,
            offsets_and_extreme_scales,
            flat_and_faint_regions,
            degenerate_shapes,
            ties_go_to_the_first_cell,
            batches_do_not_depend_on_workers_grouping_or_company,
            bad_pairs_fail_alone,
            bright_borders_are_warned_of_once,
        );
        $crate::suite!($builder; alignment:
            masks_and_overlaps,
            crossed_sizes,
            mask_values_and_closing,
            lesser_peaks_and_quality,
            peaks_on_the_overlap_limit,
            subpixel_shifts_of_a_binned_scene,
            angles_of_a_turned_scene,
            turned_templates_keep_their_ends,
        );
        $crate::suite!($builder; windows:
            windows_give_their_exact_peak,
            windows_keep_a_peaks_refinement,
            windows_read_only_what_they_touch,
            filters_come_before_everything,
        );
        $crate::suite!($builder; grid: grids,);
    };
    ($builder:expr; $module:ident: $($check:ident,)*) => {$(
        #[test]
        fn $check() {
            $crate::$module::$check(&|| $builder);
        }
    )*};
}
