//! Decides whether a row names a subject, by searching its contents and without using the policy's lookups.

use std::collections::{BTreeSet, HashMap, HashSet};

use percent_encoding::percent_decode_str;

use super::captured::CapturedIdentity;
use super::names::{lists_people, means_person};
use super::sought_values::{SEPARATORS, SoughtValues};
use crate::base::address::normalised;
use crate::base::value::{Item, Path, Value};
use crate::base::words::words_in;
use crate::base::{Subject, USER};
use crate::model::{Placeholder, Policy, SqlName, Table};

/// The length from which an id is unlikely to appear in a text by chance, unless the id is a number.
const DISTINCTIVE: usize = 9;
/// The depth beyond which text is not parsed as JSON. JSON text can itself contain JSON text.
const DEEPEST: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Sign {
    Id,
    Address,
    /// The key of a row that the subject's profile pointed at, and that no other profile can point at.
    SecondId,
    /// A value that `search_for` names.
    Value,
}

/// What the schema says that a column's value refers to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Denotation<'a> {
    /// The schema says nothing, so the column's name must decide.
    Unknown,
    /// A subject of this kind.
    Id(&'a str),
    /// The row that has the value in this column of this table.
    Column(&'a SqlName, &'a str),
    /// Something that is neither a subject nor in a known table.
    Other,
}

/// A column of a table in PostgreSQL.
type Key = (SqlName, String);

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Mention<'a> {
    pub sign: Sign,
    /// The subjects that the row may mean. There are several if they share an address, or if their ids differ only in
    /// case or in the kind of subject.
    pub subjects: Vec<&'a Subject>,
    /// The attribute that holds the mention. It is `*` if the attribute's own name contains an id or an address.
    pub attribute: String,
}

/// The ids, addresses and other values to look for.
#[derive(Default)]
pub struct Matcher {
    /// The subjects, by their id in lower case.
    ids: HashMap<String, BTreeSet<Subject>>,
    distinctive_lengths: BTreeSet<usize>,
    addresses: HashMap<String, BTreeSet<Subject>>,
    /// The values that name a subject wherever a column refers to a certain key.
    by_key: HashMap<String, Vec<(Key, Sign, Subject)>>,
    /// The second ids that are distinctive enough to count anywhere.
    second_ids: HashMap<String, BTreeSet<Subject>>,
    values: SoughtValues,
    /// Each kind of subject, with an attribute name or key prefix under which the policy finds its ids.
    labels: HashSet<(String, Vec<String>)>,
}

/// The place of a text in its row.
#[derive(Clone, Copy)]
struct Setting<'a> {
    name: &'a str,
    is_key: bool,
    /// Whether the schema says what the column refers to. Its name then no longer counts as a label.
    is_linked: bool,
    depth: usize,
}

type Mentioned<'a> = Vec<(Sign, Vec<&'a Subject>)>;

impl Matcher {
    pub fn new(policy: &Policy) -> Self {
        let mut labels = HashSet::new();
        for condition in policy.datasets.iter().flat_map(|dataset| dataset.selector.conditions()) {
            for template in condition.test.templates() {
                if let [Placeholder::Id(kind)] = Vec::from_iter(template.placeholders())[..] {
                    let text = template.to_string();
                    let prefix =
                        text.split('{').next().and_then(|lead| lead.split(SEPARATORS).rfind(|it| !it.is_empty()));
                    labels.insert((kind.clone(), words_in(prefix.unwrap_or(&condition.path.to_string()))));
                }
            }
        }
        // Every table has its own `id` or `pk`, so these names do not show that a value is a subject's id.
        labels.retain(|(_, words)| words != &["id"] && words != &["pk"]);
        Self { labels, ..Self::default() }
    }

    pub(crate) fn of_addresses(captured: &CapturedIdentity) -> Self {
        let own = BTreeSet::from([captured.identity.subject.clone()]);
        Self {
            addresses: captured.all_addresses().iter().map(|it| (normalised(it), own.clone())).collect(),
            ..Self::default()
        }
    }

    pub fn add(&mut self, subject: &Subject, addresses: &[String]) {
        let id = subject.id.to_lowercase();
        self.distinctive_lengths.extend(is_distinctive(&id).then_some(id.len()));
        self.ids.entry(id).or_default().insert(subject.clone());
        for address in addresses {
            self.addresses.entry(normalised(address)).or_default().insert(subject.clone());
        }
    }

    /// Adds an id that stands for the subject in `key`, and in every column that refers to `key`.
    pub(crate) fn add_second_id(&mut self, subject: &Subject, key: Key, id: &str) {
        self.by_key.entry(id.to_owned()).or_default().push((key, Sign::SecondId, subject.clone()));
        let id = id.to_lowercase();
        if is_distinctive(&id) {
            self.distinctive_lengths.insert(id.len());
            self.second_ids.entry(id).or_default().insert(subject.clone());
        }
    }

    /// Adds a value of the profile's attribute at `path`. On PostgreSQL, `key` is that column.
    pub(crate) fn add_value(&mut self, subject: &Subject, path: &Path, key: Option<Key>, value: &str) {
        let name = path.segments().iter().rfind(|segment| *segment != "[]").map_or("", String::as_str);
        self.values.add(subject, name, value);
        self.by_key.entry(value.to_owned()).or_default().extend(key.map(|key| (key, Sign::Value, subject.clone())));
    }

    pub fn is_id(&self, word: &str) -> bool {
        let word = word.to_lowercase();
        self.ids.contains_key(&word) || self.second_ids.contains_key(&word) || self.values.contains(&word)
    }

    /// Returns the row's mentions. `referent_of` is asked only about the columns whose whole value is one that is sought.
    pub fn mentions<'r>(
        &self,
        table: &Table,
        row: &Item,
        referent_of: &dyn Fn(&str) -> Denotation<'r>,
    ) -> BTreeSet<Mention<'_>> {
        let mut mentions = BTreeSet::new();
        for (name, value) in row {
            let mut named = Vec::new();
            let is_key = table.primary_key().any(|key| key.name == *name);
            self.in_text(Setting { name: "", is_key: false, is_linked: false, depth: 0 }, name, &mut named);
            let attribute = if named.is_empty() { name } else { "*" };
            let elements = if let Value::L(list) = value { list.as_slice() } else { std::slice::from_ref(value) };
            let texts = elements.iter().filter_map(Value::as_text).filter(|_| table.is_sql());
            let sought = Vec::from_iter(texts.filter(|text| self.is_id(text) || self.by_key.contains_key(*text)));
            let referent = if sought.is_empty() { Denotation::Unknown } else { referent_of(name) };
            for text in sought {
                self.by_referent(referent, table.sql_name().map(|table| (table, name.as_str())), text, &mut named);
            }
            let is_linked = referent != Denotation::Unknown;
            self.in_value(Setting { name, is_key, is_linked, depth: 0 }, value, &mut named);
            mentions.extend(named.into_iter().map(|(sign, subjects)| Mention {
                sign,
                subjects,
                attribute: attribute.to_owned(),
            }));
        }
        mentions
    }

    pub(crate) fn has_address(&self, table: &Table, row: &Item) -> bool {
        !self.addresses.is_empty()
            && self.mentions(table, row, &|_| Denotation::Unknown).iter().any(|mention| mention.sign == Sign::Address)
    }

    /// Finds the subjects that the text refers to, whatever its column is called. A column that refers to nothing else
    /// stands for itself, so the row that has a second id as its key is found too.
    fn by_referent<'m>(
        &'m self,
        referent: Denotation,
        own: Option<(&SqlName, &str)>,
        text: &str,
        named: &mut Mentioned<'m>,
    ) {
        let key = match referent {
            Denotation::Id(kind) => {
                let subjects = self.ids.get(&text.to_lowercase()).into_iter().flatten();
                let subjects = subjects.filter(|it| it.kind == kind && it.id == text);
                return named.extend(subjects.map(|subject| (Sign::Id, vec![subject])));
            }
            Denotation::Column(table, column) => Some((table, column)),
            Denotation::Unknown => own,
            Denotation::Other => None,
        };
        let entries = self.by_key.get(text).into_iter().flatten();
        let entries = entries.filter(|((table, column), ..)| key == Some((table, column.as_str())));
        named.extend(entries.map(|(_, sign, subject)| (*sign, vec![subject])));
    }

    fn in_value<'m>(&'m self, at: Setting, value: &Value, named: &mut Mentioned<'m>) {
        let at = Setting { depth: at.depth + 1, ..at };
        match value {
            Value::S(text) => match Value::from_json_text(text).filter(|_| at.depth < DEEPEST) {
                Some(inner) => self.in_value(at, &inner, named),
                None => self.in_text(at, text, named),
            },
            Value::N(text) => self.in_text(at, text, named),
            Value::B(bytes) => self.in_text(at, &String::from_utf8_lossy(&bytes.0), named),
            Value::L(list) => list.iter().for_each(|value| self.in_value(at, value, named)),
            Value::M(map) => {
                for (key, value) in map {
                    self.in_text(at, key, named);
                    // In `owner = { id = 7 }`, only the outer name says whose id it is.
                    self.in_value(Setting { name: if key == "id" { at.name } else { key }, ..at }, value, named);
                }
            }
            set => set.identifiers().iter().for_each(|value| self.in_value(at, value, named)),
        }
    }

    fn in_text<'m>(&'m self, at: Setting, text: &str, named: &mut Mentioned<'m>) {
        let decoded = percent_decode_str(text).decode_utf8_lossy();
        for text in [text].into_iter().chain((decoded != text).then_some(&*decoded)) {
            let lower = text.to_lowercase();
            for id in self.distinctive_parts(&lower) {
                named.extend(self.ids.get(id).map(|subjects| (Sign::Id, Vec::from_iter(subjects))));
                named.extend(self.second_ids.get(id).map(|subjects| (Sign::SecondId, Vec::from_iter(subjects))));
            }
            let ids = if at.is_linked { Vec::new() } else { self.short_ids(at, text) };
            named.extend(ids.into_iter().filter(|subjects| !subjects.is_empty()).map(|subjects| (Sign::Id, subjects)));
            let holders = self.values.in_text(Some(at.name).filter(|_| !at.is_linked), &lower);
            named.extend(holders.into_iter().map(|subject| (Sign::Value, vec![subject])));
            named.extend(self.addresses_in(&lower).map(|subjects| (Sign::Address, Vec::from_iter(subjects))));
        }
    }

    /// Returns the parts of the text that could be distinctive ids. No letter or digit is directly next to such a part.
    fn distinctive_parts<'t>(&self, text: &'t str) -> impl Iterator<Item = &'t str> {
        let starts = text.char_indices().map(|(at, _)| at).take_while(|_| !self.distinctive_lengths.is_empty());
        let starts = starts.filter(move |at| !text[..*at].ends_with(char::is_alphanumeric));
        let candidates = starts.flat_map(move |start| {
            self.distinctive_lengths.iter().filter_map(move |length| text[start..].split_at_checked(*length))
        });
        let whole = candidates.filter(|(id, rest)| !rest.starts_with(char::is_alphanumeric) && is_distinctive(id));
        whole.map(|(id, _)| id)
    }

    /// Finds ids that are the whole text, or a whole part between separators. Such an id needs a label: `USER#7` names
    /// someone, and `hits = 7` does not. In the row's primary key, only a numeric id needs a label.
    fn short_ids<'m>(&'m self, at: Setting, text: &str) -> Vec<Vec<&'m Subject>> {
        let labelled = std::iter::once(at.name).chain(text.split(SEPARATORS)).zip(text.split(SEPARATORS));
        // ElectroDB writes `userid_7`.
        let joined =
            text.split(SEPARATORS).filter_map(|part| part.split_once('_')).filter(|(label, _)| means_person(label));
        let found = labelled.chain(joined).chain([(at.name, text)]).filter_map(|(label, part)| {
            let subjects = self.ids.get(&part.trim().to_lowercase())?.iter();
            let is_labelled = |kind: &str| [label, at.name].iter().any(|label| self.labels_id(label, kind, part));
            Some(subjects.filter(|it| (at.is_key && !is_number(part)) || is_labelled(&it.kind)).collect())
        });
        found.collect()
    }

    /// Returns whether `label` suggests that `id` belongs to a subject of this kind.
    fn labels_id(&self, label: &str, kind: &str, id: &str) -> bool {
        let words = words_in(label);
        let is_general = match kind {
            // `followers = 7` is a count, so a name such as `followers` does not label a numeric id.
            USER => means_person(label) || (lists_people(label) && !is_number(id)),
            _ => words.concat().trim_end_matches('s').trim_end_matches("id").ends_with(&words_in(kind).concat()),
        };
        is_general || self.labels.contains(&(kind.to_owned(), words))
    }

    fn addresses_in<'m>(&'m self, text: &str) -> impl Iterator<Item = &'m BTreeSet<Subject>> {
        let is_break = |it: char| it.is_whitespace() || SEPARATORS.contains(&it) || "\"<>()[]{};\\".contains(it);
        let words = text.split(is_break).chain([text]).filter(|word| word.contains('@'));
        let words = words.map(|word| word.trim_matches(['.', '\'', '!', '`', '*']));
        let words = words.flat_map(|word| [Some(word), word.strip_prefix("email_")]).flatten();
        words.filter_map(|word| self.addresses.get(&normalised(word)))
    }
}

fn is_distinctive(id: &str) -> bool {
    id.len() >= DISTINCTIVE && !is_number(id)
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::{policy, row};

    fn names(id: &str, json: serde_json::Value) -> bool {
        let policy = policy("");
        let mut matcher = Matcher::new(&policy);
        matcher.add(&Subject::new(USER, id).unwrap(), &["Ana+x@example.org".to_owned()]);
        !matcher.mentions(&policy.tables["app"], &row(json), &|_| Denotation::Unknown).is_empty()
    }

    #[test]
    fn an_id_or_address_is_found_however_it_is_written() {
        for json in [
            json!({"pk": "$app#userid_user_2abc"}),
            json!({"seen": [{"by": {"USER_2ABC": 1}}]}),
            json!({"log": "{\"to\": \"ana+x\\u0040example.org\"}"}),
            json!({"url": "/unsubscribe?to=ANA%2Bx%40example.org&list=1"}),
            json!({"from": "Ana <ana+x@example.org>."}),
        ] {
            assert!(names("user_2AbC", json.clone()), "{json}");
        }
        assert!(!names("user_2AbC", json!({"id": "user_2AbCd", "to": "dana+x@example.org"})));
    }

    #[test]
    fn a_short_or_numeric_id_needs_a_label() {
        for json in [
            json!({"owner": {"id": 7}}),
            json!({"sk": "USER#7"}),
            json!({"liked_by": [7]}),
            json!({"log": "{\"userId\":7}"}),
        ] {
            assert!(names("7", json.clone()), "{json}");
        }
        assert!(!names("7", json!({"hits": 7, "pk": "PLAN#7", "user_id": 70})));
        assert!(!names("1780000000", json!({"at": 1_780_000_000})));
        assert!(!names("max", json!({"mode": "max", "limits": {"max": 3}, "text": "at max speed"})));
        assert!(names("max", json!({"reactions": {"max": "heart"}})) && names("max", json!({"sk": "LIKE#max"})));
    }
}
