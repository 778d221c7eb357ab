//! Generates an app's schema from parts that real apps have. Every name carries its ordinary meaning.

use fastrand::Rng;

use super::builder::Builder;
use super::schema::{Role, Schema, USERS};

const PEOPLE: usize = 4;
/// The tables of a user's own rows, each with its singular and its column of content.
const OWN: [(&str, &str, &str); 4] = [
    ("posts", "post", "body"),
    ("notes", "note", "content"),
    ("recipes", "recipe", "steps"),
    ("articles", "article", "title"),
];
const OWNERS: [&str; 3] = ["user_id", "owner_id", "author_id"];
const MENTIONS: [&str; 4] = ["assignee_id", "reviewed_by", "created_by", "approved_by_id"];
const TEAMS: [(&str, &str, &str); 3] = [
    ("teams", "team", "team_members"),
    ("organizations", "organization", "memberships"),
    ("workspaces", "workspace", "workspace_users"),
];

pub fn generate(rng: &mut Rng) -> Schema {
    let mut builder = Builder::new(rng);
    builder.add_table("users", "user", &["email", "name"]);
    for user in 0..PEOPLE {
        builder.add_row(USERS, [user]);
    }
    builder.schema.her = builder.rng.usize(..PEOPLE);
    let (name, singular, content) = builder.any(&OWN);
    let own = builder.add_table(name, singular, &[content]);
    let owner = builder.add_owner(own);
    builder.add_children(owner, 2);
    // A part that may blank a table comes before the parts that depend on that.
    let parts: [fn(&mut Builder, usize); 12] = [
        |it, own| it.add_comments(own),
        |it, own| it.add_mention(own),
        |it, _| it.add_teams(),
        |it, own| it.add_revisions(own),
        |it, _| it.add_messages(),
        |it, own| it.add_ties(own),
        |it, own| it.add_attachments(own),
        |it, _| it.add_pointed_at(USERS, ("addresses", "address", "street")),
        |it, own| it.add_pointed_at(own, ("blobs", "blob", "filename")),
        |it, _| it.add_countries(),
        |it, _| it.add_personas(),
        |it, own| it.add_cycle(own),
    ];
    for part in parts {
        if builder.rng.u8(..5) < 2 {
            part(&mut builder, own);
        }
    }
    builder.schema
}

impl Builder<'_> {
    fn add_owner(&mut self, table: usize) -> usize {
        let column = self.any(&OWNERS);
        let is_nullable = self.one_in(3);
        self.add_link((table, column), USERS, Role::Belongs, is_nullable)
    }

    /// Adds a link under its usual name, which may be nullable.
    fn add_plain_link(&mut self, child: usize, parent: usize, role: Role) -> usize {
        let is_nullable = self.rng.bool();
        self.add_link((child, &self.column_for(parent)), parent, role, is_nullable)
    }

    /// Adds rows with content that refer to other users' rows, and sometimes to each other.
    fn add_comments(&mut self, own: usize) {
        let (name, singular) = self.any(&[("comments", "comment"), ("replies", "reply"), ("reviews", "review")]);
        let comments = self.add_table(name, singular, &["body"]);
        let author = self.any(&["user_id", "author_id"]);
        let author = self.add_link((comments, author), USERS, Role::Belongs, false);
        self.add_children(author, 3);
        let link = self.add_plain_link(comments, own, Role::Refers);
        self.spread(link);
        let can_lose_owner = self.schema.links.iter().any(|it| it.child == own && it.is_nullable);
        self.schema.tables[own].stays_blanked = can_lose_owner && !self.schema.links[link].is_nullable;
        if self.rng.bool() {
            let parent = self.add_link((comments, "parent_id"), comments, Role::Refers, true);
            self.spread(parent);
        }
    }

    fn add_mention(&mut self, table: usize) {
        let column = self.any(&MENTIONS);
        let is_nullable = !self.one_in(4);
        let link = self.add_link((table, column), USERS, Role::Refers, is_nullable);
        self.schema.tables[USERS].stays_blanked |= !is_nullable;
        self.spread(link);
    }

    /// Adds a team of hers and two others, a team without her, and sometimes a team that has only her.
    fn add_teams(&mut self) {
        let (name, singular, members) = self.any(&TEAMS);
        let teams = self.add_table(name, singular, &["name"]);
        let members = self.add_table(members, "member", &[]);
        let column = self.column_for(teams);
        let to_team = self.add_link((members, &column), teams, Role::Ties, false);
        let to_user = self.add_link((members, "user_id"), USERS, Role::Belongs, false);
        self.add_column(members, "role", "text NOT NULL");
        if self.rng.bool() {
            self.use_key(members, [&column, "user_id"]);
        }
        self.schema.membership = Some((to_team, to_user));
        let [her, ben, cy, dee] = [0, 1, 2, 3].map(|step| (self.schema.her + step) % PEOPLE);
        let mut groups = vec![vec![her, ben, cy], vec![ben, cy, dee]];
        groups.extend(self.rng.bool().then(|| vec![her]));
        self.rng.shuffle(&mut groups);
        for mut group in groups {
            let team = self.add_row(teams, group.clone());
            self.rng.shuffle(&mut group);
            for (place, user) in group.into_iter().enumerate() {
                let member = self.add_row(members, [user]);
                self.point(member, to_team, team);
                self.point(member, to_user, user);
                self.set(member, "role", if place == 0 { "owner" } else { "member" });
            }
        }
        let (name, singular) = self.any(&[("projects", "project"), ("boards", "board"), ("gardens", "garden")]);
        let projects = self.add_table(name, singular, &["title"]);
        let link = self.add_link((projects, &column), teams, Role::Belongs, false);
        self.add_children(link, 3);
        let is_nullable = !self.one_in(4);
        let creator = self.add_link((projects, "created_by"), USERS, Role::Refers, is_nullable);
        self.schema.tables[USERS].stays_blanked |= !is_nullable;
        for row in self.schema.rows_of(projects) {
            let members = Vec::from_iter(self.schema.rows[row].owners.iter().copied());
            let user = if members.contains(&her) && self.rng.bool() { her } else { self.any(&members) };
            self.point(row, creator, user);
        }
        self.schema.tables[teams].is_of_team = true;
        self.schema.tables[projects].is_of_team = true;
    }

    /// Adds children of a user's own rows, and sometimes grandchildren with a composite key.
    fn add_revisions(&mut self, own: usize) {
        let word = self.any(&["revision", "version", "draft"]);
        let singular = format!("{}_{word}", self.schema.tables[own].singular);
        let revisions = self.add_table(&format!("{singular}s"), &singular, &["body"]);
        let link = self.add_plain_link(revisions, own, Role::Belongs);
        self.add_children(link, 2);
        if self.rng.bool() {
            let sections = self.add_table(&format!("{singular}_sections"), "section", &["heading"]);
            let link = self.add_plain_link(sections, revisions, Role::Belongs);
            self.add_children(link, 1);
            if !self.schema.links[link].is_nullable {
                self.add_column(sections, "place", "int DEFAULT 1");
                self.schema.rows_of(sections).into_iter().for_each(|row| self.set(row, "place", "1"));
                self.use_key(sections, [&self.column_for(revisions), "place"]);
            }
        }
    }

    /// Adds rows that belong to two users.
    fn add_messages(&mut self) {
        let messages = self.add_table("messages", "message", &["body"]);
        let columns = self.any(&[["sender_id", "recipient_id"], ["from_user_id", "to_user_id"]]);
        let is_nullable = self.rng.bool();
        let links = columns.map(|column| self.add_link((messages, column), USERS, Role::Refers, is_nullable));
        for sender in 0..PEOPLE {
            let ends = [sender, (sender + self.rng.usize(1..PEOPLE)) % PEOPLE];
            let row = self.add_row(messages, ends);
            links.into_iter().zip(ends).for_each(|(link, user)| self.point(row, link, user));
        }
    }

    fn add_ties(&mut self, own: usize) {
        let target = self.column_for(own);
        let (name, columns, parent) = self.any(&[
            ("likes", ["user_id", &target], own),
            ("bookmarks", ["user_id", &target], own),
            ("follows", ["follower_id", "followed_id"], USERS),
        ]);
        let ties = self.add_table(name, "tie", &[]);
        let from = self.add_link((ties, columns[0]), USERS, Role::Belongs, false);
        let to = self.add_link((ties, columns[1]), parent, Role::Ties, false);
        if self.rng.bool() {
            self.use_key(ties, columns);
        }
        for user in 0..PEOPLE {
            let mut targets = self.schema.rows_of(parent);
            targets.retain(|target| *target != user);
            self.rng.shuffle(&mut targets);
            for target in targets.into_iter().take(2) {
                let row = self.add_row(ties, [user]);
                self.point(row, from, user);
                self.point(row, to, target);
            }
        }
    }

    /// Adds rows with a type and an id, which belong to users, to their own rows, and to shops that are nobody's.
    fn add_attachments(&mut self, own: usize) {
        let shops = self.add_table("shops", "shop", &["name"]);
        for _ in 0..PEOPLE {
            self.add_row(shops, []);
        }
        let (name, content, stem) = self.any(&[
            ("attachments", "filename", "attachable"),
            ("phone_numbers", "label", "owner"),
            ("pictures", "caption", "record"),
        ]);
        let table = self.add_table(name, "attachment", &[content]);
        self.add_column(table, &format!("{stem}_type"), "text NOT NULL");
        let count = self.rng.usize(2..=3);
        for parent in [USERS, shops, own].into_iter().take(count) {
            let link = self.add_link((table, &format!("{stem}_id")), parent, Role::Belongs, false);
            let (first, rest) = self.schema.tables[parent].singular.split_at(1);
            self.schema.links[link].typed = Some((format!("{stem}_type"), first.to_uppercase() + rest));
            self.schema.links[link].on_delete = None;
            self.add_children(link, 1);
        }
    }

    /// Adds rows that the table's rows point at. One of hers sometimes points at the same row as someone else's.
    fn add_pointed_at(&mut self, table: usize, (name, singular, content): (&str, &str, &str)) {
        let targets = self.add_table(name, singular, &[content]);
        let is_nullable = self.schema.tables[table].stays_blanked || self.rng.bool();
        let link = self.add_link((table, &self.column_for(targets)), targets, Role::Points, is_nullable);
        let mut rows = self.schema.rows_of(table);
        self.rng.shuffle(&mut rows);
        let her = self.schema.her;
        let sharing = rows.iter().position(|row| self.schema.rows[*row].owners.contains(&her));
        let sharing = sharing.filter(|_| self.rng.bool()).map(|place| rows.remove(place));
        let mut others = Vec::new();
        for row in rows {
            let target = self.add_row(targets, self.schema.rows[row].owners.clone());
            self.point(row, link, target);
            others.extend((!self.schema.rows[row].owners.contains(&her)).then_some(target));
        }
        if let Some(row) = sharing {
            let target = self.any(&others);
            self.schema.rows[target].owners.insert(her);
            self.point(row, link, target);
        }
    }

    /// Adds a table that belongs to nobody, though she may be the only user in her country.
    fn add_countries(&mut self) {
        let (name, singular) = self.any(&[("countries", "country"), ("languages", "language"), ("plans", "plan")]);
        let countries = self.add_table(name, singular, &["name"]);
        for _ in 0..self.rng.usize(2..=6) {
            self.add_row(countries, []);
        }
        let link = self.add_plain_link(USERS, countries, Role::Refers);
        self.spread(link);
    }

    /// Gives each user a second id, under which they write.
    fn add_personas(&mut self) {
        let (name, singular) = self.any(&[("personas", "persona"), ("actors", "actor"), ("people", "person")]);
        let personas = self.add_table(name, singular, &["bio"]);
        let is_nullable = self.schema.tables[USERS].stays_blanked || self.rng.bool();
        let link = self.add_link((USERS, &self.column_for(personas)), personas, Role::Points, is_nullable);
        self.schema.tables[USERS].columns.last_mut().unwrap().1 += " UNIQUE";
        for user in (0..PEOPLE).map(|place| (place + 1) % PEOPLE) {
            let persona = self.add_row(personas, [user]);
            self.point(user, link, persona);
        }
        let essays = self.add_table("essays", "essay", &["body"]);
        let link = self.add_plain_link(essays, personas, Role::Belongs);
        self.add_children(link, 2);
    }

    /// Lets users refer to the user who invited them, or to a row whose owner is a user again.
    fn add_cycle(&mut self, own: usize) {
        let pinned = format!("pinned_{}", self.column_for(own));
        let (column, parent) = self.any(&[("invited_by", USERS), (&pinned, own)]);
        let link = self.add_link((USERS, column), parent, Role::Refers, true);
        self.spread(link);
    }
}
