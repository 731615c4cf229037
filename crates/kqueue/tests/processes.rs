//! Apart from the other tests, because a starting child holds a copy of each of their descriptors.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use trainshed_kqueue::{Events, Filter, Kqueue, Mode, ProcessNotes};

#[test]
fn an_exit_gives_the_status_and_leaves_the_child_to_reap() {
    let mut shell = Command::new("sh");
    shell
        .args(["-c", "read line; exit 7"])
        .stdin(Stdio::piped());
    let mut child = shell.spawn().unwrap();
    let (kqueue, mut events) = (Kqueue::new().unwrap(), Events::with_capacity(2));
    let filter = Filter::Process(child.id(), ProcessNotes::EXIT);
    let key = kqueue.add(filter, Mode::LEVEL, ()).unwrap();
    kqueue.wait(&mut events, Some(Duration::ZERO)).unwrap();
    assert!(events.is_empty());

    drop(child.stdin.take());
    let patience = Some(Duration::from_secs(10));
    kqueue.wait(&mut events, patience).unwrap();
    assert!(events[0].eof && events[0].fflags == ProcessNotes::EXIT.bits());
    let status = ExitStatus::from_raw(events[0].data as i32);
    assert_eq!((status.code(), child.wait().unwrap()), (Some(7), status));
    assert_eq!(kqueue.delete(key), None);
}

#[test]
fn a_process_that_does_not_exist_is_refused() {
    let kqueue = Kqueue::new().unwrap();
    for id in [0, i32::MAX as u32, u32::MAX] {
        let error = kqueue.add(Filter::Process(id, ProcessNotes::EXIT), Mode::LEVEL, ());
        assert_eq!(error.unwrap_err().raw_os_error(), Some(libc::ESRCH));
    }
}
