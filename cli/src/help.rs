//! Sorts the commands in `offramp --help` into groups.

use clap::Command;

const GROUPS: [(&str, &[&str]); 6] = [
    ("Try it", &["demo", "dev"]),
    ("Write a policy", &["init", "check", "doctor", "coverage", "map", "publish", "schema"]),
    ("Act on a subject", &["status", "plan", "delete", "restore", "export", "erase", "reopen", "undelete", "skip"]),
    ("Operate", &["console", "request", "hold", "review", "retention", "purge", "replay"]),
    ("Prove what happened", &["verify", "receipt", "audit", "report"]),
    ("Install", &["deploy", "completions"]),
];

/// Gives the command a help template that lists its subcommands by group. An unlisted subcommand joins the last group.
pub fn grouped(command: Command) -> Command {
    let mut listing = GROUPS.map(|_| Vec::new());
    for subcommand in command.get_subcommands() {
        let name = subcommand.get_name();
        let place = GROUPS
            .iter()
            .enumerate()
            .find_map(|(group, (_, names))| Some((group, names.iter().position(|it| *it == name)?)));
        let (group, rank) = place.unwrap_or((GROUPS.len() - 1, usize::MAX));
        listing[group].push((
            rank,
            format!("  {name:<13}{}\n", subcommand.get_about().map(ToString::to_string).unwrap_or_default()),
        ));
    }
    let group = |((title, _), mut lines): (&(&str, _), Vec<(usize, String)>)| {
        lines.sort();
        format!("{title}:\n{}\n", String::from_iter(lines.into_iter().map(|(_, line)| line)))
    };
    let groups: String = GROUPS.iter().zip(listing).map(group).collect();
    command.help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{groups}Global options:\n{{options}}{{after-help}}"
    ))
}
