//! Checks general rules against a recogniser and counter that share no logic with the engine.

mod oracle;
mod random;

use std::collections::BTreeSet;

use arbitrary::Unstructured;
use treenail::{
    AbnfLoader, CompileOptions, Engine, ExprKind, Grammar, LimitError, Machine, Memo, ParseError,
    Program,
};

use crate::compare::{Verdict, blames_the_compiler};
use crate::modes::outcome_of;
use crate::outcome::{Outcome, Run};
use crate::rewrite::expressions;
use crate::targets::{check_location, exercise_one_way};
use crate::trial::Trial;
use oracle::{Answer, Parses};
pub use random::trial;

/// How many trees of one input are listed.
const LISTED: usize = 40;

/// Far more than any small grammar needs, so that an engine that loops fails the test.
const FUEL: u64 = 20_000_000;

/// All that a machine can say of one input.
#[derive(Debug, PartialEq)]
pub struct Survey {
    /// What a plain parse gives.
    pub preferred: Outcome,
    /// The number of parses, as `--count` prints it.
    pub count: String,
    /// The first few parses.
    pub listed: Vec<Outcome>,
    /// The rule, start and end of each ambiguity.
    pub ambiguities: BTreeSet<(String, usize, usize)>,
}

/// The fuzz target: choices that make a grammar and its inputs or, after a `;`, ABNF text whose
/// first line is also its input.
pub fn fuzz(data: &[u8]) -> bool {
    if let Some(text) = data.strip_prefix(b";") {
        return abnf_text(text);
    }
    let Ok(trial) = trial(&mut Unstructured::new(data)) else { return false };
    compare(&trial).enforce(&trial)
}

/// Whether every build of a grammar gives the same, and that is what the oracle gives.
pub fn compare(Trial { grammar, runs }: &Trial) -> Verdict {
    let compile = |optimize| grammar.compile_with(&CompileOptions::new().optimize(optimize));
    let (plain, optimized) = match (compile(false), compile(true)) {
        (Ok(plain), Ok(optimized)) => (plain, optimized),
        (Err(_), Err(errors)) if !blames_the_compiler(&errors) => return Verdict::Undecided,
        (Err(errors), _) | (_, Err(errors)) => return Verdict::Differed(errors.to_string()),
    };
    let loaded = Program::from_bytes(&optimized.to_bytes()).expect("its own bytes");
    let mut machines = [
        (&plain, Memo::None, Engine::Interpreter),
        (&optimized, Memo::Auto, Engine::Interpreter),
        (&loaded, Memo::All, Engine::Interpreter),
        (&optimized, Memo::All, Engine::Baseline),
    ]
    .map(|(program, memo, engine)| Machine::new(program).set_memo(memo).set_engine(engine).clone());
    let mut verdict = Verdict::Undecided;
    for run in runs {
        let [first, others @ ..] = machines.each_mut().map(|machine| survey(machine, run));
        if let Some((index, other)) = others.iter().enumerate().find(|it| *it.1 != first) {
            let build =
                ["optimized", "optimized, from a file, with memo all", "in the baseline engine"]
                    [index];
            let report = format!("{run:?}\nnot optimized: {first:?}\n{build}: {other:?}");
            return Verdict::Differed(report);
        }
        let Some(answer) = oracle::answer(grammar, run) else { continue };
        if let Err(what) = judge(grammar, &first, &answer) {
            return Verdict::Differed(format!("{run:?}\n{what} differs\n{first:?}\n{answer:?}"));
        }
        verdict = Verdict::Agreed;
    }
    verdict
}

/// Asks a machine everything about a run.
///
/// # Panics
/// If its answers contradict one another, or it reaches a limit.
pub fn survey(machine: &mut Machine, run: &Run) -> Survey {
    let start = machine.program().entries().next().expect("a start rule").to_owned();
    machine.set_rule(run.rule.as_ref().unwrap_or(&start)).expect("an entry");
    machine.set_prefix(run.prefix).set_fuel(Some(FUEL));
    let preferred = outcome_of(machine.parse(&run.input));
    assert!(matches!(preferred, Outcome::Finished { .. }), "{run:?}: {preferred}");
    let mut forest = match machine.parse_all(&run.input) {
        Ok(forest) => forest,
        Err(error) => {
            assert_eq!(outcome_of(Err(error)), preferred, "{run:?}");
            let ambiguities = BTreeSet::new();
            return Survey { preferred, count: "0".into(), listed: Vec::new(), ambiguities };
        }
    };
    let count = forest.count().expect("no limit");
    let listed: Vec<_> = forest.trees().take(LISTED).map(outcome_of).collect();
    let wanted = count.to_u128().map_or(LISTED, |count| count.min(LISTED as u128) as usize);
    assert_eq!((listed.len(), listed.first()), (wanted, Some(&preferred)), "{run:?}");
    let ambiguities = forest.ambiguities().expect("no limit").into_iter();
    let ambiguities = ambiguities.map(|it| (it.rule().into(), it.span().start, it.span().end));
    Survey { preferred, count: count.to_string(), listed, ambiguities: ambiguities.collect() }
}

/// Asks for all the parses of an input under a program from anywhere, and shows each tree.
pub(crate) fn explore(machine: &mut Machine, input: &[u8], show: impl Fn(&treenail::Tree)) {
    let Ok(mut forest) = machine.parse_all(input) else { return };
    let count = forest.count().ok().and_then(|count| count.to_u128());
    let mut listed = 0;
    for parse in forest.trees().take(4) {
        match parse {
            Ok(tree) => show(&tree),
            Err(ParseError::Limit(_)) => return,
            Err(_) => {}
        }
        listed += 1;
    }
    assert!(listed > 0 && count.is_none_or(|count| listed <= count), "{listed} of {count:?}");
    let ambiguities: Result<_, LimitError> = forest.ambiguities();
    assert!(ambiguities.iter().flatten().all(|it| input.get(it.span()).is_some()));
}

fn judge(grammar: &Grammar, found: &Survey, answer: &Answer) -> Result<(), &'static str> {
    let ensure = |holds: bool, what| if holds { Ok(()) } else { Err(what) };
    let Parses::Finite { trees, is_ordered, ambiguities } = &answer.parses else {
        return ensure(found.count == "infinite", "the count");
    };
    ensure(found.count == trees.len().to_string(), "the count")?;
    if let Some(error) = found.preferred.errors().first() {
        if error.expected.is_empty()
            && (answer.farthest + 1..=answer.recursion).contains(&error.offset)
        {
            return Ok(());
        }
        // The oracle does not put the names of tokens and lookaheads in place of their parts.
        let renames = grammar.to_string().contains("@token")
            || expressions(grammar).into_iter().any(|it| matches!(it.kind(), ExprKind::And(_)));
        ensure(error.offset == answer.farthest, "the error's position")?;
        return ensure(renames || error.expected.iter().eq(&answer.expected), "what was expected");
    }
    let placed = |all: &BTreeSet<(String, usize, usize)>| {
        BTreeSet::from_iter(
            all.iter().map(|it| (it.0.clone(), (it.1 < it.2).then_some((it.1, it.2)))),
        )
    };
    ensure(placed(&found.ambiguities) == placed(ambiguities), "an ambiguity")?;
    let mut unlisted = trees.clone();
    found.listed.iter().try_for_each(|outcome| {
        let tree = oracle::outline(outcome.nodes());
        let index = unlisted.iter().position(|it| *it == tree).ok_or("a tree")?;
        unlisted.remove(index);
        ensure(index == 0 || !is_ordered, "the order")
    })
}

/// Whatever loads must convert to a `.peg` grammar that compiles to the same results.
fn abnf_text(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data);
    let (input, text) = text.split_once('\n').unwrap_or(("", &text));
    let check = |over_bytes| {
        let loaded = AbnfLoader::new().file("fuzz.abnf", text).over_bytes(over_bytes).load();
        let (program, grammar) = match loaded.and_then(|it| Ok((it.compile()?, it))) {
            Ok(both) => both,
            Err(errors) => {
                assert!(
                    !errors.to_string().is_empty() && !blames_the_compiler(&errors),
                    "{errors}"
                );
                errors.diagnostics().iter().for_each(check_location);
                return false;
            }
        };
        exercise_one_way(&program, input.as_bytes(), data);
        let converted = treenail::compile(&grammar.to_string());
        let converted = converted.unwrap_or_else(|errors| panic!("{grammar}{errors}"));
        let [before, after] = [program, converted].map(|program| {
            outcome_of(Machine::new(&program).set_fuel(Some(FUEL / 100)).parse(input))
        });
        assert!(before == after || [&before, &after].contains(&&Outcome::OutOfFuel), "{grammar}");
        true
    };
    check(false) | check(true)
}
