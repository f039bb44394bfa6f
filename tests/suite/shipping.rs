//! The build-script helper and the examples. `examples/shipped` has tests of its own.

use std::fs;
use std::path::Path;
use std::process::Command;

#[allow(dead_code)]
#[path = "../../examples/json_paths.rs"]
mod json_paths;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[test]
fn the_tree_example_lists_the_sample() {
    let mut out = Vec::new();
    json_paths::list(&format!("{ROOT}/examples/sample.json"), &mut out).unwrap();
    let wanted = r#"2: $["name"] = "treenail"
3: $["tags"][0] = "peg"
3: $["tags"][1] = "bytecode"
4: $["pegs"] = 12
5: $["glued"] = false
"#;
    assert_eq!(String::from_utf8(out).unwrap(), wanted);
}

#[test]
fn every_page_with_rust_in_it_is_a_doctest() {
    let listed = fs::read_to_string(format!("{ROOT}/tests/support/src/manual.rs")).unwrap();
    let pages = fs::read_dir(format!("{ROOT}/docs")).unwrap().map(Result::unwrap);
    let pages = pages.filter(|page| fs::read_to_string(page.path()).unwrap().contains("```rust"));
    let names: Vec<_> = pages.map(|page| page.file_name().into_string().unwrap()).collect();
    assert!(!names.is_empty());
    for name in names {
        assert!(listed.contains(&format!("docs/{name}")), "add {name} to manual.rs");
    }
}

#[test]
#[ignore = "builds a crate with cargo"]
fn a_build_script_compiles_reports_and_reruns() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let manifest = format!(
        "[package]\nname = 'user'\nedition = '2024'\n[[bin]]\nname = 'user'\npath = 'main.rs'\n\
         [dependencies]\nvm = {{ package = 'treenail-vm', path = '{ROOT}/vm' }}\n\
         [build-dependencies]\ntreenail = {{ path = '{ROOT}' }}\n[workspace]"
    );
    write("Cargo.toml", &manifest);
    let script = |builds: &[&str]| {
        let calls = builds.iter().map(|it| format!("Build::new{it}.runtime(\"::vm\").compile();"));
        write(
            "build.rs",
            &format!("use treenail::build::Build; fn main() {{ {} }}", String::from_iter(calls)),
        );
    };
    script(&["(\"names.peg\")"]);
    write(
        "names.peg",
        "%import 'word.peg'
         self <- type:(self_ Self match Match 名前 caf\u{e9} cafe\u{301}) _:word
         self_ <- '' Self <- '' match <- '' Match <- '' 名前 <- '' caf\u{e9} <- '' cafe\u{301} <- ''",
    );
    write("word.peg", "word <- 'old'");
    write(
        "main.rs",
        r#"#![deny(warnings)]
        mod names { include!(concat!(env!("OUT_DIR"), "/names.rs")); }
        use names::{field, rule::*};
        fn main() {
            let program = names::program();
            for id in [self__, self_, Self_, r#match, Match, 名前, café, café_] {
                print!("{} ", program.rule_name(id).unwrap());
            }
            let [a, b] = [field::r#type, field::__].map(|id| program.field_name(id).unwrap());
            print!("{a} {b} {}", program.parse("new").is_ok());
        }"#,
    );
    let names = "self self_ Self match Match 名前 caf\u{e9} cafe\u{301} type _";
    assert_eq!(run(folder.path()).0, Some(format!("{names} false")));
    assert!(!run(folder.path()).1.contains("Compiling"));

    write("word.peg", "word <- 'new' / 'newer'");
    let (output, messages) = run(folder.path());
    assert_eq!(output, Some(format!("{names} true")));
    assert!(messages.contains("word.peg:1:17: warning"), "{messages}");

    write("word.peg", "word <- wort");
    write("other.peg", "a <- 'a'");
    script(&[
        "(\"names.peg\")",
        "(\"missing.peg\")",
        "(\"other.peg\")",
        "(\"./other.peg\")",
        "(\"other.peg\").name(\"../up\")",
    ]);
    let (output, messages) = run(folder.path());
    assert_eq!(output, None);
    for part in ["word.peg:1:9: error", "cannot read missing.peg", "both write", "no file name"] {
        assert!(messages.contains(part), "{part}: {messages}");
    }
}

/// What the crate printed, if it was built, and what Cargo said.
fn run(package: &Path) -> (Option<String>, String) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["run", "--offline", "--color=never"]).current_dir(package);
    cargo.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("shipping"));
    let output = cargo.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.success().then(|| text(output.stdout)), text(output.stderr))
}
