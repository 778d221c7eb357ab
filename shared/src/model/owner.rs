//! Works out from a row's attributes which subject the row belongs to.

use super::placeholder::Placeholder;
use super::selector::{Condition, Selector};
use super::template::Template;
use crate::base::value::{Item, Value};
use crate::base::words::words_in;

impl Selector {
    /// Returns whether [`Self::owner_of`] can read the subject's exact id from every row.
    pub fn shows_owner(&self) -> bool {
        self.id_conditions().any(|(_, template)| template.filters().next().is_none())
    }

    /// Returns the id of the subject who owns the row, if the row fits the selector and contains the id.
    ///
    /// If the conditions have the id only under `lower` or `upper`, the exact id is taken from another attribute of the
    /// row, such as `userId`, when there is one.
    pub fn owner_of(&self, row: &Item) -> Option<String> {
        let (id, _) = self.id_in(row)?;
        self.could_match(row).then_some(id)
    }

    /// Returns whether the row contains this subject's id. Case is ignored if the row does not show the id's true case.
    pub(crate) fn is_of(&self, row: &Item, id: &str) -> bool {
        self.id_in(row)
            .is_some_and(|(shown, is_exact)| shown == id || (!is_exact && shown.to_lowercase() == id.to_lowercase()))
    }

    /// Returns the condition that has the exact id or, failing that, a condition that has the id in lower or upper
    /// case.
    pub(crate) fn id_condition(&self) -> Option<(&Condition, &Template)> {
        self.id_conditions().min_by_key(|(_, template)| template.filters().count())
    }

    /// Returns the conditions that find the subject among the elements of a list or the keys of a map.
    pub(crate) fn owner_lists(&self) -> impl Iterator<Item = &Condition> {
        self.conditions().filter(|condition| condition.names_owner && condition.path.is_plural())
    }

    /// Returns an entry for everyone in the row's [`Self::owner_lists`]. The entry is the id, or `None` for someone who
    /// is listed by anything but an exact id.
    pub(crate) fn listed_owners(&self, row: &Item) -> Vec<Option<String>> {
        let listed = self.owner_lists().flat_map(|condition| {
            let values = condition.path.read(row).map(|value| value.identifiers()).unwrap_or_default();
            let is_exact = condition.id_template().is_some_and(|template| template.filters().next().is_none());
            values.into_iter().map(move |value| condition.capture(&value).filter(|_| is_exact))
        });
        listed.collect()
    }

    fn id_conditions(&self) -> impl Iterator<Item = (&Condition, &Template)> {
        let single = self.conditions().filter(|condition| !condition.path.is_plural());
        single
            .filter_map(|it| Some((it, it.id_template()?)))
            .filter(|(_, template)| template.filters().all(|it| it.changes_case()))
    }

    /// Returns the id in the row, and whether the id is known to be in its true case.
    fn id_in(&self, row: &Item) -> Option<(String, bool)> {
        let (condition, template) = self.id_condition()?;
        let shown = condition.capture(&*condition.path.read(row)?)?;
        if template.filters().next().is_none() {
            return Some((shown, true));
        }
        let is_id = |name: &str| {
            words_in(name).last().is_some_and(|word| ["id", "uid", "userid", "sub"].contains(&word.as_str()))
        };
        let others = row.iter().filter(|(name, _)| is_id(name) && *name != condition.path.root());
        let exact =
            others.filter_map(|(_, value)| value.as_text()).find(|id| id.to_lowercase() == shown.to_lowercase());
        Some(exact.map_or((shown, false), |id| (id.to_owned(), true)))
    }
}

impl Condition {
    fn id_template(&self) -> Option<&Template> {
        let (template, _) = self.test.template()?;
        matches!(self.test.placeholders().as_slice(), [Placeholder::Id(_)]).then_some(template)
    }

    fn capture(&self, value: &Value) -> Option<String> {
        let (template, is_prefix) = self.test.template()?;
        let text = match value {
            Value::B(bytes) => std::str::from_utf8(&bytes.0).ok()?,
            value => value.as_text()?,
        };
        template.capture(text, is_prefix).map(str::to_owned)
    }
}
