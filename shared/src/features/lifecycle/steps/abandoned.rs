//! The nightly job that starts the deletion of each shared subject that has nobody left in it.

use crate::app::Offramp;
use crate::base::{Actor, Error, Result, Subject, concurrent};
use crate::features::holds;
use crate::features::lifecycle::commands::delete;
use crate::features::subjects::members;
use crate::features::work::Run;
use crate::policy::Lookup;
use crate::rules::{Cursor, Order, Search};
use crate::runner::Step;
use crate::state_table::partition_of;
use crate::stores::Reading;

pub async fn run(run: &mut Run<'_>, kind: String) -> Step {
    if run.app.policy.subjects.get(&kind).is_some_and(|kind| kind.members.is_some())
        && let Some(cursor) = run.begin(&kind)
    {
        let result = look_through(run, &kind, cursor).await;
        run.end(result)?;
        run.settle()?;
    }
    run.finish(run.app.state.transaction()).await
}

async fn look_through(run: &mut Run<'_>, kind: &str, mut cursor: Cursor) -> Step {
    let (app, profile) = (run.app, run.app.policy.profile(kind)?);
    let reading = Reading { limit: Some(500), ..Reading::of_keys(&app.policy, &profile.source) };
    loop {
        let slice = app
            .stores()
            .read(&Search::scan(Lookup::default()), &profile.source.base(), cursor.after.as_ref(), &reading)
            .await?;
        let ids: Vec<String> = slice.found.iter().filter_map(|found| profile.selector.owner_of(&found.row)).collect();
        let looks = ids.iter().map(|id| delete_if_abandoned(app, kind, id)).collect();
        for error in concurrent::each(8, looks).await.into_iter().filter_map(Result::err) {
            run.set_aside(Error::Incomplete(error.to_string()).into());
        }
        if slice.more.is_none() {
            return Ok(());
        }
        cursor.after = slice.more;
        run.advance(cursor.clone()).await?;
    }
}

async fn delete_if_abandoned(app: &Offramp, kind: &str, id: &str) -> Result<()> {
    let subject = Subject::new(kind, id)?;
    if members::is_abandoned(app, &subject).await? && !holds::is_held(app, &subject).await? {
        delete(app, &Order::new(subject.clone(), Actor::Schedule)).await?;
        app.queue().nudge(&[partition_of(&app.reference(&subject))]).await;
    }
    Ok(())
}
