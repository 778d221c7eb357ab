//! `offramp publish` says in public what the policy does, with no AWS and no secrets.

use offramp_tests::*;

async fn publish(policy: &str, old: Option<&str>, flags: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("policy.toml"), policy).unwrap();
    std::fs::write(folder.path().join("old.toml"), old.unwrap_or_default()).unwrap();
    let mut offramp = command("offramp");
    offramp.current_dir(folder.path()).args(["publish", "policy.toml"]).args(flags);
    run(offramp.args(old.map(|_| "--since=old.toml"))).await
}

#[tokio::test]
async fn the_schedule_gives_the_periods_the_fates_and_the_reasons() {
    let page = publish(&example_file("ninety-day/policy.toml"), None, &[]).await.expect(0).stdout;
    for promise in [
        "# Labelwright: data retention schedule",
        "| Grace period | 90 days |",
        "At most 98 days after you delete",
        "| Audit | Unchanged |  | Kept, with user id removed | Security log, no longer linked to you | Yes |",
        "| Billing | Stripe | We cancel subscriptions now |",
        "Yes, without support notes",
    ] {
        assert_has(&page, promise);
    }
    for inside in ["USER#", "APP_TABLE", "whsec_", "unset"] {
        assert_lacks(&page, inside);
    }
    let page = publish(&example_file("statutory/policy.toml"), None, &[]).await.expect(0).stdout;
    assert_has(
        &page,
        "| Paid quotes | Status is paid or provisioned | 10 years from “paid at” | Deleted, and its files",
    );
    assert_has(&page, "A deletion cannot be undone");
}

#[tokio::test]
async fn every_dataset_rule_and_processor_of_each_example_is_published() {
    for name in ["ninety-day", "statutory", "thirty-day", "immediate", "workspace"] {
        let policy = example_file(&format!("{name}/policy.toml"));
        let declared = ["\n[datasets.", "\n[retention.", "\n[processors."].map(|header| policy.matches(header).count());
        let schedule = publish(&policy, None, &["--json"]).await.expect(0).json();
        let sections = schedule["sections"].as_array().unwrap().iter().skip(1);
        let entries: usize = sections.map(|section| section["entries"].as_array().unwrap().len()).sum();
        assert_eq!(entries, declared.iter().sum::<usize>(), "{name}");
    }
}

#[tokio::test]
async fn text_in_the_policy_stays_text_in_both_formats() {
    let policy = with(DEMO_POLICY, "Security statistics", "<script>x</script> | [a](b)");
    let html = publish(&policy, None, &["--format", "html"]).await.expect(0).stdout;
    assert!(html.starts_with("<!doctype html>"));
    assert_has(&html, "&lt;script&gt;");
    assert_lacks(&html, "<script>");
    assert_has(&publish(&policy, None, &[]).await.expect(0).stdout, r"\<script\>x\</script\> \| \[a\](b)");
}

#[tokio::test]
async fn since_lists_what_changed_for_users_and_nothing_else() {
    let inner = with(&with(DEMO_POLICY, "acme-uploads", "new-bucket"), "cookie = \"session\"", "# No cookie.");
    assert_has(&publish(&inner, Some(DEMO_POLICY), &[]).await.expect(0).stdout, "Nothing changes for users.");

    let new = with(&with(&inner, "\"90d\"", "\"30d\""), ", hash = [\"ip\"]", "");
    let new = with(&new, "[datasets.uploads]", "[datasets.photos]");
    let changes = publish(&new, Some(DEMO_POLICY), &["--json"]).await.expect(0).json()["changes"].clone();
    let names = column(changes.as_array().unwrap(), "name");
    assert_eq!(names, ["Grace period", "Gone everywhere", "Logins", "Photos", "Uploads"]);
    assert_eq!((&changes[0]["before"], &changes[0]["after"]), (&json!("90 days"), &json!("30 days")));
    assert_eq!(changes[2]["after"], "Kept, with user id removed");
    assert!(changes[3]["before"].is_null() && changes[4]["after"].is_null());
    assert_has(&publish(&new, Some(DEMO_POLICY), &[]).await.expect(0).stdout, "| 90 days | 30 days |");
}

#[tokio::test]
async fn nothing_is_published_from_a_broken_policy_or_a_guess() {
    let broken = with(DEMO_POLICY, "grace", "grase");
    let guessed = with(DEMO_POLICY, "name = \"Acme Notes\"", "name = \"${APP_NAME}\"");
    for (policy, old, complaint) in [
        (broken.as_str(), None, "policy.toml:"),
        (DEMO_POLICY, Some(broken.as_str()), "old.toml:"),
        (guessed.as_str(), None, "APP_NAME is not set"),
    ] {
        let refused = publish(policy, old, &[]).await.expect(2);
        assert_has(&refused.stderr, complaint);
        assert_eq!(refused.stdout, "");
    }
}
