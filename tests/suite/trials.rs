//! The random trials are worth running: they compile, get somewhere, use everything and shrink.

use std::collections::{BTreeSet, HashSet};
use std::mem::discriminant;

use quickcheck::Arbitrary;
use treenail::{ExprKind, Grammar};
use treenail_testkit::rewrite::expressions;
use treenail_testkit::trial::{self, BUDGET, Trial, is_valid};
use treenail_testkit::{Outcome, reference};

fn trials(count: usize) -> Vec<Trial> {
    let mut random = trial::random();
    (0..count).map(|_| Trial::arbitrary(&mut random)).collect()
}

#[test]
fn most_grammars_are_valid_and_most_inputs_get_somewhere() {
    let valid: Vec<_> = trials(300).into_iter().filter(|trial| is_valid(&trial.grammar)).collect();
    let mut runs = Vec::new();
    for Trial { grammar, runs: own } in &valid {
        runs.extend(own.iter().map(|run| (run, reference::parse(grammar, run, BUDGET))));
    }
    let percent = |holds: &dyn Fn(usize, &Outcome) -> bool| {
        runs.iter().filter(|(run, outcome)| holds(run.offset, outcome)).count() * 100 / runs.len()
    };
    let accepted = percent(&|_, outcome| outcome.is_match());
    let undecided = percent(&|_, outcome| *outcome == Outcome::OutOfFuel);
    let advanced = percent(&|start, outcome| {
        outcome.nodes().iter().any(|node| node.span.end > start)
            || outcome.errors().iter().any(|error| error.offset > start)
    });
    let long = runs.iter().filter(|(run, _)| run.input.len() > 32).count() * 100 / runs.len();
    println!("{} valid; {accepted}% accepted, {advanced}% advanced, {long}% long", valid.len());
    assert!(valid.len() >= 285);
    assert!((30..=70).contains(&accepted));
    assert!(advanced >= 70);
    assert!(long >= 5);
    // Some grammars retry recursive rules on purpose, and the reference has no memo.
    assert!(undecided <= 4, "{undecided}% undecided");
}

#[test]
fn every_form_and_attribute_occurs() {
    let (mut forms, mut numbers, mut attributes) = (HashSet::new(), HashSet::new(), HashSet::new());
    let mut fixities = HashSet::new();
    for Trial { grammar, .. } in &trials(1000) {
        attributes.extend(grammar.rules().iter().flat_map(|r| r.attributes()).map(discriminant));
        for expr in expressions(grammar) {
            forms.insert(discriminant(expr.kind()));
            match expr.kind() {
                ExprKind::Number(number) => _ = numbers.insert(discriminant(number)),
                ExprKind::Operators { levels, .. } => fixities.extend(levels.iter().map(|l| l.0)),
                _ => {}
            }
        }
    }
    // All but `|`, `%host`, the stand-in for deep nesting, and `@general`.
    assert_eq!((forms.len(), numbers.len(), fixities.len(), attributes.len()), (34, 10, 5, 12));
}

#[test]
fn printed_grammars_read_back() {
    for Trial { grammar, .. } in trials(300) {
        let text = grammar.to_string();
        let read = Grammar::parse(&text).unwrap_or_else(|errors| panic!("{text}{errors}"));
        assert_eq!(read.to_string(), text);
    }
}

#[test]
fn a_fault_shrinks_to_little_more_than_its_cause() {
    let recovers = |Trial { grammar, runs }: &Trial| {
        let has_error_node = |run| {
            reference::parse(grammar, run, BUDGET).nodes().iter().any(|node| node.rule == "ERROR")
        };
        is_valid(grammar) && runs.iter().any(has_error_node)
    };
    let mut sizes = BTreeSet::new();
    for mut trial in trials(400).into_iter().filter(recovers).take(2) {
        while let Some(smaller) = trial.shrink().find(recovers) {
            trial = smaller;
        }
        assert!(matches!(&trial.runs[..], [run] if run.input.len() <= 3), "{trial:?}");
        sizes.insert(expressions(&trial.grammar).len());
    }
    assert!(sizes.first().is_some_and(|&size| size <= 6), "{sizes:?}");
}
