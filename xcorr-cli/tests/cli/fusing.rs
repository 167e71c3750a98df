//! `tiles` from a folder to the fused image.

use xcorr::ndarray::{Array2, s};
use xcorr::{ArrayStack, Cancel};
use xcorr_conformance::scenes::part;
use xcorr_io::ImageOutput;

use crate::tiles::{SIDE, check_positions, mosaic, place};
use crate::workspace::Workspace;

/// The fused image less the scene. The least of the tiles' true positions is (7, 7).
fn errors(work: &Workspace, name: &str) -> Array2<f64> {
    let fused = work.pixels(name);
    &fused - &part(&work.scenes[0], (7, 7), fused.dim())
}

/// Every tile of the grid reaches beyond this part of the fused image.
#[track_caller]
fn check_is_the_scene(work: &Workspace, name: &str) {
    assert!(errors(work, name).slice(s![7..395, 7..395]).iter().all(|error| error.abs() < 1e-3));
}

#[test]
fn a_folder_is_fused_and_its_outputs_are_no_tiles_the_next_time() {
    let work = mosaic();
    let command = "tiles scan --fused scan/fused.tif --plot scan/plot.png --positions found.csv";
    let (csv, messages) = work.run(command, 0);
    assert!(messages.contains("from the pixels") && messages.contains("fused the tiles"), "{messages}");
    check_positions(&work, 0..9);
    check_is_the_scene(&work, "scan/fused.tif");

    work.refuses(command, "--force");
    if cfg!(feature = "zarr") {
        work.run("tiles scan/t?.tif --fused scan/fused.ome.zarr --grid 3,3", 0);
    }
    let (again, messages) = work.run(&format!("{command} --force"), 0);
    assert!(again == csv && messages.contains("earlier runs wrote") && !messages.contains("warning"), "{messages}");
    work.refuses("tiles scan --fused scan/t4.tif --force", "is an input");
}

#[test]
fn a_flat_field_in_the_folder_is_applied_and_is_no_tile() {
    let work = mosaic();
    let shade = Array2::from_shape_fn((SIDE, SIDE), |(y, x)| 1.0 + (y as f64 + x as f64 - 159.0) / 600.0);
    work.save("scan/flat.tif", &(&shade * 50.0));
    for name in (0..9).map(|tile| format!("scan/t{tile}.tif")) {
        work.save(&name, &(work.pixels(&name) * &shade));
    }
    let messages = work.run("tiles scan --flat-field scan/flat.tif --fused given.tif", 0).1;
    assert!(!messages.contains("flat.tif"), "{messages}");
    check_is_the_scene(&work, "given.tif");
    work.run("tiles scan/layout.csv --flat-field auto --fused auto.tif", 0);
    assert!(errors(&work, "auto.tif").slice(s![7..395, 7..395]).std(0.0) < 2.0);
}

#[test]
fn masked_pixels_stay_out_of_the_overlaps() {
    let work = mosaic();
    let mask = Array2::from_shape_fn((SIDE, SIDE), |(_, x)| f64::from(x >= 4));
    work.save("mask.npy", &mask);
    for name in (0..9).map(|tile| format!("scan/t{tile}.tif")) {
        work.save(&name, &(work.pixels(&name) * &mask));
    }
    for flag in ["--image-mask mask.npy", "--mask-value 0"] {
        work.run(&format!("tiles scan/layout.csv {flag} --fused fused.tif --force"), 0);
        assert!(errors(&work, "fused.tif").slice(s![7..395, 11..395]).iter().all(|error| error.abs() < 1e-3));
    }
}

#[test]
fn a_tile_that_cannot_be_read_leaves_a_hole_and_the_status_1() {
    let work = mosaic();
    work.write("scan/t4.tif", "II*");
    for tiles in ["scan/layout.csv", "scan"] {
        let messages = work.run(&format!("tiles {tiles} --fused fused.tif --force"), 1).1;
        assert!(messages.contains("leave holes in the fused image, the first being scan/t4.tif"), "{messages}");
        let (top, left) = place(4)[1];
        assert_eq!(work.pixels("fused.tif")[(top + 70, left + 70)], 0.0);
        assert!(errors(&work, "fused.tif")[(70, 70)].abs() < 1e-3);
    }
}

#[test]
fn what_cannot_be_fused_is_refused_before_the_tiles_are_matched() {
    let work = mosaic();
    for (flags, reason) in [
        ("--fused fused.jpg", "must end in"),
        ("--fused nowhere/fused.tif", "folder does not exist"),
        ("--fused fused.png", "PNG"),
        ("--fused fused.png --plot fused.png", "two outputs"),
        ("--flat-field auto", "--fused"),
        ("--fused fused.tif --flat-field missing.tif", "missing.tif"),
        ("--fused fused.tif --flat-field images/image000.tif", "the flat field is 430 x 440 pixels"),
        ("--grid 3", "ROWS,COLS"),
    ] {
        work.refuses(&format!("tiles scan {flags}"), reason);
    }
    work.refuses("tiles scan/layout.csv --grid 3,3", "--grid has no use");
    xcorr_io::write_png(&work.path("scan/t8.png"), (SIDE, SIDE), &[9; 3 * SIDE * SIDE]).unwrap();
    work.write("scan/layout.csv", work.read("scan/layout.csv").replace("t8.tif", "t8.png"));
    work.refuses("tiles scan/layout.csv --fused fused.tif", "t0.tif has f32 pixels, but t8.png has u8 colour pixels");
    assert!(!work.path("fused.tif").exists());
}

#[test]
fn tiles_that_xcorr_has_written_stay_tiles() {
    let work = mosaic();
    for tile in 0..9 {
        let pixels = ArrayStack::new(part(&work.scenes[0], place(tile)[1], (SIDE, SIDE)), "YX").unwrap();
        let output = ImageOutput::claim(&work.path(&format!("scan/t{tile}.tif")), true, &[]).unwrap();
        output.write(&pixels, &Cancel::new(), &|_, _| {}).unwrap();
    }
    work.save("scan/flat.tif", &Array2::ones((SIDE, SIDE)));
    let command = "tiles scan --flat-field scan/flat.tif --fused scan/fused.tif --force";
    assert_eq!(work.run(command, 0).0, work.run(command, 0).0);
    work.refuses("tiles scan --fused scan/t4.tif --force", "is an input");
}

#[test]
fn only_force_lets_another_output_replace_a_fused_image() {
    let work = mosaic();
    let command = "tiles scan/layout.csv --plot plot.png --positions found.csv";
    work.run(&format!("{command} --fused fused.tif"), 0);
    work.run(command, 0);
    work.refuses("tiles scan/layout.csv --positions fused.tif", "is a fused image");
    std::fs::copy(work.path("fused.tif"), work.path("plot.png")).unwrap();
    work.refuses(command, "is a fused image");
    work.run(&format!("{command} --force"), 0);
}

#[test]
fn a_flat_field_for_tiles_of_several_sizes_is_refused_before_they_are_matched() {
    let work = mosaic();
    for (tiles, cropped) in [("scan/layout.csv", 1), ("scan", 6)] {
        for tile in 1..=cropped {
            work.save(&format!("scan/t{tile}.tif"), &part(&work.scenes[0], place(tile)[1], (SIDE - tile, SIDE)));
        }
        work.refuses(&format!("tiles {tiles} --flat-field auto --fused fused.tif"), "tiles of one size");
    }
}
