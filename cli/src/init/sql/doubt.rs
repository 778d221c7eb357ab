//! Words the decisions that a draft leaves to a person. All cases of one kind share one `DECIDE` comment.

/// The variants are in the order in which a draft lists them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    Users,
    Verification,
    Guessed,
    Money,
    Ties,
    Addressed,
    Emptied,
    Unlinked,
    Teams,
    Tokens,
    Files,
    Left,
}

impl Doubt {
    /// Says what would be lost, and by whom. The list of cases follows it.
    pub fn question(self) -> &'static str {
        match self {
            Self::Users => {
                "is this the table of users? If not, the wrong rows are erased. Run `offramp init` again with --users TABLE."
            }
            Self::Verification => {
                "is every stored address verified? If not, someone who signs up with a stranger's address gets the \
                stranger's mail and erases rows under that address. Set `email_verified` to the column that says \
                whether an address is verified."
            }
            Self::Guessed => {
                "no foreign key confirms these links, and erasure changes rows through them. If a column holds \
                something else, a stranger loses their rows, so remove its datasets."
            }
            Self::Money => {
                "erasure deletes these records of money, so you lose them, though the law may require you to keep \
                them. To keep them, write on_erase = \"keep\" and a `basis`."
            }
            Self::Ties => {
                "other people lose their rows in these tables when the row that they are tied to is erased. Such \
                rows have no content of their own, as likes and follows have none."
            }
            Self::Addressed => {
                "these rows are deleted with the user's rows, and have an address. If it is someone else's, as a \
                guest's is, that person loses the row."
            }
            Self::Emptied => {
                "other people's rows point at these rows by a NOT NULL column (in parentheses), so erasure empties them \
                instead of deleting them. To delete them, make that column nullable. Or delete the rows that point at \
                them, with shared = \"take\", and their owners lose them."
            }
            Self::Unlinked => {
                "these rows may be a team's or someone else's, so erasure keeps them with all that the user wrote in \
                them. To delete them, write on_erase = \"delete\" and shared = \"take\", and the others lose them."
            }
            Self::Teams => {
                "a team's rows are erased with the team, so its members lose them, and so do former members who \
                wrote in them. That happens once the team has no member left, or when one of its owners orders it."
            }
            Self::Tokens => {
                "these may let the user in during the grace period. With on_delete = \"delete\" they end on day 0, \
                but then a user who comes back has lost them."
            }
            Self::Files => {
                "erasure deletes these files. If other people use a file that the user uploaded, they lose it."
            }
            Self::Left => "a user's data may stay here. Delete it, edit it, or accept the table in `[coverage]`.",
        }
    }
}
