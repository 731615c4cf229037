//! What Swift's ThreadSanitizer reads straight from the memory of queues and sources.

use trainshed::raw::{TARGET_OFFSET, WIDTH_OFFSET};

use crate::handle::Token;

/// Where a field is, counted from the object's handle. A size of zero means that there is none.
#[derive(Clone, Copy)]
#[repr(C)]
struct Field {
    offset: u16,
    size: u16,
}

const ABSENT: Field = Field { offset: 0, size: 0 };

/// `struct dispatch_queue_offsets_s`.
#[repr(C)]
struct Offsets {
    version: u16,
    label: Field,
    flags: Field,
    serial_number: Field,
    width: Field,
    running: Field,
    suspensions: Field,
    target: Field,
    priority: Field,
}

#[unsafe(no_mangle)]
static dispatch_queue_offsets: Offsets = Offsets {
    version: 6,
    label: ABSENT,
    flags: ABSENT,
    serial_number: ABSENT,
    width: Field {
        offset: WIDTH_OFFSET as u16,
        size: size_of::<u16>() as u16,
    },
    running: ABSENT,
    suspensions: ABSENT,
    target: Field {
        offset: TARGET_OFFSET as u16,
        size: size_of::<usize>() as u16,
    },
    priority: ABSENT,
};

#[unsafe(no_mangle)]
#[unsafe(link_section = ".rodata.trainshed_main_queue")]
pub(crate) static _dispatch_main_q: Token = Token::new();

// The main queue's handle needs the two fields too: a width of 1, and no target. They lie behind
// the symbol and not in it, since the loader warns if a symbol has grown that a program has copied.
// The sanitizer exists only for 64 bits, and LLVM 22 crashes on the subsection for 32-bit ARM.
#[cfg(target_pointer_width = "64")]
std::arch::global_asm!(
    ".pushsection .rodata.trainshed_main_queue, 1, \"a\"",
    ".zero {before_width}",
    ".short 1",
    ".zero {after_width}",
    ".popsection",
    before_width = const WIDTH_OFFSET - size_of::<Token>(),
    after_width = const TARGET_OFFSET + size_of::<usize>() - WIDTH_OFFSET - size_of::<u16>(),
);
