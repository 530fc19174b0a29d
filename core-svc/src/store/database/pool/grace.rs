//! A moment's grace for a statement whose caller has gone.
//!
//! Cancelling a statement closes its connection, and opening another costs far more than most statements do. So
//! an endpoint whose clients keep hanging up would otherwise slow everyone down.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use futures_util::{FutureExt, future::BoxFuture};
use tokio::time::{Instant, timeout_at};

/// Counted from the statement's start.
const GRACE: Duration = Duration::from_millis(100);

/// A statement that, if it is dropped, goes on in the background until it ends or its grace does.
pub struct WithGrace<T: Send + 'static> {
    /// `None` once it has ended.
    statement: Option<BoxFuture<'static, T>>,
    end: Instant,
}

impl<T: Send + 'static> WithGrace<T> {
    pub fn new(statement: impl Future<Output = T> + Send + 'static) -> Self {
        Self { statement: Some(statement.boxed()), end: Instant::now() + GRACE }
    }
}

impl<T: Send + 'static> Future for WithGrace<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        let Some(statement) = &mut self.statement else { return Poll::Pending };
        let outcome = ready!(statement.poll_unpin(context));
        self.statement = None;
        Poll::Ready(outcome)
    }
}

impl<T: Send + 'static> Drop for WithGrace<T> {
    fn drop(&mut self) {
        if let Some(statement) = self.statement.take() {
            tokio::spawn(timeout_at(self.end, statement).map(drop));
        }
    }
}
