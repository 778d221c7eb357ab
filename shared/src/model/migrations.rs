//! Models `[migrations]`, which says what became of the tables and columns that open deletions still name.

/// One entry of `renamed` or `dropped`.
#[derive(Debug, Clone)]
pub struct Migration {
    /// The list and the old name, such as `renamed posts.author`. The id is stored, so its format must not change.
    pub id: String,
    /// The current label of the column's table, or `None` if the entry is about a whole table.
    pub table: Option<String>,
    /// The old name of the column or the table.
    pub from: String,
    /// The new name, or `None` if the column or the table was dropped.
    pub to: Option<String>,
}

/// The entries of `[migrations]`. Renames are in the order in which the file lists them.
#[derive(Debug, Clone, Default)]
pub struct Migrations(pub Vec<Migration>);

impl Migrations {
    pub fn ids(&self) -> Vec<String> {
        self.0.iter().map(|entry| entry.id.clone()).collect()
    }

    /// Returns the current name of a table, or of a column in `table`, or `None` if it was dropped. It also returns the
    /// ids of the entries that led there.
    ///
    /// `known` has the ids of the entries that the policy had when `name` was stored. Such an entry is about an earlier
    /// owner of the name, so it applies only if `exists` says that nothing has the name now.
    pub(crate) fn follow(
        &self,
        table: Option<&str>,
        name: &str,
        known: &[String],
        exists: &dyn Fn(&str) -> bool,
    ) -> (Option<String>, Vec<String>) {
        let entries = || self.0.iter().filter(|entry| entry.table.as_deref() == table);
        let renames = || entries().filter_map(|entry| Some((entry, entry.to.as_deref()?)));
        let mut name = name;
        let mut used = Vec::new();
        for (entry, to) in renames() {
            if entry.from == name && !(known.contains(&entry.id) && exists(name)) {
                name = to;
                used.push(entry.id.clone());
            }
        }
        // The file may list a chain out of order, so a name that nothing has is followed further.
        while !exists(name)
            && let Some((entry, to)) = renames().find(|(entry, _)| entry.from == name && !used.contains(&entry.id))
        {
            name = to;
            used.push(entry.id.clone());
        }
        // A column may be renamed to the name of one that was dropped, and it must not count as dropped itself.
        let dropped = entries().find(|entry| entry.to.is_none() && entry.from == name);
        let dropped = dropped.filter(|entry| !exists(name) || (used.is_empty() && !known.contains(&entry.id)));
        used.extend(dropped.map(|entry| entry.id.clone()));
        (dropped.is_none().then(|| name.to_owned()), used)
    }

    /// Returns whether the table is renamed to itself, which says that its rows were copied into a new table of that name.
    pub(crate) fn confirms_table(&self, table: &str) -> bool {
        self.0.iter().any(|entry| entry.table.is_none() && entry.from == table && entry.to.as_deref() == Some(table))
    }

    /// Returns whether the column is renamed to itself, which says that its stored values still belong in it.
    pub(crate) fn confirms(&self, table: &str, column: &str) -> bool {
        let is_about = |entry: &&Migration| entry.table.as_deref() == Some(table) && entry.from == column;
        self.0.iter().filter(is_about).any(|entry| entry.to.as_deref() == Some(column))
    }
}

#[cfg(test)]
mod tests {
    use crate::samples::policy;

    /// Follows a column of `app`, in a table that now has the columns `present`.
    fn follow(section: &str, name: &str, known: &[&str], present: &str) -> Option<String> {
        let known = Vec::from_iter(known.iter().map(|id| (*id).to_owned()));
        let exists = |name: &str| present.split(' ').any(|it| it == name);
        policy(&format!("[migrations]\n{section}")).migrations.follow(Some("app"), name, &known, &exists).0
    }

    #[test]
    fn a_chain_is_followed_in_any_order_and_may_end_in_a_drop() {
        for chain in ["'app.z' = 'app.b', 'app.b' = 'app.c'", "'app.b' = 'app.c', 'app.z' = 'app.b'"] {
            assert_eq!(follow(&format!("renamed = {{ {chain} }}"), "z", &[], "c").unwrap(), "c");
            assert_eq!(follow(&format!("renamed = {{ {chain} }}\ndropped = ['app.c']"), "z", &[], ""), None);
        }
        assert_eq!(follow("renamed = { 'app.a' = 'app.b', 'app.b' = 'app.a' }", "a", &[], "").unwrap(), "a");
    }

    #[test]
    fn the_order_of_the_entries_says_which_column_has_a_reused_name() {
        let chain = "renamed = { 'app.a' = 'app.b', 'app.b' = 'app.c' }";
        let shift = "renamed = { 'app.b' = 'app.c', 'app.a' = 'app.b' }";
        assert_eq!(follow(chain, "a", &[], "b c").unwrap(), "c");
        assert_eq!(follow(shift, "a", &[], "b c").unwrap(), "b");
        let replaced = "renamed = { 'app.a' = 'app.b' }\ndropped = ['app.b']";
        assert_eq!((follow(replaced, "a", &[], "b").unwrap().as_str(), follow(replaced, "b", &[], "b")), ("b", None));
    }

    #[test]
    fn a_name_that_was_stored_after_its_entry_means_the_new_column() {
        let renamed = "renamed = { 'app.a' = 'app.b' }";
        assert_eq!(follow(renamed, "a", &[], "a b").unwrap(), "b");
        assert_eq!(follow(renamed, "a", &["renamed app.a"], "a b").unwrap(), "a");
        assert_eq!(follow(renamed, "a", &["renamed app.a"], "b").unwrap(), "b");
        assert_eq!(follow("dropped = ['app.a']", "a", &["dropped app.a"], "a").unwrap(), "a");
    }
}
