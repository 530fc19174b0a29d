//! An operator who knows only the console, and presses the buttons that it shows.

use scim_tests::server::{OPERATOR_ID, OPERATOR_SECRET};

use crate::{
    console::{cookie, sign_in},
    health::health,
    prelude::*,
};

const CURES: [&str; 6] =
    ["Remove them now", "Tell the app again", "Resume", "Retry now", "Deliver again", "Go on from the oldest event"];

pub struct Console {
    root: Api,
    cookie: String,
}

/// The value of an attribute in the tag that `html` starts in.
fn attribute<'a>(html: &'a str, name: &str) -> Option<&'a str> {
    html.split('>').next()?.split(&format!(" {name}=\"")).nth(1)?.split('"').next()
}

impl Console {
    pub async fn sign_in(server: &Server) -> Self {
        let root = server.root.with_token("");
        Self { cookie: cookie(&sign_in(&root.under("/console"), OPERATOR_ID, OPERATOR_SECRET).await), root }
    }

    pub async fn open(&self, path: &str) -> String {
        text(&Reply::of(self.root.request("GET", path).header("cookie", &self.cookie)).await.is(200))
    }

    /// Presses each of the page's buttons that has one of these names, and gives the last answer.
    pub async fn press(&self, page: &str, names: &[&str]) -> String {
        let mut answer = String::new();
        for form in page.split("<form").skip(1).filter_map(|rest| rest.split("</form>").next()) {
            let field = |html| attribute(html, "name").zip(attribute(html, "value"));
            let is_chosen = |button: &&str| names.iter().any(|name| button.contains(&format!(">{name}</button>")));
            for button in form.split("<button").skip(1).filter(is_chosen) {
                let fields = Vec::from_iter(form.split("<input").skip(1).chain([button]).filter_map(field));
                let request = self.root.request("POST", attribute(form, "action").unwrap());
                let reply = Reply::of(request.header("cookie", &self.cookie).body(query(&fields))).await;
                assert!(reply.status < 400, "{reply:?}");
                answer = reply.body.as_str().unwrap_or_default().to_owned();
            }
        }
        answer
    }

    pub async fn cure_problems(&self, tenant: &Tenant) {
        let home = format!("/console/endpoints/{}", tenant.id);
        for kind in each(&health(tenant).await["problems"], "kind") {
            let page = self.open(&format!("{home}/health/{kind}")).await;
            self.press(&page, &CURES).await;
        }
        // These pages are where "Open the webhook" leads.
        for webhooks in [format!("{home}/webhooks"), "/console/webhooks".to_owned()] {
            self.press(&self.open(&webhooks).await, &["Resume", "Retry now"]).await;
        }
    }

    pub async fn replay_and_tell_the_app_again(&self) {
        let replayed = self.press(&self.open("/console/webhooks").await, &["Replay"]).await;
        assert!(self.press(&replayed, &["Tell the app again"]).await.contains("on their way"));
    }
}
