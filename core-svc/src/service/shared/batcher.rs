//! Letting requests that arrive together share one statement.
//!
//! A round trip and a commit cost far more than one more row. So while a statement runs, requests of the
//! same kind gather, and the next statement serves them all. A lone request waits for no timer. A request
//! never joins a statement that was already sent, so it sees every write that was acknowledged before it began.

use std::{
    collections::HashMap,
    hash::Hash,
    panic::AssertUnwindSafe,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::{FutureExt, future::BoxFuture};
use scim_proto::error::{Error, Result};
use tokio::sync::oneshot;
use tracing::{Instrument, Span};

/// How long a statement may keep the next from starting, so that one which waits for a lock holds up no others.
const MAX_HOLD_UP: Duration = Duration::from_millis(10);
/// When this many requests wait, another worker starts. With only one, the database and this process would take
/// turns at being idle.
const WORTH_A_WORKER: usize = 3;

/// One statement for all the inputs under a key. It gives an output for each, in order.
type Work<K, I, O> = dyn Fn(K, Vec<I>) -> BoxFuture<'static, Result<Vec<O>>> + Send + Sync;

struct Waiting<I, O> {
    input: I,
    reply: oneshot::Sender<Result<O>>,
    span: Span,
}

struct Queue<I, O> {
    waiting: Vec<Waiting<I, O>>,
    /// The tasks that work it off. The last to end removes the queue.
    workers: usize,
}

pub struct Batcher<K, I, O> {
    /// How many statements may run at once for a key.
    max_workers: usize,
    work: Box<Work<K, I, O>>,
    queues: Mutex<HashMap<K, Queue<I, O>>>,
}

impl<K: Copy + Eq + Hash + Send + 'static, I: Send + 'static, O: Send + 'static> Batcher<K, I, O> {
    pub fn new<S, F>(store: &Arc<S>, max_workers: usize, work: fn(Arc<S>, K, Vec<I>) -> F) -> Arc<Self>
    where
        S: Send + Sync + 'static,
        F: Future<Output = Result<Vec<O>>> + Send + 'static,
    {
        let store = store.clone();
        let work: Box<Work<K, I, O>> = Box::new(move |key, inputs| work(store.clone(), key, inputs).boxed());
        Arc::new(Self { max_workers, work, queues: Mutex::default() })
    }

    pub async fn submit(self: &Arc<Self>, key: K, input: I) -> Result<O> {
        // A trace should show the caller's own statement.
        if scim_runtime::telemetry::in_trace() {
            return (self.work)(key, vec![input]).await?.pop().ok_or_else(Error::internal);
        }
        let (reply, output) = oneshot::channel();
        if self.enqueue(key, Waiting { input, reply, span: Span::current() }) {
            tokio::spawn(self.clone().work_off(key));
        }
        output.await.map_err(|_| Error::internal())?
    }

    /// Says whether the queue needs another worker, and counts that one in.
    fn enqueue(&self, key: K, request: Waiting<I, O>) -> bool {
        let mut queues = self.queues();
        let queue = queues.entry(key).or_insert_with(|| Queue { waiting: Vec::new(), workers: 0 });
        queue.waiting.push(request);
        let needed = queue.workers == 0 || (queue.workers < self.max_workers && queue.waiting.len() == WORTH_A_WORKER);
        queue.workers += usize::from(needed);
        needed
    }

    async fn work_off(self: Arc<Self>, key: K) {
        loop {
            // Requests that are ready to run get here first.
            tokio::task::yield_now().await;
            let Some(batch) = self.take(key) else { return };
            let span = batch.first().map_or_else(Span::none, |first| first.span.clone());
            let (inputs, replies): (_, Vec<_>) =
                batch.into_iter().map(|waiting| (waiting.input, waiting.reply)).unzip();
            let outputs = (self.work)(key, inputs).instrument(span);
            let statement = answer_unless_abandoned(replies, outputs);
            // A panic must fail its own batch, and not leave the queue unserved.
            let mut statement = Box::pin(AssertUnwindSafe(statement).catch_unwind());
            if tokio::time::timeout(MAX_HOLD_UP, &mut statement).await.is_err() {
                tokio::spawn(statement);
            }
        }
    }

    /// The requests that wait. If there are none, the calling worker is counted out.
    fn take(&self, key: K) -> Option<Vec<Waiting<I, O>>> {
        let mut queues = self.queues();
        let queue = queues.get_mut(&key)?;
        queue.waiting.retain(|waiting| !waiting.reply.is_closed());
        if !queue.waiting.is_empty() {
            return Some(std::mem::take(&mut queue.waiting));
        }
        queue.workers -= 1;
        if queue.workers == 0 {
            queues.remove(&key);
        }
        None
    }

    fn queues(&self) -> MutexGuard<'_, HashMap<K, Queue<I, O>>> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A statement that nobody waits for is cancelled. Its endpoint's permits are free again, so it would not be counted.
async fn answer_unless_abandoned<O>(
    mut replies: Vec<oneshot::Sender<Result<O>>>,
    outputs: impl Future<Output = Result<Vec<O>>>,
) {
    let all_gone = async {
        for reply in &mut replies {
            reply.closed().await;
        }
    };
    tokio::select! {
        biased;
        outputs = outputs => answer(replies, outputs),
        () = all_gone => {}
    }
}

/// Sending fails for a caller that has gone, who needs no answer.
fn answer<O>(replies: Vec<oneshot::Sender<Result<O>>>, outputs: Result<Vec<O>>) {
    match outputs {
        Ok(outputs) => {
            for (reply, output) in replies.into_iter().zip(outputs) {
                let _ = reply.send(Ok(output));
            }
        }
        Err(error) => {
            for reply in replies {
                let _ = reply.send(Err(error.clone()));
            }
        }
    }
}
