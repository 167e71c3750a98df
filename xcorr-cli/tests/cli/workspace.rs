//! A folder of inputs, and commands that run in it.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;
use xcorr::ndarray::Array2;
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{part, smooth};

const BINARY: &str = env!("CARGO_BIN_EXE_xcorr");
pub const BATCH: &str = "batch --images images --templates templates --pairs pairs.csv";

pub type Row = HashMap<String, String>;

/// Template `t` lies in image `t % images` at `corner(t)`, and pair `t` says so.
pub struct Workspace {
    folder: TempDir,
    pub scenes: Vec<Array2<f64>>,
}

/// The binary, after the emulator that `XCORR_TEST_RUNNER` names if the tests are built for another processor.
fn invocation() -> Vec<OsString> {
    std::env::var_os("XCORR_TEST_RUNNER").into_iter().chain([BINARY.into()]).collect()
}

pub fn corner(template: usize) -> (usize, usize) {
    (3 + template % 17, 30 - template % 23)
}

pub fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect()
}

pub fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}

pub fn numbers(rows: &[Row], name: &str) -> Vec<f64> {
    rows.iter().map(|row| row[name].parse().unwrap()).collect()
}

impl Workspace {
    pub fn new(images: usize, templates: usize, side: usize) -> Self {
        let mut rng = seeded(60);
        let scenes = (0..images).map(|_| smooth(&mut rng, (side, side + 10), 2)).collect();
        let this = Self { folder: tempfile::tempdir().unwrap(), scenes };
        ["images", "templates"].iter().for_each(|name| std::fs::create_dir(this.path(name)).unwrap());
        this.scenes.iter().enumerate().for_each(|(id, scene)| this.save(&format!("images/image{id:03}.tif"), scene));
        let mut pairs = "image,template\n".to_owned();
        for id in 0..templates {
            this.save(&format!("templates/{id}.npy"), &part(&this.scenes[id % images], corner(id), (20, 24)));
            pairs += &format!("{},{id}\n", id % images);
        }
        this.write("pairs.csv", pairs);
        this
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn save(&self, name: &str, pixels: &Array2<f64>) {
        let write = if name.ends_with(".tif") { xcorr_io::write_tiff } else { xcorr_io::write_npy };
        write(&self.path(name), pixels.mapv(|pixel| pixel as f32).view()).unwrap();
    }

    /// The size of each axis of a written image: T, Z, rows and columns.
    pub fn axes(&self, name: &str) -> [usize; 4] {
        let stacks = xcorr_io::Stacks::open(&self.path(name), Default::default(), Default::default()).unwrap();
        let image = xcorr::Stack::description(stacks.get(0).unwrap());
        [image.times, image.depths, image.shape.0, image.shape.1]
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let words = invocation();
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).args(arguments.split_whitespace()).current_dir(&self.folder);
        command
    }

    /// Runs a shell's line, in which `xcorr` is the binary.
    pub fn shell(&self, line: &str) -> Output {
        let script = format!(r#"invocation=("$@"); xcorr() {{ "${{invocation[@]}}" "$@"; }}; {line}"#);
        Command::new("bash")
            .args(["-c", &script, "bash"])
            .args(invocation())
            .current_dir(&self.folder)
            .output()
            .unwrap()
    }

    /// Standard output and standard error of a command that must end with this status.
    #[track_caller]
    pub fn run(&self, arguments: &str, status: i32) -> (String, String) {
        let output = self.command(arguments).output().unwrap();
        let [out, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{arguments}\n{error}");
        (out, error)
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, reason: &str) {
        let (out, error) = self.run(arguments, 2);
        assert!(out.is_empty() && error.contains(reason), "{arguments}\n{out}{error}");
    }

    pub fn pixels(&self, name: &str) -> Array2<f64> {
        self.page(name, 0)
    }

    pub fn page(&self, name: &str, page: usize) -> Array2<f64> {
        let picture = xcorr_io::ImageFile::open(&self.path(name)).unwrap().read(page, &Default::default()).unwrap();
        xcorr::AsImage::pixels(&picture).to_f64()
    }

    /// Fails unless a plot is large, and neither blank nor black.
    pub fn check_plot(&self, name: &str) {
        let pixels = self.pixels(name);
        assert!(pixels.ncols() > 600 && pixels.std(0.0) > 10.0 && pixels.mean().unwrap() > 60.0);
    }
}
