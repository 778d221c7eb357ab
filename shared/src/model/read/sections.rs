//! Finds the sections of a policy file by name.

use super::node::Node;

/// Reads each `[section.NAME]`. A section that cannot be read is left out, so that the others can still be checked.
pub fn named<'a, T>(root: &Node<'a>, section: &str, read: impl Fn(&str, &Node<'a>) -> Option<T>) -> Vec<T> {
    let entries = root.get(section).and_then(|node| node.entries()).unwrap_or_default();
    let read_one = |(name, node): (&str, Node<'a>)| {
        let is_plain = |character: char| character.is_ascii_alphanumeric() || matches!(character, '_' | '-');
        if name.is_empty() || name.len() > 64 || !name.chars().all(is_plain) {
            node.complain(format!("`{name}` cannot be a name"), "use up to 64 ASCII letters, digits, `_` and `-`");
        }
        read(name, &node)
    };
    entries.into_iter().filter_map(read_one).collect()
}

/// Returns the node at `path` for a message to point at. If that node is missing, returns the nearest node above it.
pub fn at<'a>(root: &Node<'a>, path: &[&str]) -> Node<'a> {
    path.iter().fold(root.clone(), |node, name| node.get(name).unwrap_or(node))
}

/// Returns the names that are declared under a section, including those that could not be read.
pub fn declared<'a>(root: &Node<'a>, section: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let table = root.get(section).and_then(|node| node.value.as_table());
    table.into_iter().flat_map(|table| table.keys()).map(|name| name.get_ref().as_ref())
}
