//! What an export leaves out of a row, and the names under which it says so.

use std::collections::BTreeSet;

use crate::base::value::{Item, Path, Value};
use crate::policy::{Dataset, ExportRule};

/// Names that hold a credential, without case, `_` or `-`. A name is one if it ends in one of these.
const SECRETS: &[&str] = &[
    "password",
    "passwd",
    "passwordhash",
    "passworddigest",
    "passwordsalt",
    "pwhash",
    "pinhash",
    "secret",
    "secrets",
    "secrethash",
    "secretkey",
    "secretaccesskey",
    "token",
    "tokenhash",
    "tokendigest",
    "apikey",
    "keyhash",
    "hashedkey",
    "privatekey",
    "totpseed",
    "recoverycodes",
    "backupcodes",
];

pub fn redact(dataset: &Dataset, mut row: Item, withheld: &mut BTreeSet<String>) -> Item {
    match &dataset.export {
        ExportRule::Nothing => Item::new(),
        ExportRule::Omit(paths) => {
            for path in paths {
                withheld.extend(path.get(&row).map(|_| format!("{}.{path}", dataset.name)));
                path.put(&mut row, None);
            }
            strip_map(&mut row, &dataset.name, &[], withheld);
            row
        }
        ExportRule::Only(paths) => {
            let mut kept = Item::new();
            // Naming a map does not name the secrets in it.
            for path in paths {
                let mut value = path.get(&row).cloned();
                value.iter_mut().for_each(|value| strip(value, &format!("{}.{path}", dataset.name), withheld));
                if value.is_some() {
                    path.put(&mut kept, value);
                }
            }
            strip_map(&mut row, &dataset.name, paths, withheld);
            kept
        }
    }
}

fn strip_map(map: &mut Item, name: &str, named: &[Path], withheld: &mut BTreeSet<String>) {
    map.retain(|attribute, value| {
        if named.iter().any(|path| path.root() == attribute) {
            return true;
        }
        let keeps = !is_secret(attribute, value);
        match value {
            _ if !keeps => drop(withheld.insert(format!("{name}.{attribute}"))),
            Value::M(_) | Value::L(_) => strip(value, &format!("{name}.{attribute}"), withheld),
            _ => {}
        }
        keeps
    });
}

fn strip(value: &mut Value, name: &str, withheld: &mut BTreeSet<String>) {
    match value {
        Value::M(map) => strip_map(map, name, &[], withheld),
        Value::L(list) => list.iter_mut().for_each(|element| strip(element, name, withheld)),
        _ => {}
    }
}

/// `has_password = true` is no credential.
fn is_secret(attribute: &str, value: &Value) -> bool {
    let letters: String =
        attribute.chars().filter(char::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase()).collect();
    !matches!(value, Value::Bool(_)) && SECRETS.iter().any(|secret| letters.ends_with(secret))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::{policy_with_notes, row};
    use serde_json::json;

    fn exported(rule: &str, json: serde_json::Value) -> (Item, Vec<String>) {
        let (policy, mut withheld) = (policy_with_notes(&format!("on_erase = 'delete'\n{rule}")), BTreeSet::new());
        (redact(policy.dataset("notes").unwrap(), row(json), &mut withheld), Vec::from_iter(withheld))
    }

    #[test]
    fn credentials_are_withheld_at_any_depth_and_named() {
        let (left, withheld) = exported("", json!({"has_password": true, "API-Key": "k", "apps": [{"token": "t"}]}));
        assert_eq!(left, row(json!({"has_password": true, "apps": [{}]})));
        assert_eq!(withheld, ["notes.API-Key", "notes.apps.token"]);
    }

    #[test]
    fn omit_names_only_what_was_there() {
        let (left, withheld) =
            exported("export.omit = ['risk.score', 'absent']", json!({"risk": {"score": 9, "n": 1}}));
        assert_eq!((left, withheld), (row(json!({"risk": {"n": 1}})), vec!["notes.risk.score".to_owned()]));
    }

    #[test]
    fn only_gives_a_credential_that_it_names_but_none_inside_a_map() {
        let all = json!({"token": "t", "app": {"name": "n", "secret": "s"}, "other": 1});
        assert_eq!(exported("export.only = ['token', 'app']", all).0, row(json!({"token": "t", "app": {"name": "n"}})));
    }
}
