//! Images with named axes, from files or from Python's arrays.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PySlice;
use xcorr::{AsImage, Axes, BoxError, Description, Image, PixelType, Plane, read_array, with_pixel_type};
use xcorr_io::{FileError, FileStack, Pool, Stacks};

use crate::arrays::Input;
use crate::errors::in_python_terms;
use crate::files::{kind_and_text, read_settings, unreadable};

/// One series of a file, or an array whose axes have letters.
#[pyclass(frozen)]
pub struct Stack {
    pixels: Pixels,
    description: Description,
}

enum Pixels {
    /// A stack, and the list that it is from.
    File(Box<FileStack>, Arc<Stacks>),
    /// `read` takes a plane's indices and two slices, and gives what [`Input::new`] takes. `files` hold the pixels.
    Array { read: Py<PyAny>, axes: Axes, files: Vec<PathBuf> },
}

/// What Python may know, or say, of how a stack was acquired.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct Acquisition {
    channel_names: Vec<String>,
    pixel_size: Option<(f64, f64)>,
    depth_step: Option<f64>,
    time_step: Option<f64>,
    stage_position: Option<(f64, f64)>,
}

#[pymethods]
impl Stack {
    /// An array of this `shape`, whose pixels have the type of those in `example`.
    #[new]
    fn new(
        read: Py<PyAny>,
        axes: &str,
        shape: Vec<usize>,
        example: &Bound<'_, PyAny>,
        files: Vec<PathBuf>,
    ) -> PyResult<Self> {
        let axes = Axes::new(axes, &shape).map_err(raised)?;
        let description = axes.description(PixelType::of(Input::new(example)?.pixels()));
        Ok(Self { pixels: Pixels::Array { read, axes, files }, description })
    }

    /// The name and the stack of each series behind a path.
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, level: Option<i64>) -> PyResult<Vec<(String, Opened)>> {
        let settings = read_settings(None, level)?;
        let list = Arc::new(py.detach(|| Stacks::open(&path, settings, Pool::default())).map_err(unreadable)?);
        let opened = |place| match list.get(place) {
            Ok(stack) => Opened::Stack(Self {
                description: xcorr::Stack::description(stack).clone(),
                pixels: Pixels::File(Box::new(stack.clone()), Arc::clone(&list)),
            }),
            Err(error) => Opened::Error(in_python_terms(&error)),
        };
        Ok(list.names().iter().enumerate().map(|(place, name)| (name.clone(), opened(place))).collect())
    }

    /// The letters and lengths of the axes of the array that `read` gives.
    fn axes(&self) -> Vec<(char, usize)> {
        array_axes(&self.description)
    }

    /// NumPy's name for the pixel type.
    fn dtype<'py>(&self, py: Python<'py>) -> Bound<'py, numpy::PyArrayDescr> {
        with_pixel_type!(self.description.pixel_type, P => numpy::dtype::<P>(py))
    }

    fn acquisition(&self) -> Acquisition {
        let Description { channel_names, pixel_size, depth_step, time_step, stage_position, .. } =
            self.description.clone();
        Acquisition { channel_names, pixel_size, depth_step, time_step, stage_position }
    }

    /// The same pixels with other metadata.
    fn with_acquisition(&self, py: Python<'_>, given: Acquisition) -> PyResult<Self> {
        let mut new = self.description.clone();
        if ![0, new.channels].contains(&given.channel_names.len()) {
            let count = given.channel_names.len();
            return Err(PyValueError::new_err(format!("there are {count} names for {} channel(s)", new.channels)));
        }
        let sides = given.pixel_size.map(|(height, width)| [height, width]).into_iter().flatten();
        if sides.chain(given.depth_step).chain(given.time_step).any(|size| !(size.is_finite() && size > 0.0)) {
            return Err(PyValueError::new_err("pixel_size, depth_step and time_step must be more than 0"));
        }
        (new.channel_names, new.stage_position) = (given.channel_names, given.stage_position);
        (new.pixel_size, new.depth_step, new.time_step) = (given.pixel_size, given.depth_step, given.time_step);
        let pixels = match &self.pixels {
            Pixels::File(stack, list) => Pixels::File(stack.clone(), Arc::clone(list)),
            Pixels::Array { read, axes, files } => {
                Pixels::Array { read: read.clone_ref(py), axes: axes.clone(), files: files.clone() }
            }
        };
        Ok(Self { pixels, description: new })
    }

    /// Every file that was opened with this stack or holds its array, none of which an output may replace.
    pub fn files(&self) -> Vec<PathBuf> {
        match &self.pixels {
            Pixels::File(_, list) => list.files().map(PathBuf::from).collect(),
            Pixels::Array { files, .. } => files.clone(),
        }
    }

    /// The warnings about what has been read so far, each after the name of its kind.
    pub fn warnings(&self) -> Vec<(&'static str, String)> {
        self.list().map(Stacks::warnings).unwrap_or_default().iter().map(kind_and_text).collect()
    }

    /// All planes, or only those at the indices that are given.
    fn read<'py>(&self, py: Python<'py>, indices: [Option<usize>; 3]) -> PyResult<Bound<'py, PyAny>> {
        let mut description = self.description.clone();
        let lengths = [&mut description.times, &mut description.depths, &mut description.channels];
        for ((len, index), name) in lengths.into_iter().zip(indices).zip(["t", "z", "channel"]) {
            match index {
                Some(index) if index >= *len => {
                    let message = format!("there is no {name} {index}: the stack has {len}, counted from 0");
                    return Err(pyo3::exceptions::PyIndexError::new_err(message));
                }
                Some(_) => *len = 1,
                None => {}
            }
        }
        description.is_colour &= indices[2].is_none();
        let [t, z, c] = indices.map(Option::unwrap_or_default);
        to_numpy(py, &Excerpt { whole: self, first: Plane { t, z, c }, description })
    }
}

/// An entry of a list of stacks: the stack, or the message of its error.
#[derive(IntoPyObject)]
enum Opened {
    Stack(Stack),
    Error(String),
}

impl Stack {
    fn list(&self) -> Option<&Stacks> {
        match &self.pixels {
            Pixels::File(_, list) => Some(list),
            Pixels::Array { .. } => None,
        }
    }
}

impl xcorr::Stack for Stack {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        let (read, axes) = match &self.pixels {
            Pixels::File(stack, _) => return stack.read(plane, rows, cols),
            Pixels::Array { read, axes, .. } => (read, axes),
        };
        let input = Python::attach(|py| {
            let slice = |range: &Range<usize>| PySlice::new(py, range.start as isize, range.end as isize, 1);
            Input::new(&read.bind(py).call1((axes.indices(plane), slice(&rows), slice(&cols)))?)
        })?;
        let expected = ((rows.len(), cols.len()), self.description.pixel_type);
        if (input.pixels().shape(), PixelType::of(input.pixels())) != expected {
            return Err("the array has changed its shape or its dtype while it was being read".into());
        }
        Ok(Image::owned(input))
    }

    fn reads_parts(&self) -> bool {
        !matches!(&self.pixels, Pixels::File(stack, _) if !stack.reads_parts())
    }

    fn reduced(&self, level: usize) -> Option<Box<dyn xcorr::Stack + Send + '_>> {
        if let Pixels::File(stack, _) = &self.pixels { stack.reduced(level) } else { None }
    }

    fn read_blended(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        match &self.pixels {
            Pixels::File(stack, _) => stack.read_blended(plane, rows, cols),
            Pixels::Array { .. } => {
                xcorr::blend_channels(|c| xcorr::Stack::read(self, Plane { c, ..plane }, rows.clone(), cols.clone()))
            }
        }
    }
}

/// The planes of a stack from `first` on.
struct Excerpt<'a> {
    whole: &'a dyn xcorr::Stack,
    first: Plane,
    description: Description,
}

impl xcorr::Stack for Excerpt<'_> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&self, Plane { t, z, c }: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        self.whole.read(Plane { t: self.first.t + t, z: self.first.z + z, c: self.first.c + c }, rows, cols)
    }

    fn reads_parts(&self) -> bool {
        self.whole.reads_parts()
    }
}

/// TZCYX without those of T, Z and C that have the length 1, and with a colour last, as S.
fn array_axes(description: &Description) -> Vec<(char, usize)> {
    let &Description { shape: (rows, cols), times, depths, channels, is_colour, .. } = description;
    let (channels, samples) = if is_colour { (1, channels) } else { (channels, 1) };
    let axes = [('T', times), ('Z', depths), ('C', channels), ('Y', rows), ('X', cols), ('S', samples)];
    axes.into_iter().filter(|&(letter, len)| len > 1 || matches!(letter, 'Y' | 'X')).collect()
}

/// All the pixels of a stack, as an array with the axes of [`array_axes`].
pub fn to_numpy<'py>(py: Python<'py>, stack: &dyn xcorr::Stack) -> PyResult<Bound<'py, PyAny>> {
    let description = stack.description();
    let mut array = with_pixel_type!(description.pixel_type, P => {
        py.detach(|| read_array::<P>(stack)).map_err(raised)?.into_pyarray(py).into_any()
    });
    if description.is_colour {
        array = array.call_method1("transpose", (0, 1, 3, 4, 2))?.call_method0("copy")?;
    }
    array.call_method1("reshape", (array_axes(description).into_iter().map(|(_, len)| len).collect::<Vec<_>>(),))
}

/// The exception for an error of a stack. One that a Python array raised stays what it was.
pub fn raised(error: BoxError) -> PyErr {
    match error.downcast::<PyErr>().map_err(|error| error.downcast::<FileError>()) {
        Ok(exception) => *exception,
        Err(Ok(error)) => unreadable(*error),
        Err(Err(error)) => PyValueError::new_err(in_python_terms(&error)),
    }
}
