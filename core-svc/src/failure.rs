//! Why a use case failed: a refusal for the caller, or a database error, which callers never see.

use scim_proto::error::Error;
use sea_orm::{DbErr, RuntimeErr, sqlx};
use tonic::Status;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    Refused(Error),
    Database(DbErr),
}

impl Failure {
    /// Whether the transaction lost a deadlock or a serialisation check, and may simply run again.
    pub fn is_conflict(&self) -> bool {
        self.code().is_some_and(|code| code == "40P01" || code == "40001")
    }

    /// Whether another process holds the SQLite file.
    pub fn is_busy_file(&self) -> bool {
        self.sqlite_code() == Some(5)
    }

    /// The database's message, if a unique index refused the write. Both name the index or its columns.
    pub fn duplicate(&self) -> Option<&str> {
        self.answer().filter(|answer| answer.is_unique_violation()).map(|answer| answer.message())
    }

    fn driver(&self) -> Option<&sqlx::Error> {
        let Self::Database(DbErr::Conn(error) | DbErr::Exec(error) | DbErr::Query(error)) = self else { return None };
        if let RuntimeErr::SqlxError(error) = error { Some(error) } else { None }
    }

    fn answer(&self) -> Option<&dyn sqlx::error::DatabaseError> {
        self.driver()?.as_database_error()
    }

    fn code(&self) -> Option<String> {
        Some(self.answer()?.code()?.into_owned())
    }

    /// SQLite's primary code, which is the low byte. Postgres's codes are the ones of five characters.
    fn sqlite_code(&self) -> Option<u32> {
        Some(self.code().filter(|code| code.len() != 5)?.parse::<u32>().ok()? & 0xff)
    }

    fn is_outage(&self) -> bool {
        // Postgres: connection, rollback, resources, lock wait, shutdown or time-out, read-only standby.
        let postgres =
            |code: &str| ["08", "40", "53", "55P03", "57", "25006", "25P03"].iter().any(|it| code.starts_with(it));
        match (self, self.code()) {
            (Self::Database(DbErr::ConnectionAcquire(_) | DbErr::Conn(_)), _) => true,
            (_, Some(code)) if code.len() == 5 => postgres(&code),
            // SQLite: busy, locked, interrupted, I/O error, full.
            (_, Some(_)) => matches!(self.sqlite_code(), Some(5 | 6 | 9 | 10 | 13)),
            _ => matches!(self.driver(), Some(sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_))),
        }
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Refused(error) => error.fmt(f),
            Self::Database(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Failure {}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<DbErr> for Failure {
    fn from(error: DbErr) -> Self {
        Self::Database(error)
    }
}

/// JSON is read only from our own columns, so an error means damaged data.
impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::Database(DbErr::Json(error.to_string()))
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused(error) => error,
            // The only foreign keys lead to endpoints.
            _ if failure.answer().is_some_and(|answer| answer.is_foreign_key_violation()) => {
                Error::not_found("The endpoint has been deleted.")
            }
            _ if failure.is_outage() => {
                tracing::warn!(error = %failure, "the database did not serve a request");
                Error::unavailable("The database is unavailable or busy. Try again shortly.")
            }
            _ => {
                tracing::error!(error = %failure, "database error");
                Error::internal()
            }
        }
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        Error::from(failure).into()
    }
}
