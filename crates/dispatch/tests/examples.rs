//! Runs each example as a program of its own: this one, started again under the example's name.

#[path = "../examples/line_server.rs"]
mod line_server;
#[path = "../examples/watcher.rs"]
mod watcher;
#[path = "../examples/word_count.rs"]
mod word_count;

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Lines, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::{env, fs};

use libtest_mimic::{Arguments, Failed, Trial};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, alarm};

const EXAMPLE: &str = "TRAINSHED_TEST_EXAMPLE";
/// In seconds. Every wait of a test is for an example, and so ends when that does.
const TIME_LIMIT: u32 = 60;

fn main() -> io::Result<()> {
    let Ok(example) = env::var(EXAMPLE) else {
        let trials = vec![
            Trial::test("word_count_merges_its_files", word_count_merges_its_files),
            Trial::test("watcher_follows_the_name", watcher_follows_the_name),
            Trial::test("line_server_says_goodbye", line_server_says_goodbye),
        ];
        libtest_mimic::run(&Arguments::from_args(), trials).exit();
    };
    alarm::set(TIME_LIMIT);
    match example.as_str() {
        "line_server" => line_server::main(),
        "watcher" => watcher::main(),
        _ => word_count::main(),
    }
}

fn start(
    example: &str,
    arguments: &[&OsStr],
) -> io::Result<(Child, Lines<BufReader<ChildStdout>>)> {
    let mut command = Command::new(env::current_exe()?);
    command.env(EXAMPLE, example).args(arguments);
    let mut child = command.stdout(Stdio::piped()).spawn()?;
    let output = BufReader::new(child.stdout.take().unwrap()).lines();
    Ok((child, output))
}

#[track_caller]
fn next(lines: &mut Lines<impl BufRead>) -> String {
    lines.next().expect("the output has ended").unwrap()
}

fn word_count_merges_its_files() -> Result<(), Failed> {
    let directory = tempfile::tempdir()?;
    let [first, second] = ["first", "second"].map(|name| directory.path().join(name));
    fs::write(&first, "One fish, two fish.\n".repeat(5000))?;
    fs::write(&second, "Red FISH\ntwo")?;
    let (mut child, output) = start("word_count", &[first.as_ref(), second.as_ref()])?;
    let counts = output.collect::<io::Result<Vec<_>>>()?;
    assert_eq!(counts, ["10001 fish", "5001 two", "5000 one", "1 red"]);
    assert!(child.wait()?.success());
    Ok(())
}

fn watcher_follows_the_name() -> Result<(), Failed> {
    let directory = tempfile::tempdir()?;
    let [path, draft] = ["notes", "draft"].map(|name| directory.path().join(name));
    let append = |text: &str| {
        fs::File::options()
            .append(true)
            .open(&path)?
            .write_all(text.as_ref())
    };
    fs::write(&path, "1")?;
    let (mut child, mut output) = start("watcher", &[path.as_ref()])?;
    assert_eq!(next(&mut output), "1 bytes");
    append("23")?;
    assert_eq!(next(&mut output), "3 bytes");
    fs::write(&draft, "12345")?;
    fs::rename(&draft, &path)?;
    assert_eq!(next(&mut output), "5 bytes");
    append("6")?;
    assert_eq!(next(&mut output), "6 bytes");
    fs::remove_file(&path)?;
    assert_eq!(next(&mut output), "gone");
    assert!(child.wait()?.success());
    Ok(())
}

fn line_server_says_goodbye() -> Result<(), Failed> {
    let (mut child, mut output) = start("line_server", &[])?;
    let address = next(&mut output).replace("listening on ", "");
    let mut clients = Vec::new();
    for number in [1, 3] {
        let mut client = TcpStream::connect(&address)?;
        client.write_all(b"hello\nworld\n")?;
        let mut answers = BufReader::new(client).lines();
        assert_eq!(next(&mut answers), format!("{number} HELLO"));
        assert_eq!(next(&mut answers), format!("{} WORLD", number + 1));
        clients.push(answers);
    }
    kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGTERM)?;
    for answers in clients {
        assert_eq!(answers.collect::<io::Result<Vec<_>>>()?, ["bye"]);
    }
    assert_eq!(next(&mut output), "answered 4 lines");
    assert_eq!(child.wait()?, ExitStatus::default());
    Ok(())
}
