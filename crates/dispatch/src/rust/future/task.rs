//! Queues as executors.

use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::{fmt, ptr, thread};

use async_task::Runnable;
use trainshed_linux::crash;
use trainshed_workqueue::runtime::{self, Latch};

use crate::Queue;
use crate::queue::deadlock::{self, Need};
use crate::queue::{Access, parent};

impl Queue {
    /// Runs `future` on this queue. Each poll is an item, so on a serial queue other items run
    /// only where the future awaits.
    ///
    /// ```
    /// use std::time::Duration;
    /// use trainshed::{Qos, Queue};
    ///
    /// let task = Queue::serial("example").spawn_future(async {
    ///     trainshed::sleep(Duration::from_millis(1)).await;
    ///     Queue::global(Qos::Utility).run(|| 6 * 7).await
    /// });
    /// assert_eq!(task.wait(), 42);
    /// ```
    pub fn spawn_future<F>(&self, future: F) -> Task<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        self.start_task(Access::Shared, future)
    }

    /// Queues `item` now, like [`Queue::spawn`], for a result that any executor can await.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() {
    /// let disk = trainshed::Queue::serial("disk");
    /// let root = disk.run(|| std::fs::metadata("/")).await;
    /// assert!(root.unwrap().is_dir());
    /// # }
    /// ```
    pub fn run<R: Send + 'static>(&self, item: impl FnOnce() -> R + Send + 'static) -> Task<R> {
        self.start_task(Access::Shared, async { item() })
    }

    /// Like [`Queue::run`], but `item` runs alone.
    pub fn run_barrier<R: Send + 'static>(
        &self,
        item: impl FnOnce() -> R + Send + 'static,
    ) -> Task<R> {
        self.start_task(Access::Exclusive, async { item() })
    }

    fn start_task<F>(&self, access: Access, future: F) -> Task<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        let home = Home {
            queue: self.clone(),
            access,
        };
        let builder = async_task::Builder::new().metadata(home);
        let (runnable, task) = builder.spawn(|_| Contained::new(future), schedule);
        schedule(runnable);
        Task(Some(task))
    }
}

/// Where a task is polled. Its address names the task as a [parent](crate::queue::parent).
struct Home {
    queue: Queue,
    access: Access,
}

fn schedule(runnable: Runnable<Home>) {
    let home = runnable.metadata();
    // SAFETY: the task keeps its queue until the item runs, which is all that `spawn_as` needs.
    let queue = unsafe { home.queue.alias() };
    queue.spawn_as(home.access, move || {
        let address = ptr::from_ref(runnable.metadata()).addr();
        parent::work_for_object(address, || runnable.run());
    });
}

/// A future or a result whose panics stay out of `async_task`, which would abort the process.
struct Contained<T>(ManuallyDrop<T>);

type Outcome<T> = Contained<thread::Result<T>>;

impl<T> Contained<T> {
    fn new(value: T) -> Self {
        Self(ManuallyDrop::new(value))
    }

    fn into_inner(self) -> T {
        // SAFETY: `self` is not dropped, so this is the value's last use.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }
}

impl<F: Future> Future for Contained<F> {
    type Output = Outcome<F::Output>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        // SAFETY: the future is dropped in place, and nothing moves it out of a pinned `self`.
        let future = unsafe { self.map_unchecked_mut(|this| &mut *this.0) };
        match catch_unwind(AssertUnwindSafe(|| future.poll(context))) {
            Ok(progress) => progress.map(|value| Contained::new(Ok(value))),
            Err(panic) => {
                crash::report_panic(&*panic);
                Poll::Ready(Contained::new(Err(panic)))
            }
        }
    }
}

impl<T> Drop for Contained<T> {
    fn drop(&mut self) {
        // SAFETY: this is the value's last use.
        runtime::contain(|| unsafe { ManuallyDrop::drop(&mut self.0) });
    }
}

/// The result of [`Queue::run`] or [`Queue::spawn_future`], to await on any executor.
///
/// If the work panics, the panic goes on in whoever awaits it. If this is dropped, the work goes on
/// alone, as any item does.
pub struct Task<T>(
    /// `None` only while it is being dropped.
    Option<async_task::Task<Outcome<T>, Home>>,
);

impl<T> Task<T> {
    /// Blocks until the result is there.
    ///
    /// A wait that could never end, because the caller holds a queue that the work needs, ends the
    /// program with the labels of the queues.
    pub fn wait(mut self) -> T {
        struct Finished(Latch);
        impl Wake for Finished {
            fn wake(self: Arc<Self>) {
                self.0.set();
            }
        }
        loop {
            let finished = Arc::new(Finished(Latch::default()));
            let waker = Waker::from(finished.clone());
            if let Poll::Ready(result) = Pin::new(&mut self).poll(&mut Context::from_waker(&waker))
            {
                return result;
            }
            if !runtime::spin(|| finished.0.is_set()) {
                self.sleep(&finished.0);
            }
        }
    }

    fn sleep(&self, finished: &Latch) {
        let home = self.0.as_ref().map(async_task::Task::metadata);
        let needs = || match home {
            Some(home) if !finished.is_set() => vec![
                Need::Parts(ptr::from_ref(home).addr()),
                Need::Item(home.queue.clone(), home.access),
            ],
            _ => Vec::new(),
        };
        deadlock::wait_for_work("Task::wait", needs, |until| finished.sleep(until));
    }

    /// Whether the work has ended, so that awaiting it would not wait.
    pub fn is_finished(&self) -> bool {
        self.0.as_ref().is_none_or(async_task::Task::is_finished)
    }

    /// Gives the work up: no poll starts after this, and the future or closure is dropped on its queue.
    pub fn cancel(mut self) {
        self.0 = None;
    }
}

impl<T> Future for Task<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        let task = self.0.as_mut().expect("the task has not been dropped");
        let finish = |outcome: Outcome<T>| {
            outcome
                .into_inner()
                .unwrap_or_else(|panic| resume_unwind(panic))
        };
        Pin::new(task).poll(context).map(finish)
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        if let Some(task) = self.0.take() {
            task.detach();
        }
    }
}

impl<T> fmt::Debug for Task<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Task")
            .field("is_finished", &self.is_finished())
            .finish()
    }
}
