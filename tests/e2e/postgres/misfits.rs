//! Tables that are not as the policy takes them to be.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, says, with_flag};

const BILLS: &str = "
CREATE TABLE bills (id int PRIMARY KEY, owner text, at date, due numeric(10, 2), is_paid boolean, shop uuid);
INSERT INTO bills VALUES (1, 'ida', '2020-01-01', 0, true, gen_random_uuid()), (2, 'max', '2020-01-01', 5, true, gen_random_uuid());";

fn rule(table: &str, conditions: &str) -> String {
    format!(
        "[retention.old]\ntable = '{table}'\nwhere = {{ {conditions} }}\nfrom = 'at'\nkeep_for = '1y'\nthen = 'delete'\n"
    )
}

/// The command and `doctor` both give the cause, and no bill changes.
async fn assert_refused(app: &TestApp, command: &str, cause: &str) {
    let before = dump(app, "bills").await;
    for command in [command, "doctor"] {
        assert_has(&says(app, command, 1).await, cause);
    }
    assert_eq!((before.is_empty(), dump(app, "bills").await), (false, before));
}

#[tokio::test]
async fn a_number_is_compared_by_its_value() {
    let app = start(&policy(&[&table("bills"), &rule("bills", "due = { not = 0 }")]), BILLS).await;
    assert_eq!(changes(&app, "retention run old").await, ["bills 2"]);
}

#[tokio::test]
async fn a_constant_that_its_column_could_never_equal_stops_the_rule() {
    let app = start(&policy(&[&table("bills")]), BILLS).await;
    for (condition, form) in [
        ("due = { not = '0.00' }", "a number"),
        ("is_paid = { not = 'true' }", "true or false"),
        ("owner = { not = 7 }", "text in quotes"),
        ("shop = { not = '0A6F1C52-7D3E-4B19-9A41-5C2E8F70D001' }", "a UUID in lower case"),
    ] {
        std::fs::write(app.var("OFFRAMP_POLICY"), policy(&[&table("bills"), &rule("bills", condition)])).unwrap();
        assert_refused(&app, "retention run old", &format!("needs {form}")).await;
    }
}

#[tokio::test]
async fn a_hold_flag_whose_column_was_renamed_stops_erasure_and_rules() {
    let app = start(&with_flag(&policy(&[&owned("bills", DELETE), &rule("bills", "is_paid = true")])), BILLS).await;
    app.sql("UPDATE users SET held = true; ALTER TABLE users RENAME held TO legal_hold").await;
    for command in ["erase ida", "retention run old"] {
        assert_refused(&app, command, "it has no column `held`").await;
    }
}

#[tokio::test]
async fn another_name_for_a_tables_rows_is_refused() {
    let partitioned = "CREATE TABLE bills (id int PRIMARY KEY, owner text, at date) PARTITION BY RANGE (id);
        CREATE TABLE part PARTITION OF bills DEFAULT; INSERT INTO bills VALUES (1, 'ida', '2020-01-01')";
    for (sql, cause) in [
        (partitioned.to_owned(), "declare only bills"),
        (format!("{BILLS} CREATE VIEW part AS TABLE bills"), "it is a view"),
    ] {
        let policy = policy(&[&owned("bills", DELETE), &table("part"), &rule("part", "owner = 'ida'")]);
        assert_refused(&start(&policy, &sql).await, "retention run old", cause).await;
    }
}

#[tokio::test]
async fn a_key_is_not_unique_across_tables_that_inherit() {
    let sql = format!(
        "{BILLS} CREATE TABLE old_bills () INHERITS (bills); INSERT INTO old_bills VALUES (1, 'max'), (2, 'ida')"
    );
    let keyed = policy(&[&owned("bills", DELETE)]);
    assert_refused(&start(&keyed, &sql).await, "erase ida", "write key = []").await;

    let app = start(&with(&keyed, "key = ['id']", "key = []"), &sql).await;
    app.operate(&["erase", "ida"]).await;
    assert_eq!(app.sql("SELECT owner FROM bills").await, ["max", "max"]);
}

#[tokio::test]
async fn ids_in_a_column_that_ignores_case_are_refused() {
    let sql = format!("CREATE EXTENSION citext; {}", with(BILLS, "owner text", "owner citext"));
    assert_refused(&start(&policy(&[&owned("bills", DELETE)]), &sql).await, "erase ida", "`owner` is citext").await;
}

#[tokio::test]
async fn a_listed_cascade_takes_no_row_that_the_policy_keeps() {
    let policy = cascading(&policy(&[&owned("bills", "on_erase = 'keep'\nbasis = 'Tax law'")]), "users", "['bills']");
    let app = start(&policy, &with(BILLS, "owner text", "owner text REFERENCES users ON DELETE CASCADE")).await;
    for command in ["plan ida", "erase ida"] {
        assert_has(&says(&app, command, 1).await, "would delete rows that `bills` keeps");
    }
    assert_eq!(ids(&app, "bills").await, ["1", "2"]);
}

#[tokio::test]
async fn day_zero_unlinks_no_row_that_a_restore_could_not_link_again() {
    let sql = "CREATE TABLE follows (id int PRIMARY KEY, target text REFERENCES users (email) ON UPDATE CASCADE);
        INSERT INTO follows VALUES (1, 'ida@example.org')";
    let app_with = async |edit: &str| start(&cascading(&policy(&[edit]), "users", "['follows']"), sql).await;
    let app = app_with("on_delete = { null = ['email'] }").await;
    assert_has(&says(&app, "delete ida", 1).await, "which no restore could take back");
    assert_eq!(dump(&app, "follows").await, ["(1,ida@example.org)"]);

    let app = app_with("on_delete = { set = { email = '{uuid}' } }").await;
    for command in ["delete", "restore"] {
        app.operate(&[command, "ida"]).await;
    }
    assert_eq!(dump(&app, "follows").await, ["(1,ida@example.org)"]);
}

#[tokio::test]
async fn a_path_or_a_condition_that_can_never_match_stops_the_table() {
    let sql =
        format!("CREATE EXTENSION hstore; {BILLS} ALTER TABLE bills ADD prefs hstore, ADD tags text[], ADD ids int[]");
    let app = start(&policy(&[]), &sql).await;
    for (keys, cause) in [
        ("export.omit = ['prefs[]']", "`prefs` is hstore, so the path `prefs[]` can never match"),
        ("where.prefs = 'a=>b'", "a path to one of its keys"),
        ("on_delete.set.'prefs.left' = '{now.seconds}'", "holds only text, so set `prefs.left` to text"),
        ("on_delete.null = ['due.cents']", "a path can go only into JSON, hstore, text or an array"),
        ("on_delete.remove = ['tags.name']", "write `[]` after the column's name"),
        ("on_delete.remove = ['ids[].name']", "end the path at `[]`"),
        ("where.tags = { not = 'kept' }", "to test its elements"),
        ("where.tags = { not = '{user.id}' }", "to test its elements"),
        ("where.due = { not = { begins_with = '1' } }", "`begins_with` can never match"),
        ("on_delete.set.owner = '{row.onwer}'", "it has no column `onwer`"),
    ] {
        std::fs::write(app.var("OFFRAMP_POLICY"), policy(&[&owned("bills", &format!("{DELETE}\n{keys}"))])).unwrap();
        assert_refused(&app, "export ida", cause).await;
    }
}

#[tokio::test]
async fn the_columns_of_members_must_fit_too() {
    let members =
        "members = { dataset = 'staff', user = 'owner', owner = { is_paid = true }, of_user = '{bills.shop}' }";
    let shops = format!(
        "{}[subjects.shop]\nprofile = 'shop'\n{members}
        [datasets.shop]\ntable = 'shops'\nfind = {{ id = '{{shop.id}}' }}\n{DELETE}
        [datasets.staff]\ntable = 'bills'\nfind = {{ shop = '{{shop.id}}' }}\n{DELETE}",
        table("shops")
    );
    let fitting = policy(&[&owned("bills", DELETE), &shops]);
    let app = start(&fitting, &format!("{BILLS} CREATE TABLE shops (id uuid PRIMARY KEY)")).await;
    for (passage, slip, cause) in [
        ("user = 'owner'", "user = 'member'", "it has no column `member`"),
        ("is_paid = true", "role = 'owner'", "it has no column `role`"),
        ("is_paid = true", "is_paid = 'yes'", "needs true or false"),
        ("{bills.shop}", "{bills.store}", "it has no column `store`"),
    ] {
        std::fs::write(app.var("OFFRAMP_POLICY"), with(&fitting, passage, slip)).unwrap();
        assert_refused(&app, "export ida", cause).await;
    }
}
