//! A connection in one caller's hands, and what is known of a statement whose answer never came.

use std::{io, time::Duration};

use deadpool::managed::Object;
use futures_util::{FutureExt, future::BoxFuture};
use sea_orm::sqlx;
use tokio::time::timeout;

use super::{connection::Connection, grace::WithGrace, manager::Manager};
use crate::failure::{Failure, Result, is_cut_off, is_read_only_refusal, is_worker_away};

/// How long a sound connection takes at most over a ping or a rollback.
pub const PING_TIMEOUT: Duration = Duration::from_secs(2);

/// Dropping it gives the connection back, rolls it back first, or closes it.
pub struct Checkout {
    /// `None` while a statement has it.
    connection: Option<Object<Manager>>,
    state: State,
    deadline: Duration,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    InTransaction,
    /// A statement was sent, and no answer shows that the connection is still sound.
    InDoubt,
}

/// What a statement may have done, if its connection is lost before the answer.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// Nothing that forbids running it again. The error is [`Failure::SafeToRepeat`].
    Repeatable,
    MayCommit,
}

impl Checkout {
    pub(super) fn new(connection: Object<Manager>, deadline: Duration) -> Self {
        Self { connection: Some(connection), state: State::Idle, deadline }
    }

    /// Runs one statement, which commits by itself unless a transaction was begun.
    pub async fn run<T: Send + 'static>(
        &mut self,
        effect: Effect,
        statement: impl FnOnce(&mut Connection) -> BoxFuture<'_, sqlx::Result<T>> + Send + 'static,
    ) -> Result<T> {
        if self.state == State::InTransaction {
            return self.send(Effect::Repeatable, self.deadline, statement).await;
        }
        if !self.connection.as_ref().is_some_and(|connection| connection.needs_transaction()) {
            return self.send(effect, self.deadline, statement).await;
        }
        self.begin().await?;
        let outcome = self.send(Effect::Repeatable, self.deadline, statement).await?;
        self.commit(effect).await?;
        Ok(outcome)
    }

    pub async fn begin(&mut self) -> Result<()> {
        // A script that fails midway leaves its transaction open.
        self.state = State::InTransaction;
        self.send(Effect::Repeatable, self.deadline, |connection| connection.begin().boxed()).await?;
        Ok(())
    }

    pub async fn commit(&mut self, effect: Effect) -> Result<()> {
        self.send(effect, self.deadline, |connection| connection.script("COMMIT").boxed()).await?;
        self.state = State::Idle;
        Ok(())
    }

    pub(super) async fn answers_ping(&mut self) -> bool {
        self.send(Effect::Repeatable, PING_TIMEOUT, |connection| connection.ping().boxed()).await.is_ok()
    }

    pub async fn writable_server(&mut self) -> Result<String> {
        self.send(Effect::Repeatable, self.deadline, |connection| connection.writable_server().boxed()).await
    }

    async fn send<T: Send + 'static>(
        &mut self,
        effect: Effect,
        deadline: Duration,
        statement: impl FnOnce(&mut Connection) -> BoxFuture<'_, sqlx::Result<T>> + Send + 'static,
    ) -> Result<T> {
        // The statement takes the connection along, since it may outlive its caller.
        let mut taken = Self { connection: self.connection.take(), ..*self };
        let exchange = async move {
            let outcome = taken.exchange(effect, deadline, statement).await;
            (taken, outcome)
        };
        let (taken, outcome) = WithGrace::new(exchange).await;
        *self = taken;
        outcome
    }

    async fn exchange<T>(
        &mut self,
        effect: Effect,
        deadline: Duration,
        statement: impl FnOnce(&mut Connection) -> BoxFuture<'_, sqlx::Result<T>> + Send + 'static,
    ) -> Result<T> {
        let state = std::mem::replace(&mut self.state, State::InDoubt);
        let usable =
            |connection: &&mut Object<Manager>| state != State::InDoubt && !connection.abandoned.is_cancelled();
        let Some(connection) = self.connection.as_mut().filter(usable) else {
            return Err(Failure::SafeToRepeat(given_up().into()));
        };
        let abandoned = connection.abandoned.clone();
        let outcome = match timeout(deadline, abandoned.run_until_cancelled(statement(connection))).await {
            Ok(outcome) => outcome.unwrap_or_else(|| Err(given_up())),
            Err(elapsed) => return Err(Failure::of_statement(io::Error::from(elapsed).into())),
        };
        match outcome {
            Err(error) if is_cut_off(&error) => {
                if is_worker_away(&error) {
                    self.state = state;
                }
                let can_repeat = effect == Effect::Repeatable || is_read_only_refusal(&error);
                Err(if can_repeat { Failure::SafeToRepeat(error.into()) } else { Failure::of_statement(error) })
            }
            answer => {
                connection.mark_used();
                self.state = state;
                answer.map_err(Failure::of_statement)
            }
        }
    }
}

impl Drop for Checkout {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else { return };
        match self.state {
            State::Idle => drop(connection),
            State::InDoubt => drop(Object::take(connection)),
            State::InTransaction => drop(tokio::spawn(roll_back(Self::new(connection, PING_TIMEOUT)))),
        }
    }
}

async fn roll_back(mut checkout: Checkout) {
    let outcome = checkout.send(Effect::Repeatable, PING_TIMEOUT, |connection| connection.script("ROLLBACK").boxed());
    if outcome.await.is_err() {
        checkout.state = State::InDoubt;
    }
}

fn given_up() -> sqlx::Error {
    io::Error::new(io::ErrorKind::ConnectionAborted, "the connection was given up").into()
}
