//! What a foreign name probably means. A guess is only ever suggested.

use serde_json::Value;

use super::{Path, path::as_boolean, quoted};

/// Each path, and its usual names without case and punctuation, the likeliest first.
const USUAL: [(&str, &str); 16] = [
    ("id", "scimid scimuserid id userid uid uuid"),
    ("externalId", "externalid idpid"),
    ("userName", "username login loginname userprincipalname upn"),
    ("displayName", "displayname fullname name"),
    ("name.givenName", "givenname firstname forename"),
    ("name.familyName", "familyname lastname surname"),
    ("emails.value", "email mail emailaddress primaryemail workemail"),
    ("phoneNumbers.value", "phone phonenumber mobile"),
    ("active", "active isactive scimactive enabled isenabled accountenabled state status"),
    ("title", "title jobtitle"),
    ("department", "department dept"),
    ("employeeNumber", "employeenumber employeeid"),
    ("manager", "manager managerid"),
    ("roles.value", "role rolename"),
    ("meta.created", "created createdat createdon"),
    ("meta.lastModified", "lastmodified updatedat modifiedat updated modified"),
];

const OF_LEAVERS: &str = "inactive disabled deactivated deprovisioned offboarded suspended deleted archived locked banned \
                          terminated discarded revoked removed expired left end_date enddate \
                          termination deactivation suspension deletion";
/// Values of a status that say so too, although a column's name with one of them need not.
const STATUSES_OF_LEAVERS: [&str; 7] = ["resigned", "retired", "former", "gone", "closed", "blocked", "notactive"];

pub fn guess(name: &str) -> Option<&'static str> {
    usual(name).map(|(path, _)| path)
}

/// Of two names for one path, the one with the lower rank is the likelier.
pub fn rank(name: &str) -> usize {
    usual(name).map_or(0, |(_, rank)| rank)
}

fn usual(name: &str) -> Option<(&'static str, usize)> {
    let plain = plain(name);
    USUAL.iter().find_map(|(path, names)| Some((*path, names.split(' ').position(|usual| usual == plain)?)))
}

fn plain(text: &str) -> String {
    text.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "")
}

/// Whether a value in this column would say that its person has left.
pub fn marks_leavers(name: &str) -> bool {
    let name = name.to_lowercase();
    !name.contains("not") && OF_LEAVERS.split(' ').any(|word| name.contains(word))
}

/// Whether this value of a key that SCIM does not have may say that its person has left.
pub fn says_gone(name: &str, value: &Value) -> bool {
    // Nearly every key is one of SCIM's, which spares the guessing.
    if Path::is_attribute(name) || value.is_null() || value == "" {
        return false;
    }
    let text = || value.as_str().map_or_else(|| value.to_string(), String::from);
    let plain_name = plain(name);
    if marks_leavers(name) {
        as_boolean(&text()) != Some(false)
    } else if guess(name) == Some("active") && plain_name != "state" {
        as_boolean(&text()) != Some(true)
    } else if plain_name.ends_with("state") || plain_name.ends_with("status") {
        // It may be about something else, such as an address or a marriage.
        let text = text();
        as_boolean(&text) == Some(false) || marks_leavers(&text) || STATUSES_OF_LEAVERS.contains(&&*plain(&text))
    } else {
        false
    }
}

pub fn caution<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    let names = Vec::from_iter(names.filter(|name| marks_leavers(name)).map(|name| quoted(name))).join(", ");
    (!names.is_empty()).then(|| {
        format!("{names} may mark those who have left. If that is dropped, \"active\" alone decides who gets in.")
    })
}
