//! The library's own Blocks runtime, by clang's "Block Implementation Specification".
//!
//! A block starts on the stack, and so does each `__block` variable. The first copy moves it to the
//! heap and gives it a count of references. The compiler's helpers copy and free what it holds.

use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use trainshed_linux::sanitizer;

use super::exports::_NSConcreteMallocBlock;
use super::{BlockRef, HAS_COPY_DISPOSE, Header, IS_GLOBAL};

/// In the flags of a block or a variable.
const ON_HEAP: c_int = 1 << 24;
/// A variable counts its references in these bits of its flags.
const COUNT_MASK: c_int = ON_HEAP - 1;

/// What a helper says of a captured field. The rest is an object, which C does not count.
const FIELD_IS_BLOCK: c_int = 7;
const FIELD_IS_VARIABLE: c_int = 8;
/// Objective-C's `__weak`, which changes nothing here.
const FIELD_IS_WEAK: c_int = 16;

/// The start of a `__block` variable. The helpers are there only if the flags say so.
#[repr(C)]
struct Variable {
    class: *const c_void,
    /// The copy that holds the value: this one, until it is moved.
    forwarding: *mut Variable,
    flags: c_int,
    size: u32,
    keep: unsafe extern "C-unwind" fn(*mut Variable, *mut Variable),
    destroy: unsafe extern "C" fn(*mut Variable),
}

/// Memory that is freed again if a C++ copy constructor throws.
struct Allocation<T>(NonNull<T>);

impl<T> Allocation<T> {
    /// # Safety
    /// `original` is valid for `size` bytes.
    unsafe fn copy_of(original: *const T, size: usize) -> Option<Self> {
        // SAFETY: the new memory has room for the bytes, and the caller vouches for the old.
        unsafe {
            let copy = NonNull::new(libc::malloc(size))?;
            ptr::copy_nonoverlapping(original.cast::<u8>(), copy.as_ptr().cast(), size);
            Some(Self(copy.cast()))
        }
    }

    fn leak(self) -> NonNull<T> {
        std::mem::ManuallyDrop::new(self).0
    }
}

impl<T> Drop for Allocation<T> {
    fn drop(&mut self) {
        // SAFETY: the memory came from `malloc`, and nothing refers to it any more.
        unsafe { libc::free(self.0.as_ptr().cast()) };
    }
}

/// Adds a reference to a count in the bits of `mask`.
fn retain(count: &AtomicI32, mask: c_int) {
    pin_if_full(count, count.fetch_add(1, Relaxed), mask);
}

/// Keeps a count that has reached the upper half of its range there, so that its memory is never
/// freed. A long queue of blocks that share one variable can take that many references.
#[inline]
fn pin_if_full(count: &AtomicI32, seen: c_int, mask: c_int) {
    if seen & mask > mask / 2 {
        // From the middle of that half, threads that race with this cannot take it out.
        count.store(seen & !mask | (mask - mask / 4), Relaxed);
    }
}

/// Takes a reference away, and says whether it was the last.
fn is_last_release(count: &AtomicI32, mask: c_int) -> bool {
    sanitizer::release(count);
    // AcqRel: whoever frees the memory sees what every other holder did.
    let before = count.fetch_sub(1, AcqRel);
    pin_if_full(count, before, mask);
    let is_last = before & mask == 1;
    if is_last {
        sanitizer::acquire(count);
    }
    is_last
}

/// # Safety
/// `block` is null or alive.
pub(super) unsafe extern "C-unwind" fn copy(block: Option<BlockRef>) -> Option<BlockRef> {
    let original = block?.0.as_ptr();
    // SAFETY: the block is alive. Only its count changes once it is on the heap, and atomically.
    unsafe {
        let flags = (*original).flags;
        if flags & ON_HEAP != 0 {
            retain(AtomicI32::from_ptr(&raw mut (*original).count), c_int::MAX);
        }
        if flags & (ON_HEAP | IS_GLOBAL) != 0 {
            return block;
        }
        let descriptor = (*original).descriptor;
        let copy = Allocation::<Header>::copy_of(original, (*descriptor).size as usize)?;
        let header = copy.0.as_ptr();
        (*header).class = (&raw const _NSConcreteMallocBlock).cast();
        (*header).flags |= ON_HEAP;
        (*header).count = 1;
        if flags & HAS_COPY_DISPOSE != 0 {
            ((*descriptor).copy)(BlockRef(copy.0), block?);
        }
        Some(BlockRef(copy.leak()))
    }
}

/// # Safety
/// `block` is null or alive, and the caller gives up a reference if it is on the heap.
pub(super) unsafe extern "C" fn release(block: Option<BlockRef>) {
    let Some(block) = block else { return };
    let header = block.0.as_ptr();
    // SAFETY: the block is alive until its last reference goes, and then it is this thread's.
    unsafe {
        let flags = (*header).flags;
        let count = AtomicI32::from_ptr(&raw mut (*header).count);
        if flags & ON_HEAP != 0 && is_last_release(count, c_int::MAX) {
            if flags & HAS_COPY_DISPOSE != 0 {
                ((*(*header).descriptor).dispose)(block);
            }
            drop(Allocation(block.0));
        }
    }
}

/// # Safety
/// `variable` is alive. While it is on the stack, only one thread copies blocks that capture it.
unsafe fn copy_variable(variable: *mut Variable) -> Option<NonNull<Variable>> {
    // SAFETY: guaranteed by the caller. The flags are all that changes on the heap, and atomically.
    unsafe {
        let original = (*variable).forwarding;
        let count = AtomicI32::from_ptr(&raw mut (*original).flags);
        let flags = count.load(Relaxed);
        if flags & ON_HEAP != 0 {
            retain(count, COUNT_MASK);
            return NonNull::new(original);
        }
        let copy = Allocation::copy_of(original, (*original).size as usize)?;
        let moved = copy.0.as_ptr();
        (*moved).forwarding = moved;
        // One reference is the block's, and one that of the scope which declared the variable.
        (*moved).flags = flags & !COUNT_MASK | ON_HEAP | 2;
        if flags & HAS_COPY_DISPOSE != 0 {
            ((*original).keep)(moved, original);
        }
        (*original).forwarding = moved;
        Some(copy.leak())
    }
}

/// # Safety
/// `variable` is alive, and the caller gives up a reference if it has moved to the heap.
unsafe fn release_variable(variable: *mut Variable) {
    // SAFETY: the variable is alive until its last reference goes, and then it is this thread's.
    unsafe {
        let variable = (*variable).forwarding;
        let count = AtomicI32::from_ptr(&raw mut (*variable).flags);
        let flags = count.load(Relaxed);
        if flags & ON_HEAP != 0 && is_last_release(count, COUNT_MASK) {
            if flags & HAS_COPY_DISPOSE != 0 {
                ((*variable).destroy)(variable);
            }
            drop(NonNull::new(variable).map(Allocation));
        }
    }
}

/// # Safety
/// The arguments are those of a copy helper.
pub(super) unsafe extern "C-unwind" fn assign(
    to: *mut *mut c_void,
    from: *mut c_void,
    kind: c_int,
) {
    // SAFETY: guaranteed by the caller.
    unsafe {
        let copy = match kind & !FIELD_IS_WEAK {
            FIELD_IS_BLOCK if !from.is_null() => copy(BlockRef::new(from)).map(BlockRef::as_ptr),
            FIELD_IS_VARIABLE => copy_variable(from.cast()).map(|copy| copy.as_ptr().cast()),
            _ => Some(from),
        };
        to.write(copy.unwrap_or_else(|| super::out_of_memory()));
    }
}

/// # Safety
/// The arguments are those of a dispose helper, or of the end of a variable's scope.
pub(super) unsafe extern "C" fn dispose(field: *mut c_void, kind: c_int) {
    // SAFETY: guaranteed by the caller.
    unsafe {
        match kind & !FIELD_IS_WEAK {
            FIELD_IS_BLOCK => release(BlockRef::new(field)),
            FIELD_IS_VARIABLE => release_variable(field.cast()),
            _ => {}
        }
    }
}
