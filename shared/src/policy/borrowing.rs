//! `shared` and `ignore`: what a policy says about the values that rows and files are found by.

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Borrowing {
    pub sharing: Sharing,
    /// Values that stand for nothing, as text.
    pub ignored: Vec<String>,
}

/// What to do about a value that someone else holds too.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sharing {
    #[default]
    Leave,
    /// The team's word that it does not happen.
    Never,
    Take,
}

impl Borrowing {
    /// An address is the same in any case.
    pub fn ignores(&self, text: &str) -> bool {
        self.ignored
            .iter()
            .any(|ignored| ignored == text || (text.contains('@') && ignored.eq_ignore_ascii_case(text.trim())))
    }
}
