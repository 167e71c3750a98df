//! Pairs files as people save them, and the folders that they point into.

use std::path::Path;

use tempfile::TempDir;
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::mutated;
use xcorr_core::ndarray::Array2;
use xcorr_io::{Collection, Pairs, Pool, write_npy};
use xcorr_resources::Crew;

const NAMES: [&str; 4] = ["tile 0.npy", "Größe_1.NPY", "срез2.npy", "s9_a,b_0003.npy"];

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    NAMES.iter().for_each(|name| write_npy(&folder.path().join(name), Array2::<u8>::eye(2).view()).unwrap());
    for other in ["Thumbs.db", "._tile 0.npy", "notes 2.txt"] {
        std::fs::write(folder.path().join(other), "not an image").unwrap();
    }
    folder
}

/// Each pair as the indices of its two files in `NAMES`.
fn read(source: &Path, bytes: &[u8]) -> Result<Vec<[usize; 2]>, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let [mut images, mut templates] = [(); 2].map(|()| Collection::open(source, Pool::default()).unwrap());
    let pairs = Pairs::read(file.path(), &mut images, &mut templates, false, &Crew::new(3))
        .map_err(|error| error.to_string())?;
    let index = |name: String| NAMES.iter().position(|known| name.ends_with(known)).unwrap_or(usize::MAX);
    Ok(pairs.places.iter().map(|pair| [index(images.describe(pair.0)), index(templates.describe(pair.1))]).collect())
}

fn npy(descr: &str, order: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': (3, 2), }}\n");
    [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), data].concat()
}

/// Every one means (0, 1), (3, 0), (1, 3).
fn forms() -> Vec<Vec<u8>> {
    let named =
        "image;template\r\ntile 0.npy;Größe_1.NPY\r\n\"s9_a,b_0003.npy\";tile 0.npy\r\nGröße_1.NPY;s9_a,b_0003.npy\r\n";
    let texts = [
        "0,1\n3,0\n1,3",
        "image,template\n0,1\n3,0\n1,3\n",
        "image;template\r\n0;1\r\n3;0\r\n1;3\r\n",
        "0\t1\r3\t0\r1\t3\r",
        "  0   1\n  3   0\n  1   3\n",
        "\u{feff}Image, Template\n\n0, 1\n,\n3, 0\n   \n1, 3\n\n",
        "# made on Monday\n# image template\n0 1\n3 0\n# the last\n1 3\n",
        "Pairs of run 7\n\nimage,template\n0,1\n3,0\n1,3\n",
        "TEMPLATE_ID,note,Image_ID\n1,a,0\n0,,3\n3,\"b, c\",1\n",
        ",image,template\n0,0,1\n1,3,0\n2,1,3\n",
        ",0,1\n0,0,1\n1,3,0\n2,1,3\n",
        "0.000e+00 1.000e+00\n3.000e+00 0.000e+00\n1.000e+00 3.000e+00\n",
        "\"0\",\"1\"\n\"3\",\"0\"\n\"1\",\"3\"\n",
        "\"tile 0.npy\" Größe_1.NPY\n\"s9_a,b_0003.npy\" \"tile 0.npy\"\n\"Gro\u{308}ße_1.NPY\" \"s9_a,b_0003.npy\"\n",
        "image,template,note\n0,1,\"torn\nedge\"\n3,0,\"see\r\n\r\n# 0,0\n0,0\"\n1,3,\"5\"\" wide\"\n",
        "image template note\n0 1 \"torn\nedge\"\n3\t0\t\"a\"\n1 3 it's\n",
        "# a 5\" wafer, \"unfinished\n 0 | \"1\"  # first\n=\"3\"|'0'\n\u{201C}1\u{201D}|3 # \"last\n",
        "image,template,near_top\n0,1,left\n3,0\n1,3,1\n",
        named,
    ];
    let utf16 = |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{named}").encode_utf16().flat_map(bytes).collect();
    let mut forms: Vec<Vec<u8>> = texts.map(Vec::from).into();
    forms.extend([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), named.chars().map(|c| c as u8).collect()]);
    forms.push(npy("<i8", "False", [0i64, 1, 3, 0, 1, 3].map(i64::to_le_bytes).as_flattened()));
    forms.push(npy(">u2", "True", [0u16, 3, 1, 1, 0, 3].map(u16::to_be_bytes).as_flattened()));
    forms
}

#[test]
fn every_form_gives_the_clean_result() {
    let folder = folder();
    for form in forms() {
        assert_eq!(read(folder.path(), &form), Ok(vec![[0, 1], [3, 0], [1, 3]]), "{}", String::from_utf8_lossy(&form));
    }
    let cyrillic = b"\xf1\xf0\xe5\xe72.npy,tile 0.npy\n";
    assert_eq!(read(folder.path(), cyrillic), Ok(vec![[2, 0]]));
    assert_eq!(read(folder.path(), b"image,template\n"), Ok(vec![]));
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line() {
    let folder = folder();
    for (text, expected) in [
        ("image,template\n0,1\n0,7\n", ["line 3", "id 7"]),
        ("0,1\n2\n", ["line 2", "template is missing"]),
        ("0,1\n0,1\n1,2,3\n", ["line 3", "3 columns"]),
        ("0,1,2\n1,2,3\n", ["line 1", "no header"]),
        ("0,1\n1.5,2\n", ["line 2", "1.5"]),
        ("0,1\n-1,2\n", ["line 2", "-1"]),
        ("image,template\n#REF!,1\n0,1\n", ["line 2", "#REF!"]),
        ("#N/A,1\n0,1\n", ["line 1", "#N/A"]),
        ("image,template,note\n0,1,\"torn\n0,2,fine\n", ["line 2", "quote is not closed"]),
        ("image,template,note\n0,1,\"torn\n0,2,\"fine\"\n", ["line 2", "quote is not closed"]),
        ("\"0,1\n0,2\n", ["line 1", "quote is not closed"]),
        ("image,template,note\r0,1,\"a\r\rb\"\r0,7,c\r", ["line 5", "id 7"]),
        ("0,1,note\n0,2\n0,3\n", ["line 1", "3 columns"]),
        ("image,template\n#REF!,#REF!\n0,1\n", ["line 2", "#REF!"]),
        ("image,template\ntile7,tile8\n0,1\n", ["line 2", "tile7"]),
        ("", ["empty", "header"]),
        ("0,1\n1,two\n", ["line 2", "neither an id nor a file"]),
        ("image_a,image_b,template\n0,1,2\n", ["line 1", "could be the image column"]),
    ] {
        let message = read(folder.path(), text.as_bytes()).unwrap_err();
        assert!(expected.iter().all(|part| message.contains(part)), "{text:?}: {message}");
    }
}

fn read_near(text: &str) -> Result<Option<Vec<(isize, isize)>>, String> {
    let (folder, file) = (folder(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, text).unwrap();
    let [mut images, mut templates] = [(); 2].map(|()| Collection::open(folder.path(), Pool::default()).unwrap());
    let unasked = Pairs::read(file.path(), &mut images, &mut templates, false, &Crew::new(3)).unwrap();
    assert_eq!((unasked.near, unasked.has_near_columns), (None, text.to_lowercase().contains("near")));
    Ok(Pairs::read(file.path(), &mut images, &mut templates, true, &Crew::new(3))
        .map_err(|error| error.to_string())?
        .near)
}

#[test]
fn near_columns_are_read_when_asked_for_and_rounded() {
    for text in [
        "image,template,near_top,near_left\n0,1,-3,1842\n1,2,0,3\n",
        "Near Left,template,NEAR-TOP,image\n1.8424e3,1,-2.5,0\n2.500,2,0.4,1\n",
        "image;template;near_top;near_left\n0;1;\u{2212}3,2;1.842\n1;2;0;2,75\n",
        "a,b,near_top (px),near_left (px)\n0,1,-3.0,\"1,842\"\n1,2,0,+3\n",
    ] {
        assert_eq!(read_near(text), Ok(Some(vec![(-3, 1842), (0, 3)])), "{text}");
    }
    assert_eq!(read_near("image,template\n0,1\n"), Ok(None));
    for (text, expected) in [
        ("image,template,near_top\n0,1,2\n", "line 1: the header has only one"),
        ("image,template,near_top,near_left\n0,1,2,\n", "line 2: the near_left is missing"),
        ("image,template,near_top,near_left\n0,1,nan,2\n", "line 2: near_top is \"nan\""),
        ("image,template,near_top,near_left\n0,1,1e300,2\n", "line 2: near_top is 1e300, beyond"),
        ("image;template;near_top;near_left\n0;1;5;1,842\n", "line 2: 1,842 could have decimals"),
    ] {
        let message = read_near(text).unwrap_err();
        assert!(message.contains(expected), "{text:?}: {message}");
    }
}

#[test]
fn a_number_that_two_files_share_needs_names_or_a_glob() {
    let folder = folder();
    write_npy(&folder.path().join("other_0.npy"), Array2::<u8>::eye(2).view()).unwrap();
    assert!(read(folder.path(), b"0,1\n").unwrap_err().contains("other_0.npy"));
    assert_eq!(read(folder.path(), b"tile 0.npy,1\n"), Ok(vec![[0, 1]]));
    assert_eq!(read(&folder.path().join("tile*"), b"0,0\n"), Ok(vec![[0, 0]]));
}

#[test]
fn mutated_pairs_files_never_panic() {
    let (folder, mut rng, forms) = (folder(), seeded(50), forms());
    let accepted =
        (0..4000).filter(|round| read(folder.path(), &mutated(&mut rng, &forms[round % forms.len()])).is_ok());
    assert!((1..4000).contains(&accepted.count()));
}

#[test]
fn a_long_file_is_read_in_parts_that_keep_its_order_its_lines_and_its_decimal_mark() {
    let (folder, count) = (folder(), 70_000);
    let row = |pair: usize| format!("{};{};1,500;{pair}\r\n", NAMES[pair / 20_000], NAMES[pair % 3]);
    let text = format!("image;template;near_top;near_left\r\n{}", String::from_iter((0..count).map(row)));
    let pairs = read(folder.path(), text.as_bytes()).unwrap();
    assert!(pairs.into_iter().eq((0..count).map(|pair| [pair / 20_000, pair % 3])));

    // Only the last row shows that the comma is a decimal mark.
    let near = read_near(&format!("{text}0;0;0,5;0")).unwrap().unwrap();
    assert!(near[..count].iter().copied().eq((0..count as isize).map(|pair| (2, pair))));
    let message = read(folder.path(), format!("{text}\n0;77;0;0\n{text}0;88;0;0").as_bytes()).unwrap_err();
    assert!(message.contains(&format!("line {}:", count + 3)), "{message}");
}
