//! Writes a map as one HTML page, with the drawing as inline SVG. The page has no script, and loads nothing.

use anyhow::Result;
use minijinja::value::Serde;
use serde::Serialize;
use serde_json::{Value, json};

use super::layers::{Slot, slots};
use super::picture::{Link, Mark, Picture, Table};

const PAGE: &str = include_str!("../../templates/map.html");
// Every length is in pixels.
const MARGIN: usize = 12;
const BOX_HEIGHT: usize = 26;
const ROW_HEIGHT: usize = 34;
/// The room between two layers.
const GAP: usize = 230;
/// How far to the right of a table its links of the tree turn downwards.
const TRUNK: usize = 22;
/// The most characters of a link's label that fit between two layers. The list under the drawing has the whole label.
const LONGEST_LABEL: usize = 22;
/// The least width in which the tables with no link are laid out side by side.
const NARROWEST: usize = 900;

#[derive(Clone, Copy, Default, Serialize)]
struct Frame {
    x: usize,
    y: usize,
    width: usize,
}

impl Frame {
    fn right(self) -> usize {
        self.x + self.width
    }

    fn middle(self) -> usize {
        self.y + BOX_HEIGHT / 2
    }
}

pub fn write(picture: &Picture, app: &str) -> Result<String> {
    let slots = slots(picture);
    let frames = frames(picture, &slots);
    let table = |(at, table): (usize, &Table)| {
        let own = picture.links.iter().filter(|link| link.child == at);
        let links = own.map(|it| json!({"label": it.label, "parent": picture.tables[it.parent].name, "kind": it.kind}));
        json!({
            "name": table.name,
            "caption": table.caption(),
            "mark": table.main_mark(),
            "sections": table.sections,
            "frame": frames[at],
            "links": Vec::from_iter(links),
        })
    };
    let line = |(at, link): (usize, &Link)| {
        let is_in_tree = [link.child, link.parent].iter().any(|end| slots[*end].is_some_and(|it| it.link == Some(at)));
        line(link, frames[link.child], frames[link.parent], is_in_tree)
    };
    let mark = |mark: Mark| {
        let count = picture.tables.iter().filter(|table| table.marks.contains(&mark)).count();
        json!({"mark": mark, "word": mark.word(), "meaning": mark.meaning(), "colour": mark.colour(), "count": count})
    };
    let page = json!({
        "app": app,
        "width": frames.iter().map(|it| it.right()).max().unwrap_or(0) + GAP / 2,
        "height": frames.iter().map(|it| it.y).max().unwrap_or(0) + BOX_HEIGHT + MARGIN,
        "box_height": BOX_HEIGHT,
        "marks": Mark::ALL.map(mark),
        "tables": Vec::from_iter(picture.tables.iter().enumerate().map(table)),
        "lines": Vec::from_iter(picture.links.iter().enumerate().map(line)),
    });
    Ok(minijinja::Environment::new().render_named_str("map.html", PAGE, Serde(&page))?)
}

/// Returns where each table is drawn. The tables with no slot go side by side, under the others.
fn frames(picture: &Picture, slots: &[Option<Slot>]) -> Vec<Frame> {
    let mut widths = vec![0; slots.iter().flatten().map(|slot| slot.layer + 1).max().unwrap_or(0)];
    for (table, slot) in picture.tables.iter().zip(slots).filter_map(|(table, slot)| Some((table, (*slot)?))) {
        widths[slot.layer] = widths[slot.layer].max(width_of(table));
    }
    let left_of = |layer: usize| MARGIN + widths[..layer].iter().sum::<usize>() + layer * GAP;
    let top_of = |row: usize| MARGIN + row * ROW_HEIGHT;
    let frame = |slot: Slot| Frame { x: left_of(slot.layer), y: top_of(slot.row), width: widths[slot.layer] };
    let mut frames = Vec::from_iter(slots.iter().map(|slot| slot.map(frame).unwrap_or_default()));

    let mut loose = Vec::from_iter((0..slots.len()).filter(|at| slots[*at].is_none()));
    loose.sort_by_key(|at| picture.tables[*at].main_mark());
    let width = loose.iter().map(|at| width_of(&picture.tables[*at])).max().unwrap_or(0);
    let step = width + 3 * MARGIN;
    let columns = (NARROWEST / step).max(1);
    let first_row = slots.iter().flatten().map(|slot| slot.row + 2).max().unwrap_or(0);
    for (place, at) in loose.into_iter().enumerate() {
        frames[at] = Frame { x: MARGIN + place % columns * step, y: top_of(first_row + place / columns), width };
    }
    frames
}

/// Returns the width that a table's name and caption need in the page's monospace font. CJK letters take twice the room.
fn width_of(table: &Table) -> usize {
    let name: usize = table.name.chars().map(|letter| if letter >= '\u{2e80}' { 16 } else { 8 }).sum();
    name + table.caption().len() * 7 + 32
}

/// Returns the line of a link, which ends at its parent. A link of the tree has corners and a label, and any other link
/// is a curve.
fn line(link: &Link, child: Frame, parent: Frame, is_in_tree: bool) -> Value {
    let from = child.middle();
    let to = parent.middle();
    let (start, end) = match child.x.cmp(&parent.x) {
        std::cmp::Ordering::Greater => (child.x, parent.right()),
        std::cmp::Ordering::Less => (child.right(), parent.x),
        std::cmp::Ordering::Equal => (child.right(), parent.right()),
    };
    let path = if link.child == link.parent {
        format!("M{start} {}c22 -8 22 20 0 12", from - 6)
    } else if is_in_tree {
        format!("M{start} {from}H{}V{to}H{end}", start.min(end) + TRUNK)
    } else {
        let bend =
            if start == end { start + (40 + from.abs_diff(to) / 10).min(GAP * 2 / 3) } else { (start + end) / 2 };
        format!("M{start} {from}C{bend} {from} {bend} {to} {end} {to}")
    };
    let outer = if child.x > parent.x { child } else { parent };
    let label = match link.label.char_indices().nth(LONGEST_LABEL) {
        Some((at, _)) => format!("{}…", &link.label[..at]),
        None => link.label.clone(),
    };
    let label = is_in_tree.then(|| json!({"text": label, "x": outer.x - 12, "y": outer.middle() - 4}));
    json!({"child": link.child, "parent": link.parent, "kind": link.kind, "path": path, "label": label})
}
