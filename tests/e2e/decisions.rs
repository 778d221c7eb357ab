//! A command that destroys data mentions the policy's open decisions.

use offramp_tests::*;

#[tokio::test]
async fn only_commands_that_destroy_data_mention_each_open_decision_even_with_yes() {
    let marked =
        "# DECIDE: are the notes Ana's alone?\n# Ben may have edited them.\nversion = 1   # DECIDE: which version?";
    let policy = with(DEMO_POLICY, "version = 1", marked);
    let line = policy.lines().position(|line| line.starts_with("# DECIDE")).unwrap() + 1;
    let mention = format!("\n  line {line}: are the notes Ana's alone?\n  line {}: which version?\n", line + 2);
    let app = TestApp::start(&policy, DEMO_DATA).await;
    let rule = format!("retention run {}", app.operate(&["retention", "list"]).await[0]["rule"].as_str().unwrap());
    let said =
        async |command: &str| run(app.command("offramp").args(["--yes", "--json"]).args(command.split(' '))).await;

    for command in ["delete ana", "erase ana", "purge", "replay", &rule] {
        let output = said(command).await.expect(0);
        assert_eq!(output.stderr.matches(&mention).count(), 1, "{command}: {}", output.stderr);
        assert_lacks(&output.json().to_string(), "DECIDE");
    }
    assert_has(&said("review approve none").await.stderr, &mention);
    for command in ["status ben", "retention list", "review list"] {
        assert_lacks(&said(command).await.expect(0).text(), "DECIDE");
    }
}
