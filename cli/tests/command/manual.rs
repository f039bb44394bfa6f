//! Runs the shell examples of the manual.
//!
//! Each page gets a scratch folder with copies of `grammars` and `examples`. A block with
//! `file:NAME` after its language is written to that file. In a `console` block, a line that starts
//! with `$ ` is run by `sh`, and the lines under it are all that it prints, with `...` for any lines.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use crate::sandbox::{Run, Sandbox, repository};

#[test]
fn every_example_prints_what_its_page_shows() {
    let mut pages = files_in(&repository().join("docs"));
    pages.retain(|path| path.extension().is_some_and(|it| it == "md"));
    pages.extend(Some(repository().join("README.md")).filter(|path| path.exists()));
    let (mut commands, mut report) = (0, String::new());
    for path in pages {
        let session = Session::of(&fs::read_to_string(&path).unwrap());
        commands += session.commands;
        for fault in session.faults {
            report += &format!("\n--- {}: {fault}", path.display());
        }
    }
    assert!(report.is_empty(), "{report}");
    assert!(commands >= 10, "only {commands} commands were found");
}

#[test]
fn an_example_that_is_out_of_date_is_found() {
    let faults = |output: &str| {
        let grammar = "```peg file:g.peg\nS <- .*\n```\n";
        let commands = "$ printf a | treenail parse g.peg -f sexp; \\\n  echo b; echo c >&2; false";
        Session::of(&format!("{grammar}```console\n{commands}\n{output}\n```\n")).faults.len()
    };
    for right in ["(S \"a\")\nb\nc", "...\nc", "(S \"a\")\n...\nb\n...", "...\n$ echo $?\n1"] {
        assert_eq!(faults(right), 0, "{right}");
    }
    for wrong in ["(S \"b\")\nb\nc", "(S \"a\")\nb", "...\nb", "", "...\n$ echo $?\n0"] {
        assert_eq!(faults(wrong), 1, "{wrong}");
    }
}

struct Session {
    sandbox: Sandbox,
    status: i32,
    commands: usize,
    faults: Vec<String>,
}

impl Session {
    fn of(page: &str) -> Self {
        let mut session = Self { sandbox: Sandbox::new(), status: 0, commands: 0, faults: vec![] };
        for folder in ["grammars", "examples"] {
            for path in files_in(&repository().join(folder)) {
                let name = format!("{folder}/{}", path.file_name().unwrap().display());
                session.sandbox.write(&name, fs::read(path).unwrap());
            }
        }
        let mut lines = page.lines();
        while let Some(info) = lines.find_map(|line| line.strip_prefix("```")) {
            let block: Vec<_> = lines.by_ref().take_while(|line| *line != "```").collect();
            if let Some((_, name)) = info.split_once(" file:") {
                session.sandbox.write(name, block.join("\n") + "\n");
            } else if info == "console" {
                let examples = block.chunk_by(|_, next| !next.starts_with("$ "));
                examples.for_each(|example| session.check(example));
            }
        }
        session
    }

    /// Runs one command, which a `\` may carry over several lines, and compares its output.
    fn check(&mut self, example: &[&str]) {
        let length = 1 + example.iter().take_while(|line| line.ends_with('\\')).count();
        let (command, shown) = example.split_at(length);
        let command = command.join("\n");
        let Some(script) = command.strip_prefix("$ ") else {
            return self.faults.push(format!("a block starts with {command:?}, not a command"));
        };
        let printed = self.run(script);
        if !fits(&trimmed(shown.iter().copied()), &trimmed(printed.lines())) {
            self.faults.push(format!("{command}\nprints\n{printed}"));
        }
    }

    fn run(&mut self, script: &str) -> String {
        let built = Path::new(env!("CARGO_BIN_EXE_treenail")).parent().unwrap();
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("exec 2>&1; (exit {}); {script}", self.status));
        shell.env("PATH", format!("{}:{}", built.display(), env::var("PATH").unwrap()));
        shell.env_remove("CLICOLOR_FORCE").current_dir(self.sandbox.path(""));
        let run = Run::of(shell.stdin(Stdio::piped()).stdout(Stdio::piped()), "");
        self.status = run.status;
        self.commands += 1;
        run.out
    }
}

fn fits(shown: &[&str], printed: &[&str]) -> bool {
    match shown.split_first() {
        Some((&"...", rest)) => (0..=printed.len()).any(|count| fits(rest, &printed[count..])),
        Some((line, rest)) => printed.first() == Some(line) && fits(rest, &printed[1..]),
        None => printed.is_empty(),
    }
}

/// Without the white space that a page cannot show.
fn trimmed<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut lines: Vec<_> = lines.map(str::trim_end).collect();
    while lines.pop_if(|line| line.is_empty()).is_some() {}
    lines
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.is_file()).collect()
}
