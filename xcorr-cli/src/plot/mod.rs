//! Pictures of results. Answers and pixels go in, and a PNG file comes out, drawn with a built-in font. This folder
//! uses no other.

pub mod field;
pub mod mosaic;
mod overview;
mod panel;
mod raster;
pub mod sections;
pub mod series;
pub mod single;
pub mod summary;

use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use plotters::coord::Shift;
use plotters::prelude::*;

type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

const FONT: &str = "sans-serif";
const ALERT: RGBColor = RGBColor(235, 40, 40);

/// Fails early for a name that does not promise a PNG.
pub fn check_name(path: Option<&Path>) -> Result<()> {
    if let Some(path) = path {
        ensure!(
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")),
            "--plot writes .png, not {}",
            path.display()
        );
    }
    Ok(())
}

/// Writes a white page with a title, and whatever `draw` puts below it.
fn page(
    path: &Path,
    (width, height): (u32, u32),
    title: &str,
    draw: impl FnOnce(&Area<'_>) -> Result<()>,
) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| anyhow!("the built-in font is damaged"))?;
    let mut rgb = vec![255; 3 * (width * height) as usize];
    {
        let root = BitMapBackend::with_buffer(&mut rgb, (width, height)).into_drawing_area();
        draw(&root.margin(12, 4, 4, 4).titled(title, (FONT, 24))?)?;
        root.present()?;
    }
    Ok(xcorr_io::write_plot(path, (height as usize, width as usize), &rgb)?)
}

/// A file's name, short enough for a caption.
fn short_name(path: &Path) -> String {
    let name: Vec<char> = path.file_name().unwrap_or_default().to_string_lossy().chars().collect();
    let kept = &name[name.len().saturating_sub(28)..];
    (if kept.len() < name.len() { "…" } else { "" }).chars().chain(kept.iter().copied()).collect()
}
