//! The two files of `match` or `grid`.

use std::path::Path;

use anyhow::{Result, bail};
use xcorr_io::{Collection, ImageFile, ReadSettings};

use super::{Side, check_channel};
use crate::args::{EngineArgs, PageArgs, ScoringArgs};

/// Two open files, of which no pixel has been read yet.
pub struct FilePair {
    pub sides: [Side; 2],
    /// The page to use of each.
    pub pages: (usize, usize),
}

impl FilePair {
    pub fn open(
        paths: [&Path; 2],
        pages: &PageArgs,
        settings: ReadSettings,
        scoring: &ScoringArgs,
        engine: &EngineArgs,
    ) -> Result<Self> {
        let open_side = |path, mask: Option<&Path>, wanted_page: Option<usize>, flag| -> Result<(Side, usize)> {
            let file = ImageFile::open_with(path, settings)?;
            let page = choose_page(&file, path, wanted_page, flag)?;
            let side = Side::new(Collection::of_file(file, engine.pool()));
            let Some(mask) = mask else { return Ok((side, page)) };

            let mask_file = ImageFile::open_with(mask, settings.for_mask())?;
            // One mask serves every page of a stack.
            let mask_page = choose_page(&mask_file, mask, wanted_page.filter(|_| !mask_file.is_single()), flag)?;
            Ok((side.with_shared_mask(Collection::of_file(mask_file, engine.pool()), mask_page)?, page))
        };
        let image =
            open_side(paths[0], scoring.judging.matching.image_mask.as_deref(), pages.image_page, "--image-page")?;
        let template = open_side(paths[1], scoring.template_mask.as_deref(), pages.template_page, "--template-page")?;
        let sides = [image.0, template.0];
        check_channel(settings.channel, &sides);
        Ok(Self { sides, pages: (image.1, template.1) })
    }
}

fn choose_page(file: &ImageFile, path: &Path, wanted: Option<usize>, flag: &str) -> Result<usize> {
    let Some(page) = wanted.or(file.default_page()) else {
        bail!("{} has {} pages; choose one with {flag} N, counted from 0", path.display(), file.page_count());
    };
    // This fails for a page that is not there, or cannot be read.
    file.page_shape(page)?;
    Ok(page)
}
