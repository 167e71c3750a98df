//! Mosaic layouts as people and Fiji save them, and the positions that are written back.

use std::path::Path;

use tempfile::TempDir;
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::mutated;
use xcorr_core::ndarray::{Array2, Array3};
use xcorr_core::{AsImage, Source};
use xcorr_io::{Layout, Pool, ReadSettings, Stacks, WarningKind, write_npy};

const NAMES: [&str; 3] = ["tile 0.npy", "=Größe,1.npy", "sub/t2.npy"];
/// Each tile's index in `NAMES` and its (y, x).
const TILES: [(usize, (f64, f64)); 3] = [(0, (0.0, 0.0)), (1, (-2.5, 1842.0)), (2, (921.25, 3.0))];

/// Every pixel of a tile is its index, and so is every pixel of a page of `stack.npy`.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("sub")).unwrap();
    for (index, name) in NAMES.iter().enumerate() {
        write_npy(&folder.path().join(name), Array2::from_elem((2, 3), index as u8).view()).unwrap();
    }
    let stack = Array3::from_shape_fn((3, 2, 3), |(page, ..)| page as u8);
    write_npy(&folder.path().join("stack.npy"), stack.view()).unwrap();
    folder
}

fn open(path: &Path) -> Result<Layout, String> {
    Layout::read(path, ReadSettings::default(), Pool::default()).map_err(|error| error.to_string())
}

fn read(folder: &TempDir, bytes: &[u8]) -> Result<Layout, String> {
    let path = folder.path().join("layout");
    std::fs::write(&path, bytes).unwrap();
    open(&path)
}

fn tiles(layout: &Layout) -> Vec<(usize, (f64, f64))> {
    let index = |place| layout.tiles().load(place).unwrap().unwrap().pixels().to_f64()[(0, 0)] as usize;
    layout.positions().iter().enumerate().map(|(place, &position)| (index(place), position)).collect()
}

/// Every one means `TILES`.
fn forms() -> Vec<Vec<u8>> {
    let fiji = "# Define the number\r\ndim = 2\r\n\r\ntile 0.npy; ; (0.0, 0.0)\r\n=Größe,1.npy; ; (1842.0, -2.5)\r\n\
                sub\\t2.npy; ; (3.0, 9.2125E2)\r\n";
    let texts = [
        fiji,
        "dim=2\nmultiseries = true\nstack.npy;0;(0,0)\nstack.npy; 1; (1842, -2,5)\nstack.npy; 2; (3, 921,25) # last",
        "dim = 3\ntile 0.npy; 7; (0, 0, 1.5)\n=Größe,1.npy; 7; (1842, -2.5, 1.5)\nsub/t2.npy; ; (3, 921.25, 1.50)\n",
        "file,y,x\ntile 0.npy,0,0\n\"=Größe,1.npy\",-2.5,1842\nsub/t2.npy,921.25,3\n",
        "tile 0.npy\t0\t0\n=Größe,1.npy\t-2.5\t1842\n./sub/t2.npy\t921.25\t3\n",
        "Scan 7\n\nX (px);Note;File Name;Stage Y\n0;\"a\nb\";TILE 0;0\n1.842;;=größe,1.npy;-2,5\n3;;sub/t2.npy;921,25\n",
        ",x,y,page,file\n0,0,0,0,stack.npy\n1,\"1,842\",-2.5,1,stack.npy\n2,3,921.25,,sub/t2.npy\n",
    ];
    let mut forms: Vec<Vec<u8>> = texts.map(Vec::from).into();
    forms.push(format!("\u{feff}{fiji}").encode_utf16().flat_map(u16::to_le_bytes).collect());
    forms.push(fiji.chars().map(|c| c as u8).collect());
    forms
}

#[test]
fn every_form_gives_the_same_tiles() {
    let folder = folder();
    for form in forms() {
        let found = read(&folder, &form).map(|layout| tiles(&layout));
        assert_eq!(found, Ok(TILES.to_vec()), "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line() {
    let folder = folder();
    for (text, expected) in [
        ("dim = 3\na.tif; ; (0, 0, 0)\nb.tif; ; (9, 0, 2)\n", "line 3: z is 2, but 0 for the first tile"),
        ("dim = 2\na.tif; ; (0, 0, 0)\n", "line 2: expected a position (x, y)"),
        ("dim = 2\na.tif; 0; (0, 0)\na.tif; 1; (9, 0)\n", "multiseries = true"),
        ("dim = 2\na.tif; ; (0, 0)\nb.tif; ; (0, 1\n", "line 3: expected"),
        ("dim = 2\na.tif; ; (NaN, 0)\n", "line 2: x is \"NaN\""),
        ("dim = 2\n", "no tiles"),
        ("", "no tiles"),
        ("file,y,x\na.tif,0,0\nb.tif,5\n", "line 3: the x is missing"),
        ("file,y,x\na.tif,left,0\nb.tif,5,5\n", "line 2: y is \"left\""),
        ("file,y,x\na.tif,0,0\na.tif,5,5\n", "line 3: the tile a.tif is listed twice"),
        ("file,y,x\na.tif,0,0\nTotal,0,0\n", "line 3: \"Total\" is not a file"),
        ("file,y\na.tif,0\n", "line 1: the header has no column x"),
        ("file,row,column\na.tif,0,0\n", "line 1: the header has no column y"),
        ("file,y (µm),x (µm)\na.tif,0,0\n", "not in pixels"),
        ("file;y;x\na.tif;0;921\nb.tif;0;1.842\n", "line 3: 1.842 could have decimals"),
    ] {
        let message = read(&folder, text.as_bytes()).err().unwrap_or_default();
        assert!(message.contains(expected), "{text:?}: {message}");
    }
}

#[test]
fn a_missing_file_fails_only_its_own_tile() {
    let folder = folder();
    let layout = read(&folder, b"file,y,x\ngone.tif,0,0\ntile 0.npy,0,1\n").unwrap();
    assert_eq!(layout.names(), ["gone.tif", "tile 0.npy"]);
    assert!(layout.tiles().page_shape(0).unwrap_err().to_string().contains("gone.tif"));
    assert_eq!(layout.tiles().page_shape(1).unwrap(), (2, 3));
}

#[test]
fn written_positions_are_a_layout_wherever_they_are_put() {
    let (folder, elsewhere) = (folder(), tempfile::tempdir().unwrap());
    let moved = TILES.map(|(index, (y, x))| (index, (y + 0.125, x - 7.0)));
    for form in forms() {
        let layout = read(&folder, &form).unwrap();
        for path in [&folder, &elsewhere].into_iter().flat_map(|to| ["a.txt", "a.csv"].map(|name| to.path().join(name)))
        {
            layout.write_positions(&path, &moved.map(|(_, position)| position)).unwrap();
            assert_eq!(tiles(&open(&path).unwrap()), moved, "{}", std::fs::read_to_string(&path).unwrap());
        }
    }
    let written = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(written("a.txt").contains("\ndim = 2\n\ntile 0.npy; ; (-7.0000, 0.1250)\n"));
    assert!(written("a.csv").starts_with("file,y,x\ntile 0.npy,0.1250,-7.0000\n\"./=Größe,1.npy\","));
}

#[test]
fn the_positions_of_a_folder_are_a_layout_without_the_tiles_that_have_none() {
    let folder = folder();
    let (written, stack) = (folder.path().join("sub/a.txt"), folder.path().join("stack.npy"));
    let found = Stacks::open_except(folder.path(), ReadSettings::default(), Pool::default(), &[&stack]).unwrap();
    assert_eq!(found.names(), ["=Größe,1.npy", "tile 0.npy"]);
    found.write_positions(&written, &[(f64::NAN, f64::NAN), (2.0, 3.0)]).unwrap();
    assert_eq!(tiles(&open(&written).unwrap()), [(0, (2.0, 3.0))]);
    assert!(found.warnings().is_empty());

    let pages = Stacks::open(&stack, ReadSettings::default(), Pool::default()).unwrap().with_pages_as_tiles();
    pages.write_positions(&written, &TILES.map(|(_, position)| position)).unwrap();
    assert_eq!(tiles(&open(&written).unwrap()), TILES);
    assert_eq!(pages.warnings()[0].kind(), WarningKind::PagesInFiji);
}

#[test]
fn absolute_names_are_written_as_relative_ones() {
    let (folder, elsewhere) = (folder(), tempfile::tempdir().unwrap());
    let text = format!("dim = 2\n{}; ; (0, 0)\n", folder.path().join("sub/t2.npy").display());
    let written = folder.path().join("a.txt");
    read(&elsewhere, text.as_bytes()).unwrap().write_positions(&written, &[(0.0, 0.0)]).unwrap();
    assert!(std::fs::read_to_string(written).unwrap().contains("\nsub/t2.npy; ; ("));
}

#[test]
fn mutated_layouts_never_panic() {
    let (folder, mut rng, forms) = (folder(), seeded(53), forms());
    let accepted = (0..3000).filter(|round| read(&folder, &mutated(&mut rng, &forms[round % forms.len()])).is_ok());
    assert!((1..3000).contains(&accepted.count()));
}
