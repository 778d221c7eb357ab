//! Modules depend one way. `docs/architecture.md` says what each layer is for.

mod imports;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use imports::imports;

/// Each may use only those before it.
const LAYERS: &str =
    "base model rules aws stores graph state_table outside runner engine app features wiring web lambda api";

fn against_the_order(root: &Path, layers: &str) -> Vec<String> {
    let place = |path: &[String]| {
        let layer = path.first()?;
        Some(layers.split(' ').position(|it| it == layer).unwrap_or_else(|| panic!("{layer} is in no layer")))
    };
    let wrong = imports(root).into_iter().filter(|(from, to)| place(from).is_some_and(|from| Some(from) < place(to)));
    wrong.map(|(from, to)| format!("{} uses {}", from.join("::"), to.join("::"))).collect()
}

/// Every import that is part of a cycle among the modules of one folder. Its `mod.rs` counts as one of them.
fn cycles(root: &Path) -> Vec<String> {
    let mut uses: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (from, to) in imports(root) {
        let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
        let sibling = |path: &[String]| path[..path.len().min(shared + 1)].join("::");
        // A folder is one module from the outside, and its `mod.rs` is another from the inside.
        let name = |path: &[String]| sibling(path) + if path.len() == shared { " (mod.rs)" } else { "" };
        uses.entry(name(&from)).or_default().insert(name(&to));
    }
    let edges = uses.iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
    edges.filter(|(from, to)| reached(&uses, to).contains(from)).map(|(from, to)| format!("{from} uses {to}")).collect()
}

fn reached<'a>(uses: &'a BTreeMap<String, BTreeSet<String>>, start: &'a String) -> BTreeSet<&'a String> {
    let (mut seen, mut open) = (BTreeSet::new(), vec![start]);
    while let Some(module) = open.pop() {
        open.extend(uses.get(module).into_iter().flatten().filter(|next| seen.insert(*next)));
    }
    seen
}

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

#[test]
fn each_layer_of_the_common_crate_uses_only_those_before_it() {
    assert_eq!(against_the_order(&source("shared/src/lib.rs"), LAYERS), [""; 0]);
}

#[test]
fn no_modules_import_each_other() {
    for root in ["shared/src/lib.rs", "cli/src/main.rs", "infra/local/src/lib.rs"] {
        assert_eq!(cycles(&source(root)), [""; 0], "in {root}");
    }
}

#[test]
fn the_manual_lists_the_layers_in_this_order() {
    let page = std::fs::read_to_string(source("docs/architecture.md")).unwrap();
    let table = page.split_once("| Layer |").unwrap().1.split("\n\n").next().unwrap();
    let cells = table.lines().filter_map(|row| row.split('|').nth(1));
    let listed: Vec<&str> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    assert_eq!(listed.join(" "), LAYERS);
}

#[test]
fn a_wrong_import_is_found_even_behind_an_export_or_inside_a_macro() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("lib.rs", "mod high; mod low; pub use high::Job;"),
        ("high.rs", "pub struct Job; fn run() { println!(\"{}\", crate::low::name()); }"),
        ("low.rs", "use crate::Job; pub fn name() {}"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let root = folder.path().join("lib.rs");
    assert_eq!(against_the_order(&root, "low high"), ["low uses high"]);
    assert_eq!(cycles(&root), ["high uses low", "low uses high"]);
}
