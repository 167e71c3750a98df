//! The XML that tells an OME-TIFF's reader what its pages are, in the schema of 2016-06.
//!
//! It names no file and has no UUID, so the image can be renamed.

use xcorr_register::{Description, PixelType};

use crate::write::pieces::{page_count, sample_count};
use crate::write::{Maker, is_positive};

const SCHEMA: &str = "http://www.openmicroscopy.org/Schemas/OME/2016-06";

pub(super) fn of(description: &Description, maker: Maker) -> String {
    let software = maker.software();
    let &Description { shape: (rows, cols), times, depths, channels, is_colour, .. } = description;
    let pixel_type = match description.pixel_type {
        PixelType::U8 => "uint8",
        PixelType::I8 => "int8",
        PixelType::U16 => "uint16",
        PixelType::I16 => "int16",
        PixelType::U32 => "uint32",
        PixelType::I32 => "int32",
        PixelType::F32 => "float",
        _ => "double",
    };
    let steps = [
        ("PhysicalSizeX", description.pixel_size.map(|(_, width)| width), "µm"),
        ("PhysicalSizeY", description.pixel_size.map(|(height, _)| height), "µm"),
        ("PhysicalSizeZ", description.depth_step, "µm"),
        ("TimeIncrement", description.time_step, "s"),
    ];
    let step_attributes = |(name, step, unit): (&str, Option<f64>, &str)| {
        Some(format!(r#" {name}="{}" {name}Unit="{unit}""#, step.filter(is_positive)?))
    };
    let steps: String = steps.into_iter().filter_map(step_attributes).collect();

    // To OME, a colour picture is one channel with three samples.
    let samples = sample_count(description);
    let channel = |index: usize| {
        let name = description.channel_names.get(index).filter(|name| !name.is_empty() && !is_colour);
        let name = name.map(|name| format!(r#" Name="{}""#, escaped(name))).unwrap_or_default();
        format!(r#"<Channel ID="Channel:0:{index}"{name} SamplesPerPixel="{samples}"/>"#)
    };
    let channel_elements: String = (0..channels / samples).map(channel).collect();

    let (pages, is_big_endian) = (page_count(description), cfg!(target_endian = "big"));
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="{SCHEMA}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
 xsi:schemaLocation="{SCHEMA} {SCHEMA}/ome.xsd" Creator="{software}">
<Image ID="Image:0">
<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="{pixel_type}" BigEndian="{is_big_endian}" Interleaved="{is_colour}"
 SizeX="{cols}" SizeY="{rows}" SizeC="{channels}" SizeZ="{depths}" SizeT="{times}"{steps}>
{channel_elements}
<TiffData IFD="0" PlaneCount="{pages}"/>
</Pixels>
</Image>
</OME>"#
    )
}

/// Text as an attribute's value. It has no references such as `&#181;`, because Bio-Formats blanks their `&`.
fn escaped(text: &str) -> String {
    let escape = |character| match character {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '"' => "&quot;".to_owned(),
        '\t' | '\n' | '\r' => " ".to_owned(),
        // XML has no way to hold these.
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => char::REPLACEMENT_CHARACTER.to_string(),
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}
