use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use trainshed_kqueue::{Filter, Kqueue, Mode};

use crate::{MS, PATIENCE, assert_sleeps, ready, wait};

#[test]
fn a_stale_key_does_not_touch_its_successor() {
    let kqueue = Kqueue::new().unwrap();
    let stale = kqueue.add(Filter::User, Mode::LEVEL, "old").unwrap();
    kqueue.delete(stale);
    let key = kqueue.add(Filter::User, Mode::LEVEL, "new").unwrap();
    kqueue.trigger(stale);
    assert!(ready(&kqueue).is_empty());
    kqueue.trigger(key);
    kqueue.disable(stale);
    assert_eq!(kqueue.delete(stale), None);
    assert_eq!(ready(&kqueue), ["new"]);
}

#[test]
fn a_token_may_use_the_queue_as_it_is_dropped() {
    #[derive(Clone)]
    struct Waker(Weak<Kqueue<Waker>>);
    impl Drop for Waker {
        fn drop(&mut self) {
            self.0.upgrade().unwrap().wake();
        }
    }
    let kqueue = Arc::new(Kqueue::new().unwrap());
    let (done, finished) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let refused = kqueue.add(
            Filter::Signal(0),
            Mode::LEVEL,
            Waker(Arc::downgrade(&kqueue)),
        );
        done.send(refused.is_err() && wait(&kqueue, 2 * PATIENCE).is_empty())
    });
    assert_eq!(finished.recv_timeout(PATIENCE), Ok(true));
}

#[test]
fn a_wake_ends_one_wait_that_could_block() {
    let kqueue = Kqueue::<()>::new().unwrap();
    let start = Instant::now();
    kqueue.wake();
    wait(&kqueue, Duration::ZERO);
    wait(&kqueue, PATIENCE);
    std::thread::scope(|scope| {
        scope.spawn(|| wait(&kqueue, PATIENCE));
        std::thread::sleep(20 * MS);
        kqueue.wake();
    });
    assert!(start.elapsed() < PATIENCE);
    let start = Instant::now();
    assert_sleeps(&kqueue);
    assert!(start.elapsed() >= 200 * MS);
}

#[test]
fn a_key_names_nothing_in_another_queue() {
    let [one, other] = [(); 2].map(|()| Kqueue::new().unwrap());
    let [key, own] = [&one, &other].map(|queue| queue.add(Filter::User, Mode::LEVEL, 7).unwrap());
    other.trigger(key);
    assert!(crate::ready(&other).is_empty());
    assert_eq!(other.delete(key), None);
    assert_eq!(other.delete(own), Some(7));
}
