//! Finds the addresses and handles that someone else has taken since day 0 masked them.
//!
//! A restore does not give these values back. Suppose that day 0 masks Ana's handle `sunny`, and Ben then registers it.
//! If Ana restores her account, Ben keeps `sunny` and her profile keeps the mask.

use std::collections::BTreeSet;

use crate::app::Offramp;
use crate::base::value::{Choice, Item, Value, rewrite};
use crate::base::{Result, Subject};
use crate::engine::{OtherSubjects, SubjectData};
use crate::features::work::Run;
use crate::model::{KeyAttribute, Origin, Policy, Table};
use crate::rules::{CapturedIdentity, Edited, Identity};

pub struct TakenValues<'a> {
    pub subject: Subject,
    values: Vec<(Origin<'a>, BTreeSet<String>)>,
}

/// Records which of the values to be masked someone else already holds, such as a team's name. A restore does not treat
/// those values as taken. Call this before day 0 changes the profile.
pub async fn note_shared_values(run: &mut Run<'_>, captured: &mut CapturedIdentity) -> Result<()> {
    let policy = &run.app.policy;
    let identity = &captured.identity;
    let origins = masked(handles(policy), captured);
    if captured.shared_before.is_some() || origins.is_empty() {
        return Ok(());
    }
    let mut shared = BTreeSet::new();
    for origin in &origins {
        shared.extend(claimed(run, origin, identity).await?);
    }
    captured.shared_before = Some(shared);
    let mut transaction = run.app.state.transaction();
    transaction.put(&run.partition.key(CapturedIdentity::SORT_KEY), captured)?;
    run.record(transaction).await
}

/// Returns the values that have been taken since day 0, and removes each taken address from the subject's contacts.
pub async fn since_day_zero<'a>(run: &mut Run<'a>, captured: &mut CapturedIdentity) -> Result<TakenValues<'a>> {
    let policy = &run.app.policy;
    let mut origins = handles(policy);
    // Without the record of shared values, a taken handle looks like one that was always shared. Check only addresses.
    origins.retain(|origin| !origin.is_address() && captured.shared_before.is_some());
    origins.extend(policy.address_origin());

    let mut values = Vec::new();
    for origin in masked(origins, captured) {
        let taken =
            &claimed(run, &origin, &captured.identity).await? - &captured.shared_before.clone().unwrap_or_default();
        captured.identity.contacts.retain(|it| !origin.is_address() || !taken.contains(&origin.comparable(it)));
        values.extend((!taken.is_empty()).then_some((origin, taken)));
    }
    Ok(TakenValues { subject: captured.identity.subject.clone(), values })
}

/// Returns the origins of the borrowed values that identify their holder. The name of a single file is not such a
/// value, because two profiles may show the same picture.
fn handles(policy: &Policy) -> Vec<Origin<'_>> {
    let datasets = policy.datasets.iter().filter(|dataset| !dataset.names_single_files());
    datasets
        .flat_map(|dataset| policy.checked_values(&dataset.selector))
        .map(|(_, origin)| origin)
        .filter(|origin| !origin.is_id())
        .collect()
}

fn masked<'a>(mut origins: Vec<Origin<'a>>, captured: &CapturedIdentity) -> Vec<Origin<'a>> {
    origins.retain(|origin| {
        origin.dataset.is_some_and(|it| it.is_profile && it.undo && it.kind == captured.identity.subject.kind)
            && origin.paths.iter().any(|path| captured.masked.iter().any(|masked| masked.overlaps(path)))
    });
    origins
}

async fn claimed(run: &mut Run<'_>, origin: &Origin<'_>, identity: &Identity) -> Result<BTreeSet<String>> {
    let engine = run.app.engine();
    let scans = run.scans.clone();
    let own = match origin.is_address() {
        true => identity.addresses.iter().map(Value::text).collect(),
        false => identity.profile.get(&origin.paths[0].to_string()).map(Value::identifiers).unwrap_or_default(),
    };
    let values = own.iter().map(|value| origin.comparable(&Origin::text_of(value))).collect();
    run.wait_for(engine.claimed(
        &scans,
        origin,
        &values,
        &mut OtherSubjects::new(engine, origin, &identity.subject, None),
    ))
    .await
}

impl TakenValues<'_> {
    /// Returns the row's undo, without the parts that would put a taken value back in the profile or its index keys.
    pub fn spare(&self, table: &Table, row: &Item, undo: Vec<Edited>) -> Vec<Edited> {
        let mut after = Edited::apply(&undo, row);
        for (origin, taken) in &self.values {
            let owner =
                origin.dataset.filter(|_| origin.table.name == table.name).and_then(|it| it.selector.owner_of(&after));
            if owner.as_ref() != Some(&self.subject.id) {
                continue;
            }
            let is_taken = |value: &Value| taken.contains(&origin.comparable(&Origin::text_of(value)));
            for path in origin.paths {
                let mask = path.read_present(row).filter(|_| !path.is_plural());
                let spared = |value: Option<&Value>| match value {
                    Some(value) if is_taken(value) => mask.clone().or(path.get(row).cloned()),
                    value => value?.clone().without(&is_taken),
                };
                rewrite(&mut after, &[(path.rest(), &spared)], &Choice::default());
            }
            for path in table.key_attributes().map(KeyAttribute::path) {
                let key = path.get(&after).and_then(Value::as_text).unwrap_or_default();
                if key.split(['#', ':', '|']).any(|part| is_taken(&Value::text(part))) {
                    path.put(&mut after, path.get(row).cloned());
                }
            }
        }
        let spared = undo.into_iter().map(|edit| Edited { new: edit.path.get(&after).cloned(), ..edit });
        spared.filter(|edit| edit.old != edit.new).collect()
    }

    /// Counts the rows or files of each dataset that are found by a taken value. Offramp cannot tell who owns them.
    pub async fn stranded(&self, data: &SubjectData<'_>) -> Result<Vec<(String, u64)>> {
        let policy = data.engine.policy;
        let mut counts = Vec::new();
        let is_taken = |origin: &Origin| {
            self.values.iter().any(|(taken, _)| taken.paths == origin.paths && taken.table.name == origin.table.name)
        };
        for dataset in policy.datasets_of(&self.subject.kind) {
            if policy.checked_values(&dataset.selector).iter().any(|(_, origin)| is_taken(origin)) {
                let mut walk = data.walk(dataset)?;
                walk.count_rest().await?;
                counts.extend((walk.left.shared() > 0).then(|| (dataset.name.clone(), walk.left.shared())));
            }
        }
        Ok(counts)
    }

    /// Returns the names of the attributes whose taken values are missing from the profile.
    pub async fn missing_from(&self, app: &Offramp) -> Result<BTreeSet<String>> {
        if self.values.is_empty() {
            return Ok(BTreeSet::new());
        }
        let profile = app.engine().profile(&self.subject).await?.unwrap_or_default();
        let missing = self
            .values
            .iter()
            .filter(|(origin, taken)| !taken.is_subset(&BTreeSet::from_iter(origin.claims_in(&profile))));
        Ok(missing
            .map(|(origin, _)| if origin.is_address() { "address".to_owned() } else { origin.paths[0].to_string() })
            .collect())
    }
}
