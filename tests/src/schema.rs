//! Checks JSON against a JSON Schema.

use serde_json::Value;

pub struct Schema {
    compiled: boon::Schemas,
    index: boon::SchemaIndex,
}

impl Schema {
    /// The schema at a JSON pointer in `document`.
    pub fn at(document: &Value, pointer: &str) -> Self {
        const NAME: &str = "file:///document.json";
        let (mut compiler, mut compiled) = (boon::Compiler::new(), boon::Schemas::new());
        compiler.enable_format_assertions();
        compiler.add_resource(NAME, document.clone()).expect("a document");
        let fragment = percent_encoding::utf8_percent_encode(pointer, &BRACES);
        let index = compiler.compile(&format!("{NAME}#{fragment}"), &mut compiled);
        Self { index: index.unwrap_or_else(|error| panic!("no valid schema at {pointer}: {error:#}")), compiled }
    }

    /// `None` if the value fits.
    pub fn complaint(&self, value: &Value) -> Option<String> {
        self.compiled.validate(value, self.index).err().map(|error| format!("{error:#}"))
    }
}

const BRACES: percent_encoding::AsciiSet = percent_encoding::CONTROLS.add(b'{').add(b'}');
