//! Scans a table for old rows.
//!
//! The database filters out only the rows that are certainly not wanted. The caller tests each remaining row again.

use chrono::{DateTime, TimeDelta};

use super::column::{Column, ColumnKind};
use super::error::Result;
use super::read::Open;
use super::statement::{Parameters, names};
use crate::base::time::{MILLISECONDS_FROM, MILLISECONDS_UNTIL, Time, rfc3339};
use crate::base::value::{Item, Path, Value};
use crate::model::{Condition, Term, Test, quoted};
use crate::stores::contract::{Older, Reading, Rows};

/// The most rows that one statement examines. It keeps the statement short even if very few rows are old.
const ROWS_PER_RANGE: usize = 50_000;
/// A margin on the cut-off time. It is larger than the rounding error of a time that is stored as a `real`.
const SLACK: TimeDelta = TimeDelta::minutes(5);
/// A number up to this one may be a date such as 20260310 and not a time in seconds. The scan must return such rows,
/// so that they are counted as unreadable.
const LAST_DOUBTFUL_SECOND: i64 = 100_000_000;

impl Open<'_> {
    pub async fn older(&self, wanted: &[Older], after: Option<&Item>, reading: &Reading) -> Result<Rows> {
        let key = &self.key;
        let mut parameters = Parameters::default();
        let last = self
            .select(key, &[], Parameters::default(), after, &format!("OFFSET {} LIMIT 1", ROWS_PER_RANGE - 1))
            .await?
            .pop();
        let any = Vec::from_iter(wanted.iter().map(|older| self.may_be(older, &mut parameters)));
        let mut conditions = vec![format!("({})", any.join(" OR "))];
        conditions.extend(last.iter().map(|last| format!("({}) <= {}", names(key), parameters.tuple(key, last))));
        let (rows, more) = self.page_where(&conditions, parameters, after, reading).await?;
        Ok((rows, more.or(last)))
    }

    fn may_be(&self, Older { filter, from, than }: &Older, parameters: &mut Parameters) -> String {
        let plain = |path: &Path| {
            self.relation.column(path.root()).ok().filter(|it| path.segments().len() == 1 && !it.is_array)
        };
        let mut conditions =
            vec![plain(from).map_or("true".to_owned(), |column| may_be_before(&column, *than, parameters))];
        for Condition { path, test, .. } in filter.conditions() {
            conditions.extend(plain(path).and_then(|column| is_among(&column, test, parameters)));
        }
        format!("({})", conditions.join(" AND "))
    }
}

/// Returns SQL that is true if the column may be before `time`, or holds something that is not a time (`infinity`).
fn may_be_before(column: &Column, time: Time, parameters: &mut Parameters) -> String {
    let earliest = DateTime::UNIX_EPOCH + TimeDelta::seconds(LAST_DOUBTFUL_SECOND);
    let name = format!("t.{}", quoted(&column.name));
    let time = time.max(earliest) + SLACK;
    let mut outside = |kind: &str, until: String| {
        format!("({name} <= {}::{kind} OR {name} >= '9999-01-01')", parameters.add(Some(until)))
    };
    match column.kind {
        ColumnKind::Instant | ColumnKind::LocalTime => outside("timestamptz", rfc3339(time)),
        ColumnKind::Other if column.type_name == "date" => outside("date", time.date_naive().to_string()),
        ColumnKind::Number => format!(
            "({name} <= {} OR {name} BETWEEN {} AND {} OR {name} >= {})",
            time.timestamp(),
            MILLISECONDS_FROM * 0.99,
            time.timestamp_millis(),
            MILLISECONDS_UNTIL * 0.99
        ),
        _ => format!("{name} IS NOT NULL"),
    }
}

/// Returns an SQL `IN` condition for the test, if it compares a text or boolean column with constants of that type.
///
/// Other constants are left to the caller, because one that does not fit its column would fail the statement.
fn is_among(column: &Column, test: &Test<Term>, parameters: &mut Parameters) -> Option<String> {
    let Test::AnyOf(terms) = test else {
        return None;
    };
    let text = |term: &Term| match (column.kind, term) {
        (ColumnKind::Text, Term::Exact(Value::S(text)) | Term::Text(text)) if !text.contains('\0') => {
            Some(text.clone())
        }
        (ColumnKind::Bool, Term::Exact(Value::Bool(flag))) => Some(flag.to_string()),
        _ => None,
    };
    let texts = terms.iter().map(text).collect::<Option<Vec<_>>>().filter(|texts| !texts.is_empty())?;
    let list = Vec::from_iter(texts.into_iter().map(|text| parameters.add(Some(text))));
    Some(format!("t.{} IN ({})", quoted(&column.name), list.join(", ")))
}
