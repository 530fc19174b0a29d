//! Giving events their positions.
//!
//! A writer appends to the outbox, whose numbers are drawn before commit and so become visible out of
//! order. One sequencer at a time then moves what is committed into `events`, under positions that only
//! grow. Writers never wait for each other, and a reader that follows positions misses nothing. The
//! changes of one resource keep their order, because each draws its number under that resource's lock.
//!
//! Readers go no further than the head. On Citus a batch shows on one worker after another, so the transaction that
//! numbers it leaves the head behind. The next one waits at the fence until every worker has the batch, and moves the head.

use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::history::epoch_start;
use crate::{
    failure::Result,
    store::{
        Conn, Database, Transaction,
        database::sql::sql,
        dialect::{Column, Lock},
    },
};

const BATCH: usize = 2000;

/// Where the feed stands.
#[derive(Default, FromQueryResult)]
pub struct FeedState {
    /// The last position that may be read, and the mark of the newest epoch.
    pub head: i64,
    pub mark: Option<i64>,
    pub access_revision: i64,
    dispatched: i64,
    numbered: i64,
}

#[derive(Default, FromQueryResult)]
pub(in crate::store) struct Locked {
    pub head: i64,
    dispatched: i64,
    numbered: i64,
    server: String,
}

/// The key of an event in the outbox.
#[derive(FromQueryResult)]
struct Waiting {
    endpoint_id: Uuid,
    seq: i64,
    part: i64,
}

impl Database {
    /// Gives a position to every event that was committed before the call. `seen` is the last position that this
    /// process knows to have been given out.
    pub async fn sequence(&self, seen: i64, now: i64) -> Result<FeedState> {
        // An event that has left the outbox by now shows in the state, which is read later.
        let newest: i64 = self.reader().value(sql!("SELECT max(seq) FROM outbox").across_endpoints()).await?;
        while newest > 0 && self.retrying(|| self.number_batch(newest, seen, now)).await? == BATCH {}
        let state = self.reader().feed_state().await?;
        if state.dispatched >= state.head.max(state.numbered) {
            return Ok(state);
        }
        self.retrying(|| async { self.begin_sequencing().await?.0.commit().await }).await?;
        self.reader().feed_state().await
    }

    /// A transaction that holds the sequencer, in which the head is at the last position given out.
    async fn begin_sequencing(&self) -> Result<(Transaction, Locked)> {
        let transaction = self.begin().await?;
        let mut locked = transaction.lock_sequencer().await?;
        if let Some(fence) = transaction.dialect().fence() {
            transaction.run(fence).await?;
        }
        locked.head = locked.head.max(locked.numbered);
        if locked.dispatched < locked.head {
            transaction.move_head(locked.dispatched, locked.head).await?;
        }
        Ok((transaction, locked))
    }

    /// Numbers a batch of the outbox, up to the number `newest`. Gives its size.
    async fn number_batch(&self, newest: i64, seen: i64, now: i64) -> Result<usize> {
        let (transaction, Locked { mut head, server, .. }) = self.begin_sequencing().await?;
        let waiting = sql!(
            "SELECT endpoint_id, seq, part FROM outbox WHERE seq <= ? ORDER BY seq, part LIMIT ?",
            newest,
            BATCH as i64
        );
        let batch: Vec<Waiting> = transaction.rows(waiting.across_endpoints()).await?;
        let starts_epoch = !batch.is_empty() && (head < seen || !self.has_epoch_on(&server));
        if starts_epoch {
            transaction.start_epoch(head).await?;
            head = epoch_start(head.max(seen), now);
        }
        transaction.move_from_outbox(&batch, head).await?;
        transaction.commit().await?;
        if starts_epoch {
            self.set_epoch_server(Some(server));
        }
        Ok(batch.len())
    }
}

impl Conn {
    pub async fn feed_state(&self) -> Result<FeedState> {
        let query = sql!(
            "SELECT head, dispatched, numbered, (SELECT mark FROM epochs ORDER BY after_position DESC LIMIT 1) AS mark,
                    (SELECT access_revision FROM instance WHERE id = 1) AS access_revision
             FROM sequencer WHERE id = 1"
        );
        Ok(self.rows(query).await?.pop().unwrap_or_default())
    }

    pub async fn head(&self) -> Result<i64> {
        self.value(sql!("SELECT head FROM sequencer WHERE id = 1")).await
    }
}

impl Transaction {
    pub(in crate::store) async fn lock_sequencer(&self) -> Result<Locked> {
        let dialect = self.dialect();
        self.hold_locks_briefly().await?;
        let query = sql!(
            "SELECT head, dispatched, numbered, ? AS server FROM sequencer WHERE id = 1 ?",
            dialect.server_start(),
            dialect.lock(Lock::Change)
        );
        Ok(self.rows(query).await?.pop().unwrap_or_default())
    }

    /// Moves the batch to the positions after `head`.
    async fn move_from_outbox(&self, batch: &[Waiting], head: i64) -> Result<()> {
        let Some(last) = batch.last() else { return Ok(()) };
        let dialect = self.dialect();
        let in_batch = sql!(
            "{has_seq} AND (seq < {seq} OR part <= {part}) AND {in_shards}";
            has_seq = dialect.one_of(sql!("seq"), Column::numbers(batch, |event| event.seq)),
            seq = last.seq,
            part = last.part,
            in_shards = dialect.in_shards_of(batch.iter().map(|event| event.endpoint_id).collect()),
        );
        let copy = sql!(
            "INSERT INTO events (position, endpoint_id, id, resource_id, type, version, time, actor, data)
             SELECT ? + ?, endpoint_id, id, resource_id, type, version, time, actor, data FROM outbox WHERE ?",
            head,
            dialect.place_in_batch(batch.iter().map(|event| (event.seq, event.part))),
            &in_batch
        );
        let delete = sql!("DELETE FROM outbox WHERE ?", in_batch);
        self.atomically(copy.across_endpoints(), vec![delete.across_endpoints()]).await?;
        let numbered = head + batch.len() as i64;
        if dialect.head_follows_later() {
            self.run(sql!("UPDATE sequencer SET numbered = ? WHERE id = 1", numbered)).await.map(drop)
        } else {
            self.move_head(head, numbered).await
        }
    }

    /// Lets readers go as far as `head`, and tells the webhooks of the events since `dispatched`.
    async fn move_head(&self, dispatched: i64, head: i64) -> Result<()> {
        let advance = sql!("UPDATE sequencer SET head = {head}, dispatched = {head} WHERE id = 1"; head);
        let news = self.news(dispatched, head).await?;
        self.atomically(advance, vec![self.note_in_queues(dispatched, &news)]).await
    }
}
