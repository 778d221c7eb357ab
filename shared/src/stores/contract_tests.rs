//! Tests each store against the contract of [`Store`], on a real engine.

use std::collections::BTreeSet;

use async_trait::async_trait;
use futures::TryStreamExt;
use offramp_local::{Options, Stack};
use serde_json::json;

use super::HoldGuard;
use super::contract::{Applied, CommitStatus, Reading, RowChange, Store, Uncommitted, WriteRecord};
use crate::app::Offramp;
use crate::aws::Pacer;
use crate::base::time::Clock;
use crate::base::value::{Item, Value};
use crate::base::{Error, Result, Subject};
use crate::model::{Dataset, Lookup, Source, SqlName, Table};
use crate::rules::{Change, Edited, Identity, RowAction, Search};
use crate::samples;
use crate::stores::RowWrite;

/// One dataset in each store.
const DATASETS: &str = r#"
datasets.dynamodb = { table = "app", find = { pk = "NOTES#{user.id}" }, on_erase = "delete" }
datasets.s3 = { bucket = "uploads", prefix = "{user.id}/", on_erase = "delete" }
"#;

const IN_POSTGRES: &str = r#"
databases.main.url = "${DATABASE_URL}"
tables.notes = { database = "main", key = ["owner", "n"] }
datasets.postgres = { table = "notes", find = { owner = "{user.id}" }, on_erase = "delete" }
"#;
const SQL: &str = "
CREATE TABLE notes (owner text, n int, text text DEFAULT 'a', PRIMARY KEY (owner, n));
INSERT INTO notes SELECT 'ana', generate_series(0, 4) UNION SELECT 'anabel', generate_series(0, 1);";

/// A store in which `ana` has five rows and `anabel` has two.
struct Filled {
    app: Offramp,
    dataset: Dataset,
    _stack: (Stack, tempfile::TempDir),
}

struct Record<'a> {
    app: &'a Offramp,
    has_lease: bool,
    saves: u32,
    pacer: Pacer,
    /// The name of the transaction that was announced, if one was.
    announced: Option<String>,
}

#[async_trait]
impl HoldGuard for Record<'_> {
    async fn holds_any(&mut self, _: &str, _: &[Item]) -> Result<bool> {
        Ok(false)
    }
}

#[async_trait]
impl WriteRecord for Record<'_> {
    async fn commit_with(&mut self, writes: Vec<RowWrite>) -> Result<()> {
        self.write_ahead().await?;
        let mut transaction = self.app.state.transaction();
        transaction.start_with(writes);
        transaction.commit().await
    }

    async fn write_ahead(&mut self) -> Result<()> {
        self.saves += 1;
        if self.has_lease { Ok(()) } else { Err(Error::Conflict(vec![usize::MAX])) }
    }

    fn landed(&mut self) {}

    async fn announce(&mut self, transaction: Uncommitted<'_>) -> Result<()> {
        self.announced = Some(transaction.id);
        self.write_ahead().await
    }

    fn pacer(&self) -> &Pacer {
        &self.pacer
    }
}

impl Filled {
    async fn start(name: &str) -> Self {
        let places = [("ana", 5), ("anabel", 2)].into_iter().flat_map(|(id, count)| (0..count).map(move |n| (id, n)));
        let rows = places.clone().map(|(id, n)| json!({"pk": format!("NOTES#{id}"), "sk": n.to_string(), "text": "a"}));
        let files = serde_json::Map::from_iter(places.map(|(id, n)| (format!("{id}/{n}"), json!("a"))));
        let data = json!({"tables": {"app": Vec::from_iter(rows)}, "files": {"uploads": files}});

        let folder = tempfile::tempdir().unwrap();
        let more = if name == "postgres" { IN_POSTGRES } else { "" };
        let [policy, data, sql] = [
            ("policy", format!("{}{DATASETS}{more}", samples::POLICY)),
            ("data", data.to_string()),
            ("sql", SQL.to_owned()),
        ]
        .map(|(name, text)| {
            std::fs::write(folder.path().join(name), text).unwrap();
            Some(folder.path().join(name))
        });
        let sql = Vec::from_iter(sql.filter(|_| !more.is_empty()));
        let stack =
            Box::pin(Stack::start_with_sql(Options { policy, data, ..Options::default() }, &sql)).await.unwrap();
        let app = Offramp::connect(&stack.env().clone().into_iter().collect(), Clock::system()).await.unwrap();
        Self { dataset: app.policy.dataset(name).unwrap().clone(), app, _stack: (stack, folder) }
    }

    fn store(&self) -> Box<dyn Store + '_> {
        self.app.stores().of(&self.dataset.source)
    }

    /// Reads the user's rows in pages of two.
    async fn rows_of(&self, id: &str) -> Vec<Item> {
        let identity = Identity::of(&Subject::new("user", id).unwrap());
        let search =
            Search::group(identity.lookups_in(&self.app.policy, &self.dataset, &Item::new()).unwrap()).remove(0);
        let reading = Reading { limit: Some(2), ..Reading::default() };
        let mut rows = Vec::new();
        let mut after = None;
        loop {
            let (page, more) =
                self.store().find(&self.dataset.source, &search, after.as_ref(), &reading).await.unwrap();
            rows.extend(page);
            // A cursor is saved as JSON.
            after = serde_json::from_value::<Option<Item>>(json!(more)).unwrap();
            if after.is_none() {
                return rows;
            }
        }
    }

    /// Applies the change to each row. Returns the result and the number of times that the record was saved.
    async fn apply(&self, rows: &[Item], change: &Change, has_lease: bool) -> (Result<Applied>, u32) {
        let changes = Vec::from_iter(rows.iter().map(|row| RowChange {
            source: &self.dataset.source,
            row,
            change,
            is_preserved: false,
            is_recorded: false,
        }));
        assert_eq!(self.store().batches(&changes, usize::MAX), [rows.len()]);
        let mut record = Record { app: &self.app, has_lease, saves: 0, pacer: Pacer::default(), announced: None };
        (self.store().apply(&changes, &mut record).await, record.saves)
    }
}

fn deletion() -> Change {
    RowAction::deletion().change(None, &Item::new(), &Lookup::default()).unwrap()
}

fn edit(from: &str, to: &str) -> Change {
    let old = Some(Value::text(from));
    let new = Some(Value::text(to));
    Change::edit(vec![Edited { path: "text".parse().unwrap(), old, new }]).unwrap()
}

async fn find_gives_each_row_once_across_pages(it: Filled) {
    let rows = it.rows_of("ana").await;
    assert_eq!((rows.len(), BTreeSet::from_iter(&rows).len()), (5, 5));
    assert_eq!(it.rows_of("nobody").await, []);
}

async fn the_segments_of_a_scan_have_every_row_once(it: Filled) {
    let mut scanned = Vec::new();
    for segment in 0..3 {
        let reading = Reading { segment: Some((segment, 3)), ..Reading::default() };
        scanned.extend(it.store().scan(&it.dataset.source, None, &reading).await.unwrap().0);
    }
    scanned.sort();
    let mut all = [it.rows_of("ana").await, it.rows_of("anabel").await].concat();
    all.sort();
    assert_eq!((scanned.len(), scanned), (7, all));
}

async fn get_keeps_the_order_and_skips_repeats_and_what_has_gone(it: Filled) {
    let rows = it.rows_of("ana").await;
    it.apply(&rows[..1], &deletion(), true).await.0.unwrap();
    let keys = [3, 0, 1, 3].map(|place| it.dataset.source.key_of(&rows[place]));
    assert_eq!(it.store().get(&it.dataset.source, &keys, None).await.unwrap(), [rows[3].clone(), rows[1].clone()]);
}

async fn a_deletion_takes_its_rows_and_saves_its_record(it: Filled) {
    let rows = it.rows_of("ana").await;
    let others = it.rows_of("anabel").await;
    assert!(matches!(it.apply(&rows[..3], &deletion(), true).await, (Ok(Applied::Done), 1)));
    assert_eq!((it.rows_of("ana").await, it.rows_of("anabel").await), (rows[3..].to_vec(), others));
}

async fn nothing_lands_without_the_lease(it: Filled) {
    let rows = it.rows_of("ana").await;
    assert!(matches!(it.apply(&rows, &deletion(), false).await.0, Err(Error::Conflict(_))));
    assert_eq!((rows.len(), it.rows_of("ana").await), (5, rows));
}

async fn an_edit_makes_no_row_anew(it: Filled) {
    let rows = it.rows_of("ana").await;
    it.apply(&rows[..1], &deletion(), true).await.0.unwrap();
    let applied = it.apply(&rows[..1], &edit("a", "b"), true).await.0.unwrap();
    assert!(matches!(applied, Applied::Stale(_) | Applied::Refused(_)), "{applied:?}");
    assert_eq!(it.rows_of("ana").await, rows[1..]);
}

async fn describe_fails_for_what_is_not_there(it: Filled) {
    let source = &it.dataset.source;
    let key = it.store().describe(source).await.unwrap().table.map(|table| table.key);
    assert_eq!(key, source.table().map(|table| table.key.clone()));
    let missing = match source.table() {
        Some(table) if table.is_sql() => Source::of(Table::in_database("", &SqlName::new("main", "missing"), &[])),
        Some(table) => Source::of(Table { name: "missing".to_owned(), ..Table::clone(table) }),
        None => Source::Files { bucket: "missing".to_owned() },
    };
    assert!(it.store().describe(&missing).await.is_err());
}

async fn one_stale_row_holds_back_its_whole_batch(it: Filled) {
    let read = it.rows_of("ana").await;
    assert!(matches!(it.apply(&read[1..2], &edit("a", "b"), true).await.0, Ok(Applied::Done)));
    let now = it.rows_of("ana").await;
    assert_eq!(now[1]["text"], Value::text("b"));
    assert!(matches!(it.apply(&read, &edit("a", "c"), true).await.0, Ok(Applied::Stale(places)) if places == [1]));
    assert_eq!(it.rows_of("ana").await, now);
}

/// After a crash, PostgreSQL may give the id of a lost transaction to one that commits.
async fn a_transaction_id_that_is_used_again_does_not_count_as_a_commit(it: Filled) {
    let rows = it.rows_of("ana").await;
    let mut names = Vec::new();
    for (row, has_lease) in rows.iter().zip([false, true]) {
        let change =
            RowChange { source: &it.dataset.source, row, change: &deletion(), is_recorded: false, is_preserved: false };
        let mut record = Record { app: &it.app, has_lease, saves: 0, pacer: Pacer::default(), announced: None };
        assert_eq!(it.store().apply(&[change], &mut record).await.is_ok(), has_lease);
        names.push(record.announced.unwrap());
    }
    let (committed_id, _) = names[1].split_once(' ').unwrap();
    let (_, lost_witness) = names[0].split_once(' ').unwrap();
    let status = async |name: &str| it.app.stores().postgres().commit_status("main", name).await.unwrap();
    assert_eq!(status(&names[1]).await, CommitStatus::Committed);
    assert_eq!(status(committed_id).await, CommitStatus::Committed);
    assert_eq!(status(&format!("{committed_id} {lost_witness}")).await, CommitStatus::NotCommitted);
}

async fn open_gives_the_bytes_or_nothing(it: Filled) {
    let bytes =
        it.store().open(&it.dataset.source, "ana/0").await.unwrap().unwrap().try_collect::<Vec<_>>().await.unwrap();
    assert_eq!(bytes.concat(), b"a");
    assert!(it.store().open(&it.dataset.source, "ana/9").await.unwrap().is_err());
}

/// Runs the common tests for a store, followed by the listed tests that apply only to rows or only to files.
macro_rules! suite {
    ($store:ident: $($own:ident),*) => {
        suite!($store runs
            find_gives_each_row_once_across_pages,
            the_segments_of_a_scan_have_every_row_once,
            get_keeps_the_order_and_skips_repeats_and_what_has_gone,
            a_deletion_takes_its_rows_and_saves_its_record,
            nothing_lands_without_the_lease,
            an_edit_makes_no_row_anew,
            describe_fails_for_what_is_not_there
            $(, $own)*
        );
    };
    ($store:ident runs $($test:ident),*) => {
        mod $store {
            $(#[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                super::$test(super::Filled::start(stringify!($store)).await).await;
            })*
        }
    };
}

suite!(dynamodb: one_stale_row_holds_back_its_whole_batch);
suite!(postgres: one_stale_row_holds_back_its_whole_batch, a_transaction_id_that_is_used_again_does_not_count_as_a_commit);
suite!(s3: open_gives_the_bytes_or_nothing);
