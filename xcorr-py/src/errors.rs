//! xcorr's errors as Python's exceptions.

use std::fmt::Display;

use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use xcorr::Error;

/// The libraries' messages name the command's flags. These are the words for Python, in the order of their replacement.
const KEYWORDS_FOR_FLAGS: [(&str, &str); 22] = [
    (" (mask_value in Python and Rust)", ""),
    (" --mask-value nan", " mask_value=float('nan')"),
    (" --mask-value inf", " mask_value=float('inf')"),
    (" --mask-value -inf", " mask_value=float('-inf')"),
    ("--image-mask or --template-mask", "image_mask or template_mask"),
    ("searched with --radius", "searched with a radius of"),
    (" a larger --", " a larger "),
    (" another --", " another "),
    (" or a --", " or a "),
    (" --force", " force=True"),
    (" --min-overlap", " min_overlap"),
    (" --min-score", " min_score"),
    (" --channel N", " channel=N"),
    (" --channel", " the keyword channel"),
    ("--image-page or --template-page", "image_page or template_page"),
    (" --series N", " series=N"),
    (" --image-mask", " image_mask"),
    (" --trim", " trim=True"),
    (" --grid", " the keyword grid"),
    (" --level", " the keyword level"),
    (" --radius", " the keyword radius"),
    (" --filter", " the keyword filter"),
];

/// A message with keywords in place of flags.
pub fn in_python_terms(message: &impl Display) -> String {
    KEYWORDS_FOR_FLAGS.iter().fold(message.to_string(), |text, (flag, keyword)| text.replace(flag, keyword))
}

/// The exception for an error. One that a Python loader raised stays what it was.
pub fn exception(error: Error) -> PyErr {
    match &error {
        Error::Load { cause, .. } if let Some(raised) = cause.downcast_ref::<PyErr>() => {
            Python::attach(|py| raised.clone_ref(py))
        }
        Error::OutOfMemory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::Unavailable(_) => PyRuntimeError::new_err(in_python_terms(&error)),
        _ => PyValueError::new_err(in_python_terms(&error)),
    }
}

/// Refuses a negative argument by its name, which the `OverflowError` of an unsigned conversion would not give.
pub fn not_negative(name: &str, value: i64) -> PyResult<usize> {
    value.try_into().map_err(|_| PyValueError::new_err(format!("{name} must be 0 or more, not {value}")))
}
