//! The contract of [`StateStore`], held against each back end on a real engine.

use std::collections::BTreeSet;

use offramp_local::{Options, Stack};

use super::contract::{Expected, Key, Range, StateItem, StateStore, Write};
use super::dynamodb::DynamoDbState;
use super::queue::DueQueue;
use crate::aws::{Aws, Pacer};
use crate::base::time::Time;
use crate::base::value::{Binary, Item, Value};
use crate::base::{Error, Result, concurrent};

fn key(sort: &str) -> Key {
    Key::new("TEST", sort)
}

fn item(sort: &str, revision: &str) -> StateItem {
    let attributes = Item::from([("text".to_owned(), Value::text(revision))]);
    StateItem { key: key(sort), revision: Some(revision.to_owned()), due: None, expires: None, attributes }
}

fn put(sort: &str) -> Write {
    Write::Put(item(sort, "first"), Expected::Anything)
}

fn time(seconds: i64) -> Time {
    Time::from_timestamp(4_000_000_000 + seconds, 0).unwrap()
}

async fn commit(store: &dyn StateStore, writes: &[Write]) -> Result<()> {
    store.commit(writes, &Pacer::default()).await
}

async fn conflicts(store: &dyn StateStore, writes: &[Write]) -> Vec<usize> {
    match commit(store, writes).await {
        Ok(()) => Vec::new(),
        Err(Error::Conflict(places)) => places,
        Err(error) => panic!("{error}"),
    }
}

async fn sort_keys(store: &dyn StateStore, range: Range<'_>) -> Vec<String> {
    let mut found = Vec::new();
    let mut after = None;
    loop {
        let (items, more) = store.page(range, after.as_deref()).await.unwrap();
        assert!(range.limit.is_none_or(|limit| items.len() <= limit as usize));
        found.extend(items.into_iter().map(|item| item.key.sort));
        if more.is_none() {
            return found;
        }
        after = more;
    }
}

async fn an_item_comes_back_as_it_was_put(store: &dyn StateStore) {
    let mut attributes = Value::from_json(r#"{"n": 12, "none": null, "list": [true, ""], "map": {}}"#).unwrap();
    let Value::M(attributes) = &mut attributes else { panic!("this is an object") };
    attributes.insert("sealed".to_owned(), Value::B(Binary(vec![0, 255])));
    let due = Some((DueQueue::Held, time(1)));
    let whole = StateItem { due, expires: Some(time(2)), attributes: attributes.clone(), ..item("a", "first") };
    commit(store, &[Write::Put(whole.clone(), Expected::Anything)]).await.unwrap();
    assert_eq!(store.get(&key("a")).await.unwrap(), Some(whole.clone()));
    assert_eq!(store.get(&key("b")).await.unwrap(), None);
    assert_eq!(store.get_all(&[key("b"), key("a")]).await.unwrap(), [whole]);
}

async fn a_put_needs_the_expected_revision_or_its_own(store: &dyn StateStore) {
    let first = [Write::Put(item("a", "first"), Expected::Nothing)];
    let after = |old: &str, new| [Write::Put(item("a", new), Expected::Revision(old.to_owned()))];
    assert_eq!(conflicts(store, &after("first", "second")).await, [0]);
    assert_eq!(conflicts(store, &first).await, [0; 0]);
    assert_eq!(conflicts(store, &first).await, [0; 0]);
    assert_eq!(conflicts(store, &[Write::Put(item("a", "other"), Expected::Nothing)]).await, [0]);
    assert_eq!(conflicts(store, &after("first", "second")).await, [0; 0]);
    assert_eq!(conflicts(store, &after("first", "second")).await, [0; 0]);
    assert_eq!(conflicts(store, &after("first", "third")).await, [0]);
    assert_eq!(store.get(&key("a")).await.unwrap(), Some(item("a", "second")));
}

async fn a_failed_condition_stops_every_write_and_is_named(store: &dyn StateStore) {
    commit(store, &[put("a"), put("b")]).await.unwrap();
    let delete = |sort, revision: Option<&str>| Write::Delete(key(sort), revision.map(str::to_owned));
    let writes = [put("c"), delete("a", Some("other")), delete("b", None), delete("missing", Some("first"))];
    assert_eq!(conflicts(store, &writes).await, [1, 3]);
    assert_eq!(sort_keys(store, Range::all("TEST")).await, ["a", "b"]);
    commit(store, &[delete("a", Some("first")), delete("missing", None)]).await.unwrap();
    assert_eq!(sort_keys(store, Range::all("TEST")).await, ["b"]);
}

async fn only_one_of_many_racing_puts_wins(store: &dyn StateStore) {
    let writes = Vec::from_iter((0..8).map(|n| [Write::Put(item("a", &n.to_string()), Expected::Nothing)]));
    let results = concurrent::each(8, writes.iter().map(|writes| conflicts(store, writes)).collect()).await;
    assert_eq!(results.iter().filter(|places| places.is_empty()).count(), 1);
}

async fn pages_follow_the_bytes_of_the_sort_key(store: &dyn StateStore) {
    let elsewhere = Write::Put(StateItem { key: Key::new("TEST2", "B"), ..item("B", "first") }, Expected::Anything);
    commit(store, &[put("a"), put("B#2"), put("B#10"), put("B"), put("_"), elsewhere]).await.unwrap();
    let range = Range { limit: Some(2), ..Range::all("TEST") };
    assert_eq!(sort_keys(store, range).await, ["B", "B#10", "B#2", "_", "a"]);
    assert_eq!(sort_keys(store, Range { from: "B#10", to: "_", backwards: true, ..range }).await, ["_", "B#2", "B#10"]);
}

async fn the_index_of_due_work_follows_the_items(store: &dyn StateStore) {
    let due = |partition: &str, due| {
        Write::Put(StateItem { key: Key::new(partition, "job"), due, ..item("job", "first") }, Expected::Anything)
    };
    let at = |seconds| Some((DueQueue::ClosedRequest, time(seconds)));
    let other_queue = due("D", Some((DueQueue::Held, time(2))));
    commit(store, &[due("A", at(3)), due("B", at(1)), due("C", at(4)), other_queue, due("E", at(2))]).await.unwrap();
    commit(store, &[due("E", None)]).await.unwrap();
    let found = store.due(DueQueue::ClosedRequest, time(1)..=time(3)).await.unwrap();
    let found = Vec::from_iter(found.iter().map(|due| (due.key.partition.as_str(), due.at)));
    assert_eq!(found, [("B", time(1)), ("A", time(3))]);
}

async fn a_counter_grows_only_with_a_commit_that_succeeds(store: &dyn StateStore) {
    let attributes = Item::from([("by".to_owned(), Value::text("plan"))]);
    let add = |amount| Write::Add { key: key("count"), counter: "rows", amount, attributes: attributes.clone() };
    commit(store, &[add(2)]).await.unwrap();
    commit(store, &[add(3), put("a")]).await.unwrap();
    assert_eq!(conflicts(store, &[add(7), Write::Delete(key("a"), Some("other".to_owned()))]).await, [1]);
    let counter = store.get(&key("count")).await.unwrap().unwrap().attributes;
    assert_eq!((&counter["rows"], &counter["by"]), (&Value::N("5".to_owned()), &attributes["by"]));
}

async fn delete_takes_more_items_than_one_commit_can(store: &dyn StateStore) {
    let names = Vec::from_iter((0..120).map(|n| n.to_string()));
    for names in names.chunks(60) {
        commit(store, &Vec::from_iter(names.iter().map(|name| put(name)))).await.unwrap();
    }
    store.delete(&Vec::from_iter(names[1..].iter().map(|name| key(name)))).await.unwrap();
    assert_eq!(sort_keys(store, Range::all("TEST")).await, ["0"]);
}

async fn reservations_never_overlap(store: &dyn StateStore) {
    let pace = key("pace");
    let ends = concurrent::all(8, (0..8).map(|_| store.reserve(&pace, 100, 10)).collect()).await.unwrap();
    assert_eq!(BTreeSet::from_iter(ends), BTreeSet::from_iter((1..=8).map(|n| 100 + 10 * n)));
    assert_eq!(store.reserve(&pace, 500, 10).await.unwrap(), 510);
}

async fn dynamodb() -> (DynamoDbState, Stack) {
    let stack = Box::pin(Stack::start(Options::default())).await.unwrap();
    let aws = Aws::new(&stack.env().clone().into_iter().collect(), None).unwrap();
    (DynamoDbState::new(&aws, &stack.env()["OFFRAMP_TABLE"]), stack)
}

/// Runs every test against the back end that the function of this name starts.
macro_rules! suite {
    ($back_end:ident) => {
        suite!($back_end runs
            an_item_comes_back_as_it_was_put,
            a_put_needs_the_expected_revision_or_its_own,
            a_failed_condition_stops_every_write_and_is_named,
            only_one_of_many_racing_puts_wins,
            pages_follow_the_bytes_of_the_sort_key,
            the_index_of_due_work_follows_the_items,
            a_counter_grows_only_with_a_commit_that_succeeds,
            delete_takes_more_items_than_one_commit_can,
            reservations_never_overlap
        );
    };
    ($back_end:ident runs $($test:ident),*) => {
        mod $back_end {
            $(#[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                let (store, _servers) = super::$back_end().await;
                super::$test(&store).await;
            })*
        }
    };
}

suite!(dynamodb);
