//! A description of everything that the library is doing, for finding out why a program hangs.

use std::collections::HashMap;
use std::fmt::{self, Write as _};
use std::io::{self, Write};

use trainshed_workqueue::runtime;

use crate::queue::deadlock;
use crate::queue::inner::QUEUES;
use crate::source::raw::SOURCES;

/// Writes a description for people to read: why the pool has its size, each worker with its
/// state and queue, the queues that have work, the threads that are stuck in `sync`, and the sources.
///
/// Nothing is stopped for it, so lines may be from slightly different moments.
///
/// ```
/// trainshed::dump(std::io::stderr())?;
/// # std::io::Result::Ok(())
/// ```
pub fn dump(mut out: impl Write) -> io::Result<()> {
    let mut text = String::new();
    describe(&mut text).map_err(io::Error::other)?;
    out.write_all(text.as_bytes())
}

fn describe(out: &mut String) -> fmt::Result {
    let (mut names, mut queues, mut sources, mut idle) =
        (HashMap::new(), Vec::new(), Vec::new(), 0);
    let complete = QUEUES.visit(|queue| match queue.describe_if_busy() {
        Some(line) => {
            names.insert(std::ptr::from_ref(queue).addr(), queue.to_string());
            queues.push(line);
        }
        None => idle += 1,
    }) & SOURCES.visit(|source| sources.push(source.describe()));

    runtime::status(out, &|address| names.get(&address).cloned())?;
    writeln!(
        out,
        "queues: {} with work or held back, {idle} idle",
        queues.len()
    )?;
    list(out, queues)?;
    list(out, deadlock::describe_waiters())?;
    writeln!(out, "sources: {}", sources.len())?;
    list(out, sources)?;
    if !complete {
        writeln!(
            out,
            "some objects are left out: a stopped thread is changing their list"
        )?;
    }
    Ok(())
}

fn list(out: &mut String, mut lines: Vec<String>) -> fmt::Result {
    lines.sort_unstable();
    lines.iter().try_for_each(|line| writeln!(out, "  {line}"))
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::sync::mpsc;

    use crate::Queue;

    #[test]
    fn it_shows_a_busy_queue_and_passes_on_the_writers_error() {
        let (queue, (send, receive)) = (Queue::serial("dumped"), mpsc::channel());
        let inside = queue.clone();
        queue.spawn(move || {
            inside.spawn(|| ());
            let mut text = Vec::new();
            send.send(super::dump(&mut text).map(|()| text)).unwrap();
        });
        let text = String::from_utf8(receive.recv().unwrap().unwrap()).unwrap();
        assert!(
            text.contains("queue \"dumped\": 1 waiting, held by thread"),
            "{text}"
        );
        assert!(text.contains(", on queue \"dumped\"\n"), "{text}");
        assert!(super::dump(&mut [0; 8][..]).is_err());
    }
}
