//! One-line messages on standard error.

use std::fmt::{self, Write};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};

use crate::{signal, thread};

/// Writes `trainshed: MESSAGE` as one line, without allocating or taking a lock.
#[cold]
pub fn warn(message: fmt::Arguments<'_>) {
    let mut line = Line::new();
    // An error only says that the line was cut short.
    let _ = write!(line, "trainshed: {message}");
    // There is nowhere left to report a broken standard error.
    let _ = thread::uncancellable(|| write_all(io::stderr().as_fd(), line.finish()));
}

/// Ends the program with one line that names the mistake.
#[cold]
pub fn fatal(message: fmt::Arguments<'_>) -> ! {
    warn(message);
    std::process::abort()
}

/// Writes all of `bytes` to `fd`, with no buffer, no lock and no `SIGPIPE`.
pub fn write_all(fd: BorrowedFd<'_>, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match signal::without_write_signals(|| nix::unistd::write(fd, bytes)) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => bytes = &bytes[written..],
            Err(nix::Error::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

/// A line short enough for one atomic write to a pipe, with control characters escaped.
struct Line {
    bytes: [u8; libc::PIPE_BUF],
    len: usize,
}

impl Line {
    fn new() -> Self {
        Self {
            bytes: [0; libc::PIPE_BUF],
            len: 0,
        }
    }

    fn push(&mut self, character: char) -> fmt::Result {
        let end = self.len + character.len_utf8();
        if end >= self.bytes.len() {
            return Err(fmt::Error);
        }
        character.encode_utf8(&mut self.bytes[self.len..end]);
        self.len = end;
        Ok(())
    }

    fn finish(&mut self) -> &[u8] {
        self.bytes[self.len] = b'\n';
        &self.bytes[..=self.len]
    }
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| {
            if character.is_control() {
                character
                    .escape_debug()
                    .try_for_each(|part| self.push(part))
            } else {
                self.push(character)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_cannot_break_the_line() {
        let mut line = Line::new();
        line.write_str("a\nb\x1b[2Jé").unwrap();
        assert_eq!(line.finish(), "a\\nb\\u{1b}[2Jé\n".as_bytes());
    }

    #[test]
    fn a_long_line_is_cut_between_characters() {
        let mut line = Line::new();
        assert!(line.write_str(&"é".repeat(5000)).is_err());
        assert!(str::from_utf8(line.finish()).unwrap().ends_with("é\n"));
    }
}
