//! Blending, holes, and what cannot be fused.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use xcorr::ndarray::{Array2, Array3, Array5, array, s};
use xcorr::{
    ArrayStack, AsImage, BoxError, Description, FlatField, Fused, Image, PixelType, Plane, Stack, Tile, read_array,
};

use crate::{corners, first_plane, positions, tiles_of};

#[test]
fn every_plane_is_the_scene_where_tiles_cover_it_and_0_elsewhere() {
    let scene = Array5::from_shape_fn((2, 3, 2, 190, 170), |(t, z, c, y, x)| {
        ((t + 2 * z + 6 * c + 1) * (y * 191 + x * x)) as f64 / 7.0 - 900.0
    });
    let (corners, mut expected) = ([(3, 0), (0, 60), (80, 7), (90, 80)], Array5::zeros(scene.dim()));
    let parts = corners.map(|(y, x)| s![.., .., .., y..y + 100, x..x + 90]);
    parts.iter().for_each(|part| expected.slice_mut(part).assign(&scene.slice(part)));

    // Only the differences of the positions count, and they are rounded.
    let errors = [(-0.3, 0.0), (0.0, 0.4), (0.4, -0.4), (-0.4, 0.1)];
    let moved = |n: usize| Some((corners[n].0 as f64 + errors[n].0 - 50.7, corners[n].1 as f64 + errors[n].1 + 1e6));
    let tiles = tiles_of(parts.map(|part| scene.slice(part).to_owned()), "TZCYX");
    let fused = Fused::new(&tiles, &[0, 1, 2, 3].map(moved)).unwrap();
    assert_eq!(read_array::<f64>(&fused).unwrap(), expected);
    let part = fused.read(Plane { t: 1, z: 2, c: 1 }, 85..101, 59..91).unwrap();
    assert_eq!(part.pixels().to_f64(), expected.slice(s![1, 2, 1, 85..101, 59..91]));
}

#[test]
fn weights_fall_linearly_to_each_edge_and_integers_are_rounded() {
    let tiles = tiles_of([-10_i16, 11].map(|value| Array2::from_elem((5, 8), value)), "YX");
    let fused = first_plane(&Fused::new(&tiles, &positions(&[(0, 0), (0, 4)])).unwrap());
    // The second tile's shares are 1/8, 3/8, 5/8 and 7/8, in every row.
    let expected = array![-10, -10, -10, -10, -7, -2, 3, 8, 11, 11, 11, 11].mapv(f64::from);
    assert!(fused.rows().into_iter().all(|row| row == expected), "{fused}");
}

#[test]
fn pixels_without_data_stay_out_of_the_overlaps() {
    let tiles = tiles_of([array![[-1.0_f32, 5.0, f32::NAN, -1.0, 5.0]], array![[7.0, 7.0, -1.0, f32::NAN]]], "YX");
    let fused = first_plane(&Fused::new(&tiles, &positions(&[(0, 0), (0, 2)])).unwrap().mask_value(-1.0));
    assert_eq!(fused.slice(s![0, ..5]), array![0.0, 5.0, 7.0, 7.0, 5.0]);
    assert!(fused[(0, 5)].is_nan());
}

#[test]
fn a_masked_value_becomes_0_and_is_not_divided_by_the_flat_field() {
    for masked in [65535.0, 0.1, f64::NAN] {
        let tiles = tiles_of([array![[masked as f32, 6.0]]], "YX");
        let flat_field = FlatField::new(&ArrayStack::new(array![[1_u8, 3]], "YX").unwrap()).unwrap();
        let fused = Fused::new(&tiles, &positions(&[(0, 0)])).unwrap().mask_value(masked).flat_field(flat_field);
        assert_eq!(first_plane(&fused.unwrap()), array![[0.0, 4.0]]);
    }
}

/// A tile like a PNG, which counts how often it is decoded.
struct Compressed<'a> {
    description: Description,
    decodings: &'a AtomicUsize,
    is_damaged: bool,
}

impl Stack for Compressed<'_> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&self, _: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        self.decodings.fetch_add(1, Ordering::Relaxed);
        if self.is_damaged {
            return Err("a bad checksum".into());
        }
        Ok(Image::owned(Array2::from_elem((rows.len(), cols.len()), 9_u8)))
    }

    fn reads_parts(&self) -> bool {
        false
    }
}

fn compressed(decodings: &AtomicUsize, is_damaged: bool) -> Tile<'_> {
    Tile::new("png", Compressed { description: Description::new((50, 50), PixelType::U8), decodings, is_damaged })
}

#[test]
fn a_tile_that_is_decoded_whole_is_kept_as_far_as_the_memory_limit_allows() {
    let decodings = AtomicUsize::new(0);
    let tiles: Vec<_> = (0..36).map(|_| compressed(&decodings, false)).collect();
    let count_decodings = |memory_limit: Option<usize>| {
        let fused = Fused::new(&tiles, &positions(&corners(6, 40))).unwrap().memory_limit(memory_limit);
        for top in (0..250).step_by(10) {
            for left in (0..250).step_by(10) {
                fused.read(Plane::default(), top..top + 10, left..left + 10).unwrap();
            }
        }
        decodings.swap(0, Ordering::Relaxed)
    };
    assert_eq!(count_decodings(None), 36);
    assert!(count_decodings(Some(10_000)) > 36);
}

#[test]
fn a_tile_that_cannot_be_read_leaves_a_hole() {
    let count = AtomicUsize::new(0);
    let tiles = [compressed(&count, false), compressed(&count, true), Tile::unreadable("lost", "no such file")];
    let fused = Fused::new(&tiles, &positions(&[(0, 0), (0, 40), (0, 80)])).unwrap();
    assert_eq!(first_plane(&fused), Array2::from_shape_fn((50, 130), |(_, x)| if x < 50 { 9.0 } else { 0.0 }));
    assert_eq!(fused.holes(), [(1, "a bad checksum".to_owned()), (2, "no such file".to_owned())]);
}

#[test]
fn tiles_that_differ_and_absurd_positions_are_refused() {
    let refusal = |tiles: &[Tile<'_>], positions: &[_]| Fused::new(tiles, positions).err().unwrap().to_string();
    let grey = || tiles_of(vec![Array2::<u8>::ones((9, 9)); 3], "YX");
    for (odd, kind) in [
        (tiles_of([Array2::<u16>::ones((9, 9))], "YX"), "u16 pixels"),
        (tiles_of([Array3::<u8>::ones((9, 9, 3))], "YXS"), "u8 colour pixels"),
        (tiles_of([Array3::<u8>::ones((4, 9, 9))], "ZYX"), "u8 pixels, 4 depths"),
    ] {
        let tiles: Vec<_> = grey().into_iter().chain(odd).collect();
        let mut positions = positions(&corners(2, 5));
        assert!(refusal(&tiles, &positions).ends_with(kind));
        positions[3] = None;
        assert!(Fused::new(&tiles, &positions).is_ok());
    }
    for wrong in [1e7, -1e300, f64::NAN] {
        assert!(refusal(&grey(), &[Some((0.0, 0.0)), Some((wrong, 0.0)), Some((0.0, 5.0))]).contains("t1"));
    }
    assert!(refusal(&grey(), &[None]).contains("1 positions for 3 tiles"));
    assert!(refusal(&grey(), &[None; 3]).contains("none of them can be read"));
}

#[test]
fn tiles_must_agree_in_the_channel_names_and_the_pixel_size_that_they_state() {
    let refusal = |stated: [(&str, Option<f64>); 3]| {
        let tile = |(index, (channel, size)): (usize, (&str, Option<f64>))| {
            let mut stack = ArrayStack::new(Array2::<u8>::ones((9, 9)), "YX").unwrap();
            stack.description_mut().channel_names = vec![channel.to_owned()];
            stack.description_mut().pixel_size = size.zip(size);
            Tile::new(format!("t{index}"), stack)
        };
        let tiles: Vec<_> = stated.into_iter().enumerate().map(tile).collect();
        Fused::new(&tiles, &positions(&[(0, 0), (0, 5), (0, 10)])).err().map(|error| error.to_string())
    };
    assert_eq!(refusal([("", None), ("GFP", Some(0.325)), ("GFP", Some(0.3249))]), None);
    let names = refusal([("", None), ("GFP", None), ("RFP", None)]).unwrap();
    assert!(names.contains(r#"t1 has "GFP" as channel 0, but t2 has "RFP""#), "{names}");
    let sizes = refusal([("", None), ("", Some(0.5)), ("", Some(0.25))]).unwrap();
    assert!(sizes.contains("t1 has pixels of 0.5 x 0.5 micrometres, but t2"), "{sizes}");
}
