//! What a user should know about files that could be read.

use std::collections::{BTreeMap, HashSet};
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use xcorr_resources::lock;

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// An image has transparent pixels, which were read like any others.
    IgnoredAlpha,
    /// Every pixel of a mask file is valid.
    MaskHidesNothing,
    /// A file holds more images or samples than were read.
    UnreadData,
    /// A channel was chosen, but no input has several.
    ChannelChoseNothing,
    /// A layout was written in Fiji's form, which has no way to name a page.
    PagesInFiji,
    /// The series of one file were taken for frames or sections.
    JoinedSeries,
}

/// A sign that a file may not have been read as its owner meant it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    message: String,
}

impl Warning {
    /// The warning for a job, if it chose a channel and none of its inputs has several.
    ///
    /// For each side of the job, `sides` says whether any file has, or `None` if none has been opened.
    pub fn about_channel(channel: Option<usize>, sides: impl IntoIterator<Item = Option<bool>>) -> Option<Self> {
        let has_channels = sides.into_iter().flatten().reduce(|a, b| a || b)?;
        let channel = channel.filter(|&channel| channel > 0 && !has_channels)?;
        let message = format!(
            "there is no channel {channel} for --channel to choose, as every input has only one; each is read as it is"
        );
        Some(Self { kind: WarningKind::ChannelChoseNothing, message })
    }

    /// What the warning is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The first warning of each kind. All the files of a collection share one of these.
#[derive(Default)]
pub(crate) struct Warnings {
    first: Mutex<BTreeMap<WarningKind, String>>,
    checked_masks: Mutex<HashSet<PathBuf>>,
    /// Whether any file has several channels, once one has been opened to choose a channel.
    has_channels: Mutex<Option<bool>>,
}

impl Warnings {
    pub fn list(&self) -> Vec<Warning> {
        lock(&self.first).iter().map(|(&kind, message)| Warning { kind, message: message.clone() }).collect()
    }

    pub fn ignored_alpha(&self, path: &Path) {
        let advice = "its transparency (alpha) is ignored. To leave out its fully transparent pixels, give the same \
                      file as a mask too (--image-mask or --template-mask)";
        self.add(WarningKind::IgnoredAlpha, path, advice);
    }

    pub fn unread_data(&self, path: &Path, what: &str) {
        self.add(WarningKind::UnreadData, path, what);
    }

    pub fn pages_in_fiji(&self, path: &Path) {
        let advice = "its tiles are pages of a stack. xcorr reads it back, but Fiji would take their numbers for \
                      series, so save each tile as a file of its own for Fiji";
        self.add(WarningKind::PagesInFiji, path, advice);
    }

    pub fn joined_series(&self, path: &Path, count: usize) {
        let what = format!("its {count} series are taken to follow each other, though they may be stage positions");
        self.add(WarningKind::JoinedSeries, path, &what);
    }

    pub fn note_channels(&self, has_several: bool) {
        *lock(&self.has_channels).get_or_insert(false) |= has_several;
    }

    pub fn has_channels(&self) -> Option<bool> {
        *lock(&self.has_channels)
    }

    /// Warns if `channel` chose nothing in these files, which are all that the job reads.
    pub fn check_channel(&self, channel: Option<usize>) {
        if let Some(Warning { kind, message }) = Warning::about_channel(channel, [self.has_channels()]) {
            lock(&self.first).insert(kind, message);
        }
    }

    /// Warns if `hides_nothing` says so. That may read the whole file, so it is asked at most once for each.
    pub fn check_mask(&self, path: &Path, hides_nothing: impl FnOnce() -> bool) {
        let has_warned = lock(&self.first).contains_key(&WarningKind::MaskHidesNothing);
        let is_new = !has_warned && lock(&self.checked_masks).insert(path.to_owned());
        if is_new && hides_nothing() {
            let advice = "this mask hides nothing. A pixel is hidden where its stored value is 0, or where it is \
                          fully transparent";
            self.add(WarningKind::MaskHidesNothing, path, advice);
        }
    }

    fn add(&self, kind: WarningKind, path: &Path, text: &str) {
        lock(&self.first).entry(kind).or_insert_with(|| format!("{}: {text}", path.display()));
    }
}
