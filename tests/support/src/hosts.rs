//! Hands some expressions of a random grammar to host functions that do the same over a cursor.
//! The result must be what the reference interpreter gives for the grammar as it was.

use arbitrary::Unstructured;
use treenail::{
    Attribute, Case, CompileOptions, Cursor, Expr, ExprKind, Grammar, Halt, LimitError, Machine,
    Number, ParseError, Rule,
};

use crate::compare::Verdict;
use crate::modes::{MEMOS, PORTABLE_ENGINES, outcome_of, set_up};
use crate::outcome::{Outcome, Run};
use crate::reference;
use crate::rewrite::{expressions, has, rule_named, skip_rules};
use crate::trial::{BUDGET, Trial};

/// What stands for a failure that expects nothing, as the functions' own names are left out too.
const UNNAMED: &str = "%host";

/// Binds the host functions of a machine.
pub type Binder<'a> = &'a dyn Fn(&mut Machine);

/// The fuzz target. Its data is choices that make a mode, a grammar and its runs.
pub fn fuzz(data: &[u8]) -> bool {
    let Ok((mode, trial)) = Unstructured::new(data).arbitrary::<(u8, Trial)>() else {
        return false;
    };
    let verdict = compare(&trial, |hosted, bind| {
        let options = CompileOptions::new().optimize((mode >> 2) % 4 < 3);
        let Ok(program) = hosted.compile_with(&options) else { return Vec::new() };
        let mut machine = Machine::new(&program);
        bind(machine.set_memo(MEMOS[usize::from(mode % 4)]));
        PORTABLE_ENGINES.iter().map(|&engine| machine.set_engine(engine).clone()).collect()
    });
    verdict.enforce(&trial)
}

/// Whether the grammar gives the same with host functions in it. `machines` makes the machines to
/// try for that grammar, or none if it does not compile.
pub fn compare(
    Trial { grammar, runs }: &Trial,
    machines: impl Fn(&Grammar, Binder) -> Vec<Machine>,
) -> Verdict {
    if !is_suitable(grammar)
        || grammar.compile_with(&CompileOptions::new().optimize(false)).is_err()
    {
        return Verdict::Undecided;
    }
    let (hosted, bodies) = hand_over(grammar);
    if bodies.is_empty() {
        return Verdict::Undecided;
    }
    let mut machines = machines(&hosted, &|machine| {
        for (index, body) in bodies.iter().cloned().enumerate() {
            // The compiler drops a function that nothing can reach.
            _ = machine.set_host(&format!("f{index}"), move |cursor| mimic(cursor, &body));
        }
    });
    let mut verdict = Verdict::Undecided;
    for run in runs {
        let wanted = reference::parse(grammar, run, BUDGET);
        if !matches!(wanted, Outcome::Finished { .. }) {
            continue;
        }
        for (index, machine) in machines.iter_mut().enumerate() {
            let Some(found) = outcome(machine, run) else { break };
            if !found.agrees_with(&wanted) {
                return Verdict::Differed(format!(
                    "{hosted}{run:?}, machine {index}\n{found}not\n{wanted}"
                ));
            }
            verdict = Verdict::Agreed;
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
    set_up(machine.set_fuel(Some(50_000_000)), run);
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
