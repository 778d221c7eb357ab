//! One stack and one PostgreSQL server, which serve many schemas in turn.

use std::time::Duration;

use aws_sdk_dynamodb::types::{AttributeValue, DeleteRequest, WriteRequest};
use chrono::TimeDelta;
use offramp::lifecycle::Standing;
use offramp::state::State;
use offramp::time::{Clock, next_purge};
use offramp::{Offramp, proof};
use offramp_tests::*;

use super::super::rig::{start, user};
use super::policy;
use super::rows::{USERS, User};
use super::schema::Schema;

const POLICY_FILE: &str = "generated.toml";
/// The most items that DynamoDB takes in one batch.
const BATCH: usize = 25;
/// A message that fails goes back on the queue, so delivery needs a limit.
const MOST_MESSAGES: usize = 12;

pub struct Site {
    pub app: TestApp,
    /// This reads only the state table, so it keeps its first policy.
    reader: Offramp,
}

impl Site {
    pub async fn start() -> Self {
        // Without the observer of permissions, a deployment connects once instead of once for each function.
        let builder = TestApp::builder().options(|options| options.observer = None);
        let app = builder.policy(&policy::text(&Schema::of_profiles())).start().await;
        app.stack.queue().hold(true);
        // A slow machine must not turn an answer of 200 into 202.
        app.stack.set_deadline(Some(Duration::from_secs(900)));
        let variables = app.stack.env().clone().into_iter().collect();
        let reader = Offramp::connect(&variables, Clock::from_fn(start)).await.unwrap();
        Self { app, reader }
    }

    /// Removes all that the previous schema left in the database, the state table and the queue.
    pub async fn clear(&self) {
        self.app.stack.queue().clear();
        self.app.sql("DROP SCHEMA IF EXISTS public, older CASCADE; CREATE SCHEMA public").await;
        let removal = |item: &Value| {
            let part = |name: &str| (name.to_owned(), AttributeValue::S(item[name].as_str().unwrap().to_owned()));
            let request = DeleteRequest::builder().set_key(Some(["pk", "sk"].map(part).into())).build().unwrap();
            WriteRequest::builder().delete_request(request).build()
        };
        for items in self.app.state().await.chunks(BATCH) {
            let request = self.app.stack.storage().dynamodb.batch_write_item();
            let removals = items.iter().map(removal).collect();
            request.request_items(self.app.var("OFFRAMP_TABLE"), removals).send().await.unwrap();
        }
    }

    /// Starts the functions again under this policy, and returns the policy's path.
    pub async fn deploy(&self, policy: &str) -> String {
        let path = self.app.write(POLICY_FILE, policy);
        self.app.stack.redeploy([("OFFRAMP_POLICY", path.as_str())]).await.unwrap_or_else(|error| panic!("{error:#}"));
        path
    }

    pub async fn deliver_messages(&self) {
        for _ in 0..MOST_MESSAGES {
            if !self.app.stack.deliver_one().await {
                return;
            }
        }
    }

    pub fn pass_the_grace_period(&self) {
        self.app.stack.skip_to(next_purge(self.app.stack.now() + TimeDelta::days(1))).unwrap();
    }

    /// Runs the nightly purge, which also retries every failed job.
    pub async fn nightly(&self) {
        self.app.stack.invoke(Function::NightlyPurge, json!({})).await.unwrap();
    }

    pub async fn states(&self) -> Vec<(User, State)> {
        let mut states = Vec::new();
        for id in USERS {
            states.push((id, Standing::of(&self.reader, &user(&id.to_string())).await.unwrap().state));
        }
        states
    }

    pub async fn receipt(&self, id: User) -> String {
        let reference = self.reader.reference(&user(&id.to_string()));
        proof::receipt(&self.reader, &reference).await.unwrap().expect("a receipt").receipt.to_string()
    }

    /// Returns the errors that the state table has for failed jobs, so that a failure of the test can show them.
    pub async fn job_errors(&self) -> String {
        let jobs = offramp::jobs::stuck(&self.reader).await.unwrap();
        jobs.iter().map(|(_, job)| format!("\n    a job is stuck: {}", json!(job))).collect()
    }
}
