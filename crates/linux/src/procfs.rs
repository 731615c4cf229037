//! What /proc says about the process and its threads. Each reader gives `None` if it cannot tell.

use std::fs::File;
use std::io::{Read, Write};

use crate::thread::uncancellable;

/// Whether thread `tid` of this process is waiting for something other than a CPU.
pub fn thread_sleeps(tid: i32) -> Option<bool> {
    let mut path = [0; 48];
    let mut rest = &mut path[..];
    write!(rest, "/proc/self/task/{tid}/stat").ok()?;
    let unused = rest.len();
    let path = str::from_utf8(&path[..path.len() - unused]).ok()?;
    parse_thread_sleeps(read_start(path, &mut [0; 128])?)
}

/// Whether the main thread has ended while the process goes on.
pub fn main_thread_has_exited() -> bool {
    read_start("/proc/self/stat", &mut [0; 128]).and_then(parse_state) == Some(b'Z')
}

/// The signals that the main thread blocks. Bit 0 stands for signal 1.
pub(crate) fn main_threads_mask() -> Option<u128> {
    let status = std::fs::read("/proc/self/status").ok()?;
    let mut lines = status.split(|&byte| byte == b'\n');
    let mask = lines.find_map(|line| line.strip_prefix(b"SigBlk:"))?;
    u128::from_str_radix(str::from_utf8(mask).ok()?.trim(), 16).ok()
}

/// How many bytes of address space the process has mapped.
#[derive(Clone, Copy)]
pub(crate) struct Mapped {
    pub(crate) total: u64,
    /// The part that is private and writable.
    pub(crate) data: u64,
}

pub(crate) fn mapped() -> Option<Mapped> {
    // /proc/self describes the main thread, which has no memory once it has exited.
    let mut buffer = [0; 160];
    let statm = str::from_utf8(read_start("/proc/thread-self/statm", &mut buffer)?).ok()?;
    // SAFETY: `sysconf` takes no pointer.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as u64;
    let bytes = |field| Some(statm.split(' ').nth(field)?.parse::<u64>().ok()? * page);
    Some(Mapped {
        total: bytes(0)?,
        data: bytes(5)?,
    })
}

fn read_start<'a>(path: &str, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let len = uncancellable(|| File::open(path)?.read(buffer)).ok()?;
    Some(&buffer[..len])
}

fn parse_thread_sleeps(stat: &[u8]) -> Option<bool> {
    // A thread that a debugger has stopped does not want replacing.
    parse_state(stat).map(|state| matches!(state, b'S' | b'D' | b'I'))
}

fn parse_state(stat: &[u8]) -> Option<u8> {
    // The name may hold any byte, but no later field holds a parenthesis.
    let name_end = stat.iter().rposition(|&byte| byte == b')')?;
    match stat[name_end..] {
        [_, b' ', state, ..] => Some(state),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn reads_real_samples() {
        let tail = "4097 4090 4090 0 -1 4194368 3 0 0 0 0 0 0 0 20 0 3 0 131207 92213248";
        for (head, sleeps) in [
            ("4102 (trainshed-pool) S", true),
            ("4102 (trainshed-pool) R", false),
            ("4102 (disk reader) D", true),
            ("4102 (a) S (b) R", false),
            ("4102 () t", false),
        ] {
            let stat = format!("{head} {tail}");
            assert_eq!(parse_thread_sleeps(stat.as_bytes()), Some(sleeps), "{head}");
        }
        assert_eq!(parse_thread_sleeps(b"4102 (cut"), None);
    }

    #[test]
    fn the_reader_is_itself_running() {
        assert_eq!(thread_sleeps(crate::thread::id()), Some(false));
        assert_eq!(thread_sleeps(i32::MAX), None);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn no_name_hides_the_state(name in prop::collection::vec(prop::sample::select(&b") (SR\n\xff"[..]), 0..16), sleeps: bool) {
            let state: &[u8] = if sleeps { b") S 1 2" } else { b") R 1 2" };
            let stat = [b"77 (", &name[..], state].concat();
            prop_assert_eq!(parse_thread_sleeps(&stat), Some(sleeps));
        }
    }
}
