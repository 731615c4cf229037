//! The programs in `examples/`, with their output checked.

use std::fs;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream, UdpSocket};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use libtest_mimic::Trial;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use xtask::install::Api;
use xtask::process::{CommandExt, Job, command_of};
use xtask::workspace;

use crate::programs::{build, command, time_limit};
use crate::trial;

const OUTPUTS: [(&str, &str); 3] = [
    ("parallel_sum", "sum = 5000000050000000\n"),
    (
        "group",
        "first notifier: 100 jobs done, sum of squares = 338350\n\
         second notifier: 100 jobs done, sum of squares = 338350\n\
         waiter: 100 jobs done, sum of squares = 338350\n",
    ),
    ("poll_loop", "result 1\nresult 4\nresult 9\n"),
];

pub(crate) fn trials() -> Vec<Trial> {
    let mut trials = vec![
        trial("examples::echo_server::netcat", netcat),
        trial("examples::echo_server::thousand_clients", thousand_clients),
        trial("examples::echo_server::large_transfer", large_transfer),
        trial("examples::echo_server::idle_timeout", idle_timeout),
        trial("examples::meter::is_the_tutorial", meter_is_the_tutorial),
        trial("examples::meter::sigint", || meter(libc::SIGINT)),
        trial("examples::meter::sigterm", || meter(libc::SIGTERM)),
        trial("examples::echo_server::beside_chores", beside_chores),
    ];
    trials.extend(OUTPUTS.map(|(name, expected)| {
        trial(format!("examples::{name}"), move || {
            let output = example(name)?.read_within(time_limit()?)?;
            ensure!(output == expected, "wrong output:\n{output}");
            Ok(())
        })
    }));
    trials
}

/// The usual limit of 1,024 descriptors leaves too few beside 1,000 connections.
pub(crate) fn allow_many_connections() -> Result<()> {
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    Ok(setrlimit(
        Resource::RLIMIT_NOFILE,
        soft.max(4096).min(hard),
        hard,
    )?)
}

fn example(name: &str) -> Result<Command> {
    let source = workspace::root().join(format!("examples/{name}.c"));
    Ok(command(&build(&source, Api::Dispatch)?))
}

fn announced_port(server: &Job) -> Result<u16> {
    server.wait_for(|output| {
        let (_, rest) = output.split_once("listening on 127.0.0.1:")?;
        rest.split_once('\n')?.0.parse().ok()
    })
}

fn meter_is_the_tutorial() -> Result<()> {
    let read = |path: &str| fs::read_to_string(workspace::root().join(path));
    let page = read("docs/tutorial.md")?;
    let blocks = page.split("```c\n").skip(1);
    let blocks: Vec<&str> = blocks.filter_map(|rest| rest.split("```").next()).collect();
    ensure!(
        blocks.join("\n") == read("examples/meter.c")?,
        "the C blocks of docs/tutorial.md, with a blank line between them, are not examples/meter.c"
    );
    Ok(())
}

fn meter(signal: libc::c_int) -> Result<()> {
    let meter = Job::start(example("meter")?.arg("0"), Stdio::null(), time_limit()?)?;
    let address = (Ipv4Addr::LOCALHOST, announced_port(&meter)?);
    let client = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    for datagram in ["hello", "", "world!"] {
        client.send_to(datagram.as_bytes(), address)?;
    }
    // A tick may fall between two datagrams.
    meter.wait_for(|output| {
        let count = |line: &str| {
            line.strip_suffix(" in the last second")?
                .parse::<u32>()
                .ok()
        };
        (output.lines().filter_map(count).sum::<u32>() == 3).then_some(())
    })?;
    meter.signal(signal);
    let output = meter.finish()?;
    let total = "stopped after 3 datagrams, 11 bytes\n";
    ensure!(output.ends_with(total), "wrong output:\n{output}");
    Ok(())
}

struct Server {
    job: Job,
    port: u16,
}

impl Server {
    /// Longer than any test, so that only `stop` closes a connection.
    const PATIENT: Duration = Duration::from_secs(3600);

    fn start(idle: Duration) -> Result<Self> {
        Self::start_with_chores(idle, 0)
    }

    fn start_with_chores(idle: Duration, chores: usize) -> Result<Self> {
        let mut command = example("echo_server")?;
        command.args([0, idle.as_secs(), chores as u64].map(|number| number.to_string()));
        let job = Job::start(&mut command, Stdio::null(), time_limit()?)?;
        let port = announced_port(&job)?;
        Ok(Self { job, port })
    }

    fn connect(&self) -> Result<TcpStream> {
        let limit = time_limit()?;
        let client = TcpStream::connect_timeout(&(Ipv4Addr::LOCALHOST, self.port).into(), limit)?;
        client.set_read_timeout(Some(limit))?;
        client.set_write_timeout(Some(limit))?;
        Ok(client)
    }

    fn stop(self) -> Result<()> {
        self.job.signal(libc::SIGTERM);
        let output = self.job.finish()?;
        let expected = format!("listening on 127.0.0.1:{}\nstopped\n", self.port);
        ensure!(output == expected, "wrong output:\n{output}");
        Ok(())
    }
}

fn expect(mut client: &TcpStream, expected: &[u8]) -> Result<()> {
    let mut echo = vec![0; expected.len()];
    client.read_exact(&mut echo)?;
    ensure!(echo == expected, "the echo differs from what was sent");
    Ok(())
}

fn expect_end(mut client: &TcpStream) -> Result<()> {
    ensure!(client.read(&mut [0])? == 0, "more came back than was sent");
    Ok(())
}

fn netcat() -> Result<()> {
    let server = Server::start(Server::PATIENT)?;
    // Its input stays open, because the kinds of nc disagree on what the end of it means.
    let (input, mut keyboard) = io::pipe()?;
    let mut nc = command_of(["nc", "127.0.0.1", &server.port.to_string()]);
    let nc = Job::start(&mut nc, input.into(), time_limit()?)?;
    let mut typed = String::new();
    for line in ["hello\n", "world\n"] {
        keyboard.write_all(line.as_bytes())?;
        typed += line;
        nc.wait_for(|output| (output == typed).then_some(()))?;
    }
    server.stop()
}

fn thousand_clients() -> Result<()> {
    let server = Server::start(Server::PATIENT)?;
    let clients: Vec<TcpStream> = (0..1000).map(|_| server.connect()).collect::<Result<_>>()?;
    for round in 0..3 {
        let message = |index: usize| format!("client {index}, round {round}\n").into_bytes();
        for (index, mut client) in clients.iter().enumerate() {
            client.write_all(&message(index))?;
        }
        for (index, client) in clients.iter().enumerate() {
            expect(client, &message(index))?;
        }
    }
    server.stop()?;
    clients.iter().try_for_each(expect_end)
}

/// More than the socket buffers hold, and a late reader: the server needs its write source.
fn large_transfer() -> Result<()> {
    let server = Server::start(Server::PATIENT)?;
    let client = server.connect()?;
    let data = (0..=250).collect::<Vec<u8>>().repeat(1 << 16);
    thread::scope(|scope| {
        let sender = scope.spawn(|| {
            (&client).write_all(&data)?;
            client.shutdown(Shutdown::Write)
        });
        thread::sleep(Duration::from_millis(100));
        expect(&client, &data)?;
        sender.join().expect("the sender does not panic")?;
        expect_end(&client)
    })?;
    server.stop()
}

/// The chores never end, and there are enough of them for every CPU.
fn beside_chores() -> Result<()> {
    let server = Server::start_with_chores(Server::PATIENT, 10_000)?;
    let mut client = server.connect()?;
    for _ in 0..100 {
        client.write_all(b"ping")?;
        expect(&client, b"ping")?;
    }
    server.stop()
}

fn idle_timeout() -> Result<()> {
    let idle = Duration::from_secs(2);
    let server = Server::start(idle)?;
    let (silent, mut talker) = (server.connect()?, server.connect()?);
    thread::sleep(idle / 4);
    let spoke = Instant::now();
    talker.write_all(b"still here")?;
    expect(&talker, b"still here")?;
    expect_end(&talker)?;
    ensure!(
        spoke.elapsed() >= idle,
        "speaking did not restart the timer"
    );
    expect_end(&silent)?;
    server.stop()
}
