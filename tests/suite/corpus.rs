//! The bundled grammars on files from elsewhere.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::{Map, Value};
use treenail::{Encoding, GenerateOptions, Generator, Node, ParseError, Program};
use treenail_testkit::corpus_dir;

use crate::bundled::{grammar, program};

const PENLIGHT: &str = "/usr/share/lua/5.4/pl";

/// What `luac` says of the faults that `docs/grammars.md` lists as unchecked.
const UNCHECKED_LUA: [&str; 5] = [
    "no visible label",
    "already defined",
    "jumps into the scope",
    "attempt to assign to const",
    "multiple to-be-closed",
];

#[test]
#[ignore = "needs the corpus"]
fn json() {
    judge("json", "json/accept", Encoding::AUTO, true);
    judge("json", "json/reject", Encoding::AUTO, false);
}

#[test]
#[ignore = "needs the corpus"]
fn toml() {
    judge("toml", "toml/accept", Encoding::UTF_8, true);
    judge("toml", "toml/reject", Encoding::UTF_8, false);
    judge("toml-1.1", "toml/accept", Encoding::UTF_8, true);
}

#[test]
#[ignore = "needs the corpus"]
fn xml() {
    judge("xml", "xml/accept", Encoding::AUTO, true);
    judge("xml", "xml/reject", Encoding::AUTO, false);
}

#[test]
#[ignore = "needs the corpus"]
fn large_files() {
    for (name, extension) in [("json", "json"), ("csv", "csv"), ("toml", "toml"), ("xml", "xml")] {
        for file in files(&corpus_dir().join("bench"), extension) {
            assert!(accepts(&program(name), &fs::read(&file).unwrap()), "{file:?}");
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn csv() {
    let csv = program("csv");
    let unquoted = |field: Node| match field.text().strip_prefix('"') {
        Some(rest) => rest[..rest.len() - 1].replace("\"\"", "\""),
        None => field.text().into_owned(),
    };
    for file in files(&corpus_dir().join("csv"), "csv") {
        let tree = csv.parse(fs::read(&file).unwrap()).unwrap();
        let mut records = tree.root().children().map(|record| record.children().map(unquoted));
        let header: Vec<String> = records.next().unwrap().collect();
        let rows = records.map(|fields| {
            let fields: Vec<Value> = fields.map(Value::from).collect();
            assert_eq!(fields.len(), header.len(), "{file:?}");
            Value::Object(Map::from_iter(header.iter().cloned().zip(fields)))
        });
        let wanted: Value =
            serde_json::from_slice(&fs::read(file.with_extension("json")).unwrap()).unwrap();
        assert_eq!(rows.collect::<Value>(), wanted, "{file:?}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn png() {
    let png = program("png");
    for file in files(&corpus_dir().join("png/accept"), "png") {
        let bytes = fs::read(&file).unwrap();
        let tree = png.parse(&bytes).unwrap_or_else(|error| panic!("{file:?}: {error}"));
        // These files are named after their format: basn2c16 has colour type 2 and 16 bits.
        let name = file.file_stem().unwrap().to_str().unwrap();
        let header = tree.root().children().next().unwrap();
        let number = |field| header.child(field).unwrap().number();
        assert_eq!(number("colour_type"), name[4..5].parse().ok(), "{name}");
        assert_eq!(number("bit_depth"), name[6..].parse().ok(), "{name}");
        for length in (0..bytes.len()).rev().step_by(37) {
            assert!(!accepts(&png, &bytes[..length]), "{name} cut to {length} bytes");
        }
    }
}

#[test]
#[ignore = "needs luac5.4 and Debian's lua-penlight"]
fn lua_agrees_with_luac_on_penlight_whole_and_broken() {
    let lua = program("lua");
    let mut rejected = 0;
    for file in files(Path::new(PENLIGHT), "lua") {
        let source = fs::read(&file).unwrap();
        assert!(agree_on(&lua, &source), "{file:?}");
        let tree = lua.parse(&source).unwrap();
        let nodes: Vec<Node> = tree.root().descendants().collect();
        for (index, node) in nodes.iter().step_by(nodes.len() / 40 + 1).enumerate() {
            let (start, end) = (node.span().start, node.span().end);
            let stray = ["end", "(", "=", ",", "..", "'", "[[", "...", "break", "1"][index % 10];
            let variant = match index / 10 {
                0 => [&source[..start], &source[end..]].concat(),
                1 => [&source[..start], stray.as_bytes(), &source[start..]].concat(),
                2 => [&source[..start], stray.as_bytes(), &source[end..]].concat(),
                _ => source[..end].to_vec(),
            };
            rejected += usize::from(!agree_on(&lua, &variant));
        }
    }
    assert!(rejected > 500, "{rejected}");
}

#[test]
#[ignore = "needs luac5.4"]
fn lua_agrees_with_luac_on_generated_inputs() {
    let lua = program("lua");
    let options = GenerateOptions::new().max_size(120);
    let mut generator = Generator::new(&grammar("lua"), &options).unwrap();
    for _ in 0..500 {
        assert!(agree_on(&lua, &generator.accepted().unwrap()));
        assert!(!agree_on(&lua, &generator.near_miss().unwrap()));
    }
}

/// Checks the grammar's verdict against `luac`, and returns it.
fn agree_on(lua: &Program, source: &[u8]) -> bool {
    let mut command = Command::new("luac5.4");
    command.args(["-p", "-"]).stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut luac = command.spawn().expect("luac5.4 is installed");
    // It stops reading at the first error, which breaks the pipe.
    let _ = luac.stdin.take().unwrap().write_all(source);
    let output = luac.wait_with_output().unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    let verdict = accepts(lua, source);
    let is_unchecked = UNCHECKED_LUA.iter().any(|fault| complaint.contains(fault));
    assert!(
        verdict == output.status.success() || is_unchecked,
        "the grammar says {verdict} and luac says {complaint:?} of {}",
        source.escape_ascii()
    );
    verdict
}

fn judge(name: &str, folder: &str, encoding: Encoding, wanted: bool) {
    let program = program(name);
    let extension = folder.split('/').next().unwrap();
    let mut files = files(&corpus_dir().join(folder), extension);
    files.retain(|file| {
        let bytes = fs::read(file).unwrap();
        // What does not decode is parsed as it is, so that the grammar is what rejects it.
        let text = encoding.decode(&bytes);
        accepts(&program, text.as_ref().map_or(&bytes, |text| text.as_bytes())) != wanted
    });
    assert!(files.is_empty(), "misjudged: {files:#?}");
}

fn accepts(program: &Program, input: &[u8]) -> bool {
    match treenail::Machine::new(program).set_engine(treenail::Engine::Interpreter).parse(input) {
        Ok(_) => true,
        Err(ParseError::Syntax(_)) => false,
        Err(other) => panic!("{other}"),
    }
}

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap_or_else(|error| panic!("{folder:?}: {error}"));
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|it| it == extension));
    assert!(!files.is_empty(), "no .{extension} files in {folder:?}");
    files.sort();
    files
}
