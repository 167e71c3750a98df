//! The images or the templates of a job, each joined to its mask.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use xcorr::{AsImage, BoxError, Image, Masked, Source};
use xcorr_io::{Collection, Picture, Warning, WarningKind};

use super::Images;

/// A mask of up to this many pixels that serves every image is read once and kept.
const MOST_KEPT_PIXELS: usize = 32 << 20;

/// Images by their places in a collection or a list of stacks.
pub struct Side<C = Collection> {
    images: C,
    masks: Option<Masks>,
}

struct Masks {
    files: Collection,
    choice: MaskChoice,
}

/// Which mask belongs to an image.
enum MaskChoice {
    /// The same for all, in memory.
    Kept(Picture),
    /// The same for all, read in rectangles from this place.
    Large(usize),
    /// The place of each image's own mask, by the image's place.
    Own(HashMap<usize, usize>),
}

impl<C: Images> Side<C> {
    pub fn new(images: C) -> Self {
        Self { images, masks: None }
    }

    /// Gives every image the mask at one place of `files`.
    pub fn with_shared_mask(self, files: Collection, place: usize) -> Result<Self> {
        let is_large = files.shape(place).is_some_and(|(rows, cols)| rows.saturating_mul(cols) > MOST_KEPT_PIXELS);
        let choice = if is_large { MaskChoice::Large(place) } else { MaskChoice::Kept(files.read(place)?) };
        Ok(Self { masks: Some(Masks { files, choice }), ..self })
    }

    /// Finds the mask of the image at each of `places` now, so that a missing one stops the job before it starts.
    pub fn with_masks(self, files: Collection, places: impl Iterator<Item = usize>) -> Result<Self> {
        if files.is_single() {
            return self.with_shared_mask(files, 0);
        }
        let mut mask_places = HashMap::new();
        for place in places {
            if let Entry::Vacant(entry) = mask_places.entry(place) {
                let found = self.images.find_mask(&files, place);
                entry.insert(found.map_err(|cause| anyhow!("{} has no mask: {cause}", self.describe(place)))?);
            }
        }
        Ok(Self { masks: Some(Masks { files, choice: MaskChoice::Own(mask_places) }), ..self })
    }

    pub fn images(&self) -> &C {
        &self.images
    }

    /// Names an image for a message.
    pub fn describe(&self, place: usize) -> String {
        self.images().describe(place)
    }

    /// Reads a whole image with its mask.
    pub fn read(&self, place: usize) -> Result<Image<'_>> {
        let image = self.images.load(place).map_err(anyhow::Error::from_boxed)?;
        let image = image.ok_or_else(|| anyhow!("there is no image {place}"))?;
        Ok(match &self.masks {
            None => image,
            Some(masks) => Image::owned(Masked::new(image, masks.read(place, None)?)),
        })
    }

    /// Joins a rectangle of an image to the same rectangle of its mask.
    pub fn masked_part<'a>(
        &'a self,
        part: Image<'a>,
        place: usize,
        rows: Range<usize>,
        cols: Range<usize>,
    ) -> Result<Image<'a>> {
        Ok(match &self.masks {
            None => part,
            Some(masks) => Image::owned(Masked::new(part, masks.read(place, Some((rows, cols)))?)),
        })
    }

    /// The library compares the shapes of what it is given, but rectangles of any two shapes would agree.
    pub fn check_mask_shape(&self, place: usize) -> Result<()> {
        let Some(masks) = &self.masks else { return Ok(()) };
        let ((rows, cols), (mask_rows, mask_cols)) = (self.images().page_shape(place)?, masks.shape(place)?);
        let is_same = (rows, cols) == (mask_rows, mask_cols);
        ensure!(is_same, "{} is {rows} x {cols}, but its mask is {mask_rows} x {mask_cols}", self.describe(place));
        Ok(())
    }

    /// The warnings about what has been read so far.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = self.images().warnings();
        if let Some(masks) = &self.masks {
            // The advice for transparency is to give a mask, which the user has done.
            warnings.retain(|warning| warning.kind() != WarningKind::IgnoredAlpha);
            warnings.extend(masks.files.warnings());
        }
        warnings
    }
}

impl Masks {
    fn shape(&self, image_place: usize) -> Result<(usize, usize)> {
        Ok(match &self.choice {
            MaskChoice::Kept(mask) => mask.pixels().shape(),
            MaskChoice::Large(place) => self.files.page_shape(*place)?,
            MaskChoice::Own(places) => self.files.page_shape(places[&image_place])?,
        })
    }

    /// An image's whole mask, or the part with these rows and columns.
    fn read(&self, image_place: usize, part: Option<(Range<usize>, Range<usize>)>) -> Result<Image<'_>> {
        let place = match (&self.choice, part.clone()) {
            (MaskChoice::Kept(mask), None) => return Ok(Image::borrowed(mask)),
            (MaskChoice::Kept(mask), Some((rows, cols))) => return Ok(Image::borrowed(mask).into_part(rows, cols)),
            (MaskChoice::Large(place), _) => *place,
            (MaskChoice::Own(places), _) => places[&image_place],
        };
        Ok(Image::owned(match part {
            None => self.files.read(place)?,
            Some((rows, cols)) => self.files.read_part(place, rows, cols)?,
        }))
    }
}

impl<C: Images> Source for Side<C> {
    fn load(&self, place: usize) -> Result<Option<Image<'_>>, BoxError> {
        Ok(Some(self.read(place)?))
    }

    fn shape(&self, place: usize) -> Option<(usize, usize)> {
        self.images().shape(place)
    }

    fn load_part(&self, place: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Option<Image<'_>>, BoxError> {
        self.check_mask_shape(place)?;
        let Some(image) = self.images.load_part(place, rows.clone(), cols.clone())? else { return Ok(None) };
        Ok(Some(self.masked_part(image, place, rows, cols)?))
    }

    fn bytes(&self, place: usize) -> Option<usize> {
        self.images().bytes(place)
    }

    fn prefetch(&self, place: usize) {
        self.images().prefetch(place);
    }
}
