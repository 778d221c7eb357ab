//! Column types, odd names and odd ids.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, says};

/// Each type, with a value that is easy to spoil.
const TYPES: [(&str, &str); 36] = [
    ("text", "it''s \"é\" \\ \n"),
    ("varchar(9)", ""),
    ("char(5)", "a"),
    ("citext", "IdA"),
    ("boolean", "f"),
    ("smallint", "-32768"),
    ("bigint", "9223372036854775807"),
    ("numeric", "123456789012345678901234567890123456789012345.1000"),
    ("numeric", "NaN"),
    ("real", "0.1"),
    ("float8", "1.0000000000000002e-300"),
    ("float8", "-Infinity"),
    ("money", "12.34"),
    ("bytea", "\\x00ff"),
    ("date", "0044-03-15 BC"),
    ("timestamp", "2026-03-29 01:30:00.123456"),
    ("timestamptz", "2026-10-25 00:30:00.000001+00"),
    ("timestamptz", "infinity"),
    ("timetz", "01:02:03+05:30"),
    ("interval", "1 mon -2 days 00:00:00.5"),
    ("uuid", "0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001"),
    ("inet", "10.0.0.1/8"),
    ("json", "{\"b\": 1.10,  \"a\": null, \"a\": 2}"),
    ("jsonb", "null"),
    ("jsonb", "{\"n\": 1.10, \"s\": \"[1]\"}"),
    ("jsonb", "\"{}\""),
    ("text[]", "{a,\"b,c\",NULL,\"NULL\",\"\"}"),
    ("int[]", "[0:1][1:2]={{1,2},{3,4}}"),
    ("jsonb[]", "{\"null\",NULL,\"{}\"}"),
    ("mood", "calm"),
    ("pair", "(,)"),
    ("int4range", "[1,5)"),
    ("tsvector", "a:1 b:2"),
    ("hstore", ""),
    ("hstore", r#"a=>NULL, ""=>"NULL", "\"=>"=>"\\, é", j=>"{\"n\": 1.10}""#),
    ("hstore[]", r#"{"a=>NULL",NULL,""}"#),
];

#[tokio::test]
async fn a_restore_is_exact_for_every_type() {
    let each = |text: &dyn Fn(usize, &str, &str) -> String| {
        Vec::from_iter(TYPES.iter().enumerate().map(|(at, (kind, value))| text(at, kind, value))).join(", ")
    };
    let sql = format!(
        "CREATE EXTENSION citext; CREATE EXTENSION hstore; CREATE TYPE mood AS ENUM ('calm'); CREATE TYPE pair AS (a int, b text);
         CREATE TABLE things (id int PRIMARY KEY, owner text, {}); INSERT INTO things VALUES (1, 'ida', {1}), (2, 'max', {1}); INSERT INTO things VALUES (3, 'ida');",
        each(&|at, kind, _| format!("c{at} {kind}")), each(&|_, _, value| format!("'{value}'")));
    let things = owned("things", &format!("on_delete.null = [{}]\n{DELETE}", each(&|at, _, _| format!("'c{at}'"))));
    let text = with(
        &policy(&[&things]),
        "databases.main.url",
        "databases.main.time_zone = 'Europe/Lisbon'\ndatabases.main.url",
    );
    let app = start(&text, &sql).await;
    let before = dump(&app, "things").await;

    app.operate(&["delete", "ida"]).await;
    assert_eq!(
        dump(&app, "things").await,
        [format!("(1,ida{})", ",".repeat(TYPES.len())), before[1].clone(), before[2].clone()]
    );
    app.operate(&["restore", "ida"]).await;
    assert_eq!(dump(&app, "things").await, before);
}

#[tokio::test]
async fn an_export_has_every_digit() {
    let sql = "CREATE TABLE things (id bigint PRIMARY KEY, owner text, sum numeric, more jsonb, tags text[]);
        INSERT INTO things VALUES (9007199254740993, 'ida', 12345678901234567890.10, '{\"n\": 1.10}', '{a}'), (2, 'max', 7, NULL, NULL)";
    let app = start(&policy(&[&owned("things", DELETE)]), sql).await;
    let export = app.user("ida").await.export().await.expect(200).text;
    assert_has(
        &export,
        r#"{"id":9007199254740993,"more":{"n":1.10},"owner":"ida","sum":12345678901234567890.10,"tags":["a"]}"#,
    );
    assert_lacks(&export, "max");
}

#[tokio::test]
async fn a_hash_fits_its_column_and_is_made_once() {
    let sql = "CREATE TABLE things (id int PRIMARY KEY, owner text, ip inet, device uuid, phone varchar(12));
        INSERT INTO things SELECT n, o, '10.0.0.1', '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', '555' FROM (VALUES (1, 'ida'), (2, 'max')) v(n, o)";
    let app = start(&policy(&[&owned("things", "on_erase.hash = ['ip', 'device', 'phone']")]), sql).await;
    assert_eq!(changes(&app, "erase ida").await, ["things 1", "users ida"]);
    let hashed =
        "SELECT ip << 'fd00::/8', device::text LIKE '0a6f%', phone ~ '^hmac:[0-9a-f]{7}$' FROM things WHERE id = 1";
    assert_eq!(app.sql(hashed).await, ["t|f|t"]);
    assert_eq!(crate::untidy::changes_in(&app, "2d").await, NOTHING);
}

#[tokio::test]
async fn a_time_is_written_and_read_in_the_zone_of_its_column() {
    let things = owned("things", &format!("on_delete.set = {{ local = '{{now}}', day = '{{now}}' }}\n{DELETE}"));
    let rule = "[retention.old]\ntable = 'things'\nfrom = 'made'\nkeep_for = '1d'\nthen = 'delete'\nrun = '0 * * * *'";
    let text = with(
        &policy(&[&things, rule]),
        "databases.main.url",
        "databases.main.time_zone = 'Asia/Tokyo'\ndatabases.main.url",
    );
    let sql = "CREATE TABLE things (id int PRIMARY KEY, owner text, local timestamp, day date, made timestamp);
        INSERT INTO things (id, owner, made) VALUES (1, 'ida', NULL), (2, 'max', '2026-06-01 09:30');";
    let app = start(&text, sql).await;
    app.operate(&["delete", "ida"]).await;
    assert_eq!(app.sql("SELECT local, day FROM things WHERE id = 1").await, ["2026-06-01 23:22:00|2026-06-01"]);
    assert_eq!(app.changes_until("2026-06-02T00:00:00Z").await, NOTHING);
    assert_eq!(app.changes_until("2026-06-02T01:00:00Z").await, ["things 2"]);
}

#[tokio::test]
async fn paths_go_into_json_and_arrays() {
    let posts = format!("{}[datasets.likes]\ntable = 'posts'\nfind = {{ 'likes[]' = '{{user.id}}' }}\non_delete.remove = ['likes[]']\non_erase.remove = ['likes[]']
        [datasets.bylines]\ntable = 'posts'\nfind = {{ 'meta.by' = '{{user.id}}' }}\non_delete.null = ['meta.name']\non_erase.remove = ['meta.by']", table("posts"));
    let sql = r#"CREATE TABLE posts (id int PRIMARY KEY, likes text[], meta jsonb);
        INSERT INTO posts VALUES (1, '{max,ida}', '{"by": "ida", "name": "Ida", "n": 1.10}'), (2, '{max}', '{"by": "max", "name": "Max"}')"#;
    let app = start(&policy(&[&posts]), sql).await;
    app.operate(&["delete", "ida"]).await;
    app.sql("UPDATE posts SET likes = likes || '{kit}' WHERE id = 1").await;
    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.sql("SELECT likes, meta->>'name' FROM posts WHERE id = 1").await, ["{max,ida,kit}|Ida"]);
    assert_eq!(changes(&app, "erase ida").await, ["posts 1", "users ida"]);
    assert_eq!(app.sql("SELECT likes, meta FROM posts WHERE id = 1").await, [r#"{max,kit}|{"n": 1.10, "name": null}"#]);
}

#[tokio::test]
async fn an_hstore_is_a_map_to_conditions_edits_exports_and_the_second_opinion() {
    let actions = "on_delete = { remove = ['prefs.city'], set = { 'prefs.name' = 'Gone' } }
        on_erase = { null = ['prefs.by'], set = { more = '' } }\nexport.omit = ['prefs.city']";
    let things = owned("things", actions).replace("owner", "'prefs.by'");
    let sql = "CREATE EXTENSION hstore; CREATE TABLE things (id int PRIMARY KEY, prefs hstore, more hstore);
        INSERT INTO things VALUES (1, 'by=>ida, name=>Ida, city=>Oslo, size=>NULL, access_token=>hush-hush-1', 'a=>b'),
            (2, 'by=>max, name=>Max, user_id=>ida', NULL)";
    let app = start(&policy(&[&things]), sql).await;
    let before = dump(&app, "things").await;
    let export = app.user("ida").await.export().await.expect(200).json();
    let shown = json!([{"id": 1, "prefs": {"by": "ida", "name": "Ida", "size": null}, "more": {"a": "b"}}]);
    assert_eq!(export["datasets"]["things"], shown);

    assert_eq!(changes(&app, "delete ida").await, ["things 1"]);
    app.operate(&["restore", "ida"]).await;
    assert_eq!(dump(&app, "things").await, before);

    assert_eq!(changes(&app, "erase ida").await, ["things 1", "users ida"]);
    let left = "SELECT prefs - 'access_token'::text, more FROM things WHERE id = 1";
    assert_eq!(app.sql(left).await, [r#""by"=>NULL, "name"=>"Gone", "size"=>NULL|"#]);
    assert_has(&says(&app, "verify ida", 1).await, "prefs");
    app.sql("UPDATE things SET prefs = delete(prefs, 'user_id')").await;
    says(&app, "verify ida", 0).await;
}

#[tokio::test]
async fn an_id_that_a_column_would_cut_respell_or_refuse_finds_nothing() {
    let sql = "CREATE TABLE short (id int PRIMARY KEY, owner varchar(5)); INSERT INTO short VALUES (1, 'alice');
        CREATE TABLE numbered (id int PRIMARY KEY, owner int); INSERT INTO numbered VALUES (1, 7);
        INSERT INTO users VALUES ('alice-other'), ('007'), ('7'), ('x''--');";
    let app = start(&policy(&[&owned("short", DELETE), &owned("numbered", DELETE)]), sql).await;
    for id in ["alice-other", "007", "x'--"] {
        assert_eq!(changes(&app, &format!("erase {id}")).await, [format!("users {id}")]);
    }
    assert_eq!(changes(&app, "erase 7").await, ["numbered 1", "users 7"]);
}

#[tokio::test]
async fn a_citext_column_finds_an_address_in_any_case_unless_another_account_has_it() {
    let orders = owned("orders", DELETE).replace("user.id", "user.email");
    let sql = "CREATE EXTENSION citext; CREATE TABLE orders (id int PRIMARY KEY, owner citext);
        INSERT INTO orders VALUES (1, 'IDA@example.org'), (2, 'Ida@Example.org'), (3, 'MAX@example.org'); INSERT INTO users VALUES ('twin', 'Max@example.org')";
    let app = start(&policy(&[&orders]), sql).await;
    assert_eq!(changes(&app, "erase ida").await, ["orders 1", "orders 2", "users ida"]);
    assert_eq!(changes(&app, "erase max").await, ["users max"]);
}

#[tokio::test]
async fn names_keep_their_case_and_a_key_has_any_number_of_columns() {
    let orders = r#"
        [tables.orders]
        database = "main"
        name = 'Shop.Order "Lines"'
        key = ["a", "B", "c d"]
        [datasets.orders]
        table = "orders"
        find = { "userId" = "{user.id}" }
        on_delete.set = { select = "'; DROP TABLE users" }
        on_erase = "delete"
    "#;
    let sql = r#"CREATE SCHEMA "Shop"; CREATE TABLE "Shop"."Order ""Lines""" (a int, "B" text, "c d" date, "userId" text, "select" text, PRIMARY KEY (a, "B", "c d"));
        INSERT INTO "Shop"."Order ""Lines""" SELECT 1, 'b', date '2020-01-01' + n, CASE WHEN n = 0 THEN 'max' ELSE 'ida' END FROM generate_series(0, 1200) n"#;
    let app = start(&policy(&[orders]), sql).await;
    let before = app.snapshot().await;
    assert_eq!(changes(&app, "delete ida").await.len(), 1200);
    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.snapshot().await, before);
    app.operate(&["erase", "ida"]).await;
    assert_eq!(app.snapshot().await, before.mentioning("max"));
}

#[tokio::test]
async fn rows_with_no_key_go_from_their_own_partition_alone() {
    let sql = "CREATE TABLE logs (owner text, year int) PARTITION BY LIST (year);
        CREATE TABLE logs_1 PARTITION OF logs FOR VALUES IN (1); CREATE TABLE logs_2 PARTITION OF logs FOR VALUES IN (2);
        INSERT INTO logs VALUES ('ida', 1), ('ida', 1), ('max', 2), ('max', 2), ('ida', 2)";
    let app = start(&policy(&[&owned("logs", DELETE).replace("['id']", "[]")]), sql).await;
    assert_eq!(app.user("ida").await.export().await.json()["datasets"]["logs"][0], json!({"owner": "ida", "year": 1}));
    app.operate(&["erase", "ida"]).await;
    assert_eq!(dump(&app, "logs").await, ["(max,2)"; 2]);

    let edited = app.write("edit.toml", policy(&[&owned("logs", "on_erase.null = ['owner']").replace("['id']", "[]")]));
    assert_has(&says(&app, &format!("check {edited}"), 2).await, "has no key");
}

#[tokio::test]
async fn a_key_that_two_rows_could_share_stops_the_job() {
    let sql = "CREATE TABLE things (id int, owner text); INSERT INTO things VALUES (1, 'ida'), (1, 'max')";
    let app = start(&policy(&[&owned("things", DELETE)]), sql).await;
    assert_has(&says(&app, "erase ida", 1).await, "not both unique and NOT NULL");
    assert_eq!(dump(&app, "things").await, ["(1,ida)", "(1,max)"]);
}

#[tokio::test]
async fn no_statement_has_a_value_that_its_column_cannot_hold() {
    let types =
        [("uuid", "0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001"), ("smallint", "8"), ("inet", "10.0.0.1"), ("who", "8")];
    let mut sql = "CREATE TABLE users (id int PRIMARY KEY, email text); CREATE TYPE who AS ENUM ('8', '70000');
        INSERT INTO users VALUES (70000, 'ida@example.org'), (8, 'max@example.org');"
        .to_owned();
    let mut datasets = String::new();
    for (at, (kind, value)) in types.iter().enumerate() {
        sql +=
            &format!("CREATE TABLE t{at} (id int PRIMARY KEY, owner {kind}); INSERT INTO t{at} VALUES (1, '{value}');");
        datasets += &owned(&format!("t{at}"), DELETE);
    }
    let app = TestApp::builder().policy(&policy(&[&datasets])).sql(&sql).sql("INSERT INTO t3 VALUES (2, '70000')");
    let app = app.start().await;
    assert_eq!(changes(&app, "erase ida@example.org").await, ["t3 2", "users 70000"]);
    says(&app, "plan nobody@example.org", 1).await;
    let log = std::path::Path::new(&app.sql("SHOW data_directory").await[0]).with_file_name("log");
    let log = std::fs::read_to_string(log).unwrap();
    assert_has(&log, "ready to accept connections");
    assert_lacks(&log, "ERROR");
}

#[tokio::test]
async fn a_not_keeps_every_row_whose_value_the_database_calls_equal() {
    let sql = "
    CREATE EXTENSION citext;
    CREATE TABLE shelves (id int PRIMARY KEY, owner text, name citext, code text);
    CREATE TABLE books (id int PRIMARY KEY, owner text, shelf numeric(6, 1), name citext, code uuid, state citext, tag citext);
    INSERT INTO shelves VALUES (20, 'ida', 'Keep', 'AAAAAAAA-1111-4111-8111-111111111111');
    INSERT INTO books (id, owner, shelf) VALUES (1, 'ida', 20), (2, 'ida', 20.1), (3, 'max', 21);
    INSERT INTO books (id, owner, name) VALUES (4, 'ida', 'keep'), (5, 'ida', 'keeps');
    INSERT INTO books (id, owner, code) VALUES (6, 'ida', 'AAAAAAAA-1111-4111-8111-111111111111');
    INSERT INTO books (id, owner, state, tag) VALUES (7, 'ida', 'PAID', NULL), (8, 'ida', 'open', 'TAX-1'), (9, 'ida', 'open', 'ta')";
    let conditions = "where.shelf.not = '{shelves.id}'\nwhere.name.not = '{shelves.name}'\nwhere.code.not = '{shelves.code}'\n\
        where.state.not = 'paid'\nwhere.tag.not.begins_with = 'tax-'";
    let app =
        start(&policy(&[&owned("shelves", DELETE), &owned("books", &format!("{conditions}\n{DELETE}"))]), sql).await;
    assert_eq!(ids(&app, "books").await.len(), 9);
    app.operate(&["erase", "ida"]).await;
    assert_eq!(ids(&app, "books").await, ["1", "3", "4", "6", "7", "8"]);
}
