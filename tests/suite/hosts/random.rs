//! Random grammars with some expressions handed to a function that does the same over a cursor.
//! The result must be what the reference interpreter gives for the grammar as it was.

use quickcheck::TestResult;
use treenail::{
    Attribute, Case, Cursor, Expr, ExprKind, Grammar, Halt, LimitError, Machine, Number,
    ParseError, Rule,
};
use treenail_testkit::modes::{is_in_native_sample, outcome_of};
use treenail_testkit::rewrite::{expressions, has, rule_named, skip_rules};
use treenail_testkit::trial::{self, BUDGET, Trial};
use treenail_testkit::{Outcome, Preset, Run, reference};

use super::machines;

/// What stands for a failure that expects nothing, as the functions' own names are left out too.
const UNNAMED: &str = "%host";

#[test]
fn functions_that_mimic_expressions_agree_with_the_reference() {
    trial::check(300, agrees as fn(_) -> _);
}

fn agrees(Trial { grammar, runs }: Trial) -> TestResult {
    if !is_suitable(&grammar) || grammar.compile().is_err() {
        return TestResult::discard();
    }
    let (hosted, bodies) = hand_over(&grammar);
    let Some(program) = hosted.compile().ok().filter(|_| !bodies.is_empty()) else {
        return TestResult::discard();
    };
    let machines = machines(&hosted, is_in_native_sample(&program), |machine| {
        for (index, body) in bodies.iter().cloned().enumerate() {
            // The compiler drops a function that nothing can reach.
            _ = machine.set_host(&format!("f{index}"), move |cursor| mimic(cursor, &body));
        }
    });
    let mut verdict = TestResult::discard();
    for run in &runs {
        let wanted = reference::parse(&grammar, run, BUDGET);
        if !matches!(wanted, Outcome::Finished { .. }) {
            continue;
        }
        for (mode, machine) in machines.iter().enumerate() {
            let Some(found) = outcome(&mut machine.clone(), run) else { break };
            if !found.agrees_with(&wanted) {
                return TestResult::error(format!(
                    "{hosted}{run:?}, mode {mode}\n{found}not\n{wanted}"
                ));
            }
            verdict = TestResult::passed();
        }
    }
    verdict
}

/// A cursor does not skip, commit or stand inside a byte.
fn is_suitable(grammar: &Grammar) -> bool {
    let is_foreign =
        |it: &&Expr| matches!(it.kind(), ExprKind::Commit | ExprKind::Number(Number::Bits(_)));
    skip_rules(grammar).next().is_none() && !expressions(grammar).iter().any(is_foreign)
}

/// `None` for left recursion through a function.
fn outcome(machine: &mut Machine, run: &Run) -> Option<Outcome> {
    if let Some(rule) = &run.rule {
        machine.set_rule(rule).unwrap();
    }
    for preset in &run.presets {
        _ = match preset {
            Preset::Variable(name, text, number) => machine.set_variable(name, text, *number),
            Preset::Member(set, text) => machine.declare(set, text),
        };
    }
    machine.set_prefix(run.prefix).set_fuel(Some(50_000_000));
    let mut outcome = match machine.parse_at(&run.input, run.offset) {
        Err(ParseError::Limit(LimitError::HostDepth { .. })) => return None,
        result => outcome_of(result),
    };
    if let Outcome::Finished { errors, .. } = &mut outcome {
        errors.iter_mut().for_each(|error| error.expected.retain(|it| !it.starts_with(UNNAMED)));
    }
    Some(outcome)
}

/// The grammar with functions `f0`, `f1` and so on, and the expressions that they stand for.
fn hand_over(grammar: &Grammar) -> (Grammar, Vec<Expr>) {
    fn replace(grammar: &Grammar, expr: &Expr, has_fields: bool, bodies: &mut Vec<Expr>) -> Expr {
        // A function counts as making nodes, which changes what a field does.
        let keeps_fields = !has_fields
            || matches!(expr.kind(), ExprKind::Rule { name, .. } if rule_named(grammar, name).is_visible());
        match expr.kind() {
            _ if can_mimic(grammar, expr) && keeps_fields => {
                bodies.push(expr.clone());
                Expr::new(ExprKind::Host(format!("f{}", bodies.len() - 1).as_str().into()))
            }
            // Errors describe what is directly inside these.
            ExprKind::And(_) | ExprKind::Operators { .. } | ExprKind::Rule { .. } => expr.clone(),
            kind => Expr::new(kind.map_children(|it| replace(grammar, it, has_fields, bodies))),
        }
    }
    let is_field =
        |it: &&Expr| matches!(it.kind(), ExprKind::Field { .. } | ExprKind::Operators { .. });
    let (has_fields, mut bodies) = (expressions(grammar).iter().any(is_field), Vec::new());
    let hosted = grammar.map_bodies(|rule| match rule.parameters() {
        [] => replace(grammar, rule.body(), has_fields, &mut bodies),
        _ => rule.body().clone(),
    });
    (hosted, bodies)
}

fn can_mimic(grammar: &Grammar, expr: &Expr) -> bool {
    match expr.kind() {
        ExprKind::Literal { text, case: Case::Exact } => text.iter().all(u8::is_ascii_alphanumeric),
        ExprKind::Rule { name, args } => {
            let namesakes = grammar.rules().iter().filter(|it| it.public_name() == &**name);
            let is_entry = |it: &Rule| it.name() == &**name && !has(it, Attribute::Private);
            args.is_empty() && namesakes.map(is_entry).eq([true])
        }
        ExprKind::Sequence(_)
        | ExprKind::Choice(_)
        | ExprKind::Repeat { .. }
        | ExprKind::Not(_) => expr.kind().children().all(|child| can_mimic(grammar, child)),
        _ => false,
    }
}

fn mimic(cursor: &mut Cursor<'_>, expr: &Expr) -> Result<(), Halt> {
    let attempt = |cursor: &mut Cursor<'_>, expr| cursor.attempt(|cursor| mimic(cursor, expr));
    match expr.kind() {
        ExprKind::Literal { text, .. } => cursor.literal(text),
        ExprKind::Rule { name, .. } => cursor.call(name).map(drop),
        ExprKind::Sequence(items) => items.iter().try_for_each(|item| mimic(cursor, item)),
        ExprKind::Choice(alternatives) => {
            for alternative in alternatives {
                if attempt(cursor, alternative)?.is_some() {
                    return Ok(());
                }
            }
            Err(cursor.fail())
        }
        ExprKind::Not(body) => match cursor.peek(|cursor| mimic(cursor, body))? {
            Some(()) => Err(cursor.expected(UNNAMED)),
            None => Ok(()),
        },
        ExprKind::Repeat { body, min, max } => {
            (0..*min).try_for_each(|_| mimic(cursor, body))?;
            for _ in *min..max.unwrap_or(u32::MAX) {
                let start = cursor.offset();
                if attempt(cursor, body)?.is_none() || max.is_none() && cursor.offset() == start {
                    break;
                }
            }
            Ok(())
        }
        _ => unreachable!("`can_mimic` refuses it"),
    }
}
