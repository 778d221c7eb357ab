//! Reads the content of large objects, a piece at a time.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::numbers::oids_in;
use crate::base::value::{Binary, Item, Value};
use crate::base::{Error, Result, retrying};
use crate::model::Table;
use crate::stores::postgres::pool::{Access, Databases};
use crate::stores::postgres::relation::Relation;

/// The length of a piece. It is a multiple of three, so that the base64 of an object is that of its pieces in a row.
const PIECE_BYTES: usize = 3 * 256 * 1024;
/// A search reads this many bytes twice, so that it finds a phrase that the end of a piece has cut.
const PHRASE_BYTES: usize = 1024;

const PIECE: &str = "
SELECT encode(lo_get(oid, $2::int8, $3::int4), 'hex') FROM pg_largeobject_metadata WHERE oid = $1::oid";

/// The large objects of one table.
pub struct LargeObjects<'a> {
    databases: &'a Databases,
    relation: Arc<Relation>,
}

/// A reader of one large object.
pub struct Pieces<'a> {
    objects: &'a LargeObjects<'a>,
    oid: u32,
    /// The number of bytes by which a piece reaches into the next one.
    overlap: usize,
    /// Where the next piece starts, or `None` after the last piece.
    offset: Option<usize>,
}

impl Databases {
    /// Returns `None` if the table is not in PostgreSQL, or has no column for large objects.
    pub(crate) async fn large_objects(&self, table: &Table) -> Result<Option<LargeObjects<'_>>> {
        let Some(name) = table.sql_name() else {
            return Ok(None);
        };
        let relation = retrying(|| async { Ok(self.relation(name).await?) }).await?;
        let has_any = relation.large_object_columns().next().is_some();
        Ok(has_any.then_some(LargeObjects { databases: self, relation }))
    }

    /// Returns the row with the content of its large objects in place of their numbers, as far as a search needs it.
    ///
    /// `search` gets a row that has only one piece. The piece stays if it shows something that no earlier piece did.
    pub(crate) async fn with_searched_content<'r, T: Ord>(
        &self,
        table: &Table,
        row: &'r Item,
        search: impl Fn(&Item) -> BTreeSet<T>,
    ) -> Result<Cow<'r, Item>> {
        let mut searched = Cow::Borrowed(row);
        let Some(objects) = self.large_objects(table).await? else {
            return Ok(searched);
        };
        for (name, value) in row.iter().filter(|(name, _)| objects.are_in(name)) {
            let mut found = BTreeSet::new();
            let mut kept = Vec::new();
            for oid in oids_in(value) {
                let mut pieces = objects.pieces(oid, 3 * PHRASE_BYTES);
                let mut is_first = true;
                while let Some(piece) = pieces.next().await? {
                    let words = whole_words(&piece, std::mem::take(&mut is_first), pieces.offset.is_none());
                    let mut alone = Item::from([(name.clone(), Value::B(Binary(words.to_vec())))]);
                    let known = found.len();
                    found.extend(search(&alone));
                    kept.extend(alone.remove(name).filter(|_| found.len() > known));
                }
            }
            if !kept.is_empty() {
                searched.to_mut().insert(name.clone(), Value::L(kept));
            }
        }
        Ok(searched)
    }
}

impl LargeObjects<'_> {
    pub fn are_in(&self, column: &str) -> bool {
        self.relation.large_object_columns().any(|name| name == column)
    }

    /// Starts reading an object. Each piece also has the first `overlap` bytes of the next piece.
    pub fn pieces(&self, oid: u32, overlap: usize) -> Pieces<'_> {
        Pieces { objects: self, oid, overlap, offset: Some(0) }
    }
}

impl Pieces<'_> {
    /// Returns the next piece. An empty object has one empty piece, and a number that names no object has no piece.
    pub async fn next(&mut self) -> Result<Option<Vec<u8>>> {
        let Some(offset) = self.offset.take() else {
            return Ok(None);
        };
        let LargeObjects { databases, relation } = self.objects;
        let call = format!("reading a large object of {}", relation.name);
        let length = PIECE_BYTES + self.overlap;
        let parameters = [self.oid.to_string(), offset.to_string(), length.to_string()].map(Some);
        let rows = retrying(|| async {
            let transaction = databases.begin(&relation.name.database, Access::Read).await?;
            let rows = transaction.query(&call, PIECE, &parameters).await;
            Ok(transaction.finish(rows).await?)
        });
        let piece = match rows.await?.into_iter().flatten().flatten().next().map(hex::decode) {
            Some(Ok(piece)) => piece,
            None if offset == 0 => return Ok(None),
            None => return Err(Error::Incomplete(format!("{call} failed, because the app unlinked it meanwhile"))),
            Some(Err(_)) => return Err(Error::Unreadable(format!("{call} failed, because the answer is not in hex"))),
        };
        self.offset = (piece.len() == length).then_some(offset + PIECE_BYTES);
        Ok(Some(piece))
    }
}

/// Leaves out the words that the ends of a piece have cut, or `diana@example.org` could pass for Ana's address.
/// The neighbouring pieces have those words whole.
fn whole_words(piece: &[u8], is_first: bool, is_last: bool) -> &[u8] {
    let is_gap = |byte: &u8| byte.is_ascii_whitespace() || byte.is_ascii_control() || b"\",;<>".contains(byte);
    let start = piece.iter().take(PHRASE_BYTES).position(is_gap).filter(|_| !is_first).unwrap_or(0);
    let cut = piece.iter().rev().take(PHRASE_BYTES).position(is_gap).filter(|_| !is_last).unwrap_or(0);
    piece.get(start..piece.len() - cut).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_word_that_the_piece_has_cut_is_left_out() {
        let piece = b"ana@example.org and user_id=7";
        assert_eq!(whole_words(piece, false, false), b" and ");
        assert_eq!(whole_words(piece, true, true), piece);
    }
}
