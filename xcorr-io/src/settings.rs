//! The choices that a caller makes about how images are read.

/// How the images of a file or a collection are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReadSettings {
    /// The channel to read, counted from 0. An image with one channel, and a mask, is read as it is.
    pub channel: Option<usize>,
    /// The level of a pyramid to read, where 0 is the full resolution. A file without a pyramid is read as it is.
    pub level: Option<usize>,
    /// Whether the file is a mask. Its pixels are then 1 where they are valid, and 0 where they are hidden.
    pub as_mask: bool,
}

impl ReadSettings {
    /// These settings with another channel, if one is given.
    pub(crate) fn or_channel(self, channel: Option<usize>) -> Self {
        Self { channel: channel.or(self.channel), ..self }
    }

    /// The settings for the masks of images that are read with these settings.
    #[must_use]
    pub fn for_mask(self) -> Self {
        Self { channel: None, as_mask: true, ..self }
    }
}
