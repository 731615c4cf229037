//! Building the contestants' programs.

use std::env::consts::ARCH;
use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::Options;
use crate::compile::{Compiler, Language};
use crate::install::{self, Api};
use crate::process::{CommandExt, command_of};
use crate::tree;
use crate::workspace;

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

pub(super) fn ours(api: Api) -> Result<Contestant> {
    let (prefix, sources) = (install::stage()?, sources(api.name())?);
    let compiler = strict(compiler(api == Api::Dispatch));
    build_c("Trainshed", api.name(), |program| {
        compiler.link(&prefix, api, &sources, program).run()
    })
}

pub(super) fn ours_and_peers(api: Api, peers: &[PathBuf]) -> Result<Vec<Contestant>> {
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

fn peer(name: &str, api: Api, prefix: &Path, libdir: &Path) -> Result<Contestant> {
    let libdir = libdir.to_str().context("a peer's prefix is not UTF-8")?;
    let search = ["-L", libdir, "-Xlinker", "-rpath", "-Xlinker", libdir];
    let compiler = compiler(api == Api::Dispatch).flags(search);
    build_c(name, api.name(), |program| {
        let mut link = compiler.link(prefix, api, &sources(api.name())?, program);
        if api == Api::Dispatch {
            // libdispatch's Blocks runtime is a library of its own.
            link.args(["-Wl,--as-needed", "-lBlocksRuntime"]);
        }
        link.run()
    })
}

pub(super) fn bare_epoll() -> Result<Contestant> {
    let mut sources = sources("epoll")?;
    sources.push(workspace::root().join("bench/kqueue/events.c"));
    build_c("epoll", "kqueue", |program| {
        let mut cc = strict(compiler(false)).command(&install::stage()?, Api::Kqueue);
        cc.args(sources).args(["-pthread", "-o"]).arg(program).run()
    })
}

pub(super) fn rust(runtime: &str) -> Result<Contestant> {
    let built = workspace::build_release(&["--package", "trainshed-bench"])?;
    let program = built.join("trainshed-bench");
    Contestant::new(runtime, vec![program.into(), runtime.to_lowercase().into()])
}

pub(super) fn has_swift(options: &Options) -> bool {
    options.swift_wrapper.is_some() || command_of(["swiftc", "--version"]).read().is_ok()
}

/// One program, which finds either Trainshed or the toolchain's library as it is loaded.
pub(super) fn swift(wrapper: Option<&Path>) -> Result<Vec<Contestant>> {
    let wrapper = wrapper.map(path::absolute).transpose()?;
    let wrapped = |words: Vec<OsString>| -> Vec<OsString> {
        wrapper.iter().map(Into::into).chain(words).collect()
    };
    let program = workspace::target_dir()?.join("xtask/bench/swift");
    let sources = workspace::files_below(&workspace::root().join("bench/swift"))?;
    tree::replace(&program, |program| {
        command_of(wrapped(vec!["swiftc".into()]))
            .args(["-O", "-whole-module-optimization", "-warnings-as-errors"])
            .args(["-module-name", "Bench", "-o"])
            .arg(program)
            .args(&sources)
            .run()
    })?;

    let contestant = |name: &str, library_path: OsString, announcements: usize| {
        let command = |more: &[&str]| {
            let mut words = vec!["env".into(), library_path.clone()];
            words.extend(more.iter().map(Into::into));
            words.push(program.clone().into());
            wrapped(words)
        };
        // Swift falls back on its own library without a word, which would make every row level.
        let mut announce = command_of(command(&["TRAINSHED_ANNOUNCE=1"]));
        let output = announce.read_within(Duration::from_secs(60))?;
        ensure!(
            output.matches("trainshed: version").count() == announcements,
            "the Swift program does not run on {name} when it should"
        );
        Contestant::new(name, command(&[]))
    };
    Ok(vec![
        contestant("Trainshed", our_library_path()?, 1)?,
        contestant("libdispatch", "LD_LIBRARY_PATH=".into(), 0)?,
    ])
}

pub(super) fn nginx([with_kqueue, with_epoll]: &[PathBuf; 2]) -> Result<Vec<Contestant>> {
    let contestant = |name: &str, binary: &Path, method: &str| {
        let script = workspace::root().join("bench/nginx");
        let command = vec![
            "env".into(),
            our_library_path()?,
            script.into(),
            path::absolute(binary)?.into(),
            method.into(),
        ];
        Contestant::new(name, command)
    };
    Ok(vec![
        contestant("Trainshed", with_kqueue, "kqueue")?,
        contestant("epoll", with_epoll, "epoll")?,
    ])
}

/// The argument of `env` that makes a program load this checkout's library.
fn our_library_path() -> Result<OsString> {
    let mut setting = OsString::from("LD_LIBRARY_PATH=");
    setting.push(install::stage()?.join("lib"));
    Ok(setting)
}
