//! An address or a handle can pass to someone else while an erasure waits. Nothing is found by it from then on.

use std::collections::BTreeSet;

use crate::base::Subject;
use crate::base::value::Path;
use crate::features::work::Run;
use crate::policy::{Dataset, Lookup, Placeholder, Policy};
use crate::rules::{CapturedIdentity, Cursor, Identity, NoteKind, Search};
use crate::runner::{Step, Stop};
use crate::stores::Reading;

pub const STEP: &str = "other owners";

/// Takes what is another account's now out of the captured identity. If there was any, the job starts over without it.
pub async fn give_up_taken(run: &mut Run<'_>, captured: &mut CapturedIdentity) -> Step {
    let mut note = run.app.engine().drop_taken_addresses(&mut captured.identity).await?;
    if note.is_none() {
        let paths = released(run, &captured.identity).await?;
        if !paths.is_empty()
            && let Some(cursor) = run.begin(STEP)
        {
            let taken = first_taken(run, &captured.identity, &paths, cursor).await?;
            note = taken.and_then(|path| captured.identity.profile.remove(&path)).map(|_| NoteKind::ValueHasOtherOwner);
            run.end(Ok(()))?;
        }
    }
    let Some(note) = note else {
        return Ok(());
    };
    let mut transaction = run.app.state.transaction();
    transaction.put(&run.partition.key(CapturedIdentity::SORT_KEY), captured)?;
    note.leave(&mut transaction, &run.partition.name, run.app.clock.now())?;
    // A saved place counts lookups, and there are fewer of those now.
    run.job.progress.current = None;
    run.job.progress.steps.remove(STEP);
    run.record(transaction).await?;
    Err(Stop::Restart)
}

/// The values that alone say whose some rows are, and that the subject's profile no longer holds.
async fn released(run: &Run<'_>, identity: &Identity) -> Step<BTreeSet<Path>> {
    let (policy, mut paths) = (&run.app.policy, BTreeSet::new());
    for dataset in policy.datasets_of(&identity.subject.kind) {
        paths.extend(lone_values(policy, dataset).filter(|path| identity.profile.contains_key(&path.to_string())));
    }
    if !paths.is_empty()
        && let Some(profile) = run.app.engine().profile(&identity.subject).await?
    {
        paths.retain(|path| path.present(&profile) != identity.profile.get(&path.to_string()));
    }
    Ok(paths)
}

fn lone_values(policy: &Policy, dataset: &Dataset) -> impl Iterator<Item = Path> {
    let of_profile = |placeholder: &Placeholder| match placeholder {
        Placeholder::Reference { dataset, path } if policy.dataset(dataset).is_ok_and(|it| it.is_profile) => {
            Some(path.clone())
        }
        _ => None,
    };
    dataset.selector.placeholders().into_iter().map(of_profile).collect::<Option<Vec<_>>>().into_iter().flatten()
}

/// No index says who has such a value, so this reads every profile.
async fn first_taken(
    run: &mut Run<'_>,
    identity: &Identity,
    paths: &BTreeSet<Path>,
    mut cursor: Cursor,
) -> Step<Option<String>> {
    let (app, Subject { kind, id }) = (run.app, &identity.subject);
    let (profile, scan) = (app.policy.profile(kind)?, Search::scan(Lookup::default()));
    let reading = Reading::of_keys(&app.policy, &profile.source);
    loop {
        let slice = app.stores().read(&scan, &profile.source.base(), cursor.after.as_ref(), &reading).await?;
        for row in slice.found.iter().map(|found| &found.row) {
            let is_shared = |path: &&Path| {
                let (theirs, ours) = (path.present(row), identity.profile.get(&path.to_string()));
                theirs.zip(ours).is_some_and(|(a, b)| a.identifiers().iter().any(|it| b.identifiers().contains(it)))
            };
            if let Some(path) = paths.iter().find(is_shared)
                && let Some(other) = profile.selector.owner_of(row).filter(|other| other != id)
                && app.state.tombstone(&Subject { kind: kind.clone(), id: other }).await?.is_live()
            {
                return Ok(Some(path.to_string()));
            }
        }
        if slice.more.is_none() {
            return Ok(None);
        }
        cursor.after = slice.more;
        run.advance(cursor.clone()).await?;
    }
}
