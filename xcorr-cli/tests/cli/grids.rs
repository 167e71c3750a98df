//! `grid`.

use libc::{SIG_DFL, SIGINT, SIGKILL};
use xcorr::ndarray::s;
use xcorr_conformance::scenes::part;

use crate::shared_machines::Running;
use crate::workspace::{BATCH, Workspace, column, rows};

const GRID: &str = "grid images/image000.tif moving.npy";

/// The moving image lies at (30, 41), but the block of 32 x 32 at (64, 96) comes from (24, 48).
fn section_with_a_stray_block(side: usize) -> Workspace {
    let work = Workspace::new(1, 1, side + 60);
    let mut moving = part(&work.scenes[0], (30, 41), (side, side));
    moving.slice_mut(s![64..96, 96..128]).assign(&part(&work.scenes[0], (64 + 24, 96 + 48), (32, 32)));
    work.save("moving.npy", &moving);
    work
}

#[test]
fn a_grid_gives_each_blocks_shift() {
    let work = Workspace::new(1, 0, 100);
    work.save("moving.npy", &part(&work.scenes[0], (3, 5), (90, 90)));
    let found = rows(&work.run(&format!("{GRID} --block 31 --step 50 --radius 6 --plot field.png"), 0).0);
    assert_eq!(
        ["y", "x", "dy", "dx"].map(|name| column(&found, name).join(" ")),
        ["15 15 65 65", "15 65 15 65", "3 3 3 3", "5 5 5 5"]
    );
    work.check_plot("field.png");
    work.refuses(&format!("{GRID} --block 91"), "block must be");
    work.refuses(&format!("{GRID} --block 31 --image-mask moving.npy"), "its mask is 90 x 90");
}

#[test]
fn a_grid_that_fails_as_a_whole_leaves_no_files() {
    let work = Workspace::new(1, 0, 100);
    xcorr_io::write_png(&work.path("black.png"), (90, 90), &[0; 90 * 90]).unwrap();
    work.refuses("grid black.png black.png --block 31 --mask-value 0 -o found.csv", "is masked");
    assert!(!work.path("found.csv").exists() && !work.path("found.csv.job").exists());
}

#[test]
fn an_outlier_is_marked_in_every_format_and_keeps_its_numbers() {
    let work = section_with_a_stray_block(192);
    let grid = format!("{GRID} --block 32 --near 28,44 --radius 8 --filter gauss:0.7");
    let (plain, marked) = (work.run(&grid, 0).0, work.run(&format!("{grid} --outliers"), 0).0);
    for (index, block) in rows(&marked).iter().enumerate() {
        let expected = if index == 15 { ["24", "48", "outlier"] } else { ["30", "41", "ok"] };
        assert_eq!([&block["dy"], &block["dx"], &block["status"]], expected, "block {index}");
    }
    assert_eq!(marked.replace("outlier", "ok"), plain);
    let json = work.run(&format!("{grid} --outliers --format json"), 0).0;
    assert_eq!(json.replace("outlier", "ok"), work.run(&format!("{grid} --format json"), 0).0);
    assert_eq!(json.matches("outlier").count(), 1);

    // Finished results can gain the marks, or lose them, without any matching.
    work.run(&format!("{grid} -o found.csv"), 0);
    for (flag, expected) in [("--outliers", &marked), ("", &plain)] {
        assert!(work.run(&format!("{grid} -o found.csv --resume {flag}"), 0).1.contains(" 0 of 36 blocks"));
        assert_eq!(&work.read("found.csv"), expected);
    }
}

#[test]
fn shards_merge_into_the_bytes_of_a_single_run() {
    let work = section_with_a_stray_block(192);
    let grid = format!("{GRID} --block 32 --step 16 --near 28,44 --radius 8 --subpixel --peaks 2");
    work.run(&format!("{grid} --outliers -o single.csv"), 0);
    assert!(work.read("single.csv").contains("outlier"));
    for (for_shards, for_merge) in [("--outliers", ""), ("", "--outliers")] {
        for share in 0..3 {
            work.run(&format!("{grid} {for_shards} --shard {share}/3 -o part{share}.csv --force"), 0);
            assert!(!work.read(&format!("part{share}.csv")).contains("outlier"));
        }
        work.run(&format!("merge part2.csv part0.csv part1.csv {for_merge} -o merged.csv --force"), 0);
        assert_eq!(work.read("merged.csv"), work.read("single.csv"));
        assert_eq!(work.read("merged.csv.job"), work.read("single.csv.job"));
    }
    assert_eq!(work.run(&format!("{grid} --shard 1/3"), 0).0, work.read("part1.csv"));
    work.refuses("merge part0.csv part2.csv", "40 block(s) are missing: 40-79");
}

#[test]
fn another_grids_results_are_refused() {
    let work = section_with_a_stray_block(192);
    let grid = format!("{GRID} --block 32 -o found.csv --resume");
    work.run(&grid, 0);
    for flag in ["--step 16", "--radius 3", "--near 1,0", "--filter log:2", "--subpixel"] {
        work.refuses(&format!("{grid} {flag}"), flag);
    }
    std::fs::copy(work.path("moving.npy"), work.path("next.npy")).unwrap();
    work.refuses(&grid.replace("moving.npy", "next.npy"), "images of other names or sizes");
    work.refuses(&format!("{BATCH} -o found.csv --resume"), "by `xcorr grid`");
    work.run(&format!("{BATCH} -o pairs-found.csv"), 0);
    work.refuses("merge pairs-found.csv --outliers", "needs the results of `xcorr grid`");
}

#[test]
fn a_killed_grid_resumes_to_the_bytes_of_a_single_run() {
    let work = section_with_a_stray_block(900);
    let grid =
        format!("{GRID} --block 32 --step 8 --near 28,44 --radius 8 --subpixel --peaks 2 --angles -2:2:2 --outliers");
    let resume = format!("{grid} -o found.csv --resume");
    for (signal, status) in [(SIGKILL, None), (SIGINT, Some(130))] {
        let job = Running::start(&work, &format!("{resume} --workers 1"), SIG_DFL);
        job.send(signal);
        assert_eq!(job.exit_status(), status);
    }
    let messages = work.run(&resume, 0).1;
    assert!(!messages.contains(" 0 of ") && !messages.contains("11881 of 11881"), "{messages}");
    assert!(work.read("found.csv") == work.run(&grid, 0).0 && work.read("found.csv").contains("outlier"));
}
