//! The Rust libraries, as a crate outside the checkout gets them.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use tempfile::TempDir;
use xtask::process::{CommandExt, command_of};
use xtask::workspace::{self, VERSION, cargo};

use crate::LIMIT;

const LIBRARIES: [&str; 4] = [
    "trainshed",
    "trainshed-kqueue",
    "trainshed-linux",
    "trainshed-workqueue",
];

/// Builds that are thrown away need neither debug information nor a cache.
fn quick_cargo() -> Command {
    let mut cargo = cargo();
    cargo.envs([("CARGO_INCREMENTAL", "0"), ("CARGO_PROFILE_DEV_DEBUG", "0")]);
    cargo
}

/// Commits the working tree to a new repository, so that changes not yet committed are tested too.
fn snapshot(repository: &Path) -> Result<()> {
    workspace::fresh_dir(repository)?;
    for arguments in [
        "init",
        "add Cargo.toml README.md LICENSE-APACHE LICENSE-MIT bench crates docs released",
        "-c user.name=test -c user.email= commit --message=snapshot",
    ] {
        command_of(["git"])
            .args(arguments.split(' '))
            .current_dir(workspace::root())
            // Nothing of the user's: a hook's environment would name the checkout's own index.
            .env_clear()
            .env("PATH", workspace::env_or("PATH", "/usr/bin"))
            .env("GIT_DIR", repository)
            .env("GIT_WORK_TREE", workspace::root())
            // The same files then make the same commit, which cargo has already fetched.
            .envs(["GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"].map(|name| (name, "@0 +0000")))
            .read()?;
    }
    Ok(())
}

/// One test, so that the dependencies are built once.
#[test]
fn the_libraries_package_and_the_readme_example_runs_from_git() -> Result<()> {
    // New each time, because cargo would take last time's packages for published, and so final.
    let target = TempDir::new()?;
    package(target.path())?;
    run_readme_example(target.path())
}

fn run_readme_example(target: &Path) -> Result<()> {
    let root = workspace::root();
    let readme = fs::read_to_string(root.join("README.md"))?;
    let example = readme
        .split_once("```rust\n")
        .and_then(|(_, rest)| rest.split_once("```"));
    let (example, _) = example.context("README.md has no Rust example")?;

    // A fixed place, since cargo keeps a copy of the repository for each URL.
    let repository = Path::new(env!("CARGO_TARGET_TMPDIR")).join("trainshed.git");
    snapshot(&repository)?;
    let user = TempDir::new()?;
    let manifest = format!(
        "package = {{ name = 'user', edition = '2024' }}\n\
         dependencies.trainshed.git = 'file://{}'\n",
        repository.display()
    );
    fs::create_dir(user.path().join("src"))?;
    fs::write(user.path().join("src/main.rs"), example)?;
    fs::write(user.path().join("Cargo.toml"), manifest)?;
    // So that a new release of some other crate cannot fail this test.
    fs::copy(root.join("Cargo.lock"), user.path().join("Cargo.lock"))?;
    let mut run = quick_cargo();
    run.args(["run", "--quiet", "--target-dir"]).arg(target);
    run.current_dir(&user).read_within(LIMIT).map(drop)
}

fn package(target: &Path) -> Result<()> {
    quick_cargo()
        .args(["package", "--locked", "--allow-dirty", "--target-dir"])
        .arg(target)
        .args(LIBRARIES.map(|name| format!("--package={name}")))
        .read_within(LIMIT)?;
    for name in LIBRARIES {
        for licence in ["LICENSE-APACHE", "LICENSE-MIT"] {
            let packaged = target.join(format!("package/{name}-{VERSION}/{licence}"));
            assert_eq!(
                fs::read(packaged)?,
                fs::read(workspace::root().join(licence))?
            );
        }
    }
    Ok(())
}
