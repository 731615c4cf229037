//! Tests of `cargo xtask`, and of its results as they are used outside the checkout.

mod bench;
mod crates;
mod install;
mod loading;
mod outside;
mod package;
mod run;

use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use xtask::process::Job;

/// Enough for a command that first has to build the library.
const LIMIT: Duration = Duration::from_secs(600);

fn xtask(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    // A relative target directory would otherwise move with the tests' working directories.
    let target = xtask::workspace::target_dir().expect("the working directory exists");
    command.args(arguments).env("CARGO_TARGET_DIR", target);
    command
}

fn start(command: &mut Command) -> Result<Job> {
    Job::start(command, std::process::Stdio::null(), LIMIT)
}

#[track_caller]
fn assert_refuses(command: &mut Command, reason: &str) {
    let (status, output) = start(command).and_then(|job| job.wait()).unwrap();
    assert_eq!(status.code(), Some(1), "{output}");
    assert!(output.contains(reason), "{output}");
}

#[test]
fn mistakes_on_the_command_line_are_named() {
    assert_refuses(&mut xtask(&[]), "a command is needed");
    assert_refuses(&mut xtask(&["instal"]), "no command `instal`");
    assert_refuses(&mut xtask(&["package", "--outptu"]), "--outptu");
    assert_refuses(&mut xtask(&["package", "--output"]), "missing argument");
    assert_refuses(&mut xtask(&["package", "--output="]), "empty path");
    assert_refuses(&mut xtask(&["package", "--target=vax"]), "target `vax`");
    let mut for_macos = xtask(&["package", "--target=aarch64-apple-darwin"]);
    assert_refuses(&mut for_macos, "no Linux target");
}
