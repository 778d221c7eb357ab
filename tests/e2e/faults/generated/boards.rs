//! Rows that belong to nobody, in which each user has elements: a like in a set, replies in a list, a key in a map.

use std::collections::BTreeSet;

use fastrand::Rng;
use offramp::value::{Item, Value as Stored};
use offramp_tests::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Like,
    Reply,
    Reaction,
}

#[derive(Debug)]
pub struct Element {
    pub board: String,
    pub kind: Kind,
    pub owner: usize,
    id: String,
    text: String,
}

impl Element {
    pub fn new(rng: &mut Rng, owner: usize, id: &str, number: usize) -> Self {
        let kind = rng.choice([Kind::Like, Kind::Reply, Kind::Reply, Kind::Reaction]).unwrap();
        Self { board: format!("b{}", rng.u8(..3)), kind, owner, id: id.to_owned(), text: format!("<{number}>") }
    }

    /// As the app would, which also moves the replies about. One board keeps them as JSON text.
    pub fn add_to(&self, row: Option<&Item>, rng: &mut Rng) -> Item {
        let mut row = row.cloned().unwrap_or_else(|| Item::from([("id".to_owned(), Stored::text(&self.board))]));
        match self.kind {
            Kind::Like => match row.entry("likes".to_owned()).or_insert(Stored::Ss(BTreeSet::new())) {
                Stored::Ss(likes) => drop(likes.insert(self.id.clone())),
                Stored::L(likes) => likes.push(Stored::text(&self.id)),
                other => panic!("the likes became {other:?}"),
            },
            Kind::Reaction => match row.entry("reactions".to_owned()).or_insert(Stored::M(Item::new())) {
                Stored::M(reactions) => drop(reactions.insert(self.id.clone(), Stored::Bool(true))),
                other => panic!("the reactions became {other:?}"),
            },
            Kind::Reply => {
                let mut replies = replies(&json!(offramp::value::Json(&row)));
                replies.push(self.reply());
                rng.shuffle(&mut replies);
                let replies = if self.board == "b0" { json!(json!(replies).to_string()) } else { json!(replies) };
                row.extend(offramp_local::data::row(&json!({"replies": replies}).to_string()).unwrap());
            }
        }
        row
    }

    pub fn is_whole_in(&self, row: &Value) -> bool {
        match self.kind {
            Kind::Like => row["likes"].as_array().is_some_and(|likes| likes.contains(&json!(self.id))),
            Kind::Reaction => row["reactions"][&self.id] == true,
            Kind::Reply => replies(row).iter().filter(|reply| **reply == self.reply()).count() == 1,
        }
    }

    pub fn shows_in(&self, text: &str) -> bool {
        text.contains(&self.id) || self.has_text_in(text)
    }

    pub fn has_text_in(&self, text: &str) -> bool {
        self.kind == Kind::Reply && text.contains(&self.text)
    }

    fn reply(&self) -> Value {
        json!({"by": self.id, "name": "Kit", "text": self.text})
    }
}

fn replies(row: &Value) -> Vec<Value> {
    match &row["replies"] {
        Value::String(text) => serde_json::from_str(text).unwrap(),
        list => list.as_array().cloned().unwrap_or_default(),
    }
}
