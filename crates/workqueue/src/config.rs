//! The pool's limits, and their overrides in the environment.

use trainshed_linux::{env, thread};

const DEFAULT_MAX_THREADS: usize = 512;
const MOST_MAX_THREADS: usize = 32_768;
/// What glibc gives a thread under the usual stack limit.
const USUAL_STACK: usize = 8 << 20;
/// The most that lets a full pool fit in half of a 32-bit address space.
const NARROW_STACK: usize = 2 << 20;
/// What code written for Darwin relies on.
const LEAST_STACK: usize = 512 << 10;
const MOST_STACK: usize = 1 << 30;

pub(crate) struct Config {
    pub(crate) max_threads: usize,
    pub(crate) stack_size: usize,
}

impl Config {
    pub(crate) fn from_environment(cpus: usize) -> Self {
        let max_threads = env::setting(
            "TRAINSHED_MAX_THREADS",
            "a number from 1 to 32768",
            parse_threads,
        );
        let stack_size = env::setting(
            "TRAINSHED_STACK_SIZE",
            "a size from 512K to 1024M",
            parse_stack,
        );
        Self {
            max_threads: max_threads.unwrap_or(DEFAULT_MAX_THREADS.max(2 * cpus)),
            stack_size: stack_size.unwrap_or_else(default_stack),
        }
    }
}

/// A program that has asked the C library for more than the usual stack gets it on workers too.
fn default_stack() -> usize {
    match thread::default_stack_size() {
        size if size > USUAL_STACK => size,
        _ if usize::BITS == 32 => NARROW_STACK,
        _ => USUAL_STACK,
    }
}

fn parse_threads(text: &str) -> Option<usize> {
    text.parse()
        .ok()
        .filter(|count| (1..=MOST_MAX_THREADS).contains(count))
}

fn parse_stack(text: &str) -> Option<usize> {
    let (digits, unit) = match (text.strip_suffix(['K', 'k']), text.strip_suffix(['M', 'm'])) {
        (Some(digits), _) => (digits, 1 << 10),
        (_, Some(digits)) => (digits, 1 << 20),
        _ => (text, 1),
    };
    let size = digits.parse::<usize>().ok()?.checked_mul(unit)?;
    (LEAST_STACK..=MOST_STACK).contains(&size).then_some(size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_read_within_their_bounds() {
        assert_eq!(parse_stack("512K"), Some(512 << 10));
        assert_eq!(parse_stack("16m"), Some(16 << 20));
        assert_eq!(parse_stack("1048576"), Some(1 << 20));
        for bad in [
            "511K",
            "1025M",
            "M",
            "-1M",
            "1.5M",
            "99999999999999999M",
            "8 M",
        ] {
            assert_eq!(parse_stack(bad), None, "{bad}");
        }
        assert_eq!(parse_threads("1"), Some(1));
        for bad in ["0", "32769", "-4", "many"] {
            assert_eq!(parse_threads(bad), None, "{bad}");
        }
    }
}
