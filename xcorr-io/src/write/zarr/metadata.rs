//! The JSON files of an OME-Zarr image.
//!
//! It is OME-Zarr 0.4 on zarr 2, the latest version that Fiji, QuPath and napari all read.

use serde_json::{Value, json};
use xcorr_register::{Description, PixelType, Plane};

use crate::write::tiling::Tiling;
use crate::write::{Maker, is_positive};

pub(super) const BLOSC_LEVEL: u8 = 5;

const PRIMARIES: [(&str, &str); 3] = [("red", "FF0000"), ("green", "00FF00"), ("blue", "0000FF")];
/// The colours of several channels that are not those of one picture.
const FALSE_COLOURS: [&str; 6] = ["00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF"];

/// An axis before the rows and columns.
struct Axis {
    name: &'static str,
    kind: &'static str,
    len: usize,
    step: Option<f64>,
    index_of: fn(Plane) -> usize,
}

/// Those that are longer than 1, in the order that OME-Zarr prescribes.
fn leading_axes(description: &Description) -> impl Iterator<Item = Axis> {
    let axes = [
        Axis { name: "t", kind: "time", len: description.times, step: description.time_step, index_of: |at| at.t },
        Axis { name: "c", kind: "channel", len: description.channels, step: None, index_of: |at| at.c },
        Axis { name: "z", kind: "space", len: description.depths, step: description.depth_step, index_of: |at| at.z },
    ];
    axes.into_iter().filter(|axis| axis.len > 1)
}

pub(super) fn leading_indices(description: &Description, plane: Plane) -> impl Iterator<Item = usize> {
    leading_axes(description).map(move |axis| (axis.index_of)(plane))
}

/// Each file's name and content. `ranges` has each channel's least and greatest value.
pub(super) fn files(
    description: &Description,
    maker: Maker,
    tiling: &Tiling,
    ranges: &[(f64, f64)],
) -> Vec<(String, Value)> {
    let array = |level| (format!("{level}/.zarray"), array(description, tiling, level));
    let attributes =
        json!({ "multiscales": [multiscale(description, maker, tiling)], "omero": display(description, ranges) });
    let group = [(".zattrs".to_owned(), attributes), (".zgroup".to_owned(), json!({ "zarr_format": 2 }))];
    (0..tiling.levels).map(array).chain(group).collect()
}

fn array(description: &Description, tiling: &Tiling, level: usize) -> Value {
    let kind = match description.pixel_type {
        PixelType::I8 | PixelType::I16 | PixelType::I32 => 'i',
        PixelType::F32 | PixelType::F64 => 'f',
        _ => 'u',
    };
    let bytes = description.pixel_type.bytes();
    let order = match bytes {
        1 => '|',
        _ if cfg!(target_endian = "big") => '>',
        _ => '<',
    };
    let shape = leading_axes(description).map(|axis| axis.len).chain(<[usize; 2]>::from(tiling.shape(level)));
    let chunks = leading_axes(description).map(|_| 1).chain(<[usize; 2]>::from(tiling.tile));
    json!({
        "zarr_format": 2,
        "shape": Value::from_iter(shape),
        "chunks": Value::from_iter(chunks),
        "dtype": format!("{order}{kind}{bytes}"),
        "order": "C",
        "fill_value": 0,
        "filters": null,
        "compressor": { "id": "blosc", "cname": "lz4", "clevel": BLOSC_LEVEL, "shuffle": 1, "blocksize": 0 },
        "dimension_separator": "/",
    })
}

fn multiscale(description: &Description, maker: Maker, tiling: &Tiling) -> Value {
    let (height, width) = description.pixel_size.unzip();
    let leading = leading_axes(description).map(|axis| (axis.name, axis.kind, axis.step));
    let axes: Vec<_> = leading.chain([("y", "space", height), ("x", "space", width)]).collect();

    let axis = |&(name, kind, step): &(&str, &str, Option<f64>)| match step.filter(is_positive) {
        Some(_) => json!({ "name": name, "type": kind, "unit": if kind == "time" { "second" } else { "micrometer" } }),
        None => json!({ "name": name, "type": kind }),
    };
    let dataset = |level: usize| {
        // A coarse pixel is the mean of n x n fine ones, so its centre lies (n - 1) / 2 beyond the first one's.
        let scale_and_shift = |&(name, _, step): &(&str, &str, Option<f64>)| {
            let n = if matches!(name, "y" | "x") { (1u64 << level) as f64 } else { 1.0 };
            let step = step.filter(is_positive).unwrap_or(1.0);
            (n * step, (n - 1.0) / 2.0 * step)
        };
        let (scale, shift): (Vec<f64>, Vec<f64>) = axes.iter().map(scale_and_shift).unzip();
        json!({
            "path": level.to_string(),
            "coordinateTransformations": [
                { "type": "scale", "scale": scale },
                { "type": "translation", "translation": shift },
            ],
        })
    };
    json!({
        "version": "0.4",
        "axes": Value::from_iter(axes.iter().map(axis)),
        "datasets": Value::from_iter((0..tiling.levels).map(dataset)),
        "type": "mean",
        "metadata": { "software": maker.software() },
    })
}

/// The channels' names, colours and contrast. OME-Zarr has no other way to say that an image is in colour.
fn display(description: &Description, ranges: &[(f64, f64)]) -> Value {
    let channel = |index: usize| {
        let name = description.channel_names.get(index).map_or("", String::as_str);
        let (label, colour, (least, greatest)) = if description.is_colour {
            // One range for all three keeps the balance of the colours.
            let shared = ranges.iter().fold((0.0, 0.0), |all, range| (range.0.min(all.0), range.1.max(all.1)));
            (PRIMARIES[index].0, PRIMARIES[index].1, shared)
        } else {
            (name, if ranges.len() == 1 { "FFFFFF" } else { FALSE_COLOURS[index % FALSE_COLOURS.len()] }, ranges[index])
        };
        // Viewers refuse an empty window, which a blank channel would have.
        let (start, end) = if least < greatest { (least, greatest) } else { (0.0, greatest.max(1.0)) };
        let window = json!({ "start": start, "end": end, "min": start, "max": end });
        let mut channel = json!({ "active": true, "color": colour, "window": window });
        if !label.is_empty() {
            channel["label"] = label.into();
        }
        channel
    };
    json!({
        "version": "0.4",
        "channels": Value::from_iter((0..ranges.len()).map(channel)),
        "rdefs": { "model": if ranges.len() == 1 { "greyscale" } else { "color" } },
    })
}
