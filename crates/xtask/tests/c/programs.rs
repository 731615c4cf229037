//! Every `tests/AREA/NAME.c` or `.cpp` is a program that passes by exiting with 0.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use libtest_mimic::Trial;
use xtask::compile::{Compiler, Language};
use xtask::install::{self, Api, DARWIN_HEADERS};
use xtask::process::{CommandExt, command_of};
use xtask::tree;
use xtask::workspace::{self, env_or, env_words};

use crate::trial;

pub(crate) const WARNINGS: [&str; 3] = ["-Wall", "-Wextra", "-Werror"];

pub(crate) fn trials() -> Result<Vec<Trial>> {
    let tests = workspace::root().join("tests");
    let mut trials = Vec::new();
    for source in workspace::files_below(&tests)? {
        let name = source.strip_prefix(&tests)?.with_extension("");
        let name = name.to_string_lossy();
        let Some((area, _)) = name.split_once('/') else {
            continue;
        };
        if ["install", "subjects", "swift"].contains(&area) || Language::of(&source).is_none() {
            continue;
        }
        let api = Api::ALL.into_iter().find(|api| api.name() == area);
        let test = trial(name.replace('/', "::"), move || {
            let program = build(&source, api.unwrap_or(Api::Dispatch))?;
            command(&program).read_within(time_limit()?).map(drop)
        });
        // These set the clock and make cgroups, so only `ci/platforms` runs them.
        trials.push(test.with_ignored_flag(area == "kernel"));
    }
    Ok(trials)
}

/// The installed tree, brought up to date by the first test that needs it.
pub(crate) fn prefix() -> Result<&'static Path> {
    static PREFIX: LazyLock<Result<PathBuf>> = LazyLock::new(install::stage);
    PREFIX.as_deref().map_err(|error| anyhow!("{error:#}"))
}

pub(crate) fn time_limit() -> Result<Duration> {
    let seconds = env_or("TRAINSHED_TEST_TIMEOUT", "60");
    let seconds = seconds.to_string_lossy().parse();
    let seconds = seconds.context("TRAINSHED_TEST_TIMEOUT is not a number of seconds")?;
    Ok(Duration::from_secs(seconds))
}

/// Compiles a file of the checkout. The program stays in the target directory, for a debugger.
pub(crate) fn build(source: &Path, api: Api) -> Result<PathBuf> {
    let root = workspace::root();
    let relative = source.strip_prefix(&root)?;
    let language = Language::of(source).context("not a C or C++ file")?;
    let (standard, extension) = match language {
        Language::C => ("-std=gnu11", ""),
        Language::Cxx => ("-std=gnu++17", "cxx"),
    };
    let no_pie = (source.file_stem() == Some("no_pie".as_ref())).then_some(["-fno-pie", "-no-pie"]);
    let extra_flags = || env_words("TRAINSHED_TEST_CFLAGS");
    let compiler = Compiler::new(language, relative.to_string_lossy().contains("blocks"))
        .flags([standard, "-O1", "-g", "-Itests", "-Wl,--as-needed"])
        .flags([format!("-I{}", prefix()?.join(DARWIN_HEADERS).display())])
        .flags(WARNINGS)
        .flags(no_pie.into_iter().flatten())
        .flags(sanitizer_of(relative).map_or_else(extra_flags, |flag| vec![flag]));
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(relative.with_extension(extension));
    tree::replace(&program, |output| {
        let mut link = compiler.link(prefix()?, api, &[relative], output);
        link.current_dir(&root).read().map(drop)
    })?;
    Ok(program)
}

/// The programs in `tests/NAME_sanitizer` are always built with that sanitizer.
fn sanitizer_of(file: &Path) -> Option<String> {
    let area = file.parent()?.file_name()?.to_str()?;
    Some(format!("-fsanitize={}", area.strip_suffix("_sanitizer")?))
}

/// Older sanitizers cannot place their shadow memory among the random addresses of newer kernels.
/// Some containers do not allow this wrapper, and then it is empty.
fn without_random_addresses() -> Vec<String> {
    let wrapper = ["setarch", "-R"].map(String::from);
    let works = command_of(&wrapper).arg("true").read().is_ok();
    wrapper.into_iter().filter(|_| works).collect()
}

/// The command that runs `program`, in its own directory so that core files stay out of the way.
pub(crate) fn command(program: &Path) -> Command {
    let wrapper = match sanitizer_of(program) {
        Some(_) => without_random_addresses(),
        None => env_words("TRAINSHED_TEST_WRAPPER"),
    };
    let mut command = command_of(wrapper.iter().map(Path::new).chain([program]));
    command.current_dir(program.parent().unwrap_or(program));
    command
}
