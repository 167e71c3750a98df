//! Units of length and time, as OME, OME-Zarr and ImageJ spell them.

/// A length in micrometres, unless its unit is unknown or is no length, as "pixel" is.
pub(super) fn micrometres(length: f64, unit: &str) -> Option<f64> {
    let unit = unit.trim().to_lowercase().replace("metre", "meter");
    let scale = match unit.strip_suffix('s').unwrap_or(&unit) {
        "pm" | "picometer" => return Some(length / 1e6),
        "\u{E5}" | "\\u00c5" | "angstrom" => return Some(length / 1e4),
        "nm" | "nanometer" => return Some(length / 1e3),
        "\u{B5}m" | "\u{3BC}m" | "\\u00b5m" | "\u{FFFD}m" | "um" | "micron" | "micrometer" => 1.0,
        "mm" | "millimeter" => 1e3,
        "cm" | "centimeter" => 1e4,
        "in" | "inch" => 25_400.0,
        "m" | "meter" => 1e6,
        _ => return None,
    };
    Some(length * scale)
}

/// A duration in seconds, unless its unit is unknown.
pub(super) fn seconds(duration: f64, unit: &str) -> Option<f64> {
    Some(match unit.trim().to_lowercase().as_str() {
        "\u{B5}s" | "\u{3BC}s" | "us" | "microsecond" => duration / 1e6,
        "ms" | "msec" | "millisecond" => duration / 1e3,
        "s" | "sec" | "second" | "seconds" => duration,
        "min" | "minute" | "minutes" => duration * 60.0,
        "h" | "hr" | "hour" | "hours" => duration * 3600.0,
        "d" | "day" => duration * 86_400.0,
        _ => return None,
    })
}

/// Whether a number can be the size of a pixel or a step. Writers put 0 where they do not know.
pub(super) fn is_size(value: &f64) -> bool {
    value.is_finite() && *value > 0.0
}
