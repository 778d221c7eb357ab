//! `takes_from_others` and `leaves_behind`, which the graph of the schema finds without asking the policy.

use offramp_tests::*;

use super::*;
use crate::untidy::says;

/// Returns each finding of `check --live` under this policy, as its kind and its table.
async fn findings(app: &TestApp, policy: &str) -> Vec<String> {
    let file = app.write("judged.toml", policy);
    let mut check = command("offramp");
    let output = run(check.env(DATABASE_URL, app.var(DATABASE_URL)).args(["--json", "check", "--live", &file])).await;
    let in_words = |it: &Value| {
        let table = it["about"].as_str()?.rsplit('.').next()?;
        let kind = it["check"].as_str().filter(|kind| ["takes_from_others", "leaves_behind"].contains(kind))?;
        Some(format!("{kind} {table}"))
    };
    let found = Vec::from_iter(output.json()["problems"].as_array().unwrap().iter().filter_map(in_words));
    assert!(found.is_empty() || output.code == 1, "{}", output.text());
    found
}

fn found_by(name: &str, find: &str, actions: &str) -> String {
    format!("{}[datasets.{name}]\ntable = '{name}'\nfind = {{ {find} }}\n{actions}\n", table(name))
}

#[tokio::test]
async fn another_users_reply_is_taken_by_a_dataset_or_a_cascade_and_a_like_is_not() {
    let sql = "CREATE TABLE posts (id int PRIMARY KEY, owner text NOT NULL REFERENCES users, body text);
        CREATE TABLE replies (id int PRIMARY KEY, post_id int REFERENCES posts ON DELETE CASCADE, owner text NOT NULL REFERENCES users, body text);
        CREATE TABLE likes (id int PRIMARY KEY, post_id int NOT NULL REFERENCES posts ON DELETE CASCADE, owner text NOT NULL REFERENCES users);
        INSERT INTO posts VALUES (1, 'ida', 'hello'); INSERT INTO replies VALUES (1, 1, 'max', 'hi'); INSERT INTO likes VALUES (1, 1, 'max')";
    let own = policy(&[&owned("posts", DELETE), &owned("replies", DELETE), &owned("likes", DELETE)]);
    let own = cascading(&own, "posts", "['likes']");
    let cascaded = with(&own, "['likes']", "['likes', 'replies']");
    let app = start(&cascaded, sql).await;
    let before = app.snapshot().await;
    let below =
        |action: &str| format!("{own}[datasets.below]\ntable = 'replies'\nfind.post_id = '{{posts.id}}'\n{action}\n");
    for (policy, expected) in [
        (cascaded.clone(), &["takes_from_others replies"][..]),
        (below(DELETE), &["takes_from_others replies"]),
        (below("on_erase = 'delete'\nshared = 'take'"), &[]),
        (below("on_erase.null = ['post_id']"), &[]),
        (below("on_erase.null = ['post_id', 'body']"), &["takes_from_others replies"]),
    ] {
        assert_eq!(findings(&app, &policy).await, expected, "{policy}");
    }
    assert_has(&says(&app, "plan ida", 0).await, "would delete, through a cascade, 1 row of public.replies");
    assert_lacks(&says(&app, "plan max", 0).await, "takes_from_others");
    assert_has(&says(&app, "coverage", 1).await, "lost to other users");
    assert_eq!(app.snapshot().await, before);
}

#[tokio::test]
async fn a_row_that_only_hers_lead_to_is_left_behind_in_either_direction() {
    let sql = "CREATE TABLE countries (id int PRIMARY KEY, name text); CREATE TABLE scans (id int PRIMARY KEY, bytes text);
        CREATE TABLE letters (id int PRIMARY KEY, owner text NOT NULL REFERENCES users, scan_id int REFERENCES scans, country_id int REFERENCES countries);
        CREATE TABLE pages (id int PRIMARY KEY, letter_id int, line text);
        INSERT INTO countries VALUES (1, 'Peru'), (2, 'Chad'); INSERT INTO scans VALUES (1, 'passport'), (2, 'visa');
        INSERT INTO letters VALUES (5, 'ida', 1, 1), (6, 'max', 2, 2); INSERT INTO pages VALUES (1, 5, 'dear all')";
    let app = start(&policy(&[]), sql).await;
    let letters = owned("letters", DELETE);
    let scans = found_by("scans", "id = '{letters.scan_id}'", DELETE);
    let pages = |actions| found_by("pages", "letter_id = '{letters.id}'", actions);
    let countries = found_by("countries", "id = '{letters.country_id}'", DELETE);
    let accepted = "[coverage]\naccept = [{ table = 'public.scans', reason = 'Evidence' }]";
    for (parts, expected) in [
        (vec![], &["leaves_behind letters"][..]),
        (vec![&*letters], &["leaves_behind pages", "leaves_behind scans"]),
        (vec![&letters, &scans, &pages(DELETE)], &[]),
        (vec![&letters, &scans, &pages("on_erase.null = ['letter_id']")], &["leaves_behind pages"]),
        (vec![&letters, &pages("on_erase.null = ['letter_id']\nbasis = 'Archive'"), accepted], &[]),
        (vec![&owned("letters", "on_erase = 'keep'\nbasis = 'Archive'")], &[]),
        (vec![&letters, &scans, &pages(DELETE), &countries], &["takes_from_others countries"]),
    ]
    .map(|(parts, expected)| (policy(&parts), expected))
    {
        assert_eq!(findings(&app, &parts).await, expected, "{parts}");
    }
}

#[tokio::test]
async fn a_teams_row_is_its_members_and_a_team_of_one_needs_a_subject() {
    let sql = "CREATE TABLE teams (id int PRIMARY KEY, name text);
        CREATE TABLE members (id int PRIMARY KEY, team_id int NOT NULL REFERENCES teams, owner text NOT NULL REFERENCES users, role text);
        CREATE TABLE docs (id int PRIMARY KEY, team_id int NOT NULL REFERENCES teams, owner text REFERENCES users, body text);
        INSERT INTO teams VALUES (1, 'both'), (2, 'alone'); INSERT INTO members VALUES (1, 1, 'ida', 'owner'), (2, 1, 'max', 'member'), (3, 2, 'ida', 'owner');
        INSERT INTO docs VALUES (1, 1, 'ida', 'plan'), (2, 2, 'ida', 'diary')";
    let app = start(&policy(&[]), sql).await;
    let members = owned("members", DELETE);
    let unlinked = owned("docs", "on_erase.null = ['owner']");
    let team = "[subjects.team]\nprofile = 'teams'
        members = { dataset = 'seats', user = 'owner', owner = { role = 'owner' }, of_user = '{members.team_id}' }
        [datasets.seats]\ntable = 'members'\nfind.team_id = '{team.id}'\non_erase = 'delete'
        [datasets.team_docs]\ntable = 'docs'\nfind.team_id = '{team.id}'\non_erase = 'delete'\n";
    let teams = found_by("teams", "id = '{team.id}'", DELETE);
    assert_eq!(findings(&app, &policy(&[&members, &unlinked])).await, ["leaves_behind teams"]);
    assert_eq!(findings(&app, &policy(&[&members, &unlinked, &teams, team])).await, NOTHING);
    let deleted = owned("docs", DELETE);
    assert_eq!(findings(&app, &policy(&[&members, &deleted, &teams, team])).await, ["takes_from_others docs"]);

    // Max is no member of the second team, but its row now names him as its owner.
    app.sql("ALTER TABLE teams ADD owner text REFERENCES users; UPDATE teams SET owner = 'max' WHERE id = 2").await;
    let found = findings(&app, &policy(&[&members, &unlinked, &teams, team])).await;
    assert!(found.contains(&"takes_from_others teams".to_owned()), "{found:?}");
}

#[tokio::test]
async fn an_empty_schema_shows_a_missing_type_a_wrong_id_and_a_new_table() {
    let sql = "CREATE TABLE personas (id int PRIMARY KEY); CREATE TABLE users (id int PRIMARY KEY, email text, persona_id int UNIQUE REFERENCES personas);
        CREATE TABLE essays (id int PRIMARY KEY, author_id int NOT NULL REFERENCES personas, body text);
        CREATE TABLE addresses (id int PRIMARY KEY, owner_type text, owner_id int, street text)";
    let app = TestApp::builder().policy(&policy(&[])).sql(sql).start().await;
    let personas = found_by("personas", "id = '{profile.persona_id}'", DELETE);
    let essays = |id: &str| found_by("essays", &format!("author_id = '{{{id}}}'"), DELETE);
    let addresses = |more: &str| found_by("addresses", &format!("owner_id = '{{user.id}}'{more}"), DELETE);
    let right = policy(&[&personas, &essays("profile.persona_id"), &addresses(", owner_type = 'User'")]);
    assert_eq!(findings(&app, &right).await, NOTHING);
    let wrong = policy(&[&personas, &essays("user.id"), &addresses("")]);
    assert_eq!(findings(&app, &wrong).await, ["takes_from_others essays", "takes_from_others addresses"]);
    app.sql("CREATE TABLE diaries (id int PRIMARY KEY, user_id int, body text)").await;
    assert_eq!(findings(&app, &right).await, ["leaves_behind diaries"]);
}
