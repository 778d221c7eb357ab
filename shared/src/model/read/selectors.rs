//! Reads `find`, `where`, `prefix` and `object`, and the values in them.

use std::sync::Arc;

use toml::de::DeValue;

use super::keys;
use super::node::{Node, all};
use crate::base::value::{Path, Value, canonical_number};
use crate::model::borrowing::{Borrowing, Sharing};
use crate::model::dataset::Source;
use crate::model::literal::Literal;
use crate::model::placeholder::Placeholder;
use crate::model::selector::{Condition, Lookup, Selector, Term, Test};
use crate::model::table::{KeySchema, KeyType, Table};
use crate::model::template::Template;

/// A test for the placeholders that a key allows, and the help to show when a placeholder fails the test.
#[derive(Clone, Copy)]
pub struct Allowed(pub fn(&Placeholder) -> bool, pub &'static str);

pub const CONSTANT: Allowed = Allowed(|_| false, "write a fixed value");
pub const SUBJECT: Allowed = Allowed(
    |placeholder| matches!(placeholder, Placeholder::Id(_) | Placeholder::Email | Placeholder::Reference { .. }),
    "use {user.id}, {user.email} or {DATASET.attribute}",
);

pub fn literal(node: &Node, allowed: Allowed) -> Option<Literal> {
    let number = |text: &str| node.check(canonical_number(text).ok_or("DynamoDB cannot store this number".to_owned()));
    Some(match node.value {
        DeValue::String(_) => {
            let template = node.template()?;
            if let Some(stray) = template.placeholders().find(|placeholder| !allowed.0(placeholder)) {
                return node.error(format!("{stray} has no value here"), allowed.1);
            }
            Literal::Text(template)
        }
        DeValue::Integer(integer) if integer.radix() == 10 => Literal::Plain(Value::N(number(integer.as_str())?)),
        DeValue::Integer(_) => Literal::Plain(Value::N(node.integer()?.to_string())),
        DeValue::Float(float) => Literal::Plain(Value::N(number(float.as_str())?)),
        DeValue::Boolean(flag) => Literal::Plain(Value::Bool(*flag)),
        DeValue::Array(_) => Literal::List(node.list(|node| literal(node, allowed))?),
        DeValue::Table(_) => Literal::Map(all(node
            .entries()?
            .iter()
            .map(|(name, node)| Some((name.to_string(), literal(node, allowed)?))))?),
        DeValue::Datetime(_) => return node.expected("the date or time in quotes, as the app stores it"),
    })
}

/// Returns a table's entries by path, so that `billing.city = …` means the same with quotes and without.
pub fn by_path<'a>(node: &Node<'a>, is_leaf: fn(&Node) -> bool) -> Option<Vec<(Path, Node<'a>)>> {
    let nested = node.entries()?.into_iter().map(|(name, child)| {
        let path: Path = child.check(name.parse())?;
        if !child.value.is_table() || child.is_inline_table() || is_leaf(&child) {
            return Some(vec![(path, child)]);
        }
        let inner = by_path(&child, is_leaf)?.into_iter();
        all(inner.map(|(rest, leaf)| Some((leaf.check(format!("{path}.{rest}").parse())?, leaf))))
    });
    Some(all(nested)?.concat())
}

pub fn filter(node: &Node, allowed: Allowed) -> Option<Vec<Condition>> {
    let is_test = |node: &Node| keys::TEST.iter().any(|key| node.get(key).is_some());
    Some(all(by_path(node, is_test)?.into_iter().map(|(path, node)| conditions(path, &node, allowed)))?.concat())
}

/// Reads the test on one path. Each placeholder that is a map key in the path adds the condition that the map has that
/// key.
fn conditions(path: Path, node: &Node, allowed: Allowed) -> Option<Vec<Condition>> {
    let test = test(node, allowed)?;
    let has_key = |(written, keys): (&str, Path)| {
        Some(Condition::new(keys, Test::AnyOf(vec![Literal::Text(key_template(written, node, allowed)?)])))
    };
    let mut conditions = all(path.keys().map(has_key))?;
    let ends_in_key = conditions.last().is_some_and(|last| last.path.segments() == path.segments());
    match test {
        Test::Exists(true) if ends_in_key => {}
        Test::Exists(false) if ends_in_key => {
            return node.error("this would find the rows that do not name the subject", "write { exists = true }");
        }
        test => conditions.push(Condition::new(path, test)),
    }
    Some(conditions)
}

/// Parses a placeholder that stands for a map's key.
pub fn key_template(written: &str, node: &Node, allowed: Allowed) -> Option<Template> {
    let template = node.check(Template::parse(written, &node.file.kinds))?;
    if let Some(stray) = template.placeholders().find(|it| !(allowed.0(it) && SUBJECT.0(it))) {
        return node.error(
            format!("{stray} cannot be a map's key here"),
            "only a dataset can use a placeholder as a key, and only {user.id}, {user.email} or {DATASET.attribute}",
        );
    }
    Some(template)
}

/// Reads a `where` that may have no placeholders.
pub fn constant_filter(node: &Node) -> Option<Lookup> {
    let selector = Selector { find: Vec::new(), filter: filter(node, CONSTANT)? };
    for condition in selector.filter.iter().filter(|it| it.path.is_plural() && matches!(it.test, Test::Not(_))) {
        node.warn(
            format!("`not` on `{}` passes if any one element differs", condition.path),
            "do not use `not` to require that no element has the value",
        );
    }
    node.check(selector.bind(&|_| Vec::new()).map_err(|error| error.to_string()))?.pop()
}

fn test(node: &Node, allowed: Allowed) -> Option<Test> {
    if !node.value.is_table() {
        let values = node.list(|node| literal(node, allowed))?;
        if values.is_empty() {
            return node.error("an empty list matches no row", "list the values to match");
        }
        return Some(Test::AnyOf(values));
    }
    match node.section(keys::TEST)?.entries()?.as_slice() {
        [("exists", node)] => node.flag().map(Test::Exists),
        [("begins_with", node)] => prefix(node, allowed),
        [("not", node)] => Some(Test::Not(Box::new(test(node, allowed)?))),
        [_] => None,
        _ => node.error("a condition must have exactly one operator", "use one of exists, begins_with and not"),
    }
}

pub fn prefix(node: &Node, allowed: Allowed) -> Option<Test> {
    let Literal::Text(template) = literal(node, allowed)? else {
        return node.expected("a string in quotes");
    };
    if let Some(open) = template.open_ended() {
        let message = format!("this prefix is open-ended: if {open} is 7, the prefix also matches 70");
        return node.error(message, format!("put a delimiter such as `/` or `#` after {open}"));
    }
    if template.to_string().is_empty() {
        return node.error("an empty prefix matches everything", "write the prefix, or leave the condition out");
    }
    Some(Test::BeginsWith(Literal::Text(template)))
}

/// Returns the source for the table, with the section's `index` if the section names one.
pub fn source(section: &Node, table: Arc<Table>) -> Option<Source> {
    if table.is_sql() {
        for node in ["index", "scan"].into_iter().filter_map(|key| section.get(key)) {
            node.complain(
                "a table in PostgreSQL takes no `index` or `scan`",
                "remove this key; `find` can name any columns",
            );
        }
        return Some(Source::Rows { table, index: None });
    }
    let index = section.optional("index", |node| {
        let name = node.text()?;
        if !table.indexes.contains_key(&name) {
            return node.unknown("index", &name, table.indexes.keys().map(String::as_str));
        }
        Some(name)
    })?;
    Some(Source::Rows { table, index })
}

/// Reads a DynamoDB key condition, and returns the partition key's condition first.
pub fn find(node: &Node, schema: &KeySchema, allowed: Allowed) -> Option<Vec<Condition>> {
    let names = schema.attributes().map(|attribute| attribute.name.as_str()).collect::<Vec<_>>().join(" and ");
    let conditions = node.entries()?.into_iter().map(|(name, node)| {
        let Some(attribute) = schema.attributes().find(|attribute| attribute.name == name) else {
            let help = format!("the key is {names}; move `{name}` to `where`, or name an `index` that has it");
            return node.error(format!("`{name}` is not part of the key"), help);
        };
        let test = test(&node, allowed)?;
        let is_sort = *attribute != schema.partition;
        let fits = |constant: &Literal| attribute.value_for(&Term::Exact(constant.evaluate(&|_| None))).is_some();
        match &test {
            Test::AnyOf(values) if values.len() == 1 => {
                if test.placeholders().is_empty() && !values.iter().all(fits) {
                    return node.error(format!("no row can have this `{name}`"), "write a value of the key's type");
                }
            }
            Test::BeginsWith(_) if is_sort && attribute.kind != KeyType::Number => {}
            _ => {
                let help = "give each key one value; a string or binary sort key also takes { begins_with = … }";
                return node.error("DynamoDB cannot query a key with this condition", help);
            }
        }
        Some((is_sort, Condition::new(attribute.path(), test)))
    });
    let mut conditions = all(conditions)?;
    conditions.sort_by_key(|(is_sort, _)| *is_sort);
    if conditions.first().is_none_or(|(is_sort, _)| *is_sort) {
        let message = format!("`find` does not give the partition key `{}`", schema.partition.name);
        return node.error(message, "add it, name an `index`, or use scan = true with `where`");
    }
    Some(conditions.into_iter().map(|(_, condition)| condition).collect())
}

/// Reads a section's `shared` and `ignore`.
pub fn borrowing(section: &Node) -> Option<Borrowing> {
    let choices = [("leave", Sharing::Leave), ("never", Sharing::Never), ("take", Sharing::Take)];
    let sharing = section.optional("shared", |node| node.choice(&choices));
    let ignored = section.optional("ignore", |node| {
        node.list(|node| match literal(node, CONSTANT)?.evaluate(&|_| None) {
            Value::S(text) | Value::N(text) => Some(text),
            _ => node.expected("text in quotes, or a number"),
        })
    });
    Some(Borrowing { sharing: sharing?.unwrap_or_default(), ignored: ignored?.unwrap_or_default() })
}
