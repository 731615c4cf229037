//! One event that one future waits for.

use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use trainshed_kqueue::{Filter, Key, Kqueue, Mode};
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime;

use crate::after::Expire;
use crate::events::{self, Token};

/// A knote in the process's kqueue, which is deleted when this is dropped.
pub(super) struct Knote(&'static Kqueue<Token>, Key);

impl Knote {
    pub(super) fn add(filter: Filter<'_>, mode: Mode, token: Token) -> io::Result<Self> {
        let kqueue = events::kqueue()?;
        Ok(Self(kqueue, kqueue.add(filter, mode, token)?))
    }

    /// Rings `bell` at the first event.
    pub(super) fn ringing(bell: &Arc<Bell>, filter: Filter<'_>) -> io::Result<Self> {
        Self::add(filter, Mode::ONESHOT, Token::After(bell.clone()))
    }
}

impl Drop for Knote {
    fn drop(&mut self) {
        self.0.delete(self.1);
    }
}

/// A flag that is set once, and that one future waits for.
#[derive(Default)]
pub(crate) struct Bell(Mutex<State>);

#[derive(Default)]
struct State {
    has_rung: bool,
    waker: Option<Waker>,
}

/// Wakers are users' code, so they are cloned, woken and dropped outside the lock.
impl Bell {
    pub(crate) fn ring(&self) {
        let mut state = self.0.lock();
        state.has_rung = true;
        let waker = state.waker.take();
        drop(state);
        if let Some(waker) = waker {
            runtime::contain(|| waker.wake());
        }
    }

    pub(crate) fn rung(&self) -> impl Future<Output = ()> {
        poll_fn(|context| self.poll(context))
    }

    pub(super) fn take_waker(&self) -> Option<Waker> {
        self.0.lock().waker.take()
    }

    pub(super) fn poll(&self, context: &Context<'_>) -> Poll<()> {
        let mut waker = Some(context.waker().clone());
        let mut state = self.0.lock();
        if state.has_rung {
            return Poll::Ready(());
        }
        std::mem::swap(&mut state.waker, &mut waker);
        Poll::Pending
    }
}

impl Expire for Bell {
    fn expire(&self) {
        self.ring();
    }
}
