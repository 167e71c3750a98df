//! What the names of an array's axes, and the metadata of an OME-Zarr image, say about its planes.

use serde_json::{Value, json};
use xcorr_register::{Description, PixelType};

use crate::error::{Result, refuse};
use crate::formats::series::Axis;
use crate::formats::units::{is_size, micrometres, seconds};

/// The names that the rows and the columns go by. Beside an r, a c is no channel.
const PLANE_NAMES: [(&str, &str); 2] = [("y", "x"), ("r", "c")];

/// The metadata of one array. What is not known is null.
#[derive(Default)]
pub(super) struct Metadata {
    /// Names, or OME's objects with a name, a type and a unit.
    axes: Value,
    /// The lists of transformations from this array's indices to the stage, in the order in which they apply.
    transformations: [Value; 2],
    channels: Value,
}

/// What each axis of an array is for.
pub(super) struct Roles {
    /// The axes of the rows and of the columns.
    pub plane: [usize; 2],
    /// The other axes, in the array's order, with their meaning if it is known.
    pub others: Vec<(usize, Option<Axis>)>,
}

impl Metadata {
    pub fn of_names(axes: Value) -> Self {
        Self { axes, ..Self::default() }
    }

    /// That of one `dataset` of the `pyramid` of an OME-Zarr image with these `attributes`.
    pub fn of_level(attributes: &Value, pyramid: &Value, dataset: &Value) -> Self {
        // Before version 0.3, the axes were always these.
        let has_fixed_axes = pyramid["axes"].is_null() && matches!(pyramid["version"].as_str(), Some("0.1" | "0.2"));
        Self {
            axes: if has_fixed_axes { json!(["t", "c", "z", "y", "x"]) } else { pyramid["axes"].clone() },
            transformations: [dataset, pyramid].map(|holder| holder["coordinateTransformations"].clone()),
            channels: attributes["omero"]["channels"].clone(),
        }
    }

    pub fn has_names(&self) -> bool {
        self.axes.as_array().is_some_and(|axes| axes.iter().any(|axis| !axis.is_null()))
    }

    /// Whether the names are too few or too many for this shape, so that none of them can be trusted.
    fn misfits(&self, shape: &[u64]) -> bool {
        self.axes.as_array().is_some_and(|axes| axes.len() != shape.len())
    }

    fn name(&self, axis: usize) -> String {
        let axis = &self.axes[axis];
        axis.as_str().or(axis["name"].as_str()).unwrap_or_default().to_lowercase()
    }

    fn meaning(&self, axis: usize) -> Option<Axis> {
        match (self.axes[axis]["type"].as_str(), self.name(axis).as_str()) {
            (Some("channel"), _) | (None, "c" | "ch" | "channel" | "channels" | "rgb") => Some(Axis::Channel),
            (Some("time"), _) | (None, "t" | "time" | "frame") => Some(Axis::Time),
            (_, "z") => Some(Axis::Depth),
            (_, "p" | "position" | "tile") => Some(Axis::Series),
            _ => None,
        }
    }

    /// The rows and columns are the axes named so, or else the last two that are not channels.
    pub fn roles(&self, shape: &[u64]) -> Result<Roles> {
        if self.misfits(shape) {
            return Self::default().roles(shape);
        }
        let all = 0..shape.len();
        let named = |name: &str| all.clone().find(|&axis| self.name(axis) == name);
        let spatial: Vec<usize> = all.clone().filter(|&axis| self.meaning(axis) != Some(Axis::Channel)).collect();
        let by_name = PLANE_NAMES.iter().find_map(|&(rows, cols)| named(rows).zip(named(cols)));
        let plane = match (by_name, &spatial[..]) {
            (Some((rows, cols)), _) | (None, &[.., rows, cols]) => [rows, cols],
            _ => refuse!("its shape is {shape:?}; an image has 2 dimensions besides its channels, and a stack more"),
        };
        let others = all.filter(|axis| !plane.contains(axis)).map(|axis| (axis, self.meaning(axis))).collect();
        Ok(Roles { plane, others })
    }

    /// The step along an axis and the place of its first index, if any translation gives that.
    fn step_and_origin(&self, axis: usize) -> (Option<f64>, Option<f64>) {
        let (mut step, mut origin) = (None::<f64>, None::<f64>);
        for transformation in self.transformations.iter().filter_map(Value::as_array).flatten() {
            if let Some(scale) = transformation["scale"][axis].as_f64() {
                (step, origin) = (Some(step.unwrap_or(1.0) * scale), origin.map(|origin| origin * scale));
            } else if let Some(shift) = transformation["translation"][axis].as_f64() {
                origin = Some(origin.unwrap_or(0.0) + shift);
            }
        }
        (step, origin)
    }

    pub fn acquisition(&self, roles: &Roles, shape: &[u64]) -> Description {
        if self.misfits(shape) {
            return Self::default().acquisition(roles, shape);
        }
        let find = |wanted| roles.others.iter().find(|&&(_, meaning)| meaning == Some(wanted)).map(|&(axis, _)| axis);
        let unit = |axis: usize| self.axes[axis]["unit"].as_str();
        let step = |axis: usize, convert: fn(f64, &str) -> Option<f64>| {
            convert(self.step_and_origin(axis).0?, unit(axis)?).filter(is_size)
        };
        let origin = |axis: usize| {
            let origin = self.step_and_origin(axis).1?;
            Some(unit(axis).and_then(|unit| micrometres(origin, unit)).unwrap_or(origin))
        };
        let [rows, cols] = roles.plane;
        let mut acquisition = Description::new((0, 0), PixelType::U8);
        acquisition.pixel_size = step(rows, micrometres).zip(step(cols, micrometres));
        acquisition.depth_step = find(Axis::Depth).and_then(|axis| step(axis, micrometres));
        acquisition.time_step = find(Axis::Time).and_then(|axis| step(axis, seconds));
        acquisition.stage_position = origin(rows).zip(origin(cols));

        let label = |channel: &Value| channel["label"].as_str().unwrap_or_default().to_owned();
        let names: Vec<String> = self.channels.as_array().into_iter().flatten().map(label).collect();
        let are_primaries = names.iter().map(|name| name.to_lowercase()).eq(["red", "green", "blue"]);
        let is_last_of_three =
            names.is_empty() && find(Axis::Channel) == Some(shape.len() - 1) && shape.ends_with(&[3]);
        acquisition.is_colour = are_primaries || is_last_of_three;
        acquisition.channel_names = if are_primaries { Vec::new() } else { names };
        acquisition
    }
}
