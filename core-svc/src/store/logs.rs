//! The request log, and the counts by the minute that outlast its entries.
//!
//! Every request writes an entry and few are ever read. So entries are stored as they arrive, a
//! compressed batch to a row, and a search unpacks batches until it has its page.

use std::{cmp::Reverse, collections::BTreeMap, ops::RangeInclusive};

use prost::Message;
use scim_proto::{
    time,
    v1::{RequestLog, WriteRequestLogsRequest},
};
use scim_runtime::body::compute;
use sea_orm::DbErr;
use uuid::Uuid;

use super::{
    Conn, Tenant,
    dialect::Column,
    sql::{Sql, sql},
};
use crate::failure::Result;

/// How many batches a search reads at a time.
const STRIDE: i64 = 100;

/// An entry's id is a version 7 UUID of its time, so ids order entries and bound them in time.
pub struct Entry {
    pub endpoint: Uuid,
    pub id: Uuid,
    pub log: RequestLog,
}

/// An id below those of all entries from this time on, and above those of earlier ones.
pub fn id_floor(micros: i64) -> Uuid {
    Uuid::from_u128(u128::from((micros / 1000).clamp(0, (1 << 48) - 1).unsigned_abs()) << 80)
}

fn time_of(id: Uuid) -> i64 {
    (id.as_u128() >> 80) as i64 * 1000
}

impl Entry {
    fn minute(&self) -> i64 {
        time_of(self.id) / time::MINUTE
    }
}

fn pack(batch: Vec<Entry>) -> Vec<u8> {
    let logs = batch.into_iter().map(|entry| entry.log).collect();
    lz4_flex::compress_prepend_size(&WriteRequestLogsRequest { logs }.encode_to_vec())
}

fn unpack(data: &[u8]) -> Result<Vec<RequestLog>> {
    let encoded = lz4_flex::decompress_size_prepended(data).ok();
    let batch = encoded.and_then(|bytes| WriteRequestLogsRequest::decode(bytes.as_slice()).ok());
    Ok(batch.ok_or_else(|| DbErr::Type("a batch of the request log is damaged".to_owned()))?.logs)
}

impl Conn {
    pub async fn insert_logs(&self, entries: Vec<Entry>) -> Result<()> {
        // Sorted, so that two writers lock their counters in the same order.
        let mut batches = BTreeMap::<_, Vec<_>>::new();
        for entry in entries {
            batches.entry((entry.endpoint, entry.minute())).or_default().push(entry);
        }
        batches.values_mut().for_each(|batch| batch.sort_by_cached_key(|entry| Reverse(entry.id)));
        let endpoints = || Column::ids(batches.keys(), |(endpoint, _)| *endpoint);
        let sizes = || Column::numbers(batches.values(), |batch| batch.len() as i64);
        let failures = |batch: &Vec<Entry>| batch.iter().filter(|entry| entry.log.status >= 400).count() as i64;
        let counts = self.dialect().table([
            endpoints(),
            Column::numbers(batches.keys(), |(_, minute)| *minute),
            sizes(),
            Column::numbers(batches.values(), failures),
        ]);
        let count = sql!(
            "INSERT INTO traffic SELECT * FROM ? WHERE TRUE ON CONFLICT (endpoint_id, minute)
             DO UPDATE SET requests = traffic.requests + excluded.requests, failures = traffic.failures + excluded.failures",
            counts
        );
        let rows = self.dialect().table([
            endpoints(),
            Column::ids(batches.values().filter_map(|batch| batch.first()), |entry| entry.id),
            Column::ids(batches.values().filter_map(|batch| batch.last()), |entry| entry.id),
            sizes(),
            Column::Bytes(batches.into_values().map(pack).collect()),
        ]);
        self.atomically(count, vec![Sql::join([sql!("INSERT INTO request_logs SELECT * FROM "), rows], "")]).await
    }

    /// Removes entries and counts from before `cutoff`, in every endpoint.
    pub async fn expire_logs(&self, cutoff: i64) -> Result<()> {
        let all = self.dialect().among(sql!("endpoint_id"), sql!("SELECT id FROM endpoints"));
        self.run(sql!("DELETE FROM request_logs WHERE ? AND newest < ?", all, id_floor(cutoff))).await?;
        self.run(sql!("DELETE FROM traffic WHERE ? AND minute < ?", all, cutoff / time::MINUTE)).await.map(drop)
    }
}

impl Tenant<'_> {
    /// Removes all but the newest `keep` entries.
    pub async fn trim_logs(&self, keep: i64) -> Result<()> {
        let own = sql!("endpoint_id = ?", self.endpoint);
        let overflowing = sql!(
            "SELECT newest, CAST(? - through + entries AS BIGINT) FROM (
                 SELECT newest, entries, sum(entries) OVER (ORDER BY newest DESC) AS through FROM request_logs WHERE ?
             ) b WHERE through > ? ORDER BY newest DESC LIMIT 1",
            keep,
            own,
            keep
        );
        let Some(row) = self.conn.rows(overflowing).await?.pop() else { return Ok(()) };
        let (newest, kept): (Uuid, i64) = row.try_get_many_by_index()?;
        let shorten =
            sql!("UPDATE request_logs SET entries = ? WHERE ? AND newest = ? AND entries > ?", kept, own, newest, kept);
        self.conn.run(shorten).await?;
        let older = sql!(
            "DELETE FROM request_logs WHERE ? AND newest <= ? AND (newest < ? OR entries = 0)",
            own,
            newest,
            newest
        );
        self.conn.run(older).await.map(drop)
    }

    /// The newest `limit` entries among `ids` that are `wanted`, newest first.
    pub async fn logs(
        &self,
        ids: RangeInclusive<Uuid>,
        limit: usize,
        wanted: impl Fn(&RequestLog) -> bool,
    ) -> Result<Vec<RequestLog>> {
        let mut found = BTreeMap::new();
        let mut below = id_floor(time_of(*ids.end()) + time::MINUTE);
        loop {
            // Batches from different gateways overlap in time, so a full page is final only below its last entry.
            let floor = *found.keys().next().filter(|_| found.len() == limit).unwrap_or(ids.start());
            let rows = self.conn.rows(self.batches(floor, below, *ids.end())).await?;
            if rows.is_empty() {
                break;
            }
            for row in rows {
                let (newest, entries, data): (_, i64, Vec<u8>) = row.try_get_many_by_index()?;
                below = newest;
                if found.len() == limit && found.keys().next() > Some(&newest) {
                    break;
                }
                for log in compute(entries > 100, || unpack(&data))?.into_iter().take(entries as usize) {
                    if let Some(id) = log.id.parse().ok().filter(|id| ids.contains(id) && wanted(&log)) {
                        found.insert(id, log);
                    }
                }
                while found.len() > limit {
                    found.pop_first();
                }
            }
        }
        let complete = |(id, log)| RequestLog {
            time: Some(time::timestamp(time_of(id))),
            endpoint_id: self.endpoint.to_string(),
            ..log
        };
        Ok(found.into_iter().rev().map(complete).collect())
    }

    /// The next batches that end in `floor..below`, and start no later than `ceiling`.
    fn batches(&self, floor: Uuid, below: Uuid, ceiling: Uuid) -> Sql {
        sql!(
            "SELECT newest, entries, data FROM request_logs
             WHERE endpoint_id = ? AND newest >= ? AND newest < ? AND oldest <= ? ORDER BY newest DESC LIMIT ?",
            self.endpoint,
            floor,
            below,
            ceiling,
            STRIDE
        )
    }

    /// Each minute from `first` on that had requests: its number, its requests and its failures.
    pub async fn traffic(&self, first: i64) -> Result<Vec<(i64, i64, i64)>> {
        let query = sql!(
            "SELECT minute, requests, failures FROM traffic WHERE endpoint_id = ? AND minute >= ?",
            self.endpoint,
            first
        );
        self.conn.rows(query).await?.iter().map(|row| Ok(row.try_get_many_by_index()?)).collect()
    }
}
