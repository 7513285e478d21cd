//! Lays out `banyan --help`, with the commands grouped by what people use them for.

use clap::Command;

/// Each use, and its commands.
const GROUPS: [(&str, &[&str]); 6] = [
    ("Give a demo", &["run", "list"]),
    ("Learn and teach", &["learn"]),
    ("Experiment with faults", &["check", "compare", "experiment", "explore"]),
    ("Replay a run", &["replay", "explain", "verify", "export"]),
    ("Deploy", &["deploy", "keygen", "node", "attach", "submit", "log"]),
    ("Set up your tools", &["completions", "man", "schema"]),
];
/// The width that the list is wrapped to, and the column in which each description starts.
const WIDTH: usize = 80;
const DESCRIPTION_COLUMN: usize = 15;

/// Gives `program` a help text with groups, which clap has only for flags.
pub fn grouped(program: Command) -> Command {
    let styles = program.get_styles();
    let heading = styles.get_header();
    let literal = styles.get_literal();
    let line = |name: &&str| {
        let about = program.find_subcommand(name).and_then(Command::get_about);
        let about = about.map(ToString::to_string).unwrap_or_default();
        let lines = textwrap::wrap(&about, WIDTH - DESCRIPTION_COLUMN);
        let about = lines.join(&format!("\n{:DESCRIPTION_COLUMN$}", ""));
        format!("  {literal}{name:<0$}{literal:#}{about}\n", DESCRIPTION_COLUMN - 2)
    };
    let group = |(title, names): (&str, &[&str])| {
        format!("{heading}{title}:{heading:#}\n{}\n", names.iter().map(line).collect::<String>())
    };
    let template = format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{}{heading}Options for the demo, which runs if no command is given:{heading:#}\n{{options}}{{after-help}}",
        GROUPS.map(group).concat()
    );
    program.help_template(template)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn each_command_is_in_one_group() {
        let program = crate::cli::Cli::command();
        let shown = program.get_subcommands().filter(|command| !command.is_hide_set());
        let mut commands: Vec<_> = shown.map(Command::get_name).collect();
        let mut listed = GROUPS.map(|(_, names)| names).concat();
        commands.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, commands);
        let help = grouped(program.clone()).render_help().to_string();
        assert!(help.contains("Learn and teach:\n  learn        Take a guided lesson"), "{help}");
    }
}
