//! `cargo xtask install`: what an installed Trainshed consists of.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::man;
use crate::tree::Tree;
use crate::workspace::{self, VERSION, files_below, read};

/// The file name of the shared library, which is also its soname.
pub const SHARED: &str = "libtrainshed.so.0";
const STATIC: &str = "libtrainshed.a";

/// One of the three libraries that Trainshed stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Api {
    /// `<dispatch/dispatch.h>`.
    Dispatch,
    /// `<sys/event.h>`.
    Kqueue,
    /// `<pthread_workqueue.h>`.
    Workqueue,
}

impl Api {
    /// All three.
    pub const ALL: [Self; 3] = [Self::Dispatch, Self::Kqueue, Self::Workqueue];

    /// The name of its directory among the tests and the benchmarks.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dispatch => "dispatch",
            Self::Kqueue => "kqueue",
            Self::Workqueue => "workqueue",
        }
    }

    /// What follows `-l`.
    pub fn library(self) -> &'static str {
        match self {
            Self::Workqueue => "pthread_workqueue",
            _ => self.name(),
        }
    }

    /// The directories below a prefix that its users give to `-I`.
    pub fn include_dirs(self) -> &'static [&'static str] {
        match self {
            Self::Kqueue => &["include/kqueue", "include"],
            _ => &["include"],
        }
    }
}

/// Where to install.
pub struct Options {
    /// The directory that will hold `include` and `share`.
    pub prefix: PathBuf,
    /// The directory for the libraries, below the prefix unless it is absolute.
    pub libdir: PathBuf,
    /// A directory that stands in for `/` while a package is being made.
    pub destdir: Option<PathBuf>,
}

/// Builds the library and installs it.
pub fn install(options: &Options) -> Result<()> {
    let climbs = |path: &Path| path.components().any(|part| part == Component::ParentDir);
    ensure!(!climbs(&options.libdir), "--libdir must not contain `..`");
    if options.destdir.is_some() || options.libdir.is_absolute() {
        ensure!(
            options.prefix.is_absolute() && !climbs(&options.prefix),
            "with --destdir or an absolute --libdir, --prefix must be absolute and have no `..`"
        );
    }
    let tree = contents(&std::path::absolute(&options.prefix)?, &options.libdir)?;
    tree.write(options.destdir.as_deref().unwrap_or(Path::new("/")))
}

/// Brings a private installation in the target directory up to date, and returns its prefix.
pub fn stage() -> Result<PathBuf> {
    let prefix = workspace::target_dir()?.join("xtask/prefix");
    contents(Path::new(""), Path::new("lib"))?.mirror(&prefix)?;
    Ok(prefix)
}

/// Builds the library, and gathers all that is installed. No file names its own location.
pub fn contents(prefix: &Path, libdir: &Path) -> Result<Tree> {
    let mut tree = Tree::default();
    let libdir = prefix.join(libdir);
    add_libraries(&mut tree, &libdir)?;
    add_build_files(&mut tree, prefix, &libdir)?;
    add_manual(&mut tree, &prefix.join("share/man"))?;

    let root = workspace::root();
    for header in files_below(&root.join("include"))? {
        tree.file(prefix.join(header.strip_prefix(&root)?), read(&header)?);
    }
    for licence in ["LICENSE-APACHE", "LICENSE-MIT"] {
        let path = prefix.join("share/doc/trainshed").join(licence);
        tree.file(path, read(&root.join(licence))?);
    }
    Ok(tree)
}

fn add_libraries(tree: &mut Tree, libdir: &Path) -> Result<()> {
    let built = workspace::build_release(&["--package", "trainshed-capi"])?;
    for (name, extension) in [(SHARED, "so"), (STATIC, "a")] {
        let library = read(&built.join(format!("libtrainshed_capi.{extension}")))?;
        tree.file(libdir.join(name), library);
        for alias in Api::ALL.map(Api::library).iter().chain(&["trainshed"]) {
            tree.link(libdir.join(format!("lib{alias}.{extension}")), name);
        }
    }
    // The sonames that existing programs ask the loader for.
    for soname in ["libkqueue.so.0", "libpthread_workqueue.so.0"] {
        tree.link(libdir.join(soname), SHARED);
    }
    Ok(())
}

fn add_build_files(tree: &mut Tree, prefix: &Path, libdir: &Path) -> Result<()> {
    let up = pathdiff::diff_paths(prefix, libdir).context("no path leads from libdir to prefix")?;
    let up = up.to_str().context("the prefix is not UTF-8")?;
    let fill = |template: &str| {
        template
            .replace("@VERSION@", VERSION)
            .replace("@LIBDIR_TO_PREFIX@", up)
    };
    for api in Api::ALL {
        let dirs = api.include_dirs().iter();
        let flags: Vec<String> = dirs.map(|dir| format!("-I${{prefix}}/{dir}")).collect();
        let text = fill(include_str!("../templates/library.pc"))
            .replace("@LIBRARY@", api.library())
            .replace("@CFLAGS@", &flags.join(" "));
        let name = format!("lib{}.pc", api.library());
        tree.file(libdir.join("pkgconfig").join(name), text);
    }
    let cmake = libdir.join("cmake/dispatch");
    tree.file(
        cmake.join("dispatchConfig.cmake"),
        fill(include_str!("../templates/dispatchConfig.cmake")),
    );
    tree.file(
        cmake.join("dispatchConfigVersion.cmake"),
        fill(include_str!("../templates/dispatchConfigVersion.cmake")),
    );
    Ok(())
}

fn add_manual(tree: &mut Tree, mandir: &Path) -> Result<()> {
    for page in files_below(&workspace::root().join("docs/man"))? {
        let file = page.file_name().unwrap_or_default().to_string_lossy();
        let parts = file.rsplit_once('.');
        let Some((title, section)) = parts.filter(|(_, end)| end.parse::<u8>().is_ok()) else {
            continue;
        };
        let (dir, text) = (mandir.join(format!("man{section}")), read(&page)?);
        for name in man::aliases(title, &String::from_utf8_lossy(&text)) {
            tree.link(dir.join(format!("{name}.{section}")), &*file);
        }
        tree.file(dir.join(&*file), text);
    }
    Ok(())
}
