//! Lists each scalar of a JSON file with its line and path, to show the tree API.
//!
//! ```text
//! cargo run --example json_paths examples/sample.json
//! ```

use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

use treenail::{Encoding, Node};

fn main() -> ExitCode {
    let Some(file) = std::env::args().nth(1) else {
        eprintln!("usage: json_paths FILE");
        return ExitCode::from(2);
    };
    if let Err(error) = list(&file, &mut io::stdout().lock()) {
        eprintln!("{file}: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

pub(crate) fn list(file: &str, out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let json = treenail::grammars::get("json").ok_or("json is not bundled")?;
    let program = treenail::compile(json.source())?;
    let bytes = std::fs::read(file)?;
    let tree = program.parse(Encoding::AUTO.decode(&bytes)?)?;

    // A stack of our own, since input can nest deeper than the thread's. Each entry holds a value,
    // the length of its parent's path and its own step.
    let mut pending: Vec<(Node, usize, String)> =
        tree.root().children().map(|value| (value, 0, "$".to_owned())).collect();
    let mut path = String::new();
    while let Some((node, parent_length, step)) = pending.pop() {
        path.truncate(parent_length);
        path.push_str(&step);
        let first = pending.len();
        match node.rule() {
            "array" => {
                for (index, item) in node.children().enumerate() {
                    pending.push((item, path.len(), format!("[{index}]")));
                }
            }
            "object" => {
                for member in node.children() {
                    let key = member.child("key").ok_or("a member has no key")?;
                    let value = member.child("value").ok_or("a member has no value")?;
                    pending.push((value, path.len(), format!("[{}]", key.text())));
                }
            }
            _ => writeln!(out, "{}: {path} = {}", node.line_column().line(), node.text())?,
        }
        pending[first..].reverse();
    }
    Ok(())
}
