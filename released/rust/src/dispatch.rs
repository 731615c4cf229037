//! The crate `trainshed`.

use std::borrow::Cow;
use std::collections::TryReserveError;
use std::fmt::Debug;
use std::fmt::Display;
use std::fs::OpenOptions;
use std::hash::Hash;
use std::io;
use std::iter::FusedIterator;
use std::num::NonZeroUsize;
use std::ops::RangeBounds;
use std::os::fd::AsFd;
use std::os::fd::BorrowedFd;
use std::panic::RefUnwindSafe;
use std::panic::UnwindSafe;
use std::path::Path;
use std::time::Duration;

use trainshed::{
    Barrier, BarrierWaitResult, Builder, Channel, Clock, Data, Deadline, Event, Group, GroupEntry,
    Isolated, MainLoop, Merge, Permit, Pressure, Progress, Qos, Queue, Regions, Schedule, Scope,
    Semaphore, Source, Suspension, Task, VnodeNotes, blocking, dump, kind, parallelism, readable,
    scope, sleep, writable,
};

use crate::AutoTraits;

mod data {
    use super::*;

    fn new() -> Data {
        Data::new()
    }

    fn from_owner(owner: impl AsRef<[u8]> + Send + Sync + 'static) -> Data {
        Data::from_owner(owner)
    }

    fn copy_from_slice(bytes: &[u8]) -> Data {
        Data::copy_from_slice(bytes)
    }

    fn len(it: &Data) -> usize {
        Data::len(it)
    }

    fn is_empty(it: &Data) -> bool {
        Data::is_empty(it)
    }

    fn concat(it: &Data, other: &Data) -> Data {
        Data::concat(it, other)
    }

    fn checked_concat(it: &Data, other: &Data) -> Option<Data> {
        Data::checked_concat(it, other)
    }

    fn slice(it: &Data, range: impl RangeBounds<usize>) -> Data {
        Data::slice(it, range)
    }

    fn regions(it: &Data) -> Regions<'_> {
        Data::regions(it)
    }

    fn region_at(it: &Data, index: usize) -> Option<(usize, Data)> {
        Data::region_at(it, index)
    }

    fn bytes(it: &Data) -> impl Iterator<Item = u8> {
        Data::bytes(it)
    }

    fn as_slice(it: &Data) -> Option<&[u8]> {
        Data::as_slice(it)
    }

    fn to_contiguous(it: &Data) -> Result<Data, TryReserveError> {
        Data::to_contiguous(it)
    }

    fn to_vec(it: &Data) -> Vec<u8> {
        Data::to_vec(it)
    }

    fn traits(
        it: Data,
    ) -> impl Send
    + Sync
    + Unpin
    + From<Vec<u8>>
    + From<Box<[u8]>>
    + From<String>
    + From<&'static [u8]>
    + From<&'static str>
    + Extend<Data>
    + FromIterator<Data>
    + Eq
    + Clone
    + Default
    + Display
    + Debug {
        it
    }

    fn is_from<const N: usize>(it: Data) -> impl From<&'static [u8; N]> {
        it
    }

    fn is_partial_eq<T: AsRef<[u8]> + ?Sized>(it: Data) -> impl PartialEq<T> {
        it
    }
}

mod regions {
    use super::*;

    fn traits<'a>(
        it: Regions<'a>,
    ) -> impl Send + Sync + Unpin + Clone + Debug + Iterator<Item = &'a [u8]> {
        it
    }

    fn is_fused_iterator(it: Regions<'_>) -> impl FusedIterator {
        it
    }
}

fn futures_are_send(fd: BorrowedFd<'_>, group: &Group) -> impl Send {
    (readable(fd), writable(fd), group.emptied())
}

fn calls_dump(out: impl io::Write) -> io::Result<()> {
    dump(out)
}

async fn calls_readable(fd: impl AsFd) -> io::Result<()> {
    readable(fd).await
}

fn calls_sleep<W: Into<Deadline>>(when: W) -> impl Future<Output = ()> + Send + use<W> {
    sleep::<W>(when)
}

async fn calls_writable(fd: impl AsFd) -> io::Result<()> {
    writable(fd).await
}

mod group {
    use super::*;

    fn new() -> Group {
        Group::new()
    }

    fn enter(it: &Group) -> GroupEntry {
        Group::enter(it)
    }

    fn spawn(it: &Group, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        Group::spawn(it, queue, item)
    }

    fn notify(it: &Group, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        Group::notify(it, queue, item)
    }

    fn wait(it: &Group) {
        Group::wait(it)
    }

    fn wait_timeout(it: &Group, timeout: Duration) -> bool {
        Group::wait_timeout(it, timeout)
    }

    fn wait_until(it: &Group, deadline: impl Into<Deadline>) -> bool {
        Group::wait_until(it, deadline)
    }

    async fn emptied(it: &Group) {
        Group::emptied(it).await
    }

    fn traits(it: Group) -> impl AutoTraits + Clone + Default + Display + Debug {
        it
    }
}

mod group_entry {
    use super::*;

    fn traits(it: GroupEntry) -> impl AutoTraits + Debug {
        it
    }
}

mod channel {
    use super::*;

    fn new(fd: impl AsFd + Send + 'static) -> io::Result<Channel> {
        Channel::new(fd)
    }

    fn open(path: impl AsRef<Path>, options: &OpenOptions) -> io::Result<Channel> {
        Channel::open(path, options)
    }

    fn read(
        it: &Channel,
        length: usize,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        Channel::read(it, length, queue, handler)
    }

    fn read_at(
        it: &Channel,
        offset: u64,
        length: usize,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        Channel::read_at(it, offset, length, queue, handler)
    }

    fn write(
        it: &Channel,
        data: impl Into<Data>,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        Channel::write(it, data, queue, handler)
    }

    fn write_at(
        it: &Channel,
        offset: u64,
        data: impl Into<Data>,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        Channel::write_at(it, offset, data, queue, handler)
    }

    fn barrier(it: &Channel, barrier: impl FnOnce(io::Result<BorrowedFd<'_>>) + Send + 'static) {
        Channel::barrier(it, barrier)
    }

    fn close(it: &Channel) {
        Channel::close(it)
    }

    fn stop(it: &Channel) {
        Channel::stop(it)
    }

    fn on_close(it: &Channel, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        Channel::on_close(it, queue, item)
    }

    fn set_low_water(it: &Channel, bytes: usize) {
        Channel::set_low_water(it, bytes)
    }

    fn set_high_water(it: &Channel, bytes: usize) {
        Channel::set_high_water(it, bytes)
    }

    fn set_interval(it: &Channel, interval: Duration) {
        Channel::set_interval(it, interval)
    }

    fn traits(it: Channel) -> impl AutoTraits + Clone + Debug {
        it
    }
}

mod progress {
    use super::*;

    fn variants(it: Progress) {
        match it {
            Progress::Partial(first) => {
                let _: Data = first;
            }
            Progress::Done(first) => {
                let _: Data = first;
            }
            Progress::Failed(first, second) => {
                let _: io::Error = first;
                let _: Data = second;
            }
        }
    }

    fn traits(it: Progress) -> impl Send + Sync + Unpin + Debug {
        it
    }
}

mod isolated {
    use super::*;

    fn new<T: Send>(queue: &Queue, value: T) -> Isolated<T> {
        Isolated::new(queue, value)
    }

    fn queue<T: Send>(it: &Isolated<T>) -> &Queue {
        Isolated::queue(it)
    }

    fn write<T: Send, R: Send>(it: &Isolated<T>, change: impl FnOnce(&mut T) -> R + Send) -> R {
        Isolated::write::<R>(it, change)
    }

    fn spawn_write<T: Send + 'static>(
        it: &Isolated<T>,
        change: impl FnOnce(&mut T) + Send + 'static,
    ) {
        Isolated::spawn_write(it, change)
    }

    fn run_write<T: Send + 'static, R: Send + 'static>(
        it: &Isolated<T>,
        change: impl FnOnce(&mut T) -> R + Send + 'static,
    ) -> Task<R> {
        Isolated::run_write::<R>(it, change)
    }

    fn into_inner<T: Send>(it: Isolated<T>) -> Option<T> {
        Isolated::into_inner(it)
    }

    fn read<T: Send + Sync, R: Send>(it: &Isolated<T>, look: impl FnOnce(&T) -> R + Send) -> R {
        Isolated::read::<R>(it, look)
    }

    fn spawn_read<T: Send + Sync + 'static>(
        it: &Isolated<T>,
        look: impl FnOnce(&T) + Send + 'static,
    ) {
        Isolated::spawn_read(it, look)
    }

    fn run_read<T: Send + Sync + 'static, R: Send + 'static>(
        it: &Isolated<T>,
        look: impl FnOnce(&T) -> R + Send + 'static,
    ) -> Task<R> {
        Isolated::run_read::<R>(it, look)
    }

    fn is_send<T: Send>(it: Isolated<T>) -> impl Send + Sync {
        it
    }

    fn is_unpin<T>(it: Isolated<T>) -> impl Unpin + Clone + Debug {
        it
    }
}

mod builder {
    use super::*;

    fn serial() -> Builder {
        Builder::serial()
    }

    fn concurrent() -> Builder {
        Builder::concurrent()
    }

    fn width(it: Builder, width: NonZeroUsize) -> Builder {
        Builder::width(it, width)
    }

    fn qos(it: Builder, qos: Qos) -> Builder {
        Builder::qos(it, qos)
    }

    fn overcommit(it: Builder, overcommit: bool) -> Builder {
        Builder::overcommit(it, overcommit)
    }

    fn inactive(it: Builder) -> Builder {
        Builder::inactive(it)
    }

    fn target(it: Builder, target: &Queue) -> Builder {
        Builder::target(it, target)
    }

    fn build(it: Builder, label: impl AsRef<[u8]>) -> Queue {
        Builder::build(it, label)
    }

    fn traits(it: Builder) -> impl AutoTraits + Clone + Debug {
        it
    }
}

mod main_loop {
    use super::*;

    fn run() -> ! {
        MainLoop::run()
    }

    fn get() -> io::Result<MainLoop> {
        MainLoop::get()
    }

    fn run_ready() {
        MainLoop::run_ready()
    }

    fn traits(it: MainLoop) -> impl AutoTraits + Copy + Debug + AsFd {
        it
    }

    #[cfg(feature = "mio")]
    fn is_mio_source(it: MainLoop) -> impl mio::event::Source {
        it
    }
}

mod queue {
    use super::*;

    fn spawn_after(it: &Queue, when: impl Into<Deadline>, item: impl FnOnce() + Send + 'static) {
        Queue::spawn_after(it, when, item)
    }

    fn apply(it: &Queue, count: usize, body: impl Fn(usize) + Sync) {
        Queue::apply(it, count, body)
    }

    fn suspend(it: &Queue) -> Suspension {
        Queue::suspend(it)
    }

    fn activate(it: &Queue) {
        Queue::activate(it)
    }

    fn set_target(it: &Queue, target: Option<&Queue>) {
        Queue::set_target(it, target)
    }

    fn serial(label: &str) -> Queue {
        Queue::serial(label)
    }

    fn concurrent(label: &str) -> Queue {
        Queue::concurrent(label)
    }

    fn global(qos: Qos) -> &'static Queue {
        Queue::global(qos)
    }

    fn global_overcommit(qos: Qos) -> &'static Queue {
        Queue::global_overcommit(qos)
    }

    fn main() -> &'static Queue {
        Queue::main()
    }

    fn spawn(it: &Queue, item: impl FnOnce() + Send + 'static) {
        Queue::spawn(it, item)
    }

    fn spawn_barrier(it: &Queue, item: impl FnOnce() + Send + 'static) {
        Queue::spawn_barrier(it, item)
    }

    fn sync<R: Send>(it: &Queue, item: impl FnOnce() -> R + Send) -> R {
        Queue::sync::<R>(it, item)
    }

    fn sync_barrier<R: Send>(it: &Queue, item: impl FnOnce() -> R + Send) -> R {
        Queue::sync_barrier::<R>(it, item)
    }

    fn label(it: &Queue) -> Cow<'_, str> {
        Queue::label(it)
    }

    fn qos(it: &Queue) -> Option<Qos> {
        Queue::qos(it)
    }

    fn is_current(it: &Queue) -> bool {
        Queue::is_current(it)
    }

    fn spawn_future<F: Future<Output: Send> + Send + 'static>(
        it: &Queue,
        future: F,
    ) -> Task<F::Output> {
        Queue::spawn_future::<F>(it, future)
    }

    fn run<R: Send + 'static>(it: &Queue, item: impl FnOnce() -> R + Send + 'static) -> Task<R> {
        Queue::run::<R>(it, item)
    }

    fn run_barrier<R: Send + 'static>(
        it: &Queue,
        item: impl FnOnce() -> R + Send + 'static,
    ) -> Task<R> {
        Queue::run_barrier::<R>(it, item)
    }

    fn traits(it: Queue) -> impl AutoTraits + Clone + Eq + Display + Debug {
        it
    }
}

mod scope {
    use super::*;

    fn spawn<'scope>(
        it: &'scope Scope<'scope, '_>,
        queue: &Queue,
        item: impl FnOnce() + Send + 'scope,
    ) {
        Scope::spawn(it, queue, item)
    }

    fn spawn_barrier<'scope>(
        it: &'scope Scope<'scope, '_>,
        queue: &Queue,
        item: impl FnOnce() + Send + 'scope,
    ) {
        Scope::spawn_barrier(it, queue, item)
    }

    fn traits<'scope, 'env>(it: Scope<'scope, 'env>) -> impl AutoTraits {
        it
    }

    fn is_debug(it: Scope<'_, '_>) -> impl Debug {
        it
    }
}

fn calls_scope<'env, R>(body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R) -> R {
    scope::<R>(body)
}

mod permit {
    use super::*;

    fn traits(it: Permit) -> impl AutoTraits + Debug {
        it
    }
}

mod semaphore {
    use super::*;

    fn new(permits: usize) -> Semaphore {
        Semaphore::new(permits)
    }

    fn signal(it: &Semaphore) -> bool {
        Semaphore::signal(it)
    }

    fn wait(it: &Semaphore) {
        Semaphore::wait(it)
    }

    fn acquire(it: &Semaphore) -> Permit {
        Semaphore::acquire(it)
    }

    fn try_wait(it: &Semaphore) -> bool {
        Semaphore::try_wait(it)
    }

    fn wait_timeout(it: &Semaphore, timeout: Duration) -> bool {
        Semaphore::wait_timeout(it, timeout)
    }

    fn wait_until(it: &Semaphore, deadline: impl Into<Deadline>) -> bool {
        Semaphore::wait_until(it, deadline)
    }

    fn traits(it: Semaphore) -> impl AutoTraits + Clone + Display + Debug {
        it
    }
}

mod event {
    use super::*;

    fn cancel<K>(it: &Event<'_, K>) {
        Event::cancel(it)
    }

    fn suspend<K>(it: &Event<'_, K>) -> Suspension {
        Event::suspend(it)
    }

    fn count(it: &Event<'_, kind::Timer>) -> u64 {
        <Event<'_, kind::Timer>>::count(it)
    }

    fn set_schedule(it: &Event<'_, kind::Timer>, schedule: impl Into<Option<Schedule>>) {
        <Event<'_, kind::Timer>>::set_schedule(it, schedule)
    }

    fn available(it: &Event<'_, kind::Readable>) -> u64 {
        <Event<'_, kind::Readable>>::available(it)
    }

    fn available_of_writable(it: &Event<'_, kind::Writable>) -> u64 {
        <Event<'_, kind::Writable>>::available(it)
    }

    fn count_of_signal(it: &Event<'_, kind::Signal>) -> u64 {
        <Event<'_, kind::Signal>>::count(it)
    }

    fn value(it: &Event<'_, kind::Data>) -> u64 {
        <Event<'_, kind::Data>>::value(it)
    }

    fn notes(it: &Event<'_, kind::Vnode>) -> VnodeNotes {
        <Event<'_, kind::Vnode>>::notes(it)
    }

    fn level(it: &Event<'_, kind::MemoryPressure>) -> Pressure {
        <Event<'_, kind::MemoryPressure>>::level(it)
    }

    fn is_send<'a, K: Send>(it: Event<'a, K>) -> impl Send {
        it
    }

    fn is_sync<'a, K: Sync>(it: Event<'a, K>) -> impl Sync {
        it
    }

    fn is_unpin<'a, K: Unpin>(it: Event<'a, K>) -> impl Unpin {
        it
    }

    fn is_unwind_safe<'a, K: UnwindSafe>(it: Event<'a, K>) -> impl UnwindSafe {
        it
    }

    fn is_ref_unwind_safe<'a, K: RefUnwindSafe>(it: Event<'a, K>) -> impl RefUnwindSafe {
        it
    }

    fn is_debug<K>(it: Event<'_, K>) -> impl Debug {
        it
    }
}

mod merge {
    use super::*;

    fn variants(it: Merge) {
        match it {
            Merge::Add => {}
            Merge::Or => {}
            Merge::Replace => {}
        }
    }

    fn traits(it: Merge) -> impl AutoTraits + Copy + Debug + Eq {
        it
    }
}

mod pressure {
    use super::*;

    const NORMAL: Pressure = Pressure::NORMAL;
    const WARN: Pressure = Pressure::WARN;
    const CRITICAL: Pressure = Pressure::CRITICAL;

    fn traits(it: Pressure) -> impl AutoTraits + Copy + Debug + Eq + Hash {
        it
    }

    flag_set!(Pressure, u8);
}

mod schedule {
    use super::*;

    fn at(when: impl Into<Deadline>) -> Schedule {
        Schedule::at(when)
    }

    fn every(it: Schedule, interval: Duration) -> Schedule {
        Schedule::every(it, interval)
    }

    fn leeway(it: Schedule, leeway: Duration) -> Schedule {
        Schedule::leeway(it, leeway)
    }

    fn traits(it: Schedule) -> impl AutoTraits + Copy + Debug + Eq {
        it
    }
}

mod source {
    use super::*;

    fn cancel<K>(it: &Source<K>) {
        Source::cancel(it)
    }

    fn is_cancelled<K>(it: &Source<K>) -> bool {
        Source::is_cancelled(it)
    }

    fn on_cancel<K>(it: &Source<K>, item: impl FnOnce() + Send + 'static) {
        Source::on_cancel(it, item)
    }

    fn suspend<K>(it: &Source<K>) -> Suspension {
        Source::suspend(it)
    }

    fn detach<K>(it: Source<K>) {
        Source::detach(it)
    }

    fn timer(
        queue: &Queue,
        schedule: Schedule,
        handler: impl FnMut(Event<'_, kind::Timer>) + Send + 'static,
    ) -> io::Result<Source<kind::Timer>> {
        <Source<kind::Timer>>::timer(queue, schedule, handler)
    }

    fn set_schedule(it: &Source<kind::Timer>, schedule: impl Into<Option<Schedule>>) {
        <Source<kind::Timer>>::set_schedule(it, schedule)
    }

    fn read<F: AsFd + Send + 'static>(
        queue: &Queue,
        fd: F,
        handler: impl FnMut(&F, Event<'_, kind::Readable>) + Send + 'static,
    ) -> io::Result<Source<kind::Readable>> {
        <Source<kind::Readable>>::read::<F>(queue, fd, handler)
    }

    fn write<F: AsFd + Send + 'static>(
        queue: &Queue,
        fd: F,
        handler: impl FnMut(&F, Event<'_, kind::Writable>) + Send + 'static,
    ) -> io::Result<Source<kind::Writable>> {
        <Source<kind::Writable>>::write::<F>(queue, fd, handler)
    }

    fn signal(
        queue: &Queue,
        signal: i32,
        handler: impl FnMut(Event<'_, kind::Signal>) + Send + 'static,
    ) -> io::Result<Source<kind::Signal>> {
        <Source<kind::Signal>>::signal(queue, signal, handler)
    }

    fn data(
        queue: &Queue,
        merge: Merge,
        handler: impl FnMut(Event<'_, kind::Data>) + Send + 'static,
    ) -> Source<kind::Data> {
        <Source<kind::Data>>::data(queue, merge, handler)
    }

    fn merge(it: &Source<kind::Data>, value: u64) {
        <Source<kind::Data>>::merge(it, value)
    }

    fn vnode<F: AsFd + Send + 'static>(
        queue: &Queue,
        fd: F,
        notes: VnodeNotes,
        handler: impl FnMut(&F, Event<'_, kind::Vnode>) + Send + 'static,
    ) -> io::Result<Source<kind::Vnode>> {
        <Source<kind::Vnode>>::vnode::<F>(queue, fd, notes, handler)
    }

    fn process_exit(
        queue: &Queue,
        pid: u32,
        handler: impl FnOnce() + Send + 'static,
    ) -> io::Result<Source<kind::Process>> {
        <Source<kind::Process>>::process_exit(queue, pid, handler)
    }

    fn memory_pressure(
        queue: &Queue,
        levels: Pressure,
        handler: impl FnMut(Event<'_, kind::MemoryPressure>) + Send + 'static,
    ) -> io::Result<Source<kind::MemoryPressure>> {
        <Source<kind::MemoryPressure>>::memory_pressure(queue, levels, handler)
    }

    fn is_send<K: Send>(it: Source<K>) -> impl Send {
        it
    }

    fn is_sync<K: Sync>(it: Source<K>) -> impl Sync {
        it
    }

    fn is_unpin<K: Unpin>(it: Source<K>) -> impl Unpin {
        it
    }

    fn is_debug<K>(it: Source<K>) -> impl Debug + UnwindSafe + RefUnwindSafe {
        it
    }
}

mod kind_timer {
    use super::*;

    fn variants(it: kind::Timer) {
        match it {}
    }

    fn traits(it: kind::Timer) -> impl AutoTraits + Debug {
        it
    }
}

mod kind_readable {
    use super::*;

    fn variants(it: kind::Readable) {
        match it {}
    }

    fn traits(it: kind::Readable) -> impl AutoTraits + Debug {
        it
    }
}

mod kind_writable {
    use super::*;

    fn variants(it: kind::Writable) {
        match it {}
    }

    fn traits(it: kind::Writable) -> impl AutoTraits + Debug {
        it
    }
}

mod kind_signal {
    use super::*;

    fn variants(it: kind::Signal) {
        match it {}
    }

    fn traits(it: kind::Signal) -> impl AutoTraits + Debug {
        it
    }
}

mod kind_data {
    use super::*;

    fn variants(it: kind::Data) {
        match it {}
    }

    fn traits(it: kind::Data) -> impl AutoTraits + Debug {
        it
    }
}

mod kind_vnode {
    use super::*;

    fn variants(it: kind::Vnode) {
        match it {}
    }

    fn traits(it: kind::Vnode) -> impl AutoTraits + Debug {
        it
    }
}

mod kind_process {
    use super::*;

    fn variants(it: kind::Process) {
        match it {}
    }

    fn traits(it: kind::Process) -> impl AutoTraits + Debug {
        it
    }
}

mod kind_memory_pressure {
    use super::*;

    fn variants(it: kind::MemoryPressure) {
        match it {}
    }

    fn traits(it: kind::MemoryPressure) -> impl AutoTraits + Debug {
        it
    }
}

mod suspension {
    use super::*;

    fn traits(it: Suspension) -> impl AutoTraits + Debug {
        it
    }
}

mod task {
    use super::*;

    fn wait<T>(it: Task<T>) -> T {
        Task::wait(it)
    }

    fn is_finished<T>(it: &Task<T>) -> bool {
        Task::is_finished(it)
    }

    fn cancel<T>(it: Task<T>) {
        Task::cancel(it)
    }

    fn is_send<T: Send>(it: Task<T>) -> impl Send {
        it
    }

    fn is_sync<T>(
        it: Task<T>,
    ) -> impl Sync + Unpin + UnwindSafe + RefUnwindSafe + Future<Output = T> + Debug {
        it
    }
}

fn same_vnode_notes(it: VnodeNotes) -> trainshed_kqueue::VnodeNotes {
    it
}

fn same_clock(it: Clock) -> trainshed_kqueue::Clock {
    it
}

fn same_deadline(it: Deadline) -> trainshed_kqueue::Deadline {
    it
}

fn same_barrier(it: Barrier) -> trainshed_workqueue::Barrier {
    it
}

fn same_barrier_wait_result(it: BarrierWaitResult) -> trainshed_workqueue::BarrierWaitResult {
    it
}

fn same_qos(it: Qos) -> trainshed_workqueue::Qos {
    it
}

fn calls_blocking<R>(wait: impl FnOnce() -> R) -> R {
    blocking::<R>(wait)
}

fn calls_parallelism() -> usize {
    parallelism()
}
