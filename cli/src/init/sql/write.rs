//! Writes the parts of a draft as TOML.

use std::collections::BTreeMap;
use std::path::Path;

use indexmap::IndexSet;
use offramp::text::counted;
use offramp::unstable::sql::SqlName;
use offramp::value::Value;

use super::addresses;
use super::doubt::Doubt;
use super::draft::{Draft, Edit, Erasing, Guess, Members, Open, Team, Wanted};
use super::schema::Schema;
use crate::init::drafted::SETTINGS;
use crate::init::toml::{comment, constant, inline_table, key, list, quoted};

/// The columns of Supabase's `auth.users` that are exported. The others hold Supabase's own bookkeeping and tokens.
const SUPABASE_EXPORT: [&str; 6] = ["id", "email", "phone", "raw_user_meta_data", "created_at", "last_sign_in_at"];
const SUPABASE_PROCESSOR: &str = r#"# Uncomment these lines, so that a deleted user cannot sign in during the grace period.
# [processors.identity]
# kind = "supabase"
# url = "${SUPABASE_AUTH_URL}"
# secret = "${SUPABASE_SECRET_KEY}"
# on_delete = "suspend""#;
const SUPABASE_STORE: &str = r#"url = "${SUPABASE_S3_URL}"
region = "${SUPABASE_S3_REGION}"
access_key_id = "${SUPABASE_S3_KEY_ID}"
secret = "${SUPABASE_S3_SECRET}""#;

pub struct Writer<'a> {
    pub schema: &'a Schema<'a>,
    pub draft: &'a Draft,
}

impl Writer<'_> {
    pub fn whole(&self, ca: Option<&Path>, time_zone: &str) -> String {
        let Self { schema, draft } = self;
        let name = &schema.users().name().database;
        let ca = ca.map(|path| format!("\nca = {}", quoted(&path.to_string_lossy()))).unwrap_or_default();
        let zone =
            format!("time_zone = {}   # the zone in which the app writes `timestamp` columns", quoted(time_zone));
        let mut sections = vec![SETTINGS.trim_end().to_owned()];
        sections.extend(decisions(&draft.doubts));
        sections.push(format!("[databases.{name}]\nurl = \"${{DATABASE_URL}}\"{ca}\n{zone}"));
        sections.extend((0..schema.labels.len()).filter(|at| self.is_declared(*at)).map(|at| self.table(at)));
        sections.extend(self.store());
        sections.push(self.user());
        sections.extend(draft.teams.iter().map(|team| self.team(team)));
        sections.extend(draft.datasets.iter().map(|guess| self.dataset(guess)));
        sections.extend(schema.users().relation.is_supabase_auth.then(|| SUPABASE_PROCESSOR.to_owned()));
        sections.join("\n\n") + "\n"
    }

    /// Returns whether the draft declares the table. It declares a host's table only if a dataset needs it.
    pub fn is_declared(&self, table: usize) -> bool {
        let node = &self.schema.graph.tables[table];
        node.is_readable
            && (!node.is_hosts() || self.draft.datasets.iter().any(|it| it.table == table && it.bucket.is_none()))
    }

    pub fn table(&self, table: usize) -> String {
        let node = &self.schema.graph.tables[table];
        let label = &self.schema.labels[table];
        let read = self.schema.samples[table].as_ref().map(|sample| {
            let rows = counted(sample.rows.len() as u64, "row");
            format!("   # {}{rows}", if sample.is_whole { "" } else { "a sample of " })
        });
        let mut lines = vec![format!("[tables.{label}]{}", read.unwrap_or_default())];
        lines.push(format!("database = {}", quoted(&node.name().database)));
        lines.extend((*label != written(node.name())).then(|| format!("name = {}", quoted(&written(node.name())))));
        lines.push(format!("key = {}", list(node.relation.natural_key())));
        let cascades = self.draft.cascades.get(&table).filter(|tables| !tables.is_empty());
        let names = cascades.map(|tables| tables.iter().map(|at| written(self.schema.graph.tables[*at].name())));
        lines.extend(names.map(|names| format!("cascade = {}", list(names))));
        lines.join("\n")
    }

    pub fn store(&self) -> Option<String> {
        let buckets = Some(&self.draft.buckets).filter(|buckets| !buckets.is_empty())?;
        Some(format!("[stores.supabase]\nbuckets = {}\n{SUPABASE_STORE}", list(buckets)))
    }

    fn user(&self) -> String {
        let mut lines = vec!["[subjects.user]\nprofile = \"profile\"".to_owned()];
        let Some((address, id)) = addresses::of_profile(self.schema).zip(self.schema.users().id()) else {
            return lines.concat() + "\n# No column with an address was found, so Offramp can send no mail.";
        };
        let verified = addresses::verification(self.schema).map_or("true".to_owned(), |mark| quoted(&mark.name));
        let find = inline_table(&[(address.name.clone(), quoted("{email}"))]);
        lines.push(format!("email = {}\nemail_verified = {verified}", quoted(&address.name)));
        lines.push(format!("by_email = {{ find = {find}, id = {} }}", quoted(&id.name)));
        let names = self.schema.columns(self.schema.roles.users).map(|column| &column.name);
        let sought = Vec::from_iter(
            names.filter(|name| matches!(name.to_lowercase().as_str(), "handle" | "username" | "phone")),
        );
        lines.extend((!sought.is_empty()).then(|| format!("search_for = {}", list(sought))));
        lines.join("\n")
    }

    pub fn team(&self, Team { kind, profile, members, .. }: &Team) -> String {
        let name = |dataset: &usize| &self.draft.datasets[*dataset].name;
        let members = members.as_ref().map(|Members { of_team, of_user, user_column, team_column, owner }| {
            format!(
                "\nmembers = {{ dataset = {}, user = {}, owner = {}, of_user = {} }}",
                quoted(name(of_team)),
                quoted(user_column),
                inline_table(std::slice::from_ref(owner)),
                quoted(&format!("{{{}.{team_column}}}", name(of_user)))
            )
        });
        format!("[subjects.{kind}]\nprofile = {}{}", quoted(name(profile)), members.unwrap_or_default())
    }

    pub fn dataset(&self, guess: &Guess) -> String {
        let find = Vec::from_iter(guess.find.iter().map(|(path, wanted)| (path.clone(), self.value(guess, wanted))));
        let exists = guess.exists.iter().map(|(path, is_set)| (path.clone(), format!("{{ exists = {is_set} }}")));
        let not = guess.not.iter().map(|(path, it)| (path.clone(), format!("{{ not = {} }}", self.value(guess, it))));
        let filter = Vec::from_iter(exists.chain(not));
        let mut lines = Vec::from_iter(guess.comment.iter().map(|text| comment(text, "")));
        lines.push(format!("[datasets.{}]", guess.name));
        match &guess.bucket {
            Some(bucket) => {
                lines.push(format!("bucket = {bucket}"));
                lines.extend(find.iter().map(|(name, value)| format!("{} = {value}", key(name))));
            }
            None => lines.push(format!(
                "table = {}\nfind = {}",
                quoted(&self.schema.labels[guess.table]),
                inline_table(&find)
            )),
        }
        lines.extend((!filter.is_empty()).then(|| format!("where = {}", inline_table(&filter))));
        lines.extend(guess.is_by_key.then(|| "shared = \"never\"   # no two parent rows have the same key".to_owned()));
        lines.extend(guess.ends_on_day_zero.then(|| "on_delete = \"delete\"".to_owned()));
        lines.push(match &guess.erasure {
            Erasing::Delete => "on_erase = \"delete\"".to_owned(),
            Erasing::Keep(basis) => format!("on_erase = \"keep\"\nbasis = {}", quoted(basis)),
            Erasing::Edit(edit) => {
                format!("on_erase = {}\nkeeps = {}", action(edit), list(self.kept(guess.table, edit)))
            }
        });
        let node = &self.schema.graph.tables[guess.table];
        if node.relation.is_supabase_auth && guess.table == self.schema.roles.users {
            let only = SUPABASE_EXPORT.iter().filter(|name| node.column(name).is_some());
            lines.push(format!("export = {{ only = {} }}", list(only)));
        } else if !guess.is_own {
            lines.push("export = false".to_owned());
        }
        lines.join("\n")
    }

    /// Returns the columns that the edit leaves as they are, apart from the key.
    fn kept(&self, table: usize, edit: &Edit) -> Vec<&String> {
        let key = self.schema.graph.tables[table].relation.natural_key();
        let names = self.schema.columns(table).map(|column| &column.name);
        names.filter(|name| !key.contains(name) && edit.paths().all(|path| path != *name)).collect()
    }

    fn value(&self, guess: &Guess, wanted: &Wanted) -> String {
        let kind = guess.team.map_or("user", |team| &self.draft.teams[team].kind);
        match wanted {
            Wanted::Id => quoted(&format!("{{{kind}.id}}")),
            Wanted::Folder => quoted(&format!("{{{kind}.id}}/")),
            Wanted::Address => quoted("{user.email}"),
            Wanted::Column(dataset, column) => quoted(&format!("{{{}.{column}}}", self.draft.datasets[*dataset].name)),
            Wanted::Constant(Value::N(number)) => number.clone(),
            Wanted::Constant(value) => constant(value.as_text().unwrap_or_default()),
        }
    }
}

/// Returns one `DECIDE` comment for each kind of doubt, with its cases below it.
pub fn decisions<'a>(doubts: impl IntoIterator<Item = &'a Open>) -> Vec<String> {
    let mut cases: BTreeMap<Doubt, IndexSet<&str>> = BTreeMap::new();
    for open in doubts {
        cases.entry(open.doubt).or_default().insert(&open.item);
    }
    let decision = |(doubt, items): (Doubt, IndexSet<&str>)| {
        let separator = if items.iter().any(|item| item.contains(',')) { "; " } else { ", " };
        let question = comment(&format!("DECIDE: {}", doubt.question()), "");
        format!("{question}\n{}", comment(&Vec::from_iter(items).join(separator), "  "))
    };
    cases.into_iter().map(decision).collect()
}

fn action(Edit { set, null, remove, hash }: &Edit) -> String {
    let set = (!set.is_empty()).then(|| ("set".to_owned(), inline_table(set)));
    let lists = [("null", null), ("remove", remove), ("hash", hash)].into_iter().filter(|(_, paths)| !paths.is_empty());
    inline_table(&Vec::from_iter(set.into_iter().chain(lists.map(|(name, paths)| (name.to_owned(), list(paths))))))
}

fn written(name: &SqlName) -> String {
    if name.schema == "public" && !name.table.contains('.') { name.table.clone() } else { name.qualified() }
}
