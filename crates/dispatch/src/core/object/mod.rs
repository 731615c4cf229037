//! What every object needs in order to be handed to C: a kind, and a count of the client's references.
//!
//! The client's references share one strong reference. Their count tells when the client has let
//! go, and catches a release too many for as long as the library keeps the object alive.

mod extras;
mod ordering;

use std::ffi::c_void;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicU16, AtomicU32, AtomicUsize};

use trainshed_linux::{fork, report};
use triomphe::Arc;

pub use extras::{Context, Destructor, Extras};
pub(crate) use ordering::Key;

/// A handle points at the start of the allocation, where leak checkers look for it. The object's
/// header follows the `Arc`'s count, which on 32 bits is padded to the header's alignment.
const HEADER_OFFSET: usize = align_of::<Header>();
/// How far from a queue's or a source's handle its width is, as a `u16`. Swift's ThreadSanitizer
/// reads this and the target straight from memory.
pub const WIDTH_OFFSET: usize = HEADER_OFFSET + size_of::<Header>();
/// How far from that handle the target's handle is, or null for a queue that runs on the pool.
pub const TARGET_OFFSET: usize = WIDTH_OFFSET + 8;
const MOST_CLIENT_REFS: u32 = u32::MAX / 2;

/// Checks where a queue or a source has the two fields that others read.
#[cfg(not(loom))]
pub(crate) const fn assert_layout(width: usize, target: usize) {
    assert!(HEADER_OFFSET + width == WIDTH_OFFSET && HEADER_OFFSET + target == TARGET_OFFSET);
}

/// The type of an object. The values are unlikely ones, so that a stale handle seldom matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
#[allow(missing_docs)]
pub enum Kind {
    Queue = 0xD151,
    Group,
    Semaphore,
    Source,
    Data,
    Channel,
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The first field of every object. Its alignment suits 64-bit atomics, so it is the object's too.
#[derive(Debug)]
#[repr(align(8))]
pub(crate) struct Header {
    client_refs: AtomicU32,
    kind: AtomicU16,
    /// The fork generation of the last process to use the object.
    generation: AtomicU16,
}

impl Header {
    pub(crate) fn new(kind: Kind) -> Self {
        Self {
            client_refs: AtomicU32::new(0),
            kind: AtomicU16::new(kind as u16),
            generation: AtomicU16::new(fork::generation() as u16),
        }
    }

    /// Whether the object was made before a fork, and this process has not yet adopted it.
    #[inline]
    pub(crate) fn is_inherited(&self) -> bool {
        self.generation.load(Relaxed) != fork::generation() as u16
    }

    /// The address that C knows the object by. It is only for showing.
    pub(crate) fn handle(&self) -> *const Self {
        std::ptr::from_ref(self).wrapping_byte_sub(HEADER_OFFSET)
    }

    #[inline]
    pub(crate) fn has_clients(&self) -> bool {
        self.client_refs.load(Relaxed) > 0
    }

    /// Says whether it is the first, which needs a strong reference.
    #[inline]
    fn add_client(&self) -> bool {
        let before = self.client_refs.fetch_add(1, Relaxed);
        if before > MOST_CLIENT_REFS {
            report::fatal(format_args!(
                "dispatch_retain: too many references to one object"
            ));
        }
        before == 0
    }

    pub(crate) fn adopt(&self) {
        self.generation.store(fork::generation() as u16, Relaxed);
    }
}

impl Drop for Header {
    fn drop(&mut self) {
        // SAFETY: the field is ours. The write is volatile because the memory is about to be freed.
        unsafe { self.kind.as_ptr().write_volatile(0) };
    }
}

/// A reference-counted object that C can hold. `Display` names it in reports.
///
/// # Safety
/// `Inner` is `repr(C)`, aligned to 8 bytes, and starts with a header of `KIND`.
pub unsafe trait Object: Clone + fmt::Display {
    /// The kind in the header.
    const KIND: Kind;
    /// What the `Arc` holds.
    type Inner;

    /// The object as its `Arc`.
    ///
    /// # Safety
    /// The contents are never moved out of the `Arc`, because the library keeps their address.
    unsafe fn into_arc(self) -> Arc<Self::Inner>;

    /// The reverse of `into_arc`.
    ///
    /// # Safety
    /// `arc` came from `into_arc`.
    unsafe fn from_arc(arc: Arc<Self::Inner>) -> Self;

    /// The context, the finalizer and the like.
    fn extras(&self) -> &Extras;

    /// Whether the object lives for ever, and ignores retains and releases.
    fn is_immortal(&self) -> bool {
        false
    }

    /// Called with the client's strong reference, when it has released its last one.
    fn disown(self) {}

    /// Gives the client a reference.
    fn into_handle(self) -> Handle {
        // SAFETY: the `Arc` is only looked at.
        let (is_new, object) = unsafe {
            let arc = self.into_arc();
            (arc.is_unique(), Self::from_arc(arc))
        };
        let handle = object.as_handle();
        // SAFETY: `object` is alive.
        let header = unsafe { handle.header() };
        if is_new {
            header.client_refs.store(1, Relaxed);
        }
        if is_new || header.add_client() {
            std::mem::forget(object);
        }
        handle
    }

    /// The handle, without a reference.
    fn as_handle(&self) -> Handle {
        const { assert!(align_of::<Self::Inner>() == HEADER_OFFSET) };
        // SAFETY: the copy is turned into a pointer, so the reference is not given up twice.
        let inner = Arc::into_raw(unsafe { std::ptr::read(self).into_arc() });
        let start = inner
            .cast::<c_void>()
            .cast_mut()
            .wrapping_byte_sub(HEADER_OFFSET);
        Handle(NonNull::new(start).expect("an Arc is not null"))
    }
}

/// The required items of [`Object`], for a newtype of an `Arc` whose contents have `extras`.
macro_rules! arc_methods {
    ($kind:ident, $inner:ty) => {
        const KIND: $crate::object::Kind = $crate::object::Kind::$kind;
        type Inner = $inner;

        #[inline]
        unsafe fn into_arc(self) -> triomphe::Arc<$inner> {
            self.0
        }

        #[inline]
        unsafe fn from_arc(arc: triomphe::Arc<$inner>) -> Self {
            Self(arc)
        }

        #[inline]
        fn extras(&self) -> &$crate::object::Extras {
            &self.0.extras
        }
    };
}
pub(crate) use arc_methods;

/// Ends the program because `call` was used wrongly on `object`.
#[cold]
pub fn misuse(call: &str, mistake: &str, object: &dyn fmt::Display) -> ! {
    report::fatal(format_args!("{call}: {mistake}: {object}"))
}

/// An object as C holds it. Every unsafe method needs the object to be alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Handle(pub NonNull<c_void>);

impl Handle {
    #[inline]
    unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: the object is alive, and `Object` fixes its layout.
        unsafe { self.0.byte_add(HEADER_OFFSET).cast().as_ref() }
    }

    /// The object, if it is a `T`, without a reference of its own.
    ///
    /// # Safety
    /// The object stays alive while the result is in use. A word of zero may stand in its place.
    #[inline]
    pub unsafe fn borrow<T: Object>(self) -> Option<ManuallyDrop<T>> {
        // SAFETY: the first word is an `Arc`'s count, or zero with nothing behind it. The kind says
        // what the `Arc` holds, and the result is never dropped.
        unsafe {
            let is_object = self.0.cast::<AtomicUsize>().as_ref().load(Relaxed) != 0;
            (is_object && self.header().kind.load(Relaxed) == T::KIND as u16).then(|| {
                let inner = self.0.byte_add(HEADER_OFFSET).cast().as_ptr();
                ManuallyDrop::new(T::from_arc(Arc::from_raw(inner)))
            })
        }
    }
}

/// Gives the client one more reference.
pub fn retain<T: Object>(object: &T) {
    // SAFETY: `object` is alive.
    if !object.is_immortal() && unsafe { object.as_handle().header() }.add_client() {
        std::mem::forget(object.clone());
    }
}

/// Takes one of the client's references.
///
/// # Safety
/// `object` was borrowed from a handle, and the client does not use that reference again.
pub unsafe fn release<T: Object>(object: ManuallyDrop<T>) {
    if object.is_immortal() {
        return;
    }
    object.extras().publish(Key::Released);
    // AcqRel: `disown` sees what every other client did.
    // SAFETY: `object` is alive.
    match unsafe { object.as_handle().header() }
        .client_refs
        .fetch_sub(1, AcqRel)
    {
        0 => misuse("dispatch_release", "over-release", &*object),
        1 => ManuallyDrop::into_inner(object).disown(),
        _ => {}
    }
}
