//! The `GRAMMAR` argument.

use std::borrow::Cow;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use treenail::grammars::{self, Bundled};
use treenail::{CompileOptions, Encoding, FileResolver, Grammar, Loader, Program};

use crate::outcome::{Failure, Outcome};
use crate::report::{Place, Report};
use crate::{files, suggest};

pub const GRAMMAR_HELP: &str = "A .peg or .pegc file, or the name of a bundled grammar";

/// The arguments of a command that needs a program.
#[derive(Args)]
pub struct ProgramArgs {
    #[arg(help = GRAMMAR_HELP, value_hint = ValueHint::FilePath)]
    pub grammar: PathBuf,

    /// Compile to the plain instructions; the results are the same, only slower
    #[arg(long)]
    no_optimize: bool,
}

/// What the argument turned out to name.
pub enum Loaded {
    Source(Grammar),
    Compiled(Program),
}

/// The most bytes to read as a grammar. The library's own limits are lower, and say more.
const LARGEST_FILE: u64 = 256 << 20;

impl ProgramArgs {
    pub fn program(&self) -> Outcome<Program> {
        self.compile(load(&self.grammar)?)
    }

    pub fn compile(&self, loaded: Loaded) -> Outcome<Program> {
        match loaded {
            Loaded::Source(grammar) => {
                Ok(grammar.compile_with(&CompileOptions::new().optimize(!self.no_optimize))?)
            }
            Loaded::Compiled(program) => {
                if self.no_optimize {
                    Report::warning("`--no-optimize` does nothing to a compiled grammar").print();
                }
                Ok(program)
            }
        }
    }
}

/// Loads a bundled grammar by its bare name, or else a file, which is bytecode if it starts so.
pub fn load(path: &Path) -> Outcome<Loaded> {
    if let Some(bundled) = path.to_str().and_then(grammars::get) {
        return load_text(bundled.name(), bundled.source());
    }
    let name = files::input_name(path);
    let bytes = files::read(path, LARGEST_FILE).map_err(|error| unreadable(path, &error))?;
    let extension = extension(path);
    if Program::is_bytecode(&bytes) || extension == "pegc" {
        let refuse = |error| Report::error(format_args!("cannot load {name}: {error}"));
        return Ok(Loaded::Compiled(Program::from_bytes(&bytes).map_err(refuse)?));
    }
    if matches!(&*extension, "pest" | "abnf") {
        let title = format!("cannot load {name}: this release reads no .{extension} grammars");
        return Err(Report::error(title).into());
    }
    let loaded = decode(&name, &bytes).and_then(|text| load_text(&name, &text));
    match grammars::get(&extension) {
        // Its errors as a grammar would only bury the cause.
        Some(bundled) if loaded.is_err() && extension != "peg" => {
            let command = format!("treenail parse {} {name}", bundled.name());
            let hint = format!("the grammar comes before the input, as in `{command}`");
            Err(Report::error(format_args!("{name} is not a grammar")).hint(hint).into())
        }
        _ => loaded,
    }
}

/// A path's extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// Help with a name that no bundled grammar has.
pub fn bundled_hint(wanted: &str) -> String {
    suggest::hint(wanted, "bundled grammars", grammars::all().iter().map(Bundled::name))
}

fn load_text(name: &str, text: &str) -> Outcome<Loaded> {
    Ok(Loaded::Source(Loader::new().resolver(FileResolver).load(name, text)?))
}

fn decode<'a>(name: &str, bytes: &'a [u8]) -> Outcome<Cow<'a, str>> {
    let hint = "save the grammar as UTF-8";
    let text = Encoding::AUTO.decode(bytes);
    if let Some(guess) = Encoding::guess_utf16(text.as_deref().map_or(bytes, str::as_bytes)) {
        let title = format!("{name} looks like {guess}, but cannot be read as it stands");
        return Err(Report::error(title).hint(hint).into());
    }
    text.map_err(|error| {
        let at = error.line_column();
        let place = Place { file: name, line: at.line(), column: at.column() };
        Failure::from(Report::error(error).at(&place).hint(hint))
    })
}

fn unreadable(path: &Path, error: &io::Error) -> Report {
    let name = files::input_name(path);
    if error.kind() != ErrorKind::NotFound || path.components().count() > 1 {
        return Report::io("read", name, error);
    }
    let with_extension = path.with_added_extension("peg");
    let hint = if with_extension.is_file() {
        format!("did you mean `{}`?", with_extension.display())
    } else {
        bundled_hint(&path.file_stem().unwrap_or_default().to_string_lossy())
    };
    Report::error(format_args!("there is no file or bundled grammar called `{name}`")).hint(hint)
}
