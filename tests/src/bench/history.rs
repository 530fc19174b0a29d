//! What a person's page in the console costs with 10,000 events in their endpoint, and with a million.

use scim_proto::v1::EventType;

use super::{
    load::{Timings, timed},
    report::Report,
    until_announced,
};
use crate::{
    http::{Reply, text},
    postgres::Cluster,
    server::Server,
    store::Store,
};

const TURNS: usize = 200;

struct Site {
    server: Server,
    page: String,
}

impl Site {
    /// Ann and her group come first, so her events are behind all the others. Those are copies of Bob's, one in ten
    /// of them his joining the group.
    async fn with_events(cluster: &Cluster, events: usize) -> Self {
        let server = Server::on(Store::postgres(&cluster.url()).await, &[]).await;
        let tenant = server.tenant().await;
        let ann = tenant.user("ann").await;
        tenant.group("crew", &[&ann]).await;
        let bob = tenant.user("bob").await;
        tenant.group("others", &[&bob]).await;
        until_announced(&server.store).await;
        for (kind, copies) in
            [(EventType::GroupMembersAdded, events / 10), (EventType::UserCreated, events - events / 10)]
        {
            let kind = kind as i32;
            let copy = format!(
                "INSERT INTO outbox (endpoint_id, id, resource_id, type, version, time, actor, data)
                 SELECT endpoint_id, gen_random_uuid(), resource_id, type, version, time, actor, data
                 FROM (SELECT * FROM events WHERE type = {kind} ORDER BY position DESC LIMIT 1) AS last,
                      generate_series(1, {copies})"
            );
            server.store.execute(&copy).await;
        }
        until_announced(&server.store).await;
        while server.store.count("instance, sequencer WHERE members_indexed >= head").await == 0 {
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        }
        assert!(server.store.count("events").await >= events as i64);
        server.store.execute("VACUUM ANALYZE").await;
        Self { page: format!("/console/endpoints/{}/resources/{ann}", tenant.id), server }
    }

    async fn open_page(&self) {
        let root = &self.server.root;
        let request = root.request("GET", &self.page).header("cookie", format!("scimd_session={}", root.token));
        let page = text(&Reply::of(request).await.is(200));
        assert!(page.contains("Created") && page.contains("crew"));
    }
}

pub async fn run(cluster: &Cluster, report: &mut Report) {
    report.progress("making events");
    let sites = [Site::with_events(cluster, 10_000).await, Site::with_events(cluster, 1_000_000).await];
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..TURNS {
        for (site, times) in sites.iter().zip(&mut times) {
            times.push(timed(site.open_page()).await);
        }
    }
    let [few, many] = times.map(|times| Timings::new(times).millis(50));
    report.table(&["Page", "Median ms at 10,000 events", "At 1,000,000", "Ratio"]);
    report.row(["a person".into(), format!("{few:.1}"), format!("{many:.1}"), format!("{:.2}", many / few)]);
}
