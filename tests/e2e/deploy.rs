//! Packaging and deploying, up to where SAM takes over. `make test-release` goes on from there, with the real SAM.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use offramp_tests::account::{FakeAccount, secret_arn};
use offramp_tests::template::entries;
use offramp_tests::*;
use tokio::process::Command;

const SESSION_SECRET: &str = "a-session-secret-of-32-bytes-or-more";
/// Keeps the parameters that it is given, and lists the outputs that the test wrote.
const SAM: &str = r#"#!/bin/sh
for argument; do
  case $argument in
    file://*) cp "${argument#file://}" parameters.json; echo "$AWS_ENDPOINT_URL" >endpoint ;;
    stack-outputs) cat outputs.json ;;
  esac
done
"#;

/// A folder with a policy, as its team would deploy from.
struct Team {
    app: TestApp,
    account: FakeAccount,
    folder: PathBuf,
}

impl Team {
    async fn with_policy(policy: &str) -> Self {
        let app = TestApp::demo().await;
        let folder = Path::new(&app.write("policy.toml", policy)).with_file_name("");
        std::fs::set_permissions(app.write("bin/sam", SAM), PermissionsExt::from_mode(0o755)).unwrap();
        let template = app.template();
        let outputs =
            entries(&template.outputs).map(|(key, it)| json!({ "OutputKey": key, "OutputValue": it["Value"] }));
        app.write("outputs.json", outputs.collect::<Value>().to_string());
        Self { app, account: FakeAccount::start().await, folder }
    }

    /// Runs `offramp deploy`, with the account's address in an env file.
    async fn deploy(&self, arguments: &str, variables: &[(&str, &str)]) -> Output {
        let file =
            self.app.write("team.env", format!("AWS_ENDPOINT_URL={}\nJWT_SECRET={SESSION_SECRET}", self.account.url));
        let mut command = command("offramp");
        command.current_dir(&self.folder).env("PATH", "bin:/usr/bin:/bin").env_remove("AWS_ENDPOINT_URL");
        run(command.envs(variables.iter().copied()).args(["--env-file", &file, "deploy"]).args(arguments.split(' ')))
            .await
    }

    async fn apply(&self, variables: &[(&str, &str)]) -> Output {
        if !self.has("dist") {
            self.deploy("stage policy.toml dist/policy", variables).await.expect(0);
        }
        self.deploy("apply policy.toml --yes", variables).await
    }

    fn has(&self, name: &str) -> bool {
        self.folder.join(name).exists()
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.join(name)).unwrap()
    }

    fn is_untouched(&self) -> bool {
        !self.has("parameters.json") && !self.account.held().secrets.contains_key("offramp/offramp/JWT_SECRET")
    }
}

#[tokio::test]
async fn a_deployment_moves_secrets_to_secrets_manager_and_writes_an_env_file_that_works() {
    let team = Team::with_policy(&with(DEMO_POLICY, "\"Acme Notes\"", "\"${APP_NAME}\"")).await;
    let name = r#"Bob's "Notes" \ Co"#;
    let output = team.apply(&[("APP_NAME", name)]).await.expect(0);
    assert_eq!(team.account.held().secrets["offramp/offramp/JWT_SECRET"], SESSION_SECRET);
    assert_eq!(team.read("endpoint").trim(), team.account.url);
    for text in
        [output.text(), team.read("parameters.json"), team.read("offramp.env"), team.read("dist/policy/policy.toml")]
    {
        assert_lacks(&text, SESSION_SECRET);
    }

    let arn = secret_arn("offramp/offramp/JWT_SECRET");
    let parameters: Value = serde_json::from_str(&team.read("parameters.json")).unwrap();
    let variables: Value = serde_json::from_str(parameters["Variables"].as_str().unwrap()).unwrap();
    assert_eq!((&variables["JWT_SECRET"], &variables["APP_NAME"]), (&json!(arn), &json!(name)));
    assert_eq!(parameters["Secrets"], json!([arn]));
    assert_eq!(parameters.get("AlarmEmail"), None, "a setting that is left out must keep its value");
    let template = template::Template::with_parameters(&team.app.stack.policy(), team.app.stack.env(), parameters);
    assert!(template.allows(&template::Call::new("worker", "secretsmanager:GetSecretValue", &arn)));

    let mut cli = command("offramp");
    cli.envs(team.app.stack.env().iter().filter(|(name, _)| name.starts_with("AWS_")));
    cli.env("AWS_ENDPOINT_URL_SECRETS_MANAGER", &team.account.url)
        .arg("--env-file")
        .arg(team.folder.join("offramp.env"));
    assert_eq!(run(cli.args(["--json", "status", "ana"])).await.expect(0).json()["has_profile"], true);

    team.apply(&[("APP_NAME", name), ("JWT_SECRET", "the-next-session-secret-of-32-bytes")]).await.expect(0);
    assert_eq!(team.account.held().secrets["offramp/offramp/JWT_SECRET"], "the-next-session-secret-of-32-bytes");
}

#[tokio::test]
async fn a_plan_shows_the_grants_and_nothing_changes_without_a_yes() {
    let team = Team::with_policy(DEMO_POLICY).await;
    let plan = team.deploy("plan policy.toml", &[]).await.expect(0).text();
    for part in [
        "account 000000000000, us-east-1",
        "table/comments/index/by_author",
        ":::acme-uploads/users/*",
        "privacy@example.com",
    ] {
        assert_has(&plan, part);
    }
    team.deploy("stage policy.toml dist/policy", &[]).await.expect(0);
    assert_ne!(team.deploy("apply policy.toml", &[]).await.code, 0);
    assert!(team.is_untouched());
}

#[tokio::test]
async fn a_plan_can_print_only_the_databases_grants_and_says_what_it_left_out() {
    let policy = repository().join("policies/workspace/postgres/policy.toml");
    let plan = ["deploy", "plan", policy.to_str().unwrap(), "--grants-only"];
    let grant = r#"GRANT USAGE ON SCHEMA "public" TO offramp;"#;
    let printed = offramp(&plan).await.expect(0).stdout;
    assert_has(&printed, grant);
    assert_has(&printed, "this plan leaves out the functions' rights in AWS");
    assert_eq!(offramp(&[&plan[..], &["--json"]].concat()).await.expect(0).json()["grants"]["main"][0], grant);
}

#[tokio::test]
async fn credentials_in_a_profile_give_the_whole_plan() {
    let team = Team::with_policy(DEMO_POLICY).await;
    let keys = team.app.write("keys", "[default]\naws_access_key_id = dummy\naws_secret_access_key = dummy\n");
    let mut plan = command("offramp");
    plan.current_dir(&team.folder).env("HOME", &team.folder).env("JWT_SECRET", SESSION_SECRET);
    plan.env_remove("AWS_ACCESS_KEY_ID").env("AWS_SHARED_CREDENTIALS_FILE", keys);
    plan.env("AWS_ENDPOINT_URL", &team.account.url).args(["deploy", "plan", "policy.toml"]);
    assert_has(&run(&mut plan).await.expect(0).stdout, "account 000000000000");
}

#[tokio::test]
async fn a_deployment_lists_the_open_decisions_and_asks_about_them() {
    let team = Team::with_policy(&format!("# DECIDE: are the notes the user's alone?\n{DEMO_POLICY}")).await;
    team.deploy("stage policy.toml dist/policy", &[]).await.expect(0);
    let asked = team.deploy("apply policy.toml", &[]).await.expect(1).stderr;
    assert_has(&asked, "line 1: are the notes the user's alone?\nDeploy with these decisions still open? [y/N]");
    assert!(team.is_untouched());
    assert_has(&team.apply(&[]).await.expect(0).stderr, "line 1: are the notes");
}

#[tokio::test]
async fn what_would_break_the_stack_or_lose_a_file_is_refused_before_anything_changes() {
    let team = Team::with_policy(DEMO_POLICY).await;
    team.account.held().secrets.insert("jwt".to_owned(), SESSION_SECRET.to_owned());
    let complete = secret_arn("jwt");
    for (arn, cause) in
        [(complete.trim_end_matches("-AbCdEf"), "complete ARN"), (&secret_arn("typo"), "ResourceNotFound")]
    {
        assert_has(&team.apply(&[("JWT_SECRET", arn)]).await.expect(1).stderr, cause);
    }
    for setting in
        ["--stack my_stack", "--custom-url https://example.com/api", "--alarm-email nobody", "--kms-keys alias/app"]
    {
        team.deploy(&format!("apply policy.toml --yes {setting}"), &[]).await.expect(2);
    }

    team.app.write("offramp.env", "STRIPE_SECRET_KEY=the-only-copy");
    assert_has(&team.apply(&[]).await.expect(1).stderr, "would be overwritten");
    assert_eq!(team.read("offramp.env"), "STRIPE_SECRET_KEY=the-only-copy");
    std::fs::remove_file(team.folder.join("offramp.env")).unwrap();

    let variables = [("NAME", &*"long".repeat(800)), ("PART", "of-a-secret-that-is-long-enough-to-sign")];
    for (passage, replacement, cause) in [
        ("grace = \"90d\"", "grace = \"9d\"", "another policy"),
        ("${JWT_SECRET}", "half-${PART}", "pieced together"),
        ("\"Acme Notes\"", "\"${JWT_SECRET}\"", "is a secret"),
        ("\"Acme Notes\"", "\"${NAME}\"", "Lambda has room for"),
        ("${JWT_SECRET}", "${AWS_SECRET_ACCESS_KEY}", "Lambda sets itself"),
    ] {
        team.app.write("policy.toml", with(DEMO_POLICY, passage, replacement));
        let refused = team.apply(&variables).await;
        assert_ne!(refused.code, 0);
        assert_has(&refused.stderr, cause);
    }
    assert!(team.is_untouched());
}

#[tokio::test]
async fn with_smtp_the_url_is_a_secret_and_the_stack_has_nothing_of_ses() {
    let hong_kong = ("AWS_REGION", "ap-east-1");
    let with_ses = Team::with_policy(DEMO_POLICY).await;
    assert_has(
        &with_ses.deploy("plan policy.toml", &[hong_kong]).await.expect(1).stderr,
        "no SES resources in ap-east-1",
    );

    let team = Team::with_policy(&format!("{DEMO_POLICY}\n[mail]\nsmtp_url = '${{SMTP_URL}}'")).await;
    let url = "smtps://me:the-password@smtp.example.com";
    team.apply(&[("SMTP_URL", url)]).await.expect(0);
    assert_eq!(team.account.held().secrets["offramp/offramp/SMTP_URL"], url);
    assert_lacks(&team.read("parameters.json"), "the-password");
    let parameters = serde_json::from_str(&team.read("parameters.json")).unwrap();
    let template = template::Template::with_parameters(&team.app.stack.policy(), team.app.stack.env(), parameters);
    for of_ses in ["AWS::SES", "ses:", "MailEvents", "MailTopic", "MaySendMail"] {
        assert_lacks(&json!(template.resources).to_string(), of_ses);
    }
}

#[tokio::test]
async fn an_old_sam_is_refused_first_and_a_failed_deployment_says_how_to_clear_up() {
    let team = Team::with_policy(DEMO_POLICY).await;
    let sam = |version| {
        team.app.write("bin/sam", format!("#!/bin/sh\n[ $1 = --version ] && echo 'SAM CLI, version {version}'"))
    };
    sam("1.99.0");
    assert_has(&team.apply(&[]).await.expect(1).stderr, "older than 1.152");
    assert!(team.is_untouched());
    sam("1.152.0");
    assert_has(&team.apply(&[]).await.expect(1).stderr, "sam delete --stack-name offramp");
}

#[tokio::test]
async fn the_longest_lists_that_a_plan_accepts_fit_iams_limits() {
    let app = TestApp::demo().await;
    let arns = |characters: usize| vec!["a".repeat(60); characters / 63];
    let lists = ["ReadTables", "WriteTables", "ReadFiles", "DeleteFiles"].map(|name| (name, json!(arns(4220))));
    let others = [("Secrets", json!(arns(5500))), ("Variables", json!("{}"))];
    let template = template::Template::with_parameters(
        &app.stack.policy(),
        app.stack.env(),
        lists.into_iter().chain(others).collect(),
    );
    let size = |(_, policy): (&str, &Value)| policy["PolicyDocument"].to_string().len();
    assert!(template.all("AWS::IAM::ManagedPolicy").into_iter().map(size).all(|size| size <= 6144));
    for (role, _) in template.all("AWS::IAM::Role") {
        let inline =
            template.all("AWS::IAM::Policy").into_iter().filter(|(_, it)| template::list(&it["Roles"]).contains(&role));
        let total: usize = inline.map(size).sum();
        // Real names of resources are longer than those here.
        assert!(total <= 10_240 - 1000, "{role} has {total}");
    }
}

#[tokio::test]
async fn a_profile_whose_login_has_lapsed_is_given_as_the_reason() {
    let app = TestApp::demo().await;
    let config = app.write("config", "[profile team]\nlogin_session = arn:aws:iam::000000000000:user/kim\n");
    let mut cli = app.command("offramp");
    cli.env_remove("AWS_ACCESS_KEY_ID").env_remove("AWS_SECRET_ACCESS_KEY");
    cli.env("HOME", Path::new(&config).with_file_name(""))
        .envs([("AWS_CONFIG_FILE", &*config), ("AWS_PROFILE", "team")]);
    let error = run(cli.args(["status", "ana"])).await.expect(1).stderr;
    assert_has(&error, "login");
    assert_lacks(&error, "feature");
}

#[tokio::test]
async fn the_staged_policy_has_its_templates_and_no_hidden_file() {
    let policy = with(DEMO_POLICY, "[app]", "[app]\ntemplates = \"./look\"");
    let team = Team::with_policy(&format!("\u{feff}{}", policy.replace('\n', "\r\n"))).await;
    team.app.write("look/mail/footer.txt", "Yours, Acme");
    team.app.write("look/.env", "SECRET=1");
    team.deploy("stage policy.toml staged", &[]).await.expect(0);
    assert_eq!(
        (team.read("staged/policy.toml"), team.read("staged/look/mail/footer.txt")),
        (policy.clone(), "Yours, Acme".into())
    );
    assert!(!team.has("staged/look/.env"));

    team.app.write("deep/policy.toml", with(&policy, "./look", "../look"));
    assert_has(
        &team.deploy("stage deep/policy.toml outside", &[]).await.expect(1).stderr,
        "beside or below the policy",
    );
    team.app.write("policy.toml", with(&policy, "grace =", "grase ="));
    assert_has(&team.deploy("stage policy.toml misspelt", &[]).await.expect(2).text(), "did you mean `grace`?");
    assert!(!team.has("outside") && !team.has("misspelt"));
}

#[tokio::test]
async fn make_names_every_missing_tool_and_variable_before_it_builds() {
    let policy =
        with(DEMO_POLICY, "key = [\"bucket\"]", "key = [\"#bucket\"] # or ${UNUSED}\nname = \"#${LIMITS_TABLE}\"");
    let team = Team::with_policy(&policy).await;
    let utf16: Vec<u8> = "\u{feff}JWT_SECRET=set\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    // Only what the scripts themselves run, so that nothing can be built or deployed.
    let tools = tempfile::tempdir().unwrap();
    for tool in ["make", "dirname", "printenv", "tr", "sed", "grep", "sort"] {
        let folders = std::env::split_paths(&std::env::var_os("PATH").unwrap()).collect::<Vec<_>>();
        let found = folders.iter().map(|folder| folder.join(tool)).find(|path| path.exists()).unwrap();
        std::os::unix::fs::symlink(found, tools.path().join(tool)).unwrap();
    }
    let make = |target: &str| {
        let mut make = Command::new("make");
        make.env_clear()
            .env("PATH", tools.path())
            .current_dir(repository())
            .arg(target)
            .stdin(std::process::Stdio::null());
        make
    };

    assert_has(&run(&mut make("package")).await.expect(2).stderr, "POLICY is not set");
    let mut deploy = make("deploy");
    deploy.arg(format!("POLICY={}", team.folder.join("policy.toml").display()));
    let named = run(deploy.arg(format!("ENV_FILE={}", team.app.write("saved.env", utf16)))).await.expect(2).stderr;
    for lack in
        ["cargo is not", "cargo-lambda is not", "sam is not", "AWS_REGION is not", "LIMITS_TABLE is not", "YES=1"]
    {
        assert_has(&named, lack);
    }
    assert_lacks(&named, "JWT_SECRET");
    assert_lacks(&named, "UNUSED");
}

#[tokio::test]
async fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        let script = offramp(&["completions", shell]).await.expect(0).stdout;
        assert_has(&script, "undelete");
        assert_has(&script, "env-file");
    }
}
