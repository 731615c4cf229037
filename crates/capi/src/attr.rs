//! Queue attributes. They are values packed into the pointer, which is odd to set it apart.

use std::ffi::{c_int, c_uint, c_ulong};
use std::ptr;

use trainshed::Builder;
use trainshed_linux::report;

use crate::handle::{Arg, Token};
use crate::qos;

#[unsafe(no_mangle)]
static _dispatch_queue_attr_concurrent: Token = Token::new();

/// The flags are the lowest byte, the class is the next, and the negated relative priority the third.
#[derive(Clone, Copy)]
pub(crate) struct Attr(usize);

impl Attr {
    const PACKED: usize = 1;
    const CONCURRENT: usize = 1 << 1;
    const INACTIVE: usize = 1 << 2;
    const OVERCOMMIT_GIVEN: usize = 1 << 3;
    const OVERCOMMIT: usize = 1 << 4;
    const FLAGS: usize = 0xFF;
    const CLASS_SHIFT: u32 = 8;
    const PRIORITY_SHIFT: u32 = 16;

    #[inline]
    pub(crate) fn is_attr(arg: Arg) -> bool {
        arg.0.addr() & Self::PACKED != 0 || arg == _dispatch_queue_attr_concurrent.as_arg()
    }

    #[inline]
    pub(crate) fn unpack(call: &str, arg: Arg) -> Self {
        if arg == _dispatch_queue_attr_concurrent.as_arg() {
            Self(Self::CONCURRENT)
        } else if arg == Arg::NULL || Self::is_attr(arg) {
            Self(arg.0.addr())
        } else {
            report::fatal(format_args!("{call}: {:p} is no queue attribute", arg.0))
        }
    }

    /// The attribute with the bits in `mask` replaced by `bits`.
    fn pack_with(self, mask: usize, bits: usize) -> Arg {
        Arg(ptr::without_provenance_mut(
            self.0 & !mask | bits | Self::PACKED,
        ))
    }

    #[inline]
    pub(crate) fn builder(self) -> Builder {
        let has = |flag: usize| self.0 & flag != 0;
        let mut builder = match has(Self::CONCURRENT) {
            true => Builder::concurrent(),
            false => Builder::serial(),
        };
        if has(Self::INACTIVE) {
            builder = builder.inactive();
        }
        if has(Self::OVERCOMMIT_GIVEN) {
            builder = builder.overcommit(has(Self::OVERCOMMIT));
        }
        if let Some(qos) = qos::from_class(((self.0 >> Self::CLASS_SHIFT) as u8).into()) {
            let relative_priority = ((self.0 >> Self::PRIORITY_SHIFT) as i8).wrapping_neg();
            builder = builder.qos(qos).relative_priority(relative_priority);
        }
        builder
    }
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_queue_attr_make_initially_inactive(attr: Arg) -> Arg {
    Attr::unpack("dispatch_queue_attr_make_initially_inactive", attr).pack_with(0, Attr::INACTIVE)
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_queue_attr_make_with_qos_class(
    attr: Arg,
    class: c_uint,
    relative_priority: c_int,
) -> Arg {
    if qos::parse(class, relative_priority).is_none() {
        return attr;
    }
    let bits = (class as usize) << Attr::CLASS_SHIFT
        | (relative_priority.unsigned_abs() as usize) << Attr::PRIORITY_SHIFT;
    Attr::unpack("dispatch_queue_attr_make_with_qos_class", attr).pack_with(!Attr::FLAGS, bits)
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_queue_attr_make_with_overcommit(attr: Arg, overcommit: bool) -> Arg {
    let bits = Attr::OVERCOMMIT_GIVEN | if overcommit { Attr::OVERCOMMIT } else { 0 };
    Attr::unpack("dispatch_queue_attr_make_with_overcommit", attr).pack_with(Attr::OVERCOMMIT, bits)
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_queue_attr_make_with_autorelease_frequency(
    attr: Arg,
    _frequency: c_ulong,
) -> Arg {
    attr
}
