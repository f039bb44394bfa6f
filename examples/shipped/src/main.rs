//! Describes the settings in its argument, with a grammar compiled when the crate was built.
//!
//! ```text
//! cargo run --manifest-path examples/shipped/Cargo.toml -- 'width = 80; stops = [4, 8];'
//! ```

use std::process::ExitCode;

use settings::{field, rule};
use treenail_vm::Node;

mod settings {
    include!(concat!(env!("OUT_DIR"), "/settings.rs"));
}

fn main() -> ExitCode {
    let Some(text) = std::env::args().nth(1) else {
        eprintln!("usage: settings 'name = value; …'");
        return ExitCode::from(2);
    };
    let tree = match settings::program().parse(&text) {
        Ok(tree) => tree,
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    };
    for node in tree.root().children().flat_map(|entry| entry.children()) {
        match node.field_id() {
            Some(field::key) => print!("{} is ", node.text()),
            Some(field::value) => println!("{}", describe(node)),
            _ => {}
        }
    }
    ExitCode::SUCCESS
}

fn describe(value: Node) -> String {
    match value.rule_id() {
        rule::r#true => "on".into(),
        rule::r#false => "off".into(),
        rule::list => format!("a list of {}", value.children().count()),
        _ => value.text().into_owned(),
    }
}
