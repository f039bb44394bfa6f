//! Help, completions and the manual know every command and option.

use std::fs;

use crate::sandbox::{Sandbox, repository};

/// Each command's name and help.
fn commands() -> Vec<(String, String)> {
    let sandbox = Sandbox::new();
    let help = sandbox.run("--help").clean();
    let listing = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    // A long summary goes on in a line that is indented further.
    let entries = listing.filter(|line| !line.starts_with("   "));
    let names = entries.map_while(|line| line.split_whitespace().next());
    let with_help = |name: &str| (name.to_owned(), sandbox.run(&format!("{name} --help")).clean());
    let commands: Vec<_> = names.filter(|&name| name != "help").map(with_help).collect();
    assert!(commands.len() >= 14, "{help}");
    commands
}

/// The long options that a text names, without their dashes.
fn options(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '-');
    words.filter_map(|word| word.strip_prefix("--")).filter(|name| !["", "help"].contains(name))
}

#[test]
fn every_command_has_help_with_an_example() {
    for (command, help) in commands() {
        let (usage, examples) = help.split_once("\nExample").unwrap_or_else(|| panic!("{help}"));
        assert!(examples.contains(&format!("treenail {command}")), "{help}");
        for option in options(examples) {
            assert!(options(usage).any(|it| it == option), "{command} has no --{option}");
        }
    }
    Sandbox::new().run("").says(2, &["Usage"]);
}

#[test]
fn completions_know_every_command_and_option() {
    let commands = commands();
    for (shell, before_command, before_option) in [
        ("bash", "treenail,", "--"),
        ("zsh", "\n'", "--"),
        ("fish", "using_subcommand ", "-l "),
        ("elvish", "treenail;", "--"),
        ("powershell", "treenail;", "--"),
    ] {
        let script = Sandbox::new().run(&format!("completions {shell}")).clean();
        for (command, help) in &commands {
            let options = options(help).map(|option| format!("{before_option}{option}"));
            for word in options.chain([format!("{before_command}{command}")]) {
                assert!(script.contains(&word), "{shell} lacks {word}");
            }
        }
    }
}

#[test]
fn the_manual_has_every_command_and_option() {
    let read = |page: &str| {
        let path = repository().join("docs").join(page);
        fs::read_to_string(path).unwrap_or_else(|error| panic!("{page}: {error}"))
    };
    let overview = read("command.md");
    let mut missing = Vec::new();
    for (command, help) in commands() {
        let row = overview.lines().find(|line| line.contains(&format!("`treenail {command}")));
        let row = row.unwrap_or_else(|| panic!("command.md lacks {command}"));
        let page = row.split(['(', ')', '#']).find(|part| part.ends_with(".md"));
        let text = page.map(read).unwrap_or_default() + &overview;
        let has_short_form = |option: &str| {
            let before = help.split_once(&format!(", --{option}")).map(|(before, _)| before);
            let short = before.and_then(|before| before.rsplit(' ').next());
            short.is_some_and(|short| text.contains(&format!("`{short}")))
        };
        let is_known = |option| options(&text).any(|it| it == option) || has_short_form(option);
        let lacking = options(&help).filter(|&option| !is_known(option));
        missing.extend(lacking.map(|option| format!("{command} --{option}")));
    }
    assert!(missing.is_empty(), "{missing:?}");
}
