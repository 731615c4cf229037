//! `Channel`: what its Rust face adds to the behaviour that the C tests cover.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use trainshed::{Channel, Data, Progress, Qos, Queue};

/// This only turns a hang into a failure.
const LIMIT: Duration = Duration::from_secs(20);

fn anywhere() -> &'static Queue {
    Queue::global(Qos::Default)
}

/// What one operation's handler is told.
struct Reports(Receiver<Progress>);

fn recorder() -> (impl FnMut(Progress) + Send + 'static, Reports) {
    let (send, receive) = mpsc::channel();
    (move |progress| _ = send.send(progress), Reports(receive))
}

impl Reports {
    fn next(&self) -> Progress {
        self.0.recv_timeout(LIMIT).unwrap()
    }

    /// The data of all reports, and the error of the last, after which the handler is dropped.
    fn end(self) -> (Data, Option<i32>) {
        let mut all = Data::new();
        loop {
            let (data, last) = match self.next() {
                Progress::Partial(data) => (data, None),
                Progress::Done(data) => (data, Some(None)),
                Progress::Failed(error, data) => (data, Some(error.raw_os_error())),
            };
            all = all.concat(&data);
            if let Some(error) = last {
                let after = self.0.recv_timeout(LIMIT).unwrap_err();
                assert_eq!(after, RecvTimeoutError::Disconnected);
                return (all, error);
            }
        }
    }
}

fn read(channel: &Channel, length: usize) -> Reports {
    let (handler, reports) = recorder();
    channel.read(length, anywhere(), handler);
    reports
}

fn write(channel: &Channel, data: impl Into<Data>) -> Reports {
    let (handler, reports) = recorder();
    channel.write(data, anywhere(), handler);
    reports
}

fn close_and_wait(channel: Channel) {
    let (send, receive) = mpsc::channel();
    channel.on_close(anywhere(), move || send.send(()).unwrap());
    drop(channel);
    receive.recv_timeout(LIMIT).unwrap();
}

#[test]
fn offsets_are_absolute_and_leave_the_position_alone() -> io::Result<()> {
    let mut file = tempfile::tempfile()?;
    file.write_all(b"0123456789")?;
    file.seek_relative(-2)?;
    let channel = Channel::new(file)?;
    channel.write_at(1, "ab", anywhere(), drop);
    for (offset, expected) in [(0, ("0ab3", None)), (u64::MAX, ("", Some(libc::EINVAL)))] {
        let (handler, reports) = recorder();
        channel.read_at(offset, 4, anywhere(), handler);
        assert_eq!(reports.end(), (expected.0.into(), expected.1));
    }
    assert_eq!(read(&channel, usize::MAX).end(), ("89".into(), None));
    Ok(())
}

#[test]
fn an_offset_into_a_pipe_is_an_error_that_hands_the_data_back() -> io::Result<()> {
    let (_reader, writer) = io::pipe()?;
    let (handler, reports) = recorder();
    Channel::new(writer)?.write_at(0, "abc", anywhere(), handler);
    assert_eq!(reports.end(), ("abc".into(), Some(libc::ESPIPE)));
    Ok(())
}

#[test]
fn the_descriptor_is_dropped_after_the_operations_and_before_on_close() -> io::Result<()> {
    let (ours, mut theirs) = UnixStream::pair()?;
    let ours = Arc::new(ours);
    let channel = Channel::new(ours.clone())?;
    let reports = read(&channel, 2);
    channel.close();
    assert_eq!(read(&channel, 1).end().1, Some(libc::ECANCELED));
    assert_eq!(Arc::strong_count(&ours), 2);
    theirs.write_all(b"hi")?;
    close_and_wait(channel);
    assert_eq!(Arc::strong_count(&ours), 1);
    assert_eq!(reports.end(), ("hi".into(), None));
    Ok(())
}

#[test]
fn a_handler_may_own_its_channel_and_stop_it() -> io::Result<()> {
    let (reader, _writer) = io::pipe()?;
    let channel = Channel::new(reader)?;
    channel.set_interval(Duration::from_millis(1));
    let (own, (mut record, reports)) = (channel.clone(), recorder());
    channel.read(1, anywhere(), move |progress| {
        own.stop();
        record(progress);
    });
    assert!(matches!(reports.next(), Progress::Partial(data) if data.is_empty()));
    assert_eq!(reports.end().1, Some(libc::ECANCELED));
    close_and_wait(channel);
    Ok(())
}

#[test]
fn a_barrier_borrows_the_descriptor_of_a_path() -> io::Result<()> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().join("new");
    let channel = Channel::open(&path, File::options().read(true).write(true).create(true))?;
    write(&channel, "abc");
    channel.barrier(|fd| {
        let mut file = File::from(fd.unwrap().try_clone_to_owned().unwrap());
        file.seek_relative(-2).unwrap();
    });
    assert_eq!(read(&channel, 9).end(), ("bc".into(), None));

    channel.close();
    let (send, receive) = mpsc::channel();
    channel.barrier(move |fd| send.send(fd.unwrap_err().raw_os_error()).unwrap());
    assert_eq!(receive.recv_timeout(LIMIT), Ok(Some(libc::ECANCELED)));
    assert_eq!(fs::read(path)?, b"abc");
    Ok(())
}

#[test]
fn what_cannot_be_a_channel_is_an_error() -> io::Result<()> {
    let directory = tempfile::tempdir()?;
    let refused = Channel::new(File::open(&directory)?).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::IsADirectory);
    assert!(Channel::open("", &File::options()).is_err());
    for missing in ["file", "directory/file"] {
        let channel = Channel::open(directory.path().join(missing), File::options().write(true))?;
        assert_eq!(
            write(&channel, "abc").end(),
            ("abc".into(), Some(libc::ENOENT))
        );
    }
    Ok(())
}

#[test]
fn panics_in_handlers_barriers_and_drops_hold_nothing_up() -> io::Result<()> {
    struct Touchy(File);
    impl AsFd for Touchy {
        fn as_fd(&self) -> BorrowedFd<'_> {
            self.0.as_fd()
        }
    }
    impl Drop for Touchy {
        fn drop(&mut self) {
            panic!("in a drop");
        }
    }

    let channel = Channel::new(Touchy(File::open("/dev/zero")?))?;
    channel.set_high_water(1);
    channel.barrier(|_| panic!("in a barrier"));
    let (mut record, reports) = recorder();
    channel.read(3, anywhere(), move |progress| {
        record(progress);
        panic!("in a handler");
    });
    assert_eq!(reports.end(), ("\0\0\0".into(), None));
    close_and_wait(channel);
    Ok(())
}

#[test]
fn writes_from_many_threads_are_each_in_one_piece() -> io::Result<()> {
    const EACH: usize = 100_000;
    let (mut reader, writer) = io::pipe()?;
    let channel = Channel::new(writer)?;
    anywhere().apply(16, |index| _ = write(&channel, vec![index as u8; EACH]));
    drop(channel);
    let mut bytes = Vec::new();
    let (send, receive) = mpsc::channel();
    anywhere().spawn(move || {
        send.send(reader.read_to_end(&mut bytes).map(|_| bytes))
            .unwrap()
    });
    let bytes = receive.recv_timeout(LIMIT).unwrap()?;
    let runs = bytes.chunk_by(|a, b| a == b).map(<[u8]>::len);
    assert!(runs.eq([EACH; 16]));
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(0x7368_6564),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn pieces_keep_to_the_water_marks_and_add_up(
        writes in vec(0..90_000usize, 0..5),
        length in prop_oneof![0..200_000usize, Just(usize::MAX)],
        low in 1..70_000usize,
        spread in prop_oneof![Just(0), 0..70_000usize],
    ) {
        let (reader, writer) = io::pipe()?;
        let (reader, writer) = (Channel::new(reader)?, Channel::new(writer)?);
        reader.set_low_water(low);
        reader.set_high_water(low + spread);
        writer.set_high_water(low);
        let (first, rest) = (read(&reader, length), read(&reader, usize::MAX));
        let bytes: Vec<u8> = (0..251).cycle().take(writes.iter().sum()).collect();
        let mut unsent = Data::from(bytes.clone());
        for size in writes {
            write(&writer, unsent.slice(..size));
            unsent = unsent.slice(size..);
        }
        drop(writer);

        let (mut pieces, wanted) = (Vec::new(), length.min(bytes.len()));
        let last = loop {
            match first.next() {
                Progress::Partial(data) => pieces.push(data),
                Progress::Done(data) => break data,
                Progress::Failed(error, _) => return Err(error.into()),
            }
        };
        prop_assert_eq!(last.is_empty(), length == 0 || length > bytes.len());
        pieces.extend(Some(last).filter(|last| !last.is_empty()));
        prop_assert!(pieces.iter().all(|piece| piece.len() <= low + spread));
        prop_assert!(pieces.iter().rev().skip(1).all(|piece| piece.len() >= low));
        prop_assert_eq!(Data::from_iter(pieces), &bytes[..wanted]);
        prop_assert_eq!(rest.end().0, &bytes[wanted..]);
    }
}
