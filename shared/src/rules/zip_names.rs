//! Chooses names for the files in a ZIP. Windows, macOS and Linux can all unpack them, no name leads outside the
//! folder, and no file overwrites another.

use std::collections::HashSet;

const DEVICES: [&str; 6] = ["con", "prn", "aux", "nul", "conin$", "conout$"];
/// The longest name, in bytes. File systems allow 255, and a suffix such as ` (2)` needs some of those.
const LONGEST: usize = 240;

#[derive(Default)]
pub struct ZipNames {
    /// The paths in use, in lower case, because some file systems treat names that differ only in case as one name.
    files: HashSet<String>,
    folders: HashSet<String>,
}

impl ZipNames {
    /// Returns a safe and unused name for `path`. The path is not trusted, because a user may have chosen it.
    pub fn unique(&mut self, path: &str) -> String {
        let mut segments: Vec<String> = path.split('/').filter(|segment| !segment.is_empty()).map(harmless).collect();
        let file = segments.pop().unwrap_or_default();
        let mut folder = String::new();
        for segment in &segments {
            folder = first_free(&folder, segment, |name| self.files.contains(name));
            self.folders.insert(folder.to_lowercase());
            folder.push('/');
        }
        let name = first_free(&folder, &file, |name| self.files.contains(name) || self.folders.contains(name));
        self.files.insert(name.to_lowercase());
        name
    }
}

fn first_free(folder: &str, name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let (stem, extension) = name.split_at(name.rfind('.').filter(|dot| *dot > 0).unwrap_or(name.len()));
    let copies = (2..).map(|copy| format!("{folder}{stem} ({copy}){extension}"));
    std::iter::once(format!("{folder}{name}"))
        .chain(copies)
        .find(|name| !is_taken(&name.to_lowercase()))
        .unwrap_or_default()
}

fn harmless(segment: &str) -> String {
    let mut name = segment.replace(|letter: char| letter.is_control() || r#"\:*?"<>|"#.contains(letter), "_");
    if name.len() > LONGEST {
        name.replace_range(name.floor_char_boundary(LONGEST - 20)..name.ceil_char_boundary(name.len() - 20), "");
    }
    // Windows drops dots and spaces at the end.
    let name = name.trim_end_matches(['.', ' ']);
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_lowercase();
    let port = stem.strip_prefix("com").or(stem.strip_prefix("lpt"));
    let is_device = DEVICES.contains(&stem.as_str())
        || port.is_some_and(|it| it.chars().count() == 1 && it.chars().all(char::is_numeric));
    if name.is_empty() || is_device { format!("_{name}") } else { name.to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_is_one_that_windows_takes_and_is_given_once() {
        let long = format!("{}.png", "é".repeat(200));
        let mut names = ZipNames::default();
        for (path, expected) in [
            ("a/Report.txt", "a/Report.txt"),
            ("a/report.txt", "a/report (2).txt"),
            ("CON.txt", "_CON.txt"),
            ("lpt1/NUL", "_lpt1/_NUL"),
            ("dir./dot. ", "dir/dot"),
            ("/../a:b", "_/a_b"),
            ("a", "a (2)"),
            ("dir/dot/x", "dir/dot (2)/x"),
            (&long, &format!("{}.png", "é".repeat(118))),
        ] {
            assert_eq!(names.unique(path), expected);
        }
    }
}
