//! Restates the part of `offramp::unstable` that the programs of 6273bfe use, as that release had it.
//!
//! Apart from `Mention`, it names only promised items of today's library, so today's `unstable` is free to change. It
//! must add no method or trait to those items, because that could hide a break. It is type-checked and never runs.

#![allow(unused_variables)]

use std::collections::BTreeSet;
use std::fmt;

use today::lifecycle::Order;
use today::lifecycle::links::Purpose;
use today::policy::{KeySchema, Placeholder, Policy, PolicyFile, Rule, Table};
use today::proof::Plan;
use today::state::{Caveat, State};
use today::time::Period;
// The promised method `Trace::add` takes this type, so it must be today's own.
pub use today::unstable::Mention;
use today::value::{Item, Value};
use today::{Offramp, Result, Subject};

/// Gives each signature a body.
macro_rules! signatures {
    ($(pub $($word:ident)+ $(<$generic:tt>)? ($($parameter:tt)*) $(-> $output:ty)?;)*) => {
        $(pub $($word)+ $(<$generic>)? ($($parameter)*) $(-> $output)? { unreachable!() })*
    };
}

signatures! {
    pub fn contents_of(value: &Value) -> Option<Value>;
    pub fn idle_rules(policy: &PolicyFile) -> &[IdleRule];
    pub fn row_value(placeholder: &Placeholder, row: &Item) -> Option<Value>;
    pub fn words_in(name: &str) -> Vec<String>;
    pub async fn check_order(app: &Offramp, subject: &Subject, purpose: Purpose) -> Result<State>;
    pub async fn delete_for(app: &Offramp, order: &Order, cause: &Cause) -> Result<()>;
    pub async fn erase_for(app: &Offramp, order: &Order, cause: &Cause) -> Result<()>;
    pub async fn rehearse(app: &Offramp, subjects: &[&Subject]) -> Result<Vec<(Plan, Vec<Caveat>)>>;
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cause {
    Ordered,
    Final,
    Abandoned,
    Idle { rule: String, seen: Item },
}

#[derive(Debug, Clone)]
pub struct IdleRule {
    pub rule: Rule,
    pub warn: Option<Period>,
}

pub struct Directory<'a>(pub &'a Offramp);

impl<'a> Directory<'a> {
    signatures! {
        pub fn new(app: &'a Offramp) -> Self;
        pub async fn find(&self, text: &str) -> Result<Subject>;
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pattern;

impl Pattern {
    signatures! {
        pub fn anything() -> Self;
        pub fn text(&self) -> &str;
        pub fn lead(&self) -> &str;
        pub fn is_constant(&self) -> bool;
        pub fn capture<'a>(&self, key: &'a str) -> Option<&'a str>;
        pub fn filled(&self, value: &str) -> String;
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyPattern {
    pub partition: Pattern,
    pub sort: Option<Pattern>,
}

impl KeyPattern {
    signatures! {
        pub fn of(schema: &KeySchema, row: &Item, is_id: &dyn Fn(&str) -> bool) -> Self;
        pub fn of_entity(schema: &KeySchema, row: &Item, is_id: &dyn Fn(&str) -> bool) -> Self;
    }
}

impl fmt::Display for KeyPattern {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        unreachable!()
    }
}

#[derive(Default)]
pub struct Matcher;

impl Matcher {
    signatures! {
        pub fn new(policy: &Policy) -> Self;
        pub fn add(&mut self, subject: &Subject, addresses: &[String]);
        pub fn is_id(&self, word: &str) -> bool;
        pub fn mentions(&self, table: &Table, row: &Item) -> BTreeSet<Mention<'_>>;
    }
}

pub mod names {
    signatures! {
        pub fn means_person(name: &str) -> bool;
        pub fn lists_people(name: &str) -> bool;
        pub fn looks_personal(name: &str) -> bool;
    }
}

pub mod outside {
    use today::catalog::Catalog;
    use today::policy::{Place, PolicyFile, Secret};
    use today::{Offramp, Result};

    signatures! {
        pub fn described_processors(policy: &PolicyFile) -> Vec<Described<'_>>;
        pub fn smtp_url(policy: &PolicyFile) -> Option<&Secret>;
        pub async fn obstacles(catalog: Catalog<'_>, place: &Place) -> Result<Vec<Obstacle>>;
        pub async fn try_smtp(app: &Offramp) -> Option<Result<()>>;
    }

    pub struct Described<'a> {
        pub name: &'a str,
        pub kind: &'static str,
        pub basis: Option<&'a str>,
        pub day_zero: Vec<&'static str>,
        pub erasure: Vec<&'static str>,
    }

    #[derive(Debug, Clone, PartialEq, Eq)]
    pub enum Obstacle {
        CompositeIndex(String),
        NoTransactions,
        ReplicatedTo(String),
    }
}

pub mod sql {
    use std::collections::BTreeSet;
    use std::fmt;
    use std::path::PathBuf;
    use std::sync::Arc;

    use today::policy::{Action, Dataset, PolicyFile, Secret, Table};
    use today::value::{Item, Value};
    use today::{Offramp, Result, Subject};

    pub const HASHED: &str = "";
    pub const ROW_ADDRESS: [&str; 2] = ["tableoid", "ctid"];

    signatures! {
        pub fn accepted_cascades<'a>(policy: &'a PolicyFile, table: &SqlName) -> &'a [SqlName];
        pub fn databases_of(app: &Offramp) -> &Databases;
        pub fn declared_in(policy: &PolicyFile) -> &[Database];
        pub fn policy_file(app: &Offramp) -> &PolicyFile;
        pub fn quoted(name: &str) -> String;
        pub async fn sample(pool: &Databases, relation: &Relation, size: usize) -> Result<(Table, Vec<Item>, bool)>;
        pub async fn tables_left_out(app: &Offramp) -> Result<Vec<Listed>>;
        pub async fn try_out(app: &Offramp, subject: &Subject) -> Result<Option<Trial>>;
        pub async fn usages(app: &Offramp) -> Result<Vec<Usage>>;
    }

    #[derive(Debug, Clone)]
    pub struct Database {
        pub name: String,
        pub url: Secret,
        pub ca: Option<PathBuf>,
        pub time_zone: String,
    }

    #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
    pub struct SqlName {
        pub database: String,
        pub schema: String,
        pub table: String,
    }

    impl SqlName {
        signatures! {
            pub fn new(database: &str, name: &str) -> Self;
            pub fn of(table_name: &str) -> Option<Self>;
            pub fn qualified(&self) -> String;
            pub fn quoted(&self) -> String;
        }
    }

    impl fmt::Display for SqlName {
        fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            unreachable!()
        }
    }

    pub struct Usage {
        pub table: Arc<Table>,
        pub name: SqlName,
        pub columns: BTreeSet<String>,
        pub actions: Vec<(String, Action)>,
        pub searches: BTreeSet<Vec<String>>,
        pub written: BTreeSet<String>,
    }

    impl Usage {
        signatures! {
            pub fn all(policy: &PolicyFile, unlinking: &[Dataset]) -> Vec<Self>;
            pub fn deletes(&self) -> bool;
        }
    }

    #[derive(Debug, serde::Serialize)]
    pub struct Trial {
        pub rows: usize,
        pub is_whole: bool,
        pub refusals: Vec<String>,
        pub written_by_triggers: BTreeSet<String>,
    }

    #[derive(Debug, Clone)]
    pub struct ForeignKey {
        pub name: String,
        pub child: SqlName,
        pub columns: Vec<String>,
        pub parent: SqlName,
        pub referred: Vec<String>,
        pub on_delete: Consequence,
        pub on_update: Consequence,
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub enum Consequence {
        Refuses,
        Cascades,
        Unlinks,
    }

    #[derive(Debug, Clone)]
    pub struct Listed {
        pub name: SqlName,
        pub is_materialized_view: bool,
        pub is_readable: bool,
        pub is_heir: bool,
    }

    impl Listed {
        signatures! {
            pub fn is_hosts(&self) -> bool;
        }
    }

    #[derive(Debug, Clone)]
    pub struct Column {
        pub name: String,
        pub type_name: String,
        pub kind: Kind,
        pub is_array: bool,
        pub is_nullable: bool,
        pub is_generated: bool,
        pub length: Option<usize>,
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub enum Kind {
        Text,
        Bool,
        Number,
        Bytes,
        Jsonb,
        Json,
        Instant,
        LocalTime,
        Uuid,
        Address,
        Other,
    }

    #[derive(Debug)]
    pub struct Relation {
        pub name: SqlName,
        pub root: SqlName,
        pub columns: Vec<Column>,
        pub indexes: Vec<Index>,
        pub triggers: Vec<String>,
        pub hides_rows: bool,
        pub rights: Rights,
    }

    impl Relation {
        signatures! {
            pub fn column(&self, name: &str) -> Result<Column>;
            pub fn natural_key(&self) -> &[String];
            pub fn key_of(&self, table: &Table) -> Result<Vec<Column>>;
            pub fn misfits(&self, usage: &Usage) -> Vec<String>;
        }
    }

    #[derive(Debug)]
    pub struct Index {
        pub is_unique: bool,
        pub columns: Vec<String>,
    }

    #[derive(Debug)]
    pub struct Rights {
        pub may_select: bool,
        pub may_delete: bool,
        pub may_update: Vec<String>,
    }

    #[derive(Clone, Copy, PartialEq, Eq)]
    pub enum Access {
        Read,
        Write,
    }

    pub struct Databases;

    impl Databases {
        signatures! {
            pub fn new(known: Vec<Database>) -> Self;
            pub fn names(&self) -> std::vec::IntoIter<&str>;
            pub async fn begin(&self, name: &str, access: Access) -> Result<Transaction<'_>>;
            pub async fn relation(&self, name: &SqlName) -> Result<Arc<Relation>>;
        }
    }

    pub struct Transaction<'a> {
        pub database: &'a Database,
    }

    type Texts = Vec<Option<String>>;
    type Values = [(Column, Option<Value>)];

    impl Transaction<'_> {
        signatures! {
            pub async fn query(&self, call: &str, statement: &str, parameters: &[Option<String>]) -> Result<Vec<Texts>>;
            pub async fn finish<T>(self, result: Result<T>) -> Result<T>;
            pub async fn foreign_keys(&self, parent: Option<&SqlName>) -> Result<Vec<ForeignKey>>;
            pub async fn tables(&self) -> Result<Vec<Listed>>;
            pub async fn find_relation(&self, name: &SqlName) -> Result<Option<Arc<Relation>>>;
            pub async fn relation(&self, name: &SqlName) -> Result<Arc<Relation>>;
            pub async fn objections(&self, relation: &Relation, values: &Values) -> Result<Vec<String>>;
        }
    }
}
