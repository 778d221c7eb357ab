//! Reads which module of a crate uses which, through `use` and through paths in the code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};

/// From the crate's root, such as `["stores", "s3"]`.
pub type ModulePath = Vec<String>;

#[derive(Default)]
struct Module {
    children: Vec<String>,
    /// What each imported name stands for.
    names: BTreeMap<String, Vec<String>>,
    /// Each path that it mentions, and whether only to export it again.
    paths: Vec<(Vec<String>, bool)>,
}

/// Each module with one that it uses. A name counts for the module that defines it.
pub fn imports(root: &Path) -> BTreeSet<(ModulePath, ModulePath)> {
    let mut modules = BTreeMap::new();
    read(root, root.parent().unwrap(), Vec::new(), &mut modules);
    let mut imports = BTreeSet::new();
    for (from, module) in &modules {
        for (path, is_export) in &module.paths {
            let to = resolve(&modules, from, path).filter(|to| to != from && !(*is_export && to.starts_with(from)));
            imports.extend(to.map(|to| (from.clone(), to)));
        }
    }
    imports
}

fn read(file: &Path, folder: &Path, path: ModulePath, modules: &mut BTreeMap<ModulePath, Module>) {
    let mut module = Module::default();
    module.visit_file(&syn::parse_file(&std::fs::read_to_string(file).unwrap()).unwrap());
    for child in &module.children {
        let (alone, inner) = (folder.join(format!("{child}.rs")), folder.join(child));
        let file = if alone.exists() { alone } else { inner.join("mod.rs") };
        read(&file, &inner, [path.as_slice(), std::slice::from_ref(child)].concat(), modules);
    }
    modules.insert(path, module);
}

/// `None` for a path into another crate.
fn resolve(modules: &BTreeMap<ModulePath, Module>, from: &[String], path: &[String]) -> Option<ModulePath> {
    let Some((first, rest)) = path.split_first() else {
        return Some(from.to_vec());
    };
    let module = &modules[from];
    match first.as_str() {
        "crate" => resolve(modules, &[], rest),
        "self" => resolve(modules, from, rest),
        "super" => resolve(modules, &from[..from.len() - 1], rest),
        _ if module.children.contains(first) => resolve(modules, &[from, std::slice::from_ref(first)].concat(), rest),
        _ => match module.names.get(first) {
            Some(import) if import[0] == *first => None,
            Some(import) => resolve(modules, from, &[import, rest].concat()).filter(|_| module.is_inward(&import[0])),
            None => Some(from.to_vec()),
        },
    }
}

impl Module {
    fn is_inward(&self, first: &String) -> bool {
        matches!(first.as_str(), "crate" | "self" | "super") || self.children.contains(first)
    }

    fn import(&mut self, start: &[String], tree: &syn::UseTree, is_export: bool) {
        let with = |last: &syn::Ident| [start, &[last.to_string()]].concat();
        let (name, path) = match tree {
            syn::UseTree::Path(it) => return self.import(&with(&it.ident), &it.tree, is_export),
            syn::UseTree::Group(it) => return it.items.iter().for_each(|tree| self.import(start, tree, is_export)),
            syn::UseTree::Name(it) if it.ident == "self" => (start.last().cloned(), start.to_vec()),
            syn::UseTree::Name(it) => (Some(it.ident.to_string()), with(&it.ident)),
            syn::UseTree::Rename(it) => (Some(it.rename.to_string()), with(&it.ident)),
            syn::UseTree::Glob(_) => (None, start.to_vec()),
        };
        self.names.extend(name.map(|name| (name, path.clone())));
        self.paths.push((path, is_export));
    }
}

impl Visit<'_> for Module {
    /// A module that is written inline holds tests or a list of exports. Tests may use anything.
    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if item.content.is_none() && !item.attrs.iter().any(|attribute| attribute.path().is_ident("cfg")) {
            self.children.push(item.ident.to_string());
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.import(&[], &item.tree, !matches!(item.vis, syn::Visibility::Inherited));
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let segments: Vec<String> = path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        if segments.len() > 1 || segments[0].starts_with(char::is_uppercase) {
            self.paths.push((segments, false));
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let arguments = call.parse_body_with(Punctuated::<syn::Expr, syn::Token![,]>::parse_terminated);
        arguments.iter().flatten().for_each(|argument| self.visit_expr(argument));
    }
}
