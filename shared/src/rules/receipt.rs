//! Signs and verifies the receipt of an erasure. A receipt holds nothing personal, and checking it needs only the
//! public key.

use aws_lc_rs::signature::{ED25519, KeyPair, UnparsedPublicKey};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::note::{Note, NoteKind};
use super::scope::Searched;
use crate::base::keys::Keys;
use crate::base::text::counted;
use crate::base::time::Time;
use crate::base::{Error, Result};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Receipt {
    pub format: String,
    pub app: String,
    pub kind: String,
    /// The HMAC of the subject. Only this deployment can tell which subject it stands for.
    pub subject: String,
    pub deleted_at: Time,
    pub erased_at: Time,
    pub gone_by: Time,
    pub datasets: Vec<DatasetLine>,
    pub processors: Vec<ProcessorLine>,
    /// The reasons why rows may have been left.
    pub notes: Vec<NoteKind>,
    pub policy_sha256: String,
    pub audit_events: u64,
    pub audit_head: String,
    /// This is `None` in a receipt of an earlier release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub searched: Option<Searched>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DatasetLine {
    pub name: String,
    /// The thing that is counted: "row" or "file".
    pub unit: String,
    pub deleted: u64,
    pub anonymised: u64,
    pub kept: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ProcessorLine {
    pub name: String,
    pub kind: String,
    pub outcome: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<String>,
}

/// A receipt with its Ed25519 signature. The signature covers `receipt` as JSON with sorted keys and no spaces.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignedReceipt {
    /// The receipt exactly as it was signed, including any field that this release does not know.
    pub receipt: Value,
    pub key: String,
    pub signature: String,
}

impl Receipt {
    pub(crate) const FORMAT: &str = "offramp-receipt/3";

    /// Each format only adds fields. The second added `caveats` and `shared`, and the third added `searched`.
    const READABLE_FORMATS: [&str; 3] = ["offramp-receipt/1", "offramp-receipt/2", Self::FORMAT];

    pub(crate) fn sign(&self, caveats: &[Note], keys: &Keys) -> Result<SignedReceipt> {
        let mut receipt = serde_json::to_value(self)?;
        for (place, line) in self.datasets.iter().enumerate() {
            if let Some(shared) =
                caveats.iter().find(|it| it.note == NoteKind::Shared && it.about.as_ref() == Some(&line.name))
            {
                receipt["datasets"][place]["shared"] = shared.count.into();
            }
        }
        if !caveats.is_empty() {
            receipt["caveats"] = caveats.iter().map(Note::to_json).collect();
        }
        let signature = BASE64_STANDARD.encode(keys.receipt_signer()?.sign(canonical(&receipt).as_bytes()));
        Ok(SignedReceipt { receipt, key: verifying_key(keys)?, signature })
    }
}

impl SignedReceipt {
    pub(crate) const SORT_KEY: &str = "RECEIPT";
    /// The sort key prefix of the receipts that a later erasure of the same id has replaced.
    pub(crate) const EARLIER: &str = "ARCHIVE#RECEIPT#";

    /// Parses a signed receipt. A field that appears twice is refused, because a person would read the first value
    /// while the signature covers the last.
    pub fn from_json(text: &str) -> Result<Self> {
        let not_one = |error: serde_json::Error| Error::Unreadable(format!("this is not a signed receipt: {error}"));
        #[derive(Deserialize)]
        struct Strict {
            #[serde(rename = "receipt")]
            _receipt: Whole,
        }
        #[derive(Deserialize)]
        struct Whole {
            #[serde(flatten)]
            _first_format: Receipt,
            #[serde(default, rename = "caveats")]
            _caveats: Vec<Note>,
        }
        let signed: Self = read_field("", &serde_json::from_str(text).map_err(not_one)?)?;
        signed.contents()?;
        signed.detailed_notes()?;
        serde_json::from_str::<Self>(text).map_err(not_one)?;
        serde_json::from_str::<Strict>(text).map(|_| signed).map_err(not_one)
    }

    pub(crate) fn contents(&self) -> Result<Receipt> {
        let formats = Receipt::READABLE_FORMATS;
        if formats.iter().all(|format| self.receipt["format"] != *format) {
            return Err(Error::Unreadable(format!(
                "this release reads only receipts whose `format` is {}",
                formats.join(" or ")
            )));
        }
        read_field("receipt", &self.receipt)
    }

    /// Returns what the receipt does not vouch for, in addition to its `notes`.
    pub(crate) fn detailed_notes(&self) -> Result<Vec<Note>> {
        self.receipt.get("caveats").map_or(Ok(Vec::new()), |caveats| read_field("receipt.caveats", caveats))
    }

    /// Returns one sentence for each dataset that had any data, for each processor and for each note.
    pub fn in_words(&self) -> Result<Vec<String>> {
        let Receipt { datasets, processors, notes, erased_at, .. } = self.contents()?;
        let notes = notes.into_iter().map(|kind| Note::of(kind, erased_at)).chain(self.detailed_notes()?);
        Ok(lines_in_words(&datasets, &processors).chain(notes.map(|note| note.in_words())).collect())
    }

    /// Fails unless `key` signed the receipt as it stands.
    pub(crate) fn check_signature(&self, key: &str) -> Result<()> {
        let decoded = BASE64_STANDARD.decode(key.trim()).ok().filter(|key| key.len() == 32);
        let key_bytes = decoded.ok_or_else(|| Error::Config("a receipt key is 32 bytes in base64".to_owned()))?;
        if self.key != key.trim() {
            return Err(Error::Unreadable("the receipt was signed with another key".to_owned()));
        }
        let signature = BASE64_STANDARD.decode(&self.signature).unwrap_or_default();
        match UnparsedPublicKey::new(&ED25519, key_bytes).verify(canonical(&self.receipt).as_bytes(), &signature) {
            Ok(()) => Ok(()),
            Err(_) => Err(Error::Unreadable("the signature does not match: the receipt has been altered".to_owned())),
        }
    }
}

/// Deserialises a part of a receipt. A receipt holds nothing personal, so the error may quote it.
fn read_field<T: DeserializeOwned>(field: &str, value: &Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let path = format!("{field}.{}", error.path()).replace(".[", "[");
        let place = Some(path.trim_matches('.'))
            .filter(|it| !it.is_empty())
            .map(|it| format!("in `{it}`, "))
            .unwrap_or_default();
        Error::Unreadable(format!("this is not a signed receipt: {place}{}", error.inner()))
    })
}

fn canonical(value: &Value) -> String {
    let mut sorted = value.clone();
    sorted.sort_all_objects();
    sorted.to_string()
}

/// Returns the public key that verifies this deployment's receipts, in base64.
pub fn verifying_key(keys: &Keys) -> Result<String> {
    Ok(BASE64_STANDARD.encode(keys.receipt_signer()?.public_key()))
}

/// Returns one sentence for each dataset that had any data, and for each processor.
pub fn lines_in_words(datasets: &[DatasetLine], processors: &[ProcessorLine]) -> impl Iterator<Item = String> {
    let with_basis =
        |line: String, basis: &Option<String>| basis.as_ref().map_or(line.clone(), |basis| format!("{line} ({basis})"));
    let datasets = datasets.iter().filter_map(move |line| {
        let parts = [(line.deleted, "deleted"), (line.anonymised, "anonymised"), (line.kept, "kept")];
        let parts: Vec<_> = parts
            .iter()
            .filter(|it| it.0 > 0)
            .map(|(count, fate)| format!("{} {fate}", counted(*count, &line.unit)))
            .collect();
        (!parts.is_empty())
            .then(|| with_basis(format!("{}: {}", line.name.replace('_', " "), parts.join(", ")), &line.basis))
    });
    let processors =
        processors.iter().map(move |it| with_basis(format!("{} ({}): {}", it.name, it.kind, it.outcome), &it.basis));
    datasets.chain(processors)
}
