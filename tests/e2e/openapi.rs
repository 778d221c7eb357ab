//! `docs/openapi.yaml` against the routers, and against their answers.

use std::collections::BTreeSet;

use offramp_tests::template::{entries, list, text};
use offramp_tests::*;

fn document() -> Value {
    serde_yaml_ng::from_str(include_str!("../../docs/openapi.yaml")).unwrap()
}

/// Stricter than the document: a field that it does not name fails too.
#[track_caller]
fn assert_documented(operation: &str, reply: &Reply) {
    let mut document = document();
    let (method, path) = operation.split_once(' ').unwrap();
    let responses = &document["paths"][path][method.to_lowercase()]["responses"];
    let response = responses.get(reply.status.to_string()).or(responses.get(format!("{}XX", reply.status / 100)));
    let pointer =
        text(&response.unwrap_or_else(|| panic!("{operation} gave {}", reply.status))["$ref"])[1..].to_owned();
    let response = document.pointer(&pointer).unwrap();
    for (name, _) in entries(&response["headers"]) {
        reply.header(name);
    }
    let Some(content) = response.get("content") else { return };
    let media_type = reply.header("content-type").split(';').next().unwrap();
    let body = content.get(media_type).unwrap_or_else(|| panic!("{operation} gave {media_type}"));
    if let Some(schema) = body["schema"]["$ref"].as_str() {
        let pointer = schema[1..].to_owned();
        document.pointer_mut(&pointer).unwrap()["unevaluatedProperties"] = json!(false);
        assert_eq!(Schema::at(&document, &pointer).complaint(&reply.json()), None, "{operation}: {}", reply.text);
    }
}

#[tokio::test]
async fn the_document_has_exactly_the_routes_that_are_served() {
    let document = document();
    let operations = entries(&document["paths"]).flat_map(|(path, methods)| {
        entries(methods)
            .map(|(method, operation)| Route::new(text(&operation["tags"][0]), &method.to_uppercase(), path))
    });
    assert_eq!(operations.collect::<BTreeSet<_>>(), TestApp::demo().await.routes().await);
    assert_eq!(document["info"]["version"], env!("CARGO_PKG_VERSION"));
}

#[test]
fn the_document_and_the_guide_have_exactly_the_codes_that_a_problem_can_have() {
    let source = include_str!("../../shared/src/base/error.rs");
    let refusals = source.lines().filter(|line| line.contains(" => (4")).filter_map(|line| line.split('"').nth(1));
    let codes: BTreeSet<&str> = refusals.chain(["unavailable"]).collect();
    let document = document();
    let documented = list(&document["components"]["schemas"]["Problem"]["properties"]["code"]["enum"]);
    assert_eq!(documented.into_iter().collect::<BTreeSet<_>>(), codes);
    for code in codes {
        assert_has(include_str!("../../docs/http.md"), &format!("`{code}`"));
    }
}

#[tokio::test]
async fn each_route_turns_a_stranger_away_as_documented() {
    let app = TestApp::demo().await;
    for Route { method, path, .. } in app.routes().await {
        let reply = send(app.request(method.parse().unwrap(), &path.replace(['{', '}'], ""))).await;
        let is_open = document()["paths"][&path][method.to_lowercase()]["security"] == json!([]);
        assert_eq!([401, 403].contains(&reply.status), !is_open, "{method} {path} gave {}", reply.status);
        assert_documented(&format!("{method} {path}"), &reply);
    }
}

#[tokio::test]
async fn each_answer_in_an_accounts_life_is_as_documented() {
    let app = TestApp::demo().await;
    let ana = app.user("ana").await;
    assert_documented("GET /api/account/status", &ana.status().await.expect(200));
    assert_documented("GET /api/account/export", &ana.export().await.expect(200));
    assert_documented("GET /api/account/export", &ana.export().await.expect(429));
    assert_documented("POST /api/account/delete", &ana.post("/api/account/delete", json!({})).await.expect(400));
    assert_documented("POST /api/account/delete", &ana.delete().await.expect(200));
    assert_documented("GET /api/account/status", &ana.status().await.expect(200));
    assert_documented("POST /api/account/restore", &ana.restore().await.expect(403));
    let link = app.link("ana@example.com", "restore");
    assert_documented("GET /links/restore", &app.get(&link).await.expect(200));
    assert_documented("POST /links/restore", &app.press(&link).await.expect(200));
    assert_documented("POST /links/restore", &app.press(&link).await.expect(410));
    assert_documented("POST /api/account/erase", &ana.erase().await.expect(202));
    assert_documented("POST /admin/subjects/{id}/erase", &app.admin("ana", "erase").await.expect(200));
    assert_documented("GET /api/account/status", &ana.status().await.expect(200));

    let ben = app.user("ben").await;
    app.put_file("acme-uploads", "users/ben/film.bin", incompressible(4_300_000)).await;
    assert_documented("GET /api/account/export", &ben.get("/api/account/export?format=zip").await.expect(202));
    app.settle().await;
    assert_documented("POST /links/export", &app.press(&app.link("ben@example.com", "export")).await.expect(303));
    assert_documented(
        "GET /api/account/export",
        &app.user("cho").await.get("/api/account/export?format=zip").await.expect(200),
    );
}
