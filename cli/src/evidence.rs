//! Implements `offramp verify`, `receipt` and `audit`, the commands that show what happened to a subject.

use std::path::{Path, PathBuf};

use anyhow::Result;
use offramp::proof::{self, Depth, Examination, SignedReceipt};
use offramp::state::{State, audit};
use offramp::text::{self, counted};
use offramp::time::readable;
use offramp::unstable::{HasModel, Searched, scope_of, searched_by};
use offramp::{Error, Refusal};
use serde_json::json;

use crate::arguments::Id;
use crate::context::{Context, Exit};
use crate::terminal::{self, table};
use crate::words::listed;

const LARGEST_RECEIPT: u64 = 1024 * 1024;

#[derive(clap::Subcommand)]
pub enum ReceiptCommand {
    /// Print a subject's receipt. With --json, this is the file that `verify` takes
    Show {
        #[command(flatten)]
        id: Id,
        /// If the id was erased more than once: the receipt of the Nth erasure [default: the last]
        #[arg(long, value_name = "N")]
        number: Option<std::num::NonZeroUsize>,
    },
    /// Check a receipt's signature. With --key, this needs no access to anything
    Verify {
        file: PathBuf,
        /// The published key, or a file that holds it [default: this deployment's]
        #[arg(long)]
        key: Option<String>,
    },
    /// Print this deployment's public key, to publish
    Key,
}

#[derive(clap::Args)]
pub struct Verify {
    #[command(flatten)]
    id: Id,
    /// Use only the policy's own lookups, and so miss any data that the policy misses
    #[arg(long)]
    quick: bool,
}

pub async fn verify(context: &Context, Verify { id, quick }: Verify) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let depth = if quick { Depth::Quick } else { Depth::Full(Some(terminal::progress())) };
    let found = proof::examine(&app, &subject, depth).await?;
    let mut value = serde_json::to_value(&found.by_policy)?;
    value["clean"] = found.is_clean().into();
    value["traces"] = json!(found.traces);
    value["rows_searched"] = json!(found.rows_searched);
    value["unreadable_tables"] = json!(found.unreadable_tables);
    let scope = scope_of(&found);
    for (name, part) in serde_json::to_value(scope)?.as_object().into_iter().flatten() {
        value[name] = part.clone();
    }
    terminal::add_notes(&mut value, &found.notes, &found.caveats);
    context.show(&value, || {
        let traces = found
            .traces
            .iter()
            .map(|it| vec![it.table.clone(), it.pattern.clone(), counted(it.rows, "row"), terminal::places(it)]);
        let columns = scope
            .left_columns
            .iter()
            .map(|it| vec![it.table.clone(), counted(it.rows, "row"), format!("`{}` {}", it.column, it.reason)]);
        let kept = scope.kept.iter().map(|it| {
            let reason = it.keeper.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
            vec![it.table.clone(), counted(it.rows, "row"), format!("{}{reason}", it.keeper.by)]
        });
        let sections = terminal::titled([
            (
                "The policy finds",
                table(&[], found.by_policy.left.iter().map(|(name, count)| vec![name.clone(), count.to_string()])),
            ),
            ("Rows that name the subject, and that the policy neither means to keep nor accepts", table(&[], traces)),
            ("Columns that still hold the subject's data", table(&[], columns)),
            ("Rows that name the subject, and that the policy means to keep", table(&[], kept)),
            (
                "Not searched, since this role cannot read them",
                table(&[], found.unreadable_tables.iter().map(|it| vec![it.clone()])),
            ),
            ("Notes", terminal::notes(found.notes.iter().map(|it| it.note), &found.caveats)),
        ]);
        format!("{subject} {}\n{sections}{}", verdict(&found), scope_in_words(&found, app.model().tables.len()))
    })?;
    Ok(Exit::fine_if(found.is_clean()))
}

fn verdict(found: &Examination) -> String {
    let has_left_rows = found.notes.iter().any(|it| it.note.may_leave_rows()) || !found.caveats.is_empty();
    match found.by_policy.state {
        State::Erased if !found.by_policy.left.is_empty() => {
            "was erased, but has data now. `offramp erase` erases it again.".to_owned()
        }
        State::Erased if !scope_of(found).stale_views.is_empty() => {
            let views = listed(&scope_of(found).stale_views, "and");
            format!(
                "was erased, but is still in a materialized view. Refresh {views}, then run `offramp verify` again."
            )
        }
        State::Erased if !found.is_clean() => {
            "was erased, but the policy has missed data. Fix the policy, then run `offramp erase`.".to_owned()
        }
        State::Erased if has_left_rows => "is erased, except for what the notes describe.".to_owned(),
        State::Erased if !scope_of(found).kept.is_empty() => "is erased, except for what the policy keeps.".to_owned(),
        State::Erased if !found.unreadable_tables.is_empty() => {
            "is erased, and nothing is left in the tables that were searched.".to_owned()
        }
        State::Erased if found.rows_searched.is_none() => "is erased, and the policy finds nothing.".to_owned(),
        State::Erased => "is erased, and nothing is left.".to_owned(),
        state => format!("is {state}, not erased."),
    }
}

/// Says what was searched for, where, and what was skipped. `declared` is the number of the policy's tables.
fn scope_in_words(found: &Examination, declared: usize) -> String {
    let scope = scope_of(found);
    let searched = match found.rows_searched {
        _ if found.by_policy.state != State::Erased => return String::new(),
        Some(rows) => {
            let others = Some(scope.tables_searched.len().saturating_sub(declared) as u64).filter(|count| *count > 0);
            let others = others.map(|count| format!(" and in {}", counted(count, "other table"))).unwrap_or_default();
            let values = listed(&scope.searched_for, "and");
            format!("Searched {}, in every table of the policy{others}, for {values}.", counted(rows, "row"))
        }
        None => "Only the policy was asked. Without --quick, every table is searched too.".to_owned(),
    };
    let forgotten = " Offramp has forgotten the subject's addresses and references, so it looked only for the id.";
    let skipped = String::from_iter(scope.skipped.iter().map(|sentence| format!("\n{sentence}")));
    format!("\n{searched}{}{skipped}", if found.by_policy.is_by_id_only { forgotten } else { "" })
}

pub async fn receipt(context: &Context, command: ReceiptCommand) -> Result<Exit> {
    match command {
        ReceiptCommand::Show { id, number } => {
            let (app, subject) = id.open(context).await?;
            let signed = proof::receipt(&app, &app.reference(&subject)).await?;
            let signed = signed.ok_or_else(|| {
                Refusal::NotFound.because(format!("{subject} has no receipt, since it has not been erased."))
            })?;
            let all = [proof::earlier_receipts(&app, &app.reference(&subject)).await?, vec![signed]].concat();
            let signed = all.get(number.map_or(all.len(), usize::from) - 1);
            let signed = signed.ok_or_else(|| {
                Refusal::NotFound.because(format!("{subject} has only {}.", counted(all.len() as u64, "receipt")))
            })?;
            let words = in_words(signed)?;
            context.show(signed, || words)?;
        }
        ReceiptCommand::Verify { file, key } => {
            let signed = SignedReceipt::from_json(&text::read_file(&file, LARGEST_RECEIPT)?)?;
            let key = match key {
                Some(key) if Path::new(&key).is_file() => text::read_file(Path::new(&key), LARGEST_RECEIPT)?,
                Some(key) => key,
                None if context.environment.get("OFFRAMP_SECRET").is_some() => {
                    proof::public_key(&context.connect().await?)?
                }
                None => {
                    return Err(Error::Config(
                        "give the published key with --key, or the deployment's --env-file".to_owned(),
                    )
                    .into());
                }
            };
            signed.verify(&key)?;
            let words = in_words(&signed)?;
            context.show(&json!({"valid": true, "receipt": signed.receipt}), || {
                format!("The signature is valid.\n\n{words}")
            })?;
        }
        ReceiptCommand::Key => {
            let key = proof::public_key(&context.connect().await?)?;
            context.show(&json!({"key": key}), || key.clone())?;
        }
    }
    Ok(Exit::Fine)
}

fn in_words(signed: &SignedReceipt) -> Result<String> {
    let receipt = signed.read()?;
    let facts = [
        ("erased at", readable(receipt.erased_at)),
        ("gone from backups by", readable(receipt.gone_by)),
        ("subject", receipt.subject.clone()),
        ("policy", receipt.policy_sha256.clone()),
        ("audit head", receipt.audit_head.clone()),
    ];
    let facts = table(&[], facts.map(|(name, value)| vec![name.to_owned(), value]));
    let lines: String = signed.in_words()?.iter().map(|line| format!("  {line}\n")).collect();
    let searched = searched_by(signed)?.map(|it| searched_in_words(&it)).unwrap_or_default();
    Ok(format!("Receipt of {} for the erasure of one {}\n{facts}\n{lines}{searched}", receipt.app, receipt.kind))
}

fn searched_in_words(searched: &Searched) -> String {
    let mut words =
        format!("\nThe erasure searched {} by {}.", listed(&searched.places, "and"), listed(&searched.by, "and"));
    if !searched.without_value.is_empty() {
        words += &format!("\nIt had no usable value for {}.", listed(&searched.without_value, "or"));
    }
    let skipped = searched.skipped.iter().map(String::as_str).chain(["any table that the policy leaves out"]);
    format!("{words}\nIt did not search {}.\n", listed(skipped, "or"))
}

pub async fn audit(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let trail = audit::trail(&app, &app.reference(&subject)).await?;
    context.show(&trail, || {
        let rows = trail.events.iter().map(|event| {
            let details: Vec<String> = event.details.iter().map(|(name, value)| format!("{name}={value}")).collect();
            vec![
                event.number.to_string(),
                readable(event.at),
                event.event.clone(),
                event.actor.clone(),
                details.join(" "),
            ]
        });
        let verdict = match (trail.faults.is_empty(), trail.events.is_empty()) {
            (true, true) => format!("Nothing has happened to {subject}."),
            (true, false) => format!("The trail is intact. Its head is {}.", trail.head),
            (false, _) => format!("The trail has been tampered with: {}.", trail.faults.join("; ")),
        };
        table(&[], rows) + &verdict
    })?;
    Ok(Exit::fine_if(trail.faults.is_empty()))
}
