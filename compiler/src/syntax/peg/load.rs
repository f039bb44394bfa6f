//! Reads a grammar and the files that it imports.

use std::fmt;

use rustc_hash::FxHashMap;

use super::resolve::Resolver;
use super::{Import, parse};
use crate::ast::limits::{MAX_FILES, MAX_IMPORT_DEPTH, MAX_SIZE, MAX_SOURCE_BYTES};
use crate::ast::{Grammar, Name, Place, Rule, Source};
use crate::check::{Gaps, check_remains};
use crate::diagnostic::report::Report;
use crate::diagnostic::{GrammarErrors, Severity};
use crate::util::budget::Budget;
use crate::util::limits::CompileLimits;

/// The fuel and the memory that reading a byte of text takes.
const FUEL_PER_BYTE: usize = 50;
const MEMORY_PER_BYTE: usize = 64;

/// Reads `.peg` text that has a name, and perhaps imports.
///
/// ```
/// use std::io::ErrorKind;
/// use treenail_compiler::PegLoader;
///
/// let loader = PegLoader::new().resolver(|name: &str| match name {
///     "lexical.peg" => Ok("number <- [0-9]+".to_owned()),
///     _ => Err(ErrorKind::NotFound.into()),
/// });
/// let grammar = loader.load("sum.peg", "%import 'lexical.peg'  sum <- number '+' number")?;
/// assert_eq!(grammar.rules().len(), 2);
/// # Ok::<(), treenail_compiler::GrammarErrors>(())
/// ```
#[derive(Default)]
pub struct PegLoader<'r> {
    resolver: Option<Box<dyn Resolver + 'r>>,
    limits: CompileLimits,
}

impl Grammar {
    /// Reads `.peg` text. It never touches the disk, so `%import` is an error: see [`PegLoader`].
    ///
    /// It fails only if the text is not well formed, and then lists the grammar's other errors too.
    pub fn parse(text: &str) -> Result<Self, GrammarErrors> {
        PegLoader::new().load("<grammar>", text)
    }
}

impl<'r> PegLoader<'r> {
    /// A loader that refuses every `%import`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Allows `%import`, of the files that `resolver` supplies.
    pub fn resolver(mut self, resolver: impl Resolver + 'r) -> Self {
        self.resolver = Some(Box::new(resolver));
        self
    }

    /// Sets the limits for reading a grammar, and later for checking and compiling it.
    pub fn limits(self, limits: CompileLimits) -> Self {
        Self { limits, ..self }
    }

    /// Reads `text` as [`Grammar::parse`] does. Errors call it `name`, and imports are found
    /// relative to that.
    pub fn load(&self, name: &str, text: &str) -> Result<Grammar, GrammarErrors> {
        let mut load = Load {
            resolver: self.resolver.as_deref(),
            grammar: Grammar::new().with_limits(self.limits.clone()),
            report: Report::within(Severity::Error, Budget::new(&self.limits, 0)),
            gaps: Gaps::None,
            files: Vec::new(),
            by_identity: FxHashMap::default(),
            open: Vec::new(),
            finished: Vec::new(),
            bytes_left: MAX_SOURCE_BYTES,
            size_left: MAX_SIZE,
        };
        load.file(name, load.resolver.map(|resolver| resolver.identify(name)), text, None);
        load.finish()
    }
}

impl fmt::Debug for PegLoader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PegLoader").field("has_resolver", &self.resolver.is_some()).finish()
    }
}

/// One grammar being loaded. Files are numbered as `Grammar::sources` is.
struct Load<'r> {
    resolver: Option<&'r dyn Resolver>,
    grammar: Grammar,
    report: Report,
    gaps: Gaps,
    files: Vec<Loaded>,
    by_identity: FxHashMap<String, usize>,
    /// The chain of imports that leads to the current file.
    open: Vec<usize>,
    /// The files that are done, each after all the files that it imports.
    finished: Vec<usize>,
    bytes_left: usize,
    size_left: usize,
}

#[derive(Default)]
struct Loaded {
    rules: Vec<Rule>,
    /// For each file, whether this one imports it, directly or not. Missing entries are `false`.
    imports: Vec<bool>,
}

impl Load<'_> {
    fn file(
        &mut self,
        name: &str,
        identity: Option<String>,
        text: &str,
        imported_at: Option<Place>,
    ) -> Option<usize> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let Some(bytes_left) = self.bytes_left.checked_sub(text.len()) else {
            let message = format!("the grammar is longer than {} MiB", MAX_SOURCE_BYTES >> 20);
            return self.refuse(imported_at, message, "the limit counts imported files too");
        };
        self.bytes_left = bytes_left;
        self.report.budget().grow_to(&self.grammar.limits, MAX_SOURCE_BYTES - bytes_left);
        let (fuel, memory) = (text.len() * FUEL_PER_BYTE, text.len() * MEMORY_PER_BYTE);
        self.report.spend(imported_at, fuel, memory)?;
        let index = self.files.len();
        self.by_identity.extend(identity.map(|identity| (identity, index)));
        self.grammar.sources.push(Source { name: name.into(), text: text.into() });
        let file = parse(text, index as u32, &mut self.size_left, &mut self.report);
        self.gaps = self.gaps.max(file.gaps);
        if index == 0 {
            (self.grammar.over_bytes, self.grammar.prefix) = (file.over_bytes, file.prefix);
        } else if file.over_bytes != self.grammar.over_bytes {
            let (has, lacks) = if file.over_bytes { (index, 0) } else { (0, index) };
            let [has, lacks] = [has, lacks].map(|file| &self.grammar.sources[file].name);
            let message = format!("`{has}` has `%bytes` and `{lacks}` does not");
            let hint = "all files of a grammar must agree on what a character is";
            self.files.push(Loaded::default());
            return self.refuse(imported_at, message, hint);
        }
        self.grammar.extern_variables.extend(file.extern_variables);
        self.grammar.extern_sets.extend(file.extern_sets);
        self.files.push(Loaded { rules: file.rules, imports: Vec::new() });
        self.open.push(index);
        // Imports are loaded last to first, because `merge` reverses the order in which files
        // finish.
        for import in file.imports.iter().rev() {
            if let Some(imported) = self.import(name, import) {
                self.record_import(index, imported);
            }
        }
        self.finished.extend(self.open.pop());
        Some(index)
    }

    fn import(&mut self, importer: &str, import: &Import) -> Option<usize> {
        let place = Some(import.place);
        let Some(resolver) = self.resolver.filter(|_| !self.report.is_full()) else {
            let hint = "the program that loads this grammar must give its `PegLoader` a resolver";
            return self.refuse(place, "imports are not allowed here", hint);
        };
        let name = resolver.locate(importer, &import.path);
        let identity = resolver.identify(&name);
        if let Some(&known) = self.by_identity.get(&identity) {
            let Some(from) = self.open.iter().position(|&open| open == known) else {
                return Some(known);
            };
            let cycle = self.open[from..].iter().chain([&known]);
            let names: Vec<_> = cycle.map(|&file| &*self.grammar.sources[file].name).collect();
            let message = format!("import cycle: {}", names.join(" -> "));
            self.report.add(place, message, "move the shared rules to a file of their own");
            return None;
        }
        if self.files.len() >= MAX_FILES {
            return self.refuse(place, format!("the grammar has more than {MAX_FILES} files"), "");
        }
        if self.open.len() >= MAX_IMPORT_DEPTH {
            let message = format!("imports nest more than {MAX_IMPORT_DEPTH} files deep");
            return self.refuse(place, message, "");
        }
        match resolver.read(&name) {
            Ok(text) => self.file(&name, Some(identity), &text, place),
            Err(error) => {
                let hint = "an import's path starts from the folder of the importing file";
                self.refuse(place, format!("cannot import `{name}`: {error}"), hint)
            }
        }
    }

    fn record_import(&mut self, importer: usize, imported: usize) {
        let mut imports = std::mem::take(&mut self.files[importer].imports);
        imports.resize(self.files.len(), false);
        if let Some(seen @ false) = imports.get_mut(imported) {
            *seen = true;
            imports
                .iter_mut()
                .zip(&self.files[imported].imports)
                .for_each(|(to, from)| *to |= from);
        }
        self.files[importer].imports = imports;
    }

    fn refuse(
        &mut self,
        place: Option<Place>,
        message: impl AsRef<str>,
        hint: &str,
    ) -> Option<usize> {
        self.gaps = Gaps::Rules;
        self.report.add(place, message, hint);
        None
    }

    fn finish(mut self) -> Result<Grammar, GrammarErrors> {
        self.grammar.rules = match &mut self.files[..] {
            [only] => std::mem::take(&mut only.rules),
            _ => self.merge(),
        };
        if self.report.is_empty() {
            return Ok(Grammar { spent: self.report.budget().spent(), ..self.grammar });
        }
        check_remains(&self.grammar, self.gaps, &mut self.report);
        Err(self.report.into_errors(&self.grammar))
    }

    /// The rules of all files, importers first. A rule is left out if a file that imports it
    /// defines the same name.
    fn merge(&mut self) -> Vec<Rule> {
        let mut defined_in = FxHashMap::<Name, usize>::default();
        let mut rules = Vec::new();
        for &file in self.finished.iter().rev() {
            for rule in std::mem::take(&mut self.files[file].rules) {
                let first = *defined_in.entry(rule.name.clone()).or_insert(file);
                if self.files[first].imports.get(file) != Some(&true) {
                    rules.push(rule);
                }
            }
        }
        rules
    }
}
