//! Writes the guesses about DynamoDB tables as a TOML policy, and marks with `DECIDE` what a person must still settle.

use std::collections::BTreeMap;

use offramp::text::counted;
use offramp::unstable::model::{KeySchema, KeyType};

use super::drafted::SETTINGS;
use super::guess::{Guess, Map};
use super::naming::{self, unique};
use super::shapes::Shape;
use super::toml::{inline_table, list, quoted};
use crate::survey::Sample;
use crate::words::words_in;

pub fn write(samples: &[Sample], map: &Map) -> String {
    let mut labels: BTreeMap<&str, String> = BTreeMap::new();
    let mut sections = vec![SETTINGS.trim_end().to_owned()];
    for sample in samples {
        let label = unique(&sample.table.name, |name| labels.values().any(|label| label == name));
        sections.push(table(sample, &label));
        labels.insert(&sample.table.name, label);
    }
    sections.push(user(map));
    for guess in &map.datasets {
        let shape = &map.shapes[guess.shape];
        sections.push(dataset(guess, shape, &labels[shape.table.name.as_str()]));
    }
    sections.extend(map.unmapped().map(|shape| {
        let lines = [format!("# DECIDE: no way from a user was found to {}.", shape.described())];
        Vec::from_iter(lines.into_iter().chain(personal(shape))).join("\n")
    }));
    sections.join("\n\n") + "\n"
}

fn table(Sample { table, rows, is_whole }: &Sample, label: &str) -> String {
    let read = counted(rows.len() as u64, "row");
    let mut lines =
        vec![format!("[tables.{label}]   # {}", if *is_whole { read } else { format!("a sample of {read}") })];
    lines.extend((label != table.name).then(|| format!("name = {}", quoted(&table.name))));
    lines.push(format!("key = {}", schema(&table.key_schema())));
    let indexes = Vec::from_iter(table.indexes.iter().map(|(name, it)| (name.clone(), schema(it))));
    lines.extend((!indexes.is_empty()).then(|| format!("indexes = {}", inline_table(&indexes))));
    lines.join("\n")
}

fn user(map: &Map) -> String {
    let profile = &map.shapes[map.users.profile];
    let mut lines = vec![format!("# DECIDE: is {} the user's own row?", profile.described())];
    if map.users.are_chosen() {
        lines.push(
            "# DECIDE: people seem to choose these ids. That is safe only if none is ever changed or given out again."
                .to_owned(),
        );
    }
    lines.push("[subjects.user]\nprofile = \"profile\"".to_owned());
    lines.push(match profile.address_attribute() {
        Some(name) => format!("email = {}", quoted(name)),
        None => "email = \"email\"   # DECIDE: no attribute with an address was found".to_owned(),
    });
    lines.push(format!("email_verified = {}", verified(profile)));
    let no_index = || {
        "false   # DECIDE: add an index on the address, so that Offramp can notice when someone else takes it over"
            .to_owned()
    };
    lines.push(format!("by_email = {}", by_email(map).unwrap_or_else(no_index)));
    lines.join("\n")
}

fn verified(profile: &Shape) -> String {
    let says_verified = |name: &&str| words_in(name).iter().any(|word| word == "verified" || word == "confirmed");
    match profile.attributes().into_iter().filter(says_verified).max_by_key(|name| name.to_lowercase().contains("mail"))
    {
        Some(name @ "emailVerified") if profile.table.indexes.contains_key("GSI1") => {
            format!(
                "{}   # DECIDE: Auth.js leaves it empty after OAuth; write true if your providers verify addresses",
                quoted(name)
            )
        }
        Some(name) => quoted(name),
        None => "\"email_verified\"   # DECIDE: not found; write true if every stored address is verified".to_owned(),
    }
}

/// Drafts `by_email` from an index on the profile's address, or else from rows of its table that are keyed by address.
fn by_email(map: &Map) -> Option<String> {
    let table = map.shapes[map.users.profile].table;
    let others =
        (0..map.shapes.len()).filter(|at| *at != map.users.profile && map.shapes[*at].table.name == table.name);
    std::iter::once(map.users.profile).chain(others).find_map(|at| {
        let mut keys = map.shapes[at].keys().filter(|(index, ..)| index.is_some() == (at == map.users.profile));
        keys.find_map(|(index, schema, _)| {
            let role = map.roles[at].iter().find(|role| role.has(&schema.partition.name))?;
            let address = role
                .0
                .iter()
                .find(|link| link.path == schema.partition.name && link.is_address && !link.form.is_prefix)?;
            let find = inline_table(&[(address.path.clone(), address.form.test("email"))]);
            let id = quoted(
                &role
                    .0
                    .iter()
                    .filter(|link| link.is_bare_id())
                    .min_by_key(|link| !link.path.to_lowercase().ends_with("id"))?
                    .path,
            );
            let entries = index.map(|index| ("index", quoted(index))).into_iter().chain([("find", find), ("id", id)]);
            Some(inline_table(&Vec::from_iter(entries.map(|(name, value)| (name.to_owned(), value)))))
        })
    })
}

fn dataset(guess: &Guess, shape: &Shape, table: &str) -> String {
    let Guess { name, way, removes, doubt, .. } = guess;
    let mut lines = vec![format!("# {}, {}.", shape.described(), counted(shape.rows.len() as u64, "row"))];
    lines.extend(personal(shape));
    lines.push(format!("[datasets.{name}]\ntable = {}", quoted(table)));
    lines.extend(way.index.as_ref().map(|index| format!("index = {}", quoted(index))));
    lines.push(if way.find.is_empty() {
        "scan = true".to_owned()
    } else {
        format!("find = {}", inline_table(&way.find))
    });
    lines.extend((!way.filter.is_empty()).then(|| format!("where = {}", inline_table(&way.filter))));
    lines.extend(guess.has_generated_parent.then(|| "shared = \"never\"   # the ids look generated".to_owned()));
    if let Some(is_sure) = naming::is_credential(shape).filter(|_| removes.is_empty() && name != "profile") {
        let doubt =
            if is_sure { "" } else { "   # DECIDE: only if these sign a user in; a restore does not bring them back" };
        lines.push(format!("on_delete = \"delete\"{doubt}\nexport = false"));
    }
    let action = if removes.is_empty() { "\"delete\"".to_owned() } else { format!("{{ remove = {} }}", list(removes)) };
    lines
        .push(format!("on_erase = {action}{}", doubt.map(|doubt| format!("   # DECIDE: {doubt}")).unwrap_or_default()));
    lines.join("\n")
}

fn personal(shape: &Shape) -> Option<String> {
    let attributes = shape.personal_attributes();
    (!attributes.is_empty()).then(|| format!("# Likely personal: {}.", attributes.join(", ")))
}

fn schema(schema: &KeySchema) -> String {
    // A colon in a name would be read as the start of a type, so such a name gets its type written out.
    list(
        schema.attributes().map(|it| {
            if it.kind == KeyType::String && it.name.contains(':') { format!("{it}:S") } else { it.to_string() }
        }),
    )
}
