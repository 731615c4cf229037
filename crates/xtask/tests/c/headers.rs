//! The installed headers, and their agreement with the library.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use libtest_mimic::Trial;
use xtask::compile::{Compiler, Language};
use xtask::install::{Api, DARWIN_HEADERS, SHARED};
use xtask::process::{CommandExt, command_of};
use xtask::workspace::{create_dir, files_below};

use crate::programs::{WARNINGS, prefix};
use crate::trial;

/// Each compiler takes C or C++ by the file's extension.
const COMPILERS: [(&str, &[&str]); 3] = [
    ("gcc", &["gcc"]),
    ("clang", &["clang"]),
    ("clang_blocks", CLANG_BLOCKS),
];
const CLANG_BLOCKS: &[&str] = &["clang", "-fblocks"];

pub(crate) fn trials() -> Vec<Trial> {
    let mut trials = vec![
        trial(
            "headers::declare_what_is_exported",
            declare_what_is_exported,
        ),
        trial("headers::link_from_cxx", link_from_cxx),
        trial("headers::import_as_modules", import_as_modules),
        trial("headers::say_what_may_be_null", say_what_may_be_null),
    ];
    for (name, compiler) in COMPILERS {
        for standard in ["c99", "c11", "c++11", "c++20"] {
            let test = format!("headers::compile_alone::{name}::{standard}");
            trials.push(trial(test, move || compile_alone(name, compiler, standard)));
        }
        let test = format!("headers::refuse_mach_sources::{name}");
        trials.push(trial(test, move || refuse_mach_sources(name, compiler)));
    }
    trials
}

/// Every installed header, as a program names it.
fn headers() -> Result<Vec<String>> {
    let include = prefix()?.join("include");
    let mut names = Vec::new();
    for path in files_below(&include)? {
        let name = path.strip_prefix(&include)?;
        let opted_into = name.strip_prefix("kqueue").or(name.strip_prefix("darwin"));
        if name.extension() == Some("h".as_ref()) {
            names.push(opted_into.unwrap_or(name).display().to_string());
        }
    }
    ensure!(names.iter().any(|name| name == "dispatch/dispatch.h"));
    Ok(names)
}

fn includes(headers: &[String]) -> String {
    let lines = headers.iter().map(|name| format!("#include <{name}>\n"));
    lines.collect()
}

fn write_source(name: &str, text: &str) -> Result<PathBuf> {
    let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join("headers");
    create_dir(&dir)?;
    let path = dir.join(name.replace('/', "-"));
    fs::write(&path, text)?;
    Ok(path)
}

fn check_syntax(compiler: &[&str]) -> Result<Command> {
    let mut command = command_of(compiler);
    for dir in Api::Kqueue.include_dirs().iter().chain(&[DARWIN_HEADERS]) {
        command.arg("-I").arg(prefix()?.join(dir));
    }
    command.arg("-fsyntax-only");
    Ok(command)
}

fn compile_alone(name: &str, compiler: &[&str], standard: &str) -> Result<()> {
    let extension = if standard.contains("++") { "cpp" } else { "c" };
    let mut command = check_syntax(compiler)?;
    command.args(WARNINGS).args(["-pedantic", "-Wundef"]);
    for header in headers()? {
        let twice = format!("#include <{header}>\n").repeat(2);
        let file = format!("{name}-{standard}-{header}.{extension}");
        command.arg(write_source(&file, &(twice + "int not_empty;\n"))?);
    }
    command.arg(format!("-std={standard}")).read().map(drop)
}

fn refuse_mach_sources(name: &str, compiler: &[&str]) -> Result<()> {
    let compile = |kind: &str| {
        let text = format!(
            "#include <dispatch/dispatch.h>\n\
             void *f(void) {{ return dispatch_source_create(DISPATCH_SOURCE_TYPE_{kind}, 0, 0, 0); }}\n"
        );
        let source = write_source(&format!("{name}-{kind}.c"), &text)?;
        check_syntax(compiler)?.arg(source).read()
    };
    compile("TIMER")?;
    for kind in ["MACH_SEND", "MACH_RECV"] {
        let error = compile(kind).err().context("a Mach source compiled")?;
        ensure!(
            error.to_string().contains("error: Linux has no Mach ports"),
            error
        );
    }
    Ok(())
}

fn import_as_modules() -> Result<()> {
    let cache = tempfile::tempdir()?;
    for module in ["CDispatch", "Dispatch"] {
        let text = format!(
            "#pragma clang module import {module}\n\
             void f(void) {{ dispatch_sync(dispatch_workloop_create(0), ^{{}}); }}\n"
        );
        check_syntax(CLANG_BLOCKS)?
            .args(WARNINGS)
            .arg("-fmodules")
            .arg(format!("-fmodules-cache-path={}", cache.path().display()))
            .arg(write_source(&format!("{module}.c"), &text)?)
            .read()?;
    }
    Ok(())
}

fn say_what_may_be_null() -> Result<()> {
    let compile = |name: &str, call: &str| {
        let text = format!("#include <dispatch/dispatch.h>\nvoid f(void) {{ {call}; }}\n");
        let source = write_source(name, &text)?;
        check_syntax(CLANG_BLOCKS)?
            .args(WARNINGS)
            .arg(source)
            .read()
    };
    compile(
        "nullable.c",
        "dispatch_release(dispatch_queue_create(NULL, NULL))",
    )?;
    let error = compile("nonnull.c", "dispatch_async(NULL, ^{})");
    let error = error.err().context("NULL passed for a queue")?;
    ensure!(error.to_string().contains("-Wnonnull"), error);
    Ok(())
}

/// The external functions and variables that clang finds in a file of `#include` lines.
fn declared_by(name: &str, includes: &str) -> Result<BTreeSet<String>> {
    let tree = check_syntax(CLANG_BLOCKS)?
        .args(["-Xclang", "-ast-dump", "-fno-color-diagnostics"])
        .arg(write_source(name, includes)?)
        .read()?;
    // At the top level: |-FunctionDecl 0x1 <place> col:1 name 'type' extern
    let symbol = |line: &str| {
        let line = line.strip_prefix(['|', '`'])?;
        let external = (line.starts_with("-FunctionDecl") || line.starts_with("-VarDecl"))
            && !line.contains(" implicit ")
            && !line.rsplit('\'').next()?.contains("static");
        let name = line.split(" '").next()?.rsplit(' ').next()?;
        external.then(|| name.to_owned())
    };
    Ok(tree.lines().filter_map(symbol).collect())
}

/// What our headers declare, less what they take from the system's.
fn declared(test: &str) -> Result<BTreeSet<String>> {
    let ours = headers()?;
    let mut system = Vec::new();
    for path in files_below(&prefix()?.join("include"))? {
        for line in fs::read_to_string(path)?.lines() {
            let header = line.strip_prefix("#include <");
            let header = header.and_then(|rest| Some(rest.split_once('>')?.0.to_owned()));
            system.extend(header.filter(|header| !ours.contains(header)));
        }
    }
    let all = declared_by(&format!("{test}-all.c"), &includes(&ours))?;
    let symbols = &all - &declared_by(&format!("{test}-system.c"), &includes(&system))?;
    ensure!(symbols.contains("dispatch_async") && symbols.contains("_dispatch_main_q"));
    Ok(symbols)
}

fn declare_what_is_exported() -> Result<()> {
    let listing = command_of(["nm", "--dynamic", "--defined-only", "--portability"])
        .arg(prefix()?.join("lib").join(SHARED))
        .read()?;
    let names = listing.lines().filter_map(|line| line.split(' ').next());
    let exported: BTreeSet<String> = names.map(String::from).collect();
    let declared = declared("exports")?;
    ensure!(
        declared == exported,
        "declared but not exported: {:?}\nexported but not declared: {:?}",
        &declared - &exported,
        &exported - &declared
    );
    Ok(())
}

/// A declaration outside `extern "C"` compiles, and fails only here.
fn link_from_cxx() -> Result<()> {
    let mut text = includes(&headers()?) + "const void *volatile sink;\nint main() {\n";
    for symbol in declared("cxx")? {
        text += &format!("sink = (const void *)&::{symbol};\n");
    }
    let source = write_source("linkage.cpp", &(text + "}\n"))?;
    let program = source.with_extension("");
    let compiler = Compiler::new(Language::Cxx, true)
        .flags([format!("-I{}", prefix()?.join(DARWIN_HEADERS).display())]);
    let mut link = compiler.link(prefix()?, Api::Kqueue, &[source], &program);
    link.read().map(drop)
}
