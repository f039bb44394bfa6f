//! The `GRAMMAR` argument.

use std::borrow::Cow;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use clap::{Args, ValueHint};
use treenail::grammars::{self, Bundled};
use treenail::{
    AbnfLoader, Attribute, CompileLimits, CompileOptions, Encoding, FileResolver, Grammar,
    GrammarErrors, PegLoader, PestLoader, Program, Resolver, Rule, SetupError,
};

use crate::outcome::{Failure, Outcome};
use crate::report::{Place, Report};
use crate::{files, machine, suggest};

pub const GRAMMAR_HELP: &str =
    "A .peg, .pest, .abnf or .pegc file, or the name of a bundled grammar";

/// The arguments of a command that needs a program.
#[derive(Args)]
pub struct ProgramArgs {
    #[arg(help = GRAMMAR_HELP, value_hint = ValueHint::FilePath)]
    pub grammar: PathBuf,

    /// Compile to the plain instructions; the results are the same, only slower
    #[arg(long)]
    no_optimize: bool,

    #[command(flatten)]
    pub source: SourceArgs,
}

/// How to read a grammar, and what compiling it may cost.
#[derive(Args)]
pub struct SourceArgs {
    /// Add the rules of another .pest or .abnf file [repeatable]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = HEADING)]
    with: Vec<PathBuf>,

    /// Read a .pest grammar as pest does with its `grammar-extras` feature
    #[arg(long, help_heading = HEADING)]
    pest_extras: bool,

    /// Take the values of an .abnf grammar as bytes, not code points
    #[arg(long, help_heading = HEADING)]
    abnf_bytes: bool,

    /// The work for compiling the grammar, in units of about a nanosecond [default: 2500000000
    /// for each 64 KiB]
    #[arg(long, value_name = "N", help_heading = "Limits and speed")]
    compile_fuel: Option<u64>,

    /// The memory for compiling the grammar; K, M or G may follow [default: 224M for each 64 KiB]
    #[arg(long, value_name = "BYTES", value_parser = machine::size)]
    #[arg(help_heading = "Limits and speed")]
    compile_memory: Option<u64>,

    #[arg(skip)]
    files_read: FilesRead,
}

/// The files that a grammar came from. As a resolver, it reads imports and adds them.
#[derive(Default)]
struct FilesRead(Mutex<Vec<PathBuf>>);

impl FilesRead {
    fn add(&self, path: &Path) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(path.to_owned());
    }
}

impl Resolver for &FilesRead {
    fn read(&self, name: &str) -> io::Result<String> {
        self.add(&Path::new(".").join(name));
        FileResolver.read(name)
    }

    fn locate(&self, importer: &str, path: &str) -> String {
        FileResolver.locate(importer, path)
    }

    fn identify(&self, name: &str) -> String {
        FileResolver.identify(name)
    }
}

const HEADING: &str = "Grammars in other notations";

/// What the argument turned out to name.
pub enum Loaded {
    Source(Grammar),
    Compiled(Program),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Notation {
    #[default]
    Peg,
    Pest,
    Abnf,
}

/// The most bytes to read as a grammar. The library's own limits are lower, and say more.
const LARGEST_FILE: u64 = 256 << 20;

impl ProgramArgs {
    /// A `.pest` or `.abnf` grammar has no start rule of its own, and takes `start` for one.
    pub fn program(&self, start: Option<&str>) -> Outcome<Program> {
        self.compile(self.source.load(&self.grammar, start)?)
    }

    pub fn options(&self) -> CompileOptions {
        CompileOptions::new().optimize(!self.no_optimize)
    }

    pub fn compile(&self, loaded: Loaded) -> Outcome<Program> {
        if self.no_optimize && matches!(loaded, Loaded::Compiled(_)) {
            Report::warning("`--no-optimize` does nothing to a compiled grammar").print();
        }
        loaded.into_program(!self.no_optimize)
    }
}

impl Loaded {
    pub fn into_program(self, optimize: bool) -> Outcome<Program> {
        match self {
            Self::Source(grammar) => {
                Ok(grammar.compile_with(&CompileOptions::new().optimize(optimize))?)
            }
            Self::Compiled(program) => Ok(program),
        }
    }

    /// The grammar's source, or else the error `refusal`.
    pub fn into_source(self, refusal: &str) -> Result<Grammar, Report> {
        match self {
            Self::Source(grammar) => Ok(grammar),
            Self::Compiled(_) => Err(Report::error(refusal).hint("name its .peg file")),
        }
    }
}

impl SourceArgs {
    /// Loads a bundled grammar by its bare name, or else a file, which is bytecode if it starts so.
    pub fn load(&self, path: &Path, start: Option<&str>) -> Outcome<Loaded> {
        let loaded = self.load_unchecked(path, start)?;
        if let (Loaded::Source(grammar), Some(start)) = (&loaded, start) {
            check_startable(grammar, start)?;
        }
        Ok(loaded)
    }

    /// As [`Self::load`], where `start` need not be able to start a parse.
    pub fn load_unchecked(&self, path: &Path, start: Option<&str>) -> Outcome<Loaded> {
        let (name, notation) = (files::input_name(path), Notation::of(path));
        self.check_fit(&name, notation)?;
        if let Some(bundled) = path.to_str().and_then(grammars::get) {
            return Ok(Loaded::Source(self.read(notation, bundled.name(), bundled.source())?));
        }
        self.files_read.add(path);
        let bytes = files::read(path, LARGEST_FILE).map_err(|error| unreadable(path, &error))?;
        let extension = extension(path);
        if Program::is_bytecode(&bytes) || extension == "pegc" {
            let refuse = |error| Report::error(format_args!("cannot load {name}: {error}"));
            return Ok(Loaded::Compiled(Program::from_bytes(&bytes).map_err(refuse)?));
        }
        let grammar = decode(&name, &bytes).and_then(|text| match notation {
            Notation::Peg => Ok(self.read(notation, &name, &text)?),
            Notation::Pest => {
                let loader = self.join(self.pest_loader().file(&name, &text), PestLoader::file)?;
                Ok(start.into_iter().fold(loader, PestLoader::start).load()?)
            }
            Notation::Abnf => {
                let loader = self.join(self.abnf_loader().file(&name, &text), AbnfLoader::file)?;
                Ok(start.into_iter().fold(loader, AbnfLoader::start).load()?)
            }
        });
        let is_named_so =
            notation != Notation::Peg || extension == "peg" || files::is_standard(path);
        match (grammar, grammars::get(&extension)) {
            // Its errors as a grammar would only bury the cause.
            (Err(_), Some(bundled)) if !is_named_so => {
                let command = format!("treenail parse {} {name}", bundled.name());
                let hint = format!("the grammar comes before the input, as in `{command}`");
                Err(Report::error(format_args!("{name} is not a grammar")).hint(hint).into())
            }
            (Err(Failure::Unusable(mut reports)), None) if !is_named_so => {
                let command = format!("treenail parse my.peg {name}");
                let hint = format!("the grammar comes before the input, as in `{command}`");
                reports.push(Report::note(format_args!("{name} was read as a grammar")).hint(hint));
                Err(Failure::Unusable(reports))
            }
            (grammar, _) => grammar.map(Loaded::Source),
        }
    }

    /// Every file that loading has read, which no output may overwrite.
    pub fn files_read(&self) -> Vec<PathBuf> {
        self.files_read.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Reads one text.
    pub fn read(
        &self,
        notation: Notation,
        name: &str,
        text: &str,
    ) -> Result<Grammar, GrammarErrors> {
        match notation {
            Notation::Peg => self.peg_loader().resolver(&self.files_read).load(name, text),
            Notation::Pest => self.pest_loader().file(name, text).load(),
            Notation::Abnf => self.abnf_loader().file(name, text).load(),
        }
    }

    pub fn peg_loader<'r>(&self) -> PegLoader<'r> {
        PegLoader::new().limits(self.limits())
    }

    fn limits(&self) -> CompileLimits {
        let limits = self.compile_fuel.into_iter().fold(CompileLimits::new(), CompileLimits::fuel);
        self.compile_memory.into_iter().fold(limits, CompileLimits::memory)
    }

    fn pest_loader(&self) -> PestLoader {
        let loader = PestLoader::new().limits(self.limits());
        if self.pest_extras { loader.grammar_extras(true) } else { loader }
    }

    fn abnf_loader(&self) -> AbnfLoader {
        AbnfLoader::new().limits(self.limits()).over_bytes(self.abnf_bytes)
    }

    /// Adds the files of `--with`.
    fn join<L>(&self, mut loader: L, add: fn(L, &str, &str) -> L) -> Outcome<L> {
        for path in &self.with {
            self.files_read.add(path);
            let name = files::input_name(path);
            let bytes = files::read(path, LARGEST_FILE)
                .map_err(|error| Report::io("read", &name, &error))?;
            loader = add(loader, &name, &decode(&name, &bytes)?);
        }
        Ok(loader)
    }

    /// Refuses options that would be ignored.
    pub fn check_fit(&self, name: &str, notation: Notation) -> Result<(), Report> {
        let misfit = |option, extension| {
            Report::error(format_args!(
                "`{option}` is for {extension} grammars, and {name} is not one"
            ))
        };
        if notation == Notation::Peg && !self.with.is_empty() {
            return Err(misfit("--with", ".pest and .abnf")
                .hint("a .peg file joins another with `%import`"));
        }
        if notation != Notation::Pest && self.pest_extras {
            return Err(misfit("--pest-extras", ".pest"));
        }
        if notation != Notation::Abnf && self.abnf_bytes {
            return Err(misfit("--abnf-bytes", ".abnf"));
        }
        Ok(())
    }
}

impl Notation {
    pub fn of(path: &Path) -> Self {
        match &*extension(path) {
            "pest" => Self::Pest,
            "abnf" => Self::Abnf,
            _ => Self::Peg,
        }
    }
}

/// Refuses a `--rule` that could not be kept in what a command writes.
pub fn check_start(path: &Path, start: Option<&str>) -> Result<(), Report> {
    if start.is_none() || Notation::of(path) != Notation::Peg {
        return Ok(());
    }
    let hint = "other grammars start at their first rule, and `parse --rule` starts at any";
    Err(Report::error("`--rule` can set the start of an .abnf or .pest grammar only").hint(hint))
}

/// Refuses a rule that exists but can start no parse. A program knows only that it lacks the name.
fn check_startable(grammar: &Grammar, start: &str) -> Result<(), Report> {
    let obstacle = |rule: &Rule| match rule.parameters() {
        [_, ..] => Some("takes parameters, so start at a rule that calls it"),
        [] => rule.attributes().contains(&Attribute::Private).then_some("is `@private`"),
    };
    let named = grammar.rules().iter().filter(|rule| rule.public_name() == start);
    match named.map(obstacle).reduce(Option::and).flatten() {
        Some(obstacle) => Err(Report::error(SetupError::UnknownRule(start.to_owned()))
            .hint(format!("`{start}` {obstacle}"))),
        None => Ok(()),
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
