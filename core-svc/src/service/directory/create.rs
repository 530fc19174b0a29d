//! Creating users and groups.

use std::{collections::HashSet, sync::Arc};

use scim_proto::{flags::Flags, time, v1::EventType};

use super::{
    batched::{Batched, InsertKey, NewUser},
    call::Call,
    get::read_members,
    membership::Difference,
};
use crate::{
    failure::Result,
    scim::{Document, Kind, patch::Edit},
    store::directory::{record::Record, writes::ExternalIds},
};

pub struct Created {
    pub record: Record,
    pub written_on_request: HashSet<String>,
}

impl Call<'_> {
    pub async fn create_user(&self, body: &Document) -> Result<Created> {
        let Edit { doc, written_on_request, .. } = self.read_new(Kind::User, body)?;
        let record = Arc::new(Record::new(Kind::User, doc, time::now()));
        let key = InsertKey { endpoint: self.endpoint(), external_ids: (&self.loaded.flags).into() };
        let user = NewUser { event: self.created_event(&record)?, record: record.clone() };
        if self.needs_entry() || self.directory.batchers.insert_user.submit(key, user).await? == Batched::NotWritten {
            Box::pin(self.insert_users(&[&record])).await?;
        }
        Ok(Created { record: Arc::unwrap_or_clone(record), written_on_request })
    }

    /// Creates all of them or none, in one statement.
    pub async fn create_users(&self, bodies: &[&Document], flags: &Flags) -> Result<Vec<Record>> {
        let mut users = Vec::new();
        for body in bodies {
            users.push(Record::new(Kind::User, self.read_body(Kind::User, None, body, flags)?.doc, time::now()));
        }
        self.insert_users(&Vec::from_iter(&users)).await?;
        Ok(users)
    }

    /// The group comes with its members if it has no more than `max_members`.
    pub async fn create_group(&self, body: &Document, max_members: i64) -> Result<Created> {
        self.directory
            .db
            .retrying(|| async {
                let Edit { doc, members, written_on_request } = self.read_new(Kind::Group, body)?;
                let mut group = Record::new(Kind::Group, doc, time::now());
                let transaction = self.begin_transaction().await?;
                let tenant = transaction.tenant(self.endpoint());
                let joined = self.change_members(tenant, &mut group, members, &self.loaded.flags).await?;
                let mut events = vec![self.created_event(&group)?];
                events.extend(self.member_events(EventType::GroupMembersAdded, (&group).into(), &joined.added)?);
                tenant.insert(&[&group], ExternalIds::Shared, events).await?;
                self.group_writer(&transaction).created(&group).await?;
                read_members(*tenant, &mut group, max_members).await?;
                self.commit(transaction, || vec![self.created_entry(&group, &joined)]).await?;
                Ok(Created { record: group, written_on_request })
            })
            .await
    }

    async fn insert_users(&self, users: &[&Record]) -> Result<()> {
        let (db, external_ids) = (&self.directory.db, (&self.loaded.flags).into());
        let insert = || async {
            let events = users.iter().map(|user| self.created_event(user)).collect::<Result<_>>()?;
            if !self.needs_entry() {
                return db.writer().tenant(self.endpoint()).insert(users, external_ids, events).await;
            }
            let transaction = self.begin_transaction().await?;
            transaction.tenant(self.endpoint()).insert(users, external_ids, events).await?;
            let entries = || users.iter().map(|user| self.created_entry(user, &Difference::default())).collect();
            self.commit(transaction, entries).await
        };
        db.retrying(insert).await
    }

    fn read_new(&self, kind: Kind, body: &Document) -> Result<Edit> {
        self.read_body(kind, None, body, &self.loaded.flags)
    }
}
