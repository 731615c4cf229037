//! The pointers that C holds, and the objects that they stand for.

use std::ffi::c_void;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use trainshed::raw::{Handle, Object, RawChannel, RawSource};
use trainshed::{Data, Group, Qos, Queue, Semaphore};
use trainshed_linux::report;

use crate::attr::Attr;
use crate::layout::_dispatch_main_q;

/// An exported variable that stands for something by its address alone. A program may be given a
/// copy of it at link time, so it holds no state. It is zero, which tells it from an object.
#[repr(transparent)]
pub(crate) struct Token(usize);

impl Token {
    pub(crate) const fn new() -> Self {
        Self(0)
    }

    #[inline]
    pub(crate) fn as_arg(&'static self) -> Arg {
        Arg(ptr::from_ref(self).cast_mut().cast())
    }
}

#[unsafe(no_mangle)]
static _dispatch_data_empty: Token = Token::new();

/// A `dispatch_object_t` of any type, which may be null. Every unsafe method needs the object to
/// stay alive while the result is in use.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Arg(pub(crate) *mut c_void);

impl Arg {
    pub(crate) const NULL: Self = Self(ptr::null_mut());

    /// Gives the client a reference to `object`.
    pub(crate) fn owning(object: impl Object) -> Self {
        Self(object.into_handle().0.as_ptr())
    }

    /// The handle of `queue`, without a reference.
    pub(crate) fn of_queue(queue: &Queue) -> Self {
        if queue.is_main() {
            _dispatch_main_q.as_arg()
        } else {
            Self(queue.as_handle().0.as_ptr())
        }
    }

    /// Gives the client a reference to `data`.
    pub(crate) fn owning_data(data: Data) -> Self {
        if data.is_empty() {
            _dispatch_data_empty.as_arg()
        } else {
            Self::owning(data)
        }
    }

    /// The handle of `data`, without a reference.
    pub(crate) fn of_data(data: &Data) -> Self {
        if data.is_empty() {
            _dispatch_data_empty.as_arg()
        } else {
            Self(data.as_handle().0.as_ptr())
        }
    }

    /// Whether this is a value with no memory behind it, on which object calls have no effect.
    #[inline]
    fn is_constant(self) -> bool {
        Attr::is_attr(self) || self == _dispatch_data_empty.as_arg()
    }

    #[inline(always)]
    unsafe fn downcast<T: Object>(self) -> Option<ManuallyDrop<T>> {
        // One test for null and for the odd value of an attribute.
        if self.0.addr().rotate_right(1).cast_signed() <= 0 {
            return None;
        }
        // SAFETY: it is not null, so by the caller's guarantee it is an object or a token.
        unsafe { Handle(NonNull::new_unchecked(self.0)).borrow() }
    }

    /// The object. If it is no `T`, that ends the program as a misuse of `call`.
    #[inline]
    pub(crate) unsafe fn get<T: Object>(self, call: &str) -> ManuallyDrop<T> {
        // SAFETY: guaranteed by the caller.
        unsafe { self.downcast() }.unwrap_or_else(|| self.reject(call, &T::KIND))
    }

    /// Like [`Arg::get`], for any queue.
    #[inline(always)]
    pub(crate) unsafe fn queue(self, call: &str) -> ManuallyDrop<Queue> {
        // SAFETY: guaranteed by the caller.
        unsafe { self.downcast() }.unwrap_or_else(|| self.main_queue(call))
    }

    #[cold]
    #[inline(never)]
    fn main_queue(self, call: &str) -> ManuallyDrop<Queue> {
        if self != _dispatch_main_q.as_arg() {
            self.reject(call, &Queue::KIND);
        }
        lend(Queue::main())
    }

    /// Like [`Arg::queue`], where null is allowed.
    #[inline]
    pub(crate) unsafe fn optional_queue(self, call: &str) -> Option<ManuallyDrop<Queue>> {
        // SAFETY: guaranteed by the caller.
        (self != Self::NULL).then(|| unsafe { self.queue(call) })
    }

    /// Like [`Arg::queue`], where null stands for the default global queue.
    #[inline]
    pub(crate) unsafe fn queue_or_default(self, call: &str) -> ManuallyDrop<Queue> {
        // SAFETY: guaranteed by the caller.
        unsafe { self.optional_queue(call) }.unwrap_or_else(|| lend(Queue::global(Qos::Default)))
    }

    /// Like [`Arg::get`], for any data.
    #[inline]
    pub(crate) unsafe fn data(self, call: &str) -> ManuallyDrop<Data> {
        if self == _dispatch_data_empty.as_arg() {
            return lend(Data::empty());
        }
        // SAFETY: guaranteed by the caller.
        unsafe { self.get(call) }
    }

    /// The object, of whatever type it is.
    #[inline]
    pub(crate) unsafe fn any(self, call: &str) -> Any {
        if self == _dispatch_main_q.as_arg() {
            return Any::Queue(lend(Queue::main()));
        }
        // SAFETY: guaranteed by the caller.
        let object = unsafe {
            (self.downcast().map(Any::Queue))
                .or_else(|| self.downcast().map(Any::Source))
                .or_else(|| self.downcast().map(Any::Group))
                .or_else(|| self.downcast().map(Any::Semaphore))
                .or_else(|| self.downcast().map(Any::Data))
                .or_else(|| self.downcast().map(Any::Channel))
        };
        object
            .or_else(|| self.is_constant().then_some(Any::Constant))
            .unwrap_or_else(|| self.reject(call, &"dispatch object"))
    }

    #[cold]
    fn reject(self, call: &str, wanted: &dyn fmt::Display) -> ! {
        if self == Self::NULL {
            report::fatal(format_args!("{call}: NULL in place of a {wanted}"));
        }
        report::fatal(format_args!(
            "{call}: {:p} is no {wanted}, or an over-release has freed it",
            self.0
        ))
    }
}

#[inline]
fn lend<T: Object>(object: &'static T) -> ManuallyDrop<T> {
    // SAFETY: the copy is never dropped, and the original never is either.
    ManuallyDrop::new(unsafe { ptr::read(object) })
}

/// An object of any type, without a reference of its own.
pub(crate) enum Any {
    Queue(ManuallyDrop<Queue>),
    Source(ManuallyDrop<RawSource>),
    Group(ManuallyDrop<Group>),
    Semaphore(ManuallyDrop<Semaphore>),
    Data(ManuallyDrop<Data>),
    Channel(ManuallyDrop<RawChannel>),
    Constant,
}

/// Evaluates `$body` with `$object` of its own type, or `$constant` if there is no object.
macro_rules! with_object {
    ($any:expr, |$object:ident| $body:expr, $constant:expr) => {
        match $any {
            $crate::handle::Any::Queue($object) => $body,
            $crate::handle::Any::Source($object) => $body,
            $crate::handle::Any::Group($object) => $body,
            $crate::handle::Any::Semaphore($object) => $body,
            $crate::handle::Any::Data($object) => $body,
            $crate::handle::Any::Channel($object) => $body,
            $crate::handle::Any::Constant => $constant,
        }
    };
}
pub(crate) use with_object;
