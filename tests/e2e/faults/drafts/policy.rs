//! Writes the right policy for a schema, from what the generator knows of each link.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::schema::{Link, Role, Schema, Table, USERS};

const HEAD: &str = r#"version = 1
app = { name = "Model", support_email = "help@example.com", mail_from = "model@example.com" }
auth = { issuer = "model", audience = "model", secret = "${JWT_SECRET}" }
deletion = { grace = "1d", confirm = "flag" }
databases.main.url = "${DATABASE_URL}"

[subjects.user]
profile = "profile"
email = "email"
email_verified = true
by_email = { find = { email = "{email}" }, id = "id" }
"#;

#[derive(Clone)]
pub struct Policy<'a> {
    pub schema: &'a Schema,
    /// A dataset comes after the dataset through which it is found.
    pub datasets: Vec<Dataset>,
    /// The tables that each table lists under `cascade`.
    cascades: BTreeMap<usize, Vec<String>>,
    /// The lines that say what becomes of a team.
    teams: String,
}

#[derive(Clone)]
pub struct Dataset {
    pub name: String,
    pub table: usize,
    /// The link by which the rows are found. A profile has none.
    pub link: Option<usize>,
    /// The column that must have the value of `placeholder`.
    pub column: String,
    pub placeholder: String,
    pub has_type_condition: bool,
    pub action: Action,
    pub shared: Option<&'static str>,
    /// The kind of subject.
    pub kind: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Delete,
    Unlink,
    /// The row stays without its content and its owner.
    Blank,
    Keep,
}

impl<'a> Policy<'a> {
    pub fn right(rng: &mut Rng, schema: &'a Schema) -> Self {
        let mut policy = Self { schema, datasets: Vec::new(), cascades: BTreeMap::new(), teams: String::new() };
        policy.add_profile(rng, "profile", USERS, "user");
        if let Some(membership) = schema.membership {
            policy.teams = if rng.bool() { policy.add_team(rng, membership) } else { policy.acceptance() };
        }
        policy
    }

    /// Returns whether the policy says that it takes other people's rows in the table of the row with this name.
    pub fn takes_from(&self, row: &str) -> bool {
        let mut taking = self.datasets.iter().filter(|dataset| dataset.shared == Some("take"));
        taking.any(|dataset| row.split(' ').next() == Some(&self.schema.tables[dataset.table].name))
    }

    fn add_profile(&mut self, rng: &mut Rng, name: &str, table: usize, kind: &'static str) {
        let profile = Dataset {
            name: name.to_owned(),
            table,
            link: None,
            column: "id".to_owned(),
            placeholder: format!("{kind}.id"),
            has_type_condition: false,
            action: self.removal_from(table),
            shared: None,
            kind,
        };
        self.add(rng, profile);
    }

    fn add_team(&mut self, rng: &mut Rng, (to_team, to_user): (usize, usize)) -> String {
        let Link { parent, column, .. } = &self.schema.links[to_team];
        self.add_profile(rng, "team_row", *parent, "team");
        let name = |link| self.datasets.iter().find(|it| it.link == Some(link)).unwrap().name.as_str();
        format!(
            "\n[subjects.team]\nprofile = 'team_row'\n\
             members = {{ dataset = '{}', user = 'user_id', owner = {{ role = 'owner' }}, of_user = '{{{}.{column}}}' }}\n",
            name(to_team),
            name(to_user)
        )
    }

    fn acceptance(&self) -> String {
        let tables = self.schema.tables.iter().filter(|table| table.is_of_team);
        let entries = tables.map(|it| format!("{{ table = '{}', reason = 'The app removes empty teams' }}", it.name));
        format!("\n[coverage]\naccept = [{}]\n", Vec::from_iter(entries).join(", "))
    }

    fn removal_from(&self, table: usize) -> Action {
        if self.schema.tables[table].stays_blanked { Action::Blank } else { Action::Delete }
    }

    /// Adds the dataset, and one more for each link that the removal of its rows concerns.
    fn add(&mut self, rng: &mut Rng, dataset: Dataset) {
        self.datasets.push(dataset.clone());
        if matches!(dataset.action, Action::Unlink | Action::Keep) {
            return;
        }
        let schema = self.schema;
        for (at, link) in schema.links.iter().enumerate() {
            let is_pointer = link.role == Role::Points;
            let (from, table) = if is_pointer { (link.child, link.parent) } else { (link.parent, link.child) };
            let is_gone = dataset.action == Action::Delete;
            let (action, shared) = match link.role {
                _ if from != dataset.table => continue,
                Role::Belongs | Role::Points => (self.removal_from(table), dataset.shared),
                _ if !is_gone && from != USERS => continue,
                Role::Ties => (Action::Delete, None),
                Role::Refers if link.is_nullable => (Action::Unlink, None),
                Role::Refers if is_gone => (Action::Delete, Some("take")),
                Role::Refers => (Action::Keep, None),
            };
            if is_gone && self.can_go_by_cascade(at) && rng.bool() {
                self.cascades.entry(from).or_default().push(schema.tables[table].name.clone());
                continue;
            }
            let (column, placeholder) = match (is_pointer, dataset.link) {
                (true, _) => ("id", format!("{}.{}", dataset.name, link.column)),
                (false, None) => (link.column.as_str(), dataset.placeholder.clone()),
                (false, Some(_)) => (link.column.as_str(), format!("{}.id", dataset.name)),
            };
            let next = Dataset {
                name: format!("{}_{}", schema.tables[table].name, self.datasets.len()),
                table,
                link: Some(at),
                column: column.to_owned(),
                placeholder,
                has_type_condition: link.typed.is_some(),
                action,
                shared,
                kind: dataset.kind,
            };
            self.add(rng, next);
        }
    }

    /// Returns whether the link cascades to rows that have no other link, in either direction.
    fn can_go_by_cascade(&self, at: usize) -> bool {
        let Link { child, role, on_delete, .. } = self.schema.links[at];
        let links = self.schema.links.iter().filter(|link| link.child == child || link.parent == child);
        role == Role::Belongs && on_delete == Some("CASCADE") && links.count() == 1
    }

    pub fn text(&self) -> String {
        let mut text = HEAD.to_owned() + &self.teams;
        let used = BTreeSet::from_iter(self.datasets.iter().map(|dataset| dataset.table));
        for (at, Table { name, key, is_of_team, .. }) in self.schema.tables.iter().enumerate() {
            if used.contains(&at) || *is_of_team {
                text += &format!("\n[tables.{name}]\ndatabase = 'main'\nkey = {key:?}\n");
                text.extend(self.cascades.get(&at).map(|tables| format!("cascade = {tables:?}\n")));
            }
        }
        for dataset in &self.datasets {
            let Dataset { name, column, placeholder, .. } = dataset;
            text += &format!("\n[datasets.{name}]\ntable = '{}'\n", self.schema.tables[dataset.table].name);
            text += &format!("find.{column} = '{{{placeholder}}}'\n");
            let typed =
                dataset.link.filter(|_| dataset.has_type_condition).and_then(|it| self.schema.links[it].typed.as_ref());
            text.extend(typed.map(|(column, value)| format!("find.{column} = '{value}'\n")));
            text.extend(dataset.shared.map(|shared| format!("shared = '{shared}'\n")));
            text += &self.action_of(dataset);
        }
        text
    }

    fn action_of(&self, dataset: &Dataset) -> String {
        let table = &self.schema.tables[dataset.table];
        let mut text = String::new();
        let mut set = Vec::new();
        let nulled = match dataset.action {
            Action::Delete => return "on_erase = 'delete'\n".to_owned(),
            Action::Keep => return "on_erase = 'keep'\nbasis = 'These rows are not hers alone'\n".to_owned(),
            Action::Unlink => vec![&dataset.column],
            Action::Blank => {
                text += "basis = 'An empty row stays, because other rows need it'\n";
                set.extend(&table.content);
                let own = self.schema.links.iter().filter(|link| link.child == dataset.table);
                own.filter(|link| matches!(link.role, Role::Belongs | Role::Points)).map(|link| &link.column).collect()
            }
        };
        for column in &set {
            let value = if *column == "email" { "{uuid}@example.invalid" } else { "Gone" };
            text += &format!("on_erase.set.{column} = '{value}'\n");
        }
        if !nulled.is_empty() {
            text += &format!("on_erase.null = {nulled:?}\n");
        }
        let others = table.columns.iter().map(|(name, _)| name);
        let kept = others.filter(|name| !table.key.contains(name) && !set.contains(name) && !nulled.contains(name));
        text + &format!("keeps = {:?}\n", Vec::from_iter(kept))
    }
}
