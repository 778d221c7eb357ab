//! `offramp init` on the layouts that apps really have. Each draft is then run.

use offramp_tests::{assert_lacks, *};

use crate::init::{init, under};
use crate::untidy::policy;

struct Drafted {
    app: TestApp,
    text: String,
    answer: Value,
}

/// The tables are `main`, and any that `more` declares.
async fn drafted(table: &str, more: &str, data: Value) -> Drafted {
    let app = TestApp::start(&policy(&[&format!("[tables.main]\n{table}\n{more}")]), json!({"tables": data})).await;
    let flags = Vec::from_iter(data.as_object().unwrap().keys().flat_map(|name| ["--table", name]).chain(["--json"]));
    let answer = init(&app, &flags).await.expect(0).json();
    Drafted { app, text: answer["policy"].as_str().unwrap().to_owned(), answer }
}

impl Drafted {
    /// Gives what changed, once nothing names the user any more.
    async fn erase(&self, id: &str) -> Vec<String> {
        assert_eq!(self.answer["findings"], json!([]), "{}", self.text);
        let before = self.app.snapshot().await;
        under(&self.app, &self.text, &["erase", id, "--yes"]).await.expect(0);
        let after = self.app.snapshot().await;
        assert_eq!(
            [after.mentioning(id), after.mentioning(&id.to_lowercase())].map(|it| it.len()),
            [0, 0],
            "{}",
            self.text
        );
        before.changed_in(&after)
    }

    /// The lines of one dataset.
    #[track_caller]
    fn dataset(&self, name: &str) -> &str {
        let (_, rest) = self
            .text
            .split_once(&format!("[datasets.{name}]"))
            .unwrap_or_else(|| panic!("no `{name}` in {}", self.text));
        rest.split("\n\n").next().unwrap()
    }
}

#[tokio::test]
async fn electrodb_gets_a_dataset_for_each_entity_and_its_lower_case_keys() {
    let of = |id: &str, other: &str, n: u8| {
        let pk = format!("$app#userid_{}", id.to_lowercase());
        [
            json!({"pk": pk, "sk": "$user_1", "userId": id, "email": format!("u{n}@example.org"), "__edb_e__": "user"}),
            json!({"pk": pk, "sk": format!("$note_1#noteid_n{n}"), "userId": id, "noteId": format!("N{n}"), "__edb_e__": "note"}),
            json!({"pk": format!("$app#noteid_n{n}"), "sk": "$comment_1#commentid_c", "commentId": "c", "noteId": format!("N{n}"), "authorId": other, "__edb_e__": "comment"}),
        ]
    };
    let rows = [of("user_AnA", "user_Cy", 1), of("user_Ben", "user_AnA", 2), of("user_Cy", "user_Ben", 3)].concat();
    let draft = drafted("key = ['pk', 'sk']", "", json!({"main": rows})).await;
    assert_eq!(draft.answer["datasets"], json!(["profile", "comments", "notes", "comments_on_notes"]));
    assert_has(draft.dataset("comments_on_notes"), "DECIDE: other people wrote");
    let changed = draft.erase("user_AnA").await;
    assert_eq!(changed.len(), 4, "{changed:?}");
    assert!(changed.iter().all(|key| !key.contains("n3") && !key.contains("userid_user_ben")));
}

#[tokio::test]
async fn amplify_finds_the_user_in_owner_and_leaves_a_row_to_its_other_owners() {
    let data = json!({
        "main": [
            {"id": "p1", "__typename": "UserProfile", "profileOwner": "sub-1::ana", "email": "ana@example.org"},
            {"id": "p2", "__typename": "UserProfile", "profileOwner": "sub-10::ben", "email": "ben@example.org"},
        ],
        "Todo-x1-NONE": [{"id": "t1", "__typename": "Todo", "owner": "sub-1::ana"}, {"id": "t2", "__typename": "Todo", "owner": "sub-10::ben"}],
        "Board-x1-NONE": [{"id": "b1", "__typename": "Board", "owners": ["sub-10::ben", "sub-1::ana"]}],
    });
    let draft =
        drafted("key = ['id']", "[tables.Todo-x1-NONE]\nkey = ['id']\n[tables.Board-x1-NONE]\nkey = ['id']", data)
            .await;
    assert_eq!(draft.answer["datasets"], json!(["profile", "owners_in_boards", "todos"]));
    assert_eq!(draft.erase("sub-10").await, ["Board-x1-NONE b1", "Todo-x1-NONE t2", "main p2"]);
    assert_eq!(draft.app.snapshot().await.row("Board-x1-NONE b1")["owners"], json!(["sub-1::ana"]));
}

#[tokio::test]
async fn a_single_table_app_gets_the_rows_that_a_user_wrote_under_anothers_key() {
    let mut rows = Vec::from_iter(
        ["ana", "ben", "cy"].map(|id| json!({"PK": format!("USER#{id}"), "SK": format!("USER#{id}"), "username": id})),
    );
    rows[1]["invited_by"] = json!("ana");
    rows.extend([
        json!({"PK": "UP#ben", "SK": "PHOTO#p1", "photoId": "p1", "username": "ben", "seen_by": {"$SS": ["ana", "cy"]}, "reactions": {"ana": 1, "cy": 2}}),
        json!({"PK": "UP#ana", "SK": "PHOTO#p2", "photoId": "p2", "username": "ana"}),
        json!({"PK": "PC#p1", "SK": "COMMENT#c1", "commentingUsername": "ana"}),
        json!({"PK": "PC#p1", "SK": "COMMENT#c2", "commentingUsername": "cy"}),
        json!({"PK": "PC#p2", "SK": "COMMENT#c3", "commentingUsername": "cy"}),
        json!({"PK": "PL#p1", "SK": "LIKE#ana", "likingUsername": "ana"}),
        json!({"PK": "FOLLOW#ben", "SK": "FOLLOW#ana", "GSI1PK": "FOLLOW#ana", "followingUsername": "ana"}),
        json!({"PK": "FOLLOW#ben", "SK": "FOLLOW#cy", "GSI1PK": "FOLLOW#cy", "followingUsername": "cy"}),
    ]);
    let draft = drafted("key = ['PK', 'SK']\nindexes.GSI1 = ['GSI1PK']", "", json!({"main": rows})).await;
    assert_has(&draft.text, "DECIDE: people seem to choose these ids");
    assert_has(draft.dataset("comments_on_photos"), "DECIDE: other people wrote");
    let gone = [
        "FOLLOW#ben FOLLOW#ana",
        "PC#p1 COMMENT#c1",
        "PC#p2 COMMENT#c3",
        "PL#p1 LIKE#ana",
        "UP#ana PHOTO#p2",
        "UP#ben PHOTO#p1",
        "USER#ana USER#ana",
        "USER#ben USER#ben",
    ];
    assert_eq!(draft.erase("ana").await, gone.map(|key| format!("main {key}")));
    let after = draft.app.snapshot().await;
    assert_eq!(
        (&after.row("main UP#ben PHOTO#p1")["seen_by"], &after.row("main USER#ben USER#ben")["username"]),
        (&json!(["cy"]), &json!("ben"))
    );
}

#[tokio::test]
async fn it_says_what_its_draft_leaves_unreached_and_check_warns_of_each_open_decision() {
    let rows = json!([{"pk": "USER#ana", "sk": "PROFILE", "email": "ana@example.org"}, {"pk": "LOG", "sk": "1", "line": "mailed ana@example.org today"}]);
    let draft = drafted("key = ['pk', 'sk']", "", json!({"main": rows})).await;
    assert_eq!(draft.answer["findings"][0]["address_in"], json!(["line"]));
    assert_has(&draft.text, "an address in line");
    let check = async |text: &str| {
        offramp(&["check", &draft.app.write("draft.toml", text)])
            .await
            .expect(0)
            .stdout
            .matches("a decision is still open")
            .count()
    };
    assert_eq!(check(&draft.text).await, draft.text.matches("# DECIDE").count());
    assert_eq!(check(&draft.text.replace("# DECIDE", "#")).await, 0);
}

#[tokio::test]
async fn a_map_that_is_keyed_by_user_names_shows_none_of_them() {
    let user = |id: &str, name: &str| json!({"pk": format!("USER#{id}"), "sk": "PROFILE", "email": format!("{id}@example.org"), "username": name});
    let game =
        json!({"pk": "GAME#1", "sk": "1", "players": {"marisol": {"userId": "ana"}, "stranger": {"userId": "ben"}}});
    let draft =
        drafted("key = ['pk', 'sk']", "", json!({"main": [user("ana", "marisol"), user("ben", "benito"), game]})).await;
    assert_lacks(&draft.text, "marisol");
    assert_lacks(&draft.text, "stranger");
    assert_eq!(draft.answer["findings"][0]["id_in"], json!(["players"]));
}
