//! Knows whose each row is, and judges an erasure by the dumps from before and after it.

use std::collections::{BTreeMap, BTreeSet};

use offramp_tests::*;

/// The rows of all tables. A row's name is its table and the values of its key, such as `likes 2 7`.
pub type Dump = BTreeMap<String, BTreeMap<String, Value>>;

pub struct Truth {
    /// The statements that create the tables and their rows.
    pub sql: String,
    /// The name of each table, with the columns of its key.
    pub tables: Vec<(String, Vec<String>)>,
    pub rows: BTreeMap<String, Known>,
    /// The id of the user who is erased.
    pub her_id: String,
}

/// What only the test knows of a row.
pub struct Known {
    pub is_hers_alone: bool,
    /// Whether the row only ties other rows together, as a like does.
    pub is_tie: bool,
    pub is_of_team: bool,
    /// The columns with what somebody wrote.
    pub content: Vec<String>,
    /// Each column that is part of a link, with the name of the row that the link leads to.
    pub links: Vec<(String, String)>,
}

impl Truth {
    pub async fn dump(&self, app: &TestApp) -> Dump {
        let query = |(table, key): &(String, Vec<String>)| {
            format!("SELECT concat_ws(' ', '{table}', {}), to_jsonb(t) FROM {table} t;", key.join(", "))
        };
        let row = |line: &String| {
            let (name, json) = line.split_once('|').unwrap();
            (name.to_owned(), serde_json::from_str(json).unwrap())
        };
        app.sql(&String::from_iter(self.tables.iter().map(query))).await.iter().map(row).collect()
    }

    /// Returns what happened to the rows that are not hers alone. Two changes are no harm: a link to her or to a row that
    /// has gone becomes NULL, and a tie goes with what it ties.
    pub fn harm(&self, before: &Dump, after: &Dump) -> BTreeMap<String, String> {
        let her = format!("users {}", self.her_id);
        let mut harm = BTreeMap::new();
        for (name, known) in self.rows.iter().filter(|(_, known)| !known.is_hers_alone) {
            let broken = known.links.iter().filter(|(_, target)| *target == her || !after.contains_key(target));
            let broken = Vec::from_iter(broken.map(|(column, _)| column));
            let Some(now) = after.get(name) else {
                if !known.is_tie || broken.is_empty() {
                    harm.insert(name.clone(), "deleted".to_owned());
                }
                continue;
            };
            for (column, value) in now {
                if *value != before[name][column] && !(value.is_null() && broken.contains(&column)) {
                    harm.insert(name.clone(), format!("{column} became {value}"));
                }
            }
        }
        harm
    }

    /// Returns her own rows that still have any of their content. A tie has none, so it is left for as long as it exists.
    pub fn left(&self, before: &Dump, after: &Dump) -> BTreeSet<String> {
        let is_left = |(name, known): &(&String, &Known)| {
            let has_content = |now: &BTreeMap<_, _>| known.content.iter().any(|it| now[it] == before[*name][it]);
            known.is_hers_alone && after.get(*name).is_some_and(|now| known.is_tie || has_content(now))
        };
        self.rows.iter().filter(is_left).map(|(name, _)| name.clone()).collect()
    }
}
