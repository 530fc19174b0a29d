//! Letting requests that arrive together share one statement.
//!
//! A round trip and a commit cost far more than one more row. So while a statement runs, requests of the
//! same kind gather, and the next statement serves them all. A lone request waits for no timer, and none
//! joins a statement that has already been sent, so each sees every write acknowledged before it began.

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

use crate::store::Database;

/// How long a statement may keep the next from starting. One that waits for a lock holds up no others.
const PATIENCE: Duration = Duration::from_millis(10);
/// This many requests are worth a statement beside those under way, which keeps the database and this
/// process from taking turns at being idle.
const CROWD: usize = 3;

/// One statement for all the inputs under a key. It gives an output for each, in order.
type Work<K, I, O> = dyn Fn(K, Vec<I>) -> BoxFuture<'static, Result<Vec<O>>> + Send + Sync;

struct Waiting<I, O> {
    input: I,
    reply: oneshot::Sender<Result<O>>,
    span: Span,
}

struct Queue<I, O> {
    waiting: Vec<Waiting<I, O>>,
    /// The tasks that serve it. The last to end removes the queue.
    servers: usize,
}

pub struct Combiner<K, I, O> {
    /// How many statements may run at once for a key.
    width: usize,
    work: Box<Work<K, I, O>>,
    queues: Mutex<HashMap<K, Queue<I, O>>>,
}

impl<K: Copy + Eq + Hash + Send + 'static, I: Send + 'static, O: Send + 'static> Combiner<K, I, O> {
    pub fn new<F>(db: &Arc<Database>, width: usize, work: fn(Arc<Database>, K, Vec<I>) -> F) -> Arc<Self>
    where
        F: Future<Output = Result<Vec<O>>> + Send + 'static,
    {
        let db = db.clone();
        let work: Box<Work<K, I, O>> = Box::new(move |key, inputs| work(db.clone(), key, inputs).boxed());
        Arc::new(Self { width, work, queues: Mutex::default() })
    }

    pub async fn join(self: &Arc<Self>, key: K, input: I) -> Result<O> {
        // A trace should show the caller's own statement.
        if scim_runtime::telemetry::in_trace() {
            return (self.work)(key, vec![input]).await?.pop().ok_or_else(Error::internal);
        }
        let (reply, answer) = oneshot::channel();
        if self.enqueue(key, Waiting { input, reply, span: Span::current() }) {
            tokio::spawn(self.clone().serve(key));
        }
        answer.await.map_err(|_| Error::internal())?
    }

    /// Says whether the queue needs another server, and counts that one in.
    fn enqueue(&self, key: K, request: Waiting<I, O>) -> bool {
        let mut queues = self.queues();
        let queue = queues.entry(key).or_insert_with(|| Queue { waiting: Vec::new(), servers: 0 });
        queue.waiting.push(request);
        let needed = queue.servers == 0 || (queue.servers < self.width && queue.waiting.len() == CROWD);
        queue.servers += usize::from(needed);
        needed
    }

    async fn serve(self: Arc<Self>, key: K) {
        loop {
            // Requests that are ready to run get here first.
            tokio::task::yield_now().await;
            let Some(batch) = self.take(key) else { return };
            let span = batch.first().map_or_else(Span::none, |first| first.span.clone());
            let (inputs, replies): (_, Vec<_>) = batch.into_iter().map(|it| (it.input, it.reply)).unzip();
            let outputs = (self.work)(key, inputs).instrument(span);
            // A caller that has gone needs no answer.
            let statement = async move {
                match outputs.await {
                    Ok(all) => replies.into_iter().zip(all).for_each(|(reply, output)| _ = reply.send(Ok(output))),
                    Err(error) => replies.into_iter().for_each(|reply| _ = reply.send(Err(error.clone()))),
                }
            };
            // A panic must fail its own batch, and not leave the queue unserved.
            let mut statement = Box::pin(AssertUnwindSafe(statement).catch_unwind());
            if tokio::time::timeout(PATIENCE, &mut statement).await.is_err() {
                tokio::spawn(statement);
            }
        }
    }

    /// The requests that wait. If there are none, the calling server is counted out.
    fn take(&self, key: K) -> Option<Vec<Waiting<I, O>>> {
        let mut queues = self.queues();
        let queue = queues.get_mut(&key)?;
        queue.waiting.retain(|waiting| !waiting.reply.is_closed());
        if !queue.waiting.is_empty() {
            return Some(std::mem::take(&mut queue.waiting));
        }
        queue.servers -= 1;
        if queue.servers == 0 {
            queues.remove(&key);
        }
        None
    }

    fn queues(&self) -> MutexGuard<'_, HashMap<K, Queue<I, O>>> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
