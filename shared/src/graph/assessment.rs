//! Holds a policy against the graph of its database, for a sample of users or for one.

use serde::Serialize;

use super::finding::GraphFinding;
use super::forecast::{Forecast, columns_needed};
use super::links::Graph;
use super::roles::Roles;
use super::sample::{OnRead, Read, Sample};
use super::{left, taken};
use crate::base::{Result, Subject, USER};
use crate::model::Policy;
use crate::rules::Identity;
use crate::stores::postgres::pool::Databases;

#[derive(Debug, Serialize)]
pub struct Assessment {
    /// The findings, worst first.
    pub findings: Vec<GraphFinding>,
    /// The positions of the entries of `[coverage] accept` that let sampled rows of a user stay.
    #[serde(skip)]
    pub accepted: Vec<usize>,
    /// The number of users whose erasure was foreseen.
    pub users: u64,
    pub rows: u64,
    /// Whether those users have more rows than were read.
    pub is_partial: bool,
    /// The tables that lead to users, and that the database's role cannot read.
    pub unreadable: Vec<String>,
    /// The datasets of rows that were not followed, because they lead through another database or store.
    pub unfollowed: Vec<String>,
}

impl Assessment {
    /// Reads the graph of the users' database, and assesses the policy. Returns `None` if the users are not in PostgreSQL.
    pub async fn of(
        policy: &Policy,
        databases: &Databases,
        user: Option<&Subject>,
        on_progress: OnRead<'_>,
    ) -> Result<Option<Self>> {
        let Some(users) = policy.profile(USER)?.source.table().and_then(|table| table.sql_name()) else {
            return Ok(None);
        };
        Graph::read(databases, &users.database, Some(users)).await?.assess(policy, databases, user, on_progress).await
    }
}

impl Graph {
    /// Foresees the erasure of this user, or of a sample of users, and judges it by whom the rows belong to.
    ///
    /// Returns `None` if the graph does not have the policy's table of users.
    pub async fn assess(
        &self,
        policy: &Policy,
        databases: &Databases,
        user: Option<&Subject>,
        on_progress: OnRead<'_>,
    ) -> Result<Option<Assessment>> {
        let users = policy.profile(USER)?.source.table().and_then(|table| self.position(table.sql_name()?));
        let Some(roles) = &Roles::of(self).filter(|roles| Some(roles.users) == users) else { return Ok(None) };
        let needed = |table: usize| {
            let mut names = columns_needed(policy, self.tables[table].name());
            names.extend(self.tables[table].lists_files().then(|| "bucket_id".to_owned()));
            names
        };
        let mut sample = Sample::new(roles, databases, &needed, on_progress);
        match user {
            Some(user) => add_user(policy, &mut sample, user).await?,
            None => sample.draw_users().await?,
        }
        sample.explore().await?;
        let explored = sample.rows.all.len();
        let forecast = Forecast::of(policy, &mut sample).await?;

        let mut findings = taken::in_schema(policy, self);
        let mut taken = taken::in_sample(policy, &sample, &forecast);
        taken.retain(|it| findings.iter().all(|known| (&known.dataset, &known.table) != (&it.dataset, &it.table)));
        findings.extend(taken);
        findings.extend(left::in_sample(policy, &sample, &forecast, explored));
        if user.is_none() {
            findings.extend(left::in_schema(policy, &sample));
        }
        Ok(Some(Assessment {
            findings,
            accepted: left::accepted(policy, &sample),
            users: sample.users.len() as u64,
            rows: sample.rows.all.len() as u64,
            is_partial: sample.is_partial,
            unreadable: sample.unreadable.iter().map(|at| self.tables[*at].name().qualified()).collect(),
            unfollowed: forecast.unfollowed.iter().map(|dataset| dataset.name.clone()).collect(),
        }))
    }
}

async fn add_user(policy: &Policy, sample: &mut Sample<'_>, user: &Subject) -> Result<()> {
    let lookups = policy.profile(USER)?.lookups_among(policy, &Identity::of(user), &[])?;
    for lookup in lookups {
        let read = Read { table: sample.roles.users, find: lookup.find.clone(), most: sample.share() };
        let mut rows = sample.read(vec![read]).await?.concat();
        rows.retain(|row| lookup.matches(&sample.rows.all[*row].values));
        sample.users.extend(rows);
    }
    Ok(())
}
