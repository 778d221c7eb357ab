//! Reports what is wrong with a policy file, on which line, and what to do about it.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    pub line: usize,
    pub message: String,
    pub help: String,
    #[serde(skip)]
    pub span: Range<usize>,
}

#[derive(Clone, Default)]
pub struct Diagnostics {
    pub path: String,
    /// The errors and warnings, in the order of the file.
    pub list: Vec<Diagnostic>,
    pub(crate) source: String,
}

impl Diagnostics {
    /// The most diagnostics that a report shows. The report only counts the rest.
    pub const MOST_SHOWN: usize = 50;
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, diagnostic) in self.list.iter().take(Self::MOST_SHOWN).enumerate() {
            let level = match diagnostic.severity {
                Severity::Error => Level::ERROR,
                Severity::Warning => Level::WARNING,
            };
            let gap = if position == 0 { "" } else { "\n\n" };
            let line = self.source.lines().nth(diagnostic.line - 1).unwrap_or("");
            // These messages reach logs, so a line that may hold a credential is not quoted.
            if (line.contains("secret") || line.contains("postgres")) && !line.contains("${") {
                let Diagnostic { message, line, help, .. } = diagnostic;
                let severity = format!("{:?}", diagnostic.severity).to_lowercase();
                write!(f, "{gap}{severity}: {message}\n  --> {}:{line}\n   = help: {help}", self.path)?;
                continue;
            }
            let place = AnnotationKind::Primary.span(diagnostic.span.clone());
            let report = level
                .primary_title(&diagnostic.message)
                .element(Snippet::source(&self.source).path(&self.path).annotation(place))
                .element(Level::HELP.message(&diagnostic.help));
            write!(f, "{gap}{}", Renderer::plain().render(&[report]))?;
        }
        match self.list.len().saturating_sub(Self::MOST_SHOWN) {
            0 => Ok(()),
            more => write!(f, "\n\nThose are the first {}. There are {more} more.", Self::MOST_SHOWN),
        }
    }
}

impl fmt::Debug for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
