//! `treenail replace`.

mod broken;
mod template;

use std::borrow::Cow;
use std::collections::HashSet;
use std::ffi::OsString;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, io};

use clap::{Args, ColorChoice, ValueHint};
use treenail::{ParseError, Searcher, Template};

use super::find::query::QueryArgs;
use super::find::screen::Screen;
use super::find::targets::{Target, TargetArgs};
use crate::batch::{self, Output, Worker};
use crate::files::{self, Durability};
use crate::input::{Input, Refusal};
use crate::outcome::{Outcome, Status};
use crate::report::{self, Report};
use template::Templates;

/// Replace the matches of a grammar or an expression, and print the result or save it
#[derive(Args)]
#[command(override_usage = "\
treenail replace [OPTIONS] GRAMMAR TEMPLATE [FILE]...
       treenail replace [OPTIONS] -e EXPR TEMPLATE [FILE]...")]
#[command(after_help = r#"Templates:
  {} is the match, {name} its field or node of that name, and {a.b} a part of a part.
  {{ and }} are braces. \n ends a line as the file does; \r, \t and \\ are as usual.

Examples:
  treenail replace -e "d:[0-9]+ '/' m:[0-9]+" '{m}-{d}' dates.txt
  treenail replace call.peg 'assert!({args})' --in-place -r src

Exit status:
  0 something matched   1 nothing did   2 bad usage, grammar or file   3 a limit was reached"#)]
pub struct Replace {
    /// The grammar unless -e is given, the template, and the files; none, or -, is standard input
    #[arg(value_name = "GRAMMAR | TEMPLATE | FILE", value_hint = ValueHint::AnyPath)]
    operands: Vec<OsString>,

    /// Save each result over its file, wholly or not at all
    #[arg(long)]
    in_place: bool,

    /// Print only the replacements, one a line
    #[arg(short, long, conflicts_with = "in_place")]
    only_matching: bool,

    /// Replace only the first N matches of each file
    #[arg(short, long, value_name = "N")]
    max_count: Option<u64>,

    #[command(flatten)]
    targets: TargetArgs,

    #[command(flatten)]
    query: QueryArgs,
}

/// What all workers share.
struct Plan {
    args: Replace,
    targets: Vec<Target>,
    templates: Templates,
    screen: Screen,
    has_found: AtomicBool,
}

struct Replacer {
    plan: Arc<Plan>,
    searcher: Searcher,
}

/// Why a file was not finished.
enum Stop {
    Refused(Refusal),
    Output(io::Error),
}

impl Replace {
    pub fn run(mut self) -> Outcome {
        let mut operands = std::mem::take(&mut self.operands).into_iter();
        self.query.take_grammar(&mut operands)?;
        let hint = "give it before the files; '' deletes the matches";
        let template =
            operands.next().ok_or_else(|| Report::error("there is no template").hint(hint))?;
        let template =
            template.to_str().ok_or_else(|| Report::error("the template is not UTF-8"))?;
        let searcher = self.query.searcher()?;
        let templates = Templates::new(searcher.program(), template)?;
        let mut targets = self.targets.list(operands, self.query.path(), searcher.program())?;
        if self.in_place {
            if targets.iter().any(|target| files::is_standard(&target.path)) {
                let title = "`--in-place` cannot edit standard input";
                return Err(Report::error(title).hint("name the files after the template").into());
            }
            files::signals::watch();
            // A file that has two names must not be edited twice.
            let mut seen = HashSet::new();
            targets.retain(|it| fs::canonicalize(&it.path).map_or(true, |real| seen.insert(real)));
        }

        let (workers, with_progress) = (self.targets.workers(&targets), self.in_place);
        let (screen, has_found) = (Screen::new(ColorChoice::Never), AtomicBool::new(false));
        let plan = Arc::new(Plan { args: self, targets, templates, screen, has_found });
        let replacer = |_| Replacer { plan: Arc::clone(&plan), searcher: searcher.clone() };
        let status =
            batch::run(plan.targets.len(), (0..workers).map(replacer).collect(), with_progress);
        let has_found = plan.has_found.load(Ordering::Relaxed);
        Ok(if has_found { status } else { status.max(Status::Mismatch) })
    }
}

impl Worker for Replacer {
    fn work(&mut self, job: usize, output: &mut Output) -> io::Result<()> {
        let plan = Arc::clone(&self.plan);
        match self.replace(&plan, &plan.targets[job], output) {
            Ok(()) => Ok(()),
            Err(Stop::Output(error)) => Err(error),
            Err(Stop::Refused(refusal)) => {
                output.status(refusal.status)?;
                output.report(refusal.report())
            }
        }
    }
}

impl Replacer {
    fn replace(&mut self, plan: &Plan, target: &Target, output: &mut Output) -> Result<(), Stop> {
        let args = &plan.args;
        let input = args.targets.input(target, self.searcher.program());
        if args.in_place && fs::metadata(input.path).is_ok_and(|it| !it.is_file() && !it.is_dir()) {
            return Err(untouched(&input, "it is not a regular file", None));
        }
        let original = target.read(&input)?;
        let text = input.decode(&original)?;
        if args.targets.is_binary(&input, &text) {
            let hint = match input.misread_hint(&text) {
                _ if target.is_found => return Ok(()),
                Some(_) => "if it is UTF-16, pass `--encoding utf-16le` or `utf-16be`",
                None => "`--text` takes it for text all the same",
            };
            return Err(untouched(
                &input,
                "it has a zero byte, so it seems to be binary",
                Some(hint),
            ));
        }
        let (template, most) = (plan.templates.for_text(&text), args.max_count.unwrap_or(u64::MAX));
        if args.only_matching {
            self.print_each(plan, &input, &text, template, output)?;
            return Ok(self.warn_if_cut_short(&input, &text, output)?);
        }
        let replaced = self.searcher.matches(&text).limit(most).replace(template);
        let replaced = replaced.map_err(|error| input.unparsed(&error))?;
        plan.has_found.fetch_or(replaced.is_some(), Ordering::Relaxed);
        self.warn_if_cut_short(&input, &text, output)?;
        if plan.screen.is_terminal && !args.in_place {
            return Ok(plan.screen.write(output.text(), replaced.as_deref().unwrap_or(&text))?);
        }
        let result = match replaced.filter(|replaced| *replaced != *text) {
            Some(replaced) => Cow::Owned(encode(&input, &original, replaced)?),
            None if args.in_place => return Ok(()),
            None => Cow::Borrowed(&original[..]),
        };
        if !args.in_place {
            return Ok(plan.screen.write(output.text(), &result)?);
        }
        if self.searcher.cut_short_at().is_some() {
            let setup = &args.query.setup;
            let hint = Some("name the file's encoding with `--encoding`");
            match broken::changes_a_match(&mut self.searcher, setup, template, &text, most) {
                Some(false) => {}
                Some(true) => {
                    return Err(untouched(
                        &input,
                        "invalid UTF-8 may have cut a match short",
                        hint,
                    ));
                }
                None => {
                    let cause =
                        "the limits do not suffice to tell whether invalid UTF-8 cut a match short";
                    let message = format!("cannot edit {}: {cause}", input.name);
                    return Err(Refusal { status: Status::Limit, message, hint }.into());
                }
            }
        }
        files::replace(input.path, &result, Durability::Synced)
            .map_err(|error| untouched(&input, report::describe(&error), None))
    }

    fn print_each(
        &mut self,
        plan: &Plan,
        input: &Input<'_>,
        text: &[u8],
        template: &Template,
        output: &mut Output,
    ) -> Result<(), Stop> {
        let most = plan.args.max_count.unwrap_or(u64::MAX);
        let mut matches = self.searcher.matches(text).limit(most);
        let stopped = |error: ParseError| input.unparsed(&error);
        while let Some(mut line) = matches.next_replacement(template).map_err(stopped)? {
            plan.has_found.store(true, Ordering::Relaxed);
            line.push(b'\n');
            plan.screen.write(output.text(), &line)?;
        }
        Ok(())
    }

    fn warn_if_cut_short(
        &self,
        input: &Input<'_>,
        text: &[u8],
        output: &mut Output,
    ) -> io::Result<()> {
        let warning = |offset| report::cut_short("search", &input.name, text, offset);
        self.searcher.cut_short_at().map_or(Ok(()), |offset| output.report(warning(offset)))
    }
}

fn encode(input: &Input<'_>, original: &[u8], text: Vec<u8>) -> Result<Vec<u8>, Stop> {
    let Some(encoding) = input.encoding else { return Ok(text) };
    let hint = Some("convert the file to UTF-8 first");
    encoding.encode_like(original, &text).map_err(|error| untouched(input, error, hint))
}

fn untouched(input: &Input<'_>, cause: impl Display, hint: Option<&'static str>) -> Stop {
    let message = format!("cannot edit {}: {cause}", input.name);
    Stop::Refused(Refusal { status: Status::Unusable, message, hint })
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}
