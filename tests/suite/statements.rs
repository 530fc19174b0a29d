//! Reading SQL just well enough to tell whether Citus would send it whole to one worker.

use regex::Regex;

/// What the core puts on a statement that is meant to span endpoints.
pub const ACROSS: &str = "/* across endpoints */";

pub struct Tables {
    pub sharded: Vec<String>,
    pub central: Vec<String>,
    mention: Regex,
}

impl Tables {
    pub fn new(sharded: Vec<String>, central: Vec<String>) -> Self {
        let mention = Regex::new(r"\b(FROM|JOIN|INTO|UPDATE) (\w+)(?: ([a-z]\w*))?").unwrap();
        Self { sharded, central, mention }
    }

    /// The sharded tables that a statement on one endpoint mentions, or what is wrong with it.
    pub fn check(&self, statement: &str) -> Result<Vec<String>, String> {
        let text = Vec::from_iter(statement.replace('"', "").split_whitespace().map(String::from)).join(" ");
        if text.contains("ctid") {
            return Err("it addresses rows by ctid".to_owned());
        }
        let (mut sharded, mut central) = (Vec::new(), None);
        for mention in self.mention.captures_iter(&text) {
            let table = mention[2].to_owned();
            if self.central.contains(&table) {
                central = Some(table);
            } else if self.sharded.contains(&table) {
                let clauses = own_clauses(&text[mention.get(0).unwrap().end()..]);
                let alias = mention.get(3).map_or(table.as_str(), |alias| alias.as_str());
                let key = if table == "endpoint_anchors" { "id" } else { "endpoint_id" };
                let is_named = if &mention[1] == "INTO" {
                    clauses.starts_with(" (endpoint_id,")
                        && [") VALUES ($", ") SELECT endpoint_id,"].iter().any(|source| clauses.contains(source))
                } else {
                    let test = |column: String| ["WHERE ", "AND ", "("].map(|before| format!("{before}{column} = $"));
                    [test(key.to_owned()), test(format!("{alias}.{key}"))]
                        .concat()
                        .iter()
                        .any(|it| clauses.contains(it))
                };
                if !is_named {
                    return Err(format!("it mentions {table} without naming the endpoint"));
                }
                sharded.push(table);
            }
        }
        match central {
            Some(central) if !sharded.is_empty() => Err(format!("it joins {central} with {}", sharded[0])),
            _ => Ok(sharded),
        }
    }
}

/// The text up to the end of the query that it starts in, without the subqueries.
fn own_clauses(mut text: &str) -> String {
    let mut own = String::new();
    // For each open parenthesis, whether a subquery starts with it.
    let mut open = Vec::new();
    while let Some(next) = text.chars().next() {
        if open.is_empty() && (next == ')' || text.starts_with(" UNION ")) {
            break;
        }
        text = &text[next.len_utf8()..];
        if next == '(' {
            open.push(["SELECT ", "WITH "].iter().any(|verb| text.trim_start().starts_with(verb)));
        }
        if !open.contains(&true) {
            own.push(next);
        }
        if next == ')' {
            open.pop();
        }
    }
    own
}

#[test]
fn what_citus_cannot_route_is_told_from_what_it_can() {
    let tables = Tables::new(vec!["resources".into(), "emails".into()], vec!["webhooks".into()]);
    let with_emails =
        |test| format!("SELECT (SELECT 1 FROM emails o WHERE {test}) FROM resources r WHERE r.endpoint_id = $2");
    assert_eq!(tables.check(&with_emails("o.endpoint_id = $1")).unwrap(), ["emails", "resources"]);
    for (statement, fault) in [
        (&*with_emails("o.endpoint_id = r.endpoint_id"), "emails without"),
        (&with_emails("r.endpoint_id = $1"), "emails without"),
        ("DELETE FROM emails WHERE user_id IN (SELECT id FROM resources WHERE endpoint_id = $1)", "emails without"),
        ("SELECT id FROM resources UNION SELECT user_id FROM emails WHERE endpoint_id = $1", "resources without"),
        ("INSERT INTO emails (endpoint_id, address) SELECT $1, t.address FROM unnest($2) t(address)", "emails without"),
        ("DELETE FROM emails WHERE endpoint_id = $1 AND ctid = $2", "ctid"),
        ("SELECT 1 FROM resources JOIN webhooks ON TRUE WHERE endpoint_id = $1", "joins webhooks"),
    ] {
        assert!(tables.check(statement).unwrap_err().contains(fault), "{statement}");
    }
}
