//! Getting users and groups to the core, in batches and as often as it takes.

use prost::Message;
use scim_proto::{
    error::{Error, Result},
    v1::{self as pb, ImportOutcome, ResourceType, resource},
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    batch::{Batch, Destination, Sent},
    ledger::Ledger,
};
use crate::transfer::spool::Spool;

/// How often resources are tried again whose names were taken. A round of renames may free names for the next.
const MAX_ROUNDS: usize = 10;

#[derive(Message)]
struct Waiting {
    #[prost(message, required, tag = 1)]
    resource: pb::Resource,
    #[prost(uint64, optional, tag = 2)]
    line: Option<u64>,
}

pub struct Sender {
    pub destination: Destination,
    batch: Batch,
    /// The core works on one batch while the next is read.
    under_way: Option<AbortOnDropHandle<Result<Vec<Sent>>>>,
    /// Those that were put by, and those whose name was taken, perhaps by one that is renamed later in the input.
    waiting: Spool<Waiting>,
    is_last_round: bool,
}

impl Sender {
    pub fn new(destination: Destination) -> Self {
        let is_last_round = destination.options.dry_run;
        Self { destination, batch: Batch::default(), under_way: None, waiting: Spool::default(), is_last_round }
    }

    pub async fn send(
        &mut self,
        resource: pb::Resource,
        line: Option<u64>,
        bytes: usize,
        ledger: &mut Ledger,
    ) -> Result<()> {
        self.batch.push(resource, line, bytes);
        if self.batch.is_full() { self.send_batch(ledger).await } else { Ok(()) }
    }

    /// Keeps it for [`Self::finish`].
    pub fn put_by(&mut self, resource: pb::Resource, line: Option<u64>) -> Result<()> {
        self.waiting.push(&Waiting { resource, line })
    }

    pub async fn finish(&mut self, ledger: &mut Ledger) -> Result<()> {
        self.flush(ledger).await?;
        for round in 0..=MAX_ROUNDS {
            let count = self.waiting.count;
            self.is_last_round |= round == MAX_ROUNDS;
            for waiting in self.waiting.drain()? {
                let Waiting { resource, line } = waiting?;
                let bytes = resource.encoded_len();
                self.send(resource, line, bytes, ledger).await?;
            }
            self.flush(ledger).await?;
            self.is_last_round |= self.waiting.count == count;
        }
        Ok(())
    }

    async fn flush(&mut self, ledger: &mut Ledger) -> Result<()> {
        self.send_batch(ledger).await?;
        self.await_batch(ledger).await
    }

    async fn send_batch(&mut self, ledger: &mut Ledger) -> Result<()> {
        self.await_batch(ledger).await?;
        let is_large = self.batch.is_large();
        let sending = std::mem::take(&mut self.batch).send(self.destination.clone());
        self.under_way = Some(AbortOnDropHandle::new(tokio::spawn(sending)));
        // Reading on meanwhile could put a second one like it in memory.
        if is_large { self.await_batch(ledger).await } else { Ok(()) }
    }

    pub async fn await_batch(&mut self, ledger: &mut Ledger) -> Result<()> {
        let Some(batch) = self.under_way.take() else { return Ok(()) };
        for Sent { resource, line, result } in batch.await.map_err(|_| Error::internal())?? {
            if result.outcome() == ImportOutcome::Refused && result.worth_repeating && !self.is_last_round {
                self.put_by(resource, line)?;
                continue;
            }
            match &resource.kind {
                Some(resource::Kind::User(user)) => ledger.note(ResourceType::User, &user.id, line, result),
                Some(resource::Kind::Group(group)) => ledger.note(ResourceType::Group, &group.id, line, result),
                None => {}
            }
        }
        Ok(())
    }
}
