//! A pass's writes. Each is the use case that a provider's request would be.

use std::{collections::HashMap, ops::Deref};

use scim_proto::{
    error::Error,
    flags::{Flags, GOOGLE},
    v1::UnknownMembers,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    failure::{Failure, Result},
    scim::{
        Document, Kind,
        patch::{Op, Operation},
        version::Conditions,
    },
    service::{
        directory::{
            Directory,
            call::Call,
            update::{Change, Update},
        },
        google::runner::Lease,
        messages::resource::NO_MEMBERS,
        shared::caller::{Caller, Scopes},
    },
};

/// The outer error ends the pass. The inner one is the refusal of this write alone.
pub type Written<T> = Result<Result<T, Error>>;

pub struct Writer<'a> {
    directory: &'a Directory,
    lease: &'a Lease<'a>,
    /// It has the endpoint's own rights, as a provider's credential has, and so its writes are no audit entries.
    caller: Caller,
    /// For reading a user or a change, which is not to depend on what the endpoint lets a provider send.
    flags: Flags,
    /// By their keys. Any other id is its key.
    pub imported_ids: HashMap<Uuid, String>,
}

/// A call that gives back its share of the connections when it is dropped, since the pass then waits for Google.
struct OpenCall<'a> {
    call: Call<'a>,
    caller: &'a Caller,
}

impl<'a> Deref for OpenCall<'a> {
    type Target = Call<'a>;

    fn deref(&self) -> &Call<'a> {
        &self.call
    }
}

impl Drop for OpenCall<'_> {
    fn drop(&mut self) {
        self.caller.usage.release();
    }
}

fn written<T>(outcome: Result<T>) -> Written<T> {
    match outcome {
        Err(Failure::Refused(error)) => Ok(Err(error)),
        other => other.map(Ok),
    }
}

fn any_version() -> Conditions {
    Conditions { if_match: "*".to_owned(), ..Conditions::default() }
}

/// Without a value it removes the attribute.
pub fn set(path: &str, value: Option<Value>) -> Operation {
    Operation { op: if value.is_some() { Op::Replace } else { Op::Remove }, path: path.to_owned(), value }
}

impl<'a> Writer<'a> {
    /// It fails if the endpoint takes no pass.
    pub async fn open(directory: &'a Directory, lease: &'a Lease<'a>, endpoint: Uuid) -> Result<Self> {
        let caller = Caller { endpoint: Some(endpoint), ..Caller::everywhere(GOOGLE, Scopes::DIRECTORY) };
        // A member may have been erased since the pass began.
        let flags = Flags { unknown_members: UnknownMembers::Ignore, ..Flags::preset(Some(GOOGLE))? };
        let writer = Self { directory, lease, caller, flags, imported_ids: HashMap::new() };
        writer.call().await?;
        Ok(writer)
    }

    pub fn id(&self, key: Uuid) -> String {
        self.imported_ids.get(&key).cloned().unwrap_or_else(|| key.into())
    }

    /// All of them or none. Gives their keys.
    pub async fn create_users(&self, docs: &[&Document]) -> Written<Vec<Uuid>> {
        let created = self.call().await?.create_users(docs, &self.flags).await;
        written(created.map(|users| users.into_iter().map(|user| user.id).collect()))
    }

    pub async fn create_group(&self, doc: &Document) -> Written<Uuid> {
        written(self.call().await?.create_group(doc, NO_MEMBERS).await.map(|created| created.record.id))
    }

    /// Says whether it changed anything, as the next two do.
    pub async fn replace_user(&self, key: Uuid, doc: &Document) -> Written<bool> {
        self.update(Kind::User, key, Change::Replace(doc)).await
    }

    pub async fn patch(&self, kind: Kind, key: Uuid, operations: &[Operation]) -> Written<bool> {
        self.update(kind, key, Change::Patch(operations)).await
    }

    pub async fn change_members(&self, group: Uuid, op: Op, members: &[(Kind, Uuid)]) -> Written<bool> {
        let list = members.iter().map(|(kind, key)| json!({ "value": self.id(*key), "type": kind.name() }));
        let operation = Operation { op, path: "members".to_owned(), value: Some(list.collect()) };
        self.patch(Kind::Group, group, &[operation]).await
    }

    pub async fn delete_group(&self, key: Uuid) -> Written<()> {
        written(self.call().await?.delete(Kind::Group, &self.id(key), &any_version()).await)
    }

    /// Frees a name that Google has given to another. Its holder has left, or gets its new name later in the pass.
    pub async fn set_aside(&self, kind: Kind, holder: Uuid, name: &str) -> Written<bool> {
        let mut operations = vec![set(kind.name_attribute(), Some(format!("{name} ({holder})").into()))];
        if kind == Kind::User {
            operations.push(set("emails", None));
        }
        self.patch(kind, holder, &operations).await
    }

    async fn update(&self, kind: Kind, key: Uuid, change: Change<'_>) -> Written<bool> {
        let (id, conditions) = (self.id(key), any_version());
        let outcome = self.call().await?.update(&Update::new(kind, &id, change, &conditions, self.flags)).await;
        written(outcome.map(|outcome| outcome.changed()))
    }

    async fn call(&self) -> Result<OpenCall<'_>> {
        self.lease.hold().await?;
        let call = OpenCall { call: self.directory.continue_call(&self.caller, "").await?, caller: &self.caller };
        if !call.loaded.endpoint.is_mirror() {
            let detail = "The endpoint's preset is no longer google. Set it back, or delete the connection.";
            return Err(Error::forbidden(detail).into());
        }
        Ok(call)
    }
}
