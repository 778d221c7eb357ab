//! The template's IAM against the calls that the functions make.
//!
//! Every test's stack records those calls, and fails its test if one would be denied. These tests show that this
//! check sees the calls, that it can fail, and that the roles reach no further than the policy.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use offramp_local::{FUNCTIONS, Observer};
use offramp_tests::template::{Call, Recorder, account, list};
use offramp_tests::*;

const POOL: &str =
    "\n[processors.identity]\nkind = \"cognito\"\nuser_pool = \"us-east-1_acme\"\non_delete = \"sign_out\"\n";
const INVOICES: &str = r#"
[tables.invoices]
key = ["user_id", "number"]

[datasets.invoices]
table = "invoices"
find = { user_id = "{user.id}" }
on_erase = "keep"
basis = "Tax records"

[datasets.invoice_files]
bucket = "acme-uploads"
prefix = "invoices/{user.id}/"
on_erase = "keep"
basis = "Tax records"
"#;

/// Gives every function something to do.
async fn a_busy_quarter() -> TestApp {
    let app = TestApp::start(&format!("{DEMO_POLICY}{POOL}"), DEMO_DATA).await;
    app.put_file("acme-uploads", "users/ana/film.bin", incompressible(4_300_000)).await;
    app.user("ana").await.get("/api/account/export?format=zip").await.expect(202);
    app.settle().await;
    app.download(&app.link("ana@example.com", "export")).await.expect(200);
    app.user("ana").await.delete().await.expect(200);
    app.press(&app.link("ana@example.com", "restore")).await.expect(200);
    app.user("ana").await.erase().await.expect(202);
    app.press(&app.link("ana@example.com", "erase")).await.expect(200);
    app.user("ben").await.delete().await.expect(200);
    let bounce = json!({ "eventType": "Bounce", "bounce": { "bounceType": "Permanent", "bouncedRecipients": [{ "emailAddress": "cho@example.com" }] } });
    app.stack
        .invoke(Function::MailEvents, json!({ "Records": [{ "Sns": { "Message": bounce.to_string() } }] }))
        .await
        .unwrap();
    app.wait("92d").await;
    assert_eq!([app.state_of("ana").await, app.state_of("ben").await], ["erased", "erased"]);
    app
}

#[tokio::test]
async fn every_call_of_every_function_is_allowed_and_none_by_accident() {
    let app = a_busy_quarter().await;
    let (calls, template) = (app.aws_calls(), app.template());
    let denied: Vec<&Call> = calls.iter().filter(|call| !template.allows(call)).collect();
    assert!(denied.is_empty(), "{denied:#?}");
    for function in FUNCTIONS {
        assert!(calls.iter().any(|call| call.function == function), "no call of {function} was seen");
    }

    // Without any one of these policies, something that was recorded is denied.
    for policy in [
        "MayRun",
        "MayKeepState",
        "MayReadAppRows",
        "MayWriteAppRows",
        "MayReadAppFiles",
        "MayDeleteAppFiles",
        "MayManageSignIn",
        "MaySendMail",
        "MayServeExports",
        "MayWriteExports",
        "MayDeleteExports",
    ] {
        let mut weakened = template.clone();
        weakened.resources.remove(policy).unwrap();
        assert!(calls.iter().any(|call| !weakened.allows(call)), "no recorded call needs {policy}");
    }
}

#[tokio::test]
async fn a_test_fails_if_a_function_makes_a_call_that_would_be_denied() {
    let app = TestApp::demo().await;
    let mut scan = app.command("offramp");
    run(scan.env("AWS_ACCESS_KEY_ID", "mail-events").args(["export", "ana"])).await;
    let failure = catch_unwind(AssertUnwindSafe(|| drop(app))).unwrap_err();
    assert_has(failure.downcast_ref::<String>().unwrap(), "infra/template.yaml would deny");
}

#[tokio::test]
async fn a_write_inside_a_transaction_needs_its_own_permission() {
    let app = TestApp::demo().await;
    let recorder = Recorder::default();
    recorder.deployed(&app.stack.policy(), app.stack.env());
    let request = axum::http::Request::post("/")
        .header("authorization", "AWS4-HMAC-SHA256 Credential=export/20260601/us-east-1/dynamodb/aws4_request")
        .header("x-amz-target", "DynamoDB_20120810.TransactWriteItems");
    let writes = json!([{ "Put": { "TableName": app.var("OFFRAMP_TABLE") } }, { "Delete": { "TableName": "app" } }]);
    recorder
        .received(&request.body(()).unwrap().into_parts().0, json!({ "TransactItems": writes }).to_string().as_bytes());
    assert_eq!(recorder.denied(), [Call::new("export", "dynamodb:DeleteItem", &account().table_arn("app"))]);
}

#[tokio::test]
async fn export_can_only_read_the_apps_data_and_mail_events_cannot_see_it() {
    let template = TestApp::start(&format!("{DEMO_POLICY}{POOL}"), DEMO_DATA).await.template();
    let account = account();
    let of_the_app = [
        account.table_arn("app"),
        account.s3_arn("acme-uploads"),
        account.s3_arn("acme-uploads/users/ana/photo.png"),
        account.arn("cognito-idp", "userpool/us-east-1_acme"),
    ];
    let may = |function: &str| -> BTreeSet<&str> {
        let actions = template.statements(function).into_iter().flat_map(|statement| list(&statement["Action"]));
        actions.filter(|action| of_the_app.iter().any(|it| template.allows(&Call::new(function, action, it)))).collect()
    };
    let is_read =
        |action: &&str| [":Get", ":BatchGet", ":Query", ":Scan", ":List"].iter().any(|verb| action.contains(verb));
    assert!(may("export").contains("dynamodb:Query") && may("export").iter().all(is_read), "{:?}", may("export"));
    assert!(!may("worker").iter().all(is_read));
    assert_eq!(may("mail-events"), BTreeSet::new());
}

#[tokio::test]
async fn no_function_reaches_what_the_policy_does_not_name_or_changes_what_it_keeps() {
    let app = TestApp::start(&format!("{DEMO_POLICY}{POOL}{INVOICES}"), DEMO_DATA).await;
    let (template, account) = (app.template(), account());
    assert!(template.allows(&Call::new("worker", "dynamodb:Query", &account.table_arn("invoices"))));
    assert!(template.allows(&Call::new("worker", "s3:GetObject", &account.s3_arn("acme-uploads/invoices/ana/1.pdf"))));
    for function in FUNCTIONS {
        for (action, resource) in [
            ("dynamodb:GetItem", account.table_arn("app_of_another_team")),
            ("dynamodb:DeleteItem", account.table_arn("invoices")),
            ("dynamodb:UpdateItem", account.table_arn("invoices")),
            ("dynamodb:Scan", account.table_arn(app.var("OFFRAMP_TABLE"))),
            ("s3:GetObject", account.s3_arn("acme-uploads/backups/all.sql")),
            ("s3:DeleteObject", account.s3_arn("acme-uploads/invoices/ana/1.pdf")),
            ("s3:PutObject", account.s3_arn("acme-uploads/users/ana/photo.png")),
            ("cognito-idp:AdminDeleteUser", account.arn("cognito-idp", "userpool/us-east-1_staff")),
            ("secretsmanager:GetSecretValue", account.arn("secretsmanager", "secret:database-AbCdEf")),
        ] {
            assert!(!template.allows(&Call::new(function, action, &resource)), "{function} may {action} {resource}");
        }
        let mut forged = Call::new(function, "ses:SendEmail", &account.arn("ses", "identity/example.com"));
        forged.context.insert("ses:FromAddress".into(), "ceo@example.com".into());
        assert!(!template.allows(&forged));

        for statement in template.statements(function) {
            assert!(list(&statement["Action"]).iter().all(|action| !action.contains('*')), "{statement}");
            let resources = list(&statement["Resource"]);
            assert!(!resources.is_empty() && resources.iter().all(|it| !["", "*"].contains(it)), "{statement}");
        }
    }
}
