//! Following the end of the feed, and waking those who wait for it. An idle watcher or webhook costs no statement.

use std::{
    collections::HashMap,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
    time::Duration,
};

use scim_proto::time;
use tokio::sync::{Notify, watch};
use uuid::Uuid;

use super::{
    Feed,
    cursor::{Cursor, History},
};
use crate::{
    failure::Result,
    store::feed::{events::News, sequencer::FeedState},
};

/// How often a core looks for the events of other replicas, and for any that were left unnumbered.
const POLL: Duration = Duration::from_millis(100);
/// The rest after a pass, for each event in it. Under load a pass then serves many writes, and costs each little.
const REST_PER_EVENT: Duration = Duration::from_millis(2);

/// Where this replica stands with the feed.
#[derive(Default)]
pub(super) struct Progress {
    history: Mutex<History>,
    /// The head that watchers and webhooks were last told of.
    announced: AtomicI64,
    access_revision: AtomicI64,
    written: Notify,
    /// By the endpoint whose feed is watched, or `None` for the feed of all.
    watchers: Mutex<HashMap<Option<Uuid>, watch::Sender<()>>>,
}

impl Progress {
    /// A number that changes whenever a watcher may have lost its right to read.
    pub fn access_revision(&self) -> i64 {
        self.access_revision.load(Relaxed)
    }

    /// The receiver sees a change whenever the feed may have something new to say.
    pub fn subscribe(&self, endpoint: Option<Uuid>) -> watch::Receiver<()> {
        self.watchers().entry(endpoint).or_default().subscribe()
    }

    fn locked_history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn watchers(&self) -> MutexGuard<'_, HashMap<Option<Uuid>, watch::Sender<()>>> {
        self.watchers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wake(&self, feeds: impl IntoIterator<Item = Option<Uuid>>) {
        let mut watchers = self.watchers();
        for feed in feeds {
            if watchers.get(&feed).is_some_and(|sender| sender.send(()).is_err()) {
                watchers.remove(&feed);
            }
        }
    }
}

impl Feed {
    pub fn history(&self) -> History {
        self.progress.locked_history().clone()
    }

    /// Says that this replica has written events, so that they need not wait for the next poll.
    pub fn note_written(&self) {
        self.progress.written.notify_one();
    }

    /// Reads where the feed stands, before anything is served. A copy of the database may lack events, and nothing in
    /// it could show that. So it is taken to lack some.
    pub async fn open_feed(&self) -> Result<()> {
        let witnessed = self.db.witnessed_head().as_deref().and_then(Cursor::parse);
        // Numbering what waits could take long, and is left to the background.
        let history = self.observe_feed(History::default(), self.db.reader().feed_state().await?).await?;
        self.progress.announced.store(history.head, Relaxed);
        let identity = self.db.identity().await?;
        let noted = self.db.reader().noted_identity().await?;
        if noted.as_ref().is_some_and(|noted| *noted != identity) || witnessed.is_some_and(|end| !history.holds(end)) {
            self.note_lost_history().await?;
            self.db.witness_head(&history.end().to_string());
        }
        if noted.as_ref() != Some(&identity) {
            self.db.idempotent_writer().note_identity(identity).await?;
        }
        Ok(())
    }

    /// A core that runs through a failover knows whether events were lost. This keeps the next that starts from
    /// assuming so.
    pub async fn vouch_for_database(&self) -> Result<()> {
        let identity = self.db.identity().await?;
        if self.db.reader().noted_identity().await?.as_ref() != Some(&identity) {
            self.advance_feed().await?;
            self.db.idempotent_writer().note_identity(identity).await?;
        }
        Ok(())
    }

    /// The history, with every write in it that was acknowledged before the call.
    pub async fn advance_feed(&self) -> Result<History> {
        let known = self.history();
        let state = self.db.sequence(known.head, time::now()).await?;
        self.observe_feed(known, state).await
    }

    /// `known` must be from before `state` was read.
    async fn observe_feed(&self, known: History, state: FeedState) -> Result<History> {
        let mut history = History { head: state.head, epochs: known.epochs.clone() };
        if state.mark != known.epochs.last().map(|epoch| epoch.mark) {
            history.epochs = self.db.reader().epochs().await?.into();
        }
        if self.progress.access_revision() != state.access_revision {
            self.sign_in.clear_caches();
            self.progress.access_revision.store(state.access_revision, Relaxed);
        }
        let is_lost = !history.holds(known.end());
        if is_lost {
            self.note_lost_history().await?;
        }
        let mut current = self.progress.locked_history();
        if is_lost || history.head > current.head {
            self.db.witness_head(&history.end().to_string());
            *current = history.clone();
        }
        drop(current);
        if is_lost {
            self.progress.announced.store(history.head, Relaxed);
            self.progress.watchers().values().for_each(|sender| sender.send_replace(()));
        }
        Ok(history)
    }

    async fn note_lost_history(&self) -> Result<()> {
        self.db.set_epoch_server(None);
        self.sign_in.clear_caches();
        let webhooks = self.db.idempotent_writer().note_lost_history().await?;
        // A pass repeats the removals that were lost.
        self.db.idempotent_writer().request_google_passes().await?;
        tracing::warn!(webhooks, "the database was restored or lost events, so its webhooks are marked as expired");
        Ok(())
    }

    /// Wakes the watchers of what is new and gives it to `on_news`. Returns when it is time to look again.
    pub async fn follow(&self, on_news: impl Fn(&[News])) -> Result<()> {
        let head = self.advance_feed().await?.head;
        let announced = self.progress.announced.load(Relaxed);
        let mut rest = Duration::ZERO;
        if head > announced {
            let news = self.db.reader().news(announced, head).await?;
            self.progress.wake(news.iter().map(|news| Some(news.endpoint_id)).chain([None]));
            on_news(&news);
            self.progress.announced.store(head, Relaxed);
            rest = REST_PER_EVENT.saturating_mul((head - announced).try_into().unwrap_or(u32::MAX)).min(POLL);
            tokio::time::sleep(rest).await;
        }
        let _ = tokio::time::timeout(POLL - rest, self.progress.written.notified()).await;
        Ok(())
    }
}
