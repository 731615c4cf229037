//! The memory that jobs live in.
//!
//! A thread cuts its jobs from a page of its own by moving a cursor. Each page counts the bytes
//! that are not yet released, and whoever brings that to zero hands the page to the depot. Jobs
//! mostly die in the order of their birth, so releases are added up and a page costs about three
//! atomic operations in all. The price is that one waiting job keeps its whole page.

use std::alloc::{Layout, alloc};
use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::AcqRel;

use trainshed_linux::fork::PerProcess;
use trainshed_linux::thread::AtExit;

use crate::housekeeping;

pub(super) const ALIGN: usize = 8;
const PAGE: usize = 4096;
const PAGES_PER_REGION: usize = 64;
/// Free pages that stay resident for the next burst.
const KEPT_PAGES: usize = 128;

/// The start of a page, which holds the count of its unreleased bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Page(NonNull<AtomicUsize>);

// SAFETY: a page in the depot is plain unused memory.
unsafe impl Send for Page {}

impl Page {
    fn holding(byte: NonNull<u8>) -> Self {
        // SAFETY: pages are aligned, so the page starts this far back in the same allocation.
        Self(unsafe { byte.byte_sub(byte.addr().get() % PAGE) }.cast())
    }

    /// # Safety
    /// The caller owns `bytes` of the page, and gives them up.
    unsafe fn release(self, bytes: usize) {
        // AcqRel: every use of the page comes before its reuse.
        // SAFETY: the caller's bytes keep the page in use until this moment.
        if unsafe { self.0.as_ref() }.fetch_sub(bytes, AcqRel) == bytes {
            Depot::put(self);
        }
    }
}

/// A thread's part of the allocator.
struct Local {
    /// The unused end of the page being filled.
    cursor: Cell<*mut u8>,
    room: Cell<usize>,
    /// Releases that the page has not been told of.
    released_from: Cell<Option<Page>>,
    released: Cell<usize>,
    stage: Cell<Stage>,
}

/// Where a thread is in its life.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// It has yet to use a page.
    New,
    /// It will settle its accounts when it ends.
    Armed,
    /// It has settled them for the last time, so it must keep nothing from now on.
    Ending,
}

thread_local! {
    static LOCAL: Local = const {
        Local {
            cursor: Cell::new(ptr::null_mut()),
            room: Cell::new(0),
            released_from: Cell::new(None),
            released: Cell::new(0),
            stage: Cell::new(Stage::New),
        }
    };
}

static SETTLE: AtExit = AtExit::new(|| {
    LOCAL.with(|local| {
        local.stage.set(Stage::Ending);
        local.settle();
    });
});

/// `size` bytes, which is a multiple of [`ALIGN`] and far less than a page.
#[inline]
pub(super) fn allocate(size: usize) -> Option<NonNull<u8>> {
    LOCAL.with(|local| {
        // Some room always remains, so the cursor stays inside a page that it keeps in use.
        if size < local.room.get() {
            local.cut(size)
        } else {
            local.cut_from_new_page(size)
        }
    })
}

/// # Safety
/// `memory` came from `allocate(size)` and is not used again.
#[inline]
pub(super) unsafe fn release(memory: NonNull<u8>, size: usize) {
    LOCAL.with(|local| {
        if memory.as_ptr().wrapping_add(size) == local.cursor.get() {
            local.cursor.set(memory.as_ptr());
            local.room.set(local.room.get() + size);
        } else if local.released_from.get() == Some(Page::holding(memory)) {
            local.released.set(local.released.get() + size);
        } else {
            local.release_from_new_page(Page::holding(memory), size);
        }
    });
}

/// Makes a model's jobs reuse each other's addresses in the same way each time that it is replayed.
#[cfg(loom)]
pub fn start_new_page() {
    LOCAL.with(Local::settle);
}

impl Local {
    #[inline]
    fn cut(&self, size: usize) -> Option<NonNull<u8>> {
        self.room.set(self.room.get() - size);
        NonNull::new(self.cursor.replace(self.cursor.get().wrapping_add(size)))
    }

    #[cold]
    fn cut_from_new_page(&self, size: usize) -> Option<NonNull<u8>> {
        self.give_up_room();
        let page = Depot::take()?.0;
        // SAFETY: the page is unused, and the cursor stays inside it.
        unsafe {
            page.write(AtomicUsize::new(PAGE - ALIGN));
            self.cursor.set(page.byte_add(ALIGN).cast().as_ptr());
        }
        self.room.set(PAGE - ALIGN);
        let memory = self.cut(size);
        self.settle_if_exiting();
        memory
    }

    #[inline(never)]
    fn release_from_new_page(&self, page: Page, size: usize) {
        self.report_releases();
        self.released_from.set(Some(page));
        self.released.set(size);
        self.settle_if_exiting();
    }

    fn settle_if_exiting(&self) {
        if self.stage.get() == Stage::New && SETTLE.arm() {
            self.stage.set(Stage::Armed);
        }
        if self.stage.get() != Stage::Armed {
            self.settle();
        }
    }

    fn settle(&self) {
        self.give_up_room();
        self.report_releases();
    }

    fn give_up_room(&self) {
        if let Some(cursor) = NonNull::new(self.cursor.replace(ptr::null_mut())) {
            // SAFETY: the room belongs to this thread.
            unsafe { Page::holding(cursor).release(self.room.take()) };
        }
    }

    fn report_releases(&self) {
        if let Some(page) = self.released_from.take() {
            // SAFETY: these bytes were given up by the callers of `release`.
            unsafe { page.release(self.released.take()) };
        }
    }
}

/// The free pages. Both lists have room for every page, so releasing never allocates.
#[derive(Default)]
struct Depot {
    resident: Vec<Page>,
    /// Pages that the kernel has taken back, or that were never touched.
    vacant: Vec<Page>,
    /// The fewest resident pages since the last call of `return_surplus`: those nobody needed.
    unneeded: usize,
    /// Regions are never freed. The list keeps them reachable for leak checkers.
    regions: Vec<Page>,
}

impl Depot {
    fn lock() -> std::sync::MutexGuard<'static, Self> {
        static DEPOT: PerProcess<std::sync::Mutex<Depot>> = PerProcess::new();
        let depot = DEPOT.get_or_init(Default::default).lock();
        depot.unwrap_or_else(|poison| poison.into_inner())
    }

    fn take() -> Option<Page> {
        let mut depot = Self::lock();
        let page = depot.resident.pop();
        depot.unneeded = depot.unneeded.min(depot.resident.len());
        page.or_else(|| depot.vacant.pop()).or_else(|| depot.grow())
    }

    fn put(page: Page) {
        let mut depot = Self::lock();
        depot.resident.push(page);
        let has_just_overflowed = depot.resident.len() == KEPT_PAGES + 1;
        drop(depot);
        if has_just_overflowed {
            housekeeping::request();
        }
    }

    fn grow(&mut self) -> Option<Page> {
        let pages = (self.regions.len() + 1) * PAGES_PER_REGION;
        self.regions.try_reserve(1).ok()?;
        self.resident.try_reserve(pages).ok()?;
        self.vacant.try_reserve(pages).ok()?;
        let layout = Layout::from_size_align(PAGES_PER_REGION * PAGE, PAGE).ok()?;
        // SAFETY: the layout is not empty.
        let region = NonNull::new(unsafe { alloc(layout) })?.cast::<AtomicUsize>();
        self.regions.push(Page(region));
        // SAFETY: each page lies inside the region.
        let page = |index: usize| Page(unsafe { region.byte_add(index * PAGE) });
        self.vacant.extend((0..PAGES_PER_REGION).rev().map(page));
        self.vacant.pop()
    }
}

/// Whether more free pages are resident than are worth keeping.
pub(crate) fn has_surplus() -> bool {
    Depot::lock().resident.len() > KEPT_PAGES
}

/// Gives the kernel the free pages that nobody has needed since the last call.
pub(crate) fn return_surplus() {
    let mut surplus: Vec<Page> = Vec::new();
    {
        let mut depot = Depot::lock();
        let count = depot.unneeded.saturating_sub(KEPT_PAGES);
        if surplus.try_reserve(count).is_ok() {
            surplus.extend(depot.resident.drain(..count));
        }
        depot.unneeded = depot.resident.len();
    }
    surplus.sort_unstable();
    for run in surplus.chunk_by(|low, high| low.0.addr().get() + PAGE == high.0.addr().get()) {
        discard(run[0].0.cast(), run.len() * PAGE);
    }
    Depot::lock().vacant.extend(surplus.into_iter().rev());
}

/// Drops the contents of the machine pages that lie wholly inside the range.
fn discard(start: NonNull<u8>, len: usize) {
    // SAFETY: `sysconf` takes no pointer.
    let machine_page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let skipped = start.align_offset(machine_page);
    let len = len.saturating_sub(skipped) / machine_page * machine_page;
    if len > 0 {
        // SAFETY: the range is unused, and out of the depot for now.
        unsafe { libc::madvise(start.add(skipped).as_ptr().cast(), len, libc::MADV_DONTNEED) };
    }
}
