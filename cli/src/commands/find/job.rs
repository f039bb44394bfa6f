//! The search of one file.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use treenail::{ParseError, Searcher};

use super::Plan;
use super::listing::Listing;
use super::select::Selection;
use crate::batch::{Output, Worker};
use crate::escape::escape;
use crate::files;
use crate::format::{Errors, Printer, Record};
use crate::input::{Input, Refusal};
use crate::report::{self, Report};

pub struct Finder {
    pub plan: Arc<Plan>,
    pub searcher: Searcher,
    /// Whether an earlier file had lines printed. With context there is only one worker.
    pub has_listed: bool,
}

/// How many lines or matches were selected, and what cut the search short.
struct Tally {
    count: u64,
    error: Option<ParseError>,
}

impl Worker for Finder {
    fn work(&mut self, job: usize, output: &mut Output) -> io::Result<()> {
        let plan = Arc::clone(&self.plan);
        if plan.args.quiet && plan.has_found.load(Ordering::Relaxed) {
            return Ok(());
        }
        let target = &plan.targets[job];
        let input = plan.args.targets.input(target, self.searcher.program());
        let mut refuse = |refusal: Refusal| {
            output.status(refusal.status)?;
            if plan.args.no_messages { Ok(()) } else { output.report(refusal.report()) }
        };
        let bytes = match target.read(&input) {
            Ok(bytes) => bytes,
            Err(refusal) => return refuse(refusal),
        };
        let text = match input.decode(&bytes) {
            Ok(text) => text,
            Err(refusal) => return refuse(refusal),
        };
        output.text().set_fuel(plan.args.query.setup.fuel());
        output.text().add_input(text.len());
        let tally = match &plan.printer {
            Some(printer) => self.print_trees(printer, &input, &text, output),
            None => self.print_lines(&input, &text, output),
        };
        let (count, refusal) = match tally {
            Ok(Tally { count, error }) => (count, error.map(|error| input.unparsed(&error))),
            Err(error) => (0, Some(input.unprinted(error)?)),
        };
        if let Some(refusal) = refusal {
            output.status(refusal.status)?;
            return output.report(refusal.report());
        }
        // A match is all that `--quiet` asks for, and a binary file is not meant to be UTF-8.
        if let Some(offset) = self.searcher.cut_short_at()
            && !(plan.args.quiet && count > 0)
            && !plan.args.targets.is_binary(&input, &text)
        {
            return output.report(report::cut_short("search", &input.name, &text, offset));
        }
        match input.misread_hint(&text).filter(|_| count == 0 && !target.is_found) {
            Some(hint) => output.report(Report::warning(format_args!("{}: {hint}", input.name))),
            None => Ok(()),
        }
    }
}

impl Finder {
    fn print_trees(
        &mut self,
        printer: &Printer,
        input: &Input<'_>,
        text: &[u8],
        output: &mut Output,
    ) -> io::Result<Tally> {
        let most = self.plan.args.max_count.unwrap_or(u64::MAX);
        let (mut matches, mut count) = (self.searcher.matches(text).limit(most), 0);
        loop {
            let tree = match matches.next_match() {
                Ok(Some(tree)) => tree,
                end => return Ok(Tally { count, error: end.err() }),
            };
            self.plan.has_found.store(true, Ordering::Relaxed);
            let (file, errors) = (&input.name, Errors::Syntax(&[], None));
            let record =
                Record { file, tree: Some(&tree), offset: 0, is_first: count == 0, errors };
            printer.print(output.text(), &record)?;
            count += 1;
        }
    }

    fn print_lines(
        &mut self,
        input: &Input<'_>,
        text: &[u8],
        output: &mut Output,
    ) -> io::Result<Tally> {
        let Plan { args, screen, shows_names, has_found, .. } = &*self.plan;
        let name = match input.path {
            path if files::is_standard(path) => Cow::Borrowed(&b"(standard input)"[..]),
            _ if screen.is_terminal => escape(&input.name).into_bytes().into(),
            path => path.as_os_str().as_encoded_bytes().into(),
        };
        let lists_files = args.files_with_matches || args.files_without_match;
        let wants_lines = !(args.quiet || lists_files || args.count);
        let is_binary = wants_lines && args.targets.is_binary(input, text);
        let lists = wants_lines && !is_binary;
        let most = args.max_count.unwrap_or(u64::MAX);
        let most = if args.quiet || lists_files || is_binary { most.min(1) } else { most };
        let shows_spans = !args.invert_match && (args.layout.only_matching || screen.in_colour);

        let (out, shown) = (output.text(), shows_names.then_some(&*name));
        let mut listing = Listing::new(&args.layout, *screen, shown, text, self.has_listed);
        let mut selection = Selection::new(self.searcher.matches(text), text, args.invert_match);
        let mut count = 0;
        while count < most {
            let line = match selection.next().transpose() {
                Ok(Some(line)) => line,
                Ok(None) => break,
                Err(error) => return Ok(Tally { count, error: Some(error) }),
            };
            has_found.store(true, Ordering::Relaxed);
            count += 1;
            if lists {
                self.has_listed = true;
                let spans = shows_spans.then(|| selection.spans(line.clone()));
                listing.select(out, line, spans.into_iter().flatten())?;
            }
            // The search may have ended before the line did.
            if let Some(error) = selection.error().filter(|_| shows_spans) {
                return Ok(Tally { count, error: Some(error) });
            }
        }
        listing.trail_off(out, text.len())?;
        if args.quiet {
            return Ok(Tally { count, error: None });
        }
        if lists_files && args.files_with_matches == (count > 0) {
            args.layout.write_name(out, *screen, &name, b'\n')?;
        } else if args.count && !lists_files {
            shown.map_or(Ok(()), |name| args.layout.write_name(out, *screen, name, b':'))?;
            writeln!(out, "{count}")?;
        } else if is_binary && count > 0 {
            let note = Report::note(format_args!("{}: binary file matches", input.name));
            output.report(note.hint("`--text` prints its lines"))?;
        }
        Ok(Tally { count, error: None })
    }
}
