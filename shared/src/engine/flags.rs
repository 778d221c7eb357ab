//! Finds the legal holds that the app places itself, by setting a flag on a profile.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::context::Engine;
use crate::base::{Result, Subject};
use crate::model::SubjectKind;
use crate::rules::has_flag;
use crate::stores::Reading;

/// How long a scan for flags is cached, if the table of profiles is too large to scan again for each page.
const LARGE_SCAN_LASTS: Duration = Duration::from_secs(60);

/// A cache of the flagged subjects of each kind, which many hold checks share.
#[derive(Default, Clone)]
pub struct FlaggedSubjects(Arc<tokio::sync::Mutex<HashMap<String, FlagScan>>>);

type FlagScan = (Instant, Vec<Subject>);

pub async fn is_flagged(engine: Engine<'_>, subject: &Subject) -> Result<bool> {
    let kind = engine.policy.kind(&subject.kind)?;
    Ok(kind.hold_flag.is_some() && engine.profile(subject).await?.is_some_and(|profile| has_flag(kind, &profile)))
}

impl FlaggedSubjects {
    /// Returns the flagged subjects of this kind. The result is cached only if the scan took more than one page.
    pub(super) async fn of_kind(&self, engine: Engine<'_>, kind: &SubjectKind) -> Result<Vec<Subject>> {
        let mut known = self.0.lock().await;
        if let Some((_, subjects)) = known.get(&kind.name).filter(|(at, _)| at.elapsed() < LARGE_SCAN_LASTS) {
            return Ok(subjects.clone());
        }
        let profile = engine.policy.profile(&kind.name)?;
        let Some(flag) = &kind.hold_flag else {
            return Ok(Vec::new());
        };
        let only = profile.selector.paths().chain([flag]).map(|path| path.root().to_owned()).collect();
        let Some(table) = profile.source.table() else {
            return Ok(Vec::new());
        };
        let mut pages = engine
            .stores
            .pages(table, Reading { only: profile.selector.shows_owner().then_some(only), ..Reading::default() });
        let mut subjects = Vec::new();
        let mut is_large = false;
        while let Some(rows) = pages.next().await? {
            let ids = rows.iter().filter(|row| has_flag(kind, row)).filter_map(|row| profile.selector.owner_of(row));
            subjects.extend(ids.map(|id| Subject { kind: kind.name.clone(), id }));
            is_large |= pages.after.is_some();
        }
        if is_large {
            known.insert(kind.name.clone(), (Instant::now(), subjects.clone()));
        }
        Ok(subjects)
    }
}
