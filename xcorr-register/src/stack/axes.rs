//! Which axis of an array is which, from a string such as "TZCYX".

use xcorr_core::BoxError;

use super::description::{Description, PixelType, Plane};

/// The axes of an array, by their letters: T, Z, C, Y and X, and S for the samples of a colour.
#[derive(Clone, Debug)]
pub struct Axes(Vec<(char, usize)>);

impl Axes {
    /// Takes one letter for each length of `shape`, in any order and case. Only Y and X are needed.
    ///
    /// S has the length 3, or 4 with an alpha that is ignored.
    pub fn new(letters: &str, shape: &[usize]) -> Result<Self, BoxError> {
        let axes = Self(letters.to_ascii_uppercase().chars().zip(shape.iter().copied()).collect());
        let count = |wanted: char| axes.letters().filter(|&letter| letter == wanted).count();
        let cause = if letters.chars().count() != shape.len() {
            "there must be one letter for each dimension"
        } else if axes.letters().any(|letter| !"TZCYXS".contains(letter) || count(letter) > 1) {
            "the letters are T, Z, C, Y, X and S (colour), each at most once"
        } else if count('Y') + count('X') < 2 {
            "Y and X are needed"
        } else if shape.contains(&0) {
            "it has no pixels"
        } else if !matches!(axes.len('S'), 1 | 3 | 4) {
            "a colour (S) has 3 or 4 samples; name other channels C"
        } else if axes.len('S') > 1 && axes.len('C') > 1 {
            "an image has either channels (C) or a colour (S)"
        } else {
            return Ok(axes);
        };
        Err(format!("the axes {letters:?} do not fit an array of the shape {shape:?}: {cause}").into())
    }

    /// The letters in capitals, in the array's order.
    pub fn letters(&self) -> impl Iterator<Item = char> {
        self.0.iter().map(|&(letter, _)| letter)
    }

    /// The description of such an array.
    pub fn description(&self, pixel_type: PixelType) -> Description {
        let is_colour = self.len('S') > 1;
        Description {
            times: self.len('T'),
            depths: self.len('Z'),
            channels: if is_colour { 3 } else { self.len('C') },
            is_colour,
            ..Description::new((self.len('Y'), self.len('X')), pixel_type)
        }
    }

    /// A plane's index on each axis of the array, with `None` for Y and X.
    pub fn indices(&self, plane: Plane) -> Vec<Option<usize>> {
        let index = |&(letter, len): &(char, usize)| match letter {
            'Y' | 'X' => None,
            'T' => Some(plane.t),
            'Z' => Some(plane.z),
            _ => Some(if len > 1 { plane.c } else { 0 }),
        };
        self.0.iter().map(index).collect()
    }

    /// Whether X comes before Y.
    pub fn is_transposed(&self) -> bool {
        self.letters().find(|letter| matches!(letter, 'Y' | 'X')) == Some('X')
    }

    fn len(&self, wanted: char) -> usize {
        self.0.iter().find(|&&(letter, _)| letter == wanted).map_or(1, |&(_, len)| len)
    }
}
