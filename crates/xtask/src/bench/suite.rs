//! Who competes in each table, and how their programs are built.

use std::env::consts::ARCH;
use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};

use crate::compile::{Compiler, Language};
use crate::install::{self, Api};
use crate::process::{CommandExt, command_of};
use crate::tree;
use crate::workspace;

/// A set of workloads, and the implementations that run them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Suite {
    /// A C API beside the peers that have it.
    C(Api),
    /// `kevent` beside bare epoll and mio.
    Epoll,
    /// The Rust API beside rayon and tokio.
    Rust,
}

/// A program that speaks the protocol of `bench/harness.h`.
pub(super) struct Contestant {
    pub(super) name: String,
    pub(super) command: Vec<OsString>,
    pub(super) workloads: Vec<String>,
}

impl Contestant {
    fn new(name: &str, command: Vec<OsString>) -> Result<Self> {
        let list = command_of(&command).read()?;
        Ok(Self {
            name: name.into(),
            command,
            workloads: list.lines().map(String::from).collect(),
        })
    }
}

impl Suite {
    /// Every suite.
    pub const ALL: [Self; 5] = [
        Self::C(Api::Dispatch),
        Self::C(Api::Kqueue),
        Self::C(Api::Workqueue),
        Self::Epoll,
        Self::Rust,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::C(api) => api.name(),
            Self::Epoll => "epoll",
            Self::Rust => "rust",
        }
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Self::C(api) => api.library(),
            Self::Epoll => "kevent",
            Self::Rust => "Rust API",
        }
    }

    /// Builds the contestants, Trainshed first.
    pub(super) fn build(self, peers: &[PathBuf]) -> Result<Vec<Contestant>> {
        match self {
            Self::C(api) => {
                let mut field = vec![ours(api)?];
                for prefix in peers {
                    let prefix = path::absolute(prefix)?;
                    let Some(libdir) = libdir(&prefix, api) else {
                        continue;
                    };
                    let name = match field.len() {
                        1 => format!("lib{}", api.library()),
                        number => format!("lib{} {number}", api.library()),
                    };
                    field.push(peer(&name, api, &prefix, &libdir)?);
                }
                Ok(field)
            }
            Self::Epoll => Ok(vec![ours(Api::Kqueue)?, bare_epoll()?, rust("mio")?]),
            Self::Rust => ["Trainshed", "rayon", "tokio"]
                .map(rust)
                .into_iter()
                .collect(),
        }
    }
}

impl FromStr for Suite {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let suite = Self::ALL.into_iter().find(|suite| suite.name() == name);
        let names = Self::ALL.map(Self::name).join(", ");
        suite.with_context(|| format!("there is no suite `{name}`, only {names}"))
    }
}

pub(super) fn check_peers(peers: &[PathBuf]) -> Result<()> {
    for prefix in peers {
        ensure!(
            Api::ALL.iter().any(|&api| libdir(prefix, api).is_some()),
            "{} has no libdispatch, libkqueue or libpthread_workqueue",
            prefix.display()
        );
    }
    Ok(())
}

fn libdir(prefix: &Path, api: Api) -> Option<PathBuf> {
    let dirs = ["lib", "lib64", &format!("lib/{ARCH}-linux-gnu")].map(|dir| prefix.join(dir));
    let library = format!("lib{}.so", api.library());
    dirs.into_iter().find(|dir| dir.join(&library).exists())
}

/// One compiler and one set of flags for all. libpwq's header needs `-fcommon`.
fn compiler(blocks: bool) -> Compiler {
    Compiler::new(Language::C, blocks).flags(["-std=gnu11", "-O2", "-g", "-fcommon"])
}

fn strict(compiler: Compiler) -> Compiler {
    compiler.flags(["-Wall", "-Wextra", "-Werror"])
}

/// The harness, and the C files in one directory of `bench/`.
fn sources(dir: &str) -> Result<Vec<PathBuf>> {
    let bench = workspace::root().join("bench");
    let mut files = workspace::files_below(&bench.join(dir))?;
    files.retain(|file| Language::of(file).is_some());
    files.push(bench.join("harness.c"));
    Ok(files)
}

/// The program stays in the target directory, for a profiler.
fn build_c(name: &str, dir: &str, make: impl FnOnce(&Path) -> Result<()>) -> Result<Contestant> {
    let file = format!(
        "xtask/bench/{dir}-{}",
        name.to_lowercase().replace(' ', "-")
    );
    let program = workspace::target_dir()?.join(file);
    tree::replace(&program, make).with_context(|| format!("cannot build {dir} for {name}"))?;
    Contestant::new(name, vec![program.into()])
}

fn ours(api: Api) -> Result<Contestant> {
    let (prefix, sources) = (install::stage()?, sources(api.name())?);
    let compiler = strict(compiler(api == Api::Dispatch));
    build_c("Trainshed", api.name(), |program| {
        compiler.link(&prefix, api, &sources, program).run()
    })
}

fn peer(name: &str, api: Api, prefix: &Path, libdir: &Path) -> Result<Contestant> {
    let libdir = libdir.to_str().context("a peer's prefix is not UTF-8")?;
    let search = ["-L", libdir, "-Xlinker", "-rpath", "-Xlinker", libdir];
    let compiler = compiler(api == Api::Dispatch).flags(search);
    build_c(name, api.name(), |program| {
        compiler
            .link(prefix, api, &sources(api.name())?, program)
            .run()
    })
}

fn bare_epoll() -> Result<Contestant> {
    let mut sources = sources("epoll")?;
    sources.push(workspace::root().join("bench/kqueue/events.c"));
    build_c("epoll", "kqueue", |program| {
        let mut cc = strict(compiler(false)).command(&install::stage()?, Api::Kqueue);
        cc.args(sources).args(["-pthread", "-o"]).arg(program).run()
    })
}

fn rust(runtime: &str) -> Result<Contestant> {
    let built = workspace::build_release(&["--package", "trainshed-bench"])?;
    let program = built.join("trainshed-bench");
    Contestant::new(runtime, vec![program.into(), runtime.to_lowercase().into()])
}
