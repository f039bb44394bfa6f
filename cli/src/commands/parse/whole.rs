//! Parses of an input that is held in memory.

use std::cell::LazyCell;
use std::io::{self, Write};

use treenail::{Forest, Machine, ParseError, SyntaxError, Tree};

use super::job::Job;
use crate::escape::escape;
use crate::format::Errors;
use crate::report;

impl Job<'_> {
    pub fn parse(&mut self, machine: &mut Machine) -> io::Result<()> {
        let bytes = match self.input.read() {
            Ok(bytes) => bytes,
            Err(refusal) => return self.refuse(&refusal),
        };
        let text = match self.input.decode(&bytes) {
            Ok(text) => text,
            Err(refusal) => return self.refuse(&refusal),
        };
        self.output.text().add_input(text.len());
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
        let stats = machine.stats();
        match outcome {
            Ok(printed) => {
                printed.and_then(|()| self.warn_if_misread(&text))?;
                if let Some(at) = machine.cut_short_at() {
                    self.output.report(report::cut_short("parse", &self.input.name, &text, at))?;
                }
            }
            Err(ParseError::Syntax(failure)) => {
                let hint = report::encoding_hint(&self.plan.program, &text);
                self.print_failure(failure.tree(), failure.errors(), &text, hint.as_deref())?;
            }
            Err(error) => self.refuse(&self.input.unparsed(&error))?,
        }
        self.report_stats(stats, text.len() as u64)
    }

    fn print_match(&mut self, tree: &Tree<'_>) -> io::Result<()> {
        self.print(Some(tree), 0, Errors::Syntax(&[], None))
    }

    fn print_failure(
        &mut self,
        tree: Option<&Tree<'_>>,
        errors: &[SyntaxError],
        text: &[u8],
        hint: Option<&str>,
    ) -> io::Result<()> {
        self.print(tree, 0, Errors::Syntax(errors, hint))?;
        if self.plan.args.count {
            writeln!(self.output.text(), "0")?;
        }
        let reports = report::syntax_reports(&self.input.name, text, errors, hint);
        reports.into_iter().try_for_each(|report| self.output.report(report))
    }

    fn print_count(&mut self, forest: &mut Forest<'_>) -> io::Result<()> {
        match forest.count() {
            Ok(count) => writeln!(self.output.text(), "{count}"),
            Err(limit) => self.refuse(&self.input.stopped(&limit)),
        }
    }

    fn print_all(&mut self, forest: &mut Forest<'_>, text: &[u8]) -> io::Result<()> {
        let (mut trees, program) = (forest.trees(), &self.plan.program);
        // It takes a pass over the input, which each parse must not repeat.
        let hint = LazyCell::new(|| report::encoding_hint(program, text));
        while !self.has_enough()
            && let Some(parse) = trees.next()
        {
            match parse {
                Ok(tree) => self.print_match(&tree)?,
                Err(ParseError::Syntax(it)) => {
                    self.print_failure(it.tree(), it.errors(), text, hint.as_deref())?
                }
                Err(error) => self.refuse(&self.input.unparsed(&error))?,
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
