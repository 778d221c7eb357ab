use offramp_tests::*;

use super::named;

fn total(plan: &Value, stage: &str) -> usize {
    let counts = plan["datasets"].as_array().unwrap().iter().map(|dataset| &dataset[stage]);
    counts.map(|counts| counts["deleted"].as_u64().unwrap() + counts["edited"].as_u64().unwrap()).sum::<u64>() as usize
}

/// Plans, deletes, plans again and erases, and holds each plan against what then happened.
async fn assert_plans_come_true(app: &TestApp) {
    let (before, state) = (app.snapshot().await, app.state().await);
    let plan = app.operate(&["plan", "ana"]).await;
    assert_eq!((app.snapshot().await, app.state().await), (before.clone(), state));

    app.operate(&["delete", "ana"]).await;
    let deleted = app.snapshot().await;
    assert_eq!(before.changed_in(&deleted).len(), total(&plan, "day_zero"));
    let replanned = app.operate(&["plan", "ana"]).await;
    assert_eq!(total(&replanned, "day_zero"), 0);

    app.operate(&["erase", "ana"]).await;
    let erased = deleted.changed_in(&app.snapshot().await).len();
    assert!(erased > 0);
    assert_eq!((total(&plan, "erasure"), total(&replanned, "erasure")), (erased, erased));
    let receipt = app.operate(&["receipt", "show", "ana"]).await;
    for line in receipt["receipt"]["datasets"].as_array().unwrap() {
        let planned = named(&plan["datasets"], line["name"].as_str().unwrap());
        let deleted =
            planned["day_zero"]["deleted"].as_u64().unwrap() + planned["erasure"]["deleted"].as_u64().unwrap();
        assert_eq!(line["deleted"], deleted, "{line}");
        assert_eq!(
            (&line["anonymised"], &line["kept"]),
            (&planned["erasure"]["edited"], &planned["erasure"]["kept"]),
            "{line}"
        );
    }
}

#[tokio::test]
async fn a_plan_changes_nothing_and_its_counts_are_those_of_the_real_run() {
    assert_plans_come_true(&TestApp::demo().await).await;
}

#[tokio::test]
async fn a_plan_is_right_about_rows_that_day_zero_hides_and_rows_that_are_kept() {
    let policy = with(DEMO_POLICY, r#"{ set = { author_name = "Former member" } }"#, r#"{ remove = ["author_id"] }"#);
    let policy = with(&policy, r#"on_erase = { remove = ["author_id"] }"#, r#"on_erase = { null = ["author_name"] }"#);
    let policy = with(&policy, r#"on_erase = { remove = ["user_id"], hash = ["ip"] }"#, r#"on_erase = "keep""#);
    let app = TestApp::start(&policy, DEMO_DATA).await;
    let words = app.cli(&["plan", "ana"]).await.expect(0).stdout;
    assert_has(&words, "keep 1");
    assert_has(&words, "Security statistics");
    assert_plans_come_true(&app).await;
    assert_eq!(app.snapshot().await.row("comments c1")["author_name"], Value::Null);
}

#[tokio::test]
async fn a_plan_counts_a_row_once_when_two_datasets_reach_it() {
    let whole = "[datasets.partition]\ntable = \"app\"\nfind = { pk = \"USER#{user.id}\" }\non_erase = \"delete\"\n\n";
    assert_plans_come_true(&TestApp::demo_with("[datasets.uploads]", &format!("{whole}[datasets.uploads]")).await)
        .await;
}

#[tokio::test]
async fn a_plan_shows_a_hold_and_refuses_an_id_that_nobody_has() {
    let app = TestApp::demo().await;
    app.operate(&["hold", "add", "--dataset", "logins", "--reason", "Audit"]).await;
    let plan = app.operate(&["plan", "ana"]).await;
    assert_eq!(named(&plan["datasets"], "logins")["erasure"]["held"], 1);
    assert_eq!(named(&plan["datasets"], "notes")["erasure"]["held"], 0);
    assert_eq!(app.cli(&["plan", "anna", "--json"]).await.expect(1).json()["code"], "not_found");
}
