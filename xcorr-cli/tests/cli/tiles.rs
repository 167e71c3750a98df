//! `tiles`.

use xcorr::ndarray::Array2;
use xcorr_conformance::scenes::part;

use crate::workspace::{Workspace, column, rows};

pub const SIDE: usize = 160;

/// The (y, x) of each of 3 x 3 tiles, by the stage and in truth.
pub fn place(tile: usize) -> [(usize, usize); 2] {
    let stage = (10 + 120 * (tile / 3), 10 + 120 * (tile % 3));
    [stage, (stage.0 + tile * 5 % 7 - 3, stage.1 + tile * 3 % 7 - 3)]
}

pub fn mosaic() -> Workspace {
    let work = Workspace::new(1, 0, 430);
    std::fs::create_dir(work.path("scan")).unwrap();
    let (mut table, mut fiji) = ("file,y,x\n".to_owned(), "dim = 2\n".to_owned());
    for tile in 0..9 {
        let [(y, x), truth] = place(tile);
        work.save(&format!("scan/t{tile}.tif"), &part(&work.scenes[0], truth, (SIDE, SIDE)));
        table += &format!("t{tile}.tif,{y},{x}\n");
        fiji += &format!("t{tile}.tif; ; ({x}.0, {y}.0)\n");
    }
    work.write("scan/layout.csv", table);
    work.write("scan/TileConfiguration.txt", fiji);
    work
}

/// Checks the positions of these tiles in found.csv, relative to that of tile 0.
#[track_caller]
pub fn check_positions(work: &Workspace, tiles: impl Iterator<Item = usize>) {
    let found = rows(&work.read("found.csv"));
    let error = |tile: usize| {
        let (number, truth) = (|axis| found[tile][axis].parse::<f64>().unwrap(), place(tile)[1]);
        (number("y") - truth.0 as f64, number("x") - truth.1 as f64)
    };
    for tile in tiles {
        assert!((error(tile).0 - error(0).0).hypot(error(tile).1 - error(0).1) < 0.2, "tile {tile}: {found:?}");
    }
}

#[test]
fn a_layout_gives_links_positions_and_a_plot() {
    let work = mosaic();
    let (csv, messages) = work.run("tiles scan/layout.csv --positions found.csv --plot mosaic.png", 0);
    assert!(csv.starts_with("pair,image,template,y,x,top,left,peak,status,message,top_sub,left_sub,residual\n"));
    let first = &rows(&csv)[0];
    assert_eq!(
        ["image", "template", "top", "left", "status"].map(|name| &first[name]),
        ["t0.tif", "t1.tif", "5", "123", "ok"]
    );
    assert!(messages.contains("9 tiles") && !messages.contains("warning"), "{messages}");
    check_positions(&work, 0..9);
    work.check_plot("mosaic.png");

    assert_eq!(work.run("tiles scan/TileConfiguration.txt --positions scan/found.txt", 0).0, csv);
    assert!(work.read("scan/found.txt").contains("dim = 2") && work.read("scan/found.txt").contains("t8.tif; ; ("));
}

#[test]
fn a_damaged_and_a_blank_tile_spoil_only_their_own_links() {
    let work = mosaic();
    work.write("scan/t2.tif", "");
    work.save("scan/t6.tif", &Array2::ones((SIDE, SIDE)));
    let (csv, messages) = work.run("tiles scan/layout.csv --positions found.csv --plot mosaic.png --quality", 1);
    for link in rows(&csv) {
        let joins = |name: &str| link["image"] == name || link["template"] == name;
        assert_eq!(link["status"] == "error" && link["message"].contains("t2.tif"), joins("t2.tif"), "{link:?}");
        assert!(link["status"] != "ok" || !joins("t6.tif"), "{link:?}");
    }
    assert!(messages.contains("neighbours: t2.tif, t6.tif"), "{messages}");
    check_positions(&work, (0..9).filter(|tile| ![2, 6].contains(tile)));
}

#[test]
fn the_flags_reach_the_links() {
    let work = mosaic();
    let (csv, messages) = work.run("tiles scan/layout.csv --radius 8,9 --filter gauss:1 --min-score 1", 0);
    assert!(!column(&rows(&csv), "status").contains(&"ok"));
    assert!(messages.contains("--radius 8,9") && messages.contains("no link is trusted"), "{messages}");

    // A label that the camera has burnt into every tile.
    let mask = Array2::from_shape_fn((SIDE, SIDE), |(y, x)| f64::from(y >= 10 || x >= 50));
    work.save("mask.npy", &mask);
    for name in (0..9).map(|tile| format!("scan/t{tile}.tif")) {
        work.save(&name, &(work.pixels(&name) / &mask));
    }
    work.run("tiles scan/layout.csv", 1);
    work.run("tiles scan/layout.csv --image-mask mask.npy --positions found.csv", 0);
    check_positions(&work, 0..9);
}

#[test]
fn a_layout_that_cannot_be_stitched_is_refused() {
    let work = mosaic();
    work.refuses("tiles scan/layout.csv --positions scan/layout.csv", "is an input");
    work.write("scan/far.csv", "file,y,x\nt0.tif,0,0\nt8.tif,0,5000\n");
    work.refuses("tiles scan/far.csv -o links.csv", "overlap");
    assert!(!work.path("links.csv").exists());
    work.write("elsewhere.csv", work.read("scan/layout.csv"));
    work.refuses("tiles elsewhere.csv", "t0.tif");
}
