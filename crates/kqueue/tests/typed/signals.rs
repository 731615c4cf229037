//! Tests share the process, so each has a signal of its own.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use signal_hook::low_level::raise;
use trainshed_kqueue::{Filter, Kqueue, Mode};

use crate::{assert_sleeps, next, ready};

#[test]
fn each_knote_counts_for_itself() {
    let kqueue = Kqueue::new().unwrap();
    let signal = Filter::Signal(libc::SIGWINCH);
    let early = kqueue.add(signal, Mode::DISABLED, "early").unwrap();
    raise(libc::SIGWINCH).unwrap();
    let late = kqueue.add(signal, Mode::LEVEL, "late").unwrap();
    raise(libc::SIGWINCH).unwrap();
    let event = next(&kqueue);
    assert_eq!((event.token, event.key, event.data), ("late", late, 1));
    assert_sleeps(&kqueue);

    kqueue.delete(late);
    raise(libc::SIGWINCH).unwrap();
    kqueue.enable(early);
    assert_eq!(next(&kqueue).data, 3);
}

#[test]
fn signal_hook_and_a_knote_both_see_a_signal_whichever_came_first() {
    for (number, hook_is_first) in [(libc::SIGUSR1, true), (libc::SIGUSR2, false)] {
        let (kqueue, hooked) = (Kqueue::new().unwrap(), Arc::new(AtomicBool::new(false)));
        let hook = || signal_hook::flag::register(number, Arc::clone(&hooked)).unwrap();
        hook_is_first.then(hook);
        let key = kqueue.add(Filter::Signal(number), Mode::CLEAR, ()).unwrap();
        (!hook_is_first).then(hook);
        for _ in 0..2 {
            raise(number).unwrap();
            assert_eq!(next(&kqueue).data, 1);
            assert!(hooked.swap(false, SeqCst));
            assert_sleeps(&kqueue);
        }
        kqueue.delete(key);
        raise(number).unwrap();
        assert!(hooked.load(SeqCst) && ready(&kqueue).is_empty());
    }
}

#[test]
fn a_signal_that_cannot_be_seen_is_refused() {
    let kqueue = Kqueue::new().unwrap();
    for number in [-1, 0, libc::SIGKILL, libc::SIGRTMAX() + 1] {
        let error = kqueue.add(Filter::Signal(number), Mode::CLEAR, ());
        assert_eq!(error.unwrap_err().raw_os_error(), Some(libc::EINVAL));
    }
}
