//! Builds the aliases for DynamoDB expressions. Every name and value is aliased, so none is ever read as syntax.

use std::collections::HashMap;

use crate::aws::SdkItem;
use crate::base::value::{Path, Value};

#[derive(Default)]
pub struct Aliases {
    names: Vec<String>,
    values: SdkItem,
}

impl Aliases {
    pub fn name(&mut self, name: &str) -> String {
        let place = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        format!("#n{place}")
    }

    pub fn path(&mut self, path: &Path) -> String {
        path.segments().iter().map(|name| self.name(name)).collect::<Vec<_>>().join(".")
    }

    pub fn value(&mut self, value: &Value) -> String {
        let alias = format!(":v{}", self.values.len());
        self.values.insert(alias.clone(), value.into());
        alias
    }

    /// Returns the maps of names and values. An empty map becomes `None`, because DynamoDB refuses empty maps.
    pub fn finish(self) -> (Option<HashMap<String, String>>, Option<SdkItem>) {
        let names: HashMap<_, _> =
            self.names.into_iter().enumerate().map(|(place, name)| (format!("#n{place}"), name)).collect();
        (Some(names).filter(|names| !names.is_empty()), Some(self.values).filter(|values| !values.is_empty()))
    }
}
