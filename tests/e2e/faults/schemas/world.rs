//! Sets up one generated schema, and takes steps on it through the routes, the schedules and the command line.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use offramp::state::State;
use offramp_tests::run;

use super::super::simulation::History;
use super::kinds::{self, Kind};
use super::migration::{self, Migration};
use super::rows::{self, USERS, User};
use super::schema::Schema;
use super::site::Site;
use super::steps::Step;
use super::truth::{Outlook, Truth};
use super::{judge, policy, shapes};

/// A failure shows this much of each statement, which cuts only the rows of a long chain.
const LONGEST_LINE: usize = 2000;

pub struct World<'a> {
    pub site: &'a Site,
    pub rng: Rng,
    pub kinds: Vec<Kind>,
    pub schema: Schema,
    pub truth: Truth,
    /// The state that Offramp gave each user after the last step.
    pub states: BTreeMap<User, State>,
    /// The users whose day 0 has finished and has not been taken back.
    pub masked: BTreeSet<User>,
    /// The users who have been deleted at some time.
    pub journalled: BTreeSet<User>,
    /// The users whose journal is older than a migration that the policy has no line for.
    pub outdated: BTreeSet<User>,
    pub migrations: Vec<Migration>,
    /// How many of the migrations have their line in the policy.
    lines: usize,
    pub copy: Option<OlderCopy>,
    policy_path: String,
    history: History,
}

pub struct OlderCopy {
    pub truth: Truth,
    pub states: BTreeMap<User, State>,
}

impl<'a> World<'a> {
    pub async fn start(site: &'a Site, seed: u64, allowed: &[Kind]) -> Self {
        let mut rng = Rng::with_seed(seed);
        let kinds = kinds::draw(&mut rng, allowed);
        let limit = std::env::var("MODEL_KINDS").map(|list| format!(" MODEL_KINDS={list}")).unwrap_or_default();
        let title = format!("MODEL_SEED={seed} MODEL_SCHEMAS=1{limit}, with {}", kinds::names(&kinds));
        let mut history = History(vec![title]);
        let (schema, mut truth) = generate(&mut rng, &kinds);
        let mut sql = schema.tables_sql() + &rows::insertions(&schema, &truth.rows) + &schema.keys_sql();
        if kinds.contains(&Kind::LargeRows) {
            sql += &rows::enlargements(&mut rng, &schema, &truth.rows);
        }
        history.0.extend(sql.lines().map(|line| line.chars().take(LONGEST_LINE).collect()));

        site.clear().await;
        site.app.sql(&sql).await;
        let stored = rows::dump(&site.app, &schema).await;
        assert!(stored.keys().eq(truth.rows.keys()), "the database lacks some of the generated rows");
        truth.rows = stored;
        let mut world = Self {
            site,
            rng,
            kinds,
            schema,
            truth,
            states: USERS.map(|user| (user, State::Active)).into(),
            masked: BTreeSet::new(),
            journalled: BTreeSet::new(),
            outdated: BTreeSet::new(),
            migrations: Vec::new(),
            lines: 0,
            copy: None,
            policy_path: String::new(),
            history,
        };
        world.deploy().await;
        world
    }

    pub fn lacks_lines(&self) -> bool {
        self.lines < self.migrations.len()
    }

    /// Takes the step and judges it. Returns how it ended, in words that a tally can count.
    pub async fn take(&mut self, step: Step) -> String {
        self.history.0.push(format!("> {step:?}"));
        let status = self.act(step).await;
        self.site.deliver_messages().await;
        let before = std::mem::replace(&mut self.states, self.site.states().await.into_iter().collect());
        let is_unfinished = |(user, state): (&User, &State)| match state {
            State::Deleted => !self.masked.contains(user),
            state => matches!(state, State::Erasing | State::Restoring),
        };
        let errors = if self.states.iter().any(is_unfinished) { self.site.job_errors().await } else { String::new() };
        self.history.0.push(format!("    {:?}{errors}", self.states));
        judge::judge(self, step, status, &before).await
    }

    /// Returns the HTTP status or the exit code, if the step has one.
    async fn act(&mut self, step: Step) -> Option<u16> {
        match step {
            Step::Delete(user) => {
                self.journalled.insert(user);
                let status = self.admin(user, "delete").await;
                self.masked.extend((status == 200).then_some(user));
                return Some(status);
            }
            Step::Restore(user) => {
                self.masked.remove(&user);
                return Some(self.admin(user, "restore").await);
            }
            Step::Erase(user) => return Some(self.admin(user, "erase").await),
            Step::Purge => {
                self.site.pass_the_grace_period();
                self.run_nightly().await;
            }
            Step::Migrate { has_line } => self.migrate(has_line).await,
            Step::AddLines => {
                self.add_lines().await;
                self.run_nightly().await;
            }
            Step::TakeCopy => {
                let copies = self.for_each_table("CREATE TABLE older.{table} AS TABLE {table};");
                self.site.app.sql(&format!("CREATE SCHEMA older; {copies}")).await;
                self.copy = Some(OlderCopy { truth: self.truth.clone(), states: self.states.clone() });
            }
            Step::PutCopyBack => return Some(self.put_copy_back().await),
        }
        None
    }

    async fn admin(&mut self, user: User, action: &str) -> u16 {
        let reply = self.site.app.admin(&user.to_string(), action).await;
        self.history.0.push(format!("    {} {}", reply.status, reply.text));
        reply.status
    }

    /// One user's rows can obstruct another's erasure, so the purge may need one run for each user who is due.
    async fn run_nightly(&self) {
        let due = self.states.values().filter(|state| matches!(state, State::Deleted | State::Erasing)).count();
        for _ in 0..due.max(1) {
            self.site.nightly().await;
            if self.site.states().await.iter().all(|(_, state)| *state != State::Erasing) {
                return;
            }
        }
    }

    async fn migrate(&mut self, has_line: bool) {
        let migration = Migration::make(&mut self.rng, &mut self.schema, &self.migrations);
        self.history.0.push(format!("ALTER TABLE {};", migration.alteration));
        for schema in ["public"].into_iter().chain(self.copy.is_some().then_some("older")) {
            self.site.app.sql(&format!("ALTER TABLE {schema}.{}", migration.alteration)).await;
        }
        self.migrations.push(migration);
        if has_line {
            self.add_lines().await;
            if self.states.values().any(|state| matches!(state, State::Restoring | State::Erasing)) {
                self.run_nightly().await;
            }
        } else {
            self.outdated.extend(&self.journalled);
            self.deploy().await;
        }
    }

    async fn add_lines(&mut self) {
        self.lines = self.migrations.len();
        self.outdated.clear();
        self.deploy().await;
    }

    async fn deploy(&mut self) {
        let text = policy::text(&self.schema) + &migration::section(&self.migrations[..self.lines]);
        self.history.0.push(text.clone());
        self.policy_path = self.site.deploy(&text).await;
    }

    /// Returns the exit code of the last replay. As with the purge, each user who is erased again may need a run.
    async fn put_copy_back(&mut self) -> u16 {
        let refills = self.for_each_table("DELETE FROM {table}; INSERT INTO {table} TABLE older.{table};");
        let without_keys = "SET LOCAL session_replication_role = replica";
        self.site.app.sql(&format!("BEGIN; {without_keys}; {refills} DROP SCHEMA older CASCADE; COMMIT")).await;
        let present = std::mem::replace(&mut self.truth, self.copy.take().unwrap().truth);
        let mut code = 0;
        for _ in 0..(&present.erased - &self.truth.erased).len().max(1) {
            let mut command = self.site.app.command("offramp");
            let output = run(command.env("OFFRAMP_POLICY", &self.policy_path).args(["replay", "--yes"])).await;
            self.history.0.push(format!("    exit {}: {}", output.code, output.text().trim()));
            code = output.code;
            if code == 0 {
                break;
            }
        }
        code.try_into().unwrap()
    }

    fn for_each_table(&self, statements: &str) -> String {
        self.schema.tables.iter().map(|table| statements.replace("{table}", &table.name)).collect()
    }
}

/// Generates a schema and its rows. Unless refusals are wanted, it tries again until nothing obstructs any user.
fn generate(rng: &mut Rng, kinds: &[Kind]) -> (Schema, Truth) {
    loop {
        let schema = shapes::generate(rng, kinds);
        let truth = rows::generate(rng, &schema);
        let can_leave = |user: User| truth.outlook_of_erasure(&schema, user) == Outlook::MustFinish;
        if kinds.contains(&Kind::Refusals) || USERS.into_iter().rev().all(can_leave) {
            return (schema, truth);
        }
    }
}
