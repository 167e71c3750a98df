//! The bytes of a TIFF's header and directories, in the machine's byte order.
//!
//! The tiff crate's encoder writes neither tiles nor SubIFDs, and wants its strips in order.

/// Classic TIFF, whose offsets have 32 bits, or BigTIFF, whose offsets have 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flavour {
    Classic,
    Big,
}

/// The values of a tag.
pub(super) enum Values<'a> {
    Text(&'a str),
    Shorts(Vec<u16>),
    Long(usize),
    /// The numerator and the denominator.
    Rational(u32, u32),
    /// Positions in the file, or lengths.
    Offsets(Vec<u64>),
}

/// A directory, followed by the values that do not fit into its entries.
pub(super) struct Directory {
    pub bytes: Vec<u8>,
    /// Where in the file each tag's first value lies.
    positions: Vec<(u16, u64)>,
}

impl Directory {
    pub fn position_of(&self, tag: u16) -> u64 {
        self.positions.iter().find(|(other, _)| *other == tag).expect("the directory was given the tag").1
    }
}

impl Flavour {
    pub fn offset_bytes(self) -> usize {
        if self == Self::Big { 8 } else { 4 }
    }

    pub fn offset(self, value: u64) -> Vec<u8> {
        if self == Self::Big { value.to_ne_bytes().into() } else { (value as u32).to_ne_bytes().into() }
    }

    /// The header of a file whose first directory follows it at once.
    pub fn header(self) -> Vec<u8> {
        let order = if cfg!(target_endian = "big") { b"MM" } else { b"II" };
        let (version, len): (&[u16], u64) = if self == Self::Big { (&[43, 8, 0], 16) } else { (&[42], 8) };
        [order, bytemuck::cast_slice(version), &self.offset(len)[..]].concat()
    }

    /// The directory that will lie at `start`, and lead to the one at `next`, or to none if that is 0.
    pub fn directory(self, start: u64, mut tags: Vec<(u16, Values<'_>)>, next: u64) -> Directory {
        tags.sort_by_key(|(tag, _)| *tag);
        let width = self.offset_bytes();
        let mut bytes = match self {
            Self::Classic => (tags.len() as u16).to_ne_bytes().into(),
            Self::Big => self.offset(tags.len() as u64),
        };
        let values_start = start + (bytes.len() + tags.len() * (4 + 2 * width) + width) as u64;
        let (mut long_values, mut positions) = (Vec::new(), Vec::new());
        for (tag, values) in tags {
            let (field_type, count, mut data) = self.encode(values);
            bytes.extend([tag, field_type].map(u16::to_ne_bytes).as_flattened());
            bytes.extend(self.offset(count as u64));
            if data.len() <= width {
                positions.push((tag, start + bytes.len() as u64));
                data.resize(width, 0);
                bytes.extend(data);
            } else {
                let position = values_start + long_values.len() as u64;
                positions.push((tag, position));
                bytes.extend(self.offset(position));
                // Values and directories start at even positions.
                data.resize(data.len().next_multiple_of(2), 0);
                long_values.extend(data);
            }
        }
        bytes.extend(self.offset(next));
        bytes.extend(long_values);
        Directory { bytes, positions }
    }

    /// TIFF's number for the values' type, their count and their bytes.
    fn encode(self, values: Values<'_>) -> (u16, usize, Vec<u8>) {
        match values {
            Values::Text(text) => (2, text.len() + 1, [text.as_bytes(), &[0]].concat()),
            Values::Shorts(shorts) => (3, shorts.len(), bytemuck::cast_slice(&shorts).into()),
            Values::Long(long) => (4, 1, (long as u32).to_ne_bytes().into()),
            Values::Rational(numerator, denominator) => (5, 1, bytemuck::bytes_of(&[numerator, denominator]).into()),
            Values::Offsets(offsets) => {
                let field_type = if self == Self::Big { 16 } else { 4 };
                (field_type, offsets.len(), offsets.iter().flat_map(|&offset| self.offset(offset)).collect())
            }
        }
    }
}
