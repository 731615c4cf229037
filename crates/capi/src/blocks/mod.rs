//! Blocks, by clang's Block ABI.
//!
//! Copying and releasing is left to the process's Blocks runtime. That is the library's [own],
//! unless the program links [another](exports).

mod exports;
mod own;

use std::ffi::{c_int, c_ulong, c_void};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use trainshed::raw::Context;
use trainshed_linux::{report, sanitizer};

use crate::callout;

pub(crate) use exports::find_other_runtime;

const HAS_COPY_DISPOSE: c_int = 1 << 25;
const IS_GLOBAL: c_int = 1 << 28;

// The linker or the loader fills this table in. Rust would bind the names to our own definitions.
std::arch::global_asm!(
    ".pushsection .data.rel.ro.trainshed_blocks_runtime, \"aw\"",
    ".balign 8",
    ".globl trainshed_blocks_runtime",
    ".hidden trainshed_blocks_runtime",
    "trainshed_blocks_runtime:",
    ".dc.a _Block_copy, _Block_release, _NSConcreteStackBlock",
    ".popsection",
);

#[repr(C)]
struct Runtime {
    copy: unsafe extern "C" fn(BlockRef) -> Option<BlockRef>,
    release: unsafe extern "C" fn(BlockRef),
    stack_class: *const c_void,
}

unsafe extern "C" {
    #[link_name = "trainshed_blocks_runtime"]
    safe static RUNTIME: Runtime;
}

#[cold]
fn out_of_memory() -> ! {
    report::fatal(format_args!("out of memory for a block"))
}

/// The start of every block. Its captures follow.
#[repr(C)]
struct Header {
    class: *const c_void,
    flags: c_int,
    /// The compiler leaves this to the runtime. Ours counts references in it.
    count: c_int,
    invoke: *const c_void,
    descriptor: *const Descriptor,
}

#[repr(C)]
struct Descriptor {
    reserved: c_ulong,
    size: c_ulong,
    copy: unsafe extern "C-unwind" fn(BlockRef, BlockRef),
    dispose: unsafe extern "C" fn(BlockRef),
}

/// A block of any signature, without a reference. Every unsafe method needs it to be alive.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct BlockRef(NonNull<Header>);

// SAFETY: the C API lets the library call a block from any thread.
unsafe impl Send for BlockRef {}
// SAFETY: as above.
unsafe impl Sync for BlockRef {}

impl BlockRef {
    fn new(block: *mut c_void) -> Option<Self> {
        NonNull::new(block.cast()).map(Self)
    }

    pub(crate) fn as_ptr(self) -> *mut c_void {
        self.0.as_ptr().cast()
    }

    /// The block's code.
    ///
    /// # Safety
    /// `F` is a C function pointer that takes the block and then the block's own parameters.
    #[inline]
    pub(crate) unsafe fn code<F: Copy>(self) -> F {
        // SAFETY: guaranteed by the caller. Only this field is read, as the runtime writes others.
        unsafe { (&raw const (*self.0.as_ptr()).invoke).cast::<F>().read() }
    }

    /// Calls a `dispatch_block_t`.
    #[inline]
    pub(crate) unsafe fn call(self) {
        // SAFETY: guaranteed by the caller.
        unsafe { callout::call(Context(self.as_ptr()), self.code()) }
    }

    /// A reference that lasts, for which a block on the stack is copied.
    #[inline]
    pub(crate) unsafe fn to_owned(self) -> Block {
        // SAFETY: guaranteed by the caller.
        let copy = unsafe { (RUNTIME.copy)(self) };
        Block(copy.unwrap_or_else(|| out_of_memory()))
    }
}

/// A reference to a block.
pub(crate) struct Block(BlockRef);

impl Block {
    #[inline]
    pub(crate) fn as_ref(&self) -> BlockRef {
        self.0
    }

    /// Gives the reference to the client.
    pub(crate) fn into_raw(self) -> BlockRef {
        ManuallyDrop::new(self).0
    }
}

impl Drop for Block {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the reference that `to_owned` took.
        let release = || unsafe { (RUNTIME.release)(self.0) };
        // The sanitizer cannot see another runtime's count, which orders the uses before the freeing.
        sanitizer::unchecked(release);
    }
}

/// A block that stands for something by its address. A runtime can copy and release it.
#[repr(transparent)]
pub(crate) struct Marker(Header);

// SAFETY: nothing writes to a global block.
unsafe impl Sync for Marker {}

impl Marker {
    pub(crate) const fn new() -> Self {
        extern "C" fn called() {
            report::fatal(format_args!(
                "a stock DISPATCH_DATA_DESTRUCTOR is only for dispatch_data_create, not to be called"
            ))
        }
        Self(Header {
            class: std::ptr::null(),
            flags: IS_GLOBAL,
            count: 0,
            invoke: called as *const c_void,
            descriptor: Literal::<()>::DESCRIPTOR,
        })
    }
}

/// A `dispatch_block_t` that the library makes, with a `T` as its one capture.
#[repr(C)]
pub(crate) struct Literal<T> {
    header: Header,
    capture: ManuallyDrop<T>,
}

impl<T> Literal<T> {
    const DESCRIPTOR: &Descriptor = &Descriptor {
        reserved: 0,
        size: size_of::<Self>() as c_ulong,
        copy: Self::moved,
        dispose: Self::dispose,
    };

    /// Makes a block on the heap that runs `code`.
    pub(crate) fn create(code: unsafe extern "C" fn(BlockRef), capture: T) -> Block {
        const { assert!(align_of::<T>() <= align_of::<u64>()) };
        let mut literal = Self {
            header: Header {
                class: RUNTIME.stack_class,
                flags: HAS_COPY_DISPOSE,
                count: 0,
                invoke: code as *const c_void,
                descriptor: Self::DESCRIPTOR,
            },
            capture: ManuallyDrop::new(capture),
        };
        // SAFETY: the literal is a block on the stack, and its one copy takes over the capture.
        unsafe { BlockRef(NonNull::from(&mut literal).cast()).to_owned() }
    }

    /// # Safety
    /// `block` came from `create` with this `T`, and outlives the result.
    #[inline]
    pub(crate) unsafe fn capture<'a>(block: BlockRef) -> &'a T {
        // SAFETY: guaranteed by the caller.
        unsafe { &(*block.0.cast::<Self>().as_ptr()).capture }
    }

    /// The runtime has copied the bytes, which is all that a move takes.
    extern "C-unwind" fn moved(_to: BlockRef, _from: BlockRef) {}

    unsafe extern "C" fn dispose(block: BlockRef) {
        // SAFETY: the runtime calls this once, when the last reference has gone.
        unsafe { ManuallyDrop::drop(&mut (*block.0.cast::<Self>().as_ptr()).capture) }
    }
}
