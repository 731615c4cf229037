use std::fs::File;
use std::io::{Read, Write, pipe};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use trainshed_kqueue::{Filter, Kqueue, Mode};

use crate::{assert_sleeps, next, ready};

#[test]
fn knotes_on_one_descriptor_are_independent() {
    let (mut near, mut far) = UnixStream::pair().unwrap();
    let kqueue = Kqueue::new().unwrap();
    let (read, write) = (Filter::Read(near.as_fd()), Filter::Write(near.as_fd()));
    let level = kqueue.add(read, Mode::LEVEL, "level").unwrap();
    let dispatch = kqueue.add(read, Mode::DISPATCH, "dispatch").unwrap();
    kqueue.add(read, Mode::CLEAR, "edge").unwrap();
    kqueue.add(write, Mode::CLEAR, "write").unwrap();
    assert_eq!(ready(&kqueue), ["write"]);

    far.write_all(b"x").unwrap();
    assert_eq!(ready(&kqueue), ["dispatch", "edge", "level"]);
    assert_eq!(ready(&kqueue), ["level"]);
    kqueue.add(read, Mode::CLEAR, "late edge").unwrap();
    assert_eq!(kqueue.delete(level), Some("level"));
    assert_eq!(ready(&kqueue), ["late edge"]);
    assert_sleeps(&kqueue);

    kqueue.enable(dispatch);
    assert_eq!(ready(&kqueue), ["dispatch"]);
    near.read_exact(&mut [0]).unwrap();
    kqueue.enable(dispatch);
    assert_sleeps(&kqueue);
}

#[test]
fn a_hang_up_lasts_and_is_silent_while_disabled() {
    let (reader, _) = pipe().unwrap();
    let kqueue = Kqueue::new().unwrap();
    let key = kqueue
        .add(Filter::Read(reader.as_fd()), Mode::DISPATCH, ())
        .unwrap();
    for _ in 0..2 {
        assert!(next(&kqueue).eof);
        assert_sleeps(&kqueue);
        kqueue.enable(key);
    }
}

#[test]
fn descriptors_that_never_block_are_always_ready() {
    for path in ["/dev/null".into(), std::env::current_exe().unwrap()] {
        let file = File::open(path).unwrap();
        let kqueue = Kqueue::new().unwrap();
        let key = kqueue
            .add(Filter::Read(file.as_fd()), Mode::DISPATCH, 1)
            .unwrap();
        kqueue
            .add(Filter::Write(file.as_fd()), Mode::LEVEL, 2)
            .unwrap();
        assert_eq!(ready(&kqueue), [1, 2]);
        assert_eq!(ready(&kqueue), [2]);
        kqueue.enable(key);
        assert_eq!(ready(&kqueue), [1, 2]);
    }
}

#[test]
fn closing_early_beside_a_duplicate_does_not_spin() {
    let (reader, mut writer) = pipe().unwrap();
    let (other_reader, mut other_writer) = pipe().unwrap();
    let kqueue = Kqueue::new().unwrap();
    let early = reader.try_clone().unwrap();
    let key = kqueue
        .add(Filter::Read(early.as_fd()), Mode::LEVEL, 1)
        .unwrap();
    kqueue
        .add(Filter::Read(other_reader.as_fd()), Mode::LEVEL, 2)
        .unwrap();
    writer.write_all(b"x").unwrap();
    drop(early);
    kqueue.delete(key);
    assert_sleeps(&kqueue);
    other_writer.write_all(b"x").unwrap();
    assert_eq!(ready(&kqueue), [2]);
}
