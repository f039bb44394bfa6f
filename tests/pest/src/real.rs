//! Grammars of published crates, read from their sources. The benchmarks include this file too.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A crate's grammar, with inputs from the same sources.
pub struct Real {
    /// Also a Rust name.
    pub name: &'static str,
    /// The rule that the crate starts at.
    pub start: &'static str,
    /// The `.pest` file.
    pub grammar: String,
    /// Whole files, or the string literals of the crate's tests. Not all of them match.
    pub inputs: Vec<String>,
}

/// A name, a start rule, a grammar and inputs. A path starts with a crate, and `*` stands for any
/// text. A `.rs` file gives its string literals.
#[rustfmt::skip]
const GRAMMARS: [(&str, &str, &str, &[&str]); 11] = [
    ("json", "json", "pest_grammars/src/grammars/json.pest", &["pest_grammars/tests/*.json", "pest_grammars/benches/*.json"]),
    ("toml", "toml", "pest_grammars/src/grammars/toml.pest", &["pest_grammars/tests/*.toml", "*/Cargo.toml.orig"]),
    ("http", "http", "pest_grammars/src/grammars/http.pest", &["pest_grammars/*.http"]),
    ("sql", "Command", "pest_grammars/src/grammars/sql.pest", &["pest_grammars/tests/sql.rs", "pest_grammars/src/lib.rs"]),
    ("meta", "grammar_rules", "pest_meta/src/grammar.pest", &["*.pest"]),
    ("handlebars", "handlebars", "handlebars/src/grammar.pest", &["handlebars/*.hbs", "handlebars/src/grammar.rs"]),
    ("tera", "template", "tera/src/parser/tera.pest", &["tera/src/*/tests/*.rs"]),
    ("json5", "text", "json5/src/json5.pest", &["json5/*.json5", "json5/tests/*.rs", "pest_grammars/tests/*.json"]),
    ("semver", "range_set", "semver-parser/src/semver.pest", &["semver-parser/src/range*.rs"]),
    ("graphql", "service_document", "async-graphql-parser/src/graphql.pest", &["async-graphql-parser/*.graphql"]),
    ("python", "start", "py_literal/src/grammar.pest", &["py_literal/src/*.rs"]),
];

/// Has Cargo download the crates that the package in `sources` depends on, and reads them.
pub fn all(sources: &Path) -> Vec<Real> {
    let files = files(sources);
    let read = |pattern: &&str| {
        let found = files.iter().filter(|(name, _)| matches(pattern, name));
        let texts = found.filter_map(|(name, path)| Some((name, fs::read_to_string(path).ok()?)));
        let texts = texts.flat_map(|(name, text)| match name.rsplit('.').next() {
            Some("rs") => string_literals(&text),
            _ => vec![text],
        });
        let texts: Vec<_> = texts.collect();
        assert!(!texts.is_empty(), "nothing found at {pattern}");
        texts
    };
    let real = |(name, start, grammar, inputs): (_, _, &str, &[&str])| {
        let mut inputs: Vec<_> = inputs.iter().flat_map(read).collect();
        inputs.sort();
        inputs.dedup();
        Real { name, start, grammar: read(&grammar).concat(), inputs }
    };
    GRAMMARS.map(real).into()
}

/// Each file of each direct dependency, as `crate/path` and on the disk.
fn files(sources: &Path) -> Vec<(String, PathBuf)> {
    let mut command = Command::new(env!("CARGO"));
    command.args(["metadata", "--format-version", "1"]).current_dir(sources);
    let output = command.output().expect("cargo runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).expect("JSON");
    let packages = metadata["packages"].as_array().expect("a list of packages");
    let root = packages.iter().find(|it| it["id"] == metadata["resolve"]["root"]).expect("a root");
    let wanted = root["dependencies"].as_array().expect("a list of dependencies");

    let mut pending = Vec::new();
    for package in packages.iter().filter(|it| wanted.iter().any(|to| to["name"] == it["name"])) {
        let [name, manifest] =
            ["name", "manifest_path"].map(|key| package[key].as_str().expect(key));
        pending.push((name.to_owned(), Path::new(manifest).with_file_name("")));
    }
    let mut files = Vec::new();
    while let Some((name, path)) = pending.pop() {
        let Ok(entries) = fs::read_dir(&path) else {
            files.push((name, path));
            continue;
        };
        let entry = |it: fs::DirEntry| (format!("{name}/{}", it.file_name().display()), it.path());
        pending.extend(entries.flatten().map(entry));
    }
    files
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == name };
    let Some(rest) = name.strip_prefix(head) else { return false };
    rest.char_indices().any(|(at, _)| matches(tail, &rest[at..]))
}

/// Roughly: a quote in a comment or a character literal only makes for odd inputs.
fn string_literals(mut code: &str) -> Vec<String> {
    let mut literals = Vec::new();
    while let Some((before, rest)) = code.split_once('"') {
        if before.ends_with("r#") {
            let (literal, after) = rest.split_once("\"#").unwrap_or((rest, ""));
            literals.push(literal.to_owned());
            code = after;
            continue;
        }
        let (mut chars, mut literal) = (rest.chars(), String::new());
        while let Some(c) = chars.next().filter(|&c| c != '"') {
            literal.extend(match c {
                '\\' => chars.next().map(|escaped| if escaped == 'n' { '\n' } else { escaped }),
                _ => Some(c),
            });
        }
        literals.push(literal);
        code = chars.as_str();
    }
    literals
}
