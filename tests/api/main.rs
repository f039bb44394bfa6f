//! Compares the public items of each library with its snapshot, or with `--write` rewrites it.
//!
//! A line that goes from a snapshot, or changes, may break programs written for a release.

use std::collections::BTreeSet;
use std::error::Error;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

const LIBRARIES: [&str; 3] = ["treenail", "treenail-compiler", "treenail-vm"];

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let root = here.join("../..");
    let target = env::var_os("CARGO_TARGET_DIR").map_or_else(|| root.join("target"), Into::into);
    let documented = Command::new(env!("CARGO"))
        .args(["doc", "--quiet", "--workspace", "--all-features", "--no-deps"])
        .current_dir(&root)
        .env("CARGO_TARGET_DIR", &target)
        .env("RUSTDOC", here.join("rustdoc-json"))
        .status()?;
    if !documented.success() {
        return Err("rustdoc failed".into());
    }

    let mut status = ExitCode::SUCCESS;
    for library in LIBRARIES {
        let found = items(&target.join(format!("doc/{}.json", library.replace('-', "_"))))?;
        let snapshot = here.join(format!("{library}.txt"));
        if env::args().any(|argument| argument == "--write") {
            fs::write(snapshot, found)?;
        } else if !agree(&fs::read_to_string(snapshot)?, &found) {
            println!(
                "{library} differs from its snapshot; if that is meant, run this with --write"
            );
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}

/// One item a line.
fn items(json: &Path) -> Result<String, Box<dyn Error>> {
    let api = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build()?;
    // No program can name these auto traits on a stable toolchain.
    let is_stable =
        |line: &String| !line.contains("::Freeze for") && !line.contains("::UnsafeUnpin for");
    Ok(api.items().map(|item| public_paths(&format!("{item}\n"))).filter(is_stable).collect())
}

/// Leaves private modules out of the paths in a line, so that moving a file changes no snapshot.
/// `treenail_vm::base::error::LimitError` becomes `treenail_vm::LimitError`.
fn public_paths(line: &str) -> String {
    let is_in_path = |it: char| it.is_alphanumeric() || it == '_' || it == ':';
    let shorten = |path: &str| {
        let mut parts = path.split("::").peekable();
        let Some(library) = parts.next_if(|it| ["treenail_vm", "treenail_compiler"].contains(it))
        else {
            return path.to_owned();
        };
        let public = parts.next_if_eq(&"bytecode");
        let rest = Vec::from_iter(parts);
        let item = rest.iter().position(|part| part.starts_with(char::is_uppercase)).unwrap_or(0);
        Vec::from_iter([library].into_iter().chain(public).chain(rest[item..].to_vec())).join("::")
    };
    line.split_inclusive(|it| !is_in_path(it)).map(shorten).collect()
}

fn agree(snapshot: &str, found: &str) -> bool {
    let [snapshot, found] = [snapshot, found].map(|text| text.lines().collect::<BTreeSet<_>>());
    snapshot.difference(&found).for_each(|line| println!("- {line}"));
    found.difference(&snapshot).for_each(|line| println!("+ {line}"));
    snapshot == found
}
