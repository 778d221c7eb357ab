//! Finds a policy's open decisions. `offramp init` writes a `# DECIDE:` comment at each guess that a person must review.

use std::ops::Range;

use super::policy::Policy;

pub(super) const MARK: &str = "# DECIDE:";

#[derive(Debug, PartialEq, Eq)]
pub struct OpenDecision<'a> {
    pub line: usize,
    /// The first line of the comment, without its mark.
    pub question: &'a str,
}

impl Policy {
    pub fn open_decisions(&self) -> Vec<OpenDecision<'_>> {
        decisions_in(&self.warnings.source)
    }
}

fn decisions_in(source: &str) -> Vec<OpenDecision<'_>> {
    let mut line = 1;
    let mut counted_to = 0;
    let decision = |comment: Range<usize>| {
        line += source[counted_to..comment.start].matches('\n').count();
        counted_to = comment.start;
        OpenDecision { line, question: source[comment][MARK.len()..].trim() }
    };
    marked_comments(source).into_iter().map(decision).collect()
}

/// Returns where each comment that starts with the mark is. A `#` in a string, or in another comment, starts none.
pub(super) fn marked_comments(source: &str) -> Vec<Range<usize>> {
    let mut comments = Vec::new();
    let mut at = 0;
    while let Some(gap) = source[at..].find(['#', '"', '\'']) {
        let start = at + gap;
        let rest = &source[start..];
        at = start + if rest.starts_with('#') { rest.find('\n').unwrap_or(rest.len()) } else { string_length(rest) };
        comments.extend(rest.starts_with(MARK).then_some(start..at));
    }
    comments
}

/// Returns the length of the TOML string at the start of the text, with its quotes.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let quotes_at = |at: usize| bytes[at..].iter().take_while(|it| **it == quote).count();
    let opening = if quotes_at(0) >= 3 { 3 } else { 1 };
    let mut at = opening;
    while at < bytes.len() {
        match quotes_at(at) {
            // A string of several lines may end with quotes of its own, just before the three that close it.
            run if run >= opening => return at + run,
            _ if quote == b'"' && bytes[at] == b'\\' => at += 2,
            _ => at += 1,
        }
    }
    bytes.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_comment_that_starts_with_the_mark_is_a_decision() {
        let source = [
            "# DECIDE: is it Ana's?\r",
            "# It goes on, and a # DECIDE: in here is no new one.",
            r#"a = "\" # DECIDE: in a string" # DECIDE: after é"#,
            r#"b = ['\', '', ""] # DECIDED: no"#,
            r#"c = """"#,
            "# DECIDE: in a long string",
            r#""quoted"""" # DECIDE:"#,
        ]
        .join("\n");
        let found = Vec::from_iter(decisions_in(&source).into_iter().map(|it| (it.line, it.question)));
        assert_eq!(found, [(1, "is it Ana's?"), (3, "after é"), (7, "")]);
    }
}
