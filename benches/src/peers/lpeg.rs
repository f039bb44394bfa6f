//! LPeg, in a Lua process that times itself.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::harness::throughput::{Contestant, Job, Parser};
use crate::nodes::{Kind, Node, Sink};

/// Whether `lua5.4` runs here and has the `lpeg` module.
pub static IS_INSTALLED: LazyLock<bool> = LazyLock::new(|| {
    let probe = Command::new("lua5.4").args(["-e", "require 'lpeg'"]).output();
    probe.is_ok_and(|output| output.status.success())
});

/// LPeg, if it is installed. `grammar` is Lua that returns a table of patterns, one for each job.
pub fn contestant(job: Job, grammar: &'static str) -> Option<Contestant> {
    IS_INSTALLED.then(|| Contestant::new(job, "lpeg", move || start(job, grammar)))
}

fn start(job: Job, grammar: &str) -> Result<Lua> {
    let (job, server) = (job.name(), include_str!("lpeg.lua"));
    let script = format!("local job, grammar = '{job}', function() {grammar} end {server}");
    let mut child = Command::new("lua5.4")
        .args(["-e", &script])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .context("cannot start lua5.4")?;
    let answers = BufReader::new(child.stdout.take().expect("standard output is piped"));
    Ok(Lua { child, answers, text: String::new() })
}

struct Lua {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// The input that the process has been sent.
    text: String,
}

impl Lua {
    fn ask(&mut self, text: &str, command: &str, count: u64) -> Result<String> {
        if self.text != text {
            self.send(&format!("text {}\n{text}", text.len()))?;
            self.text = text.to_owned();
        }
        self.send(&format!("{command} {count}\n"))
    }

    fn send(&mut self, request: &str) -> Result<String> {
        let requests = self.child.stdin.as_mut().expect("standard input is piped");
        requests.write_all(request.as_bytes()).context("lua5.4 has stopped")?;
        self.answer()
    }

    fn answer(&mut self) -> Result<String> {
        let mut line = String::new();
        ensure!(self.answers.read_line(&mut line)? > 0, "lua5.4 has stopped");
        Ok(line.trim_end().to_owned())
    }
}

impl Parser for Lua {
    fn accepts(&mut self, text: &str) -> Result<bool> {
        Ok(self.ask(text, "accepts", 1)? == "yes")
    }

    fn nodes(&mut self, text: &str) -> Result<Vec<Node>> {
        let captures = self.ask(text, "captures", 1)?;
        let mut words = captures.split(' ');
        let mut nodes = Vec::new();
        let mut open = Vec::new();
        // Lua counts from 1.
        while let Some(word) = words.next() {
            if let Ok(end) = word.parse::<usize>() {
                nodes.close(open.pop().context("a node closes twice")?, end - 1);
            } else {
                let start: usize = words.next().context("a node has no start")?.parse()?;
                open.push(nodes.open(Kind::named(word)?, start - 1));
            }
        }
        Ok(nodes)
    }

    fn time(&mut self, text: &str, count: u64) -> Result<Duration> {
        Ok(Duration::try_from_secs_f64(self.ask(text, "time", count)?.parse()?)?)
    }
}

impl Drop for Lua {
    fn drop(&mut self) {
        // Waiting closes its standard input, which ends it.
        let _ = self.child.wait();
    }
}
