//! Where cuFFT, NVRTC and NVTX may be.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use xcorr_resources::lock;

/// The folders of packages that a Python interpreter in this process has named.
static PYTHON_PACKAGES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Names folders of Python packages, such as `site-packages`, in which pip may have put NVIDIA's libraries.
pub fn search_python_packages(folders: impl IntoIterator<Item = PathBuf>) {
    lock(&PYTHON_PACKAGES).extend(folders);
}

/// The places to look in, in order.
pub(crate) struct Search {
    /// Whether the system's loader is asked first. It knows `LD_LIBRARY_PATH`, and what the process has loaded.
    asks_loader: bool,
    folders: Vec<PathBuf>,
}

impl Search {
    pub fn from_environment() -> Self {
        if let Some(only) = env::var_os("XCORR_CUDA_PATH").filter(|list| !list.is_empty()) {
            return Self { asks_loader: false, folders: env::split_paths(&only).collect() };
        }
        let named = |variable: &&str| env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
        let mut environments: Vec<PathBuf> = ["VIRTUAL_ENV", "CONDA_PREFIX"].iter().filter_map(named).collect();
        // Where `pip install --user` puts packages.
        environments.extend(dirs::home_dir().map(|home| home.join(".local")));
        let mut packages = lock(&PYTHON_PACKAGES).clone();
        packages.extend(environments.iter().flat_map(|environment| package_folders(environment)));

        let mut toolkits: Vec<PathBuf> = ["CONDA_PREFIX", "CUDA_PATH", "CUDA_HOME"].iter().filter_map(named).collect();
        toolkits.push(PathBuf::from("/usr/local/cuda"));

        let roots = packages.iter().flat_map(|packages| wheels_in(packages)).chain(toolkits);
        // An empty or relative entry of Python's path would load code from wherever the job happens to run.
        let folders = roots.filter(|root| root.is_absolute()).flat_map(|root| library_folders(&root)).collect();
        Self { asks_loader: true, folders }
    }

    /// The first library of this name that `load` accepts. The error tells why a file that exists was not accepted.
    pub fn load<T>(&self, name: &str, load: fn(&Path) -> Result<T, String>) -> Result<T, Option<String>> {
        if self.asks_loader
            && let Ok(library) = load(Path::new(name))
        {
            return Ok(library);
        }
        let mut refusal = None;
        for path in self.folders.iter().map(|folder| folder.join(name)).filter(|path| path.is_file()) {
            match load(&path) {
                Ok(library) => return Ok(library),
                Err(cause) => refusal = Some(cause),
            }
        }
        Err(refusal)
    }
}

/// In the order of their names, so that every run finds the same library.
fn subfolders(folder: &Path) -> Vec<PathBuf> {
    let mut found: Vec<PathBuf> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    found.sort();
    found
}

/// A Python environment's `site-packages`, on Unix and on Windows.
fn package_folders(environment: &Path) -> Vec<PathBuf> {
    let is_python =
        |folder: &PathBuf| folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with("python"));
    let parents = subfolders(&environment.join("lib")).into_iter().filter(is_python).chain([environment.join("Lib")]);
    parents.map(|parent| parent.join("site-packages")).collect()
}

/// NVIDIA's wheels have a folder each for CUDA 12, and share `nvidia/cu13`. PyTorch for Windows has its own copies.
fn wheels_in(packages: &Path) -> Vec<PathBuf> {
    [subfolders(&packages.join("nvidia")), vec![packages.join("torch")]].concat()
}

/// Where a wheel or a toolkit keeps its libraries, on Linux and on Windows.
fn library_folders(root: &Path) -> [PathBuf; 6] {
    ["lib", "lib64", "bin", "bin/x64", "bin/x86_64", "Library/bin"].map(|folder| root.join(folder))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn if_whole(path: &Path) -> Result<PathBuf, String> {
        let is_whole = std::fs::read(path).is_ok_and(|content| content == b"whole");
        if is_whole { Ok(path.to_owned()) } else { Err(format!("{} is damaged", path.display())) }
    }

    #[test]
    fn libraries_are_found_where_pip_puts_them() {
        let packages = tempfile::tempdir().unwrap();
        let place = |file: &str, content: &str| {
            let path = packages.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(&path, content).unwrap();
            path
        };
        let files = ["nvidia/cufft/lib/a", "nvidia/cu13/lib/b", "nvidia/cuda_nvrtc/bin/c", "nvidia/cu13/bin/x86_64/d"];
        let paths: Vec<_> = files.into_iter().chain(["torch/lib/e"]).map(|file| place(file, "whole")).collect();
        place("nvidia/cu13/lib/a", "cut short");
        place("nvidia/cu13/lib/f", "cut short");

        search_python_packages([packages.path().to_owned()]);
        let search = Search::from_environment();
        for path in paths {
            assert_eq!(search.load(path.file_name().unwrap().to_str().unwrap(), if_whole), Ok(path));
        }
        assert!(search.load("f", if_whole).unwrap_err().unwrap().ends_with("f is damaged"));
        assert_eq!(search.load("g", if_whole), Err(None));
    }
}
