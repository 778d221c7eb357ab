//! The guesses as TOML, with comments on what a person must still decide.

use std::collections::BTreeMap;

use offramp::policy::{KeySchema, KeyType};
use offramp::text::counted;

use super::guess::{Guess, Map, Way, unique};
use super::shapes::{Sample, Shape};
use crate::survey::Pattern;
use crate::words::words_in;

const SETTINGS: &str = include_str!("../../templates/draft.toml");

pub fn write(samples: &[Sample], map: &Map) -> String {
    let mut labels: BTreeMap<&str, String> = BTreeMap::new();
    let mut sections = vec![SETTINGS.trim_end().to_owned()];
    for sample in samples {
        let label = unique(&sample.table.name, |name| labels.values().any(|label| label == name));
        sections.push(table(sample, &label));
        labels.insert(&sample.table.name, label);
    }
    sections.extend(map.datasets.first().map(|profile| user(&profile.shape)));
    sections.extend(map.datasets.iter().map(|guess| dataset(guess, &labels[guess.shape.table.name.as_str()])));
    sections.extend(map.unmapped.iter().map(|shape| {
        let lines = [format!("# DECIDE: no way from a user was found to {}.", described(shape))];
        lines.into_iter().chain(personal(shape)).collect::<Vec<_>>().join("\n")
    }));
    sections.join("\n\n") + "\n"
}

fn table(Sample { table, rows, is_whole }: &Sample, label: &str) -> String {
    let read = counted(rows.len() as u64, "row");
    let mut lines =
        vec![format!("[tables.{label}]   # {}", if *is_whole { read } else { format!("a sample of {read}") })];
    lines.extend((label != table.name).then(|| format!("name = {}", quoted(&table.name))));
    lines.push(format!("key = {}", schema(&table.key)));
    let indexes: Vec<String> =
        table.indexes.iter().map(|(name, it)| format!("{} = {}", key(name), schema(it))).collect();
    lines.extend((!indexes.is_empty()).then(|| format!("indexes = {{ {} }}", indexes.join(", "))));
    lines.join("\n")
}

fn user(profile: &Shape) -> String {
    let attributes = profile.attributes();
    let email = match profile.address_attribute() {
        Some(name) => format!("email = {}", quoted(name)),
        None => "email = \"email\"   # DECIDE: no attribute with an address was found".to_owned(),
    };
    let says_verified = |name: &&&str| words_in(name).iter().any(|word| word == "verified" || word == "confirmed");
    let verified = match attributes.iter().filter(says_verified).max_by_key(|name| name.to_lowercase().contains("mail"))
    {
        Some(name) => format!("email_verified = {}", quoted(name)),
        None => {
            "email_verified = \"email_verified\"   # DECIDE: not found; write true if every stored address is verified"
                .to_owned()
        }
    };
    let by_email = by_email(profile)
        .unwrap_or_else(|| "false   # DECIDE: with an index on the address, a new owner of it is noticed".to_owned());
    format!(
        "# DECIDE: is {} the user's own row?\n[subjects.user]\nprofile = \"profile\"\n{email}\n{verified}\nby_email = {by_email}",
        described(profile)
    )
}

fn by_email(profile: &Shape) -> Option<String> {
    let address = profile.address_attribute()?;
    let (index, _) = profile.table.indexes.iter().find(|(_, schema)| schema.partition.name == address)?;
    let ids = profile.partition_values();
    let id = profile
        .attributes()
        .into_iter()
        .find(|name| !ids.is_empty() && profile.values(name, &Pattern::anything()) == ids)?;
    Some(format!("{{ index = {}, find = {{ {} = \"{{email}}\" }}, id = {} }}", quoted(index), key(address), quoted(id)))
}

fn dataset(Guess { name, shape, way }: &Guess, table: &str) -> String {
    let mut lines = vec![format!("# {}, {}.", described(shape), counted(shape.rows.len() as u64, "row"))];
    lines.extend(personal(shape));
    lines.push(format!("[datasets.{name}]\ntable = {}", quoted(table)));
    match way {
        Way::Query { index, partition: (attribute, value), sort } => {
            lines.extend(index.map(|index| format!("index = {}", quoted(index))));
            let sort = sort.as_ref().map(|(attribute, pattern)| match pattern.is_constant() {
                true => format!(", {} = {}", key(attribute), quoted(pattern.lead())),
                false => format!(", {} = {{ begins_with = {} }}", key(attribute), quoted(pattern.lead())),
            });
            lines.push(format!("find = {{ {} = {}{} }}", key(attribute), quoted(value), sort.unwrap_or_default()));
        }
        Way::Scan { attribute, placeholder } => {
            lines.push(format!("scan = true   # DECIDE: an index on {attribute} would spare a scan for each user"));
            lines.push(format!("where = {{ {} = {} }}", key(attribute), quoted(placeholder)));
        }
    }
    let is_partition = matches!(way, Way::Query { index: None, .. });
    let doubt = if is_partition { "" } else { "   # DECIDE: others may need these rows; an edit would keep them" };
    lines.push(format!("on_erase = \"delete\"{doubt}"));
    lines.join("\n")
}

fn described(shape: &Shape) -> String {
    format!("`{}` in {}", shape.pattern, shape.table.name)
}

fn personal(shape: &Shape) -> Option<String> {
    let attributes = shape.personal_attributes();
    (!attributes.is_empty()).then(|| format!("# Likely personal: {}.", attributes.join(", ")))
}

fn schema(schema: &KeySchema) -> String {
    // A colon in a name would be read as the start of a type.
    let attributes = schema.attributes().map(|it| match it.kind {
        KeyType::String if it.name.contains(':') => quoted(&format!("{it}:S")),
        _ => quoted(&it.to_string()),
    });
    format!("[{}]", attributes.collect::<Vec<_>>().join(", "))
}

fn key(name: &str) -> String {
    let is_bare = name.chars().all(|letter| letter.is_ascii_alphanumeric() || matches!(letter, '_' | '-'));
    if is_bare { name.to_owned() } else { quoted(name) }
}

/// TOML's strings are JSON's.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
