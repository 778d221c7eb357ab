//! The second opinion knows what columns refer to, and excuses only what the policy means to keep.

use offramp_tests::*;

use super::*;
use crate::untidy::{notes, says};

/// Makes ida the user 1 and max the user 2.
const NUMBERED: &str = "ALTER TABLE users ALTER id TYPE int USING CASE id WHEN 'ida' THEN 1 ELSE 2 END;";

fn dataset(name: &str, keys: &str) -> String {
    format!("{}[datasets.{name}]\ntable = '{name}'\n{keys}\n", table(name))
}

/// Each trace, as its table, its number of rows and its columns.
async fn traces(app: &TestApp, id: &str) -> Vec<String> {
    let found = app.cli(&["verify", id, "--json"]).await.json();
    let line = |it: &Value| {
        let columns = ["id_in", "address_in", "value_in"].into_iter().flat_map(|key| it[key].as_array().unwrap());
        format!("{} {} {}", it["table"], it["rows"], json!(Vec::from_iter(columns))).replace('"', "")
    };
    found["traces"].as_array().unwrap().iter().map(line).collect()
}

#[tokio::test]
async fn a_number_names_the_row_that_its_column_leads_to() {
    // Ida's pen name has the number that is Max's id, and his has hers.
    let sql = "CREATE TABLE pens (id int PRIMARY KEY, bio text); INSERT INTO pens VALUES (1, 'his'), (2, 'hers');
        ALTER TABLE users ADD pen_id int UNIQUE REFERENCES pens; UPDATE users SET pen_id = 3 - id;
        CREATE TABLE poems (id int PRIMARY KEY, author_id int REFERENCES pens); INSERT INTO poems VALUES (10, 1), (20, 2);
        CREATE TABLE prizes (id int PRIMARY KEY, won int REFERENCES pens); INSERT INTO prizes VALUES (10, 1), (20, 2), (21, 2);
        CREATE TABLE votes (id int PRIMARY KEY, casting int REFERENCES users); INSERT INTO votes VALUES (10, 1), (20, 2);
        CREATE TABLE pins (id int PRIMARY KEY, owner_type text, owner_id int); INSERT INTO pins VALUES (10, 'Pen', 1), (20, 'User', 2)";
    let pens = dataset("pens", "find.id = '{profile.pen_id}'\non_erase.null = ['bio']");
    let poems = dataset("poems", &format!("find.author_id = '{{profile.pen_id}}'\n{DELETE}"));
    let text = with(&policy(&[&pens, &poems]), "on_erase = \"delete\"", "on_erase.null = ['email', 'name']");
    let app = start(&text, &format!("{NUMBERED}{sql}")).await;
    assert_lacks(&says(&app, "coverage", 1).await, "author_id");
    says(&app, "erase 1", 0).await;
    assert_eq!(dump(&app, "poems").await, ["(10,1)"]);
    assert_eq!(traces(&app, "1").await, ["public.prizes 2 [won]", "public.votes 1 [casting]"]);

    app.sql("DELETE FROM prizes WHERE won = 2; DELETE FROM votes WHERE casting = 1").await;
    assert_has(&says(&app, "verify 1", 0).await, "for the id, the address and the second id in `pen_id`.");
    app.wait("1d").await;
    assert_eq!(notes(&app, "1").await, NOTHING);
}

#[tokio::test]
async fn search_for_finds_her_values_unless_another_account_has_or_had_them() {
    let sql = "ALTER TABLE users ADD handle text, ADD phone text;
        UPDATE users SET handle = id || '_77', phone = '+44 20 7946 0000';
        CREATE TABLE chat (id int PRIMARY KEY, body text);
        INSERT INTO chat VALUES (1, 'Hello @IDA_77!'), (2, 'Hello ida_778'), (3, 'Ring +44 20 7946 0000')";
    let text = policy(&["on_delete.null = ['handle', 'phone']"]);
    let app = start(&with(&text, "by_email", "search_for = ['handle', 'phone']\nby_email"), sql).await;
    for command in ["delete max", "delete ida", "erase ida"] {
        says(&app, command, 0).await;
    }
    assert_eq!(traces(&app, "ida").await, ["public.chat 1 [body]"]);
    let said = says(&app, "verify ida", 1).await;
    assert_has(&said, "`phone` was not looked for, because another account has that value.");
    assert_lacks(&said.to_lowercase(), "ida_77");
    app.wait("1d").await;
    assert_eq!(notes(&app, "ida").await, ["trace_found"]);
}

#[tokio::test]
async fn an_address_is_erased_in_any_letter_case_and_a_rules_basis_does_not_excuse_one_that_is_missed() {
    let sql = "CREATE TABLE offers (id int PRIMARY KEY, contact text, made_on date DEFAULT '2026-05-01', payer text);
        INSERT INTO offers (id, contact, payer) VALUES (1, 'IDA@Example.org', NULL), (2, 'Max@example.org', 'ida@example.org'),
            (3, 'Ida <ida@example.org>', NULL);
        CREATE TABLE invites (id int PRIMARY KEY, sent_to varchar(80)); CREATE INDEX ON invites (lower(sent_to));
        INSERT INTO invites VALUES (1, 'iDa@example.org'), (2, 'ida@example.org'), (3, 'mAx@example.org')";
    let offers = dataset("offers", "find.contact = '{user.email}'\non_erase.null = ['contact']");
    let invites =
        dataset("invites", &format!("find.sent_to = '{{user.email}}'\non_delete.null = ['sent_to']\n{DELETE}"));
    let rule =
        "[retention.books]\ntable = 'offers'\nfrom = 'made_on'\nkeep_for = '10y'\nthen = 'delete'\nbasis = 'Tax'";
    let app = start(&policy(&[&offers, &invites, rule]), sql).await;
    assert_lacks(&app.cli(&["doctor"]).await.text(), r#"CREATE INDEX ON "public"."invites""#);
    says(&app, "delete ida", 0).await;
    assert_eq!(dump(&app, "invites").await, ["(1,)", "(2,)", "(3,mAx@example.org)"]);
    says(&app, "erase ida", 0).await;
    assert_eq!(dump(&app, "invites").await, ["(3,mAx@example.org)"]);
    let contacts = app.sql("SELECT coalesce(contact, '-') FROM offers ORDER BY id").await;
    assert_eq!(contacts, ["-", "Max@example.org", "Ida <ida@example.org>"]);
    assert_eq!(traces(&app, "ida").await, ["offers 1 [contact]"]);
    assert_has(&says(&app, "verify ida", 1).await, "retention.books: Tax");
}

#[tokio::test]
async fn a_kept_row_whose_link_was_cut_is_excused_as_far_as_the_policy_says() {
    let rows = |name| {
        format!(
            "CREATE TABLE {name} (id int PRIMARY KEY, owner text, payer text, memo text);
            INSERT INTO {name} VALUES (1, 'ida', 'ida@example.org', 'Ask ida@example.org'), (2, 'max', 'max@example.org', NULL);"
        )
    };
    let cut = |name, keys| owned(name, &format!("on_erase.null = ['owner']\n{keys}"));
    let parts = [cut("bills", "basis = 'Tax'"), cut("orders", "keeps = ['payer']"), cut("gifts", "basis = 'Tax'")];
    let sql = ["bills", "orders", "gifts"].map(rows).concat() + "UPDATE gifts SET owner = NULL WHERE id = 1";
    let app = start(&policy(&[&parts.concat()]), &sql).await;
    says(&app, "erase ida", 0).await;
    assert_has(&says(&app, "receipt show ida", 0).await, "bills: 1 row kept (Tax)");
    assert_eq!(traces(&app, "ida").await, ["gifts 1 [memo,payer]", "orders 1 [memo]"]);

    app.sql("DELETE FROM gifts WHERE id = 1; UPDATE orders SET memo = NULL").await;
    let found = app.operate(&["verify", "ida"]).await;
    assert_eq!(column(found["kept"].as_array().unwrap(), "by"), ["datasets.bills", "datasets.orders"]);
}

#[tokio::test]
async fn a_materialized_view_is_a_caveat_and_verify_names_those_that_still_have_her() {
    let sql =
        "UPDATE users SET name = name || ' Brook'; INSERT INTO users VALUES ('zoe', 'zoe@example.org', 'Max Brook');
        CREATE VIEW names AS SELECT name FROM users; CREATE MATERIALIZED VIEW ranking AS TABLE names;
        CREATE MATERIALIZED VIEW directory AS SELECT email FROM users;
        CREATE TABLE plans (name text); CREATE MATERIALIZED VIEW prices AS TABLE plans";
    let app = start(&policy(&[]), sql).await;
    says(&app, "erase ida", 0).await;
    let receipt = app.operate(&["receipt", "show", "ida"]).await["receipt"].clone();
    assert_eq!(column(receipt["caveats"].as_array().unwrap(), "about"), ["public.directory", "public.ranking"]);
    assert_eq!(
        receipt["searched"],
        json!({"by": ["{user.id}"], "places": ["users"], "without_value": [], "skipped": []})
    );
    app.sql("REFRESH MATERIALIZED VIEW directory").await;
    let said = says(&app, "verify ida", 1).await;
    assert_has(&said, "Refresh public.ranking, then");
    assert_lacks(&said, "public.directory");

    says(&app, "erase max", 0).await;
    app.sql("REFRESH MATERIALIZED VIEW directory; REFRESH MATERIALIZED VIEW ranking").await;
    // The ranking still has Max's name, but as Zoe's.
    assert_eq!(dump(&app, "ranking").await, ["(\"Max Brook\")"]);
    for id in ["ida", "max"] {
        assert_has(&says(&app, &format!("verify {id}"), 0).await, "nothing is left");
    }
}
