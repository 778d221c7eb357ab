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
