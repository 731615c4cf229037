//! What the process's control groups, version 1 or 2, say about its CPUs and memory.

mod locate;
mod quota;

use std::io;
use std::path::{Path, PathBuf};

use self::locate::{Controller, Locator};
pub use self::quota::cpu_quota;
use crate::thread::uncancellable;

/// The file with the memory pressure statistics of this process's own group, if it has one.
///
/// Only version 2 keeps them. An error says that the answer is unknown for now.
pub fn memory_pressure_file() -> io::Result<Option<PathBuf>> {
    let group = match Locator::default().find(&Kernel, Controller::Unified) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        found => found?,
    };
    let file = group.map(|group| group.directory().join("memory.pressure"));
    Ok(file.filter(|file| file.exists()))
}

/// The kernel's files, which tests replace.
///
/// A file that is absent or forbidden gives `None`. An error is a shortage that may pass.
trait Files {
    fn read(&self, file: &Path) -> io::Result<Option<String>>;
    fn subdirectories(&self, directory: &Path) -> io::Result<Option<Vec<PathBuf>>>;
}

struct Kernel;

impl Files for Kernel {
    fn read(&self, file: &Path) -> io::Result<Option<String>> {
        let bytes = unless_absent(uncancellable(|| std::fs::read(file)))?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    fn subdirectories(&self, directory: &Path) -> io::Result<Option<Vec<PathBuf>>> {
        let list = |entries: std::fs::ReadDir| {
            (entries.flatten())
                .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
                .map(|entry| entry.path())
                .collect()
        };
        unless_absent(uncancellable(|| std::fs::read_dir(directory).map(list)))
    }
}

fn unless_absent<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    let is_shortage = |error: &io::Error| {
        error.kind() == io::ErrorKind::OutOfMemory
            || matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
    };
    match result {
        Err(error) if is_shortage(&error) => Err(error),
        result => Ok(result.ok()),
    }
}
