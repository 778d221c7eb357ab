//! Defines the mails that Offramp sends, and the values that their templates get.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::app::Offramp;
use crate::base::time::{Time, readable};
use crate::base::{Result, Subject};
use crate::model::RestoreWay;
use crate::rules::{Deletion, Link, Purpose, SignedReceipt, State, Tombstone};

const CONFIRMATION_LASTS: TimeDelta = TimeDelta::hours(24);

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Letter {
    ConfirmDeletion,
    Deleted(Deletion),
    DeletedAsIdle(Deletion),
    IdleWarning { delete_at: Time },
    Restored,
    ExportReady { file: String },
    ConfirmErasure,
    Erased(SignedReceipt),
    HoldNotice,
    Extension { finish_by: Time, reason: String },
}

impl Letter {
    /// Returns the name of the folder that holds the mail's templates.
    pub fn name(&self) -> &'static str {
        match self {
            Self::ConfirmDeletion => "confirm_deletion",
            Self::Deleted(_) | Self::DeletedAsIdle(_) => "deleted",
            Self::IdleWarning { .. } => "idle_warning",
            Self::Restored => "restored",
            Self::ExportReady { .. } => "export_ready",
            Self::ConfirmErasure => "confirm_erasure",
            Self::Erased(_) => "erased",
            Self::HoldNotice => "hold_notice",
            Self::Extension { .. } => "extension",
        }
    }

    /// Returns whether the mail, which was queued in `cycle`, says something that has stopped being true.
    pub fn is_outdated(&self, cycle: u32, tombstone: &Tombstone) -> bool {
        match self {
            Self::Erased(_) => false,
            Self::HoldNotice | Self::Extension { .. } => tombstone.state == State::Erased,
            Self::ExportReady { .. } => !tombstone.is_live(),
            _ => !tombstone.is_live() || tombstone.cycle > cycle,
        }
    }

    pub fn values(
        &self,
        app: &Offramp,
        subject: &Subject,
        recipient: Option<&str>,
        (cycle, written_at): (u32, Time),
    ) -> Result<Value> {
        let policy = &app.policy;
        let now = app.clock.now();
        let link = |purpose, expires, file| {
            Link { purpose, subject: subject.clone(), cycle, expires, file }.to_url(
                &app.keys,
                &app.settings.public_url,
                recipient,
            )
        };
        let allows = |way| policy.deletion.restore.contains(&way);
        let mut values = match self {
            Self::ConfirmDeletion | Self::ConfirmErasure => {
                let purpose = if matches!(self, Self::ConfirmDeletion) { Purpose::Delete } else { Purpose::Erase };
                let expires = now + CONFIRMATION_LASTS;
                json!({
                    "link": link(purpose, expires, None)?,
                    "expires": readable(expires),
                    "grace": policy.deletion.grace.to_string(),
                    "can_restore": !policy.deletion.restore.is_empty(),
                })
            }
            Self::IdleWarning { delete_at } => json!({"delete_at": readable(*delete_at)}),
            Self::Deleted(deletion) | Self::DeletedAsIdle(deletion) => json!({
                "is_idle": matches!(self, Self::DeletedAsIdle(_)),
                "deleted_at": readable(deletion.deleted_at),
                "restore_by": readable(deletion.restore_by),
                "purge_at": readable(deletion.purge_at),
                "gone_by": readable(deletion.gone_by),
                "restore_link": allows(RestoreWay::Link).then(|| link(Purpose::Restore, deletion.restore_by, None)).transpose()?,
                "restore_by_sign_in": allows(RestoreWay::SignIn),
                "restore_by_operator": allows(RestoreWay::Operator),
                "erase_link": link(Purpose::Erase, deletion.purge_at, None)?,
            }),
            Self::ExportReady { file } => {
                let expires = policy.export.link_lasts.after(written_at);
                json!({"link": link(Purpose::Export, expires, Some(file.clone()))?, "expires": readable(expires)})
            }
            Self::Erased(signed) => {
                let receipt = signed.read()?;
                json!({
                    "erased_at": readable(receipt.erased_at),
                    "gone_by": readable(receipt.gone_by),
                    "lines": signed.in_words()?,
                    "receipt_json": serde_json::to_string_pretty(signed)?,
                })
            }
            Self::Extension { finish_by, reason } => json!({"finish_by": readable(*finish_by), "reason": reason}),
            Self::Restored | Self::HoldNotice => json!({}),
        };
        values["noun"] = subject.noun().into();
        values["id"] = (!subject.is_user()).then_some(subject.id.as_str()).into();
        Ok(values)
    }
}
