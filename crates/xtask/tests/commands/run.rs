//! `cargo xtask run`.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use anyhow::Result;
use tempfile::TempDir;
use xtask::process::CommandExt;
use xtask::workspace;

use crate::{LIMIT, assert_refuses, start, xtask};

fn run(dir: &TempDir, name: &str, text: &str) -> Result<Command> {
    fs::write(dir.path().join(name), text)?;
    let mut command = xtask(&["run", name]);
    command.current_dir(dir);
    Ok(command)
}

#[test]
fn takes_c_cxx_and_blocks() -> Result<()> {
    for (file, last_line) in [
        ("app.c", "\nworkqueue: ran\n"),
        ("app.cpp", "\ndispatch: abc\n"),
        ("blocks.c", "\nblock: 42\n"),
    ] {
        let source = workspace::root().join("tests/install").join(file);
        let output = xtask(&["run"]).arg(source).read_within(LIMIT)?;
        assert!(format!("\n{output}").ends_with(last_line), "{output}");
    }
    Ok(())
}

#[test]
fn passes_on_arguments_and_the_exit_status() -> Result<()> {
    let dir = TempDir::new()?;
    let text = "#include <stdio.h>\nint main(int c, char **v) { puts(v[1]); return c + 40; }";
    let (status, output) = start(run(&dir, "two words.c", text)?.args(["--help", "--"]))?.wait()?;
    assert_eq!(status.code(), Some(43));
    assert!(output.ends_with("--help\n"), "{output}");
    Ok(())
}

#[test]
fn passes_on_signals() -> Result<()> {
    let dir = TempDir::new()?;
    let text = "#include <unistd.h>\nint main(void) { return write(1, \"ready\", 5) + pause(); }";
    let job = start(&mut run(&dir, "wait.c", text)?)?;
    job.wait_for(|output| output.ends_with("ready").then_some(()))?;
    // Rust programs ignore this one, which must not be inherited.
    job.signal(libc::SIGPIPE);
    assert_eq!(job.wait()?.0.signal(), Some(libc::SIGPIPE));
    Ok(())
}

#[test]
fn uses_the_chosen_compiler_when_there_are_no_blocks() -> Result<()> {
    let dir = TempDir::new()?;
    let text = "/* f(^{}) */\n#ifndef __clang__\nint main(void) { return CHOSEN ^ 1; }\n#endif\n";
    let mut command = run(&dir, "xor.c", text)?;
    let (status, output) = start(command.env("CC", "gcc -DCHOSEN=6"))?.wait()?;
    assert_eq!(status.code(), Some(7), "{output}");
    Ok(())
}

#[test]
fn says_why_it_cannot() -> Result<()> {
    let dir = TempDir::new()?;
    assert_refuses(&mut xtask(&["run"]), "needs a C or C++ file");
    assert_refuses(&mut xtask(&["run", "absent.c"]), "cannot read absent.c");
    assert_refuses(&mut run(&dir, "notes.txt", "")?, "not a C or C++ file");
    assert_refuses(&mut run(&dir, "bad.c", "int main(void) { oops; }")?, "oops");
    let mut blocks = run(
        &dir,
        "blocks.c",
        "int main(void) { return ^{ return 0; }(); }",
    )?;
    assert_refuses(blocks.env("CC", "absent-clang"), "blocks, which need clang");
    Ok(())
}
