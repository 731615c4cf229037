//! `<dispatch/block.h>`, and blocks as work items.

use std::ffi::{c_int, c_uint, c_ulong};

use trainshed::Qos;
use trainshed::raw::{Access, WorkItem};
use trainshed_linux::report;

use crate::blocks::{Block, BlockRef, Literal};
use crate::handle::Arg;
use crate::qos;
use crate::time::Time;
use crate::work::{Work, required};

const BARRIER: c_ulong = 0x1;
const KNOWN_FLAGS: c_ulong = 0x3F;

/// What a block object captures.
struct BlockObject {
    body: Block,
    item: WorkItem,
    is_barrier: bool,
    qos: Option<Qos>,
}

impl BlockObject {
    /// The code of every block object, by which one is recognised.
    const CODE: unsafe extern "C" fn(BlockRef) = trainshed_block_object;

    /// # Safety
    /// `block` outlives the result.
    #[inline]
    unsafe fn of<'a>(block: BlockRef) -> Option<&'a Self> {
        // SAFETY: only `create` makes blocks with this code.
        unsafe {
            let code = block.code::<unsafe extern "C" fn(BlockRef)>();
            std::ptr::fn_addr_eq(code, Self::CODE).then(|| Literal::capture(block))
        }
    }

    /// # Safety
    /// `block` outlives the result.
    unsafe fn item<'a>(call: &str, block: Option<BlockRef>) -> &'a WorkItem {
        // SAFETY: guaranteed by the caller.
        match unsafe { Self::of(required(call, "block", block)) } {
            Some(object) => &object.item,
            None => report::fatal(format_args!(
                "{call}: the block was not made by dispatch_block_create"
            )),
        }
    }
}

/// Never inlined or generic, so that it has one address.
#[inline(never)]
unsafe extern "C" fn trainshed_block_object(block: BlockRef) {
    // SAFETY: this is the code of a block object, whose caller keeps it alive.
    let object: &BlockObject = unsafe { Literal::capture(block) };
    // SAFETY: the object keeps its body alive.
    object
        .item
        .perform(|| unsafe { object.body.as_ref().call() });
}

/// A `dispatch_block_t` that is being submitted.
#[derive(Clone, Copy)]
pub(crate) struct BlockWork(BlockRef);

impl BlockWork {
    /// # Safety
    /// `block` is a `dispatch_block_t` that outlives the result.
    #[inline]
    pub(crate) unsafe fn new(call: &str, block: Option<BlockRef>) -> Self {
        Self(required(call, "block", block))
    }
}

impl Work for BlockWork {
    #[inline]
    fn run(self) {
        // SAFETY: guaranteed by the caller of `new`.
        unsafe { self.0.call() }
    }

    #[inline]
    fn keep(self) -> impl FnOnce() + Send + 'static {
        // SAFETY: guaranteed by the caller of `new`.
        let block = unsafe { self.0.to_owned() };
        move || Self(block.as_ref()).run()
    }

    #[inline]
    fn access(self, wanted: Access) -> Access {
        // SAFETY: guaranteed by the caller of `new`.
        match unsafe { BlockObject::of(self.0) } {
            Some(object) if object.is_barrier => Access::Exclusive,
            _ => wanted,
        }
    }

    #[inline]
    fn class(self) -> Option<Qos> {
        // SAFETY: guaranteed by the caller of `new`.
        unsafe { BlockObject::of(self.0) }?.qos
    }
}

unsafe fn create(
    call: &str,
    flags: c_ulong,
    qos: Option<Qos>,
    block: Option<BlockRef>,
) -> Option<BlockRef> {
    (flags & !KNOWN_FLAGS == 0).then(|| {
        let object = BlockObject {
            // SAFETY: the caller's block is alive.
            body: unsafe { required(call, "block", block).to_owned() },
            item: WorkItem::default(),
            is_barrier: flags & BARRIER != 0,
            qos,
        };
        Literal::create(BlockObject::CODE, object).into_raw()
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_block_create(
    flags: c_ulong,
    block: Option<BlockRef>,
) -> Option<BlockRef> {
    // SAFETY: the caller's block is alive.
    unsafe { create("dispatch_block_create", flags, None, block) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_block_create_with_qos_class(
    flags: c_ulong,
    class: c_uint,
    relative_priority: c_int,
    block: Option<BlockRef>,
) -> Option<BlockRef> {
    let (qos, _) = qos::parse(class, relative_priority)?;
    // SAFETY: the caller's block is alive.
    unsafe { create("dispatch_block_create_with_qos_class", flags, qos, block) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_block_perform(flags: c_ulong, block: Option<BlockRef>) {
    const CALL: &str = "dispatch_block_perform";
    if flags & !KNOWN_FLAGS != 0 {
        report::fatal(format_args!("{CALL}: unknown flags {flags:#x}"));
    }
    // SAFETY: the caller's block is alive.
    unsafe { BlockWork::new(CALL, block) }.run();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_block_wait(block: Option<BlockRef>, timeout: Time) -> isize {
    // SAFETY: the caller's block is alive.
    let finished = unsafe { BlockObject::item("dispatch_block_wait", block) }.finished();
    crate::group::wait(&finished, timeout)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_block_notify(
    block: Option<BlockRef>,
    queue: Arg,
    notification: Option<BlockRef>,
) {
    const CALL: &str = "dispatch_block_notify";
    // SAFETY: the caller's blocks and queue are alive.
    unsafe {
        let (finished, work) = (
            BlockObject::item(CALL, block).finished(),
            BlockWork::new(CALL, notification),
        );
        finished.notify_as(work.access(Access::Shared), &queue.queue(CALL), work.keep());
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_block_cancel(block: Option<BlockRef>) {
    // SAFETY: the caller's block is alive.
    unsafe { BlockObject::item("dispatch_block_cancel", block) }.cancel();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_block_testcancel(block: Option<BlockRef>) -> isize {
    // SAFETY: the caller's block is alive.
    let item = unsafe { BlockObject::item("dispatch_block_testcancel", block) };
    item.is_cancelled().into()
}
