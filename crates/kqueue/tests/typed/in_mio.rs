use std::io::{Write, pipe};
use std::os::fd::AsFd;
use std::time::Duration;

use mio::{Interest, Poll, Token};
use trainshed_kqueue::{Filter, Kqueue, Mode, Timer};

use crate::{MS, PATIENCE, ready};

fn fires(poll: &mut Poll, timeout: Duration) -> bool {
    let mut events = mio::Events::with_capacity(4);
    poll.poll(&mut events, Some(timeout)).unwrap();
    events.iter().any(|event| event.token() == Token(1))
}

#[test]
fn each_event_wakes_the_poll() {
    let (reader, mut writer) = pipe().unwrap();
    let (mut poll, mut kqueue) = (Poll::new().unwrap(), Kqueue::new().unwrap());
    let read = Filter::Read(reader.as_fd());
    let read = kqueue.add(read, Mode::DISPATCH, "read").unwrap();
    let user = kqueue.add(Filter::User, Mode::CLEAR, "user").unwrap();
    kqueue.trigger(user);
    let registry = poll.registry().try_clone().unwrap();
    let registered = registry.register(&mut kqueue, Token(1), Interest::READABLE);
    registered.unwrap();

    let mut expect = |tokens: &[&str]| {
        assert!(fires(&mut poll, PATIENCE));
        assert_eq!(ready(&kqueue), tokens);
        assert!(!fires(&mut poll, 10 * MS));
    };
    expect(&["user"]);
    writer.write_all(b"x").unwrap();
    expect(&["read"]);
    kqueue.enable(read);
    expect(&["read"]);
    let timer = Filter::Timer(Timer::at(5 * MS));
    kqueue.add(timer, Mode::ONESHOT, "timer").unwrap();
    expect(&["timer"]);
    kqueue.wake();
    expect(&[]);

    registry.deregister(&mut kqueue).unwrap();
    kqueue.trigger(user);
    assert!(!fires(&mut poll, 10 * MS));
}
