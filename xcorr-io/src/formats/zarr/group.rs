//! Finding the array to read in a zarr folder, and the metadata that belongs to it.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::axes::Metadata;
use super::metadata::read_json;
use crate::error::{Result, cause, refuse};
use crate::formats::is_zarr;

pub(super) struct FoundArray {
    pub folder: PathBuf,
    pub metadata: Metadata,
}

/// An array or a group, of either version.
struct Node {
    is_array: bool,
    attributes: Value,
    /// The names of an array's axes, or null.
    axis_names: Value,
}

impl Node {
    fn read(folder: &Path) -> Result<Self> {
        if let Some(mut metadata) = read_json(folder, "zarr.json")? {
            let is_array = metadata["node_type"] == "array";
            let mut take = |key| metadata.get_mut(key).map(Value::take).unwrap_or_default();
            return Ok(Self { is_array, attributes: take("attributes"), axis_names: take("dimension_names") });
        }
        let attributes = read_json(folder, ".zattrs")?.unwrap_or_default();
        // Version 2 has no names for axes, but xarray gives them as an attribute.
        let axis_names = attributes["_ARRAY_DIMENSIONS"].clone();
        Ok(Self { is_array: folder.join(".zarray").exists(), attributes, axis_names })
    }

    /// The attributes of an OME-Zarr image. Version 0.5 keeps them under the key `ome`.
    fn ome(&self) -> &Value {
        self.attributes.get("ome").unwrap_or(&self.attributes)
    }

    fn pyramid(&self) -> Option<&Value> {
        self.ome().get("multiscales")?.get(0)
    }
}

/// The array at `folder`, or that of a level of the OME-Zarr image there.
pub(super) fn find_array(folder: &Path, level: usize) -> Result<FoundArray> {
    let node = Node::read(folder)?;
    if node.is_array {
        let metadata = metadata_as_a_level(folder).filter(Metadata::has_names);
        let metadata = metadata.unwrap_or_else(|| Metadata::of_names(node.axis_names));
        return Ok(FoundArray { folder: folder.to_owned(), metadata });
    }
    if let Some(pyramid) = node.pyramid() {
        let levels = pyramid["datasets"].as_array().map_or(&[][..], Vec::as_slice);
        let Some(dataset) = levels.get(level) else {
            refuse!("there is no level {level}: it has {}, and --level counts from 0", levels.len());
        };
        let name = path_of(dataset).ok_or_else(|| cause!("its OME-Zarr metadata has no path for level {level}"))?;
        let array = folder.join(name);
        if !is_zarr(&array) {
            refuse!("its level {level} is missing: there is no zarr array in {}", array.display());
        }
        return Ok(FoundArray { folder: array, metadata: Metadata::of_level(node.ome(), pyramid, dataset) });
    }

    let members = members(folder)?;
    // bioformats2raw puts each image of a file in a numbered group.
    let images: Vec<&String> = members.iter().filter(|name| *name != "OME").collect();
    if let [only] = images[..]
        && Node::read(&folder.join(only))?.pyramid().is_some()
    {
        return find_array(&folder.join(only), level);
    }
    match members.first() {
        None => refuse!("there is no zarr array in this folder"),
        Some(first) => refuse!(
            "this is a zarr group, not an array or an OME-Zarr image; give one of its {} member(s), such as {}",
            members.len(),
            folder.join(first).display()
        ),
    }
}

/// The sorted names of a group's arrays and groups.
fn members(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        if is_zarr(&entry.path()) {
            names.push(entry.file_name().to_string_lossy().into_owned());
        }
    }
    names.sort_unstable();
    Ok(names)
}

/// The OME-Zarr images in a group and in the groups below it, as far down as the fields of a plate.
pub(crate) fn images(group: &Path) -> Vec<PathBuf> {
    const MOST_DEPTH: usize = 3;
    fn collect(folder: &Path, depth: usize, images: &mut Vec<PathBuf>) {
        match Node::read(folder) {
            Ok(node) if node.pyramid().is_some() => images.push(folder.to_owned()),
            Ok(node) if !node.is_array && depth < MOST_DEPTH => {
                members(folder).into_iter().flatten().for_each(|name| collect(&folder.join(name), depth + 1, images));
            }
            _ => {}
        }
    }
    let mut images = Vec::new();
    if is_zarr(group) {
        collect(group, 0, &mut images);
    }
    images
}

/// The folder of a level, relative to its image. Some writers give it as a number.
fn path_of(dataset: &Value) -> Option<String> {
    let path = &dataset["path"];
    path.as_str().map(|path| path.trim_start_matches('/').to_owned()).or_else(|| Some(path.as_u64()?.to_string()))
}

/// The metadata of an array that is a level of the OME-Zarr image in the folder above it.
fn metadata_as_a_level(array: &Path) -> Option<Metadata> {
    let array = array.canonicalize().ok()?;
    let image = Node::read(array.parent()?).ok()?;
    let pyramid = image.pyramid()?;
    let is_this = |dataset: &&Value| path_of(dataset).is_some_and(|name| array.ends_with(name));
    Some(Metadata::of_level(image.ome(), pyramid, pyramid["datasets"].as_array()?.iter().find(is_this)?))
}
