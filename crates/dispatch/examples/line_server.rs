//! Answers each line with its number and its text in upper case.
//!
//! `cargo run --example line_server -- 7000`, and then `nc localhost 7000`. On Ctrl-C or `SIGTERM`
//! it stops accepting, lets each client have the answer that is under way, and says goodbye.

use std::io;
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

use futures_lite::io::BufReader;
use futures_lite::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, FutureExt, StreamExt};
use trainshed::{Async, Group, Isolated, Qos, Queue, Semaphore, SourceStream, sleep, timeout};

const MOST_CLIENTS: usize = 500;
const LONGEST_LINE: u64 = 64 << 10;
const IDLE_LIMIT: Duration = Duration::from_secs(300);
/// How long a shutdown waits for a client that does not take its answer.
const GRACE: Duration = Duration::from_secs(5);

pub(crate) fn main() -> io::Result<()> {
    let port = std::env::args().nth(1).map_or(Ok(0), |port| port.parse());
    let port = port.map_err(|_| io::Error::other("usage: line_server [PORT]"))?;
    Queue::serial("listener").spawn_future(listen(port)).wait()
}

async fn listen(port: u16) -> io::Result<()> {
    let mut signals = SourceStream::signal(libc::SIGINT)?.or(SourceStream::signal(libc::SIGTERM)?);
    let listener = Async::new(TcpListener::bind((Ipv4Addr::LOCALHOST, port))?)?;
    println!("listening on {}", listener.get_ref().local_addr()?);

    let (places, clients, open) = (Semaphore::new(MOST_CLIENTS), Group::new(), Group::new());
    // Clients hear of the shutdown when this entry is dropped, which empties `open`.
    let staying_open = open.enter();
    let lines = Isolated::new(&Queue::serial("lines"), 0);
    let accept_all = async {
        loop {
            let place = places.acquire_async().await;
            let (stream, peer) = match listener.accept().await {
                Ok(connection) => connection,
                Err(error) => {
                    // Most likely descriptors have run out, and some will come back.
                    eprintln!("cannot accept: {error}");
                    sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let (entry, open, lines) = (clients.enter(), open.clone(), lines.clone());
            Queue::global(Qos::Default).spawn_future(async move {
                if let Err(error) = serve(stream, &open, &lines).await {
                    eprintln!("{peer}: {error}");
                }
                drop((place, entry));
            });
        }
    };
    signals.next().or(accept_all).await;

    drop((listener, staying_open));
    timeout(GRACE, clients.emptied()).await?;
    println!("answered {} lines", lines.run_read(|lines| *lines).await);
    Ok(())
}

async fn serve(stream: Async<TcpStream>, open: &Group, lines: &Isolated<u64>) -> io::Result<()> {
    let (mut reader, mut writer) = (BufReader::new(&stream), &stream);
    let mut closing = Box::pin(async {
        open.emptied().await;
        Ok(0)
    });
    loop {
        // A longer line is answered in parts.
        let (mut input, mut line) = ((&mut reader).take(LONGEST_LINE), Vec::new());
        let next_line = closing.as_mut().or(input.read_until(b'\n', &mut line));
        if timeout(IDLE_LIMIT, next_line).await?? == 0 {
            writer.write_all(b"bye\n").await?;
            return writer.close().await;
        }
        let count = |lines: &mut u64| {
            *lines += 1;
            *lines
        };
        let number = lines.run_write(count).await;
        let text = String::from_utf8_lossy(&line).trim_end().to_uppercase();
        writer
            .write_all(format!("{number} {text}\n").as_bytes())
            .await?;
    }
}
