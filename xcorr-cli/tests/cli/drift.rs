//! `drift` from a folder of frames to the corrected movie.

use xcorr::ndarray::{Array2, s};
use xcorr_conformance::scenes::part;

use crate::workspace::{Workspace, column, numbers, rows};

const SIDE: usize = 128;
const FRAMES: usize = 11;

/// Frame `n` is `movie/t{n}.tif`, and lies at (n, 2 n) in the first.
fn movie() -> Workspace {
    let work = Workspace::new(1, 0, 200);
    std::fs::create_dir(work.path("movie")).unwrap();
    (0..FRAMES).for_each(|n| work.save(&format!("movie/t{n}.tif"), &part(&work.scenes[0], (n, 2 * n), (SIDE, SIDE))));
    work
}

#[test]
fn a_folder_is_measured_in_natural_order_and_its_outputs_are_no_frames() {
    let work = movie();
    let command = "drift movie --corrected movie/still.tif --trim --plot movie/plot.png --force";
    let (csv, _) = work.run(command, 0);
    assert!(csv.starts_with("frame,dy,dx,peak,status,message\n"));
    for (n, (dy, dx)) in numbers(&rows(&csv), "dy").into_iter().zip(numbers(&rows(&csv), "dx")).enumerate() {
        assert!((dy - n as f64).hypot(dx - 2.0 * n as f64) < 0.05, "{csv}");
    }
    assert!(matches!(work.axes("movie/still.tif"), [FRAMES, 1, 117..=118, 107..=108]));
    assert!(
        (work.page("movie/still.tif", 10) - work.pixels("movie/still.tif")).std(0.0) < 0.1 * work.scenes[0].std(0.0)
    );
    work.check_plot("movie/plot.png");

    let (again, messages) = work.run(command, 0);
    assert!(again == csv && messages.contains("earlier runs wrote"), "{messages}");
    for alone in ["movie/still.tif", "movie/s*.tif"] {
        let shifts = numbers(&rows(&work.run(&format!("drift {alone}"), 0).0), "dx");
        assert!(shifts.len() == FRAMES && shifts.iter().all(|dx| dx.abs() < 0.05), "{shifts:?}");
    }
}

#[test]
fn an_unreadable_frame_is_an_error_row_and_a_hole() {
    let work = movie();
    work.write("movie/t4.tif", "no image");
    let (csv, messages) = work.run("drift movie --corrected still.tif --plot plot.png", 1);
    let found = rows(&csv);
    assert_eq!(column(&found, "status")[3..6], ["ok", "error", "ok"]);
    assert!(found[4]["dy"].is_empty() && found[4]["message"].contains("t4.tif"));
    assert!(messages.contains("leave holes in the image, the first being frame 4"), "{messages}");
    assert_eq!(work.page("still.tif", 4).sum(), 0.0);
}

#[test]
fn a_mask_hides_what_moves_otherwise() {
    let work = movie();
    let mut mask = Array2::ones((SIDE, SIDE));
    mask.slice_mut(s![.., ..80]).fill(0.0);
    work.save("movie/mask.tif", &mask);
    for n in 0..FRAMES {
        let mut frame = work.pixels(&format!("movie/t{n}.tif"));
        frame.slice_mut(s![.., ..80]).assign(&part(&work.scenes[0], (60 - 3 * n, 120), (SIDE, 80)));
        work.save(&format!("movie/t{n}.tif"), &frame);
    }
    let last_dy = |command| *numbers(&rows(&work.run(command, 0).0), "dy").last().unwrap();
    assert!((last_dy("drift movie --image-mask movie/mask.tif") - 10.0).abs() < 0.5);
    assert!(last_dy("drift movie/t*.tif") < 0.0);
}

#[test]
fn what_would_fail_is_refused_before_the_frames_are_matched() {
    let work = movie();
    for (flags, reason) in [
        ("--corrected still.png", "PNG"),
        ("--corrected still.jpg", "must end in"),
        ("--corrected movie/t3.tif --force", "is an input"),
        ("--plot plot.svg", ".png"),
        ("--trim", "--corrected"),
        ("--quality", "unexpected"),
        ("--mask-close 2", "needs"),
        ("--series 11", "there is no series 11"),
        ("--image-mask movie/t1*.tif", "2 masks for 9 images"),
        ("--image-mask images/image000.tif", "its mask images/image000.tif is 200 x 210"),
    ] {
        work.refuses(&format!("drift movie {flags}"), reason);
    }
    work.refuses("drift movie/t0.tif", "t0.tif");
    xcorr_io::write_png(&work.path("movie/t11.png"), (SIDE, SIDE), &[9; SIDE * SIDE]).unwrap();
    work.refuses("drift movie --corrected still.tif", "t11.png has u8 pixels");
    work.save("movie/t12.tif", &Array2::zeros((SIDE, 100)));
    work.refuses("drift movie", "t12.tif");
}
