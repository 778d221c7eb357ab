//! Removes from a row what an export must not show, and records the names of the withheld attributes.

use super::identity::Identity;
use super::search::Found;
use super::secrets::{is_secret, is_secret_setting, secrets_in_url};
use super::withheld::{Withheld, texts_in};
use crate::base::Result;
use crate::base::time::parse_text;
use crate::base::value::{Check, Choice, Item, Path, Value, narrowed, picked};
use crate::model::{Dataset, ExportRule, Lookup, Policy, SubjectKind};

pub struct Redaction<'a> {
    pub policy: &'a Policy,
    pub identity: &'a Identity,
    /// The dataset under which the row is exported.
    pub dataset: &'a Dataset,
    /// The export rules of the subject's other datasets that reach the same row. The strictest rule wins.
    pub other_rules: Vec<&'a ExportRule>,
}

impl Redaction<'_> {
    /// Returns the row as the subject may see it, or `None` if they may see none of it.
    pub fn apply(&self, Found { mut row, lookup }: Found, withheld: &mut Withheld) -> Result<Option<Item>> {
        let named: &[Path] = if let ExportRule::Only(paths) = &self.dataset.export { paths } else { &[] };
        let rules = || self.other_rules.iter().copied().chain([&self.dataset.export]);
        if let Some(table) = self.dataset.source.table().filter(|table| table.has_no_key()) {
            table.primary_key().for_each(|address| drop(row.remove(&address.name)));
        }
        let profiles = self.profiles(&row);
        let mut row = self.own_elements(row, &lookup, named);
        for (kind, is_own) in profiles {
            // The hold flag is removed without being listed as withheld, because listing it would reveal the hold.
            if let Some(flag) = kind.hold_flag.as_ref().filter(|flag| !named.contains(flag)) {
                self.omit(&mut row, flag, withheld);
            }
            if named.is_empty() && !is_own {
                row = only(&row, self.dataset.selector.conditions().filter(|it| it.names_owner).map(|it| &it.path));
            }
        }
        for rule in rules() {
            for path in if let ExportRule::Omit(paths) = rule { paths.as_slice() } else { &[] } {
                if self.omit(&mut row, path, withheld) {
                    withheld.names.insert(format!("{}.{path}", self.dataset.name));
                }
            }
        }
        self.strip_map(&mut row, &[], named, withheld);
        for rule in rules() {
            match rule {
                ExportRule::Nothing => {
                    withheld.names.clear();
                    return Ok(None);
                }
                ExportRule::Only(paths) => row = only(&row, paths),
                ExportRule::Omit(_) => {}
            }
        }
        Ok(Some(withheld.scrubber()?.row(row)))
    }

    /// Removes other people's elements from each list or map in which the subject is found. If the dataset reaches only
    /// elements, the rest of the row is someone else's too, so only its key stays unless `only` names attributes.
    ///
    /// For example, if Ana replied to Ben's post, her export has the post's key and her reply, but not Ben's text.
    fn own_elements(&self, row: Item, lookup: &Lookup, named: &[Path]) -> Item {
        let lists = Vec::from_iter(self.dataset.selector.owner_lists().filter_map(|it| it.path.collection()));
        let on_lists = lookup.conditions().filter(|it| lists.iter().any(|list| it.path.is_within(list)));
        let row = narrowed(row, &Choice::new(on_lists.map(|it| (&it.path, &it.test as &dyn Check))));
        match self.dataset.reaches_elements_only() && named.is_empty() {
            true => {
                let own =
                    Vec::from_iter(self.dataset.selector.owner_lists().filter_map(|it| it.path.innermost_collection()));
                self.dataset.source.key_of(&row).into_iter().chain(only(&row, &own)).collect()
            }
            false => row,
        }
    }

    /// Returns each kind of subject of which the row is a profile, and whether the profile is this subject's own.
    fn profiles(&self, row: &Item) -> Vec<(&SubjectKind, bool)> {
        let owner = |kind: &SubjectKind| {
            let profile = self.policy.profile(&kind.name).ok()?;
            profile.selector.owner_of(row).filter(|_| profile.source.place() == self.dataset.source.place())?;
            Some(kind.name == self.identity.subject.kind && profile.selector.is_of(row, &self.identity.subject.id))
        };
        self.policy.subjects.values().filter_map(|kind| Some((kind, owner(kind)?))).collect()
    }

    /// Removes the attribute, and returns whether it was there. Its texts are recorded, to be withheld elsewhere too.
    /// Keys and times are not recorded, because a policy omits them only as clutter.
    fn omit(&self, row: &mut Item, path: &Path, withheld: &mut Withheld) -> bool {
        let Some(value) = path.read(row).map(|value| value.into_owned()) else {
            return false;
        };
        if self.dataset.source.table().is_none_or(|table| table.key_attribute(path).is_none()) {
            withheld
                .omitted
                .extend(texts_in(&value).into_iter().filter(|text| !self.is_own(text) && parse_text(text).is_none()));
        }
        path.put(row, None);
        true
    }

    fn is_own(&self, text: &String) -> bool {
        *text == self.identity.subject.id || self.identity.addresses.contains(text)
    }

    /// Removes each credential that `only` does not name. Naming a map does not name the credentials inside it.
    fn strip_map(&self, map: &mut Item, at: &[String], named: &[Path], withheld: &mut Withheld) {
        let setting = map.keys().find(|attribute| is_secret_setting(map, attribute)).cloned();
        map.retain(|attribute, value| {
            let at = [at, std::slice::from_ref(attribute)].concat();
            if !(is_secret(attribute, value) || setting.as_ref() == Some(attribute))
                || named.iter().any(|path| path.segments().iter().filter(|it| *it != "[]").take(at.len()).eq(&at))
            {
                self.strip(value, &at, named, withheld);
                return true;
            }
            withheld.names.insert(format!("{}.{}", self.dataset.name, at.join(".")));
            withheld.credentials.extend(texts_in(value).into_iter().filter(|text| !self.is_own(text)));
            false
        });
    }

    fn strip(&self, value: &mut Value, at: &[String], named: &[Path], withheld: &mut Withheld) {
        match value {
            Value::M(map) => self.strip_map(map, at, named, withheld),
            Value::L(list) => list.iter_mut().for_each(|element| self.strip(element, at, named, withheld)),
            Value::S(text) => {
                if let Some(whole) = Value::from_json_text(text) {
                    let mut stripped = whole.clone();
                    self.strip(&mut stripped, at, named, withheld);
                    if stripped != whole {
                        *text = stripped.to_json_text();
                    }
                } else if !named.iter().any(|path| path.segments() == at) {
                    withheld.credentials.extend(secrets_in_url(text).map(str::to_owned));
                }
            }
            _ => {}
        }
    }
}

fn only<'a>(row: &Item, paths: impl IntoIterator<Item = &'a Path>) -> Item {
    picked(row, &Vec::from_iter(paths.into_iter().map(Path::rest)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::base::Subject;
    use crate::samples::{policy_with_notes, row};

    fn exported(rule: &str, json: serde_json::Value) -> (Item, Vec<String>) {
        let policy = policy_with_notes(&format!("on_erase = 'delete'\n{rule}"));
        let mut withheld = Withheld::default();
        let identity = &Identity::of(&Subject::new("user", "ana").unwrap());
        let redaction =
            Redaction { policy: &policy, identity, dataset: policy.dataset("notes").unwrap(), other_rules: Vec::new() };
        (
            redaction.apply(Found { row: row(json), lookup: Default::default() }, &mut withheld).unwrap().unwrap(),
            Vec::from_iter(withheld.names),
        )
    }

    #[test]
    fn credentials_are_withheld_at_any_depth_and_named() {
        let (left, withheld) = exported("", json!({"has_password": true, "API-Key": "k", "apps": [{"token": "t"}]}));
        assert_eq!(left, row(json!({"has_password": true, "apps": [{}]})));
        assert_eq!(withheld, ["notes.API-Key", "notes.apps.token"]);
    }

    #[test]
    fn a_setting_that_is_named_as_a_credential_and_a_token_in_a_url_are_withheld() {
        let all = json!({"list": [{"name": "password", "value": "x"}, {"name": "theme", "value": "dark"}], "url": "/in?a=1&token=47114711"});
        let left = json!({"list": [{"name": "password"}, {"name": "theme", "value": "dark"}], "url": "/in?a=1&token=[withheld]"});
        assert_eq!(exported("", all).0, row(left));
    }

    #[test]
    fn omit_names_only_what_was_there() {
        let (left, withheld) =
            exported("export.omit = ['risk.score', 'absent']", json!({"risk": {"score": 9, "n": 1}}));
        assert_eq!((left, withheld), (row(json!({"risk": {"n": 1}})), vec!["notes.risk.score".to_owned()]));
    }

    #[test]
    fn only_gives_a_credential_that_it_names_but_none_inside_a_map() {
        let all = json!({"token": "t", "app": {"name": "n", "secret": "s"}, "other": 1});
        assert_eq!(exported("export.only = ['token', 'app']", all).0, row(json!({"token": "t", "app": {"name": "n"}})));
    }

    #[test]
    fn a_withheld_value_shows_nowhere_else_in_its_row() {
        let all = json!({"sk": "SESSION#tok-1234567", "token": "tok-1234567", "pin": "4321", "by": "PIN#4321", "year": "in 4321"});
        assert_eq!(
            exported("", all).0,
            row(json!({"sk": "SESSION#[withheld]", "by": "PIN#[withheld]", "year": "in 4321"}))
        );
    }

    #[test]
    fn json_text_loses_its_credentials_and_keeps_its_numbers() {
        let (left, withheld) = exported("", json!({"a": "{\"n\": 1.10, \"jwt\": \"x\"}", "b": "{ \"n\": 1 }"}));
        assert_eq!(
            (left, withheld),
            (row(json!({"a": "{\"n\":1.10}", "b": "{ \"n\": 1 }"})), vec!["notes.a.jwt".to_owned()])
        );
    }
}
