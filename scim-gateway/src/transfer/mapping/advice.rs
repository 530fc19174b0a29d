//! The message about names that are neither SCIM's nor mapped, with flags that work as typed.

use std::collections::HashSet;

use super::{
    Mapping, Path,
    guess::{caution, guess, rank},
    quoted,
};

const MOST_LISTED: usize = 100;

fn flag(name: &str, path: &str) -> String {
    let mapping = format!("{:.100}={path}", name.replace(char::is_control, " "));
    let is_plain = mapping.chars().all(|letter| letter.is_ascii_alphanumeric() || "=._-".contains(letter));
    if is_plain { format!("--map {mapping}") } else { format!("--map '{}'", mapping.replace('\'', "'\\''")) }
}

fn listed(names: &[&String], separator: &str) -> String {
    Vec::from_iter(names.iter().map(|name| quoted(name))).join(separator)
}

impl Mapping {
    /// `what` is "columns" or "keys", and `own` has the input's other names that are not mapped.
    pub(in crate::transfer) fn advice(&self, what: &str, foreign: &[String], own: &[String]) -> String {
        // One flag serves a name in every letter case.
        let mut seen = HashSet::new();
        let foreign = Vec::from_iter(foreign.iter().take(MOST_LISTED).filter(|name| seen.insert(name.to_lowercase())));
        let own = own.get(..MOST_LISTED).unwrap_or(own);
        let (mut flags, mut choices) = (Vec::new(), Vec::new());
        for name in &foreign {
            let path = guess(name).unwrap_or_default();
            let rivals = self.names_for(path, &foreign, own);
            let is_chosen = rivals.first() == Some(name);
            flags.push(flag(name, if is_chosen { path } else { "" }));
            if is_chosen {
                flags.extend(rivals.iter().filter(|rival| own.contains(rival)).map(|rival| flag(rival, "")));
            }
            if let [chosen, _, ..] = rivals[..] {
                let choice =
                    format!("{} may each be {path}. The example takes {}.", listed(&rivals, " and "), quoted(chosen));
                choices.extend((!choices.contains(&choice)).then_some(choice));
            }
        }
        let mut sentences = vec![format!("These {what} are not SCIM's: {}.", listed(&foreign, ", "))];
        sentences.extend(choices.into_iter().chain(caution(foreign.into_iter())));
        format!(
            "{} Give each a SCIM path with --map FROM=PATH (map= over HTTP), or drop it with --map FROM=. For example: {}",
            sentences.join(" "),
            flags.join(" ")
        )
    }

    /// The names that stand for the path or may do so, the likeliest first.
    fn names_for<'a>(&'a self, path: &str, foreign: &[&'a String], own: &'a [String]) -> Vec<&'a String> {
        let Some(parsed) = Path::parse(path) else { return Vec::new() };
        let own = own.iter().filter(|name| Path::of_column(name).as_ref() == Some(&parsed));
        let mut names = Vec::from_iter(own.chain(foreign.iter().copied().filter(|name| guess(name) == Some(path))));
        names.sort_by_key(|name| rank(name));
        let mapped = self.0.iter().filter(|(_, to)| to.as_ref() == Some(&parsed)).map(|(from, _)| from);
        mapped.chain(names).collect()
    }
}
