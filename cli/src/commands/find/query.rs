//! What `find` and `replace` look for.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use treenail::{Bounds, Case, Expr, ExprKind, Grammar, Program, Rule, Searcher, grammars};

use crate::files;
use crate::grammar::{Loaded, Notation, SourceArgs};
use crate::machine::SetupArgs;
use crate::outcome::{Failure, Outcome};
use crate::report::Report;

#[derive(Args)]
pub struct QueryArgs {
    /// Look for this .peg expression, in place of a GRAMMAR [repeatable]
    #[arg(short, long, value_name = "EXPR", help_heading = "Matching")]
    expression: Vec<String>,

    /// Let -e call the rules of this grammar
    #[arg(short, long, requires = "expression", help_heading = "Matching")]
    #[arg(value_hint = ValueHint::FilePath)]
    grammar: Option<PathBuf>,

    /// Read -e as if under %bytes
    #[arg(long, requires = "expression", conflicts_with = "grammar", help_heading = "Matching")]
    bytes: bool,

    /// Look for this rule, not the first
    #[arg(long, value_name = "NAME", conflicts_with = "expression", help_heading = "Matching")]
    rule: Option<String>,

    /// Ignore case in every literal, class and %regex
    #[arg(short, long, help_heading = "Matching")]
    ignore_case: bool,

    /// Take only matches that have no letter, digit or _ next to them
    #[arg(short, long, help_heading = "Matching")]
    word: bool,

    /// Take only matches of whole lines
    #[arg(short = 'x', long, help_heading = "Matching")]
    line: bool,

    #[command(flatten)]
    pub setup: SetupArgs,

    #[command(flatten)]
    source: SourceArgs,
}

/// What the library calls the text of `-e`, and its import.
const INLINE: &str = "-e";
const IMPORTED: &str = "--grammar";

impl QueryArgs {
    /// Takes the `GRAMMAR` off the front of the operands, unless `-e` stands for it.
    pub fn take_grammar(
        &mut self,
        operands: &mut impl Iterator<Item = OsString>,
    ) -> Result<(), Report> {
        if self.expression.is_empty() {
            let hint = "name a grammar, or give an expression with `-e`";
            let missing = || Report::error("there is nothing to look for").hint(hint);
            self.grammar = Some(operands.next().ok_or_else(missing)?.into());
        }
        Ok(())
    }

    /// The grammar's file, if there is one.
    pub fn path(&self) -> Option<&Path> {
        self.grammar.as_deref()
    }

    pub fn searcher(&self) -> Outcome<Searcher> {
        let bounds = match (self.line, self.word) {
            (true, _) => Bounds::Lines,
            (_, true) => Bounds::Words,
            _ => Bounds::Any,
        };
        let (program, alternatives) = match self.loaded()? {
            Loaded::Source(grammar) => self.compile(&grammar, bounds)?,
            loaded if self.ignore_case => {
                let refusal = "`--ignore-case` cannot change a compiled grammar";
                self.compile(&loaded.into_source(refusal)?, bounds)?
            }
            Loaded::Compiled(program) => (program, Vec::new()),
        };
        let mut searcher = Searcher::from(self.setup.machine(&program, self.rule.as_deref())?);
        for name in alternatives {
            searcher.add_alternative(&name).map_err(Report::error)?;
        }
        searcher.set_bounds(bounds);
        Ok(searcher)
    }

    fn loaded(&self) -> Outcome<Loaded> {
        Ok(match self.path().map(|path| self.load(path)).transpose()? {
            Some(loaded) if self.expression.is_empty() => loaded,
            Some(loaded) => {
                let grammar =
                    loaded.into_source("`-e` cannot call the rules of a compiled grammar")?;
                // Its own errors must point into its own text.
                grammar.compile()?;
                Loaded::Source(self.inline(Some(&grammar))?)
            }
            None => {
                self.source.check_fit("`-e`", Notation::Peg)?;
                Loaded::Source(self.inline(None)?)
            }
        })
    }

    /// The program, and the rules to try where the bounds refuse a match.
    ///
    /// A choice keeps its first match even if `-w` or `-x` then refuses it, but grep tries the others.
    fn compile(&self, grammar: &Grammar, bounds: Bounds) -> Outcome<(Program, Vec<String>)> {
        let later = |end| match bounds == Bounds::Any || self.expression.is_empty() {
            true => Vec::new(),
            false => alternatives(grammar.rules()[0].body(), end).split_off(1),
        };
        let end = if bounds == Bounds::Lines { "(?Rm:$)" } else { r"(?-u:\b{end-half})" };
        let (plain, bounded) = (later(None), later(Some(end)));
        let compile = |bodies| {
            let (mut grammar, names) = with_rules(grammar.clone(), bodies);
            if self.ignore_case {
                grammar = grammar.map_bodies(|rule| folded(rule.body()));
            }
            grammar.compile().map(|program| (program, names))
        };
        // A pattern that ends in a `(?x)` comment cannot take the assertion, nor can one at a limit.
        if bounded.len() > plain.len()
            && let Ok(compiled) = compile(bounded)
        {
            return Ok(compiled);
        }
        let is_changed = self.ignore_case || !plain.is_empty();
        compile(plain).map_err(|errors| {
            // The unchanged grammar reports each error once, and in its own text.
            is_changed.then(|| grammar.compile().err()).flatten().unwrap_or(errors).into()
        })
    }

    fn load(&self, path: &Path) -> Outcome<Loaded> {
        let hint = "to look for an expression, put `-e` before it";
        self.source.load(path, self.rule.as_deref()).map_err(|failure| match failure {
            Failure::Unusable(reports) if self.expression.is_empty() && is_absent(path) => {
                Failure::Unusable(reports.into_iter().map(|report| report.hint(hint)).collect())
            }
            other => other,
        })
    }

    /// The expressions as the alternatives of a start rule.
    fn inline(&self, base: Option<&Grammar>) -> Outcome<Grammar> {
        let mut name = String::from("match");
        while base.is_some_and(|base| base.rules().iter().any(|rule| rule.name() == name)) {
            name.push('_');
        }
        let over_bytes = base.map_or(self.bytes, Grammar::is_over_bytes);
        let mut text = String::from(if over_bytes { "%bytes\n" } else { "" });
        let loader = match base {
            Some(base) => {
                text += &format!("%import '{IMPORTED}'\n");
                self.source.peg_loader().resolver(|_: &str| io::Result::Ok(base.to_string()))
            }
            None => self.source.peg_loader(),
        };
        text += &format!("{name} <- {}", self.expression.join("\n/ "));
        Ok(loader.load(INLINE, &text)?)
    }
}

/// The grammar with a rule for each of `bodies`, and their names.
fn with_rules(grammar: Grammar, bodies: Vec<Expr>) -> (Grammar, Vec<String>) {
    let mut stem = String::from("_alternative");
    let is_taken =
        |it: &Rule, stem: &str| it.name().starts_with(stem) || it.public_name().starts_with(stem);
    while grammar.rules().iter().any(|rule| is_taken(rule, &stem)) {
        stem.push('_');
    }
    let names: Vec<_> = (0..bodies.len()).map(|index| format!("{stem}{index}")).collect();
    let rules = names.iter().zip(bodies).map(|(name, body)| Rule::new(name, body));
    (rules.fold(grammar, Grammar::with), names)
}

/// The alternatives of a choice, in brackets and under labels too. Anything else is just one.
///
/// A `%regex` is followed by a copy that must end in the assertion `end`, so that its own
/// alternatives and repetitions give back until the match is whole.
fn alternatives(expr: &Expr, end: Option<&str>) -> Vec<Expr> {
    match expr.kind() {
        ExprKind::Choice(items) => items.iter().flat_map(|it| alternatives(it, end)).collect(),
        ExprKind::Regex(pattern) => {
            let bounded = end.map(|end| Expr::new(ExprKind::Regex(format!("(?:{pattern}){end}"))));
            [expr.clone()].into_iter().chain(bounded).collect()
        }
        field @ ExprKind::Field { body, .. } => {
            let labelled = |it: Expr| Expr::new(field.map_children(|_| it.clone()));
            alternatives(body, end).into_iter().map(labelled).collect()
        }
        _ => vec![expr.clone()],
    }
}

fn is_absent(path: &Path) -> bool {
    !path.exists() && !files::is_standard(path) && path.to_str().and_then(grammars::get).is_none()
}

fn folded(expr: &Expr) -> Expr {
    Expr::new(match expr.kind() {
        ExprKind::Literal { text, .. } => {
            ExprKind::Literal { text: text.clone(), case: Case::Folded }
        }
        ExprKind::Class(class) => ExprKind::Class(class.clone().folded()),
        ExprKind::Regex(pattern) => ExprKind::Regex(format!("(?i){pattern}")),
        other => other.map_children(folded),
    })
}
