//! Descriptors that stay registered.

use std::convert::Infallible;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};
use std::pin::pin;
use std::sync::Arc;

use futures_lite::future::zip;
use futures_lite::{AsyncReadExt, AsyncWriteExt};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};
use smol_hyper::rt::FuturesIo;
use trainshed::{Async, Task, timeout};

use crate::support::*;

fn listen() -> (Async<TcpListener>, std::net::SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    (Async::new(listener).unwrap(), address)
}

#[test]
fn more_than_a_socket_holds_goes_both_ways_at_once() {
    let _limit = time_limit();
    let (listener, address) = listen();
    let echo = global().spawn_future(async move {
        let (stream, _) = listener.accept().await?;
        futures_lite::io::copy(&stream, &mut &stream).await
    });
    let sent = Vec::from_iter(0..=250_u8).repeat(60_000);
    let (stream, mut received) = (
        block_on(Async::<TcpStream>::connect(address)).unwrap(),
        vec![],
    );
    let send = async {
        (&stream).write_all(&sent).await?;
        (&stream).close().await
    };
    let (written, read) = block_on(zip(send, (&stream).read_to_end(&mut received)));
    written.and(read).unwrap();
    assert_eq!(echo.wait().unwrap(), sent.len() as u64);
    assert!(received == sent);
}

#[test]
fn no_byte_is_stranded_in_a_rally() {
    let _limit = time_limit();
    let play = |stream: UnixStream| async move {
        let (mut stream, mut buffer) = (Async::new(stream).unwrap(), [0; 16]);
        for round in (0..=255).cycle().take(2000) {
            stream.write_all(&[round]).await.unwrap();
            // A buffer of one byte is never read short, and a longer one may get two rounds.
            stream.read_exact(&mut buffer[..1]).await.unwrap();
            assert_eq!(buffer[0], round);
        }
    };
    let serve = |stream: UnixStream| async move {
        let (mut stream, mut buffer) = (Async::new(stream).unwrap(), [0; 16]);
        while let len @ 1.. = stream.read(&mut buffer).await.unwrap() {
            stream.write_all(&buffer[..len]).await.unwrap();
        }
    };
    let pairs = (0..4).map(|_| UnixStream::pair().unwrap());
    let start = |(a, b)| {
        [
            global().spawn_future(play(a)),
            global().spawn_future(serve(b)),
        ]
    };
    Vec::from_iter(pairs.flat_map(start))
        .into_iter()
        .for_each(Task::wait);
}

#[test]
fn an_end_that_came_with_the_last_bytes_is_seen() {
    let _limit = time_limit();
    let (ours, mut theirs) = UnixStream::pair().unwrap();
    theirs.write_all(b"last").unwrap();
    theirs.shutdown(Shutdown::Write).unwrap();
    let (mut ours, mut buffer) = (Async::new(ours).unwrap(), [0; 16]);
    // The one edge is then counted before the first read.
    block_on(trainshed::sleep(20 * MS));
    assert_eq!(block_on(ours.read(&mut buffer)).unwrap(), 4);
    assert_eq!(block_on(ours.read(&mut buffer)).unwrap(), 0);
}

#[test]
fn a_short_read_of_anything_else_is_not_taken_for_the_last() {
    let _limit = time_limit();
    let (ours, theirs) = UnixDatagram::pair().unwrap();
    (0..2).for_each(|_| _ = theirs.send(b"datagram").unwrap());
    let file = std::fs::File::from(std::os::fd::OwnedFd::from(ours));
    let mut ours = Async::new(file).unwrap();
    block_on(trainshed::sleep(20 * MS));
    (0..2).for_each(|_| assert_eq!(block_on(ours.read(&mut [0; 16])).unwrap(), 8));
}

#[test]
fn a_socket_that_never_fills_is_registered_once() {
    assert_success(in_own_process(|| {
        let (ours, mut theirs) = UnixStream::pair().unwrap();
        let mut ours = Async::new(ours).unwrap();
        let entries = || {
            let files = std::fs::read_dir("/proc/self/fdinfo").unwrap();
            let texts = files.filter_map(|file| std::fs::read_to_string(file.ok()?.path()).ok());
            texts
                .map(|text| text.matches("tfd:").count())
                .sum::<usize>()
        };
        let before = entries();
        for _ in 0..1000 {
            block_on(ours.write_all(b"!")).unwrap();
            theirs.read_exact(&mut [0]).unwrap();
        }
        assert!(before > 0 && entries() == before);
    }));
}

#[test]
fn a_pipe_fills_drains_and_breaks() {
    let _limit = time_limit();
    let (reader, writer) = io::pipe().unwrap();
    let (mut reader, mut writer) = (Async::new(reader).unwrap(), Async::new(writer).unwrap());
    assert!(is_pending(pin!(reader.readable())) && !is_pending(pin!(writer.writable())));
    let writing = global().spawn_future(async move { writer.write_all(&vec![7; 8 << 20]).await });
    block_on(reader.read_exact(&mut vec![0; 1 << 20])).unwrap();
    drop(reader.into_inner());
    assert_eq!(writing.wait().unwrap_err().kind(), ErrorKind::BrokenPipe);
}

#[test]
fn several_tasks_accept_on_one_listener() {
    let _limit = time_limit();
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("socket");
    let listener = Arc::new(Async::new(UnixListener::bind(&path).unwrap()).unwrap());
    assert!(block_on(timeout(MS, listener.accept())).is_err());
    let servers = [(); 5].map(|()| {
        let listener = listener.clone();
        global().spawn_future(async move { listener.accept().await?.0.write_all(b"!").await })
    });
    for _ in &servers {
        let (client, mut text) = (block_on(Async::<UnixStream>::connect(&path)), String::new());
        block_on(client.unwrap().read_to_string(&mut text)).unwrap();
        assert_eq!(text, "!");
    }
}

#[test]
fn a_refused_connection_is_an_error() {
    use nix::sys::socket::*;
    use std::os::fd::AsRawFd;
    let _limit = time_limit();
    // The port is ours, and nothing listens on it.
    let deaf = socket(
        AddressFamily::Inet,
        SockType::Stream,
        SockFlag::empty(),
        None,
    )
    .unwrap();
    bind(deaf.as_raw_fd(), &SockaddrIn::new(127, 0, 0, 1, 0)).unwrap();
    let address: SockaddrIn = getsockname(deaf.as_raw_fd()).unwrap();
    let error = block_on(Async::<TcpStream>::connect((address.ip(), address.port())));
    assert_eq!(error.unwrap_err().kind(), ErrorKind::ConnectionRefused);
}

#[test]
fn a_reader_that_never_has_to_wait_still_times_out() {
    let _limit = time_limit();
    let endless = Async::new(std::fs::File::open("/dev/zero").unwrap()).unwrap();
    let copy = futures_lite::io::copy(endless, futures_lite::io::sink());
    assert!(global().spawn_future(timeout(5 * MS, copy)).wait().is_err());
}

#[test]
fn hyper_serves_requests_on_one_connection() {
    let _limit = time_limit();
    let (listener, address) = listen();
    let server = global().spawn_future(async move {
        let (stream, _) = listener.accept().await.unwrap();
        let answer = |request: Request<_>| async move {
            Ok::<_, Infallible>(Response::new(request.uri().path().repeat(100_000)))
        };
        let connection =
            http1::Builder::new().serve_connection(FuturesIo::new(stream), service_fn(answer));
        connection.await
    });
    let (mut client, mut text) = (TcpStream::connect(address).unwrap(), String::new());
    let requests = "GET /first HTTP/1.1\r\n\r\nGET /second HTTP/1.1\r\nConnection: close\r\n\r\n";
    client.write_all(requests.as_bytes()).unwrap();
    client.read_to_string(&mut text).unwrap();
    let counts = ["200 OK", "/first", "/second"].map(|part| text.matches(part).count());
    assert_eq!(counts, [2, 100_000, 100_000]);
    server.wait().unwrap();
}
