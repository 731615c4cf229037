//! The programs of `tests/install`, built away from the checkout in the ways that users build.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use tempfile::TempDir;
use xtask::process::{CommandExt, command_of};
use xtask::workspace;

use crate::LIMIT;

pub(crate) const C_OUTPUT: &str = "dispatch: 4950\nkqueue: event 7\nworkqueue: ran\n";
const CXX_OUTPUT: &str = "dispatch: abc\n";
pub(crate) const BLOCKS_OUTPUT: &str = "block: 42\n";
const DARWIN_OUTPUT: &str = "class: 0x11\n";

/// A copy of the programs, and the library directory of the installation that they use.
pub(crate) struct Project {
    dir: TempDir,
    libdir: PathBuf,
}

impl Project {
    pub(crate) fn new(libdir: &Path) -> Result<Self> {
        let dir = TempDir::new()?;
        let sources = workspace::root().join("tests/install");
        for file in workspace::files_below(&sources)? {
            fs::copy(&file, dir.path().join(file.strip_prefix(&sources)?))?;
        }
        let libdir = libdir.into();
        Ok(Self { dir, libdir })
    }

    /// Builds with the flags that pkg-config gives, for the shared or the static library.
    pub(crate) fn check_pkg_config(&self, statically: bool) -> Result<()> {
        let (link, query) = if statically {
            ("-static", "--static")
        } else {
            ("", "")
        };
        for (build, modules, expected) in [
            (
                "cc app.c",
                "libdispatch libkqueue libpthread_workqueue",
                C_OUTPUT,
            ),
            ("c++ app.cpp", "libdispatch", CXX_OUTPUT),
            ("clang -fblocks blocks.c", "libdispatch", BLOCKS_OUTPUT),
            ("cc darwin.c", "trainshed-darwin", DARWIN_OUTPUT),
        ] {
            let flags = format!("$(pkg-config {query} --cflags --libs {modules})");
            self.shell(&format!(
                "{build} -Wall -Wextra -Werror {link} -o app {flags}"
            ))?;
            let mut app = self.command(&["./app"]);
            if !statically {
                app.env("LD_LIBRARY_PATH", &self.libdir);
            }
            assert_eq!(app.read_within(LIMIT)?, expected, "{build}");
        }
        Ok(())
    }

    /// Builds with `find_package`. CMake gives the programs an rpath.
    pub(crate) fn check_cmake(&self, prefix: &Path) -> Result<()> {
        let mut configure = self.command(&["cmake", "-S", ".", "-B", "build"]);
        configure
            .env("CMAKE_PREFIX_PATH", prefix)
            .env("CC", "clang")
            .read_within(LIMIT)?;
        self.shell("cmake --build build")?;
        assert_eq!(self.shell("build/c_app")?, C_OUTPUT);
        assert_eq!(self.shell("build/cxx_app")?, CXX_OUTPUT);
        assert_eq!(self.shell("build/static_app")?, CXX_OUTPUT);
        assert_eq!(self.shell("build/darwin_app")?, DARWIN_OUTPUT);
        assert_eq!(self.shell("build/blocks_app")?, BLOCKS_OUTPUT);
        let libdir = self.libdir.canonicalize()?.display().to_string();
        assert!(self.shell("ldd build/cxx_app")?.contains(&libdir));
        assert!(!self.shell("ldd build/static_app")?.contains("trainshed"));
        Ok(())
    }

    /// Builds with `-I`, `-L` and `-l` alone, and runs the result.
    pub(crate) fn check_plain_flags(&self, link: &str) -> Result<()> {
        let paths = r#"-I"$LIB/../include" -I"$LIB/../include/kqueue" -L"$LIB""#;
        for library in ["dispatch", "kqueue", "pthread_workqueue"] {
            self.shell(&format!("cc app.c {link} {paths} -l{library} -pthread"))?;
            assert_eq!(self.shell(r#"LD_LIBRARY_PATH="$LIB" ./a.out"#)?, C_OUTPUT);
        }
        Ok(())
    }

    /// Runs `script` among the sources, with the library directory in `$LIB`.
    pub(crate) fn shell(&self, script: &str) -> Result<String> {
        self.command(&["sh", "-c", script]).read_within(LIMIT)
    }

    fn command(&self, words: &[&str]) -> Command {
        let mut command = command_of(words);
        command
            .current_dir(&self.dir)
            .env("LIB", &self.libdir)
            .env("PKG_CONFIG_LIBDIR", self.libdir.join("pkgconfig"))
            .env_remove("PKG_CONFIG_PATH")
            .env_remove("LD_LIBRARY_PATH");
        command
    }
}
