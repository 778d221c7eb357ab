//! `offramp verify`, `receipt` and `audit`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use offramp::proof::{self, Receipt, SignedReceipt};
use offramp::state::{State, audit};
use offramp::time::readable;
use offramp::{Error, Refusal, text};
use serde_json::json;

use crate::arguments::Id;
use crate::context::{Context, Exit};
use crate::terminal::table;

const LARGEST_RECEIPT: u64 = 1024 * 1024;

#[derive(clap::Subcommand)]
pub enum ReceiptCommand {
    /// Print a subject's receipt. With --json, this is the file that `verify` takes
    Show(Id),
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

pub async fn verify(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let found = proof::verify(&app, &subject).await?;
    let mut value = serde_json::to_value(&found)?;
    value["clean"] = found.is_clean().into();
    context.show(&value, || {
        let left = table(&[], found.left.iter().map(|(name, count)| vec![name.clone(), count.to_string()]));
        let caveat = if found.is_by_id_only {
            " Its addresses and references are forgotten, so only its id was looked for."
        } else {
            ""
        };
        match found.state {
            State::Erased if left.is_empty() => format!("{subject} is erased, and nothing is left.{caveat}"),
            State::Erased => {
                format!("{subject} was erased, but this is there now:\n{left}`offramp replay` erases it again.{caveat}")
            }
            state => format!("{subject} is {state}, not erased.\n{left}"),
        }
    })?;
    Ok(Exit::fine_if(found.is_clean()))
}

pub async fn receipt(context: &Context, command: ReceiptCommand) -> Result<Exit> {
    match command {
        ReceiptCommand::Show(id) => {
            let (app, subject) = id.open(context).await?;
            let signed = proof::receipt(&app, &app.reference(&subject)).await?;
            let signed = signed.ok_or_else(|| {
                Refusal::NotFound.because(format!("{subject} has no receipt, since it has not been erased."))
            })?;
            let receipt = signed.read()?;
            context.show(&signed, || in_words(&receipt))?;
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
            let receipt = signed.verify(&key)?;
            context.show(&json!({"valid": true, "receipt": receipt}), || {
                format!("The signature is valid.\n\n{}", in_words(&receipt))
            })?;
        }
        ReceiptCommand::Key => {
            let key = proof::public_key(&context.connect().await?)?;
            context.show(&json!({"key": key}), || key.clone())?;
        }
    }
    Ok(Exit::Fine)
}

fn in_words(receipt: &Receipt) -> String {
    let facts = [
        ("erased at", readable(receipt.erased_at)),
        ("gone from backups by", readable(receipt.gone_by)),
        ("subject", receipt.subject.clone()),
        ("policy", receipt.policy_sha256.clone()),
        ("audit head", receipt.audit_head.clone()),
    ];
    let facts = table(&[], facts.map(|(name, value)| vec![name.to_owned(), value]));
    let lines: String = receipt.in_words().iter().map(|line| format!("  {line}\n")).collect();
    format!("Receipt of {} for the erasure of one {}\n{facts}\n{lines}", receipt.app, receipt.kind)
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
