//! Parses of an input that is held in memory.

use std::io::{self, Write};

use treenail::{Forest, Machine, ParseError, Tree};

use super::job::Job;
use crate::escape::escape;
use crate::format::Errors;
use crate::report;

impl Job<'_> {
    pub fn parse(mut self, machine: &mut Machine) -> io::Result<()> {
        let bytes = match self.input.read() {
            Ok(bytes) => bytes,
            Err(refusal) => return self.refuse(&refusal),
        };
        let text = match self.input.decode(&bytes) {
            Ok(text) => text,
            Err(refusal) => return self.refuse(&refusal),
        };
        let args = &self.plan.args;
        let outcome = if args.wants_forest() {
            machine.parse_all(&text).map(|mut forest| match (args.count, args.all) {
                (true, _) => self.print_count(&mut forest),
                (_, true) => self.print_all(&mut forest, &text),
                _ => self.print_ambiguities(&mut forest),
            })
        } else {
            machine.parse(&text).map(|tree| self.print_match(&tree))
        };
        match outcome {
            Ok(printed) => printed.and_then(|()| self.warn_if_misread(&text))?,
            Err(error) => self.print_failure(&error, &text)?,
        }
        self.report_stats(machine.stats(), text.len() as u64)
    }

    fn print_match(&mut self, tree: &Tree<'_>) -> io::Result<()> {
        self.print(Some(tree), 0, Errors::Syntax(&[], None))
    }

    fn print_failure(&mut self, error: &ParseError, text: &[u8]) -> io::Result<()> {
        let ParseError::Syntax(errors) = error else {
            return self.refuse(&self.input.unparsed(error));
        };
        let hint = report::encoding_hint(&self.plan.program, text);
        let hint = hint.as_deref();
        self.print(errors.tree(), 0, Errors::Syntax(errors.errors(), hint))?;
        if self.plan.args.count {
            writeln!(self.output.text(), "0")?;
        }
        let reports = report::syntax_reports(&self.input.name, text, errors.errors(), hint);
        reports.into_iter().try_for_each(|report| self.output.report(report))
    }

    fn print_count(&mut self, forest: &mut Forest<'_>) -> io::Result<()> {
        match forest.count() {
            Ok(count) => writeln!(self.output.text(), "{count}"),
            Err(limit) => self.refuse(&self.input.stopped(&limit)),
        }
    }

    fn print_all(&mut self, forest: &mut Forest<'_>, text: &[u8]) -> io::Result<()> {
        let mut trees = forest.trees();
        while !self.has_enough()
            && let Some(parse) = trees.next()
        {
            match parse {
                Ok(tree) => self.print_match(&tree)?,
                Err(error) => self.print_failure(&error, text)?,
            }
        }
        Ok(())
    }

    fn print_ambiguities(&mut self, forest: &mut Forest<'_>) -> io::Result<()> {
        // Its only use here is to turn offsets into lines.
        let tree = match forest.trees().next().map(|tree| tree.map(Tree::into_owned)) {
            Some(Ok(tree)) => tree,
            Some(Err(error)) => return self.refuse(&self.input.unparsed(&error)),
            None => return Ok(()),
        };
        let ambiguities = match forest.ambiguities() {
            Ok(ambiguities) => ambiguities,
            Err(limit) => return self.refuse(&self.input.stopped(&limit)),
        };
        let file = escape(&self.input.name);
        ambiguities.iter().try_for_each(|ambiguity| {
            let (rule, span) = (escape(ambiguity.rule()), ambiguity.span());
            let place = tree.line_column(span.start);
            writeln!(self.output.text(), "{file}:{place}: {rule} {span:?}")
        })
    }
}
