//! Channels, masks, zarr, and the warnings about files.

use xcorr::ndarray::{Array2, s};

use crate::workspace::{BATCH, Workspace, column, rows};

/// An uncompressed TIFF of bytes. `photometric` is 0 for min-is-white and 1 for min-is-black; with `has_alpha`, the
/// last sample is transparency.
fn tiff(samples: &[Array2<f64>], photometric: u16, has_alpha: bool) -> Vec<u8> {
    let (rows, cols) = samples[0].dim();
    let pixels = samples[0].indexed_iter().flat_map(|(at, _)| samples.iter().map(move |sample| sample[at] as u8));
    let pixels: Vec<u8> = pixels.collect();
    let mut tags = vec![
        (256, cols),
        (257, rows),
        (258, 8),
        (262, photometric.into()),
        (273, 8),
        (277, samples.len()),
        (279, pixels.len()),
    ];
    tags.extend(has_alpha.then_some((338, 2)));

    let mut file =
        [&b"II*\0"[..], &(8 + pixels.len() as u32).to_le_bytes(), &pixels, &(tags.len() as u16).to_le_bytes()].concat();
    for (tag, value) in tags {
        file.extend([&u16::to_le_bytes(tag)[..], &[4, 0, 1, 0, 0, 0], &(value as u32).to_le_bytes()].concat());
    }
    file.extend([0; 4]);
    file
}

fn as_bytes(scene: &Array2<f64>) -> Array2<f64> {
    let (mean, deviation) = (scene.mean().unwrap(), scene.std(0.0));
    scene.mapv(|pixel| (128.0 + 30.0 * (pixel - mean) / deviation).round().clamp(0.0, 255.0))
}

fn position(csv: &str) -> String {
    let found = rows(csv);
    format!("{},{}", found[0]["top"], found[0]["left"])
}

#[test]
fn a_channel_is_chosen_and_never_guessed() {
    let work = Workspace::new(2, 2, 60);
    work.write("two.tif", tiff(&[as_bytes(&work.scenes[0]), as_bytes(&work.scenes[1])], 1, false));
    work.refuses("match two.tif templates/1.npy", "--channel");
    assert_eq!(position(&work.run("match two.tif templates/0.npy --channel 0", 0).0), "3,30");
    assert_eq!(position(&work.run("match two.tif templates/1.npy --channel 1", 0).0), "4,29");

    work.write("pairs.csv", "0,1\n");
    let batch = "batch --images two.tif --templates templates --pairs pairs.csv -o found.csv --resume";
    work.run(&format!("{batch} --channel 1"), 0);
    assert_eq!(position(&work.read("found.csv")), "4,29");
    work.refuses(&format!("{batch} --channel 0"), "--channel 1");
}

#[test]
fn a_channel_that_chooses_nothing_anywhere_gets_a_warning() {
    let work = Workspace::new(2, 2, 60);
    work.write("layout.csv", "images/image000.tif,0,0\nimages/image001.tif,0,40\n");
    for command in ["match images/image000.tif templates/0.npy", BATCH, "tiles layout.csv"] {
        let messages = work.run(&format!("{command} --channel 1 --no-progress"), 0).1;
        assert_eq!(messages.matches("there is no channel 1").count(), 1, "{command}: {messages}");
    }
    work.write("two.tif", tiff(&[as_bytes(&work.scenes[0]), as_bytes(&work.scenes[1])], 1, false));
    assert_eq!(work.run("match two.tif templates/1.npy --channel 1", 0).1, "");
}

#[test]
fn masks_are_read_by_their_stored_values_and_transparency() {
    let work = Workspace::new(1, 1, 60);
    let scene = as_bytes(&work.scenes[0]);
    // The valid left half lies at (5, 8), and the hidden right half elsewhere.
    let valid = Array2::from_shape_fn((20, 24), |(_, x)| f64::from(x < 12));
    let template = &scene.slice(s![5..25, 8..32]) * &valid + &scene.slice(s![30..50, 40..64]) * (1.0 - &valid);
    work.write("inverted.tif", tiff(&[&valid * 255.0], 0, false));
    work.write("cutout.tif", tiff(&[template, &valid * 255.0], 1, true));

    let command = "match images/image000.tif cutout.tif";
    for mask in ["inverted.tif", "cutout.tif"] {
        let (csv, messages) = work.run(&format!("{command} --template-mask {mask}"), 0);
        assert_eq!((position(&csv).as_str(), messages.as_str()), ("5,8", ""), "{mask}");
    }
    assert!(work.run(command, 0).1.contains("alpha"));
}

#[test]
fn a_batch_warns_once_of_masks_that_hide_nothing() {
    let work = Workspace::new(2, 4, 60);
    std::fs::create_dir(work.path("masks")).unwrap();
    (0..4).for_each(|id| work.save(&format!("masks/{id}.npy"), &Array2::ones((20, 24))));
    let (csv, messages) = work.run(&format!("{BATCH} --template-mask masks --no-progress"), 0);
    assert!(messages.lines().count() == 1 && messages.contains("hides nothing"), "{messages}");
    assert_eq!(column(&rows(&csv), "top"), ["3", "4", "5", "6"]);
}
