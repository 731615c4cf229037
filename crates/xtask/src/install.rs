//! `cargo xtask install`: what an installed Trainshed consists of.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::aliases::{self, OLD_SONAMES};
use crate::target::Target;
use crate::tree::Tree;
use crate::workspace::{self, VERSION, files_below, read};
use crate::{man, symbols};

/// The file name of the shared library, which is also its soname.
pub const SHARED: &str = "libtrainshed.so.0";
const STATIC: &str = "libtrainshed.a";
/// The directory, below a prefix, of the headers that a program from macOS may opt into.
pub const DARWIN_HEADERS: &str = "include/darwin";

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
    /// The Rust target to build for, if not the usual one.
    pub target: Option<String>,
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
    let prefix = std::path::absolute(&options.prefix)?;
    let target = Target::new(options.target.as_deref())?;
    let mut tree = contents_with_aliases(&target, &prefix, &options.libdir)?;
    offer_module_map(&mut tree, &prefix);
    tree.write(options.destdir.as_deref().unwrap_or(Path::new("/")))
}

/// Brings a private installation in the target directory up to date, and returns its prefix.
pub fn stage() -> Result<PathBuf> {
    let prefix = workspace::target_dir()?.join("xtask/prefix");
    let mut tree = contents(&Target::new(None)?, Path::new(""), Path::new("lib"))?;
    offer_module_map(&mut tree, Path::new(""));
    tree.mirror(&prefix)?;
    Ok(prefix)
}

/// Gives the module map the name by which clang finds it unasked, except in a directory that every
/// compiler searches. There it would redefine the modules of a Swift toolchain, and break its builds.
fn offer_module_map(tree: &mut Tree, prefix: &Path) {
    let real = prefix.canonicalize().unwrap_or_else(|_| prefix.into());
    let is_system = |path: &Path| ["/usr", "/usr/local"].map(Path::new).contains(&path);
    if !is_system(prefix) && !is_system(&real) {
        tree.link(
            prefix.join("include/dispatch/module.modulemap"),
            "dispatch.modulemap",
        );
    }
}

/// [`contents`], and what a directory needs that the loader knows only through `ldconfig`.
pub fn contents_with_aliases(target: &Target, prefix: &Path, libdir: &Path) -> Result<Tree> {
    let mut tree = contents(target, prefix, libdir)?;
    // musl's loader has no cache. It finds the links.
    if target.is_musl() {
        return Ok(tree);
    }
    let libdir = prefix.join(libdir);
    let library = tree.contents_of(&libdir.join(SHARED));
    let library = library.context("no shared library")?.to_vec();
    aliases::add(&mut tree, &libdir, &library, &target.c_compiler()?)?;
    Ok(tree)
}

/// Builds the library, and gathers what every installation has. No file names its own location.
pub fn contents(target: &Target, prefix: &Path, libdir: &Path) -> Result<Tree> {
    let mut tree = Tree::default();
    let libdir = prefix.join(libdir);
    add_libraries(&mut tree, target, &libdir)?;
    add_build_files(&mut tree, prefix, &libdir)?;
    add_swift_files(&mut tree, &libdir);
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

fn add_libraries(tree: &mut Tree, target: &Target, libdir: &Path) -> Result<()> {
    let built = target.build_libraries()?;
    for (name, extension) in [(SHARED, "so"), (STATIC, "a")] {
        let mut library = read(&built.join(format!("libtrainshed_capi.{extension}")))?;
        if name == STATIC {
            symbols::weaken_blocks_runtime(&mut library)?;
        }
        tree.file(libdir.join(name), library);
        for alias in Api::ALL.map(Api::library).iter().chain(&["trainshed"]) {
            tree.link(libdir.join(format!("lib{alias}.{extension}")), name);
        }
    }
    for soname in OLD_SONAMES {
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
    let darwin = fill(include_str!("../templates/darwin.pc"));
    tree.file(libdir.join("pkgconfig/trainshed-darwin.pc"), darwin);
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

fn add_swift_files(tree: &mut Tree, libdir: &Path) {
    let dir = libdir.join("trainshed");
    tree.file(
        dir.join("swift.cfg"),
        include_str!("../templates/swift.cfg"),
    );
    tree.file(
        dir.join("swift-static.cfg"),
        include_str!("../templates/swift-static.cfg"),
    );
    tree.link(dir.join("libdispatch.a"), Path::new("..").join(STATIC));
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
