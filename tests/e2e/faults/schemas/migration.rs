//! Renames a table or a column, or drops a column, and writes the policy's `[migrations]` section for that.

use fastrand::Rng;

use super::schema::{BODY, Found, NOTE, Schema, TENANT};

pub struct Migration {
    pub table: usize,
    /// The statement, from the table's old name onwards, so that it can be applied to a copy of the table too.
    pub alteration: String,
    old_name: String,
    /// This is `None` for a column that was dropped.
    new_name: Option<String>,
}

impl Migration {
    /// Changes the names in `schema`. It picks a table that has a dataset and that no earlier migration has changed.
    pub fn make(rng: &mut Rng, schema: &mut Schema, earlier: &[Self]) -> Self {
        let fits = |at: &usize| schema.tables[*at].found != Found::Never && earlier.iter().all(|it| it.table != *at);
        let at = rng.choice(Vec::from_iter((0..schema.tables.len()).filter(fits))).unwrap();
        let table = &mut schema.tables[at];
        let name = table.name.clone();
        let position = match rng.u8(..5) {
            0 => {
                table.name += "_new";
                let alteration = format!("{name} RENAME TO {}", table.name);
                return Self { table: at, alteration, old_name: name, new_name: Some(table.name.clone()) };
            }
            1 => {
                let column = &mut table.columns[if rng.bool() { NOTE } else { BODY }];
                column.is_dropped = true;
                let alteration = format!("{name} DROP COLUMN {}", column.name);
                return Self { table: at, alteration, old_name: format!("{name}.{}", column.name), new_name: None };
            }
            2 => rng.usize(..table.columns.len()),
            _ => rng.choice(table.masks.clone()).unwrap_or(TENANT),
        };
        let old = table.columns[position].name.clone();
        table.columns[position].name += "_new";
        Self {
            table: at,
            alteration: format!("{name} RENAME COLUMN {old} TO {old}_new"),
            old_name: format!("{name}.{old}"),
            new_name: Some(format!("{name}.{old}_new")),
        }
    }
}

pub fn section(migrations: &[Migration]) -> String {
    if migrations.is_empty() {
        return String::new();
    }
    let mut text = "\n[migrations]\n".to_owned();
    let mut dropped = Vec::new();
    for Migration { old_name, new_name, .. } in migrations {
        match new_name {
            Some(new_name) => text += &format!("renamed.'{old_name}' = '{new_name}'\n"),
            None => dropped.push(old_name),
        }
    }
    if !dropped.is_empty() {
        text += &format!("dropped = {dropped:?}\n");
    }
    text
}
