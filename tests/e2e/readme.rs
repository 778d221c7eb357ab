//! The README's own example and links.

use offramp_tests::*;

const README: &str = include_str!("../../README.md");

/// What the README leaves out. It goes on from the example's `[deletion]`.
const REST: &str = r#"
confirm = "flag"
backup_window = "7d"

[tables]
app = { key = ["pk", "sk"] }
logins = { key = ["id"], indexes = { by_user = ["user_id"] } }

[subjects.user]
profile = "profile"
email = "email"
email_verified = true
by_email = false

[datasets.profile]
table = "app"
find = { pk = "USER#{user.id}", sk = "PROFILE" }
on_erase = "delete"

"#;

fn policy() -> String {
    let example = README.split("```toml").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    let head = crate::untidy::HEAD.split("deletion =").next().unwrap();
    head.to_owned() + &with(example, "[datasets.notes]", &format!("{REST}[datasets.notes]"))
}

#[tokio::test]
async fn its_policy_does_what_it_says() {
    let rows = |id: &str| {
        let pk = format!("USER#{id}");
        [json!({"pk": pk, "sk": "PROFILE", "email": format!("{id}@example.org")}), json!({"pk": pk, "sk": "NOTE#1"})]
    };
    let logins = ["ida", "max"].map(|id| json!({"id": id, "user_id": id, "ip": "192.0.2.1", "at": START}));
    let data = json!({"tables": {"app": ([rows("ida"), rows("max")].concat()), "logins": logins}});
    let app = TestApp::start(&policy(), data).await;
    let before = app.snapshot().await;

    app.operate(&["delete", "ida"]).await;
    assert_eq!(before.changed_in(&app.snapshot().await), ["app USER#ida NOTE#1"]);
    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.snapshot().await, before);

    app.operate(&["delete", "ida"]).await;
    app.wait("91d").await;
    assert_eq!(column(&app.rows("app").await, "pk"), ["USER#max"; 2]);
    let left = app.rows("logins").await;
    assert!(left[0].get("user_id").is_none() && left[0]["ip"] != "192.0.2.1", "{left:?}");
    assert_eq!(left[1], logins[1]);
    app.wait("90d").await;
    assert!(app.rows("logins").await.is_empty());
}

#[test]
fn it_links_to_every_page_of_the_manual_and_to_nothing_that_is_missing() {
    let links = Vec::from_iter(README.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()));
    links.iter().for_each(|link| assert!(repository().join(link).exists(), "{link}"));
    for page in std::fs::read_dir(repository().join("docs")).unwrap() {
        let link = format!("docs/{}", page.unwrap().file_name().display());
        assert!(!link.ends_with(".md") || links.contains(&link.as_str()), "{link}");
    }
}
