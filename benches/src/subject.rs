//! treenail as a contestant.

use std::hint::black_box;
use std::sync::LazyLock;

use anyhow::{Context, Result, anyhow, ensure};
use treenail::{Attribute, Engine, Expr, ExprKind, Grammar, Machine, ParseError, Program, Rule};

use crate::harness::throughput::{Contestant, Job, Parser};
use crate::harness::{Routine, timed};
use crate::nodes::{Kind, Node};
use crate::peers::pest;

/// The engines that every suite compares. The baseline engine runs only in the JSON suite.
pub const ENGINES: [(&str, Engine); 2] =
    [("interpreter", Engine::Interpreter), ("native", Engine::Native)];

/// Why there is no native code in this build or on this machine, if there is none.
pub static NO_NATIVE_CODE: LazyLock<Option<String>> = LazyLock::new(|| {
    let program = treenail::compile("start <- 'a'").expect("the grammar is valid");
    match Subject::new(&program, Engine::Native).machine.parse("a") {
        Err(ParseError::Setup(error)) => Some(error.to_string()),
        _ => None,
    }
});

/// Those of [`ENGINES`] that can run here.
pub fn engines() -> impl Iterator<Item = (&'static str, Engine)> {
    ENGINES.into_iter().filter(|&(_, engine)| engine != Engine::Native || NO_NATIVE_CODE.is_none())
}

/// A machine that is reused, and held to one engine.
pub struct Subject {
    pub machine: Machine,
    engine: Engine,
}

/// The text of a bundled grammar.
pub fn source(grammar: &str) -> Result<&'static str> {
    Ok(treenail::grammars::get(grammar).context("no such bundled grammar")?.source())
}

pub fn program(grammar: &str, job: Job) -> Result<Program> {
    let grammar = Grammar::parse(source(grammar)?)?;
    Ok(if job == Job::Recognise { recogniser(&grammar)? } else { grammar }.compile()?)
}

pub fn contestants(grammar: &'static str, job: Job) -> Vec<Contestant> {
    engines().map(|engine| contestant(grammar, job, engine)).collect()
}

pub fn contestant(
    grammar: &'static str,
    job: Job,
    (name, engine): (&'static str, Engine),
) -> Contestant {
    Contestant::new(job, name, move || Ok(Subject::new(&program(grammar, job)?, engine)))
}

pub const ON_PEST_GRAMMAR: &str = "interpreter-pest-grammar";

/// The interpreter on a peer's own file, so that neither checks more than the other.
pub fn on_pest_grammar(grammar: pest::Grammar) -> Contestant {
    Contestant::new(Job::Recognise, ON_PEST_GRAMMAR, move || {
        let program = Grammar::from_pest(grammar.source)?.compile()?;
        let mut subject = Subject::new(&program, Engine::Interpreter);
        subject.machine.set_rule(grammar.start)?;
        Ok(subject)
    })
}

/// Loads the program afresh and parses `tiny`, so that the engine must prepare its code each time.
pub fn cold_parse(program: &Program, engine: Engine, tiny: &'static str) -> Routine<'static> {
    let bytes = program.to_bytes();
    timed(move || {
        let mut subject = Subject::new(&Program::from_bytes(&bytes)?, engine);
        ensure!(subject.accepts(tiny)?, "the input was rejected");
        Ok(())
    })
}

impl Subject {
    pub fn new(program: &Program, engine: Engine) -> Self {
        let mut machine = Machine::new(program);
        machine.set_engine(engine);
        Self { machine, engine }
    }
}

impl Parser for Subject {
    fn accepts(&mut self, text: &str) -> Result<bool> {
        match black_box(self.machine.parse(text)) {
            Ok(_) => {}
            Err(ParseError::Syntax(_)) => return Ok(false),
            Err(error) => return Err(anyhow!("{error}")),
        }
        let engine = self.machine.stats().engine();
        ensure!(engine == self.engine, "{engine:?} ran in place of {:?}", self.engine);
        Ok(true)
    }

    fn nodes(&mut self, text: &str) -> Result<Vec<Node>> {
        let tree = self.machine.parse(text)?;
        let mut nodes = Vec::new();
        let mut pending = vec![tree.root()];
        while let Some(node) = pending.pop() {
            let (kind, span) = (Kind::named(node.rule())?, node.span());
            let size = 1 + node.descendants().count() as u32;
            nodes.push(Node { kind, start: span.start as u32, end: span.end as u32, size });
            pending.extend(node.children().collect::<Vec<_>>().into_iter().rev());
        }
        Ok(nodes)
    }
}

/// The same language with no node but the root: the start rule inside a token. Nothing is skipped
/// in a token, so a grammar with `@skip` rules has its rules hidden and its fields removed instead.
fn recogniser(grammar: &Grammar) -> Result<Grammar> {
    let skips = |rule: &Rule| rule.attributes().contains(&Attribute::Skip);
    let rules = grammar.rules();
    let start = rules.iter().find(|rule| rule.parameters().is_empty() && !skips(rule));
    let start = Expr::rule(start.context("the grammar has no start rule")?.name());
    let empty = if grammar.is_over_bytes() { Grammar::new().over_bytes() } else { Grammar::new() };
    Ok(if rules.iter().any(skips) {
        let root = Rule::new("recognise", hide(&start));
        rules.iter().map(hide_rule).fold(empty.with(root), Grammar::with)
    } else {
        let root = Rule::new("recognise", start).with(Attribute::Token);
        rules.iter().cloned().fold(empty.with(root), Grammar::with)
    })
}

fn hide_rule(rule: &Rule) -> Rule {
    let hidden = Rule::new(&format!("_{}", rule.name()), hide(rule.body()));
    let hidden =
        rule.parameters().iter().fold(hidden, |hidden, name| hidden.parameter(&format!("_{name}")));
    let attributes = rule.attributes().iter().filter(|&kept| *kept != Attribute::Collapse);
    attributes.cloned().fold(hidden, Rule::with)
}

fn hide(expr: &Expr) -> Expr {
    Expr::new(match expr.kind().map_children(hide) {
        ExprKind::Field { body, .. } => return body,
        ExprKind::Rule { name, args } => ExprKind::Rule { name: format!("_{name}").into(), args },
        kind => kind,
    })
}

#[test]
fn a_recogniser_makes_the_root_alone() -> Result<()> {
    use crate::inputs::generate::{csv, json_strings, lua, toml, xml};
    let texts = [json_strings(1), toml(1), xml(1), csv(1), lua(1)];
    for (grammar, text) in ["json", "toml", "xml", "csv", "lua"].into_iter().zip(texts) {
        let children = |job| -> Result<usize> {
            Ok(program(grammar, job)?.parse(&text)?.root().children().count())
        };
        assert_eq!(children(Job::Recognise)?, 0, "{grammar}");
        assert_ne!(children(Job::Tree)?, 0, "{grammar}");
    }
    Ok(())
}
