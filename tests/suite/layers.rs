//! The folders of the VM and of the compiler import only from lower layers.

use std::fs;
use std::path::{Path, PathBuf};

/// The lowest first. Folders on one line may not import from one another.
const VM: &[&[&str]] = &[
    &["util"],
    &["base"],
    &["bytecode", "encoding"],
    &["verify"],
    &["analysis"],
    &["runtime"],
    &["baseline", "cfg"],
    &["interp", "native"],
    &["program"],
    &["machine"],
    &["arbitrary", "search", "stream", "trace"],
];

const COMPILER: &[&[&str]] = &[
    &["util"],
    &["ast"],
    &["diagnostic"],
    &["check"],
    &["ir", "syntax"],
    &["lower", "optimize", "emit"],
    &["compile"],
    &["arbitrary", "generate"],
];

#[test]
fn the_vm_imports_only_from_lower_layers() {
    assert_eq!(faults_in("vm/src", VM), [""; 0]);
}

#[test]
fn the_compiler_imports_only_from_lower_layers() {
    assert_eq!(faults_in("compiler/src", COMPILER), [""; 0]);
}

#[test]
fn every_way_to_name_a_higher_layer_is_found() {
    let faults = |file: &str, text| faults(VM, Path::new(file), text).len();
    assert_eq!(faults("cfg/lower.rs", "use crate::runtime::State;\nuse super::Graph;"), 0);
    assert_eq!(faults("cfg/lower.rs", "/// [`crate::Program`]\nuse crate::cfg::Op;"), 0);
    assert_eq!(faults("cfg/lower.rs", "#[cfg(test)]\nmod tests {\n use crate::Program;"), 0);
    assert_eq!(faults("cfg/lower.rs", "fn f(_: crate::program::Program) {}"), 1);
    assert_eq!(faults("cfg/lower.rs", "use crate::baseline::Frame;"), 1);
    assert_eq!(faults("cfg/lower.rs", "use crate::LimitError;"), 1);
    assert_eq!(faults("cfg/lower.rs", "use crate::{base::Input, machine::Machine};"), 1);
    assert_eq!(faults("cfg/lower.rs", "use super::super::machine::Machine;"), 1);
    assert_eq!(faults("cfg/mod.rs", "use super::machine::Machine;"), 1);
    assert_eq!(faults("stray/mod.rs", ""), 1);
}

fn faults_in(folder: &str, layers: &[&[&str]]) -> Vec<String> {
    let root = treenail_testkit::repository().join(folder);
    let files = sources(&root);
    assert!(files.len() > layers.len());
    let of_file = |path: &PathBuf| {
        faults(layers, path.strip_prefix(&root).unwrap(), &fs::read_to_string(path).unwrap())
    };
    files.iter().filter(|path| **path != root.join("lib.rs")).flat_map(of_file).collect()
}

/// Unit tests may use any layer, so files that hold only those are left out.
fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let parents = [folder.join("mod.rs"), folder.join("lib.rs"), folder.with_extension("rs")];
    let parent = parents.iter().find_map(|path| fs::read_to_string(path).ok()).unwrap();
    let parent = parent.replace("pub(crate) ", "").replace("pub(super) ", "");
    let is_for_tests = |path: &PathBuf| {
        parent.contains(&format!("#[cfg(test)]\nmod {};", path.file_stem().unwrap().display()))
    };
    let inside = |path: PathBuf| if path.is_dir() { sources(&path) } else { vec![path] };
    paths.filter(|path| !is_for_tests(path)).flat_map(inside).collect()
}

fn faults(layers: &[&[&str]], file: &Path, text: &str) -> Vec<String> {
    let rank = |name: &str| layers.iter().position(|layer| layer.contains(&name));
    let stem = file.with_extension("");
    let module: Vec<_> = stem.iter().filter(|part| *part != "mod").collect();
    let own = module[0].to_str().unwrap();
    if rank(own).is_none() {
        return vec![format!("{} is in no layer", file.display())];
    }
    let to_root = "super::".repeat(module.len());
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let goes_up = |line: &&str| {
        // An indented `use super::` is in a module of the same file.
        let relative =
            line.split(&to_root).skip(1).filter(|_| !line.starts_with("    use super::"));
        let paths = line.split("crate::").skip(1).chain(relative);
        paths
            .map(|path| path.split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap())
            .any(|name| name != own && rank(name).is_none_or(|theirs| Some(theirs) >= rank(own)))
    };
    lines.filter(goes_up).map(|line| format!("{}: {}", file.display(), line.trim())).collect()
}
