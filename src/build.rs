//! Compiles grammars from a build script, so that a program needs only `treenail-vm` to run them.
//!
//! In `build.rs`:
//!
//! ```no_run
//! treenail::build::Build::new("src/config.peg").compile();
//! ```
//!
//! In the crate:
//!
//! ```text
//! mod config {
//!     include!(concat!(env!("OUT_DIR"), "/config.rs"));
//! }
//! ```
//!
//! That module holds `BYTECODE`, a function `program()` that loads it once, and the modules `rule`
//! and `field`, with a constant for each id.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{env, fs, io};

use treenail_compiler::{AbnfLoader, FileResolver, PegLoader, Resolver};
use treenail_vm::Program;
use unicode_normalization::UnicodeNormalization;

/// One grammar to compile into `OUT_DIR`.
#[derive(Clone, Debug)]
#[must_use = "nothing is compiled until `compile` is called"]
pub struct Build {
    grammar: PathBuf,
    name: Option<String>,
    runtime: String,
    abnf_bytes: bool,
}

impl Build {
    /// The `.peg`, `.abnf` or `.pest` file at this path, which is relative to the package's root.
    /// The last needs the `pest` feature.
    pub fn new(grammar: impl AsRef<Path>) -> Self {
        Self {
            grammar: grammar.as_ref().to_owned(),
            name: None,
            runtime: "::treenail_vm".into(),
            abnf_bytes: false,
        }
    }

    /// Says whether the numeric values of an `.abnf` file are bytes. By default they are code points.
    pub fn abnf_bytes(self, abnf_bytes: bool) -> Self {
        Self { abnf_bytes, ..self }
    }

    /// Writes `NAME.pegc` and `NAME.rs`, and not files named after the grammar's.
    pub fn name(self, name: &str) -> Self {
        Self { name: Some(name.to_owned()), ..self }
    }

    /// The absolute path by which the crate knows the VM: `::treenail_vm` unless this says
    /// otherwise. A crate that depends on `treenail` itself says `::treenail`.
    pub fn runtime(self, path: &str) -> Self {
        Self { runtime: path.to_owned(), ..self }
    }

    /// Compiles the grammar, and has Cargo do so again when it or an import changes.
    ///
    /// Errors and warnings go to Cargo. After an error this returns as usual, so that other grammars
    /// are checked too, and Cargo fails the build when the script ends.
    ///
    /// # Panics
    /// If `OUT_DIR` is not set, which means that this is not a build script.
    pub fn compile(&self) {
        let out_dir = env::var_os("OUT_DIR").expect("OUT_DIR is set in a build script");
        if let Err(error) = self.write(Path::new(&out_dir)) {
            tell_cargo("error", &error);
        }
    }

    fn write(&self, out_dir: &Path) -> Result<(), String> {
        let path = self.grammar.to_str();
        let path = path.ok_or_else(|| format!("the path {:?} is not UTF-8", self.grammar))?;
        let program = compile_file(path, self.abnf_bytes)?;
        let stem = self.grammar.file_stem().and_then(|stem| stem.to_str());
        let name = self.name.as_deref().or(stem).unwrap_or_default();
        claim(name, path)?;
        let files = [("pegc", program.to_bytes()), ("rs", self.module(name, &program).into())];
        files.iter().try_for_each(|(extension, contents)| {
            let file = out_dir.join(format!("{name}.{extension}"));
            write_if_changed(&file, contents)
                .map_err(|error| format!("cannot write {}: {error}", file.display()))
        })
    }

    fn module(&self, name: &str, program: &Program) -> String {
        let runtime = &self.runtime;
        let file = format!("/{name}.pegc");
        let rules = constants("rule", &format!("{runtime}::RuleId"), program.rules());
        let fields = constants("field", &format!("{runtime}::FieldId"), program.fields());
        format!(
            "// Written by treenail::build.

/// The compiled grammar.
#[allow(dead_code)]
pub const BYTECODE: &[u8] = include_bytes!(concat!(env!(\"OUT_DIR\"), {file:?}));

/// The grammar, loaded on first use.
///
/// # Panics
/// If the VM is older than the treenail that compiled the grammar, and cannot load it.
#[allow(dead_code)]
pub fn program() -> &'static {runtime}::Program {{
    static PROGRAM: ::std::sync::LazyLock<{runtime}::Program> = ::std::sync::LazyLock::new(|| {{
        {runtime}::Program::from_bytes(BYTECODE).unwrap_or_else(|error| panic!(\"{{}}\", error))
    }});
    &PROGRAM
}}

{rules}
{fields}"
        )
    }
}

fn compile_file(path: &str, abnf_bytes: bool) -> Result<Program, String> {
    let files = Watched::default();
    let text = (&files).read(path).map_err(|error| format!("cannot read {path}: {error}"));
    let grammar = text.and_then(|text| {
        let extension = Path::new(path).extension().unwrap_or_default().to_ascii_lowercase();
        let loaded = match extension.to_str() {
            Some("abnf") => AbnfLoader::new().file(path, &text).over_bytes(abnf_bytes).load(),
            #[cfg(feature = "pest")]
            Some("pest") => treenail_compiler::PestLoader::new().file(path, &text).load(),
            #[cfg(not(feature = "pest"))]
            Some("pest") => return Err(format!("{path} needs treenail's `pest` feature")),
            _ => PegLoader::new().resolver(&files).load(path, &text),
        };
        loaded.map_err(|errors| errors.to_string())
    });
    // A line end in a name would start another instruction to Cargo.
    for file in files.0.take().iter().filter(|file| !file.contains(['\n', '\r'])) {
        println!("cargo::rerun-if-changed={file}");
    }
    let grammar = grammar?;
    let program = grammar.compile().map_err(|errors| errors.to_string())?;
    grammar.check().iter().for_each(|warning| tell_cargo("warning", &warning.to_string()));
    Ok(program)
}

/// Reads from the disk, and notes each file asked for, be it there or not.
#[derive(Default)]
struct Watched(RefCell<Vec<String>>);

impl Resolver for &Watched {
    fn read(&self, name: &str) -> io::Result<String> {
        self.0.borrow_mut().push(name.to_owned());
        FileResolver.read(name)
    }

    fn locate(&self, importer: &str, path: &str) -> String {
        FileResolver.locate(importer, path)
    }

    fn identify(&self, name: &str) -> String {
        FileResolver.identify(name)
    }
}

/// Makes sure that no two grammars of one script write the same files.
fn claim(name: &str, path: &str) -> Result<(), String> {
    static OWNERS: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());
    if name.is_empty() || name.contains(std::path::is_separator) {
        return Err(format!("the output of {path} cannot be named {name:?}: that is no file name"));
    }
    let mut owners = OWNERS.lock().unwrap_or_else(PoisonError::into_inner);
    // Some file systems ignore case.
    match owners.entry(name.to_lowercase()).or_insert_with(|| path.to_owned()) {
        owner if owner == path => Ok(()),
        owner => Err(format!("{owner} and {path} would both write {name}.rs: use `Build::name`")),
    }
}

/// A module with a constant of type `id` for each name.
fn constants<'n>(module: &str, id: &str, names: impl Iterator<Item = &'n str>) -> String {
    let names: Vec<&str> = names.collect();
    let mut text = format!(
        "/// The id of each {module}.
#[allow(dead_code, non_upper_case_globals)]
pub mod {module} {{\n"
    );
    for (index, (name, identifier)) in names.iter().zip(identifiers(&names)).enumerate() {
        text += &format!("    /// `{}`\n", name.escape_debug());
        text += &format!("    pub const r#{identifier}: {id} = {id}::new({index});\n");
    }
    text + "}\n"
}

/// Each name as a raw identifier of its own. One that needs no change has first pick.
fn identifiers(names: &[&str]) -> Vec<String> {
    let mut taken = HashSet::from(["_", "crate", "self", "Self", "super"].map(String::from));
    let mut identifiers: Vec<String> = names.iter().map(|name| spelled(name)).collect();
    let mut unsettled: Vec<_> = identifiers.iter_mut().zip(names).collect();
    unsettled.retain(|(identifier, name)| identifier != name || !taken.insert(name.to_string()));
    for (identifier, _) in unsettled {
        while !taken.insert(identifier.clone()) {
            identifier.push('_');
        }
    }
    identifiers
}

/// `@name` can give a rule any text for a name.
fn spelled(name: &str) -> String {
    // Rust compares identifiers in this normal form.
    let letters = name.nfc().map(|c| if unicode_ident::is_xid_continue(c) { c } else { '_' });
    let spelled: String = letters.collect();
    let starts_well = spelled.starts_with(|c| c == '_' || unicode_ident::is_xid_start(c));
    if starts_well { spelled } else { format!("_{spelled}") }
}

/// Leaves an equal file alone, since a newer time on it would rebuild the crate.
fn write_if_changed(file: &Path, contents: &[u8]) -> io::Result<()> {
    if fs::read(file).is_ok_and(|old| old == contents) {
        return Ok(());
    }
    // Writing through a link, such as a build cache leaves, would change another file.
    match fs::remove_file(file) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => fs::File::create_new(file)?.write_all(contents),
    }
}

/// Has Cargo show a warning or an error.
fn tell_cargo(level: &str, text: &str) {
    text.lines().for_each(|line| println!("cargo::{level}={}", harmless(line)));
}

/// A line without the characters that could control a terminal, or break or reorder the line.
fn harmless(line: &str) -> String {
    let shown = |character: char| match character {
        _ if character != '\t' && treenail_vm::is_hazard(character) => {
            character.escape_default().collect()
        }
        _ => String::from(character),
    };
    line.chars().map(shown).collect()
}

#[cfg(test)]
mod tests {
    use super::{Build, Program, fs, harmless, identifiers};

    #[test]
    fn a_link_in_the_output_folder_is_not_written_through() {
        let folder = tempfile::tempdir().unwrap();
        let [grammar, bytecode] = ["linked.peg", "linked.pegc"].map(|it| folder.path().join(it));
        fs::write(&grammar, "a <- 'a'").unwrap();
        fs::hard_link(&grammar, &bytecode).unwrap();
        Build::new(&grammar).write(folder.path()).unwrap();
        assert_eq!(fs::read_to_string(grammar).unwrap(), "a <- 'a'");
        assert!(Program::is_bytecode(&fs::read(bytecode).unwrap()));
    }

    #[test]
    fn messages_cannot_control_a_terminal() {
        assert_eq!(harmless("\x1b[2J\r\u{202e}\té"), "\\u{1b}[2J\\r\\u{202e}\té");
    }

    #[test]
    #[cfg(feature = "pest")]
    fn pest_is_read_by_its_extension() {
        let folder = tempfile::tempdir().unwrap();
        let grammar = folder.path().join("digits.pest");
        fs::write(&grammar, "digits = { ASCII_DIGIT+ }").unwrap();
        Build::new(grammar).write(folder.path()).unwrap();
        let program = Program::from_bytes(&fs::read(folder.path().join("digits.pegc")).unwrap());
        assert_eq!(program.unwrap().parse("12a").unwrap().to_string(), r#"(digits "12")"#);
    }

    #[test]
    fn abnf_is_read_by_its_extension() {
        let folder = tempfile::tempdir().unwrap();
        let [grammar, module, bytecode] =
            ["high.ABNF", "high.rs", "high.pegc"].map(|it| folder.path().join(it));
        fs::write(&grammar, "high-byte = %x80-FF").unwrap();
        Build::new(grammar).abnf_bytes(true).write(folder.path()).unwrap();
        assert!(fs::read_to_string(module).unwrap().contains("pub const r#high_byte"));
        assert!(Program::from_bytes(&fs::read(bytecode).unwrap()).unwrap().parse(b"\x80").is_ok());
    }

    #[test]
    fn every_name_gets_an_identifier_of_its_own() {
        let pairs = [
            ("self", "self__"),
            ("self_", "self_"),
            ("_", "__"),
            ("match", "match"),
            ("Match", "Match"),
            ("e\u{301}", "\u{e9}_"),
            ("\u{e9}", "\u{e9}"),
            ("ip-address", "ip_address_"),
            ("ip_address", "ip_address"),
            ("1st\n", "_1st_"),
        ];
        assert_eq!(identifiers(&pairs.map(|pair| pair.0)), pairs.map(|pair| pair.1));
    }
}
