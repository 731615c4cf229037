//! A set of files and links, gathered in memory so that nothing is written unless all are at hand.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};

use crate::workspace::files_below;

const TEMPORARY: &str = ".xtask-";

enum Entry {
    File(Vec<u8>),
    Link(PathBuf),
}

/// Files and symbolic links, by path.
#[derive(Default)]
pub struct Tree(BTreeMap<PathBuf, Entry>);

impl Tree {
    /// Adds a file.
    pub fn file(&mut self, path: impl Into<PathBuf>, contents: impl Into<Vec<u8>>) {
        self.0.insert(path.into(), Entry::File(contents.into()));
    }

    /// Adds a symbolic link, unless the path is taken.
    pub fn link(&mut self, path: impl Into<PathBuf>, target: impl Into<PathBuf>) {
        let entry = self.0.entry(path.into());
        entry.or_insert_with(|| Entry::Link(target.into()));
    }

    /// The contents of the file at `path`, if there is one.
    pub fn contents_of(&self, path: &Path) -> Option<&[u8]> {
        match self.0.get(path)? {
            Entry::File(bytes) => Some(bytes),
            Entry::Link(_) => None,
        }
    }

    /// Takes an entry out.
    pub fn remove(&mut self, path: &Path) {
        self.0.remove(path);
    }

    /// The size of all the files.
    pub fn bytes(&self) -> usize {
        let size = |entry: &Entry| match entry {
            Entry::File(bytes) => bytes.len(),
            Entry::Link(_) => 0,
        };
        self.0.values().map(size).sum()
    }

    /// Writes every entry below `dir`, links last so that none ever dangles.
    pub fn write(&self, dir: &Path) -> Result<()> {
        let (files, links): (Vec<_>, Vec<_>) = self
            .0
            .iter()
            .partition(|(_, entry)| matches!(entry, Entry::File(_)));
        for (path, entry) in files.into_iter().chain(links) {
            let path = dir.join(path.strip_prefix("/").unwrap_or(path));
            if !entry.is_at(&path) {
                replace(&path, |temporary| Ok(entry.create(temporary)?))
                    .with_context(|| format!("cannot write {}", path.display()))?;
            }
        }
        Ok(())
    }

    /// Writes the tree, whose paths are relative, and removes every other file below `dir`.
    pub fn mirror(&self, dir: &Path) -> Result<()> {
        self.write(dir)?;
        for path in files_below(dir)? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            // A temporary file belongs to another process that is doing the same.
            if !self.0.contains_key(path.strip_prefix(dir)?) && !name.starts_with(TEMPORARY) {
                fs::remove_file(&path)?;
            }
        }
        Ok(())
    }
}

impl Entry {
    fn is_at(&self, path: &Path) -> bool {
        match self {
            Self::File(bytes) => !path.is_symlink() && fs::read(path).is_ok_and(|b| b == *bytes),
            Self::Link(target) => fs::read_link(path).is_ok_and(|found| found == *target),
        }
    }

    fn create(&self, path: &Path) -> io::Result<()> {
        match self {
            Self::File(bytes) => {
                fs::write(path, bytes)?;
                fs::set_permissions(path, Permissions::from_mode(0o644))
            }
            Self::Link(target) => symlink(target, path),
        }
    }
}

/// Has `create` make a file beside `path`, then renames it into place. A program that has the old
/// file mapped keeps it, and one that starts meanwhile sees the whole of one or the other.
pub fn replace(path: &Path, create: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    static SERIAL: AtomicUsize = AtomicUsize::new(0);
    let dir = path.parent().context("the path has no directory")?;
    create_public_dir(dir)?;
    let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
    let temporary = dir.join(format!("{TEMPORARY}{}-{serial}", process::id()));
    create(&temporary)
        .and_then(|()| Ok(fs::rename(&temporary, path)?))
        .inspect_err(|_| drop(fs::remove_file(&temporary)))
}

/// Creates `dir` and its missing parents, readable by all whatever the umask.
fn create_public_dir(dir: &Path) -> io::Result<()> {
    let missing: Vec<&Path> = dir.ancestors().take_while(|dir| !dir.exists()).collect();
    fs::create_dir_all(dir)?;
    let public = |dir: &Path| fs::set_permissions(dir, Permissions::from_mode(0o755));
    missing.into_iter().try_for_each(public)
}
