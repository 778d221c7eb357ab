//! Tries one policy on a fresh copy of a schema, through the command line.

use std::collections::{BTreeMap, BTreeSet};

use offramp_tests::*;

use super::super::schemas::site::Site;
use super::super::simulation::History;
use super::truth::Truth;

const FINDINGS: [&str; 2] = ["takes_from_others", "leaves_behind"];

pub struct Lab<'a> {
    site: &'a Site,
    pub truth: Truth,
    /// The seed and the schema, followed by what happened under the latest policy.
    history: History,
}

/// What came of `check --live`, `erase` and `verify`.
pub struct Erasure {
    pub has_finished: bool,
    pub has_changed_rows: bool,
    /// What happened to each row that is not hers alone, if that was more than her erasure needs.
    pub harm: BTreeMap<String, String>,
    /// Her own rows that still have their content.
    pub left: BTreeSet<String>,
    /// Whether `check --live` or `verify` exited 1.
    pub is_flagged: bool,
    /// Whether it did so for one of the [`FINDINGS`] or for a trace.
    pub has_finding: bool,
}

impl<'a> Lab<'a> {
    pub fn new(site: &'a Site, seed: u64, truth: Truth) -> Self {
        let title = format!("MODEL_SEED={seed} MODEL_SCHEMAS=1, which erases {}\n{}", truth.her_id, truth.sql);
        Self { site, truth, history: History(vec![title]) }
    }

    pub async fn draft(&mut self) -> String {
        self.load().await;
        offramp(&["init", "--database", self.site.app.var(DATABASE_URL)]).await.expect(0).stdout
    }

    pub async fn erase(&mut self, policy: &str) -> Erasure {
        let app = &self.site.app;
        self.history.0.truncate(1);
        self.history.0.push(policy.to_owned());
        self.load().await;
        let before = self.truth.dump(app).await;
        assert!(before.keys().eq(self.truth.rows.keys()), "the database lacks some of the generated rows");

        let path = app.write("tried.toml", policy);
        let id = self.truth.her_id.clone();
        self.run(&path, &["check", &path]).await.expect(0);
        let check = self.run(&path, &["check", "--live", &path, "--json"]).await;
        assert_eq!(self.truth.dump(app).await, before, "`check --live` has changed rows");
        let erase = self.run(&path, &["erase", &id, "--yes"]).await;
        let verify = self.run(&path, &["verify", &id, "--json"]).await;
        let after = self.truth.dump(app).await;

        let has_trace = || {
            let report = serde_json::from_str::<Value>(&verify.stdout).unwrap_or_default();
            report["traces"].as_array().is_some_and(|traces| !traces.is_empty())
        };
        Erasure {
            has_finished: erase.code == 0,
            has_changed_rows: before != after,
            harm: self.truth.harm(&before, &after),
            left: self.truth.left(&before, &after),
            is_flagged: check.code == 1 || verify.code == 1,
            has_finding: (check.code == 1 && FINDINGS.iter().any(|word| check.stdout.contains(word)))
                || (verify.code == 1 && has_trace()),
        }
    }

    async fn load(&self) {
        self.site.clear().await;
        self.site.app.sql(&self.truth.sql).await;
    }

    async fn run(&mut self, policy: &str, arguments: &[&str]) -> Output {
        let output = run(self.site.app.command("offramp").env("OFFRAMP_POLICY", policy).args(arguments)).await;
        let command = arguments.join(" ");
        self.history.0.push(format!("> offramp {command}\nexit {}: {}", output.code, output.text().trim()));
        assert!(output.code <= 1, "`offramp {command}` could not run");
        output
    }
}
