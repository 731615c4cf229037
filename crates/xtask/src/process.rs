//! Running other programs, with errors that say what failed and time limits that hold.

use std::io::{self, Read};
use std::os::unix::process::CommandExt as _;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};

/// Ways to run a [`Command`] in which any exit status but 0 is an error.
pub trait CommandExt {
    /// Runs the command with our own standard streams.
    fn run(&mut self) -> Result<()>;

    /// Returns the command's standard output. Its standard error appears only in the error.
    fn read(&mut self) -> Result<String>;

    /// Runs the command as a [`Job`], and returns all that it printed.
    fn read_within(&mut self, limit: Duration) -> Result<String>;
}

impl CommandExt for Command {
    fn run(&mut self) -> Result<()> {
        let status = self.status().with_context(|| cannot_start(self))?;
        ensure!(status.success(), "{} failed ({status})", name(self));
        Ok(())
    }

    fn read(&mut self) -> Result<String> {
        let output = self.output().with_context(|| cannot_start(self))?;
        let (status, errors) = (output.status, String::from_utf8_lossy(&output.stderr));
        ensure!(status.success(), "{self:?} failed ({status})\n{errors}");
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    fn read_within(&mut self, limit: Duration) -> Result<String> {
        Job::start(self, Stdio::null(), limit)?.finish()
    }
}

fn name(command: &Command) -> String {
    format!("`{}`", command.get_program().display())
}

fn cannot_start(command: &Command) -> String {
    format!("cannot start {}", name(command))
}

/// A command of one or more words, such as `ccache gcc`.
///
/// # Panics
///
/// If there is no word.
pub fn command_of(words: impl IntoIterator<Item: AsRef<std::ffi::OsStr>>) -> Command {
    let mut words = words.into_iter();
    let mut command = Command::new(words.next().expect("a command has a first word"));
    command.args(words);
    command
}

/// What a job has printed so far, on both streams.
#[derive(Default)]
struct Transcript {
    bytes: Vec<u8>,
    ended: bool,
}

/// A program in a process group of its own, all of which is killed when this is dropped.
pub struct Job {
    name: String,
    pid: libc::pid_t,
    limit: Duration,
    exit: Receiver<io::Result<ExitStatus>>,
    transcript: Arc<(Mutex<Transcript>, Condvar)>,
}

impl Job {
    /// Starts `command`. No later wait for it lasts longer than `limit`.
    pub fn start(command: &mut Command, stdin: Stdio, limit: Duration) -> Result<Self> {
        let (mut reader, writer) = io::pipe()?;
        command.stdout(writer.try_clone()?).stderr(writer);
        let child = command.stdin(stdin).process_group(0).spawn();
        // The command holds write ends of the pipe, which would keep it from ever ending.
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = child.with_context(|| cannot_start(command))?;

        let (exited, exit) = mpsc::channel();
        let job = Self {
            name: name(command),
            pid: child.id().try_into()?,
            limit,
            exit,
            transcript: Arc::default(),
        };
        thread::spawn(move || exited.send(child.wait()));
        let shared = Arc::clone(&job.transcript);
        thread::spawn(move || {
            let (transcript, changed) = &*shared;
            let mut chunk = [0; 8192];
            while let Ok(length @ 1..) = reader.read(&mut chunk) {
                transcript.lock().unwrap().bytes.extend(&chunk[..length]);
                changed.notify_all();
            }
            transcript.lock().unwrap().ended = true;
            changed.notify_all();
        });
        Ok(job)
    }

    /// Sends `signal` to the program itself.
    pub fn signal(&self, signal: libc::c_int) {
        kill(self.pid, signal);
    }

    /// Waits until `find` makes something of the output so far.
    pub fn wait_for<T>(&self, find: impl Fn(&str) -> Option<T>) -> Result<T> {
        let output = self.output_once(|output| find(output).is_some());
        find(&output).ok_or_else(|| anyhow!("{} printed only this:\n{output}", self.name))
    }

    /// Waits for the program to end, and returns how it did and what it printed.
    pub fn wait(&self) -> Result<(ExitStatus, String)> {
        let exit = self.exit.recv_timeout(self.limit);
        kill(-self.pid, libc::SIGKILL);
        let output = self.output_once(|_| false);
        match exit {
            Ok(status) => Ok((status?, output)),
            Err(_) => bail!("{} timed out after {:?}\n{output}", self.name, self.limit),
        }
    }

    /// Waits for the program to succeed, and returns what it printed.
    pub fn finish(self) -> Result<String> {
        let (status, output) = self.wait()?;
        let name = &self.name;
        ensure!(status.success(), "{name} failed ({status})\n{output}");
        Ok(output)
    }

    /// The output, as soon as it is `enough`, it ends or the time is up.
    fn output_once(&self, enough: impl Fn(&str) -> bool) -> String {
        let (transcript, changed) = &*self.transcript;
        let (transcript, _) = changed
            .wait_timeout_while(transcript.lock().unwrap(), self.limit, |so_far| {
                !so_far.ended && !enough(&String::from_utf8_lossy(&so_far.bytes))
            })
            .unwrap();
        String::from_utf8_lossy(&transcript.bytes).into_owned()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        kill(-self.pid, libc::SIGKILL);
    }
}

/// Signals a process or group. One that has already gone is no error.
fn kill(pid: libc::pid_t, signal: libc::c_int) {
    // SAFETY: `kill` takes two integers and touches no memory of ours.
    unsafe { libc::kill(pid, signal) };
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    fn shell(script: &str, limit: Duration) -> Result<String> {
        command_of(["sh", "-c", script]).read_within(limit)
    }

    #[test]
    fn a_failure_carries_the_status_and_both_streams() {
        let error = shell("echo out; echo err >&2; exit 3", Duration::from_secs(30)).unwrap_err();
        assert_eq!(
            error.to_string(),
            "`sh` failed (exit status: 3)\nout\nerr\n"
        );
    }

    #[test]
    fn a_job_that_hangs_times_out() {
        let error = shell("sleep 60", Duration::from_millis(50)).unwrap_err();
        assert!(error.to_string().contains("timed out"), "{error}");
    }

    #[test]
    fn children_left_behind_are_killed() {
        // The output ends only when `sleep`, which holds the pipe, is gone.
        let (start, limit) = (Instant::now(), Duration::from_secs(30));
        assert_eq!(shell("sleep 60 & echo done", limit).unwrap(), "done\n");
        assert!(start.elapsed() < limit);
    }
}
