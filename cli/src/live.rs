//! Connects to a policy's PostgreSQL databases without a deployment or an AWS account.

use std::path::Path;

use offramp::unstable::graph::Graph;
use offramp::unstable::model::{Policy, USER};
use offramp::unstable::sql::{Access, Databases};
use offramp::{Error, Result};

use crate::context::{Context, assumed_value};

pub struct Live {
    pub policy: Policy,
    pub databases: Databases,
}

impl Live {
    /// Loads a policy. The variables under `[databases]` must be set, and any other that is unset gets a dummy value.
    pub fn policy(context: &Context, path: &Path) -> Result<Policy> {
        Policy::load(path, &|name, key| {
            let assumed = || (!key.starts_with("databases.")).then(|| assumed_value(name, key));
            context.environment.get(name).map(str::to_owned).or_else(assumed)
        })
    }

    /// Connects to each database once, so that a database which does not answer gives one error and one wait.
    pub async fn connect(policy: Policy) -> Result<Self> {
        if let Some(database) = policy.databases.iter().find(|it| it.url.is_arn()) {
            return Err(Error::Config(format!(
                "the url of [databases.{}] is a Secrets Manager ARN, and this command does not use AWS; \
                set its variable to the database's URL itself",
                database.name
            )));
        }
        let databases = Databases::of(&policy);
        for name in databases.names() {
            databases.begin(name, Access::Read).await?.roll_back().await?;
        }
        Ok(Self { policy, databases })
    }

    /// Reads the tables of one database, and the links between them.
    pub async fn graph(&self, database: &str) -> Result<Graph> {
        let users = self.policy.profile(USER)?.source.table().and_then(|table| table.sql_name());
        Graph::read(&self.databases, database, users.filter(|name| name.database == database)).await
    }
}
