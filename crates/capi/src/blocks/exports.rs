//! `<Block.h>`, and what compiled blocks refer to.
//!
//! Runtimes count references differently, so a process must use only one, and one that the program
//! links itself has to win. If that comes before this library in the loader's order, its symbols
//! hide these. If it comes after, these functions pass every call on to it. In the static library,
//! `cargo xtask install` makes the symbols weak.

use std::cell::UnsafeCell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::{MaybeUninit, transmute};
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use super::{BlockRef, own};

/// Only the address matters here, but an Objective-C runtime builds a class in the space.
#[repr(transparent)]
pub(super) struct Class(UnsafeCell<[usize; 32]>);

// SAFETY: the library never touches the contents.
unsafe impl Sync for Class {}

#[unsafe(no_mangle)]
static _NSConcreteGlobalBlock: Class = Class(UnsafeCell::new([0; 32]));
#[unsafe(no_mangle)]
static _NSConcreteStackBlock: Class = Class(UnsafeCell::new([0; 32]));
#[unsafe(no_mangle)]
pub(super) static _NSConcreteMallocBlock: Class = Class(UnsafeCell::new([0; 32]));

/// One of the runtime's functions: the next definition in the loader's order, or else our own.
struct Entry {
    name: &'static CStr,
    chosen: AtomicPtr<c_void>,
}

impl Entry {
    #[inline]
    fn get(&self, own: *const ()) -> *mut c_void {
        NonNull::new(self.chosen.load(Relaxed)).map_or_else(|| self.choose(own), NonNull::as_ptr)
    }

    #[cold]
    fn choose(&self, own: *const ()) -> *mut c_void {
        let chosen = next_definition(self.name).map_or(own.cast_mut().cast(), keep_loaded);
        self.chosen.store(chosen, Relaxed);
        chosen
    }
}

macro_rules! export_entries {
    ($(extern $abi:literal fn $name:ident($($arg:ident: $type:ty),*) $(-> $result:ty)?
        = $entry:ident($symbol:literal) or $own:path;)*) => {
        $(
            static $entry: Entry = Entry { name: $symbol, chosen: AtomicPtr::new(ptr::null_mut()) };

            #[unsafe(no_mangle)]
            unsafe extern $abi fn $name($($arg: $type),*) $(-> $result)? {
                type Function = unsafe extern $abi fn($($type),*) $(-> $result)?;
                let own: Function = $own;
                // SAFETY: every runtime gives the function this signature and these rules.
                unsafe { transmute::<*mut c_void, Function>($entry.get(own as *const ()))($($arg),*) }
            }
        )*

        /// Chooses the runtime now. Later, a worker could wait for the loader's lock while its holder
        /// waits for the worker.
        pub(crate) fn find_other_runtime() {
            $($entry.get($own as *const ());)*
        }
    };
}

export_entries! {
    extern "C-unwind" fn _Block_copy(block: Option<BlockRef>) -> Option<BlockRef>
        = COPY(c"_Block_copy") or own::copy;
    extern "C" fn _Block_release(block: Option<BlockRef>)
        = RELEASE(c"_Block_release") or own::release;
    extern "C-unwind" fn _Block_object_assign(to: *mut *mut c_void, from: *mut c_void, kind: c_int)
        = ASSIGN(c"_Block_object_assign") or own::assign;
    extern "C" fn _Block_object_dispose(field: *mut c_void, kind: c_int)
        = DISPOSE(c"_Block_object_dispose") or own::dispose;
}

/// The definition of `name` that follows ours in the loader's order.
fn next_definition(name: &CStr) -> Option<NonNull<c_void>> {
    type LookUp = unsafe extern "C" fn(*const c_char) -> *mut c_void;
    // SAFETY: the names are strings, and `trainshed_look_past` has this signature.
    unsafe {
        let mut next = libc::dlsym(libc::RTLD_NEXT, name.as_ptr());
        // The alias library for `libdispatch.so` has placeholders, which are all this function.
        if !next.is_null() && next == libc::dlsym(libc::RTLD_NEXT, c"trainshed_look_past".as_ptr())
        {
            next = transmute::<*mut c_void, LookUp>(next)(name.as_ptr());
        }
        // The program must not find our failure there.
        libc::dlerror();
        NonNull::new(next)
    }
}

/// Keeps the library that holds `function` from being unloaded, since this one never is.
fn keep_loaded(function: NonNull<c_void>) -> *mut c_void {
    type Open = unsafe extern "C" fn(*const c_char, c_int) -> *mut c_void;
    let mut place = MaybeUninit::uninit();
    // SAFETY: `dladdr` fills `place` in when it succeeds, and `dlopen` has this signature.
    unsafe {
        // A plain reference to `dlopen` would make the linker warn about every static program.
        let open = libc::dlsym(libc::RTLD_DEFAULT, c"dlopen".as_ptr());
        if !open.is_null() && libc::dladdr(function.as_ptr(), place.as_mut_ptr()) != 0 {
            let flags = libc::RTLD_LAZY | libc::RTLD_NOLOAD;
            transmute::<*mut c_void, Open>(open)(place.assume_init().dli_fname, flags);
        }
    }
    function.as_ptr()
}
