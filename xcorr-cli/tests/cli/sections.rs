//! `align` for a pair and for a folder of sections.

use serde_json::Value;
use xcorr::ndarray::{Array2, s};
use xcorr_conformance::scenes::part;

use crate::workspace::{Workspace, column, numbers, rows};

const SIDE: usize = 256;
const PAIR: &str = "align block/0.tif block/1.tif";

/// The point (y, x) of `block/1.tif` lies at (10 + x, 275 - y) in `block/0.tif`, and that of `block/2.tif` at
/// (y + 5, x + 8). `other.tif` has nothing to do with them.
fn block() -> Workspace {
    let work = Workspace::new(2, 0, 300);
    let cut = |corner| part(&work.scenes[0], corner, (SIDE, SIDE));
    std::fs::create_dir(work.path("block")).unwrap();
    work.save("block/0.tif", &cut((0, 0)));
    work.save("block/1.tif", &Array2::from_shape_fn((SIDE, SIDE), |(y, x)| work.scenes[0][(10 + x, 275 - y)]));
    work.save("block/2.tif", &cut((5, 8)));
    work.save("other.tif", &work.scenes[1]);
    work
}

#[track_caller]
fn check_matrix(transform: &Value, expected: [[f64; 3]; 2]) {
    let matrix: [[f64; 3]; 2] = serde_json::from_value(transform["matrix"].clone()).unwrap();
    let errors = matrix.as_flattened().iter().zip(expected.as_flattened()).map(|(a, b)| (a - b).abs());
    assert!(errors.zip([0.002, 0.002, 0.3].repeat(2)).all(|(error, most)| error < most), "{matrix:?}");
}

#[track_caller]
fn check_is_like_the_first(work: &Workspace, warped: &Array2<f64>) {
    let errors = warped - work.pixels("block/0.tif");
    assert!(errors.slice(s![30..230, 30..230]).std(0.0) < 0.1 * work.scenes[0].std(0.0));
}

#[test]
fn a_pair_gives_matches_a_transform_and_the_warped_image() {
    let work = block();
    let csv = work.run(&format!("{PAIR} --transform t.json --warped warped.tif --plot plot.png"), 0).0;
    assert!(csv.starts_with("block,y,x,dy,dx,peak,status,message\n"));
    let ok: Vec<_> = rows(&csv).into_iter().filter(|row| row["status"] == "ok").collect();
    let [y, x, dy, dx] = ["y", "x", "dy", "dx"].map(|name| numbers(&ok, name));
    assert!(ok.len() >= 9);
    assert!((0..ok.len()).all(|n| (y[n] + dy[n] - 10.0 - x[n]).hypot(x[n] + dx[n] - 275.0 + y[n]) < 0.5), "{csv}");

    let transform: Value = serde_json::from_str(&work.read("t.json")).unwrap();
    assert!(transform["version"] == 1 && transform["model"] == "elastic" && transform["field"]["shifts"].is_array());
    check_matrix(&transform, [[0.0, 1.0, 10.0], [-1.0, 0.0, 275.0]]);
    check_is_like_the_first(&work, &work.pixels("warped.tif"));
    work.check_plot("plot.png");
}

#[test]
fn a_folder_becomes_one_stack_which_is_no_section_of_the_next_run() {
    let work = block();
    work.write("block/3.tif", "no image");
    let command = "align block --transform t.json --warped block/all.tif --plot block/plot.png --force";
    let csv = work.run(command, 1).0;
    assert!(csv.starts_with("section,angle,dy,dx,peak,status,message\n"));
    let found = rows(&csv);
    assert_eq!(column(&found, "status"), ["ok", "ok", "ok", "error"]);
    assert!((numbers(&found[..3], "angle")[1] + 90.0).abs() < 0.1 && found[3]["message"].contains("3.tif"), "{csv}");

    let sections = &serde_json::from_str::<Value>(&work.read("t.json")).unwrap()["sections"];
    assert!(sections[2]["name"] == "2.tif" && sections[3]["status"] == "error");
    check_matrix(&sections[2], [[1.0, 0.0, 5.0], [0.0, 1.0, 8.0]]);
    assert_eq!(work.axes("block/all.tif"), [1, 4, SIDE, SIDE]);
    check_is_like_the_first(&work, &work.page("block/all.tif", 1));
    assert_eq!(work.run(command, 1).0, csv);

    work.run("align block/all.tif block/all.tif --image-page 0 --template-page 2 --transform t.json", 0);
    check_matrix(&serde_json::from_str(&work.read("t.json")).unwrap(), [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
}

#[test]
fn sections_that_do_not_match_leave_only_rows_and_a_plot() {
    let work = block();
    for sections in ["block/0.tif other.tif", "images"] {
        let (csv, messages) = work.run(&format!("align {sections} --transform t.json --warped w.tif --plot p.png"), 1);
        assert!(csv.contains(",weak,") && !csv.contains(",ok,") && messages.contains("do not match"), "{messages}");
        assert!(!work.path("t.json").exists() && !work.path("w.tif").exists());
        work.check_plot("p.png");
    }
}

#[test]
fn what_would_fail_is_refused_before_the_sections_are_matched() {
    let work = block();
    std::fs::write(work.path("zarr.json"), "{}").unwrap();
    for (command, reason) in [
        ("align block --model elastic", "for a pair"),
        ("align block --warped all.png", "PNG"),
        ("align block --template-mask other.tif", "MOVING"),
        ("align block other.tif", "a section is one image"),
        ("align other.tif", "two sections"),
        (&format!("{PAIR} --warped block/0.tif --force"), "is an input"),
        (&format!("{PAIR} --transform t.tif"), "must end in .json"),
        (&format!("{PAIR} --transform zarr.json --force"), "describes a zarr"),
        (&format!("{PAIR} --transform t.json -o t.json"), "two outputs"),
        (&format!("{PAIR} --template-mask other.tif"), "block/1.tif is 256 x 256, but its mask"),
        (&format!("{PAIR} --image-page 1"), "there is no page 1"),
        (&format!("{PAIR} --series 0"), "cannot be used with"),
    ] {
        work.refuses(command, reason);
    }
}
