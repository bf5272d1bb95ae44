//! Lists the commands under headings in the main help, which clap has no setting for.

use clap::Command;

const GROUPS: [(&str, &[&str]); 6] = [
    ("Getting started", &["demo", "index", "query", "serve"]),
    ("Records and query logs", &["upsert", "patch", "delete", "get", "export", "log"]),
    ("Collections", &["collections", "create", "describe", "configure", "rollback", "drop"]),
    ("Running a cluster", &["broker", "shard", "compact", "status", "token"]),
    ("Backup and repair", &["backup", "restore", "verify", "salvage"]),
    ("Tools", &["inspect", "bench", "completions"]),
];

/// Replaces the one list of commands in the help of `root` with the groups.
pub fn add_to(root: Command) -> Command {
    let heading = *root.get_styles().get_header();
    let literal = *root.get_styles().get_literal();
    let width = root.get_subcommands().map(|command| command.get_name().len()).max().unwrap_or(0);
    let mut template = String::from("{about-with-newline}\n{usage-heading} {usage}\n");
    for (title, names) in GROUPS {
        template += &format!("\n{heading}{title}:{heading:#}\n");
        for command in names.iter().filter_map(|name| root.find_subcommand(name)) {
            let name = command.get_name();
            let about = command.get_about().map(ToString::to_string).unwrap_or_default();
            template += &format!("  {literal}{name:width$}{literal:#}  {about}\n");
        }
    }
    template += &format!("\n{heading}Options:{heading:#}\n{{options}}{{after-help}}");
    root.help_template(template)
}
