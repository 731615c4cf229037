//! Where things are in the checkout, and how to call cargo.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::io::ErrorKind;
use std::path::{self, Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::CommandExt;

/// The version that every crate of the workspace shares.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The top of the checkout.
pub fn root() -> PathBuf {
    // Cargo does not rebuild a checkout that has moved, so the value at run time comes first.
    let mut dir = PathBuf::from(env_or("CARGO_MANIFEST_DIR", env!("CARGO_MANIFEST_DIR")));
    dir.pop();
    dir.pop();
    dir
}

/// The directory for everything that is built.
pub fn target_dir() -> Result<PathBuf> {
    let dir = env_or("CARGO_TARGET_DIR", root().join("target"));
    Ok(path::absolute(dir)?)
}

/// The value of an environment variable, or `default` if it is unset or empty.
pub fn env_or(name: &str, default: impl Into<OsString>) -> OsString {
    let value = env::var_os(name).filter(|value| !value.is_empty());
    value.unwrap_or_else(|| default.into())
}

/// The words of an environment variable that holds flags or a command.
pub fn env_words(name: &str) -> Vec<String> {
    let value = env::var(name).unwrap_or_default();
    value.split_whitespace().map(String::from).collect()
}

/// The `cargo` that started this program, at the top of the checkout.
pub fn cargo() -> Command {
    let mut cargo = Command::new(env_or("CARGO", "cargo"));
    cargo.current_dir(root());
    cargo
}

/// Builds what `selection` names with the release profile, and returns the directory it is in.
pub fn build_release(selection: &[&str]) -> Result<PathBuf> {
    let mut dir = target_dir()?;
    cargo()
        .args(["build", "--release", "--target-dir"])
        .arg(&dir)
        .args(selection)
        // These are for the user's programs.
        .env_remove("CC")
        .env_remove("CFLAGS")
        .run()?;
    dir.push(env_or("CARGO_BUILD_TARGET", ""));
    Ok(dir.join("release"))
}

/// Every file and link below `dir`, sorted. A missing directory has none.
pub fn files_below(dir: &Path) -> Result<Vec<PathBuf>> {
    let entries = match fs::read_dir(dir) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.with_context(|| format!("cannot list {}", dir.display()))?,
    };
    let mut files = Vec::new();
    for entry in entries {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            files.extend(files_below(&entry.path())?);
        } else {
            files.push(entry.path());
        }
    }
    files.sort();
    Ok(files)
}

/// Reads a file, and names it in the error.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Creates a directory and its parents, and names it in the error.
pub fn create_dir(path: &Path) -> Result<()> {
    fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))
}

/// Makes `path` an empty directory.
pub fn fresh_dir(path: &Path) -> Result<()> {
    if path.exists() {
        fs::remove_dir_all(path).with_context(|| format!("cannot empty {}", path.display()))?;
    }
    create_dir(path)
}
