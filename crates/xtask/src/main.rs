//! The command line of `cargo xtask`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use lexopt::Parser;
use lexopt::prelude::*;
use xtask::package::{self, Format};
use xtask::target::Target;
use xtask::{bench, install, run, workspace};

const USAGE: &str = "\
Usage: cargo xtask COMMAND

run FILE [ARGUMENT...]   Compile a C or C++ file against the library and run it

install                  Install the libraries, headers and manual
    --prefix DIR         Where to (default: /usr/local)
    --libdir DIR         The libraries' directory, absolute or below the prefix (default: lib)
    --destdir DIR        Write everything below DIR, as if it were /
    --target TRIPLE      Build for this Rust target, such as x86_64-unknown-linux-musl

package [tar] [deb]      Make a tarball, a .deb or, by default, both
    --output DIR         Where to put them (default: target/dist)
    --target TRIPLE      Build for this Rust target; musl gets no .deb

bench [PREFIX...]        Measure Trainshed, beside the C libraries installed in each PREFIX
    --suite NAME,...     Of dispatch, swift, kqueue, epoll, nginx, workqueue and rust
                         (default: all that can be run)
    --only NAME,...      Run these workloads only
    --runs N             Take the median of N runs (default: 5)
    --scale N            Multiply the size of each workload by N (default: 1)
    --cpu N              Run on CPU number N alone
    --chart FILE         Also draw the ratios, as SVG
    --swift-wrapper FILE Run swiftc and its programs through this, such as ci/with-swift
    --nginx FILE,FILE    An nginx that has the kqueue module, and one that has epoll's
";

fn main() -> ExitCode {
    match command(Parser::from_env()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn command(mut parser: Parser) -> Result<()> {
    let name = match parser.next()? {
        Some(Value(name)) => name.string()?,
        Some(other) => return Err(help_or_reject(other)),
        None => bail!("a command is needed\n\n{USAGE}"),
    };
    match name.as_str() {
        "run" => run_command(parser),
        "install" => install_command(parser),
        "package" => package_command(parser),
        "bench" => bench_command(parser),
        "help" => Err(help_or_reject(Long("help"))),
        _ => bail!("there is no command `{name}`\n\n{USAGE}"),
    }
}

/// Deals with an argument that a command has no use for.
fn help_or_reject(argument: lexopt::Arg<'_>) -> anyhow::Error {
    if matches!(argument, Short('h') | Long("help")) {
        print!("{USAGE}");
        std::process::exit(0);
    }
    anyhow::anyhow!("{}; see `cargo xtask --help`", argument.unexpected())
}

/// The value of an option that names a path. An empty one is most likely an unset shell variable.
fn path(parser: &mut Parser) -> Result<PathBuf> {
    let value = parser.value()?;
    ensure!(!value.is_empty(), "an option was given an empty path");
    Ok(value.into())
}

/// The value of an option that takes items with commas between them.
fn list<T: FromStr<Err: Into<anyhow::Error>>>(parser: &mut Parser) -> Result<Vec<T>> {
    let value = parser.value()?.string()?;
    value
        .split(',')
        .map(|item| item.parse().map_err(Into::into))
        .collect()
}

fn run_command(mut parser: Parser) -> Result<()> {
    let source = match parser.next()?.context("`run` needs a C or C++ file")? {
        Value(source) => source,
        other => return Err(help_or_reject(other)),
    };
    let arguments: Vec<OsString> = parser.raw_args()?.collect();
    match run::run(Path::new(&source), &arguments)? {}
}

fn install_command(mut parser: Parser) -> Result<()> {
    let mut options = install::Options {
        prefix: "/usr/local".into(),
        libdir: "lib".into(),
        destdir: None,
        target: None,
    };
    while let Some(argument) = parser.next()? {
        match argument {
            Long("prefix") => options.prefix = path(&mut parser)?,
            Long("libdir") => options.libdir = path(&mut parser)?,
            Long("destdir") => options.destdir = Some(path(&mut parser)?),
            Long("target") => options.target = Some(parser.value()?.string()?),
            other => return Err(help_or_reject(other)),
        }
    }
    install::install(&options)?;
    let staged = options
        .destdir
        .map(|dir| format!(" below {}", dir.display()));
    let (prefix, staged) = (options.prefix.display(), staged.unwrap_or_default());
    eprintln!("Installed Trainshed in {prefix}{staged}");
    Ok(())
}

fn package_command(mut parser: Parser) -> Result<()> {
    let mut output = workspace::target_dir()?.join("dist");
    let (mut formats, mut target) = (Vec::new(), None);
    while let Some(argument) = parser.next()? {
        match argument {
            Value(name) if name == "tar" => formats.push(Format::Tar),
            Value(name) if name == "deb" => formats.push(Format::Deb),
            Long("output") => output = path(&mut parser)?,
            Long("target") => target = Some(parser.value()?.string()?),
            other => return Err(help_or_reject(other)),
        }
    }
    package::package(&Target::new(target.as_deref())?, &formats, &output)
}

fn bench_command(mut parser: Parser) -> Result<()> {
    let mut options = bench::Options::default();
    while let Some(argument) = parser.next()? {
        match argument {
            Value(prefix) => options.peers.push(prefix.into()),
            Long("suite") => options.suites = list(&mut parser)?,
            Long("only") => options.only.extend(list(&mut parser)?),
            Long("runs") => options.runs = parser.value()?.parse()?,
            Long("scale") => options.scale = parser.value()?.parse()?,
            Long("cpu") => options.cpu = Some(parser.value()?.parse()?),
            Long("chart") => options.chart = Some(path(&mut parser)?),
            Long("swift-wrapper") => options.swift_wrapper = Some(path(&mut parser)?),
            Long("nginx") => {
                let pair = list(&mut parser)?.try_into().ok();
                options.nginx = Some(pair.context("--nginx takes two files")?);
            }
            other => return Err(help_or_reject(other)),
        }
    }
    bench::bench(&options)
}
