//! Draws up the receipt of a finished erasure.

use std::collections::{BTreeMap, BTreeSet};

use crate::app::Offramp;
use crate::base::Result;
use crate::features::export::EARLIER_EXPORTS;
use crate::features::subjects::SubjectState;
use crate::model::{Action, SqlName, Table};
use crate::outside::processors::{self, Connected, Event};
use crate::rules::{
    Counted, Counts, DatasetLine, Identity, Leftovers, Note, NoteKind, ProcessorLine, Receipt, Searched, SignedReceipt,
};

/// Builds and signs the receipt. It also stores the receipt's notes and caveats, for `status` and `verify` to show.
pub async fn sign_receipt(
    state: &mut SubjectState<'_>,
    identity: &Identity,
    counts: &BTreeMap<String, Counts>,
    leftovers: &BTreeMap<String, Leftovers>,
    taken: Option<NoteKind>,
) -> Result<SignedReceipt> {
    let mut receipt = receipt_for(state, identity, counts)?;
    let is_empty = receipt.datasets.iter().all(|line| line.deleted + line.anonymised + line.kept == 0);
    state.keep_notes(|it| it.note != NoteKind::Shared && (is_empty || it.note != NoteKind::NoDataFound));

    let mut notes = BTreeSet::from_iter(taken);
    for line in &mut receipt.datasets {
        let mut left = leftovers.get(&line.name).copied().unwrap_or_default();
        left.with_address = left.with_address.min(line.anonymised);
        line.anonymised -= left.with_address;
        line.kept += left.with_address;
        left.notes(&line.name, state.now).try_for_each(|note| state.add_note(note))?;
        notes.extend(left.reasons());
    }
    for (column, _) in leftovers.iter().filter(|(_, left)| left.is_undecided) {
        state.add_note(Note::new(NoteKind::Undecided, Some(column), None, state.now))?;
    }
    for view in stale_views(state.app, &identity.subject.kind, counts, &state.tombstone.day_zero).await? {
        state.add_note(Note::new(NoteKind::StaleView, Some(&view), None, state.now))?;
    }
    state.note(notes.clone())?;
    receipt.notes = Vec::from_iter(notes.into_iter().chain(receipt.notes).collect::<BTreeSet<_>>());
    let detailed = Vec::from_iter(state.all_notes().into_iter().filter(|it| !it.note.is_plain()));
    receipt.sign(&detailed, &state.app.keys)
}

/// Returns the materialized views that are made from a table in which day 0 or the erasure changed a row.
async fn stale_views(
    app: &Offramp,
    kind: &str,
    erasure: &BTreeMap<String, Counts>,
    day_zero: &BTreeMap<String, Counts>,
) -> Result<BTreeSet<String>> {
    let has_changed = |name: &str| [erasure, day_zero].iter().any(|it| it.get(name).is_some_and(|it| it.changed() > 0));
    let changed = app.policy.datasets_of(kind).into_iter().filter(|dataset| has_changed(&dataset.name));
    let mut tables = BTreeSet::from_iter(changed.filter_map(|dataset| dataset.source.table()?.sql_name()));
    let cascades = app.policy.tables.values().filter_map(|table| table.sql()).flat_map(|table| &table.cascades);
    tables.extend(cascades.filter(|name| has_changed(&Counted::Cascade(&name.qualified()).to_string())));
    let mut views = BTreeSet::new();
    for name in tables {
        let table = Table::in_database("", name, &[]);
        let outline = app.stores().of_table(&table).outline(&table).await?;
        views.extend(outline.views.iter().map(SqlName::qualified));
    }
    Ok(views)
}

fn receipt_for(state: &SubjectState, identity: &Identity, counts: &BTreeMap<String, Counts>) -> Result<Receipt> {
    let kind = identity.subject.kind.as_str();
    let policy = &state.app.policy;
    let tombstone = &state.tombstone;
    let deletion = state.deletion()?.1;
    let line = |name: &str, unit: &str, is_kept: bool, basis: Option<String>| {
        let [erasure, day_zero] =
            [counts, &tombstone.day_zero].map(|counts| counts.get(name).copied().unwrap_or_default());
        let anonymised = if is_kept { 0 } else { erasure.edited };
        DatasetLine {
            name: name.to_owned(),
            unit: unit.to_owned(),
            deleted: erasure.deleted + day_zero.deleted,
            anonymised,
            kept: erasure.kept,
            basis,
        }
    };
    let of_policy = policy.datasets_of(kind).into_iter();
    let mut datasets: Vec<_> =
        of_policy.map(|it| line(&it.name, it.source.noun(), it.on_erase == Action::Keep, it.basis.clone())).collect();
    let mut cascaded = BTreeSet::from_iter(counts.keys().chain(tombstone.day_zero.keys()));
    cascaded.retain(|key| matches!(Counted::from_key(key), Counted::Cascade(_)));
    datasets.extend(cascaded.into_iter().map(|name| line(name, "row", false, None)));
    datasets.extend(counts.contains_key(EARLIER_EXPORTS).then(|| line(EARLIER_EXPORTS, "file", false, None)));

    let processors =
        processors::serving(&state.app.policy, kind).into_iter().map(|Connected { endpoint, basis, .. }| {
            let outcome = state.outcomes.iter().find(|it| it.processor == endpoint.name && it.event == Event::Erased);
            ProcessorLine {
                name: endpoint.name.to_owned(),
                kind: endpoint.kind.to_owned(),
                outcome: outcome.map_or("not told of the erasure", |it| &it.outcome).to_owned(),
                basis: basis.map(str::to_owned),
            }
        });

    Ok(Receipt {
        format: Receipt::FORMAT.to_owned(),
        app: policy.app.name.clone(),
        kind: kind.to_owned(),
        subject: state.reference.clone(),
        deleted_at: deletion.deleted_at,
        erased_at: state.now,
        gone_by: tombstone.erasure.and_then(|erasure| erasure.gone_by).unwrap_or(deletion.gone_by),
        datasets,
        processors: processors.collect(),
        notes: state.current_notes().iter().filter(|it| it.note.may_leave_rows()).map(|it| it.note).collect(),
        policy_sha256: policy.hash.clone(),
        audit_events: tombstone.audit.length,
        audit_head: tombstone.audit.head.clone(),
        searched: Some(Searched::of(policy, identity)),
    })
}
