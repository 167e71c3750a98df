//! The series that OME-XML describes: their axes, their files, and how they were acquired.

use std::path::Path;
use std::sync::Arc;

use roxmltree::{Document, Node};
use xcorr_register::Description;

use super::directory::{Directory, tag};
use super::ome_set::{self, MOST_XML_BYTES, Member, Set, children};
use crate::error::{Result, cause, refuse};
use crate::formats::series::{Axis, Run, Series, Start, product};
use crate::formats::units::{is_size, micrometres, seconds};
use crate::formats::uuids::UuidIndex;

/// What is known of the file through which a set was opened.
#[derive(Clone, Copy)]
struct Opened<'a> {
    path: &'a Path,
    /// The (rows, columns) and the samples of its first directory, unless it is a companion file.
    first: Option<((u64, u64), usize)>,
    /// Where renamed files are searched for, if the set's other files are needed.
    others: Option<&'a UuidIndex>,
}

/// The series of the set that the TIFF at `path` belongs to, or `None` if its first directory has no OME-XML.
///
/// If it cannot be told which file of the set this one is, no series has planes in it.
pub(super) fn series(first: &Directory<'_>, path: &Path, others: Option<&UuidIndex>) -> Result<Option<Vec<Series>>> {
    let Some(xml) = ome_set::xml_of(first, MOST_XML_BYTES) else { return Ok(None) };
    let document = parse(&xml)?;
    let root = document.root_element();
    if !root.has_tag_name("OME") {
        return Ok(None);
    }
    let first = Some((first.shape()?, first.number_or(tag::SAMPLES, 1)? as usize));
    let opened = Opened { path, first, others };
    let Some(binary_only) = children(root, "BinaryOnly").next() else {
        return images(root, path, opened, root.attribute("UUID")).map(Some);
    };
    let name = binary_only.attribute("MetadataFile").unwrap_or_default();
    let companion = ome_set::beside(path, name);
    let described = ome_set::read_xml(&companion)
        .and_then(|xml| images(parse(&xml)?.root_element(), &companion, opened, root.attribute("UUID")));
    let described = described
        .map_err(|cause| cause!("its channels are described in the file {name}, which must lie beside it: {cause}"))?;
    Ok(Some(described))
}

/// The series of a companion file, which holds the OME-XML of a set and no pixels.
pub(crate) fn series_of_companion(path: &Path, uuids: &UuidIndex) -> Result<Vec<Series>> {
    let xml = ome_set::read_xml(path)?;
    images(parse(&xml)?.root_element(), path, Opened { path, first: None, others: Some(uuids) }, None)
}

fn parse(xml: &str) -> Result<Document<'_>> {
    Document::parse(xml).map_err(|error| cause!("its OME-XML is damaged: {error}"))
}

/// `holder` is the file with the XML, and `uuid` is that of the opened file.
fn images(root: Node<'_, '_>, holder: &Path, opened: Opened<'_>, uuid: Option<&str>) -> Result<Vec<Series>> {
    let all_pixels: Vec<_> = children(root, "Image").flat_map(|image| children(image, "Pixels")).collect();
    let mut set = Set::new(root, holder, opened.first.map(|_| opened.path), uuid, opened.others);
    let lists_planes = all_pixels.iter().any(|&pixels| children(pixels, "TiffData").next().is_some());
    let (mut found, mut next_page) = (Vec::new(), 0usize);
    for &pixels in &all_pixels {
        let image = Image::new(pixels, opened)?;
        let runs = children(pixels, "TiffData").map(|run| image.run(run, set.file_of(Member::of(run))));
        let mut runs = runs.collect::<Result<Vec<_>>>()?;
        if !lists_planes {
            runs.push(Run { planes: 0..image.planes(), file: opened.path.into(), start: Start::Page(next_page) });
            next_page = next_page.saturating_add(image.planes());
        }
        found.push(image.into_series(runs));
    }
    if opened.first.is_some() && !found.iter().any(|series| series.has_planes_in(opened.path)) {
        found = as_any_file(&all_pixels, opened)?.map_or(found, |series| vec![series]);
    }
    for series in found.iter_mut().filter(|_| holder != opened.path) {
        series.companion = Some(holder.into());
    }
    Ok(found)
}

/// The series of a renamed file, if that is the same whichever file of the set it was.
///
/// That is so where each file holds one whole image and all are stored alike, as Micro-Manager's positions are.
fn as_any_file(all_pixels: &[Node<'_, '_>], opened: Opened<'_>) -> Result<Option<Series>> {
    let Some(&first) = all_pixels.first() else { return Ok(None) };
    let mut files = std::collections::HashSet::new();
    let mut is_whole_file = |pixels| {
        let mut members = children(pixels, "TiffData").map(Member::of);
        members.next().is_some_and(|file| members.all(|other| other == file) && files.insert(file))
    };
    let storage = |pixels: Node<'_, '_>| {
        let sizes = ["DimensionOrder", "SizeT", "SizeZ", "SizeC"].map(|name| pixels.attribute(name).map(str::to_owned));
        let runs = children(pixels, "TiffData").map(|run| format!("{:?}", run.attributes().collect::<Vec<_>>()));
        (sizes, runs.collect::<Vec<_>>())
    };
    if !all_pixels.iter().all(|&pixels| is_whole_file(pixels) && storage(pixels) == storage(first)) {
        return Ok(None);
    }
    let image = Image::new(first, opened)?;
    let runs = children(first, "TiffData").map(|run| image.run(run, opened.path.into())).collect::<Result<_>>()?;
    let mut series = image.into_series(runs);
    series.acquisition.stage_position = None;
    Ok(Some(series))
}

fn number(node: Node<'_, '_>, name: &str) -> Result<Option<usize>> {
    let Some(text) = node.attribute(name) else { return Ok(None) };
    let number: u32 = text.trim().parse().map_err(|_| cause!("its OME-XML is damaged: {name} is {text:?}"))?;
    Ok(Some(number as usize))
}

/// One OME image, whose planes run over Z, C and T.
struct Image<'a, 'x> {
    pixels: Node<'a, 'x>,
    /// The axes' letters and lengths, from the fastest to the slowest.
    axes: Vec<(char, usize)>,
    samples: usize,
    /// Where a run starts that does not say so.
    default_start: Start,
}

impl<'a, 'x> Image<'a, 'x> {
    fn new(pixels: Node<'a, 'x>, opened: Opened<'_>) -> Result<Self> {
        let order = pixels.attribute("DimensionOrder").unwrap_or_default();
        if !["XYZCT", "XYZTC", "XYCTZ", "XYCZT", "XYTCZ", "XYTZC"].contains(&order) {
            refuse!("its OME-XML is damaged: DimensionOrder is {order:?}");
        }
        let shape =
            number(pixels, "SizeY")?.zip(number(pixels, "SizeX")?).map(|(rows, cols)| (rows as u64, cols as u64));
        // A first directory of another size is a thumbnail, or belongs to another image.
        let first = opened.first.filter(|&(first, _)| shape.is_none_or(|shape| shape == first));
        let stated_samples = children(pixels, "Channel").next().map(|channel| number(channel, "SamplesPerPixel"));
        let samples = stated_samples.transpose()?.flatten().or(first.map(|(_, samples)| samples)).unwrap_or(1).max(1);
        let mut axes = Vec::new();
        for letter in order["XY".len()..].chars() {
            let size = number(pixels, &format!("Size{letter}"))?.unwrap_or(1);
            // SizeC counts the samples of a plane as channels too.
            axes.push((letter, if letter == 'C' { size / samples } else { size }.max(1)));
        }
        let default_start = if first.is_some() && shape.is_some() { Start::Directory(0) } else { Start::Page(0) };
        Ok(Self { pixels, axes, samples, default_start })
    }

    fn planes(&self) -> usize {
        product(self.axes.iter().map(|&(_, len)| len))
    }

    /// The planes that a `TiffData` element lists.
    fn run(&self, element: Node<'_, '_>, file: Arc<Path>) -> Result<Run> {
        let (mut first, mut stride) = (0usize, 1usize);
        for &(letter, len) in &self.axes {
            let index = number(element, &format!("First{letter}"))?.unwrap_or(0);
            first = first.saturating_add(index.saturating_mul(stride));
            stride = stride.saturating_mul(len);
        }
        let directory = number(element, "IFD")?;
        let listed = number(element, "PlaneCount")?.or(number(element, "NumPlanes")?).filter(|&count| count > 0);
        let count = listed.unwrap_or(if directory.is_some() { 1 } else { self.planes().saturating_sub(first) });
        let start = directory.map_or(self.default_start, Start::Directory);
        Ok(Run { planes: first..first.saturating_add(count), file, start })
    }

    fn into_series(self, runs: Vec<Run>) -> Series {
        let axis = |&(letter, len): &(char, usize)| match letter {
            'T' => (Axis::Time, len),
            'Z' => (Axis::Depth, len),
            _ => (Axis::Channel, len),
        };
        let mut series = Series::new(self.axes.iter().rev().map(axis).collect(), runs);
        series.samples = self.samples;
        describe_acquisition(self.pixels, &mut series.acquisition);
        series
    }
}

fn describe_acquisition<'a>(pixels: Node<'a, '_>, acquisition: &mut Description) {
    let quantity = |node: Node<'a, '_>, name: &str| {
        let value = node.attribute(name)?.trim().parse().ok().filter(|value: &f64| value.is_finite())?;
        Some((value, node.attribute(format!("{name}Unit").as_str()).map(str::to_owned)))
    };
    let size = |name| {
        let (value, unit) = quantity(pixels, name)?;
        micrometres(value, unit.as_deref().unwrap_or("um")).filter(is_size)
    };
    acquisition.pixel_size = size("PhysicalSizeY").zip(size("PhysicalSizeX"));
    acquisition.depth_step = size("PhysicalSizeZ");
    let interval = quantity(pixels, "TimeIncrement");
    acquisition.time_step =
        interval.and_then(|(value, unit)| seconds(value, unit.as_deref().unwrap_or("s")).filter(is_size));

    // The unit of a position is often missing, or is the stage's own "reference frame".
    let coordinate = |node, name| {
        let (value, unit) = quantity(node, name)?;
        Some(unit.and_then(|unit| micrometres(value, &unit)).unwrap_or(value))
    };
    let of_plane = |plane| coordinate(plane, "PositionY").zip(coordinate(plane, "PositionX"));
    let of_label = |label| coordinate(label, "Y").zip(coordinate(label, "X"));
    acquisition.stage_position = children(pixels, "Plane")
        .find_map(of_plane)
        .or_else(|| children(pixels.parent()?, "StageLabel").find_map(of_label));
    let name = |channel: Node<'_, '_>| channel.attribute("Name").unwrap_or_default().to_owned();
    acquisition.channel_names = children(pixels, "Channel").map(name).collect();
}
