//! Handles the console's forms. Each handler makes the same calls as the matching command, under the operator's name.

use std::time::Duration;

use axum::Form;
use axum::extract::State;
use axum::response::Redirect;
use offramp::holds::{self, Scope};
use offramp::jobs::{self, Dispatched, RunOptions};
use offramp::lifecycle::{self, Order};
use offramp::requests::{self, Mark};
use offramp::retention;
use offramp::retention::review::{self, Verdict};
use offramp::state::partition_of;
use offramp::{Actor, Offramp, Refusal, Result};
use serde::Deserialize;

use super::pages::{self, IdField};
use super::state::{Console, Notice, Shared};
use super::view::{Problem, subject_page};
use offramp::Deadline;
use offramp::unstable::HasModel;
use offramp::unstable::refuse_unfinishable;

/// How long a form waits for its work. After that, the page is shown and the work continues in the background.
const LONGEST_WAIT: Duration = Duration::from_secs(15);

type Outcome = Result<Redirect, Problem>;

#[derive(Deserialize)]
pub struct ErasureForm {
    id: String,
    confirm: String,
}

#[derive(Deserialize)]
pub struct NewHold {
    /// The subject to hold. If there is no id, the hold covers everything.
    id: Option<String>,
    reason: String,
}

#[derive(Deserialize)]
pub struct Lift {
    scope: String,
}

#[derive(Deserialize)]
pub struct Decision {
    id: String,
    verdict: Verdict,
}

#[derive(Deserialize)]
pub struct Step {
    id: String,
    step: StepName,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum StepName {
    Acknowledged,
    Verified,
}

pub async fn restore(State(console): Shared, Form(IdField { id }): Form<IdField>) -> Outcome {
    let order = console.order(&id)?;
    Box::pin(lifecycle::restore(&console.app, &order)).await?;
    console.run_partition("The restore", partition_of(&console.app.reference(&order.subject))).await;
    Ok(Redirect::to(&subject_page(&id)))
}

pub async fn erase(State(console): Shared, Form(ErasureForm { id, confirm }): Form<ErasureForm>) -> Outcome {
    if confirm.trim() != id {
        return Err(Refusal::Unconfirmed.because("The id that you typed does not match. Nothing was erased.").into());
    }
    let order = console.order(&id)?;
    Box::pin(refuse_unfinishable(&console.app, &order.subject, Deadline::never())).await?;
    Box::pin(lifecycle::erase(&console.app, &order)).await?;
    console.run_partition("The erasure", partition_of(&console.app.reference(&order.subject))).await;
    Ok(Redirect::to(&subject_page(&id)))
}

pub async fn hold(State(console): Shared, Form(NewHold { id, reason }): Form<NewHold>) -> Outcome {
    let subject = id.map(|id| console.app.model().subject(&id)).transpose()?;
    let scope = subject.map_or(Scope::All, Scope::Subject);
    let hold = Box::pin(holds::place(&console.app, scope, &reason, &console.operator, false)).await?;
    console.tell(
        true,
        format!("The hold on {} is placed. No data that it covers is destroyed until it is lifted.", hold.scope),
    );
    Ok(page_of(&hold.scope))
}

pub async fn lift(State(console): Shared, Form(Lift { scope }): Form<Lift>) -> Outcome {
    let scope = serde_json::from_str(&scope)
        .map_err(|_| Refusal::BadRequest.because("The form does not name a hold. Reload the page."))?;
    let hold = Box::pin(holds::lift(&console.app, scope, &console.operator)).await?;
    let app = console.app.clone();
    let work = async move { jobs::wake_held(&app, &RunOptions::operator(None)).await };
    console.follow("This hold is lifted. The pending work", work).await;
    Ok(page_of(&hold.scope))
}

pub async fn decide(State(console): Shared, Form(Decision { id, verdict }): Form<Decision>) -> Outcome {
    let review = pages::waiting(&console.app, &id).await?.review;
    review::decide(&console.app, &review, verdict, &console.operator).await?;
    let work = if verdict == Verdict::Approved {
        "The approved work"
    } else {
        "The rows are kept. The removal of the rejected list"
    };
    console.run_partition(work, retention::partition(&review.rule)).await;
    Ok(Redirect::to("/"))
}

pub async fn mark(State(console): Shared, Form(Step { id, step }): Form<Step>) -> Outcome {
    let (mark, text) = match step {
        StepName::Acknowledged => (Mark::Acknowledged, "The request is recorded as acknowledged."),
        StepName::Verified => (Mark::Verified, "Offramp has recorded that you checked who is asking."),
    };
    let request = Box::pin(requests::mark(&console.app, &id, &mark, &console.actor())).await?;
    console.tell(true, text.to_owned());
    Ok(page_of(&request.subject.map_or(Scope::All, Scope::Subject)))
}

fn page_of(scope: &Scope) -> Redirect {
    match scope {
        Scope::Subject(subject) => Redirect::to(&subject_page(&subject.to_string())),
        _ => Redirect::to("/"),
    }
}

impl Console {
    fn actor(&self) -> Actor {
        Actor::Operator(self.operator.clone())
    }

    fn order(&self, id: &str) -> Result<Order> {
        Ok(Order::new(self.app.model().subject(id)?, self.actor()))
    }

    /// Sets the notice that the next page shows.
    fn tell(&self, is_good: bool, text: String) {
        *self.notice() = Some(Notice { is_good, text });
    }

    async fn run_partition(&self, name: &str, partition: String) {
        let app: Offramp = self.app.clone();
        self.follow(name, async move { Ok(jobs::run_all(&app, &[partition], &RunOptions::operator(None)).await) })
            .await;
    }

    /// Waits up to `LONGEST_WAIT` for the work, and reports its state in a notice that starts with `name`.
    ///
    /// The work runs in its own task, so that closing the browser tab does not stop it.
    async fn follow(&self, name: &str, work: impl Future<Output = Result<Dispatched>> + Send + 'static) {
        let (is_good, state) = match tokio::time::timeout(LONGEST_WAIT, tokio::spawn(Box::pin(work))).await {
            Ok(Ok(Ok(Dispatched { failed: 1.., .. }))) => (false, "has a step that failed, and will be retried".into()),
            Ok(Ok(Ok(Dispatched { held: 1.., .. }))) => (false, "waits for a legal hold that is still in place".into()),
            Ok(Ok(Ok(Dispatched { continuing: 1.., .. }))) | Err(_) => (false, "is still running".into()),
            Ok(Ok(Ok(_))) => (true, "is done".into()),
            Ok(Ok(Err(error))) => (false, format!("was left to the worker: {error}")),
            Ok(Err(error)) => (false, format!("was left to the worker: {error}")),
        };
        self.tell(is_good, format!("{name} {state}."));
    }
}
