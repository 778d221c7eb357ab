//! Models `shared` and `ignore`, which say how to treat borrowed values.
//!
//! A borrowed value is one that finds a subject's rows or files and that someone else could hold too, such as an
//! address or a handle.

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Borrowing {
    pub sharing: Sharing,
    /// Values that never find anything, such as the key of a default avatar. A number is stored as text.
    pub ignored: Vec<String>,
}

/// What to do about a value that someone else holds too.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sharing {
    /// Leaves the data alone while someone else claims the value.
    #[default]
    Leave,
    /// Skips the ownership check, because the policy promises that no two subjects hold the same value.
    Never,
    /// Acts on the data even if someone else claims the value.
    Take,
}

impl Borrowing {
    /// Returns whether `ignore` lists `text`. Email addresses are compared without regard to case.
    pub fn ignores(&self, text: &str) -> bool {
        self.ignored
            .iter()
            .any(|ignored| ignored == text || (text.contains('@') && ignored.eq_ignore_ascii_case(text.trim())))
    }
}
