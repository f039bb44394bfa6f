//! Compares what came of an input with what its run says.

use std::fmt::Debug;
use std::io;

use treenail::{LimitError, Machine, ParseError, SyntaxError, Tree};

use super::format::Run;
use super::sexp;
use crate::machine::SetupArgs;
use crate::meter::Meter;

/// What became of a run.
#[derive(Default)]
pub struct Verdict {
    /// Lines that say what is not as the run says, its tree apart.
    pub faults: Vec<String>,
    /// The s-expression, if the run has a use for it.
    pub tree: Option<String>,
    /// A limit ended the parse.
    pub stopped: bool,
    /// The broken UTF-8 that a successful prefix parse came to.
    pub cut_short_at: Option<usize>,
}

impl Run {
    pub fn judge(&self, machine: &mut Machine, args: &SetupArgs, input: &[u8]) -> Verdict {
        let mut verdict = Verdict::default();
        match machine.parse(input) {
            Ok(tree) => {
                self.compare(Some(&tree), &[], args, &mut verdict);
                verdict.cut_short_at = machine.cut_short_at();
            }
            Err(ParseError::Syntax(it)) => self.compare(it.tree(), it.errors(), args, &mut verdict),
            Err(ParseError::Limit(LimitError::Cycle { .. })) if self.cycle => return verdict,
            Err(error) => return Verdict::stopped(&error),
        }
        if let Some(wanted) = &self.count {
            match count(machine, input) {
                Ok(found) if found == wanted.to_string() => {}
                Ok(found) => verdict.faults.push(format!("`count` is {found}, not {wanted}")),
                Err(error) => return Verdict::stopped(&error),
            }
        }
        verdict
    }

    /// Lines that show how `found` is not the run's tree.
    pub fn tree_faults(&self, found: &str) -> Vec<String> {
        match &self.tree {
            Some(wanted) if !sexp::is_same(wanted.get_ref(), found) => {
                let mut lines = sexp::difference(wanted.get_ref(), found);
                lines.insert(0, "the tree differs (- expected, + found):".to_owned());
                lines
            }
            _ => Vec::new(),
        }
    }

    /// Whether it is an input and nothing more.
    pub fn is_bare(&self) -> bool {
        !self.speaks_of_errors()
            && (self.matches, self.errors) == (None, None)
            && self.tree.is_none()
            && self.numbers.is_none()
            && self.count.is_none()
            && self.spans.is_empty()
            && self.no_spans.is_empty()
    }

    fn compare(
        &self,
        tree: Option<&Tree<'_>>,
        errors: &[SyntaxError],
        args: &SetupArgs,
        verdict: &mut Verdict,
    ) {
        let faults = &mut verdict.faults;
        if self.cycle {
            return faults.push("`%at` should go in a circle, but does not".to_owned());
        }
        match (self.matches.unwrap_or(!self.speaks_of_errors()), errors.first()) {
            (true, Some(error)) => return faults.push(format!("it does not match: {error}")),
            (false, None) => return faults.push("it matches, but should not".to_owned()),
            (true, None) if self.speaks_of_errors() => {
                return faults.push("it matches, but the run expects an error".to_owned());
            }
            (true, None) => {}
            (false, Some(first)) => self.compare_errors(first, errors.len(), faults),
        }
        let Some(tree) = tree else {
            if self.tree.is_some() || self.numbers.is_some() || !self.spans.is_empty() {
                faults.push(format!("there is no tree: {}", errors[0]));
            }
            return;
        };
        let has_span =
            |&&[start, end]: &&[usize; 2]| tree.nodes().any(|it| it.span() == (start..end));
        for [start, end] in self.spans.iter().filter(|span| !has_span(span)) {
            faults.push(format!("no node spans {start}..{end}"));
        }
        for [start, end] in self.no_spans.iter().filter(has_span) {
            faults.push(format!("a node spans {start}..{end}, and none should"));
        }
        let numbers = tree.nodes().filter_map(|node| node.number());
        faults.extend(unequal("numbers", &self.numbers, numbers.collect()));
        if self.tree.is_some() || self.is_bare() {
            verdict.tree = print_within(tree, args);
            if verdict.tree.is_none() {
                faults
                    .push("the text of the tree is too long for `--fuel` or `--max-memory`".into());
                verdict.stopped = true;
            }
        }
    }

    fn compare_errors(&self, first: &SyntaxError, count: usize, faults: &mut Vec<String>) {
        let unequal = [
            unequal("errors", &self.errors, count),
            unequal("error", &self.error, first.offset()),
            unequal("line", &self.line, first.line()),
            unequal("column", &self.column, first.column()),
            unequal("only_expected", &self.only_expected, first.expected().to_vec()),
        ];
        faults.extend(unequal.into_iter().flatten());
        for item in self.expected.iter().filter(|item| !first.expected().contains(item)) {
            faults.push(format!("`expected` is {:?}, without {item:?}", first.expected()));
        }
        if let Some(part) = self.message.as_ref().filter(|part| !first.message().contains(*part)) {
            faults.push(format!("the message does not hold {part:?}"));
        }
        if !faults.is_empty() {
            faults.push(format!("the first error is {first}"));
        }
    }
}

impl Verdict {
    fn stopped(error: &ParseError) -> Self {
        let stopped = matches!(error, ParseError::Limit(_));
        Self { faults: vec![error.to_string()], stopped, ..Self::default() }
    }
}

/// The s-expression, unless it is longer than `parse` could print, or than the memory limit.
fn print_within(tree: &Tree<'_>, args: &SetupArgs) -> Option<String> {
    let mut meter = Meter::new(io::sink(), args.fuel());
    meter.cap(args.max_memory());
    meter.add_input(tree.input().len());
    meter.check_room(|| u64::MAX, |trial| write!(trial, "{tree}")).ok()?;
    Some(tree.to_string())
}

fn unequal<T: PartialEq + Debug>(key: &str, wanted: &Option<T>, found: T) -> Option<String> {
    let wanted = wanted.as_ref().filter(|wanted| **wanted != found)?;
    Some(format!("`{key}` is {found:?}, not {wanted:?}"))
}

fn count(machine: &mut Machine, input: &[u8]) -> Result<String, ParseError> {
    match machine.parse_all(input) {
        Ok(mut forest) => Ok(forest.count()?.to_string()),
        Err(ParseError::Syntax(_)) => Ok("0".to_owned()),
        Err(error) => Err(error),
    }
}
